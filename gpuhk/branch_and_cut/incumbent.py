"""The shortest tour known, and the local search that turns the LP's solutions into tours.

"Optimal" means that no tour is shorter by the *margin* or more. The *cutoff* is the best length
less the margin, so only tours up to the cutoff are of interest. No tour on allowed edges is longer
than N times their largest cost. The cutoff starts above that, and stays there while the best tour
still uses a forbidden edge.
"""

from typing import NamedTuple

import numpy as np

from gpuhk.instances.checks import LARGEST_COST
from gpuhk.lin_kernighan.array_tour import JOURNAL_LENGTH, ArrayTour
from gpuhk.lin_kernighan.graph import CandidateGraph
from gpuhk.lin_kernighan.iterate import ActiveCities, descend, kick_and_descend
from gpuhk.lin_kernighan.moves import DEPTH
from gpuhk.lp.simplex.programme import FRACTIONAL
from gpuhk.lp.simplex.vectors import copy_into
from gpuhk.lp.table import Table, costs_of, length_and_size
from gpuhk.one_tree.views.greedy import edges_along, greedy_order
from gpuhk.runtime.jit.arrays import Floats, Uint32s, Uint32s2D, Uint64s
from gpuhk.runtime.jit.decorators import flag, jitable_inline, njit_cached, njit_inline, signed
from gpuhk.runtime.jit.hints import optimise_for_size
from gpuhk.runtime.jit.simd import greater, lesser
from gpuhk.spatial.costs import matrix_rule
from gpuhk.structures.random import random_below, random_floats
from gpuhk.structures.sorting import ascending

# These are shares of the sum of a tour's absolute costs. The first leaves a little of the stated
# 1e-9 to the rounding of conditioned costs. Beyond the inverse of the second, rounding would hide a
# difference of 1.
_TOLERANCE, _INTEGRAL_TOLERANCE = 0.999e-9, 0.999e-11
_LEAST_FLOAT = 5e-324
_WALK = 10  # steps between the cuts of a kick

# The best tour's length, its margin and cutoff, and the least size that a margin is a share of.
LENGTH, MARGIN, CUTOFF, _LEAST_SIZE, STATE_SIZE = range(5)


class Incumbent(NamedTuple):
    order: Uint32s  # (N,)
    state: Floats  # (STATE_SIZE,)


@njit_inline
def _margin_for(table: Table, best: Incumbent, size: float) -> float:
    """Return by how much a tour must be shorter to count, if its absolute costs sum to `size`."""
    if table.integral[0]:
        return greater(1.0, _INTEGRAL_TOLERANCE * size)
    return greater(_TOLERANCE * greater(size, best.state[_LEAST_SIZE]), _LEAST_FLOAT)


@njit_cached
def least_margin(table: Table, best: Incumbent, size: float) -> float:
    """Guess the optimal tour's margin, from the best so far and the size of the LP's solution."""
    return lesser(best.state[MARGIN], _margin_for(table, best, size))


@njit_cached
def no_tour_yet(table: Table, order: Uint32s, state: Floats) -> Incumbent:
    """Start the search, which keeps its best tour and its state in these arrays."""
    best, least, largest = Incumbent(order, state), np.inf, 0.0
    for i in range(table.n):
        for j in range(table.n):
            size = abs(table.arcs[0, i, j])
            least = lesser(least, size if size > 0 else np.inf)
            largest = greater(largest, size if size < LARGEST_COST else 0.0)
    state[LENGTH], state[_LEAST_SIZE] = np.inf, lesser(least, largest) or 1.0
    state[MARGIN] = _margin_for(table, best, table.n * largest)
    state[CUTOFF] = table.n * largest + state[MARGIN]
    return best


@njit_cached
def offer(table: Table, best: Incumbent, order: Uint32s) -> None:
    """Keep this tour if it is the shortest so far."""
    length, size = length_and_size(table, edges_along(order))
    if length < best.state[LENGTH]:
        copy_into(best.order, order)
        best.state[LENGTH], margin = length, _margin_for(table, best, size)
        if length - margin < best.state[CUTOFF]:
            best.state[MARGIN], best.state[CUTOFF] = margin, length - margin


