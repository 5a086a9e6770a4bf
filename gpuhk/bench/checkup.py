"""Instances whose exact bound follows from an argument, to check a back end against."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpuhk.ascent.api import bound_with
from gpuhk.ascent.choice import Choice, choose
from gpuhk.ascent.cuda.devices import open_gpus
from gpuhk.instances.instance import Instance
from gpuhk.runtime.errors import GpuhkError
from gpuhk.runtime.threads import Deadline

_TOLERATED_SHORTFALL = 5e-3


class Check(NamedTuple):
    backend: str
    state: str  # ok, wrong or unusable
    detail: str


def known_instances() -> Iterator[tuple[Instance, float]]:
    random = np.random.default_rng(0)
    # On a line every point between the ends is crossed twice.
    along = np.r_[0.0, random.random(39), 1.0]
    yield Instance.from_points(np.outer(along, [3, 4]), name="line"), 10.0
    # Every city of a regular polygon pays for two sides. It is too large for most shared memories.
    angles = random.permutation(900) * 2 * math.pi / 900
    polygon = Instance.from_points(np.c_[np.cos(angles), np.sin(angles)], name="polygon")
    yield polygon, 1800 * math.sin(math.pi / 900)
    # Every city of an even grid pays for two unit edges, and a tour of such edges exists.
    grid = random.permutation(np.indices((6, 8)).reshape(2, -1).T)
    yield Instance.from_points(grid, "manhattan", name="grid"), 48.0
    yield Instance.from_points(grid, "EUC_2D", name="rounded grid"), 48.0
    yield Instance.from_points(grid / 8 * [8 / 6, 1], "chebyshev", True, "torus"), _torus_grid(6, 8)
    equator = np.c_[np.zeros(30), random.permutation(30) * 12.0]
    yield Instance.from_points(equator, "haversine", name="equator"), 2 * math.pi * 6371.0088
    # Two triangles of cost 2, joined by three paths of cost 1 + 1. Halves on the triangles give
    # 12, where the best tour costs 14.
    costs = np.full((9, 9), 100.0)
    for k in range(3):
        for i, j, cost in (
            (k, (k + 1) % 3, 2),
            (6 + k, 6 + (k + 1) % 3, 2),
            (k, 3 + k, 1),
            (3 + k, 6 + k, 1),
        ):
            costs[i, j] = costs[j, i] = cost
    yield Instance.from_matrix(costs, "prism"), 12.0


def _torus_grid(rings: int, length: int) -> float:
    """Each ring of short edges is left once, by a long one."""
    return rings * ((length - 1) / length + 1 / rings)


def check_backends() -> Iterator[Check]:
    """Every back end, and every GPU by itself."""
    try:
        gpus = [gpu.number for gpu in open_gpus([])]
    except GpuhkError as error:
        gpus = []
        yield Check("cuda", "unusable", str(error))
    for choice in (*(choose("cuda", devices=[x]) for x in gpus), choose("cpu"), choose("numpy")):
        faults = [fault for known in known_instances() if (fault := _fault(choice, *known))]
        detail = "; ".join([choice.backend.description, *(faults or ["matches the known values"])])
        yield Check(choice.backend.name, "wrong" if faults else "ok", detail)


def _fault(choice: Choice, instance: Instance, exact: float) -> str | None:
    try:
        value = bound_with(instance, choice, "default", Deadline()).value
    except GpuhkError as error:
        return str(error)
    if exact * (1 - _TOLERATED_SHORTFALL) <= value <= exact * (1 + 1e-13):
        return None
    return f"{instance.name}: {value!r} where the exact bound is {exact!r}"
