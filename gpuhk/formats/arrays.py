"""NumPy's .npy and .npz, read a slice at a time. Pickles are never loaded."""

import io
import math
import shutil
import tempfile
import tokenize
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import IO, NamedTuple

import numpy as np
from numpy.lib import format as npy

from gpuhk.formats.assemble import from_matrix, from_points, is_matrix, metric_of
from gpuhk.formats.numbers import quoted
from gpuhk.formats.options import ReadOptions
from gpuhk.formats.source import Source, too_big, unpacked_limit
from gpuhk.instances.instance import Instance
from gpuhk.runtime.errors import GpuhkError
from gpuhk.runtime.machine import require_memory

INSTANCE_KEYS = ("locs", "costs")
NPZ_VERSION = 1  # of the archives that `generate` writes
PICKLE_ADVICE = (
    "pickles are never loaded, as they can run code. If you trust this one, convert it: python -c "
    "\"import pickle, numpy; numpy.save('data.npy', "
    "numpy.array(pickle.load(open('data.pkl', 'rb')), float))\""
)


class Array(NamedTuple):
    """An array whose header has been read."""

    source: Source
    stream: IO[bytes]
    shape: tuple[int, ...]
    by_columns: bool
    dtype: np.dtype
    notes: dict[str, str]  # what `generate` stored beside it

    def whole(self) -> np.ndarray:
        flat = self._read(math.prod(self.shape))
        return flat.reshape(self.shape, order="F" if self.by_columns else "C")

    def slices(self) -> Iterator[np.ndarray]:
        if self.by_columns:
            return iter(self.whole())
        size = math.prod(self.shape[1:])
        return (self._read(size).reshape(self.shape[1:]) for _ in range(self.shape[0]))

    def _read(self, count: int) -> np.ndarray:
        size = self.dtype.itemsize
        require_memory(count * (size if size == 8 else size + 8), f"{self.source.label}: the array")
        values = np.empty(count, self.dtype)
        room, done = values.view(np.uint8), 0
        while done < len(room):
            piece = self.stream.read(min(len(room) - done, 1 << 24))
            if not piece:
                raise self.source.error(
                    f"the file ends before its array of shape {self.shape} does"
                )
            room[done : done + len(piece)] = np.frombuffer(piece, np.uint8)
            done += len(piece)
        return values


def is_array_file(source: Source) -> bool:
    return source.head.startswith((npy.MAGIC_PREFIX, b"PK\x03\x04", b"PK\x05\x06"))


@contextmanager
def opened_array(source: Source, key: str | None, usual_keys: Sequence[str]) -> Iterator[Array]:
    if source.head.startswith(npy.MAGIC_PREFIX):
        yield _numeric(_header(source, source.stream))
        return
    with ExitStack() as files:
        stream = source.stream
        if not stream.seekable():  # a zip's index is at its end
            stream = files.enter_context(tempfile.TemporaryFile())
            shutil.copyfileobj(source.stream, stream)
        try:
            archive = files.enter_context(zipfile.ZipFile(stream))
            member = archive.getinfo(
                _choose_key(source, archive.namelist(), key, usual_keys) + ".npy"
            )
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise source.error("it is packed by a method that NumPy does not use")
            if member.compress_type != zipfile.ZIP_STORED and member.file_size > unpacked_limit():
                raise too_big(source.label)
            array = _numeric(_header(source, files.enter_context(archive.open(member))))
            array = array._replace(notes=_notes(source, archive))
        except (RuntimeError, ValueError) as error:
            raise source.error(f"the archive cannot be read ({error})") from error
        yield array


def read_arrays(source: Source, options: ReadOptions) -> Iterator[Instance]:
    with opened_array(source, options.key, INSTANCE_KEYS) as array:
        if len(array.shape) not in (2, 3) or 0 in array.shape:
            raise source.error(
                f"expected the shape (N, d), (B, N, d) or (B, N, N), not {array.shape}"
            )
        if array.notes and not (options.metric or options.layout):
            options = replace(
                options,
                metric=array.notes["metric"],
                torus=options.torus or array.notes["torus"] == "1",
            )
        single, matrices = len(array.shape) == 2, None
        for index, table in enumerate([array.whole()] if single else array.slices()):
            matrices = is_matrix(source, table, options) if matrices is None else matrices
            name = source.name if single else f"{source.name}[{index}]"
            kind = "costs" if matrices else f"{metric_of(options).name} points"
            reading = f"{kind} in an array of shape {array.shape}"
            if matrices:
                yield from_matrix(source, table, name, reading=reading)
            else:
                yield from_points(
                    source, table, name, metric_of(options), options.torus, reading=reading
                )


def _choose_key(source: Source, members: list[str], key: str | None, usual: Sequence[str]) -> str:
    keys = [name.removesuffix(".npy") for name in members if name.endswith(".npy")]
    if any(name.endswith(".pkl") for name in members):
        raise source.error(f"this holds a pickle, and {PICKLE_ADVICE}")
    if not keys:
        raise source.error("this archive holds no NumPy array; save a spreadsheet as CSV")
    for candidate in [key] if key else [*usual, *keys[: len(keys) == 1]]:
        if candidate in keys:
            return candidate
    raise source.error(f"it holds {', '.join(map(quoted, keys[:10]))}: choose one with --key")


def _header(source: Source, stream: IO[bytes]) -> Array:
    try:
        old = npy.read_magic(stream) == (1, 0)
        size = stream.read(2 if old else 4)
        text = io.BytesIO(size + stream.read(min(int.from_bytes(size, "little"), 1 << 16)))
        shape, by_columns, dtype = (
            npy.read_array_header_1_0 if old else npy.read_array_header_2_0
        )(text)
    except (ValueError, TypeError, SyntaxError, RecursionError, tokenize.TokenError) as error:
        raise source.error("the array's header is damaged") from error
    if any(length < 0 for length in shape):
        raise source.error(f"the array's header is damaged: its shape is {shape}")
    return Array(source, stream, shape, by_columns, dtype, {})


def _numeric(array: Array) -> Array:
    if array.dtype.hasobject:
        raise array.source.error(f"this array of objects is a pickle, and {PICKLE_ADVICE}")
    if array.dtype.kind not in "fiu":
        raise array.source.error(f"the array holds {array.dtype}, not real numbers")
    return array


def _notes(source: Source, archive: zipfile.ZipFile) -> dict[str, str]:
    """`generate` keeps its version, metric and topology in the archive's comment."""
    words = archive.comment.decode(errors="replace").split()
    if words[:1] != ["gpuhk"]:
        return {}
    if len(words) != 4 or words[1] != str(NPZ_VERSION):
        raise GpuhkError(f"{source.label}: a newer gpuhk wrote this archive: upgrade")
    return {"metric": words[2], "torus": words[3]}
