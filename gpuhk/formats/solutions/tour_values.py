"""Reads tours from a nested value, such as parsed JSON. A routing service's reply declares itself.

[[0, 2, 1], [0, 1, 2]]                          lists of cities
[[[0, 2, 1], 7.5, 0.3], ...]                    each with its length and time
[{"name": "a", "tour": [0, 2, 1]}, ...]         records that each hold a tour
{"a": [0, 2, 1], "b": [0, 1, 2]}                a map from the instances' names
[{"id": 0, "visit_order": 2}, ...]              a table with a row for each stop
{"id": [0, 1, 2], "position": [2, 0, 1]}        the same, by columns
"""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np

from gpuhk.formats.instances.arrays import NAMES_TOURS
from gpuhk.formats.io.archives import chosen_key
from gpuhk.formats.io.nested import as_array, depth_of, is_real
from gpuhk.formats.io.source import Source
from gpuhk.formats.solutions import positions
from gpuhk.formats.solutions.lengths import OPTION
from gpuhk.formats.solutions.services import tours_in_replies
from gpuhk.formats.solutions.tour_columns import NAMES_STOPS, tour_down_a_column
from gpuhk.formats.solutions.tour_rows import tours_in_rows
from gpuhk.formats.solutions.types import Solutions, TourChoice, runs_of_tours, with_names

NAMING_FIELDS = ("name", "instance")


def tours_in_value(
    source: Source, value: Any, n: int | None, choice: TourChoice, name: str = ""
) -> Iterator[Solutions]:
    """Read the value's tours. `name` is the key under which it stands, if any."""
    if (replied := tours_in_replies(source, value)) is not None:
        return replied
    if isinstance(value, dict):
        return _in_object(source, value, n, choice)
    if isinstance(value, list) and value and all(isinstance(x, dict) for x in value):
        return _in_records(source, value, n, choice)
    is_one = not isinstance(value, list) or not any(isinstance(x, list) for x in value)
    # Printed lines such as `[0, 2, 1] 7.5` make one list of tours and numbers.
    lists = [value] if is_one else [x for x in value if not is_real(x)]
    return positions.as_orders(source, _in_lists(source, lists, n), name, choice.form)


def _in_object(
    source: Source, value: dict[str, Any], n: int | None, choice: TourChoice
) -> Iterator[Solutions]:
    """Read the columns of a table, a map of names, or else the one entry that holds the tours.

    It is a map if it has two or more entries, all are lists, no name suggests tours, and no key is
    given.
    """
    lists = [name for name, part in value.items() if depth_of(part)]
    likely = _likely(lists)
    columns = {x: value[x] for x in lists if depth_of(value[x]) == 1}
    has_stops = any(map(NAMES_STOPS.fullmatch, columns)) and any(map(positions.could_name, columns))
    if has_stops and len(set(map(len, columns.values()))) == 1:
        return _in_rows(source, list(columns), zip(*columns.values(), strict=True), n, choice)
    if choice.key or likely or len(lists) < max(len(value), 2):
        name = chosen_key(source, lists, choice.key, likely, OPTION)
        return tours_in_value(source, value[name], n, choice._replace(key=None), name)
    pieces = _in_lists(source, list(value.values()), n)
    return with_names(positions.as_orders(source, pieces, "", choice.form), list(value))


def _likely(names: list[str]) -> list[str]:
    return list(filter(NAMES_TOURS.search, names)) or list(filter(positions.could_name, names))


def _in_records(
    source: Source, records: list[dict[str, Any]], n: int | None, choice: TourChoice
) -> Iterator[Solutions]:
    """Read records that each hold a tour, or else that each are a stop of one tour."""
    if all(isinstance(x.get("properties"), dict) for x in records):  # GeoJSON's features
        records = [x["properties"] for x in records]
    first = records[0]
    lists = [name for name, part in first.items() if depth_of(part)]
    header = [name for name, part in first.items() if not isinstance(part, list | dict)]
    has_positions = any(positions.could_name(x) and is_real(first[x]) for x in header)
    if not lists or (has_positions and not any(map(NAMES_TOURS.search, lists))):
        rows = ([record.get(name, "") for name in header] for record in records)
        return _in_rows(source, header, rows, n, choice)
    field = chosen_key(source, lists, choice.key, _likely(lists), OPTION)
    pieces = _in_lists(source, [record.get(field) for record in records], n)
    pieces = positions.as_orders(source, pieces, field, choice.form)
    naming = next((x for x in NAMING_FIELDS if x in first), None)
    return with_names(pieces, [str(x.get(naming)) for x in records]) if naming else pieces


def _in_rows(
    source: Source, header: list[str], rows: Any, n: int | None, choice: TourChoice
) -> Iterator[Solutions]:
    numbered = [(k, list(map(str, row))) for k, row in enumerate(rows, 1)]
    return tour_down_a_column(source._replace(unit="item"), header, numbered, n, choice)


def _in_lists(source: Source, lists: list[Any], n: int | None) -> Iterator[Solutions]:
    tours = [_as_tour(source, number, item) for number, item in enumerate(lists, 1)]
    if all(tour.ndim == 1 for tour in tours) and any((x != np.rint(x)).any() for x in tours[:20]):
        return tours_in_rows(source, (np.array(list(x)) for _, x in groupby(tours, len)), n)
    return runs_of_tours(tours, source.label)


def _as_tour(source: Source, number: int, item: Any) -> np.ndarray:
    """Return one instance's tour or tours, without the length or time that may stand beside."""
    if isinstance(item, list) and len(item) > 1:
        inner = [x for x in item if not is_real(x)]
        item = inner[0] if len(inner) == 1 and isinstance(inner[0], list) else item
    if (tour := as_array(item)) is None or tour.ndim not in (1, 2) or not tour.size:
        raise source.error(f"tour {number} is no list of numbers")
    return tour
