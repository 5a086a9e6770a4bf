"""Reads one tour from a table with a row for each city or edge. There are three layouts:

    step, city          city, position          from, to
    1,    0             0,    1                 0,    2
    2,    2             1,    3                 1,    0
    3,    1             2,    2                 2,    1

The header tells them apart. If a column holds positions (see `positions.py`), the rows are sorted
by it. The cities are then those of another column, or else the rows are the instance's own. A
column named like `instance` splits the table into one tour for each.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gpuhk.formats.instances.arrays import NAMES_LENGTHS, NAMES_TOURS
from gpuhk.formats.io.archives import chosen_key
from gpuhk.formats.io.fields import is_a_cycle
from gpuhk.formats.io.numbers import cell_numbers, is_missing, is_number, quoted
from gpuhk.formats.io.source import Source
from gpuhk.formats.solutions import positions
from gpuhk.formats.solutions.lengths import OPTION
from gpuhk.formats.solutions.tour_lists import one_tour, walked
from gpuhk.formats.solutions.types import Solutions, TourChoice, by_row, runs_of_tours
from gpuhk.formats.tables.headers import axis_named, end_named
from gpuhk.formats.tables.sheet import Row
from gpuhk.runtime.errors import warn

NAMES_CITIES = re.compile(rf"{NAMES_TOURS.pattern}|city|node|stop|^id$|^0$", re.IGNORECASE)
NAMES_STOPS = re.compile(
    r"id|((orig(inal)?|input)[ _]?index)|(city|node|stop|point|location|place|vertex|customer|job)"
    r"[ _]?(id|index|idx|no|nr|num|number)?|waypoint([ _]?id)?",
    re.IGNORECASE,
)
_NAMES_INSTANCES = re.compile(r"(instance|problem)[ _]?(name|id|index)?", re.IGNORECASE)
_NUMBERS_STOPS = re.compile(r"stop[ _]?(index|idx|no|nr|num|number)", re.IGNORECASE)
_NAMES_ROWS = re.compile(r"|index|idx|row|#|unnamed: \d+", re.IGNORECASE)
_NAMES_SUCCESSORS = re.compile(r"(next|succ(essor)?)([ _]?(city|node|stop|id))?", re.IGNORECASE)
_NAMES_ROUTES = re.compile(r"(trips?|vehicle|route|tour)[ _]?(index|id)|vehicle", re.IGNORECASE)


class _Table:
    """The rows, with the names of their columns. A column without a name has its number from 1."""

    def __init__(self, source: Source, header: list[str], rows: list[Row]) -> None:
        width = len(rows[0][1])
        if len(header) == width - 1 > 0:  # R writes no name above the rows' names
            header = ["", *header]
        self.source, self.rows, self.header = source, rows, header + [""] * (width - len(header))
        self.names = [name or str(k + 1) for k, name in enumerate(self.header)]
        self.numeric = [k for k, cell in enumerate(rows[0][1]) if is_number(cell)]

    def require_full_rows(self) -> None:
        width = len(self.rows[0][1])
        for line, cells in self.rows:
            if len(cells) != width:
                cause = f"the row has {len(cells)} cells, and the first {width}"
                raise self.source.error(cause, line)

    def column(self, k: int) -> np.ndarray:
        cells = [row[k] if k < len(row) else "" for _, row in self.rows]
        numbers = cell_numbers(cells, ".")
        if np.isnan(numbers).any():
            numbers = np.where(np.isnan(numbers), cell_numbers(cells, ","), numbers)
        if (wrong := np.flatnonzero(np.isnan(numbers))).size:
            cell = cells[wrong[0]].strip()
            cause = f"{quoted(cell)} is not a number" if cell else "the row lacks a city's number"
            raise self.source.error(cause, self.rows[wrong[0]][0])
        return numbers

    def counts(self, k: int) -> bool:
        return bool((np.diff(self.column(k)) == 1).all())

    def named(self, pattern: re.Pattern[str]) -> list[int]:
        return [k for k in self.numeric if pattern.fullmatch(self.header[k])]

    def one_of(self, columns: list[int], key: str | None) -> int:
        """Choose the cities' column: the one `key` names, the only one, or the only likely one."""
        names = [self.names[k] for k in columns]
        likely = [x for x in names if NAMES_CITIES.search(x) and not NAMES_LENGTHS.search(x)]
        likely = [x for x in likely if NAMES_STOPS.fullmatch(x) and x.lower() != "id"] or likely
        name = chosen_key(self.source, names, key if key in names else None, likely, OPTION)
        return columns[names.index(name)]


