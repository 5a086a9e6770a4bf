"""The cutting-plane loop of `loop.py` in compiled code, for a whole stack of small instances.

It works on a dense `Table`, with the simplex method of `simplex/`, and holds no lock of Python's.
Its result is right for the same reason: the value is that of a minimum 1-tree, and it is called
optimal only if it meets the cost of a solution that obeys all subtour cuts. It does not condition
badly scaled costs. An instance on which the two do not meet is left to `api.Solver`.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpuhk.ascent.protocol import ORDER, Bounds
from gpuhk.instances.metrics import MATRIX
from gpuhk.instances.reductions.paths import as_matrices, closed_penalties
from gpuhk.instances.stack import Stack
from gpuhk.lp.cuts import Ragged, list_of
from gpuhk.lp.seeds import balanced_potentials, predicted_cuts
from gpuhk.lp.separation import violated_cuts
from gpuhk.lp.simplex.dual import SOLVED, Goal, solve
from gpuhk.lp.simplex.entries import TAG_BITS, subtour_entries
from gpuhk.lp.simplex.factors import MOST_ROWS, Factors, new_factors
from gpuhk.lp.simplex.pool import Pool, empty_pool, extended, rewritten
from gpuhk.lp.simplex.programme import (
    Programme,
    degree_of,
    duals_of,
    end_count,
    idle_cuts,
    revised,
    without_edges,
)
from gpuhk.lp.simplex.vectors import copy_into
from gpuhk.lp.table import (
    Table,
    costs_of,
    length_and_size,
    load_instance,
    near_edges,
    nearest_by_alpha,
    new_among,
    new_table,
    span,
    tree_is_tour,
    typical_alpha,
)
from gpuhk.one_tree.rounding import ROUNDING_MARGIN
from gpuhk.one_tree.symmetric import snap_to_grid
from gpuhk.one_tree.views.greedy import edges_along, greedy_order
from gpuhk.runtime.jit.arrays import Bools, Floats, Floats2D, Floats3D, Uint32s2D
from gpuhk.runtime.jit.callees import kernels_in
from gpuhk.runtime.jit.decorators import flag, jitable, njit_alloc, njit_cached, njit_inline
from gpuhk.runtime.jit.hints import optimise_for_size
from gpuhk.runtime.jit.preparing import prepare
from gpuhk.runtime.jit.simd import greater, lesser
from gpuhk.spatial.costs import CostRule
from gpuhk.spatial.inputs import kernel_input
from gpuhk.structures.edges import copy_edges
from gpuhk.structures.sorting import ascending

SMALL_UP_TO = 500  # cities; beyond that, the N^2 time and memory of a table begin to tell
_TOLERANCE = 1e-10  # the relative gap allowed between the primal value and the proved bound
_ROUNDING = 8 * ROUNDING_MARGIN  # the relative gap that rounding alone may leave
# These are in the unit of length; see `_unit_of`.
_CORE_ALPHA, _PRICING_ALPHA, _NARROWEST_MOAT, _DUAL_TOLERANCE, _CAP = 3.0, 0.05, 0.01, 1e-12, 1e5
_TIED_UNIT = 1e-3  # of the mean edge
_MOST_ROUNDS = 300
_SPARE_ROWS = 200
_COSTS_AT_ONCE = 2**18


class Relaxation(NamedTuple):
    """The subtour LP, as far as it was solved."""

    lp: Programme
    pool: Pool
    value: float  # a proved bound
    size: float  # the solution's cost, in absolute values
    unit: float  # a typical difference between costs; see `_unit_of`
    is_optimal: bool


class Workspace(NamedTuple):
    """The arrays of one thread, which all instances of a stack reuse."""

    table: Table
    factors: Factors


def workspace_for(stack: Stack) -> Workspace:
    """Allocate for instances that are all symmetric or all asymmetric."""
    dim = 0 if stack.metric == MATRIX else stack.metric.embed(stack.data[0, :1]).shape[-1]
    table = new_table(stack.n, dim, bool(stack.directed[0]))
    return Workspace(table, new_factors(min(2 * stack.n + table.shift + _SPARE_ROWS, MOST_ROWS)))


def by_end(penalties: np.ndarray) -> np.ndarray:
    """Copy penalties (B, N) or (B, N, 2) into the shape (B, ends)."""
    return np.array(penalties.swapaxes(1, -1), float, order="C").reshape(len(penalties), -1)


def by_city(pi: np.ndarray, n: int) -> np.ndarray:
    """Undo `by_end`."""
    return pi if pi.shape[1] == n else pi.reshape(-1, 2, n).swapaxes(1, 2)


def alike_groups(
    stack: Stack, bounds: Bounds, is_wanted: np.ndarray
) -> Iterator[tuple[np.ndarray, Stack, np.ndarray]]:
    """Yield the wanted instances that a `Table` can hold, the symmetric apart from the others.

    Each group comes with its indices and a copy of its penalties. Open paths come as the matrices
    of `instances/reductions/paths.py`, a limited number at a time.
    """
    is_plain = [x is None for x in stack.fixed_edges] if stack.fixed_edges else True
    for directed in (False, True) if not stack.is_tiny else ():
        alike = np.flatnonzero(is_wanted & is_plain & (stack.directed == directed))
        most = max(_COSTS_AT_ONCE // stack.n**2, 1) if stack.ends else len(stack)
        for indices in (alike[first : first + most] for first in range(0, len(alike), most)):
            part = stack if len(indices) == len(stack) else stack.chosen(indices)
            pi = bounds.penalties[indices]
            pi = pi if pi.dtype.kind == "f" else np.stack(list(pi))
            if stack.ends:
                part = as_matrices(part)
                pi = closed_penalties(pi, part.n)
            yield indices, part, pi


def solve_stack(
    stack: Stack, values: np.ndarray, penalties: np.ndarray, monitor: np.ndarray
) -> np.ndarray:
    """Raise a group's values and penalties to the LP's, in place. Return which are optimal."""
    prepare(kernels_in(_solve_each))
    rule, data = kernel_input(stack.data, stack.metric, stack.torus)
    pi, is_optimal = by_end(penalties), np.zeros(len(stack), bool)
    instances, results = (rule, data, stack.integral_costs()), (values, pi, is_optimal)
    _solve_each(*instances, *workspace_for(stack), monitor, *results)
    penalties[:] = by_city(pi, stack.n)
    return is_optimal


@njit_cached
def _solve_each(
    rule: CostRule,
    data: Floats3D,
    integral: Bools,
    table: Table,
    factors: Factors,
    monitor: Floats,
    values: Floats,
    pi: Floats2D,
    is_optimal: Bools,
) -> None:
    for k in range(len(data)):
        if not monitor[ORDER]:
            load_instance(table, rule, data[k], integral[k])
            values[k] = greater(values[k], span(table, pi[k]))
            is_optimal[k] = tree_is_optimal(table, values[k])
            if not is_optimal[k]:
                _, _, values[k], _, _, is_optimal[k] = relax(
                    table, factors, values[k], pi[k], monitor
                )


@njit_cached
def tree_is_optimal(table: Table, value: float) -> bool:
    """Whether the table's 1-tree is a tour that meets its value, and so solves the LP."""
    length, size = length_and_size(table, table.tree.arcs)
    return tree_is_tour(table) and length - value <= 16 * _ROUNDING * size


