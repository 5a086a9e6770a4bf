"""The step rule for Numba kernels, which all CPU paths share.

It has the functions of `ascent/schedule.py`, and the updates of `reference/rule.py` on SIMD
vectors. Those work in the precision of the arrays that they are given.
"""

from typing import Any

from gpuhk.ascent import schedule
from gpuhk.runtime.jit.decorators import jitable_inline, njit_inline
from gpuhk.runtime.jit.simd import Vector, greater, lesser, load, store

is_grid = jitable_inline(schedule.is_grid)
step_size = jitable_inline(schedule.step_size)
count_step = jitable_inline(schedule.count_step)
stage_is_over = jitable_inline(schedule.stage_is_over)
checkpoint_is_due = jitable_inline(schedule.checkpoint_is_due)
progress_for = jitable_inline(schedule.progress_for)
react_to_pricing_gap = jitable_inline(schedule.react_to_pricing_gap)
end_stage = jitable_inline(schedule.end_stage)
cluster_step_scale = jitable_inline(schedule.cluster_step_scale)
signal_share = njit_inline(schedule.signal_share)


@njit_inline
def clipped(value: float, most: float) -> float:
    """Limit a number, or each lane of a vector, to the range from -most to most."""
    return greater(lesser(value, most), -most)


@njit_inline
def update_cities(cities: Any, j: int, subgradient: Vector, size: float) -> Vector:
    """Move the vector of cities that starts at j, and return its terms of the momentum norm.

    `cities` has the arrays `pi`, `momentum` and `city_scale`.
    """
    latest = lesser(subgradient, schedule.CITY_SUBGRADIENT_LIMIT)
    momentum, scale = load(cities.momentum, j), load(cities.city_scale, j)
    momentum += schedule.CITY_MOMENTUM_RATE * (latest - momentum)
    move = size * scale * (momentum + schedule.CITY_LATEST_WEIGHT * latest)
    store(cities.momentum, j, momentum)
    store(cities.pi, j, load(cities.pi, j) + move)
    return scale * momentum * momentum


@njit_inline
def update_sets(sets: Any, k: int, subgradient: Vector, is_damped: bool) -> tuple[Vector, Vector]:
    """Update the vector of sets that starts at k. Return its moves at size 1, and its norm's terms.

    `sets` has the arrays `momenta`, `step_scales` and `squares`. The dense path lists each set
    twice, once with a negative scale, which does not count in the norm.
    """
    latest = clipped(subgradient, schedule.SET_SUBGRADIENT_LIMIT)
    momentum, scale = load(sets.momenta, k), load(sets.step_scales, k)
    momentum += schedule.SET_MOMENTUM_RATE * (latest - momentum)
    store(sets.momenta, k, momentum)
    if is_damped:
        square = lesser(subgradient * subgradient, schedule.LARGEST_SQUARE)
        mean_square = load(sets.squares, k)
        mean_square += schedule.SQUARE_RATE * (square - mean_square)
        store(sets.squares, k, mean_square)
        scale *= signal_share(momentum, mean_square)
    move = scale * (momentum + schedule.SET_LATEST_WEIGHT * latest)
    return move, greater(scale, 0) * momentum * momentum
