"""The moves of clusters and subtrees, in O(N) time and block by block.

The sets are nested, so they form a tree. A step sums the subgradients up that tree, from each set
into its parent. It then computes each set's move per unit of step size, its *shift*, by the rule of
`reference/rule.py`. Last, it adds the shifts down the tree, so that each city gets the total of all
sets that hold it.

A set is a block's *own* if it lies within that block, and the others are *shared* (see
`structures/hierarchy.py`). Each block has a range of the arrays, its *stretch*:

    | own sets ... stubs | own sets ... stubs | ... | root, shared sets |
      block 0              block 1

Parents come before their children. A *stub* stands in for a shared set within one block: it
collects the block's part of that set's sum, and receives a copy of its shift. So no two blocks
write to the same entry, and one thread handles the shared sets between the two passes. The root
holds all cities, and does not move.
"""

from typing import NamedTuple

import numpy as np

from gpuhk.ascent import schedule as rule
from gpuhk.ascent.cpu.rule import clipped, cluster_step_scale, update_sets
from gpuhk.ascent.cpu.sparse.cities import Multipliers, move_cities
from gpuhk.one_tree.linkage import Linkage
from gpuhk.runtime.jit.arrays import Floats, Int32s, Ints2D, Uint32s
from gpuhk.runtime.jit.decorators import (
    flag,
    jitable,
    jitable_inline,
    njit_cached,
    njit_cached_no_alloc,
    njit_inline,
    signed,
    unsigned,
)
from gpuhk.runtime.jit.parallel import ParallelFor, each
from gpuhk.runtime.jit.simd import WIDTH, converted, greater, lesser, load, repeated, store, summed
from gpuhk.structures.blocks import cities_in, piece_count, piece_of
from gpuhk.structures.hierarchy import Hierarchy, own_nodes, shared_nodes, subtrees

# In a stretch, the sets run from _START up to _STOP, and the stubs from _STUBS up to _END.
_START, _STOP, _STUBS, _END = range(4)


class Sets(NamedTuple):
    """The sets with a positive step scale. Arrays without a stated shape are by set or stub."""

    of_city: Uint32s  # (N,): the smallest set that holds the city, or that set's stub
    parents: Uint32s  # the next larger set or its stub; for a stub, the set that it stands for
    stretches: Ints2D  # (blocks + 1, 4); the last row is for the shared sets but the root
    step_scales: Floats
    momenta: Floats
    squares: Floats  # the mean squares of the subgradients; empty unless the sets are damped
    sums: Int32s  # the subgradients
    shifts: Floats  # the moves per unit of step size
    momentum_norm: Floats  # (blocks,): each block's part of it


@jitable_inline
def cluster_sets(linkage: Linkage, multipliers: Multipliers, weight: float, threads: int) -> Sets:
    """Return the single-linkage clusters as moving sets. `weight` scales their moats."""
    step_scales = np.empty(len(linkage.weights))
    _scale_clusters(threads, linkage, multipliers, weight, step_scales)
    return _moving_sets(linkage.clusters, step_scales, multipliers.momentum, False, threads)


@ParallelFor
def _scale_clusters(
    team: int, linkage: Linkage, multipliers: Multipliers, weight: float, step_scales: Floats
) -> None:
    """Set the step scales from the moats: a cluster's height subtracted from its parent's."""
    heights = linkage.weights
    for piece in each(team, piece_count(len(step_scales))):
        for node in piece_of(piece, len(step_scales)):
            above = linkage.clusters.above[node]
            moat = heights[above] - heights[node] if above < len(heights) else 0.0
            share = weight if linkage.sizes[node] < rule.LARGE_CLUSTER else rule.SET_WEIGHT
            step_scales[node] = cluster_step_scale(
                moat, share, multipliers.unit, multipliers.widest_moat
            )


@jitable_inline
def subtree_sets(
    tree: np.ndarray, costs: np.ndarray, multipliers: Multipliers, longest: float, threads: int
) -> Sets:
    """Return the subtrees of `tree` (N - 2, 2) as damped sets, and set `multipliers.signs`.

    In the step scales, no edge counts as longer than `longest`. The first momenta come from the
    cities' present ones, so for sets with alternating signs the caller flips the signs first.
    """
    hierarchy, edges = subtrees(tree, multipliers.signs)
    step_scales = _subtree_scales(costs, edges, multipliers.base, longest)
    return _moving_sets(hierarchy, step_scales, multipliers.momentum, True, threads)


@njit_cached
def _subtree_scales(costs: Floats, edges: Uint32s, base: float, longest: float) -> np.ndarray:
    step_scales = np.empty(len(edges))
    for node in range(len(edges)):
        length = greater(costs[edges[node]] - base, 0.0)
        step_scales[node] = rule.SET_WEIGHT * lesser(length, longest)
    return step_scales


