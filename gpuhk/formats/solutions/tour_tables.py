"""Reads tours from a table that has a header or names. There are three layouts:

    name, tour              name, 0, 1, 2, 3          step, city
    a,    0-2-1-3           a,    0, 2, 1, 3          1,    0
    b,    0-1-3-2           b,    0, 1, 3, 2          2,    2
                                                      ...

The first row of data decides. If one of its cells holds three or more items, each tour is in a
cell. Otherwise one tour runs down a column (see `tour_columns.py`), if the header says so or the
row has fewer than six cells, and fewer than there are cities or rows. Otherwise each row is a tour,
apart from its name, index, length and time.
"""

import re
from collections.abc import Iterator
from itertools import groupby

import numpy as np

from gpuhk.formats.instances.arrays import NAMES_LENGTHS
from gpuhk.formats.instances.labelled import MOST_TITLES
from gpuhk.formats.io.archives import chosen_key
from gpuhk.formats.io.numbers import is_number, listed, spaced_numbers
from gpuhk.formats.io.source import Block, Source
from gpuhk.formats.solutions import positions
from gpuhk.formats.solutions.lengths import NAMES_INSTANCES, OPTION
from gpuhk.formats.solutions.tour_columns import (
    NAMES_CITIES,
    has_a_row_per_stop,
    tour_down_a_column,
)
from gpuhk.formats.solutions.tour_rows import tours_in_rows
from gpuhk.formats.solutions.types import Solutions, TourChoice, with_names
from gpuhk.formats.tables.sheet import Sheet
from gpuhk.runtime.errors import warn

_NAMES_TIMES = re.compile(r"time|sec(ond)?s?\b|duration|elapsed|gap", re.IGNORECASE)
# These marks separate or enclose the cities of a tour that stands in one cell.
_INSIDE_A_CELL = re.compile(r'->|[,;\[\]()"|]|(?<=\d)-(?=\d)')


def tours_in_sheet(sheet: Sheet, n: int | None, choice: TourChoice) -> Iterator[Solutions]:
    source, start = sheet.source, 1 if sheet.has_header else _start_of(sheet)
    header = [cell.strip() for cell in sheet.sample[start - 1][1]] if start else []
    rows = list(sheet.rows(start))
    if not rows:
        raise source.error("it holds no tour")
    first = rows[0][1]
    naming = _naming_column(header, first)
    in_cells = [k for k, cell in enumerate(first) if k != naming and _is_a_list(cell)]
    if n and sum(map(is_number, first)) >= n - 1 > 2:  # the last cell may hold a length too
        in_cells = [k for k in in_cells if not _are_no_tours(first, [k], n)]
    is_narrow = len(first) < min(n or 6, 6) and len(rows) > len(first)
    has_stops = has_a_row_per_stop(header) and len(header) >= len(first) and len(rows) > 2
    if n and len(first) >= n and len(rows) not in (n, n + 1):
        has_stops = False  # the rows are wide enough to be tours
    name = ""
    if in_cells and sheet.separator and not (has_stops and _are_no_tours(first, in_cells, n)):
        columns = [_one_of(source, header, in_cells, choice.key)]
        name = header[columns[0]] if columns[0] < len(header) else ""
    elif is_narrow or has_stops:
        return tour_down_a_column(source, header, rows, n, choice)
    else:
        if len(header) < len(first) - 1:  # as in `tour length time`, which name no single columns
            header = header[: naming == 0]
        about = [k for k, x in enumerate(header) if _is_about_a_tour(x)]
        columns = [k for k in range(max(len(x) for _, x in rows)) if k != naming and k not in about]
    if others := [x for k, x in enumerate(header) if x and k not in (*columns, naming)]:
        warn(f"{source.label}: the columns {listed(others)} are passed over")
    tours = (_cities(source, number, [x[k] for k in columns if k < len(x)]) for number, x in rows)
    runs = (np.array(list(run)) for _, run in groupby(tours, len))
    pieces = positions.as_orders(source, tours_in_rows(source, runs, n), name, choice.form)
    if naming is None:
        return pieces
    return with_names(pieces, [x[naming].strip() if naming < len(x) else "" for _, x in rows])


def _is_a_list(cell: str) -> bool:
    """Whether the cell holds three or more items, of which most are numbers."""
    items = _INSIDE_A_CELL.sub(" ", cell).split()
    return len(items) > 2 and 2 * sum(map(is_number, items[:20])) > len(items[:20])


def _are_no_tours(cells: list[str], columns: list[int], n: int | None) -> bool:
    """Whether these cells list something else than a tour, such as a date or coordinates."""
    return all(len(_INSIDE_A_CELL.sub(" ", cells[k]).split()) < min(n or 5, 5) for k in columns)


def _is_about_a_tour(name: str) -> bool:
    return not name or bool(NAMES_LENGTHS.search(name) or _NAMES_TIMES.search(name))


def _start_of(sheet: Sheet) -> int:
    """Return the index of the first row of data. Rows above have no number, or count columns."""
    for place, (_, cells) in enumerate(sheet.sample[:MOST_TITLES]):
        words = [cell.strip() for cell in cells]
        numbers = [word for word in words if is_number(word)]
        is_about = (
            not words[0] or NAMES_INSTANCES.fullmatch(words[0]) or NAMES_LENGTHS.search(words[0])
        )
        is_full = words == numbers and len(numbers) > 1  # a lone 0 starts a tour down a column
        # A row above that names this row's last column is a header, and then 0, 1, ... is data.
        above = sheet.sample[place - 1][1]
        is_below_header = len(above) == len(words) and bool(above[-1].strip())
        is_below_title = is_full and not is_below_header and 0 < place < len(sheet.sample) - 1
        if (
            numbers
            and (is_about or is_below_title)
            and numbers == list(map(str, range(len(numbers))))
        ):
            return place + 1
        if numbers or any(re.search(r"\d\W+\d", word) for word in words[1:]):
            return place
    return min(MOST_TITLES, len(sheet.sample))


def _naming_column(header: list[str], first: list[str]) -> int | None:
    """Return the column of the instances' names, judged by the header or else the first row."""
    named = [k for k, name in enumerate(header) if name and NAMES_INSTANCES.fullmatch(name)]
    if named and named[0] < len(first):
        return named[0]
    return 0 if re.search(r"[^\W\d_]", first[0]) and not is_number(first[0]) else None


def _one_of(source: Source, header: list[str], columns: list[int], key: str | None) -> int:
    """Choose the column of cities: the one `key` names, the only one, or the only likely one."""
    names = [header[k] if k < len(header) and header[k] else str(k + 1) for k in columns]
    likely = [x for x in names if NAMES_CITIES.search(x) and not NAMES_LENGTHS.search(x)]
    likely = [x for x in likely if not positions.names_positions(x)] or likely
    return columns[
        names.index(chosen_key(source, names, key if key in names else None, likely, OPTION))
    ]


def _cities(source: Source, line: int, cells: list[str]) -> np.ndarray:
    """Return the numbers in a row's cells."""
    cities = spaced_numbers(source, Block(line, _INSIDE_A_CELL.sub(" ", " ".join(cells))))
    if not len(cities):
        raise source.error("the row lacks a city's number", line)
    return cities
