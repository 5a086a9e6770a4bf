"""The minimum 1-tree and the alphas of an asymmetric instance, computed on the whole matrix.

This is the asymmetric `View`, the interface through which the LP and the tour search use an
instance. `base.py` says what each method returns.

Edges are arcs, written as (tail, head), and cities keep their numbers. City i has two ends: number
i, where arcs leave, and N + i, where they enter. Penalties and the LP's degree rows have an entry
per end. See `one_tree/directed.py` for the 1-tree.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gpuhk.instances.forbidden import largest_allowed
from gpuhk.instances.instance import Instance
from gpuhk.one_tree.directed import LEAVING, Prover, Tree
from gpuhk.one_tree.views.base import Pricing, Spanning, View
from gpuhk.one_tree.views.greedy import greedy_cycle
from gpuhk.runtime.machine import require_memory

_BYTES_PER_ARC = 56  # the estimate by which an instance is refused for lack of memory
_NEAREST = 8  # arcs out of each city that `nearest` returns
# Alphas are raised by up to this share of a typical cost, the more the larger (head - tail) mod N
# is. Among tied arcs, different cities then prefer different partners.
_SPREAD = 1e-9


class DirectedView(View):
    degree = 1

    def __init__(self, instance: Instance) -> None:
        require_memory(
            _BYTES_PER_ARC * instance.n**2, f"{instance.name}: its {instance.n:,} cities"
        )
        self.n, self.integral = instance.n, instance.integral
        self._prover = Prover(instance.data, self.integral)
        self.matrix = self._prover.arcs[LEAVING, :, : self.n]

    def ends(self, edges: np.ndarray) -> np.ndarray:
        return (edges + np.array([0, self.n])).astype(np.uint32)

    def costs(self, edges: np.ndarray) -> np.ndarray:
        return self.matrix[edges[:, 0], edges[:, 1]]

    def distinct(self, edges: np.ndarray, more: np.ndarray) -> np.ndarray:
        # Each pair of 32-bit cities is read as one 64-bit number.
        codes = np.unique(np.concatenate([edges, more], dtype=np.uint32).view(np.uint64))
        return codes.view(np.uint32).reshape(-1, 2)

    def spanning(self, pi: np.ndarray) -> Spanning:
        tree = self._prover.prove(self.restored(pi))[1]
        return Spanning(tree.arcs[:-2], np.sort(tree.heights))  # the last two arcs are the hub's

    def largest_needed_cost(self, pi: np.ndarray, tree: np.ndarray) -> float:
        """Take the largest of the cities' cheapest arcs, the tree's arcs and the range of `pi`."""
        shortest = np.r_[self.matrix.min(axis=0), self.matrix.min(axis=1), self.costs(tree)]
        return max(np.abs(shortest).max(), np.ptp(self.restored(pi), axis=0).max())

    def largest_allowed_cost(self) -> float:
        return largest_allowed(self.matrix)

    def price(
        self,
        pi: np.ndarray,
        alpha_limit: float | np.ndarray,
        k: int,
        guess: np.ndarray | None = None,
    ) -> Pricing:
        """Find the minimum 1-tree, and the k arcs of least alpha out of each city and into it.

        An arc is left out if its alpha exceeds the limit of its tail. `guess` is not used.
        """
        value, tree = self._prover.prove(self.restored(pi))
        alpha, cities = self._alphas(pi, tree), np.arange(self.n)
        alpha[alpha > np.reshape(alpha_limit, (-1, 1))] = np.inf
        ramp = np.tile(cities * (_SPREAD * self.unit(tree.arcs) / self.n), 2)
        alpha += sliding_window_view(ramp, self.n)[:0:-1]  # at (i, j), the ramp at (j - i) mod N
        k = min(k, self.n - 1)
        own = np.repeat(cities, k)
        leaving = np.c_[own, np.argpartition(alpha, k - 1, axis=1)[:, :k].ravel()]
        entering = np.c_[np.argpartition(alpha.T, k - 1, axis=1)[:, :k].ravel(), own]
        arcs = np.concatenate([leaving, entering]).astype(np.uint32)
        arcs = arcs[alpha[arcs[:, 0], arcs[:, 1]] < np.inf]
        return Pricing(pi, value, tree.arcs[:-2], self.distinct(tree.arcs, arcs))

    def _alphas(self, pi: np.ndarray, tree: Tree) -> np.ndarray:
        """Return the (N, N) alphas of all arcs.

        An arc would replace the heaviest arc on the tree's path between its cities, whatever their
        directions, so its alpha is the difference of the two weights. `tree.row` lists the cities
        in Prim's order, and `tree.heights` the weights by which they joined. The heaviest arc
        between the places p < q of that row weighs max(heights[p:q]). An arc at the hub would
        replace the hub's lightest arc in the same direction.
        """
        alpha = self.matrix + (pi[: self.n, None] + pi[self.n :])
        for place, city in enumerate(tree.row):
            alpha[city, tree.row[place + 1 :]] -= np.maximum.accumulate(tree.heights[place:])
            alpha[city, tree.row[:place][::-1]] -= np.maximum.accumulate(tree.heights[:place][::-1])
        alpha[0] -= alpha[0].min()
        alpha[:, 0] -= alpha[:, 0].min()
        return alpha

    def nearest(self, pi: np.ndarray) -> np.ndarray:
        k = min(_NEAREST, self.n - 1)
        heads = np.argpartition(self.matrix + pi[self.n :], k - 1, axis=1)[:, :k]
        return np.c_[np.repeat(np.arange(self.n), k), heads.ravel()].astype(np.uint32)

    def tour_of(self, edges: np.ndarray) -> np.ndarray:
        return greedy_cycle(self.n, edges)

    def arranged(self, values: np.ndarray) -> np.ndarray:
        """Turn (N, 2) penalties, for leaving and entering, into one per end, (2N,)."""
        return values.T.flatten()

    def restored(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(2, self.n).T.copy()

    def original(self, cities: np.ndarray) -> np.ndarray:
        return cities.astype(np.intp)
