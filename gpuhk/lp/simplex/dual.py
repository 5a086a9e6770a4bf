"""The bounded dual simplex method, with dual steepest-edge pricing and Harris's ratio test.

The basis stays dual feasible, so its objective value is a lower bound on the LP's. Each pivot takes
a basic variable that is out of its bounds to the bound that it violates, and never lowers that
value. The method stops early when the value would pass a target. `programme.py` defines the arrays.
"""

from typing import NamedTuple

import numpy as np

from gpuhk.ascent.protocol import ORDER
from gpuhk.lp.simplex.basis import Work, combine_rows, load_column, new_work, start_afresh
from gpuhk.lp.simplex.factors import MOST_UPDATES, Factors, solve_both, solve_transposed, update
from gpuhk.lp.simplex.pool import Pool
from gpuhk.lp.simplex.programme import Programme
from gpuhk.lp.simplex.vectors import add_multiple, clear, dot, index_of_largest
from gpuhk.runtime.jit.arrays import Floats
from gpuhk.runtime.jit.decorators import jitable, njit_cached_no_alloc, njit_inline
from gpuhk.runtime.jit.simd import WIDTH, greater, lesser, load, repeated, smallest, store, where

# A run ends at an optimum, past the target, or else for lack of pivots, time or accuracy.
SOLVED, CUT_OFF, UNFINISHED = range(3)
_FEASIBLE = 1e-8  # how far a variable may be out of its bounds
_LEAST_PIVOT = 1e-7  # a smaller entry is never taken as a pivot
_LARGEST_ERROR = 1e-7  # between the pivot as its row and as its column have it, relatively
_PIVOTS_PER_ROW = 60  # after which the method is taken to be stuck
_LEAST_NORM = 1e-4
_NOISE = 1e-13  # a smaller entry in a row of the basis inverse counts as zero
# During the pivots, these rows of `Work.by_place` hold the basic variables' values, bounds and
# norms.
_X, _LOWER, _UPPER, _NORM = range(4)


class Goal(NamedTuple):
    target: float  # the run stops when the objective value would pass this
    tolerance: float  # how far a reduced cost may have the wrong sign


