"""A *stack* holds B instances of one size and metric in a single array.

Readers produce stacks, and *jobs* such as the ascent consume them (see `stream/run.py`), so that
many small instances are handled at once.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gpuhk.instances.checks import Fault, check_points
from gpuhk.instances.ends import Ends
from gpuhk.instances.forbidden import require_tours
from gpuhk.instances.instance import Instance, require_instance
from gpuhk.instances.matrices import checked_matrices, integral_matrices, symmetric_matrices
from gpuhk.instances.metrics import MATRIX, UNROUNDED, Metric
from gpuhk.instances.names import chosen_names, joined_names
from gpuhk.instances.reductions.fixed import NO_EDGES
from gpuhk.runtime.gpus import fetched

# Tells how many instances a job wants in its next stack, given their shape, (N, d) or (N, N), and
# how many are still to come.
Capacity = Callable[[tuple[int, ...], float], int]


@dataclass(frozen=True, eq=False)
class Stack:
    data: Any  # (B, N, d) or (B, N, N); once checked, contiguous float64; on the host or a GPU
    metric: Metric
    torus: bool
    names: Sequence[str]
    # What a file holds beside the costs, as in `Instance`. Each list has an entry per instance.
    ids: list[Any] | None = None
    given_tours: Any = None  # a list of tours, or an array with one per row
    reading: str = ""  # how the file's table or array was understood; one for the whole stack
    fixed_edges: list[Any] | None = None
    symmetric: bool | None = None  # what the user stated about matrices; `checked` applies it
    labels: list[Any] | None = None
    roads: list[Any] | None = None
    ends: Ends | None = None  # those of all instances, if they are open paths

    @classmethod
    def of(cls, instances: Sequence[Instance]) -> "Stack":
        """Stack instances, which must share their `kind`."""
        first = instances[0]
        data = first.data[None] if len(instances) == 1 else np.stack([x.data for x in instances])
        return cls(
            data,
            first.metric,
            first.torus,
            [x.name for x in instances],
            _unless_all_none([x.ids for x in instances]),
            _unless_all_none([x.given_tour for x in instances]),
            first.reading,
            _unless_all_none([x.fixed_edges if len(x.fixed_edges) else None for x in instances]),
            labels=_unless_all_none([x.labels for x in instances]),
            roads=_unless_all_none([x.roads for x in instances]),
            ends=first.ends,
        )

    @classmethod
    def joined(cls, stacks: Sequence["Stack"]) -> "Stack":
        """Concatenate stacks of one `kind`. The first gives its `reading` and `symmetric`."""
        if len(stacks) == 1:
            return stacks[0]
        return replace(
            stacks[0],
            data=np.concatenate([x.data for x in stacks]),
            names=joined_names([x.names for x in stacks]),
            ids=_joined_entries(stacks, [x.ids for x in stacks]),
            given_tours=_joined_entries(stacks, [x.given_tours for x in stacks]),
            fixed_edges=_joined_entries(stacks, [x.fixed_edges for x in stacks]),
            labels=_joined_entries(stacks, [x.labels for x in stacks]),
            roads=_joined_entries(stacks, [x.roads for x in stacks]),
        )

    @property
    def n(self) -> int:
        return self.data.shape[1]

    @property
    def kind(self) -> tuple[Any, ...]:
        """The shape, metric, torus and ends, which stacks must share to be joined."""
        return self.data.shape[1:], self.metric, self.torus, self.ends

    @property
    def is_tiny(self) -> bool:
        """Whether there are too few cities for a 1-tree, even with a path's dummy."""
        return self.n + bool(self.ends) < 4

    @cached_property
    def directed(self) -> np.ndarray:
        """Which instances are asymmetric, (B,). For an array on a GPU, none is known to be."""
        if self.metric != MATRIX or not isinstance(self.data, np.ndarray):
            return np.zeros(len(self), bool)
        return ~symmetric_matrices(self.data)

    def __len__(self) -> int:
        return len(self.names)

    def __iter__(self) -> Iterator[Instance]:
        return (self.instance(index) for index in range(len(self)))

    def instance(self, index: int) -> Instance:
        fixed = None if self.fixed_edges is None else self.fixed_edges[index]
        return Instance(
            self.data[index],
            self.metric,
            self.torus,
            self.names[index],
            ids=None if self.ids is None else self.ids[index],
            labels=None if self.labels is None else self.labels[index],
            roads=None if self.roads is None else self.roads[index],
            ends=self.ends,
            given_tour=None if self.given_tours is None else self.given_tours[index],
            reading=self.reading,
            fixed_edges=NO_EDGES if fixed is None else fixed,
        )

    def part(self, start: int, stop: int) -> "Stack":
        return replace(
            self,
            data=self.data[start:stop],
            names=self.names[start:stop],
            ids=None if self.ids is None else self.ids[start:stop],
            labels=None if self.labels is None else self.labels[start:stop],
            roads=None if self.roads is None else self.roads[start:stop],
            given_tours=None if self.given_tours is None else self.given_tours[start:stop],
            fixed_edges=self.fixed_edges and _unless_all_none(self.fixed_edges[start:stop]),
        )

    def chosen(self, indices: np.ndarray) -> "Stack":
        """Return a stack of these instances, with only what their costs depend on."""
        fixed = self.fixed_edges and _unless_all_none([self.fixed_edges[k] for k in indices])
        names = chosen_names(self.names, indices)
        return Stack(
            self.data[indices],
            self.metric,
            self.torus,
            names,
            fixed_edges=fixed,
            symmetric=self.symmetric,
            ends=self.ends,
        )

    def on_host(self) -> "Stack":
        """Return the stack in host memory. An array from a GPU is checked once it is fetched."""
        if isinstance(self.data, np.ndarray):
            return self
        return replace(self, data=fetched(self.data)).checked().passable()

    def matrices(self) -> np.ndarray:
        """Return all costs, (B, N, N), except for those of a dummy."""
        if self.metric == MATRIX:
            return self.data
        points = self.metric.embed(self.data)
        return self.metric.between(points[:, :, None], points[:, None], self.torus)

    def integral_costs(self) -> np.ndarray:
        """Return which instances have only whole costs, (B,). For points, the metric decides."""
        if self.metric != MATRIX:
            return np.full(len(self), self.metric.rounding != UNROUNDED)
        return integral_matrices(self.data)

    def checked(self, place: Callable[[str], str] = str) -> "Stack":
        """Return the stack as checked float64, given a host array of any real type.

        `place` turns an instance's name into the start of an error message.
        """
        data = np.asarray(self.data, float, order="C")
        if self.metric == MATRIX:
            data = checked_matrices(data, lambda k: place(self.names[k]), self.symmetric)
        else:
            check_points(data, self.metric, self.torus, lambda k: place(self.names[k]))
        return replace(self, data=data)

    def passable(self, place: Callable[[str], str] = str) -> "Stack":
        """Return the checked stack, unless forbidden edges plainly leave an instance no tour.

        This is a step of its own, since it must wait until the ends of any path are known.
        """
        if self.metric == MATRIX:
            require_tours(self.data, self.ends, lambda k: place(self.names[k]), self.labels)
        return self

    def up_to_a_fault(
        self, place: Callable[[str], str] = str, check: Callable[..., "Stack"] = checked
    ) -> Iterator["Stack"]:
        """Yield the checked stack, or else the instances before the first fault, and raise it.

        A *fault* is an error in one instance's data. The instances before it are checked again,
        since they may fail a test that had not yet run.
        """
        try:
            yield check(self, place)
        except Fault as fault:
            if fault.index:
                yield from self.part(0, fault.index).up_to_a_fault(place, check)
            raise


