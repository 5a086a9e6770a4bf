"""The integer programme with subtour cuts, by branch and cut on HiGHS's simplex.

HiGHS's own integer solver takes no cuts while it runs, so each subtour would start it afresh.
Here one LP lives through the whole tree, which is searched depth first.
"""

from collections.abc import Iterator

import numpy as np

from gpuhk.lp.core import Core
from gpuhk.lp.cuts import crossings
from gpuhk.lp.highs_engine import HighsEngine
from gpuhk.lp.separation import violated_cuts
from gpuhk.runtime.threads import Deadline
from gpuhk.tours.blossoms import violated_blossoms

_FRACTIONAL = 1e-6
_LEAST_GAIN = 1e-7  # in typical edge costs
_ROOT_ROUNDS, _NODE_ROUNDS = 50, 3  # of blossom cuts
_PROBES = 4  # edges tried both ways before a branch


class BranchAndCut:
    """`best` marks the edges of the shortest tour known."""

    def __init__(
        self, core: Core, engine: HighsEngine, best: np.ndarray, deadline: Deadline
    ) -> None:
        self.engine, self.best, self.deadline = engine, best, deadline
        self.n, self.edges, self.costs = core.view.n, core.edges, core.engine_costs(core.edges)
        self.step = max(core.view.whole / core.unit - 10 * _LEAST_GAIN, _LEAST_GAIN)
        # How far each edge raised the LP when it was last put at 0 and at 1, a unit of change.
        self.rises = np.full((len(best), 2), np.nan)

    def explore(self) -> Iterator[int]:
        """Yield the count of nodes after each, until none is open or the deadline passes."""
        open_nodes, count = [(np.zeros(len(self.best)), np.ones(len(self.best)))], 0
        while open_nodes and not self.deadline.passed:
            lower, upper = open_nodes.pop()
            self.engine.set_bounds(lower, upper)
            x = self._cut(_NODE_ROUNDS if count else _ROOT_ROUNDS)
            if x is not None and (np.minimum(x, 1 - x) < _FRACTIONAL).all():
                self.best = np.rint(x)
            elif x is not None:
                open_nodes += self._children(x, lower, upper)
            count += 1
            yield count

    @property
    def _cutoff(self) -> float:
        return self.costs @ self.best - self.step

    def _cut(self, rounds: int) -> np.ndarray | None:
        """A solution with no subtour, or None if the node holds no shorter tour."""
        self.engine.drop_slack_cuts(beyond=self.n)
        while self.engine.value_below(self._cutoff, self.deadline) < self._cutoff:
            x = self.engine.x()
            subtours = violated_cuts(self.n, self.edges, x)
            if len(subtours.items):
                self.engine.add_cuts(crossings(self.n, self.edges, subtours))
                continue
            rows, signs, sides = violated_blossoms(self.n, self.edges, x)
            if not rounds or not len(sides):
                return x
            self.engine.add_rows(rows, signs, sides)
            rounds -= 1
        return None

    def _children(
        self, x: np.ndarray, lower: np.ndarray, upper: np.ndarray
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        value, reduced = self.costs @ x, self.engine.reduced_costs()
        # An edge whose reduced cost exceeds the room stays where it is in the whole subtree.
        settled = (np.abs(reduced) > self._cutoff - value) & (np.minimum(x, 1 - x) < _FRACTIONAL)
        lower, upper = np.where(settled, np.rint(x), lower), np.where(settled, np.rint(x), upper)
        edge = self._branching_edge(x, value)
        without, with_it = upper.copy(), lower.copy()
        without[edge], with_it[edge] = 0.0, 1.0
        return [(lower, without), (with_it, upper)]

    def _branching_edge(self, x: np.ndarray, value: float) -> int:
        """The edge that raises both children most. Those that promise most are probed."""
        edges = np.flatnonzero(np.minimum(x, 1 - x) >= _FRACTIONAL)
        change = np.stack([x[edges], 1 - x[edges]], axis=1)
        promise = (
            np.nan_to_num(self.rises[edges], nan=self._cutoff - value) * change + _LEAST_GAIN
        ).prod(axis=1)
        best, most = -1, -1.0
        for k in np.argsort(-promise, kind="stable")[:_PROBES]:
            rises = np.array([self._probe(edges[k], side) - value for side in (0.0, 1.0)])
            self.rises[edges[k]] = rises / change[k]
            if rises.max() >= self._cutoff - value:  # one child is closed at once
                return edges[k]
            if (score := (rises.clip(0) + _LEAST_GAIN).prod()) > most:
                best, most = edges[k], score
        return best

    def _probe(self, edge: int, side: float) -> float:
        self.engine.highs.changeColBounds(edge, side, side)
        value = self.engine.value_below(self._cutoff, self.deadline)
        self.engine.highs.changeColBounds(edge, 0.0, 1.0)
        return value
