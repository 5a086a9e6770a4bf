"""A proved optimum: the integer programme on the edges that a shorter tour could use.

A tour through an edge is at least the bound plus that edge's alpha long, which rules out nearly
all edges. `branching` solves the integer programme on the rest.
"""

from typing import NamedTuple

import numpy as np

from gpuhk.geometry.view import Survey, View, tour_edges
from gpuhk.instances.checks import LARGEST_COST
from gpuhk.lp.core import Core
from gpuhk.lp.cuts import Ragged
from gpuhk.lp.highs_engine import HighsEngine
from gpuhk.lp.loop import CuttingPlanes
from gpuhk.runtime.threads import Deadline
from gpuhk.tours.branching import BranchAndCut
from gpuhk.tours.search import Report, TourProgress, meets, tour_length


class Optimum(NamedTuple):
    order: np.ndarray
    proved: bool
    bound: float  # the LP's
    method: str  # "exact" unless the LP was cut short


def prove_optimal(
    view: View, pi: np.ndarray, order: np.ndarray, deadline: Deadline, report: Report
) -> Optimum:
    lp = CuttingPlanes(view, HighsEngine(), pi)
    lp.run(deadline, None)
    length, bound = tour_length(view, order), lp.best.value
    method = "exact" if lp.optimal else "ascent"
    if meets(length, bound, view.whole) or deadline.passed:
        return Optimum(order, meets(length, bound, view.whole), bound, method)
    engine = HighsEngine(view.end_count, view.degree)
    core = Core(view, engine, lp.core.potentials, lp.core.unit)
    core.add_edges(view.distinct(_useful_edges(view, lp.best, length), tour_edges(order)))
    core.add_cuts(Ragged.of(lp.core.pool.sides))
    best = core.holds(view.distinct(tour_edges(order), core.edges[:0])).astype(float)
    while True:
        tree = BranchAndCut(core, engine, best, deadline)
        for nodes in tree.explore():
            report(TourProgress("nodes", nodes, None, core.value(tree.best)[0], bound))
        best = tree.best
        if deadline.passed or not core.lift_cap(best):
            return Optimum(view.tour_of(core.edges[best > 0]), not deadline.passed, bound, method)


def _useful_edges(view: View, proof: Survey, length: float) -> np.ndarray:
    """Every edge whose alpha leaves room for a shorter tour."""
    reach = min(length - proof.value - view.whole, LARGEST_COST / 2)
    reach += 1e-5 * reach + 1e-9 * abs(proof.value)  # the search keeps only alpha's leading digits
    k = 16
    while True:
        more = view.survey(proof.pi, reach, k, proof.tree).edges
        if np.bincount(more.ravel()).max() < k:  # no city's list was full
            return more
        k *= 4
