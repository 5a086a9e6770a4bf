from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import chain, islice, zip_longest
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from gpuhk import GpuhkError
from gpuhk.formats.options import ReadOptions
from gpuhk.formats.results import Row
from gpuhk.report.text import rounded_down
from gpuhk_cli import bounding, common
from gpuhk_cli import options as opt
from gpuhk_cli.terminal import BAD_INPUT, FAILED, facts, note, progress_bar, say

if TYPE_CHECKING:
    from gpuhk.instances.instance import Instance

_ROWS_LISTED = 10


@opt.reads_instances
def gap(
    reading: ReadOptions,
    file: Annotated[Path, Argument(metavar="FILE", help="An instance, a data set or a folder.")],
    tours: Annotated[
        Path | None,
        Argument(metavar="TOUR", help="A .tour file, lists, an array, or a folder of them."),
    ] = None,
    length: Annotated[
        list[str] | None,
        Option(
            "--length",
            "--lengths",
            metavar="NUMBER|FILE",
            help="Tour lengths instead; may be repeated.",
        ),
    ] = None,
    exact: Annotated[bool, Option("--exact", help="Measure from the LP's exact bound.")] = False,
    effort: opt.Effort = "default",
    backend: opt.Backend = "auto",
    threads: opt.Threads = None,
    device: opt.Device = None,
    plot: opt.Plot = None,
    as_json: opt.Json = False,
    out: opt.Out = None,
) -> None:
    """Measure how far your tours lie above the bound.

    Give a tour for each instance, or any number for a single one. Exits with 1 if a length is
    impossible.

    \b
    Example: gpuhk gap berlin52.tsp mine.tour
    Example: gpuhk gap tsp100.npz tours.npy --plot gaps.png
    """
    from gpuhk.formats.loading import expected_count, files_in
    from gpuhk.instances.stack import stack_runs

    if tours and length:
        raise GpuhkError("give a tour file or --length, not both")
    files = files_in(file)
    common.check_files([*files, tours, *(length or [])], out=out, plot=plot)
    waiting: deque[tuple[list[float], bool]] = deque()  # measured, and not yet bounded

    def measured() -> Iterator["Instance"]:
        for instance, lengths in _with_lengths(
            bounding.instances_in(files, reading, None), tours, length
        ):
            waiting.append((lengths, instance.integral))
            yield instance

    bounder = bounding.Bounder(exact, backend, effort, threads, device)
    failures, impossible = bounding.Failures(), 0
    gaps: list[float] = []
    total = sum(expected_count(x, reading) for x in files)
    with (
        common.row_sink(as_json, out) as write,
        progress_bar("tours") as update,
        closing(bounder.rows(stack_runs(measured(), bounder.capacity))) as results,
    ):
        for outcomes in results:
            rows = [
                row
                for outcome in outcomes
                for row in _gap_rows(outcome, *waiting.popleft(), failures)
            ]
            write(rows)
            for row in rows[: 0 if as_json else max(_ROWS_LISTED - len(gaps), 0)]:
                say(
                    f"{row['name']}: length {row['length']:.12g}, "
                    f"bound {rounded_down(row['bound'], 10)}, gap {row['gap_percent']:.4f}%"
                )
            gaps += [row["gap_percent"] for row in rows]
            impossible += sum(row["impossible"] for row in rows)
            update(len(gaps), total)
        if not gaps:
            raise Exit(BAD_INPUT)
    _summarise(gaps, impossible, as_json, plot)
    if failures.count:
        raise Exit(FAILED)


def _with_lengths(
    instances: Iterator["Instance"], tours: Path | None, lengths: list[str] | None
) -> Iterator[tuple["Instance", list[float]]]:
    """Each instance with the lengths of its tours."""
    from gpuhk.formats.tours import read_tours
    from gpuhk.tours.gaps import measure

    def length_of(instance: "Instance", given: Any, number: int) -> float:
        try:
            return given if lengths else measure(instance, given)
        except GpuhkError as error:
            raise GpuhkError(f"{tours}, tour {number}: {error}" if tours else str(error)) from error

    first = list(islice(instances, 2))
    if not (tours or lengths):
        yield from ((x, [measure(x, x.given_tour)]) for x in chain(first, instances))
        return
    given: Iterable[Any] = read_tours(tours, first[0].n) if tours else _lengths(lengths or [])
    if len(first) == 1:
        yield first[0], [length_of(first[0], x, number) for number, x in enumerate(given, 1)]
        return
    for number, (instance, one) in enumerate(zip_longest(chain(first, instances), given), 1):
        if instance is None or one is None:
            short = "instances" if instance is None else "tours or lengths"
            raise GpuhkError(f"the {short} run out after {number - 1}: give one for each instance")
        yield instance, [length_of(instance, one, number)]


def _lengths(words: list[str]) -> Iterator[float]:
    from gpuhk.formats.tours import read_lengths

    for word in words:
        try:
            length = float(word)
        except ValueError:
            yield from read_lengths(word).tolist()
            continue
        if not abs(length) < float("inf"):
            raise GpuhkError(f"--length must be a finite number or a file, not {word}")
        yield length


def _gap_rows(
    outcome: bounding.Outcome, lengths: list[float], rounded: bool, failures: bounding.Failures
) -> Iterator[Row]:
    from gpuhk.tours.gaps import is_impossible, likely_cause
    from gpuhk.tours.lengths import gap_percent

    for row in failures.rows_among([outcome]):
        for length in lengths:
            impossible = bool(is_impossible(length, row["bound"]))
            if impossible and failures.count < _ROWS_LISTED:
                failures.report(
                    GpuhkError(
                        f"{row['name']}: the length {length:.12g} is impossible, as it is below "
                        f"the bound {rounded_down(row['bound'])}; "
                        f"{likely_cause(length, row['bound'], rounded)}"
                    )
                )
            yield row | {
                "length": length,
                "gap_percent": gap_percent(length, row["bound"]),
                "impossible": impossible,
            }


def _summarise(gaps: list[float], impossible: int, as_json: bool, plot: Path | None) -> None:
    from gpuhk.report.moments import Moments

    moments = Moments().add(gaps)
    if moments.count > 1:
        low, high = moments.interval
        shown = {
            "tours": f"{moments.count:,}"
            + f", of which {impossible:,} are impossible" * bool(impossible),
            "mean gap": f"{moments.mean:.4f}%, 95% interval {low:.4f}% to {high:.4f}%",
            "range": f"{moments.lowest:.4f}% to {moments.highest:.4f}%",
        }
        facts(shown, note if as_json else say)
    if plot:
        from gpuhk.plots.canvas import save
        from gpuhk.plots.gaps import gap_histogram

        save(gap_histogram(gaps), plot)
