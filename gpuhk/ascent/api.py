"""`gpuhk.batch` and `gpuhk.bound`."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from gpuhk.ascent.batching import bound_stack, no_tour, stream
from gpuhk.ascent.choice import Choice, choose
from gpuhk.ascent.protocol import ABANDON, CLOCK, ORDER, PROVED, STEP, WRAP_UP, new_monitor
from gpuhk.ascent.schedule import EFFORTS
from gpuhk.instances.checks import real_array
from gpuhk.instances.instance import Instance, require_instance
from gpuhk.instances.metrics import MATRIX, METRICS
from gpuhk.instances.stack import Stack, check_batch_shape, kind_of, stack_runs
from gpuhk.runtime.errors import GpuhkError, require_choice
from gpuhk.runtime.threads import Deadline, watched

_DLPACK_CUDA = (2, 13)  # device and managed memory
_USUAL_SLOWING = 2.5  # of the clock


@dataclass(frozen=True, eq=False)
class BatchResult:
    values: np.ndarray
    penalties: list[np.ndarray] = field(repr=False)
    backend: str


@dataclass(frozen=True, eq=False)
class BoundResult:
    value: float
    penalties: np.ndarray = field(repr=False)
    backend: str
    finished: bool  # false after a time limit or Ctrl-C; the value is valid all the same


class AscentProgress(NamedTuple):
    step: int
    steps: int  # an estimate, as an instance takes the steps that it needs
    proved: float  # minus infinity before the first checkpoint


def progress_in(monitor: np.ndarray, effort: str) -> AscentProgress:
    step, left = int(monitor[STEP]), max(1.0 - monitor[CLOCK], 0.0)
    to_come = math.ceil(_USUAL_SLOWING * EFFORTS[effort].steps * left)
    return AscentProgress(step, step + to_come, float(monitor[PROVED]))


def batch(
    data: Any,
    metric: str = "euclidean",
    torus: bool = False,
    backend: str = "auto",
    effort: str = "default",
    threads: int | None = None,
    *,
    devices: Sequence[int] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> BatchResult:
    """Lower bounds of many instances, in input order.

    `data` is Instances of any sizes and kinds, a (B, N, d) array, or (B, N, N) with
    metric="explicit". An array may live on a GPU. `progress` is given the count done and in all.
    """
    require_choice("metric", metric, METRICS)
    if torus and metric == MATRIX.name:
        raise GpuhkError("a matrix has no torus")
    choice = choose(backend, threads, devices)
    if hasattr(data, "shape") or hasattr(data, "__dlpack__"):
        order, stacks = _from_array(data, metric, bool(torus), choice)
    else:
        order, stacks = _from_instances(as_instances(data, metric, torus), choice)
    values, penalties, done = np.empty(len(order)), [np.empty(0)] * len(order), 0
    used = set()
    for chunk in stream(stacks, choice, effort):
        if chunk.error:
            raise chunk.error
        for name, value, pi in zip(chunk.names, chunk.values, chunk.penalties, strict=True):
            if value == math.inf:
                raise no_tour(name)
            values[order[done]], penalties[order[done]] = value, pi
            done += 1
        used.add(chunk.backend)
        if progress:
            progress(done, len(order))
    return BatchResult(values, penalties, "+".join(sorted(used)) or choice.backend.name)


def bound(
    instance: Instance,
    backend: str = "auto",
    effort: str = "default",
    threads: int | None = None,
    *,
    time_limit: float | None = None,
    devices: Sequence[int] | None = None,
    progress: Callable[[AscentProgress], None] | None = None,
) -> BoundResult:
    """A lower bound of one instance of any size.

    At the time limit, in seconds, or on Ctrl-C, it proves what it has and returns that.
    """
    require_instance(instance)
    return bound_with(
        instance, choose(backend, threads, devices), effort, Deadline(time_limit), progress
    )


def bound_with(
    instance: Instance,
    choice: Choice,
    effort: str,
    deadline: Deadline,
    progress: Callable[[AscentProgress], None] | None = None,
) -> BoundResult:
    require_choice("effort", effort, EFFORTS)
    monitor = new_monitor()

    def look() -> None:
        if deadline.passed:
            monitor[ORDER] = WRAP_UP
        if progress:
            progress(progress_in(monitor, effort))

    chunk = watched(
        lambda: bound_stack(Stack.of([instance]), choice, effort, monitor),
        deadline,
        look,
        abandon=lambda: monitor.put(ORDER, ABANDON),
    )
    if chunk.values[0] == math.inf:
        raise no_tour(instance.name)
    return BoundResult(
        float(chunk.values[0]), chunk.penalties[0], chunk.backend, not monitor[ORDER]
    )


def as_instances(data: Any, metric: str, torus: bool) -> list[Instance]:
    if isinstance(data, Instance):
        return [data]
    if isinstance(data, str | bytes) or not isinstance(data, Iterable):
        raise GpuhkError("a batch is Instances or an array; read files with gpuhk.load_all")
    return [_as_instance(item, metric, torus, f"instance {k}") for k, item in enumerate(data)]


def _as_instance(item: Any, metric: str, torus: bool, name: str) -> Instance:
    if isinstance(item, Instance):
        return item
    if metric == MATRIX.name:
        return Instance.from_matrix(item, name)
    return Instance.from_points(item, metric, torus, name)


def _from_instances(
    instances: list[Instance], choice: Choice
) -> tuple[Sequence[int], Iterator[Stack]]:
    """Instances of a kind run together, wherever they stand in the input."""
    kinds = defaultdict(list)
    for index, instance in enumerate(instances):
        kinds[kind_of(instance)].append(index)
    order = [index for indices in kinds.values() for index in indices]
    return order, stack_runs((instances[index] for index in order), choice.capacity)


def _from_array(
    data: Any, metric: str, torus: bool, choice: Choice
) -> tuple[Sequence[int], Iterator[Stack]]:
    prepare: Callable[[Stack], Stack]
    if hasattr(data, "detach"):  # a PyTorch tensor that tracks gradients refuses export
        data = data.detach()
    if hasattr(data, "__dlpack_device__") and data.__dlpack_device__()[0] in _DLPACK_CUDA:
        from gpuhk.ascent.cuda.arrays import device_array, ready_stack

        array, prepare = device_array(data), ready_stack
    else:
        array, prepare = real_array(data, "a batch"), Stack.checked
    check_batch_shape(array.shape, METRICS[metric])
    if METRICS[metric].radius and (torus or array.shape[2] != 2):
        raise GpuhkError(f"{metric} takes latitude and longitude, and no torus")
    count, size = len(array), choice.capacity(array.shape[1:])
    names = [f"instance {index}" for index in range(count)]
    whole = Stack(array, METRICS[metric], torus, names)
    return range(count), (
        prepare(whole.part(start, start + size)) for start in range(0, count, size)
    )
