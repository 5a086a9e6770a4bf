"""The sources of stacks: files, a random family, or a Python caller's arrays and instances.

A *job* (see `run.py`) says through a `Capacity` how many instances it wants in each stack.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice
from typing import Any, cast

import numpy as np

from gpuhk.ascent.protocol import LARGE
from gpuhk.formats.instances.loading import expected_count, read_files
from gpuhk.formats.io.paths import PathLike
from gpuhk.formats.options import ReadOptions
from gpuhk.instances.arrays import holds_matrices, is_array, is_on_gpu, real_array
from gpuhk.instances.ends import Ends, checked_ends, overridden
from gpuhk.instances.instance import Instance, with_ends
from gpuhk.instances.matrices import require_symmetry_choice
from gpuhk.instances.metrics import MATRIX, METRICS, Metric
from gpuhk.instances.names import Numbered
from gpuhk.instances.random.families import RandomClass
from gpuhk.instances.stack import Capacity, Stack, kind_of, parts, regrouped
from gpuhk.runtime.choices import PointMetricName
from gpuhk.runtime.errors import GpuhkError, require_choice
from gpuhk.runtime.machine import fits_in_memory
from gpuhk.runtime.threads import ahead, in_order

_HEAVY_BYTES = 200e6  # a stack with more data than this may be heavy; see `is_heavy`
_ROOM = 8  # it is not, if the free memory would hold so many like it
_DRAWING_THREADS = 2  # that draw random instances


@dataclass(frozen=True)
class Feed:
    """A source of instances, which it yields in stacks of the sizes that a job asks for."""

    stacks: Callable[[Capacity], Iterator[Stack]]  # may be called only once
    expected: int  # the number of instances, which is an estimate if they come from files
    order: Sequence[int] | None = None  # each one's place in the input, if they are reordered
    names: Sequence[str] = ()  # in the order of the input, if they are known beforehand
    gpu: int | None = None  # the GPU that holds the data, if any


def is_heavy(stack: Stack) -> bool:
    """Whether the stack needs so many threads or bytes that the next must wait for it.

    A GPU asks for many large matrices at once. If memory allows, the next such stack is read and
    uploaded while this one runs.
    """
    if stack.n >= LARGE:
        return True
    size = stack.data.nbytes
    return size > _HEAVY_BYTES and (len(stack) == 1 or not fits_in_memory(_ROOM * size))


def peeked(stacks: Iterator[Stack]) -> tuple[Stack | None, Iterator[Stack], bool]:
    """Return the first stack, an iterator over all stacks, and whether there is just one instance.

    An error in reading the second stack is put off until the iterator reaches it.
    """
    seen = list(islice(stacks, 1))
    try:
        if seen and len(seen[0]) == 1:
            seen += islice(stacks, 1)
    except GpuhkError as error:
        return seen[0], _then_fail(seen, error), False
    return next(iter(seen), None), chain(seen, stacks), sum(map(len, seen)) == 1


def _then_fail(stacks: list[Stack], error: GpuhkError) -> Iterator[Stack]:
    yield from stacks
    raise error


def feed_of_family(
    family: RandomClass, n: int, seed: int, count: int, ends: Ends | None = None
) -> Feed:
    """Feed random instances. Any range can be drawn by itself, so threads share the work."""

    def draw(part: tuple[int, int]) -> Stack:
        return family.draw(n, seed, part[0], part[1] - part[0])

    def stacks(capacity: Capacity) -> Iterator[Stack]:
        if n >= LARGE or 8 * math.prod(family.shape(n)) > _HEAVY_BYTES / 10:
            return family.stacks(n, seed, count, capacity)
        return in_order(
            draw, parts(count, family.shape(n), capacity), _DRAWING_THREADS, lambda: None
        )

    # A generator would hold on to a large stack while the next is drawn.
    return Feed(lambda capacity: map(partial(replace, ends=ends), stacks(capacity)), count)


def feed_of_stacks(stacks: Iterable[Stack], expected: int) -> Feed:
    return Feed(lambda capacity: regrouped(stacks, capacity, expected), expected)


def feed_of_files(
    files: Sequence[PathLike],
    options: ReadOptions,
    tell: Callable[[str], None] = lambda _: None,
    on_error: Callable[[GpuhkError], None] | None = None,
) -> Feed:
    """Feed the instances in files, which a thread reads ahead of their use.

    `tell` is called with how each file was read. With `on_error`, a fault ends only its own file.
    """
    expected = sum(expected_count(file, options) for file in files)
    stacks = read_files(files, options, tell, on_error)
    return Feed(lambda capacity: ahead(regrouped(stacks, capacity, expected), is_heavy), expected)


def feed_of_data(
    data: Any,
    metric: str | None,
    torus: bool,
    symmetric: bool | None = None,
    ends: Ends | None = None,
) -> Feed:
    """Feed an Instance, an array of shape (B, N, d) or (B, N, N), or an iterable of single ones."""
    require_symmetry_choice(symmetric)
    if metric is not None:
        require_choice("metric", metric, METRICS)
    if torus and metric == MATRIX.name:
        raise GpuhkError("a matrix has no torus")
    if is_array(data) and getattr(getattr(data, "dtype", None), "kind", "") != "O":
        return _feed_of_array(data, metric, bool(torus), symmetric, ends)
    if isinstance(data, Instance):
        data = [data]
    if isinstance(data, str | bytes) or not isinstance(data, Iterable):
        raise GpuhkError("a batch is Instances or an array; read files with gpuhk.load_all")
    return _feed_of_instances(
        [
            _as_instance(item, metric, bool(torus), symmetric, ends, f"instance {k}")
            for k, item in enumerate(data)
        ]
    )


def _metric_of(tables: Any, metric: str | None, torus: bool, where: str) -> Metric:
    told = None if metric is None and not torus else metric == MATRIX.name
    return MATRIX if holds_matrices(tables, told, where) else METRICS[metric or "euclidean"]


def _as_instance(
    item: Any, metric: str | None, torus: bool, symmetric: bool | None, ends: Ends | None, name: str
) -> Instance:
    if isinstance(item, Instance):
        if symmetric and not item.symmetric:
            raise GpuhkError(f"{item.name}: the costs are stated to be symmetric, but are not")
        return with_ends(item, overridden(item.ends, ends), item.name) if ends else item
    table = real_array(item, name)
    is_matrix, opened = metric == MATRIX.name, {"path": True, **ends._asdict()} if ends else {}
    if is_matrix or (table.ndim == 2 and _metric_of(table[None], metric, torus, name) == MATRIX):
        return Instance.from_matrix(table, name, symmetric=symmetric, **opened)
    return Instance.from_points(
        table, cast(PointMetricName, metric or "euclidean"), torus, name, **opened
    )


def _feed_of_instances(instances: list[Instance]) -> Feed:
    """Stack the instances of each shape and metric together, wherever they stand in the input."""
    kinds = defaultdict(list)
    for index, instance in enumerate(instances):
        kinds[kind_of(instance)].append(index)

    def stacks(capacity: Capacity) -> Iterator[Stack]:
        for (shape, *_), indices in kinds.items():
            for part in parts(len(indices), shape, capacity):
                yield Stack.of([instances[index] for index in indices[slice(*part)]])

    order = [index for indices in kinds.values() for index in indices]
    return Feed(stacks, len(instances), order, [instance.name for instance in instances])


def _feed_of_array(
    data: Any, metric_name: str | None, torus: bool, symmetric: bool | None, ends: Ends | None
) -> Feed:
    if is_on_gpu(data):
        from gpuhk.ascent.cuda.arrays import device_array

        array = device_array(data)
    else:
        array = real_array(data, "a batch")
    gpu = None if isinstance(array, np.ndarray) else array.device.id
    _check_shape(array.shape, metric_name == MATRIX.name)
    metric = _metric_of(array, metric_name, torus, "the batch")
    if metric.radius and (torus or array.shape[2] != 2):
        raise GpuhkError(f"{metric.name} takes latitude and longitude, and no torus")
    ends = ends and checked_ends(ends, array.shape[1], "the batch")
    names = Numbered("instance ", range(len(array)))
    whole = Stack(array, metric, torus, names, symmetric=symmetric, ends=ends)

    def stacks(capacity: Capacity) -> Iterator[Stack]:
        for part in parts(len(whole), array.shape[1:], capacity):
            # A GPU checks its own values.
            yield whole.part(*part).checked().passable() if gpu is None else whole.part(*part)

    return Feed(stacks, len(whole), names=whole.names, gpu=gpu)


def _check_shape(shape: tuple[int, ...], of_matrices: bool) -> None:
    if len(shape) != 3 or 0 in shape[1:] or (of_matrices and shape[1] != shape[2]):
        wanted = "(B, N, N)" if of_matrices else "(B, N, d) or (B, N, N)"
        hint = "; for one instance pass data[None]" if len(shape) == 2 else ""
        raise GpuhkError(f"a batch needs the shape {wanted}, not {shape}{hint}")


def in_input_order(feed: Feed, values: Any) -> Any:
    """Put an array or list with an entry per instance from the feed's order into the input's."""
    if feed.order is None:
        return values
    places = np.argsort(feed.order)
    return values[places] if isinstance(values, np.ndarray) else [values[k] for k in places]
