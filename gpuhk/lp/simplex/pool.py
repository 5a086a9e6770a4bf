"""The pool of all cuts found for an instance, each as sets of cities and as a sparse row.

`entries.py` defines the sets, which pricing needs. A cut's *row* holds its coefficients of the LP's
present edges. To make it sparser, the degree equation x(delta(v)) = 2 of each city v is subtracted
from it w[v] times. With a[e] as the cut's own coefficient of the edge e = (i, j), the row says

    sum_e (a[e] - w[i] - w[j]) x[e]  >=  side - 2 sum_v w[v].

That is the same cut for every x that obeys the degree equations, and has about half the nonzeros.
The w are its *multiples*. Rows and multiples are lists of *terms*, index << 8 | a signed byte.

Cuts keep their numbers for good, even if they are forgotten.
"""

from typing import NamedTuple

import numpy as np

from gpuhk.lp.cuts import Ragged, incidence, list_of, range_of, with_capacity
from gpuhk.lp.simplex.entries import TAG_BITS, coefficient, side_of, toggle_labels
from gpuhk.lp.simplex.vectors import copy_into
from gpuhk.runtime.jit.arrays import Int32s, Uint32s2D
from gpuhk.runtime.jit.decorators import (
    jitable_inline,
    njit_alloc,
    njit_cached,
    njit_inline,
    njit_no_alloc,
    signed,
    unsigned,
)
from gpuhk.runtime.jit.hints import optimise_for_size
from gpuhk.runtime.jit.simd import WIDTH, as_bits, load
from gpuhk.structures.bits import ONE, lowest_bit

MOST_EDGES = 1 << 23  # whose index a term can hold
_WORD = 64  # values that are searched for nonzeros at once


class Pool(NamedTuple):
    """All arrays by cut may be longer than their `size` cuts need."""

    size: int
    sets: Ragged  # each cut's entries
    terms: Ragged  # list 2k is the row of cut k, and list 2k + 1 has its multiples
    sides: Int32s  # the right-hand sides of the rows
    used: Int32s  # the round in which each cut was last in an LP
    edges: Uint32s2D  # (E, 2): those that the rows are written for
    at: Ragged  # the edges at each city


@njit_inline
def term_of(index: int, value: int) -> int:
    return signed(index) << 8 | signed(value) & 255


@njit_inline
def index_in(term: int) -> int:
    return unsigned(np.uint32(term) >> np.uint32(8))


@njit_inline
def value_in(term: int) -> int:
    return signed(np.int8(term))


@jitable_inline
def row_of(pool: Pool, cut: int) -> np.ndarray:
    return list_of(pool.terms, 2 * cut)


@jitable_inline
def multiples_of(pool: Pool, cut: int) -> np.ndarray:
    return list_of(pool.terms, 2 * cut + 1)


@njit_inline
def add_terms(target: np.ndarray, factor: float, terms: np.ndarray) -> None:
    for term in terms:
        target[index_in(term)] += factor * value_in(term)


@njit_inline
def terms_times(terms: np.ndarray, values: np.ndarray) -> float:
    total = 0.0
    for term in terms:
        total += values[index_in(term)] * value_in(term)
    return total


@njit_cached
def empty_pool(n: int, edges: Uint32s2D) -> Pool:
    """Return a pool without cuts, for these edges between n cities."""
    nothing = Ragged(np.zeros(1, np.int32), np.empty(0, np.int32))
    return Pool(
        signed(0), nothing, nothing, nothing.items, nothing.items, edges, incidence(n, edges)
    )


@njit_cached
def extended(pool: Pool, cuts: Ragged, this_round: int) -> Pool:
    """Return the pool with these cuts at its end. The old one may share its arrays."""
    first, n, offset = pool.size, len(pool.at.starts) - 1, pool.sets.starts[pool.size]
    count, length = first + len(cuts.starts) - 1, cuts.starts[-1]
    sets = Ragged(
        with_capacity(pool.sets.starts, count + 1), with_capacity(pool.sets.items, offset + length)
    )
    copy_into(sets.items[offset:], cuts.items[:length])
    starts, terms = with_capacity(pool.terms.starts, 2 * count + 1), pool.terms.items
    sides, used = with_capacity(pool.sides, count), with_capacity(pool.used, count)
    labels, row = np.zeros((n, 2), np.uint64), np.zeros(len(pool.edges) + _WORD, np.int8)
    multiples = np.zeros(n + _WORD, np.int8)
    for cut in range(first, count):
        sets.starts[cut + 1] = offset + cuts.starts[cut - first + 1]
        entries = list_of(sets, cut)
        _write_coefficients(entries, pool.edges, labels, row)
        subtracted = _sparsify(entries, pool.at, row, multiples)
        sides[cut], used[cut] = side_of(entries) - 2 * subtracted, this_round
        terms = with_capacity(terms, starts[2 * cut] + len(row) + n)
        starts[2 * cut + 1] = _take_nonzeros(row, terms, starts[2 * cut])
        starts[2 * cut + 2] = _take_nonzeros(multiples, terms, starts[2 * cut + 1])
    return Pool(count, sets, Ragged(starts, terms), sides, used, pool.edges, pool.at)


