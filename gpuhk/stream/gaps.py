"""The job that measures users' tours, and sets them against another job's bounds."""

import math
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from gpuhk.formats.answers import Answers, AnswerSource
from gpuhk.instances.checks import Fault
from gpuhk.instances.stack import Stack
from gpuhk.report.text import rounded_down
from gpuhk.runtime.errors import GpuhkError
from gpuhk.runtime.threads import ahead
from gpuhk.stream.feeds import Feed, is_heavy
from gpuhk.stream.run import Chunk, Job, Task, Watch
from gpuhk.tours.lengths import gap_percent

_FLOAT32_SLACK = 1e-6  # a length that a solver summed in float32 may fall this far short


class Measured(NamedTuple):
    """An entry an instance; or any number of them, for a single instance."""

    lengths: np.ndarray
    slack: np.ndarray  # how far the digits that a length was written with can be off


class Gaps:
    """Without a source of answers, it takes the tours that came in the instances' file."""

    def __init__(self, bounding: Job, source: AnswerSource | None) -> None:
        self.bounding, self.source, self.workers = bounding, source, bounding.workers

    def tasks(self, feed: Feed) -> Iterator[Task]:
        # A caller's arrays stay on the caller's thread, whose GPU stream they may belong to.
        tasks = self._tasks(feed)
        return tasks if feed.names else ahead(tasks, lambda task: is_heavy(task.stack))

    def _tasks(self, feed: Feed) -> Iterator[Task]:
        stacks: Iterator[Stack] = (task.stack for task in self.bounding.tasks(feed))
        if self.source is None:
            for stack in stacks:
                yield from _measured(stack, _own_tours(stack))
            return
        first, stacks, is_single = _peeked(stacks)
        if first is None:
            return
        answers = self.source(first, is_single)
        if is_single:
            parts = [_measure(first, piece.for_one_instance()) for piece in answers]
            yield Task(first, _joined(parts))
        else:
            yield from _paired(stacks, _Queue(answers))

    def work(self, task: Task, watch: Watch) -> Chunk:
        chunk = self.bounding.work(task, watch)
        (lengths, slack), rows = task.given, chunk.rows
        if not rows.count:
            return chunk
        if len(task.stack) == 1:
            rows = rows.chosen(np.zeros(len(lengths), int))
        elif chunk.faults:
            kept = np.isin(list(task.stack.names), list(chunk.stack.names))
            lengths, slack = lengths[kept], slack[kept]
        bounds = rows["bound"]
        impossible = lengths + slack < bounds - _FLOAT32_SLACK * np.abs(bounds)
        gaps = gap_percent(lengths, bounds)
        return chunk._replace(
            rows=rows.before_version(length=lengths, gap_percent=gaps, impossible=impossible)
        )


def impossible_lengths(chunk: Chunk, most: int) -> Iterator[GpuhkError]:
    rows = chunk.rows
    for k in np.flatnonzero(rows["impossible"])[: max(most, 0)].tolist():
        length, bound = rows["length"][k], rows["bound"][k]
        is_rounded = chunk.stack.instance(min(k, len(chunk.stack) - 1)).integral
        yield GpuhkError(
            f"{rows['name'][k]}: the length {length:.12g} is impossible, as it is below the bound "
            f"{rounded_down(bound)}; {likely_cause(length, bound, is_rounded)}"
        )


def likely_cause(length: float, bound: float, rounded: bool) -> str:
    """Why a length might lie below the bound."""
    if length < 0 < bound:
        return "it is negative, so it is probably a reward: change its sign"
    if length > 0 and bound / length > 5:
        power = round(math.log10(bound / length))
        return f"it is probably on another scale, smaller by a factor near {10**power:,}"
    if length > 0 and bound / length > 1.1:
        return "it probably comes from another scale, metric or instance, or from an open path"
    other = "unrounded distances (see --no-round)" if rounded else "rounded distances"
    return f"it probably comes from {other}, or lacks the edge that closes the tour"


def _peeked(stacks: Iterator[Stack]) -> tuple[Stack | None, Iterator[Stack], bool]:
    """The first stack, all of them, and whether there is just one instance."""
    seen = list(islice(stacks, 1))
    try:
        if seen and len(seen[0]) == 1:
            seen += islice(stacks, 1)
    except GpuhkError as error:
        return seen[0], _then_fail(seen, error), False
    return next(iter(seen), None), chain(seen, stacks), sum(map(len, seen)) == 1


def _then_fail(stacks: list[Stack], error: GpuhkError) -> Iterator[Stack]:
    yield from stacks
    raise error


class _Queue:
    """Answers, handed out by count."""

    def __init__(self, answers: Iterable[Answers]) -> None:
        self._answers, self.given = iter(answers), 0
        self._held: Answers | None = None

    def take(self, count: int) -> Iterator[Answers]:
        while count:
            piece = self._held or next(self._answers, None)
            if piece is None:
                raise GpuhkError(
                    f"the tours or lengths run out after {self.given}: give one for each instance"
                )
            taken = min(count, len(piece))
            self._held = piece.part(taken, len(piece)) if taken < len(piece) else None
            self.given, count = self.given + taken, count - taken
            yield piece.part(0, taken)

    def require_empty(self) -> None:
        if self._held or next(self._answers, None):
            raise GpuhkError(
                f"the instances run out after {self.given}: give one tour or length for each"
            )


def _paired(stacks: Iterable[Stack], queue: _Queue) -> Iterator[Task]:
    for stack in stacks:
        yield from _measured(stack, queue.take(len(stack)))
    queue.require_empty()


def _own_tours(stack: Stack) -> Iterator[Answers]:
    tours = stack.given_tours
    if isinstance(tours, np.ndarray):
        yield Answers(tours[:, None], None)
        return
    for k in range(len(stack)):
        if tours is None or tours[k] is None:
            raise GpuhkError(f"{stack.names[k]}: it came without a tour: give tours or lengths")
        yield Answers(tours[k][None, None], None)


def _measured(stack: Stack, answers: Iterator[Answers]) -> Iterator[Task]:
    """The stack with its lengths; or the instances before a faulty tour, and then its error."""
    parts, done = [], 0
    try:
        for piece in answers:
            try:
                parts.append(_measure(stack.part(done, done + len(piece)), piece))
            except Fault as fault:
                if fault.index:
                    sound = piece.part(0, fault.index)
                    parts.append(_measure(stack.part(done, done + len(sound)), sound))
                    done += len(sound)
                raise
            done += len(piece)
    except GpuhkError:
        if done:
            yield Task(stack.part(0, done), _joined(parts))
        raise
    yield Task(stack, _joined(parts))


def _measure(stack: Stack, answers: Answers) -> Measured:
    """Of several tours for one of several instances, the best counts."""
    if answers.values.ndim == 1:
        slack = np.zeros_like(answers.values) if answers.slack is None else answers.slack
        return Measured(answers.values, slack)
    from gpuhk.tours.measuring import tour_lengths

    try:
        lengths = tour_lengths(stack.on_host(), answers.values)
    except Fault as fault:
        index, which = divmod(fault.index, answers.values.shape[1])
        raise Fault(f"{answers.place(index, which)}{fault}", index) from fault
    lengths = lengths[0] if answers.each_counts else lengths.min(axis=1)
    return Measured(lengths, np.zeros_like(lengths))


def _joined(parts: list[Measured]) -> Measured:
    if not parts:
        return Measured(np.empty(0), np.empty(0))
    return Measured(*map(np.concatenate, zip(*parts, strict=True)))
