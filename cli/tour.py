"""`gpuhk tour` searches for tours, and can prove them optimal."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

from typer import Argument, Exit, Option

from gpuhk import GpuhkError
from gpuhk.formats.options import ReadOptions
from gpuhk.formats.outputs.results import ROW_SUFFIXES, Rows
from gpuhk.runtime.clock import work_time
from gpuhk_cli import common, streaming
from gpuhk_cli import options as opt
from gpuhk_cli.terminal import FAILED, complain, facts, note, progress_bar, say

if TYPE_CHECKING:
    from gpuhk.stream.feeds import Feed
    from gpuhk.stream.run import Chunk, Task
    from gpuhk.stream.tally import Tally
    from gpuhk.stream.tours import Tours

_ROWS_LISTED = 10


class _Outputs(NamedTuple):
    as_json: bool
    rows: Path | None
    tours: list[Path]
    certificate: Path | None
    walk: Path | None = None


@opt.reads_instances
def tour(
    reading: ReadOptions,
    file: Annotated[
        Path, Argument(metavar="FILE", help="Read the instances from this file or folder.")
    ],
    optimal: Annotated[
        bool,
        Option("--optimal", help="Prove each tour optimal. This suits up to about 1,000 cities."),
    ] = False,
    initial: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="Start from the tours in this file or folder, as gap reads them."
        ),
    ] = None,
    tour_as: opt.TourAs = None,
    kicks: Annotated[
        int | None,
        opt.computing(
            min=0,
            metavar="N",
            help="Set the search's effort to N double-bridge kicks.  [default: by size]",
        ),
    ] = None,
    seed: Annotated[
        int,
        opt.computing(min=0, metavar="N", help="Start the search's random numbers from this seed."),
    ] = 0,
    threads: opt.Threads = None,
    time_limit: Annotated[
        float | None,
        opt.computing(
            min=0,
            metavar="SECONDS",
            help="Stop each instance after this time with its best tour so far.",
        ),
    ] = None,
    certificate: Annotated[
        Path | None,
        opt.output(
            metavar="FILE", help="With --optimal, save proofs that `gpuhk verify` can check."
        ),
    ] = None,
    walk: Annotated[
        Path | None,
        opt.output(
            metavar="FILE", help="With --as roads, write every junction on the way to a .csv file."
        ),
    ] = None,
    plot: opt.Plot = None,
    as_json: opt.Json = False,
    out: Annotated[
        list[Path] | None,
        opt.output(
            metavar="FILE",
            help="Write the tours to a .tour (just one), .npy or .txt file, or the rows to a .csv, "
            ".jsonl or .parquet file. The option may be repeated.",
        ),
    ] = None,
) -> None:
    """Find near-optimal or optimal tours, and their gaps to the bound.

    Ctrl-C stops early, and keeps a single instance's best tour so far or a data set's finished
    tours.

    \b
    Example: gpuhk tour berlin52.tsp --optimal --out berlin52.tour
    Example: gpuhk tour tsp100.npz --optimal --out tours.npy --out optima.csv
    Example: gpuhk tour streets.csv --as roads --stops stops.txt --walk walk.csv
    """
    from gpuhk.formats.io.paths import files_in
    from gpuhk.formats.solutions.pairing import tours_at
    from gpuhk.stream.feeds import Feed, feed_of_files, peeked
    from gpuhk.stream.tours import Tours
    from gpuhk.tours.results import TourOptions

    if certificate and not optimal:
        raise GpuhkError("--certificate saves the proof of an optimum: it goes with --optimal")
    if walk and not (reading.wants_roads and walk.suffix.lower() == ".csv"):
        raise GpuhkError("--walk goes with --as roads, and its file's name must end in .csv")
    files, outputs = files_in(file), _outputs_by_suffix(as_json, out or [], certificate)
    outputs = outputs._replace(walk=walk)
    others = [*outputs.tours, certificate, walk]
    common.check_files([*files, initial], *others, out=outputs.rows, plot=plot)
    # A file of tours is matched to the instances by position, so it must end at the first failure.
    is_strict = bool(outputs.tours or initial)
    options = TourOptions(optimal, seed, kicks, 1)
    source = tours_at(initial, files, None, tour_as) if initial else None
    job = Tours(options, time_limit, threads, source, bool(certificate), is_strict)
    failures = streaming.Failures(are_fatal=is_strict)
    feed = feed_of_files(files, reading, note, failures.report if len(files) > 1 else None)
    _, stacks, is_single = peeked(feed.stacks(job.capacity))
    feed = Feed(lambda _: stacks, feed.expected)
    unproved = (
        _search_one(next(job.tasks(feed)), job, outputs, plot)
        if is_single
        else _search_all(feed, job, failures, outputs, plot)
    )
    if certificate and unproved:
        complain(f"{certificate} lacks {unproved:,} of the proofs, which were not finished")
    if failures.count or (certificate and unproved):
        raise Exit(FAILED)


def _outputs_by_suffix(as_json: bool, paths: list[Path], certificate: Path | None) -> _Outputs:
    """Divide the paths of --out into files of tours and at most one file of rows."""
    from gpuhk.formats.outputs.tour_sets import TOUR_SET_WRITERS

    tour_suffixes = (".tour", *TOUR_SET_WRITERS)
    tours = [path for path in paths if path.suffix.lower() in tour_suffixes]
    rows = [path for path in paths if path not in tours]
    for path in rows:
        if path.suffix.lower() not in ROW_SUFFIXES:
            suffixes = ", ".join(tour_suffixes + ROW_SUFFIXES)
            raise GpuhkError(f"cannot write {path}: its name must end in {suffixes}")
    if len(rows) > 1:
        raise GpuhkError(f"the rows go to one file: choose {rows[0]} or {rows[1]}")
    return _Outputs(as_json, rows[0] if rows else None, tours, certificate)


def _search_one(task: "Task", job: "Tours", outputs: _Outputs, plot: Path | None) -> int:
    """Search a single instance with all threads, and report it in detail. Return 1 if unproved."""
    import numpy as np

    from gpuhk.runtime.threads import Deadline, watched
    from gpuhk.stream.measured import first_tours
    from gpuhk.stream.tours import tour_chunk
    from gpuhk.tours.api import TourFinder
    from gpuhk.tours.evidence import Evidence
    from gpuhk.tours.results import no_results
    from gpuhk.tours.search import TourProgress

    instance, began = task.stack.instance(0), work_time()
    initial, found = first_tours(task.stack, task.given), no_results(1, instance.n)
    with progress_bar() as update:

        def show(state: TourProgress) -> None:
            text = f"{state.phase} {state.done:,}, length {state.length:.9g}"
            update(state.done, state.total, text)

        options = replace(job.options, threads=job.workers)
        evidence = Evidence() if job.certifies else None
        finder = TourFinder(options, Deadline(job.time_limit), show, evidence)
        order = None if initial is None else initial[0]
        result = watched(lambda: finder.bound_and_find(instance, order), finder.deadline)
    seconds = work_time() - began
    found.put(0, result)
    with _writing(outputs) as write:
        write(tour_chunk(task.stack, found, np.array([seconds]))._replace(evidence=evidence))
    if outputs.walk:
        from gpuhk.formats.outputs.walks import write_walk
        from gpuhk.instances.instance import walk_of

        write_walk(outputs.walk, walk_of(instance, result.order))
    if not outputs.as_json:
        shown = {
            "length": f"{result.length:.12g} ({_standing(result.optimal)})",
            "gap": f"{result.gap_percent:.4f}% above the bound",
            "time": f"{seconds:.2f} s",
        }
        facts(common.bound_facts(instance, result.bound) | shown)
    if plot:
        from gpuhk.plots.canvas import save
        from gpuhk.plots.maps import tour_figure

        save(tour_figure(instance, result), plot)
    return int(not result.optimal)


def _search_all(
    feed: "Feed", job: "Tours", failures: streaming.Failures, outputs: _Outputs, plot: Path | None
) -> int:
    """Search many instances with one thread each, and report a summary. Count the unproved."""
    from gpuhk.stream.tally import Tally

    if single := [path for path in outputs.tours if path.suffix.lower() == ".tour"]:
        raise GpuhkError(
            f"{single[0]} can hold one instance's tour: for several, write .npy or .txt"
        )
    if outputs.walk:
        raise GpuhkError(f"{outputs.walk} can hold one instance's walk, and there are several")
    tally, listed = Tally(), 0 if outputs.as_json else _ROWS_LISTED
    gaps: list[float] = []
    with _writing(outputs) as write:
        sinks = [write, streaming.lister(listed, tally, _line, say)]
        if plot:
            sinks.append(lambda chunk: gaps.extend(chunk.rows["gap_percent"]))
        try:
            streaming.follow(job, feed, tally, failures, sinks)
        finally:
            streaming.tell_unlisted(listed, tally, say)
            if tally.instances:
                facts(_summary(tally), note if outputs.as_json else say)
    if plot:
        streaming.draw_gaps(gaps, plot)
    return tally.instances - tally.optimal


def _writing(outputs: _Outputs) -> AbstractContextManager[streaming.Sink]:
    proofs = outputs.certificate and _certifying(outputs.certificate)
    return streaming.outputs(outputs.as_json, outputs.rows, *map(_saving, outputs.tours), proofs)


@contextmanager
def _certifying(path: Path) -> Iterator[streaming.Sink]:
    from gpuhk.formats.outputs.optimality import optimality_file

    def save(chunk: "Chunk") -> None:
        if chunk.rows["optimal"][0]:
            length = float(chunk.rows["length"][0])
            write(chunk.stack.instance(0), chunk.tours[0], length, chunk.evidence.fields())

    with optimality_file(path) as write:
        yield save


@contextmanager
def _saving(path: Path) -> Iterator[streaming.Sink]:
    from gpuhk.formats.outputs.tour_sets import tour_set_file
    from gpuhk.formats.solutions.tours import write_tour

    def save(chunk: "Chunk") -> None:
        for instance, order in zip(chunk.stack, chunk.tours, strict=True):
            write(instance, order)

    if path.suffix.lower() == ".tour":
        yield lambda x: write_tour(path, x.stack.instance(0), x.tours[0], x.rows["length"][0])
    else:
        with tour_set_file(path) as write:
            yield save


def _standing(is_optimal: bool) -> str:
    return "proved optimal" if is_optimal else "unproved"


def _line(rows: Rows, k: int) -> str:
    return (
        f"{rows['name'][k]}: length {rows['length'][k]:.12g} ({_standing(rows['optimal'][k])}), "
        f"{rows['gap_percent'][k]:.4f}% above the bound"
    )


def _summary(tally: "Tally") -> dict[str, str]:
    seconds = tally.seconds()[0]
    return {
        "instances": f"{tally.instances:,}, of which {tally.optimal:,} are proved optimal",
        "mean length": f"{tally.lengths.mean:.8g}",
        "mean gap": f"{tally.gaps.mean:.4f}% above the bound",
        "rate": f"{tally.instances / seconds:,.2f} instances per second, {seconds:.2f} s in all",
    }
