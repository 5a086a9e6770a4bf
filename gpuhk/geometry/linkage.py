"""A minimum spanning tree of cities 1..N-1 and its single-linkage clusters.

The cities are laid out in a row in which every cluster is an interval. Between neighbours in
the row stands a *gap*: the weight at which their clusters merged. The bottleneck of two cities
is then the largest gap between their places, which a table of range maxima gives in O(1).
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros

from gpuhk.geometry.sets import find_root, singletons
from gpuhk.geometry.space import Rule, cost
from gpuhk.runtime.compiled import inlined, kernel, narrow, signed, unsigned
from gpuhk.runtime.lanes import greater


class Linkage(NamedTuple):
    tree: np.ndarray  # (N - 2, 2) edges, lightest first
    weights: np.ndarray  # of those edges
    row: np.ndarray  # the city at each of the N - 1 places
    place: np.ndarray  # of each city
    gaps: np.ndarray  # gaps[l, p] is the largest of the 2^l gaps that follow place p


@kernel
def link(rule: Rule, data: np.ndarray, pi: np.ndarray, edges: np.ndarray) -> Linkage:
    """Kruskal's algorithm on exact weights. The edges must connect cities 1..N-1."""
    n = len(pi)
    weight = np.empty(len(edges))
    for e in range(len(edges)):
        i, j = edges[e, 0], edges[e, 1]
        weight[e] = cost(rule, data, i, j) + (pi[i] + pi[j])
    # A cluster is a linked list whose first city is its root.
    root, last, following = singletons(n), singletons(n), singletons(n)
    tree, weights, gap_after = np.empty((n - 2, 2), np.uint32), np.empty(n - 2), np.empty(n)
    joined = 0
    for e in ascending(weight):
        a, b = find_root(root, edges[e, 0]), find_root(root, edges[e, 1])
        if a != b:
            following[last[a]], gap_after[last[a]] = b, weight[e]
            root[b], last[a] = a, last[b]
            tree[joined, 0], tree[joined, 1], weights[joined] = edges[e, 0], edges[e, 1], weight[e]
            joined += 1

    row, place = np.empty(n - 1, np.uint32), np.empty(n, np.uint32)
    gaps = np.empty((64 - leading_zeros(n - 1), n - 1))
    member = find_root(root, narrow(1))
    for p in range(n - 1):
        row[p], place[member], gaps[0, p] = member, p, gap_after[member]
        member = following[member]
    for level in range(1, len(gaps)):
        half = unsigned(1 << (level - 1))
        for p in range(n - 1 - (1 << level)):
            gaps[level, p] = greater(gaps[level - 1, p], gaps[level - 1, unsigned(p) + half])
    return Linkage(tree, weights, row, place, gaps)


@inlined
def bottleneck(gaps: np.ndarray, first: int, last: int) -> float:
    """The largest gap between two places, first < last."""
    level = unsigned(63 - leading_zeros(signed(last) - signed(first)))
    return greater(
        gaps[level, unsigned(first)], gaps[level, unsigned(last) - (unsigned(1) << level)]
    )


@kernel
def clusters(gap: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cluster that each gap closes, as places [start, stop), and the width of its moat.

    A moat is the weight at which a cluster is merged, less the weight at which it formed.
    """
    count = len(gap)
    spans, moats = np.empty((count, 2), np.uint32), np.empty(count)
    for p in range(count):
        start = p
        while start > 0 and gap[start - 1] <= gap[p]:
            start = signed(spans[start - 1, 0])
        spans[p, 0] = start
    for p in range(count - 1, -1, -1):
        end = p + 1
        while end < count and gap[end] < gap[p]:
            end = signed(spans[end, 1]) - 1
        spans[p, 1] = end + 1
        left = gap[spans[p, 0] - 1] if spans[p, 0] > 0 else np.inf
        merged = min(left, gap[end] if end < count else np.inf)
        moats[p] = merged - gap[p] if merged < np.inf else 0.0
    return spans, moats


@kernel
def branches(tree: np.ndarray, signs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A depth-first row from city 1, and the places [start, stop) that hang by each tree edge.

    It sets `signs` to alternate along the tree.
    """
    n = len(tree) + 2
    degree, hangs_by = np.zeros(n, np.uint32), np.zeros(n, np.uint32)
    for e in range(len(tree)):
        for city in (tree[e, 0], tree[e, 1]):
            degree[city] += 1
            hangs_by[city] ^= e  # once the city is a leaf, only that edge is left
    sizes, peeled, count = np.zeros(n, np.uint32), np.empty(len(tree), np.uint32), 0
    for first in range(2, n):
        city = narrow(first)
        while city != 1 and degree[city] == 1:
            e = hangs_by[city]
            parent = narrow(tree[e, 0] ^ tree[e, 1] ^ city)
            sizes[city] += 1
            sizes[parent] += sizes[city]
            degree[city], degree[parent] = 0, degree[parent] - 1
            hangs_by[parent] ^= e
            peeled[count], count, city = city, count + 1, parent

    row, spans = np.empty(n - 1, np.uint32), np.empty((len(tree), 2), np.uint32)
    free = np.empty(n, np.uint32)  # the next place for a city's children
    row[0] = free[1] = signs[1] = 1
    for k in range(len(tree) - 1, -1, -1):
        city, e = peeled[k], hangs_by[peeled[k]]
        parent = tree[e, 0] ^ tree[e, 1] ^ city
        start = free[parent]
        row[start], spans[e, 0], spans[e, 1] = city, start, start + sizes[city]
        free[city], free[parent] = start + 1, start + sizes[city]
        signs[city] = -signs[parent]
    return row, spans


@kernel
def ascending(values: np.ndarray) -> np.ndarray:
    """A stable argsort by merging. It compiles and runs several times faster than Numba's."""
    n = len(values)
    order, spare = np.empty(n, np.uint32), np.empty(n, np.uint32)
    keys, spare_keys = values.copy(), np.empty(n)
    for k in range(n):
        order[k] = k
    width = 1
    while width < n:
        for start in range(0, n, 2 * width):
            middle, stop = min(start + width, n), min(start + 2 * width, n)
            i, j = start, middle
            for k in range(start, stop):
                if i < middle and j < stop:
                    right = signed(keys[unsigned(j)] < keys[unsigned(i)])
                else:
                    right = signed(j < stop)
                taken = unsigned(i + right * (j - i))
                spare[unsigned(k)], spare_keys[unsigned(k)] = order[taken], keys[taken]
                i, j = i + 1 - right, j + right
        order, spare, keys, spare_keys = spare, order, spare_keys, keys
        width *= 2
    return order