def has_a_row_per_stop(header: list[str]) -> bool:
    """Whether the header says that the rows are stops, however many columns there are."""
    are_axes = sum(map(bool, map(axis_named, header))) > 1
    ordering = [x for x in header if positions.could_name(x)]
    return 0 < len(ordering) < 3 or are_axes


def tour_down_a_column(
    source: Source, header: list[str], rows: list[Row], n: int | None, choice: TourChoice
) -> Iterator[Solutions]:
    naming = next((k for k, name in enumerate(header) if _NAMES_INSTANCES.fullmatch(name)), None)
    if naming is None:
        yield from _one_tour(_Table(source, header, rows), n, choice)
        return
    groups: dict[str, list[Row]] = defaultdict(list)
    for line, cells in rows:
        name = "".join(cells[naming : naming + 1]).strip()
        groups[name].append((line, cells[:naming] + cells[naming + 1 :]))
    for name, group in groups.items():
        table = _Table(source, header[:naming] + header[naming + 1 :], group)
        for piece in _one_tour(table, n, choice):
            yield replace(piece, places=[f"{source.label}, tour {quoted(name)}"], names=[name])


def _one_tour(table: _Table, n: int | None, choice: TourChoice) -> Iterator[Solutions]:
    source, rows = table.source, table.rows
    if not table.numeric:
        raise source.error("no column holds a tour's cities", rows[0][0])
    for k, name in enumerate(table.header):
        if positions.could_name(name) and is_missing("".join(rows[0][1][k : k + 1])):
            raise source.error(f"the column {quoted(name)} has no number", rows[0][0])
    for k in table.named(_NAMES_ROUTES):
        if 1 < (count := len(np.unique(table.column(k)))) <= len(rows) / 2:
            raise source.error(f"its column {quoted(table.names[k])} tells of {count} routes")
    if (column := _positions_column(table, choice)) is not None:
        return _sorted_by(table, column, choice.key)
    table.require_full_rows()
    return runs_of_tours([_in_row_order(table, n, choice)], source.label)


def _positions_column(table: _Table, choice: TourChoice) -> int | None:
    """Return the column of the positions, or None if the rows stand in the tour's order."""
    if choice.form == "cities":
        return None
    header = table.header
    sure = [k for k in table.numeric if positions.names_positions(header[k])]
    orders = [k for k in table.numeric if positions.names_an_order(header[k])]
    others = [x for k, x in enumerate(header) if k not in orders and not _NAMES_ROWS.fullmatch(x)]
    tells_of_stops = len(table.numeric) < len(table.rows[0][1]) or any(
        NAMES_STOPS.fullmatch(x) or axis_named(x) for x in others
    )
    likely = [k for k in orders if tells_of_stops or positions.names_visits(header[k])]
    found = [k for k in sure if not _NAMES_ROUTES.fullmatch(header[k]) or _differ(table, k)]
    found = found or likely
    if choice.form == "positions":
        unsorted = [k for k in table.numeric if not table.counts(k)]
        named = [k for k in table.numeric if table.names[k] == choice.key]
        found = named or found or orders or unsorted or table.numeric[-1:]
    if len(found) < 2:
        return found[0] if found else None
    first, *rest = (np.argsort(table.column(k)) for k in found)
    if all(np.array_equal(first, order) for order in rest):
        return found[0]
    names = [table.names[k] for k in found]
    return found[names.index(chosen_key(table.source, names, choice.key, [], OPTION))]


def _differ(table: _Table, k: int) -> bool:
    return len(np.unique(table.column(k))) > 1


