"""The driver of the dense path, which passes a stack of instances through a few slots.

Each round finds the spanning trees of all slots together, and then takes one step in each. An
instance leaves its slot when its ascent ends, and the next one is loaded. Slots share nothing, so a
result does not depend on the other instances.
"""

import numpy as np

from gpuhk.ascent.cpu.dense.exact import span_exactly, tabulate
from gpuhk.ascent.cpu.dense.scales import set_scales
from gpuhk.ascent.cpu.dense.slots import FREE, Slot, Workspace
from gpuhk.ascent.cpu.dense.step import take_step
from gpuhk.ascent.cpu.dense.trees import (
    complete_trees,
    measure,
    pack_costs,
    penalties_in,
    penalty_limit,
    start_tree,
)
from gpuhk.ascent.protocol import ABANDON, ORDER, PROGRESS, STEP, Bounds
from gpuhk.ascent.schedule import Schedule
from gpuhk.one_tree.symmetric import tree_value
from gpuhk.runtime.jit.arrays import Bools, Floats, Floats3D
from gpuhk.runtime.jit.decorators import njit_cached_no_alloc, njit_inline, njit_no_alloc
from gpuhk.runtime.jit.hints import optimise_for_size
from gpuhk.runtime.jit.simd import WIDTH, converted, greater, largest, load, repeated, store
from gpuhk.spatial.costs import CostRule


@njit_cached_no_alloc
def ascend_stack(
    rule: CostRule,
    data: Floats3D,
    integral: Bools,
    schedule: Schedule,
    monitor: Floats,
    workspace: Workspace,
    bounds: Bounds,
) -> None:
    """Fill `bounds`. An instance whose costs or penalties the keys cannot hold gets the value NaN.

    `data` holds points (B, N, d) or matrices (B, N, N). `integral` (B,) says which instances have
    integral costs.
    """
    optimise_for_size()
    slots, clusters, subtrees, costs, keys, axes = workspace
    admitted = finished = 0
    # An instance finishes at the latest when its progress reaches 1; see `ascent/schedule.py`.
    while finished < len(data) and monitor[ORDER] != ABANDON:
        for s in range(len(slots)):
            while slots[s].instance == FREE and admitted < len(data):
                tabulate(rule, data[admitted], axes, costs[s])
                if set_scales(slots[s], costs[s], rule.is_path, schedule.unit_scale):
                    pack_costs(slots[s], costs[s], rule.is_path, keys[s])
                    _begin(slots[s], admitted)
                else:
                    bounds.values[admitted] = np.nan
                    finished += 1
                admitted += 1
            start_tree(slots[s])
        complete_trees(slots, keys)
        for s in range(len(slots)):
            measure(slots[s], keys[s])
        for s in range(len(slots)):
            slot, k = slots[s], slots[s].instance
            if k == FREE:
                continue
            goes_on = take_step(slot, clusters[s], subtrees[s], costs[s], schedule)
            if not goes_on or monitor[ORDER]:
                bounds.values[k] = _prove(slot, costs[s], integral[k], bounds.penalties[k])
                bounds.settled[k], bounds.steps[k], slot.instance = slot.settled, slot.steps, FREE
                finished += 1
        if len(data) == 1:  # several threads that wrote to one monitor would slow each other down
            monitor[STEP], monitor[PROGRESS] = slots[0].steps, slots[0].progress


@njit_inline
def _begin(slot: Slot, instance: int) -> None:
    slot.instance, slot.highest = instance, -np.inf
    slot.progress = slot.steps = slot.stage = 0
    slot.restarted = slot.settled = False


@njit_no_alloc
def _prove(slot: Slot, costs: np.ndarray, integral: bool, penalties: np.ndarray) -> float:
    """Write the best penalties, and return their value on the true costs in float64.

    Return NaN instead if the keys have misled the ascent. That is so if a penalty is at its limit,
    or if the value differs from that on the keys by more than rounding to quanta can explain.
    """
    optimise_for_size()
    n, farthest = slot.n, repeated(0.0)
    for j in range(0, slot.pitch, WIDTH):
        quanta = converted(penalties_in(slot, load(slot.best, j)), np.float64)
        store(slot.penalties, j, quanta * slot.quantum)
        farthest = greater(farthest, abs(quanta))
    for city in range(n):
        penalties[city] = slot.penalties[city]
    span_exactly(slot, costs)
    value = tree_value(slot.weights[: n - 2], costs[0], penalties, integral)
    value_on_keys = slot.highest * slot.quantum + n * slot.origin
    used_capped_edge = abs(value - value_on_keys) > n * slot.quantum
    was_clipped = largest(farthest) >= penalty_limit(slot)
    return np.nan if used_capped_edge or was_clipped else value
