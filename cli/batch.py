import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Exit, Option

from gpuhk import GpuhkError
from gpuhk.formats.options import ReadOptions
from gpuhk.report.text import rounded_down
from gpuhk_cli import bounding, common
from gpuhk_cli import options as opt
from gpuhk_cli.terminal import BAD_INPUT, FAILED, facts, note, progress_bar, say

if TYPE_CHECKING:
    from gpuhk.report.moments import Moments

_FILE_ROWS_LISTED, _RANDOM_ROWS_LISTED = 200, 5


@opt.reads_instances
def batch(
    reading: ReadOptions,
    paths: Annotated[
        list[Path] | None,
        Argument(metavar="PATH", help="Files and folders; - is standard input."),
    ] = None,
    random: Annotated[
        opt.FamilyName | None, Option(help="Draw instances instead.  [default: uniform]")
    ] = None,
    n: Annotated[
        int | None,
        Option("-n", "--cities", min=1, metavar="N", help="Cities of each.  [default: 100]"),
    ] = None,
    count: Annotated[
        int | None, Option(min=1, metavar="N", help="How many.  [default: a million cities in all]")
    ] = None,
    dim: Annotated[
        int | None, Option(min=1, metavar="D", help="Their dimensions.  [default: 2]")
    ] = None,
    seed: Annotated[
        int | None, Option(min=0, metavar="N", help="Their seed.  [default: 0]")
    ] = None,
    method: Annotated[
        Literal["ascent", "exact"], Option(help="exact solves the LP of each.")
    ] = "ascent",
    effort: opt.Effort = "default",
    backend: opt.Backend = "auto",
    threads: opt.Threads = None,
    device: opt.Device = None,
    engine: opt.Engine = "auto",
    solver: opt.Solver = None,
    as_json: opt.Json = False,
    out: opt.Out = None,
) -> None:
    """Bound many instances, from files or drawn at random.

    With no argument: 10,000 uniform instances of 100 cities. Ctrl-C keeps the finished rows.

    \b
    Example: gpuhk batch data/*.tsp --out bounds.csv
    Example: gpuhk batch --random clustered -n 1000 --count 500
    """
    from gpuhk.formats.loading import expected_count
    from gpuhk.instances.families import RandomClass
    from gpuhk.instances.stack import stack_runs
    from gpuhk.report.moments import Moments

    if paths and any(x is not None for x in (random, n, count, dim, seed)):
        raise GpuhkError("give files, or --random with -n, --count, --dim and --seed, not both")
    if method == "ascent" and (engine != "auto" or solver):
        raise GpuhkError("--engine and --solver go with --method exact")
    failures = bounding.Failures()
    files = _files(paths or [], out, failures)
    bounder = bounding.Bounder(method == "exact", backend, effort, threads, device, engine, solver)
    if paths:
        total, scale = sum(expected_count(file, reading) for file in files), None
        stacks = stack_runs(bounding.instances_in(files, reading, failures), bounder.capacity)
    else:
        family, n = (
            RandomClass(
                random or "uniform", dim or 2, reading.metric or "euclidean", reading.torus
            ),
            n or 100,
        )
        total, scale = count or max(1, min(10_000, 10**6 // n)), (n, family.exponent)
        stacks = family.stacks(n, seed or 0, total, bounder.capacity)

    listed = 0 if as_json else _FILE_ROWS_LISTED if paths else _RANDOM_ROWS_LISTED
    bounds, began = Moments(), time.perf_counter()
    try:
        with (
            common.row_sink(as_json, out) as write,
            progress_bar("instances") as update,
            closing(bounder.rows(stacks)) as results,
        ):
            for outcomes in results:
                rows = failures.rows_among(outcomes)
                write(rows)
                for row in rows[: max(listed - bounds.count, 0)]:
                    say(f"{row['name']:<32} {row['n']:>9,}  {rounded_down(row['bound'])}")
                bounds.add([row["bound"] for row in rows])
                update(bounds.count, total)
            if not bounds.count:
                raise Exit(BAD_INPUT)
    finally:
        if bounds.count > listed > 0:
            say(f"... and {bounds.count - listed:,} more; --json and --out give them all")
        if bounds.count:
            _summarise(
                bounds, time.perf_counter() - began, scale, failures.count, note if as_json else say
            )
    if failures.count:
        raise Exit(FAILED)


def _files(paths: list[Path], out: Path | None, failures: bounding.Failures) -> list[Any]:
    from gpuhk.formats.loading import files_in

    files = []
    for path in paths:
        try:
            files += files_in(path)
        except GpuhkError as error:
            failures.report(error)
    common.check_files(files, out=out)
    return files


def _summarise(
    bounds: "Moments",
    seconds: float,
    scale: tuple[int, float] | None,
    failed: int,
    show: Callable[[str], None],
) -> None:
    several, rate = bounds.count > 1, bounds.count / seconds
    extent = f"from {bounds.lowest:.6g} to {bounds.highest:.6g}"
    shown = {
        "instances": f"{bounds.count:,}" + f", and {failed:,} failed" * bool(failed),
        "mean": f"{bounds.mean:.8g}",
        "spread": f"deviation {bounds.deviation:.5g}, {extent}" if several else None,
        "rate": f"{rate:,.{1 if rate > 1 else 3}f} instances a second, {seconds:.2f} s in all",
    }
    if scale:
        n, power = scale
        error = f" (standard error {bounds.error / n**power:.5f})" * several
        shown["normalised"] = f"mean / N^{power:.3g} = {bounds.mean / n**power:.5f}{error}"
    facts(shown, show)
