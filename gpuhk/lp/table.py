"""An instance as a dense matrix, with its minimum 1-tree and its edges of least alpha.

This serves compiled code for instances of up to a few thousand cities, symmetric or not. An *end*
carries a penalty: it is a city, or with asymmetric costs a city's way out or way in. The edge (i,
j) has the ends i and shift + j. `one_tree/__init__.py` defines alpha.
"""

from typing import NamedTuple

import numpy as np

from gpuhk.ascent.cpu.dense.exact import tabulate
from gpuhk.one_tree.directed import (
    ENTERING,
    LEAVING,
    Tree,
    directed_value,
    new_arcs,
    new_tree,
    span_arcs,
)
from gpuhk.one_tree.symmetric import hub_edges, tree_value, two_sum
from gpuhk.runtime.jit.arrays import Bools, Floats, Floats2D, Floats3D, Uint32s2D
from gpuhk.runtime.jit.decorators import (
    njit_alloc,
    njit_cached,
    njit_cached_no_alloc,
    njit_inline,
    signed,
    unsigned,
)
from gpuhk.runtime.jit.hints import optimise_for_size
from gpuhk.runtime.jit.simd import aligned_zeros, greater, lesser, padded
from gpuhk.spatial.costs import CostRule
from gpuhk.structures.keys import NOT_ZERO, mask_for, number_in, pack, value_in
from gpuhk.structures.sorting import ranked

_NEAREST = 5  # edges per end


class Table(NamedTuple):
    """The workspace of one thread, which all instances of a stack reuse."""

    n: int
    shift: int  # 0 if the costs are symmetric, and else N
    arcs: Floats3D  # (2, N, pitch): the costs and their transpose; see `one_tree/directed.py`
    pi: Floats2D  # (2, pitch): the penalties of the latest tree, for leaving and for entering
    tree: Tree
    axes: Floats2D  # (d, pitch): the coordinates, while they are loaded
    integral: Bools  # (1,): whether all costs are integers


def new_table(n: int, dim: int, directed: bool) -> Table:
    """Allocate a table for n cities in `dim` dimensions. For matrices, `dim` is zero."""
    pi, axes = aligned_zeros(float, 2, padded(n)), aligned_zeros(float, dim, padded(n))
    arcs, tree = new_arcs(n, float), new_tree(n, float)
    return Table(n, n if directed else 0, arcs, pi, tree, axes, np.zeros(1, bool))


@njit_cached_no_alloc
def load_instance(table: Table, rule: CostRule, data: Floats2D, integral: bool) -> None:
    tabulate(rule, data, table.axes, table.arcs[LEAVING])
    table.integral[0] = integral
    for i in range(table.n):
        for j in range(table.n):
            table.arcs[ENTERING, i, j] = table.arcs[LEAVING, j, i]


@njit_cached
def costs_of(table: Table, edges: Uint32s2D) -> np.ndarray:
    costs = np.empty(len(edges))
    for e in range(len(edges)):
        costs[e] = table.arcs[LEAVING, edges[e, 0], edges[e, 1]]
    return costs


@njit_inline
def length_and_size(table: Table, edges: np.ndarray) -> tuple[float, float]:
    """Return the sum of the edges' costs, with compensation, and that of their absolute values."""
    total = lost = size = 0.0
    for e in range(len(edges)):
        cost = table.arcs[LEAVING, edges[e, 0], edges[e, 1]]
        total, lost = two_sum(total, lost, cost)
        size += abs(cost)
    return total + lost, size


@njit_cached_no_alloc
def span(table: Table, pi: Floats) -> float:
    """Put the minimum 1-tree under penalties by end into the table. Return the bound they prove."""
    n, tree = table.n, table.tree
    for city in range(n):
        table.pi[LEAVING, city], table.pi[ENTERING, city] = pi[city], pi[table.shift + city]
    span_arcs(table.arcs, table.pi, tree)
    if table.shift:
        return directed_value(table.arcs, table.pi, tree, table.integral[0])
    tree.arcs[n - 2, 1], tree.arcs[n - 1, 0] = hub_edges(table.arcs[LEAVING, 0], pi)
    return tree_value(tree.heights, table.arcs[LEAVING, 0], pi, table.integral[0])


