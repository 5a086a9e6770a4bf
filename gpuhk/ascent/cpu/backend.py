"""The `cpu` back end, which sends each instance to a short cut or to one of the three paths.

A stack of small instances runs on the thread that calls `ascend`, and callers run several stacks at
once. A symmetric instance of `protocol.LARGE` cities or more uses all threads by itself.
"""

import itertools
import math
from typing import cast

import numpy as np

from gpuhk.ascent.cpu.dense import ascend as dense
from gpuhk.ascent.cpu.dense.slots import MOST_CITIES, new_workspace
from gpuhk.ascent.cpu.directed import ascend as directed
from gpuhk.ascent.cpu.repeats import prove_on_all
from gpuhk.ascent.cpu.sparse import ascend as sparse
from gpuhk.ascent.cpu.sparse.trees import join_blocks
from gpuhk.ascent.cpu.tree_metric import solve_trees
from gpuhk.ascent.protocol import ABANDON, LARGE, ORDER, PROVED, Bounds, no_bounds
from gpuhk.ascent.schedule import ASCENT_STATE, Schedule, new_state
from gpuhk.instances.instance import Instance
from gpuhk.instances.metrics import MATRIX
from gpuhk.instances.reductions.repeats import Repeats
from gpuhk.instances.stack import Stack
from gpuhk.one_tree.kernels import unused_kernels
from gpuhk.runtime.jit.callees import Kernels, kernels_in
from gpuhk.runtime.jit.kernels import Kernel
from gpuhk.runtime.jit.preparing import prepare
from gpuhk.runtime.jit.targets import instructions
from gpuhk.runtime.machine import require_memory
from gpuhk.spatial.inputs import cities_of, kernel_input
from gpuhk.spatial.kdtree import arrange
from gpuhk.spatial.tables import needs_table, with_table
from gpuhk.structures.blocks import block_count

# Around this size, the faster path depends on the kind of instance; see `benchmarks/crossover.py`.
DENSE_UP_TO = MOST_CITIES

# A stack holds about half a second of work, beside which Python's overhead is negligible.
_WORK_PER_STACK, _WORK_PER_CITY = 30_000_000, 100
_NUMBERS_PER_STACK = 2**21  # the most coordinates or costs
_BYTES_PER_CITY = 950  # the sparse path's peak, allowing for a graph that retries have grown
_BYTES_PER_ARC = 24  # the directed path holds each cost twice in float64 and twice in float32
# More slots on the dense path hide more latency, but only while their keys fit in the cache.
_MOST_SLOTS, _KEYS_IN_CACHE = 8, 52_000
_A_BATCH, _A_LOOP = 4, 32  # instances in one stack, and stacks in one process

_python_driver_runs = itertools.count()


