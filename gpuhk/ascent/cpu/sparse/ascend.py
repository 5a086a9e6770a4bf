"""The driver of the sparse path, which alternates between steps on candidates and checkpoints.

One round of `ascend` does this:

1. It steps on the candidate graph until a checkpoint is due, and keeps the best penalties.
2. It finds the complete graph's minimum 1-tree under those penalties. That tree's value is a lower
   bound whatever the candidates were, and the highest such value is the result.
3. The same search finds each city's edges of least *alpha*, which is the weight that forcing an
   edge into the tree would add, as in Helsgaun (2000). These edges, the new tree and some edges of
   the old graph are the next candidates. The first candidates are the nearest neighbours.
4. It lets `ascent/schedule.py` decide whether to retry, restart, begin the next stage or end.

These functions run compiled for a batch of small instances. Otherwise they run as plain Python,
which can start threads and need not be compiled. Both ways call the same kernels.
"""

import numpy as np

from gpuhk.ascent import schedule as constants
from gpuhk.ascent.cpu.rule import end_stage, is_grid, react_to_pricing_gap, stage_is_over
from gpuhk.ascent.cpu.sparse.cities import Multipliers, copy, drift_of, flip_signs, new_multipliers
from gpuhk.ascent.cpu.sparse.graph import IN_TREE, Graph, candidate_graph, marked_edges
from gpuhk.ascent.cpu.sparse.sets import Sets, cluster_sets, subtree_sets
from gpuhk.ascent.cpu.sparse.steps import magnitude_of, take_steps
from gpuhk.ascent.cpu.sparse.trees import new_spanning, span
from gpuhk.ascent.protocol import ABANDON, ORDER, PROVED, Bounds
from gpuhk.ascent.schedule import AscentState, Schedule, States
from gpuhk.one_tree.linkage import Linkage
from gpuhk.one_tree.symmetric import (
    hub_costs,
    improve_to_minimum,
    link_edges,
    nearest_neighbours,
    tree_value,
)
from gpuhk.runtime.jit.arrays import Bools, Floats, Floats3D, Uint32s
from gpuhk.runtime.jit.decorators import jitable_inline, njit_cached, njit_cached_no_alloc, signed
from gpuhk.runtime.jit.parallel import ALONE
from gpuhk.spatial.costs import CostRule
from gpuhk.spatial.kdtree import Cities, arrange
from gpuhk.structures.edges import chain, with_found
from gpuhk.structures.sorting import ranked

# A spanning tree among near neighbours is close enough to the minimum to set the scales, if its
# longest edge is at most this many times its median edge.
_EVEN_TREE = 6.0
_FOR_A_PROOF = 3  # edges per city that one search may find, when no candidates are needed


@njit_cached
def ascend_stack(
    rule: CostRule,
    data: Floats3D,
    integral: Bools,
    schedule: Schedule,
    monitor: Floats,
    states: States,
    bounds: Bounds,
) -> None:
    """Bound each instance on this thread, and write the values and penalties into `bounds`.

    `states` (B,) must start as zeros. It receives each ascent's steps and whether it settled.
    """
    for k in range(len(data)):
        if monitor[ORDER] != ABANDON:
            cities, penalties = arrange(rule, data[k], ALONE), bounds.penalties[k]
            bounds.values[k] = ascend(
                cities, integral[k], schedule, monitor, states[k], penalties, ALONE
            )


