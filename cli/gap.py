"""`gpuhk gap` compares the user's tours with the bound, and with the optimum if that is known."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from gpuhk import GpuhkError
from gpuhk.formats.options import ReadOptions
from gpuhk.formats.outputs.results import Rows
from gpuhk.report.text import rounded_down
from gpuhk_cli import common, streaming
from gpuhk_cli import options as opt
from gpuhk_cli.terminal import FAILED, facts, note, say

if TYPE_CHECKING:
    from gpuhk.stream.run import Chunk, Job
    from gpuhk.stream.tally import Tally

_ROWS_LISTED = 10


@opt.reads_instances
def gap(
    reading: ReadOptions,
    file: Annotated[
        Path, Argument(metavar="FILE", help="Read the instances from this file or folder.")
    ],
    tours: Annotated[
        Path | None,
        Argument(
            metavar="TOUR",
            help="Read the tours from this .tour file, file of lists, array, log, routing "
            "service's reply or folder.",
        ),
    ] = None,
    length: Annotated[
        list[str] | None,
        Option(
            "--length",
            "--lengths",
            metavar="NUMBER|FILE",
            help="Take this tour length, or the lengths in this file, in place of tours. The "
            "option may be repeated.",
        ),
    ] = None,
    tour_key: Annotated[
        str | None,
        Option(metavar="NAME", help="Read the tours or lengths from this array or column."),
    ] = None,
    tour_as: opt.TourAs = None,
    exact: Annotated[
        bool, Option("--exact", help="Measure the gaps from the LP's exact bound.")
    ] = False,
    optimal: Annotated[
        bool, Option("--optimal", help="Prove each optimum, and measure the gaps from it too.")
    ] = False,
    time_limit: Annotated[
        float | None,
        opt.computing(
            min=0,
            metavar="SECONDS",
            help="With --optimal, stop each instance's proof after this time.",
        ),
    ] = None,
    reference: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Also measure the gaps from the rows or tours that `gpuhk tour` wrote to this "
            "file.",
        ),
    ] = None,
    effort: opt.Effort = "default",
    backend: opt.Backend = "auto",
    threads: opt.Threads = None,
    device: opt.Device = None,
    recheck: opt.Recheck = "sample",
    plot: opt.Plot = None,
    as_json: opt.Json = False,
    out: opt.Out = None,
) -> None:
    """Measure how far your tours lie above the bound or the optimum.

    Give one tour per instance, or any number of tours for a single instance. In an array of shape
    (B, K, N), the best of each instance's K tours counts. The exit status is 1 if a length is
    impossible, such as one below the bound.

    \b
    Example: gpuhk gap berlin52.tsp mine.tour
    Example: gpuhk gap tsp100.npz tours.npy --plot gaps.png
    Example: gpuhk gap tsp100.npz tours.npy --optimal
    """
    from gpuhk.formats.io.paths import files_in
    from gpuhk.formats.solutions.pairing import solutions_at
    from gpuhk.stream.feeds import feed_of_files
    from gpuhk.stream.gaps import Gaps
    from gpuhk.stream.optima import Optima, References
    from gpuhk.stream.tally import Tally

    if tours and length:
        raise GpuhkError("give a tour file or --length, not both")
    if optimal and reference:
        raise GpuhkError("give --optimal or --reference, not both")
    if time_limit is not None and not optimal:
        raise GpuhkError("--time-limit is for proofs: it goes with --optimal")
    files = files_in(file)
    common.check_files([*files, tours, reference, *(length or [])], out=out, plot=plot)
    if optimal:
        streaming.require_cpu("a proof", backend, threads, device)
        bounding: Job = Optima(time_limit, threads)
    else:
        bounding = streaming.bounding_job(exact, backend, effort, threads, device, recheck)
    solutions = solutions_at(files, tours, length or [], tour_key, reading.decimal, tour_as)
    job = Gaps(bounding, solutions, References(reference, files) if reference else None)
    failures, tally = streaming.Failures(), Tally()
    gaps: list[Any] = []
    with streaming.outputs(as_json, out) as write:
        sinks = [
            write,
            streaming.lister(0 if as_json else _ROWS_LISTED, tally, _line, say),
            lambda chunk: _report_impossible(chunk, failures),
            common.fallback_reporter(bounding),
        ]
        if plot:
            sinks.append(lambda chunk: gaps.extend(chunk.rows["gap_percent"]))
        streaming.follow(job, feed_of_files(files, reading, note), tally, failures, sinks)
    _summarise(tally, as_json)
    tally.warn(effort)
    if plot:
        streaming.draw_gaps(gaps, plot)
    if failures.count:
        raise Exit(FAILED)


def _line(rows: Rows, k: int) -> str:
    line = (
        f"{rows['name'][k]}: length {rows['length'][k]:.12g}, "
        f"bound {rounded_down(rows['bound'][k], 10)}, gap {rows['gap_percent'][k]:.4f}%"
    )
    if "reference" not in rows.columns:
        return line
    least, most = rows["least_gap_percent"][k], rows["most_gap_percent"][k]
    if rows["proved"][k]:
        return f"{line}; optimum {rows['reference'][k]:.12g}, gap {most:.4f}%"
    return (
        f"{line}; unproved reference {rows['reference'][k]:.12g}, gap {least:.4f}% to {most:.4f}%"
    )


def _report_impossible(chunk: "Chunk", failures: streaming.Failures) -> None:
    from gpuhk.stream.gaps import impossible_lengths

    for error in impossible_lengths(chunk, _ROWS_LISTED - failures.count):
        failures.report(error)


def _summarise(tally: "Tally", as_json: bool) -> None:
    gaps = tally.gaps
    if gaps.count > 1:
        low, high = gaps.interval
        impossible = f", of which {tally.impossible:,} are impossible" if tally.impossible else ""
        shown = {
            "tours": f"{gaps.count:,}{impossible}",
            "mean gap": f"{gaps.mean:.4f}%, 95% interval {low:.4f}% to {high:.4f}%",
            "range": f"{gaps.lowest:.4f}% to {gaps.highest:.4f}%",
        }
        facts(shown | _beside_the_optimum(tally), note if as_json else say)


def _beside_the_optimum(tally: "Tally") -> dict[str, str]:
    """Summarise the gaps to the optima. Unless all are proved, the mean gap is only bracketed."""
    least, most = tally.least_gaps, tally.most_gaps
    if not most.count:
        return {}
    mean = f"between {least.mean:.4f}% and {most.mean:.4f}%"
    if tally.proved == most.count:
        low, high = most.interval
        mean = f"{most.mean:.4f}%, 95% interval {low:.4f}% to {high:.4f}%"
    return {"optimum proved": f"for {tally.proved:,} of {most.count:,}", "mean gap to it": mean}