@jitable
def _moving_sets(
    hierarchy: Hierarchy,
    step_scales: np.ndarray,
    momenta: np.ndarray,
    is_damped: bool,
    threads: int,
) -> Sets:
    """Make a set of each node with a positive step scale. `momenta` (N,) are the cities'."""
    n, shared = len(momenta), shared_nodes(hierarchy)
    length = n + len(shared) + 2 * WIDTH
    sets = Sets(
        np.empty(n, np.uint32),
        np.empty(length, np.uint32),
        np.empty((len(hierarchy.owned) + 1, 4), np.intp),
        np.zeros(length),
        np.zeros(length),
        np.zeros(length if is_damped else 0),
        np.zeros(length, np.int32),
        np.zeros(length),
        np.empty(len(hierarchy.owned)),
    )
    of_node = np.empty(n - 1, np.uint32)  # the smallest set that holds each node
    _choose_shared(hierarchy, shared, step_scales, sets, of_node)
    _choose_own(threads, hierarchy, step_scales, momenta, sets, of_node)
    _start_shared_momenta(sets)
    return sets


@njit_cached_no_alloc
def _choose_shared(
    hierarchy: Hierarchy,
    shared: Uint32s,
    step_scales: Floats,
    sets: Sets,
    of_node: Uint32s,
) -> None:
    """Number the root and the shared sets, from the largest down."""
    root = of_node[-1] = len(of_node) + WIDTH
    free = root + 1
    for k in range(len(shared) - 2, -1, -1):
        parent = of_node[hierarchy.above[shared[k]]]
        free = _choose(sets, of_node, shared[k], step_scales[shared[k]], parent, free)
    sets.stretches[-1, _START], sets.stretches[-1, _STOP] = root + 1, free


@njit_inline
def _choose(
    sets: Sets, of_node: np.ndarray, node: int, step_scale: float, parent: int, free: int
) -> int:
    """Give the node a set if its step scale is positive. Return the next free number."""
    sets.parents[unsigned(free)], sets.step_scales[unsigned(free)] = parent, step_scale
    of_node[unsigned(node)] = free if step_scale > 0 else signed(parent)
    return free + (step_scale > 0)


@ParallelFor
def _choose_own(
    team: int,
    hierarchy: Hierarchy,
    step_scales: Floats,
    momenta: Floats,
    sets: Sets,
    of_node: Uint32s,
) -> None:
    """Number each block's own sets and stubs, and start the momenta of those sets."""
    stubs = np.zeros(sets.stretches[-1, _STOP] - len(of_node), np.uint32)  # by shared set
    for block in each(team, len(hierarchy.owned)):
        (first, stop), stretch = own_nodes(hierarchy, block), sets.stretches[block]
        start, end = cities_in(block, len(momenta))
        stretch[_START], stretch[_STUBS], stretch[_END], free = first, end - 1, end - 1, first
        for node in range(stop - 1, first - 1, -1):
            parent = _within(sets, stretch, stubs, of_node[hierarchy.above[unsigned(node)]])
            free = _choose(sets, of_node, node, step_scales[unsigned(node)], parent, free)
        for city in range(unsigned(start), unsigned(end)):
            sets.of_city[city] = _within(sets, stretch, stubs, of_node[hierarchy.above_city[city]])
        stretch[_STOP] = free
        _sum_block(sets, block, momenta, sets.shifts)
        _start_momenta(sets, stretch)


@njit_inline
def _within(sets: Sets, stretch: np.ndarray, stubs: np.ndarray, chosen: int) -> int:
    """Return an own set as it is. For a shared set, return the block's stub, made on first use."""
    if chosen < stretch[_END]:
        return chosen
    shared = unsigned(chosen - (len(sets.of_city) - 1))
    # `stubs` holds a stub's number plus one. Entries outside this stretch are unset or stale.
    if not stretch[_STUBS] < stubs[shared] <= stretch[_END]:
        stubs[shared] = stretch[_STUBS]
        stretch[_STUBS] -= 1
        sets.parents[stretch[_STUBS]] = chosen
    return stubs[shared] - np.uint32(1)


@njit_cached_no_alloc
def _start_shared_momenta(sets: Sets) -> None:
    _sum_shared(sets, sets.shifts)
    _start_momenta(sets, sets.stretches[-1])


@njit_inline
def _start_momenta(sets: Sets, stretch: np.ndarray) -> None:
    """Start each set with the clipped sum of its cities' momenta, which is passed in `shifts`."""
    for k in range(stretch[_START], stretch[_STOP], WIDTH):
        store(sets.momenta, k, clipped(load(sets.shifts, k), rule.FIRST_MOMENTUM_LIMIT))


