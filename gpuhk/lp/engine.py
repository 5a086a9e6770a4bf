"""What solves the LP on the core edges: degree rows, cut rows, and 0 <= x <= 1."""

from typing import NamedTuple, Protocol

import numpy as np

from gpuhk.lp.cuts import Ragged
from gpuhk.runtime.threads import Deadline


class Solution(NamedTuple):
    x: np.ndarray
    # Signs: an edge's reduced cost is its cost less the duals of the rows that it is in.
    degree_duals: np.ndarray
    cut_duals: np.ndarray


class Engine(Protocol):
    name: str
    solver: str
    tolerance: float  # of the relative gap between its primal value and a proof from its duals

    def anew(self, ends: int, degree: int) -> "Engine":
        """An empty engine of the same kind, in which each end has this degree."""

    def add_edges(self, edges: np.ndarray, costs: np.ndarray, rows: Ragged) -> None:
        """Edges are pairs of ends. `rows` lists, for each cut so far, those that cross it."""

    def add_cuts(self, rows: Ragged) -> None: ...

    def set_costs(self, costs: np.ndarray) -> None: ...

    def solve(self, deadline: Deadline) -> Solution | None:
        """None if the deadline passed first."""
