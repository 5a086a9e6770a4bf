"""The ascent of one instance.

These functions run compiled for a stack of small instances. For a large one they run as plain
Python, which lets `span` and `search` use threads. Both ways call the same kernels.
"""

import numpy as np

from gpuhk.ascent import schedule as constants
from gpuhk.ascent.cpu.sparse.graph import Graph, candidate_graph, span, tree_edges
from gpuhk.ascent.cpu.sparse.step import (
    Climber,
    Hierarchy,
    measure,
    move,
    new_climber,
    new_hierarchy,
)
from gpuhk.ascent.protocol import ABANDON, ORDER, PROVED, STEP
from gpuhk.ascent.schedule import Schedule
from gpuhk.geometry.edges import chain, distinct, with_found
from gpuhk.geometry.kdtree import Cities, arrange
from gpuhk.geometry.linkage import Linkage, link
from gpuhk.geometry.one_tree import hub_costs, nearest_neighbours, settle, snap_to_grid, tree_value
from gpuhk.geometry.space import Rule
from gpuhk.runtime.compiled import bare, either, kernel, signed

_retry_step, _unsettled = either(constants.retry_step), either(constants.unsettled)
# A first tree whose longest edge is within this many medians is close enough to set the scales.
_EVEN_TREE = 6.0
_SAME_VALUE = 1e-12


@kernel
def ascend_stack(
    rule: Rule,
    data: np.ndarray,
    whole: np.ndarray,
    schedule: Schedule,
    monitor: np.ndarray,
    values: np.ndarray,
    penalties: np.ndarray,
) -> None:
    for k in range(len(data)):
        if monitor[ORDER] != ABANDON:
            values[k] = ascend(
                arrange(rule, data[k]), whole[k], schedule, monitor, penalties[k], signed(1)
            )


@either
def ascend(
    cities: Cities,
    whole: bool,
    schedule: Schedule,
    monitor: np.ndarray,
    penalties: np.ndarray,
    threads: int,
) -> float:
    """Return the best proved value, and write the penalties that prove it."""
    n = len(penalties)
    edges, linkage, near = _first_graph(cities, signed(schedule.candidates[0]), threads)
    climber = new_climber(linkage.weights, near, hub_costs(cities), schedule.unit_stride)
    hierarchy = new_hierarchy(linkage, constants.FIRST_CLUSTER_WEIGHT, climber.widest_moat)
    best, trial, proved = np.zeros(n), np.zeros(n), -np.inf
    stage = step = retries = 0
    while stage < len(schedule.tolerances):
        graph = candidate_graph(cities, edges)
        sizes = schedule.sizes[step : schedule.ends[stage + 1]]
        monitor[STEP] = step
        promised, is_tour = _climb(graph, climber, hierarchy, sizes, monitor, trial, threads)
        if monitor[ORDER] == ABANDON:
            break
        if whole:
            snap_to_grid(trial)
        span(graph, trial, threads)
        limits, k = (
            _scaled(climber.reach, schedule.reaches[stage + 1]),
            signed(schedule.candidates[stage + 1]),
        )
        linkage, found = settle(cities, trial, tree_edges(graph), limits, k, threads)
        value = tree_value(linkage.weights, climber.spokes, trial, whole)
        gain = value - proved
        if gain > 0:
            proved = monitor[PROVED] = value
            _copy(trial, best)

        size = max(abs(proved), climber.unit, 1e-300)
        if monitor[ORDER] or (is_tour and promised - value < _SAME_VALUE * size):
            break
        disagreement = _unsettled(schedule, stage, (promised - value) / size, gain / size)
        if disagreement > schedule.tolerances[stage] and retries < schedule.retries:
            step, retries = _retry_step(schedule, stage, disagreement), retries + 1
            _restart(climber, best)
        else:
            stage += 1
            step = signed(schedule.ends[stage])
        if stage < len(schedule.tolerances):
            edges = distinct(
                n, with_found(linkage.tree, found, np.inf), edges[: len(edges) if retries else 0]
            )
            hierarchy = new_hierarchy(linkage, constants.CLUSTER_WEIGHT, climber.widest_moat)
    _in_original_order(best, cities.original, penalties)
    return proved


@either
def _first_graph(cities: Cities, k: int, threads: int) -> tuple[np.ndarray, Linkage, np.ndarray]:
    """Nearest neighbours and a spanning tree; that tree; and the neighbours' costs."""
    n = len(cities.data)
    zero = np.zeros(n)
    near = nearest_neighbours(cities, zero, k, threads)
    neighbours = with_found(np.empty((0, 2), np.uint32), near, np.inf)
    graph = candidate_graph(cities, distinct(n, neighbours, chain(n)))
    span(graph, zero, threads)
    linkage = link(cities.rule, cities.data, zero, tree_edges(graph))
    if linkage.weights[-1] > _EVEN_TREE * linkage.weights[n // 2 - 1]:
        linkage = settle(cities, zero, linkage.tree, zero, k, threads)[0]
    return distinct(n, neighbours, linkage.tree), linkage, near


@either
def _climb(
    graph: Graph,
    climber: Climber,
    hierarchy: Hierarchy,
    sizes: np.ndarray,
    monitor: np.ndarray,
    best: np.ndarray,
    threads: int,
) -> tuple[float, bool]:
    """Take the steps. Return the best value on this graph, and whether it is a tour's."""
    highest = -np.inf
    for size in sizes:
        span(graph, climber.pi, threads)
        value, is_tour = measure(graph, climber)
        if value > highest or is_tour:
            highest = value
            _copy(climber.pi, best)
        if is_tour or monitor[ORDER]:
            return highest, is_tour
        move(climber, hierarchy, size)
        monitor[STEP] += 1
    return highest, False


# Numba takes seconds to compile array expressions and slice assignments, so these are loops.


@bare
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for city in range(len(source)):
        target[city] = source[city]


@kernel
def _scaled(values: np.ndarray, factor: float) -> np.ndarray:
    scaled = np.empty(len(values))
    for city in range(len(values)):
        scaled[city] = factor * values[city]
    return scaled


@bare
def _restart(climber: Climber, pi: np.ndarray) -> None:
    for city in range(len(pi)):
        climber.pi[city], climber.average[city] = pi[city], 0.0


@bare
def _in_original_order(pi: np.ndarray, original: np.ndarray, penalties: np.ndarray) -> None:
    for city in range(len(pi)):
        penalties[original[city]] = pi[city]
