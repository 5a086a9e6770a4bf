"""A *sheet* is a table's rows of cells, as text. It comes from text, a workbook or JSON's records.

The first rows are kept as the *sample*, from which readers decide what the table holds. The rest is
streamed. For text, the separator is inferred too: see `_separator`.
"""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice, repeat
from statistics import mean
from typing import NamedTuple

import numpy as np

from gpuhk.formats.io.numbers import decimal_mark, is_number
from gpuhk.formats.io.source import LONGEST_LINE, Block, Source

Row = tuple[int, list[str]]  # a line's number, and its cells

# The sample has at most so many rows, and most guesses look at only so many cells per row.
SAMPLE_ROWS, SAMPLE_CELLS = 200, 40
_BATCH_CELLS = 200_000
_NAME_AND_VALUE = re.compile(r"[^:,]+:\s*[^\s:]+( \(.*\))?")  # as in "a280 : 2579"
_COMMENT = re.compile(r"#(?![,;\t]|N/A|[A-Z/0]+[!?])")  # not a column named #, nor Excel's error

# These match a quoted list of numbers, which may run over several lines, and an innermost list.
_QUOTED_LIST = re.compile(r'"(?:[\w.]*+[\[(][^"]*+|[-+.,;\deE\s]{40,}+)"')
_LIST = re.compile(r"\[[-+.,;\deE ]*+\]|\([-+.,;\deE ]*+\)")
csv.field_size_limit(max(csv.field_size_limit(), LONGEST_LINE))  # a cell may hold an instance


class Batch(NamedTuple):
    lines: np.ndarray  # each row's line in the file
    cells: list[str]  # row after row, all of one width


