"""Users' tours and tour lengths, unchecked; and TSPLIB .tour files."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gpuhk.formats import tsplib
from gpuhk.formats.arrays import is_array_file, opened_array
from gpuhk.formats.atomic import write_text
from gpuhk.formats.grid import read_grid
from gpuhk.formats.loading import PathLike, files_in, text_of
from gpuhk.formats.numbers import spaced_numbers
from gpuhk.formats.source import Block, Source, opened
from gpuhk.instances.instance import Instance
from gpuhk.report.text import printable

_TOUR_SUFFIXES = (".tour", ".sol", ".txt", ".csv", ".npy", ".npz")
_PUNCTUATION = re.compile(r'->|[,;\[\]()"]')


def read_tours(path: PathLike, n: int) -> Iterator[np.ndarray]:
    """The tours in a file or folder. `n`, the first instance's size, tells one tour from many."""
    for file in files_in(path, _TOUR_SUFFIXES):
        with opened(file) as source:
            yield from _array_tours(source) if is_array_file(source) else _text_tours(source, n)


def _array_tours(source: Source) -> Iterator[np.ndarray]:
    with opened_array(source, None, ("tours", "tour", "actions")) as array:
        if len(array.shape) not in (1, 2) or 0 in array.shape:
            raise source.error(f"tours need the shape (N,) or (B, N), not {array.shape}")
        yield from [array.whole()] if len(array.shape) == 1 else array.slices()


def _text_tours(source: Source, n: int) -> Iterator[np.ndarray]:
    opening, blocks = text_of(source)
    if tsplib.SIGNATURE.search(opening, 0, 1 << 16):
        cities = tsplib.parse(source, blocks).numbers("TOUR_SECTION")
        pieces = np.split(cities, np.flatnonzero(cities == -1) + 1)
        yield from (tour for piece in pieces if len(tour := piece[piece != -1]))
        return
    rows = _rows(source, blocks)
    first = next(rows, np.empty(0))
    if len(first) >= n - 1 and len(first) > 1:  # a tour a line
        yield first
        yield from rows
        return
    cities = np.concatenate([first, *rows])
    cities = cities[:-1] if len(cities) and cities[-1] == -1 else cities
    counted = (
        len(cities) == n + 1 and first.tolist() == [n] and cities[-1] != n
    )  # as Concorde writes
    yield cities[1:] if counted else cities


def _rows(source: Source, blocks: Iterator[Block]) -> Iterator[np.ndarray]:
    lines = (line for block in blocks for line in block.lines())
    for index, (number, line) in enumerate(lines):
        text = _PUNCTUATION.sub(" ", line.lower().rpartition("output")[2]).strip()
        is_title = index == 0 and text[:1].isalpha()
        if text and not is_title and not text.startswith("#"):
            yield spaced_numbers(source, Block(number, text))


def read_lengths(path: PathLike) -> np.ndarray:
    """An array, numbers in a row, a column of them, or a table's column named length or cost."""
    with opened(path) as source:
        if is_array_file(source):
            with opened_array(source, None, ("lengths", "costs")) as array:
                return array.whole().astype(float).ravel()
        grid = read_grid(source, text_of(source)[1], None)
        named = [
            k
            for k in grid.numeric
            if grid.header and re.search("length|cost", grid.header[k].lower())
        ]
        columns = named if len(named) == 1 else grid.numeric
        if len(columns) != 1 and (len(grid.values) > 1 or not columns):
            raise source.error("expected one length a line, or a single column named length")
        lengths = grid.values[:, columns]
        if (wrong := np.argwhere(~np.isfinite(lengths))).size:
            raise source.error("the length is not a number", grid.lines[wrong[0, 0]])
        return lengths.ravel()


def write_tour(path: Path, instance: Instance, order: np.ndarray, length: float) -> None:
    header = [
        f"NAME : {printable(instance.name)}.tour",
        f"COMMENT : Length = {length:.17g}",
        "TYPE : TOUR",
    ]
    cities = map(str, instance.city_ids[order].tolist())
    write_text(
        path,
        "\n".join([*header, f"DIMENSION : {instance.n}", "TOUR_SECTION", *cities, "-1", "EOF\n"]),
    )
