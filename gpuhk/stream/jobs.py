"""The jobs that work on a stack: the ascent and the exact LP. `tours.py` has another.

Each is a `Job` as `run.py` defines it: `tasks` cuts a feed into stacks, and `work` turns one stack
into a `Chunk`, with a row of results per instance. An instance that has no tour gets an error in
place of its row, and the others go on.
"""

from collections.abc import Iterator

import numpy as np

from gpuhk.ascent.choice import Choice, choose
from gpuhk.ascent.efforts import EFFORTS
from gpuhk.ascent.protocol import Bounds
from gpuhk.ascent.stacks import bound_stack
from gpuhk.bounds.settling import bound_and_settle
from gpuhk.formats.outputs.results import result_rows
from gpuhk.instances.forbidden import no_tour
from gpuhk.instances.stack import Stack
from gpuhk.runtime.errors import GpuhkError, require_choice
from gpuhk.runtime.machine import thread_count
from gpuhk.spatial.tables import needs_table, with_table
from gpuhk.stream.feeds import Feed
from gpuhk.stream.run import Chunk, Task, Watch, share_of, without

# A stack holds so many cities for an engine, or so many pairs of them for the compiled simplex.
_LP_CITIES_PER_STACK, _LP_WORK_PER_STACK = 1600, 2_000_000


class Ascent:
    """Bound each instance by the ascent, and settle the values in doubt by the LP.

    With `is_timed`, the rows get a column `finished`. It is false where a value is not settled and
    the deadline has passed, so that the lack of time may be the cause.
    """

    def __init__(self, choice: Choice, effort: str, is_timed: bool = False) -> None:
        require_choice("effort", effort, EFFORTS)
        self.choice, self.effort, self.is_timed = choice, effort, is_timed
        self.workers = choice.backend.workers

    def tasks(self, feed: Feed) -> Iterator[Task]:
        return map(Task, feed.stacks(self.choice.capacity))

    def work(self, task: Task, watch: Watch) -> Chunk:
        limits = (watch.deadline, watch.monitor)
        bounds, backend = bound_and_settle(task.stack, self.choice, self.effort, *limits)
        more = {"settled": bounds.settled}
        if self.is_timed:
            more["finished"] = bounds.settled | (not watch.deadline.passed)
        stack = task.stack
        rows = result_rows(stack.names, stack.n, bounds.values, "ascent", backend).also(**more)
        return without(Chunk(stack, rows, bounds.penalties, []), _hopeless(stack, bounds))


class Exact:
    """Solve the subtour LP of each instance, starting from an ascent on the CPU.

    `engine` and `solver` choose the LP solver (see `lp/choice.py`). By default it is the compiled
    simplex method for small instances, and HiGHS for the others. The column `optimal` says whether
    the LP was solved to the end. The value is a lower bound either way.
    """

    def __init__(self, engine: str, solver: str | None, threads: int | None) -> None:
        from gpuhk.lp.choice import open_engine

        is_default = engine == "auto" and (solver or "HIGHS").upper() == "HIGHS"
        self.engine = None if is_default else open_engine(engine, solver)
        self.workers = thread_count(threads)

    def tasks(self, feed: Feed) -> Iterator[Task]:
        return map(Task, feed.stacks(self._capacity))

    def _capacity(self, shape: tuple[int, ...], left: float) -> int:
        most = (
            _LP_CITIES_PER_STACK / shape[0] if self.engine else _LP_WORK_PER_STACK / shape[0] ** 2
        )
        return share_of(most, left, self.workers)

    def work(self, task: Task, watch: Watch) -> Chunk:
        from gpuhk.lp.choice import effort_for, require_memory_for_lp
        from gpuhk.lp.small import SMALL_UP_TO
        from gpuhk.lp.stacks import raise_to_exact

        stack, every = task.stack.on_host(), np.ones(len(task.stack), bool)
        require_memory_for_lp(stack.names[0], stack.n)
        is_small = self.engine is None and stack.n <= SMALL_UP_TO
        # Points in many dimensions are faster as a matrix; see `spatial/tables.py`.
        is_wide = not is_small and needs_table(stack.instance(0))
        costs = Stack.of([with_table(x) for x in stack]) if is_wide else stack
        effort = "fast" if is_small else effort_for(stack.n)
        bounds, _ = bound_stack(costs, choose("cpu", 1), effort, watch.monitor)
        limits = (watch.deadline, watch.monitor)
        optimal, errors = raise_to_exact(costs, bounds, every, self.engine, *limits)
        engine = self.engine.name if self.engine else "simplex" if is_small else "highs"
        more = {"engine": engine, "optimal": optimal}
        rows = result_rows(stack.names, stack.n, bounds.values, "exact", "cpu", **more)
        return without(Chunk(stack, rows, bounds.penalties, []), _hopeless(stack, bounds) | errors)


def _hopeless(stack: Stack, bounds: Bounds) -> dict[int, GpuhkError]:
    """Return an error for each infinite bound, which says that no tour is allowed."""
    return {k: no_tour(stack.names[k]) for k in np.flatnonzero(bounds.values == np.inf).tolist()}
