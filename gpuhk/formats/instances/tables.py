"""Decides what a table holds, and reads it if that is points or a plain matrix.

Here are points on the left, and a matrix on the right:

    id, x,   y            0, 5, 7, 3
    1,  0.5, 2.0          5, 0, 4, 6
    2,  3.5, 1.0          7, 4, 0, 2
    3,  2.0, 4.5          3, 6, 2, 0

These readings are tried in order, leaving out those that the options exclude:

1. Half a matrix, if the rows grow or shrink by one number (`triangles.py`).
2. A matrix with the same labels on its rows and columns (`labelled.py`).
3. Points, if the header names the axes, such as x and y or latitude and longitude.
4. A list of pairs of cities with their costs (`pairs.py`).
5. Points in the columns that the user chose.
6. A matrix, if the numbers form a square, apart from columns of ids.
7. Points in all numeric columns but the ids, unless `_why_not_points` finds a reason for doubt.
"""

import re

import numpy as np

from gpuhk.formats.instances.assemble import (
    from_costs,
    from_points,
    metric_of,
    unit_of,
    warn_of_degrees,
    whole_ids,
)
from gpuhk.formats.instances.edges import warn_of_edges
from gpuhk.formats.instances.labelled import read_labelled
from gpuhk.formats.instances.pairs import read_pairs
from gpuhk.formats.instances.triangles import read_triangle
from gpuhk.formats.io.numbers import is_number, quoted
from gpuhk.formats.io.source import Source
from gpuhk.formats.options import ReadOptions
from gpuhk.formats.tables.grid import Grid, holds_words, read_grid, require_numbers
from gpuhk.formats.tables.headers import axis_named, names_an_axis_by_number, names_an_id
from gpuhk.formats.tables.sheet import Sheet
from gpuhk.instances.arrays import holds_matrices
from gpuhk.instances.stack import Stack

_MOST_GUESSED_DIMENSIONS = 4  # more columns are points only if the options say so
_UNLIKE_SPREADS = 5.0  # columns whose ranges differ by more than this factor may not all be axes


def read_table(sheet: Sheet, options: ReadOptions) -> Stack:
    if not options.wants_points and options.layout != "pairs":
        if (matrix := read_triangle(sheet, options)) is not None:
            return matrix
        if (matrix := read_labelled(sheet, options)) is not None:
            return matrix
    grid = read_grid(sheet, options.decimal, options.wants_edges)
    return read_columns(sheet.source, grid, options)


def read_columns(source: Source, grid: Grid, options: ReadOptions) -> Stack:
    """Try the readings from the third on."""
    chosen = [_column(source, grid, x) for x in options.columns or []]
    named = [] if chosen or options.wants_matrix else _named_axes(source, grid)
    if not named and (matrix := read_pairs(source, grid, chosen, options)) is not None:
        return matrix
    if chosen or named:
        return _points(source, grid, chosen or named, options)
    if not grid.numeric:
        raise source.unknown("no column holds numbers")
    labels = _id_columns(grid)
    body = [k for k in grid.numeric if k not in labels]
    if square := _square(source, grid, body, options):
        return _matrix(source, grid, square, options)
    if options.wants_matrix:
        raise source.error(f"a matrix must be square, not {len(grid.values)} by {len(body)}")
    if doubt := _why_not_points(grid, body, options):
        raise source.error(f"{doubt}: name the coordinates with --columns", grid.lines[0])
    if not grid.header or not any(axis_named(grid.header[k]) for k in body):
        warn_of_edges(source, grid.values[:, body], options)
    return _points(source, grid, body, options)


def _column(source: Source, grid: Grid, wanted: str | int) -> int:
    """Return the index of a column that the user gave by name, or by number from 1."""
    names, text = [name.casefold() for name in grid.header or []], str(wanted).strip()
    if isinstance(wanted, str) and names.count(text.casefold()) == 1:
        return names.index(text.casefold())
    if re.fullmatch(r"[1-9]\d{0,8}", text) and int(text) <= grid.values.shape[1]:
        return int(text) - 1
    present = grid.names_of(list(range(grid.values.shape[1])))
    raise source.error(f"there is no single column {quoted(text)} among {present}")


def _named_axes(source: Source, grid: Grid) -> list[int]:
    """Return the columns named as latitude and longitude, or as x, y and z, in that order."""
    if len(grid.numeric) == len(grid.values) > _MOST_GUESSED_DIMENSIONS + 4:
        return []  # a matrix, some of whose cities happen to have such names
    axes = [axis_named(name) for name in grid.header or []]
    groups = [group for group in (("lat", "lon"), ("x", "y", "z")) if set(group[:2]) <= set(axes)]
    found = [k for group in groups for axis in group for k in range(len(axes)) if axes[k] == axis]
    if len(groups) > 1 or len({axes[k] for k in found}) < len(found):
        raise source.error(
            f"the columns {grid.names_of(found)} all look like coordinates: choose with --columns"
        )
    return found


def _id_columns(grid: Grid) -> list[int]:
    """Return the numeric columns that are named as ids, or that come first and count the rows."""
    labels: list[int] = []
    for k in grid.numeric:
        column = grid.values[:, k]
        counts = len(column) > 1 and column[0] in (0, 1) and (column[1:] == column[:-1] + 1).all()
        is_leading = k == grid.numeric[len(labels)] and len(grid.numeric) - len(labels) > 2
        if (counts and is_leading) or (grid.header is not None and names_an_id(grid.header[k])):
            labels.append(k)
    return labels


