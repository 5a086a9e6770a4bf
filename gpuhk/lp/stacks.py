"""The exact bounds of a stack: small instances together in compiled code, the rest one by one."""

import numpy as np

from gpuhk.ascent.protocol import Bounds
from gpuhk.ascent.stacks import start_from
from gpuhk.instances.forbidden import NoTour
from gpuhk.instances.stack import Stack
from gpuhk.lp.choice import open_engine
from gpuhk.lp.engine import Engine
from gpuhk.lp.small import SMALL_UP_TO, alike_groups, solve_stack
from gpuhk.runtime.errors import GpuhkError
from gpuhk.runtime.threads import Deadline


def raise_to_exact(
    stack: Stack,
    bounds: Bounds,
    is_wanted: np.ndarray,
    engine: Engine | None,
    deadline: Deadline,
    monitor: np.ndarray,
) -> tuple[np.ndarray, dict[int, GpuhkError]]:
    """Raise the wanted values and their penalties to those of the subtour LP, in place.

    Return which LPs were solved to the end, (B,), and the errors by index. A value becomes infinite
    if the forbidden edges leave no tour. Without an `engine`, small instances go to `small.py`, and
    whatever that leaves goes to HiGHS.
    """
    is_optimal, errors = np.zeros(len(stack), bool), {}
    is_wanted = is_wanted & (bounds.values < np.inf)
    if engine is None and stack.n <= SMALL_UP_TO:
        for indices, part, penalties in alike_groups(stack, bounds, is_wanted):
            values = bounds.values[indices]
            is_optimal[indices] = solve_stack(part, values, penalties, monitor)
            bounds.values[indices] = values
            penalties = penalties[:, 1 : stack.n + 1] if stack.ends else penalties
            bounds.penalties[indices] = _as_entries(penalties, bounds.penalties.dtype)
    for k in np.flatnonzero(is_wanted & ~is_optimal).tolist():
        # The import is here so that runs that do not need HiGHS do not load it.
        from gpuhk.lp.api import Solver

        instance, engine = stack.instance(k), engine or open_engine("highs", None)
        try:
            found = Solver(engine, 1, deadline).solve(instance, start_from(instance, bounds, k))
            bounds.values[k], bounds.penalties[k] = found.value, found.penalties
            is_optimal[k] = found.optimal
        except NoTour:
            bounds.values[k] = np.inf
        except GpuhkError as error:
            errors[k] = error
    return is_optimal, errors


def _as_entries(penalties: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Match the form of `Bounds.penalties`, which holds objects if the instances are not alike."""
    return penalties if dtype.kind == "f" else np.fromiter(penalties, object, len(penalties))
