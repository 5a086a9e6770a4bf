"""The candidate graph's minimum spanning tree under given penalties, block by block.

An edge weighs cost(i, j) + pi[i] + pi[j]. Each block runs the first rounds of Boruvka's algorithm
by itself, in the cache and on any thread. A component whose lightest edge leaves the block waits;
`boruvka.py` says why the edges chosen so far are right. *Groups* of eight blocks go on with what is
left, then groups of eight such groups, and so on. The last group holds all cities, so nothing waits
there, and the tree is completed. The blocks or groups that make up a group are its *parts*.
"""

from typing import NamedTuple

import numpy as np

from gpuhk.ascent.cpu.sparse.boruvka import (
    OUTSIDE,
    Forest,
    as_word,
    contract,
    ends_of,
    key_mask,
    new_forest,
)
from gpuhk.ascent.cpu.sparse.graph import Graph
from gpuhk.runtime.jit.arrays import Floats, Int32s, Ints2D, Uint32s
from gpuhk.runtime.jit.decorators import (
    jitable,
    jitable_inline,
    njit_inline,
    njit_no_alloc,
    signed,
    unsigned,
)
from gpuhk.runtime.jit.parallel import ParallelFor, each
from gpuhk.structures.blocks import block_of, cities_in
from gpuhk.structures.keys import NOT_ZERO, pack

_FAN_BITS = 3  # a group has 2^3 parts


class Spanning(NamedTuple):
    """The tree so far, and what each block or group leaves to the next larger group.

    A group uses the entries of its first block, and lists its edges from that block's first slot.
    """

    subgradient: Int32s  # (N,): each city's degree in the tree, less two
    costs: Floats  # (blocks,): the total cost of the tree's edges within the group
    left: Ints2D  # (blocks, 2): the numbers of components and of edges that the group leaves
    slots: Uint32s  # (slots,): the slots of those edges in the graph
    keys: Floats  # (slots,): their keys
    labels: Uint32s  # (N,): a city's component in its group, if the city has such an edge


@jitable_inline
def new_spanning(graph: Graph, subgradient: np.ndarray) -> Spanning:
    blocks, slots = len(graph.sizes), len(graph.edges)
    return Spanning(
        subgradient,
        np.empty(blocks),
        np.empty((blocks, 2), np.intp),
        np.empty(slots, np.uint32),
        np.empty(slots),
        np.empty(len(subgradient), np.uint32),
    )


@jitable
def span(graph: Graph, spanning: Spanning, pi: np.ndarray, mark: int, threads: int) -> float:
    """Find the minimum spanning tree of cities 1..N-1, and return its cost without penalties.

    This also sets `spanning.subgradient`, and adds `mark` to the marks of the tree's slots.
    """
    _span_blocks(threads, graph, spanning, pi, mark)
    join_blocks(graph, spanning, mark, threads)
    return spanning.costs[0]


@jitable_inline
def join_blocks(graph: Graph, spanning: Spanning, mark: int, threads: int) -> None:
    """Complete the tree in ever larger groups, if there are several blocks."""
    bits = 0
    while 1 << bits < len(graph.sizes):
        groups = ((len(graph.sizes) - 1) >> (bits + _FAN_BITS)) + 1
        _span_groups(min(threads, groups), graph, spanning, bits, mark)
        bits += _FAN_BITS


@ParallelFor
def _span_blocks(team: int, graph: Graph, spanning: Spanning, pi: Floats, mark: int) -> None:
    for block in each(team, len(graph.sizes)):
        components, edges = graph.sizes[block]
        forest = new_forest(components + 1, edges)
        _load_block(graph, pi, block, forest)
        start, stop = cities_in(block, len(pi))
        for city in range(unsigned(start), unsigned(stop)):
            spanning.subgradient[city] = graph.frozen_degrees[city] - 2
        spanning.costs[block] = graph.frozen_costs[block]
        _grow(graph, spanning, forest, block, components, edges, mark)


@njit_no_alloc
def _load_block(graph: Graph, pi: np.ndarray, block: int, forest: Forest) -> None:
    """Put the block's edges into the forest, with keys of their weights under the penalties."""
    first, count, mask = unsigned(graph.starts[block]), graph.sizes[block, 1], key_mask(forest)
    for e in range(unsigned(count)):
        forest.ends[e] = as_word(graph.ends[0, first + e], graph.ends[1, first + e])
    for e in range(unsigned(count)):
        forest.slots[e] = first + e
    edges, costs = graph.edges[first:], graph.costs[first:]
    for e in range(unsigned(count)):
        weight = costs[e] + (pi[edges[e, 0]] + pi[edges[e, 1]]) + NOT_ZERO
        forest.keys[e] = pack(weight, e, mask)


