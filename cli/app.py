"""The entry point: the commands, and how errors and Ctrl-C end the program."""

import functools
import gc
import os
import signal
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Annotated, Any, NoReturn

import typer

from gpuhk import GpuhkError, GpuhkWarning, __version__
from gpuhk.runtime.jit.progress import show_compilation_by
from gpuhk_cli import (
    batch,
    bench,
    bound,
    compiling,
    doctor,
    exact,
    expect,
    gap,
    generate,
    study,
    tour,
    verify,
)
from gpuhk_cli.help import GroupedCommand
from gpuhk_cli.pipes import UnwritableStream, guard_streams
from gpuhk_cli.terminal import BAD_INPUT, INTERRUPTED, complain, note, showing_compilation, warn

_SETTINGS: dict[str, Any] = {
    "no_args_is_help": True,
    "rich_markup_mode": None,
    "pretty_exceptions_enable": False,
    "context_settings": {"help_option_names": ["-h", "--help"]},
}
app = typer.Typer(**_SETTINGS)
study_app = typer.Typer(help="Redo the experiments of Johnson, McGeoch and Rothberg.", **_SETTINGS)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"gpuhk {__version__}", flush=True)
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Compute Held-Karp lower bounds for the travelling salesman problem.

    \b
    Example: gpuhk batch --random uniform -n 100 --count 10000
    """


def _guarded(command: Callable[..., None]) -> Callable[..., None]:
    """Wrap a command so that its warnings, errors and Ctrl-C become messages and exit statuses."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        show_compilation_by(showing_compilation)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("always", GpuhkWarning)
                warnings.showwarning = lambda message, *_, **__: warn(str(message))
                command(**arguments)
            sys.stdout.flush()
        except GpuhkError as error:
            complain(str(error))
            raise typer.Exit(BAD_INPUT) from None
        except MemoryError:
            complain("out of memory")
            raise typer.Exit(BAD_INPUT) from None
        except BrokenPipeError:
            _leave(0)
        except KeyboardInterrupt:
            note("Stopped.")
            _leave(INTERRUPTED)

    return run


def _leave(status: int) -> NoReturn:
    """Exit without waiting for threads, which may be deep in a compilation or a solver."""
    _flush()
    os._exit(status)


def _flush() -> None:
    """Flush what a command that ended early has left, without changing its exit status."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, UnwritableStream):
            stream.flush()


for _command in (
    batch.batch,
    bound.bound,
    exact.exact,
    tour.tour,
    gap.gap,
    verify.verify,
    generate.generate,
    expect.expect,
    bench.bench,
    doctor.doctor,
    compiling.compile,
):
    app.command(cls=GroupedCommand)(_guarded(_command))
for _command in (study.run, study.report):
    study_app.command(cls=GroupedCommand)(_guarded(_command))
app.add_typer(study_app, name="study")


def main() -> None:
    # SIGTERM acts as Ctrl-C does, so a run that a job scheduler stops keeps its finished rows.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # idle BLAS threads spin on our cores
    guard_streams()
    # Importing Numba makes many objects and no garbage. Nor is any worth collecting at the end.
    gc.set_threshold(50_000)
    try:
        app(prog_name="gpuhk")
    except UnwritableStream as error:  # from the help, which is printed outside any command
        complain(str(error))
        sys.exit(BAD_INPUT)
    finally:
        gc.freeze()
        _flush()
