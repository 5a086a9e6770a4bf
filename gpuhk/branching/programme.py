"""The LP of a node, with a basis and that basis's inverse in full.

The rows are a degree equation for each end, and then the cuts. Each reads `a x - slack = side`.
The variables are the edges, and then a slack for each row. All have two bounds, so any basis is
dual feasible once the others stand at the right one.
"""

from typing import NamedTuple

import numpy as np

from gpuhk.branching.vectors import add_multiple, columns_of, dot, select_into
from gpuhk.runtime.compiled import kernel
from gpuhk.runtime.lanes import WIDTH, padded

LARGEST_COEFFICIENT = 63
FRACTIONAL = 1e-6


class Cuts(NamedTuple):
    """`rows @ x >= sides` holds for every tour."""

    rows: np.ndarray  # int8, from 0 up: a row a cut, a column an edge
    sides: np.ndarray


class Programme(NamedTuple):
    ends: np.ndarray  # (E, 2): the two degree rows of each edge
    cuts: np.ndarray
    sides: np.ndarray  # of all rows
    # An entry a variable:
    costs: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    x: np.ndarray
    reduced: np.ndarray
    freedom: np.ndarray  # 1 if it may rise from its bound, -1 if it may fall, 0 if basic or fixed
    # An entry a place in the basis:
    basic: np.ndarray
    inverse: np.ndarray  # rows padded to whole vectors
    norms: np.ndarray  # of those rows, squared

    @property
    def edge_count(self) -> int:
        return len(self.ends)

    @property
    def end_count(self) -> int:
        return len(self.sides) - len(self.cuts)

    @property
    def solution(self) -> np.ndarray:
        return self.x[: self.edge_count]

    @property
    def free(self) -> np.ndarray:
        return np.flatnonzero((self.lower < self.upper)[: self.edge_count])

    @property
    def fractional(self) -> np.ndarray:
        edges = np.flatnonzero(np.abs(self.solution - 0.5) < 0.5 - FRACTIONAL)
        return edges[self.lower[edges] < self.upper[edges]]

    @property
    def duals(self) -> np.ndarray:
        return self.reduced[self.edge_count :] - self.costs[self.edge_count :]

    def fix(self, edges: np.ndarray | int, values: np.ndarray | float) -> None:
        """Edges that are not basic must be at these values already."""
        self.lower[edges] = self.upper[edges] = values
        self.freedom[edges] = 0.0


def first_programme(
    ends: np.ndarray, costs: np.ndarray, degree: int, potentials: np.ndarray
) -> Programme:
    """No cuts, and a basis of slacks. Their costs make the first duals undo the potentials."""
    edges, rows = len(ends), len(potentials)
    reduced = np.r_[costs + potentials[ends].sum(axis=1), np.zeros(rows)]
    x = (reduced < 0).astype(float)
    x[edges:] = np.bincount(ends.ravel(), np.repeat(x[:edges], 2), rows) - degree
    upper = np.r_[np.ones(edges), np.zeros(rows)]
    return Programme(
        ends,
        np.empty((0, edges), np.int8),
        np.full(rows, float(degree)),
        np.r_[costs, potentials],
        np.zeros_like(upper),
        upper,
        x,
        reduced,
        upper * (1 - 2 * x),
        np.arange(edges, edges + rows),
        -np.eye(rows, padded(rows)),
        np.ones(rows),
    )


def revised(lp: Programme, dropped: np.ndarray | None = None, new: Cuts | None = None) -> Programme:
    """A copy with more cuts, whose slacks join the basis.

    Among the variables, `dropped` marks edges that are out of the basis and fixed at 0, and basic
    slacks, whose cuts go with them. The new cuts have a column for each edge that is kept.
    """
    kept = np.ones(len(lp.x), bool) if dropped is None else ~dropped
    edges, rows = kept[: lp.edge_count], kept[lp.edge_count :]
    ends, cuts = lp.ends, lp.cuts[rows[lp.end_count :]]
    if not edges.all():
        ends, cuts = ends[edges], columns_of(cuts, np.flatnonzero(edges))
    new = new or Cuts(cuts[:0], lp.sides[:0])
    count, variables = len(new.sides), np.flatnonzero(kept)
    places = np.flatnonzero(kept[lp.basic])
    basic = (np.cumsum(kept) - 1)[lp.basic[places]]
    inverse, norms = _bordered(lp.inverse, places, np.flatnonzero(rows), basic, new.rows)
    nothing = np.zeros(count)

    def followed_by(values: np.ndarray, more: np.ndarray) -> np.ndarray:
        return np.concatenate([values[variables], more])

    return Programme(
        ends,
        np.concatenate([cuts, new.rows]),
        np.concatenate([lp.sides[rows], new.sides]),
        followed_by(lp.costs, nothing),
        followed_by(lp.lower, nothing),
        followed_by(lp.upper, nothing + LARGEST_COEFFICIENT * lp.end_count),
        followed_by(lp.x, _slacks(new, lp.solution[edges])),
        followed_by(lp.reduced, nothing),
        followed_by(lp.freedom, nothing),
        np.concatenate([basic, np.arange(len(variables), len(variables) + count)]),
        inverse,
        norms,
    )


@kernel
def _slacks(cuts: Cuts, x: np.ndarray) -> np.ndarray:
    slacks = np.empty(len(cuts.sides))
    for cut in range(len(slacks)):
        slacks[cut] = dot(cuts.rows[cut], x) - cuts.sides[cut]
    return slacks


@kernel
def _bordered(
    old: np.ndarray, places: np.ndarray, rows: np.ndarray, basic: np.ndarray, cuts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The inverse of the basis that keeps these places and rows and gains cuts, and its norms."""
    kept, size = len(places), len(places) + len(cuts)
    inverse, norms = np.zeros((size, (size + WIDTH - 1) // WIDTH * WIDTH)), np.empty(size)
    for place in range(kept):
        select_into(inverse[place], old[places[place]], rows)
    for cut in range(len(cuts)):
        for place in range(kept):
            if basic[place] < cuts.shape[1] and cuts[cut, basic[place]]:
                add_multiple(inverse[kept + cut], float(cuts[cut, basic[place]]), inverse[place])
        inverse[kept + cut, kept + cut] = -1.0
    for place in range(size):
        norms[place] = dot(inverse[place], inverse[place])
    return inverse, norms
