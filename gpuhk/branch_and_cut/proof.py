"""A safe lower bound on the tours of a node, from any duals.

Let the LP's rows be A x = b for the degree equations and A x >= b for the cuts. Take any y with
y >= 0 on the cuts, and let r = cost - y A be the reduced costs. A tour x obeys all rows, so

    cost @ x  >=  y @ b + r @ x  >=  y @ b + sum_e min(r[e] * lower[e], r[e] * upper[e]),

where `lower` and `upper` are the node's bounds on the edges. This is computed from the instance's
own costs, with negative duals of cuts taken as 0. Every sum is lowered by the most that rounding
can have added. So wrong duals make the bound weak, but never false. Neumaier and Shcherbina (2004)
describe such safe bounds, with directed rounding in place of the margins used here.

An infeasible node needs no separate proof: duals far along an unbounded ray give a bound above the
cutoff.

At the root, the sum must also cover the edges that are not in the LP, which is called *pricing*. A
cut's coefficient of the edge (i, j) is at most the number of its sets that hold i, plus the number
that hold j. That gives a lower estimate of r in constant time, which settles nearly all edges.
"""

from typing import NamedTuple

import numpy as np

from gpuhk.instances.checks import LARGEST_COST
from gpuhk.lp.cuts import list_of, with_capacity
from gpuhk.lp.simplex.entries import TAG_BITS, coefficient, toggle_labels
from gpuhk.lp.simplex.pool import Pool, add_terms, multiples_of, row_of, value_in
from gpuhk.lp.simplex.programme import Programme, degree_of, duals_of, end_count
from gpuhk.lp.simplex.vectors import copy_into
from gpuhk.lp.table import Table, marks_of
from gpuhk.runtime.jit.arrays import Floats, Uint32s2D
from gpuhk.runtime.jit.decorators import njit_alloc, njit_cached, njit_inline, signed, unsigned
from gpuhk.runtime.jit.hints import optimise_for_size
from gpuhk.runtime.jit.simd import ALL_LANES, WIDTH, Vector, as_bits, lesser, load
from gpuhk.structures.bits import lowest_bit
from gpuhk.structures.sorting import ascending

# This is twice an operation's relative error, which also covers the rounding of the margins.
_ROUNDING = 2.0**-52
_SPARE_OPERATIONS = 8


class Proof(NamedTuple):
    bound: float
    duals: Floats  # (M,)
    # (E,): the reduced costs, rounded down. For the tours that have a free edge e at its more
    # expensive bound, `bound` rises by abs(reduced[e]).
    reduced: Floats


class Priced(NamedTuple):
    proof: Proof  # for all tours, and not just for those on the LP's edges
    edges: Uint32s2D  # some of the other edges, in the order of their reduced costs


@njit_cached
def prove(table: Table, lp: Programme, pool: Pool) -> Proof:
    """Return the bound that the LP's duals prove for the tours on its edges."""
    first_cut, duals = end_count(lp), duals_of(lp, pool)
    # The cuts' part of y A is in_rows[e] + in_multiples[i] + in_multiples[j]; see `pool.py`.
    in_rows, in_multiples, total, size = np.zeros(len(lp.edges)), np.zeros(lp.n), 0.0, 0.0
    for row, dual in enumerate(duals):
        side = degree_of(lp)
        if row >= first_cut and dual:
            cut = lp.cuts[row - first_cut]
            add_terms(in_rows, dual, row_of(pool, cut))
            add_terms(in_multiples, dual, multiples_of(pool, cut))
            side = _own_side(pool, cut)
        total, size = total + dual * side, size + abs(dual * side)
    reduced, terms = np.empty(len(lp.edges)), len(duals) + _SPARE_OPERATIONS
    for e in range(len(reduced)):
        i, j = lp.edges[e, 0], lp.edges[e, 1]
        # A row's coefficient is at least -w[i] - w[j], so this covers the terms' absolute values.
        subtracted = in_multiples[i] + in_multiples[j]
        in_cuts, magnitude = in_rows[e] + subtracted, abs(in_rows[e]) + 3 * subtracted
        reduced[e] = _reduced_cost(table, duals, i, j, in_cuts, magnitude, len(lp.cuts))
        least = reduced[e] * (lp.lower[e] if reduced[e] > 0 else lp.upper[e])
        total, size, terms = total + least, size + abs(least), terms + (least != 0)
    return Proof(total - terms * _ROUNDING * size, duals, reduced)


@njit_inline
def _own_side(pool: Pool, cut: int) -> int:
    """Return the cut's right-hand side before degree equations were subtracted."""
    side = signed(pool.sides[cut])
    for term in multiples_of(pool, cut):
        side += 2 * value_in(term)
    return side


