"""Tightening: turn the LP's own cuts into violated ones, by moving nodes between their sets.

A solution that obeys a cut often violates a slightly different one. So, as in Concorde, each
domino-parity inequality of the LP is improved by a local search on the shrunk support graph. A move
gives a node the place of a neighbour: in the handle, in one domino, or in all of them. It is taken
if it lowers the left side and empties no half of a domino. The right side never changes.

Here a node's *label* is the pair of words that `toggle_labels` in `lp/simplex/entries.py`
describes. `parity_entries` checks each result, so the search itself needs no proof.
"""

import numpy as np

from gpuhk.branch_and_cut.cuts.inequalities import FIRST, HANDLE, SECOND, VIOLATION
from gpuhk.branch_and_cut.cuts.support import NOTHING, Support, across, edges_at, node_count
from gpuhk.lp.cuts import list_of
from gpuhk.lp.simplex.entries import HANDLE_BIT, TAG_BITS, coefficient, place_of, side_of
from gpuhk.lp.simplex.pool import Pool
from gpuhk.runtime.jit.arrays import Int32s
from gpuhk.runtime.jit.decorators import njit_cached, njit_inline, njit_no_alloc, unsigned
from gpuhk.structures.bits import ONE, lowest_bit

_MOST_SLACK = 1.0  # a cut that is further from binding is left alone


@njit_cached
def tightened(support: Support, pool: Pool, cuts: Int32s) -> np.ndarray:
    """Return the labels (see `inequalities.py`) of the violated cuts that these ones lead to."""
    nodes, count = node_count(support), 0
    found, labels = np.empty((len(cuts), nodes, 3), np.uint64), np.empty((nodes + 1, 2), np.uint64)
    sizes, city_of = np.empty((2, 64), np.int32), np.empty(nodes, np.int32)
    for city in range(len(support.node)):
        city_of[support.node[city]] = city
    for cut in cuts:
        side = side_of(list_of(pool.sets, cut))
        if side > 2:
            _project(list_of(pool.sets, cut), support, city_of, labels, sizes)
            if _has_all_halves(sizes, side) and _descend(support, labels, sizes, side) < -VIOLATION:
                for node in range(nodes):
                    found[count, node, HANDLE] = labels[node, 0] >> unsigned(HANDLE_BIT)
                    found[count, node, FIRST] = labels[node, 0] << ONE >> ONE
                    found[count, node, SECOND] = labels[node, 1]
                count += 1
    return found[:count]


@njit_inline
def _project(
    entries: np.ndarray,
    support: Support,
    city_of: np.ndarray,
    labels: np.ndarray,
    sizes: np.ndarray,
) -> None:
    """Give each node the label of one of its cities, and count the nodes of each set."""
    for node in range(len(labels)):
        labels[node, 0] = labels[node, 1] = 0
    for bit in range(64):
        sizes[0, bit] = sizes[1, bit] = 0
    for entry in entries:
        node = support.node[unsigned(entry >> TAG_BITS)]
        if city_of[node] == entry >> TAG_BITS:
            word, bit = place_of(entry)
            labels[node, word] |= ONE << bit
            sizes[word, bit] += 1


@njit_inline
def _has_all_halves(sizes: np.ndarray, side: int) -> bool:
    """Whether each half of a domino has kept a node. The side 3p + 1 tells their number p."""
    empty = 0
    for domino in range(side // 3):
        empty += min(sizes[0, domino], sizes[1, domino]) == 0
    return empty == 0


@njit_no_alloc
def _descend(support: Support, labels: np.ndarray, sizes: np.ndarray, side: int) -> float:
    """Make moves until none lowers the left side. Return the slack."""
    slack = -float(side)
    for e in range(len(support.x)):
        slack += support.x[e] * coefficient(labels, support.edges[e, 0], support.edges[e, 1])
    before = _MOST_SLACK
    while slack < before:
        before = slack
        for e in range(len(support.x)):
            a, b = support.edges[e, 0], support.edges[e, 1]
            if (labels[a, 0] ^ labels[b, 0]) | (labels[a, 1] ^ labels[b, 1]):
                slack -= _move(support, labels, sizes, a, b)
                slack -= _move(support, labels, sizes, b, a)
    return slack


@njit_no_alloc
def _move(support: Support, labels: np.ndarray, sizes: np.ndarray, node: int, other: int) -> float:
    """Try to give the node a part of the other's label. Return how far the left side falls.

    The part is first all sets in which they differ, and then each alone. The last row of `labels`
    holds the trial.
    """
    trial, now = len(labels) - 1, _share_of(support, labels, node, node)
    left = mask = (labels[node, 0] ^ labels[other, 0]) | (labels[node, 1] ^ labels[other, 1])
    left *= unsigned(left & (left - ONE) != 0)  # a single set need not be tried twice
    while mask:
        for word in range(2):
            labels[trial, word] = labels[node, word] & ~mask | labels[other, word] & mask
        gain = now - _share_of(support, labels, node, trial)
        if gain > NOTHING and _relabel(labels, sizes, node, trial):
            return gain
        mask = left & ~(left - ONE)  # its lowest bit
        left ^= mask
    return 0.0


@njit_inline
def _share_of(support: Support, labels: np.ndarray, node: int, label: int) -> float:
    """Return what the node's edges would add to the left side if it had this row of `labels`."""
    total = 0.0
    for e in edges_at(support, node):
        total += support.x[e] * coefficient(labels, label, across(support, e, node))
    return total


@njit_inline
def _relabel(labels: np.ndarray, sizes: np.ndarray, node: int, label: int) -> bool:
    """Give the node this row of `labels`, unless that would empty a set.

    The first pass only checks, and the second updates the sets' `sizes`, (2, 64).
    """
    for is_allowed in (False, True):
        for word in range(2):
            changed = labels[node, word] ^ labels[label, word]
            while changed:
                bit, changed = lowest_bit(changed), changed & (changed - ONE)
                leaves = labels[node, word] >> unsigned(bit) & ONE != 0
                if is_allowed:
                    sizes[word, bit] += -1 if leaves else 1
                elif leaves and sizes[word, bit] == 1:
                    return False
    labels[node, 0], labels[node, 1] = labels[label, 0], labels[label, 1]
    return True
