"""The moves of clusters and subtrees, by prefix sums in O(N) time.

The cities are put in an order, the *row*, in which every set is an interval. A city's index in the
row is its *place*, and a set holds the places p with low < p <= high. With the prefix sums of the
subgradients along the row, a set's subgradient is sums[high] - sums[low].

A set has two *borders*: one at its low adds its move, and one at its high takes the move off again.
All borders are sorted by place. The prefix sum of their moves, up to the last border before a city,
is then the total move of the sets that hold the city. Both borders keep their own copy of the set's
momentum, so a step only gathers and never scatters. `slots.py` lists the arrays.

A cluster's step scale comes from its *moat*: the weight at which it is joined to another, less the
weight at which it formed.
"""

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros, trailing_zeros

from gpuhk.ascent import schedule as rule
from gpuhk.ascent.cpu.dense.slots import Sets, Slot
from gpuhk.ascent.cpu.rule import clipped, cluster_step_scale, update_sets
from gpuhk.runtime.jit.decorators import njit_inline, njit_no_alloc, unsigned
from gpuhk.runtime.jit.hints import optimise_for_size
from gpuhk.runtime.jit.simd import (
    ALL_LANES,
    WIDTH,
    Vector,
    as_bits,
    counting_from,
    gather,
    greater,
    lesser,
    load,
    repeated,
    running_sums,
    store,
    summed,
    where,
)

_NO_MERGE = 2**31 - 1  # no key is higher; it stands for the height beyond either end of the row


@njit_no_alloc
def move_sets(slot: Slot, sets: Sets, size: float, is_damped: bool) -> float:
    """Add the sets' moves to the penalties, and return the sets' momentum norm."""
    _sum_along_row(slot, sets, slot.unclipped)
    shifts = momentum_norm = repeated(np.float32(0))
    for b in range(0, sets.borders, WIDTH):
        moves, terms = update_sets(sets, b, _sums_within(slot, sets, b), is_damped)
        shifts, momentum_norm = running_sums(shifts, moves), momentum_norm + terms
        store(sets.shifts, b, shifts)
    for j in range(0, slot.pitch, WIDTH):
        moves = gather(sets.shifts, sets.borders, sets.passed, j)
        store(slot.pi, j, load(slot.pi, j) + size * moves)
    return summed(momentum_norm)


@njit_inline
def _sum_along_row(slot: Slot, sets: Sets, by_city: np.ndarray) -> None:
    sums = repeated(np.float32(0))
    for place in range(0, slot.pitch, WIDTH):
        sums = running_sums(sums, gather(by_city, slot.n, sets.row, place))
        store(sets.sums, place, sums)


@njit_inline
def _sums_within(slot: Slot, sets: Sets, b: int) -> Vector:
    """Return the sum over the set of each border in the vector from b on."""
    return gather(sets.sums, slot.n, sets.highs, b) - gather(sets.sums, slot.n, sets.lows, b)


@njit_no_alloc
def find_clusters(slot: Slot, sets: Sets, weight: float) -> None:
    """Make the single-linkage clusters of the latest tree the sets. `weight` scales their moats.

    They are intervals of Prim's order. Pick k stands between places k + 1 and k + 2, and its weight
    is the height of a merge in the dendrogram. The cluster that it forms extends to the next higher
    pick on either side, and is itself merged at the lower of those two.
    """
    optimise_for_size()
    count, heights = slot.n - 2, sets.heights
    store(heights, 0, _NO_MERGE)
    for k in range(0, count + WIDTH, WIDTH):
        store(heights, WIDTH + k, where(counting_from(k) < count, load(slot.picks, k), _NO_MERGE))
    for k in range(count):
        left, right = _higher_neighbours(heights, WIDTH + k)
        merged = lesser(heights[unsigned(left)], heights[unsigned(right)])
        moat = (merged >> slot.bits) - (slot.picks[k] >> slot.bits) if merged < _NO_MERGE else 0
        sets.row[k + 2] = slot.picks[k] & ((1 << slot.bits) - 1)
        sets.set_lows[k], sets.set_highs[k] = left + 1 - WIDTH, right + 1 - WIDTH
        sets.set_scales[k] = cluster_step_scale(moat, weight, slot.unit, slot.widest_moat)
    _lay_out(slot, sets)


