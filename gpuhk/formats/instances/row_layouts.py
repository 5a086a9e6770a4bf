"""Recognises a table that has an instance in each row, in text, a workbook or Parquet.

    id, coords,                         tour             the points or a matrix in one cell
    0,  "[[0.1, 0.2], [0.3, 0.4], ...]", "[0, 2, ...]"

    x,                  y                                a cell for each axis
    "[0.1, 0.3, ...]",  "[0.2, 0.4, ...]"

    x0,  y0,  x1,  y1,  ...                              a column for each coordinate
    0.1, 0.2, 0.3, 0.4, ...

A list is written as JSON, Python or NumPy would, or is just numbers. A flat one holds x and y in
turn, or a matrix row after row. A column of tours is kept for `gap`, and the size may vary.

The first rows decide. Lists that are the cities of a single instance, such as "(3, 4)" or the rows
of one matrix, are spread over columns instead: see `spread.py`.
"""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from gpuhk.formats.instances.arrays import names_tours
from gpuhk.formats.instances.labelled import MOST_TITLES
from gpuhk.formats.io.numbers import is_number, listed
from gpuhk.formats.io.source import Source
from gpuhk.formats.options import ReadOptions
from gpuhk.formats.tables.cells import holds_a_list, is_nested_list, list_in, whole_cells
from gpuhk.formats.tables.headers import axis_named, end_named, numbered_axis
from gpuhk.formats.tables.sheet import Row, Sheet

ROWS_JUDGED = 3
AXES = (["x", "y", "z"], ["x", "y"], ["lat", "lon"])
NAMES_POINTS = re.compile(r"loc|coord|point|pos|xy|cit(y|ies)|node|stop|place|instance", re.I)
NAMES_COSTS = re.compile(r"matri|dist|cost|weight|duration|adjacen", re.I)
_NAMES_OTHER_DATA = re.compile(
    r"demand|prize|penalt|window|service|edge_?(index|list)|^edges", re.I
)


class RowLayout(NamedTuple):
    header: list[str]
    columns: list[int]  # those that hold the instance
    axes: list[str]  # the axes that they stand for, in turn; empty for a single column
    tour: int | None  # the column of tours

    @property
    def used(self) -> list[int]:
        return self.columns if self.tour is None else [*self.columns, self.tour]


def holds_rows(sheet: Sheet, options: ReadOptions) -> bool:
    return layout_in(sheet, options) is not None


def layout_in(sheet: Sheet, options: ReadOptions) -> tuple[int, RowLayout] | None:
    """Return the index of the first row of data and the layout, or None for another table."""
    top = list(whole_cells(sheet.sample[: MOST_TITLES + ROWS_JUDGED], sheet.separator))
    for place, (_, cells) in enumerate(top[:MOST_TITLES]):
        if not (
            any(map(holds_a_list, cells)) or (place and _coordinate_columns(top[place - 1][1]))
        ):
            continue
        start, header = header_above(top, place)
        if not any(header) and (len(top) - place < 2 or sheet.separator in (None, ":")):
            return None  # such as a list after a few words
        below = [cells for _, cells in top[place : place + ROWS_JUDGED]]
        layout = layout_of(sheet.source, header, below, options)
        return None if layout is None else (start, layout)
    return None


def header_above(top: list[Row], place: int) -> tuple[int, list[str]]:
    """Return the index of the first row of data, given a sound one, and the header or blanks.

    Rows just above that start with a number or hold a bracket are damaged data, and no header.
    """
    start, width = place, len(top[place][1])
    while start and _is_data(top[start - 1][1]):
        start -= 1
    header = [cell.strip() for cell in top[start - 1][1]] if start else []
    if 1 < len(header) == width - 1:  # R writes no corner cell
        header.insert(0, "")
    return start, header if len(header) >= width else [""] * width


def _is_data(cells: list[str]) -> bool:
    return is_number(cells[0]) or any(cell.lstrip().startswith(("[", "(")) for cell in cells)


def _axis_of_lists(name: str) -> str | None:
    """As `axis_named`, but also for names like xs and x_values."""
    return axis_named(name) or axis_named(re.sub(r"(?i)_?(list|values|vals|array|s)$", "", name))


