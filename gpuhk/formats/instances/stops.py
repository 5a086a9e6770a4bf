"""Reads the file of `--stops`, which lists junctions of a road graph by their numbers or names.

    17            17, 4, 23          customer, junction        [17, 4, 23]
    4                                Ayr,      17
    23                               Rye,      4

A workbook, a Parquet table, an .npy array and DIMACS's sources (`s 17`) serve too. Among several
columns, the stops are in the one that is named like junctions, or else the only one that holds any.
"""

import os
import re
import unicodedata
from collections.abc import Callable
from typing import Any

import numpy as np

from gpuhk.formats.instances.labelled import MOST_TITLES
from gpuhk.formats.io.archives import array_in, is_archive, is_npy, opened_archive
from gpuhk.formats.io.nested import is_nested, read_nested
from gpuhk.formats.io.numbers import cell_number, listed, quoted
from gpuhk.formats.io.refusals import text_of
from gpuhk.formats.io.source import Block, Source, opened
from gpuhk.formats.tables.headers import names_an_id
from gpuhk.formats.tables.parquet import is_parquet, opened_parquet
from gpuhk.formats.tables.sheet import Row, TextSheet
from gpuhk.formats.tables.workbook import sheet_in
from gpuhk.instances.graphs import Graph

# Headers for the column of stops. Those of the first pattern win over those of the second.
_HEADERS = [
    re.compile(rf"(\w+[ _])?({words})[ _]?(ids?|no|nr|number|name)?", re.IGNORECASE)
    for words in ("junctions?|nodes?|vertex|vertices|osm", "stops?|city|cities")
]
_DIMACS_SOURCES = re.compile(r"^p\s+aux\s+sp\s+ss\b", re.MULTILINE)

Finder = Callable[[str], int | None]  # gives the index of the junction that a cell names


def chosen_stops(source: Source, graph: Graph, stops: Any) -> np.ndarray | None:
    """Return the indices of the stops, which are a file's path or a list, or None for all."""
    from gpuhk.instances.roads import stops_among

    if stops is None:
        return None
    find = _finder(graph)
    if not isinstance(stops, str | os.PathLike):
        if np.iterable(stops):  # a file does not tell 17 from "17"
            stops = [x if (k := find(str(x))) is None else graph.nodes[k] for x in stops]
        return stops_among(graph, stops, source.label)
    with opened(stops) as file:
        found = []
        for line, cell in _cells(file, _rows(file, find), find, graph.nodes.dtype != object):
            if (junction := find(cell)) is None:
                raise file.error(f"the stop {quoted(cell)} is no junction of {source.label}", line)
            found.append(junction)
    if not found:
        raise file.error("it lists no stops")
    return np.array(found)


def _finder(graph: Graph) -> Finder:
    place = {node: k for k, node in enumerate(graph.nodes.tolist())}

    def find(cell: str) -> int | None:
        text = unicodedata.normalize("NFC", cell.strip())
        number = cell_number(text, ".")
        return next((place[x] for x in (text, number, f"{number:.17g}") if x in place), None)

    return find


def _rows(file: Source, find: Finder) -> list[Row]:
    if is_npy(file):
        return _rows_of_value(file, array_in(file, file.stream).numeric().whole().tolist())
    if is_archive(file):
        with opened_archive(file) as archive:
            if not archive.is_workbook:
                raise file.error("save the stops as text, or as one array with numpy.save")
            return list(sheet_in(archive, None, "a workbook of one sheet").rows(0))
    if is_parquet(file):
        with opened_parquet(file) as table:
            return list(table.sheet().rows(0))
    opening, rest = text_of(file)
    blocks = list(rest)
    lines = [(number, line.strip()) for block in blocks for number, line in block.lines()]
    lines = [(number, line) for number, line in lines if line[0] != "#" or find(line) is not None]
    if _DIMACS_SOURCES.search(opening):
        return [(number, line.split()[1:]) for number, line in lines if line[0] == "s"]
    if _are_whole_lines([line for _, line in lines], find):
        return [(number, [line]) for number, line in lines]
    if is_nested(_with_double_quotes(opening)):
        as_json = [Block(number, _with_double_quotes(text)) for number, text in blocks]
        return _rows_of_value(file, read_nested(file, as_json))
    return list(TextSheet(file, blocks).rows(0))


