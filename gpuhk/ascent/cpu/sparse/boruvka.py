"""Boruvka's algorithm on a part of a graph, with hardly any branches on the data.

In each round, every component takes its lightest edge, and the components so joined are contracted.
The lightest edge that leaves a component belongs to the minimum spanning tree, so this is right
even if only a part of the graph is at hand, provided that all edges at its cities are. A component
whose lightest edge leaves the part *waits*: `trees.py` takes it up again in a larger part.

A *key* is an edge's weight with the edge's position in its lowest bits (see `structures/keys.py`).
Keys are distinct, so ties make no cycles. The tree is minimal only up to those bits. That is enough
to steer the ascent, and no proof uses this tree.

A round is split into many short loops. Cloud processors often make a load wait for the addresses of
all earlier stores. In one long loop, an address that is slow to compute would hold up all the rest.
"""

from typing import NamedTuple

import numpy as np

from gpuhk.runtime.jit.compress import store_chosen
from gpuhk.runtime.jit.decorators import (
    jitable_inline,
    narrow,
    njit_inline,
    njit_no_alloc,
    signed,
    unsigned,
)
from gpuhk.runtime.jit.simd import (
    WIDTH,
    count_true,
    counting_from,
    lesser,
    load,
    load_at,
    repeated,
    running_sums,
    store,
    viewed,
    where,
)
from gpuhk.structures.keys import mask_for, number_in, pack

# Component 0 stands for everything outside the cities at hand. Nothing is merged into it.
OUTSIDE = 0
# These make hashes: multiplying by one spreads a number's bits upwards. They are odd, and
# otherwise arbitrary.
SCRAMBLERS = (0x1E3779B97F4A7C15, 0x42B2AE3D27D4EB4F)


class Forest(NamedTuple):
    """The workspace: the components, and the edges that still join two of them."""

    # By edge.
    ends: np.ndarray  # the components at its two ends, as the halves of a word
    slots: np.ndarray  # the edge's slot in the graph
    keys: np.ndarray  # its weight, with its position in the lowest bits
    # By component.
    lightest: np.ndarray  # the smallest key of its edges
    partner: np.ndarray  # the component across that edge
    via: np.ndarray  # the slot of that edge
    parent: np.ndarray  # its partner if it merges into that, or else itself
    label: np.ndarray  # its number in the next round
    # In the order of choosing.
    chosen: np.ndarray  # the slots of the tree's edges


@jitable_inline
def new_forest(components: int, edges: int) -> Forest:
    """Return an empty forest. Its arrays have padding, into which the last SIMD vector may run."""
    room = edges + WIDTH
    floats, links = np.empty(room + components), np.empty((5, components + WIDTH), np.uint32)
    by_edge = np.empty(room, np.int64), np.empty(room, np.uint32), floats[components:]
    return Forest(*by_edge, floats[:components], links[0], links[1], links[2], links[3], links[4])


@njit_inline
def as_word(a: int, b: int) -> int:
    """Return the entry of `Forest.ends` for an edge between two components."""
    return signed(a) << 32 | signed(b)


@njit_inline
def ends_of(forest: Forest, e: int) -> tuple[int, int]:
    word = forest.ends[unsigned(e)]
    return unsigned(word) >> unsigned(32), unsigned(narrow(word))


@njit_inline
def key_mask(forest: Forest) -> int:
    return mask_for(len(forest.keys))


@njit_no_alloc
def contract(forest: Forest, components: int, edges: int) -> tuple[int, int]:
    """Run Boruvka's rounds, and return the numbers of components and of edges that are left.

    Both counts of components include OUTSIDE. The rounds end when no edge is left, or when one
    merges away fewer than half as many components as remain. A round in which none waits at least
    halves their number, so the tree is completed if no edge leads outside.
    """
    taken = 0
    _pad(forest, edges)
    while edges:
        _find_lightest(forest, components, edges)
        _find_partners(forest, components)
        merged = _hook(forest, components, taken)
        _relabel(forest, components)
        _rename(forest, edges)
        edges = _drop_inner_edges(forest, edges)
        components, taken = components - merged, taken + merged
        if 2 * merged < components - 1:
            _turn_parallel_edges_into_loops(forest, edges)
            return components, _drop_inner_edges(forest, edges)
    return components, edges


@njit_inline
def _pad(forest: Forest, edges: int) -> None:
    """Follow the edges with loops at OUTSIDE, so that a pass over them may run past the end."""
    store(forest.ends, edges, OUTSIDE)


