"""A thread a stack of small instances, and all threads on one that is large."""

import math

import numpy as np

from gpuhk.ascent.cpu.dense import ascend as dense
from gpuhk.ascent.cpu.dense.slots import MOST_CITIES, new_room
from gpuhk.ascent.cpu.sparse import ascend as sparse
from gpuhk.ascent.protocol import LARGE, Bounds, no_bounds
from gpuhk.ascent.schedule import COURSE, Schedule, new_course
from gpuhk.geometry.prepare import cities_of, kernel_input
from gpuhk.instances.metrics import MATRIX
from gpuhk.instances.stack import Stack
from gpuhk.runtime.machine import instructions, require_memory

DENSE_UP_TO = MOST_CITIES  # `benchmarks/crossover.py` has the sparse path overtake about here

_WORK_A_STACK, _WORK_A_CITY = 30_000_000, 100  # about half a second, which dwarfs Python's share
_NUMBERS_A_STACK = 2**21
_BYTES_A_CITY = 1200  # at the peak, with room for a graph that retries have grown
_TWO_PAIRS_UP_TO = 112  # cities; more slots hide more waiting, until their keys overflow the cache


class CpuBackend:
    name = "cpu"
    most_cities = 2**28  # edges are numbered in 32 bits

    def __init__(self, threads: int) -> None:
        self.workers = threads
        counted = "1 thread" if threads == 1 else f"{threads} threads"
        self.description = f"Numba with {instructions()} on {counted}"

    def capacity(self, shape: tuple[int, ...], left: float) -> int:
        """Stacks shrink towards the end, so that the threads finish together."""
        n, width = shape
        work = n * (min(n, DENSE_UP_TO) + _WORK_A_CITY)
        most = min(_WORK_A_STACK // work, _NUMBERS_A_STACK // (n * width))
        share = math.inf if self.workers == 1 else left / (2 * self.workers)
        return int(max(1, min(most, max(share, most // 64))))

    def ascend(self, stack: Stack, schedule: Schedule, monitor: np.ndarray) -> Bounds:
        if stack.n > DENSE_UP_TO:
            return ascend_sparsely(stack, schedule, monitor, self.workers)
        bounds = ascend_densely(stack, schedule, monitor)
        if (too_wide := np.flatnonzero(np.isnan(bounds.values))).size:
            again = ascend_sparsely(stack.chosen(too_wide), schedule, monitor, 1)
            for column, part in zip(bounds, again, strict=True):
                column[too_wide] = part
        return bounds


def ascend_densely(stack: Stack, schedule: Schedule, monitor: np.ndarray) -> Bounds:
    """The value is NaN for an instance whose costs the keys cannot hold."""
    rule, data = kernel_input(stack.data, stack.metric, stack.torus)
    slots = 4 if len(stack) > 2 and stack.n <= _TWO_PAIRS_UP_TO else 2
    room = new_room(slots, stack.n, 0 if stack.metric == MATRIX else data.shape[2])
    bounds = no_bounds(len(stack), stack.n)
    dense.ascend_stack(rule, data, stack.whole_costs(), schedule, monitor, room, bounds)
    return bounds


def ascend_sparsely(stack: Stack, schedule: Schedule, monitor: np.ndarray, threads: int) -> Bounds:
    coordinates = 0 if stack.metric == MATRIX else 16 * stack.data.shape[2]
    needed = stack.n * (_BYTES_A_CITY + coordinates)
    require_memory(needed, f"{stack.names[0]}: the ascent on {stack.n:,} cities")
    bounds, whole = no_bounds(len(stack), stack.n), stack.whole_costs()
    if stack.n < LARGE:
        rule, data = kernel_input(stack.data, stack.metric, stack.torus)
        courses = np.zeros(len(stack), COURSE)
        sparse.ascend_stack(rule, data, whole, schedule, monitor, courses, bounds)
        return bounds._replace(settled=courses["settled"], steps=courses["steps"])
    for k, instance in enumerate(stack):
        cities, course = cities_of(instance), new_course()
        bounds.values[k] = sparse.ascend(
            cities, whole[k], schedule, monitor, course, bounds.penalties[k], threads
        )
        bounds.settled[k], bounds.steps[k] = course.settled, course.steps
    return bounds
