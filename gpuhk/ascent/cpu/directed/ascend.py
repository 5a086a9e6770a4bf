"""The driver of the directed path, which takes the instances of a stack one after another.

Its loop is that of `reference/ascend.py`. An instance's penalties are

    pi[LEAVING]  = duals[LEAVING]  + unit * (degree + balance)
    pi[ENTERING] = duals[ENTERING] + unit * (degree - balance)

and the steps see only the parts in brackets, on the reduced costs in units. `one_tree/directed.py`
defines the directed 1-tree and the layout of the arrays. The *pitch* is N, padded to whole vectors.
"""

from typing import Annotated, NamedTuple

import numpy as np

from gpuhk.ascent import schedule as rule
from gpuhk.ascent.cpu.directed.assignment import Matching, assignment_penalties, new_matching
from gpuhk.ascent.cpu.directed.scales import local_lengths, new_multipliers
from gpuhk.ascent.cpu.directed.trees import reduce_costs, span_quickly
from gpuhk.ascent.cpu.rule import count_step, end_stage, stage_is_over, step_size
from gpuhk.ascent.cpu.sparse.cities import Multipliers, drift_of
from gpuhk.ascent.cpu.sparse.sets import (
    Sets,
    cluster_sets,
    move_sets,
    move_with_cities,
    subtree_sets,
)
from gpuhk.ascent.protocol import ABANDON, ORDER, PROGRESS, STEP
from gpuhk.ascent.schedule import AscentState, Schedule, States
from gpuhk.one_tree.directed import (
    ENTERING,
    LEAVING,
    Tree,
    directed_value,
    new_arcs,
    new_tree,
    span_arcs,
    tabulate_arcs,
)
from gpuhk.one_tree.linkage import Linkage, link
from gpuhk.one_tree.symmetric import snap_to_grid
from gpuhk.runtime.jit.arrays import Bools, Floats, Floats3D, Reals2D, Reals3D
from gpuhk.runtime.jit.decorators import (
    jitable_inline,
    njit_alloc,
    njit_cached,
    njit_inline,
    njit_no_alloc,
)
from gpuhk.runtime.jit.parallel import ALONE
from gpuhk.runtime.jit.simd import aligned_zeros, greater, lesser, padded
from gpuhk.structures.edges import by_block


class Problem(NamedTuple):
    """Costs, penalties and a minimum 1-tree under them, in one precision."""

    arcs: Reals3D  # (2, N, pitch): the cost matrix and its transpose
    pi: Reals2D  # (2, pitch): the penalties for leaving and for entering
    tree: Tree


class Workspace(NamedTuple):
    """The arrays of one thread, which all instances of a stack reuse."""

    exact: Problem  # the true costs in float64; its penalties are the duals until the proof
    reduced: Annotated[Problem, np.float32]  # the reduced costs in units, from penalties of zero
    best: Annotated[np.ndarray, np.float32, 2]  # `reduced.pi` at the highest value so far
    matching: Matching


def new_workspace(n: int) -> Workspace:
    exact, reduced = (
        Problem(new_arcs(n, kind), aligned_zeros(kind, 2, padded(n)), new_tree(n, kind))
        for kind in (np.float64, np.float32)
    )
    return Workspace(exact, reduced, reduced.pi.copy(), new_matching(n))


@njit_cached
def ascend_stack(
    data: Floats3D,
    integral: Bools,
    schedule: Schedule,
    monitor: Floats,
    workspace: Workspace,
    states: States,
    values: Floats,
    penalties: Floats3D,
) -> None:
    """Bound the matrices in `data` (B, N, N), and fill `values` (B,) and `penalties` (B, N, 2).

    `states` (B,) must start as zeros. It receives each ascent's steps and whether it settled.
    """
    arcs, pi, tree = workspace.exact
    for k in range(len(data)):
        if monitor[ORDER] == ABANDON:
            return
        tabulate_arcs(data[k], arcs)
        assignment_penalties(arcs, workspace.matching, monitor, pi)
        span_arcs(arcs, pi, tree)
        lengths, unit = local_lengths(arcs, pi, tree.heights)
        reduce_costs(arcs, pi, unit, workspace.reduced.arcs)
        _take_steps(workspace, lengths, _assignment_value(pi) / unit, schedule, states[k], monitor)
        values[k] = _prove(workspace, unit, integral[k], penalties[k])


@jitable_inline
def _take_steps(
    workspace: Workspace,
    lengths: np.ndarray,
    origin: float,
    schedule: Schedule,
    state: AscentState,
    monitor: np.ndarray,
) -> None:
    """Run the ascent on the reduced costs, and leave the best penalties in `workspace.best`.

    `lengths` (N,) are the local lengths. `origin` is the assignment problem's value, which a value
    on the reduced costs lacks. Both are in units.
    """
    reduced, tree = workspace.reduced, workspace.reduced.tree
    _copy(np.zeros_like(reduced.pi), reduced.pi)
    span_quickly(reduced.arcs, reduced.pi, tree)
    degree = new_multipliers(lengths, tree.heights, schedule.unit_scale)
    balance = new_multipliers(lengths, tree.heights, schedule.unit_scale)
    # The last two arcs are the hub's.
    first_tree, edge_lengths = tree.arcs[:-2].copy(), _subtree_lengths(tree, lengths)
    clusters = _clusters(tree, degree, balance, rule.FIRST_CLUSTER_WEIGHT)
    subtrees, highest = clusters[0], -np.inf  # a placeholder of the right type until a restart
    while True:  # ends when the progress reaches 1; see `ascent/schedule.py`
        value, is_tour = _measure(reduced, degree, balance)
        if value > highest or is_tour:
            highest, state.settled = value, is_tour
            _copy(reduced.pi, workspace.best)
        if is_tour or monitor[ORDER]:
            return
        magnitude = greater(abs(origin + highest), 1.0)
        if stage_is_over(schedule, state):
            was_restarted = state.restarted
            drift = _take_drift(degree) + _take_drift(balance)
            end_stage(schedule, state, 0.0, drift / magnitude)
            if state.stage == len(schedule.drifts):
                return
            clusters = _clusters(tree, degree, balance, rule.SET_WEIGHT)
            if state.restarted and not was_restarted:
                subtrees = subtree_sets(first_tree, edge_lengths, degree, degree.widest_moat, ALONE)
        size = step_size(schedule, state)
        momentum_norm = move_with_cities(degree, clusters[0], size, ALONE)
        momentum_norm += move_with_cities(balance, clusters[1], size, ALONE)
        if state.restarted:
            move_sets(degree, subtrees, size, ALONE)
        count_step(schedule, state, size, momentum_norm / magnitude)
        monitor[STEP], monitor[PROGRESS] = state.steps, state.progress
        _set_penalties(degree, balance, reduced.pi)
        span_quickly(reduced.arcs, reduced.pi, tree)


