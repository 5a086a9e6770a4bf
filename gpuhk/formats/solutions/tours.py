"""Reads users' tours from any kind of file, and writes TSPLIB's .tour files.

This module reads arrays of shape (N,), (B, N) or (B, K, N), pickles, and TSPLIB's TOUR_SECTION, in
which -1 ends each tour. Nested values go to `tour_values.py`, a solver's log to `logs.py`, tables
with a header or names to `tour_tables.py`, and all other text to `tour_lists.py`. The cities keep
the file's numbering, and are checked when the tours are measured.

In shapes, B is the number of instances, K that of tours for each, and N that of cities. Nested
values are lists and maps, as in JSON.
"""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, groupby
from pathlib import Path
from typing import Any

import numpy as np

from gpuhk.formats.instances import tsplib
from gpuhk.formats.instances.arrays import names_tours
from gpuhk.formats.io.archives import Array, chosen_key
from gpuhk.formats.io.atomic import write_text
from gpuhk.formats.io.fields import fields_of, shape_of
from gpuhk.formats.io.paths import PathLike, files_in, suffix_of
from gpuhk.formats.io.pickles import as_lists
from gpuhk.formats.io.source import Source
from gpuhk.formats.solutions import positions
from gpuhk.formats.solutions.files import Pickled, Text, Value, has_arrows, opened_solution_file
from gpuhk.formats.solutions.lengths import OPTION
from gpuhk.formats.solutions.logs import is_a_log, tours_in_log
from gpuhk.formats.solutions.pickled import likely_tours
from gpuhk.formats.solutions.tour_lists import is_a_table, tours_in_lists
from gpuhk.formats.solutions.tour_rows import tours_in_rows
from gpuhk.formats.solutions.tour_tables import tours_in_sheet
from gpuhk.formats.solutions.tour_values import NAMING_FIELDS, tours_in_value
from gpuhk.formats.solutions.types import Solutions, TourChoice, runs_of_tours, tour_places
from gpuhk.formats.tables.sheet import Sheet, TextSheet
from gpuhk.instances.instance import Instance
from gpuhk.report.text import printable

_SUFFIXES = (".tour", ".sol", ".cyc", ".txt", ".csv", ".npy", ".npz", ".json")


def tour_files_in(folder: PathLike) -> list[PathLike]:
    """List a folder's files of tours. Logs and pickles count only if it holds no others."""
    files = files_in(folder, (*_SUFFIXES, ".log", ".pkl"))
    return [file for file in files if suffix_of(Path(file)) in _SUFFIXES] or files


def read_tours(
    path: PathLike, n: int | None, key: str | None = None, count: int = 1, form: str | None = None
) -> Iterator[Solutions]:
    """Yield a file's tours, in its own order.

    `n` is the first instance's size, which tells one tour over many lines from one tour per line.
    With None, a plain list is read as one tour. `count` is the expected number of instances, which
    tells a first tour 0, 1, 2, ... from a header that numbers the columns.
    `key` and `form` are what the user has said, as in `TourChoice`.
    """
    choice = TourChoice(key, form)
    with opened_solution_file(path, key, OPTION) as (source, solution_file):
        if isinstance(solution_file, dict):
            yield from _in_arrays(source, solution_file, n, choice)
        elif isinstance(solution_file, Pickled):
            yield from _in_pickle(source, solution_file.value, n, choice)
        elif isinstance(solution_file, Value):
            yield from tours_in_value(source, solution_file.value, n, choice)
        elif isinstance(solution_file, Sheet):
            yield from tours_in_sheet(solution_file, n, choice)
        else:
            yield from _in_text(source, solution_file, n, choice, count)


def _in_text(
    source: Source, text: Text, n: int | None, choice: TourChoice, count: int
) -> Iterator[Solutions]:
    if tsplib.is_tsplib(text.opening) and _is_a_tour_file(text.opening, n):
        cities = tsplib.parse(source, text.blocks).numbers("TOUR_SECTION")
        sections = (x[x != -1] for x in np.split(cities, np.flatnonzero(cities == -1) + 1))
        pieces = runs_of_tours(filter(len, sections), source.label)
    elif not has_arrows(text.opening) and is_a_log(text.opening, n):
        return tours_in_log(source, text.blocks, n, choice)
    elif is_a_table(text.opening) or _has_positions(text, choice):
        return tours_in_sheet(TextSheet(source, text.blocks), n, choice)
    else:
        pieces = tours_in_lists(source, text, n, count)
    return positions.as_orders(source, pieces, "", choice.form)


