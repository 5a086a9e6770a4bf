"""The support graph of an LP solution, shrunk to make the searches for cuts faster.

The support graph has the edges with x > 0. Its *nodes* are disjoint sets of cities. By a rule of
Padberg and Rinaldi, two nodes u and v are merged if there is a third node w with

    x(u, v) = 1  and  x(w, u) + x(w, v) = 1,

where larger values count too. So each path of edges at 1 becomes one edge. If x obeys the subtour
cuts, a merged node has degree 2 + 2 - 2 = 2, like a city. A set of nodes is also a set of cities,
so an inequality that is found on the shrunk graph is valid on the original one.
"""

from typing import NamedTuple

import numpy as np

from gpuhk.lp.cuts import Ragged, incidence, range_of
from gpuhk.runtime.jit.arrays import Floats, Uint32s, Uint32s2D
from gpuhk.runtime.jit.decorators import (
    jitable_inline,
    narrow,
    njit_alloc,
    njit_cached,
    njit_inline,
    signed,
    unsigned,
)
from gpuhk.runtime.jit.hints import optimise_for_size
from gpuhk.runtime.jit.simd import greater
from gpuhk.structures.union_find import find_root, singletons

NOTHING = 1e-6  # an x this close to 0 or to 1 counts as that value


class Support(NamedTuple):
    node: Uint32s  # (N,): the node of each city
    edges: Uint32s2D  # (E, 2): pairs of nodes, each pair once
    x: Floats  # (E,): the sum of x over the original edges between the two nodes
    at: Ragged  # the edges at each node


class _Merging(NamedTuple):
    """The nodes so far, each named by one of its cities, and the one that is being grown."""

    root: np.ndarray  # (N,): the node of each city
    following: np.ndarray  # (N,): links the cities of each node in a ring
    sent: np.ndarray  # (N,): the sum of x between each node and the growing one
    touched: np.ndarray  # the nodes whose `sent` is not zero, with repeats
    whole: np.ndarray  # a stack of the nodes whose `sent` has reached 1


@njit_cached
def shrunk_support(edges: Uint32s2D, at: Ragged, x: Floats, tolerance: float) -> Support:
    """`at` lists the edges at each city. A sum of x within the tolerance of 1 counts as 1."""
    optimise_for_size()
    n = len(at.starts) - 1
    lists = np.empty(2 * len(x), np.uint32), np.empty(n + 1, np.uint32)
    merging = _Merging(singletons(n), singletons(n), np.zeros(n), *lists)
    for city in range(n):
        if merging.following[city] == city:
            _grow(edges, at, x, 1.0 - tolerance, city, merging)
    return merged_support(edges, x, merging.root)


@njit_inline
def _grow(
    edges: np.ndarray, at: Ragged, x: np.ndarray, one: float, seed: int, merging: _Merging
) -> None:
    """Merge nodes into the city `seed` while the rule allows it.

    A node v from the stack is added to the sums first. Any node that is then on the stack is a w.
    """
    root, following, sent, touched, whole = merging
    node, sent[seed] = seed, -np.inf
    count, waiting = _add_sums(edges, at, x, one, node, merging, 0, 0)
    while waiting:
        city = node
        while root[city] != seed:
            root[city], city = seed, signed(following[city])
        following[seed], following[node] = following[node], following[seed]
        node = signed(whole[waiting - 1])
        count, waiting = _add_sums(edges, at, x, one, node, merging, count, waiting - 1)
    sent[seed] = 0.0
    for other in touched[:count]:
        sent[other] = 0.0


@njit_inline
def _add_sums(
    edges: np.ndarray,
    at: Ragged,
    x: np.ndarray,
    one: float,
    node: int,
    merging: _Merging,
    count: int,
    waiting: int,
) -> tuple[int, int]:
    """Add the x at a node's cities to `sent`. Return the new lengths of `touched` and `whole`."""
    root, following, sent, touched, whole = merging
    city = node
    while True:
        for k in range_of(at, city):
            e = unsigned(at.items[k])
            other = root[unsigned(signed(edges[e, 0]) + signed(edges[e, 1]) - city)]
            touched[unsigned(count)] = whole[unsigned(waiting)] = other
            before, count = sent[other], count + 1
            sent[other] += greater(x[e], 0.0)
            waiting += (before <= one) & (sent[other] > one)
        city = signed(following[city])
        if city == node:
            return count, waiting


@njit_inline
def node_count(support: Support) -> int:
    return len(support.at.starts) - 1


@jitable_inline
def edges_at(support: Support, node: int) -> np.ndarray:
    return support.at.items[support.at.starts[node] : support.at.starts[node + 1]]


@njit_inline
def across(support: Support, e: int, node: int) -> int:
    """Return the other node of edge e."""
    return signed(support.edges[e, 0]) + signed(support.edges[e, 1]) - signed(node)


@njit_alloc
def merged_support(edges: np.ndarray, x: np.ndarray, root: np.ndarray) -> Support:
    """Merge the cities of each tree in the union-find forest `root`, and add up parallel edges."""
    optimise_for_size()
    number, count = _numbered(root)
    ends, values, used = np.empty((len(x), 2), np.uint32), np.empty(len(x)), 0
    # Linked lists of the new edges, one per lower end, in which parallel edges are looked up.
    latest, earlier = np.full(count, -1), np.empty(len(x), np.intp)
    for e in range(len(x)):
        a, b = number[edges[e, 0]], number[edges[e, 1]]
        if a != b and x[e] > NOTHING:
            a, b = min(a, b), max(a, b)
            same = latest[a]
            while same >= 0 and ends[same, 1] != b:
                same = earlier[same]
            if same < 0:
                ends[used, 0], ends[used, 1], values[used], earlier[used] = a, b, 0.0, latest[a]
                same = latest[a] = used
                used += 1
            values[same] += x[e]
    return Support(number, ends[:used], values[:used], incidence(count, ends[:used]))


@njit_alloc
def _numbered(root: np.ndarray) -> tuple[np.ndarray, int]:
    """Number the roots from 0. Return the number of each node's root, and the count of roots."""
    number, count = np.empty(len(root), np.uint32), 0
    for node in range(len(root)):
        if root[node] == node:
            number[node] = count
            count += 1
    for node in range(len(root)):
        number[node] = number[find_root(root, narrow(node))]
    return number, count
