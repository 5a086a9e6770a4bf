"""One round of separation: search for cuts, and choose the deepest violated ones.

Subtour cuts are separated exactly. Blossoms (exactly) and other domino-parity inequalities
(heuristically) are separated on the shrunk support graph, where the LP's own cuts are also
tightened. `inequalities.py` states each class and
why it is valid.

Every cut is valid for all tours, so one pool serves the whole search tree. The cuts that are found
compete with those in the pool that were in use lately. They are ranked by their *depth*,
violation^2 / |row|^2, which is the squared distance from x to the cut's hyperplane.
"""

import numpy as np

from gpuhk.branch_and_cut.cuts.blossoms import violated_blossoms
from gpuhk.branch_and_cut.cuts.combs import violated_combs
from gpuhk.branch_and_cut.cuts.dominoes import light_dominoes
from gpuhk.branch_and_cut.cuts.inequalities import VIOLATION, parity_entries
from gpuhk.branch_and_cut.cuts.support import shrunk_support
from gpuhk.branch_and_cut.cuts.tightening import tightened
from gpuhk.lp.separation import violated_cuts
from gpuhk.lp.simplex.pool import Pool, extended, row_of, subtour_entries
from gpuhk.lp.simplex.programme import Programme
from gpuhk.runtime.jit.arrays import Floats, Uint32s, Uint64s, Uint64s3D
from gpuhk.runtime.jit.decorators import jitable_inline, njit_cached, njit_inline, signed
from gpuhk.runtime.jit.simd import WIDTH, lesser
from gpuhk.structures.random import random_floats, random_words
from gpuhk.structures.sorting import ascending

LATELY = 8  # rounds; a cut that has been in no LP for longer is not tried again
FORGOTTEN = -LATELY - 1
# A round adds at most max(_FEWEST, N / _CITIES_PER_CUT) cuts.
_FEWEST, _CITIES_PER_CUT = 40, 8
# A small instance is searched for combs only if it has less than a subtour cut or a blossom for so
# many cities. In a large one, the LP costs more and blossoms give less. So it gets several searches
# for combs in every round, its cuts are tightened, and blossoms are sought only now and then.
_CITIES_PER_EASY_CUT, SMALL_UP_TO, _BLOSSOMS_EVERY = 8, 200, 4
_ONE = 1 << 13  # violations are computed in fixed point, where this integer stands for x = 1
_FRACTIONAL_WEIGHT = 3  # of an edge in a row's norm; the others, which move less readily, have 1
_STEP = 0.3  # the share of the way to a chosen cut by which the point moves; see `deepest`
# The sizes of the random numbers that order the items in each search for combs, and their count.
_NOISES, _NOISE_COUNT = (0.02, 0.15, 0.4), 127


@jitable_inline
def separate(
    lp: Programme, pool: Pool, this_round: int, room: int, random: Uint64s
) -> tuple[Pool, np.ndarray]:
    """Return the pool with new cuts, and the numbers of up to `room` cuts that the LP violates."""
    most = min(max(_FEWEST, lp.n // _CITIES_PER_CUT), room)
    first, x = pool.size, lp.x[: len(lp.edges)]
    pool, support = _with_subtours(lp, pool, this_round), shrunk_support(lp.n, lp.edges, x)
    is_large = lp.n > SMALL_UP_TO
    if not is_large or this_round % _BLOSSOMS_EVERY == 0:
        pool = _with_parity_cuts(lp, pool, this_round, support.node, violated_blossoms(support))
    if is_large or (pool.size - first) * _CITIES_PER_EASY_CUT < lp.n:
        dominoes = light_dominoes(support, random_words(random, lp.n))
        for search in range(len(_NOISES) if is_large else 1):
            noise = random_floats(random, _NOISE_COUNT, _NOISES[search])
            labels = violated_combs(support, dominoes, noise, most)
            pool = _with_parity_cuts(lp, pool, this_round, support.node, labels)
    if is_large:
        labels = tightened(support, pool, lp.cuts)
        pool = _with_parity_cuts(lp, pool, this_round, support.node, labels)
    return pool, deepest(pool, x, this_round, most)


@jitable_inline
def _with_subtours(lp: Programme, pool: Pool, this_round: int) -> Pool:
    cuts = subtour_entries(lp.n, violated_cuts(lp.n, lp.edges, lp.x))
    return extended(pool, lp.n, lp.edges, cuts, this_round)


@jitable_inline
def _with_parity_cuts(
    lp: Programme, pool: Pool, this_round: int, node: Uint32s, labels: Uint64s3D
) -> Pool:
    return extended(pool, lp.n, lp.edges, parity_entries(node, labels), this_round)


@njit_cached
def deepest(pool: Pool, x: Floats, this_round: int, most: int) -> np.ndarray:
    """Return the numbers of up to `most` of the deepest cuts that x violates.

    Many cuts are nearly parallel. So a copy of x moves towards each cut that is chosen, and a cut
    is passed over if the copy no longer violates it. A hash of the row enters its norm, so only
    equal cuts are equally deep. Their repeats are forgotten.
    """
    numbers, depths, norms = np.empty(pool.size, np.int32), np.empty(pool.size), np.empty(pool.size)
    point, weights = np.zeros(len(x) + WIDTH, np.int16), np.zeros(len(x) + WIDTH, np.int16)
    for e in range(len(x)):
        point[e] = x[e] * _ONE + 0.5
        weights[e] = _FRACTIONAL_WEIGHT if 0 < point[e] < _ONE else 1
    count = 0
    for cut in range(pool.size):
        if pool.used[cut] >= this_round - LATELY:
            violation = _violation(pool, cut, point)
            if violation > VIOLATION:
                numbers[count], norms[count] = cut, _hashed_norm(pool, cut, weights)
                depths[count] = -(violation**2) / norms[count]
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
    row, total = row_of(pool, cut), np.int32(0)
    for k in range(len(row)):
        total = np.int32(total + row[k] * point[k])
    return pool.sides[cut] - total / _ONE


@njit_inline
def _hashed_norm(pool: Pool, cut: int, weights: np.ndarray) -> float:
    """Return the squared norm plus a hash of the row near 1, so that different rows do not tie."""
    row, norm, row_hash = row_of(pool, cut), np.int32(0), np.int32(0)
    for k in range(len(row)):
        norm = np.int32(norm + row[k] * row[k] * weights[k])
        row_hash = np.int32(row_hash + row[k] * np.int32(k * k))
    return 1.0 + norm + row_hash / 2**32


@njit_inline
def _moves_towards(
    pool: Pool, cut: int, norm: float, weights: np.ndarray, point: np.ndarray
) -> bool:
    """Move the point along the cut's weighted row, unless it obeys the cut."""
    row, violation = row_of(pool, cut), _violation(pool, cut, point)
    step = np.float32(_STEP * _ONE * violation / norm)
    for k in range(len(row) if violation > 0 else 0):
        moved = np.float32(point[k]) + step * np.float32(row[k]) * np.float32(weights[k])
        point[k] = np.int32(lesser(moved + np.float32(0.5), np.float32(2 * _ONE)))
    return violation > 0
