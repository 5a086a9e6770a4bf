"""Opens a file or standard input as bytes or text, unpacked and decoded, within fixed limits.

This is the one place that knows about gzip, byte-order marks, code pages and line ends. Text comes
in blocks of whole lines, so a reader can stream a large file and still name the line of an error.
"""

import codecs
import gzip
import io
import os
import re
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

from gpuhk.formats.io.paths import name_of
from gpuhk.runtime.errors import GpuhkError
from gpuhk.runtime.machine import require_memory

LONGEST_LINE = 1 << 26  # characters; a million cities and their tour fit on one
_UNPACKED_LIMIT_MB = 1024
_BLOCK = 1 << 20  # the bytes or characters that are read at a time
# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# This maps typographic minus signs and spaces, and full-width numbers, to ASCII. It drops stray
# byte-order marks, zero-width spaces and DOS's end-of-file mark.
_PLAIN = str.maketrans(
    "\u2212\u00a0\u202f\u2009\uff0d\uff0e" + "".join(map(chr, range(0xFF10, 0xFF1A))),
    "-   -.0123456789",
    "\ufeff\u200b\x1a",
)
_FENCE = re.compile(r"^```\w*$", re.MULTILINE)  # around text that was copied from Markdown


def _as_windows_text(error: Any) -> tuple[str, int]:
    """Decode as Windows-1252 the bytes that are invalid in the text's own encoding."""
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("gpuhk-legacy", _as_windows_text)


class UnknownKind(GpuhkError):
    """The file is not of a kind that is read, as opposed to being a faulty file of such a kind."""


class Block(NamedTuple):
    """Consecutive whole lines of a text, and the number of the first of them, counted from 1."""

    first_line: int
    text: str

    def lines(self) -> Iterator[tuple[int, str]]:
        """Yield the lines that are not blank, with their numbers."""
        numbered = enumerate(self.text.split("\n"), self.first_line)
        return ((number, line) for number, line in numbered if line and not line.isspace())


class Source(NamedTuple):
    """An open file, already unpacked if it was gzipped."""

    label: str  # what messages call the file
    name: str  # what its instances are named after
    stream: IO[bytes]
    head: bytes  # the first bytes, still to be read from the stream
    path: Path | None  # None unless it is a regular file that is not gzipped
    unit: str = "line"  # what the position in an error counts: line, row or item

    def error(self, cause: str, line: int | None = None) -> GpuhkError:
        place = f", {self.unit} {line}" if line else ""
        return GpuhkError(f"{self.label}{place}: {cause}")

    def unknown(self, cause: str) -> GpuhkError:
        return UnknownKind(f"{self.label}: {cause}")

    def blocks(self, any_length: bool = False) -> Iterator[Block]:
        """Yield the decoded text in blocks, leaving out those that are blank.

        `any_length` lifts the limit on a line's length, for a text that is held whole anyway.
        """
        longest = -1 if any_length else LONGEST_LINE
        with io.TextIOWrapper(self.stream, _encoding(self.head), "gpuhk-legacy") as reader:
            yield from self._blocks_of(reader, longest)

    def _blocks_of(self, reader: IO[str], longest: int) -> Iterator[Block]:
        line = 1
        while text := reader.read(_BLOCK):
            if "\0" not in text:
                rest = reader.readline(longest)
                if len(rest) == longest:
                    where = line + text.count("\n")
                    raise self.error(f"the line is longer than {LONGEST_LINE:,} characters", where)
                text += rest
            if "\0" in text:
                where = line + text.count("\n", 0, text.index("\0"))
                raise UnknownKind(self.error("binary data of an unknown kind", where))
            text = text.replace("\x1a", "") if text.isascii() else text.translate(_PLAIN)
            if "```" in text:
                text = _FENCE.sub("", text)
            if text.strip():
                yield Block(line, text)
            line += text.count("\n")


def unpacked_limit() -> int:
    """Return the most bytes that a compressed file may unpack to."""
    setting = os.environ.get("GPUHK_MAX_UNPACKED_MB", str(_UNPACKED_LIMIT_MB))
    if not setting.isdecimal():
        raise GpuhkError(f"GPUHK_MAX_UNPACKED_MB must be a whole number, not {setting!r}")
    return int(setting) << 20


