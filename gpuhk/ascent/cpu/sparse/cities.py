"""The penalties of single cities: their first values, the 1-tree's value, and their own moves.

The step rule is that of `reference/rule.py`, and the scales are those of `reference/symmetric.py`.
`sets.py` adds the moves of clusters and subtrees. Each block writes its partial results into a row
of `Multipliers.reports`. One thread adds the rows in order, so no sum depends on the threads.
"""

from typing import NamedTuple

import numpy as np

from gpuhk.ascent import schedule as rule
from gpuhk.ascent.cpu.rule import update_cities
from gpuhk.one_tree.symmetric import hub_edges, spoke_weight
from gpuhk.runtime.jit.arrays import Floats, Floats2D, Int8s, Int32s
from gpuhk.runtime.jit.decorators import (
    jitable,
    jitable_inline,
    njit_cached,
    njit_cached_no_alloc,
    njit_inline,
    unsigned,
)
from gpuhk.runtime.jit.parallel import ParallelFor, each
from gpuhk.runtime.jit.simd import (
    WIDTH,
    converted,
    greater,
    largest,
    lesser,
    load,
    repeated,
    summed,
)
from gpuhk.structures.blocks import block_count, cities_in
from gpuhk.structures.keys import mask_for, value_in
from gpuhk.structures.sorting import ranked

# A block reports its sum of pi * subgradient, its largest subgradient if that is positive, and its
# two cities with the lightest edges to the hub (0 if it has too few).
_TERMS, _UNEVEN, _NEAREST, _NEXT_NEAREST = range(4)


class Multipliers(NamedTuple):
    """The penalties, and all that their next step depends on. Most arrays have the shape (N,)."""

    pi: Floats
    momentum: Floats
    subgradient: Int32s  # the degree in the latest tree, less two
    anchor: Floats  # the penalties at the start of the stage
    spokes: Floats  # the costs of the edges at the hub, city 0
    city_scale: Floats  # the step scale
    alpha_scale: Floats  # the length that a stage's alpha limit is a multiple of
    signs: Int8s  # +1 or -1, alternating along the first tree; set at the restart
    reports: Floats2D  # (blocks, 4): partial results, in the columns that are named above
    base: float  # `ascent/schedule.py` defines these three lengths
    unit: float
    widest_moat: float


@jitable_inline
def zero_multipliers(
    spokes: np.ndarray, n: int, base: float, unit: float, widest_moat: float
) -> Multipliers:
    return Multipliers(
        _zeros(n),
        _zeros(n),
        np.zeros(n + WIDTH, np.int32)[:n],
        _zeros(n),
        spokes,
        _zeros(n),
        _zeros(n),
        np.zeros(n, np.int8),
        np.zeros((block_count(n), 4)),
        base,
        unit,
        widest_moat,
    )


@jitable
def _zeros(n: int) -> np.ndarray:
    """Return n zeros with more behind them, so that the last SIMD vector may run over the end."""
    return np.zeros(n + WIDTH)[:n]


