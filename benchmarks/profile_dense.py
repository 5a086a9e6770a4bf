"""Where the dense path's time goes, on one thread: python profile_dense.py

Each part is repeated by itself on slots that a finished run has left, and the best round counts.
"""

import numba
import numpy as np
from common import timed

from gpuhk.ascent.cpu.dense import ascend, exact, scales, sets, step, trees
from gpuhk.ascent.cpu.dense.slots import Workspace, new_workspace
from gpuhk.ascent.efforts import schedule_for
from gpuhk.ascent.protocol import new_monitor, no_bounds
from gpuhk.ascent.schedule import SET_WEIGHT
from gpuhk.instances.random.families import RandomClass
from gpuhk.spatial.costs import CostRule
from gpuhk.spatial.inputs import kernel_input

SLOTS, COUNT, REPEATS, ROUNDS = 4, 200, 300, 15
PARTS = ("tree", "degrees", "move", "clusters", "costs", "float64 tree", "scales", "keys")


@numba.njit(_nrt=False)
def repeat(part: int, rule: CostRule, data: np.ndarray, workspace: Workspace) -> None:
    slots, clusters, _, costs, keys, axes = workspace
    for _ in range(REPEATS):
        for s in range(SLOTS):
            if part == 0:
                trees.start_tree(slots[s])
            elif part == 1:
                trees.measure(slots[s], keys[s])
            elif part == 2:
                step._move_cities(slots[s], 1e-9)
                sets.move_sets(slots[s], clusters[s], 1e-9, np.bool_(False))
            elif part == 3:
                sets.find_clusters(slots[s], clusters[s], SET_WEIGHT)
            elif part == 4:
                exact.tabulate(rule, data[s], axes, costs[s])
            elif part == 5:
                exact.span_exactly(slots[s], costs[s])
            elif part == 6:
                scales.set_scales(slots[s], costs[s], np.bool_(False), 0.2)
            else:
                trees.pack_costs(slots[s], costs[s], np.bool_(False), keys[s])
        if part == 0:
            trees.complete_trees(slots, keys)


def best_seconds(*call: object) -> float:
    return min(timed(*call)[1] for _ in range(ROUNDS))


for n in (20, 50, 100):
    stack, workspace = RandomClass().draw(n, 0, 0, COUNT), new_workspace(SLOTS, n, 2)
    rule, data = kernel_input(stack.data, stack.metric, False)
    schedule, bounds = schedule_for("default", stack), no_bounds(COUNT, n)
    run = (rule, data, stack.integral_costs(), schedule, new_monitor(), workspace, bounds)
    total = best_seconds(ascend.ascend_stack, *run) / COUNT
    print(f"N = {n}: {1e6 * total:.0f} us per instance, {bounds.steps.mean():.0f} steps")
    for part, name in enumerate(PARTS):
        once = best_seconds(repeat, part, rule, data, workspace) / REPEATS / SLOTS
        print(f"  {name:14} {1e6 * once:6.2f} us per call")