def _are_whole_lines(lines: list[str], find: Finder) -> bool:
    """Whether each line is one stop. That is tried first, as a name may hold spaces or commas."""
    others = [line for line in lines if find(line) is None]
    words = (word for line in others for word in re.split(r"[\s,;|]+", line))
    return 2 * len(others) <= len(lines) and all(find(word) is None for word in words)


def _with_double_quotes(text: str) -> str:
    """Turn a list of names as Python prints it into JSON."""
    return text if '"' in text else text.replace("'", '"')


def _rows_of_value(file: Source, value: Any) -> list[Row]:
    if isinstance(value, dict):
        lists = [key for key, part in value.items() if isinstance(part, list)]
        named = _named(lists)
        if len(named or lists) != 1:
            raise file.error("it must hold one list of stops, or one that is named 'stops'")
        value = value[lists[named[0] if named else 0]]
    if not isinstance(value, list):
        value = [value]
    if value and all(isinstance(item, dict) for item in value):
        value = [list(value[0]), *([item.get(key) for key in value[0]] for item in value)]
    return [(0, list(map(str, x if isinstance(x, list) else [x]))) for x in value]


def _named(header: list[str]) -> list[int]:
    """Return the places of the names that best suggest stops."""
    places = ([k for k, name in enumerate(header) if x.fullmatch(name.strip())] for x in _HEADERS)
    return next(filter(None, places), [])


def _cells(file: Source, rows: list[Row], find: Finder, are_numbers: bool) -> list[tuple[int, str]]:
    """Return the cells that must name junctions, each with its line."""
    start = _start_of(rows, find, are_numbers)
    header, body = rows[start - 1][1] if start else [], rows[start:]
    width = max((len(cells) for _, cells in body), default=0)
    hits = [sum(find(x[k]) is not None for _, x in body if k < len(x)) for k in range(width)]
    is_wrapped = len(body) == 1 or len({len(cells) for _, cells in body}) > 1
    if len(header) < 2 and is_wrapped and 2 * sum(hits) >= sum(len(cells) for _, cells in body):
        return [(line, cell.strip()) for line, cells in body for cell in cells if cell.strip()]
    columns = _named(header)
    if len(columns) != 1:
        is_index = [k < len(header) and not header[k].strip() for k in range(width)]
        likely = [k for k in range(width) if 2 * hits[k] > len(body) and not is_index[k]]
        columns = likely or [int(np.argmax(hits or [0]))]
    if len(columns) > 1:
        names = listed([header[k] if k < len(header) else k + 1 for k in columns])
        raise file.error(
            f"any of the columns {names} could hold the stops: head the right one 'junction', or "
            "list one stop on each line"
        )
    return [(line, "".join(cells[columns[0] : columns[0] + 1]).strip()) for line, cells in body]


def _start_of(rows: list[Row], find: Finder, are_numbers: bool) -> int:
    """Return the index of the first row below any titles and header.

    A misspelt first stop must not pass for a header. So a header has a known word, or, if the
    junctions are numbers, no digit.
    """
    start = 0
    for place, (_, cells) in enumerate(rows[:MOST_TITLES]):
        words = [cell.strip() for cell in cells]
        if words[:2] == ["", "0"] and not place:  # a series as pandas writes it
            return 1
        is_known = bool(_named(words)) or any(map(names_an_id, filter(None, words)))
        if any(find(word) is not None for word in words) and not (is_known and len(words) > 1):
            break
        if is_known or (are_numbers and not re.search(r"\d", "".join(words))):
            start = place + 1
    return start
