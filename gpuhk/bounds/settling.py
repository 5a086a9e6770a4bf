"""Replace an ascent's value by that of the subtour LP, where it may be well below it.

An ascent's value is always a lower bound. It is *in doubt* if, by the tests of `doubts.py`, it may
be more than 0.05% below the LP's. It is *settled* if it passes them, or once the LP is solved.

The LP starts from the ascent's penalties, and its duals are turned back into penalties. So the
result is proved in the same way, by a minimum 1-tree, even if the deadline stops the LP early.
"""

import numpy as np

from gpuhk.ascent.choice import Choice
from gpuhk.ascent.protocol import Bounds
from gpuhk.ascent.stacks import bound_stack
from gpuhk.bounds.doubts import hides_under_a_constant, in_doubt
from gpuhk.instances.metrics import MATRIX
from gpuhk.instances.stack import Stack
from gpuhk.runtime.errors import warn
from gpuhk.runtime.threads import Deadline, on_threads

LP_UP_TO = 2000  # cities; `benchmarks/settled.py` measures how long the LP takes
QUICK_LP_UP_TO = 500  # cities; see `bound_and_settle`
_GROUPS_PER_THREAD = 4  # of instances, so that the threads end at about the same time


def bound_and_settle(
    stack: Stack, choice: Choice, effort: str, deadline: Deadline, monitor: np.ndarray
) -> tuple[Bounds, str]:
    """Run the ascents, and then `settle`. Return the bounds and the back end's name.

    The LP finishes every asymmetric ascent. On the CPU and on few cities, it does so sooner than a
    longer ascent would help it, so those ascents are fast ones.
    """
    is_lp_quick = stack.n <= QUICK_LP_UP_TO and choice.backend.name == "cpu"
    bounds, backend = bound_stack(stack, choice, effort, monitor, "fast" if is_lp_quick else effort)
    # The CPU has a worker on each thread already, but a GPU has few, with large stacks.
    settle(stack, bounds, effort, deadline, monitor, choice.threads if "cuda" in backend else 1)
    return bounds, backend


def settle(
    stack: Stack,
    bounds: Bounds,
    effort: str,
    deadline: Deadline,
    monitor: np.ndarray,
    threads: int = 1,
) -> None:
    """Raise the values in doubt to the LP's, and update their penalties and `settled`, in place.

    The LP is also solved where a constant in the costs may make up most of a value, and so hide its
    error. No LP is solved at fast effort, or beyond LP_UP_TO cities, or after the deadline. A value
    in doubt then stays as it is, and is marked as not settled. The `monitor` must order a stop
    at the deadline. The LPs are shared among so many `threads`.
    """
    if stack.is_tiny:
        return
    if stack.metric == MATRIX:
        stack = stack.on_host()
    bounds.settled[:] = ~in_doubt(stack, bounds)
    if effort == "fast" or stack.n > LP_UP_TO:
        return
    is_wanted = ~bounds.settled | hides_under_a_constant(stack, bounds)
    if is_wanted.any() and not deadline.passed:
        _solve_lps(stack, bounds, np.flatnonzero(is_wanted), deadline, monitor, threads)


def _solve_lps(
    stack: Stack,
    bounds: Bounds,
    indices: np.ndarray,
    deadline: Deadline,
    monitor: np.ndarray,
    threads: int,
) -> None:
    """Raise the values at these indices to the LP's. No other instances need be on the host."""
    # The imports are here so that runs without doubts need not load the LP.
    from gpuhk.ascent.cuda.arrays import chosen_on_host
    from gpuhk.lp.stacks import raise_to_exact

    count = 1 if threads == 1 else min(len(indices), _GROUPS_PER_THREAD * threads)
    groups, errors = iter(np.array_split(indices, count)), {}

    def solve_groups() -> None:
        for group in groups:
            part, some = chosen_on_host(stack, group), bounds.chosen(group)
            every = np.ones(len(group), bool)
            is_exact, failed = raise_to_exact(part, some, every, None, deadline, monitor)
            some.settled[is_exact] = True
            bounds.put(group, some)
            errors.update({group[k]: error for k, error in failed.items()})

    on_threads(threads if count > 1 else 1, solve_groups)
    if errors:
        raise errors[min(errors)]


def warn_of_unsettled(count: int, total: int, effort: str) -> None:
    """Give one warning for a whole run, if `count` of its `total` instances have not settled."""
    if count:
        which = "the ascent" if total == 1 else f"the ascent of {count:,} of {total:,} instances"
        cure = "the default effort, or the exact LP" if effort == "fast" else "the exact LP"
        warn(
            f"{which} has not settled. Such a bound is valid, but may lie well below the "
            f"exact one, which makes gaps too high. Use {cure} (--method exact; in gap, --exact)"
        )
