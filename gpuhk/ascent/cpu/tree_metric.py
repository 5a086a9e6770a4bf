"""A short cut for costs that are distances in a tree, as along a line or in a warehouse's aisles.

An ascent is slow on these: its penalties must grow as large as that tree is deep, and many 1-trees
tie on the way. But the best penalties are known. With the tree rooted at city 0, they are

    pi[i] = -cost(0, i).

City i's *depth* is cost(0, i), and cost(i, j) is the sum of both depths less twice that of their
lowest common ancestor. So under these penalties an edge at city 0 weighs nothing, and any other
edge weighs minus twice the depth of that ancestor. Prim's algorithm therefore finishes each subtree
before it leaves it, and each city joins by a weight equal to that of its edge to the city before.
So the tour in that order weighs as much as the minimum 1-tree: it is optimal, and its length is the
Held-Karp bound.

That is checked, not assumed. The Held-Karp bound lies between the value of any minimum 1-tree and
the length of any tour. An instance counts as solved only if the two agree within the tolerance.
The check takes O(N^2) time, so a quick test on a few samples comes first.
"""

from typing import NamedTuple

import numpy as np

from gpuhk.ascent.protocol import ORDER
from gpuhk.instances.metrics import MATRIX
from gpuhk.instances.stack import Stack
from gpuhk.one_tree.symmetric import tree_value
from gpuhk.runtime.jit.arrays import Bools, Floats, Floats2D, Floats3D, Ints, Uint32s2D
from gpuhk.runtime.jit.decorators import njit_cached, njit_inline, unsigned
from gpuhk.runtime.jit.simd import greater, lesser
from gpuhk.spatial.costs import CostRule, cost
from gpuhk.spatial.inputs import kernel_input

TOLERANCE = 1e-9  # relative to the lengths that are compared
_SAMPLES = 12  # of four cities each, beside the first four


class Solved(NamedTuple):
    """The K instances of a stack that the short cut has solved."""

    indices: Ints  # (K,): their positions in the stack
    values: Floats  # (K,): their bounds
    penalties: Floats2D  # (K, N)
    tours: Uint32s2D  # (K, N): the cities in order, from city 0


def solve_trees(stack: Stack, monitor: np.ndarray) -> Solved:
    """Find the instances with tree distances, and return their bounds and shortest tours.

    The costs must be symmetric, and N at least 4. The caller can stop the work through `monitor`;
    see `ascent/protocol.py`.
    """
    indices = passing_four_point_test(stack)
    shape = (len(indices), stack.n)
    found = Solved(indices, np.empty(len(indices)), np.empty(shape), np.empty(shape, np.uint32))
    if len(indices):
        some = stack if len(indices) == len(stack) else stack.chosen(indices)
        rule, data = kernel_input(some.data, some.metric, some.torus)
        _solve_each(rule, data, some.integral_costs(), monitor, found)
    return Solved(*(column[~np.isnan(found.values)] for column in found))


def passing_four_point_test(stack: Stack) -> np.ndarray:
    """Return the indices of the instances whose samples all meet the four-point condition.

    Four cities can be paired in three ways. In a tree, the two more expensive ways cost the same.
    The first sample rules out most instances, so it takes cities that lie together in memory.
    Paths are not tested once they have their dummy; see `tree_paths.py`.
    """
    if stack.metric.dummy:
        return np.arange(0)
    indices = np.flatnonzero(_meets_four_point_condition(stack, stack.data))
    random = np.random.default_rng(0)
    for _ in range(_SAMPLES):
        if not len(indices):
            break
        four = random.choice(stack.n, 4, replace=False)
        axes = (indices, four, four) if stack.metric == MATRIX else (indices, four)
        indices = indices[_meets_four_point_condition(stack, stack.data[np.ix_(*axes)])]
    return indices


def _meets_four_point_condition(stack: Stack, data: np.ndarray) -> np.ndarray:
    """Test the first four cities of each of K instances, whose metric is the stack's, (K,)."""
    one, other = [0, 0, 0, 2, 1, 1], [1, 2, 3, 3, 3, 2]  # edge k + 3 is opposite edge k
    if stack.metric == MATRIX:
        costs = data[:, one, other].T
    else:
        points = stack.metric.embed(data[:, :4].copy()).swapaxes(0, 1)
        edges = zip(one, other, strict=True)
        costs = np.array(
            [stack.metric.between(points[i], points[j], stack.torus) for i, j in edges]
        )
    with np.errstate(over="ignore", invalid="ignore"):  # forbidden edges may overflow
        a, b, c = costs[:3] + costs[3:]
        larger, smaller = np.maximum(a, b), np.minimum(a, b)
        highest, middle = np.maximum(larger, c), np.clip(c, smaller, larger)
        return highest - middle <= TOLERANCE * np.abs(middle)


@njit_cached
def _solve_each(
    rule: CostRule, data: Floats3D, integral: Bools, monitor: Floats, found: Solved
) -> None:
    """Fill `found`. A value is NaN where the tour exceeds the 1-tree's value, or after a stop.

    `data` holds the K instances' points or matrices, from which `rule` gives the costs. `integral`,
    (K,), says whether an instance's costs are all integers.
    """
    spokes, weights = np.empty(data.shape[1]), np.empty(data.shape[1])
    for k in range(len(data)):
        pi, order, farthest = found.penalties[k], found.tours[k], 0.0
        for city in range(len(pi)):
            spokes[city] = cost(rule, data[k], 0, city) if city else 0.0
            pi[city], order[city], weights[city] = 0.0 - spokes[city], city, np.inf
            farthest = greater(farthest, abs(spokes[city]))
        slack = TOLERANCE * farthest
        length = _tour_in_prims_order(rule, data[k], pi, order, weights, slack, monitor)
        value = tree_value(weights[2:], spokes, pi, integral[k])
        found.values[k] = value if length - value <= TOLERANCE * abs(length) else np.nan


@njit_inline
def _tour_in_prims_order(
    rule: CostRule,
    data: np.ndarray,
    pi: np.ndarray,
    order: np.ndarray,
    weights: np.ndarray,
    slack: float,
    monitor: np.ndarray,
) -> float:
    """Run Prim's algorithm from city 1, and return the length of the tour in the order of joining.

    `order` ends as that tour, and weights[2:] as the weights by which its cities joined. The result
    is NaN if the monitor stops the work, or once an edge of the tour outweighs the tree's edge by
    more than `slack`. While it runs, order[place:] lists the cities outside the tree, and
    weights[place:] their lightest edges to it.
    """
    length = -pi[1]  # the cost from city 0 to city 1
    for place in range(2, len(pi)):
        last, best, lightest = order[place - 1], unsigned(place), np.inf
        for k in range(unsigned(place), unsigned(len(pi))):
            offered = cost(rule, data, last, order[k]) + (pi[last] + pi[order[k]])
            weights[k] = lesser(weights[k], offered)
            if weights[k] < lightest:
                best, lightest = k, weights[k]
        order[place], order[best] = order[best], order[place]
        weights[best], weights[place] = weights[place], lightest
        step = cost(rule, data, last, order[place])
        if monitor[ORDER] or step + (pi[last] + pi[order[place]]) > lightest + slack:
            return np.nan
        length += step
    return length - pi[order[-1]]  # adds the cost back to city 0
