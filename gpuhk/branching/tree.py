"""The search tree. A node is an LP with some edges fixed; it is cut, and then closed or split.

Only `proof` closes a node or fixes an edge, so "no shorter tour" rests on no tolerance.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from gpuhk.branching.basis import renew
from gpuhk.branching.probes import FRACTIONAL, Prober
from gpuhk.branching.programme import Programme, first_programme, revised
from gpuhk.branching.proof import Proof, prove
from gpuhk.branching.separator import Separator
from gpuhk.branching.simplex import CUT_OFF, SOLVED, UNFINISHED, Goal, solve
from gpuhk.geometry.view import View
from gpuhk.lp.cuts import Ragged
from gpuhk.runtime.threads import Deadline

_PIVOTS = 500  # between looks at the deadline
_MISHAPS = 20  # of the simplex in one solve, after which the node is split unsolved
_WINDOW = 3  # rounds of cuts, which must close this share of a node's gap for more to follow:
_ROOT_GAIN, _NODE_GAIN = 0.03, 0.15
_OPEN_BYTES = 1 << 28  # beyond this the search goes depth first, and opens few more nodes
_POLISH_EVERY = 10  # nodes


class Incumbent(Protocol):
    """The shortest tour known."""

    @property
    def cutoff(self) -> float:
        """Only tours up to this length are of interest."""

    @property
    def margin(self) -> float:
        """How far the cutoff is below the tour's length."""

    def offer(self, edges: np.ndarray) -> None:
        """Try the tour that takes these edges in order, where they fit."""

    def polish(self, edges: np.ndarray) -> None:
        """The same, after local search."""


class _Node(NamedTuple):
    bound: float
    parent: Programme
    edge: int
    side: float