@njit_inline
def _reduced_cost(
    table: Table, duals: np.ndarray, i: int, j: int, in_cuts: float, magnitude: float, terms: int
) -> float:
    """Return an edge's reduced cost, rounded down.

    `in_cuts` comes from sums of up to so many terms, whose absolute values come to `magnitude` at
    most.
    """
    cost, one, other = table.arcs[0, i, j], duals[i], duals[unsigned(table.shift + j)]
    return _rounded_down(cost, one, other, in_cuts, magnitude, terms)


@njit_inline
def _rounded_down(
    cost: Vector, one: float, other: Vector, in_cuts: Vector, magnitude: Vector, terms: int
) -> Vector:
    """This is the arithmetic of `_reduced_cost`, for numbers or for vectors of them."""
    magnitude = magnitude + (abs(cost) + abs(one) + abs(other))
    return cost - one - other - in_cuts - (terms + _SPARE_OPERATIONS) * _ROUNDING * magnitude


@njit_cached
def price(table: Table, lp: Programme, pool: Pool, proof: Proof, ceiling: float) -> Priced:
    """Extend a proof to all allowed edges.

    List the edges outside the LP that it does not rule out for tours up to the `ceiling`. With a
    ceiling of minus infinity, list just those of negative reduced cost.
    """
    optimise_for_size()
    edges = _suspects(table, lp, pool, proof.duals, 0.0)
    reduced, missing = _reduced_costs(table, lp, pool, proof.duals, edges), 0.0
    for cost in reduced:
        missing += lesser(cost, 0.0)
    error = (len(reduced) + _SPARE_OPERATIONS) * _ROUNDING * abs(missing)
    bound, limit = proof.bound + missing - (error + _ROUNDING * abs(proof.bound)), 0.0
    if ceiling > bound:
        limit = (ceiling - bound) * (1 + 4 * _ROUNDING)
        edges = _suspects(table, lp, pool, proof.duals, limit)
        reduced = _reduced_costs(table, lp, pool, proof.duals, edges)
    listed, count = np.empty((len(edges), 2), np.uint32), 0
    for e in range(len(edges)):
        edges[count, 0], edges[count, 1], reduced[count] = edges[e, 0], edges[e, 1], reduced[e]
        count += reduced[e] <= limit
    for k, e in enumerate(ascending(reduced[:count])):
        listed[k, 0], listed[k, 1] = edges[e, 0], edges[e, 1]
    return Priced(Proof(bound, proof.duals, proof.reduced), listed[:count])


@njit_alloc
def _suspects(
    table: Table, lp: Programme, pool: Pool, duals: np.ndarray, limit: float
) -> np.ndarray:
    """Return the allowed edges outside the LP whose estimated reduced cost is within the limit."""
    optimise_for_size()
    n, held, heads, terms = lp.n, np.zeros(lp.n + WIDTH), np.zeros(lp.n + WIDTH), 0
    copy_into(heads, duals[lp.shift : lp.shift + n])
    for k in range(len(lp.cuts)):
        terms += len(list_of(pool.sets, lp.cuts[k]))
        for entry in list_of(pool.sets, lp.cuts[k]):
            held[entry >> TAG_BITS] += duals[end_count(lp) + k]
    is_present, pairs, count = marks_of(table, lp.edges), np.empty(0, np.int32), 0
    for i in range(n):
        pairs = with_capacity(pairs, 2 * (count + n))
        lowest = 0 if lp.shift else i + 1
        for first in range(lowest // WIDTH * WIDTH, n, WIDTH):
            costs, most = load(table.arcs[0, i], first), held[i] + load(held, first)
            estimates = _rounded_down(costs, duals[i], load(heads, first), most, most, terms)
            lanes = as_bits(estimates > limit) ^ ALL_LANES
            while lanes:
                j, lanes = first + lowest_bit(lanes), lanes & lanes - 1
                if lowest <= j < n:
                    pairs[2 * count], pairs[2 * count + 1] = i, j
                    count += table.arcs[0, i, j] < LARGEST_COST and not is_present[i, j]
    edges = np.empty((count, 2), np.uint32)
    for e in range(count):
        edges[e, 0], edges[e, 1] = pairs[2 * e], pairs[2 * e + 1]
    return edges


@njit_alloc
def _reduced_costs(
    table: Table, lp: Programme, pool: Pool, duals: np.ndarray, edges: np.ndarray
) -> np.ndarray:
    reduced, labels = np.zeros(len(edges)), np.zeros((lp.n, 2), np.uint64)
    for k in range(len(lp.cuts)):
        dual = duals[end_count(lp) + k]
        if dual > 0:
            toggle_labels(list_of(pool.sets, lp.cuts[k]), labels)
            for e in range(len(edges)):
                reduced[e] += dual * coefficient(labels, edges[e, 0], edges[e, 1])
            toggle_labels(list_of(pool.sets, lp.cuts[k]), labels)
    for e in range(len(edges)):
        i, j, in_cuts = edges[e, 0], edges[e, 1], reduced[e]
        reduced[e] = _reduced_cost(table, duals, i, j, in_cuts, in_cuts, len(lp.cuts))
    return reduced
