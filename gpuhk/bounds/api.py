"""`gpuhk.bound`: the bound of one instance, with a time limit and reports of progress."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field

import numpy as np

from gpuhk.ascent.choice import Choice, choose
from gpuhk.ascent.efforts import EFFORTS
from gpuhk.ascent.monitoring import AscentProgress, monitored
from gpuhk.ascent.stacks import start_from
from gpuhk.bounds.settling import bound_and_settle, warn_of_unsettled
from gpuhk.instances.instance import Instance, require_instance
from gpuhk.instances.stack import Stack
from gpuhk.runtime.choices import BackendName, EffortName
from gpuhk.runtime.errors import require_choice
from gpuhk.runtime.threads import Deadline


@dataclass(frozen=True, eq=False)
class BoundResult:
    """What `bound` returns.

    Attributes
    ----------
    value
        A lower bound on every tour. It is never above the Held-Karp bound.
    penalties
        The Lagrange multipliers that prove the value, (N,). With asymmetric costs they have the
        shape (N, 2), for leaving a city and for entering it.
    backend
        Where the ascent ran.
    finished
        False if a time limit or Ctrl-C cut the work short. The value is valid all the same.
    settled
        False if the value may lie well below the Held-Karp bound.

    Examples
    --------
    >>> found = gpuhk.bound(gpuhk.Instance.from_points([(0, 0), (3, 0), (3, 4), (0, 4)]), "cpu")
    >>> round(found.value, 9), found.penalties.shape, found.settled
    (14.0, (4,), True)
    """

    value: float
    penalties: np.ndarray = field(repr=False)
    backend: str
    finished: bool
    settled: bool


def bound(
    instance: Instance,
    backend: BackendName = "auto",
    effort: EffortName = "default",
    threads: int | None = None,
    *,
    time_limit: float | None = None,
    devices: Sequence[int] | None = None,
    progress: Callable[[AscentProgress], None] | None = None,
) -> BoundResult:
    """Compute a lower bound on all tours of one instance, by Held and Karp's ascent.

    Where the ascent is in doubt, the LP finishes it, on up to 2,000 cities and unless the effort is
    "fast". A bound that is left in doubt is not `settled`, and comes with a `GpuhkWarning`.

    Parameters
    ----------
    instance
        An instance of any size.
    backend
        Where the ascent runs. "auto" takes a GPU if one works, and "numpy" is the slow reference.
    effort
        How many steps the ascent takes. More of them come closer to the exact bound.
    threads
        How many CPU threads to use; all cores by default. Results do not depend on it.
    time_limit
        Seconds after which it proves what it has and returns that, as it does on Ctrl-C.
    devices
        The numbers of the GPUs that it may use.
    progress
        A function that is called now and then with an `AscentProgress`.

    Returns
    -------
    BoundResult

    Raises
    ------
    GpuhkError
        If the back end cannot be used, memory is short, or forbidden edges leave no tour.

    Examples
    --------
    >>> instance = gpuhk.Instance.from_points(np.random.default_rng(0).random((100, 2)))
    >>> round(gpuhk.bound(instance).value, 2)
    7.84
    """
    require_instance(instance)
    with closing(choose(backend, threads, devices)) as choice:
        result = bound_with(instance, choice, effort, Deadline(time_limit), progress)
    warn_of_unsettled(result.finished and not result.settled, 1, effort)
    return result


def bound_with(
    instance: Instance,
    choice: Choice,
    effort: str,
    deadline: Deadline,
    progress: Callable[[AscentProgress], None] | None = None,
) -> BoundResult:
    """Do the work of `bound` on a back end that is already chosen, without its warning."""
    require_choice("effort", effort, EFFORTS)
    stack = Stack.of([instance])

    def work(monitor: np.ndarray) -> BoundResult:
        bounds, backend = bound_and_settle(stack, choice, effort, deadline, monitor)
        (value, penalties), settled = start_from(instance, bounds), bool(bounds.settled[0])
        return BoundResult(value, penalties, backend, settled or not deadline.passed, settled)

    return monitored(work, deadline, progress)
