"""Instances of one size and metric in one array: the unit of work of every back end."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpuhk.instances.checks import check_matrices, check_points, whole_matrices
from gpuhk.instances.instance import Instance, require_instance
from gpuhk.instances.metrics import MATRIX, UNROUNDED, Metric
from gpuhk.runtime.errors import GpuhkError

# How many instances of a given shape, (N, d) or (N, N), a back end wants at a time.
Capacity = Callable[[tuple[int, ...]], int]


@dataclass(frozen=True, eq=False)
class Stack:
    data: Any  # float64, contiguous, (B, N, d) or (B, N, N); on the host or on a GPU
    metric: Metric
    torus: bool
    names: Sequence[str]

    @classmethod
    def of(cls, instances: Sequence[Instance]) -> "Stack":
        first = instances[0]
        data = first.data[None] if len(instances) == 1 else np.stack([x.data for x in instances])
        return cls(data, first.metric, first.torus, [x.name for x in instances])

    @property
    def n(self) -> int:
        return self.data.shape[1]

    def __len__(self) -> int:
        return len(self.names)

    def __iter__(self) -> Iterator[Instance]:
        return (self.instance(index) for index in range(len(self)))

    def instance(self, index: int) -> Instance:
        return Instance(self.data[index], self.metric, self.torus, self.names[index])

    def part(self, start: int, stop: int) -> "Stack":
        return Stack(self.data[start:stop], self.metric, self.torus, self.names[start:stop])

    def chosen(self, indices: np.ndarray) -> "Stack":
        return replace(self, data=self.data[indices], names=[self.names[k] for k in indices])

    def on_host(self) -> "Stack":
        """A device array is fetched, and checked, as the host has not seen it yet."""
        return (
            self
            if isinstance(self.data, np.ndarray)
            else replace(self, data=self.data.get()).checked()
        )

    def matrices(self) -> np.ndarray:
        """All costs, (B, N, N)."""
        if self.metric == MATRIX:
            return self.data
        points = self.metric.embed(self.data)
        return self.metric.between(points[:, :, None], points[:, None], self.torus)

    def whole_costs(self) -> np.ndarray:
        if self.metric != MATRIX:
            return np.full(len(self), self.metric.rounding != UNROUNDED)
        return whole_matrices(self.data)

    def checked(self) -> "Stack":
        """The stack as contiguous float64, from a host array of any real type."""
        data = np.asarray(self.data, float, order="C")
        if self.metric == MATRIX:
            check_matrices(data, self.names.__getitem__)
        else:
            check_points(data, self.metric, self.torus, self.names.__getitem__)
        return replace(self, data=data)


def check_batch_shape(shape: tuple[int, ...], metric: Metric) -> None:
    wanted = "(B, N, N)" if metric == MATRIX else "(B, N, d)"
    if len(shape) != 3 or 0 in shape[1:] or (metric == MATRIX and shape[1] != shape[2]):
        hint = "; for one instance pass data[None]" if len(shape) == 2 else ""
        raise GpuhkError(f"a batch needs the shape {wanted}, not {shape}{hint}")


def stack_runs(instances: Iterable[Instance], capacity: Capacity) -> Iterator[Stack]:
    """Stack neighbours of the same kind, in order, as the instances stream in."""
    run: list[Instance] = []
    for instance in instances:
        if run and kind_of(instance) != kind_of(run[0]):
            yield Stack.of(run)
            run = []
        run.append(instance)
        if len(run) >= capacity(instance.data.shape):
            yield Stack.of(run)
            run = []
    if run:
        yield Stack.of(run)


def kind_of(instance: Instance) -> tuple[tuple[int, ...], str, bool]:
    """Instances of one kind can share a stack."""
    require_instance(instance)
    return instance.data.shape, instance.metric.name, instance.torus
