"""The steps from one checkpoint to the next, on one candidate graph.

Each step finds a minimum 1-tree, on all candidates or on the thin graph of `freezing.py`, and moves
the penalties by the rule that `reference/rule.py` states. Its value is not a proved bound.
"""

import numpy as np

from gpuhk.ascent.cpu.rule import checkpoint_is_due, count_step, step_size
from gpuhk.ascent.cpu.sparse.cities import Multipliers, copy, flip_signs, measure
from gpuhk.ascent.cpu.sparse.freezing import freeze, pause_after
from gpuhk.ascent.cpu.sparse.graph import IN_TREE, USED, Graph, marked_edges, new_graph
from gpuhk.ascent.cpu.sparse.sets import Sets, move_sets, move_with_cities
from gpuhk.ascent.cpu.sparse.trees import new_spanning, span
from gpuhk.ascent.protocol import ORDER, PROGRESS, STEP
from gpuhk.ascent.schedule import AscentState, Schedule
from gpuhk.one_tree.symmetric import snap_to_grid
from gpuhk.runtime.jit.decorators import jitable_inline, signed


@jitable_inline
def take_steps(
    graph: Graph,
    multipliers: Multipliers,
    clusters: Sets,
    subtrees: tuple[Sets, Sets],
    integral: bool,
    schedule: Schedule,
    state: AscentState,
    monitor: np.ndarray,
    best: np.ndarray,
    threads: int,
) -> tuple[float, bool, np.ndarray, np.ndarray]:
    """Step until a checkpoint is due, and write the penalties of the highest value into `best`.

    Return that value, whether its 1-tree was a tour, the candidates' minimum spanning tree under
    `best`, and the edges that were used or kept. Both lists of edges have the shape (E, 2).
    """
    spanning = new_spanning(graph, multipliers.subgradient)
    thin = new_graph(len(best), graph.starts)
    highest, steps, full_steps, pause = -np.inf, 0, signed(0), 0
    while True:  # ends at the next checkpoint at the latest; see `ascent/schedule.py`
        steps += 1
        tree_cost = span(thin if pause else graph, spanning, multipliers.pi, USED, threads)
        if pause:
            pause -= 1
        else:
            full_steps, pause = full_steps + 1, pause_after(steps)
            if pause:
                freeze(threads, graph, full_steps, thin)
        value, is_tour = measure(multipliers, tree_cost, threads)
        if value > highest or is_tour:
            highest = value
            copy(threads, multipliers.pi, best)
        size = step_size(schedule, state)
        momentum_norm = _move(multipliers, clusters, subtrees, state, size, threads)
        count_step(schedule, state, size, momentum_norm / magnitude_of(highest, multipliers))
        monitor[STEP], monitor[PROGRESS] = state.steps, state.progress
        if is_tour or monitor[ORDER] or checkpoint_is_due(schedule, state):
            break
    if integral:
        snap_to_grid(best)
    span(graph, spanning, best, IN_TREE, threads)
    tree = marked_edges(graph, IN_TREE, threads)
    return highest, is_tour, tree, marked_edges(graph, USED, threads)


@jitable_inline
def _move(
    multipliers: Multipliers,
    clusters: Sets,
    subtrees: tuple[Sets, Sets],
    state: AscentState,
    size: float,
    threads: int,
) -> float:
    """Move the cities, the clusters and any subtrees, and return the momentum norm."""
    momentum_norm = move_with_cities(multipliers, clusters, size, threads)
    if state.restarted:
        move_sets(multipliers, subtrees[0], size, threads)
    if state.restarted and state.on_grid:
        flip_signs(threads, multipliers)
        move_sets(multipliers, subtrees[1], size, threads)
        flip_signs(threads, multipliers)
    return momentum_norm


@jitable_inline
def magnitude_of(value: float, multipliers: Multipliers) -> float:
    """Return the positive number that drift, momentum norm and pricing gap are shares of."""
    return max(abs(value), multipliers.unit, 1e-300)
