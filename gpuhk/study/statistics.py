"""Estimates with standard errors, and the weighted least-squares fits of normalised bounds."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc, stdtrit

from gpuhk.instances.families import RandomClass
from gpuhk.runtime.errors import GpuhkError

Z95 = 1.959964
SMALLEST_FITTED = 100  # the paper's forms do not hold for fewer cities
_FEWEST_SAMPLES = 4
_TRUSTED_SAMPLES = 30  # from here on a size's own deviation is good enough to weigh it by


class Estimate(NamedTuple):
    value: float
    error: float  # standard

    @property
    def half_width(self) -> float:
        return Z95 * self.error

    def times(self, other: "Estimate") -> "Estimate":
        """The product of independent estimates."""
        return Estimate(
            self.value * other.value, math.hypot(self.error * other.value, other.error * self.value)
        )

    def z_against(self, other: "Estimate | None") -> float | None:
        spread = math.hypot(self.error, other.error) if other else 0.0
        return (self.value - other.value) / spread if other and spread > 0 else None

    def __str__(self) -> str:
        decimals = max(1 - math.floor(math.log10(self.half_width)), 0) if self.error > 0 else 5
        return f"{self.value:.{decimals}f} ± {self.half_width:.{decimals}f}"


class Sample(NamedTuple):
    size: int
    mean: float
    deviation: float  # NaN for a single value

    @classmethod
    def of(cls, values: np.ndarray) -> "Sample":
        return cls(
            len(values),
            float(values.mean()),
            float(values.std(ddof=1)) if len(values) > 1 else math.nan,
        )

    @property
    def estimate(self) -> Estimate:
        return Estimate(self.mean, self.deviation / math.sqrt(self.size))

    @property
    def half_width(self) -> float:
        """Of Student's 95% interval."""
        return float(stdtrit(max(self.size - 1, 1), 0.975)) * self.estimate.error


class Fit(NamedTuple):
    """The sum of coefficient / N^power. The first coefficient is the asymptotic constant."""

    powers: np.ndarray
    coefficients: np.ndarray
    covariance: np.ndarray
    chi_squared: float
    points: dict[int, Estimate]

    def term(self, k: int) -> Estimate:
        return Estimate(float(self.coefficients[k]), math.sqrt(self.covariance[k, k]))

    def at(self, n: Any) -> Estimate:
        basis = float(n) ** -self.powers
        return Estimate(
            float(basis @ self.coefficients), math.sqrt(basis @ self.covariance @ basis)
        )

    @property
    def freedom(self) -> int:
        return len(self.points) - len(self.powers)

    @property
    def p_value(self) -> float:
        """How often a right form would fit worse than this."""
        return float(chdtrc(self.freedom, self.chi_squared))


def powers_for(family: RandomClass) -> list[float]:
    """Without a boundary, 1/N leads. A cube adds terms for its faces, their edges, and so on."""
    if family.torus or family.is_matrix:
        return [0.0, 1.0]
    return [k / family.dim for k in range(4)]


def adjusted_means(bounds: dict[int, Sample], shortfalls: dict[int, Sample]) -> dict[int, Estimate]:
    """Mean normalised bounds plus the ascent's shortfall at the nearest size that measured it."""
    usable = {n: x for n, x in bounds.items() if n >= SMALLEST_FITTED and x.size >= _FEWEST_SAMPLES}
    measured = [n for n, x in shortfalls.items() if x.size > 1]
    # The variance falls about as 1/N, which lends small samples a steadier one.
    pooled = sum(n * x.deviation**2 * (x.size - 1) for n, x in usable.items())
    pooled /= max(sum(x.size - 1 for x in usable.values()), 1)
    means = {}
    for n, sample in usable.items():
        variance = sample.deviation**2
        if sample.size < _TRUSTED_SAMPLES:
            variance += (pooled / n - variance) * (1 - sample.size / _TRUSTED_SAMPLES)
        nearest = min(measured, key=lambda m: abs(math.log(m / n)), default=None)
        short = Estimate(0.0, 0.0) if nearest is None else shortfalls[nearest].estimate
        means[n] = Estimate(
            sample.mean + short.value, math.sqrt(variance / sample.size + short.error**2)
        )
    return means


def fit(points: dict[int, Estimate], powers: Sequence[float]) -> Fit:
    points = {n: x for n, x in sorted(points.items()) if x.error > 0}
    if len(points) <= len(powers):
        raise GpuhkError(
            f"too little data: the fit needs {len(powers) + 1} sizes from N = {SMALLEST_FITTED} up "
            f"with {_FEWEST_SAMPLES} or more samples, and has {len(points)}"
        )
    values, errors = np.array(list(points.values())).T
    design = np.array(list(points), float)[:, None] ** -np.array(powers) / errors[:, None]
    inverse = np.linalg.pinv(design)
    coefficients = inverse @ (values / errors)
    chi_squared = float(((design @ coefficients - values / errors) ** 2).sum())
    return Fit(np.array(powers), coefficients, inverse @ inverse.T, chi_squared, points)
