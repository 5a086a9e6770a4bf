"""An instance under penalties, as the LP and the tour search look at it."""

from typing import NamedTuple

import numpy as np

from gpuhk.geometry.edges import distinct, with_found
from gpuhk.geometry.greedy import greedy_tour
from gpuhk.geometry.kdtree import Cities
from gpuhk.geometry.linkage import Linkage
from gpuhk.geometry.one_tree import first_guess, hub_costs, settle, tree_value
from gpuhk.geometry.prepare import cities_of
from gpuhk.geometry.space import edge_costs
from gpuhk.instances.instance import Instance


class Survey(NamedTuple):
    """A minimum 1-tree of the complete graph, and the edges that come close to being in it."""

    pi: np.ndarray
    value: float
    linkage: Linkage
    edges: np.ndarray  # the 1-tree's among them; smaller city first


class View:
    """Cities, penalties and edges are all in the arranged numbering. Needs four or more cities."""

    def __init__(self, instance: Instance, threads: int) -> None:
        self.n, self.whole = instance.n, instance.integral
        self.cities: Cities = cities_of(instance)
        self.spokes = hub_costs(self.cities)
        self.threads = threads if instance.n > 4000 else 1  # below, handing over costs more

    def costs(self, edges: np.ndarray) -> np.ndarray:
        return edge_costs(self.cities.rule, self.cities.data, edges)

    def weights(self, edges: np.ndarray, pi: np.ndarray) -> np.ndarray:
        return self.costs(edges) + (pi[edges[:, 0]] + pi[edges[:, 1]])

    def survey(
        self, pi: np.ndarray, reach: float | np.ndarray, k: int, guess: np.ndarray | None = None
    ) -> Survey:
        """Gather up to k edges a city whose alpha is below `reach`. `guess` is a spanning tree."""
        if guess is None:
            guess = first_guess(self.cities, pi, self.threads)
        limits = np.full(self.n, reach)
        linkage, found = settle(self.cities, pi, guess, limits, k, self.threads)
        spoke_weights = self.spokes[1:] + pi[1:]
        lightest = np.argsort(spoke_weights, kind="stable")[: 2 * k]
        close = lightest[spoke_weights[lightest] <= spoke_weights[lightest[1]] + limits[0]]
        hub = np.zeros((len(close), 2), np.uint32)
        hub[:, 1] = close + 1
        edges = distinct(self.n, with_found(linkage.tree, found, np.inf), hub)
        return Survey(pi, tree_value(linkage.weights, self.spokes, pi, self.whole), linkage, edges)

    def tour_along(self, survey: Survey) -> np.ndarray:
        order = np.argsort(self.weights(survey.edges, survey.pi), kind="stable")
        return greedy_tour(self.n, survey.edges[order])

    def unit(self, edges: np.ndarray) -> float:
        """A typical cost of these edges, which neither zeros nor a few huge ones distort."""
        sizes = np.sort(np.abs(self.costs(edges)))
        sizes = sizes[sizes > 0]
        return float(sizes[len(sizes) // 2]) if len(sizes) else 1.0

    def local_lengths(self, tree: np.ndarray, least: float) -> np.ndarray:
        """The cost of each city's dearest tree edge, but at least the given length."""
        lengths = np.full(self.n, least)
        np.maximum.at(lengths, tree.ravel(), np.repeat(self.costs(tree), 2))
        return lengths

    def arranged(self, values: np.ndarray) -> np.ndarray:
        return values[self.cities.original]

    def restored(self, values: np.ndarray) -> np.ndarray:
        """Values by city, in the instance's own numbering."""
        restored = np.empty_like(values)
        restored[self.cities.original] = values
        return restored

    def original(self, cities: np.ndarray) -> np.ndarray:
        return self.cities.original[cities].astype(np.intp)


def tour_edges(order: np.ndarray) -> np.ndarray:
    edges = np.empty((len(order), 2), np.uint32)
    edges[:, 0], edges[:-1, 1], edges[-1, 1] = order, order[1:], order[0]
    return edges
