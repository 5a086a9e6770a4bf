"""Parses numbers in text, and quotes pieces of a file for messages.

Numbers that are separated by spaces must have a decimal point. A table's cell may instead have a
decimal comma, and may group its thousands: 1,234.5 and 1.234,5 are the same number.
"""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from gpuhk.formats.io.source import Block, Source
from gpuhk.runtime.errors import GpuhkError

_MISSING = re.compile(r"|nan|n/?a|#\w+.*|null|none|[-\u2013\u2014?]", re.IGNORECASE)
# For each decimal mark, this matches a number whose thousands are grouped.
_THOUSANDS = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{other} '\u2019]\d{{3}})+(\{mark}\d*)?")
    for mark, other in (".,", ",.")
}


def quoted(text: str) -> str:
    """Quote a piece of a file for a message, shortened and with its control characters escaped."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def listed(items: Sequence[str | int], most: int = 8) -> str:
    shown = ", ".join(quoted(x) if isinstance(x, str) else str(x) for x in items[:most])
    return f"{shown} and {len(items) - most:,} more" if len(items) > most else shown


def spaced_numbers(source: Source, block: Block) -> np.ndarray:
    """Return the block's numbers as a flat array. Infinity is allowed, and NaN is an error."""
    try:
        values = np.array(block.text.split(), float)
        if not np.isnan(values).any():
            return values
    except ValueError:
        pass
    # Something is wrong, so go word by word to name the line.
    for number, line in block.lines():
        for word in line.split():
            if np.isnan(_plain(word)):
                hint = "; write a decimal point, and spaces between numbers" if "," in word else ""
                raise source.error(f"{quoted(word)} is not a number{hint}", number)
    raise source.error("the numbers cannot be read", block.first_line)


def number_rows(
    source: Source, lines: Sequence[int], texts: list[str]
) -> tuple[np.ndarray, GpuhkError | None]:
    """Parse texts that hold equally many numbers into the rows of an array.

    `lines` holds the texts' line numbers. Return the rows before the first faulty text, and that
    text's error or None, so that the caller can use the good rows before it raises the error.
    """
    if not texts or not texts[0].strip():
        return np.empty((len(texts), 0)), None
    with suppress(ValueError):
        rows = np.loadtxt(texts, ndmin=2, comments=None)
        if not np.isnan(rows).any():
            return rows, None
    good: list[np.ndarray] = []
    for line, text in zip(lines, texts, strict=False):
        try:
            good.append(spaced_numbers(source, Block(line, text)))
        except GpuhkError as error:
            return np.array(good), error
    return np.array(good), None


def cell_number(cell: str, decimal: str) -> float:
    """Return a cell's value under this decimal mark, or NaN if it is not a number."""
    cell = cell.strip().replace("\u221e", "inf")
    if _THOUSANDS[decimal].fullmatch(cell):
        cell = re.sub(rf"[^\d+\-\{decimal}]", "", cell)
    elif decimal == "," and "." in cell:
        return np.nan
    return _plain(cell.replace(decimal, "."))


def cell_numbers(cells: list[str], decimal: str) -> np.ndarray:
    """Apply `cell_number` to each cell, with fast paths for plain numbers and empty cells."""
    text = "\0".join(cells)
    if "_" not in text and (decimal == "." or "." not in text):
        plain = cells if decimal == "." else text.replace(",", ".").split("\0")
        with suppress(ValueError):
            return np.fromiter(map(float, plain), float, len(cells))
        with suppress(ValueError):
            return np.array([float(cell or "nan") for cell in plain])
    return np.array([cell_number(cell, decimal) for cell in cells])


def count_in(cell: str) -> int | None:
    """Return the whole number from 0 up that a cell holds, also as 8.0 or 8,0, or else None."""
    value = _plain(re.sub(r",0{1,2}$|,0{4,}$", "", cell.strip()))
    return int(value) if 0 <= value < 2**53 and value.is_integer() else None


def is_missing(cell: str) -> bool:
    """Whether the cell is blank or holds a mark for no value, such as NaN, n/a or a dash."""
    return bool(_MISSING.fullmatch(cell.strip()))


def is_number(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark."""
    return not (np.isnan(cell_number(cell, ".")) and np.isnan(cell_number(cell, ",")))


def decimal_mark(cells: Iterable[str], usual: str) -> str | None:
    """Infer the decimal mark from the cells. Return None if they leave it in doubt.

    A cell that is a number under only one mark, such as 2,5, votes for that mark. Without votes,
    the point is assumed unless a cell like 1,234 has two readings. `usual` is the likelier mark for
    this kind of file: if it is the comma, then 1.234 is in doubt too.
    """
    votes, doubtful = {".": 0, ",": 0}, False
    for cell in cells:
        if "," in cell or "." in cell:
            point, comma = cell_number(cell, "."), cell_number(cell, ",")
            if np.isnan(point) != np.isnan(comma):
                votes["," if np.isnan(point) else "."] += 1
            elif not np.isnan(point):
                doubtful |= "," in cell or usual == ","
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    return None if doubtful else "."


def _plain(word: str) -> float:
    """Return the word's value, or NaN. Unlike `float`, this does not accept 1_000."""
    try:
        return np.nan if "_" in word else float(word)
    except ValueError:
        return np.nan
