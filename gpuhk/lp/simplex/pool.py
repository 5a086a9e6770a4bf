"""The pool of all cuts found for an instance, each as sets of cities and as a row.

A cut is a list of *entries*, city * TAGS + tag. The tag 0 puts the city into the handle, and the
tags 2j + 1 and 2j + 2 into the halves of domino j. `branch_and_cut/cuts/inequalities.py` states the
domino-parity inequality of those sets. A subtour cut has the tag 1 alone, and says x(delta(S)) >=
2.

From its sets, a cut's coefficient can be computed for any edge, which pricing needs. Its *row*
holds those of the LP's present edges, a byte each. A sixth or so are not zero, so SIMD vectors take
the whole row faster than a sparse list. Cuts keep their numbers for good, even if they are
forgotten.
"""

from typing import NamedTuple

import numpy as np

from gpuhk.lp.cuts import Ragged, with_capacity
from gpuhk.lp.simplex.vectors import copy_into
from gpuhk.runtime.jit.arrays import Int8s2D, Int32s, Uint32s2D
from gpuhk.runtime.jit.decorators import (
    jitable_inline,
    njit_alloc,
    njit_cached,
    njit_inline,
    njit_no_alloc,
    signed,
    unsigned,
)
from gpuhk.runtime.jit.simd import WIDTH
from gpuhk.structures.bits import ONE, count_bits

TAG_BITS = 7
TAGS = 1 << TAG_BITS
HANDLE_TAG, SUBTOUR_TAG = 0, 1
MOST_DOMINOES = (
    61  # an odd number that leaves a bit for the handle, and a coefficient within a byte
)
HANDLE_BIT = 63
_SPARE_ROWS = 64


class Pool(NamedTuple):
    """All arrays may be longer than their `size` cuts need."""

    size: int
    sets: Ragged  # each cut's entries
    rows: Int8s2D  # padded to whole SIMD vectors
    slots: Int32s  # each cut's index in `rows`; a forgotten one shares it with the next
    sides: Int32s  # the right-hand sides
    used: Int32s  # the round in which each cut was last in an LP


@njit_cached
def empty_pool() -> Pool:
    nothing = Ragged(np.zeros(1, np.int32), np.empty(0, np.int32))
    rows, slots = np.empty((0, 0), np.int8), np.zeros(1, np.int32)
    return Pool(signed(0), nothing, rows, slots, nothing.items, nothing.items)


@jitable_inline
def list_of(lists: Ragged, k: int) -> np.ndarray:
    return lists.items[lists.starts[k] : lists.starts[k + 1]]


@jitable_inline
def row_of(pool: Pool, cut: int) -> np.ndarray:
    return pool.rows[pool.slots[cut]]


@njit_inline
def toggle_labels(entries: np.ndarray, labels: np.ndarray) -> None:
    """Write a cut's sets into `labels`, (N, 2), which must be zero. A second call clears them.

    Bit j of a city's two words says that it is in that half of domino j. The handle is the top bit
    of the first word.
    """
    for entry in entries:
        word, bit = place_of(entry)
        labels[unsigned(entry >> TAG_BITS), word] ^= ONE << bit


@njit_inline
def place_of(entry: int) -> tuple[int, int]:
    """Return the word and the bit that stand for an entry's set in its city's label."""
    tag = entry & (TAGS - 1)
    return unsigned((tag - 1) & 1 if tag else 0), unsigned((tag - 1) >> 1 if tag else HANDLE_BIT)


@njit_inline
def coefficient(labels: np.ndarray, a: int, b: int) -> int:
    """Return the coefficient of the edge between the cities a and b.

    It is the number of dominoes that have the edge in E(A:B) or delta(T), plus 1 if it is in F.
    """
    firsts, seconds = labels[a, 0] ^ labels[b, 0], labels[a, 1] ^ labels[b, 1]
    joins = count_bits(firsts & seconds) + signed(firsts >> unsigned(HANDLE_BIT))
    return count_bits((firsts | seconds) << ONE) + (joins & 1)


