"""Points in many dimensions as a matrix, so that each distance is computed once.

Beyond about ten dimensions a k-d tree rules out next to nothing. Every search of the complete graph
would then compute all N^2 distances again, at d operations each.
"""

from dataclasses import replace

import numpy as np

from gpuhk.instances.instance import Instance
from gpuhk.instances.metrics import MATRIX
from gpuhk.runtime.jit.arrays import Floats, Floats2D
from gpuhk.runtime.jit.decorators import njit_cached_no_alloc, njit_inline
from gpuhk.runtime.jit.simd import WIDTH, aligned_zeros, store
from gpuhk.runtime.machine import fits_in_memory
from gpuhk.spatial.costs import CostRule, costs_from
from gpuhk.spatial.inputs import kernel_input

_FEWEST_DIMENSIONS = 10  # from which on a matrix pays
_BYTES_PER_PAIR = 16  # the matrix, and as much again for all other arrays


def needs_table(instance: Instance) -> bool:
    """Whether the instance has points in so many dimensions that a matrix pays, and it fits."""
    is_wide = instance.metric != MATRIX and instance.data.shape[1] >= _FEWEST_DIMENSIONS
    return is_wide and fits_in_memory(_BYTES_PER_PAIR * instance.n**2)


def with_table(instance: Instance) -> Instance:
    """Return an instance with the same costs, bit for bit: as a matrix if it `needs_table`."""
    if not needs_table(instance):
        return instance
    rule, points = kernel_input(instance.data, instance.metric, instance.torus)
    matrix = np.empty((instance.n, instance.n))
    axes = aligned_zeros(float, points.shape[1], 2 * WIDTH)
    _fill(rule, points, axes, aligned_zeros(float, WIDTH), matrix)
    return replace(
        instance, data=matrix, metric=replace(MATRIX, dummy=instance.metric.dummy), torus=False
    )


@njit_cached_no_alloc
def _fill(rule: CostRule, points: Floats2D, axes: Floats2D, some: Floats, matrix: Floats2D) -> None:
    """Fill the matrix by square tiles, whose points stay in the cache.

    `axes` has the shape (d, 2 WIDTH), and holds a tile's column points and then its row points.
    `some` receives one row of a tile.
    """
    n = len(points)
    for left in range(0, n, WIDTH):
        width = _gather(points, left, axes, 0)
        for top in range(left, n, WIDTH):
            for i in range(_gather(points, top, axes, WIDTH)):
                store(some, 0, costs_from(rule, axes, WIDTH + i, 0))
                for j in range(width):
                    matrix[top + i, left + j] = matrix[left + j, top + i] = some[j]


@njit_inline
def _gather(points: np.ndarray, first: int, axes: np.ndarray, column: int) -> int:
    """Copy up to WIDTH points into columns of `axes`, and return their count."""
    count = min(WIDTH, len(points) - first)
    for k in range(count):
        for axis in range(len(axes)):
            axes[axis, column + k] = points[first + k, axis]
    return count
