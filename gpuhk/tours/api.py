"""`gpuhk.tour`: a near-optimal or proved optimal tour of one instance.

An ascent first gives a lower bound and penalties, from which the search takes its candidate edges.
`plan.py` then runs Lin-Kernighan and edge assembly crossover, and `optimal.py` proves the optimum
if that is asked for. Open paths, fixed edges and badly scaled costs are first reduced to ordinary
instances; see `instances/reductions/` and `conditioning/equivalent.py`.
"""

import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gpuhk.ascent.choice import choose
from gpuhk.ascent.cpu.backend import ascent_kernels
from gpuhk.ascent.monitoring import limited
from gpuhk.ascent.protocol import Start
from gpuhk.ascent.stacks import ascend_one, start_from
from gpuhk.bounds.settling import settle
from gpuhk.conditioning.equivalent import Equivalent, equivalent_of
from gpuhk.instances.ends import Ends
from gpuhk.instances.forbidden import no_tour
from gpuhk.instances.instance import (
    Instance,
    penalties_for,
    require_instance,
    shortest_order,
    stand_in,
)
from gpuhk.instances.reductions.fixed import through_middles
from gpuhk.instances.reductions.paths import closed, closed_orders, closed_penalties, opened_orders
from gpuhk.instances.stack import Stack
from gpuhk.one_tree.rounding import ROUNDING_MARGIN
from gpuhk.one_tree.views.choice import view_kernels, view_of
from gpuhk.runtime.errors import GpuhkError
from gpuhk.runtime.jit.callees import Kernels, kernels_in
from gpuhk.runtime.jit.preparing import prepare
from gpuhk.runtime.machine import thread_count
from gpuhk.runtime.threads import Deadline, watched
from gpuhk.spatial.tables import with_table
from gpuhk.tours.evidence import Evidence
from gpuhk.tours.lengths import as_order, from_city_0, length_of, measure
from gpuhk.tours.plan import default_kicks, kicks_before_proof, search_tour
from gpuhk.tours.results import TourOptions, TourResult
from gpuhk.tours.search import LocalSearch, Report, TourProgress, meets, tour_length

# The LP that settles the first bound may take this share of the time that is left after the ascent.
_SETTLING_SHARE = 0.25


def tour(
    instance: Instance,
    optimal: bool = False,
    seed: int = 0,
    time_limit: float | None = None,
    *,
    kicks: int | None = None,
    threads: int | None = None,
    progress: Report | None = None,
    initial: Any = None,
) -> TourResult:
    """Find a nearly optimal tour, or prove an optimal one.

    The search is iterated Lin-Kernighan and edge assembly crossover. The proof is branch and cut.

    Parameters
    ----------
    instance
        An instance of any size.
    optimal
        Whether to go on until the tour is proved optimal. That is practical up to about a
        thousand cities.
    seed
        The seed of the search's random choices.
    time_limit
        Seconds after which it returns the best tour so far, as it does on Ctrl-C.
    kicks
        The effort of the search, as a number of double-bridge kicks; about 2 N by default.
    threads
        How many CPU threads to use; all cores by default.
    progress
        A function that a worker thread calls now and then with a `TourProgress`.
    initial
        A tour to start from, in any form that `gap` takes. The result is not longer.

    Returns
    -------
    TourResult

    Raises
    ------
    GpuhkError
        If memory is short, the initial tour is no tour, or none is found that avoids the forbidden
        edges.

    Examples
    --------
    >>> instance = gpuhk.Instance.from_points(np.random.default_rng(0).random((100, 2)))
    >>> best = gpuhk.tour(instance, optimal=True)
    >>> round(best.length, 4), best.optimal
    (7.8719, True)
    """
    require_instance(instance)
    options = TourOptions(optimal, seed, kicks, thread_count(threads))
    finder = TourFinder(options, Deadline(time_limit), progress or (lambda _: None))
    if initial is not None:
        measure(instance, initial)  # raises an error if it is no tour
        initial = as_order(instance, initial)
    return watched(lambda: finder.bound_and_find(instance, initial), finder.deadline)


