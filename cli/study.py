"""`gpuhk study run` and `gpuhk study report` are the commands of the package `gpuhk.study`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from gpuhk_cli import common
from gpuhk_cli import options as opt
from gpuhk_cli.terminal import note, progress_bar, warn


def run(
    plan: Annotated[
        str,
        Argument(
            metavar="PLAN",
            help="Run the plan in this TOML file, or the built-in smoke, quick or paper.",
        ),
    ],
    out: Annotated[Path, opt.output(metavar="DIR", help="Keep the study in this folder.")],
    scheduler: Annotated[
        str | None, opt.computing(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    backend: opt.Backend = "auto",
    threads: opt.Threads = None,
) -> None:
    """Run a study's plan, resume it, or extend it to more samples.

    \b
    Example: gpuhk study run quick --out quick-study
    """
    from gpuhk.study.plan import read_plan
    from gpuhk.study.run import run_study

    chosen = read_plan(plan)
    if not scheduler:
        common.choose_backend(backend, threads, None)
    with progress_bar() as update:
        end = run_study(
            chosen,
            out,
            backend,
            threads,
            scheduler,
            lambda x: update(x.done, x.total, f"{x.done}/{x.total} {x.cell}"),
            note,
        )
    redone = f", of which {end.redone:,} were damaged or outgrown" if end.redone else ""
    note(f"Kept {end.kept:,} shards and computed {end.total - end.kept:,}{redone}.")
    note(f"Next: gpuhk study report {out}")


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="Report on the study in this folder.")],
    html: Annotated[
        Path | None,
        opt.output(
            "--html", "--out", help="Write the HTML page to this file.  [default: DIR/report.html]"
        ),
    ] = None,
    tsplib: Annotated[
        Path | None,
        Option(
            metavar="DIR",
            help="Add the gaps of the TSPLIB files in this folder. Their optima come from "
            "--optima, from .opt.tour files or from a built-in list.",
        ),
    ] = None,
    optima: Annotated[
        Path | None,
        Option(
            help="Read the optima for --tsplib from this file, which has `name : length` lines "
            "or is a CSV with the columns name and optimum."
        ),
    ] = None,
    threads: opt.Threads = None,
    as_json: opt.Json = False,
) -> None:
    """Show a study's tables, and write an HTML page with plots.

    The columns headed "paper" hold the figures of Johnson, McGeoch and Rothberg (1996).

    \b
    Example: gpuhk study report quick-study --tsplib tsplib/
    """
    from gpuhk import GpuhkError
    from gpuhk.formats.io.atomic import write_text
    from gpuhk.plots.page import report_page
    from gpuhk.study.analysis import Study
    from gpuhk.study.library import library_gaps
    from gpuhk.study.tables import tables_of

    if optima and not tsplib:
        raise GpuhkError("--optima goes with --tsplib")
    study, page = Study.read(folder), html or folder / "report.html"
    common.check_files([optima, folder / "manifest.json"], page)
    if study.missing:
        warn(f"{study.missing:,} planned instances are missing or damaged: run the plan again")
    library = library_gaps(tsplib, optima, threads) if tsplib else []
    tables = tables_of(study, library)
    common.show_tables(tables, as_json)
    write_text(page, report_page(study, tables, library))
    note(f"Wrote {page}.")
