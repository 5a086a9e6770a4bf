"""The one input layer: `gpuhk.load`, `gpuhk.load_all`, and the stream behind every command.

A file's kind is told from its content, never from its name.
"""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from typing import Any

from gpuhk.formats import lines, tsplib
from gpuhk.formats.arrays import (
    INSTANCE_KEYS,
    PICKLE_ADVICE,
    is_array_file,
    opened_array,
    read_arrays,
)
from gpuhk.formats.options import ReadOptions
from gpuhk.formats.source import Block, Source, opened
from gpuhk.formats.tables import read_table
from gpuhk.instances.instance import Instance
from gpuhk.runtime.errors import GpuhkError

PathLike = str | os.PathLike[str]

SUFFIXES = (".tsp", ".atsp", ".csv", ".tsv", ".txt", ".dat", ".npy", ".npz", ".pkl")
_PICKLE = re.compile(rb"\x80[\x02-\x05]|\([ld]p0\n|cnumpy")


def load(path: PathLike, **options: Any) -> Instance:
    """The one instance in a file. docs/python.md lists the options."""
    return read_one(path, ReadOptions(**options))


def read_one(path: PathLike, options: ReadOptions) -> Instance:
    found = list(islice(read_file(path, options), 2))
    if len(found) > 1:
        raise GpuhkError(
            f"{os.fspath(path)} holds several instances: use `gpuhk batch`, or load_all"
        )
    return found[0]


def load_all(path: PathLike, **options: Any) -> list[Instance]:
    """Every instance in a file, or in the files of a folder and its subfolders."""
    chosen = ReadOptions(**options)
    return [instance for file in files_in(path) for instance in read_file(file, chosen)]


def files_in(path: PathLike, suffixes: tuple[str, ...] = SUFFIXES) -> list[PathLike]:
    """The path itself, or a folder's files of known kinds, with 2 before 10."""
    if not isinstance(path, str | os.PathLike) or not os.path.isdir(path):
        return [path]
    found = [
        file
        for file in Path(path).rglob("*")
        if file.name.lower().removesuffix(".gz").endswith(suffixes)
        and not file.is_dir()
        and not any(part.startswith(".") for part in file.relative_to(path).parts)
    ]
    if not found:
        raise GpuhkError(f"{os.fspath(path)}: the folder holds no {', '.join(suffixes)} file")
    return sorted(found, key=lambda file: re.sub(r"\d+", lambda x: x[0].zfill(20), str(file)))


def read_file(path: PathLike, options: ReadOptions) -> Iterator[Instance]:
    """At least one instance, each read when it is asked for."""
    with opened(path) as source:
        if is_array_file(source):
            yield from read_arrays(source, options)
            return
        opening, blocks = text_of(source)
        if tsplib.SIGNATURE.search(opening, 0, 1 << 16):
            yield tsplib.read_tsplib(source, blocks, options)
        elif options.layout == "lines" or lines.SIGNATURE.match(opening):
            yield from lines.read_lines(source, blocks, options)
        else:
            yield read_table(source, blocks, options)


def expected_count(path: PathLike, options: ReadOptions) -> int:
    """About how many instances a file holds, for a progress bar. Small files count as one."""
    with suppress(GpuhkError, OSError):
        if os.path.isfile(path) and (size := os.path.getsize(path)) > 1 << 16:
            with opened(path) as source:
                if is_array_file(source):
                    with opened_array(source, options.key, INSTANCE_KEYS) as array:
                        return array.shape[0] if len(array.shape) == 3 else 1
                if source.path and lines.SIGNATURE.match(opening := text_of(source)[0]):
                    return round(size / len(opening) * opening.count("\n"))
    return 1


def text_of(source: Source) -> tuple[str, Iterator[Block]]:
    """The opening text, to tell the kind by, and all the blocks."""
    if _PICKLE.match(source.head):
        raise source.error(f"this is a pickle, and {PICKLE_ADVICE}")
    blocks = (block for block in source.blocks() if block.text.strip())
    first = next(blocks, None)
    if first is None:
        raise source.error("the file is empty")
    return first.text, chain([first], blocks)
