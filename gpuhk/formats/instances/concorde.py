"""Reads Concorde's files of edges and of nodes, whose first line holds two counts, n and m.

    4 5                 3 0                     3 1
    0 1 83              392.000000 228.000000   392.000000 228.000000
    0 2 50              731.000000 332.000000   731.000000 332.000000
    ...                 942.000000 810.000000   942.000000 810.000000
                                                0 1 355

An edge file has m edges, between nodes that count from 0 or from 1. All others are forbidden, and
without a third column each costs 1. A node file has n points, and then m edges that only draw a
tour or a graph. Two whole numbers could also be a first point or edge. So they are counts only if
the rest of the file bears them out, and otherwise it is an ordinary table.
"""

import re
from typing import NamedTuple

import numpy as np

from gpuhk.formats.instances.edges import from_graph, look_like_edges
from gpuhk.formats.instances.labelled import MOST_TITLES
from gpuhk.formats.instances.tables import read_columns
from gpuhk.formats.io.numbers import count_in, is_number
from gpuhk.formats.io.source import Source
from gpuhk.formats.options import ReadOptions
from gpuhk.formats.tables.grid import Grid, filled_grid, read_grid, require_numbers
from gpuhk.formats.tables.headers import axis_named, end_named
from gpuhk.formats.tables.sheet import Row, Sheet
from gpuhk.instances.graphs import Graph, numbered_nodes
from gpuhk.instances.stack import Stack
from gpuhk.runtime.errors import warn

_SMALL = 100  # among whole coordinates up to this, a point may well look like counts by chance


class _Counts(NamedTuple):
    place: int  # in the sheet's sample
    row: Row
    n: int
    m: int


def has_counts(sheet: Sheet) -> bool:
    return _counts(sheet) is not None


def _counts(sheet: Sheet) -> _Counts | None:
    """Return the first row of numbers, if it has two whole ones above rows of two or three."""
    for place, row in enumerate(sheet.sample[:MOST_TITLES]):
        cells = row[1]
        numbers = [n for n in map(count_in, cells[:2]) if n is not None]
        if len(cells) == len(numbers) == 2:
            widths = [len(x) for _, x in sheet.sample[place + 1 : place + 4]]
            is_even = len(widths) > 1 and set(widths) in ({2}, {3})
            return _Counts(place, row, *numbers) if is_even else None
        names_columns = any(axis_named(x) or end_named(x) for x in cells[:3]) and len(cells) < 4
        if sheet.has_header or names_columns or (len(cells) > 1 and is_number(cells[-1])):
            break
    return None


def read_concorde(sheet: Sheet, options: ReadOptions) -> list[Stack]:
    source, counts = sheet.source, _counts(sheet)
    assert counts
    below = [cells for _, cells in sheet.sample[counts.place + 1 :]]
    if not options.wants_matrix and _has_points_and_edges(sheet, counts, below, options):
        return [_points_above_edges(sheet, counts, options)]
    grid = read_grid(sheet, options.decimal, options.wants_edges)
    is_apart = grid.lines[0] != counts.row[0]
    rest = grid if is_apart else grid.part(1, None)._replace(titles=[*grid.titles, counts.row])
    if not options.wants_points and _holds_the_edges(source, rest, counts, is_apart, options):
        return [_edges(source, rest, counts, options)]
    if (
        not is_apart
        and not options.wants_matrix
        and _counts_points(source, rest, counts, below, options)
    ):
        grid = rest
    return [read_columns(source, grid, options)]


def _holds_the_edges(
    source: Source, grid: Grid, counts: _Counts, is_apart: bool, options: ReadOptions
) -> bool:
    """Whether the rows are the m edges. `is_apart` says that they are wider than the counts."""
    ends = grid.values[:, :2]
    if len(ends) != counts.m or ends.shape[1] != 2 or options.columns:
        return False
    if is_apart and counts.m > counts.n:
        require_numbers(source, grid, [0, 1], np.isnan(ends))
    if (ends != np.rint(ends)).any():
        return False
    if _first_node(ends, counts.n) is None:
        if is_apart and (options.wants_edges or len(np.unique(ends[:, 0])) < len(ends) > counts.n):
            _refuse_more_nodes(source, grid, counts.n)
        return False
    if is_apart:
        return True
    if not (options.wants_edges or look_like_edges(ends)):
        return False
    if counts.m < counts.n == ends.max():
        raise source.error(
            "these two numbers could count the nodes and edges, or be an edge: for the first "
            "remove the line, and for the second put a header 'from to' above it",
            counts.row[0],
        )
    return True


