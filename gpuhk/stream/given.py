"""Turn the tours or lengths that a Python caller gives into solutions for the job in `gaps.py`."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from gpuhk.formats.solutions.pairing import require_each_name_once
from gpuhk.formats.solutions.types import Solutions, SolutionSource, runs_of_tours
from gpuhk.instances.arrays import is_array, real_array
from gpuhk.runtime.errors import GpuhkError
from gpuhk.stream.feeds import Feed


def source_of_given(feed: Feed, tours: Any, lengths: Any) -> SolutionSource | None:
    """Return a source of the solutions in the feed's order, or None if none were given."""
    given = tours if lengths is None else lengths
    if given is None:
        return None
    if isinstance(given, Mapping):
        names = list(map(str, given))
        require_each_name_once("the mapping", names, feed.names, are_lengths=lengths is not None)
        given = [given[name] for name in feed.names]
    values = _tours(given) if lengths is None else _lengths(given)
    if len(values) != feed.expected and feed.expected != 1:
        raise GpuhkError(f"there are {feed.expected} instances, but {len(values)} tours or lengths")
    if feed.order is not None and feed.expected > 1:
        is_list = isinstance(values, list)
        values = [values[k] for k in feed.order] if is_list else values[list(feed.order)]

    def solutions(*_: Any) -> Iterator[Solutions]:
        if isinstance(values, list):
            return runs_of_tours(values, None)
        if values.ndim == 1:
            return iter([Solutions(values, None)])
        return iter([Solutions(values if values.ndim == 3 else values[:, None], None)])

    return solutions


def _lengths(given: Any) -> np.ndarray:
    lengths = real_array(given, "the lengths").astype(float).ravel()
    if not np.isfinite(lengths).all():
        raise GpuhkError("the lengths must be finite numbers")
    return lengths


def _tours(given: Any) -> Any:
    """Return an array of shape (B, N) or (B, K, N), or a list if the tours differ in shape."""
    if not (is_array(given) or isinstance(given, Iterable)):
        raise GpuhkError("a tour must be a list of cities")
    if not is_array(given) or getattr(getattr(given, "dtype", None), "kind", "") == "O":
        given = [real_array(tour, "a tour") for tour in given]
        if not given or len({tour.shape for tour in given}) > 1:
            return given
    tours = real_array(given, "the tours")
    if tours.ndim not in (1, 2, 3) or 0 in tours.shape[1:-1]:
        raise GpuhkError(f"tours need the shape (N,), (B, N) or (B, K, N), not {tours.shape}")
    return tours[None] if tours.ndim == 1 else tours
