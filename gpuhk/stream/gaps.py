"""The job that measures users' tours, and compares their lengths with another job's bounds.

`run.py` defines jobs, tasks and chunks, and `measured.py` solutions. A task's `given` holds its
stack's `Measured` lengths, and what is known of its optima, if anything.
"""

import math
from collections.abc import Iterator

import numpy as np

from gpuhk.formats.solutions.types import SolutionSource
from gpuhk.report.text import rounded_down
from gpuhk.runtime.errors import GpuhkError
from gpuhk.runtime.threads import ahead
from gpuhk.stream.feeds import Feed, is_heavy, peeked
from gpuhk.stream.measured import with_solutions
from gpuhk.stream.optima import References, gaps_to_the_optimum
from gpuhk.stream.run import Chunk, Job, Task, Watch
from gpuhk.tours.lengths import gap_percent

_FLOAT32_SLACK = 1e-6  # a length that a solver summed in float32 may fall this far short


class Gaps:
    """Add the columns `length`, `gap_percent` and `impossible` to the rows of the job `bounding`.

    The tours or lengths come from `source`, or else from the instances' own file. With
    `references`, or if `bounding` proves optima, the rows also get the gaps to the optimum; see
    `optima.py`.
    """

    def __init__(
        self, bounding: Job, source: SolutionSource | None, references: References | None = None
    ) -> None:
        self.bounding, self.source, self.references = bounding, source, references
        self.workers = bounding.workers

    def tasks(self, feed: Feed) -> Iterator[Task]:
        # A caller's arrays stay on the caller's thread, whose GPU stream they may belong to.
        tasks = self._tasks(feed)
        return tasks if feed.names else ahead(tasks, lambda task: is_heavy(task.stack))

    def _tasks(self, feed: Feed) -> Iterator[Task]:
        _, stacks, is_single = peeked(task.stack for task in self.bounding.tasks(feed))
        for stack, lengths in with_solutions(stacks, self.source):
            yield Task(stack, (lengths, self.references and self.references.of(stack, is_single)))
        if self.references:
            self.references.require_none_left()

    def work(self, task: Task, watch: Watch) -> Chunk:
        chunk = self.bounding.work(Task(task.stack, task.given[0]), watch)
        ((lengths, slack, _), known), rows = task.given, chunk.rows
        if not rows.count:
            return chunk
        kept = chunk.kept if chunk.faults else slice(None)  # one instance may have many tours
        lengths, slack = lengths[kept], slack[kept]
        if known:
            rows = rows.also(**{name: column[kept] for name, column in known._asdict().items()})
        if len(task.stack) == 1:  # repeat its row for each of its tours
            rows = rows.chosen(np.zeros(len(lengths), int))
        if "reference" in rows.columns:
            rows = rows.also(**gaps_to_the_optimum(rows, lengths))
        least, gaps = rows.get("floor", rows["bound"]), gap_percent(lengths, rows["bound"])
        impossible = lengths + slack < least - _FLOAT32_SLACK * np.abs(least)
        return chunk._replace(
            rows=rows.before_version(length=lengths, gap_percent=gaps, impossible=impossible)
        )


def impossible_lengths(chunk: Chunk, most: int) -> Iterator[GpuhkError]:
    """Yield an error for each of the first `most` lengths that lie below a proved lower bound."""
    rows = chunk.rows
    for k in np.flatnonzero(rows["impossible"])[: max(most, 0)].tolist():
        length, bound, what = rows["length"][k], rows["bound"][k], "the bound"
        if length >= bound and "floor" in rows.columns:
            bound, what = rows["floor"][k], "the optimum" if rows["proved"][k] else "the floor"
        is_rounded = chunk.stack.instance(min(k, len(chunk.stack) - 1)).integral
        yield GpuhkError(
            f"{rows['name'][k]}: the length {length:.12g} is impossible, as it is below {what} "
            f"{rounded_down(bound)}; {likely_cause(length, bound, is_rounded)}"
        )


def likely_cause(length: float, bound: float, rounded: bool) -> str:
    """Guess from their ratio why a length lies below the bound."""
    if length < 0 < bound:
        return "it is negative, so it is probably a reward: change its sign"
    if length > 0 and bound / length > 5:
        power = round(math.log10(bound / length))
        return f"it is probably on another scale, smaller by a factor near {10**power:,}"
    if length > 0 and bound / length > 1.1:
        return "it probably comes from another scale, metric or instance, or an open path (--path)"
    other = "unrounded distances (see --no-round)" if rounded else "rounded distances"
    return f"it probably comes from {other}, or lacks the edge that closes the tour"
