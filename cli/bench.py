from pathlib import Path
from typing import Annotated

from typer import Option

from gpuhk.runtime.errors import GpuhkError, require_choice
from gpuhk_cli import common
from gpuhk_cli import options as opt
from gpuhk_cli.terminal import announce_first_compilation, progress_bar


def bench(
    sizes: Annotated[
        str, Option("-n", "--sizes", metavar="LIST", help="Numbers of cities.")
    ] = "100,316,1000",
    classes: Annotated[
        str, Option(metavar="LIST", help="Random classes, named as in a study's plan.")
    ] = "uniform-2d-euclidean,clustered-2d-euclidean",
    backend: Annotated[str, Option(metavar="LIST", help="Who takes part.")] = "cuda,cpu,numpy,lkh",
    effort: opt.Effort = "default",
    threads: opt.Threads = None,
    rounds: Annotated[int, Option(min=1, metavar="N", help="Timed turns for each.")] = 3,
    seconds: Annotated[
        float, Option(min=0.001, max=600, metavar="S", help="Length of a turn.")
    ] = 0.5,
    seed: opt.Seed = 0,
    compare: Annotated[
        tuple[Path, Path] | None,
        Option(metavar="A.json B.json", help="Show two saved runs instead."),
    ] = None,
    plot: opt.Plot = None,
    as_json: opt.Json = False,
    out: Annotated[
        Path | None, Option(help="Save the run as JSON, with hardware and versions.")
    ] = None,
) -> None:
    """Measure each back end's speed and shortfall, beside LKH's.

    \b
    Example: gpuhk bench -n 100,1000 --out gpu.json
    Example: gpuhk bench --compare cpu.json gpu.json --plot both.png
    """
    from gpuhk.bench.runs import Run, bench_tables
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
        announce_first_compilation()
        with progress_bar() as update:
            runs = {"run": run_bench(plan, update)}
        if out:
            runs["run"].save(out)
    common.show_tables(bench_tables(runs), as_json)
    if plot:
        from gpuhk.plots.bench import bench_figure
        from gpuhk.plots.canvas import save

        save(bench_figure(runs), plot)
