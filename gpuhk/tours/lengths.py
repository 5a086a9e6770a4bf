"""Check and measure one tour, in whichever numbering its author used."""

import math
from typing import Any

import numpy as np

from gpuhk.instances.arrays import real_array
from gpuhk.instances.instance import Instance
from gpuhk.instances.reductions.fixed import lacking
from gpuhk.runtime.errors import GpuhkError


def steps_of(instance: Instance, order: np.ndarray) -> np.ndarray:
    """Return the edges along an order, (E, 2). An open path has no closing edge."""
    return np.c_[order, np.roll(order, -1)][: len(order) - instance.path]


def length_of(instance: Instance, order: np.ndarray) -> float:
    return math.fsum(instance.costs(*steps_of(instance, order).T))


def from_city_0(tours: np.ndarray) -> np.ndarray:
    """Rotate closed tours, (N,) or (B, N), so that each begins at city 0."""
    places = np.arange(tours.shape[-1]) + tours.argmin(axis=-1, keepdims=True)
    return np.take_along_axis(tours, places % tours.shape[-1], axis=-1)


def gap_percent(length: Any, bound: Any) -> Any:
    """Return 100 (length - bound) / |bound|. A zero bound gives NaN, unless the length is zero."""
    with np.errstate(divide="ignore", invalid="ignore"):
        gap = 100.0 * np.subtract(length, bound) / np.abs(bound)
    gap = np.where(np.not_equal(bound, 0), gap, np.where(np.equal(length, 0), 0.0, math.nan))
    return gap if gap.ndim else float(gap)


def measure(instance: Instance, tour: Any) -> float:
    """Return the length of a user's tour, or raise an error that says why it is not a tour."""
    if tour is None:
        raise GpuhkError(f"{instance.name}: it came without a tour: give tours or lengths")
    order = as_order(instance, tour)
    _require_ends(instance, order)
    steps = steps_of(instance, order)
    if (missed := lacking(steps, instance.n, instance.fixed_edges, instance.symmetric)).size:
        a, b = instance.city_ids[missed[0]]
        raise GpuhkError(
            f"{instance.name}: the tour lacks the fixed edge from city {a} to city {b}"
            f"{', counted from 1' if instance.ids is None else ''}"
        )
    length = length_of(instance, order)
    if length == math.inf:
        raise GpuhkError(f"{instance.name}: the tour uses a forbidden edge")
    return length


def _require_ends(instance: Instance, order: np.ndarray) -> None:
    for verb, wanted, found in (
        ("start", instance.start, order[0]),
        ("end", instance.end, order[-1]),
    ):
        if wanted not in (None, found):
            raise GpuhkError(
                f"{instance.name}: the path must {verb} at city {instance.city_ids[wanted]}, but "
                f"{verb}s at city {instance.city_ids[found]}"
                f"{', counted from 1' if instance.ids is None else ''}"
            )


def as_order(instance: Instance, tour: Any) -> np.ndarray:
    """Return a user's tour as a permutation of 0 to N - 1.

    The tour may use the file's ids or count from 0 or 1. Unless the instance is an open path, it
    may repeat its first city at the end.
    """
    where = f"{instance.name}: the tour"
    cities = real_array(tour, where)
    if cities.ndim != 1 or not np.all((np.abs(cities) < 2**62) & (cities == np.rint(cities))):
        raise GpuhkError(f"{where} must be a flat list of whole numbers")
    cities = cities.astype(np.int64)
    if len(cities) > 1 and cities[0] == cities[-1] and len(cities) != instance.n:
        if instance.path:
            raise GpuhkError(f"{where} returns to its first city, but the instance is an open path")
        cities = cities[:-1]
    # Take the numbering that fits best. In a tie, the file's own ids win.
    numberings = (instance.city_ids, np.arange(instance.n), np.arange(1, instance.n + 1))
    ids = max(numberings, key=lambda ids: np.isin(ids, cities).sum())
    seen, times = np.unique(cities, return_counts=True)
    faults = {
        "repeats": seen[times > 1],
        "misses": np.setdiff1d(ids, seen),
        "has the unknown": np.setdiff1d(seen, ids),
    }
    if causes := [f"{fault} {_listed(which)}" for fault, which in faults.items() if which.size]:
        raise GpuhkError(
            f"{where} is no permutation of {instance.n} cities: it {' and '.join(causes)}"
        )
    by_id = np.argsort(ids)
    return by_id[np.searchsorted(ids[by_id], cities)]


def _listed(cities: np.ndarray) -> str:
    more = f" and {len(cities) - 3} more" if len(cities) > 3 else ""
    return f"{'city' if len(cities) == 1 else 'cities'} {', '.join(map(str, cities[:3]))}{more}"
