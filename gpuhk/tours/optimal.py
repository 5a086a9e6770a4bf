"""A proved optimum: the integer programme on the edges that a shorter tour could use.

A tour through an edge is at least the bound plus that edge's alpha long, which rules out nearly
all edges. `branching` solves the integer programme on the rest.
"""

import math
from typing import NamedTuple

import numpy as np

from gpuhk.branching.tree import Tree
from gpuhk.geometry.view import Survey, View, tour_edges
from gpuhk.instances.checks import LARGEST_COST
from gpuhk.lp.cuts import Ragged
from gpuhk.lp.highs_engine import HighsEngine
from gpuhk.lp.loop import CuttingPlanes
from gpuhk.runtime.threads import Deadline
from gpuhk.tours.search import (
    PROOF_TOLERANCE,
    LocalSearch,
    Report,
    TourProgress,
    meets,
)

_POLISH_KICKS = 0.5  # a city


class Optimum(NamedTuple):
    order: np.ndarray
    proved: bool
    bound: float  # the LP's
    method: str  # "exact" unless the LP was cut short
    floor: float  # no tour is shorter


class _Best:
    def __init__(self, search: LocalSearch, order: np.ndarray, deadline: Deadline) -> None:
        self.search, self.view, self.deadline = search, search.view, deadline
        self.length = math.inf
        self._try(order)

    def offer(self, edges: np.ndarray) -> None:
        self._try(self.view.tour_of(edges))

    def polish(self, edges: np.ndarray) -> None:
        kicks = int(_POLISH_KICKS * self.view.n)
        self._try(self.search.improved(self.view.tour_of(edges), kicks, self.deadline))

    def _try(self, order: np.ndarray) -> None:
        costs = self.view.costs(tour_edges(order))
        if (length := math.fsum(costs)) < self.length:
            self.order, self.length = order, length
            self.margin = 1.0 if self.view.whole else PROOF_TOLERANCE * np.abs(costs).sum()
            self.cutoff = length - self.margin


def prove_optimal(
    search: LocalSearch, order: np.ndarray, deadline: Deadline, report: Report
) -> Optimum:
    view = search.view
    lp = CuttingPlanes(view, HighsEngine(), search.land.pi)
    lp.run(deadline, None)
    best, bound = _Best(search, order, deadline), lp.best.value
    method = "exact" if lp.optimal else "ascent"
    if meets(best.length, bound, view.whole) or deadline.passed:
        return Optimum(order, meets(best.length, bound, view.whole), bound, method, bound)
    edges = _useful_edges(view, lp.best, best.length)
    tree = Tree(view, edges, lp.core.potentials, Ragged.of(lp.core.pool.sides), best, deadline)
    for nodes in tree.explore():
        report(TourProgress("nodes", nodes, None, best.length, bound))
    return Optimum(best.order, tree.bound > best.cutoff, bound, method, max(bound, tree.bound))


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
