"""`gpuhk bench` times the back ends and LKH, or compares two saved runs."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from gpuhk.runtime.errors import GpuhkError, require_choice
from gpuhk_cli import common
from gpuhk_cli import options as opt
from gpuhk_cli.terminal import block_to_paste, facts, progress_bar, say

if TYPE_CHECKING:
    from gpuhk.bench.runs import Run


def bench(
    sizes: Annotated[
        str,
        opt.random_option(
            "-n", "--sizes", metavar="LIST", help="Draw instances with these numbers of cities."
        ),
    ] = "100,316,1000",
    classes: Annotated[
        str,
        opt.random_option(
            metavar="LIST", help="Draw instances of these classes, named as in a study's plan."
        ),
    ] = "uniform-2d-euclidean,clustered-2d-euclidean",
    backend: Annotated[
        str,
        opt.computing(metavar="LIST", help="Time these back ends; lkh stands for LKH's ascent."),
    ] = "cuda,cpu,numpy,lkh",
    effort: opt.Effort = "default",
    threads: opt.Threads = None,
    rounds: Annotated[int, Option(min=1, metavar="N", help="Time each back end N times.")] = 3,
    seconds: Annotated[
        float, Option(min=0.001, max=600, metavar="S", help="Let each timing take about S seconds.")
    ] = 0.5,
    seed: opt.Seed = 0,
    compare: Annotated[
        tuple[Path, Path] | None,
        Option(metavar="A.json B.json", help="Compare these two saved runs, and measure nothing."),
    ] = None,
    plot: opt.Plot = None,
    as_json: opt.Json = False,
    out: Annotated[
        Path | None, opt.output(help="Save the run as JSON, with the hardware and versions.")
    ] = None,
) -> None:
    """Measure the speed and shortfall of each back end and of LKH.

    The shortfall is how far a bound lies below the exact Held-Karp bound.

    \b
    Example: gpuhk bench -n 100,1000 --out gpu.json
    Example: gpuhk bench --compare cpu.json gpu.json --plot both.png
    """
    from gpuhk.bench.runs import Run
    from gpuhk.bench.throughput import BenchPlan, run_bench

    common.check_files(compare or [], out, plot=plot)
    if compare and out:
        raise GpuhkError("--compare measures nothing, so there is nothing for --out to save")
    if compare:
        alike = compare[0].stem == compare[1].stem
        runs = {str(path) if alike else path.stem: Run.load(path) for path in compare}
    else:
        plan = BenchPlan(
            classes.split(","),
            opt.number_list("--sizes", sizes),
            backend.split(","),
            effort,
            threads,
            rounds,
            seconds,
            seed,
        )
        for name in plan.contestants:
            require_choice("back end", name, BenchPlan.contestants)
        if min(plan.sizes) < 4:
            raise GpuhkError("--sizes must be 4 or more")
        with progress_bar() as update:
            runs = {"run": run_bench(plan, update)}
    try:
        _show(runs, as_json)
    finally:  # neither way to the results may lose them for the other
        if out:
            runs["run"].save(out)
    if plot:
        from gpuhk.plots.bench import bench_figure
        from gpuhk.plots.canvas import save

        save(bench_figure(runs), plot)


def _show(runs: dict[str, "Run"], as_json: bool) -> None:
    from gpuhk.bench.runs import bench_tables

    if as_json:
        return common.show_tables(bench_tables(runs), as_json)
    with block_to_paste():
        for name, run in runs.items():
            if len(runs) > 1:
                say(f"== {name}")
            facts(run.facts())
        common.show_tables(bench_tables(runs), as_json)
