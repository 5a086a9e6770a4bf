"""An LP on some edges and cuts, with a basis:

    minimise    costs @ (x, s)
    subject to  A x - s = sides
                lower <= (x, s) <= upper.

The M rows are the degree equations, one per end (see `lp/engine.py`), and then the C cuts. The
variables are the E edges x, and then a slack s per row. The slack of a degree equation is fixed at
0, and that of a cut has an upper bound that no solution exceeds. Since all variables have two
finite bounds, any basis is dual feasible once each nonbasic variable is at the bound that the sign
of its reduced cost asks for. So the dual simplex needs no first phase, and edges can be added at
any time.

A *place* is a position in the basis, from 0 to M - 1.
"""

from typing import NamedTuple

import numpy as np

from gpuhk.lp.simplex.entries import MOST_DOMINOES
from gpuhk.lp.simplex.pool import Pool, add_terms, multiples_of
from gpuhk.lp.simplex.vectors import padded_zeros
from gpuhk.runtime.jit.arrays import Bools, Floats, Floats2D, Int32s, Uint32s, Uint32s2D
from gpuhk.runtime.jit.decorators import (
    jitable_inline,
    njit_alloc,
    njit_cached,
    njit_inline,
    unsigned,
)

FRACTIONAL = 1e-6  # an x is fractional if it is farther than this from both 0 and 1
_LARGEST_DUAL = 1e280  # a larger one, or NaN, counts as zero, so that every sum is finite
_VECTORS = 7  # the rows of `Programme.by_variable`
_NEW_NORM = 23.0  # a guess at the norm of a new cut's slack


class Programme(NamedTuple):
    n: int
    shift: int  # the edge (i, j) is in the rows i and shift + j: 0 if symmetric, and else N
    edges: Uint32s2D  # (E, 2)
    cuts: Int32s  # (C,): their numbers in the pool
    basic: Uint32s  # (M,): the variable in each place
    by_variable: Floats2D  # its seven rows hold the following padded vectors, (E + M,)
    costs: Floats
    lower: Floats
    upper: Floats
    x: Floats  # the basic solution, whose basic variables may be out of their bounds
    reduced: Floats  # the reduced costs
    freedom: Floats  # 1 if it may rise from its bound, -1 if it may fall, 0 if basic or fixed
    norms: Floats  # if basic, the squared norm of its row of the basis inverse, or an estimate


@jitable_inline
def end_count(lp: Programme) -> int:
    return lp.n + lp.shift


@jitable_inline
def degree_of(lp: Programme) -> int:
    return 1 if lp.shift else 2


@njit_alloc
def duals_of(lp: Programme, pool: Pool) -> np.ndarray:
    """Return the duals (M,) of the degree equations and of the cuts. The latter are at least 0.

    A slack's column is -1, so its reduced cost is its cost plus its row's dual. The rows of the
    cuts had degree equations subtracted (see `pool.py`), whose duals are lowered to undo that.
    """
    first_cut, duals, lowered = end_count(lp), np.empty(len(lp.basic)), np.zeros(lp.n)
    for row in range(len(duals)):
        dual = lp.reduced[len(lp.edges) + row] - lp.costs[len(lp.edges) + row]
        duals[row] = dual if abs(dual) < _LARGEST_DUAL and (dual > 0 or row < first_cut) else 0.0
        if row >= first_cut and duals[row]:
            add_terms(lowered, duals[row], multiples_of(pool, lp.cuts[row - first_cut]))
    for end in range(first_cut):
        duals[end] -= lowered[end - lp.n * (end >= lp.n)]
    return duals


