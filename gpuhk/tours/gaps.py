"""`gpuhk.gap`: how far given tours lie above the bound."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpuhk.ascent.api import as_instances, batch
from gpuhk.instances.checks import real_array
from gpuhk.instances.instance import Instance
from gpuhk.lp.api import exact_values
from gpuhk.report.moments import Moments
from gpuhk.runtime.errors import GpuhkError
from gpuhk.runtime.machine import thread_count
from gpuhk.tours.lengths import as_order, gap_percent, length_of

_FLOAT32_SLACK = 1e-6  # a length that a solver summed in float32 may fall this far short


@dataclass(frozen=True, eq=False)
class GapResult:
    """An entry a tour, and the mean gap with its 95% interval (NaN for a single tour)."""

    bounds: np.ndarray = field(repr=False)
    lengths: np.ndarray = field(repr=False)
    gap_percent: np.ndarray = field(repr=False)
    impossible: np.ndarray = field(repr=False)  # the length lies below the bound
    mean: float
    interval: tuple[float, float]


def gap(
    data: Any,
    tours: Any = None,
    lengths: Any = None,
    *,
    metric: str = "euclidean",
    torus: bool = False,
    exact: bool = False,
    backend: str = "auto",
    effort: str = "default",
    threads: int | None = None,
) -> GapResult:
    """Compare tours, or only their lengths, with the bounds of `data`, which is as for `batch`.

    Give a tour or length for each instance, or any number of them for a single Instance. With
    neither, the tours that came in the instances' file are used.
    """
    instances = as_instances(data, metric, torus)
    measured = _measured(instances, tours, lengths)
    values = (
        exact_values(instances, thread_count(threads))
        if exact
        else batch(instances, backend=backend, effort=effort, threads=threads).values
    )
    bounds = np.broadcast_to(values, measured.shape).copy()
    gaps = np.array([gap_percent(*pair) for pair in zip(measured, bounds, strict=True)])
    moments = Moments().add(gaps)
    return GapResult(
        bounds, measured, gaps, is_impossible(measured, bounds), moments.mean, moments.interval
    )


def is_impossible(length: Any, bound: Any) -> Any:
    return length < bound - _FLOAT32_SLACK * np.abs(bound)


def likely_cause(length: float, bound: float, rounded: bool) -> str:
    """Why a length might lie below the bound."""
    if length > 0 and bound / length > 5:
        power = round(math.log10(bound / length))
        return f"it is probably on another scale, smaller by a factor near {10**power:,}"
    if length > 0 and bound / length > 1.1:
        return "it probably comes from another scale, metric or instance, or from an open path"
    other = "unrounded distances (see --no-round)" if rounded else "rounded distances"
    return f"it probably comes from {other}, or lacks the edge that closes the tour"


def measure(instance: Instance, tour: Any) -> float:
    if tour is None:
        raise GpuhkError(f"{instance.name}: it came without a tour: give tours or lengths")
    length = length_of(instance, as_order(instance, tour))
    if length == math.inf:
        raise GpuhkError(f"{instance.name}: the tour uses a forbidden edge")
    return length


def _measured(instances: list[Instance], tours: Any, lengths: Any) -> np.ndarray:
    if tours is not None and lengths is not None:
        raise GpuhkError("give tours or lengths, not both")
    if lengths is not None:
        given: Any = real_array(lengths, "the lengths").astype(float).ravel()
        if not np.isfinite(given).all():
            raise GpuhkError("the lengths must be finite numbers")
    else:
        given = [x.given_tour for x in instances] if tours is None else _as_list(tours)
    if len(given) != len(instances) and len(instances) != 1:
        raise GpuhkError(f"there are {len(instances)} instances, but {len(given)} tours or lengths")
    if lengths is not None:
        return given
    return np.array([measure(instances[k % len(instances)], tour) for k, tour in enumerate(given)])


def _as_list(tours: Any) -> Sequence[Any]:
    if not isinstance(tours, Iterable):
        raise GpuhkError("a tour must be a list of cities")
    tours = list(tours)
    return [tours] if tours and np.ndim(tours[0]) == 0 else tours
