"""A heuristic search for light dominoes, from which `combs.py` builds domino-parity inequalities.

A domino is a pair of disjoint, nonempty sets A and B that leave out some node. Its *weight* is

    x(delta(A)) + x(delta(B)) - x(E(A:B)) - 3,

in the notation of `inequalities.py`. That is half the sum of the slacks in the subtour cuts of A,
B and their union, so it is not negative if x obeys those cuts. A domino can be part of a violated
inequality only if its weight is below 1.

The weight is small only if both halves are nearly tight. So the sets of `tight_sets.py` are paired,
if they are disjoint and joined by an edge.
"""

from typing import NamedTuple

import numpy as np

from gpuhk.branch_and_cut.cuts.support import Support, node_count
from gpuhk.branch_and_cut.cuts.tight_sets import Sets
from gpuhk.runtime.jit.arrays import Floats, Int32s2D
from gpuhk.runtime.jit.decorators import (
    njit_alloc,
    njit_cached,
    njit_no_alloc,
    unsigned,
)
from gpuhk.runtime.jit.hints import optimise_for_size
from gpuhk.structures.bits import first_common, has, next_member

_HEAVIEST = 0.6  # a domino is light if its weight is below this
_DOMINOES_PER_NODE = 100  # the most that are stored


class Dominoes(NamedTuple):
    sets: Sets
    halves: Int32s2D  # (count, 2): indices into `sets`
    weights: Floats  # (count,)


@njit_cached
def light_dominoes(support: Support, sets: Sets) -> Dominoes:
    capacity = _DOMINOES_PER_NODE * node_count(support)
    found = Dominoes(sets, np.empty((capacity, 2), np.int32), np.empty(capacity))
    starts, holders = _holders(support, sets)
    shared, met = np.zeros(len(sets.leaving)), np.empty(len(sets.leaving) + 1, np.uint32)
    count = 0
    for first in range(len(sets.leaving)):
        neighbours = met[: _list_neighbours(support, sets, first, starts, holders, shared, met)]
        count = _pair(found, count, first, neighbours, shared)
    return Dominoes(sets, found.halves[:count], found.weights[:count])


@njit_alloc
def _holders(support: Support, sets: Sets) -> tuple[np.ndarray, np.ndarray]:
    """Index the sets by the edges that leave them. Return `starts` and `items` as in `Ragged`.

    List 2e + k has, in rising order, the sets that hold end k of edge e but not its other end. The
    first pass counts the entries, and the second writes them.
    """
    starts, holders = np.zeros(2 * len(support.x) + 2, np.int32), np.empty(0, np.uint32)
    for is_counted in (False, True):
        for k in range(len(sets.leaving)):
            e = next_member(sets.borders[k], 0)
            while e >= 0:
                end = 2 * e + has(sets.members[k], support.edges[e, 1])
                if is_counted:
                    holders[starts[end + 1]] = k
                starts[end + 2 - is_counted] += 1
                e = next_member(sets.borders[k], e + 1)
        if not is_counted:
            for end in range(1, len(starts)):
                starts[end] += starts[end - 1]
            holders = np.empty(starts[-1], np.uint32)
    return starts, holders


@njit_no_alloc
def _list_neighbours(
    support: Support,
    sets: Sets,
    first: int,
    starts: np.ndarray,
    holders: np.ndarray,
    shared: np.ndarray,
    met: np.ndarray,
) -> int:
    """List in `met` the earlier sets that edges out of set `first` enter. Return their count.

    The sum of x over those edges is added to `shared`. For a disjoint set, that is x(E(A:B)).
    """
    count, e = 0, next_member(sets.borders[first], 0)
    while e >= 0:
        far_end = 2 * e + has(sets.members[first], support.edges[e, 0])
        for second in holders[starts[far_end] : starts[far_end + 1]]:
            if second >= first:
                break
            met[unsigned(count)] = second
            count += shared[second] == 0
            shared[second] += support.x[e]
        e = next_member(sets.borders[first], e + 1)
    return count


@njit_no_alloc
def _pair(found: Dominoes, count: int, first: int, seconds: np.ndarray, shared: np.ndarray) -> int:
    """Record the light dominoes (first, second), reset `shared`, and return the new count."""
    optimise_for_size()
    sets = found.sets
    for second in seconds:
        weight = sets.leaving[first] + sets.leaving[second] - shared[second] - 3.0
        # The left side is x(delta(T)) for the union T, which is 0 if T holds all nodes.
        covers_all = weight + 3.0 - shared[second] < 1.0
        shared[second] = 0.0
        is_light = weight < _HEAVIEST and count < len(found.weights) and not covers_all
        if is_light and first_common(sets.members[first], sets.members[second]) < 0:
            found.halves[count, 0], found.halves[count, 1] = first, second
            found.weights[count] = max(weight, 0.0)
            count += 1
    return count