@jitable
def relax(table: Table, factors: Factors, value: float, pi: Floats, monitor: Floats) -> Relaxation:
    """Solve the subtour LP, after `span` has found this value for `pi`. Improve `pi` in place."""
    lp, unit, cap, edges, cuts = _first_programme(table, pi)
    goal, pool = Goal(np.inf, _DUAL_TOLERANCE * unit), empty_pool(lp.n, lp.edges)
    dropped, size, highest = np.zeros(0, np.bool_), 0.0, -np.inf
    for _ in range(_MOST_ROUNDS):
        count = min(len(cuts.starts) - 1, len(factors.scales) - len(lp.basic))
        lp = revised(lp, dropped, edges, _capped(table, edges, cap), _counting(pool.size, count))
        if len(edges):
            pool = rewritten(pool, lp.edges, 0)
        pool = extended(pool, subtour_entries(lp.n, cuts), 0)
        if solve(lp, pool, factors, goal, monitor) != SOLVED or monitor[ORDER]:
            break
        primal, size = _cost_of_solution(table, lp)
        cuts, edges = violated_cuts(lp.n, lp.edges, lp.x), lp.edges[:0]
        if len(cuts.starts) == 1:
            value = _prove(table, lp, pool, value, pi)
            allowed = min(_TOLERANCE * size, _TOLERANCE * lp.n * unit + _ROUNDING * size)
            if primal - value <= allowed:
                return Relaxation(lp, pool, value, size, unit, flag(True))
            edges = _priced(table, lp.edges, _PRICING_ALPHA * unit)
            if not len(edges):
                break
        # Cuts are dropped only after a rise, so that the loop cannot cycle.
        dropped = idle_cuts(lp, -np.inf)[: len(lp.x) if primal > highest + goal.tolerance else 0]
        highest = max(highest, primal)
    return Relaxation(lp, pool, value, size, unit, flag(False))


@njit_cached
def _priced(table: Table, present: Uint32s2D, limit: float) -> np.ndarray:
    optimise_for_size()
    return new_among(table, near_edges(table, nearest_by_alpha(table), limit), present)


