"""`gpuhk.tour`."""

import math
from dataclasses import dataclass, field, replace
from numbers import Integral

import numpy as np

from gpuhk.ascent.api import bound_with
from gpuhk.ascent.choice import choose
from gpuhk.geometry.views import view_of
from gpuhk.instances.forbidden import no_tour
from gpuhk.instances.instance import (
    Instance,
    penalties_for,
    require_instance,
    shortest_order,
    stand_in,
)
from gpuhk.runtime.errors import GpuhkError
from gpuhk.runtime.threads import Deadline, watched
from gpuhk.tours.lengths import gap_percent, length_of
from gpuhk.tours.plan import default_kicks, kicks_before_proof, search_tour
from gpuhk.tours.search import LocalSearch, Report


@dataclass(frozen=True, eq=False)
class TourResult:
    order: np.ndarray = field(repr=False)  # starts at city 0
    length: float
    optimal: bool  # proved so
    bound: float
    method: str  # of the bound: "ascent", or "exact" where the LP was solved
    floor: float = field(default=-math.inf, repr=False)  # no tour is shorter; it can pass the bound

    @property
    def gap_percent(self) -> float:
        return gap_percent(self.length, self.bound)


def tour(
    instance: Instance,
    optimal: bool = False,
    seed: int = 0,
    time_limit: float | None = None,
    *,
    kicks: int | None = None,
    threads: int | None = None,
    progress: Report | None = None,
) -> TourResult:
    """A near-optimal tour or, with optimal=True, a proved optimum.

    At the time limit, in seconds, or on Ctrl-C, it returns the best tour so far.
    """
    require_instance(instance)
    deadline, choice = Deadline(time_limit), choose("cpu", threads)
    wish = Wish(optimal, seed, kicks, choice.threads)
    start = bound_with(instance, choice, "default", deadline)
    return watched(
        lambda: find_tour(
            instance, start.value, start.penalties, wish, deadline, progress or (lambda _: None)
        ),
        deadline,
    )


@dataclass(frozen=True)
class Wish:
    optimal: bool
    seed: int
    kicks: int | None
    threads: int

    def __post_init__(self) -> None:
        for name, number in (("seed", self.seed), ("kicks", self.kicks or 0)):
            if not isinstance(number, Integral) or number < 0:
                raise GpuhkError(f"{name} must be a whole number from 0 up, not {number!r}")

    def kicks_for(self, n: int) -> int:
        if self.kicks is not None:
            return self.kicks
        return kicks_before_proof(n) if self.optimal else default_kicks(n)


def find_tour(
    instance: Instance,
    value: float,
    penalties: np.ndarray,
    wish: Wish,
    deadline: Deadline,
    report: Report,
) -> TourResult:
    """Go on from an ascent's value and penalties."""
    if len(instance.fixed_edges):
        plain = stand_in(instance)
        found = find_tour(plain, value, penalties_for(plain, penalties), wish, deadline, report)
        order = found.order[found.order < instance.n]
        length = length_of(instance, order)
        return replace(found, order=order, length=length, floor=min(found.floor, length))
    if instance.n < 4:
        order = shortest_order(instance)
        length = length_of(instance, order)
        return TourResult(order, length, True, value, "exact", length)
    view = view_of(instance, wish.threads)
    pi, bound = view.arranged(penalties), value
    search = LocalSearch(view, pi, bound, wish.seed)
    order = search_tour(search, wish.kicks_for(instance.n), deadline, report)
    proved = search.cannot_improve(order)
    method, floor = "ascent", bound
    if wish.optimal and not deadline.passed:
        from gpuhk.tours.optimal import prove_optimal

        order, proved, bound, method, floor = prove_optimal(search, order, deadline, report)
    order = view.original(np.roll(order, -int(np.argmin(order))))
    length = length_of(instance, order)
    if length == math.inf:
        if proved:
            raise no_tour(instance.name)
        raise GpuhkError(
            f"{instance.name}: found no tour that avoids the forbidden edges; the search for an "
            "optimal tour, with time enough, decides whether there is one"
        )
    if view.whole:
        floor = float(np.ceil(floor))
    return TourResult(order, length, proved, bound, method, length if proved else floor)
