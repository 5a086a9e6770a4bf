"""Writes files so that they appear whole or not at all, and never replace an input."""

import errno
import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from gpuhk.runtime.errors import GpuhkError

# This matches the files that a killed writer leaves behind, and those that could not be moved.
UNFINISHED = f"*.{'[0-9a-f]' * 8}.tmp*"


@contextmanager
def atomic_file(path: Path) -> Iterator[BinaryIO]:
    """Write beside the path, and move the file into place if the block ends without an error.

    If only that move fails, the finished file is kept under another name, which the error gives.
    """
    target, token = Path(os.path.realpath(path)), secrets.token_hex(4)
    if path.exists() and not path.is_file():
        raise GpuhkError(f"cannot write {path}: it is not a regular file")
    temporary = target.with_name(f".{target.name[:100]}.{token}.tmp")
    try:
        with _removed_on_failure(temporary), open(temporary, "xb") as file:
            yield file
            _write_through(file)
    except BrokenPipeError:  # this comes from standard output, not from the file
        raise
    except OSError as error:
        raise GpuhkError(f"cannot write {path}: {error.strerror or error}") from error
    try:
        os.replace(temporary, target)
    except OSError as error:  # as on Windows, while another program has the old file open
        kept = target.with_name(f"{target.stem[:100]}.{token}.tmp{target.suffix}")
        try:
            os.rename(temporary, kept)
        except OSError:
            kept = temporary
        whereabouts = f". The finished file is kept as {kept}" if kept.exists() else ""
        raise GpuhkError(f"cannot write {path}: {error.strerror or error}{whereabouts}") from error


@contextmanager
def _removed_on_failure(path: Path) -> Iterator[None]:
    try:
        yield
    except BaseException:
        with suppress(OSError):
            path.unlink()
        raise


def _write_through(file: BinaryIO) -> None:
    """Wait until the data are on the disk, if the file system can tell. Some shared ones cannot."""
    file.flush()
    try:
        os.fsync(file.fileno())
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS):
            raise


def write_text(path: Path, text: str) -> None:
    with atomic_file(path) as file:
        file.write(text.encode(errors="backslashreplace"))


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise GpuhkError(f"cannot make the folder {path}: {error.strerror}") from error


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    """Refuse, before any work is done, outputs that cannot be written or would destroy data."""
    sources = [source for source in inputs if source is not None and os.path.exists(source)]
    seen = set()
    for output in filter(None, outputs):
        target = os.path.realpath(output)
        if os.path.exists(output) and any(output.samefile(source) for source in sources):
            raise GpuhkError(f"will not write over the input {output}: choose another name")
        if target in seen:
            raise GpuhkError(f"{output} is named for two outputs: choose another name")
        if os.path.isdir(output):
            raise GpuhkError(f"cannot write {output}: it is a folder")
        if not os.access(os.path.dirname(target), os.W_OK):
            raise GpuhkError(f"cannot write {output}: its folder is missing or read-only")
        seen.add(target)
