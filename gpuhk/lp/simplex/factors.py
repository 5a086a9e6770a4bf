"""A sparse LU factorisation of the basis B, with updates in product form.

Gaussian elimination chooses its pivots by the counts of nonzeros, as Markowitz does. The basis is
then reordered so that each column's place is the row of its pivot. Both triangular factors are kept
as lists of *eliminations*, v[target] -= multiple * v[source], which need no branch. B^-1 v is then

1. the eliminations of L, in order;
2. a scaling by the inverses of the pivots;
3. the eliminations of U, in order;
4. an *eta* step for each change of the basis since the factorisation.

The transposed system takes the same steps backwards, with targets and sources exchanged.

The matrix under elimination is stored densely, but is visited only where bit sets mark a nonzero.
"""

from typing import NamedTuple

import numpy as np

from gpuhk.lp.simplex.vectors import add_multiple, dot
from gpuhk.runtime.jit.arrays import Floats, Floats2D, Ints, Uint32s2D, Uint64s
from gpuhk.runtime.jit.decorators import njit_alloc, njit_inline, njit_no_alloc, signed, unsigned
from gpuhk.runtime.jit.hints import optimise_for_size
from gpuhk.runtime.jit.simd import WIDTH, lesser, load, padded, smallest, store
from gpuhk.structures.bits import ONE, lowest_bit, words_for

MOST_UPDATES = 48
MOST_ROWS = 1 << 14
_NOISE = 1e-11  # a smaller result of an elimination counts as zero
_STABLE = 0.1  # a pivot is at least this share of the largest entry in its row or its column
_ROWS, _COLUMNS = range(2)
# A row's or a column's *key* is its count of nonzeros times _COUNT, plus its number.
_COUNT, _DONE = 1 << 15, 1 << 30
L_END, U_START, UPDATES = range(3)


class Factors(NamedTuple):
    """A workspace for bases of up to R rows, which all LPs of one thread reuse."""

    values: Floats  # (R * R,): the matrix under elimination; zero in between
    patterns: Uint64s  # its rows' and columns' bit sets; likewise
    pairs: Uint32s2D  # targets and sources: those of L from the front, and of U up to the end
    multiples: Floats
    scales: Floats  # (R,)
    etas: Floats2D  # (MOST_UPDATES, R): B^-1 times each entering column; see `update`
    places: Ints  # (MOST_UPDATES,): where each of them entered
    sizes: Ints  # indexed by L_END, U_START and UPDATES


