"""Strong branching: try a few edges at 0 and at 1, and take the one that raises both children most.

Each trial is a few dual simplex pivots, which are then undone. An edge's score is the product of
the two rises in the LP's value. The candidates are the fractional edges whose *pseudocosts*, the
rises per unit of x in their last trial, promise the highest score. An edge that was never tried is
assumed to do well. The choice affects only the size of the tree, so nothing here needs a proof.
"""

import numpy as np

from gpuhk.lp.simplex.basis import new_work, start_afresh
from gpuhk.lp.simplex.dual import Goal, iterate
from gpuhk.lp.simplex.factors import UPDATES, Factors
from gpuhk.lp.simplex.pool import Pool
from gpuhk.lp.simplex.programme import Programme, copy_of, is_fractional
from gpuhk.lp.simplex.vectors import copy_into
from gpuhk.runtime.jit.arrays import Floats2D
from gpuhk.runtime.jit.decorators import (
    jitable,
    njit_cached,
    njit_cached_no_alloc,
)
from gpuhk.structures.sorting import ascending

# So many edges are tried, and one more per so many cities, as a larger node takes longer to solve.
_FEWEST, _CITIES_PER_CANDIDATE, _MOST = 3, 60, 8
_PIVOTS = 14  # per trial


@jitable
def branching_edge(
    lp: Programme, pool: Pool, factors: Factors, goal: Goal, pseudocosts: Floats2D
) -> int:
    """Return the index of the edge to branch on, or -1 if the node holds one tour at most.

    `pseudocosts` has the shape (E, 2), and is negative for edges that were never tried.
    """
    work, rises = new_work(lp, pool), np.empty(2)
    start_afresh(lp, factors, work, goal.tolerance)
    saved, value = copy_of(lp), iterate(lp, factors, work, goal, 0)[1]
    best, most, gap = _largest_free(lp), -1.0, goal.target - value
    if best < 0 or gap <= 0:  # only rounding keeps the node open
        return best
    for candidate in _promising(lp, pseudocosts, gap):
        edge = int(candidate)
        for side in range(2):
            lp.lower[edge] = lp.upper[edge] = side
            rises[side] = max(iterate(lp, factors, work, goal, _PIVOTS)[1] - value, 0.0)
            _restore(lp, saved)
            factors.sizes[UPDATES] = 0
            pseudocosts[edge, side] = rises[side] / abs(side - lp.x[edge])
        if max(rises[0], rises[1]) >= gap:  # one child is closed at once
            return edge
        if _score(rises[0], rises[1], gap) > most:
            best, most = edge, _score(rises[0], rises[1], gap)
    return best


@njit_cached
def _restore(lp: Programme, saved: Programme) -> None:
    copy_into(lp.basic, saved.basic)
    copy_into(lp.by_variable.ravel(), saved.by_variable.ravel())


@njit_cached_no_alloc
def _largest_free(lp: Programme) -> int:
    """Return the free edge of largest x, or -1 if there is none or N edges are fixed at 1."""
    best, taken = -1, 0.0
    for e in range(len(lp.edges)):
        taken += lp.lower[e]
        if lp.lower[e] < lp.upper[e] and (best < 0 or lp.x[e] > lp.x[best]):
            best = e
    return best if taken < lp.n else -1


@njit_cached
def _promising(lp: Programme, pseudocosts: Floats2D, gap: float) -> np.ndarray:
    scores, count = np.zeros(len(lp.edges)), 0
    for e in range(len(lp.edges)):
        if is_fractional(lp, e):
            down, up = (
                (gap, gap) if pseudocosts[e, 0] < 0 else (pseudocosts[e, 0], pseudocosts[e, 1])
            )
            scores[e], count = -_score(down * lp.x[e], up * (1 - lp.x[e]), gap), count + 1
    return ascending(scores)[: min(count, _FEWEST + lp.n // _CITIES_PER_CANDIDATE, _MOST)]


@jitable
def _score(down: float, up: float, gap: float) -> float:
    """Multiply the two rises as shares of the gap, offset so that one zero does not give 0."""
    return (down / gap + 1e-3) * (up / gap + 1e-3)
