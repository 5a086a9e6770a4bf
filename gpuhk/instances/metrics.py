"""How a cost follows from two cities' coordinates.

Every metric is a norm of the coordinate differences, followed by a non-decreasing function. So the
cost to a bounding box is a lower bound on the cost to every point in it, which is what the
geometric searches need. Cities on the globe are placed on the unit sphere, where the arc grows with
the chord.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

L2, L1, LINF, EXPLICIT = range(4)
# Roundings. NEXT_INTEGER adds 1 and rounds down, as TSPLIB's GEO does.
UNROUNDED, NEAREST, UP, NEXT_INTEGER = range(4)

_TSPLIB_PI = 3.141592  # GEO is defined with this truncated value


def norm_steps(maximum: Callable[..., Any], sqrt: Callable[..., Any]) -> tuple[Any, Any]:
    """Return the two functions from which every norm is computed.

    This is the CPU's only definition; CUDA's is in `ascent/cuda/kernels/costs.cuh`. NumPy, the
    kernels and their SIMD vectors each bring their own `maximum` and `sqrt`. All then do the same
    operations in the same order, and so agree to the last bit.
    """

    def add_axis(norm: int, total: Any, delta: Any) -> Any:
        """Take one more axis into the total. `delta` is the absolute difference along it."""
        if norm == L2:
            return total + delta * delta
        return total + delta if norm == L1 else maximum(total, delta)

    def distance(norm: int, total: Any, divisor: float) -> Any:
        """Turn the total over all axes into the distance."""
        if norm == L2:
            return sqrt(total if divisor == 1.0 else total / divisor)
        return total

    return add_axis, distance


_add_axis, _distance = norm_steps(np.maximum, np.sqrt)


class Dummy(NamedTuple):
    """The costs from city 0, if that only joins the ends of a path; see `reductions/paths.py`."""

    start: int  # 0 if it is free
    end: int
    at_an_end: float  # the cost to either of those cities
    elsewhere: float

    def costs_to(self, cities: Any) -> np.ndarray:
        is_an_end = np.equal(cities, self.start) | np.equal(cities, self.end)
        return np.where(is_an_end, self.at_an_end, self.elsewhere)

    def renumbered(self, numbers: np.ndarray) -> "Dummy":
        """Return the same costs for cities with these new numbers, in which 0 stays 0."""
        return self._replace(start=int(numbers[self.start]), end=int(numbers[self.end]))


@dataclass(frozen=True)
class Metric:
    name: str
    norm: int
    rounding: int = UNROUNDED
    divisor: float = 1.0  # divides the squared distance
    radius: float = 0.0  # the globe's radius, or 0 in flat space
    minutes: bool = False  # whether coordinates are degrees and minutes, DDD.MM
    factor: float = 1.0  # multiplies the distance before it is rounded
    # It is left out of comparisons, as a matrix with a dummy is still a `MATRIX`.
    dummy: Dummy | None = field(default=None, compare=False)

    def unrounded(self) -> "Metric":
        if self.rounding == UNROUNDED:
            return self
        return replace(self, name=f"{self.name} unrounded", rounding=UNROUNDED)

    def scaled(self, factor: int) -> "Metric":
        if factor == 1:
            return self
        return replace(self, name=f"{self.name} x{factor}", factor=float(factor))

    def embed(self, points: np.ndarray) -> np.ndarray:
        """Return the coordinates that the norm applies to, which on the globe are unit vectors."""
        if not self.radius:
            return points
        if self.minutes:
            degrees = np.trunc(points)
            angles = _TSPLIB_PI * (degrees + 5.0 * (points - degrees) / 3.0) / 180.0
        else:
            angles = np.radians(points)
        latitude, longitude = angles[..., 0], angles[..., 1]
        cosine = np.cos(latitude)
        return np.stack(
            [cosine * np.cos(longitude), cosine * np.sin(longitude), np.sin(latitude)], -1
        )

    def between(self, a: np.ndarray, b: np.ndarray, torus: bool) -> np.ndarray:
        """Return the costs between embedded points, which broadcast against each other."""
        total = np.zeros(np.broadcast_shapes(a.shape, b.shape)[:-1])
        for axis in range(a.shape[-1]):
            delta = np.abs(a[..., axis] - b[..., axis])
            if torus:
                delta = np.minimum(delta, 1.0 - delta)
            total = _add_axis(self.norm, total, delta)
        total = _distance(self.norm, total, self.divisor)
        if self.radius:
            total = 2.0 * self.radius * np.arcsin(np.minimum(0.5 * total, 1.0))
        if self.factor != 1:
            total = self.factor * total
        if self.rounding == UP:
            return np.ceil(total)
        if self.rounding == UNROUNDED:
            return total
        return np.floor(total + (0.5 if self.rounding == NEAREST else self.factor))


MATRIX = Metric("explicit", EXPLICIT)
POINT_METRICS = {
    metric.name: metric
    for metric in (
        Metric("euclidean", L2),
        Metric("manhattan", L1),
        Metric("chebyshev", LINF),
        Metric("haversine", L2, radius=6371.0088),
    )
}
TSPLIB_METRICS = {
    metric.name: metric
    for metric in (
        Metric("EUC_2D", L2, NEAREST),
        Metric("EUC_3D", L2, NEAREST),
        Metric("MAN_2D", L1, NEAREST),
        Metric("MAN_3D", L1, NEAREST),
        Metric("MAX_2D", LINF, NEAREST),
        Metric("MAX_3D", LINF, NEAREST),
        Metric("CEIL_2D", L2, UP),
        Metric("ATT", L2, UP, divisor=10.0),
        Metric("GEO", L2, NEXT_INTEGER, radius=6378.388, minutes=True),
        Metric("GEOM", L2, NEXT_INTEGER, radius=6378388.0),
    )
}
METRICS = {**POINT_METRICS, MATRIX.name: MATRIX, **TSPLIB_METRICS}