@njit_cached
def _first_programme(
    table: Table, pi: Floats
) -> tuple[Programme, float, float, np.ndarray, Ragged]:
    """Return an LP without edges, the unit of length, the cap on costs, and edges and cuts."""
    optimise_for_size()
    n, found, size = table.n, nearest_by_alpha(table), length_and_size(table, table.tree.arcs)[1]
    unit = _unit_of(table, found, size / n)
    edges = new_among(table, near_edges(table, found, _CORE_ALPHA * unit), table.tree.arcs[:0])
    weights, ends = costs_of(table, edges), np.empty((len(edges), 2), np.uint32)
    for e in range(len(edges)):
        ends[e, 0], ends[e, 1] = edges[e, 0], table.shift + edges[e, 1]
        weights[e] += pi[ends[e, 0]] + pi[ends[e, 1]]
    level, cap = table.tree.heights[ascending(table.tree.heights)[n // 2 - 1]], size + _CAP * unit
    potentials = balanced_potentials(ends, weights, pi, level, 1 if table.shift else 2)
    cuts = predicted_cuts(n, edges, weights, _NARROWEST_MOAT * unit)
    # With a tour's edges, the LP is feasible under any cuts.
    order = greedy_order(n, edges, ascending(weights), table.shift > 0)
    edges = new_among(table, _joined(edges, edges_along(order)), edges[:0])
    return without_edges(n, table.shift, potentials), unit, cap, edges, cuts


@njit_alloc
def _joined(edges: np.ndarray, more: np.ndarray) -> np.ndarray:
    optimise_for_size()
    both = np.empty((len(edges) + len(more), 2), np.uint32)
    copy_edges(edges, both, 0, len(edges))
    copy_edges(more, both[len(edges) :], 0, len(more))
    return both


@njit_cached
def _counting(first: int, count: int) -> np.ndarray:
    numbers = np.empty(count, np.int32)
    for k in range(count):
        numbers[k] = first + k
    return numbers


@njit_alloc
def _unit_of(table: Table, found: np.ndarray, mean_edge: float) -> float:
    """Return a typical alpha, which no constant in the costs changes, but at most the mean edge.

    If most alphas tie, it is the least difference that the costs can have, or a small one.
    """
    unit = lesser(typical_alpha(table, found), mean_edge or np.inf)
    return unit or (1.0 if table.integral[0] or not mean_edge else _TIED_UNIT * mean_edge)


@njit_cached
def _capped(table: Table, edges: Uint32s2D, cap: float) -> np.ndarray:
    costs = costs_of(table, edges)
    for e in range(len(costs)):
        costs[e] = lesser(costs[e], cap)
    return costs


@njit_cached
def _cost_of_solution(table: Table, lp: Programme) -> tuple[float, float]:
    """Return the true cost of x, and the sum of its terms' absolute values.

    The cost is infinite if rounding has spoilt the degree equations.
    """
    optimise_for_size()
    total = size = 0.0
    missing = np.full(end_count(lp), float(degree_of(lp)))
    for e in range(len(lp.edges)):
        i, j, x = lp.edges[e, 0], lp.edges[e, 1], lp.x[e] if lp.x[e] > 1e-9 else 0.0
        total, size = total + x * table.arcs[0, i, j], size + x * abs(table.arcs[0, i, j])
        missing[i] -= x
        missing[lp.shift + j] -= x
    for amount in missing:
        total = total if abs(amount) < 1e-7 else np.inf
    return total, size


@njit_cached
def _prove(table: Table, lp: Programme, pool: Pool, value: float, pi: Floats) -> float:
    """Put the duals' 1-tree into the table. Return the higher value, and keep its penalties."""
    optimise_for_size()
    trial = _penalties(lp, pool)
    for _ in range(1 + table.integral[0]):
        proved = span(table, trial)
        if proved > value:
            value = proved
            copy_into(pi, trial)
        # With integral costs the duals are often multiples of 1/2 or 1/4. Rounding them removes the
        # simplex method's noise, so that they prove more.
        snap_to_grid(trial)
    return value


@njit_inline
def _add_to_city(lp: Programme, pi: np.ndarray, city: int, amount: float) -> None:
    pi[city] += amount
    pi[lp.shift + city] += amount if lp.shift else 0.0


@njit_alloc
def _penalties(lp: Programme, pool: Pool) -> np.ndarray:
    """Turn the duals into penalties, as `Core.penalties` in `core.py` explains."""
    optimise_for_size()
    pi, duals = np.empty(end_count(lp)), duals_of(lp, pool)
    for end in range(len(pi)):
        pi[end] = -duals[end]
    for k in range(len(lp.cuts)):
        entries, dual = list_of(pool.sets, lp.cuts[k]), duals[len(pi) + k]
        for entry in entries[: len(entries) if dual > 0 else 0]:
            # Adding to the side of city 0 differs by a constant from subtracting on the other.
            _add_to_city(lp, pi, entry >> TAG_BITS, -dual if entries[0] >> TAG_BITS else dual)
    origin = pi[1]
    for end in range(len(pi)):
        pi[end] -= origin
    return pi
