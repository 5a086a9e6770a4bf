"""What solves the LP on the core edges: degree rows, cut rows, and 0 <= x <= 1."""

from typing import NamedTuple, Protocol

import numpy as np

from gpuhk.lp.cuts import Ragged
from gpuhk.runtime.errors import GpuhkError, require_choice
from gpuhk.runtime.threads import Deadline

ENGINES = ("cvxpy", "highs")
# cvxpy solves every round afresh. Above this size that costs more than a blink.
CVXPY_UP_TO = 500


class Solution(NamedTuple):
    x: np.ndarray
    # Signs: an edge's reduced cost is its cost less the duals of the rows that it is in.
    degree_duals: np.ndarray
    cut_duals: np.ndarray


class Engine(Protocol):
    name: str
    solver: str
    tolerance: float  # of the relative gap between its primal value and a proof from its duals

    def add_edges(self, edges: np.ndarray, costs: np.ndarray, rows: Ragged) -> None:
        """`rows` lists, for each cut so far, the new edges that cross it."""

    def add_cuts(self, rows: Ragged) -> None: ...

    def set_costs(self, costs: np.ndarray) -> None: ...

    def solve(self, deadline: Deadline) -> Solution | None:
        """None if the deadline passed first."""


def open_engine(name: str, solver: str | None, n: int, in_batch: bool = False) -> Engine:
    require_choice("engine", name, ("auto", *ENGINES))
    other_solver = solver is not None and solver.upper() != "HIGHS"
    if name == "highs" and other_solver:
        raise GpuhkError(f"the engine highs cannot use the solver {solver}: use the engine cvxpy")
    if name == "cvxpy" or (
        name == "auto" and (other_solver or (n <= CVXPY_UP_TO and not in_batch))
    ):
        from gpuhk.lp.cvxpy_engine import CvxpyEngine

        return CvxpyEngine(n, (solver or "HIGHS").upper())
    from gpuhk.lp.highs_engine import HighsEngine

    return HighsEngine(n)