@jitable_inline
def move_with_cities(multipliers: Multipliers, clusters: Sets, size: float, threads: int) -> float:
    """Move the clusters and each city's own penalty, and return the momentum norm of both."""
    return _move(multipliers, clusters, size, flag(True), threads)


@jitable_inline
def move_sets(multipliers: Multipliers, sets: Sets, size: float, threads: int) -> None:
    """Add the sets' moves to the penalties."""
    _move(multipliers, sets, size, flag(False), threads)


@jitable
def _move(
    multipliers: Multipliers, sets: Sets, size: float, with_cities: bool, threads: int
) -> float:
    _shift_own(threads, multipliers, sets, size, with_cities)
    momentum_norm = _shift_shared(sets)
    _hand_down(threads, sets, size, multipliers.pi)
    return momentum_norm


@ParallelFor
def _shift_own(
    team: int, multipliers: Multipliers, sets: Sets, size: float, with_cities: bool
) -> None:
    """Shift each block's own sets. Moving its cities here too saves a start of the threads."""
    for block in each(team, len(sets.momentum_norm)):
        of_cities = move_cities(multipliers, block, size) if with_cities else 0.0
        _sum_block(sets, block, multipliers.subgradient, sets.sums)
        sets.momentum_norm[block] = of_cities + _shift(sets, sets.stretches[block])


@njit_cached_no_alloc
def _shift_shared(sets: Sets) -> float:
    _sum_shared(sets, sets.sums)
    momentum_norm = _shift(sets, sets.stretches[-1])
    sets.shifts[sets.stretches[-1, _START] - 1] = 0.0
    _add_parents_shifts(sets, sets.stretches[-1])
    for block in range(len(sets.momentum_norm)):
        momentum_norm += sets.momentum_norm[block]
    return momentum_norm


@ParallelFor
def _hand_down(team: int, sets: Sets, size: float, pi: Floats) -> None:
    """Add the shifts down through each block's sets, and move its cities by them."""
    for block in each(team, len(sets.momentum_norm)):
        stretch, (start, stop) = sets.stretches[block], cities_in(block, len(pi))
        for stub in range(unsigned(stretch[_STUBS]), unsigned(stretch[_END])):
            sets.shifts[stub] = sets.shifts[sets.parents[stub]]
        _add_parents_shifts(sets, stretch)
        for city in range(unsigned(start), unsigned(stop)):
            pi[city] += size * sets.shifts[sets.of_city[city]]


@njit_inline
def _sum_block(sets: Sets, block: int, by_city: np.ndarray, sums: np.ndarray) -> None:
    """Sum an array (N,) over each of the block's own sets and stubs."""
    stretch, (start, stop) = sets.stretches[block], cities_in(block, len(by_city))
    _clear(sums, stretch[_START], stretch[_STOP])
    _clear(sums, stretch[_STUBS], stretch[_END])
    for city in range(unsigned(start), unsigned(stop)):
        sums[sets.of_city[city]] += by_city[city]
    _add_to_parents(sets, sums, stretch[_START], stretch[_STOP])


@njit_inline
def _sum_shared(sets: Sets, sums: np.ndarray) -> None:
    """Sum the stubs of all blocks into the shared sets."""
    shared = sets.stretches[-1]
    _clear(sums, shared[_START] - 1, shared[_STOP])
    for block in range(len(sets.momentum_norm)):
        _add_to_parents(sets, sums, sets.stretches[block, _STUBS], sets.stretches[block, _END])
    _add_to_parents(sets, sums, shared[_START], shared[_STOP])


@njit_inline
def _clear(sums: np.ndarray, start: int, stop: int) -> None:
    for k in range(unsigned(start), unsigned(stop)):
        sums[k] = 0


@njit_inline
def _add_to_parents(sets: Sets, sums: np.ndarray, start: int, stop: int) -> None:
    for k in range(stop - 1, start - 1, -1):
        sums[sets.parents[unsigned(k)]] += sums[unsigned(k)]


@njit_inline
def _add_parents_shifts(sets: Sets, stretch: np.ndarray) -> None:
    for k in range(unsigned(stretch[_START]), unsigned(stretch[_STOP])):
        sets.shifts[k] += sets.shifts[sets.parents[k]]


@njit_inline
def _shift(sets: Sets, stretch: np.ndarray) -> float:
    """Update the momenta and shifts of a stretch's sets. Return their part of the momentum norm.

    The last vector may run past the last set. That is harmless, as the step scales there are zero.
    """
    momentum_norm = repeated(0.0)
    for k in range(stretch[_START], stretch[_STOP], WIDTH):
        subgradient = converted(load(sets.sums, k), np.float64)
        moves, terms = update_sets(sets, k, subgradient, len(sets.squares) > 0)
        store(sets.shifts, k, moves)
        momentum_norm += terms
    return rule.CLUSTER_NORM_WEIGHT * summed(momentum_norm)
