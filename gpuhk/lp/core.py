"""The subtour LP on the *core*, a sparse subset of the edges, and with the cuts found so far.

The engine does not see the instance's costs. For an edge ij it sees

    clip((cost[i, j] + potentials[i] + potentials[j]) / unit, -_CAP, _CAP).

By the degree equations, the *potentials* change every solution's value by the same amount. They are
a guess at the negated degree duals, so the dual simplex starts near the optimum. The *unit* is a
typical cost. The cap keeps a huge cost from ruining the precision of the others, and the unit is
raised if the cap turns out to affect the solution.

A `View` gives the costs and 1-trees of a symmetric or asymmetric instance alike; see
`one_tree/views/base.py`.
"""

import numpy as np

from gpuhk.instances.checks import LARGEST_COST
from gpuhk.lp.cuts import CutPool, Ragged, crossings
from gpuhk.lp.engine import Engine, Solution
from gpuhk.one_tree.views.base import View

_CAP = 1e5  # in units
_GROWTH = 1e4  # the factor by which the unit grows when the cap was too low
_USED = 1e-7  # a solution uses an edge if its x is above this


class Core:
    """The columns and cuts that an engine holds, in the engine's order.

    `edges` has the shape (E, 2), and `costs` (E,) holds their true costs. `potentials` has an entry
    per degree equation.
    """

    def __init__(self, view: View, engine: Engine, potentials: np.ndarray, unit: float) -> None:
        self.view, self.engine, self.potentials, self.unit = view, engine, potentials, unit
        self.edges, self.costs = np.empty((0, 2), np.uint32), np.empty(0)
        self.pool = CutPool(view.n)

    def add_edges(self, edges: np.ndarray) -> int:
        """Add the edges that are new, and return their count. `edges` must hold no duplicates."""
        if len(self.edges):
            edges = edges[~np.isin(_codes(edges), _codes(self.edges), assume_unique=True)]
        if len(edges):
            rows = crossings(self.view.n, edges, Ragged.of(self.pool.sides))
            self.engine.add_edges(self.view.ends(edges), self.engine_costs(edges), rows)
            self.edges = np.concatenate([self.edges, edges])
            self.costs = np.concatenate([self.costs, self.view.costs(edges)])
        return len(edges)

    def add_cuts(self, cuts: Ragged) -> int:
        """Add the cuts that are new, and return their count."""
        new = self.pool.admit(cuts)
        if len(new.items):
            self.engine.add_cuts(crossings(self.view.n, self.edges, new))
        return len(new.starts) - 1

    def penalties(self, solution: Solution) -> np.ndarray:
        """Return penalties whose 1-tree bound on the core is at least the LP's dual value.

        Let S be the side of a cut that does not hold city 0, E(S) the edges within it, and delta(S)
        those with just one end in it. Then

            x(delta(S)) = sum over i in S of x(delta({i}))  -  2 x(E(S)).

        So the cut's dual can be added to the degree duals of the cities in S. What remains is a
        multiplier on x(E(S)) <= |S| - 1, which every 1-tree obeys anyway. With asymmetric costs,
        the dual is added to both degree duals of a city.
        """
        by_city = self.pool.city_duals(solution.cut_duals)
        duals = solution.degree_duals + np.resize(by_city, len(self.potentials))
        return self.potentials - self.unit * duals

    def value(self, x: np.ndarray) -> tuple[float, float]:
        """Return a solution's true cost, and the sum of the absolute values of its terms."""
        used = x > _USED
        return float(self.costs[used] @ x[used]), float(np.abs(self.costs[used]) @ x[used])

    def lift_cap(self, x: np.ndarray) -> bool:
        """Raise the unit if the cap may have changed the solution, and return True if so.

        That is the case if x uses an edge capped from above, or not all of one capped from below.
        """
        costs, used = self.engine_costs(self.edges), x > _USED
        if not ((costs >= _CAP) & used | (costs <= -_CAP) & (x < 1 - _USED)).any():
            return False
        if self.uses_forbidden_edge(x):
            # The edges outside the core count too, as pricing finds none that is above the cap.
            largest = self.view.largest_allowed_cost() + 2 * np.abs(self.potentials).max()
            if largest < self.unit * _CAP / _GROWTH / self.view.n:
                return False  # only forbidden edges are capped, and far above any tour
        self.unit *= _GROWTH
        self.engine.set_costs(self.engine_costs(self.edges))
        return True

    def uses_forbidden_edge(self, x: np.ndarray) -> bool:
        return bool((x[self.costs >= LARGEST_COST] > _USED).any())

    def engine_costs(self, edges: np.ndarray) -> np.ndarray:
        # The cap comes last, so that a capped cost is exactly equal to it.
        with np.errstate(over="ignore"):
            return (self.view.weights(edges, self.potentials) / self.unit).clip(-_CAP, _CAP)


def _codes(edges: np.ndarray) -> np.ndarray:
    """View each edge's two 32-bit cities as one 64-bit number."""
    return edges.view(np.uint64).ravel()
