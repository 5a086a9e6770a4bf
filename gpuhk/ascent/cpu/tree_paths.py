"""The short cut of `tree_metric.py`, for open paths.

In a tree, the shortest path from s to t through all cities takes the edges between s and t once,
and all others twice. It is cost(s, t) shorter than the shortest tour. So a free end is best chosen
as far from the other end as can be. The best penalties are minus the depths below a fixed end, or
below the middle between s and t if both are free.

Again that is checked, not assumed: the path's length must meet the value of these penalties.
"""

import math

import numpy as np

from gpuhk.ascent.cpu.proofs import proved_values
from gpuhk.ascent.cpu.tree_metric import TOLERANCE, Solved, solve_trees
from gpuhk.instances.checks import LARGEST_COST
from gpuhk.instances.instance import Instance
from gpuhk.instances.reductions.paths import closed_penalties, with_forced_spokes
from gpuhk.instances.stack import Stack


def solve_tree_paths(stack: Stack, monitor: np.ndarray) -> Solved:
    """Find the symmetric instances with tree distances, and return their bounds and best paths."""
    if stack.n < 4:
        return Solved(np.arange(0), np.empty(0), np.empty((0, 0)), np.empty((0, 0), np.uint32))
    indices, lengths, penalties, orders = found = solve_trees(stack, monitor)
    if not len(indices):
        return found
    some = stack.chosen(indices)
    for k, instance in enumerate(some):
        orders[k], penalties[k] = _path_and_penalties(instance, orders[k])
        lengths[k] = math.fsum(instance.costs(orders[k, :-1], orders[k, 1:]))
    values = proved_values(with_forced_spokes(some), closed_penalties(penalties, stack.n + 1))
    is_met = (lengths - values <= TOLERANCE * np.abs(lengths)) & (lengths < LARGEST_COST)
    return Solved(*(column[is_met] for column in (indices, values, penalties, orders)))


def _path_and_penalties(instance: Instance, tour: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Open the shortest tour, which visits every subtree in one stretch.

    The path takes the subtrees in the order in which they branch off between its ends.
    """
    start, end = instance.start, instance.end
    if start is None:
        start = _farthest_from(instance, end or 0)
    if end is None:
        end = _farthest_from(instance, start)
    from_start, from_end = _costs_from(instance, start), _costs_from(instance, end)
    tour = np.roll(tour, -int(np.argmax(tour == start)))
    along = (from_start - from_end)[tour]  # twice the distance to the junction, less a constant
    rising = np.sort(along)
    is_apart = np.diff(rising) > TOLERANCE * np.abs(from_start).max()
    junctions = np.searchsorted(rising[1:][is_apart], along, side="right")
    junctions[tour == start], junctions[tour == end] = -1, instance.n
    depths = np.maximum(from_start, from_end)
    if instance.start is not None or instance.end is not None:
        depths = from_end if instance.start is None else from_start
    return tour[np.argsort(junctions, kind="stable")], -depths


def _costs_from(instance: Instance, city: int) -> np.ndarray:
    return np.minimum(instance.costs(city, np.arange(instance.n)), LARGEST_COST)


def _farthest_from(instance: Instance, city: int) -> int:
    costs = _costs_from(instance, city)
    costs[city] = -np.inf
    return int(costs.argmax())
