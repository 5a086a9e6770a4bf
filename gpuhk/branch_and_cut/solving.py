"""From an ascent's penalties to a proved optimal tour, for one instance or for a whole stack.

Each stage runs only if the one before has not proved the optimum:

1. The ascent's minimum 1-tree may be a tour.
2. The subtour LP is solved, and its solution may be a tour.
3. Branch and cut closes the gap.
"""

from typing import NamedTuple

import numpy as np

from gpuhk.ascent.protocol import ORDER
from gpuhk.branch_and_cut.incumbent import (
    CUTOFF,
    LENGTH,
    STATE_SIZE,
    Incumbent,
    graph_of,
    least_margin,
    no_tour_yet,
    offer,
    tour_along,
)
from gpuhk.branch_and_cut.node import Search, perturbed_costs, set_costs
from gpuhk.branch_and_cut.tree import Limits, Record, explore
from gpuhk.lp.small import Workspace, relax, tree_is_optimal
from gpuhk.lp.table import load_instance, span
from gpuhk.runtime.jit.arrays import Bools, Floats, Floats2D, Floats3D, Uint32s2D
from gpuhk.runtime.jit.decorators import flag, jitable_inline, njit_cached
from gpuhk.spatial.costs import CostRule


class Options(NamedTuple):
    seed: int
    kicks: int  # for each tour that is made from a fractional solution
    limits: Limits
    needs_tree: bool  # whether only the last stage may prove, for the sake of a certificate


class Outcome(NamedTuple):
    bound: float  # the highest value of a 1-tree
    is_exact: bool  # whether that is the subtour LP's
    floor: float  # no tour within the cutoff is shorter, so above the cutoff it proves the optimum


class Results(NamedTuple):
    """What `solve_each` reads and writes, with an entry per instance."""

    bounds: Floats  # an ascent's at first
    pi: Floats2D  # the penalties that prove them, by end
    orders: Uint32s2D  # the best tours
    lengths: Floats  # finite at first where `orders` holds a tour to start from
    is_proved: Bools  # whether the tour is optimal and the bound exact


@njit_cached
def solve_each(
    rule: CostRule,
    data: Floats3D,
    integral: Bools,
    workspace: Workspace,
    options: Options,
    monitor: Floats,
    results: Results,
) -> None:
    table, state = workspace.table, np.empty(STATE_SIZE)
    for k in range(len(data)):
        if not monitor[ORDER]:
            load_instance(table, rule, data[k], integral[k])
            best = no_tour_yet(table, results.orders[k], state)
            if results.lengths[k] < np.inf:
                offer(table, best, results.orders[k])
            outcome = solve_loaded(workspace, results.pi[k], best, options, monitor, None)
            results.bounds[k] = max(results.bounds[k], outcome.bound)
            results.lengths[k] = state[LENGTH]
            results.is_proved[k] = outcome.is_exact and outcome.floor > state[CUTOFF]


@jitable_inline
def solve_loaded(
    workspace: Workspace,
    pi: Floats,
    best: Incumbent,
    options: Options,
    monitor: Floats,
    record: Record,
) -> Outcome:
    """Improve the incumbent and the penalties in place. `record` is as in `explore`."""
    (table, factors), state = workspace, best.state
    bound = span(table, pi)
    if tree_is_optimal(table, bound):
        offer(table, best, tour_along(table, table.tree.arcs, np.ones(table.n)))
        if bound > state[CUTOFF] and not options.needs_tree:
            return Outcome(bound, flag(True), bound)
    lp, pool, bound, size, unit, is_exact = relax(table, factors, bound, pi, monitor)
    offer(table, best, tour_along(table, lp.edges, lp.x))
    if bound > state[CUTOFF] and not options.needs_tree:
        return Outcome(bound, is_exact, bound)
    graph, random = graph_of(table, lp.edges, pi), np.full(1, np.uint64(options.seed))
    most = least_margin(table, best, size) / (10 * table.n)
    set_costs(table, lp, perturbed_costs(table, lp.edges, most, random))
    counts = np.zeros(2, np.int64)
    search = Search(table, factors, graph, best, most, unit, options.kicks, random, counts, monitor)
    floor = explore(search, lp, pool, options.limits, record)
    return Outcome(bound, is_exact, floor if options.needs_tree else max(floor, bound))
