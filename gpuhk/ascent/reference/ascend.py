"""The ascent of one instance: find a minimum 1-tree, take a step, and repeat.

Every step here looks at the complete graph. The back ends that step on a few candidate edges also
price the others now and then, as `ascent/schedule.py` describes; here the pricing gap is always
zero.
"""

import math

import numpy as np

from gpuhk.ascent import schedule as constants
from gpuhk.ascent.protocol import ORDER, PROGRESS, STEP
from gpuhk.ascent.reference.directed import DirectedRelaxation
from gpuhk.ascent.reference.rule import MovingSet
from gpuhk.ascent.reference.symmetric import SymmetricRelaxation
from gpuhk.ascent.reference.trees import SpanningTree, alternating_signs, clusters_of, subtrees_of
from gpuhk.ascent.schedule import Schedule, count_step, end_stage, stage_is_over, step_size
from gpuhk.one_tree.rounding import EXACT_LIMIT, PENALTY_GRID, ROUNDING_MARGIN

Relaxation = SymmetricRelaxation | DirectedRelaxation


def ascend(
    costs: np.ndarray,
    integral: bool,
    schedule: Schedule,
    monitor: np.ndarray,
    is_path: bool = False,
) -> tuple[float, np.ndarray, bool, int]:
    """Return the proved value, its penalties, whether the ascent has settled, and its steps.

    `costs` has the shape (N, N) with N >= 4, and is infinite on the diagonal. With `is_path`, city
    0 is the dummy that `instances/reductions/paths.py` describes.
    """
    relaxation: Relaxation
    if schedule.directed:
        relaxation = DirectedRelaxation(costs, schedule.unit_scale)
    else:
        relaxation = SymmetricRelaxation(costs, schedule.unit_scale, is_path)
    state = constants.new_state()
    state.on_grid = relaxation.is_grid
    highest, best = -math.inf, relaxation.penalties()
    first_tree = relaxation.one_tree(best).spanning
    _renew_clusters(relaxation, first_tree, constants.FIRST_CLUSTER_WEIGHT)

    while True:  # ends when the progress reaches 1; see `ascent/schedule.py`
        pi = relaxation.penalties()
        tree, terms, subgradients = relaxation.one_tree(pi)
        state.settled = not np.any(subgradients)  # the 1-tree is a tour, so w is at its maximum
        if terms.sum() > highest or state.settled:
            highest, best = terms.sum(), pi
        if state.settled or monitor[ORDER]:
            break

        magnitude = max(abs(highest), relaxation.unit, 1e-300)  # drift and norm are shares of it
        if stage_is_over(schedule, state):
            was_restarted = state.restarted
            drift = sum(family.take_drift() for family in relaxation.families)
            end_stage(schedule, state, 0.0, drift / magnitude)
            if state.stage == len(schedule.drifts):
                break
            _renew_clusters(relaxation, tree, constants.SET_WEIGHT)
            if state.restarted and not was_restarted:
                _add_subtrees(relaxation, first_tree)

        size, momentum_norm = step_size(schedule, state), 0.0
        for family, subgradient in zip(relaxation.families, subgradients, strict=True):
            momentum_norm += family.step(subgradient, size)
        count_step(schedule, state, size, float(momentum_norm / magnitude))
        monitor[STEP], monitor[PROGRESS] = state.steps, state.progress

    if integral:
        best = np.rint(best / PENALTY_GRID) * PENALTY_GRID
    return _safe_sum(relaxation.one_tree(best).terms, integral), best, state.settled, state.steps


def _renew_clusters(relaxation: Relaxation, tree: SpanningTree, weight: float) -> None:
    unit, widest_moat, clusters = relaxation.unit, relaxation.widest_moat, clusters_of(tree)
    for family in relaxation.families:
        family.clusters = family.with_first_momenta(
            [
                MovingSet(cities, constants.cluster_step_scale(moat, weight, unit, widest_moat))
                for cities, moat in clusters
            ]
        )


def _add_subtrees(relaxation: Relaxation, tree: SpanningTree) -> None:
    """Let the subtrees move the multipliers of the degrees. On a grid, each moves twice."""
    sets, signs = [], alternating_signs(tree)
    for cities, length in zip(subtrees_of(tree), relaxation.edge_lengths(tree), strict=True):
        scale = constants.SET_WEIGHT * min(length, relaxation.widest_moat)
        sets.append(MovingSet(cities, scale))
        if relaxation.is_grid:
            scale = constants.SET_WEIGHT * min(length, relaxation.unit)
            sets.append(MovingSet(cities, scale, signs[cities]))
    degrees = relaxation.families[0]
    degrees.subtrees = degrees.with_first_momenta(sets)


def _safe_sum(terms: np.ndarray, integral: bool) -> float:
    """The sum, lowered by the most that rounding can have added; see `one_tree/rounding.py`."""
    magnitude = np.abs(terms).sum()
    is_exact = integral and magnitude < EXACT_LIMIT
    return math.fsum(terms) - (0.0 if is_exact else ROUNDING_MARGIN * magnitude)
