"""Stacks in, bounds out, in order and with little held in memory."""

import math
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from gpuhk.ascent.choice import Choice
from gpuhk.ascent.protocol import ABANDON, LARGE, ORDER, new_monitor, no_bounds
from gpuhk.ascent.schedule import EFFORTS, schedule_for
from gpuhk.geometry.proof import ROUNDING_MARGIN
from gpuhk.instances.checks import LARGEST_COST
from gpuhk.instances.instance import Instance
from gpuhk.instances.metrics import MATRIX
from gpuhk.instances.stack import Stack
from gpuhk.runtime.errors import GpuhkError, require_choice
from gpuhk.runtime.threads import in_order

_HEAVY_BYTES = 200e6


class Chunk(NamedTuple):
    names: Sequence[str]
    values: np.ndarray  # infinite where the ascent proved that no tour exists
    penalties: np.ndarray
    backend: str
    error: GpuhkError | None = None  # one stack's refusal need not stop the others


def stream(stacks: Iterable[Stack], choice: Choice, effort: str) -> Iterator[Chunk]:
    require_choice("effort", effort, EFFORTS)
    monitor = new_monitor()

    def attempt(stack: Stack) -> Chunk:
        try:
            return bound_stack(stack, choice, effort, monitor)
        except GpuhkError as error:
            return Chunk(stack.names, np.empty(0), np.empty((0, stack.n)), "", error)

    return in_order(
        attempt,
        stacks,
        choice.backend.workers,
        abandon=lambda: monitor.put(ORDER, ABANDON),
        alone=is_heavy,
    )


def is_heavy(stack: Stack) -> bool:
    return stack.n >= LARGE or stack.data.nbytes > _HEAVY_BYTES


def bound_stack(stack: Stack, choice: Choice, effort: str, monitor: np.ndarray) -> Chunk:
    backend, explicit = choice.backend_for(stack.n), stack.metric == MATRIX
    if backend.name != "cuda" or stack.n < 4:
        stack = stack.on_host()
    if stack.n < 4:
        bounds = no_bounds(len(stack), stack.n)
        bounds.values[:], bounds.settled[:] = [only_tour(x) for x in stack], True
    else:
        bounds = backend.ascend(stack, schedule_for(effort, stack), monitor)
    if explicit and isinstance(stack.data, np.ndarray):
        for k in np.flatnonzero(np.fmax.reduce(stack.data, axis=(1, 2)) > LARGEST_COST):
            if exceeds_every_tour(stack.data[k], bounds.values[k]):
                bounds.values[k] = np.inf
    return Chunk(stack.names, bounds.values, bounds.penalties, backend.name)


def only_tour(instance: Instance) -> float:
    """Up to three cities have one tour. Its length, never rounded up."""
    cities = np.arange(instance.n)
    costs = instance.costs(cities, np.roll(cities, 1))
    length = math.fsum(costs)
    if instance.metric != MATRIX and not instance.integral:
        return length * (1.0 - ROUNDING_MARGIN)
    return length if length <= sum(map(Fraction, costs)) else math.nextafter(length, -math.inf)


def exceeds_every_tour(matrix: np.ndarray, bound: float) -> bool:
    """No tour of allowed edges costs more than each city's dearest one, added up."""
    dearest = np.max(matrix, axis=1, where=matrix <= LARGEST_COST, initial=-np.inf)
    return bound > dearest.sum() + 1e-9 * np.abs(dearest).sum()


def no_tour(name: str) -> GpuhkError:
    return GpuhkError(f"{name}: no tour exists: too many edges are forbidden")
