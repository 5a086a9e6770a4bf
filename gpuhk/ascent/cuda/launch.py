"""Running one stack on the current GPU and stream.

The data are uploaded, the kernel is launched until all instances are done, and the results are
downloaded. Each launch has a budget of work, so that the host can show progress and stop the ascent
between launches. Work is counted in *edge evaluations*; see `layout.cost_work`.
"""

from typing import Any

import numpy as np

from gpuhk.ascent.cuda.arguments import ARGUMENTS, OUTCOME, fill
from gpuhk.ascent.cuda.devices import Gpu, import_cupy
from gpuhk.ascent.cuda.layout import (
    STATE_BYTES,
    Layout,
    cost_work,
    directed_layout,
    expected_work,
    layout_of,
)
from gpuhk.ascent.cuda.transfers import Transfers
from gpuhk.ascent.protocol import ABANDON, ORDER, PROGRESS, PROVED, STEP, WRAP_UP, Bounds
from gpuhk.ascent.schedule import Schedule
from gpuhk.instances.metrics import L2, MATRIX, NEXT_INTEGER, UNROUNDED, Metric
from gpuhk.instances.stack import Stack
from gpuhk.runtime.clock import work_time

# The work per multiprocessor in one launch of the global variant. From instruction counts, it is
# estimated to take a few tenths of a second. A display's watchdog allows two seconds.
LAUNCH_WORK = 150_000_000
_TABULATED_AT_ONCE = 2**21  # the number of costs that the host computes and uploads at a time


def is_tabulated(metric: Metric) -> bool:
    """Return whether the host computes the costs, and gives the kernel a matrix.

    GEO and GEOM truncate, so the last bit of the device's asin could change a cost. Metrics with a
    factor are rare, so the kernel does not implement them.
    """
    return metric.minutes or metric.rounding == NEXT_INTEGER or metric.factor != 1


def needs_the_host(metric: Metric) -> bool:
    """Return whether points must pass through the host, even if they are on a GPU already.

    The host also places cities on the sphere, since a short chord magnifies the last bit of a sine.
    """
    return is_tabulated(metric) or metric.radius != 0


def axes_of(stack: Stack) -> int:
    """Return the dimension of the points that the kernel gets, or 0 if it gets a matrix."""
    if stack.metric == MATRIX or is_tabulated(stack.metric):
        return 0
    return 3 if stack.metric.radius else stack.data.shape[2]


def device_bytes(gpu: Gpu, n: int, axes: int, directed: bool = False) -> int:
    """Return the device memory per instance: its workspace, state, results and data."""
    layout = directed_layout(n) if directed else layout_of(n, axes, gpu.shared_limit)
    data = 16 * n * axes if axes else 16 * n * n  # float64, and as much again for copies
    return layout.hot_bytes + layout.cold_bytes + STATE_BYTES + OUTCOME.itemsize + 16 * n + data


