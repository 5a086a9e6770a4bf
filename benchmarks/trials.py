"""The instances on which `tune.py` tries the ascent's constants, and what a trial measures.

A *group* is the instances of one kind and size. The shapes and the awkward costs are split by
family: every other one is searched on, and the rest are *held out* for the report. The report's
instances also have other seeds, and it may add TSPLIB's and the hard files.
"""

import runpy
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
from common import hard, tsplib

import gpuhk
from gpuhk.ascent.stacks import bound_stack
from gpuhk.bounds import settling
from gpuhk.instances.random.families import RandomClass

LOOSE = 5e-4  # a settled bound should not be further short
# The cities in a group, as shares of those in the uniform one. The others take longer per city.
_SHARES = {"uniform": 1.0, "clustered": 0.2, "matrix": 0.1, "shapes": 0.25, "awkward": 0.1}
_SHARES |= {"paths": 0.5, "asymmetric": 0.05, "shortest-paths": 0.05}
KINDS = tuple(_SHARES)

Batch = Callable[..., gpuhk.BatchResult]  # `gpuhk.batch`, with its instances given


class Group(NamedTuple):
    kind: str
    n: int
    batches: list[Batch]
    exact: np.ndarray  # the bounds of all instances, batch by batch


class Trial(NamedTuple):
    seconds: float  # of this process, with any LPs that finish ascents in doubt
    steps: int  # of all ascents; unlike the time, this is free of noise
    shortfalls: np.ndarray  # as shares of the exact bounds
    loose: int  # the number of bounds that are settled, but over LOOSE short


def draw_group(folder: Path, kind: str, n: int, cities: int, seed: int, held_out: bool) -> Group:
    """Draw about `cities` times the kind's share of cities, and solve their LPs."""
    count, seed = max(1, round(_SHARES[kind] * cities / n)), 2 * seed + held_out
    if kind in ("shapes", "awkward"):
        recipes = _recipes(folder, kind)[held_out::2]
        each = max(1, count // len(recipes))
        seeds = range(seed * each, (seed + 1) * each)
        families = ([_instance(recipe(n, k)) for k in seeds] for recipe in recipes)
        batches = [partial(gpuhk.batch, x) for x in map(_with_a_shortfall, families) if x]
    else:
        data = RandomClass("uniform" if kind == "paths" else kind).draw(n, seed, 0, count).data
        batches = [partial(gpuhk.batch, data, path=kind == "paths")]
    exact = [batch(method="exact", threads=1).values for batch in batches]
    return Group(kind, n, batches, np.concatenate(exact))


def file_groups(folder: Path) -> list[Group]:
    """Return the files with tabulated bounds. Here a group's `n` is its largest size."""
    parts = [("TSPLIB", tsplib(*x, folder)) for x in ((1, 1000), (1001, 5000), (5001, 10**6))]
    groups = []
    for kind, rows in [*parts, ("hard", hard(folder))]:
        instances, exact = [row[0] for row in rows], np.array([row[1] for row in rows])
        n = max(instance.n for instance in instances)
        groups.append(Group(kind, n, [partial(gpuhk.batch, instances)], exact))
    return groups


def _recipes(folder: Path, kind: str) -> list[Callable[[int, int], Any]]:
    """Return a function of the size and the seed for each of the kind's families."""
    if kind == "shapes":
        names = runpy.run_path(str(folder / "reference" / "shapes.py"))
        return [partial(names["shape"], shape) for shape in names["SHAPES"]]
    names = runpy.run_path(str(folder / "costs" / "families.py"))
    return [partial(names["make"], family) for family in names["F"]]


def _instance(made: Any) -> gpuhk.Instance:
    """A shape is an array. An awkward family gives the instance's keywords, and its costs."""
    if isinstance(made, tuple):
        given = made[0]
    else:
        given = {"matrix" if made.shape[0] == made.shape[1] else "points": made}
    return (gpuhk.Instance.from_matrix if "matrix" in given else gpuhk.Instance.from_points)(
        **given
    )


def _with_a_shortfall(instances: list[gpuhk.Instance]) -> list[gpuhk.Instance]:
    """Leave out the instances without a tour, and those whose bound is about 0."""
    kept = []
    for instance in instances:
        with suppress(gpuhk.GpuhkError):
            bound = gpuhk.batch([instance], method="exact", threads=1).values[0]
            kept += [instance] * bool(abs(bound) > 1e-6)
    return kept


def run_trial(group: Group, effort: str) -> Trial:
    """Bound the group with the present constants, on one thread."""
    steps = []

    def counting(*arguments: Any) -> Any:
        bounds, backend = bound_stack(*arguments)
        steps.append(bounds.steps.sum())
        return bounds, backend

    with patch.object(settling, "bound_stack", counting):
        began = time.process_time()
        found = [batch(backend="cpu", effort=effort, threads=1) for batch in group.batches]
        seconds = time.process_time() - began
    values = np.concatenate([x.values for x in found])
    settled = np.concatenate([x.settled for x in found])
    shortfalls = np.clip((group.exact - values) / np.abs(group.exact), 0.0, 1.0)
    return Trial(seconds, sum(steps), shortfalls, int((settled & (shortfalls > LOOSE)).sum()))
