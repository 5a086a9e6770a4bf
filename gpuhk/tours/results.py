"""The options of a search for tours, and its results for one instance and for a stack."""

import math
from dataclasses import dataclass, field
from numbers import Integral
from typing import NamedTuple

import numpy as np

from gpuhk.runtime.errors import GpuhkError
from gpuhk.tours.lengths import gap_percent

# Up to this many cities, the subtour LP leads to a good tour sooner than a search would.
_LP_FIRST_UP_TO = 200


@dataclass(frozen=True, eq=False)
class TourResult:
    """What `tour` returns.

    Attributes
    ----------
    order
        The cities in the order of the tour, (N,), from city 0 on. An open path runs from its start
        to its end.
    length
        The tour's length.
    optimal
        Whether it is proved that no tour is shorter. docs/algorithms.md gives the margin.
    bound
        A value that is never above the Held-Karp bound.
    method
        "exact" if the bound is that of the solved LP, and else "ascent".
    floor
        No tour is shorter than this. A proof raises it above the bound.
    gap_percent
        How far the length lies above the bound, in percent of the bound.

    Examples
    --------
    >>> found = gpuhk.tour(gpuhk.Instance.from_matrix([[0, 1, 9], [9, 0, 1], [1, 9, 0]]))
    >>> found.order.tolist(), found.length, found.gap_percent
    ([0, 1, 2], 3.0, 0.0)
    """

    order: np.ndarray = field(repr=False)
    length: float
    optimal: bool
    bound: float
    method: str
    floor: float = field(default=-math.inf, repr=False)

    @property
    def gap_percent(self) -> float:
        return gap_percent(self.length, self.bound)


@dataclass(frozen=True)
class TourOptions:
    optimal: bool
    seed: int
    kicks: int | None
    threads: int

    def __post_init__(self) -> None:
        for name, number in (("seed", self.seed), ("kicks", self.kicks or 0)):
            if not isinstance(number, Integral) or number < 0:
                raise GpuhkError(f"{name} must be a whole number from 0 up, not {number!r}")

    def starts_with_lp(self, n: int) -> bool:
        """Whether a proof on n cities begins without a search for a tour."""
        return self.optimal and self.kicks is None and 4 <= n <= _LP_FIRST_UP_TO

    def effort(self, n: int) -> str:
        """Return the effort of the first ascent. If the LP follows at once, a fast one is best."""
        return "fast" if self.starts_with_lp(n) else "default"


class Found(NamedTuple):
    """The fields of a `TourResult` for each instance of a stack."""

    orders: np.ndarray  # (B, N)
    lengths: np.ndarray
    optimal: np.ndarray
    bounds: np.ndarray
    is_exact: np.ndarray  # whether the bound is that of the solved LP
    floors: np.ndarray

    def put(self, k: int, one: TourResult) -> None:
        fields = (one.order, one.length, one.optimal, one.bound, one.method == "exact", one.floor)
        for column, value in zip(self, fields, strict=True):
            column[k] = value


def no_results(count: int, n: int) -> Found:
    lengths, bounds, floors = np.zeros((3, count))
    optimal, is_exact = np.zeros((2, count), bool)
    return Found(np.zeros((count, n), np.intp), lengths, optimal, bounds, is_exact, floors)