class Sheet:
    """Rows without blank ones. The sample can be read freely, and the other rows only once.

    With `has_header`, the first row is known to be the header.
    """

    separator: str | None = "\t"  # None stands for runs of white space

    def __init__(self, source: Source, rows: Iterable[Row], has_header: bool = False) -> None:
        self.source, self.has_header = source, has_header
        self._rest = (row for row in map(_trimmed, rows) if row[1])
        self.sample = list(islice(self._rest, SAMPLE_ROWS))
        if not self.sample:
            raise source.unknown("it holds no rows")

    @property
    def is_all_seen(self) -> bool:
        """Whether the sample is known to hold every row."""
        return len(self.sample) < SAMPLE_ROWS

    def decimal(self, start: int, told: str | None) -> str:
        """Return the decimal mark: the one the user `told`, or that of the sample from `start`."""
        cells = (cell for _, row in self.sample[start:] for cell in row[:SAMPLE_CELLS])
        mark = told or decimal_mark(cells, "," if self.separator == ";" else ".")
        if mark is None:
            cause = "numbers like 1,234 or 1.234 could hold decimals or thousands"
            raise self.source.error(f"{cause}: name the mark with --decimal", self.sample[start][0])
        return mark

    def rows(self, start: int) -> Iterator[Row]:
        return chain(self.sample[start:], self._rest)

    def batches(self, start: int, width: int) -> Iterator[Batch]:
        """Yield the rows from `start` on, padded or cut to `width`. No number may be cut off."""
        yield self._batch(self.sample[start:], width)
        while batch := self._next_batch(width):
            yield batch

    def _next_batch(self, width: int) -> Batch | None:
        rows = list(islice(self._rest, 1 + _BATCH_CELLS // width))
        return self._batch(rows, width) if rows else None

    def _batch(self, rows: list[Row], width: int) -> Batch:
        cells: list[str] = []
        for number, row in rows:
            if len(row) > width and any(map(is_number, row[width:])):
                raise self.source.error(
                    f"the row has {len(row)} cells, and the others {width}", number
                )
            cells += row[:width] + [""] * (width - len(row))
        return Batch(np.array([number for number, _ in rows], int), cells)


class TextSheet(Sheet):
    def __init__(self, source: Source, blocks: Iterable[Block]) -> None:
        self._lines = _Lines(blocks)
        opening = _without_lists("\n".join(self._lines.ahead()[1]))
        first = (line for line in opening.split("\n") if _is_a_row(line))
        self.separator = _separator([line[:4000] for line in islice(first, SAMPLE_ROWS)])
        super().__init__(source, _split(source, self._lines, self.separator))

    def _next_batch(self, width: int) -> Batch | None:
        """Split the rest of a block in one go if all its rows are full and free of quotes and #."""
        number, lines = self._lines.ahead()
        text = (self.separator or " ").join(lines)
        if not lines or '"' in text or "#" in text:
            return super()._next_batch(width)
        if self.separator:
            counts, wanted = map(str.count, lines, repeat(self.separator)), width - 1
        else:
            counts, wanted = map(len, map(str.split, lines)), width
        cells = text.split(self.separator)
        if set(counts) != {wanted} or not all(map(str.strip, cells[::width])):
            return super()._next_batch(width)
        self._lines.skip(len(lines))
        return Batch(np.arange(number, number + len(lines)), cells)


class _Lines(Iterator[tuple[int, str]]):
    """Iterates over the lines that are neither blank nor comments, with their numbers."""

    def __init__(self, blocks: Iterable[Block]) -> None:
        self._blocks, self._first, self._place = iter(blocks), 0, 0
        self._lines: list[str] = []

    def _has_more(self) -> bool:
        if self._place == len(self._lines) and (block := next(self._blocks, None)):
            self._first, self._place = block.first_line, 0
            self._lines = block.text.removesuffix("\n").split("\n")
        return self._place < len(self._lines)

    def ahead(self) -> tuple[int, list[str]]:
        """Return the next line's number and the rest of its block, without consuming them."""
        self._has_more()
        return self._first + self._place, self._lines[self._place :]

    def skip(self, count: int) -> None:
        self._place += count

    def __next__(self) -> tuple[int, str]:
        while self._has_more():
            self._place += 1
            if _is_a_row(line := self._lines[self._place - 1]):
                return self._first + self._place - 1, line
        raise StopIteration


def _is_a_row(line: str) -> bool:
    return bool(line.strip()) and not (line[0] == "#" and _COMMENT.match(line))


def _trimmed(row: Row) -> Row:
    """Drop the row's trailing blank cells."""
    cells = row[1]
    while cells and not cells[-1].strip():
        cells.pop()
    return row


def _without_lists(text: str) -> str:
    """Put a 0 in place of each list of numbers, whose commas and spaces separate no cells."""
    text = _QUOTED_LIST.sub('"0"', text)
    return _LIST.sub("0", _LIST.sub("0", text)) if "[" in text or "(" in text else text


def _separator(lines: list[str]) -> str | None:
    """Infer the separator from a table's first lines. None stands for runs of white space.

    Excel's line `sep=;` settles it. Otherwise the last of these lines are judged, as titles come
    first. A semicolon, bar or tab wins if most lines have one, and a colon if all have the form
    `name: value`. A comma may also be a decimal mark, so it wins only under a header with as many
    commas, or if it yields at least as large a share of numbers as white space does.
    """
    if lines and (told := re.fullmatch(r'"?sep=(.)"?\W*', lines[0])):
        return told[1]
    bare = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in lines[-20:]]
    if _has_lists_between_commas(lines):
        return ","
    for separator in ";|\t":
        if 2 * sum(separator in line.rstrip("\t") for line in bare) > len(bare):
            # Some files separate their numbers by tabs and spaces alike.
            mixed = separator == "\t" and any(
                re.search(r"(^|\t)[-+.\d]+ +[-+.\d]+\.\d+(\t|$)", x) for x in bare
            )
            return None if mixed else separator
    if bare and all(_NAME_AND_VALUE.fullmatch(line) for line in bare):
        return ":"
    if not any("," in line for line in bare):
        return None
    first = re.sub(r'"[^"]*"', "0", lines[0])
    has_equal_commas = {line.count(",") for line in bare} == {first.count(",")}
    if has_equal_commas and not any(map(is_number, re.split(r"[\s,]+", first))):
        return ","  # a header shows that the commas are no decimal marks

    def share_of_numbers(separator: str | None) -> float:
        split = [list(filter(str.strip, line.split(separator)[:SAMPLE_CELLS])) for line in bare]
        return mean(mean(map(is_number, cells)) if len(cells) > 1 else 0 for cells in split)

    return max((",", None), key=share_of_numbers)


def _has_lists_between_commas(lines: list[str]) -> bool:
    """Whether a header of names and commas stands above rows with semicolons or bars in a cell."""
    if not lines or not re.fullmatch(r"([^\W\d]\w*)?(,[^\W\d]\w*)+", lines[0]):
        return False
    commas = lines[0].count(",")
    return all(x.count(",") == commas and x.count(";") + x.count("|") > 2 for x in lines[1:])


def _split(source: Source, lines: _Lines, separator: str | None) -> Iterator[Row]:
    for number, line in lines:
        if '"' not in line:
            yield number, line.split(separator)
            continue
        # A quoted cell may run on over the next lines.
        reader = csv.reader(
            (f"{text}\n" for _, text in chain([(number, line.strip(" "))], lines)),
            delimiter=separator or " ",
            skipinitialspace=True,
            strict=line.count('"') % 2 == 1,
        )
        try:
            yield number, next(reader)
        except (csv.Error, ValueError, TypeError) as error:
            raise source.error(f"the quotes do not match ({error})", number) from error
