"""`gpuhk batch` bounds a stream of instances, and summarises the bounds."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit

from gpuhk import GpuhkError
from gpuhk.formats.options import ReadOptions
from gpuhk.formats.outputs.results import Rows
from gpuhk.report.text import rounded_down
from gpuhk.runtime.choices import MethodName
from gpuhk_cli import common, streaming
from gpuhk_cli import options as opt
from gpuhk_cli.terminal import FAILED, facts, note, say

if TYPE_CHECKING:
    from gpuhk.stream.run import Chunk
    from gpuhk.stream.tally import Tally

_FILE_ROWS_LISTED, _RANDOM_ROWS_LISTED = 200, 5
_WORTH_TELLING = 2.0  # seconds of compilation; merely loading compiled kernels takes less


@opt.reads_instances
def batch(
    reading: ReadOptions,
    paths: Annotated[
        list[Path] | None,
        Argument(
            metavar="PATH",
            help="Read the instances from these files and folders; - is standard input.",
        ),
    ] = None,
    random: Annotated[
        opt.FamilyName | None,
        opt.random_option(
            help="Draw instances of this family, and read no files.  [default: uniform]"
        ),
    ] = None,
    n: Annotated[
        int | None,
        opt.random_option(
            "-n",
            "--cities",
            min=1,
            metavar="N",
            help="Give each instance N cities.  [default: 100]",
        ),
    ] = None,
    count: Annotated[
        int | None,
        opt.random_option(
            min=1,
            metavar="N",
            help="Draw N instances.  [default: a million cities in all, but at most 10,000 "
            "instances]",
        ),
    ] = None,
    dim: Annotated[
        int | None,
        opt.random_option(min=1, metavar="D", help="Draw points in D dimensions.  [default: 2]"),
    ] = None,
    seed: Annotated[
        int | None,
        opt.random_option(
            min=0, metavar="N", help="Draw the instances from this seed.  [default: 0]"
        ),
    ] = None,
    method: Annotated[
        MethodName,
        opt.computing(help="Run the ascent on each instance, or solve its LP exactly."),
    ] = "ascent",
    effort: opt.Effort = "default",
    backend: opt.Backend = "auto",
    threads: opt.Threads = None,
    device: opt.Device = None,
    recheck: opt.Recheck = "sample",
    engine: opt.Engine = "auto",
    solver: opt.Solver = None,
    time_limit: Annotated[
        float | None,
        opt.computing(
            min=0,
            metavar="SECONDS",
            help="Stop the whole run after this time. Instances that were begun still get a "
            "valid bound.",
        ),
    ] = None,
    penalties: Annotated[
        Path | None,
        opt.output(
            metavar="FILE", help="Save all penalties to an .npz file that `gpuhk verify` can check."
        ),
    ] = None,
    as_json: opt.Json = False,
    out: opt.Out = None,
) -> None:
    """Bound many instances, from files or drawn at random.

    Without arguments, it draws 10,000 uniform instances of 100 cities. Ctrl-C keeps the finished
    rows.

    \b
    Example: gpuhk batch data/*.tsp --out bounds.csv
    Example: gpuhk batch --random clustered -n 1000 --count 500
    """
    import numpy as np

    from gpuhk.formats.instances.path_ends import ends_asked_for
    from gpuhk.instances.random.families import RandomClass
    from gpuhk.stream.feeds import feed_of_family, feed_of_files
    from gpuhk.stream.run import Watch
    from gpuhk.stream.tally import Tally

    if paths and any(x is not None for x in (random, n, count, dim, seed)):
        raise GpuhkError("give files, or --random with -n, --count, --dim and --seed, not both")
    if method == "ascent" and (engine != "auto" or solver):
        raise GpuhkError("--engine and --solver go with --method exact")
    failures = streaming.Failures()
    files = failures.files_among(paths or [])
    common.check_files(files, penalties, out=out)
    job = streaming.bounding_job(
        method == "exact",
        backend,
        effort,
        threads,
        device,
        recheck,
        engine,
        solver,
        time_limit is not None,
    )
    if paths:
        feed, scale = feed_of_files(files, reading, note, failures.report), None
    else:
        norm, n = reading.metric or "euclidean", n or 100
        family = RandomClass(random or "uniform", dim or 2, norm, reading.torus)
        ends = ends_asked_for(reading, np.arange(1, n + 1), None, "the random instances")
        count = count or max(1, min(10_000, 10**6 // n))
        feed = feed_of_family(family, n, seed or 0, count, ends)
        scale = (n, family.exponent)

    listed = 0 if as_json else _FILE_ROWS_LISTED if paths else _RANDOM_ROWS_LISTED
    watch = Watch(time_limit)
    with streaming.outputs(as_json, out, penalties and _saving(penalties)) as write:
        tally = Tally()
        try:
            sinks = (
                write,
                streaming.lister(listed, tally, _line, say),
                common.fallback_reporter(job),
            )
            streaming.follow(job, feed, tally, failures, sinks, watch)
        finally:
            streaming.tell_unlisted(listed, tally, say)
            if tally.instances:
                _summarise(tally, scale, failures.count, note if as_json else say)
    if watch.cut_short or tally.unfinished:
        rest = ", and the instances after these were not begun" if watch.cut_short else ""
        note(f"Time ran out: {tally.unfinished:,} bounds are valid but not final{rest}.")
    tally.warn(effort)
    if failures.count:
        raise Exit(FAILED)


@contextmanager
def _saving(path: Path) -> Iterator[streaming.Sink]:
    from gpuhk.formats.outputs.penalties import penalty_file

    with penalty_file(path) as write:

        def save(chunk: "Chunk") -> None:
            write(chunk.stack, chunk.rows["bound"], chunk.penalties)

        yield save


def _line(rows: Rows, k: int) -> str:
    return f"{rows['name'][k]:<32} {rows['n']:>9,}  {rounded_down(rows['bound'][k])}"


def _summarise(
    tally: "Tally", scale: tuple[int, float] | None, failed: int, show: Callable[[str], None]
) -> None:
    """Print the run's summary. For random instances, `scale` is N and the power that normalises."""
    bounds, (seconds, compiling) = tally.bounds, tally.seconds()
    rate, extent = bounds.count / seconds, f"from {bounds.lowest:.6g} to {bounds.highest:.6g}"
    shown = {
        "instances": f"{bounds.count:,}, and {failed:,} failed" if failed else f"{bounds.count:,}",
        "mean": f"{bounds.mean:.8g}",
        "spread": f"deviation {bounds.deviation:.5g}, {extent}" if bounds.count > 1 else None,
        "rate": f"{rate:,.{1 if rate > 1 else 3}f} instances per second, {seconds:.2f} s in all",
        "compilation": f"{compiling:.1f} s more" if compiling > _WORTH_TELLING else None,
    }
    if scale:
        n, power = scale
        error = f" (standard error {bounds.error / n**power:.5f})" if bounds.count > 1 else ""
        shown["normalised"] = f"mean / N^{power:.3g} = {bounds.mean / n**power:.5f}{error}"
    facts(shown, show)
