"""The bounds of one stack, on the back end that takes its size."""

import numpy as np

from gpuhk.ascent.choice import Choice
from gpuhk.ascent.protocol import Bounds, no_bounds
from gpuhk.ascent.schedule import schedule_for
from gpuhk.geometry.proof import ROUNDING_MARGIN
from gpuhk.instances.checks import LARGEST_COST, exceeds_every_tour
from gpuhk.instances.metrics import MATRIX
from gpuhk.instances.stack import Stack


def bound_stack(
    stack: Stack, choice: Choice, effort: str, monitor: np.ndarray
) -> tuple[Bounds, str]:
    """Also the back end's name. A value is infinite where it shows that no tour exists."""
    backend = choice.backend_for(stack.n)
    if backend.name != "cuda" or stack.n < 4:
        stack = stack.on_host()
    if stack.n < 4:
        return _only_tours(stack), backend.name
    bounds = backend.ascend(stack, schedule_for(effort, stack), monitor)
    if stack.metric == MATRIX and isinstance(stack.data, np.ndarray):
        for k in np.flatnonzero(np.fmax.reduce(stack.data, axis=(1, 2)) > LARGEST_COST):
            if exceeds_every_tour(stack.data[k], bounds.values[k]):
                bounds.values[k] = np.inf
    return bounds, backend.name


def _only_tours(stack: Stack) -> Bounds:
    """Up to three cities have one tour. Its length, never rounded up."""
    bounds, cities = no_bounds(len(stack), stack.n), np.arange(stack.n)
    costs = stack.matrices()[:, cities, np.roll(cities, 1)]
    if stack.n == 1:
        costs = np.zeros_like(costs)
    size = np.abs(costs).sum(axis=1)
    is_exact = (stack.whole_costs() & (size < 2**53)) | (stack.n < 3 and stack.metric == MATRIX)
    bounds.values[:] = costs.sum(axis=1) - np.where(is_exact, 0.0, ROUNDING_MARGIN * size)
    bounds.settled[:] = True
    return bounds