def _sorted_by(table: _Table, column: int, key: str | None) -> Iterator[Solutions]:
    """Yield the tour that visits the rows in the order of this column."""
    source, name, ranks = table.source, quoted(table.names[column]), table.column(column)
    order = np.argsort(ranks, kind="stable")
    if (again := np.flatnonzero(np.diff(ranks[order]) == 0)).size:
        row = order[again[0] + 1]
        raise source.error(f"the position {ranks[row]:g} comes again", table.rows[row][0])
    is_sorted = bool((np.diff(ranks) > 0).all())
    cities = _cities_column(table, column, is_sorted, key)
    if cities is not None:
        if not is_sorted:
            warn(f"{source.label}: the column {name} is taken for each stop's position in the tour")
        return runs_of_tours([table.column(cities)[order]], source.label)
    if is_sorted and len(table.header) > len(table.named(_NAMES_ROWS)) + 1:
        raise source.error(
            f"its rows are sorted by {name}, but no column gives the cities' numbers: add one"
        )
    warn(
        f"{source.label}: the rows are taken for the instance's cities, in its order, and the "
        f"column {name} for their positions. If it lists cities, say {positions.OPTION} cities"
    )
    return (replace(x, renumber=by_row) for x in runs_of_tours([order], source.label))


def _cities_column(table: _Table, ranks: int, is_sorted: bool, key: str | None) -> int | None:
    """Return the column that numbers the cities, beside that of the positions, if there is one."""
    left = [k for k in table.numeric if k != ranks]
    if named := [k for k in left if table.names[k] == key]:
        return named[0]
    left = [k for k in left if not axis_named(table.header[k])]
    left = [k for k in left if not positions.names_positions(table.header[k])]
    stops = [k for k in table.named(NAMES_STOPS) if k in left]
    listing = [k for k in left if _could_list_cities(table, k)]
    # In rows that stand in the tour's order, a column that counts them says nothing.
    telling = [k for k in listing if not table.counts(k)]
    if is_sorted:
        found = [k for k in stops if not table.counts(k)] or telling or stops or listing
        found = [k for k in found if k in telling or not _NAMES_ROWS.fullmatch(table.header[k])]
    else:
        found = stops or [k for k in telling if NAMES_CITIES.search(table.header[k])]
        found = found or [k for k in telling if _NAMES_ROWS.fullmatch(table.header[k])]
        found = found or [k for k in telling if is_a_cycle(table.column(k))]
    return table.one_of(found, None) if found else None


def _could_list_cities(table: _Table, k: int) -> bool:
    """Whether the column has distinct whole numbers, but for the last, and is no length."""
    if NAMES_LENGTHS.search(table.header[k]):
        return False
    numbers = cell_numbers([row[k] if k < len(row) else "" for _, row in table.rows], ".")
    return bool((numbers == np.rint(numbers)).all()) and len(set(numbers)) >= len(numbers) - 1


def _in_row_order(table: _Table, n: int | None, choice: TourChoice) -> np.ndarray:
    """Read a tour whose rows are its edges, or its cities in turn."""
    source, key = table.source, choice.key
    if key not in table.header and (ends := _ends_of_edges(table)):
        return walked(source, np.column_stack([table.column(k) for k in ends]))
    counting = [k for k in table.numeric if table.counts(k)]
    left = [k for k in table.numeric if k not in counting or table.names[k] == key]
    left = left or counting[-1:]  # the tour itself may count
    if len(left) in (2, 3) and not key:
        columns = np.column_stack([table.column(k) for k in left])
        if set(columns[:, 0]) == set(columns[:, 1]):
            return one_tour(source, [columns], n)
    column = table.one_of(left, key)
    name = table.header[column]
    counts_stops = any(k in counting and k != column for k in table.named(NAMES_STOPS))
    could_be_positions = _NUMBERS_STOPS.fullmatch(name) or not NAMES_CITIES.search(name)
    if counts_stops and could_be_positions and not choice.form:
        raise positions.in_doubt(source, table.names[column])
    return one_tour(source, [table.column(column)[:, None]], n)


def _ends_of_edges(table: _Table) -> list[int]:
    """Return the two columns that the header names as an edge's ends, or else none."""
    starts, ends = (
        [k for k in table.numeric if end_named(table.header[k]) == end] for end in ("from", "to")
    )
    if successors := table.named(_NAMES_SUCCESSORS):
        starts, ends = table.named(NAMES_STOPS) or table.named(_NAMES_ROWS), successors
    if not (starts and ends) or set(table.column(starts[0])) != set(table.column(ends[0])):
        return []
    return [starts[0], ends[0]]