@njit_no_alloc
def _write_coefficients(
    entries: np.ndarray, edges: np.ndarray, labels: np.ndarray, row: np.ndarray
) -> None:
    toggle_labels(entries, labels)
    for e in range(len(edges)):
        row[e] = coefficient(labels, edges[e, 0], edges[e, 1])
    toggle_labels(entries, labels)


@njit_inline
def _sparsify(entries: np.ndarray, at: Ragged, row: np.ndarray, multiples: np.ndarray) -> int:
    """Subtract a degree equation for each entry where that loses no zeros. Return how many.

    A city has at most one entry per set, which keeps every coefficient within a signed byte.
    """
    subtracted = 0
    for entry in entries:
        city, ones, zeros = unsigned(entry >> TAG_BITS), 0, 0
        for k in range_of(at, city):
            ones += row[unsigned(at.items[k])] == 1
            zeros += row[unsigned(at.items[k])] == 0
        if ones > zeros or not zeros:
            for k in range_of(at, city):
                row[unsigned(at.items[k])] -= 1
            multiples[city] += 1
            subtracted += 1
    return subtracted


@njit_no_alloc
def _take_nonzeros(values: np.ndarray, terms: np.ndarray, end: int) -> int:
    """Append the nonzero values as terms, and clear them. Return the new end of the terms.

    The last _WORD values are padding.
    """
    for first in range(0, len(values) - _WORD, _WORD):
        lanes = unsigned(0)
        for k in range(0, _WORD, WIDTH):
            lanes |= unsigned(as_bits(load(values, first + k) != 0)) << unsigned(k)
        while lanes:
            index, lanes = unsigned(first + lowest_bit(lanes)), lanes & (lanes - ONE)
            terms[unsigned(end)], values[index] = term_of(index, values[index]), 0
            end += 1
    return end


@njit_cached
def rewritten(pool: Pool, edges: Uint32s2D, oldest: int) -> Pool:
    """Return the pool with rows for other edges. It is quick if the old edges keep their order.

    Cuts that were last used before the round `oldest` are *forgotten*: they lose their rows and
    sets.
    """
    optimise_for_size()
    n, (numbers, kept) = len(pool.at.starts) - 1, _new_numbers(pool.edges, edges)
    sets = Ragged(np.zeros(pool.size + 1, np.int32), np.empty_like(pool.sets.items))
    starts, terms = np.zeros(2 * pool.size + 1, np.int32), np.empty_like(pool.terms.items)
    labels, multiples = np.zeros((n, 2), np.uint64), np.zeros(n)
    row, new_edges = np.empty(len(edges), np.int8), edges[kept:]
    for cut in range(pool.size):
        sets.starts[cut + 1] = sets.starts[cut]
        end = starts[2 * cut + 1] = starts[2 * cut + 2] = starts[2 * cut]
        if pool.used[cut] < oldest:
            continue
        entries, own = list_of(pool.sets, cut), multiples_of(pool, cut)
        sets.starts[cut + 1] += len(entries)
        copy_into(list_of(sets, cut), entries)
        terms = with_capacity(terms, end + len(edges) + n + 1)
        for term in row_of(pool, cut):
            terms[unsigned(end)] = term_of(numbers[index_in(term)], value_in(term))
            end += numbers[index_in(term)] >= 0
        if len(new_edges):
            _write_coefficients(entries, new_edges, labels, row)
            add_terms(multiples, 1.0, own)
            for e in range(len(new_edges)):
                value = row[e] - int(multiples[new_edges[e, 0]] + multiples[new_edges[e, 1]])
                terms[unsigned(end)] = term_of(kept + e, value)
                end += value != 0
            add_terms(multiples, -1.0, own)
        copy_into(terms[end:], own)
        starts[2 * cut + 1], starts[2 * cut + 2] = end, end + len(own)
    rows = Ragged(starts, terms)
    return Pool(pool.size, sets, rows, pool.sides, pool.used, edges, incidence(n, edges))


@njit_alloc
def _new_numbers(old: np.ndarray, new: np.ndarray) -> tuple[np.ndarray, int]:
    """Match old edges in order with the first new ones. Return their indices or -1, and a count."""
    optimise_for_size()
    numbers, kept = np.full(len(old), -1), 0
    for e in range(len(old)):
        if kept < len(new) and old[e, 0] == new[kept, 0] and old[e, 1] == new[kept, 1]:
            numbers[e] = kept
            kept += 1
    return numbers, kept