@jitable_inline
def ascend(
    cities: Cities,
    integral: bool,
    schedule: Schedule,
    monitor: np.ndarray,
    state: AscentState,
    penalties: np.ndarray,
    threads: int,
) -> float:
    """Return the best proved value, and write the penalties (N,) that prove it.

    Those are in the instance's own order of cities. All other arrays are in the order of `cities`.
    """
    n = len(penalties)
    linkage, found = _first_tree(cities, signed(schedule.candidates[0]), threads)
    first_tree, first_costs = linkage.tree, linkage.weights
    multipliers, low, median = new_multipliers(
        first_costs, found, hub_costs(cities), cities.rule.is_path, schedule.unit_scale
    )
    state.on_grid, kept = is_grid(low, median), first_tree[:0]
    clusters = cluster_sets(linkage, multipliers, constants.FIRST_CLUSTER_WEIGHT, threads)
    subtrees = (clusters, clusters)  # a placeholder of the right type until a restart
    # `best` proves the value `proved`. `trial` holds the best penalties of the latest round.
    best, trial, proved = np.zeros(n), np.zeros(n), -np.inf
    while True:  # ends when the progress reaches 1; see `ascent/schedule.py`
        candidate_value, is_tour, tree, used = take_steps(
            _graph_of(cities, kept, linkage, found, threads),
            multipliers,
            clusters,
            subtrees,
            integral,
            schedule,
            state,
            monitor,
            trial,
            threads,
        )
        if monitor[ORDER] == ABANDON:
            break
        next_stage = state.stage + stage_is_over(schedule, state)
        linkage = link_edges(cities, trial, tree, threads)
        limits, k = _candidate_limits(schedule, next_stage, multipliers.alpha_scale)
        linkage, found = improve_to_minimum(cities, trial, linkage, limits, k, threads)
        value = tree_value(linkage.weights, multipliers.spokes, trial, integral)
        if value > proved:
            proved = value
            copy(threads, trial, best)
        if len(monitor) > PROVED:
            monitor[PROVED] = proved

        magnitude = magnitude_of(proved, multipliers)
        pricing_gap = (candidate_value - value) / magnitude
        state.settled = is_tour and pricing_gap < constants.SAME_VALUE
        if monitor[ORDER] or state.settled:
            break
        if react_to_pricing_gap(schedule, state, pricing_gap):
            _reset_penalties(multipliers, best)
        if stage_is_over(schedule, state):
            was_restarted = state.restarted
            end_stage(schedule, state, pricing_gap, drift_of(multipliers) / magnitude)
            if state.stage == len(schedule.drifts):
                break
            copy(threads, multipliers.pi, multipliers.anchor)
            clusters = cluster_sets(linkage, multipliers, constants.SET_WEIGHT, threads)
            if not state.restarted:
                subtrees = (clusters, clusters)  # lets the previous clusters be freed
            elif not was_restarted:
                subtrees = _both_subtree_sets(first_tree, first_costs, multipliers, threads)
        if next_stage == len(schedule.drifts):  # a retry or restart needs candidates after all
            limits, k = _candidate_limits(schedule, state.stage, multipliers.alpha_scale)
            found = improve_to_minimum(cities, trial, linkage, limits, k, threads)[1]
        # If a city's penalty has fallen too far, the new candidates form a star around it. The old
        # tree is kept as an alternative. While extra checkpoints are due, all used edges are kept.
        kept = used if state.checkpoint_interval else tree
    _in_original_order(best, cities.original, penalties)
    return proved


@jitable_inline
def _graph_of(
    cities: Cities, kept: np.ndarray, linkage: Linkage, found: np.ndarray, threads: int
) -> Graph:
    """Return the graph of the kept edges, the linkage's tree and the edges that a search found."""
    return candidate_graph(cities, kept, with_found(linkage.tree, found, np.inf, threads), threads)


@jitable_inline
def _first_tree(cities: Cities, k: int, threads: int) -> tuple[Linkage, np.ndarray]:
    """Return a spanning tree without penalties, and each city's k nearest neighbours as keys.

    The tree is the minimum among those neighbours and a path through all cities, which keeps the
    graph connected. If it has a long edge, it is replaced by the complete graph's minimum tree.
    """
    n = len(cities.data)
    zero = np.zeros(n)
    near = nearest_neighbours(cities, zero, k, threads)
    edges = chain(n)
    graph = candidate_graph(cities, edges[:0], with_found(edges, near, np.inf, threads), threads)
    span(graph, new_spanning(graph, np.empty(n, np.int32)), zero, IN_TREE, threads)
    linkage = link_edges(cities, zero, marked_edges(graph, IN_TREE, threads), threads)
    if ranked(linkage.weights, n - 3) > _EVEN_TREE * ranked(linkage.weights, n // 2 - 1):
        linkage = improve_to_minimum(cities, zero, linkage, zero, k, threads)[0]
    return linkage, near


@jitable_inline
def _both_subtree_sets(
    tree: np.ndarray, costs: np.ndarray, multipliers: Multipliers, threads: int
) -> tuple[Sets, Sets]:
    """Return the tree's subtrees as moving sets, without and with alternating signs."""
    plain = subtree_sets(tree, costs, multipliers, multipliers.widest_moat, threads)
    flip_signs(threads, multipliers)
    alternating = subtree_sets(tree, costs, multipliers, multipliers.unit, threads)
    flip_signs(threads, multipliers)
    return plain, alternating


# Numba takes seconds to compile array expressions and slice assignments, so these are loops.


@njit_cached
def _candidate_limits(
    schedule: Schedule, stage: int, alpha_scales: Floats
) -> tuple[np.ndarray, int]:
    """Return each city's alpha limit (N,) in a stage, and the number of candidates per city.

    After the last stage only the proof is needed, so only edges of negative alpha are sought.
    """
    is_over, limits = stage == len(schedule.drifts), np.empty(len(alpha_scales))
    alpha_limit = 0.0 if is_over else schedule.alpha_limits[stage]
    for city in range(len(alpha_scales)):
        limits[city] = alpha_limit * alpha_scales[city]
    return limits, _FOR_A_PROOF if is_over else signed(schedule.candidates[stage])


@njit_cached_no_alloc
def _reset_penalties(multipliers: Multipliers, pi: Floats) -> None:
    """Replace penalties that have run away by `pi`, and clear the momenta of the cities."""
    for city in range(len(pi)):
        multipliers.pi[city], multipliers.momentum[city] = pi[city], 0.0


@njit_cached_no_alloc
def _in_original_order(pi: Floats, original: Uint32s, penalties: Floats) -> None:
    for city in range(len(pi)):
        penalties[original[city]] = pi[city]
