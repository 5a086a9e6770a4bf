"""Run a job over a feed on several threads, in order, and with few stacks in memory at once.

A *job* is a computation on instances, such as the ascent (see `jobs.py`). It splits the feed into
*tasks* of one stack each, and turns each task into a *chunk* of results. A *heavy* stack has so
many cities or bytes (see `feeds.is_heavy`) that it is finished before the next is read.
"""

import math
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from typing import Any, NamedTuple, Protocol

import numpy as np

from gpuhk.ascent.protocol import ABANDON, ORDER, STEP, WRAP_UP, new_monitor
from gpuhk.formats.outputs.results import Rows
from gpuhk.instances.stack import Stack
from gpuhk.runtime.errors import GpuhkError
from gpuhk.runtime.threads import Deadline, in_order
from gpuhk.stream.feeds import Feed, is_heavy


class Chunk(NamedTuple):
    """What a job made of one stack."""

    stack: Stack  # the instances that have a result
    rows: Rows  # their results, as a table with named columns
    penalties: np.ndarray  # each instance's, which prove its bound; empty after a tour search
    faults: list[GpuhkError]  # the errors of the other instances, which need not stop the run
    tours: Any = None  # (B, N), if the job searches for tours
    kept: Any = None  # with faults, the indices in the task's stack of the instances in `stack`
    evidence: Any = None  # the proof of the optimum, if that is wanted, in a stack of one


def refused(stack: Stack, error: GpuhkError) -> Chunk:
    """Return a chunk without results, in which every instance of the stack has this error."""
    return Chunk(stack.part(0, 0), Rows(0, {}), np.empty((0, stack.n)), [error] * len(stack))


def without(chunk: Chunk, errors: dict[int, GpuhkError], count: int | None = None) -> Chunk:
    """Replace the results at these indices by their errors. Keep only the first `count` results."""
    if not errors:
        return chunk
    kept = np.setdiff1d(np.arange(len(chunk.stack))[:count], list(errors))
    stack, rows = chunk.stack.on_host().chosen(kept), chunk.rows.chosen(kept)
    tours = None if chunk.tours is None else chunk.tours[kept]
    return Chunk(
        stack, rows, chunk.penalties[kept], [errors[k] for k in sorted(errors)], tours, kept
    )


def share_of(most: float, left: float, workers: int) -> int:
    """Return a stack size up to `most`. It shrinks at the end, so that threads end together."""
    return int(
        max(1, min(most, math.inf if workers == 1 else max(left / (2 * workers), most / 16)))
    )


class Watch:
    """What a run shares with its running work, to follow its progress and to stop it.

    Python code reads the `deadline`, and kernels read the `monitor`; see `ascent/protocol.py`.
    """

    def __init__(self, time_limit: float | None = None) -> None:
        self.deadline, self.monitor = Deadline(time_limit), new_monitor()
        self.cut_short = False  # whether instances were left out at the deadline
        self.large: str | None = None  # the name of the instance being worked on, if it is heavy

    def look(self) -> None:
        """Tell the kernels to return their best bounds so far, if the deadline has passed."""
        if self.deadline.passed and not self.monitor[ORDER]:
            self.monitor[ORDER] = WRAP_UP

    def abandon(self) -> None:
        """Stop all work at once, when its results are no longer wanted."""
        self.deadline.interrupt()
        self.monitor[ORDER] = ABANDON


class Task(NamedTuple):
    stack: Stack
    given: Any = None  # whatever else the job needs for it


class Job(Protocol):
    workers: int  # how many tasks may run at once

    def tasks(self, feed: Feed) -> Iterator[Task]:
        """Split the feed into tasks. This runs on the calling thread."""

    def work(self, task: Task, watch: Watch) -> Chunk:
        """Do one task. This may run on any thread, and on `workers` of them at once."""


def run(
    job: Job, feed: Feed, watch: Watch | None = None, look: Callable[[], None] = lambda: None
) -> Generator[Chunk, None, None]:
    """Yield the job's chunks in the order of the feed, and call `look` while waiting for them.

    At the deadline, the stacks that were begun return the best bounds that they have reached, and
    no other is begun. The first stack is always begun. A task's GpuhkError becomes a fault
    of each of its instances, and the run goes on. To stop early, close the generator: until then,
    the stacks in flight are still worked on.
    """
    watch = watch or Watch()

    def attempt(task: Task) -> Chunk:
        if _is_heavy(task):
            watch.monitor[STEP:] = new_monitor()[STEP:]  # clears the progress, but not an order
        try:
            return job.work(task, watch)
        except GpuhkError as error:
            return refused(task.stack, error)

    def look_in() -> None:
        watch.look()
        look()

    tasks = _until_the_deadline(job.tasks(feed), watch)
    return in_order(attempt, tasks, job.workers, watch.abandon, _is_heavy, look_in)


def _until_the_deadline(tasks: Iterable[Task], watch: Watch) -> Iterator[Task]:
    is_first = True
    for task in tasks:
        watch.look()
        if watch.deadline.passed and not is_first:
            watch.cut_short = True
            return
        is_first = False
        watch.large = task.stack.names[0] if _is_heavy(task) else None
        yield task
        del task  # a large one must be freed before the next is read


def _is_heavy(task: Task) -> bool:
    return is_heavy(task.stack)


def without_faults(chunks: Generator[Chunk, None, None]) -> Generator[Chunk, None, None]:
    """Pass a run's chunks on, but stop the run and raise the first fault in any of them."""
    with closing(chunks):
        for chunk in chunks:
            if chunk.faults:
                raise chunk.faults[0]
            yield chunk
