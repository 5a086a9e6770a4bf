"""The minimum 1-tree and the alphas of a symmetric instance.

This is the symmetric `View`, the interface through which the LP and the tour search use an
instance. `base.py` says what each method returns. Cities are numbered in the k-d tree's order.
"""

import numpy as np

from gpuhk.instances.forbidden import largest_allowed
from gpuhk.instances.instance import Instance
from gpuhk.one_tree.symmetric import (
    first_guess,
    hub_costs,
    improve_to_minimum,
    link_edges,
    minimum_tree,
    tree_value,
)
from gpuhk.one_tree.views.base import Pricing, Spanning, View
from gpuhk.one_tree.views.greedy import greedy_tour
from gpuhk.spatial.costs import edge_costs
from gpuhk.spatial.inputs import cities_of
from gpuhk.spatial.kdtree import Cities
from gpuhk.structures.edges import distinct, with_found


class SymmetricView(View):
    degree = 2

    def __init__(self, instance: Instance, threads: int) -> None:
        self.n, self.integral = instance.n, instance.integral
        self.cities: Cities = cities_of(instance)
        self.spokes, self.rule = hub_costs(self.cities), self.cities.rule  # in the new numbering
        if dummy := instance.metric.dummy:
            dummy = dummy.renumbered(self.restored(np.arange(self.n)))
            self.rule = self.rule._replace(start=dummy.start, end=dummy.end)
        # On smaller instances, handing work to threads costs more than it saves.
        self.threads = threads if instance.n > 4000 else 1

    def ends(self, edges: np.ndarray) -> np.ndarray:
        return edges

    def costs(self, edges: np.ndarray) -> np.ndarray:
        return edge_costs(self.rule, self.cities.data, edges)

    def distinct(self, edges: np.ndarray, more: np.ndarray) -> np.ndarray:
        return distinct(self.n, edges, more)

    def spanning(self, pi: np.ndarray) -> Spanning:
        linkage = minimum_tree(self.cities, pi, self.threads)
        return Spanning(linkage.tree, np.sort(linkage.weights))

    def largest_needed_cost(self, pi: np.ndarray, tree: np.ndarray) -> float:
        return np.abs(np.r_[self.costs(tree), np.partition(self.spokes[1:], 1)[:2]]).max()

    def largest_allowed_cost(self) -> float:
        return largest_allowed(self.cities.data)

    def price(
        self,
        pi: np.ndarray,
        alpha_limit: float | np.ndarray,
        k: int,
        guess: np.ndarray | None = None,
    ) -> Pricing:
        if guess is None:
            guess = first_guess(self.cities, pi, self.threads)
        limits = np.full(self.n, alpha_limit)
        linkage = link_edges(self.cities, pi, guess, self.threads)
        linkage, found = improve_to_minimum(self.cities, pi, linkage, limits, k, self.threads)
        # The search leaves out the hub. A spoke's alpha is its weight less the second lightest's.
        spoke_weights = self.spokes[1:] + pi[1:]
        lightest = np.argsort(spoke_weights, kind="stable")[: 2 * k]
        close = lightest[spoke_weights[lightest] <= spoke_weights[lightest[1]] + limits[0]]
        hub = np.zeros((len(close), 2), np.uint32)
        hub[:, 1] = close + 1
        edges = distinct(self.n, with_found(linkage.tree, found, np.inf, self.threads), hub)
        value = tree_value(linkage.weights, self.spokes, pi, self.integral)
        return Pricing(pi, value, linkage.tree, edges)

    def nearest(self, pi: np.ndarray) -> np.ndarray:
        spokes = np.zeros((2, 2), np.uint32)
        spokes[:, 1] = 1 + np.argpartition(self.spokes[1:] + pi[1:], 1)[:2]
        return distinct(self.n, first_guess(self.cities, pi, self.threads), spokes)

    def tour_of(self, edges: np.ndarray) -> np.ndarray:
        return greedy_tour(self.n, edges)

    def arranged(self, values: np.ndarray) -> np.ndarray:
        return values[self.cities.original]

    def restored(self, values: np.ndarray) -> np.ndarray:
        restored = np.empty_like(values)
        restored[self.cities.original] = values
        return restored

    def original(self, cities: np.ndarray) -> np.ndarray:
        return self.cities.original[cities].astype(np.intp)
