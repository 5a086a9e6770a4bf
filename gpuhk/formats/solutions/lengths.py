"""Reads tour lengths: a number, an array, JSON, a pickle, numbers in a row or a column, or a table.

Here are three files, side by side:

    7542          berlin52 : 7542          instance, length, seconds
    426           eil51 : 426              berlin52, 7542,   0.3

Without a header, a line holds a length, perhaps after a name, or a single line holds all lengths.
With a header, `_columns` chooses the column by its name.

Each length has a *slack*: the most that it can have been rounded when it was written. A length is
called impossible only if it lies below the bound by more than that.
"""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from gpuhk.formats.instances.arrays import NAMES_LENGTHS
from gpuhk.formats.instances.labelled import MOST_TITLES
from gpuhk.formats.io.archives import chosen_key
from gpuhk.formats.io.fields import fields_of
from gpuhk.formats.io.nested import depth_of, is_real
from gpuhk.formats.io.numbers import cell_numbers, is_number, quoted
from gpuhk.formats.io.paths import PathLike
from gpuhk.formats.io.pickles import as_lists
from gpuhk.formats.io.source import Source
from gpuhk.formats.solutions.files import Pickled, Text, Value, opened_solution_file
from gpuhk.formats.solutions.pickled import likely_lengths
from gpuhk.formats.solutions.types import Solutions
from gpuhk.formats.tables.grid import SUMMARIES
from gpuhk.formats.tables.headers import names_an_id
from gpuhk.formats.tables.sheet import Sheet, TextSheet
from gpuhk.runtime.errors import GpuhkError, warn

OPTION = "--tour-key"
_NAMES_A_LENGTH = re.compile(rf"{NAMES_LENGTHS.pattern}|dist|best|total|result|score|l.nge", re.I)
# If several columns are named like a length, one with exactly such a name is preferred.
_PLAINEST = ("length", "tour_length", "optimum", "cost", "objective")
NAMES_INSTANCES = re.compile(r"(instance|file|problem|data ?set)?[ _]?(name|file|path|id)?s?", re.I)


def read_lengths(given: PathLike, key: str | None = None, decimal: str | None = None) -> Solutions:
    """Read the lengths in `given`, which is a file's path or the text of one number."""
    if isinstance(given, str) and _is_float(given):
        if not math.isfinite(float(given)):
            raise GpuhkError(f"--length must be a finite number or a file, not {given}")
        return Solutions(np.array([float(given)]), None, _slack([given], "."))
    with opened_solution_file(given, key, OPTION) as (source, solution_file):
        if isinstance(solution_file, dict):
            return _in_arrays(source, solution_file, key)
        if isinstance(solution_file, Pickled):
            return _in_pickle(source, solution_file.value, key)
        if isinstance(solution_file, Value):
            return _in_sheet(_sheet_of(source, solution_file.value, key), key, ".")
        sheet = (
            TextSheet(source, solution_file.blocks)
            if isinstance(solution_file, Text)
            else solution_file
        )
        return _in_sheet(sheet, key, decimal)


