"""What a table's numbers mean: points, and in which columns, or a matrix."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from gpuhk.formats.assemble import from_matrix, from_points, is_matrix, metric_of
from gpuhk.formats.grid import Grid, read_grid
from gpuhk.formats.headers import axis_named, names_an_axis_by_number, names_an_id
from gpuhk.formats.numbers import quoted
from gpuhk.formats.options import ReadOptions
from gpuhk.formats.source import Block, Source
from gpuhk.instances.instance import Instance

_MOST_UNASKED_DIMENSIONS = 4


def read_table(source: Source, blocks: Iterable[Block], options: ReadOptions) -> Instance:
    grid = read_grid(source, blocks, options.decimal)
    if options.columns:
        return _points(source, grid, [_column(source, grid, x) for x in options.columns], options)
    if not options.wants_matrix and (named := _named_axes(source, grid)):
        return _points(source, grid, named, options)
    n, columns = len(grid.values), grid.numeric
    if not columns:
        raise source.error("no column holds numbers", grid.lines[0])
    labels = _id_columns(grid)
    body = [k for k in columns if k not in labels]
    for square in (body, columns, columns[1:]):
        small_with_ids = square is columns and labels and n <= 3
        if (
            len(square) == n
            and not small_with_ids
            and (n > 3 or square is body)
            and is_matrix(source, grid.values[:, square], options)
        ):
            return _matrix(source, grid, square)
    is_matrix(source, grid.values[:, body], options)  # refuses a matrix that is not square
    if doubt := _doubt_about(grid, body, options):
        raise source.error(f"{doubt}: name the coordinates with --columns", grid.lines[0])
    return _points(source, grid, body, options)


def _column(source: Source, grid: Grid, wanted: str | int) -> int:
    names, text = [name.casefold() for name in grid.header or []], str(wanted).strip()
    if isinstance(wanted, str) and names.count(text.casefold()) == 1:
        column = names.index(text.casefold())
    elif re.fullmatch(r"[1-9]\d{0,8}", text) and int(text) <= grid.values.shape[1]:
        column = int(text) - 1
    else:
        present = _titles(grid, range(grid.values.shape[1]))
        raise source.error(f"there is no single column {quoted(text)} among {present}")
    return column


def _named_axes(source: Source, grid: Grid) -> list[int]:
    axes = [axis_named(name) for name in grid.header or []]
    if len(grid.numeric) == len(grid.values) > _MOST_UNASKED_DIMENSIONS + 4:
        return []  # a matrix, some of whose cities happen to have such names
    groups = [group for group in (("lat", "lon"), ("x", "y", "z")) if set(group[:2]) <= set(axes)]
    found = [k for group in groups for axis in group for k in range(len(axes)) if axes[k] == axis]
    if len(groups) > 1 or len({axes[k] for k in found}) < len(found):
        raise source.error(
            f"the columns {_titles(grid, found)} all look like coordinates: choose with --columns"
        )
    return found


def _id_columns(grid: Grid) -> list[int]:
    """Leading columns that are named as ids, or that count the rows."""
    labels: list[int] = []
    for k in grid.numeric:
        column = grid.values[:, k]
        counts = len(column) > 1 and column[0] in (0, 1) and (column[1:] == column[:-1] + 1).all()
        named = grid.header is not None and names_an_id(grid.header[k])
        if named or (
            counts and k == grid.numeric[len(labels)] and len(grid.numeric) - len(labels) > 2
        ):
            labels.append(k)
    return labels


def _doubt_about(grid: Grid, body: list[int], options: ReadOptions) -> str | None:
    if not body or (len(body) == 1 and options.layout != "points"):
        return "there are fewer than two columns of numbers"
    if len(body) == 2 or options.layout == "points":
        return None
    if len(body) > _MOST_UNASKED_DIMENSIONS:
        return (
            f"{len(grid.values)} rows of {len(body)} numbers are no square matrix. For points use "
            "--as points, for an instance a line --as lines, or"
        )
    if grid.header and not all(names_an_axis_by_number(grid.header[k]) for k in body):
        return f"any of the columns {_titles(grid, body)} could be coordinates"
    whole = (grid.values[:, body] == np.rint(grid.values[:, body])).all(axis=0)
    first = grid.values[:, body[0]]
    if not grid.header and (
        whole.any() != whole.all()
        or (whole[0] and len(first) > 5 and (first[1:] > first[:-1]).all())
    ):
        return "a column of whole numbers could be a coordinate, or ids or demands"
    return None


def _points(source: Source, grid: Grid, columns: list[int], options: ReadOptions) -> Instance:
    _require_numbers(source, grid, columns, np.isnan(grid.values[:, columns]))
    axes = [axis_named(grid.header[k]) for k in columns] if grid.header else []
    on_globe = axes in (["lat", "lon"], ["lon", "lat"])
    if axes == ["lon", "lat"]:
        columns = columns[::-1]
    metric = metric_of(options, "haversine" if on_globe else "euclidean")
    unit = "great-circle kilometres" if metric.radius else metric.name
    reading = f"{len(grid.values)} points from the columns {_titles(grid, columns)} ({unit})"
    points, ids = grid.values[:, columns], _ids(grid, columns)
    return from_points(
        source, points, source.name, metric, options.torus, grid.lines, ids=ids, reading=reading
    )


def _matrix(source: Source, grid: Grid, columns: list[int]) -> Instance:
    matrix = grid.values[:, columns]
    np.fill_diagonal(matrix, 0.0)
    _require_numbers(source, grid, columns, np.isnan(matrix))
    reading = f"a matrix of {len(matrix)} cities, from column {columns[0] + 1} on"
    return from_matrix(source, matrix, source.name, ids=_ids(grid, columns), reading=reading)


def _ids(grid: Grid, used: list[int]) -> np.ndarray | None:
    """The last id column, if it holds distinct whole numbers. A frame's index comes first."""
    for k in reversed([k for k in _id_columns(grid) if k not in used]):
        ids = grid.values[:, k]
        if ((ids == np.rint(ids)) & (ids >= 0) & (ids < 2**53)).all() and len(
            np.unique(ids)
        ) == len(ids):
            return ids.astype(np.int64)
    return None


def _require_numbers(source: Source, grid: Grid, columns: list[int], faulty: np.ndarray) -> None:
    if faulty.any():
        row, k = np.argwhere(faulty)[0]
        text = grid.faults.get((row, columns[k]))
        cause = (
            "is empty"
            if text == ""
            else f"holds {quoted(text) if text else 'text'}, which is not a number"
        )
        raise source.error(f"column {_titles(grid, [columns[k]])} {cause}", grid.lines[row])


def _titles(grid: Grid, columns: Sequence[int]) -> str:
    shown = [
        quoted(grid.header[k]) if grid.header and grid.header[k] else str(k + 1)
        for k in columns[:8]
    ]
    return ", ".join(shown) + ", ..." * (len(columns) > 8)
