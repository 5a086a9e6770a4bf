"""One symmetric travelling salesman instance."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from gpuhk.instances.arrays import real_array
from gpuhk.instances.checks import LARGEST_COST, check_points, checked_matrices, whole_matrices
from gpuhk.instances.metrics import MATRIX, METRICS, UNROUNDED, Metric
from gpuhk.runtime.errors import GpuhkError, require_choice


@dataclass(frozen=True, eq=False, repr=False)
class Instance:
    """Cities and their costs. Make one with `from_points`, `from_matrix` or `gpuhk.load`."""

    data: np.ndarray  # float64: (N, d) coordinates or (N, N) costs
    metric: Metric
    torus: bool = False
    name: str = "instance"
    ids: np.ndarray | None = field(default=None, kw_only=True)  # as in its file; None is 1..N
    reading: str = field(default="", kw_only=True)  # how a table or array was understood
    given_tour: np.ndarray | None = field(default=None, kw_only=True)  # as in its file, unchecked

    @classmethod
    def from_points(
        cls, points: Any, metric: str = "euclidean", torus: bool = False, name: str = "instance"
    ) -> "Instance":
        """Points of shape (N, d). `haversine` takes (latitude, longitude) in degrees."""
        require_choice("metric", metric, (known for known in METRICS if known != MATRIX.name))
        data = np.array(real_array(points, f"{name}: the points"), float, order="C")
        if data.ndim != 2 or data.size == 0:
            raise GpuhkError(f"{name}: points need the shape (N, d), N >= 1, not {data.shape}")
        check_points(data[None], METRICS[metric], torus, lambda _: name)
        return cls(data, METRICS[metric], bool(torus), name)

    @classmethod
    def from_matrix(cls, matrix: Any, name: str = "instance") -> "Instance":
        """A symmetric (N, N) matrix. An infinite cost forbids an edge; the diagonal is ignored.

        A contiguous float64 array is shared, not copied: leave it unchanged afterwards.
        """
        data = np.asarray(real_array(matrix, f"{name}: the matrix"), float, order="C")
        if data.ndim != 2 or data.shape[0] != data.shape[1] or data.size == 0:
            raise GpuhkError(f"{name}: a matrix needs the shape (N, N), N >= 1, not {data.shape}")
        return cls(checked_matrices(data[None], lambda _: name)[0], MATRIX, name=name)

    @property
    def n(self) -> int:
        return len(self.data)

    @property
    def points(self) -> np.ndarray | None:
        return None if self.metric == MATRIX else self.data

    @property
    def city_ids(self) -> np.ndarray:
        return np.arange(1, self.n + 1) if self.ids is None else self.ids

    @cached_property
    def integral(self) -> bool:
        """Whether every cost is a whole number."""
        if self.metric != MATRIX:
            return self.metric.rounding != UNROUNDED
        return bool(whole_matrices(self.data[None])[0])

    def costs(self, i: Any, j: Any) -> np.ndarray:
        """Costs between cities i and j, which broadcast. Forbidden edges cost infinity."""
        if self.metric == MATRIX:
            costs = np.where(self.data[i, j] > LARGEST_COST, np.inf, self.data[i, j])
        else:
            costs = self.metric.between(self._embedded[i], self._embedded[j], self.torus)
        return np.where(np.equal(i, j), 0.0, costs)

    @cached_property
    def _embedded(self) -> np.ndarray:
        return self.metric.embed(self.data)

    def __repr__(self) -> str:
        where = " on the torus" if self.torus else ""
        return f"<Instance {self.name!r}: {self.n} cities, {self.metric.name}{where}>"


def require_instance(instance: object) -> None:
    if not isinstance(instance, Instance):
        raise GpuhkError(
            f"expected an Instance, not {type(instance).__name__}: make one with gpuhk.load, "
            "Instance.from_points or Instance.from_matrix"
        )
