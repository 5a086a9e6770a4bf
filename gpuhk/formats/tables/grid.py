"""Parses a sheet into a *grid*: its header, its numbers and its columns of text.

    Deliveries            a title: any row above the header or the data, which is skipped
    name, x,   y          the header, if there is one
    Ayr,  1.5, 2.0        the data: one column of text and two numeric columns
    Rye,  4.0, 0.5

The header is found in the sheet's sample, and a column is numeric if at least half of its first
cells are numbers. A bad cell is only recorded here. It becomes an error if a reader uses it.
"""

import re
from typing import NamedTuple

import numpy as np

from gpuhk.formats.io.numbers import cell_numbers, count_in, is_missing, is_number, listed, quoted
from gpuhk.formats.io.source import Source
from gpuhk.formats.tables.headers import axis_named, names_both_ends
from gpuhk.formats.tables.sheet import SAMPLE_CELLS, SAMPLE_ROWS, Row, Sheet

# A row that starts with one of these words summarises the others, and must not pass for a city.
SUMMARIES = {"total", "totals", "grand total", "subtotal", "sum", "summe", "mean", "average"}
_MOST_FAULTS = 100_000  # beyond so many, cells that are merely missing are not recorded


class Grid(NamedTuple):
    header: list[str] | None
    numeric: list[int]  # the columns that are mostly numbers
    values: np.ndarray  # (rows, columns); NaN in the columns of text, and where a cell is no number
    lines: np.ndarray  # (rows,); each row's line in the file
    faults: dict[tuple[int, int], str]  # by (row, column), the text of bad cells in numeric columns
    texts: dict[int, list[str]]  # the cells of each column that is not numeric
    titles: list[Row]
    header_line: int = 0

    def part(self, start: int, stop: int | None) -> "Grid":
        """Return the grid with only these rows."""
        rows = slice(start, stop)
        kept = range(len(self.values))[rows]
        return self._replace(
            values=self.values[rows],
            lines=self.lines[rows],
            faults={(k - start, j): text for (k, j), text in self.faults.items() if k in kept},
            texts={k: cells[rows] for k, cells in self.texts.items()},
        )

    def names_of(self, columns: list[int]) -> str:
        """List columns for a message, by name or else by number from 1."""
        return listed(
            [self.header[k] if self.header and self.header[k] else k + 1 for k in columns]
        )

    def passed_over(self, used: list[int]) -> str:
        """Return the end of a reading, which names the unused columns and the titles' lines."""
        unused = [k for k in range(self.values.shape[1]) if k not in used]
        parts = [f"column {self.names_of(unused)}"] if unused else []
        if self.titles:
            parts.append(f"line {listed([number for number, _ in self.titles])}")
        return f", passing over {' and '.join(parts)}" if parts else ""


def read_grid(sheet: Sheet, decimal: str | None, of_edges: bool = False) -> Grid:
    """`of_edges` says that the rows are known to be edges, whose ends may be names."""
    source, sample = sheet.source, sheet.sample
    start, header = (1, sample[0][1]) if sheet.has_header else _find_start(source, sample, of_edges)
    if start == len(sample):
        raise source.error("there are no rows below the header")
    body = [cells for _, cells in sample[start:]]
    width = max(len(header or []), round(np.median([len(cells) for cells in body])))
    if header is None and len(body) > 3 and _could_give_counts(body[0], width):
        start, body = start + 1, body[1:]
    numeric = [k for k in range(width) if _mostly_numbers([x[k] for x in body[:9] if k < len(x)])]
    grid = filled_grid(sheet, start, width, numeric, sheet.decimal(start, decimal))._replace(
        header=header and header + [""] * (width - len(header)),
        titles=sample[: start - (header is not None)],
        header_line=0 if header is None else sample[start - 1][0],
    )
    _check_titles(source, grid, of_edges)
    return grid


