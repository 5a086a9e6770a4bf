"""A heuristic search for *nearly tight* sets of nodes, whose x(delta(S)) is at most about 2.

A set is grown from each node, by always adding the node that is most strongly joined to it (a
maximum adjacency order). The sets below 2 give violated subtour cuts, and `dominoes.py` pairs them
all into dominoes.
"""

from typing import NamedTuple

import numpy as np

from gpuhk.branch_and_cut.cuts.support import Support, across, node_count
from gpuhk.lp.cuts import Ragged, range_of, with_capacity
from gpuhk.lp.simplex.vectors import copy_into
from gpuhk.runtime.jit.arrays import Floats, Uint64s, Uint64s2D
from gpuhk.runtime.jit.decorators import njit_cached, njit_inline, njit_no_alloc, signed, unsigned
from gpuhk.runtime.jit.hints import optimise_for_size
from gpuhk.structures.bits import has, toggle, words_for
from gpuhk.structures.keys import mask_for

_LOOSEST = 2.3  # a set is nearly tight if x(delta(S)) is below this
_HOPELESS = 4.0  # a set grows no further if x(delta(S)) is above this
_VIOLATED = 1.92  # a set gives a subtour cut if x(delta(S)) is below this
_LARGEST = 60  # nodes
_SETS_PER_NODE = 30  # the most that are stored


class Sets(NamedTuple):
    members: Uint64s2D  # (count, words): the nodes of each set S, as a bit set
    borders: Uint64s2D  # (count, words): the edges of delta(S), as a bit set
    leaving: Floats  # (count,): x(delta(S))


class _Growth(NamedTuple):
    """The set that is being grown."""

    members: np.ndarray  # (words,): its nodes, as a bit set
    border: np.ndarray  # (words,): the edges that leave it, as a bit set
    attached: np.ndarray  # the sum of x between each node and the set, or -inf for its members
    near: np.ndarray  # the nodes outside the set that are joined to it
    keys: np.ndarray  # a random word per node; a set's key is the XOR of its nodes' keys
    seen: np.ndarray  # a hash table of the keys of all sets so far


@njit_cached
def nearly_tight_sets(support: Support, keys: Uint64s) -> Sets:
    """Return sets of up to half the nodes. `keys` holds a random word per node, for hashing."""
    nodes, edges = node_count(support), len(support.x)
    capacity, count = _SETS_PER_NODE * nodes, 0
    members = np.empty((capacity + 1, words_for(nodes)), np.uint64)
    borders = np.empty((capacity + 1, words_for(edges)), np.uint64)
    sets = Sets(members, borders, np.empty(capacity))
    near, seen = np.empty(nodes + 1, np.uint32), np.zeros(signed(mask_for(capacity)) + 1, np.uint64)
    growth = _Growth(members[capacity], borders[capacity], np.empty(nodes), near, keys, seen)
    for start in range(nodes):
        growth.members[:], growth.border[:], growth.attached[:] = 0, 0, 0.0
        count = _grow(support, start, growth, sets, count, count + _SETS_PER_NODE)
    return Sets(members[:count], borders[:count], sets.leaving[:count])


@njit_no_alloc
def _grow(support: Support, node: int, growth: _Growth, sets: Sets, count: int, most: int) -> int:
    """Grow a set from one node. Record each nearly tight stage, and return the new count.

    It ends at a set that was met before, since it would go on in the same way.
    """
    optimise_for_size()
    leaving, key, near = 0.0, np.uint64(0), 0
    for _ in range(min(node_count(support) // 2, _LARGEST)):
        key ^= growth.keys[unsigned(node)]
        if not _is_new(growth.seen, key):
            break
        change, near = _add_node(support, node, growth, near)
        leaving += change
        if leaving < _LOOSEST and count < most:
            copy_into(sets.members[count], growth.members)
            copy_into(sets.borders[count], growth.border)
            sets.leaving[count] = leaving
            count += 1
        if not near or leaving > _HOPELESS:
            break
        node, near = _take_most_attached(growth, near), near - 1
    return count


@njit_inline
def _add_node(support: Support, node: int, growth: _Growth, near: int) -> tuple[float, int]:
    """Return the change of x(delta(S)), and the new number of nodes that are near."""
    toggle(growth.members, node)
    change, growth.attached[unsigned(node)] = -2.0 * growth.attached[unsigned(node)], -np.inf
    for k in range_of(support.at, node):
        e = unsigned(support.at.items[k])
        other = growth.near[unsigned(near)] = unsigned(across(support, e, node))
        near += growth.attached[other] == 0
        growth.attached[other] += support.x[e]
        change += support.x[e]
        toggle(growth.border, signed(e))
    return change, near


@njit_inline
def _take_most_attached(growth: _Growth, near: int) -> int:
    """Remove the node that is most strongly joined to the set from those near it, and return it."""
    best, most = 0, 0.0
    for k in range(near):
        attached = growth.attached[growth.near[k]]
        best, most = k if attached > most else best, max(attached, most)
    node, growth.near[unsigned(best)] = growth.near[unsigned(best)], growth.near[unsigned(near - 1)]
    return signed(node)


@njit_inline
def _is_new(seen: np.ndarray, key: int) -> bool:
    """Record a key, and return whether it was absent. A collision evicts the older key."""
    place = key & unsigned(len(seen) - 1)
    is_new, seen[place] = seen[place] != key, key
    return is_new


@njit_cached
def violated_sets(support: Support, sets: Sets, most: int) -> Ragged:
    """List the cities of up to `most` sets whose subtour cuts are violated."""
    starts, cities, count = np.zeros(most + 1, np.int32), np.empty(0, np.int32), 0
    for k in range(len(sets.leaving)):
        if sets.leaving[k] < _VIOLATED and count < most:
            cities, end = with_capacity(cities, starts[count] + len(support.node)), starts[count]
            for city, node in enumerate(support.node):
                cities[end] = city
                end += has(sets.members[k], signed(node))
            starts[count + 1] = end
            count += 1
    return Ragged(starts[: count + 1], cities)
