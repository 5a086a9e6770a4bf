"""The graph on which tours are improved: nodes, their candidate edges, and the edges' weights.

An edge weighs min(cost, cost_cap) + pi[a] + pi[b]. The penalties add the same to every tour, so
they do not change which tour is best, but they guide the search better than costs alone.

In a symmetric instance the nodes are the cities. An asymmetric one is made symmetric as by Jonker
and Volgenant (1983). City i becomes two nodes, its *twins*: arcs leave from node i, and enter at
node N + i. These are the ends of `one_tree/views/directed.py`. The edge between twins is too light
to remove, and an edge between two nodes of the same kind weighs as a forbidden one. So no move
reverses a path.
"""

from typing import NamedTuple, cast

import numpy as np

from gpuhk.instances.metrics import MATRIX
from gpuhk.one_tree.views.base import View
from gpuhk.one_tree.views.directed import DirectedView
from gpuhk.one_tree.views.symmetric import SymmetricView
from gpuhk.runtime.jit.arrays import Floats, Floats2D, Ints, Uint32s
from gpuhk.runtime.jit.decorators import njit_inline, unsigned
from gpuhk.runtime.jit.simd import greater, lesser
from gpuhk.spatial.costs import CostRule, cost_of_any
from gpuhk.spatial.inputs import kernel_input


class CandidateGraph(NamedTuple):
    """The candidates of node a are `candidates[starts[a] : starts[a + 1]]`, lightest first."""

    rule: CostRule  # with `data`, it gives the cost of any edge
    data: Floats2D  # points or a matrix, as `spatial/costs.py` takes them
    pi: Floats  # (nodes,)
    starts: Ints  # (nodes + 1,)
    candidates: Uint32s  # the other end of each candidate edge, listed from both its ends
    weights: Floats  # of those edges
    cost_cap: float  # keeps the cost of a forbidden edge from erasing the other terms of a sum
    # Smaller gains are ignored. It is 90 times the rounding error of adding the heaviest weight.
    least_gain: float
    twins_apart: int  # N if there are twins, and otherwise 0


def candidate_graph(
    view: View, pi: np.ndarray, edges: np.ndarray, cost_cap: float
) -> CandidateGraph:
    """Build the graph whose candidates are these edges, (E, 2)."""
    ends = view.ends(edges)
    weights = np.minimum(view.costs(edges), cost_cap) + (pi[ends[:, 0]] + pi[ends[:, 1]])
    arcs, weights = np.concatenate([ends, ends[:, ::-1]]), np.tile(weights, 2)
    order = np.lexsort((weights, arcs[:, 0]))
    starts = np.searchsorted(arcs[order, 0], np.arange(len(pi) + 1))
    if isinstance(view, DirectedView):
        rule, data = kernel_input(view.matrix, MATRIX, False)
    else:
        view = cast(SymmetricView, view)
        rule, data = view.rule, view.cities.data
    candidates = (starts, arcs[order, 1], weights[order])
    least_gain = 1e-14 * (cost_cap + 2 * np.abs(pi).max())
    return CandidateGraph(rule, data, pi, *candidates, cost_cap, least_gain, len(pi) - view.n)


def nodes_along(graph: CandidateGraph, order: np.ndarray) -> np.ndarray:
    """Turn a tour of cities into one of nodes. A city's entering twin precedes its leaving one."""
    return np.c_[order + graph.twins_apart, order].ravel() if graph.twins_apart else order


def cities_along(graph: CandidateGraph, nodes: np.ndarray) -> np.ndarray:
    """Turn a tour of nodes, which may run either way, into a tour of cities along the arcs."""
    if not graph.twins_apart:
        return nodes
    leaving = np.flatnonzero(nodes < graph.twins_apart)
    is_forward = nodes[leaving[0] - 1] == nodes[leaving[0]] + graph.twins_apart
    return nodes[leaving if is_forward else leaving[::-1]]


@njit_inline
def are_twins(graph: CandidateGraph, a: int, b: int) -> bool:
    return abs(a - b) == graph.twins_apart


@njit_inline
def weight(graph: CandidateGraph, a: int, b: int) -> float:
    """Return the weight of the edge between any two nodes, whether it is a candidate or not."""
    if are_twins(graph, a, b):
        return -graph.cost_cap
    penalties = graph.pi[unsigned(a)] + graph.pi[unsigned(b)]
    if graph.twins_apart:
        a, b = lesser(a, b), greater(a, b) - graph.twins_apart
        if a >= graph.twins_apart or b < 0:  # both nodes are entering, or both leaving
            return graph.cost_cap
    return lesser(cost_of_any(graph.rule, graph.data, a, b), graph.cost_cap) + penalties
