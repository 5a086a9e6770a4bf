"""Pair users' tours or lengths with their instances, and measure the tours.

A *solution* is what a user gives for an instance: a tour, several tours, or just a length.
Solutions arrive in *pieces*, each a `Solutions` for some consecutive instances (see
`formats/solutions/types.py`). Pieces and stacks are cut at different places, so a `Queue` matches
them up. The result is a `Task` per stack, whose `given` is the `Measured` lengths.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpuhk.formats.solutions.pairing import warn_of_spare_lengths
from gpuhk.formats.solutions.types import Solutions, SolutionSource, by_row
from gpuhk.instances.checks import Fault
from gpuhk.instances.stack import Stack
from gpuhk.runtime.errors import GpuhkError, warn
from gpuhk.stream.feeds import peeked
from gpuhk.stream.run import Task
from gpuhk.tours.lengths import as_order


class Measured(NamedTuple):
    """Tour lengths, with an entry per instance, or per solution if there is a single instance."""

    lengths: np.ndarray
    slack: np.ndarray  # how far each length can be off, given the digits that it was written with
    # (B, N): the tour of each length, in the user's numbering. With mere lengths it has no columns.
    tours: np.ndarray


class Queue:
    """Hand out solutions in order, in counts that need not match the pieces in which they come.

    `what` names the solutions in errors, and `given` counts those handed out.
    """

    def __init__(self, solutions: Iterable[Solutions], what: str = "the tours or lengths") -> None:
        self._solutions, self._what, self.given = iter(solutions), what, 0
        self._held: Solutions | None = None  # what is left of a piece that was taken in part

    def take(self, count: int) -> Iterator[Solutions]:
        """Yield pieces that together hold the solutions of the next `count` instances."""
        while count:
            piece = self._held or next(self._solutions, None)
            if piece is None:
                raise GpuhkError(
                    f"{self._what} run out after {self.given}: give one for each instance"
                )
            taken = min(count, len(piece))
            self._held = piece.part(taken, len(piece)) if taken < len(piece) else None
            self.given, count = self.given + taken, count - taken
            yield piece.part(0, taken)

    def rest(self) -> Iterator[Solutions]:
        """Return the pieces not yet begun, which are all of them if `take` was never called."""
        return self._solutions

    def require_empty(self) -> None:
        piece = self._held or next(self._solutions, None)
        if piece and piece.may_be_spare:
            names = [name for x in (piece, *self._solutions) for name in x.names or ()]
            warn_of_spare_lengths("the table of lengths", names)
        elif piece:
            raise GpuhkError(
                f"the instances run out after {self.given}, before {self._what}: give one for each"
            )


def with_solutions(stacks: Iterator[Stack], source: SolutionSource | None) -> Iterator[Task]:
    """Yield each stack with its lengths. A single instance takes all the solutions.

    Without a source, the tours are those in the instances' own file.
    """
    first, stacks, is_single = peeked(stacks)
    if first is None:
        return
    if source is None:
        for stack in stacks:
            yield from measured(stack, own_tours(stack))
    elif is_single:
        yield Task(first, of_one_instance(first, source(first, True)))
    else:
        yield from paired(stacks, Queue(source(first, False)))


def first_tours(stack: Stack, given: Measured | None) -> np.ndarray | None:
    """Return each instance's shortest tour, if it has any, (B, N), with cities counted from 0."""
    if given is None or not given.tours.size:
        return None
    tours = given.tours[[given.lengths.argmin()]] if len(stack) == 1 else given.tours
    if stack.ids:
        return np.array([as_order(x, tour) for x, tour in zip(stack, tours, strict=True)])
    return (tours - tours.min(axis=1, keepdims=True)).astype(np.intp)


def paired(stacks: Iterable[Stack], queue: Queue) -> Iterator[Task]:
    """Yield each stack with its lengths. There must be exactly one solution per instance."""
    for stack in stacks:
        yield from measured(stack, queue.take(len(stack)))
    queue.require_empty()


