"""A thread an instance for small ones, and all threads on one that is large."""

import numpy as np

from gpuhk.ascent.cpu.sparse.ascend import ascend, ascend_stack
from gpuhk.ascent.protocol import LARGE, Bounds
from gpuhk.ascent.schedule import Schedule
from gpuhk.geometry.prepare import cities_of, kernel_input
from gpuhk.instances.metrics import MATRIX
from gpuhk.instances.stack import Stack
from gpuhk.runtime.machine import require_memory

_CITIES_A_STACK = 8000  # under a tenth of a second, so that threads finish together
_BYTES_A_CITY = 1200  # at the peak, with room for a graph that retries have grown


class CpuBackend:
    name = "cpu"
    most_cities = 2**28  # edges are numbered in 32 bits

    def __init__(self, threads: int) -> None:
        self.workers = threads
        self.description = f"Numba on {threads} thread{'s' * (threads > 1)}"

    def capacity(self, shape: tuple[int, ...]) -> int:
        return max(1, min(_CITIES_A_STACK // shape[0], 2**21 // (shape[0] * shape[1])))

    def ascend(self, stack: Stack, schedule: Schedule, monitor: np.ndarray) -> Bounds:
        coordinates = 0 if stack.metric == MATRIX else 16 * stack.data.shape[2]
        needed = stack.n * (_BYTES_A_CITY + coordinates)
        require_memory(needed, f"{stack.names[0]}: the ascent on {stack.n:,} cities")
        bounds = Bounds(np.full(len(stack), -np.inf), np.zeros((len(stack), stack.n)))
        whole = stack.whole_costs()
        if stack.n < LARGE:
            rule, data = kernel_input(stack.data, stack.metric, stack.torus)
            ascend_stack(rule, data, whole, schedule, monitor, *bounds)
            return bounds
        for k, instance in enumerate(stack):
            cities, penalties = cities_of(instance), bounds.penalties[k]
            bounds.values[k] = ascend(cities, whole[k], schedule, monitor, penalties, self.workers)
        return bounds
