"""Cells that hold a whole list, such as `[[0, 0], [3, 4]]`, `(3, 4)` or `0 0 3 4`.

A fault is raised as a ValueError that gives the cause, to which the caller adds the place.
"""

import io
import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from gpuhk.formats.io.nested import read_nested
from gpuhk.formats.io.numbers import is_number
from gpuhk.formats.io.source import Block, Source
from gpuhk.formats.tables.sheet import Row
from gpuhk.runtime.errors import GpuhkError

_WRAPPER = r"(?<![\w.])[A-Za-z_][\w.]*+\("  # such as array( or np.float64(
_OPENS = re.compile(rf"\s*(?:{_WRAPPER})*[\[(][\s\[(]*(?:[-+.\d{{]|{_WRAPPER}|nan|inf|null)", re.I)
_NUMBER = r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?"
_BARE = re.compile(rf"\s*{_NUMBER}[\s,;|]++{_NUMBER}(?:[\s,;|]++{_NUMBER})*+[\s,;|]*")
_COMMA_PAIRS = re.compile(r"(?:\s*+[-+]?\d++,\d++\b)++\s*")
_CELL = Source("", "", io.BytesIO(), b"", None)


def holds_a_list(cell: str) -> bool:
    """Whether the cell has two or more numbers, in brackets or with nothing else."""
    if _OPENS.match(cell):
        return cell.rstrip().endswith((")", "]")) and bool(re.search(r"\d[^\d.]+\d", cell))
    return bool(_BARE.fullmatch(cell)) and not is_number(cell)


def is_nested_list(cell: str) -> bool:
    """Whether a cell that holds a list holds one of lists, of objects, or of MATLAB's rows."""
    start = re.sub(_WRAPPER, "", cell[:200])
    return bool(re.search(r"[\[(]\s*[\[({]|[\])][\s,]*[\[(]|\d[\s,]+[-+.\deE]+\s*[;|]", start))


def list_in(cell: Any, decimal: str | None) -> Any:
    """Parse a cell's list. A value that is no text is returned as it is."""
    if not isinstance(cell, str):
        return cell
    if not _OPENS.match(cell):
        if decimal is None and _COMMA_PAIRS.fullmatch(cell):
            raise ValueError("the commas could be decimal marks: name the mark with --decimal")
        cell = cell.replace("|", ";")
        cell = f"[{cell.replace(',', '.') if decimal == ',' else cell}]"
    with suppress(ValueError, RecursionError):
        return json.loads(cell.replace("'", '"'))
    try:
        return read_nested(_CELL, [Block(1, cell)])
    except GpuhkError as error:
        raise ValueError(str(error).partition(": ")[2]) from None


def numbers_in(value: Any) -> np.ndarray:
    """Return a parsed list as an array."""
    try:
        numbers = np.asarray(value, float)
    except (ValueError, TypeError, OverflowError):
        raise ValueError("the list is uneven, or holds more than numbers") from None
    if not numbers.size or not numbers.ndim:
        raise ValueError("there is no list of numbers")
    return numbers


def tour_in(cell: Any) -> np.ndarray | None:
    """Return the numbers in a tour's cell, whatever parts them, or None if there are none."""
    if isinstance(cell, str):
        cell = re.findall(r"(?<![\d.])-?\d+(?:\.\d*)?", re.sub(_WRAPPER, " ", cell))
    with suppress(ValueError):
        return numbers_in(cell).ravel()
    return None


def whole_cells(rows: Iterable[Row], separator: str | None) -> Iterator[Row]:
    """Join again the pieces of lists that were not quoted, and so were split like cells."""
    for line, pieces in rows:
        cells: list[str] = []
        waiting: list[str] = []
        depth = 0
        for piece in pieces:
            waiting.append(piece)
            if depth or _OPENS.match(piece) or piece.strip() in ("[", "[[", "("):
                depth += sum(map(piece.count, "[(")) - sum(map(piece.count, "])"))
            if depth <= 0:
                cells.append((separator or " ").join(waiting))
                waiting, depth = [], 0
        yield line, cells + waiting
