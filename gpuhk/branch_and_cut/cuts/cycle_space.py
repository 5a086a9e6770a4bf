"""The fundamental cycles of the support graph, which tell whether a set of edges is a cut.

Each edge outside a spanning forest, a *chord*, closes one fundamental cycle. A set of edges is some
delta(H) exactly if it meets each of these cycles an even number of times.
"""

from typing import NamedTuple

import numpy as np

from gpuhk.branch_and_cut.cuts.support import Support, across, edges_at, node_count
from gpuhk.runtime.jit.decorators import njit_alloc, njit_inline, signed
from gpuhk.runtime.jit.hints import optimise_for_size
from gpuhk.structures.bits import has, toggle, toggle_all, words_for


class CycleSpace(NamedTuple):
    order: np.ndarray  # the nodes, each after its parent in the forest
    via: np.ndarray  # each node's edge to its parent, or -1
    cycles: np.ndarray  # (E, words): the fundamental cycles through each edge, as a bit set


@njit_alloc
def cycle_space(support: Support) -> CycleSpace:
    optimise_for_size()
    order, via = _spanning_forest(support)
    is_chord, forest_size, chords = np.full(len(support.x) + 1, True), 0, 0
    for e in via:
        is_chord[e] = False
        forest_size += e >= 0
    words = words_for(len(support.x) - forest_size)
    cycles, below = (
        np.zeros((len(support.x), words), np.uint64),
        np.zeros((len(via), words), np.uint64),
    )
    for e in range(len(support.x)):
        if is_chord[e]:
            toggle(cycles[e], chords)
            toggle(below[support.edges[e, 0]], chords)
            toggle(below[support.edges[e, 1]], chords)
            chords += 1
    # A forest edge lies on the cycles of the chords that have just one end below it.
    for node in order[::-1]:
        if via[node] >= 0:
            toggle_all(cycles[via[node]], below[node])
            toggle_all(below[across(support, via[node], node)], below[node])
    return CycleSpace(order, via, cycles)


@njit_alloc
def _spanning_forest(support: Support) -> tuple[np.ndarray, np.ndarray]:
    """Search breadth first. Return `order` and `via`."""
    nodes, count, root = node_count(support), 0, 0
    order, via, is_reached = (
        np.empty(nodes, np.uint32),
        np.full(nodes, -1),
        np.zeros(nodes, np.bool_),
    )
    for done in range(nodes):
        if done == count:
            while is_reached[root]:
                root += 1
            order[count], is_reached[root], count = root, True, count + 1
        for e in edges_at(support, signed(order[done])):
            other = across(support, e, order[done])
            if not is_reached[other]:
                order[count], via[other], is_reached[other], count = other, e, True, count + 1
    return order, via


@njit_inline
def mark_side(support: Support, space: CycleSpace, cut: np.ndarray, inside: np.ndarray) -> None:
    """Set `inside` to 1 for the nodes of a set H, given delta(H) as a bit set of edges."""
    for node in space.order:
        e = space.via[node]
        inside[node] = e >= 0 and (inside[across(support, e, node)] != 0) != has(cut, e)
