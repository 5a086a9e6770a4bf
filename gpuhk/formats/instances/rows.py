"""Reads a table that has an instance in each row. `row_layouts.py` describes its forms."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby, islice
from typing import Any, NamedTuple

import numpy as np

from gpuhk.formats.instances.assemble import metric_of, unit_of, warn_of_degrees
from gpuhk.formats.instances.row_layouts import (
    AXES,
    NAMES_COSTS,
    RowLayout,
    layout_in,
)
from gpuhk.formats.io.numbers import cell_numbers, is_missing, listed, quoted
from gpuhk.formats.io.source import Source
from gpuhk.formats.options import ReadOptions
from gpuhk.formats.tables.cells import (
    list_in,
    numbers_in,
    tour_in,
    whole_cells,
)
from gpuhk.formats.tables.grid import SUMMARIES
from gpuhk.formats.tables.headers import axis_named
from gpuhk.formats.tables.sheet import Sheet
from gpuhk.instances.arrays import holds_matrices
from gpuhk.instances.metrics import MATRIX
from gpuhk.instances.names import Numbered
from gpuhk.instances.stack import Stack
from gpuhk.runtime.errors import GpuhkError

_NUMBERS_PER_STACK = 1 << 19


class _Entry(NamedTuple):
    line: int
    table: np.ndarray  # (N, d) or (N, N)
    axes: list[str]  # empty if nothing names them
    tour: np.ndarray | None


def read_rows(sheet: Sheet, options: ReadOptions) -> Iterator[Stack]:
    start, layout = layout_in(sheet, options) or (0, None)
    assert layout
    source, width = sheet.source, len(layout.header)
    is_wide = len(layout.columns) > len(layout.axes) > 0
    decimal = sheet.decimal(start, options.decimal) if is_wide else options.decimal

    def rows() -> Iterator[tuple[int, list[Any]]]:
        for line, cells in whole_cells(sheet.rows(start), sheet.separator):
            if len(cells) > width:
                raise source.error(f"the row has {len(cells)} cells, and the header {width}", line)
            if cells[0].strip(" :").lower() in SUMMARIES:
                raise source.error(f"{quoted(cells[0])} is not an instance: remove the row", line)
            yield line, [cells[k] if k < len(cells) else "" for k in layout.used]

    return stacks_in_rows(source, layout, rows(), replace(options, decimal=decimal))


def stacks_in_rows(
    source: Source, layout: RowLayout, rows: Iterable[tuple[int, list[Any]]], options: ReadOptions
) -> Iterator[Stack]:
    """Yield the instances. A row has its line, and the cells of `layout.used` as text or values.

    The instances before a faulty row come before its error.
    """
    failures: list[GpuhkError] = []

    def entries() -> Iterator[_Entry]:
        try:
            for line, cells in rows:
                yield _entry(source, layout, line, cells, options)
        except GpuhkError as error:
            failures.append(error)

    done = 0
    for (shape, _), alike in groupby(entries(), lambda x: (x.table.shape, x.axes)):
        while part := list(islice(alike, 1 + _NUMBERS_PER_STACK // math.prod(shape))):
            yield from _stacks(source, layout, part, done, options)
            done += len(part)
    if failures:
        raise failures[0]


def _entry(
    source: Source, layout: RowLayout, line: int, cells: list[Any], options: ReadOptions
) -> _Entry:
    tour = None if layout.tour is None else tour_in(cells[-1])
    cells, decimal = cells[: len(layout.columns)], options.decimal
    try:
        if len(cells) > len(layout.axes) > 0:
            table, axes = _from_coordinates(cells, len(layout.axes), decimal or "."), layout.axes
        elif layout.axes:
            table, axes = _from_axes([list_in(x, decimal) for x in cells]), layout.axes
        else:
            table, axes = _from_one_list(list_in(cells[0], decimal), layout, options)
    except (ValueError, OverflowError) as error:
        names = listed([layout.header[k] or k + 1 for k in layout.columns], 2)
        raise source.error(f"in column {names}, {error}", line) from None
    if axes == ["lon", "lat"]:
        table, axes = table[:, ::-1], axes[::-1]
    return _Entry(line, table, axes, tour)


def _from_coordinates(cells: list[Any], dim: int, decimal: str) -> np.ndarray:
    """Return the points in cells of one coordinate each. Blank ones at the end are left out."""
    texts = list(map(str, cells))
    while texts and all(map(is_missing, texts[-dim:])):
        del texts[-dim:]
    numbers = cell_numbers(texts, decimal)
    if (wrong := np.flatnonzero(np.isnan(numbers))).size:
        raise ValueError(f"{quoted(texts[wrong[0]])} is not a number")
    return numbers_in(numbers).reshape(-1, dim)


def _from_axes(lists: list[Any]) -> np.ndarray:
    axes = list(map(numbers_in, lists))
    if any(axis.shape != (len(axes[0]),) for axis in axes):
        raise ValueError("the lists must be flat, and equally long")
    return np.stack(axes, axis=1)


def _from_one_list(
    value: Any, layout: RowLayout, options: ReadOptions
) -> tuple[np.ndarray, list[str]]:
    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        keys = {axis_named(str(key)): key for key in value[0]}
        for axes in (x for x in AXES if set(x) <= set(keys)):
            return numbers_in([[item.get(keys[axis]) for axis in axes] for item in value]), axes
        raise ValueError("the cities have no x and y, nor latitude and longitude")
    table = numbers_in(value)
    if table.ndim > 2:
        raise ValueError(f"the list has the shape {table.shape}, and not (N, d) or (N, N)")
    if table.ndim == 2 and table.shape[1] > 1:
        return table, []
    table = table.ravel()
    n = math.isqrt(len(table))
    is_square = n * n == len(table)
    told = _says_matrix(layout, options)
    if told or (told is None and is_square and n > 2 and not table[:: n + 1].any()):
        if not is_square:
            raise ValueError(f"{len(table)} numbers do not make a square matrix")
        return table.reshape(n, n), []
    if len(table) % 2:
        raise ValueError(f"{len(table)} numbers do not make pairs of x and y")
    return table.reshape(-1, 2), ["x", "y"]


def _says_matrix(layout: RowLayout, options: ReadOptions) -> bool | None:
    """What the options or the column's name tell. `--columns` only chooses the column here."""
    if options.wants_matrix or options.insists_on_points:
        return options.wants_matrix
    return True if NAMES_COSTS.search(layout.header[layout.columns[0]]) else None