@jitable
def solve(lp: Programme, pool: Pool, factors: Factors, goal: Goal, monitor: Floats) -> int:
    """Pivot from the LP's basis on, and return the status. After CUT_OFF only the duals hold."""
    work = new_work(lp, pool)
    for _ in range(2 + _PIVOTS_PER_ROW * len(lp.basic) // MOST_UPDATES):
        start_afresh(lp, factors, work, goal.tolerance)
        status = iterate(lp, factors, work, goal, MOST_UPDATES)[0]
        if status != UNFINISHED or monitor[ORDER]:
            return status
    return UNFINISHED


@njit_cached_no_alloc
def iterate(
    lp: Programme, factors: Factors, work: Work, goal: Goal, pivots: int
) -> tuple[int, float]:
    """Pivot up to so many times after `start_afresh`. Return the status and the value reached."""
    for place in range(len(lp.basic)):
        _take_place(lp, work, place)
    outcome = _pivots(lp, factors, work, goal, pivots)
    for place, j in enumerate(lp.basic):
        lp.x[j], lp.norms[j] = work.by_place[_X, place], work.by_place[_NORM, place]
    return outcome


@njit_inline
def _take_place(lp: Programme, work: Work, place: int) -> None:
    j, basics = lp.basic[place], work.by_place
    basics[_X, place], basics[_NORM, place] = lp.x[j], greater(lp.norms[j], _LEAST_NORM)
    basics[_LOWER, place], basics[_UPPER, place] = lp.lower[j], lp.upper[j]


@njit_inline
def _pivots(
    lp: Programme, factors: Factors, work: Work, goal: Goal, pivots: int
) -> tuple[int, float]:
    value = dot(lp.costs, lp.x)
    for done in range(pivots):
        place, violation = _leaving(work)
        if place < 0:
            return SOLVED, value
        clear(work.vector)
        clear(work.column)
        work.vector[place] = 1.0
        solve_transposed(factors, work.vector)
        combine_rows(lp, work, _NOISE)
        sign = 1.0 if violation > 0 else -1.0
        variable, step = _entering(lp, sign, goal.tolerance, work)
        # The value rises by abs(violation) per unit of step, so this step reaches the target.
        enough = greater(goal.target - value, goal.tolerance) / abs(violation)
        add_multiple(lp.reduced, -sign * lesser(step, 2 * enough), work.row)
        if step > enough or variable < 0:  # an infeasible LP has an infinite step
            return CUT_OFF, greater(value, goal.target)
        value += step * abs(violation)
        norm = dot(work.vector, work.vector)
        load_column(lp, work, variable)
        solve_both(factors, work.column, work.vector)
        if done and not abs(work.column[place] / work.row[variable] - 1.0) < _LARGEST_ERROR:
            break
        _pivot(lp, place, violation, variable, norm, work)
        update(factors, place, work.column)
    return UNFINISHED, value


@njit_inline
def _leaving(work: Work) -> tuple[int, float]:
    """Return the place of the leaving variable, or -1 at an optimum, and its violation.

    The violation is positive above the upper bound, and negative below the lower one. Dual
    steepest edge chooses the largest violation^2 / norm.
    """
    scores, violations, basics = work.column, work.vector, work.by_place
    for k in range(0, len(scores), WIDTH):
        x = load(basics[_X], k)
        violation = x - lesser(greater(x, load(basics[_LOWER], k)), load(basics[_UPPER], k))
        score = violation * violation / load(basics[_NORM], k)
        store(violations, k, violation)
        store(scores, k, where(abs(violation) > _FEASIBLE, score, 0.0))
    place = index_of_largest(scores, 0.0)
    return place, violations[place]


@njit_inline
def _entering(lp: Programme, sign: float, tolerance: float, work: Work) -> tuple[int, float]:
    """Return the entering variable and the dual step, or -1 and infinity if there is none.

    This is Harris's ratio test on the pivot row `work.row`. The first pass finds the longest step
    that keeps all reduced costs within the tolerance. Of the variables whose reduced costs reach 0
    within that step, the second pass takes the one with the largest pivot, for stability.
    """
    steps = repeated(np.inf)
    for k in range(0, len(lp.x), WIDTH):
        pivot = sign * load(work.row, k) * load(lp.freedom, k)
        to_zero = greater(load(lp.reduced, k) * load(lp.freedom, k) + tolerance, 0.0)
        steps = lesser(where(pivot > _LEAST_PIVOT, to_zero / pivot, np.inf), steps)
        store(work.scores, k, pivot)
    longest = (1 + 1e-12) * smallest(steps)
    for k in range(0, len(lp.x), WIDTH):
        pivot, to_zero = load(work.scores, k), load(lp.reduced, k) * load(lp.freedom, k)
        store(work.scores, k, where(to_zero > longest * pivot, 0.0, pivot))
    j = index_of_largest(work.scores, _LEAST_PIVOT)
    return j, np.inf if j < 0 else greater(lp.reduced[j] * lp.freedom[j], 0.0) / work.scores[j]


@njit_inline
def _pivot(
    lp: Programme, place: int, violation: float, entering: int, norm: float, work: Work
) -> None:
    """Update x, the norms and the basis. The caller has already updated the reduced costs.

    With p as the pivot's row of the inverse, `norm` is |p|^2, and `work.vector` holds B^-1 p.
    Another row r becomes r - f p, so its squared norm changes by f^2 |p|^2 - 2 f (r @ p).
    """
    leaving, scale = lp.basic[place], 1.0 / work.column[place]
    add_multiple(work.by_place[_X][: len(lp.basic)], -violation * scale, work.column)
    norms = work.by_place[_NORM]
    for k in range(0, len(lp.basic), WIDTH):
        factor = load(work.column, k) * scale
        change = factor * (factor * norm - 2 * load(work.vector, k))
        store(norms, k, greater(load(norms, k) + change, _LEAST_NORM))
    lp.x[entering] += violation * scale
    lp.x[leaving] = lp.upper[leaving] if violation > 0 else lp.lower[leaving]
    lp.freedom[entering] = lp.reduced[entering] = 0.0
    lp.basic[place], lp.norms[entering] = entering, norm * scale * scale
    if lp.lower[leaving] < lp.upper[leaving]:
        lp.freedom[leaving] = -1.0 if violation > 0 else 1.0
    _take_place(lp, work, place)
