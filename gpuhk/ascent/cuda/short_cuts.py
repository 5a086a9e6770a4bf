"""The CPU back end's short cuts, taken after a GPU's ascent, so that its bounds are as tight.

On tree distances (see `cpu/tree_metric.py`) and on many cities at the same places (see
`cpu/repeats.py`), a plain ascent can end some percent short. Such instances are rare, so the GPU
takes them with the rest, and only they are fetched afterwards.
"""

from dataclasses import replace

import numpy as np

from gpuhk.ascent.cpu.dense.slots import MOST_CITIES
from gpuhk.ascent.cpu.tree_metric import passing_four_point_test, solve_trees
from gpuhk.ascent.cuda.arrays import chosen_on_host
from gpuhk.ascent.protocol import ORDER, Bounds
from gpuhk.ascent.schedule import Schedule
from gpuhk.instances.metrics import MATRIX
from gpuhk.instances.reductions.repeats import Repeats
from gpuhk.instances.stack import Stack


def take_short_cuts(
    stack: Stack, corners: np.ndarray, schedule: Schedule, monitor: np.ndarray, bounds: Bounds
) -> None:
    """Raise `bounds` in place. `corners` holds the data of each instance's first few cities."""
    if schedule.directed or monitor[ORDER]:
        return
    if (indices := passing_four_point_test(replace(stack, data=corners))).size:
        trees = solve_trees(chosen_on_host(stack, indices), monitor)
        bounds.put(indices[trees.indices], (trees.values, trees.penalties, True, 0))
    # The CPU merges no cities on its dense path either.
    if stack.metric != MATRIX and stack.n > MOST_CITIES and not bounds.settled.all():
        _merge_repeats(stack, schedule, monitor, bounds)


def _merge_repeats(stack: Stack, schedule: Schedule, monitor: np.ndarray, bounds: Bounds) -> None:
    """Bound again, on the CPU, the instances with many repeats whose ascent has not settled."""
    from gpuhk.ascent.cpu.backend import CpuBackend

    indices = np.flatnonzero(~bounds.settled)
    for k, instance in zip(indices.tolist(), chosen_on_host(stack, indices), strict=True):
        if not monitor[ORDER] and Repeats(instance).are_many:
            merged = CpuBackend(1).ascend(Stack.of([instance]), schedule, monitor)
            if merged.values[0] > bounds.values[k]:
                bounds.put(slice(k, k + 1), merged)
