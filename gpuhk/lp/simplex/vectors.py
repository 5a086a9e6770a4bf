"""Operations on dense vectors, for compiled code.

A *padded* vector is a view of an array that goes on with zeros, so that the last SIMD vector may
run over its end.
"""

import numpy as np

from gpuhk.runtime.jit.decorators import njit_alloc, njit_inline
from gpuhk.runtime.jit.simd import (
    WIDTH,
    counting_from,
    greater,
    largest,
    load,
    repeated,
    smallest,
    store,
    summed,
    where,
)


@njit_alloc
def padded_zeros(count: int, length: int) -> np.ndarray:
    """Return `count` rows of zeros, each of which is padded once it is cut to this length."""
    return np.zeros((count, length + WIDTH - length % WIDTH))


@njit_inline
def add_multiple(target: np.ndarray, factor: float, row: np.ndarray) -> None:
    """Add a multiple of one padded vector to another."""
    for k in range(0, len(target), WIDTH):
        store(target, k, load(target, k) + factor * load(row, k))


@njit_inline
def dot(row: np.ndarray, values: np.ndarray) -> float:
    """Return the product of two padded vectors, over the length of the first."""
    sums = repeated(0.0)
    for k in range(0, len(row), WIDTH):
        sums += load(row, k) * load(values, k)
    return summed(sums)


@njit_inline
def clear(vector: np.ndarray) -> None:
    for k in range(0, len(vector), WIDTH):
        store(vector, k, 0.0)


@njit_inline
def index_of_largest(values: np.ndarray, floor: float) -> int:
    """Return the first index of a padded vector's maximum, or -1 if that is not above the floor."""
    most, best = repeated(floor), repeated(np.int32(-1))
    for k in range(0, len(values), WIDTH):
        best = where(load(values, k) > most, counting_from(k), best)
        most = greater(load(values, k), most)
    return smallest(where(most == largest(most), best, len(values)))


@njit_inline
def copy_into(target: np.ndarray, source: np.ndarray) -> None:
    """Copy any array to the start of the target, which may be longer."""
    for k in range(len(source)):
        target[k] = source[k]
