"""A cut as sets of cities, from which its coefficient can be computed for any edge.

A cut is a list of *entries*, city * TAGS + tag. The tag 0 puts the city into the handle, and the
tags 2j + 1 and 2j + 2 into the halves of domino j. `branch_and_cut/cuts/inequalities.py` states the
domino-parity inequality of those sets. A subtour cut has the tag 1 alone, and says that
x(delta(S)) >= 2.
"""

import numpy as np

from gpuhk.lp.cuts import Ragged, list_of
from gpuhk.runtime.jit.decorators import njit_cached, njit_inline, signed, unsigned
from gpuhk.structures.bits import ONE, count_bits

TAG_BITS = 7
TAGS = 1 << TAG_BITS
HANDLE_TAG, SUBTOUR_TAG = 0, 1
MOST_DOMINOES = 61  # an odd number that leaves a bit for the handle, and a coefficient in a byte
HANDLE_BIT = 63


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
def side_of(entries: np.ndarray) -> int:
    """Return the cut's right-hand side."""
    highest = 0
    for entry in entries:
        highest = max(highest, entry & (TAGS - 1))
    return 2 if highest == SUBTOUR_TAG else 3 * (highest // 2) + 1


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
