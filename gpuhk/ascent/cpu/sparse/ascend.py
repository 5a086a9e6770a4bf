"""The ascent of one instance.

These functions run compiled for a stack of small instances. For a large one they run as plain
Python, which lets `span` and `search` use threads. Both ways call the same kernels.
"""

import numpy as np

from gpuhk.ascent import schedule as constants
from gpuhk.ascent.cpu.rule import (
    checkpoint_is_due,
    end_stage,
    heed_disagreement,
    is_grid,
    stage_is_over,
    step_size,
    tick,
)
from gpuhk.ascent.cpu.sparse.graph import Graph, candidate_graph, span, tree_edges, used_edges
from gpuhk.ascent.cpu.sparse.sets import Sets, branch_sets, cluster_sets, move_sets
from gpuhk.ascent.cpu.sparse.step import (
    Climber,
    drift_of,
    measure,
    mirror,
    move_cities,
    new_climber,
)
from gpuhk.ascent.protocol import ABANDON, CLOCK, ORDER, PROVED, STEP, Bounds
from gpuhk.ascent.schedule import Course, Schedule
from gpuhk.geometry.edges import chain, distinct, with_found
from gpuhk.geometry.kdtree import Cities, arrange
from gpuhk.geometry.linkage import Linkage, link
from gpuhk.geometry.one_tree import hub_costs, nearest_neighbours, settle, snap_to_grid, tree_value
from gpuhk.geometry.space import Rule
from gpuhk.runtime.compiled import bare, either, kernel, signed

# A first tree whose longest edge is within this many medians is close enough to set the scales.
_EVEN_TREE = 6.0


@kernel
def ascend_stack(
    rule: Rule,
    data: np.ndarray,
    whole: np.ndarray,
    schedule: Schedule,
    monitor: np.ndarray,
    courses: np.ndarray,
    bounds: Bounds,
) -> None:
    for k in range(len(data)):
        if monitor[ORDER] != ABANDON:
            cities, penalties = arrange(rule, data[k]), bounds.penalties[k]
            bounds.values[k] = ascend(
                cities, whole[k], schedule, monitor, courses[k], penalties, signed(1)
            )


@either
def ascend(
    cities: Cities,
    whole: bool,
    schedule: Schedule,
    monitor: np.ndarray,
    course: Course,
    penalties: np.ndarray,
    threads: int,
) -> float:
    """Return the best proved value, and write the penalties that prove it."""
    n = len(penalties)
    edges, linkage, near = _first_graph(cities, signed(schedule.candidates[0]), threads)
    climber = new_climber(linkage.weights, near, hub_costs(cities), schedule.unit_stride)
    kept = edges[:0]
    first_tree, first_costs = linkage.tree, linkage.weights
    low = first_costs[int(constants.BASE_QUANTILE * (n - 2))]
    course.on_grid = is_grid(low, first_costs[(n - 2) // 2])
    clusters = cluster_sets(
        linkage.row, linkage.gaps[0, :-1], climber, constants.FIRST_CLUSTER_WEIGHT
    )
    branches = (clusters, clusters)  # unused until it travels
    best, trial, proved = np.zeros(n), np.zeros(n), -np.inf
    while True:
        graph = candidate_graph(cities, edges)
        promised, is_tour = _climb(
            graph, climber, clusters, branches, schedule, course, monitor, trial, threads
        )
        if monitor[ORDER] == ABANDON:
            break
        if whole:
            snap_to_grid(trial)
        span(graph, trial, threads)
        coming = min(course.stage + stage_is_over(schedule, course), len(schedule.drifts) - 1)
        limits, k = (
            _scaled(climber.reach, schedule.reaches[coming]),
            signed(schedule.candidates[coming]),
        )
        linkage, found = settle(cities, trial, tree_edges(graph), limits, k, threads)
        value = tree_value(linkage.weights, climber.spokes, trial, whole)
        if value > proved:
            proved = value
            _copy(trial, best)
        if len(monitor) > PROVED:
            monitor[PROVED] = proved

        bound = _size_of(proved, climber)
        disagreement = (promised - value) / bound
        course.settled = is_tour and disagreement < constants.SAME_VALUE
        if monitor[ORDER] or course.settled:
            break
        if heed_disagreement(schedule, course, disagreement):
            _restart(climber, best)
        if stage_is_over(schedule, course):
            was_travelling = course.travelling
            end_stage(schedule, course, disagreement, drift_of(climber) / bound)
            if course.stage == len(schedule.drifts):
                break
            _copy(climber.pi, climber.anchor)
            clusters = cluster_sets(
                linkage.row, linkage.gaps[0, :-1], climber, constants.CLUSTER_WEIGHT
            )
            if course.travelling and not was_travelling:
                branches = _both_images(first_tree, first_costs, climber)
        # Round a city that has sunk, the new edges form a star. The old tree offers a way out.
        kept = distinct(n, kept, used_edges(graph)) if course.leash else tree_edges(graph)
        edges = distinct(n, with_found(linkage.tree, found, np.inf), kept)
    _in_original_order(best, cities.original, penalties)
    return proved


@either
def _size_of(value: float, climber: Climber) -> float:
    """What shares of the bound are taken of."""
    return max(abs(value), climber.unit, 1e-300)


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
def _both_images(tree: np.ndarray, costs: np.ndarray, climber: Climber) -> tuple[Sets, Sets]:
    plain = branch_sets(tree, costs, climber, climber.widest_moat)
    mirror(climber)
    mirrored = branch_sets(tree, costs, climber, climber.unit)
    mirror(climber)
    return plain, mirrored


@either
def _climb(
    graph: Graph,
    climber: Climber,
    clusters: Sets,
    branches: tuple[Sets, Sets],
    schedule: Schedule,
    course: Course,
    monitor: np.ndarray,
    best: np.ndarray,
    threads: int,
) -> tuple[float, bool]:
    """Step to the next checkpoint. Return the best value on this graph, and if it is a tour's."""
    highest = -np.inf
    while True:
        span(graph, climber.pi, threads)
        value, is_tour = measure(graph, climber)
        if value > highest or is_tour:
            highest = value
            _copy(climber.pi, best)
        size = step_size(schedule, course)
        unrest = move_cities(climber, size)
        unrest += constants.CLUSTER_UNREST * move_sets(climber, clusters, size)
        if course.travelling:
            move_sets(climber, branches[0], size)
        if course.travelling and course.on_grid:
            mirror(climber)
            move_sets(climber, branches[1], size)
            mirror(climber)
        tick(schedule, course, size, unrest / _size_of(highest, climber))
        monitor[STEP], monitor[CLOCK] = course.steps, course.clock
        if is_tour or monitor[ORDER] or checkpoint_is_due(schedule, course):
            return highest, is_tour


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
