"""Numbers in text."""

import re
from collections.abc import Iterable

import numpy as np

from gpuhk.formats.source import Block, Source

_THOUSANDS = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{other} '\u2019]\d{{3}})+(\{mark}\d*)?")
    for mark, other in (".,", ",.")
}


def quoted(text: str) -> str:
    """A piece of a file, short and harmless enough for a message."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def spaced_numbers(source: Source, block: Block) -> np.ndarray:
    """All the numbers in the text. Infinity is one; NaN is not."""
    try:
        values = np.array(block.text.split(), float)
        if not np.isnan(values).any():
            return values
    except ValueError:
        pass
    for number, line in block.lines():
        for word in line.split():
            if np.isnan(_plain(word)):
                hint = "; write numbers with a decimal point and spaces between" * ("," in word)
                raise source.error(f"{quoted(word)} is not a number{hint}", number)
    raise source.error("the numbers cannot be read", block.first_line)


def cell_number(cell: str, decimal: str) -> float:
    """A table cell's value, with thousands grouped or not; NaN if it is no number."""
    cell = cell.strip().replace("\u221e", "inf")
    if _THOUSANDS[decimal].fullmatch(cell):
        cell = re.sub(rf"[^\d+\-\{decimal}]", "", cell)
    elif decimal == "," and "." in cell:
        return np.nan
    return _plain(cell.replace(decimal, "."))


def is_number(cell: str) -> bool:
    """Under either decimal mark."""
    return not (np.isnan(cell_number(cell, ".")) and np.isnan(cell_number(cell, ",")))


def decimal_mark(cells: Iterable[str], usual: str) -> str | None:
    """The mark that the cells show, or None if they read differently under the two.

    `usual` is the likelier one for this kind of file. Only a point is trusted without evidence.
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
    try:
        return np.nan if "_" in word else float(word)
    except ValueError:
        return np.nan
