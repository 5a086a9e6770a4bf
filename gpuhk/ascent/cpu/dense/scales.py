"""An instance's unit of length, first penalties and step scales, and the quantum of its keys.

All but the quantum are those of `reference/symmetric.py`, divided by the quantum. The quantum is a
power of two. It is just large enough for all costs to lie well below the keys' cap, unless that
would round the short edges too coarsely. In that case it is smaller, and long edges may be capped.
"""

import math

import numpy as np

from gpuhk.ascent import schedule as rule
from gpuhk.ascent.cpu.dense.exact import span_exactly
from gpuhk.ascent.cpu.dense.slots import Slot
from gpuhk.ascent.cpu.dense.trees import cost_cap, in_tree
from gpuhk.ascent.cpu.rule import is_grid
from gpuhk.runtime.jit.decorators import njit_no_alloc
from gpuhk.runtime.jit.hints import optimise_for_size
from gpuhk.runtime.jit.simd import (
    WIDTH,
    converted,
    counting_from,
    greater,
    largest,
    lesser,
    load,
    repeated,
    smallest,
    store,
    summed,
    where,
)

# A typical short edge gets at least this many quanta. With fewer, rounding shows in the bound.
_LEAST_RESOLUTION = 1024
# The cap must be this many times the longest tree edge, and any city's second shortest edge.
_HEADROOM = 4


@njit_no_alloc
def set_scales(slot: Slot, costs: np.ndarray, is_path: bool, unit_scale: float) -> bool:
    """Set up a slot. Return False if keys cannot hold both the short edges and the needed ones."""
    optimise_for_size()
    n, pitch = slot.n, slot.pitch
    for j in range(0, pitch, WIDTH):
        store(slot.penalties, j, 0.0)
    span_exactly(slot, costs)
    low, middle = _ranked(slot, int(rule.BASE_QUANTILE * (n - 2)), (n - 2) // 2)
    base, slot.on_grid = lesser(0.0, low), is_grid(low, middle)
    largest_cost = _find_nearest_two(slot, costs, is_path)

    tree_lengths = seconds = longest = lowest = repeated(0.0)
    for j in range(0, pitch, WIDTH):
        cities = counting_from(j)
        length = where(cities < n - 2, greater(load(slot.weights, j) - base, 0.0), 0.0)
        second = where(cities < n, greater(load(slot.second, j) - base, 0.0), 0.0)
        tree_lengths, seconds = tree_lengths + length, seconds + second
        longest = greater(longest, greater(length, where(cities > 0, second, 0.0)))
        lowest = lesser(lowest, load(slot.first, j))
    median, mean = middle - base, summed(tree_lengths) / (n - 2)
    slot.origin, slot.base = smallest(lowest), base

    typical = greater(mean, summed(seconds) / n)
    finest = _HEADROOM * (largest_cost - slot.origin) / cost_cap(slot)
    quantum = lesser(2 * finest, typical / _LEAST_RESOLUTION) if typical else 2 * finest
    slot.quantum = math.ldexp(0.5, math.frexp(quantum)[1])  # keeps integral costs exact
    slot.unit = (median + rule.UNIT_OF_MEAN * mean) / slot.quantum
    slot.widest_moat = rule.WIDEST_MOAT * largest(longest) / slot.quantum
    _start_cities(slot, base, unit_scale)
    needed = greater(largest(longest), slot.second[0] - base) + base - slot.origin
    return _HEADROOM * needed <= cost_cap(slot) * slot.quantum and 1.0 / slot.quantum < np.inf


@njit_no_alloc
def _ranked(slot: Slot, rank: int, other_rank: int) -> tuple[float, float]:
    """Return the tree's weights at two indices in ascending order.

    Counting the lighter ones takes N^2 comparisons, but has none of a sort's branches.
    """
    one = other = repeated(-np.inf)
    for j in range(0, slot.pitch, WIDTH):
        weights, lighter = load(slot.weights, j), repeated(np.int32(0))
        for place in range(slot.n - 2):
            lighter = where(weights > slot.weights[place], lighter + 1, lighter)
        one = greater(one, where(lighter > rank, -np.inf, weights))
        other = greater(other, where(lighter > other_rank, -np.inf, weights))
    return largest(one), largest(other)


@njit_no_alloc
def _find_nearest_two(slot: Slot, costs: np.ndarray, is_path: bool) -> float:
    """Set the costs of each city's two shortest edges. Return the largest cost of all.

    The spokes of a path's dummy do not count.
    """
    largest_cost = repeated(-np.inf)
    for j in range(0, slot.pitch, WIDTH):
        first = second = repeated(np.inf)
        for i in range(int(is_path), slot.n):
            some = load(costs, i * slot.pitch + j)
            first, second = lesser(first, some), lesser(second, greater(first, some))
            largest_cost = greater(largest_cost, where(some < np.inf, some, -np.inf))
        store(slot.first, j, first)
        store(slot.second, j, second)
    return largest(largest_cost)


@njit_no_alloc
def _start_cities(slot: Slot, base: float, unit_scale: float) -> None:
    """Set each city's first penalty, step scale, anchor and momentum."""
    for j in range(0, slot.pitch, WIDTH):
        inside = in_tree(slot, j)
        first = where(inside, greater(load(slot.first, j) - base, 0.0), 0.0) / slot.quantum
        second = where(inside, greater(load(slot.second, j) - base, 0.0), 0.0) / slot.quantum
        city_scale = unit_scale * slot.unit + rule.LOCAL_SCALE * second
        first_penalty = rule.FIRST_EDGE_SHARE * first + rule.SECOND_EDGE_SHARE * second
        store(slot.pi, j, converted(0.0 - first_penalty, np.float32))
        store(slot.city_scale, j, converted(city_scale, np.float32))
        store(slot.anchor, j, load(slot.pi, j))
        store(slot.momentum, j, 0.0)
