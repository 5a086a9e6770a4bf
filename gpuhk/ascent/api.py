"""`gpuhk.bound`: one instance, watched while it climbs."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gpuhk.ascent.choice import Choice, choose
from gpuhk.ascent.efforts import EFFORTS
from gpuhk.ascent.protocol import ABANDON, CLOCK, ORDER, PROVED, STEP, WRAP_UP, new_monitor
from gpuhk.ascent.stacks import bound_stack
from gpuhk.instances.forbidden import no_tour
from gpuhk.instances.instance import Instance, require_instance
from gpuhk.instances.stack import Stack
from gpuhk.runtime.errors import doubt, require_choice
from gpuhk.runtime.threads import Deadline, watched

_USUAL_STEPS = 110
_SLOWING = 1.3  # steps grow about as this power of the clock


@dataclass(frozen=True, eq=False)
class BoundResult:
    value: float
    penalties: np.ndarray = field(repr=False)
    backend: str
    finished: bool  # false after a time limit or Ctrl-C; the value is valid all the same
    settled: bool  # false if the value may lie well below the exact bound


class AscentProgress(NamedTuple):
    step: int
    steps: int  # an estimate, as an instance takes the steps that it needs
    proved: float  # minus infinity before the first checkpoint


def progress_in(monitor: np.ndarray) -> AscentProgress:
    step, clock = int(monitor[STEP]), min(monitor[CLOCK], 1.0)
    steps = math.ceil(step / clock**_SLOWING) if clock else _USUAL_STEPS
    return AscentProgress(step, max(step, steps), float(monitor[PROVED]))


def doubt_unsettled(count: int, total: int, effort: str) -> None:
    """The one warning of a run."""
    if count:
        which = "the ascent" if total == 1 else f"the ascent of {count:,} of {total:,} instances"
        cure = "the exact LP" if effort == "tight" else "--effort tight, or the exact LP"
        doubt(
            f"{which} has not settled. Such a bound is valid, but may lie well below the "
            f"exact one, which makes gaps too high. Use {cure} (--method exact; in gap, --exact)"
        )


def bound(
    instance: Instance,
    backend: str = "auto",
    effort: str = "default",
    threads: int | None = None,
    *,
    time_limit: float | None = None,
    devices: Sequence[int] | None = None,
    progress: Callable[[AscentProgress], None] | None = None,
) -> BoundResult:
    """A lower bound of one instance of any size.

    At the time limit, in seconds, or on Ctrl-C, it proves what it has and returns that.
    """
    require_instance(instance)
    choice = choose(backend, threads, devices)
    result = bound_with(instance, choice, effort, Deadline(time_limit), progress)
    doubt_unsettled(result.finished and not result.settled, 1, effort)
    return result


def bound_with(
    instance: Instance,
    choice: Choice,
    effort: str,
    deadline: Deadline,
    progress: Callable[[AscentProgress], None] | None = None,
) -> BoundResult:
    require_choice("effort", effort, EFFORTS)
    monitor = new_monitor()

    def look() -> None:
        if deadline.passed:
            monitor[ORDER] = WRAP_UP
        if progress:
            progress(progress_in(monitor))

    bounds, backend = watched(
        lambda: bound_stack(Stack.of([instance]), choice, effort, monitor),
        deadline,
        look,
        abandon=lambda: monitor.put(ORDER, ABANDON),
    )
    value, finished = float(bounds.values[0]), not monitor[ORDER]
    if value == math.inf:
        raise no_tour(instance.name)
    return BoundResult(value, bounds.penalties[0], backend, finished, bool(bounds.settled[0]))