@njit_cached
def tour_along(table: Table, edges: Uint32s2D, x: Floats) -> np.ndarray:
    """Return the greedy tour that takes the edges of largest x first, and of those the cheapest."""
    optimise_for_size()
    by_cost, ranks = ascending(costs_of(table, edges)), np.empty(len(edges))
    for k, e in enumerate(by_cost):
        ranks[e] = k - len(edges) * np.rint(x[e] / FRACTIONAL)
    return greedy_order(table.n, edges, ascending(ranks), table.shift > 0)


@njit_cached
def graph_of(table: Table, edges: Uint32s2D, pi: Floats) -> CandidateGraph:
    """Return the graph for Lin-Kernighan on these candidates, as `candidate_graph` does."""
    optimise_for_size()
    scale, weights = 0.0, costs_of(table, edges)
    for cost in costs_of(table, table.tree.arcs):
        scale = greater(scale, abs(cost))
    for penalty in pi:
        scale = greater(scale, abs(penalty))
    cap, starts = lesser(1e5 * (scale or 1.0), LARGEST_COST), np.zeros(len(pi) + 2, np.int64)
    for e in range(len(edges)):
        a, b = edges[e, 0], table.shift + edges[e, 1]
        weights[e] = lesser(weights[e], cap) + (pi[a] + pi[b])
        starts[a + 2] += 1
        starts[b + 2] += 1
    for end in range(len(pi)):
        starts[end + 2] += starts[end + 1]
    others, sorted_weights = np.empty(2 * len(edges), np.uint32), np.empty(2 * len(edges))
    for e in ascending(weights):
        a, b = signed(edges[e, 0]), table.shift + edges[e, 1]
        for end, other in ((a, b), (b, a)):
            others[starts[end + 1]], sorted_weights[starts[end + 1]] = other, weights[e]
            starts[end + 1] += 1
    rule = matrix_rule(flag(False), signed(0), signed(0), 0.0, 0.0)
    candidates, least_gain = (starts[:-1], others, sorted_weights), 1e-14 * (cap + 2 * scale)
    return CandidateGraph(rule, table.arcs[0], pi, *candidates, cap, least_gain, table.shift)


@jitable_inline
def improved(graph: CandidateGraph, order: Uint32s, kicks: int, random: Uint64s) -> np.ndarray:
    """Return a tour after Lin-Kernighan's descent from this one, and so many kicks."""
    tour, active = _start_from(graph, order)
    while active.cursor[1]:
        descend(graph, tour, active, JOURNAL_LENGTH, False)
    if kicks:
        kick(graph, tour, active, kicks, random)
    return _cities_of(graph, tour)


@njit_cached
def kick(
    graph: CandidateGraph, tour: ArrayTour, active: ActiveCities, kicks: int, random: Uint64s
) -> None:
    sites = np.empty(kicks, np.int64)
    for k in range(kicks):
        sites[k] = random_below(random, len(tour.order))
    walks = random_floats(random, kicks * 3 * _WALK, 1.0).reshape(kicks, 3, _WALK)
    kick_and_descend(graph, tour, active, sites, walks)


@njit_cached
def _cities_of(graph: CandidateGraph, tour: ArrayTour) -> np.ndarray:
    """With twins, the tour may have turned round. A leaving node follows its entering twin."""
    cities = np.empty(len(tour.order) - graph.twins_apart, np.uint32)
    place, step = signed(tour.position[0]), 1
    if graph.twins_apart:
        step = 2 if tour.order[place - 1] == graph.twins_apart else -2
    for k in range(len(cities)):
        cities[k] = tour.order[(place + k * step) % len(tour.order)]
    return cities


@njit_cached
def _start_from(graph: CandidateGraph, order: Uint32s) -> tuple[ArrayTour, ActiveCities]:
    optimise_for_size()
    count, one = len(graph.pi), np.zeros(1, np.int64)
    nodes, positions = np.empty(count, np.uint32), np.empty(count, np.uint32)
    queue, waiting, cursor = (
        np.empty(count, np.int64),
        np.zeros(count, np.bool_),
        np.zeros(2, np.int64),
    )
    for k in range(count):
        node = order[k // 2] + (1 - k % 2) * graph.twins_apart if graph.twins_apart else order[k]
        nodes[k], positions[node], queue[k], waiting[k] = node, k, node, True
    cursor[1] = count
    journal, chain = np.empty((JOURNAL_LENGTH, 2), np.int64), np.empty((DEPTH, 5), np.int64)
    active = ActiveCities(queue, waiting, cursor, chain, np.empty(4, np.int64))
    return ArrayTour(nodes, positions, journal, one), active
