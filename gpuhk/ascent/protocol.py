"""The interface of a back end, its results, and the monitor through which it is watched.

In shapes, B is the number of instances in a stack, and N the number of cities in each.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np

from gpuhk.ascent.schedule import Schedule
from gpuhk.instances.stack import Stack
from gpuhk.runtime.jit.arrays import Bools, Floats, Floats2D, Ints

# A *monitor* is a float64 array that a running kernel shares with its caller. The caller writes the
# order. The kernel writes its steps, its progress and its best proved value. Where that value must
# not be shown, the kernel gets a monitor that ends before PROVED.
ORDER, STEP, PROGRESS, PROVED = range(4)
# The orders are to go on, to prove and return the best penalties so far, or to return at once with
# results that mean nothing. CONTINUE is zero, so `if monitor[ORDER]` tests for an order to stop.
CONTINUE, WRAP_UP, ABANDON = range(3)
# From this many cities on, an instance runs alone, on all threads.
LARGE = 16_000


def new_monitor() -> np.ndarray:
    return np.array([CONTINUE, 0, 0, -np.inf])


class Bounds(NamedTuple):
    """The results of the ascents of a stack."""

    values: Floats  # (B,), each from a complete-graph 1-tree in float64
    penalties: Floats2D  # (B, N), or (B, N, 2) for asymmetric costs, which give those values
    settled: Bools  # (B,), as `schedule.py` defines it
    steps: Ints  # (B,)

    def chosen(self, indices: np.ndarray | slice) -> "Bounds":
        """Return the results of some instances: views for a slice, and otherwise copies."""
        return Bounds(*(column[indices] for column in self))

    def put(self, indices: np.ndarray | int | slice, parts: tuple[Any, ...]) -> None:
        """Store the four fields of the instances at these indices."""
        for column, part in zip(self, parts, strict=True):
            column[indices] = part


class Start(NamedTuple):
    """One instance's bound, from which the LP or the search for a tour goes on."""

    value: float
    penalties: np.ndarray


def no_bounds(count: int, n: int, directed: bool = False) -> Bounds:
    """Allocate results whose values are minus infinity."""
    penalties = np.zeros((count, n, 2) if directed else (count, n))
    return Bounds(np.full(count, -np.inf), penalties, np.zeros(count, bool), np.zeros(count, int))


class NeedsChecking(Exception):
    """An array on a GPU may be faulty or asymmetric, and must be checked on the host."""


class Backend(Protocol):
    """An implementation of the ascent."""

    name: str
    most_cities: int  # of a symmetric instance
    most_directed: int  # the most cities of an asymmetric instance
    workers: int  # how many stacks it can work on at once

    @property
    def description(self) -> str: ...

    def capacity(self, shape: tuple[int, ...], left: float) -> int:
        """Return how many instances the next stack should hold, when `left` are still to come.

        `shape` is that of one instance: (N, d) for points, and (N, N) for a matrix.
        """

    def ascend(self, stack: Stack, schedule: Schedule, monitor: np.ndarray) -> Bounds:
        """Bound instances of four or more cities. Several threads may call this at once."""
