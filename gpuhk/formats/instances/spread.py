"""Spreads a column of lists over a column per number, if each list is one city of an instance.

    name, position             name, costs
    Ayr,  "(0, 0)"             Ayr,  "[0, 5, 7, 3]"
    Rye,  "(3, 4)"             Rye,  "[5, 0, 4, 6]"

The new table is then read as any other. Parquet's list columns come this way too.
"""

import re
from dataclasses import replace
from itertools import chain

from gpuhk.formats.instances.labelled import MOST_TITLES
from gpuhk.formats.instances.row_layouts import (
    NAMES_COSTS,
    NAMES_POINTS,
    ROWS_JUDGED,
    are_cities,
    header_above,
    told_columns,
)
from gpuhk.formats.io.numbers import is_number
from gpuhk.formats.options import ReadOptions
from gpuhk.formats.tables.cells import holds_a_list, list_in, numbers_in, whole_cells
from gpuhk.formats.tables.headers import axis_named, end_named
from gpuhk.formats.tables.sheet import Row, Sheet


def with_lists_spread(sheet: Sheet, options: ReadOptions) -> tuple[Sheet, ReadOptions]:
    """Return the new sheet, and options that choose its new columns. Other sheets stay the same."""
    top = list(whole_cells(sheet.sample[: MOST_TITLES + ROWS_JUDGED], sheet.separator))
    place = next((k for k, (_, x) in enumerate(top) if any(map(holds_a_list, x))), None)
    if place is None or options.wants_edges:
        return sheet, options
    rows = [cells for _, cells in top[place : place + ROWS_JUDGED]]
    start, header = header_above(top, place)
    column = _column_of_cities(header, rows, options)
    if column is None:
        return sheet, options
    source, size = sheet.source, len(list_in(rows[0][column], "."))
    names = [f"{header[column] or 'list'} {k + 1}" for k in range(size)]
    if (
        size == 2
        and (axes := re.findall(r"lat|lon|lng", header[column].lower()))
        and len(axes) == 2
    ):
        names = axes

    def spread(row: Row) -> Row:
        line, cells = row
        try:
            numbers = numbers_in(list_in("".join(cells[column : column + 1]), "."))
            if numbers.shape != (size,):
                raise ValueError(f"the list has {numbers.size} numbers, and the first {size}")
        except (ValueError, OverflowError) as error:
            raise source.error(f"in column {column + 1}, {error}", line) from None
        texts = (repr(x).replace(".", mark) for x in numbers.tolist())
        return line, [*cells[:column], *texts, *cells[column + 1 :]]

    mark = options.decimal or "."
    head = (0, [*header[:column], *names, *header[column + 1 :]])
    body = map(spread, whole_cells(sheet.rows(start), sheet.separator))
    columns = names if size <= 3 and not options.wants_matrix else None
    options = replace(options, columns=columns, decimal=mark, key=None)
    return Sheet(source, chain([head], body), has_header=True), options


def _column_of_cities(header: list[str], rows: list[list[str]], options: ReadOptions) -> int | None:
    lists = [k for k, x in enumerate(rows[0]) if holds_a_list(x) and are_cities(rows, k, options)]
    lists = [k for k in lists if all(k < len(x) and holds_a_list(x[k]) for x in rows)]
    if told := [options.key] if options.key in header else options.columns:
        columns = told_columns(header, told)
        return columns[0] if len(columns) == 1 and columns[0] in lists else None
    plain = {axis_named(x) or end_named(x) for k, x in enumerate(header) if k not in lists}
    if any(set(pair) <= plain for pair in (("x", "y"), ("lat", "lon"), ("from", "to"))):
        return None
    named = [k for k in lists if NAMES_POINTS.search(header[k]) or NAMES_COSTS.search(header[k])]
    likely = named or (lists if sum(map(is_number, rows[0])) < 2 else [])
    return likely[0] if len(likely) == 1 else None
