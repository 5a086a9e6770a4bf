"""The reference as a back end. It works on matrices, so its time and memory grow as N^2."""

import numpy as np

from gpuhk.ascent.protocol import Bounds, no_bounds
from gpuhk.ascent.reference.ascend import ascend
from gpuhk.ascent.schedule import Schedule
from gpuhk.instances.checks import LARGEST_COST
from gpuhk.instances.stack import Stack
from gpuhk.runtime.machine import require_memory

_BYTES_PER_ENTRY = 48  # the memory needed per entry of an (N, N) matrix


class NumpyBackend:
    """See `protocol.Backend`."""

    name = "numpy"
    description = "NumPy, in plain loops"
    most_cities = most_directed = 10_000
    workers = 1  # its many small calls hold the GIL

    def capacity(self, shape: tuple[int, ...], left: float) -> int:
        return 1

    def ascend(self, stack: Stack, schedule: Schedule, monitor: np.ndarray) -> Bounds:
        needed = _BYTES_PER_ENTRY * len(stack) * stack.n**2
        require_memory(needed, f"{stack.names[0]}: the numpy back end on {stack.n:,} cities")
        bounds, integral = no_bounds(len(stack), stack.n, schedule.directed), stack.integral_costs()
        for k, costs in enumerate(np.minimum(stack.matrices(), LARGEST_COST)):
            if dummy := stack.metric.dummy:
                costs[0] = costs[:, 0] = dummy.costs_to(np.arange(stack.n))
            np.fill_diagonal(costs, np.inf)
            bounds.put(k, ascend(costs, integral[k], schedule, monitor, bool(dummy)))
        return bounds