class CpuBackend:
    """See `protocol.Backend`."""

    name = "cpu"
    most_cities = most_directed = 2**28  # edges are numbered in 32 bits

    def __init__(self, threads: int) -> None:
        self.workers = threads

    @property
    def description(self) -> str:
        counted = "1 thread" if self.workers == 1 else f"{self.workers} threads"
        target = cast(Kernel, dense.ascend_stack).target
        return f"Numba with {instructions(target)} on {counted}"

    def capacity(self, shape: tuple[int, ...], left: float) -> int:
        """Return a stack size that shrinks towards the end, so that the threads end together."""
        n, width = shape
        work = n * (min(n, DENSE_UP_TO) + _WORK_PER_CITY)
        most = min(_WORK_PER_STACK // work, _NUMBERS_PER_STACK // (n * width))
        share = math.inf if self.workers == 1 else left / (1.5 * self.workers)
        return int(max(1, min(most, max(share, most // 32))))

    def ascend(self, stack: Stack, schedule: Schedule, monitor: np.ndarray) -> Bounds:
        if schedule.directed:
            return ascend_directed(stack, schedule, monitor)
        bounds, trees = no_bounds(len(stack), stack.n), solve_trees(stack, monitor)
        bounds.put(trees.indices, (trees.values, trees.penalties, True, 0))
        if stack.n > DENSE_UP_TO:
            for k in np.flatnonzero(~bounds.settled).tolist():
                if (repeats := Repeats(stack.instance(k))).are_many:
                    bounds.put(k, self._ascend_merged(repeats, schedule, monitor))
        left = np.flatnonzero(bounds.values == -np.inf)
        if len(left) == len(stack):
            return self._ascend_on_a_path(stack, schedule, monitor)
        if len(left):
            bounds.put(left, self._ascend_on_a_path(stack.chosen(left), schedule, monitor))
        return bounds

    def _ascend_merged(
        self, repeats: Repeats, schedule: Schedule, monitor: np.ndarray
    ) -> tuple[float, np.ndarray, bool, int]:
        """Ascend on one city per place, and prove the resulting penalties on all cities.

        The merged instance's values need not be bounds, so they are kept from the monitor. The
        result has settled only if the proof loses little of the merged value.
        """
        merged = self._ascend_on_a_path(Stack.of([repeats.merged()]), schedule, monitor[:PROVED])
        merged_value, pi, settled, steps = (column[0] for column in merged)
        if monitor[ORDER] == ABANDON:
            return 0.0, np.zeros(repeats.instance.n), False, steps
        value, penalties = prove_on_all(repeats, pi, self.workers)
        loses_little = merged_value - value <= schedule.unsettled * value
        return value, penalties, settled and loses_little, steps

    def _ascend_on_a_path(self, stack: Stack, schedule: Schedule, monitor: np.ndarray) -> Bounds:
        """Bound symmetric instances on the dense path where it can take them, else sparsely."""
        if stack.n > DENSE_UP_TO and needs_table(stack.instance(0)):
            bounds = no_bounds(len(stack), stack.n)
            for k, instance in enumerate(stack):
                table = Stack.of([with_table(instance)])
                bounds.put(slice(k, k + 1), ascend_sparsely(table, schedule, monitor, self.workers))
            return bounds
        if stack.n > DENSE_UP_TO:
            return ascend_sparsely(stack, schedule, monitor, self.workers)
        bounds = ascend_densely(stack, schedule, monitor)
        if (unfit := np.flatnonzero(np.isnan(bounds.values))).size:
            bounds.put(unfit, ascend_sparsely(stack.chosen(unfit), schedule, monitor, 1))
        return bounds


def ascend_densely(stack: Stack, schedule: Schedule, monitor: np.ndarray) -> Bounds:
    """Run the dense path. The value is NaN for an instance that its 32-bit keys cannot hold."""
    rule, data = kernel_input(stack.data, stack.metric, stack.torus)
    dim = 0 if stack.metric == MATRIX else data.shape[2]
    workspace = new_workspace(_slot_count(len(stack), stack.n), stack.n, dim)
    bounds = no_bounds(len(stack), stack.n)
    prepare(kernels_in(dense.ascend_stack))
    dense.ascend_stack(rule, data, stack.integral_costs(), schedule, monitor, workspace, bounds)
    return bounds


def _slot_count(count: int, n: int) -> int:
    """Return how many of `count` instances to work on at once. It must be an even number."""
    return 2 * max(1, min(_MOST_SLOTS, count + 1, _KEYS_IN_CACHE // n**2) // 2)


def ascend_sparsely(stack: Stack, schedule: Schedule, monitor: np.ndarray, threads: int) -> Bounds:
    """Run the sparse path. Only instances of LARGE cities or more use several threads."""
    coordinates = 0 if stack.metric == MATRIX else 16 * stack.data.shape[2]
    needed = stack.n * (_BYTES_PER_CITY + coordinates)
    require_memory(needed, f"{stack.names[0]}: the ascent on {stack.n:,} cities")
    bounds, integral = no_bounds(len(stack), stack.n), stack.integral_costs()
    if stack.n < LARGE and _compiled_driver_pays(len(stack)):
        prepare(kernels_in(sparse.ascend_stack))
        rule, data = kernel_input(stack.data, stack.metric, stack.torus)
        states = np.zeros(len(stack), ASCENT_STATE)
        sparse.ascend_stack(rule, data, integral, schedule, monitor, states, bounds)
        return bounds._replace(settled=states["settled"], steps=states["steps"])
    prepare(_sparse_kernels(stack.metric.norm, stack.n))
    threads = threads if stack.n >= LARGE else 1
    for k, instance in enumerate(stack):
        if monitor[ORDER] == ABANDON:
            break
        cities, state = cities_of(instance, threads), new_state()
        bounds.values[k] = sparse.ascend(
            cities, integral[k], schedule, monitor, state, bounds.penalties[k], threads
        )
        bounds.settled[k], bounds.steps[k] = state.settled, state.steps
    return bounds


def ascend_directed(stack: Stack, schedule: Schedule, monitor: np.ndarray) -> Bounds:
    n, data = stack.n, kernel_input(stack.data, MATRIX, False)[1]
    require_memory(_BYTES_PER_ARC * n * n, f"{stack.names[0]}: the ascent on {n:,} cities")
    bounds, states = no_bounds(len(stack), n, directed=True), np.zeros(len(stack), ASCENT_STATE)
    workspace, integral = directed.new_workspace(n), stack.integral_costs()
    prepare(kernels_in(directed.ascend_stack))
    directed.ascend_stack(data, integral, schedule, monitor, workspace, states, *bounds[:2])
    return bounds._replace(settled=states["settled"], steps=states["steps"])


def ascent_kernels(instance: Instance) -> Kernels:
    """Return the kernels that the ascent of this one instance is likely to call."""
    if not instance.symmetric:
        return kernels_in(directed.ascend_stack)
    if instance.n <= DENSE_UP_TO:
        return kernels_in(dense.ascend_stack)
    return _sparse_kernels(instance.metric.norm, instance.n)


def _sparse_kernels(norm: int, n: int) -> Kernels:
    kernels = kernels_in(sparse.ascend, arrange) - unused_kernels(norm, n)
    return kernels if block_count(n) > 1 else kernels - kernels_in(join_blocks)


def _compiled_driver_pays(count: int) -> bool:
    """Whether the sparse path's driver should run compiled for the next `count` instances.

    Both ways give the same result. As Python it costs some milliseconds more per instance, but it
    takes seconds to compile. So it is compiled only for a batch, or for a loop over instances.
    """
    is_many = count >= _A_BATCH or next(_python_driver_runs) >= _A_LOOP
    return is_many or cast(Kernel, sparse.ascend_stack).is_compiled