def _is_a_tour_file(opening: str, n: int | None) -> bool:
    """Whether a text that opens as TSPLIB does is no log that begins with such a header."""
    return "TOUR_SECTION" in opening.upper() or not is_a_log(opening, n)


def _has_positions(text: Text, choice: TourChoice) -> bool:
    """Whether a text that has no header with commas is still a table with positions."""
    first, *rows = text.opening.strip().split("\n", 3)[:3]
    widths = {len(re.findall(r"[^\s,;]+", row)) for row in rows}
    names = [first] if widths == {1} else first.split()
    is_headed = widths == {len(names)} and any(map(positions.could_name, names))
    return (is_headed and ":" not in first) or (choice.form == "positions" and widths == {2})


def _in_arrays(
    source: Source, arrays: dict[str, Array], n: int | None, choice: TourChoice
) -> Iterator[Solutions]:
    """Read the array named by the key, or the only one, or else one whose name suggests tours."""
    likely = list(filter(names_tours, arrays)) or list(filter(positions.could_name, arrays))
    usual: list[str] = [name for name in ("tours", "tour", "actions") if name in arrays]
    name = chosen_key(source, list(arrays), choice.key, usual[:1] or likely, OPTION)
    array = arrays[name].numeric()
    slices = [array.whole().reshape(1, -1)] if _is_one(source, array.shape) else array.slices()
    return positions.as_orders(source, _in_slices(source, slices, n), name, choice.form)


def _in_pickle(
    source: Source, value: Any, n: int | None, choice: TourChoice
) -> Iterator[Solutions]:
    """Read the field of tours. If no one field holds them, read the value as JSON would be."""
    fields = fields_of(source, value)
    likely = likely_tours(fields)
    is_a_data_set = any(len(shape_of(field)) > 2 for field in fields.values())
    if is_a_data_set and not likely and choice.key not in fields and len(fields) > 1:
        raise source.error("it holds no tours")
    if not fields or _is_a_document(value, choice.key in fields or len(likely) == 1):
        return tours_in_value(source, as_lists(source, value), n, choice)
    name = chosen_key(source, list(fields), choice.key, likely, OPTION)
    field = fields[name]
    if isinstance(field, list):
        slices: Iterable[np.ndarray] = (np.array(list(x)) for _, x in groupby(field, np.shape))
    else:
        slices = [field.reshape(1, -1) if _is_one(source, field.shape) else field]
    return positions.as_orders(source, _in_slices(source, slices, n), name, choice.form)


def _is_a_document(value: Any, has_a_field: bool) -> bool:
    """Whether the value is a service's reply or names its instances, as only JSON's rules know."""
    if isinstance(value, dict):
        return not has_a_field or "code" in value
    first = value[0] if isinstance(value, list) else None
    return isinstance(first, dict) and any(isinstance(first.get(x), str) for x in NAMING_FIELDS)


def _is_one(source: Source, shape: tuple[int, ...]) -> bool:
    """Whether an array of tours holds just one, as a single column of shape (N, 1) does too."""
    if len(shape) not in (1, 2, 3) or 0 in shape:
        raise source.error(f"tours need the shape (N,), (B, N) or (B, K, N), not {shape}")
    return len(shape) == 1 or shape[1:] == (1,)


def _in_slices(source: Source, slices: Iterable[np.ndarray], n: int | None) -> Iterator[Solutions]:
    """Yield arrays of shape (B, M) or (B, K, M). Rows of fractions may hold a length too."""
    done, rest = 0, iter(slices)
    for tours in rest:
        if not done and tours.ndim == 2 and tours.dtype.kind == "f":
            yield from tours_in_rows(source, chain([tours], rest), n)
            return
        places = tour_places(source.label, done, len(tours))
        yield Solutions(tours if tours.ndim == 3 else tours[:, None], places)
        done += len(tours)


def write_tour(path: Path, instance: Instance, order: np.ndarray, length: float) -> None:
    """Write a .tour file with the instance's own city numbers. `order` counts cities from 0."""
    header = [
        f"NAME : {printable(instance.name)}.tour",
        f"COMMENT : Length = {length:.17g}",
        "TYPE : TOUR",
    ]
    cities = map(str, instance.city_ids[order].tolist())
    write_text(
        path,
        "\n".join([*header, f"DIMENSION : {instance.n}", "TOUR_SECTION", *cities, "-1", "EOF\n"]),
    )