@ParallelFor
def _span_groups(team: int, graph: Graph, spanning: Spanning, bits: int, mark: int) -> None:
    """Continue the tree in every group whose parts hold 2^bits blocks each."""
    blocks = len(graph.sizes)
    for group in each(team, ((blocks - 1) >> (bits + _FAN_BITS)) + 1):
        offsets, components, edges = np.zeros(1 << _FAN_BITS, np.intp), signed(0), signed(0)
        for part, block in enumerate(_parts_of(group, bits, blocks)):
            offsets[part] = components
            components += spanning.left[block, 0]
            edges += spanning.left[block, 1]
        forest = new_forest(components + 1, edges)
        edges = _join_parts(graph, spanning, group, bits, offsets, forest)
        taken = _grow(graph, spanning, forest, group << (bits + _FAN_BITS), components, edges, mark)
        for slot in forest.chosen[:taken]:
            graph.entered[graph.edges[slot, 1]] |= graph.ends[1, slot] == OUTSIDE


@njit_inline
def _parts_of(group: int, bits: int, blocks: int) -> range:
    """Return the first block of each of the group's parts."""
    size = 1 << (bits + _FAN_BITS)
    return range(group * size, min((group + 1) * size, blocks), 1 << bits)


@njit_no_alloc
def _join_parts(
    graph: Graph, spanning: Spanning, group: int, bits: int, offsets: np.ndarray, forest: Forest
) -> int:
    """Put the edges that the parts left into the forest, and return their number.

    A part's components are renumbered by adding its entry of `offsets`.
    """
    e, cost, first_block = unsigned(0), 0.0, group << (bits + _FAN_BITS)
    for block in _parts_of(group, bits, len(graph.sizes)):
        cost += spanning.costs[block]
        first = graph.starts[block]
        for k in range(unsigned(first), unsigned(first + spanning.left[block, 1])):
            i, j = graph.edges[spanning.slots[k], 0], graph.edges[spanning.slots[k], 1]
            if not first_block <= block_of(i) < block:  # else an earlier part has this edge
                a = _component_of(spanning, i, group, bits, offsets)
                b = _component_of(spanning, j, group, bits, offsets)
                forest.ends[e], forest.slots[e] = as_word(a, b), spanning.slots[k]
                forest.keys[e] = pack(spanning.keys[k], e, key_mask(forest))
                e += unsigned(1)
    spanning.costs[first_block] = cost
    return signed(e)


@njit_inline
def _component_of(spanning: Spanning, city: int, group: int, bits: int, offsets: np.ndarray) -> int:
    part = unsigned((block_of(city) >> bits) - (group << _FAN_BITS))
    return offsets[part] + spanning.labels[city] if part < unsigned(len(offsets)) else OUTSIDE


@njit_no_alloc
def _grow(
    graph: Graph,
    spanning: Spanning,
    forest: Forest,
    block: int,
    components: int,
    edges: int,
    mark: int,
) -> int:
    """Contract the forest, and record the chosen edges and the rest. Return how many it chose."""
    components_left, edges_left = contract(forest, components + 1, edges)
    cost, taken = 0.0, components + 1 - components_left
    for k in range(taken):
        slot = forest.chosen[k]
        i, j = graph.edges[slot, 0], graph.edges[slot, 1]
        cost += graph.costs[slot]
        graph.marks[slot] += mark
        spanning.subgradient[i] += 1
        spanning.subgradient[j] += 1
    for e in range(edges_left):
        (a, b), slot = ends_of(forest, e), forest.slots[e]
        i, j, entry = graph.edges[slot, 0], graph.edges[slot, 1], unsigned(graph.starts[block] + e)
        spanning.slots[entry], spanning.keys[entry] = slot, forest.keys[e]
        spanning.labels[i if a != OUTSIDE else j] = a if a != OUTSIDE else b
        spanning.labels[j if b != OUTSIDE else i] = b if b != OUTSIDE else a
    spanning.left[block, 0], spanning.left[block, 1] = components_left - 1, edges_left
    spanning.costs[block] += cost
    return taken