def layout_of(
    source: Source, header: list[str], rows: list[list[str]], options: ReadOptions
) -> RowLayout | None:
    """Judge a table by its header and first rows. Return None if a row is not an instance."""
    first = rows[0]
    lists = [k for k, cell in enumerate(first) if holds_a_list(cell)]
    tours = [k for k, name in enumerate(header) if names_tours(name) and k < len(first)]
    tours = [k for k in tours if k in lists or len(re.findall(r"\d+", first[k])) > 2]
    tour = tours[0] if len(tours) == 1 else None
    if told := [options.key] if options.key in header else options.columns:
        columns = told_columns(header, told)
        if not columns or not set(columns) <= set(lists) or are_cities(rows, columns[0], options):
            return None
        axes = [_axis_of_lists(header[k]) or "x" for k in columns] if len(columns) > 1 else []
        return RowLayout(header, columns, axes, tour)
    if options.wants_edges:
        return None
    if not options.wants_matrix:
        if wide := _coordinate_columns(header):
            return RowLayout(header, *wide, tour)
        by_axis = {_axis_of_lists(header[k]): k for k in lists}
        for axes in (x for x in AXES if set(x) <= set(by_axis)):
            return RowLayout(header, [by_axis[axis] for axis in axes], axes, tour)
    likely = [k for k in lists if k not in tours and not are_cities(rows, k, options)]
    column = _instance_column(source, header, first, likely, options)
    return None if column is None else RowLayout(header, [column], [], tour)


def told_columns(header: list[str], told: Iterable[Any]) -> list[int]:
    """Return the columns that the user named or numbered, or nothing if one is unknown."""
    known = {str(k + 1): k for k in range(len(header))}
    known |= {name.casefold(): k for k, name in enumerate(header)}
    names = [str(name).strip().casefold() for name in told]
    return [known[name] for name in names] if set(names) <= set(known) else []


def _coordinate_columns(header: list[str]) -> tuple[list[int], list[str]] | None:
    """Return columns named like x0, y0, x1, y1, ... for three or more cities, and their axes."""
    if len(header) < 6 or is_number(header[-1]):
        return None
    found = {key: k for k, name in enumerate(header) if (key := numbered_axis(name))}
    cities = sorted({city for _, city in found})
    for axes in AXES:
        wanted = [(axis, city) for city in cities for axis in axes]
        if len(cities) > 2 and set(wanted) == set(found):
            return [found[key] for key in wanted], axes
    return None


def are_cities(rows: list[list[str]], column: int, options: ReadOptions) -> bool:
    """Whether each of a column's lists is one city: a point, or a row of one matrix."""
    cells = [cells[column] for cells in rows if column < len(cells)]
    if is_nested_list(cells[0]):
        return False
    try:
        lists = [np.asarray(list_in(cell, options.decimal or "."), float) for cell in cells]
    except (ValueError, TypeError, OverflowError):
        return False
    has_diagonal = all(x.ndim == 1 and k < len(x) and not x[k] for k, x in enumerate(lists))
    return lists[0].size <= 3 or (len(lists) == ROWS_JUDGED and has_diagonal)


def _instance_column(
    source: Source, header: list[str], first: list[str], lists: list[int], options: ReadOptions
) -> int | None:
    """Choose among the columns of lists, unless these are just details of cities or of edges."""
    lists = [k for k in lists if not _NAMES_OTHER_DATA.search(header[k])]
    points = [k for k in lists if NAMES_POINTS.search(header[k])]
    costs = [k for k in lists if NAMES_COSTS.search(header[k])]
    plain = {axis_named(x) or end_named(x) for k, x in enumerate(header) if k not in lists}
    if any(set(pair) <= plain for pair in (("x", "y"), ("from", "to"))):
        return None
    nested = [k for k in lists if is_nested_list(first[k])]
    if options.says_matrix is not None:
        points, costs = (points, []) if options.wants_points else ([], costs)
    named = sorted({*points, *costs})
    likely = [k for k in named if k in nested] or named
    if not likely and not {"lat", "lon"} <= plain:
        is_alone = sum(map(is_number, first)) < 2
        likely = nested or (lists if is_alone else [])
    if len(likely) > 1:
        names = listed([header[k] or k + 1 for k in likely])
        raise source.error(
            f"any of the columns {names} could be the instance: choose with --columns"
        )
    return likely[0] if likely else None
