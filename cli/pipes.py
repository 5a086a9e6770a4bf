"""Standard output and standard error, with one way to fail for every command and platform.

A write to a pipe that its reader has closed fails with EPIPE on Unix, but with EINVAL on Windows.
Both become a BrokenPipeError here. Any other failure, such as a full disk, becomes an error that
names the stream, so that it is not blamed on a file that is being written at the time.
"""

import errno
import io
import os
import stat
import sys
from typing import Any

from gpuhk import GpuhkError


class UnwritableStream(GpuhkError):
    """Standard output or standard error has failed, and not for being closed by its reader."""


class _Raw(io.FileIO):
    """The lowest layer of a stream. It fails once, and then discards whatever is written."""

    def __init__(self, descriptor: int, label: str) -> None:
        super().__init__(descriptor, "w", closefd=False)
        self._label, self._has_failed = label, False

    def write(self, data: Any, /) -> int:
        if self._has_failed:
            return memoryview(data).nbytes
        try:
            return super().write(data)
        except OSError as error:
            self._has_failed = True
            is_file = stat.S_ISREG(os.fstat(self.fileno()).st_mode)
            if isinstance(error, ConnectionError) or (error.errno == errno.EINVAL and not is_file):
                raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from error
            raise UnwritableStream(f"cannot write to {self._label}: {error.strerror}") from error


def guard_streams() -> None:
    """Replace the two streams by guarded ones. A terminal keeps its own, which Windows needs."""
    sys.stdout = _guarded(sys.stdout, "standard output")
    sys.stderr = _guarded(sys.stderr, "standard error")


def _guarded(stream: Any, label: str) -> Any:
    if stream is None:  # the program was started with it closed
        return open(os.devnull, "w", errors="backslashreplace")
    if not isinstance(stream, io.TextIOWrapper):  # as in a notebook
        return stream
    if stream.isatty():
        stream.reconfigure(errors="backslashreplace")
        return stream
    is_prompt = stream.line_buffering or stream.write_through
    buffer = io.BufferedWriter(_Raw(stream.fileno(), label))
    return io.TextIOWrapper(buffer, stream.encoding, "backslashreplace", line_buffering=is_prompt)