def of_one_instance(stack: Stack, solutions: Iterable[Solutions]) -> Measured:
    """Measure all the solutions on the stack's only instance."""
    return _joined([_measure(stack, piece.for_one_instance()) for piece in solutions])


def shortest_lengths(stack: Stack, queue: Queue, is_single: bool) -> np.ndarray:
    """Return the length of each instance's best solution, (B,).

    `is_single` says that the whole run has just one instance, which then takes all the solutions.
    """
    if is_single:
        return of_one_instance(stack, queue.rest()).lengths.min(keepdims=True)
    *_, task = measured(stack, queue.take(len(stack)))  # runs to the end, to raise any error
    return task.given.lengths


def own_tours(stack: Stack) -> Iterator[Solutions]:
    """Yield the tours that came with the instances in their file, one per instance."""
    tours = stack.given_tours
    if isinstance(tours, np.ndarray):
        yield Solutions(tours[:, None], None)
        return
    for k in range(len(stack)):
        if tours is None or tours[k] is None:
            raise GpuhkError(f"{stack.names[k]}: it came without a tour: give tours or lengths")
        yield Solutions(tours[k][None, None], None)


def measured(stack: Stack, solutions: Iterator[Solutions]) -> Iterator[Task]:
    """Yield the stack with its lengths.

    If a tour is faulty, yield only the instances before it, and then raise its error.
    """
    parts, done = [], 0
    try:
        for piece in solutions:
            try:
                parts.append(_measure(stack.part(done, done + len(piece)), piece))
            except Fault as fault:  # its index is that of the faulty instance within the piece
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


def _measure(stack: Stack, solutions: Solutions) -> Measured:
    """Measure one piece, whose values are (B,) lengths, or K tours per instance, (B, K, M).

    A tour is listed as M numbers, which is N, or N + 1 if it is closed.

    Only an instance's best tour counts, unless the piece is marked `each_counts`, and B is then 1.
    """
    if solutions.values.ndim == 1:
        slack = np.zeros_like(solutions.values) if solutions.slack is None else solutions.slack
        return Measured(solutions.values, slack, np.empty((len(slack), 0)))
    from gpuhk.tours.measuring import tour_lengths

    if solutions.is_open and not stack.ends:
        warn("a route does not return to its start, but is measured as if it did: see --path")
    try:
        solutions = _renumbered(stack, solutions)
        lengths = tour_lengths(stack.on_host(), solutions.values)
    except Fault as fault:  # its index counts tours, and must count instances
        index, which = divmod(fault.index, solutions.values.shape[1])
        raise Fault(f"{solutions.place(index, which)}{fault}", index) from fault
    tours = solutions.values[..., : stack.n]
    if solutions.each_counts:
        return Measured(lengths[0], np.zeros(lengths.size), tours[0])
    best = np.s_[:, 0] if tours.shape[1] == 1 else (np.arange(len(tours)), lengths.argmin(axis=1))
    return Measured(lengths[best], np.zeros(len(lengths)), tours[best])


def _renumbered(stack: Stack, solutions: Solutions) -> Solutions:
    """Give their instances' ids to the tours that need it. A fault's index counts tours."""
    renumber = solutions.renumber
    if renumber is None or (renumber is by_row and not stack.ids):
        return solutions
    renumbered: list[np.ndarray] = []
    try:
        for instance, tours in zip(stack, solutions.values, strict=True):
            renumbered += [renumber(instance, tour) for tour in tours]
    except GpuhkError as error:
        raise Fault(str(error), len(renumbered)) from error
    values = np.reshape(renumbered, (*solutions.values.shape[:2], -1))
    return replace(solutions, values=values, renumber=None)


def _joined(parts: list[Measured]) -> Measured:
    if not parts:
        return Measured(np.empty(0), np.empty(0), np.empty((0, 0)))
    if len(parts) == 1:  # which spares a copy of the tours
        return parts[0]
    return Measured(*map(np.concatenate, zip(*parts, strict=True)))
