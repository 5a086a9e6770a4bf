"""The interface through which the LP and the tour search use an instance under penalties."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np


class Spanning(NamedTuple):
    tree: np.ndarray  # (N - 2, 2): the minimum spanning tree of cities 1..N-1
    weights: np.ndarray  # (N - 2,): its weights, sorted, and so not in the order of `tree`


class Pricing(NamedTuple):
    """A minimum 1-tree of the complete graph, and the edges that come close to being in it."""

    pi: np.ndarray  # the penalties, one per end; see `View`
    value: float  # the bound that `pi` proves
    tree: np.ndarray  # (N - 2, 2): the 1-tree without city 0
    edges: np.ndarray  # (E, 2): the 1-tree's edges and those of small alpha, each once


class View(ABC):
    """An instance of four or more cities, with the operations that depend on its symmetry.

    An *end* is what carries a penalty and a degree constraint: a city if costs are symmetric, or
    else one side of a city, leaving or entering. `pi` has an entry per end, and lists of edges have
    the shape (E, 2). All use the view's own *arranged* numbering, which may differ from the
    instance's.
    """

    n: int
    integral: bool  # whether all costs are integers
    degree: int  # a tour's degree at each end: 2, or 1 with asymmetric costs

    @abstractmethod
    def ends(self, edges: np.ndarray) -> np.ndarray:
        """Return the two ends of each edge, as indices into `pi`."""

    @abstractmethod
    def costs(self, edges: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def distinct(self, edges: np.ndarray, more: np.ndarray) -> np.ndarray:
        """Return each edge of the two lists once, in a canonical form."""

    @abstractmethod
    def spanning(self, pi: np.ndarray) -> Spanning:
        """Return the minimum 1-tree under `pi`, without the hub's two edges."""

    @abstractmethod
    def largest_needed_cost(self, pi: np.ndarray, tree: np.ndarray) -> float:
        """Estimate the size of the largest cost that a good tour pays."""

    @abstractmethod
    def largest_allowed_cost(self) -> float:
        """Return the largest absolute cost of an edge that is not forbidden, given a matrix."""

    @abstractmethod
    def price(
        self,
        pi: np.ndarray,
        alpha_limit: float | np.ndarray,
        k: int,
        guess: np.ndarray | None = None,
    ) -> Pricing:
        """Find the minimum 1-tree, and up to k edges per city with an alpha below the limit.

        The limit is one number or one per city. `guess` is any spanning tree to start from.
        """

    @abstractmethod
    def nearest(self, pi: np.ndarray) -> np.ndarray:
        """Return a few of each city's lightest edges, from a single pass over the costs."""

    @abstractmethod
    def tour_of(self, edges: np.ndarray) -> np.ndarray:
        """Return the cities of a tour that takes the edges greedily, in the given order."""

    @abstractmethod
    def arranged(self, values: np.ndarray) -> np.ndarray:
        """Convert penalties from the instance's numbering and shape to the view's."""

    @abstractmethod
    def restored(self, values: np.ndarray) -> np.ndarray:
        """Undo `arranged`."""

    @abstractmethod
    def original(self, cities: np.ndarray) -> np.ndarray:
        """Return the instance's numbers of these cities."""

    @property
    def end_count(self) -> int:
        return 2 * self.n // self.degree

    def weights(self, edges: np.ndarray, pi: np.ndarray) -> np.ndarray:
        ends = self.ends(edges)
        return self.costs(edges) + (pi[ends[:, 0]] + pi[ends[:, 1]])

    def tour_along(self, edges: np.ndarray, pi: np.ndarray) -> np.ndarray:
        """Return the greedy tour that takes the lightest of these edges first."""
        return self.tour_of(edges[np.argsort(self.weights(edges, pi), kind="stable")])

    def unit(self, edges: np.ndarray) -> float:
        """Return the median size of these edges' nonzero costs, which huge ones do not distort."""
        sizes = np.sort(np.abs(self.costs(edges)))
        sizes = sizes[sizes > 0]
        return float(sizes[len(sizes) // 2]) if len(sizes) else 1.0

    def local_lengths(self, tree: np.ndarray, least: float) -> np.ndarray:
        """Return the largest cost among each city's tree edges, or `least` if that is more."""
        lengths = np.full(self.n, least)
        np.maximum.at(lengths, tree.ravel(), np.repeat(self.costs(tree), 2))
        return lengths


def tour_edges(order: np.ndarray) -> np.ndarray:
    edges = np.empty((len(order), 2), np.uint32)
    edges[:, 0], edges[:-1, 1], edges[-1, 1] = order, order[1:], order[0]
    return edges