def _unless_all_none(entries: list[Any]) -> list[Any] | None:
    return None if all(entry is None for entry in entries) else entries


def _joined_entries(stacks: Sequence[Stack], parts: list[Any]) -> Any:
    """Join an optional field of several stacks, with None for the instances that lack it."""
    if all(part is None for part in parts):
        return None
    if all(isinstance(x, np.ndarray) and x.shape[1:] == parts[0].shape[1:] for x in parts):
        return np.concatenate(parts)
    filled = (
        [None] * len(x) if part is None else part for x, part in zip(stacks, parts, strict=True)
    )
    return [entry for part in filled for entry in part]


def kind_of(instance: Instance) -> tuple[Any, ...]:
    require_instance(instance)
    return instance.data.shape, instance.metric, instance.torus, instance.ends


def parts(count: int, shape: tuple[int, ...], capacity: Capacity) -> Iterator[tuple[int, int]]:
    """Split `count` instances into ranges (start, stop) of the sizes that a job wants."""
    start = 0
    while start < count:
        stop = min(start + capacity(shape, count - start), count)
        yield start, stop
        start = stop


def regrouped(stacks: Iterable[Stack], capacity: Capacity, expected: int) -> Iterator[Stack]:
    """Yield the same instances in order, cut and joined into stacks of the sizes that a job wants.

    If the source fails, the instances that it gave before are yielded first.

    `expected` estimates the number of instances in all, and is 0 if unknown. It only informs
    `capacity`. A stack is yielded before it is full if the next instances are of another kind.
    """
    waiting: list[Stack] = []
    missing, left = 0, float(expected)  # the room in the next stack, and the instances to come
    try:
        for stack in stacks:
            if waiting and stack.kind != waiting[0].kind:
                yield _taken(waiting)
            start = 0
            while start < len(stack):
                if not waiting:
                    missing = capacity(stack.data.shape[1:], left if left > 0 else np.inf)
                waiting.append(stack.part(start, start + missing))
                count = len(waiting[-1])
                start, missing, left = start + count, missing - count, left - count
                if not missing:
                    yield _taken(waiting)
            if waiting and len(waiting[-1]) > missing and len(stack) > 1:
                yield _taken(waiting)  # it is over half full, and adding more would cost a copy
            del stack  # a large one must be freed before the next is read
    except Exception:
        if waiting:
            yield _taken(waiting)
        raise
    if waiting:
        yield _taken(waiting)


def _taken(waiting: list[Stack]) -> Stack:
    stack = Stack.joined(waiting)
    waiting.clear()
    return stack
