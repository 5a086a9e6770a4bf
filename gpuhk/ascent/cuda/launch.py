"""One stack on one GPU: an upload, launches until every block is done, and a download."""

from typing import Any

import numpy as np

from gpuhk.ascent.cuda.devices import Gpu
from gpuhk.ascent.cuda.layout import STATE_BYTES, layout_of
from gpuhk.ascent.protocol import ABANDON, ORDER, STEP, WRAP_UP, Bounds
from gpuhk.ascent.schedule import Schedule
from gpuhk.instances.metrics import MATRIX, NEXT_WHOLE, Metric
from gpuhk.instances.stack import Stack

# Edge evaluations that a multiprocessor is given in one launch. Estimated from instruction counts
# to take a few tenths of a second: far below a display watchdog's two.
LAUNCH_WORK = 150_000_000
# Bits of a status's findings, as in costs.cuh.
FAULTY, FORBIDDEN_EDGES = 1, 2


def run_stack(
    cupy: Any, gpu: Gpu, stack: Stack, schedule: Schedule, monitor: np.ndarray
) -> tuple[Bounds, np.ndarray]:
    """The bounds, and what the kernel found odd about each instance."""
    data, metric = _upload(cupy, gpu, stack)
    count, n, dim = data.shape
    layout = layout_of(n, 0 if metric == MATRIX else dim, gpu.shared_limit)
    words = layout.work_bytes // 8
    matrices = cupy.empty(data.shape if metric == MATRIX else 1, np.float32)
    saved = cupy.zeros((count, STATE_BYTES // 8 + words), np.uint64)
    values, penalties = cupy.zeros(count, np.float64), cupy.zeros((count, n), np.float64)
    status = cupy.zeros((count, 4), np.int32)
    problem = (data, matrices, *map(np.int32, (n, dim, metric.norm, metric.rounding, stack.torus)))
    problem += (
        np.float64(metric.divisor),
        np.float64(metric.radius),
        *_schedule_arguments(cupy, schedule),
    )
    budget = max(LAUNCH_WORK // -(-count // gpu.multiprocessors), 1)
    while True:
        control = (np.int32(monitor[ORDER] == WRAP_UP), saved, np.int32(words), np.int32(budget))
        arguments = (*problem, *control, values, penalties, status)
        gpu.kernels[layout.kernel](
            (count,), (layout.threads,), arguments, shared_mem=layout.shared_bytes
        )
        done, findings, steps, settled = status.get().T
        monitor[STEP] = steps.min()
        if done.all() or monitor[ORDER] == ABANDON:
            proved = np.where(done, values.get(), -np.inf)
            return Bounds(proved, penalties.get(), settled != 0, steps), findings


def is_tabulated(metric: Metric) -> bool:
    """Whether the host computes the costs.

    GEO and GEOM truncate, so the last bit of the device's asin could show. Scaled files are rare.
    """
    return metric.minutes or metric.rounding == NEXT_WHOLE or metric.factor != 1


def _upload(cupy: Any, gpu: Gpu, stack: Stack) -> tuple[Any, Metric]:
    if is_tabulated(stack.metric):
        matrices, cities = np.empty((len(stack), stack.n, stack.n)), np.arange(stack.n)
        for matrix, instance in zip(matrices, stack.on_host(), strict=True):
            for first in range(0, stack.n, 256):
                matrix[first : first + 256] = instance.costs(
                    cities[first : first + 256, None], cities
                )
        return cupy.asarray(matrices), MATRIX
    if isinstance(stack.data, np.ndarray):
        return cupy.asarray(np.ascontiguousarray(stack.metric.embed(stack.data))), stack.metric
    if not stack.metric.radius:
        return stack.data, stack.metric
    points = cupy.empty((len(stack), stack.n, 3), np.float64)
    gpu.kernels["embed_on_sphere"]((len(stack),), (128,), (stack.data, points, np.int32(stack.n)))
    return points, stack.metric


def _schedule_arguments(cupy: Any, schedule: Schedule) -> tuple[Any, ...]:
    ends, candidates, reaches, drifts, retries, *reals = schedule
    arrays = (np.float32(ends), candidates, np.float32(reaches), np.float32(drifts))
    counts = map(np.int32, (len(drifts), retries))
    return (*map(cupy.asarray, arrays), *counts, *map(np.float32, reals))
