"""What the commands that handle many instances share: output, progress and error reports.

Results arrive in chunks from `gpuhk/stream/run.py`. A *sink* is a function that is called with each
chunk.
"""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from typer import Exit

from gpuhk import GpuhkError
from gpuhk.formats.outputs.results import Rows, result_file
from gpuhk_cli import common
from gpuhk_cli.pipes import UnwritableStream
from gpuhk_cli.terminal import BAD_INPUT, complain, note, progress_bar, uninterrupted

if TYPE_CHECKING:
    from gpuhk.stream.feeds import Feed
    from gpuhk.stream.run import Chunk, Job, Watch
    from gpuhk.stream.tally import Tally

Sink = Callable[["Chunk"], None]


class Failures:
    """Reports and counts errors, so that the other instances go on. Fatal errors are raised."""

    def __init__(self, are_fatal: bool = False) -> None:
        self.count, self._are_fatal = 0, are_fatal

    def report(self, error: GpuhkError) -> None:
        if self._are_fatal:
            raise error
        complain(str(error))
        self.count += 1

    def files_among(self, paths: Iterable[Path]) -> list[Any]:
        """List the files that the paths name or contain, and report the paths that fail."""
        from gpuhk.formats.io.paths import files_in

        files = []
        for path in paths:
            try:
                files += files_in(path)
            except GpuhkError as error:
                self.report(error)
        return files


def bounding_job(
    exact: bool,
    backend: str,
    effort: str,
    threads: int | None,
    device: str | None,
    recheck: str,
    engine: str = "auto",
    solver: str | None = None,
    is_timed: bool = False,
) -> "Job":
    """Make the job that bounds the instances, by the exact LP or by the ascent."""
    from gpuhk.stream.jobs import Ascent, Exact

    if not exact:
        return Ascent(common.choose_backend(backend, threads, device, recheck), effort, is_timed)
    require_cpu("the exact LP", backend, threads, device)
    job = Exact(engine, solver, threads)
    if job.engine:
        note(f"Engine {job.engine.name} with {job.engine.solver}.")
    return job


def require_cpu(what: str, backend: str, threads: int | None, device: str | None) -> None:
    """Refuse options that ask for another back end than the CPU, on which `what` runs."""
    if backend not in ("auto", "cpu") or device:
        raise GpuhkError(f"{what} runs on the CPU: leave out --backend and --device")
    common.choose_backend("cpu", threads, None)


@contextmanager
def outputs(as_json: bool, out: Path | None, *others: Any) -> Iterator[Sink]:
    """Yield a sink that writes each chunk to all outputs.

    `others` are context managers that yield further sinks, or None. On Ctrl-C or an error, the
    files keep the rows that were finished. A run without any row exits with BAD_INPUT.
    """
    stopped, count = None, 0
    with ExitStack() as unfinished:
        files = [unfinished.enter_context(ExitStack()) for _ in range(1 + len(others))]
        to_file = files[0].enter_context(result_file(out)) if out else None
        sinks = [file.enter_context(x) for file, x in zip(files[1:], others, strict=True) if x]

        def write(chunk: "Chunk") -> None:
            nonlocal count
            for sink in sinks:
                sink(chunk)
            if to_file:
                to_file(chunk.rows)
            count += chunk.rows.count
            if as_json:
                print_json(chunk.rows)

        try:
            yield write
        except (KeyboardInterrupt, GpuhkError, BrokenPipeError, MemoryError) as error:
            if not count:
                raise
            stopped = error
        if not count:
            raise Exit(BAD_INPUT)
        _finish_each(files)
    if stopped:
        if out:
            note(f"{out} holds the {count:,} rows that were finished.")
        raise stopped


def _finish_each(files: Iterable[ExitStack]) -> None:
    """Move each file into place. Neither Ctrl-C nor the failure of one may lose the others."""
    failures = Failures()
    with uninterrupted():
        for file in files:
            try:
                file.close()
            except GpuhkError as error:
                failures.report(error)
    if failures.count:
        raise Exit(BAD_INPUT)


def print_json(rows: Rows) -> None:
    from gpuhk.formats.outputs.cells import json_lines

    text = memoryview(json_lines(rows.columns))
    sys.stdout.flush()
    while text:  # a signal can cut a write to an unbuffered stream short
        text = text[sys.stdout.buffer.write(text) :]
    sys.stdout.buffer.flush()


def follow(
    job: "Job",
    feed: "Feed",
    tally: "Tally",
    failures: Failures,
    sinks: Iterable[Sink],
    watch: "Watch | None" = None,
) -> None:
    """Run the job with a progress bar, and hand each chunk that has rows to the sinks."""
    from gpuhk.stream.run import Watch, run

    watch, sinks = watch or Watch(), list(sinks)
    with progress_bar("instances") as update:

        def look() -> None:
            update(tally.instances, feed.expected, _steps_within(watch))

        with closing(run(job, feed, watch, look)) as chunks:
            for chunk in chunks:
                with uninterrupted():  # so that the files and the summary hold the same chunks
                    _deliver(chunk, sinks, tally)
                    for error in dict.fromkeys(chunk.faults):
                        failures.report(error)
                look()
                del chunk  # a large one must be freed before the next is read


def _deliver(chunk: "Chunk", sinks: list[Sink], tally: "Tally") -> None:
    try:
        for sink in sinks if chunk.rows.count else ():
            sink(chunk)
    except (BrokenPipeError, UnwritableStream):  # the files come first, so they have the chunk
        tally.add(chunk)
        raise
    tally.add(chunk)


def _steps_within(watch: "Watch") -> str:
    """Describe the ascent's progress within a large instance, if one is running."""
    from gpuhk.ascent.monitoring import progress_in

    if watch.large is None:
        return ""
    return f"{watch.large}: {common.steps_shown(progress_in(watch.monitor))}"


def draw_gaps(gaps: list[float], path: Path) -> None:
    from gpuhk.plots.canvas import save
    from gpuhk.plots.gaps import gap_histogram

    save(gap_histogram(gaps), path)


def tell_unlisted(listed: int, tally: "Tally", say: Callable[[str], None]) -> None:
    if tally.instances > listed > 0:
        say(f"... and {tally.instances - listed:,} more; --json and --out give them all")


def lister(
    most: int, tally: "Tally", line: Callable[[Rows, int], str], say: Callable[[str], None]
) -> Sink:
    """Return a sink that prints the first `most` rows of a run, each formatted by `line`."""

    def show(chunk: "Chunk") -> None:
        for k in range(min(most - tally.bounds.count, chunk.rows.count)):
            say(line(chunk.rows, k))

    return show
