"""Products with the LP's matrix, and the basic solution, computed anew from the basis alone.

`programme.py` defines the arrays.
"""

from typing import NamedTuple

import numpy as np

from gpuhk.lp.cuts import Ragged, list_of
from gpuhk.lp.simplex.factors import (
    Active,
    Factors,
    empty_matrix,
    enter,
    factorise,
    solve_both,
    solve_transposed,
)
from gpuhk.lp.simplex.pool import Pool, add_terms, index_in, row_of, term_of, terms_times, value_in
from gpuhk.lp.simplex.programme import Programme, degree_of, end_count
from gpuhk.lp.simplex.vectors import add_multiple, copy_into, padded_zeros
from gpuhk.runtime.jit.arrays import Floats, Floats2D, Int32s
from gpuhk.runtime.jit.decorators import (
    njit_alloc,
    njit_cached,
    njit_inline,
    njit_no_alloc,
    signed,
    unsigned,
)
from gpuhk.runtime.jit.hints import optimise_for_size
from gpuhk.runtime.jit.simd import greater


class Work(NamedTuple):
    """The cuts' part of the matrix as terms (see `pool.py`), and padded vectors for the pivots."""

    rows: Ragged  # by cut of the LP; the indices are edges
    columns: Ragged  # by edge; the indices are rows of the LP
    sides: Int32s  # (C,)
    row: Floats  # (E + M,): the pivot row, with an entry per variable
    scores: Floats  # (E + M,): a workspace for choosing a variable
    column: Floats  # (M,): the pivot column, with an entry per place
    vector: Floats  # (M,): a row of the basis inverse, or the duals
    by_place: Floats2D  # four rows for `dual.py`


@njit_cached
def new_work(lp: Programme, pool: Pool) -> Work:
    optimise_for_size()
    m, size, starts = len(lp.basic), len(lp.x), np.zeros(len(lp.cuts) + 1, np.int32)
    for k, cut in enumerate(lp.cuts):
        starts[k + 1] = starts[k] + len(row_of(pool, cut))
    rows, sides = Ragged(starts, np.empty(starts[-1], np.int32)), np.empty(len(lp.cuts), np.int32)
    for k, cut in enumerate(lp.cuts):
        copy_into(list_of(rows, k), row_of(pool, cut))
        sides[k] = pool.sides[cut]
    long, short = padded_zeros(2, size), padded_zeros(6, m)
    vectors = long[0][:size], long[1][:size], short[0][:m], short[1][:m]
    return Work(rows, _transposed(rows, len(lp.edges), end_count(lp)), sides, *vectors, short[2:])


@njit_alloc
def _transposed(rows: Ragged, count: int, first_row: int) -> Ragged:
    """Sort the terms into so many columns by counting. The rows are numbered from `first_row`."""
    optimise_for_size()
    starts, terms = np.zeros(count + 2, np.int32), np.empty(len(rows.items), np.int32)
    ends, counts = starts[1:], starts[2:]
    for term in rows.items:
        counts[index_in(term)] += 1
    for column in range(count):
        counts[column] += ends[column]
    for k in range(len(rows.starts) - 1):
        for term in list_of(rows, k):
            terms[unsigned(ends[index_in(term)])] = term_of(first_row + k, value_in(term))
            ends[index_in(term)] += 1
    return Ragged(starts[:-1], terms)


@njit_no_alloc
def combine_rows(lp: Programme, work: Work, least: float) -> None:
    """Set `work.row` to work.vector @ [A, -I], but for the cuts with factors up to `least`."""
    factors, row, heads = work.vector, work.row, work.vector[lp.shift :]
    for e in range(len(lp.edges)):
        row[e] = factors[lp.edges[e, 0]] + heads[lp.edges[e, 1]]
    for k, factor in enumerate(factors[end_count(lp) :]):
        if abs(factor) > least:
            add_terms(row, factor, list_of(work.rows, k))
    slacks = row[len(lp.edges) :]
    for k in range(len(factors)):
        slacks[k] = -factors[k]