@njit_alloc
def tree_is_tour(table: Table) -> bool:
    degrees, most = np.zeros(table.n + table.shift, np.int32), 0
    for e in range(table.n):
        for end in (signed(table.tree.arcs[e, 0]), table.shift + table.tree.arcs[e, 1]):
            degrees[end] += 1
            most = greater(most, degrees[end])
    return most == (1 if table.shift else 2)


@njit_alloc
def nearest_by_alpha(table: Table) -> np.ndarray:
    """Return each end's edges of least alpha under the table's tree, (ends, _NEAREST).

    They are sorted keys (see `structures/keys.py`). A key's number is how far the other city lies
    ahead, modulo N, so that among tied edges different cities prefer different partners.
    """
    n, tree, pi = table.n, table.tree, table.pi
    found = np.full((n + table.shift, _NEAREST), np.inf)
    for side in range(2 if table.shift else 1):
        lists, costs, others = found[side * n :], table.arcs[side], pi[1 - side]
        for city in range(1, n):
            _offer(lists, unsigned(0), costs[0, city] + others[city], unsigned(city), n)
        for place in range(n - 1):
            city = unsigned(tree.row[place])
            for step in (1, -1):
                bottleneck, stop = -np.inf, n - 1 if step > 0 else -1
                for there in range(place + step, stop, step):
                    other = unsigned(tree.row[unsigned(there)])
                    bottleneck = greater(bottleneck, tree.heights[unsigned(there - (step > 0))])
                    alpha = costs[city, other] + (pi[side, city] + others[other]) - bottleneck
                    _offer(lists, city, alpha, other, n)
    return found


@njit_inline
def _offer(lists: np.ndarray, city: int, alpha: float, other: int, n: int) -> None:
    if alpha < lists[city, _NEAREST - 1]:
        ahead = signed(other) - signed(city)
        key = pack(alpha + NOT_ZERO, ahead + n * (ahead < 0), mask_for(n))
        for slot in range(_NEAREST):
            held = lists[city, slot]
            lists[city, slot], key = lesser(key, held), greater(key, held)


@njit_alloc
def typical_alpha(table: Table, found: np.ndarray) -> float:
    """Return the median of the ends' last alphas, which is 0 if most of them tie."""
    optimise_for_size()
    lasts = np.empty(len(found))
    for end in range(len(found)):
        last = found[end, min(_NEAREST, table.n - 2) - 1]
        lasts[end] = value_in(last, mask_for(table.n))
    unit = ranked(lasts, len(lasts) // 2)
    return unit if unit > 2 * NOT_ZERO else 0.0


@njit_alloc
def near_edges(table: Table, found: np.ndarray, limit: float) -> np.ndarray:
    """List the tree's edges, and those in `found` whose alpha is below the limit.

    Some are listed twice.
    """
    optimise_for_size()
    n, count = table.n, table.n
    edges = np.empty((n + found.size, 2), np.uint32)
    for e in range(n):
        edges[e, 0], edges[e, 1] = table.tree.arcs[e, 0], table.tree.arcs[e, 1]
    for end in range(len(found)):
        city = end - n if end >= n else end
        # The hub's keys are weights. An edge there would replace the last one that the tree takes.
        replaced = 0.0 if city else found[end, 0 if table.shift else 1]
        for key in found[end]:
            if key - replaced < limit:
                other = city + signed(number_in(key, mask_for(n)))
                edges[count, signed(end >= n)] = city
                edges[count, signed(end < n)] = other - n if other >= n else other
                count += 1
    return edges[:count]


@njit_alloc
def marks_of(table: Table, edges: np.ndarray) -> np.ndarray:
    """Return an (N, N) mask of these edges, in both directions if the costs are symmetric."""
    marks = np.zeros((table.n, table.n), np.bool_)
    for e in range(len(edges)):
        _mark(table, marks, edges[e, 0], edges[e, 1])
    return marks


@njit_inline
def _mark(table: Table, marks: np.ndarray, i: int, j: int) -> None:
    marks[i, j] = True
    marks[j, i] |= not table.shift


@njit_alloc
def new_among(table: Table, edges: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Return each of the edges once, unless it is among those `present`."""
    optimise_for_size()
    marks, new, count = marks_of(table, present), np.empty((len(edges), 2), np.uint32), 0
    for e in range(len(edges)):
        i, j = edges[e, 0], edges[e, 1]
        new[count, 0], new[count, 1] = i, j
        count += not marks[i, j]
        _mark(table, marks, i, j)
    return new[:count]
