"""Prove optimal tours by `branch_and_cut/`, for one instance or for a stack in compiled code.

"Optimal" means that no tour is shorter by the margin that `branch_and_cut/incumbent.py` defines.
"""

import math
import sys
from dataclasses import replace

import numpy as np

from gpuhk.ascent.choice import choose
from gpuhk.ascent.protocol import ABANDON, ORDER, STEP, WRAP_UP, Start, new_monitor
from gpuhk.ascent.stacks import bound_stack
from gpuhk.branch_and_cut.cuts.separator import SMALL_UP_TO
from gpuhk.branch_and_cut.cuts.tightening import tightened
from gpuhk.branch_and_cut.incumbent import CUTOFF, LENGTH, STATE_SIZE, kick, no_tour_yet, offer
from gpuhk.branch_and_cut.solving import Options, Results, solve_each, solve_loaded
from gpuhk.branch_and_cut.tree import Limits
from gpuhk.conditioning.equivalent import serves_as_it_is
from gpuhk.instances.checks import LARGEST_COST
from gpuhk.instances.instance import Instance
from gpuhk.instances.metrics import MATRIX
from gpuhk.instances.reductions.paths import closed_orders, opened_orders
from gpuhk.instances.stack import Stack
from gpuhk.lp.simplex.factors import MOST_ROWS
from gpuhk.lp.simplex.pool import MOST_EDGES
from gpuhk.lp.small import alike_groups, by_city, by_end, workspace_for
from gpuhk.lp.table import load_instance
from gpuhk.runtime.jit.callees import Kernels, kernels_in
from gpuhk.runtime.jit.preparing import prepare
from gpuhk.runtime.machine import fits_in_memory, free_memory
from gpuhk.runtime.threads import Deadline, watched
from gpuhk.spatial.inputs import kernel_input
from gpuhk.tours.evidence import Evidence
from gpuhk.tours.lengths import from_city_0, length_of
from gpuhk.tours.results import Found, TourOptions, TourResult
from gpuhk.tours.search import Report, TourProgress, meets

_HIGHS_FIRST_ABOVE = 2000  # cities, where it solves the subtour LP much sooner
# For the estimate of memory. Most of an edge's bytes are its terms in the pool of cuts.
_BYTES_PER_PAIR, _BYTES_PER_EDGE = 200, 10_000  # of ends, and per edge that is not ruled out


def prove_optimal(
    instance: Instance,
    start: Start,
    order: np.ndarray | None,
    options: TourOptions,
    deadline: Deadline,
    report: Report,
    evidence: Evidence | None,
) -> TourResult:
    """Go on from an ascent, and from a tour unless the instance is small.

    If time or memory runs out, the best tour stays unproved.
    """
    fits = fits_branch_and_cut(start.penalties.size) and not instance.metric.dummy
    if order is not None and (instance.n > _HIGHS_FIRST_ABOVE or not fits):
        start, method = _by_highs(instance, start, options, deadline)
        length = length_of(instance, order)
        proved = meets(length, start.value, instance.integral)
        proved = proved and (not evidence or evidence.take_penalties(start.penalties))
        if proved or deadline.passed or not fits:
            return TourResult(order, length, proved, start.value, method, start.value)
    found = _branch_and_cut(instance, start, order, options, deadline, report, evidence)
    if found.method != "exact" and not deadline.passed:
        start, method = _by_highs(instance, start, options, deadline)
        bound = max(start.value, found.bound)
        return replace(found, bound=bound, method=method, floor=max(found.floor, bound))
    return found


def fits_branch_and_cut(ends: int) -> bool:
    """Whether the search can hold an instance with so many penalties."""
    return 2 * ends < MOST_ROWS and fits_in_memory(_BYTES_PER_PAIR * ends**2)


def _by_highs(
    instance: Instance, start: Start, options: TourOptions, deadline: Deadline
) -> tuple[Start, str]:
    """Solve the subtour LP by HiGHS. Return its bound, and the name of the method."""
    from gpuhk.lp.api import Solver
    from gpuhk.lp.highs_engine import HighsEngine

    lp = Solver(HighsEngine(), options.threads, deadline).solve(instance, start)
    return Start(lp.value, lp.penalties), "exact" if lp.optimal else "ascent"