class TourFinder(NamedTuple):
    """Searches for tours, and proves them if the options say so, until the deadline."""

    options: TourOptions
    deadline: Deadline
    report: Report = lambda _: None
    evidence: Evidence | None = None  # receives what a certificate needs

    def bound_and_find(self, instance: Instance, initial: np.ndarray | None = None) -> TourResult:
        instance = with_table(instance)
        if instance.n >= 4:
            prepare(ascent_kernels(instance) | self._kernels(instance))
        found = self.find(instance, self._first_bound(instance, not self.options.optimal), initial)
        # Rounding, or costs that were capped or conditioned, may have ranked the two the other way.
        if initial is not None and (length := length_of(instance, initial)) < found.length:
            order = initial if instance.path else from_city_0(initial)
            return replace(found, order=order, length=length, floor=min(found.floor, length))
        return found

    def _kernels(self, instance: Instance) -> Kernels:
        """Return the kernels that the search and any proof are likely to call."""
        kernels = view_kernels(instance) | kernels_in(LocalSearch, search_tour)
        if not self.options.optimal:
            return kernels
        from gpuhk.tours.optimal import proof_kernels

        proving = proof_kernels(instance.n)
        return proving if self.options.starts_with_lp(instance.n) else kernels | proving

    def _first_bound(self, instance: Instance, is_to_settle: bool) -> Start:
        """Run the ascent. If asked, the LP settles a value in doubt."""
        effort = self.options.effort(instance.n)
        bounds = ascend_one(instance, choose("cpu", self.options.threads), effort, self.deadline)
        if is_to_settle:
            share = Deadline(_SETTLING_SHARE * self.deadline.left, self.deadline)
            limited(partial(settle, Stack.of([instance]), bounds, effort, share), instance.n, share)
        return start_from(instance, bounds)

    def find(
        self, instance: Instance, start: Start, initial: np.ndarray | None = None
    ) -> TourResult:
        """Search for a tour, given an ascent's value and penalties, and maybe a tour."""
        if instance.ends:
            return self._find_path(instance, instance.ends, start, initial)
        if len(instance.fixed_edges):
            plain = stand_in(instance)
            if initial is not None and plain.n > instance.n:
                initial = through_middles(initial, instance.fixed_edges)
            if self.evidence:
                self.evidence.needs_tree = True
            found = self.find(
                plain, Start(start.value, penalties_for(plain, start.penalties)), initial
            )
            order = found.order[found.order < instance.n]
            length = length_of(instance, order)
            return replace(found, order=order, length=length, floor=min(found.floor, length))
        if instance.n < 4:
            order = shortest_order(instance)
            length = length_of(instance, order)
            return TourResult(order, length, True, start.value, "exact", length)
        if equivalent := equivalent_of(instance, *start, self.deadline):
            found = self._search_equivalent(instance, equivalent, start, initial)
        else:
            found = self._search(instance, start, initial)
        if found.length == math.inf:
            if found.optimal:
                raise no_tour(instance.name)
            raise GpuhkError(
                f"{instance.name}: found no tour that avoids the forbidden edges; the search for "
                "an optimal tour, with time enough, decides whether there is one"
            )
        floor = float(np.ceil(found.floor)) if instance.integral else found.floor
        order = from_city_0(found.order)
        return replace(found, order=order, floor=found.length if found.optimal else floor)

    def _find_path(
        self, instance: Instance, ends: Ends, start: Start, initial: np.ndarray | None
    ) -> TourResult:
        """Search for a tour through a dummy. Priced spokes would widen the margin of a proof."""
        tour = closed(instance, self.options.optimal and _fits_a_proof(instance))
        start = Start(start.value, closed_penalties(start.penalties[None], tour.n)[0])
        if initial is not None:
            initial = closed_orders(initial[None], ends, tour.n)[0]
        found = self.find(tour, start, initial)
        if self.evidence:
            self.evidence.drop_dummy(instance.n)
        order = opened_orders(found.order[None], ends, instance.n, not instance.symmetric)[0]
        length = length_of(instance, order)
        return replace(found, order=order, length=length, floor=min(found.floor, length))

    def _search(self, instance: Instance, start: Start, initial: np.ndarray | None) -> TourResult:
        """Search on the costs as they are. There are four or more cities, and no fixed edges."""
        if not self.options.starts_with_lp(instance.n) or self.deadline.passed:
            initial = self._local_search(instance, start, initial)
            if not self.options.optimal or self.deadline.passed:
                length = length_of(instance, initial)
                proved = meets(length, start.value, instance.integral)
                if self.evidence:
                    proved &= self.evidence.take_penalties(start.penalties)
                return TourResult(initial, length, proved, start.value, "ascent", start.value)
        from gpuhk.tours.optimal import prove_optimal

        return prove_optimal(instance, start, initial, *self)

    def _local_search(self, instance: Instance, start: Start, initial: Any) -> np.ndarray:
        view, kicks = view_of(instance, self.options.threads), self.options.kicks
        pi = view.arranged(start.penalties)
        if self.deadline.passed:  # a search would first take several passes to choose candidates
            order = view.tour_along(view.nearest(pi), pi)
        else:
            search = LocalSearch(view, pi, start.value, self.options.seed)
            order = search.greedy()
            if initial is not None and length_of(instance, initial) < tour_length(view, order):
                order = np.argsort(view.original(np.arange(view.n)))[initial].astype(np.uint32)
            if kicks is None:
                kicks = (kicks_before_proof if self.options.optimal else default_kicks)(view.n)
            order = search_tour(search, order, kicks, self.deadline, self.report)
        order = view.original(order)
        return min(
            [order] if initial is None else [order, initial], key=partial(length_of, instance)
        )

    def _search_equivalent(
        self, instance: Instance, other: Equivalent, start: Start, initial: np.ndarray | None
    ) -> TourResult:
        """Search and prove on the other costs, but take the bound and length from the user's."""
        bound, method = start.value, "ascent"
        if self.options.optimal:
            from gpuhk.lp.api import Solver
            from gpuhk.lp.highs_engine import HighsEngine

            lp = Solver(HighsEngine(), self.options.threads, self.deadline).solve(instance, start)
            bound, method = lp.value, "exact" if lp.optimal else method
        if self.evidence:
            self.evidence.take_conditioning(other)

        def report(state: TourProgress) -> None:
            self.report(state._replace(length=other.restored(state.length), bound=bound))

        start = self._first_bound(other.instance, True)
        found = self._replace(report=report)._search(other.instance, start, initial)
        length, floor = length_of(instance, found.order), bound
        # The floor carries over only if its gap to the tour is too small to span a lowered big M.
        if (gap := found.length - found.floor) < other.faithful_below:
            gap *= other.scale
            floor = max(floor, length - gap - ROUNDING_MARGIN * (abs(length) + gap))
        return TourResult(found.order, length, found.optimal, bound, method, floor)


def _fits_a_proof(path: Instance) -> bool:
    from gpuhk.tours.optimal import fits_branch_and_cut

    return fits_branch_and_cut(path.n + 2)
