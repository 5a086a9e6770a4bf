import time
from pathlib import Path
from typing import Annotated

from typer import Option

from gpuhk.formats.options import ReadOptions
from gpuhk.formats.results import result_row
from gpuhk_cli import common
from gpuhk_cli import options as opt
from gpuhk_cli.terminal import announce_first_compilation, progress_bar


@opt.reads_instances
def tour(
    reading: ReadOptions,
    file: opt.File,
    optimal: Annotated[
        bool, Option("--optimal", help="Prove the tour optimal; for a few hundred cities.")
    ] = False,
    kicks: Annotated[
        int | None, Option(min=0, metavar="N", help="Double bridges to try.  [default: by size]")
    ] = None,
    seed: opt.Seed = 0,
    threads: opt.Threads = None,
    time_limit: opt.TimeLimit = None,
    plot: opt.Plot = None,
    as_json: opt.Json = False,
    out: Annotated[
        Path | None,
        Option(help="Write the tour to a .tour file, or the row to .csv, .jsonl or .parquet."),
    ] = None,
) -> None:
    """Find a near-optimal or optimal tour, and its gap.

    Ctrl-C stops early with the best tour so far.

    \b
    Example: gpuhk tour berlin52.tsp --optimal --out berlin52.tour
    """
    from gpuhk.formats.tours import write_tour
    from gpuhk.tours import api
    from gpuhk.tours.search import TourProgress

    tour_file, out = (out, None) if out and out.suffix.lower() == ".tour" else (None, out)
    common.check_files([file], tour_file, out=out, plot=plot)
    instance, began = common.load_one(file, reading), time.perf_counter()
    announce_first_compilation()
    with progress_bar() as update:

        def show(state: TourProgress) -> None:
            update(
                state.done, state.total, f"{state.phase} {state.done:,}, length {state.length:.9g}"
            )

        result = api.tour(
            instance, optimal, seed, time_limit, kicks=kicks, threads=threads, progress=show
        )
    seconds = time.perf_counter() - began
    if tour_file:
        write_tour(tour_file, instance, result.order, result.length)
    row = result_row(
        instance.name,
        instance.n,
        result.bound,
        result.method,
        "cpu",
        length=result.length,
        gap_percent=result.gap_percent,
        optimal=result.optimal,
        seconds=seconds,
    )
    shown = common.bound_facts(instance, result.bound) | {
        "length": f"{result.length:.12g} ({'proved optimal' if result.optimal else 'unproved'})",
        "gap": f"{result.gap_percent:.4f}% above the bound",
        "time": f"{seconds:.2f} s",
    }
    common.report_one(row, shown, as_json, out)
    if plot:
        from gpuhk.plots.canvas import save
        from gpuhk.plots.maps import tour_figure

        save(tour_figure(instance, result), plot)