def _branch_and_cut(
    instance: Instance,
    start: Start,
    order: np.ndarray | None,
    options: TourOptions,
    deadline: Deadline,
    report: Report,
    evidence: Evidence | None,
) -> TourResult:
    workspace, monitor = workspace_for(Stack.of([instance])), new_monitor()
    table, pi = workspace.table, by_end(start.penalties[None])
    load_instance(
        table, *kernel_input(instance.data, instance.metric, instance.torus), instance.integral
    )
    best = no_tour_yet(table, np.zeros(instance.n, np.uint32), np.empty(STATE_SIZE))
    if order is not None:
        offer(table, best, order.astype(np.uint32))
    limits = Limits(min(free_memory() // _BYTES_PER_EDGE, MOST_EDGES // 2), sys.maxsize)
    settings = _settings(options, instance.n, limits, bool(evidence and evidence.needs_tree))

    def look() -> None:
        if deadline.passed:
            monitor[ORDER] = WRAP_UP
        report(TourProgress("nodes", int(monitor[STEP]), None, best.state[LENGTH], start.value))

    def work() -> tuple[float, bool, float]:
        record = evidence.take_node if evidence else None
        return solve_loaded(workspace, pi[0], best, settings, monitor, record)

    bound, is_exact, floor = watched(work, deadline, look, lambda: monitor.put(ORDER, ABANDON))
    look()
    if evidence:
        evidence.cutoff = best.state[CUTOFF]
        if bound > evidence.cutoff:
            evidence.take_penalties(by_city(pi, instance.n)[0])
    order, bound = best.order.astype(np.intp), max(bound, start.value)
    proved, method = bool(floor > best.state[CUTOFF]), "exact" if is_exact else "ascent"
    return TourResult(order, length_of(instance, order), proved, bound, method, max(floor, bound))


def proof_kernels(n: int) -> Kernels:
    """Return the kernels that a proof on n cities calls."""
    unused = [kick] * (not _kicks_for(n)) + [tightened] * (n <= SMALL_UP_TO)
    return kernels_in(prove_optimal) - kernels_in(*unused)


def _kicks_for(n: int) -> int:
    """Small instances get no kicks, as branch and cut improves their tours sooner."""
    return max(n - 100, 0) // 3


def _settings(options: TourOptions, n: int, limits: Limits, needs_tree: bool) -> Options:
    return Options(int(options.seed) % 2**63, _kicks_for(n), limits, needs_tree)


def prove_together(
    stack: Stack,
    initial: np.ndarray | None,
    options: TourOptions,
    most_nodes: int | None,
    monitor: np.ndarray,
    found: Found,
) -> None:
    """Fill `found` for the instances that need no reduction and are proved within so many nodes.

    The results are those that `prove_optimal` would give. `initial`, (B, N), holds tours.
    """
    bounds, _ = bound_stack(stack, choose("cpu", 1), options.effort(stack.n), monitor)
    is_wanted = bounds.values < math.inf
    for k in np.flatnonzero(is_wanted).tolist() if stack.metric == MATRIX else ():
        is_wanted[k] = serves_as_it_is(stack.instance(k), bounds.values[k], bounds.penalties[k])
    settings = _settings(options, stack.n, Limits(sys.maxsize, most_nodes or sys.maxsize), False)
    for indices, part, penalties in alike_groups(stack, bounds, is_wanted):
        prepare(kernels_in(solve_loaded) | kernels_in(solve_each))
        orders = (found.orders if initial is None else initial)[indices]
        orders = closed_orders(orders, stack.ends, part.n) if stack.ends else orders
        orders = orders.astype(np.uint32, order="C")
        lengths = np.full(len(part), math.inf if initial is None else 0.0)
        proved = np.zeros(len(part), bool)
        results = Results(bounds.values[indices], by_end(penalties), orders, lengths, proved)
        instances = (*kernel_input(part.data, part.metric, part.torus), part.integral_costs())
        solve_each(*instances, workspace_for(part), settings, monitor, results)
        proved &= lengths < LARGEST_COST
        orders = from_city_0(orders[proved])
        if stack.ends:
            orders = opened_orders(orders, stack.ends, stack.n, bool(part.directed[0]))
        fields = (orders, lengths[proved], True, results.bounds[proved], True, lengths[proved])
        for column, values in zip(found, fields, strict=True):
            column[indices[proved]] = values
