"""The cells of a table as people save it: separator, decimal mark, titles and header are found."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from statistics import mean
from typing import NamedTuple

import numpy as np

from gpuhk.formats.headers import axis_named
from gpuhk.formats.numbers import cell_number, decimal_mark, is_number, quoted
from gpuhk.formats.source import Block, Source

Row = tuple[int, list[str]]  # a line's number and cells

_SAMPLE_ROWS, _SAMPLE_CELLS = 200, 40
_BATCH_CELLS = 200_000
_MISSING = re.compile(r"nan|n/?a|#\w+.*|null|none|-|\?", re.IGNORECASE)
_SUMMARIES = {"total", "totals", "grand total", "subtotal", "sum", "summe", "mean", "average"}
_COMMENT = re.compile(r"#(?![,;\t]|N/A|[A-Z/0]+[!?])")  # not a column named #, nor Excel's error


class Grid(NamedTuple):
    header: list[str] | None
    numeric: list[int]  # the columns that are mostly numbers
    values: np.ndarray  # NaN where a cell is no number
    lines: np.ndarray
    faults: dict[tuple[int, int], str]  # the text of each numeric column's first such cells


def read_grid(source: Source, blocks: Iterable[Block], decimal: str | None) -> Grid:
    lines = (numbered for block in blocks for numbered in block.lines())
    lines = ((n, line) for n, line in lines if line[0] != "#" or not _COMMENT.match(line))
    first_lines = list(islice(lines, _SAMPLE_ROWS))
    separator = _separator([line[:4000] for _, line in first_lines])
    rows = _rows(source, chain(first_lines, lines), separator)
    sample = list(islice(rows, _SAMPLE_ROWS))
    start, header = _find_start(source, sample)
    body = [cells for _, cells in sample[start:]]
    if decimal is None:
        shown = (cell for cells in body for cell in cells[:_SAMPLE_CELLS])
        decimal = decimal_mark(shown, "," if separator == ";" else ".")
    if decimal is None:
        cause = "numbers like 1,234 or 1.234 could hold decimals or thousands"
        raise source.error(f"{cause}: name the mark with --decimal", sample[start][0])
    width = max(len(header or []), round(np.median([len(cells) for cells in body])))
    numeric = [k for k in range(width) if _mostly_numbers([x[k] for x in body[:9] if k < len(x)])]
    grid = Grid(
        header and header + [""] * (width - len(header)),
        numeric,
        np.empty((0, width)),
        np.empty(0, int),
        {},
    )
    grid = _filled(source, grid, chain(sample[start:], rows), decimal)
    _check_titles(source, sample[: start - (header is not None)], grid)
    return grid


def _separator(lines: list[str]) -> str | None:
    """None stands for runs of white space."""
    if lines and (told := re.fullmatch(r'"?sep=(.)"?\W*', lines[0])):
        return told[1]
    bare = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in lines[-20:]]
    for separator in ";|\t":
        if 2 * sum(separator in line.rstrip("\t") for line in bare) > len(bare):
            mixed = separator == "\t" and any(
                re.search(r"(^|\t)[-+.\d]+ +[-+.\d]+\.\d+(\t|$)", x) for x in bare
            )
            return None if mixed else separator
    if not any("," in line for line in bare):
        return None

    def share_of_numbers(separator: str | None) -> float:
        split = [line.split(separator)[:_SAMPLE_CELLS] for line in bare]
        return mean(mean(map(is_number, cells)) if len(cells) > 1 else 0 for cells in split)

    return max((",", None), key=share_of_numbers)


def _rows(source: Source, lines: Iterator[tuple[int, str]], separator: str | None) -> Iterator[Row]:
    for number, line in lines:
        if '"' not in line:
            cells = line.split(separator)
        else:
            # A quoted cell may run on over the next lines.
            rest = (text for _, text in lines)
            reader = csv.reader(
                chain([line.strip(" ")], rest),
                delimiter=separator or " ",
                skipinitialspace=True,
                strict=line.count('"') % 2 == 1,
            )
            try:
                cells = next(reader)
            except (csv.Error, ValueError, TypeError) as error:
                raise source.error(f"the quotes do not match ({error})", number) from error
        while cells and not cells[-1].strip():
            cells.pop()
        if cells:
            yield number, cells


def _find_start(source: Source, sample: list[Row]) -> tuple[int, list[str] | None]:
    """The first row of data, and the header above it."""
    counts = [sum(map(_stands_for_number, cells[:_SAMPLE_CELLS])) for _, cells in sample]
    start = next((k for k, count in enumerate(counts) if count >= min(2, max(counts))), 0)
    if not any(counts):
        raise source.error("no numbers found: expected TSPLIB, a table of points or a matrix")
    if start + 1 < len(sample) and _counts_columns(sample[start][1], sample[start + 1 :]):
        start += 1
    # Rows between a header and the numbers are data with gaps, and get their error later.
    above = [k for k in range(start) if len(sample[k][1]) > 1]
    named = [k for k in above if any(map(axis_named, sample[k][1]))]
    if not (named or above) or (not named and 0 < counts[above[-1]] < 2):
        return start, None
    row = (named or above)[-1]
    return row + 1, [cell.strip() for cell in sample[row][1]]


def _counts_columns(cells: list[str], below: list[Row]) -> bool:
    """Whether a row of numbers is a header, as data frames write one for unnamed columns."""
    words = [cell.strip() for cell in cells]
    if not _stands_for_number(words[0]) and len(words) > 2:
        # With a blank diagonal, any symmetric matrix's first row repeats its first column.
        labels, names = [row[0].strip() for _, row in below], words[1:]
        repeated = labels[: len(names)] == names[: len(labels)]
        has_diagonal = any(map(is_number, below[0][1][1:2]))
        return (repeated and (has_diagonal or _counts(names))) or (
            names[0] == "0" and _counts(names) and not words[0]
        )
    if not _counts(words):
        return False
    if len(words) > 3 and len(below) == min(
        len(words), _SAMPLE_ROWS - 1
    ):  # a matrix and one row more
        return True
    return (
        len(words) > 1
        and words[0] == "0"
        and all(re.search(r"[.,e]", x) for _, row in below for x in row)
    )


def _counts(words: list[str]) -> bool:
    return any(words == [str(first + k) for k in range(len(words))] for first in (0, 1))


def _stands_for_number(cell: str) -> bool:
    return is_number(cell) or bool(_MISSING.fullmatch(cell.strip()))


def _mostly_numbers(cells: list[str]) -> bool:
    return bool(cells) and 2 * sum(map(_stands_for_number, cells)) >= len(cells)


def _filled(source: Source, grid: Grid, rows: Iterator[Row], decimal: str) -> Grid:
    width = grid.values.shape[1]
    parts = [grid.values]
    lines: list[int] = []
    while batch := list(islice(rows, 1 + _BATCH_CELLS // width)):
        for number, cells in batch:
            if len(cells) > width and any(map(is_number, cells[width:])):
                raise source.error(
                    f"the row has {len(cells)} cells, and the others {width}", number
                )
            if cells[0].strip(" :").lower() in _SUMMARIES:
                raise source.error(f"{quoted(cells[0])} is not a city: remove the row", number)
            cells += [""] * (width - len(cells))
        part = np.full((len(batch), width), np.nan)
        for k in grid.numeric:
            column = [cells[k] for _, cells in batch]
            part[:, k] = _converted(column, decimal)
            for row in np.flatnonzero(np.isnan(part[:, k]))[:2]:
                grid.faults[len(lines) + int(row), k] = column[row].strip()
        parts.append(part)
        lines += [number for number, _ in batch]
    return grid._replace(values=np.concatenate(parts), lines=np.array(lines))


def _converted(column: list[str], decimal: str) -> np.ndarray:
    text = "\n".join(column)
    if "_" not in text and (decimal == "." or "." not in text):
        with suppress(ValueError):
            return np.array(text.replace(decimal, ".").split("\n"), float)
    return np.array([cell_number(cell, decimal) for cell in column])


def _check_titles(source: Source, titles: list[Row], grid: Grid) -> None:
    """A skipped row must not be a damaged city. A lone number may be the count of cities."""
    for number, cells in titles:
        in_place = [cells[k] for k in grid.numeric if k < len(cells) and is_number(cells[k])]
        if (
            in_place
            and grid.header is None
            and [x.strip() for x in cells] != [str(len(grid.values))]
        ):
            raise source.error(
                f"{quoted(' '.join(cells))} is neither a title nor a whole row", number
            )
