"""Reads a matrix whose rows and columns bear the same labels, which may come in any order.

    ,    Ayr, Rye, Ely
    Rye, 5,   0,   4
    Ayr, 0,   5,   7
    Ely, 7,   4,   0

A table is taken for one if at least half of its rows have a label that also stands in the header. A
header of numbers needs more evidence: see `_are_labels`. Missing costs may be filled in from the
opposite direction: see `completed`.
"""

import unicodedata
from collections import Counter
from typing import NamedTuple

import numpy as np

from gpuhk.formats.instances.assemble import from_costs, whole_ids
from gpuhk.formats.io.numbers import cell_numbers, is_missing, is_number, quoted
from gpuhk.formats.io.source import Source
from gpuhk.formats.options import ReadOptions
from gpuhk.formats.tables.grid import filled_grid, holds_words, require_numbers
from gpuhk.formats.tables.headers import names_both_ends
from gpuhk.formats.tables.sheet import SAMPLE_ROWS, Sheet
from gpuhk.instances.stack import Stack
from gpuhk.runtime.machine import require_memory

MOST_TITLES = 6  # a header, or the start of the data, is sought in so many rows
_ROWS_JUDGED = 9  # so many rows decide whether a column holds text


class _Layout(NamedTuple):
    header: list[str]
    labels: int  # the column of the rows' labels
    costs: list[int]  # the columns of the costs


def read_labelled(sheet: Sheet, options: ReadOptions) -> Stack | None:
    """Return the matrix, or None if the sheet is something else."""
    for place in range(min(1 if sheet.has_header else MOST_TITLES, len(sheet.sample) - 2)):
        if layout := _layout(sheet, place):
            return _read(sheet, place, layout, options)
        if len(cells := sheet.sample[place][1]) == len(sheet.sample[-1][1]) and names_both_ends(
            cells
        ):
            break
    return None


def label_of(cell: str) -> str:
    """Normalise a label, so that case, spacing and Unicode form do not matter."""
    return " ".join(unicodedata.normalize("NFKC", cell).split()).casefold()


def _layout(sheet: Sheet, place: int) -> _Layout | None:
    """Return the layout if row `place` of the sample is a header that names the rows below it."""
    header = [cell.strip() for cell in sheet.sample[place][1]]
    below = [cells for _, cells in sheet.sample[place + 1 :]]
    width = max(len(header), *map(len, below))
    texts = [
        k for k in range(width) if _is_text([x[k] for x in below[:_ROWS_JUDGED] if k < len(x)])
    ]
    if width > len(header):  # R and a printed data frame write no corner cell
        header = [*header, ""] if texts == [len(header)] else ["", *header]
    elif not texts and (is_number(header[0]) or (header[0] and is_missing(header[0]))):
        return None
    known = set(map(label_of, header)) - {""}

    def shared(k: int) -> int:
        return sum(label_of(cells[k]) in known for cells in below if k < len(cells))

    labels = max(texts or [0], key=shared)
    costs = [k for k in range(len(header)) if k != labels and k not in texts]
    names = [header[k] for k in costs]
    if shared(labels) < max(2, len(below) / 2) or len(names) < 2 or labels >= len(header):
        return None
    if all(map(is_number, names)) and not _are_labels(names, below, sheet.is_all_seen):
        return None
    return _Layout(header, labels, costs)


def _is_text(cells: list[str]) -> bool:
    return not any(map(is_number, cells)) and not all(map(is_missing, cells))


def _are_labels(numbers: list[str], below: list[list[str]], is_all_seen: bool) -> bool:
    """Whether a header of numbers holds labels.

    It could also number a data frame's axes, or be a row of costs beside a blank diagonal. So the
    table must be a square of four or more cities, and either the numbers are consecutive from 0 or
    1, or the row below has a number in every cell.
    """
    n = len(numbers)
    is_square = n == len(below) or (not is_all_seen and n >= SAMPLE_ROWS / 2)
    counts = any(set(numbers) == {str(k + first) for k in range(n)} for first in (0, 1))
    has_diagonal = all(map(is_number, below[0][1:]))
    return is_square and n > 3 and (counts or has_diagonal)