class Tree:
    def __init__(
        self,
        view: View,
        edges: np.ndarray,
        potentials: np.ndarray,
        subtours: Ragged,
        best: Incumbent,
        deadline: Deadline,
    ) -> None:
        self.best, self.deadline, self.costs = best, deadline, view.costs(edges)
        self.separator = Separator(view.n, edges, subtours)
        # Ties make the simplex stall. They are broken by far less than tells two tours apart.
        self._nudge = best.margin / (10 * view.n)
        nudged = self.costs - self._nudge * np.random.default_rng(0).random(len(edges))
        self._root = first_programme(view.ends(edges), nudged, view.degree, potentials)
        self._open: list[_Node] = []
        self._bound, self._count = -math.inf, 0

    @property
    def bound(self) -> float:
        """No tour on the edges is shorter than both this and the cutoff."""
        return min([self._bound, *(node.bound for node in self._open)])

    def explore(self) -> Iterator[int]:
        """Yield the count of nodes after each, until none is open or the deadline passes."""
        lp = self._cut(self._root, is_root=True)
        prober = Prober(len(self.costs))
        while not self.deadline.passed:
            if lp is not None:
                self._split(lp, prober)
            self._bound, self._count = math.inf, self._count + 1
            yield self._count
            if (node := self._next_node()) is None:
                return
            self._bound, lp = node.bound, revised(node.parent)
            lp.fix(node.edge, node.side)
            if not lp.freedom.any() or node.edge not in lp.basic:
                renew(lp, self._goal.tolerance)
            lp = self._cut(lp, is_root=False)

    @property
    def _goal(self) -> Goal:
        return Goal(self.best.cutoff + self.best.margin / 100, self._nudge / 100)

    def _next_node(self) -> _Node | None:
        self._open = [node for node in self._open if node.bound <= self.best.cutoff]
        if not self._open:
            return None
        newest_first = range(len(self._open) - 1, -1, -1)
        if len(self._open) * self._open[-1].parent.inverse.nbytes > _OPEN_BYTES:
            return self._open.pop()
        return self._open.pop(min(newest_first, key=lambda k: self._open[k].bound))

    def _cut(self, lp: Programme, is_root: bool) -> Programme | None:
        """Add cuts while that pays. None if the node holds no shorter tour, or time is up."""
        bounds: list[float] = []
        while (proof := self._solve(lp)) is not None:
            self._bound = max(self._bound, proof.bound)
            self._fix_by_reduced_cost(lp, proof)
            x, gap = lp.solution, self.best.cutoff - proof.bound
            is_whole = np.minimum(x, 1 - x).max(initial=0) <= FRACTIONAL
            bounds.append(proof.bound)
            gain = proof.bound - bounds[-1 - _WINDOW] if len(bounds) > _WINDOW else math.inf
            pays = is_whole or gain > (_ROOT_GAIN if is_root else _NODE_GAIN) * gap
            cuts = self.separator.cuts(x) if pays else None
            if cuts is None or not len(cuts.sides):
                if self._finds_shorter_tour(x, is_whole):
                    continue
                return self._narrowed(lp, 0.0) if is_root else lp
            # Cuts are dropped only after a rise, so that none comes and goes for ever.
            has_risen = len(bounds) < 2 or proof.bound > bounds[-2] + self._nudge
            lp = revised(lp, _idle_cuts(lp) if has_risen else None, cuts)
            if is_root:
                lp = self._narrowed(lp, 0.2)
        return None

    def _solve(self, lp: Programme) -> Proof | None:
        goal, mishaps = self._goal, 0
        while not self.deadline.passed:
            status, _ = solve(lp, goal, _PIVOTS)
            proof = prove(lp, self.costs, lp.duals)
            if proof.bound > self.best.cutoff:
                return None
            if status == SOLVED:
                return proof
            if status != UNFINISHED:
                renew(lp, goal.tolerance)
                STATS["renew", status] += 1
            if status == CUT_OFF:  # but rounding took the proof below the cutoff again
                goal = goal._replace(target=goal.target + 9 * (goal.target - self.best.cutoff))
                mishaps += 1
                if mishaps == _MISHAPS:
                    raise RuntimeError
        return None

    def _fix_by_reduced_cost(self, lp: Programme, proof: Proof) -> None:
        at_cheaper_bound = lp.freedom[: lp.edge_count] * proof.reduced
        edges = np.flatnonzero(proof.bound + at_cheaper_bound > self.best.cutoff)
        lp.fix(edges, lp.x[edges])

    def _finds_shorter_tour(self, x: np.ndarray, is_whole: bool) -> bool:
        if not is_whole and self._count % _POLISH_EVERY:
            return False
        used, before = np.flatnonzero(x > FRACTIONAL), self.best.cutoff
        edges = self.separator.edges[used[np.lexsort((self.costs[used], -x[used].round(6)))]]
        (self.best.offer if is_whole else self.best.polish)(edges)
        return self.best.cutoff < before

    def _narrowed(self, root: Programme, least_share: float) -> Programme:
        """Without the edges that no shorter tour has, if they make up so much of all."""
        dropped = root.upper == 0
        dropped[root.edge_count :] = dropped[root.basic] = False
        if dropped.sum() <= least_share * root.edge_count:
            return root
        kept = ~dropped[: root.edge_count]
        self.separator.keep_edges(kept)
        self.costs = self.costs[kept]
        return revised(root, dropped)

    def _split(self, lp: Programme, prober: Prober) -> None:
        x = lp.solution
        if np.minimum(x, 1 - x).max(initial=0) > FRACTIONAL:
            edge = prober.choose(lp, float(lp.costs @ lp.x), self._goal)
        elif (free := np.flatnonzero(lp.free & (x > 0.5))).size:
            edge = int(free[0])  # of a tour, whose length rounding kept the proof from reaching
            STATS["blind"] += 1
        else:
            return
        self._open += [_Node(self._bound, lp, edge, side) for side in (0.0, 1.0)]


def _idle_cuts(lp: Programme) -> np.ndarray:
    """Their slacks, marked among the variables."""
    is_idle = np.zeros(len(lp.x), bool)
    is_idle[lp.basic] = True
    is_idle[: lp.edge_count + lp.end_count] = False
    return is_idle

import collections

STATS = collections.Counter()