@njit_inline
def _higher_neighbours(heights: np.ndarray, k: int) -> tuple[int, int]:
    """Return the nearest index on each side of k whose height is no lower.

    A whole vector is compared at a time. The first nearly always has it, so branches are predicted.
    """
    height, left, right = heights[unsigned(k)], k - WIDTH, k + 1
    while not _no_lower(heights, left, height):
        left -= WIDTH
    while not _no_lower(heights, right, height):
        right += WIDTH
    left += 63 - leading_zeros(_no_lower(heights, left, height))
    return left, right + trailing_zeros(_no_lower(heights, right, height))


@njit_inline
def _no_lower(heights: np.ndarray, first: int, height: int) -> int:
    """Return a bit for each entry of the vector from `first` on that is at least `height`."""
    return as_bits(load(heights, first) < height) ^ ALL_LANES


@njit_no_alloc
def find_subtrees(slot: Slot, sets: Sets, costs: np.ndarray, longest: float) -> None:
    """Make the subtrees of the first tree the sets, and set the alternating signs.

    They are intervals of a depth-first order. In the step scales, no edge counts as longer than
    `longest` quanta.
    """
    optimise_for_size()
    count, mask = slot.n - 2, (1 << slot.bits) - 1
    sizes, ends = sets.tally, sets.passed  # by city; an end is the last place given out so far
    for city in range(slot.n):
        sizes[city] = 1
    for k in range(count - 1, -1, -1):
        sizes[unsigned(slot.first_parents[k])] += sizes[unsigned(slot.first_picks[k] & mask)]
    ends[1] = slot.signs[1] = 1
    for k in range(count):
        city, parent = unsigned(slot.first_picks[k] & mask), unsigned(slot.first_parents[k])
        low = ends[parent]
        sets.set_lows[k], sets.set_highs[k] = low, low + sizes[city]
        sets.row[unsigned(low + 1)], ends[city], ends[parent] = city, low + 1, low + sizes[city]
        slot.signs[city] = -slot.signs[parent]
        length = greater(costs[city, parent] - slot.base, 0.0) / slot.quantum
        sets.set_scales[k] = rule.SET_WEIGHT * lesser(length, longest)
    _lay_out(slot, sets)


@njit_no_alloc
def _lay_out(slot: Slot, sets: Sets) -> None:
    """Sort the borders of the sets with a positive scale by counting, and start their momenta."""
    optimise_for_size()
    tally, count = sets.tally, _drop_still_sets(sets, slot.n - 2)
    for j in range(0, slot.pitch, WIDTH):
        store(tally, j, 0)
    for k in range(count):
        tally[unsigned(sets.set_lows[k])] += 1
        tally[unsigned(sets.set_highs[k])] += 1
    sets.row[1], borders = 1, 1
    for place in range(slot.n):
        sets.passed[unsigned(sets.row[place])] = borders - 1
        tally[place], borders = borders, borders + tally[place]
    sets.borders = borders
    store(sets.step_scales, borders, 0)
    for k in range(count):
        _add_border(sets, k, sets.set_lows[k], sets.set_scales[k])
        _add_border(sets, k, sets.set_highs[k], np.float32(0) - sets.set_scales[k])
    _sum_along_row(slot, sets, slot.momentum)
    for b in range(0, borders, WIDTH):
        store(sets.momenta, b, clipped(_sums_within(slot, sets, b), rule.FIRST_MOMENTUM_LIMIT))
        store(sets.squares, b, 0)


@njit_inline
def _drop_still_sets(sets: Sets, count: int) -> int:
    """Keep the sets with a positive scale, without a branch, and return their number."""
    kept = unsigned(0)
    for k in range(count):
        step_scale = sets.set_scales[kept] = sets.set_scales[k]
        sets.set_lows[kept], sets.set_highs[kept] = sets.set_lows[k], sets.set_highs[k]
        kept += unsigned(step_scale > 0)
    return kept


@njit_inline
def _add_border(sets: Sets, k: int, place: int, step_scale: float) -> None:
    b = unsigned(sets.tally[unsigned(place)])
    sets.lows[b] = sets.set_lows[k]
    sets.highs[b] = sets.set_highs[k]
    sets.step_scales[b] = step_scale
    sets.tally[unsigned(place)] += 1