def instances_per_launch(gpu: Gpu, n: int, axes: int) -> int:
    """Return how many instances one launch should finish, and at least one per multiprocessor."""
    speed = layout_of(n, axes, gpu.shared_limit).speed
    return gpu.multiprocessors * max(speed * LAUNCH_WORK // expected_work(n, axes), 1)


def run_stack(
    gpu: Gpu,
    transfers: Transfers,
    stack: Stack,
    schedule: Schedule,
    monitor: np.ndarray,
    bounds: Bounds,
) -> tuple[np.ndarray, float]:
    """Fill `bounds`. Return the findings (see `arguments.py`), and the seconds of the launches."""
    cupy, count, n, axes = import_cupy(), len(stack), stack.n, axes_of(stack)
    if schedule.directed:
        layout, sides = directed_layout(n), [2]
    else:
        layout, sides = layout_of(n, axes, gpu.shared_limit, _is_plain(stack)), []
    arrays = {
        "data": _uploaded(stack, transfers),
        "matrices": cupy.empty(1 if axes else (count, *sides, n, n), np.float32),
        "states": cupy.zeros((count, STATE_BYTES), np.uint8),
        "work": cupy.empty((count, layout.hot_bytes + layout.cold_bytes), np.uint8),
        "penalties": cupy.zeros((count, n, *sides), np.float64),
        "outcomes": cupy.zeros((count, OUTCOME.itemsize), np.uint8),
    }
    arguments = kernel_arguments(stack, schedule, layout, gpu.multiprocessors)
    fill(arguments, **{name: array.data.ptr for name, array in arrays.items()})
    kernel, blocks = gpu.kernel(layout.variant), -(-count // layout.instances)
    outcomes, began = np.empty(count, OUTCOME), work_time()
    while True:  # each launch advances all unfinished instances, and every ascent ends
        fill(arguments["plan"], wraps_up=monitor[ORDER] == WRAP_UP)
        kernel((blocks,), (layout.threads,), (arguments,), shared_mem=layout.shared_bytes)
        transfers.download(arrays["outcomes"], outcomes.view(np.uint8))
        values = np.where(outcomes["has_value"], outcomes["value"], -np.inf)
        monitor[STEP], monitor[PROGRESS] = outcomes["steps"][0], outcomes["progress"][0]
        monitor[PROVED] = values[0]
        if outcomes["is_done"].all() or monitor[ORDER] == ABANDON:
            break
    seconds = work_time() - began
    transfers.download(arrays["penalties"], bounds.penalties)
    bounds.values[:], bounds.steps[:] = values, outcomes["steps"]
    bounds.settled[:] = outcomes["settled"] != 0
    return outcomes["findings"], seconds


def kernel_arguments(
    stack: Stack, schedule: Schedule, layout: Layout, multiprocessors: int
) -> np.ndarray:
    """Return the kernel's arguments, with all but the addresses filled in.

    The instances on one multiprocessor share its budget. A single instance that is expected to
    take several launches proves a value at every checkpoint, so that its progress can be shown.
    """
    arguments, axes, count = np.zeros(1, ARGUMENTS), axes_of(stack), len(stack)
    metric, torus = (stack.metric, stack.torus) if axes else (MATRIX, False)
    fill(
        arguments["space"],
        dim=axes or stack.n,
        norm=metric.norm,
        rounding=metric.rounding,
        divisor=metric.divisor,
        radius=metric.radius,
        torus=torus,
        cost_work=cost_work(axes),
    )
    if dummy := stack.metric.dummy:
        fill(arguments["space"], is_path=True, start=dummy.start, end=dummy.end)
    budget = max(layout.speed * LAUNCH_WORK // -(-count // multiprocessors), 1)
    is_watched = count == 1 and expected_work(stack.n, axes) > 2 * budget
    fill(arguments["plan"], **schedule._asdict())
    fill(arguments["plan"], stages=len(schedule.drifts), shows_progress=is_watched)
    fill(arguments, count=count, n=stack.n, budget=budget)
    fill(arguments, hot_bytes=layout.hot_bytes, cold_bytes=layout.cold_bytes)
    return arguments


def _is_plain(stack: Stack) -> bool:
    """Return whether the costs are unrounded Euclidean distances in the plane."""
    form = (stack.metric.norm, stack.metric.rounding, stack.metric.divisor, axes_of(stack))
    return form == (L2, UNROUNDED, 1, 2) and not stack.torus


def _uploaded(stack: Stack, transfers: Transfers) -> Any:
    """Return the kernel's data on the device, as contiguous float64."""
    if not isinstance(stack.data, np.ndarray):
        return stack.data.astype(np.float64, order="C", copy=False)
    if is_tabulated(stack.metric):
        return _tabulated(stack, transfers)
    points = stack.metric.embed(stack.data)
    data = import_cupy().empty(points.shape, np.float64)
    transfers.upload(points, data)
    return data


def _tabulated(stack: Stack, transfers: Transfers) -> Any:
    """Compute and upload the cost matrices in bands of rows, so the host never holds them all."""
    n, points = stack.n, stack.metric.embed(stack.data)
    matrices = import_cupy().empty((len(stack) * n, n), np.float64)
    band = max(_TABULATED_AT_ONCE // n, 1)
    for first in range(0, len(matrices), band):
        instance, city = np.divmod(np.arange(first, min(first + band, len(matrices))), n)
        costs = stack.metric.between(points[instance, city, None], points[instance], stack.torus)
        transfers.upload(costs, matrices[first : first + band])
    return matrices