def _read(sheet: Sheet, place: int, layout: _Layout, options: ReadOptions) -> Stack:
    source, (header, labels, costs) = sheet.source, layout
    grid = filled_grid(
        sheet, place + 1, len(header), costs, sheet.decimal(place + 1, options.decimal)
    )
    grid = grid._replace(header=header, titles=sheet.sample[:place])
    rows = [label.strip() for label in grid.texts[labels]]
    cities, row_at, column_at = _matched(source, rows, [header[k] for k in costs])
    is_off_diagonal = np.not_equal.outer(row_at, column_at)
    require_numbers(source, grid, costs, holds_words(grid)[:, costs] & is_off_diagonal)

    require_memory(16 * len(cities) ** 2, f"{source.label}: the matrix")
    matrix = np.full((len(cities), len(cities)), np.nan)
    matrix[np.ix_(row_at, column_at)] = grid.values[:, costs]
    matrix, remark = completed(matrix, options.symmetric)
    if options.wants_roads:
        matrix[np.isnan(matrix)] = np.inf
    if (gaps := np.argwhere(np.isnan(matrix))).size:
        i, j = gaps[0]
        line = grid.lines[row_at.index(i)] if i in row_at else None
        cause = f"there is no cost between {quoted(cities[i])} and {quoted(cities[j])}"
        raise source.error(f"{cause}; write inf for an edge that is forbidden", line)
    reading = f"a matrix of {len(cities)} cities, matched by their labels{remark}"
    reading += grid.passed_over([labels, *costs])
    return from_costs(source, matrix, options, ids_among(cities), reading, cities)


def _matched(
    source: Source, rows: list[str], columns: list[str]
) -> tuple[list[str], list[int], list[int]]:
    """Return the cities' labels, and the index among them of each row and of each column."""
    down, across = list(map(label_of, rows)), list(map(label_of, columns))
    if down == across:
        return rows, list(range(len(rows))), list(range(len(rows)))
    for labels in (down, across):
        if doubled := [label for label, count in Counter(labels).items() if count > 1]:
            raise source.error(
                f"the label {quoted(doubled[0])} stands twice, so it cannot be matched"
            )
    # A triangle without its diagonal may leave out its empty first row or column.
    if down[:-1] == across[1:]:
        cities = [columns[0], *rows]
    elif down[1:] == across[:-1] or down == across[:-1]:
        cities = [*rows, columns[-1]]
    elif down == across[1:]:
        cities = columns
    elif set(down) == set(across) or across in (down[1:], down[:-1]):
        cities = rows
    else:
        lone = next(
            x for x in (*rows, *columns) if (label_of(x) in down) != (label_of(x) in across)
        )
        raise source.error(f"{quoted(lone)} labels a row or a column, but not both")
    place = {label_of(city): k for k, city in enumerate(cities)}
    return cities, [place[label] for label in down], [place[label] for label in across]


def completed(matrix: np.ndarray, symmetric: bool | None) -> tuple[np.ndarray, str]:
    """Zero the diagonal, and fill each NaN at (i, j) from (j, i) if the costs are symmetric.

    With `symmetric` None, they are so unless some pair has two different costs. Return the matrix,
    and a remark for the reading.
    """
    np.fill_diagonal(matrix, 0.0)
    missing = np.isnan(matrix)
    switch = " (--asymmetric turns that off)" if symmetric is None else ""
    if symmetric is None:
        symmetric = not ((matrix != matrix.T) & ~missing & ~missing.T).any()
    if not symmetric or not missing.any():
        return matrix, ""
    remark = f", with costs that are given one way mirrored{switch}"
    return np.where(missing, matrix.T, matrix), remark


def ids_among(labels: list[str]) -> np.ndarray | None:
    """Return the labels as ids if they are distinct whole numbers, and otherwise None."""
    return whole_ids(cell_numbers(labels, "."))
