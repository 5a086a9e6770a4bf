"""The Lagrangian relaxation of a symmetric instance: its 1-trees, and the scales of its steps."""

from typing import NamedTuple

import numpy as np

from gpuhk.ascent import schedule as constants
from gpuhk.ascent.reference.rule import Multipliers
from gpuhk.ascent.reference.trees import SpanningTree, minimum_spanning_tree
from gpuhk.instances.ends import FORCED


class OneTree(NamedTuple):
    """A minimum 1-tree under some penalties."""

    spanning: SpanningTree  # its part without city 0
    terms: np.ndarray  # its edges' weights, and what the penalties take off; their sum is w(pi)
    subgradients: list[np.ndarray]  # one for each family of multipliers


class SymmetricRelaxation:
    """One multiplier per city relaxes the constraint that its degree is two."""

    def __init__(self, costs: np.ndarray, unit_scale: float, is_path: bool = False) -> None:
        """`costs` has the shape (N, N), and is infinite on the diagonal."""
        self.costs, n = costs, len(costs)
        tree_costs = np.sort(minimum_spanning_tree(costs).weights)
        low, median = tree_costs[int(constants.BASE_QUANTILE * (n - 2))], tree_costs[(n - 2) // 2]
        self.is_grid = constants.is_grid(low, median)

        # Lengths are costs above a base, so that negative costs give positive scales too.
        self._base = min(low, 0.0)
        lengths = np.maximum(tree_costs - self._base, 0.0)
        to_real_cities = costs[:, 1:] if is_path else costs
        first, second = np.maximum(np.partition(to_real_cities, 1)[:, :2] - self._base, 0.0).T
        first[0] = second[0] = 0.0
        self.unit = median - self._base + constants.UNIT_OF_MEAN * lengths.mean()
        self.widest_moat = constants.WIDEST_MOAT * max(lengths.max(), second.max())

        pi = -(constants.FIRST_EDGE_SHARE * first + constants.SECOND_EDGE_SHARE * second)
        self.families = [Multipliers(pi, unit_scale * self.unit + constants.LOCAL_SCALE * second)]

    def penalties(self) -> np.ndarray:
        """Return a copy of the present penalties, (N,)."""
        return self.families[0].pi.copy()

    def one_tree(self, pi: np.ndarray) -> OneTree:
        weights = self.costs + (pi[:, None] + pi)
        tree = minimum_spanning_tree(weights)
        hub_ends = np.argsort(weights[0], kind="stable")[:2]
        ends = np.concatenate([tree.children, tree.parents, hub_ends, [0, 0]])
        spokes = self.costs[0, hub_ends]
        spokes = np.where(spokes == FORCED, 0.0, spokes) + (pi[0] + pi[hub_ends])
        terms = np.concatenate([tree.weights, spokes, -2 * pi])
        return OneTree(tree, terms, [np.bincount(ends) - 2])

    def edge_lengths(self, tree: SpanningTree) -> np.ndarray:
        """Return the lengths of the tree's edges, from which the subtrees' scales are taken."""
        return np.maximum(self.costs[tree.children, tree.parents] - self._base, 0.0)
