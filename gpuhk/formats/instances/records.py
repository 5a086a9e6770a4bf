"""Finds the instances in a nested value, such as parsed JSON.

GeoJSON and the files of routing services declare themselves, and go to their own readers. Any other
value is read by its shape:

    [[0, 0], [3, 4], ...]                       an array of points or costs
    [{"x": 0, "y": 0}, ...]                     records, one per row of a table
    {"x": [0, 3, ...], "y": [0, 4, ...]}        the columns of a table
    {"Ayr": [0, 0], "Rye": [3, 4], ...}         the named rows of a table
    {"columns": [...], "data": [[...], ...]}    a data frame
    {"name": "a", "points": [[0, 0], ...]}      an object, one part of which is the instance

A list of instances is a data set. Tables are turned into sheets, so that `tables.read_table`
decides what their columns mean, as it does for a CSV file.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from gpuhk.formats.instances.arrays import NAMES_TOURS, check_shape, stacks_of
from gpuhk.formats.instances.geojson import is_geojson, read_geojson
from gpuhk.formats.instances.routing import read_routing
from gpuhk.formats.instances.tables import read_table
from gpuhk.formats.io.archives import chosen_key
from gpuhk.formats.io.nested import as_array, depth_of, is_real
from gpuhk.formats.io.numbers import listed
from gpuhk.formats.io.source import Source
from gpuhk.formats.options import ReadOptions
from gpuhk.formats.tables.sheet import Sheet
from gpuhk.instances.stack import Stack
from gpuhk.runtime.errors import warn

_NAMES_CITIES = re.compile(r"loc|coord|point|cit(y|ies)|node|stop|place|matri|dist|cost|edge", re.I)
_OF_REQUESTS = ("points", "locations", "coordinates")


def read_value(source: Source, value: Any, options: ReadOptions) -> Iterator[Stack]:
    if isinstance(value, dict) and str(value.get("format")).startswith("gpuhk-"):
        raise source.unknown(f"this is a {value['format']} file, not an instance")
    if is_geojson(value):
        yield read_geojson(source, value, options)
    elif (routed := read_routing(source, value, options)) is not None:
        yield routed
    elif isinstance(value, dict):
        yield from _read_object(source, value, options)
    elif isinstance(value, list) and value:
        yield from _read_list(source, value, options)
    else:
        raise source.unknown("it holds no points and no matrix")


def _read_list(source: Source, items: list[Any], options: ReadOptions) -> Iterator[Stack]:
    if all(isinstance(item, dict) for item in items) and not _tables_in(items[0]):
        yield _read_records(source, items, options)
    elif (array := as_array(items)) is not None and not _needs_table_rules(array, options):
        check_shape(source, array.shape)
        yield from stacks_of(source, array.shape, [array], options, "nested lists")
    elif all(isinstance(item, dict) or depth_of(item) > 1 for item in items):
        for k, item in enumerate(items):
            one = source._replace(label=f"{source.label}, item {k}", name=f"{source.name}[{k}]")
            yield from read_value(one, item, options)
    elif all(isinstance(item, list) for item in items):
        yield read_table(_sheet(source, None, items), options)
    else:
        raise source.unknown("its list holds no points and no matrix")


def _needs_table_rules(array: Any, options: ReadOptions) -> bool:
    """Whether to read the array as a table, as rows of a few numbers may hold ids or demands."""
    if array.ndim != 2:
        return False
    return bool(options.columns) or (2 < array.shape[1] < len(array))


def _read_object(source: Source, value: dict[str, Any], options: ReadOptions) -> Iterator[Stack]:
    parts = list(value.values())
    tables = _tables_in(value)
    if {"columns", "data"} <= value.keys() and depth_of(value["data"]) == 2:
        yield read_table(_frame(source, value), options)
    elif tables and (options.key or not _holds_rows(value)):
        yield from _read_part(source, value, tables, options)
    elif _holds_rows(value):
        yield _read_rows(source, value, options)
    elif columns := {k: x for k, x in value.items() if depth_of(x) == 1 and len(x) > 1}:
        if len({len(x) for x in columns.values()}) > 1:
            raise source.error(f"its lists {listed(list(columns))} differ in length")
        yield read_table(
            _sheet(source, list(columns), zip(*columns.values(), strict=True)), options
        )
    else:
        raise source.unknown(f"it holds no points and no matrix, but {len(parts)} other values")


def _tables_in(value: dict[str, Any], levels: int = 3) -> dict[str, Any]:
    """Return the parts of an object that could hold an instance, by their dotted paths."""
    tables = {}
    for key, part in value.items():
        is_records = isinstance(part, list) and part and isinstance(part[0], dict)
        if depth_of(part) > 1 or is_records or (isinstance(part, dict) and _holds_rows(part)):
            tables[key] = part
        elif isinstance(part, dict) and levels:
            tables |= {f"{key}.{path}": x for path, x in _tables_in(part, levels - 1).items()}
    return tables


def _holds_rows(value: dict[str, Any]) -> bool:
    """Whether the object maps three or more names to points, or two or more to flat objects."""
    parts = list(value.values())
    if len(parts) > 2 and all(depth_of(x) == 1 and len(x) <= 3 and is_real(x[0]) for x in parts):
        return not {"x", "lat", "latitude"} & {key.lower() for key in value}
    are_objects = all(isinstance(x, dict) and any(map(is_real, x.values())) for x in parts)
    return len(parts) > 1 and are_objects and not any(_tables_in(x, 0) for x in parts)


def _read_part(
    source: Source, value: dict[str, Any], tables: dict[str, Any], options: ReadOptions
) -> Iterator[Stack]:
    """Read the part that `--key` names, or the only one, or the only one named like cities."""
    likely = [key for key in tables if _NAMES_CITIES.search(key) and not NAMES_TOURS.search(key)]
    key = chosen_key(source, list(tables), options.key, likely, "--key")
    others = [name for name in value if name != key.split(".")[0]]
    if any("depot" in name.lower() and not is_real(value[name]) for name in others):
        warn(f"{source.label}: the depot stands apart from {key!r}, and is not among the cities")
    if (
        re.search("matrix", key, re.I)
        and options.says_matrix is None
        and depth_of(tables[key]) == 2
    ):
        options = replace(options, metric="explicit")
    if options.metric == "haversine" and key in _OF_REQUESTS and not options.columns:
        _warn_of_the_axes(source, key, tables[key])
    remark = f", under {key!r}" + (f" and not {listed(others)}" if others else "")
    for stack in read_value(source, tables[key], replace(options, key=None)):
        yield replace(stack, reading=stack.reading + remark)


def _warn_of_the_axes(source: Source, key: str, places: Any) -> None:
    """Warn of bare pairs under a key that a routing service's shortest request has too."""
    if depth_of(places) == 2:
        warn(
            f"{source.label}: its {key} are taken with the latitude first. A request to a routing "
            "service has the longitude first: for that, add --columns 2,1"
        )


