"""HiGHS through highspy, going on from the last basis as rows and columns are added."""

import highspy
import numpy as np
from highspy import HighsModelStatus as _Status

from gpuhk.lp.cuts import Ragged, columns
from gpuhk.lp.engine import Solution
from gpuhk.runtime.errors import GpuhkError
from gpuhk.runtime.threads import Deadline

# Between looks at the deadline. It doubles within a solve, as every pause sets the simplex back.
_SLICE_SECONDS = 5.0
_DUAL, _PRIMAL = 1, 4
_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "simplex_dual_edge_weight_strategy": 1,  # Devex; steepest edge starts afresh after new rows
    "simplex_scale_strategy": 0,  # every coefficient is 1
    "dual_feasibility_tolerance": 1e-10,
    "primal_feasibility_tolerance": 1e-8,
}


class HighsEngine:
    name = "highs"
    solver = "HIGHS"
    tolerance = 1e-10

    def __init__(self, n: int = 0, degree: int = 2) -> None:
        self.n, self._cuts_kept = n, 0
        self.highs = highspy.Highs()
        for option, value in _OPTIONS.items():
            self.highs.setOptionValue(option, value)
        sums, empty = np.full(n, float(degree)), np.zeros(n, np.int32)
        self.highs.addRows(n, sums, sums, 0, empty, empty[:0], sums[:0])

    def anew(self, ends: int, degree: int) -> "HighsEngine":
        return HighsEngine(ends, degree)

    def add_edges(self, edges: np.ndarray, costs: np.ndarray, rows: Ragged) -> None:
        if self.highs.getModelStatus() == _Status.kOptimal:
            # The solution stays feasible. The dual simplex would first throw it away.
            self.highs.setOptionValue("simplex_strategy", _PRIMAL)
        starts, items = columns(self.n, edges, rows)
        count, ones = len(edges), np.ones(len(items))
        self.highs.addCols(
            count, costs, np.zeros(count), ones[:count], len(items), starts, items, ones
        )

    def add_cuts(self, rows: Ragged) -> None:
        self.add_rows(rows, np.ones(len(rows.items)), np.full(len(rows.starts) - 1, 2.0))

    def set_costs(self, costs: np.ndarray) -> None:
        self.highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)

    def solve(self, deadline: Deadline) -> Solution | None:
        if not self._run(deadline, ()):
            return None
        duals = np.array(self.highs.getSolution().row_dual)
        return Solution(self.x(), duals[: self.n], duals[self.n :])

    # What follows is for branch and cut.

    def add_rows(self, rows: Ragged, coefficients: np.ndarray, least: np.ndarray) -> None:
        self.highs.addRows(
            len(least), least, np.full(len(least), np.inf), len(rows.items), *rows, coefficients
        )

    def drop_slack_cuts(self, beyond: int) -> None:
        """Forget the cuts that do not bind, if there are more cuts than this."""
        if self.highs.getNumRow() - self.n > max(beyond, 2 * self._cuts_kept):
            basis = self.highs.getBasis()
            rows = basis.row_status
            slack = [
                k for k in range(self.n, len(rows)) if rows[k] == highspy.HighsBasisStatus.kBasic
            ]
            self.highs.deleteRows(len(slack), np.array(slack, np.int32))
            basis.row_status = rows[: self.n] + [
                x for x in rows[self.n :] if x != highspy.HighsBasisStatus.kBasic
            ]
            self.highs.setBasis(basis)  # deleting rows drops it
            self._cuts_kept = len(rows) - self.n - len(slack)

    def set_bounds(self, lower: np.ndarray, upper: np.ndarray) -> None:
        self.highs.changeColsBounds(len(lower), np.arange(len(lower), dtype=np.int32), lower, upper)

    def value_below(self, cutoff: float, deadline: Deadline) -> float:
        """The LP's value; or the cutoff, if that is lower, nothing is feasible or time is up."""
        self.highs.setOptionValue("objective_bound", cutoff)
        solved = self._run(deadline, (_Status.kInfeasible, _Status.kObjectiveBound))
        return min(self.highs.getObjectiveValue(), cutoff) if solved else cutoff

    def x(self) -> np.ndarray:
        return np.array(self.highs.getSolution().col_value)

    def reduced_costs(self) -> np.ndarray:
        return np.array(self.highs.getSolution().col_dual)

    def _run(self, deadline: Deadline, expected: tuple[_Status, ...]) -> bool:
        """Whether an optimum was reached."""
        status, restarted, seconds = _Status.kTimeLimit, False, _SLICE_SECONDS
        while status not in (_Status.kOptimal, *expected):
            if deadline.passed:
                return False
            if status != _Status.kTimeLimit:
                if restarted:
                    raise GpuhkError(f"HiGHS failed: {self.highs.modelStatusToString(status)}")
                self.highs.clearSolver()  # a warm start can go astray numerically
                restarted = True
            self.highs.setOptionValue(
                "time_limit", self.highs.getRunTime() + min(seconds, deadline.left)
            )
            self.highs.run()
            status, seconds = self.highs.getModelStatus(), 2 * seconds
        self.highs.setOptionValue("simplex_strategy", _DUAL)
        return status == _Status.kOptimal