def _square(source: Source, grid: Grid, body: list[int], options: ReadOptions) -> list[int]:
    """Return the columns that form a matrix, or an empty list.

    The candidates are `body`, which has no ids; all numeric columns, since costs may look like ids;
    and all but the first, which may hold ids that do not count the rows.
    """
    n = len(grid.values)
    for columns in (body, grid.numeric, grid.numeric[1:]) if n > 3 else (body,):
        if len(columns) == n:
            table = grid.values[None][:, :, columns]
            if holds_matrices(table, options.says_matrix, source.label):
                _refuse_unclear_square(source, table[0], options)
                return columns
    return []


def _refuse_unclear_square(source: Source, table: np.ndarray, options: ReadOptions) -> None:
    """Refuse a small square that is asymmetric and whose diagonal is not constant.

    A few points, perhaps beside their ids or demands, can make a square by chance.
    """
    # The True makes NaNs count as equal.
    looks_like_costs = len(np.unique(table.diagonal())) == 1 or np.array_equal(table, table.T, True)
    if (
        len(table) <= _MOST_GUESSED_DIMENSIONS + 2
        and not looks_like_costs
        and not options.wants_matrix
    ):
        raise source.error(
            "this could be asymmetric costs with an uneven diagonal (--as matrix), or points "
            "(--as points, or --columns)"
        )


def _why_not_points(grid: Grid, body: list[int], options: ReadOptions) -> str | None:
    """Return a reason to doubt that the columns in `body` are all coordinates, or None.

    Two columns are accepted. Among three or four, one may be an id, a demand or a cost. So they
    must have no names other than numbered axes, have similar ranges, and each hold a fractional
    number.
    """
    if not body or (len(body) == 1 and options.layout != "points"):
        return "there are fewer than two columns of numbers"
    if len(body) == 2 or options.layout == "points" or (options.metric or "").endswith("_3D"):
        return None
    if len(body) > _MOST_GUESSED_DIMENSIONS:
        return (
            f"{len(grid.values)} rows of {len(body)} numbers are no square matrix. For points use "
            "--as points, for an instance per line --as lines; transpose it if a row is an axis; or"
        )
    if grid.header and not all(names_an_axis_by_number(grid.header[k]) for k in body):
        return f"any of the columns {grid.names_of(body)} could be coordinates"
    values = np.nan_to_num(grid.values[:, body], posinf=0, neginf=0)
    spreads = np.ptp(values / 2, axis=0)
    is_unlike = len(values) > 4 and spreads.max() > _UNLIKE_SPREADS * spreads.min()
    if is_unlike or (values == np.rint(values)).all(axis=0).any():
        return (
            f"the columns {grid.names_of(body)} could all be coordinates (--as points), be cities "
            "and their cost (--as pairs), or include ids or demands"
        )
    return None


def _points(source: Source, grid: Grid, columns: list[int], options: ReadOptions) -> Stack:
    require_numbers(source, grid, columns, np.isnan(grid.values[:, columns]))
    axes = [axis_named(grid.header[k]) for k in columns] if grid.header else []
    if axes == ["lon", "lat"]:
        columns = columns[::-1]
    on_globe, points = sorted(map(str, axes)) == ["lat", "lon"], grid.values[:, columns]
    metric = metric_of(source, options, len(columns), "haversine" if on_globe else "euclidean")
    reading = f"{len(points)} points from the columns {grid.names_of(columns)} ({unit_of(metric)})"
    reading += grid.passed_over(columns)
    ids, labels = _ids(grid, columns), _labels(grid)
    stack = from_points(source, points, metric, options.torus, grid.lines, ids, reading, labels)
    if not on_globe:
        warn_of_degrees(source, points, options)
    return stack


def _matrix(source: Source, grid: Grid, columns: list[int], options: ReadOptions) -> Stack:
    matrix = grid.values[:, columns]
    np.fill_diagonal(matrix, 0.0)
    if options.wants_roads:
        matrix[np.isnan(matrix) & ~holds_words(grid)[:, columns]] = np.inf
    require_numbers(source, grid, columns, np.isnan(matrix))
    reading = f"a matrix of {len(matrix)} cities{grid.passed_over(columns)}"
    labels = _labels(grid) or _column_labels(grid, columns)
    return from_costs(source, matrix, options, _ids(grid, columns), reading, labels)


def _labels(grid: Grid) -> list[str] | None:
    """Return the cities' names, or None.

    They are in a column of text that is named so, or else in the first whose cells all differ.
    """
    columns = {k: [cell.strip() for cell in cells] for k, cells in grid.texts.items()}
    named = [k for k in columns if grid.header and grid.header[k] and names_an_id(grid.header[k])]
    distinct = [k for k, cells in columns.items() if len(set(cells) - {""}) == len(cells)]
    best = [k for k in named if k in distinct] or distinct or named
    return columns[best[0]] if best else None


def _column_labels(grid: Grid, columns: list[int]) -> list[str] | None:
    """Return the header of a matrix as its cities' names, unless it merely numbers the columns."""
    names = [grid.header[k] for k in columns] if grid.header else []
    return names if names and all(names) and not all(map(is_number, names)) else None


def _ids(grid: Grid, used: list[int]) -> np.ndarray | None:
    """Return the last unused id column that holds distinct whole numbers, or None.

    The last is preferred because a data frame writes its own index first.
    """
    for k in reversed([k for k in _id_columns(grid) if k not in used]):
        if (ids := whole_ids(grid.values[:, k])) is not None:
            return ids
    return None