def _is_float(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True


def _in_arrays(source: Source, arrays: dict[str, Any], key: str | None) -> Solutions:
    rows = [x for x in arrays if sum(length > 1 for length in arrays[x].shape) <= 1]
    likely = [name for name in rows if NAMES_LENGTHS.search(name)]
    usual: list[str] = [name for name in ("lengths", "costs") if name in rows]
    array = arrays[chosen_key(source, list(arrays), key, usual[:1] or likely, OPTION)].numeric()
    _require_one_row(source, array.shape)
    return _as_stored(source, array.whole().ravel())


def _in_pickle(source: Source, value: Any, key: str | None) -> Solutions:
    """Read the field of lengths. A value with names is read as the same in JSON would be."""
    fields = fields_of(source, value)
    first = value[0] if isinstance(value, list) and value else None
    if not fields or (isinstance(first, dict) and isinstance(first.get("name"), str)):
        plain = as_lists(source, [value] if is_real(value) else value)
        return _in_sheet(_sheet_of(source, plain, key), key, ".")
    name = chosen_key(source, list(fields), key, likely_lengths(fields), OPTION)
    if isinstance(field := fields[name], list):
        raise source.error("lengths need the shape (B,), and its rows differ in length")
    _require_one_row(source, field.shape)
    if not key and len(fields) > 1 and name[-1:].isdecimal():
        warn(f"{source.label}: the lengths are taken from the part {name!r}")
    return _as_stored(source, field.ravel())


def _require_one_row(source: Source, shape: tuple[int, ...]) -> None:
    if sum(length > 1 for length in shape) > 1:
        raise source.error(f"lengths need the shape (B,), not {shape}")


def _as_stored(source: Source, stored: np.ndarray) -> Solutions:
    if (wrong := np.flatnonzero(~np.isfinite(stored))).size or not stored.size:
        raise source.error(
            f"length {wrong[0] + 1} is not a number" if stored.size else "it is empty"
        )
    slack = np.spacing(np.abs(stored)) / 2 if stored.dtype.kind == "f" else np.zeros(len(stored))
    return Solutions(stored.astype(float), None, slack.astype(float))


def _sheet_of(source: Source, value: Any, key: str | None) -> Sheet:
    """Make a sheet from JSON: numbers, records, a map of names, or an object that holds a list."""
    rows: list[Any]
    if isinstance(value, dict) and (lists := [k for k, x in value.items() if depth_of(x) == 1]):
        likely = [name for name in lists if NAMES_LENGTHS.search(name)]
        value = value[chosen_key(source, lists, key if key in lists else None, likely, OPTION)]
    if isinstance(value, dict) and any(map(_NAMES_A_LENGTH.search, value)):
        value = [value]
    if isinstance(value, dict):
        rows = [["name", "length"], *value.items()]
    elif isinstance(value, list) and value and all(isinstance(x, dict) for x in value):
        rows = [list(value[0]), *([record.get(name) for name in value[0]] for record in value)]
    elif isinstance(value, list) and value:
        rows = [["length"], *([x[0] if depth_of(x) == 1 == len(x) else x] for x in value)]
    else:
        raise source.error("it holds no lengths")
    cells = ([repr(x) if is_real(x) else str(x) for x in row] for row in rows)
    return Sheet(source._replace(unit="item"), enumerate(cells), has_header=True)


def _in_sheet(sheet: Sheet, key: str | None, decimal: str | None) -> Solutions:
    source, start = sheet.source, _start_of(sheet, key)
    if start == len(sheet.sample):
        raise source.error("it holds no lengths")
    header = [cell.strip() for cell in sheet.sample[start - 1][1]] if start else None
    body = [cells for _, cells in sheet.sample[start:]]
    if _is_split_at_decimals(sheet, header, body, decimal):
        lines, texts = zip(*((k, ",".join(cells)) for k, cells in sheet.rows(start)), strict=True)
        return _checked(source, list(texts), lines, ",", None)
    return _in_columns(sheet, start, header, key, sheet.decimal(start, decimal))


def _is_split_at_decimals(
    sheet: Sheet, header: list[str] | None, body: list[list[str]], decimal: str | None
) -> bool:
    """Whether 7,25 is one length with a decimal comma, and not the length 25 of instance 7.

    It is under a header of one column, or with a comma for `--decimal`. It is not if the first
    numbers count the rows. If nothing decides, that is an error.
    """
    are_digits = all(re.fullmatch(r"\s*-?\d+(,\d+)?\s*", ",".join(cells)) for cells in body)
    if sheet.separator != "," or not are_digits or len(header or []) > 1 or decimal == ".":
        return False
    firsts = [int(cells[0][:18]) for cells in body]
    counts = firsts[0] in (0, 1) and firsts == list(range(firsts[0], firsts[0] + len(firsts)))
    if header or decimal or counts:
        return bool(header or decimal)
    cause = "the commas could part two numbers, or mark decimals: name the mark with --decimal"
    raise sheet.source.error(cause, sheet.sample[0][0])


def _in_columns(
    sheet: Sheet, start: int, header: list[str] | None, key: str | None, mark: str
) -> Solutions:
    source, body = sheet.source, [cells for _, cells in sheet.sample[start:]]
    if not header and len(body) == 1 and all(map(is_number, body[0])):
        return _checked(source, body[0], [sheet.sample[0][0]] * len(body[0]), mark, None)
    width = max(len(header or []), round(np.median([len(cells) for cells in body])))
    if header and len(header) < width:  # R writes no name above the rows' names
        header = [""] * (width - len(header)) + header
    column, naming = _columns(source, header, body, width, key)
    names: list[str] = []
    texts, lines = [], []
    for batch in sheet.batches(start, width):
        texts += batch.cells[column::width]
        names += [] if naming is None else map(str.strip, batch.cells[naming::width])
        lines += batch.lines.tolist()
    if sheet.separator == ":":
        texts = [text.partition("(")[0] for text in texts]  # a remark, as in TSPLIB's list
    return _checked(source, texts, lines, mark, names or None)


def _start_of(sheet: Sheet, key: str | None) -> int:
    """Return the index of the first row of data, which is 0 if there is no header.

    A header is known by its names, so that a damaged first length cannot pass for one.
    """
    if sheet.has_header:
        return 1
    start = 0
    for place, (_, cells) in enumerate(sheet.sample[:MOST_TITLES]):
        words = [cell.strip() for cell in cells]
        if words == ["", "0"] or (words == ["0"] and len(sheet.sample) > 1 and not place):
            warn(f"{sheet.source.label}: the first row is taken for the header that pandas writes")
            return place + 1
        if any(map(is_number, words)):
            break
        is_plain = not any(re.search(r"(^|\s)[-+]?\d", word) for word in words)
        has_names = (
            not start and len(words) > 1 and sheet.separator and NAMES_INSTANCES.fullmatch(words[0])
        )
        if key in words or (is_plain and (has_names or any(map(_NAMES_A_LENGTH.search, words)))):
            start = place + 1
    return start


def _columns(
    source: Source, header: list[str] | None, body: list[list[str]], width: int, key: str | None
) -> tuple[int, int | None]:
    """Return the column of the lengths, and that of the instances' names or None.

    Unless `key` names it, the first is the only column named like a length, or else the only one
    with a name in `_PLAINEST`, or else the only one that is neither a name nor an id.
    """
    if width == 1:
        return 0, None
    if header is None or header == ["", "0"]:
        if width > 2:
            raise source.error("expected a length per line, after a name or not; or a header")
        firsts = [cells[0].strip() for cells in body]
        if any(is_number(x) and not x.isdecimal() for x in firsts):
            raise source.error("either column could hold the lengths: add a header that names it")
        return 1, 0
    named = [name for name in header if _NAMES_A_LENGTH.search(name) and "gap" not in name.lower()]
    plainest = [name for name in named if name.lower() in _PLAINEST]
    others = [x for x in header if not (NAMES_INSTANCES.fullmatch(x) or names_an_id(x))]
    likely = next((x for x in (named, plainest, others) if len(x) == 1), [])
    column = header.index(
        chosen_key(source, header, key if key in header else None, likely, OPTION)
    )
    naming = [k for k, name in enumerate(header) if NAMES_INSTANCES.fullmatch(name) and k != column]
    return column, next((k for k in naming if header[k]), naming[0] if naming else None)


def _checked(
    source: Source, texts: list[str], lines: Sequence[int], mark: str, names: list[str] | None
) -> Solutions:
    """Parse the lengths under this decimal mark. Refuse totals and anything that is not finite."""
    if totals := [k for k, name in enumerate(names or []) if name.lower() in SUMMARIES]:
        raise source.error("this row sums the others up: remove it", lines[totals[0]])
    lengths = cell_numbers(texts, mark)
    if (wrong := np.flatnonzero(~np.isfinite(lengths))).size:
        cure = "; if it is a header, call it length" if wrong[0] == 0 else ""
        cause = f"the length {quoted(texts[wrong[0]].strip())} is not a number{cure}"
        raise source.error(cause, lines[wrong[0]])
    if names and names[0] == "0" and names == list(map(str, range(len(names)))):
        names = None  # a mere index
    return Solutions(lengths, None, _slack(texts, mark), names)


def _slack(texts: list[str], mark: str) -> np.ndarray:
    """Return half a unit in the last digit of each number: 0.005 for 7.25, and 50 for 1.2e3."""
    digits, _, power = np.strings.partition(np.strings.lower(np.strings.strip(texts)), "e")
    decimals = np.strings.str_len(np.strings.partition(digits, mark)[2])
    exponent = np.where(power == "", "0", power).astype(float) - decimals
    return 0.5 * 10.0 ** exponent.clip(-300, 300)