def document_limit() -> int:
    """Return the size limit of a text that is parsed whole, which takes some 20 times its size."""
    return unpacked_limit() // 4


def whole_text(source: Source, blocks: Iterable[Block]) -> str:
    """Join the blocks, restoring blank lines so that a parser's line numbers are the file's."""
    if source.path and source.path.stat().st_size > 4 * document_limit():
        raise too_big(source.label, document_limit())
    parts, size, line = [], 0, 1
    for first_line, text in blocks:
        parts.append("\n" * (first_line - line) + text)
        size, line = size + len(parts[-1]), first_line + text.count("\n")
        if size > document_limit():
            raise too_big(source.label, document_limit())
    require_memory(20 * size, f"{source.label}: parsing it")
    return "".join(parts)


def too_big(label: str, limit: int | None = None) -> GpuhkError:
    megabytes = (limit or unpacked_limit()) / 2**20
    return GpuhkError(
        f"{label}: it unpacks to more than the limit of {megabytes:,g} MB. "
        "Save it as a plain array or table, or raise GPUHK_MAX_UNPACKED_MB"
    )


@contextmanager
def opened(path: str | os.PathLike[str]) -> Iterator[Source]:
    """Open a file, or standard input for `-`. Errors in reading it are raised as GpuhkError."""
    if not isinstance(path, str | os.PathLike):
        raise GpuhkError(f"expected a path, not {type(path).__name__}")
    piped = os.fspath(path) == "-"
    label = "standard input" if piped else os.fspath(path)
    try:
        with ExitStack() as files:
            raw: Any = sys.stdin.buffer if piped else files.enter_context(open(path, "rb"))
            plain = not piped and os.path.isfile(path)
            head, stream = _peeked(raw, raw.seekable() and plain)
            if head.startswith(b"\x1f\x8b"):
                (head, stream), plain = _unpacked(stream, label), False
            yield Source(label, name_of(path), stream, head, Path(path) if plain else None)
    except MemoryError:
        raise GpuhkError(f"{label}: it does not fit in the memory at hand") from None
    except (
        EOFError,
        NotImplementedError,
        zlib.error,
        zipfile.BadZipFile,
        gzip.BadGzipFile,
    ) as error:
        raise GpuhkError(f"{label}: the packed data is damaged or cut short ({error})") from error
    except (OSError, UnicodeError) as error:
        raise GpuhkError(f"{label}: {getattr(error, 'strerror', None) or error}") from error


@contextmanager
def seekable(source: Source) -> Iterator[IO[bytes]]:
    """Yield the stream, or a copy if it cannot seek, for a file whose index comes last."""
    if source.stream.seekable():
        yield source.stream
        return
    with tempfile.TemporaryFile() as copy:
        shutil.copyfileobj(source.stream, copy)
        yield copy


class _Replay(io.RawIOBase):
    """A stream that cannot seek, with its first bytes put back, and a limit on its length."""

    def __init__(self, head: bytes, stream: Any, limit: float, label: str) -> None:
        self.head, self.stream, self.left, self.label = head, stream, limit, label

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self.head[: len(buffer)] or self.stream.read1(len(buffer))
        self.head, self.left = self.head[len(data) :], self.left - len(data)
        if self.left < 0:
            raise too_big(self.label)
        buffer[: len(data)] = data
        return len(data)


def _peeked(
    stream: Any, can_seek: bool, limit: float = float("inf"), label: str = ""
) -> tuple[bytes, Any]:
    """Return the first bytes, and a stream that still starts with them."""
    head = stream.read(512)
    if can_seek:
        stream.seek(0)
        return head, stream
    return head, io.BufferedReader(_Replay(head, stream, limit, label), _BLOCK)


def _unpacked(stream: Any, label: str) -> tuple[bytes, Any]:
    unpacking, limit = gzip.GzipFile(fileobj=stream), unpacked_limit()
    if stream.seekable():  # measure first: parsing up to the limit would be slow and large
        while unpacking.read(_BLOCK):
            if unpacking.tell() > limit:
                raise too_big(label)
        unpacking.rewind()
    return _peeked(unpacking, False, limit, label)


def _encoding(head: bytes) -> str:
    """Tell the encoding from the first bytes of a text."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # Unmarked UTF-16 of mostly ASCII has a zero in every other byte.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 16:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"
