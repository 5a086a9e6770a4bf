"""The job that searches for tours, and may prove them optimal.

`run.py` defines jobs, tasks and chunks. A task's `given` is None, or the `Measured` tours to start
from (see `measured.py`).
"""

from collections.abc import Iterator

import numpy as np

from gpuhk.formats.outputs.certificates import digests_of
from gpuhk.formats.outputs.results import result_rows
from gpuhk.formats.solutions.types import SolutionSource
from gpuhk.instances.stack import Stack
from gpuhk.runtime.clock import work_time
from gpuhk.runtime.errors import GpuhkError
from gpuhk.runtime.machine import thread_count
from gpuhk.runtime.threads import Deadline
from gpuhk.stream.feeds import Feed
from gpuhk.stream.measured import first_tours, with_solutions
from gpuhk.stream.run import Chunk, Task, Watch, share_of, without
from gpuhk.tours.evidence import Evidence
from gpuhk.tours.lengths import gap_percent
from gpuhk.tours.results import Found, TourOptions, no_results

_WORK_PER_STACK = 2e7  # in cities cubed, which is some tenths of a second
_A_BATCH = 16  # instances, for which the whole proof is worth compiling
# The compiled proof cannot read a clock. Under a limit of at least so many seconds per instance, it
# gets so many nodes, which take far less. A harder instance then starts again by itself.
_LONG_LIMIT, _NODES_WITHIN_IT = 2.0, 10


class Tours:
    """Search for a tour of each instance, on one thread each. The time limit is per instance.

    `initial` gives tours to start from. With `certifies`, each chunk has one instance and its
    evidence. With `ends_at_fault`, no results follow an error in a chunk.
    """

    def __init__(
        self,
        options: TourOptions,
        time_limit: float | None,
        threads: int | None,
        initial: SolutionSource | None = None,
        certifies: bool = False,
        ends_at_fault: bool = False,
    ) -> None:
        self.options, self.time_limit, self.workers = options, time_limit, thread_count(threads)
        self.initial, self.certifies, self.ends_at_fault = initial, certifies, ends_at_fault
        Deadline(time_limit)  # a bad time limit fails here, before any work
        self._is_batch = False

    def tasks(self, feed: Feed) -> Iterator[Task]:
        stacks = feed.stacks(self.capacity)
        return with_solutions(stacks, self.initial) if self.initial else map(Task, stacks)

    def capacity(self, shape: tuple[int, ...], left: float) -> int:
        """Other instances are each a task of their own, as their times differ a thousandfold."""
        self._is_batch |= left >= _A_BATCH  # it stays one when few instances are left
        if not (self._is_batch and self._takes_together(shape[0])):
            return 1
        # A stack of one instance would run the slower driver in Python.
        return max(share_of(_WORK_PER_STACK / shape[0] ** 3, left, self.workers), 2)

    def _takes_together(self, n: int) -> bool:
        has_time = self.time_limit is None or self.time_limit >= _LONG_LIMIT
        return has_time and self.options.starts_with_lp(n) and not self.certifies

    def work(self, task: Task, watch: Watch) -> Chunk:
        from gpuhk.tours.api import TourFinder

        began, stack, errors = work_time(), task.stack.on_host(), {}
        found, initial = no_results(len(stack), stack.n), first_tours(stack, task.given)
        if len(stack) > 1 and self._takes_together(stack.n):
            from gpuhk.tours.optimal import prove_together

            nodes = None if self.time_limit is None else _NODES_WITHIN_IT
            prove_together(stack, initial, self.options, nodes, watch.monitor, found)
        seconds = np.full(len(stack), (work_time() - began) / len(stack))
        evidence = Evidence() if self.certifies else None
        for k in np.flatnonzero(~found.optimal).tolist():
            began, deadline = work_time(), Deadline(self.time_limit, within=watch.deadline)
            finder = TourFinder(self.options, deadline, evidence=evidence)
            try:
                order = None if initial is None else initial[k]
                found.put(k, finder.bound_and_find(stack.instance(k), order))
            except GpuhkError as error:
                errors[k] = error
                if self.ends_at_fault:
                    break
            seconds[k] += work_time() - began
        chunk = tour_chunk(stack, found, seconds)._replace(evidence=evidence)
        return without(chunk, errors, min(errors) if errors and self.ends_at_fault else None)


def tour_chunk(stack: Stack, found: Found, seconds: np.ndarray) -> Chunk:
    methods = np.where(found.is_exact, "exact", "ascent")
    method = str(methods[0]) if (methods == methods[0]).all() else methods
    gaps = gap_percent(found.lengths, found.bounds)
    more = {"length": found.lengths, "gap_percent": gaps, "optimal": found.optimal}
    rows = result_rows(stack.names, stack.n, found.bounds, method, "cpu", **more, seconds=seconds)
    rows = rows.also(floor=found.floors, digest=np.array(digests_of(stack)))
    return Chunk(stack, rows, np.empty((len(stack), 0)), [], found.orders)
