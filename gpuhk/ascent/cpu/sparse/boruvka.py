"""Minimum spanning trees of the candidate graph, by Boruvka's rounds without branches.

A key is an edge's weight with the edge's number in its lowest bits. Keys are distinct, so ties
make no cycles. The tree is minimal only up to those bits: enough to steer the ascent, and never
used as its proof.

Loops read four items before they write any. Cloud processors often make a load wait for the
address of every earlier store, and would otherwise run these loops at the pace of their latency.
"""

from typing import NamedTuple

import numpy as np

from gpuhk.geometry.keys import bits_of, number_in
from gpuhk.runtime.compiled import inlined, kernel, signed, unsigned
from gpuhk.runtime.lanes import lesser

# Component 0 stands for everything outside the cities at hand. Nothing is merged into it.
OUTSIDE = 0
PADDING = 4


class Forest(NamedTuple):
    """Work space: the edges that still join two components, and those components."""

    ends: np.ndarray  # two components an edge
    keys: np.ndarray
    across: np.ndarray  # by edge number: the XOR of its two components; number 0 is for padding
    lightest: np.ndarray  # the smallest key at each component
    parent: np.ndarray
    label: np.ndarray
    chosen: np.ndarray  # the numbers of the tree's edges


@kernel
def new_forest(components: int, edges: int) -> Forest:
    return Forest(
        np.empty(2 * (edges + PADDING), np.uint32),
        np.empty(edges + PADDING),
        np.empty(edges + 1, np.uint32),
        np.empty(components),
        np.empty(components, np.uint32),
        np.empty(components, np.uint32),
        np.empty(components, np.uint32),
    )


@inlined
def set_edge(forest: Forest, e: int, a: int, b: int, key: float) -> None:
    forest.ends[unsigned(2 * e)], forest.ends[unsigned(2 * e + 1)] = a, b
    forest.keys[unsigned(e)] = key


@inlined
def edge_at(forest: Forest, e: int) -> tuple[int, int, float]:
    return forest.ends[unsigned(2 * e)], forest.ends[unsigned(2 * e + 1)], forest.keys[unsigned(e)]


@inlined
def contract(
    forest: Forest, components: int, edges: int, mask: int, rounds: int
) -> tuple[int, int]:
    """Run Boruvka's rounds, and return how many components and edges are left."""
    taken = 0
    while edges and rounds:
        for e in range(edges, edges + PADDING):
            set_edge(forest, e, OUTSIDE, OUTSIDE, 0.0)
        _find_lightest(forest, components, edges, mask)
        merged = _hook(forest, components, mask, taken)
        _relabel(forest, components)
        edges = _drop_inner_edges(forest, edges)
        components, taken, rounds = components - merged, taken + merged, rounds - 1
    return components, edges


@inlined
def _find_lightest(forest: Forest, components: int, edges: int, mask: int) -> None:
    lightest = forest.lightest
    for c in range(components):
        lightest[c] = np.inf
    for quad in range((edges + 3) // 4):
        e = 4 * quad
        for a, b, key in (
            edge_at(forest, e),
            edge_at(forest, e + 1),
            edge_at(forest, e + 2),
            edge_at(forest, e + 3),
        ):
            lightest[a] = lesser(lightest[a], key)
            lightest[b] = lesser(lightest[b], key)
            forest.across[number_in(key, mask)] = a ^ b


@inlined
def _hook(forest: Forest, components: int, mask: int, taken: int) -> int:
    """Point each component across its lightest edge, and number those that stay roots."""
    forest.parent[OUTSIDE] = forest.label[OUTSIDE] = OUTSIDE
    merged = 0
    for c in range(1, components):
        key = forest.lightest[unsigned(c)]
        other = signed(forest.across[number_in(key, mask)]) ^ c
        mutual = bits_of(forest.lightest[unsigned(other)]) == bits_of(key)
        moves = signed((other != OUTSIDE) & ((other < c) | ~mutual))
        forest.parent[unsigned(c)] = c + moves * (other - c)
        forest.label[unsigned(c)] = c - merged
        merged += moves
    for c in range(1, components):
        before = c - signed(forest.label[unsigned(c)])
        forest.chosen[unsigned(taken + before)] = number_in(forest.lightest[unsigned(c)], mask)
    return merged


@inlined
def _relabel(forest: Forest, components: int) -> None:
    parent = forest.parent
    for c in range(components):
        parent[c] = parent[parent[c]]
    for c in range(components):
        root = parent[parent[parent[c]]]
        while parent[root] != root:  # rare: the jumps above reach nearly every root
            parent[root] = parent[parent[root]]
            root = parent[root]
        forest.label[c] = forest.label[root]


@inlined
def _drop_inner_edges(forest: Forest, edges: int) -> int:
    kept = 0
    for quad in range((edges + 3) // 4):
        e = 4 * quad
        for a, b, key in (
            _renamed(forest, e),
            _renamed(forest, e + 1),
            _renamed(forest, e + 2),
            _renamed(forest, e + 3),
        ):
            set_edge(forest, kept, a, b, key)
            kept += signed(a != b)
    return kept


@inlined
def _renamed(forest: Forest, e: int) -> tuple[int, int, float]:
    a, b, key = edge_at(forest, e)
    return forest.label[a], forest.label[b], key