def new_factors(rows: int) -> Factors:
    """Allocate the workspace. Only the parts that are used take up memory."""
    square, bits = rows * rows, np.zeros(2 * rows * (rows // 64 + 1), np.uint64)
    eliminations = np.empty((square, 2), np.uint32), np.empty(square)
    updates = np.empty((MOST_UPDATES, padded(rows))), np.empty(MOST_UPDATES, np.int64)
    return Factors(
        np.zeros(square), bits, *eliminations, np.empty(rows), *updates, np.zeros(3, int)
    )


class Active(NamedTuple):
    """The part of an (M, M) matrix that is not yet eliminated."""

    values: np.ndarray  # (M * M,), row by row
    patterns: np.ndarray  # (2 * M * words,): a bit set per row, and then one per column
    keys: np.ndarray  # (2, M), and padded: those of the rows and of the columns
    lines: np.ndarray  # (2, M): a workspace for the pivot's row and column
    m: int
    words: int


@njit_alloc
def empty_matrix(factors: Factors, has_slack: np.ndarray, columns: int) -> Active:
    """Begin a factorisation of so many columns, and of the slacks in the rows that are marked."""
    optimise_for_size()
    m, sizes = len(has_slack), factors.sizes
    keys, lines = np.full((2, m + WIDTH), _DONE, np.int32), np.empty((2, m), np.uint32)
    for k in range(m):
        keys[_ROWS, k], factors.scales[k] = _DONE if has_slack[k] else k, -1.0
        keys[_COLUMNS, k] = k if k < columns else _DONE
    sizes[L_END], sizes[U_START], sizes[UPDATES] = 0, len(factors.multiples), 0
    return Active(factors.values, factors.patterns, keys, lines, m, words_for(m))


@njit_inline
def enter(matrix: Active, factors: Factors, row: int, column: int, value: float) -> None:
    """Give the matrix a nonzero. A row with a slack has its pivot, and goes straight to U."""
    if matrix.keys[_ROWS, unsigned(row)] < _DONE:
        _put(matrix, row, column, value)
    else:
        factors.sizes[U_START] -= 1
        k = unsigned(factors.sizes[U_START])
        factors.pairs[k, 0], factors.pairs[k, 1], factors.multiples[k] = row, column, -value


@njit_inline
def _put(matrix: Active, row: int, column: int, value: float) -> None:
    """Set an entry, which may become or cease to be zero."""
    r, c, m, words = unsigned(row), unsigned(column), unsigned(matrix.m), unsigned(matrix.words)
    change = signed(value != 0) - signed(matrix.values[r * m + c] != 0)
    bit, six, low = unsigned(change & 1), unsigned(6), unsigned(63)
    matrix.values[r * m + c] = value
    matrix.patterns[r * words + (c >> six)] ^= bit << (c & low)
    matrix.patterns[(m + c) * words + (r >> six)] ^= bit << (r & low)
    matrix.keys[_ROWS, r] += change * _COUNT
    matrix.keys[_COLUMNS, c] += change * _COUNT


@njit_inline
def _at(matrix: Active, row: int, column: int) -> float:
    return matrix.values[unsigned(signed(row) * matrix.m + signed(column))]


@njit_inline
def _list(matrix: Active, side: int, line: int) -> int:
    """List where a row or a column has nonzeros, in `lines[side]`. Return their count."""
    count, first = unsigned(0), (side * matrix.m + line) * matrix.words
    for k in range(matrix.words):
        word = matrix.patterns[unsigned(first + k)]
        while word:
            matrix.lines[side, count] = 64 * k + lowest_bit(word)
            count, word = count + ONE, word & (word - ONE)
    return signed(count)


@njit_inline
def _sparsest(matrix: Active, side: int) -> int:
    """Return the least key of the rows or of the columns."""
    first = side * matrix.keys.shape[1]
    least = load(matrix.keys, first)
    for k in range(WIDTH, matrix.m, WIDTH):
        least = lesser(least, load(matrix.keys, first + k))
    return smallest(least)


@njit_no_alloc
def _partner(matrix: Active, side: int, line: int) -> int:
    """Return the sparsest line that crosses this row or column in a stable pivot."""
    count, largest, best = _list(matrix, side, line), 0.0, _DONE
    for is_choosing in (False, True):
        for k in range(count):
            other = signed(matrix.lines[side, k])
            size = abs(_at(matrix, line, other) if side == _ROWS else _at(matrix, other, line))
            largest = max(largest, size)
            if is_choosing and size >= _STABLE * largest:
                best = min(best, matrix.keys[1 - side, other])
    return best % _COUNT


@njit_alloc
def factorise(matrix: Active, factors: Factors) -> np.ndarray:
    """Eliminate the whole matrix. Return each column's place, or -1 if it depends on the others.

    The factors have a slack's column, -1, in each place that is left without a column.
    """
    places, sizes = np.full(matrix.m, -1), factors.sizes
    while True:  # each round takes a row or a column
        side, key = _COLUMNS, _sparsest(matrix, _COLUMNS)
        if key == _DONE:
            break
        if key >= 2 * _COUNT and _sparsest(matrix, _ROWS) < key:
            side, key = _ROWS, _sparsest(matrix, _ROWS)
        line = key % _COUNT
        if key >= _COUNT:
            other = _partner(matrix, side, line)
            row, column = (line, other) if side == _ROWS else (other, line)
            _eliminate(matrix, factors, row, column)
            places[column], matrix.keys[1 - side, other] = row, _DONE
        matrix.keys[side, line] = _DONE
    for k in range(sizes[U_START], len(factors.multiples)):
        place = places[factors.pairs[k, 1]]
        factors.pairs[k, 1] = max(place, 0)
        factors.multiples[k] *= place >= 0
    return places


@njit_inline
def _eliminate(matrix: Active, factors: Factors, row: int, column: int) -> None:
    """Move the pivot's row into U and its column into L, and update the rest of the matrix."""
    pivot, sizes, pairs = _at(matrix, row, column), factors.sizes, factors.pairs
    scale = factors.scales[row] = 1.0 / pivot
    _put(matrix, row, column, 0.0)
    stop = sizes[U_START]
    sizes[U_START] = start = stop - _list(matrix, _ROWS, row)
    for k in range(unsigned(start), unsigned(stop)):
        other = matrix.lines[_ROWS, k - unsigned(start)]
        pairs[k, 0], pairs[k, 1], factors.multiples[k] = row, other, _at(matrix, row, other) * scale
        _put(matrix, row, other, 0.0)
    for index in range(_list(matrix, _COLUMNS, column)):
        target, end = matrix.lines[_COLUMNS, index], unsigned(sizes[L_END])
        entry = _at(matrix, target, column)
        pairs[end, 0], pairs[end, 1], factors.multiples[end] = target, row, entry * scale
        sizes[L_END] += 1
        _put(matrix, target, column, 0.0)
        for k in range(unsigned(start), unsigned(stop)):
            value = _at(matrix, target, pairs[k, 1]) - entry * factors.multiples[k]
            _put(matrix, target, pairs[k, 1], value if abs(value) > _NOISE else 0.0)


@njit_no_alloc
def solve_both(factors: Factors, one: np.ndarray, other: np.ndarray) -> None:
    """Replace two padded vectors (M,) by B^-1 times them. That takes hardly longer than for one."""
    _forwards(factors, 0, factors.sizes[L_END], one, other)
    for row in range(len(one)):
        one[row] *= factors.scales[row]
        other[row] *= factors.scales[row]
    _forwards(factors, factors.sizes[U_START], len(factors.multiples), one, other)
    for k in range(factors.sizes[UPDATES]):
        for vector in (one, other):
            add_multiple(vector, -vector[factors.places[k]], factors.etas[k])


@njit_no_alloc
def solve_transposed(factors: Factors, vector: np.ndarray) -> None:
    """Replace a padded row vector (M,) by itself times B^-1."""
    for k in range(factors.sizes[UPDATES] - 1, -1, -1):
        vector[factors.places[k]] -= dot(vector, factors.etas[k])
    _backwards(factors, factors.sizes[U_START], len(factors.multiples), vector)
    for row in range(len(vector)):
        vector[row] *= factors.scales[row]
    _backwards(factors, 0, factors.sizes[L_END], vector)


@njit_inline
def _forwards(factors: Factors, start: int, stop: int, one: np.ndarray, other: np.ndarray) -> None:
    for k in range(unsigned(start), unsigned(stop)):
        target, source, multiple = factors.pairs[k, 0], factors.pairs[k, 1], factors.multiples[k]
        one[target] -= multiple * one[source]
        other[target] -= multiple * other[source]


@njit_inline
def _backwards(factors: Factors, start: int, stop: int, vector: np.ndarray) -> None:
    for index in range(stop - 1, start - 1, -1):
        k = unsigned(index)
        vector[factors.pairs[k, 1]] -= factors.multiples[k] * vector[factors.pairs[k, 0]]


@njit_inline
def update(factors: Factors, place: int, column: np.ndarray) -> None:
    """Record that a variable has entered at this place. `column` is B^-1 times its column.

    The eta vector is (column - unit vector) / pivot, so that its step is v -= v[place] * eta.
    """
    k, scale = factors.sizes[UPDATES], 1.0 / column[place]
    for row in range(0, len(column), WIDTH):
        store(factors.etas[k], row, load(column, row) * scale)
    factors.etas[k, place], factors.places[k], factors.sizes[UPDATES] = 1.0 - scale, place, k + 1