def _read_rows(source: Source, value: dict[str, Any], options: ReadOptions) -> Stack:
    """Read an object for which `_holds_rows` is true as a table."""
    first = next(iter(value.values()))
    if isinstance(first, list):
        return read_table(_sheet(source, None, ([k, *x] for k, x in value.items())), options)
    inner = list(dict.fromkeys(key for part in value.values() for key in part))
    if len(inner) > len(value) and not set(inner) & set(value) and all(map(str.isdecimal, inner)):
        # The inner keys are row numbers, so this is a data frame, column by column.
        rows = ([part.get(row) for part in value.values()] for row in inner)
        return read_table(_sheet(source, list(value), rows), options)
    return _read_records(source, [{"": k} | part for k, part in value.items()], options)


def _read_records(source: Source, records: list[dict[str, Any]], options: ReadOptions) -> Stack:
    """Read records as a table. A single field like `"position": [3, 4]` gives the coordinates."""
    flat = [dict(_flattened(record)) for record in records]
    header = list(dict.fromkeys(key for record in flat for key in record))
    pairs = [k for k, x in records[0].items() if depth_of(x) == 1 and len(x) in (2, 3)]
    positions = [key for key in pairs if re.search("coord|pos|loc|xy|point", key, re.I)]
    if len(positions) == 1 and not options.columns and not options.wants_matrix:
        axes = range(1, len(records[0][positions[0]]) + 1)
        options = replace(options, columns=[f"{positions[0]} {axis}" for axis in axes])
    rows = ([record.get(key) for key in header] for record in flat)
    return read_table(_sheet(source, header, rows), options)


def _flattened(value: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each scalar with its path as a column name: {"pos": [3, 4]} has "pos 1" and "pos 2"."""
    if not isinstance(value, dict | list):
        yield path, value
        return
    for key, part in value.items() if isinstance(value, dict) else enumerate(value, 1):
        yield from _flattened(part, f"{path} {key}".strip())


def _frame(source: Source, value: dict[str, Any]) -> Sheet:
    """Make a sheet from a data frame that pandas wrote with orient="split"."""
    columns, rows, index = value["columns"], value["data"], value.get("index")
    if not isinstance(columns, list) or not all(isinstance(row, list) for row in rows):
        raise source.error("its columns and data are no lists")
    if not isinstance(index, list) or len(index) != len(rows):
        return _sheet(source, columns, rows)
    return _sheet(source, ["", *columns], ([k, *x] for k, x in zip(index, rows, strict=True)))


def _sheet(source: Source, header: list[Any] | None, rows: Any) -> Sheet:
    def cells(row: Any) -> list[str]:
        return ["null" if cell is None else str(cell) for cell in row]

    numbered = [(k, cells(row)) for k, row in enumerate(rows, 1)]
    if header is None:
        return Sheet(source._replace(unit="item"), numbered)
    return Sheet(source._replace(unit="item"), [(0, cells(header)), *numbered], has_header=True)
