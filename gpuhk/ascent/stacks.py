"""The bounds of one stack of instances, on the back end that takes them.

A back end expects four or more cities, no fixed edges, no open paths, and instances that are all
symmetric or all asymmetric. This module reduces every other stack to that case, or bounds it
directly.
"""

from collections.abc import Iterable
from functools import partial
from itertools import chain

import numpy as np

from gpuhk.ascent.choice import Choice
from gpuhk.ascent.cpu.tree_paths import solve_tree_paths
from gpuhk.ascent.efforts import schedule_for
from gpuhk.ascent.monitoring import limited
from gpuhk.ascent.protocol import Bounds, NeedsChecking, Start, no_bounds
from gpuhk.instances.checks import LARGEST_COST, Fault
from gpuhk.instances.forbidden import exceeds_every_tour, no_tour, with_forbidden_edges
from gpuhk.instances.instance import Instance, stand_in
from gpuhk.instances.metrics import MATRIX
from gpuhk.instances.reductions.paths import as_matrices, closed, with_forced_spokes
from gpuhk.instances.stack import Stack
from gpuhk.one_tree.rounding import ROUNDING_MARGIN
from gpuhk.runtime.threads import Deadline

_Efforts = tuple[str, str]  # for symmetric instances and for asymmetric ones


def bound_stack(
    stack: Stack, choice: Choice, effort: str, monitor: np.ndarray, directed_effort: str = ""
) -> tuple[Bounds, str]:
    """Return the bounds and the back end's name. An infinite value shows that no tour exists.

    If the stack has fixed edges, or mixes symmetric and asymmetric instances, the penalties are an
    object array with one array per instance. Asymmetric ones get `directed_effort`, if it is given.
    """
    efforts = (effort, directed_effort or effort)
    if choice.backend_for(stack.n).name != "cuda" or stack.n < 4 or stack.ends:
        stack = stack.on_host()
    if stack.fixed_edges:
        parts = [_with_fixed_edges(x, choice, efforts, monitor) for x in stack]
        return _merged(np.arange(len(stack))[:, None], parts)
    if stack.directed.any() and not stack.directed.all():
        groups = [np.flatnonzero(stack.directed), np.flatnonzero(~stack.directed)]
        parts = [_bound_one_kind(stack.chosen(x), choice, efforts, monitor) for x in groups]
        return _merged(groups, parts)
    try:
        return _bound_one_kind(stack, choice, efforts, monitor)
    except NeedsChecking:
        return bound_stack(stack.on_host(), choice, effort, monitor, directed_effort)


def ascend_one(instance: Instance, choice: Choice, effort: str, deadline: Deadline) -> Bounds:
    """Run the ascent of one instance, which wraps up at the deadline."""
    ascend = partial(bound_stack, Stack.of([instance]), choice, effort)
    return limited(ascend, instance.n, deadline)[0]


def start_from(instance: Instance, bounds: Bounds, k: int = 0) -> Start:
    """Return the value and penalties of the stack's instance k, or raise that it has no tour."""
    if bounds.values[k] == np.inf:
        raise no_tour(instance.name)
    return Start(float(bounds.values[k]), bounds.penalties[k])


def _bound_one_kind(
    stack: Stack, choice: Choice, efforts: _Efforts, monitor: np.ndarray
) -> tuple[Bounds, str]:
    """Bound instances without fixed edges that are all symmetric or all asymmetric."""
    if stack.ends:
        return _bound_paths(stack, choice, efforts, monitor)
    directed = bool(stack.directed.all())
    backend = choice.backend_for(stack.n, directed)
    if stack.n < 4:
        return _shortest_tours(stack, directed), backend.name
    bounds = backend.ascend(stack, schedule_for(efforts[directed], stack, directed), monitor)
    if stack.metric == MATRIX and isinstance(stack.data, np.ndarray):
        for k in with_forbidden_edges(stack.data):
            if exceeds_every_tour(stack.data[k], bounds.values[k]):
                bounds.values[k] = np.inf
    return bounds, backend.name


def _bound_paths(
    stack: Stack, choice: Choice, efforts: _Efforts, monitor: np.ndarray
) -> tuple[Bounds, str]:
    """Bound the tours through a dummy, and drop its penalty. Tree metrics need no ascent."""
    is_plain = not (stack.is_tiny or stack.directed[0])
    tours = with_forced_spokes(stack) if is_plain else as_matrices(stack)
    trees = solve_tree_paths(stack, monitor) if is_plain else None
    if not trees or not len(trees.indices):
        bounds, backend = _bound_one_kind(tours, choice, efforts, monitor)
        return bounds._replace(penalties=bounds.penalties[:, 1:]), backend
    bounds, backend = no_bounds(len(stack), stack.n), choice.backend_for(stack.n).name
    bounds.put(trees.indices, (trees.values, trees.penalties, True, 0))
    if (left := np.flatnonzero(~bounds.settled)).size:
        some, backend = _bound_one_kind(tours.chosen(left), choice, efforts, monitor)
        bounds.put(left, some._replace(penalties=some.penalties[:, 1:]))
    return bounds, backend


def _with_fixed_edges(
    instance: Instance, choice: Choice, efforts: _Efforts, monitor: np.ndarray
) -> tuple[Bounds, str]:
    """Bound an equivalent instance without fixed edges, and drop its added cities' penalties."""
    first, tour = (1, closed(instance)) if instance.ends else (0, instance)
    try:
        bounds, backend = _bound_one_kind(Stack.of([stand_in(tour)]), choice, efforts, monitor)
    except Fault:  # the fixed edges leave no tour
        bounds, backend = no_bounds(1, tour.n), choice.backend.name
        bounds.values[:] = np.inf
    return bounds._replace(penalties=bounds.penalties[:, first : first + instance.n]), backend


def _merged(groups: Iterable[np.ndarray], parts: list[tuple[Bounds, str]]) -> tuple[Bounds, str]:
    """Join the parts in the stack's order. Each group lists the indices of one part's instances."""
    order = np.argsort(np.concatenate(list(groups)))
    values, penalties, settled, steps = zip(*(bounds for bounds, _ in parts), strict=True)
    each = np.fromiter(chain(*penalties), object, len(order))
    columns = (np.concatenate(values), each, np.concatenate(settled), np.concatenate(steps))
    return Bounds(*(x[order] for x in columns)), "+".join(sorted({name for _, name in parts}))


def _shortest_tours(stack: Stack, directed: bool) -> Bounds:
    """Bound instances of up to three cities, which have only one tour and its reverse.

    The value is the shorter of the two lengths, lowered by the most that rounding can have added.
    """
    bounds, cities = no_bounds(len(stack), stack.n, directed), np.arange(stack.n)
    tour_costs = stack.matrices()[:, cities, [np.roll(cities, 1), np.roll(cities, -1)]]
    tour_costs = np.minimum(tour_costs, LARGEST_COST) if stack.n > 1 else np.zeros_like(tour_costs)
    magnitude = np.abs(tour_costs).sum(axis=2)
    is_exact = stack.integral_costs()[:, None] & (magnitude < 2**53)
    is_exact |= stack.n < 3 and stack.metric == MATRIX and not directed
    lengths = tour_costs.sum(axis=2) - np.where(is_exact, 0.0, ROUNDING_MARGIN * magnitude)
    bounds.values[:], bounds.settled[:] = lengths.min(axis=1), True
    return bounds