@njit_cached
def new_multipliers(
    tree_costs: Floats, near: Floats2D, spokes: Floats, is_path: bool, unit_scale: float
) -> tuple[Multipliers, float, float]:
    """Return the first multipliers, and the tree's costs at BASE_QUANTILE and at the median.

    `tree_costs` (N - 2,) are those of a spanning tree without penalties. `near` (N, k) holds each
    city's shortest edges in ascending order, as keys (see `structures/keys.py`).
    """
    n = len(spokes)
    low = ranked(tree_costs, int(rule.BASE_QUANTILE * (n - 2)))
    median = ranked(tree_costs, (n - 2) // 2)
    base, total, longest = lesser(0.0, low), 0.0, -np.inf
    for cost in tree_costs:
        total += greater(cost - base, 0.0)
        longest = greater(longest, cost - base)
    for city in range(1, n):
        longest = greater(longest, _two_shortest(near, spokes, is_path, city, base)[1])
    unit = median - base + rule.UNIT_OF_MEAN * total / len(tree_costs)
    multipliers = zero_multipliers(spokes, n, base, unit, rule.WIDEST_MOAT * longest)
    for city in range(1, n):
        first, second = _two_shortest(near, spokes, is_path, city, base)
        start = -(rule.FIRST_EDGE_SHARE * first + rule.SECOND_EDGE_SHARE * second)
        multipliers.pi[city] = multipliers.anchor[city] = start
        multipliers.city_scale[city] = unit_scale * unit + rule.LOCAL_SCALE * second
        multipliers.alpha_scale[city] = (unit + second) / 2
    return multipliers, low, median


@njit_inline
def _two_shortest(
    near: np.ndarray, spokes: np.ndarray, is_path: bool, city: int, base: float
) -> tuple[float, float]:
    """Return the lengths of a city's two shortest edges, counting one to a real hub."""
    mask, spoke = mask_for(len(spokes)), np.inf if is_path else spokes[city]
    nearest, next_nearest = value_in(near[city, 0], mask), value_in(near[city, 1], mask)
    first = lesser(nearest, spoke)
    second = lesser(greater(nearest, spoke), next_nearest)
    return greater(first - base, 0.0), greater(second - base, 0.0)


@jitable_inline
def measure(multipliers: Multipliers, tree_cost: float, threads: int) -> tuple[float, bool]:
    """Add the hub's edges to the subgradient. Return the 1-tree's value, and whether it is a tour.

    `trees.span` must have set the subgradient, and returned `tree_cost`, which has no penalties.
    """
    _measure_blocks(threads, multipliers)
    return _close_at_hub(multipliers, tree_cost)


@ParallelFor
def _measure_blocks(team: int, multipliers: Multipliers) -> None:
    """Fill in each block's report."""
    for block in each(team, len(multipliers.reports)):
        start, stop = cities_in(block, len(multipliers.pi))
        terms = uneven = repeated(0.0)
        for j in range(start, stop, WIDTH):
            subgradient = converted(load(multipliers.subgradient, j), np.float64)
            terms = terms + load(multipliers.pi, j) * subgradient
            uneven = greater(uneven, subgradient)
        report = multipliers.reports[block]
        report[_TERMS], report[_UNEVEN] = summed(terms), largest(uneven)
        nearest = hub_edges(multipliers.spokes[start - 1 : stop], multipliers.pi[start - 1 : stop])
        for k in range(2):
            report[_NEAREST + k] = nearest[k] and start - 1 + nearest[k]


@njit_cached_no_alloc
def _close_at_hub(multipliers: Multipliers, value: float) -> tuple[float, bool]:
    """Finish `measure` from the blocks' reports.

    The 1-tree is a tour if no degree in the spanning tree exceeds two, so that it is a path, and
    the hub's edges go to the ends of that path.
    """
    uneven, best, second, lightest, next_lightest = 0.0, 0, 0, np.inf, np.inf
    for report in multipliers.reports:
        value, uneven = value + report[_TERMS], greater(uneven, report[_UNEVEN])
        for city in (int(report[_NEAREST]), int(report[_NEXT_NEAREST])):
            weight = multipliers.spokes[city] + multipliers.pi[city] if city else np.inf
            if weight < lightest:
                second, next_lightest, best, lightest = best, lightest, city, weight
            elif weight < next_lightest:
                second, next_lightest = city, weight
    multipliers.subgradient[best] += 1
    multipliers.subgradient[second] += 1
    is_tour = uneven == 0 and multipliers.subgradient[best] == multipliers.subgradient[second] == 0
    for city in (best, second):
        value += spoke_weight(multipliers.spokes, multipliers.pi, city)
    return value, is_tour


@njit_inline
def move_cities(multipliers: Multipliers, block: int, size: float) -> float:
    """Move the own penalty of each city in the block, and return those cities' momentum norm."""
    (start, stop), momentum_norm = cities_in(block, len(multipliers.pi)), repeated(0.0)
    for j in range(start, stop, WIDTH):
        subgradient = converted(load(multipliers.subgradient, j), np.float64)
        momentum_norm += update_cities(multipliers, j, subgradient, size)
    return summed(momentum_norm)


@ParallelFor
def flip_signs(team: int, multipliers: Multipliers) -> None:
    """Multiply by the alternating signs all that a set reads or moves. Twice undoes it."""
    for block in each(team, len(multipliers.reports)):
        start, stop = cities_in(block, len(multipliers.pi))
        for city in range(unsigned(start), unsigned(stop)):
            multipliers.pi[city] *= multipliers.signs[city]
            multipliers.momentum[city] *= multipliers.signs[city]
            multipliers.subgradient[city] *= multipliers.signs[city]


@ParallelFor
def copy(team: int, source: Floats, target: Floats) -> None:
    """Copy all entries but the hub's. Numba takes seconds to compile a slice assignment."""
    for block in each(team, block_count(len(source))):
        start, stop = cities_in(block, len(source))
        for city in range(unsigned(start), unsigned(stop)):
            target[city] = source[city]


@njit_cached_no_alloc
def drift_of(multipliers: Multipliers) -> float:
    """Return the drift since the anchor; see `take_drift` in `reference/rule.py`."""
    products = momenta = changes = 0.0
    for city in range(1, len(multipliers.pi)):
        change = multipliers.pi[city] - multipliers.anchor[city]
        products += multipliers.momentum[city] * change
        momenta, changes = momenta + multipliers.momentum[city], changes + change
    return abs(products - momenta * changes / (len(multipliers.pi) - 1))