@njit_inline
def _find_lightest(forest: Forest, components: int, edges: int) -> None:
    """Set each component's `lightest` to the least key among its edges."""
    lightest = forest.lightest
    for c in range(components):
        lightest[c] = np.inf
    for quad in range((edges + 3) // 4):
        e = 4 * quad
        for a, b, key in (
            _edge_at(forest, e),
            _edge_at(forest, e + 1),
            _edge_at(forest, e + 2),
            _edge_at(forest, e + 3),
        ):
            lightest[a] = lesser(lightest[a], key)
            lightest[b] = lesser(lightest[b], key)


@njit_inline
def _edge_at(forest: Forest, e: int) -> tuple[int, int, float]:
    return *ends_of(forest, e), forest.keys[unsigned(e)]


@njit_inline
def _find_partners(forest: Forest, components: int) -> None:
    """Set each component's `partner` and `via`. Those in the padding get the partner OUTSIDE."""
    forest.partner[OUTSIDE] = OUTSIDE
    store(forest.partner, components, OUTSIDE)
    for c in range(unsigned(1), unsigned(components)):
        e = number_in(forest.lightest[c], key_mask(forest))
        a, b = ends_of(forest, e)
        forest.partner[c], forest.via[c] = a ^ b ^ c, forest.slots[e]


@njit_inline
def _hook(forest: Forest, components: int, taken: int) -> int:
    """Make each component's partner its parent, and list their edges. Return how many merge.

    A component stays a root if it waits, or if it is the smaller of two that chose each other. The
    roots get consecutive labels. `taken` edges have been chosen in earlier rounds.
    """
    forest.parent[OUTSIDE] = forest.label[OUTSIDE] = OUTSIDE
    merged, zeros = 0, repeated(narrow(0))
    labels = zeros
    for first in range(1, components, WIDTH):
        own, other = viewed(counting_from(first), np.uint32), load(forest.partner, first)
        is_one_sided = load_at(forest.partner, forest.partner, first) != own
        moves = (other != OUTSIDE) & (is_one_sided | (other < own))
        labels = running_sums(labels, where(moves, zeros, 1))
        store(forest.parent, first, where(moves, other, own))
        store(forest.label, first, labels)
        store_chosen(forest.chosen, taken + merged, load(forest.via, first), moves)
        merged += count_true(moves)
    return merged


@njit_inline
def _relabel(forest: Forest, components: int) -> None:
    """Give each component the label of its root, which is found by pointer jumping."""
    parent = forest.parent
    for c in range(components):
        parent[c] = parent[parent[c]]
    for c in range(components):
        root = parent[parent[parent[c]]]
        while parent[root] != root:  # rare: the jumps above reach nearly every root
            parent[root] = parent[parent[root]]
            root = parent[root]
        forest.label[c] = forest.label[root]


@njit_inline
def _rename(forest: Forest, edges: int) -> None:
    for e in range(edges):
        a, b = ends_of(forest, e)
        forest.ends[e] = as_word(forest.label[a], forest.label[b])


@njit_inline
def _turn_parallel_edges_into_loops(forest: Forest, edges: int) -> None:
    """Turn an edge into a loop if the lightest edge with its hash joins the same two components.

    No minimum tree needs such an edge. Edges to OUTSIDE are spared, as their far ends may differ.
    """
    lightest, mask = forest.lightest, mask_for(len(forest.lightest)) >> unsigned(1)
    for entry in range(len(lightest)):
        lightest[entry] = np.inf
    for e in range(edges):
        entry = _hash_of(forest, e) & mask
        lightest[entry] = lesser(lightest[entry], forest.keys[e])
    for e in range(unsigned(edges)):
        best = number_in(lightest[_hash_of(forest, e) & mask], key_mask(forest))
        a, b = ends_of(forest, e)
        is_beaten = (best != e) & (_pair_at(forest, best) == _pair_at(forest, e))
        forest.ends[e] = as_word(a, a if is_beaten & (min(a, b) != OUTSIDE) else b)


@njit_inline
def _pair_at(forest: Forest, e: int) -> int:
    a, b = ends_of(forest, e)
    return min(a, b) << unsigned(32) | max(a, b)


@njit_inline
def _hash_of(forest: Forest, e: int) -> int:
    return _pair_at(forest, e) * unsigned(SCRAMBLERS[0]) >> unsigned(40)


@njit_inline
def _drop_inner_edges(forest: Forest, edges: int) -> int:
    """Drop the loops, put the new positions into the keys, and return how many edges are left."""
    kept = 0
    for e in range(0, edges, WIDTH):
        words = load(forest.ends, e)
        is_outer = words >> 32 != words & 2**32 - 1
        store_chosen(forest.ends, kept, words, is_outer)
        store_chosen(forest.slots, kept, load(forest.slots, e), is_outer)
        store_chosen(forest.keys, kept, load(forest.keys, e), is_outer)
        kept += count_true(is_outer)
    for e in range(unsigned(kept)):
        forest.keys[e] = pack(forest.keys[e], e, key_mask(forest))
    _pad(forest, kept)
    return kept
