"""Exact separation of blossom (2-matching) inequalities, after Letchford, Reinelt and Theis.

A blossom has a set of nodes H, the *handle*, and a set D of an odd number of the edges delta(H)
that leave it, the *teeth*. Its inequality is

    sum over e in delta(H) - D of x[e]  +  sum over e in D of (1 - x[e])  >=  1.

For a tour, the left side is a nonnegative integer. It is 0 only if the tour crosses delta(H) on
exactly the teeth. But a tour crosses delta(H) an even number of times, so it is at least 1.

Each edge of delta(H) adds at least its *capacity* min(x, 1 - x) to the left side. Letchford,
Reinelt and Theis showed that a most violated blossom has its handle among the cuts of a Gomory-Hu
tree for these capacities. So trying each of those cuts with its best teeth is exact on the given
graph. The result is written as a domino-parity inequality, with one domino per tooth, so
`parity_entries` drops a blossom with more than `MOST_DOMINOES` teeth.
"""

import numpy as np

from gpuhk.branch_and_cut.cuts.inequalities import FIRST, HANDLE, SECOND, VIOLATION
from gpuhk.branch_and_cut.cuts.support import Support, node_count
from gpuhk.lp.flows import Network, depth_first, new_network, send_flow
from gpuhk.runtime.jit.decorators import (
    narrow,
    njit_alloc,
    njit_cached,
    njit_inline,
    njit_no_alloc,
    signed,
)
from gpuhk.structures.bits import ONE
from gpuhk.structures.union_find import singletons


@njit_cached
def violated_blossoms(support: Support) -> np.ndarray:
    """Return the labels (see `inequalities.py`) of blossoms violated by more than `VIOLATION`."""
    nodes, capacities = node_count(support), np.empty(len(support.x))
    for e in range(len(capacities)):
        capacities[e] = min(support.x[e], 1.0 - support.x[e])
    network = new_network(nodes, support.edges, capacities, singletons(nodes))
    parent, tops = _cut_tree(network)
    labels, count = np.empty((len(tops), nodes, 3), np.uint64), 0
    below = _subtrees(parent)
    for top in tops:
        left_side, flipped = _best_teeth(support, below[top])
        if left_side < 1.0 - VIOLATION:
            _label(labels[count], support, below[top], flipped)
            count += 1
    return labels[:count]


@njit_alloc
def _cut_tree(network: Network) -> tuple[np.ndarray, np.ndarray]:
    """Build a Gomory-Hu tree of the cuts below 1, rooted at node 0, after Gusfield (1990).

    Return each node's parent, and the nodes whose subtrees are such cuts. Any other node can send
    a whole unit to its parent, so no violated blossom separates the two. It is *merged* with its
    parent: it stays a leaf, and is a sink whenever its parent is, which shortens the searches.
    """
    nodes, count = len(network.in_sink), 0
    parent, inside = np.zeros(nodes, np.intp), np.full(nodes, -1)
    merged_with, tops = singletons(nodes), np.empty(nodes, np.intp)
    for source in depth_first(network, merged_with)[1:]:
        sink = signed(parent[source])
        reached = _small_cut(network, source, sink, merged_with)
        if not reached:
            merged_with[source] = sink
            continue
        tops[count], count = source, count + 1
        for node in network.queue[:reached]:
            inside[node] = source
            if node != source and parent[node] == sink:
                parent[node] = source
        if inside[parent[sink]] == source:
            parent[source], parent[sink] = parent[sink], source
    return parent, tops[:count]


@njit_no_alloc
def _small_cut(network: Network, source: int, sink: int, merged_with: np.ndarray) -> int:
    """Return k such that `network.queue[:k]` is the source's side of a minimum cut.

    Return 0 instead if that cut is too large for a violated blossom.
    """
    # An edge's two residual capacities sum to twice its capacity, so this removes the last flow.
    for e in range(len(network.at.items) // 2):
        network.residual[e, 0] = network.residual[e, 1] = (
            network.residual[e, 0] + network.residual[e, 1]
        ) / 2
    for node in range(len(merged_with)):
        network.in_sink[node] = merged_with[node] == sink
    return send_flow(network, narrow(source), 1.0 - VIOLATION)


@njit_alloc
def _subtrees(parent: np.ndarray) -> np.ndarray:
    """Return a matrix whose row v marks the nodes in the subtree of v. Row 0 is empty."""
    below = np.zeros((len(parent), len(parent)), np.bool_)
    for node in range(len(parent)):
        top = node
        while top:
            below[top, node], top = True, parent[top]
    return below


@njit_inline
def _best_teeth(support: Support, inside: np.ndarray) -> tuple[float, int]:
    """Return the least left side for the handle `inside`, and the edge flipped for it, or -1.

    The best teeth are the edges with x above 1/2. If their count is even, the edge whose x is
    closest to 1/2 is *flipped*: it joins the teeth or leaves them.
    """
    left_side, teeth, closest, most = 0.0, 0, -1, -1.0
    for e in range(len(support.x)):
        if inside[support.edges[e, 0]] != inside[support.edges[e, 1]]:
            capacity = min(support.x[e], 1.0 - support.x[e])
            left_side, teeth = left_side + capacity, teeth + (support.x[e] > 0.5)
            if capacity > most:
                closest, most = e, capacity
    return (left_side, -1) if teeth % 2 else (left_side + 1.0 - 2.0 * most, closest)


@njit_inline
def _label(labels: np.ndarray, support: Support, inside: np.ndarray, flipped: int) -> None:
    """Write the blossom's labels. The two nodes of each tooth are the halves of a domino."""
    for node in range(len(inside)):
        labels[node, FIRST], labels[node, SECOND], labels[node, HANDLE] = 0, 0, inside[node]
    bit = ONE
    for e in range(len(support.x)):
        a, b = support.edges[e, 0], support.edges[e, 1]
        if inside[a] != inside[b] and (support.x[e] > 0.5) != (e == flipped):
            labels[a, FIRST] |= bit
            labels[b, SECOND] |= bit
            bit <<= ONE