def filled_grid(sheet: Sheet, start: int, width: int, numeric: list[int], decimal: str) -> Grid:
    """Parse the rows from `start` on into a grid, whose header and titles the caller sets."""
    texts: dict[int, list[str]] = {k: [] for k in sorted(set(range(width)) - set(numeric))}
    faults: dict[tuple[int, int], str] = {}
    known: dict[str, str] = {}  # an edge list repeats each name, which is then held only once
    parts, lines, done = [], [], 0
    for numbers, cells in sheet.batches(start, width):
        first_column = cells[::width]
        for k, column in texts.items():
            column += map(known.setdefault, cells[k::width], cells[k::width])
            cells[k::width] = ["0"] * len(numbers)  # keeps `cell_numbers` on its fast path
        part = cell_numbers(cells, decimal).reshape(-1, width)
        for place in np.flatnonzero(np.isnan(part)).tolist():
            if len(faults) < _MOST_FAULTS or not is_missing(cells[place]):
                faults[done + place // width, place % width] = cells[place].strip()
        part[:, list(texts)] = np.nan
        for row in np.flatnonzero(np.isnan(part[:, 0])).tolist():
            if first_column[row].strip(" :").lower() in SUMMARIES:
                cause = f"{quoted(first_column[row])} is not a city: remove the row"
                raise sheet.source.error(cause, numbers[row])
        parts.append(part)
        lines.append(numbers)
        done += len(numbers)
    return Grid(None, numeric, np.concatenate(parts), np.concatenate(lines), faults, texts, [])


def holds_words(grid: Grid) -> np.ndarray:
    """Mark the cells of numeric columns that are neither numbers nor missing, (rows, columns)."""
    is_word = np.zeros(grid.values.shape, bool)
    for cell, text in grid.faults.items():
        is_word[cell] = not is_missing(text)
    return is_word


def require_numbers(source: Source, grid: Grid, columns: list[int], faulty: np.ndarray) -> None:
    """Raise an error for the first cell marked in `faulty`, of shape (rows, len(columns))."""
    if faulty.any():
        row, k = np.argwhere(faulty)[0]
        column = columns[k]
        text = (
            grid.texts[column][row].strip()
            if column in grid.texts
            else grid.faults.get((row, column))
        )
        cause = f"holds {quoted(text)}, which is not a number" if text else "is empty"
        raise source.error(f"column {grid.names_of([column])} {cause}", grid.lines[row])


def _could_give_counts(cells: list[str], width: int) -> bool:
    """Whether the row could hold the counts of cities and edges that open an edge list."""
    return len(cells) == 2 < width and all(count_in(cell) is not None for cell in cells)


def _find_start(source: Source, sample: list[Row], of_edges: bool) -> tuple[int, list[str] | None]:
    """Return the index of the first row of data, and the header if there is one.

    The numbers start at the first row that has two of them, or one if no row has more. Of the rows
    above that have several cells, the header is the first that names the ends of edges, or the last
    that names an axis. Failing that it is simply the last, unless that row holds a single number
    and so may be damaged data.
    """
    counts = [sum(map(_stands_for_number, cells[:SAMPLE_CELLS])) for _, cells in sample]
    if not any(counts):
        return _start_of_names(source, sample, of_edges)
    start = next(k for k, count in enumerate(counts) if count >= min(2, max(counts)))
    width = len(sample[start][1])
    while of_edges and start and counts[start - 1] and _is_like(sample[start - 1], sample[start]):
        start -= 1  # an edge whose ends are names, among those whose ends are numbers
    may_be_numbered = start + 1 < len(sample) and not (of_edges and width <= 3)
    if may_be_numbered and _is_numbered_header(sample[start][1], sample[start + 1 :]):
        start += 1
    # Rows between a header and the numbers are data with gaps, and get their error later.
    above = [k for k in range(start) if len(sample[k][1]) > 1]
    named = [k for k in above if any(map(axis_named, sample[k][1]))]
    ends = [k for k in above if len(sample[k][1]) == width and names_both_ends(sample[k][1])]
    named = ends[:1] or named
    if not (named or above) or (not named and 0 < counts[above[-1]] < 2):
        return start, None
    row = (named or above)[-1]
    has_units = bool(ends) and row + 1 < start and not "".join(sample[row + 1][1][:2]).strip()
    return row + 1 + has_units, [cell.strip() for cell in sample[row][1]]


def _is_like(row: Row, edge: Row) -> bool:
    """Whether a row is as wide as this edge, and has no word where the edge has its cost."""
    costs = [x for x, y in zip(row[1][2:], edge[1][2:], strict=False) if is_number(y)]
    return len(row[1]) == len(edge[1]) and all(map(_stands_for_number, costs))


def _start_of_names(
    source: Source, sample: list[Row], of_edges: bool
) -> tuple[int, list[str] | None]:
    """As `_find_start`, for a table without numbers. It can only be a list of edges."""
    width = len(sample[-1][1])
    start = next(k for k, (_, cells) in enumerate(sample) if len(cells) == width)
    if names_both_ends(sample[start][1]) and len(sample) > start + 1:
        return start + 1, [cell.strip() for cell in sample[start][1]]
    if of_edges and width > 1:
        return start, None
    hint = ". For the two ends of edges, say --as pairs or --as roads" if width == 2 else ""
    raise source.unknown(f"no numbers found: expected TSPLIB, a table of points or a matrix{hint}")


def _is_numbered_header(cells: list[str], below: list[Row]) -> bool:
    """Whether a row with numbers is a header that numbers the columns, as data frames write.

    After a corner cell, the numbers must repeat the first column or count from 0. With no corner,
    they must count up from 0 or 1, above a square matrix or (from 0) above fractional numbers.
    """
    words = [cell.strip() for cell in cells]
    if not _stands_for_number(words[0]) and len(words) > 2:
        # With a blank diagonal, any symmetric matrix's first row repeats its first column.
        labels, names = [row[0].strip() for _, row in below], words[1:]
        repeated = labels[: len(names)] == names[: len(labels)]
        has_diagonal = any(map(is_number, below[0][1][1:2]))
        return (repeated and (has_diagonal or _count_up(names))) or (
            names[0] == "0" and _count_up(names) and not words[0]
        )
    if not _count_up(words):
        return False
    if len(words) > 3 and len(below) == min(
        len(words), SAMPLE_ROWS - 1
    ):  # a matrix and one row more
        return True
    return (
        len(words) > 1
        and words[0] == "0"
        and all(re.search(r"[.,e]", x) for _, row in below for x in row)
    )


def _count_up(words: list[str]) -> bool:
    """Whether the words count up from 0 or from 1."""
    return any(words == [str(first + k) for k in range(len(words))] for first in (0, 1))


def _stands_for_number(cell: str) -> bool:
    """Whether the cell is a number, or a mark such as NaN in place of one."""
    return is_number(cell) or (is_missing(cell) and bool(cell.strip()))


def _mostly_numbers(cells: list[str]) -> bool:
    return bool(cells) and 2 * sum(map(_stands_for_number, cells)) >= len(cells)


def _check_titles(source: Source, grid: Grid, of_edges: bool) -> None:
    """Refuse a title that may be a damaged row of data. A title may give the number of rows.

    That comes last, or else first and before a 0 for no edges or the number of coordinates. Above
    edges, a lone number may also count the nodes.
    """
    count, width = grid.values.shape
    for number, cells in grid.titles:
        in_place = [cells[k] for k in grid.numeric if k < len(cells) and is_number(cells[k])]
        numbers = list(map(count_in, cells))
        gives_counts = len(cells) <= 2 and numbers[-1] == count
        gives_counts |= of_edges and len(cells) == 1
        gives_counts |= any(numbers == [count, k] for k in (0, width - 1, width))
        if in_place and grid.header is None and not gives_counts:
            cause = f"{quoted(' '.join(cells))} is neither a title nor a whole row"
            raise source.error(f"{cause}, nor does it count the {count:,} rows", number)