@njit_alloc
def _blank(n: int, shift: int, edge_count: int, cut_count: int) -> Programme:
    rows = n + shift + cut_count
    edges, cuts = np.empty((edge_count, 2), np.uint32), np.empty(cut_count, np.int32)
    size, basic = edge_count + rows, np.empty(rows, np.uint32)
    whole = padded_zeros(_VECTORS, size)
    problem = whole[0][:size], whole[1][:size], whole[2][:size]
    solution = whole[3][:size], whole[4][:size], whole[5][:size], whole[6][:size]
    return Programme(n, shift, edges, cuts, basic, whole, *problem, *solution)


@njit_alloc
def without_edges(n: int, shift: int, potentials: np.ndarray) -> Programme:
    """Return the LP of the degree equations alone, with a basis of slacks.

    The slacks are fixed at 0, so their costs do not change the objective. Setting those costs to
    the potentials (see `lp/seeds.py`) makes the first duals equal to -potentials, a good guess.
    """
    lp = _blank(n, shift, 0, 0)
    for end in range(n + shift):
        lp.basic[end], lp.costs[end], lp.norms[end] = end, potentials[end], 1.0
    return lp


@njit_cached
def revised(
    lp: Programme, dropped: Bools, edges: Uint32s2D, costs: Floats, cuts: Int32s
) -> Programme:
    """Return a copy without the `dropped` variables, and with more edges and cuts.

    `dropped` is a mask over the variables, or empty. It may mark nonbasic edges, and the basic
    slacks of cuts, which go with them. The slacks of the new cuts join the basis. If the edges
    change, the pool must be `rewritten`.
    """
    old_edges, first_cut = len(lp.edges), len(lp.edges) + end_count(lp)
    numbers, kept_edges, count = np.empty(len(lp.x), np.intp), 0, 0
    for j in range(len(lp.x)):
        if j == old_edges:
            kept_edges, count = count, count + len(edges)
        numbers[j] = -1 if len(dropped) and dropped[j] else count
        count += numbers[j] >= 0
    new_first_cut = kept_edges + len(edges) + end_count(lp)
    new = _blank(lp.n, lp.shift, kept_edges + len(edges), count - new_first_cut + len(cuts))
    for j in range(len(lp.x)):
        if numbers[j] >= 0:
            k = unsigned(numbers[j])
            for row in range(_VECTORS):
                new.by_variable[row, k] = lp.by_variable[row, j]
            if j < old_edges:
                new.edges[k, 0], new.edges[k, 1] = lp.edges[j, 0], lp.edges[j, 1]
            elif j >= first_cut:
                new.cuts[numbers[j] - new_first_cut] = lp.cuts[j - first_cut]
    for e in range(len(edges)):
        k = kept_edges + e
        new.edges[k, 0], new.edges[k, 1] = edges[e, 0], edges[e, 1]
        new.costs[k], new.upper[k] = costs[e], 1.0
    place = 0
    for j in lp.basic:
        if numbers[j] >= 0:
            new.basic[place] = numbers[j]
            place += 1
    for k in range(len(cuts)):
        new.cuts[count + k - new_first_cut], new.basic[place + k] = cuts[k], count + k
        # The edges' x sum to N, so this bound never binds.
        new.upper[count + k], new.norms[count + k] = (MOST_DOMINOES + 1) * lp.n, _NEW_NORM
    return new


@jitable_inline
def copy_of(lp: Programme) -> Programme:
    return revised(lp, np.zeros(0, np.bool_), lp.edges[:0], lp.costs[:0], lp.cuts[:0])


@njit_cached
def idle_cuts(lp: Programme, least_slack: float) -> np.ndarray:
    """Return a mask that marks the basic slacks of cuts, whose duals are 0, from this value up."""
    is_idle = np.zeros(len(lp.x), np.bool_)
    for j in lp.basic:
        is_idle[j] = j >= len(lp.edges) + end_count(lp) and lp.x[j] >= least_slack
    return is_idle


@njit_inline
def is_fractional(lp: Programme, e: int) -> bool:
    return (abs(lp.x[e] - 0.5) < 0.5 - FRACTIONAL) & (lp.lower[e] < lp.upper[e])