@njit_inline
def load_column(lp: Programme, work: Work, variable: int) -> None:
    """Write the variable's column into `work.column`, which must be zero."""
    if variable >= len(lp.edges):
        work.column[variable - len(lp.edges)] = -1.0
        return
    work.column[lp.edges[variable, 0]] = work.column[lp.shift + lp.edges[variable, 1]] = 1.0
    add_terms(work.column, 1.0, list_of(work.columns, variable))


@njit_cached
def start_afresh(lp: Programme, factors: Factors, work: Work, tolerance: float) -> None:
    """Factorise the basis, and compute the reduced costs and x without the errors of pivots."""
    optimise_for_size()
    _factorise_basis(lp, factors, work)
    copy_into(lp.reduced, lp.costs)
    for is_refinement in (False, True):
        error = 0.0
        for place in range(len(lp.basic)):
            work.vector[place] = lp.reduced[lp.basic[place]]
            error = greater(abs(work.vector[place]), error)
        if is_refinement and error < 0.1 * tolerance:
            break
        solve_transposed(factors, work.vector)
        combine_rows(lp, work, 0.0)
        add_multiple(lp.reduced, -1.0, work.row)
    _take_bounds(lp, tolerance)
    _solve_for_basics(lp, factors, work)


@njit_no_alloc
def _solve_for_basics(lp: Programme, factors: Factors, work: Work) -> None:
    """Set the basic variables to the inverse times what the nonbasic ones leave of the sides."""
    optimise_for_size()
    missing, first_cut = work.column, end_count(lp)
    for row in range(len(missing)):
        missing[row] = lp.x[len(lp.edges) + row] + (degree_of(lp) if row < first_cut else 0)
    for e in range(len(lp.edges)):
        missing[lp.edges[e, 0]] -= lp.x[e]
        missing[unsigned(lp.shift + lp.edges[e, 1])] -= lp.x[e]
    for k in range(len(lp.cuts)):
        missing[first_cut + k] += work.sides[k] - terms_times(list_of(work.rows, k), lp.x)
    solve_both(factors, missing, work.vector)
    for place in range(len(lp.basic)):
        lp.x[lp.basic[place]] = missing[place]


@njit_alloc
def _factorise_basis(lp: Programme, factors: Factors, work: Work) -> None:
    """Factorise and reorder the basis. A slack replaces an edge that depends on the others.

    The matrix to be eliminated has a column per basic edge, and the rows whose slacks are nonbasic.
    """
    optimise_for_size()
    has_slack, edges, count = np.zeros(len(lp.basic), np.bool_), np.empty_like(lp.basic), 0
    for place in range(len(lp.basic)):
        j = edges[count] = lp.basic[place]
        lp.basic[place], count = len(lp.edges) + place, count + (j < len(lp.edges))
        if j >= len(lp.edges):
            has_slack[j - len(lp.edges)] = True
    matrix = empty_matrix(factors, has_slack, count)
    _fill(lp, work, edges[:count], matrix, factors)
    for column, place in enumerate(factorise(matrix, factors)[:count]):
        if place >= 0:
            lp.basic[place] = edges[column]


@njit_no_alloc
def _fill(lp: Programme, work: Work, edges: np.ndarray, matrix: Active, factors: Factors) -> None:
    for column, e in enumerate(edges):
        for end in (signed(lp.edges[e, 0]), lp.shift + lp.edges[e, 1]):
            enter(matrix, factors, end, column, 1.0)
        for term in list_of(work.columns, e):
            enter(matrix, factors, signed(index_in(term)), column, float(value_in(term)))


@njit_inline
def _take_bounds(lp: Programme, tolerance: float) -> None:
    """Put each nonbasic variable at the bound that makes it dual feasible, and the others at 0.

    One whose reduced cost is within the tolerance of 0 stays where it is.
    """
    for j in range(len(lp.x)):
        is_high = lp.reduced[j] < (tolerance if lp.freedom[j] < 0 else -tolerance)
        lp.x[j] = lp.upper[j] if is_high else lp.lower[j]
        lp.freedom[j] = 0.0 if lp.lower[j] == lp.upper[j] else -1.0 if is_high else 1.0
    for j in lp.basic:
        lp.x[j] = lp.freedom[j] = lp.reduced[j] = 0.0