@jitable_inline
def _clusters(
    tree: Tree, degree: Multipliers, balance: Multipliers, weight: float
) -> tuple[Sets, Sets]:
    """Return the tree's clusters twice, as moving sets for each family of multipliers."""
    linkage = _linkage_of(tree)
    first = cluster_sets(linkage, degree, weight, ALONE)
    return first, cluster_sets(linkage, balance, weight, ALONE)


@njit_alloc
def _linkage_of(tree: Tree) -> Linkage:
    """Return the single-linkage clusters of the tree.

    They are those of the path through the cities in Prim's order, if each edge of that path has the
    weight by which its later city joined.
    """
    n = len(tree.arcs)
    by_city = np.zeros(n)  # the weight by which each city joined
    path = np.empty((n - 2, 2), np.uint32)
    for place in range(n - 2):
        path[place, 0], path[place, 1] = tree.row[place], tree.row[place + 1]
        by_city[tree.row[place + 1]] = tree.heights[place]
    grouped = by_block(path, n, ALONE)
    weights = np.empty(len(grouped.edges))
    for e in range(len(weights)):
        weights[e] = by_city[grouped.edges[e, 1]]
    return link(n, grouped, weights, ALONE)


@njit_alloc
def _subtree_lengths(tree: Tree, lengths: np.ndarray) -> np.ndarray:
    """Return the length of each tree arc, from which the subtree below it takes its scale."""
    edge_lengths = np.empty(len(tree.heights))
    for e in range(len(edge_lengths)):
        local = lesser(lengths[tree.arcs[e, 0]], lengths[tree.arcs[e, 1]])
        edge_lengths[e] = greater(tree.heights[e], 0.0) + local
    return edge_lengths


@njit_no_alloc
def _measure(reduced: Problem, degree: Multipliers, balance: Multipliers) -> tuple[float, bool]:
    """Set both families' subgradients. Return the 1-tree's value, and whether it is a tour."""
    n, value, uneven = len(degree.pi), 0.0, 0
    for city in range(n):
        degree.subgradient[city], balance.subgradient[city] = -2, 0
    for e in range(n):
        tail, head = reduced.tree.arcs[e, 0], reduced.tree.arcs[e, 1]
        # Column 0 is infinite, so the arc into the hub is read from row 0 of the transpose.
        value += reduced.arcs[LEAVING, tail, head] if head else reduced.arcs[ENTERING, 0, tail]
        degree.subgradient[tail] += 1
        degree.subgradient[head] += 1
        balance.subgradient[tail] += 1
        balance.subgradient[head] -= 1
    for city in range(n):
        of_degree = degree.pi[city] * degree.subgradient[city]
        value += of_degree + balance.pi[city] * balance.subgradient[city]
        uneven |= degree.subgradient[city] | balance.subgradient[city]
    return value, uneven == 0


@njit_no_alloc
def _set_penalties(degree: Multipliers, balance: Multipliers, pi: np.ndarray) -> None:
    for city in range(len(degree.pi)):
        pi[LEAVING, city] = degree.pi[city] + balance.pi[city]
        pi[ENTERING, city] = degree.pi[city] - balance.pi[city]


@njit_no_alloc
def _take_drift(multipliers: Multipliers) -> float:
    """Return the drift since the anchor, and make the present penalties the anchor."""
    drift = drift_of(multipliers)
    for city in range(len(multipliers.pi)):
        multipliers.anchor[city] = multipliers.pi[city]
    return drift


@njit_inline
def _assignment_value(pi: np.ndarray) -> float:
    value = 0.0
    for city in range(pi.shape[1]):
        value -= pi[LEAVING, city] + pi[ENTERING, city]
    return value


@njit_alloc
def _prove(workspace: Workspace, unit: float, integral: bool, penalties: np.ndarray) -> float:
    """Add the best penalties to the duals, write them as (N, 2), and return their proved value."""
    arcs, pi, tree = workspace.exact
    for side in range(2):
        for city in range(len(penalties)):
            pi[side, city] += unit * workspace.best[side, city]
        if integral:
            snap_to_grid(pi[side])
        for city in range(len(penalties)):
            penalties[city, side] = pi[side, city]
    span_arcs(arcs, pi, tree)
    return directed_value(arcs, pi, tree, integral)


@njit_no_alloc
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for side in range(2):
        for city in range(source.shape[1]):
            target[side, city] = source[side, city]
