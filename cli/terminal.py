"""Messages and progress go to standard error, results to standard output.

Names come from files and cannot be trusted, so nothing is printed as markup, and control characters
are escaped.
"""

import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from functools import cache
from typing import TYPE_CHECKING, Any

from gpuhk.report.table import Table
from gpuhk.report.text import printable
from gpuhk_cli.pipes import UnwritableStream

if TYPE_CHECKING:
    from rich.console import Console
    from rich.progress import Progress

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130  # exit statuses

_open_bars: list["Progress"] = []


@cache
def _console(stderr: bool) -> "Console":
    from rich.console import Console

    class Plain(Console):
        def on_broken_pipe(self) -> None:
            raise BrokenPipeError  # rich would exit with status 1

    # In a terminal lines break between words; in a pipe a message stays one line.
    piped = not (sys.stderr if stderr else sys.stdout).isatty()
    return Plain(stderr=stderr, markup=False, highlight=False, emoji=False, soft_wrap=piped)


def say(text: str = "") -> None:
    """Print a line of results to standard output."""
    print(printable(text))


def note(text: str, style: str | None = None) -> None:
    """Print a message to standard error. If nobody reads that any more, the work goes on."""
    if sys.stderr.isatty():
        _console(True).print(printable(text), style=style)
        return
    with suppress(BrokenPipeError, UnwritableStream):  # without rich, which is slow to load
        print(printable(text), file=sys.stderr, flush=True)


def warn(text: str) -> None:
    note(f"warning: {text}", "yellow")


def complain(text: str) -> None:
    note(f"error: {text}", "red")


def facts(pairs: dict[str, Any], show: Callable[[str], None] = say) -> None:
    """Print labelled values, leaving out those that are None."""
    for label, value in pairs.items():
        if value is not None:
            show(f"{label:<12} {value}")


@contextmanager
def block_to_paste() -> Iterator[None]:
    """Fence what is printed meanwhile as code in Markdown, for pasting into an issue."""
    say("Paste this block into an issue:")
    say("```text")
    try:
        yield
    finally:
        say("```")


def show_table(table: Table) -> None:
    from rich.box import SIMPLE_HEAD
    from rich.table import Table as Grid

    grid = Grid(box=SIMPLE_HEAD, show_edge=False, padding=0)
    for k, name in enumerate(table.header):
        grid.add_column(name, justify="right" if k else "left", overflow="fold")
    for row in table.cells():
        grid.add_row(*map(printable, row))
    console = _console(False)
    console.print(f"\n{printable(table.title)}", style="bold")
    if table.rows:
        console.print(grid, soft_wrap=False)
    for remark in table.remarks:
        say(remark)


@contextmanager
def showing_compilation() -> Iterator[Callable[[int, int], None]]:
    """Yield a function update(done, total), which draws a bar for the kernels being compiled."""
    _announce_compilation()
    with progress_bar() as update:
        yield lambda done, total: update(done, total, f"compiling, {done} of {total} kernels")


@cache
def _announce_compilation() -> None:
    note("Compiling kernels into the cache, the first time only.")


@contextmanager
def progress_bar(unit: str = "") -> Iterator[Callable[..., None]]:
    """Yield a function update(done, total, text), which draws a bar if stderr is a terminal.

    With a unit, the bar shows the rate and the time left. Bars may nest, on any threads.
    """
    if not sys.stderr.isatty():
        yield lambda *_: None
        return
    with _bars() as bars:
        number = bars.add_task("", total=None)
        task = next(task for task in bars.tasks if task.id == number)

        def update(done: int, total: int | None, text: str = "") -> None:
            if unit:
                of = f" of {total:,}" if total else ""
                text = f"{done:,}{of} {unit}, {task.speed or 0:,.1f}/s {text}"
            task.total = total and max(total, done + 1)
            seconds = task.time_remaining if unit else task.elapsed
            clock = "-:--:--" if seconds is None else timedelta(seconds=int(seconds))
            bars.update(number, completed=done, description=f"{printable(text)} {clock}")

        try:
            yield update
        finally:
            bars.remove_task(number)


@contextmanager
def _bars() -> Iterator["Progress"]:
    """Yield the display that is open, or else a new one, as a terminal can hold only one."""
    from rich.progress import BarColumn, Progress, TextColumn

    if _open_bars:
        yield _open_bars[0]
        return
    columns = (BarColumn(bar_width=16), TextColumn("{task.description}", markup=False))
    console, redirect = _console(True), sys.stdout.isatty()
    with Progress(*columns, console=console, transient=True, redirect_stdout=redirect) as bars:
        _open_bars.append(bars)
        try:
            yield bars
        finally:
            _open_bars.remove(bars)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Defer Ctrl-C and SIGTERM until the block ends, so that no row is left half written."""
    caught: list[int] = []
    numbers = (signal.SIGINT, signal.SIGTERM)
    handlers = [
        signal.signal(number, lambda number, _: caught.append(number)) for number in numbers
    ]
    try:
        yield
    finally:
        for number, handler in zip(numbers, handlers, strict=True):
            signal.signal(number, handler)
    if caught:
        raise KeyboardInterrupt