def _refuse_more_nodes(source: Source, grid: Grid, n: int) -> None:
    """Refuse edges that have more than n nodes. Just other numbers for them make a plain list."""
    ends = grid.values[:, :2]
    if len(np.unique(ends)) > n:
        first = int(0 not in ends)
        row, k = np.argwhere((ends < first) | (ends >= n + first))[0]
        cause = f"{ends[row, k]:.15g} is not among the {n:,} nodes that the first line declares"
        raise source.error(cause, grid.lines[row])


def _first_node(ends: np.ndarray, n: int) -> int | None:
    """Return 0 or 1 if the ends are among n nodes that count from there, and otherwise None."""
    return next((k for k in (0, 1) if k <= ends.min() and ends.max() < n + k), None)


def _edges(source: Source, grid: Grid, counts: _Counts, options: ReadOptions) -> Stack:
    first = _first_node(grid.values[:, :2], counts.n) or 0
    tails, heads = grid.values[:, :2].astype(np.int64).T - first
    costs, what = np.ones(len(tails)), "a counted list of edges that cost 1 each"
    if grid.values.shape[1] > 2:
        costs, what = grid.values[:, 2], "a Concorde edge file"
        require_numbers(source, grid, [2], np.isnan(costs)[:, None])
    graph = Graph(numbered_nodes(first, counts.n, source.label), tails, heads, costs, "list")
    return from_graph(source, graph, options, what, is_sparse=True)


def _share_of_whole(rows: list[list[str]]) -> float:
    """Return the share of the cells that are written as whole numbers, without a decimal mark."""
    return float(np.mean([not re.search(r"[.,eE]", cell) for cells in rows for cell in cells]))


def _counts_points(
    source: Source, rest: Grid, counts: _Counts, below: list[list[str]], options: ReadOptions
) -> bool:
    """Whether the first row counts the points below it, rather than being one.

    The second number is that of the edges, 0, or of the coordinates, 2. If only the counts are
    written without a decimal mark, they stand out, and may have any second number.
    """
    line, whole = counts.row[0], _share_of_whole(below)
    stands_out = not whole and _share_of_whole([counts.row[1]]) == 1
    if counts.n != len(rest.values):
        if stands_out and not counts.m and counts.n > 2 and options.layout != "points":
            warn(
                f"{source.label}: line {line} is taken for a point, as it would count {counts.n:,} "
                f"and {len(rest.values):,} follow. To silence this, say --as points"
            )
        return False
    if not stands_out and counts.m not in (0, 2):
        return False
    if options.layout == "points":
        if stands_out:
            warn(
                f"{source.label}: line {line} looks like a count, but --as points makes it a point"
            )
        return False
    values = np.nan_to_num(rest.values)
    if not stands_out and np.mean(values == np.rint(values)) >= 0.5 and abs(values).max() <= _SMALL:
        raise source.error(
            f"this could be a point, or count the {counts.n} below it: for the first say --as "
            f"points, and for the second leave only {counts.n} on the line",
            line,
        )
    if not stands_out:
        warn(
            f"{source.label}: line {line} is taken to count the points below it. If it is a point "
            "itself, say --as points"
        )
    return True


def _has_points_and_edges(
    sheet: Sheet, counts: _Counts, below: list[list[str]], options: ReadOptions
) -> bool:
    """Whether edges follow the n points. Beyond the sample, decimal marks must vouch for that."""
    if not counts.m or not counts.n or any(len(cells) != 2 for cells in below[: counts.n]):
        return False
    if counts.n < len(below):
        return len(below[counts.n]) == 3
    stands_out = _share_of_whole(below) < 0.5 and _share_of_whole([counts.row[1]]) == 1
    return stands_out and not sheet.is_all_seen and options.layout != "points"


def _points_above_edges(sheet: Sheet, counts: _Counts, options: ReadOptions) -> Stack:
    source, start, n = sheet.source, counts.place + 1, counts.n
    grid = filled_grid(sheet, start, 3, [0, 1, 2], sheet.decimal(start, options.decimal))
    is_edge = ~np.isnan(grid.values[:, 2])
    if len(is_edge) not in (n, n + counts.m) or is_edge[:n].any() or not is_edge[n:].all():
        raise source.error(
            f"it declares {n:,} points and then {counts.m:,} edges, and there are "
            f"{np.sum(~is_edge):,} and {is_edge.sum():,}. If this line is a point, say --as points",
            counts.row[0],
        )
    if is_edge.any():
        warn(f"{source.label}: the {counts.m:,} edges below the points are passed over")
    points = grid.part(0, n)
    points = points._replace(
        values=points.values[:, :2], numeric=[0, 1], titles=sheet.sample[:start]
    )
    return read_columns(source, points, options)