@njit_inline
def _side_of(entries: np.ndarray) -> int:
    highest = 0
    for entry in entries:
        highest = max(highest, entry & (TAGS - 1))
    return 2 if highest == SUBTOUR_TAG else 3 * (highest // 2) + 1


@njit_cached
def extended(pool: Pool, n: int, edges: Uint32s2D, cuts: Ragged, this_round: int) -> Pool:
    """Return the pool with these cuts at its end. The old one may share its arrays."""
    first, more = pool.size, len(cuts.starts) - 1
    count, offset, rows = first + more, pool.sets.starts[first], pool.rows
    starts, slots = with_capacity(pool.sets.starts, count + 1), with_capacity(pool.slots, count + 1)
    sets = Ragged(starts, with_capacity(pool.sets.items, offset + cuts.starts[-1]))
    copy_into(sets.items[offset:], cuts.items[: cuts.starts[-1]])
    if slots[first] + more > len(rows):
        rows = _new_rows(slots[first] + more, edges)
        copy_into(rows.ravel(), pool.rows[: slots[first]].ravel())
    sides, used = with_capacity(pool.sides, count), with_capacity(pool.used, count)
    labels = np.zeros((n, 2), np.uint64)
    for cut in range(first, count):
        starts[cut + 1], slots[cut + 1] = offset + cuts.starts[cut - first + 1], slots[cut] + 1
        entries = list_of(sets, cut)
        sides[cut], used[cut] = _side_of(entries), this_round
        _write_row(entries, edges, labels, rows[slots[cut]])
    return Pool(count, sets, rows, slots, sides, used)


@njit_alloc
def _new_rows(needed: int, edges: np.ndarray) -> np.ndarray:
    return np.empty((2 * needed + _SPARE_ROWS, (len(edges) + WIDTH - 1) // WIDTH * WIDTH), np.int8)


@njit_no_alloc
def _write_row(entries: np.ndarray, edges: np.ndarray, labels: np.ndarray, row: np.ndarray) -> None:
    toggle_labels(entries, labels)
    for e in range(len(edges)):
        row[e] = coefficient(labels, edges[e, 0], edges[e, 1])
    for e in range(len(edges), len(row)):
        row[e] = 0
    toggle_labels(entries, labels)


@njit_cached
def rewritten(pool: Pool, n: int, edges: Uint32s2D, oldest: int) -> Pool:
    """Return the pool with rows for other edges.

    Cuts that were last used before the round `oldest` are *forgotten*: they lose their rows and
    sets.
    """
    starts, slots = np.zeros(pool.size + 1, np.int32), np.zeros(pool.size + 1, np.int32)
    for cut in range(pool.size):
        is_kept = pool.used[cut] >= oldest
        starts[cut + 1] = starts[cut] + is_kept * (
            pool.sets.starts[cut + 1] - pool.sets.starts[cut]
        )
        slots[cut + 1] = slots[cut] + is_kept
    sets, labels = Ragged(starts, np.empty(starts[-1], np.int32)), np.zeros((n, 2), np.uint64)
    rows = _new_rows(signed(slots[-1]), edges)
    for cut in range(pool.size):
        if pool.used[cut] >= oldest:
            copy_into(list_of(sets, cut), list_of(pool.sets, cut))
            _write_row(list_of(sets, cut), edges, labels, rows[slots[cut]])
    return Pool(pool.size, sets, rows, slots, pool.sides, pool.used)


@njit_cached
def subtour_entries(n: int, sides: Ragged) -> Ragged:
    """Turn sets of cities into the entries of their subtour cuts, each by its smaller side."""
    cuts = Ragged(np.zeros(len(sides.starts), np.int32), np.empty(sides.starts[-1] + 1, np.int32))
    inside, end = np.full(n, -1, np.int32), 0
    for k in range(len(sides.starts) - 1):
        for city in list_of(sides, k):
            inside[city] = k
        is_small = 2 * len(list_of(sides, k)) <= n
        for city in range(n):
            cuts.items[end] = city << TAG_BITS | SUBTOUR_TAG
            end += (inside[city] == k) == is_small
        cuts.starts[k + 1] = end
    return cuts