def _stacks(
    source: Source, layout: RowLayout, part: list[_Entry], done: int, options: ReadOptions
) -> Iterator[Stack]:
    tables, axes = np.stack([entry.table for entry in part]), part[0].axes
    told = False if axes else _says_matrix(layout, options)
    if holds_matrices(tables, told, f"{source.label}, {source.unit} {part[0].line}"):
        metric, kind = MATRIX, "costs"
    else:
        usual = "haversine" if axes == ["lat", "lon"] else "euclidean"
        metric = metric_of(source, options, tables.shape[2], usual)
        kind = f"points ({unit_of(metric)})"
        if not done and usual == "euclidean":
            warn_of_degrees(source, tables[0], options)
    names = Numbered(f"{source.name}[", range(done, done + len(part)), "]")
    tours = None if layout.tour is None else [entry.tour for entry in part]
    columns = listed([layout.header[k] or k + 1 for k in layout.columns], 4)
    others = [name or k + 1 for k, name in enumerate(layout.header) if k not in layout.used]
    reading = f"an instance per row, with {kind} in column {columns}"
    reading += f", passing over column {listed(others)}" if others else ""
    stack = Stack(tables, metric, options.torus, names, None, tours, reading)
    yield from replace(stack, symmetric=options.symmetric).up_to_a_fault(
        lambda name: f"{source.label}, {source.unit} {part[names.index(name)].line}"
    )
