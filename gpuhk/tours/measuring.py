"""Check and measure users' tours for a whole stack at once, in a compiled kernel."""

import numpy as np

from gpuhk.instances.checks import LARGEST_COST, Fault
from gpuhk.instances.stack import Stack
from gpuhk.one_tree.symmetric import two_sum
from gpuhk.runtime.errors import GpuhkError
from gpuhk.runtime.jit.arrays import Floats2D, Floats3D, Ints, Ints3D
from gpuhk.runtime.jit.decorators import njit_cached_no_alloc, njit_inline, unsigned
from gpuhk.spatial.costs import CostRule, cost
from gpuhk.spatial.inputs import kernel_input
from gpuhk.tours.lengths import measure


def tour_lengths(stack: Stack, tours: np.ndarray) -> np.ndarray:
    """Return the (B, K) lengths of (B, K, M) tours, where M is N, or N + 1 for closed tours.

    The kernel measures the usual tours: permutations that count from 0 or 1. All others get NaN and
    go to `measure`, which knows a file's own ids and fixed edges, and words the errors. The index
    of a `Fault` is that of its tour among all B * K.
    """
    lengths = np.full(tours.shape[:2], np.nan)
    with np.errstate(invalid="ignore"):
        cities = np.require(tours, np.int64, ["C", "A", "W", "E"])
    rule, data = kernel_input(stack.data, stack.metric, stack.torus)
    _measure_usual(rule, data, cities, bool(stack.ends), np.full(stack.n + 1, -1), lengths)
    for place, city in zip((0, -1), stack.ends or (), strict=False):
        if city is not None and cities.size:
            lengths[cities[..., place] - cities.min(axis=2) != city] = np.nan
    if tours.dtype.kind != "i":
        lengths[(cities != tours).any(axis=2)] = np.nan
    for k, ids in enumerate(stack.ids or []):
        if ids is not None and not np.array_equal(ids, np.arange(1, stack.n + 1)):
            lengths[k] = np.nan
    if stack.fixed_edges:
        lengths[[edges is not None for edges in stack.fixed_edges]] = np.nan
    for k, which in np.argwhere(np.isnan(lengths)).tolist():
        try:
            lengths[k, which] = measure(stack.instance(k), tours[k, which])
        except GpuhkError as error:
            raise Fault(str(error), k * tours.shape[1] + which) from error
    return lengths


@njit_cached_no_alloc
def _measure_usual(
    rule: CostRule, data: Floats3D, tours: Ints3D, is_path: bool, seen: Ints, lengths: Floats2D
) -> None:
    n = len(seen) - 1
    for k in range(tours.shape[0]):
        for which in range(tours.shape[1]):
            tour = tours[k, which]
            if len(tour) == n or (len(tour) == n + 1 and tour[0] == tour[n] and not is_path):
                first = _first_number(tour, seen, k * tours.shape[1] + which)
                if first >= 0 and n > 1:
                    lengths[k, which] = _length(rule, data[k], tour, first, is_path)


@njit_inline
def _first_number(tour: np.ndarray, seen: np.ndarray, mark: int) -> int:
    """Return 0 or 1 if the tour is a permutation that counts from there, and otherwise -1.

    `seen`, (N + 1,), need not be cleared between tours, since each tour has its own `mark`.
    """
    n = len(seen) - 1
    for place in range(n):
        city = unsigned(tour[place])
        if city > unsigned(n) or seen[city] == mark:
            return -1
        seen[city] = mark
    if seen[0] != mark:
        return 1
    return 0 if seen[n] != mark else -1


@njit_inline
def _length(rule: CostRule, data: np.ndarray, tour: np.ndarray, first: int, is_path: bool) -> float:
    """Add up the tour's costs with compensation. Return NaN if it uses a forbidden edge."""
    total, lost, before = 0.0, 0.0, tour[0 if is_path else len(data) - 1] - first
    for place in range(int(is_path), len(data)):
        edge = cost(rule, data, before, tour[place] - first)
        total, lost = two_sum(total, lost, edge if edge < LARGEST_COST else np.nan)
        before = tour[place] - first
    return total + lost
