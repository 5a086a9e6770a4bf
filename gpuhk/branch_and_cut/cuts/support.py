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

from gpuhk.lp.cuts import Ragged, incidence
from gpuhk.runtime.jit.arrays import Floats, Uint32s, Uint32s2D
from gpuhk.runtime.jit.decorators import (
    jitable_inline,
    narrow,
    njit_alloc,
    njit_cached,
    njit_inline,
    signed,
)
from gpuhk.structures.union_find import find_root, singletons

NOTHING = 1e-6  # an x this close to 0 or to 1 counts as that value


class Support(NamedTuple):
    node: Uint32s  # (N,): the node of each city
    edges: Uint32s2D  # (E, 2): pairs of nodes, each pair once
    x: Floats  # (E,): the sum of x over the original edges between the two nodes
    at: Ragged  # the edges at each node


@njit_cached
def shrunk_support(n: int, edges: Uint32s2D, x: Floats) -> Support:
    support = merged_support(singletons(n), edges, x, _paths(n, edges, x))
    while True:  # each round leaves fewer nodes
        root, count = _merges(support)
        if not count:
            return support
        support = merged_support(support.node, support.edges, support.x, root)


@njit_alloc
def _paths(n: int, edges: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Merge each path of edges at 1, but for one of its ends. Return a union-find forest.

    `_merges` would do the same, but would take several rounds for a long path.
    """
    ones, degrees, count = np.empty(len(x), np.uint32), np.zeros(n, np.int8), 0
    for e in range(len(x)):
        ones[count] = e
        count += x[e] > 1.0 - NOTHING
    for e in ones[:count]:
        degrees[edges[e, 0]] += 1
        degrees[edges[e, 1]] += 1
    root, has_end = singletons(n), np.zeros(n, np.bool_)
    for e in ones[:count]:
        if degrees[edges[e, 0]] + degrees[edges[e, 1]] == 4:
            root[find_root(root, edges[e, 0])] = find_root(root, edges[e, 1])
    for e in ones[:count]:
        if degrees[edges[e, 0]] + degrees[edges[e, 1]] == 3:
            side = signed(degrees[edges[e, 0]] == 1)
            inner, end = find_root(root, edges[e, side]), edges[e, 1 - side]
            root[end], has_end[inner] = end if has_end[inner] else inner, True
    return root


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
def merged_support(node: np.ndarray, edges: np.ndarray, x: np.ndarray, root: np.ndarray) -> Support:
    """Merge the nodes of each tree in the union-find forest `root`, and add up parallel edges.

    `node` gives each city's node before the merge, and `edges` holds pairs of those nodes.
    """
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
    new_node = np.empty(len(node), np.uint32)
    for city in range(len(node)):
        new_node[city] = number[node[city]]
    return Support(new_node, ends[:used], values[:used], incidence(count, ends[:used]))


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


@njit_alloc
def _merges(support: Support) -> tuple[np.ndarray, int]:
    """Choose pairs to merge in one round. Return them as a union-find forest, and their number.

    The pairs have no node in common, and a pair's third node is in no earlier pair.
    """
    count, merges = node_count(support), 0
    root, is_taken, sent = singletons(count), np.zeros(count, np.bool_), np.zeros(count)
    for e in range(len(support.x)):
        a, b = support.edges[e, 0], support.edges[e, 1]
        if support.x[e] > 1.0 - NOTHING and not (is_taken[a] or is_taken[b]):
            third = _third_node(support, e, sent)
            if third >= 0 and not is_taken[third]:
                root[b], merges = a, merges + 1
                is_taken[a] = is_taken[b] = True
    return root, merges


@njit_inline
def _third_node(support: Support, pair: int, sent: np.ndarray) -> int:
    """Return a node that sends one unit to the two ends of the edge `pair` together, or -1.

    `sent` is a workspace with an entry per node, which is zero before and after.
    """
    third = -1
    for end in support.edges[pair]:
        for e in edges_at(support, end):
            other = across(support, e, end)
            sent[other] += support.x[e]
            if e != pair and sent[other] > 1.0 - NOTHING:
                third = other
    for end in support.edges[pair]:
        for e in edges_at(support, end):
            sent[across(support, e, end)] = 0.0
    return third
