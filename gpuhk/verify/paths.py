"""An open path as a tour through one more city, city 0, whose edges cost nothing.

Every path from an allowed start to an allowed end becomes such a tour of the same length. So a
lower bound on these tours is one on the paths. The instance's own cities move up by one.
"""

from typing import Any

import numpy as np

from gpuhk.instances.instance import Instance
from gpuhk.instances.metrics import MATRIX


class _WithFreeHub(Instance):
    """Points whose city 0 is at no distance from any other."""

    def costs(self, i: Any, j: Any) -> np.ndarray:
        return np.where(np.minimum(i, j) == 0, 0.0, super().costs(i, j))


def closed_for_a_bound(path: Instance) -> Instance:
    """Join city 0 to each fixed end by a fixed edge. Points need no matrix."""
    spokes = [[0, path.start + 1]] if path.start is not None else []
    spokes += [[path.end + 1, 0]] if path.end is not None else []
    fixed = np.array([*(path.fixed_edges + 1).tolist(), *spokes], np.intp).reshape(-1, 2)
    if path.points is None:
        return Instance(np.pad(path.data, (1, 0)), MATRIX, name=path.name, fixed_edges=fixed)
    points = np.r_[path.data[:1], path.data]
    return _WithFreeHub(points, path.metric, path.torus, path.name, fixed_edges=fixed)


def closed_for_a_tree(path: Instance, order: np.ndarray) -> tuple[Instance, np.ndarray]:
    """Return the matrix on which a search tree is stated, and the tour of this path in it.

    City 0 has edges only to cities that may be ends. With symmetric costs, three cities or more and
    just one fixed end, it reaches that end through a last city, which has no other edges.
    """
    cities, tour = np.arange(path.n), np.r_[0, order + 1]
    starts, ends = (cities == x if x is not None else cities >= 0 for x in (path.start, path.end))
    costs = np.pad(path.costs(cities[:, None], cities), (1, 0))
    if path.symmetric:
        starts = ends = starts | ends
    costs[0, 1:], costs[1:, 0] = np.where(starts, 0.0, np.inf), np.where(ends, 0.0, np.inf)
    if path.symmetric and path.n > 2 and (path.start is None) != (path.end is None):
        place = 1 if path.end is None else path.n  # of the fixed end in the tour
        fixed = tour[place]
        costs = np.pad(costs, (0, 1), constant_values=np.inf)
        costs[[0, fixed], -1] = costs[-1, [0, fixed]] = 0.0
        costs[0, fixed] = costs[fixed, 0] = np.inf
        tour = np.insert(tour, place + (path.start is None), path.n + 1)
    return Instance(costs, MATRIX, name=path.name, fixed_edges=path.fixed_edges + 1), tour
