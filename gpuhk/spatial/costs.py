"""Costs between points as kernels compute them, and lower bounds on the costs between boxes.

Costs follow `Metric.between` in `instances/metrics.py` operation for operation. Points are
*embedded*, as by `Metric.embed`: cities on the globe are points on the unit sphere.

A cost is a norm of the coordinate differences, followed by a function that never falls. The cost
between two boxes applies the same operations to the least difference along each axis. Rounding is
monotone, so the result is at most the computed cost between any two points in the boxes. On the
globe this also assumes that the C library's arcsine is monotone.
"""

import math
from typing import NamedTuple

import numpy as np

from gpuhk.instances.checks import LARGEST_COST
from gpuhk.instances.metrics import EXPLICIT, NEAREST, UNROUNDED, UP, norm_steps
from gpuhk.runtime.jit.arrays import Floats2D, Uint32s2D
from gpuhk.runtime.jit.decorators import flag, njit_cached, njit_inline, signed, unsigned
from gpuhk.runtime.jit.simd import Vector, greater, lesser, load, repeated

_add_axis, _distance = map(njit_inline, norm_steps(greater, math.sqrt))


class CostRule(NamedTuple):
    """The numbers of a `Metric`, in a form that kernels can take."""

    norm: int
    rounding: int
    divisor: float
    radius: float
    factor: float
    torus: bool
    plain: bool  # Euclidean in the plane, which gets the shortest code
    # Whether city 0 is the dummy of a path. The other fields are then those of its `Dummy`.
    is_path: bool
    start: int
    end: int
    at_an_end: float
    elsewhere: float


@njit_inline
def matrix_rule(
    is_path: bool, start: int, end: int, at_an_end: float, elsewhere: float
) -> CostRule:
    metric = (signed(EXPLICIT), signed(UNROUNDED), 1.0, 0.0, 1.0, flag(False), flag(False))
    return CostRule(*metric, is_path, start, end, at_an_end, elsewhere)


@njit_inline
def dummy_cost(rule: CostRule, city: int) -> float:
    return rule.at_an_end if (city == rule.start) | (city == rule.end) else rule.elsewhere


@njit_inline
def cost_of_any(rule: CostRule, data: np.ndarray, i: int, j: int) -> float:
    """Do as `cost` does, where one of the cities may be a path's dummy."""
    if rule.is_path and not (i and j):
        return dummy_cost(rule, signed(i) + signed(j))
    return cost(rule, data, i, j)


@njit_inline
def cost(rule: CostRule, data: np.ndarray, i: int, j: int) -> float:
    """Return the cost between cities i and j. `data` holds (N, d) points or an (N, N) matrix."""
    a, b = unsigned(i), unsigned(j)
    if rule.norm == EXPLICIT:
        return lesser(data[a, b], LARGEST_COST)
    if rule.plain:
        dx, dy = data[a, 0] - data[b, 0], data[a, 1] - data[b, 1]
        return _rounded(rule, math.sqrt(dx * dx + dy * dy))
    total = 0.0
    for axis in range(data.shape[1]):
        delta = abs(data[a, axis] - data[b, axis])
        total = _add_axis(rule.norm, total, lesser(delta, 1.0 - delta) if rule.torus else delta)
    return _finished(rule, total)


@njit_inline
def costs_from(rule: CostRule, axes: np.ndarray, i: int, j: int) -> Vector:
    """Return the costs from point i to the WIDTH points from j on. `axes` has the shape (d, N)."""
    if rule.plain:
        dx = axes[0, unsigned(i)] - load(axes, j)
        dy = axes[1, unsigned(i)] - load(axes, axes.shape[1] + j)
        return _rounded(rule, math.sqrt(dx * dx + dy * dy))
    total = repeated(0.0)
    for axis in range(len(axes)):
        delta = abs(axes[axis, i] - load(axes, axis * axes.shape[1] + j))
        total = _add_axis(rule.norm, total, lesser(delta, 1.0 - delta) if rule.torus else delta)
    return _finished(rule, total)


@njit_inline
def box_cost(rule: CostRule, boxes: np.ndarray, a: int, b: int) -> float:
    """Return a lower bound on the cost between any point of box a and any point of box b."""
    total = 0.0
    for axis in range(boxes.shape[1] // 2):
        low, high = unsigned(2 * axis), unsigned(2 * axis + 1)
        delta = _apart(rule, boxes[b, low] - boxes[a, high], boxes[a, low] - boxes[b, high])
        total = _add_axis(rule.norm, total, delta)
    return _finished(rule, total)


@njit_inline
def costs_to_box(rule: CostRule, axes: np.ndarray, j: int, boxes: np.ndarray, b: int) -> Vector:
    """Return `box_cost` from each of the WIDTH points from j on to box b."""
    total = repeated(0.0)
    for axis in range(len(axes)):
        x = load(axes, axis * axes.shape[1] + j)
        low, high = unsigned(2 * axis), unsigned(2 * axis + 1)
        total = _add_axis(rule.norm, total, _apart(rule, boxes[b, low] - x, x - boxes[b, high]))
    return _finished(rule, total)


@njit_inline
def _apart(rule: CostRule, below: float, above: float) -> float:
    """Return the distance between two intervals on one axis.

    `below` is the second's low end less the first's high end, and `above` is the reverse. The
    lesser of them is minus the largest difference, which gives the shortest way round the torus.
    """
    delta = greater(greater(below, above), 0.0)
    return lesser(delta, 1.0 + lesser(below, above)) if rule.torus else delta


@njit_inline
def _finished(rule: CostRule, total: float) -> float:
    """Turn the norm's total over all axes into a cost."""
    total = _distance(rule.norm, total, rule.divisor)
    if rule.radius != 0.0:
        total = 2.0 * rule.radius * math.asin(lesser(0.5 * total, 1.0))
    return _rounded(rule, rule.factor * total)


@njit_inline
def _rounded(rule: CostRule, distance: float) -> float:
    if rule.rounding == UNROUNDED:
        return distance
    if rule.rounding == UP:
        return np.ceil(distance)
    return np.floor(distance + (0.5 if rule.rounding == NEAREST else rule.factor))


@njit_cached
def edge_costs(rule: CostRule, data: Floats2D, edges: Uint32s2D) -> np.ndarray:
    costs = np.empty(len(edges))
    for e in range(len(edges)):
        costs[e] = cost_of_any(rule, data, edges[e, 0], edges[e, 1])
    return costs


@njit_cached
def tabulated(rule: CostRule, data: Floats2D) -> tuple[CostRule, np.ndarray]:
    """Return the rule and the matrix of an explicit instance with the same costs."""
    n = len(data)
    matrix = np.empty((n, n))
    for i in range(n):
        for j in range(i + 1):
            matrix[i, j] = matrix[j, i] = cost(rule, data, i, j)
    return matrix_rule(rule.is_path, rule.start, rule.end, rule.at_an_end, rule.elsewhere), matrix
