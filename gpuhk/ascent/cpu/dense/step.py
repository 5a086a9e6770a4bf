"""One step of the instance in a slot, by the rule that `reference/rule.py` states.

Penalties and step scales are float32, and are measured in quanta (see `trees.py`).
"""

import numpy as np

from gpuhk.ascent import schedule as rule
from gpuhk.ascent.cpu.dense.sets import find_clusters, find_subtrees, move_sets
from gpuhk.ascent.cpu.dense.slots import Sets, Slot
from gpuhk.ascent.cpu.dense.trees import in_tree
from gpuhk.ascent.cpu.rule import count_step, end_stage, stage_is_over, step_size, update_cities
from gpuhk.ascent.schedule import Schedule
from gpuhk.runtime.jit.decorators import njit_inline
from gpuhk.runtime.jit.simd import (
    WIDTH,
    converted,
    count_true,
    greater,
    load,
    repeated,
    store,
    summed,
    where,
)


@njit_inline
def take_step(
    slot: Slot,
    clusters: Sets,
    subtrees: np.ndarray,
    costs: np.ndarray,
    schedule: Schedule,
) -> bool:
    """Move the penalties, given the tree that `trees.complete_trees` left. Return False if the
    ascent ends.

    This is the body of the loop in `reference/ascend.py`.
    """
    value, is_tour = slot.value, _is_tour(slot)
    if value > slot.highest or is_tour:
        slot.highest = value
        _copy(slot, slot.own, slot.best)
    if is_tour:
        slot.settled = True
        return False
    magnitude = greater(abs(slot.highest + slot.n * slot.origin / slot.quantum), 1.0)
    was_restarted = slot.restarted
    if slot.steps == 0:
        _copy(slot, slot.picks, slot.first_picks)
        _copy(slot, slot.parents, slot.first_parents)
        find_clusters(slot, clusters, rule.FIRST_CLUSTER_WEIGHT)
    elif stage_is_over(schedule, slot):
        end_stage(schedule, slot, 0.0, _take_drift(slot) / magnitude)
        if slot.stage == len(schedule.drifts):
            return False
        find_clusters(slot, clusters, rule.SET_WEIGHT)

    size = step_size(schedule, slot)
    momentum_norm = _move_cities(slot, size)
    momentum_norm += rule.CLUSTER_NORM_WEIGHT * move_sets(slot, clusters, size, False)
    if slot.restarted:
        # On a grid the subtrees move twice. The signs are flipped after each move, so the second
        # move has alternating signs.
        for alternating in range(1 + slot.on_grid):
            if not was_restarted:
                find_subtrees(
                    slot,
                    subtrees[alternating],
                    costs,
                    slot.unit if alternating else slot.widest_moat,
                )
            move_sets(slot, subtrees[alternating], size, True)
            if slot.on_grid:
                _flip_signs(slot)
        _centre(slot)
    count_step(schedule, slot, size, momentum_norm / magnitude)
    return True


@njit_inline
def _is_tour(slot: Slot) -> bool:
    uneven = 0
    for j in range(0, slot.pitch, WIDTH):
        uneven += count_true(load(slot.subgradient, j) != 0)
    return uneven == 0


@njit_inline
def _move_cities(slot: Slot, size: float) -> float:
    """Move each city's own penalty, and return the cities' momentum norm."""
    momentum_norm = repeated(np.float32(0))
    for j in range(0, slot.pitch, WIDTH):
        unclipped = converted(load(slot.subgradient, j), np.float32)
        store(slot.unclipped, j, unclipped)
        momentum_norm += update_cities(slot, j, unclipped, size)
    return summed(momentum_norm)


@njit_inline
def _take_drift(slot: Slot) -> float:
    """Return the drift since the anchor, and make the present penalties the anchor."""
    products = momenta = changes = repeated(np.float32(0))
    for j in range(0, slot.pitch, WIDTH):
        momentum, change = load(slot.momentum, j), load(slot.pi, j) - load(slot.anchor, j)
        products = products + momentum * change
        momenta = momenta + momentum
        changes = changes + change
        store(slot.anchor, j, load(slot.pi, j))
    return abs(summed(products) - summed(momenta) * summed(changes) / (slot.n - 1))


@njit_inline
def _flip_signs(slot: Slot) -> None:
    """Multiply by the alternating signs all that a set reads or moves. Twice undoes it."""
    for j in range(0, slot.pitch, WIDTH):
        signs = load(slot.signs, j)
        store(slot.pi, j, signs * load(slot.pi, j))
        store(slot.momentum, j, signs * load(slot.momentum, j))
        store(slot.unclipped, j, signs * load(slot.unclipped, j))


@njit_inline
def _centre(slot: Slot) -> None:
    """Take off the mean penalty. It does not affect the value, but could leave the keys' range."""
    total = repeated(np.float32(0))
    for j in range(0, slot.pitch, WIDTH):
        total += load(slot.pi, j)
    mean = summed(total) / (slot.n - 1)
    for j in range(0, slot.pitch, WIDTH):
        store(slot.pi, j, where(in_tree(slot, j), load(slot.pi, j) - mean, 0))


@njit_inline
def _copy(slot: Slot, source: np.ndarray, target: np.ndarray) -> None:
    for j in range(0, slot.pitch, WIDTH):
        store(target, j, load(source, j))
