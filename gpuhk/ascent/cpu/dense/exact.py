"""An instance's cost matrix and minimum spanning trees in float64.

The tree without penalties gives the step scales, and the tree under the best penalties gives the
proved value.
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from gpuhk.ascent.cpu.dense.slots import Slot
from gpuhk.instances.checks import LARGEST_COST
from gpuhk.instances.metrics import EXPLICIT
from gpuhk.runtime.jit.decorators import njit_no_alloc, unsigned
from gpuhk.runtime.jit.simd import (
    WIDTH,
    as_bits,
    counting_from,
    lesser,
    load,
    repeated,
    smallest,
    store,
    where,
)
from gpuhk.spatial.costs import CostRule, costs_from, dummy_cost


@njit_no_alloc
def tabulate(rule: CostRule, data: np.ndarray, axes: np.ndarray, costs: np.ndarray) -> None:
    """Fill `costs` (N, pitch) from one instance's points or matrix. `axes` is a workspace.

    The diagonal and the padding are infinite. The spokes of a path's dummy are in row 0 alone.
    """
    n, pitch = costs.shape
    if rule.norm == EXPLICIT:
        for i in range(n):
            for j in range(n):
                costs[i, j] = lesser(data[i, j], LARGEST_COST)
            for j in range(n, pitch):
                costs[i, j] = np.inf
    else:
        for axis in range(len(axes)):
            for j in range(n):
                axes[axis, j] = data[j, axis]
        for i in range(n):
            # Square roots are slow, so whole vectors below the diagonal are copied from above it.
            for j in range(unsigned(i - i % WIDTH)):
                costs[i, j] = costs[j, i]
            for j in range(i - i % WIDTH, pitch, WIDTH):
                some = where(counting_from(j) < n, costs_from(rule, axes, i, j), np.inf)
                store(costs, i * pitch + j, some)
    for city in range(n if rule.is_path else 0):
        costs[0, city], costs[city, 0] = dummy_cost(rule, city), 0.0
    for i in range(n):
        costs[i, i] = np.inf


@njit_no_alloc
def span_exactly(slot: Slot, costs: np.ndarray) -> None:
    """Run Prim's algorithm on cities 1..N-1 under `slot.penalties`.

    The tree's N - 2 weights go into `slot.weights`, followed by infinities. Its edges are not kept.
    """
    pitch, pi, lightest = slot.pitch, slot.penalties, slot.lightest
    unreached = slot.unreached  # a city's penalty, or infinity once the tree has it
    for j in range(0, pitch, WIDTH):
        store(unreached, j, load(pi, j))
        store(lightest, j, np.inf)
        store(slot.weights, j, np.inf)
    unreached[0], city = np.inf, 1
    for place in range(slot.n - 2):
        # A store to the city's own entry would stall the load of its vector.
        first, own = city & -WIDTH, pi[unsigned(city)]
        joins = counting_from(first) == city
        store(unreached, first, where(joins, np.inf, load(unreached, first)))
        store(lightest, first, where(joins, np.inf, load(lightest, first)))
        best, best_at = repeated(np.inf), repeated(0)
        for j in range(0, pitch, WIDTH):
            weights = load(costs, city * pitch + j) + (own + load(unreached, j))
            weights = lesser(weights, load(lightest, j))
            store(lightest, j, weights)
            best_at = where(weights < best, j, best_at)
            best = lesser(weights, best)
        slot.weights[place] = least = smallest(best)
        store(slot.lightest_at, 0, best_at)
        lane = trailing_zeros(as_bits(best == least))
        city = slot.lightest_at[unsigned(lane)] + lane
