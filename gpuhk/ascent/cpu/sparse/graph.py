"""The candidate graph, and its spanning tree under given penalties.

The graph is cut into blocks of consecutive cities, which lie close together. Each block runs
Boruvka's first rounds alone, in cache and on any thread; a component whose lightest edge leaves
the block waits. One thread joins what is left. Blocks do not depend on the thread count, so
neither does the tree.
"""

from typing import NamedTuple

import numpy as np

from gpuhk.ascent.cpu.sparse.boruvka import (
    OUTSIDE,
    PADDING,
    Forest,
    contract,
    edge_at,
    new_forest,
    set_edge,
)
from gpuhk.geometry.kdtree import Cities
from gpuhk.geometry.keys import mask_for, number_in, pack
from gpuhk.geometry.space import cost
from gpuhk.runtime.compiled import bare, in_kernels, inlined, kernel, signed, unsigned
from gpuhk.runtime.threads import share_out

BLOCK = 2048  # cities; a block's work space fits the second-level cache
_BLOCK_ROUNDS = 5
_ALL_ROUNDS = 64
_INTERLEAVE = 11  # spaces out the edges of one city, whose updates would wait for each other
_NOT_ZERO = 1e-300  # a key of weight zero would be subnormal, which processors may flush to zero


class Graph(NamedTuple):
    """Edges stand in slots, block by block. One between two blocks has a slot in each."""

    edges: np.ndarray  # (slots, 2)
    costs: np.ndarray
    twins: np.ndarray  # the same edge's slot in the block of its larger city
    starts: np.ndarray  # each block's first slot
    left: np.ndarray  # (blocks, 2): the components and edges that each block left
    tree: np.ndarray  # the slots of the spanning tree, and one spare entry
    used: np.ndarray  # by slot: whether any step's tree has held the edge
    blocks: Forest
    rest: Forest


@kernel
def candidate_graph(cities: Cities, edges: np.ndarray) -> Graph:
    """The edges must connect cities 1..N-1, and name the smaller city first."""
    n = len(cities.data)
    count = _block_of(n - 1) + 1
    starts = np.zeros(count + 1, np.intp)
    for e in range(len(edges)):
        a, b = _block_of(edges[e, 0]), _block_of(edges[e, 1])
        starts[a + 1] += 1
        starts[b + 1] += a != b
    for block in range(count):
        starts[block + 1] += starts[block]
    slots, free = starts[count], starts.copy()
    graph = Graph(
        np.empty((slots, 2), np.uint32),
        np.empty(slots),
        np.empty(slots, np.uint32),
        starts,
        np.empty((count, 2), np.intp),
        np.empty(n - 1, np.uint32),
        np.zeros(slots, np.bool_),
        new_forest(n + count, slots + PADDING * count),
        new_forest(n, slots),
    )
    for lap in range(_INTERLEAVE):
        for e in range(lap, len(edges), _INTERLEAVE):
            i, j = edges[e, 0], edges[e, 1]
            here, there = free[_block_of(i)], free[_block_of(j)]
            free[_block_of(i)], free[_block_of(j)] = here + 1, there + 1
            graph.edges[here, 0] = graph.edges[there, 0] = i
            graph.edges[here, 1] = graph.edges[there, 1] = j
            graph.costs[here] = graph.costs[there] = cost(cities.rule, cities.data, i, j)
            graph.twins[here] = graph.twins[there] = there
    return graph


@inlined
def _block_of(city: int) -> int:
    return (signed(city) - 1) // BLOCK


def span(graph: Graph, pi: np.ndarray, threads: int) -> None:
    """Put the minimum spanning tree into `graph.tree`."""
    share_out(_span_blocks, len(graph.left), threads, graph, pi)
    _join_blocks(graph, pi)


@in_kernels(span)
def _span(graph: Graph, pi: np.ndarray, threads: int) -> None:
    _span_blocks(graph, pi, signed(0), len(graph.left))
    if len(graph.left) > 1:
        _join_blocks(graph, pi)


@bare
def _span_blocks(graph: Graph, pi: np.ndarray, start: int, stop: int) -> None:
    rounds = _BLOCK_ROUNDS if len(graph.left) > 1 else _ALL_ROUNDS
    for block in range(start, stop):
        forest, first = _forest_of(graph, block), graph.starts[block]
        slots, size = graph.starts[block + 1] - first, _size_of(graph, block)
        mask = mask_for(slots)
        for e in range(slots):
            slot = unsigned(first + e)
            i, j = graph.edges[slot, 0], graph.edges[slot, 1]
            key = pack(graph.costs[slot] + (pi[i] + pi[j]) + _NOT_ZERO, e + 1, mask)
            set_edge(forest, e, _component_of(i, block), _component_of(j, block), key)
        components, edges = contract(forest, size + 1, slots, mask, rounds)
        graph.left[block, 0], graph.left[block, 1] = components - 1, edges
        for k in range(size + 1 - components):
            graph.tree[unsigned(block * BLOCK + k)] = first + forest.chosen[k] - 1


@bare
def _join_blocks(graph: Graph, pi: np.ndarray) -> None:
    rest, mask = graph.rest, mask_for(len(graph.edges))
    components = edges = 0
    for block in range(len(graph.left)):
        forest, first = _forest_of(graph, block), graph.starts[block]
        for e in range(graph.left[block, 1]):
            a, b, key = edge_at(forest, e)
            slot = first + signed(number_in(key, mask_for(graph.starts[block + 1] - first))) - 1
            if b == OUTSIDE:  # leave word for the later block, which adds the edge
                rest.across[graph.twins[slot]] = components + a
            else:
                near = signed(rest.across[slot]) if a == OUTSIDE else components + a
                set_edge(rest, edges, near, components + b, pack(key, slot + 1, mask))
                edges += 1
        components += graph.left[block, 0]
    contract(rest, components + 1, edges, mask, signed(_ALL_ROUNDS))
    # A block of c components left c entries of the tree open.
    taken = 0
    for block in range(len(graph.left)):
        end = block * BLOCK + _size_of(graph, block)
        for entry in range(end - graph.left[block, 0], min(end, len(pi) - 2)):
            graph.tree[entry] = rest.chosen[taken] - 1
            taken += 1


@inlined
def _size_of(graph: Graph, block: int) -> int:
    return min(BLOCK, len(graph.tree) - block * BLOCK)


@inlined
def _component_of(city: int, block: int) -> int:
    number = signed(city) - block * BLOCK
    return number if unsigned(number - 1) < unsigned(BLOCK) else OUTSIDE


@inlined
def _forest_of(graph: Graph, block: int) -> Forest:
    """The block's own stretch of the work space."""
    every, e, c = graph.blocks, graph.starts[block] + PADDING * block, block * (BLOCK + 1)
    return Forest(
        every.ends[2 * e :],
        every.keys[e:],
        every.across[e:],
        every.lightest[c:],
        every.parent[c:],
        every.label[c:],
        every.chosen[c:],
    )


@kernel
def tree_edges(graph: Graph) -> np.ndarray:
    edges = np.empty((len(graph.tree) - 1, 2), np.uint32)
    for e in range(len(edges)):
        edges[e, 0], edges[e, 1] = graph.edges[graph.tree[e], 0], graph.edges[graph.tree[e], 1]
    return edges


@kernel
def used_edges(graph: Graph) -> np.ndarray:
    edges, count = np.empty((len(graph.edges) + 1, 2), np.uint32), 0
    for slot in range(len(graph.edges)):
        edges[count, 0], edges[count, 1] = graph.edges[slot, 0], graph.edges[slot, 1]
        count += graph.used[slot]
    return edges[:count]
