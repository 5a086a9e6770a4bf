"""Sorting and selection whose inner loops do not branch on the data.

Numba's own routines take far longer both to compile and to run.
"""

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros

from gpuhk.runtime.jit.arrays import Floats
from gpuhk.runtime.jit.decorators import (
    njit_alloc,
    njit_cached,
    njit_inline,
    njit_no_alloc,
    signed,
    unsigned,
)
from gpuhk.runtime.jit.simd import greater, lesser, viewed
from gpuhk.structures.keys import NOT_ZERO, mask_for, number_in, pack

_ALL_BUT_SIGN = 2**63 - 1
_BINS = 255


@njit_alloc
def ascending(values: np.ndarray) -> np.ndarray:
    """Return the indices that sort the values, by a stable bottom-up merge sort."""
    n = len(values)
    order, spare = np.empty(n, np.uint32), np.empty(n, np.uint32)
    keys, spare_keys = np.empty(n, np.int64), np.empty(n, np.int64)
    for k in range(n):
        # Integers compare faster. Flipping all but the sign bit of negative floats makes them sort
        # as the floats do. Adding zero turns -0.0 into 0.0.
        bits = viewed(values[k] + 0.0, np.int64)
        order[k], keys[k] = k, bits ^ (bits >> 63 & _ALL_BUT_SIGN)
    for level in range(63 - leading_zeros(max(n - 1, 0)), -1, -1):
        for run in range(1 << level):
            start, stop = run * n >> level, (run + 1) * n >> level
            _merge(keys, order, start, (2 * run + 1) * n >> (level + 1), stop, spare_keys, spare)
        order, spare, keys, spare_keys = spare, order, spare_keys, keys
    return order


@njit_inline
def _merge(
    keys: np.ndarray,
    order: np.ndarray,
    start: int,
    middle: int,
    stop: int,
    new_keys: np.ndarray,
    new_order: np.ndarray,
) -> None:
    """Merge the sorted runs [start, middle) and [middle, stop), from both ends at once.

    Their lengths differ by one at most, so neither runs out before the ends meet.
    """
    left, right, left_end, right_end = start, middle, middle - 1, stop - 1
    for k in range((stop - start) // 2):
        goes_right = signed(keys[unsigned(right)] < keys[unsigned(left)])
        ends_left = signed(keys[unsigned(right_end)] < keys[unsigned(left_end)])
        first = unsigned(left + goes_right * (right - left))
        last = unsigned(right_end + ends_left * (left_end - right_end))
        front, back = unsigned(start + k), unsigned(stop - 1 - k)
        new_keys[front], new_order[front] = keys[first], order[first]
        new_keys[back], new_order[back] = keys[last], order[last]
        left, right = left + 1 - goes_right, right + goes_right
        left_end, right_end = left_end - ends_left, right_end - 1 + ends_left
    if (stop - start) % 2:
        only, centre = unsigned(left if left == left_end else right), unsigned((start + stop) // 2)
        new_keys[centre], new_order[centre] = keys[only], order[only]


@njit_alloc
def roughly_ascending(values: np.ndarray, highest: float) -> np.ndarray:
    """Return the indices that sort values from 0 to `highest` into equal bins, by counting."""
    bins, starts = np.empty(len(values), np.uint32), np.zeros(_BINS + 2, np.uint32)
    for k in range(len(values)):
        bins[k] = lesser(greater(values[k] * (_BINS / highest), 0.0), _BINS)
    for number in bins:
        starts[number + 1] += 1
    for k in range(_BINS):
        starts[k + 1] += starts[k]
    order = np.empty(len(values), np.uint32)
    for k, number in enumerate(bins):
        order[starts[number]] = k
        starts[number] += 1
    return order


@njit_cached
def ranked(values: Floats, rank: int) -> float:
    """Return the value of this rank, counted from 0, or one that shares its leading digits."""
    keys, mask = np.empty(len(values)), mask_for(len(values))
    for k in range(len(values)):
        keys[k] = pack(values[k] + NOT_ZERO, k, mask)
    select(keys, 0, rank, len(keys))
    return values[number_in(keys[rank], mask)]


@njit_no_alloc
def select(keys: np.ndarray, start: int, rank: int, stop: int) -> None:
    """Put the key of this rank at keys[rank], with the smaller ones before it (quickselect).

    Only keys[start:stop] take part, and they must be distinct.
    """
    while stop - start > 1:
        split = _partition(keys, start, stop)
        if split == rank:
            return
        start, stop = (split + 1, stop) if split < rank else (start, split)


@njit_inline
def _partition(keys: np.ndarray, start: int, stop: int) -> int:
    """Do Lomuto's partition round the median of three keys. Return the pivot's index."""
    # The samples are scattered, since real files come sorted in every way.
    third = (stop - start) // 3
    a = unsigned(start + (start * 7919 + stop * 104729) % max(third, 1))
    b, c, last = a + unsigned(third), a + unsigned(2 * third), unsigned(stop - 1)
    pivot = greater(lesser(keys[a], keys[b]), lesser(greater(keys[a], keys[b]), keys[c]))
    keys[a if keys[a] == pivot else b if keys[b] == pivot else c] = keys[last]
    split = unsigned(start)
    for k in range(unsigned(start), last):
        key = keys[k]
        keys[k], keys[split] = keys[split], key
        split += unsigned(key < pivot)
    keys[last], keys[split] = keys[split], pivot
    return signed(split)
