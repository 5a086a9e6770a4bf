"""NumPy's .npy and .npz, read a slice at a time. Pickles within them are never loaded."""

import io
import math
import struct
import tokenize
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.lib import format as npy
from zlib_ng import zlib_ng

from gpuhk.formats.io.numbers import listed
from gpuhk.formats.io.refusals import PICKLE_ADVICE, TORCH_ADVICE
from gpuhk.formats.io.source import Source, seekable, too_big, unpacked_limit
from gpuhk.runtime.machine import require_memory

_BYTES_PER_SLICE = 1 << 22  # an array is read in slices of about this size
_PIECE = 1 << 18  # bytes; a zip member is summed on its way, best while it is in the cache
_NAME_LENGTHS_AT = 26  # in a member's header
_MOST_MEMBERS = 10_000


class Array(NamedTuple):
    """An array whose header has been read."""

    source: Source
    stream: Any
    shape: tuple[int, ...]
    by_columns: bool
    dtype: np.dtype

    @property
    def is_numeric(self) -> bool:
        return self.dtype.kind in "fiu"

    def numeric(self) -> "Array":
        if not (self.is_numeric or self.dtype.hasobject):
            raise self.source.error(f"the array holds {self.dtype}, not real numbers")
        return self

    def whole(self) -> np.ndarray:
        flat = self.read(math.prod(self.shape))
        return flat.reshape(self.shape, order="F" if self.by_columns else "C")

    def slices(self) -> Iterator[np.ndarray]:
        """Stretches of the first axis. If the file is cut short, what is whole comes first."""
        if self.by_columns:
            yield self.whole()
            return
        each = math.prod(self.shape[1:])
        step = max(1, _BYTES_PER_SLICE // max(each * self.dtype.itemsize, 1))
        for start in range(0, self.shape[0], step):
            wanted = min(step, self.shape[0] - start)
            values = self._read_up_to(wanted * each)
            if count := len(values) // each:
                yield values[: count * each].reshape(count, *self.shape[1:])
            if count < wanted:
                raise self._cut_short()

    def read(self, count: int) -> np.ndarray:
        values = self._read_up_to(count)
        if len(values) < count:
            raise self._cut_short()
        return values

    def _cut_short(self) -> Exception:
        return self.source.error(f"the file ends before its array of shape {self.shape} does")

    def _read_up_to(self, count: int) -> np.ndarray:
        if self.dtype.hasobject:
            raise self.source.error(f"this array of objects is a pickle, and {PICKLE_ADVICE}")
        size = max(self.dtype.itemsize, 1)
        require_memory(count * (size if size == 8 else size + 8), f"{self.source.label}: the array")
        room, done = np.empty(count * size, np.uint8), 0
        while done < len(room) and (got := self.stream.readinto(room.data[done:][:_PIECE])):
            done += got
        return room[: done - done % size].view(self.dtype)


def is_npy(source: Source) -> bool:
    return source.head.startswith(npy.MAGIC_PREFIX)


def is_archive(source: Source) -> bool:
    return source.head.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def array_in(source: Source, stream: Any) -> Array:
    try:
        old = npy.read_magic(stream) == (1, 0)
        size = stream.read(2 if old else 4)
        text = io.BytesIO(size + stream.read(min(int.from_bytes(size, "little"), 1 << 16)))
        read_header = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
        shape, by_columns, dtype = read_header(text)
    except (ValueError, TypeError, SyntaxError, RecursionError, tokenize.TokenError) as error:
        raise source.error("the array's header is damaged") from error
    if any(length < 0 for length in shape) or dtype.itemsize == 0 or dtype.shape:
        raise source.error(f"the array's header is damaged: it gives {shape} of {dtype}")
    return Array(source, stream, shape, by_columns, dtype)


class _Stored(io.RawIOBase):
    """A zip's member that is not compressed, read straight into the caller's buffer.

    The module zipfile would copy it, and is slower at the checksum; see `benchmarks/archives.py`.
    """

    def __init__(self, file: Any, member: zipfile.ZipInfo) -> None:
        file.seek(member.header_offset + _NAME_LENGTHS_AT)
        name_and_extra = sum(struct.unpack("<HH", file.read(4)))
        self._file, self._member, self._place = file, member, file.tell() + name_and_extra
        self._left, self._sum = member.compress_size, 0

    def readinto(self, buffer: Any) -> int:
        room = memoryview(buffer)[: self._left]
        self._file.seek(self._place)
        got = self._file.readinto(room)
        self._sum = zlib_ng.crc32(room[:got], self._sum)
        self._place, self._left = self._place + got, self._left - got
        if not self._left and self._sum != self._member.CRC:
            raise zipfile.BadZipFile(f"bad CRC-32 for {self._member.filename!r}")
        return got


class Archive(NamedTuple):
    source: Source
    zipped: zipfile.ZipFile
    file: IO[bytes]  # which can seek

    @property
    def is_workbook(self) -> bool:
        return "xl/workbook.xml" in self.zipped.namelist()

    def require_modest(self, members: list[zipfile.ZipInfo], limit: int | None = None) -> None:
        packed = [x for x in members if x.compress_type != zipfile.ZIP_STORED]
        if any(x.compress_type != zipfile.ZIP_DEFLATED for x in packed):
            raise self.source.error("it is packed by a method that its format does not use")
        if sum(x.file_size for x in packed) > (limit or unpacked_limit()):
            raise too_big(self.source.label, limit)

    def arrays(self) -> dict[str, Array]:
        names = self.zipped.namelist()
        if any(name.endswith("/data.pkl") for name in names):
            raise self.source.unknown(TORCH_ADVICE)
        if any(name.endswith(".pkl") for name in names):
            raise self.source.unknown(f"this holds a pickle, and {PICKLE_ADVICE}")
        members = [x for x in self.zipped.infolist() if x.filename.endswith(".npy")]
        if not members:
            raise self.source.unknown(_other_archive(names))
        if len(members) > _MOST_MEMBERS:
            raise self.source.error(f"it holds more than {_MOST_MEMBERS:,} arrays: stack them")
        arrays = {}
        for member in members:
            self.require_modest([member])
            stream = _with_errors(self.source, self.zipped.open, member)
            if member.compress_type == zipfile.ZIP_STORED:
                stream = _Stored(self.file, member)
            arrays[member.filename.removesuffix(".npy")] = array_in(self.source, stream)
        return arrays


def chosen_key(
    source: Source, keys: list[str], key: str | None, likely: list[str], option: str
) -> str:
    """The key that was asked for; or else the only one, or the only likely one."""
    for candidates in ([key],) if key else (keys, likely):
        if len(candidates) == 1 and candidates[0] in keys:
            return candidates[0]
    raise source.error(f"it holds {listed(keys)}: choose one with {option}")


def _other_archive(names: list[str]) -> str:
    if "content.xml" in names:
        return "this is an OpenDocument file: save it as .xlsx or CSV"
    if "xl/workbook.bin" in names:
        return "this is a binary Excel workbook: save it as .xlsx or CSV"
    if any(name.endswith(".kml") for name in names):
        return "this is a KMZ file: export GeoJSON or GPX"
    return "this zip archive holds no NumPy array and no workbook: unpack it first"


def _with_errors(source: Source, open_part: Callable[[Any], Any], part: Any) -> Any:
    try:
        return open_part(part)
    except (RuntimeError, ValueError) as error:
        raise source.error(f"the archive cannot be read ({error})") from error


@contextmanager
def opened_archive(source: Source) -> Iterator[Archive]:
    with seekable(source) as stream, _with_errors(source, zipfile.ZipFile, stream) as zipped:
        yield Archive(source, zipped, stream)
