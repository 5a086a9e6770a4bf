"""One round of separation: search for cuts, and choose the deepest violated ones.

Subtour cuts, combs and other domino-parity inequalities are separated by heuristics on the shrunk
support graph: first at the point of `smoothing.py`, and at x itself if that gives few. If there are
still none, subtour cuts are separated exactly. `inequalities.py` states each class and why it is
valid.

Every cut is valid for all tours, so one pool serves the whole search tree. The cuts that are found
compete with those in the pool that were in use lately. They are ranked by their *depth*,
violation^2 / |row|^2, which is the squared distance from x to the cut's hyperplane.
"""

import numpy as np

from gpuhk.branch_and_cut.cuts.combs import violated_combs
from gpuhk.branch_and_cut.cuts.dominoes import light_dominoes
from gpuhk.branch_and_cut.cuts.inequalities import VIOLATION, parity_entries
from gpuhk.branch_and_cut.cuts.smoothing import smoothed
from gpuhk.branch_and_cut.cuts.support import NOTHING, Support, shrunk_support
from gpuhk.branch_and_cut.cuts.tight_sets import nearly_tight_sets, violated_sets
from gpuhk.branch_and_cut.cuts.tightening import tightened
from gpuhk.lp.separation import violated_cuts
from gpuhk.lp.simplex.entries import subtour_entries
from gpuhk.lp.simplex.pool import Pool, extended, index_in, row_of, terms_times, value_in
from gpuhk.lp.simplex.programme import FRACTIONAL, Programme
from gpuhk.runtime.jit.arrays import Floats, Uint32s, Uint64s, Uint64s3D
from gpuhk.runtime.jit.decorators import jitable_inline, njit_cached, njit_inline, signed
from gpuhk.structures.random import random_floats, random_words
from gpuhk.structures.sorting import ascending

LATELY = 8  # rounds; a cut that has been in no LP for longer is not tried again
FORGOTTEN = -LATELY - 1
# A round adds at most max(_FEWEST, N / _CITIES_PER_CUT) cuts.
_FEWEST, _CITIES_PER_CUT = 12, 8
_SPARSE = 120  # the smoothed point gives too few cuts if there is not even one for so many cities
SMALL_UP_TO = 200  # cities; beyond that the LP costs so much that tightening its cuts pays
_FRACTIONAL_WEIGHT = 3.0  # of an edge in a row's norm; the others, which move less readily, have 1
_STEP = 0.3  # the share of the way to a chosen cut by which the point moves; see `deepest`
# The size of the random numbers that order the items in the search for combs, and their count.
_NOISE, _NOISE_COUNT = 0.014, 127


@jitable_inline
def separate(
    lp: Programme, pool: Pool, unit: float, this_round: int, room: int, random: Uint64s
) -> tuple[Pool, np.ndarray]:
    """Return the pool with new cuts, and the numbers of up to `room` cuts that the LP violates.

    `unit` is as in `smoothed`.
    """
    most, x = min(max(_FEWEST, lp.n // _CITIES_PER_CUT), room), lp.x[: len(lp.edges)]
    (point, tolerance), enough = smoothed(lp, unit), lp.n // _SPARSE + 1
    for _ in range(2):
        support = shrunk_support(lp.edges, pool.at, point, tolerance)
        pool = _with_heuristic_cuts(lp, pool, support, this_round, most, random)
        cuts = deepest(pool, x, this_round, most)
        if len(cuts) >= enough:
            return pool, cuts
        point, tolerance, enough = x, NOTHING, 1
    pool = extended(pool, subtour_entries(lp.n, violated_cuts(lp.n, lp.edges, lp.x)), this_round)
    return pool, deepest(pool, x, this_round, most)


@jitable_inline
def _with_heuristic_cuts(
    lp: Programme, pool: Pool, support: Support, this_round: int, most: int, random: Uint64s
) -> Pool:
    sets = nearly_tight_sets(support, random_words(random, len(support.at.starts)))
    pool = extended(pool, subtour_entries(lp.n, violated_sets(support, sets, most)), this_round)
    noise = random_floats(random, _NOISE_COUNT, _NOISE)
    labels = violated_combs(support, light_dominoes(support, sets), noise, most)
    pool = _with_parity_cuts(pool, this_round, support.node, labels)
    if lp.n > SMALL_UP_TO:
        pool = _with_parity_cuts(pool, this_round, support.node, tightened(support, pool, lp.cuts))
    return pool


@jitable_inline
def _with_parity_cuts(pool: Pool, this_round: int, node: Uint32s, labels: Uint64s3D) -> Pool:
    return extended(pool, parity_entries(node, labels), this_round)


@njit_cached
def deepest(pool: Pool, x: Floats, this_round: int, most: int) -> np.ndarray:
    """Return the numbers of up to `most` of the deepest cuts that x violates.

    Many cuts are nearly parallel. So a copy of x moves towards each cut that is chosen, and a cut
    is passed over if the copy no longer violates it. A hash of the row enters its norm, so only
    equal cuts are equally deep. Their repeats are forgotten.
    """
    numbers, depths, norms = np.empty(pool.size, np.int32), np.empty(pool.size), np.empty(pool.size)
    point, weights = np.empty(len(x)), np.empty(len(x))
    for e in range(len(x)):
        point[e] = x[e]
        weights[e] = _FRACTIONAL_WEIGHT if abs(x[e] - 0.5) < 0.5 - FRACTIONAL else 1.0
    count = 0
    for cut in range(pool.size):
        if pool.used[cut] >= this_round - LATELY:
            violation = _violation(pool, cut, point)
            if violation > VIOLATION:
                numbers[count], norms[count] = cut, _hashed_norm(pool, cut, weights)
                depths[count] = -violation * violation / norms[count]
                count += 1
    chosen, taken, latest = np.empty(most, np.int32), 0, 0.0
    for k in ascending(depths[:count]):
        cut = signed(numbers[k])
        if depths[k] == latest:
            pool.used[cut] = FORGOTTEN
        elif taken < most and _moves_towards(pool, cut, float(norms[k]), weights, point):
            chosen[taken], pool.used[cut] = cut, this_round
            taken += 1
        latest = float(depths[k])
    return chosen[:taken]


@njit_inline
def _violation(pool: Pool, cut: int, point: np.ndarray) -> float:
    return pool.sides[cut] - terms_times(row_of(pool, cut), point)


@njit_inline
def _hashed_norm(pool: Pool, cut: int, weights: np.ndarray) -> float:
    """Return the squared norm plus a hash of the row near 1, so that different rows do not tie."""
    norm, row_hash = 0.0, np.int32(0)
    for term in row_of(pool, cut):
        norm += value_in(term) * value_in(term) * weights[index_in(term)]
        row_hash = np.int32(row_hash + term * term)
    return 1.0 + norm + row_hash / 2**32


@njit_inline
def _moves_towards(
    pool: Pool, cut: int, norm: float, weights: np.ndarray, point: np.ndarray
) -> bool:
    """Move the point along the cut's weighted row, unless it obeys the cut."""
    step = _STEP * _violation(pool, cut, point) / norm
    if step > 0:
        for term in row_of(pool, cut):
            point[index_in(term)] += step * value_in(term) * weights[index_in(term)]
    return step > 0
