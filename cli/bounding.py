"""Streams of instances in, rows of bounds out: the part that `batch` and `gap` share."""

import math
from collections.abc import Generator, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from gpuhk import GpuhkError
from gpuhk.formats.options import ReadOptions
from gpuhk.formats.results import Row, result_row
from gpuhk_cli import common
from gpuhk_cli.terminal import complain, note

if TYPE_CHECKING:
    from gpuhk.ascent.choice import Choice
    from gpuhk.instances.instance import Instance
    from gpuhk.instances.stack import Stack

Outcome = Row | GpuhkError  # one for each instance, in order
Outcomes = Generator[list[Outcome], None, None]

_EXACT_CITIES = 1600  # a stack


class Failures:
    """Errors that are reported without stopping the other instances."""

    def __init__(self) -> None:
        self.count = 0

    def report(self, error: GpuhkError) -> None:
        complain(str(error))
        self.count += 1

    def rows_among(self, outcomes: Sequence[Outcome]) -> list[Row]:
        for error in dict.fromkeys(x for x in outcomes if isinstance(x, GpuhkError)):
            self.report(error)
        return [x for x in outcomes if isinstance(x, dict)]


def instances_in(
    files: Sequence[Any], reading: ReadOptions, failures: Failures | None
) -> Iterator["Instance"]:
    from gpuhk.formats.loading import read_file

    for file in files:
        try:
            for index, instance in enumerate(read_file(file, reading)):
                if index == 0:
                    common.tell_reading(file, instance)
                yield instance
        except GpuhkError as error:
            if failures is None:
                raise
            failures.report(error)


class Bounder:
    """The ascent on a chosen back end, or the exact LP."""

    def __init__(
        self,
        exact: bool,
        backend: str,
        effort: str,
        threads: int | None,
        device: str | None,
        engine: str = "auto",
        solver: str | None = None,
    ) -> None:
        if exact and (backend not in ("auto", "cpu") or device):
            raise GpuhkError("the exact LP runs on the CPU: leave out --backend and --device")
        self.exact, self.effort, self.engine, self.solver = exact, effort, engine, solver
        self.choice = common.choose_backend("cpu" if exact else backend, threads, device)

    def capacity(self, shape: tuple[int, ...]) -> int:
        return max(1, _EXACT_CITIES // shape[0]) if self.exact else self.choice.capacity(shape)

    def rows(self, stacks: Iterable["Stack"]) -> Outcomes:
        if self.exact:
            return _exact_rows(stacks, self.engine, self.solver, self.choice.threads)
        return _ascent_rows(stacks, self.choice, self.effort)


def _ascent_rows(stacks: Iterable["Stack"], choice: "Choice", effort: str) -> Outcomes:
    from gpuhk.ascent.batching import no_tour, stream

    told = False
    for chunk in stream(stacks, choice, effort):
        n = chunk.penalties.shape[1]
        if chunk.error:
            yield [chunk.error] * len(chunk.names)
            continue
        if chunk.backend != choice.backend.name and not told:
            common.tell_fallback(choice, n)
            told = True
        yield [
            no_tour(name)
            if value == math.inf
            else result_row(name, n, value, "ascent", chunk.backend)
            for name, value in zip(chunk.names, chunk.values.tolist(), strict=True)
        ]


def _exact_rows(
    stacks: Iterable["Stack"], engine: str, solver: str | None, threads: int
) -> Outcomes:
    from gpuhk.lp.api import exact_stream

    for index, outcomes in enumerate(exact_stream(stacks, engine, solver, threads)):
        if index == 0 and not isinstance(first := outcomes[0][2], GpuhkError):
            note(f"Engine {first.engine} with {first.solver}.")
        yield [
            x
            if isinstance(x, GpuhkError)
            else result_row(name, n, x.value, "exact", "cpu", engine=x.engine, optimal=x.optimal)
            for name, n, x in outcomes
        ]
