"""Parses nested values: JSON, JSON lines, and arrays as Python, NumPy or MATLAB print them.

All of these give the same lists:

    [[0, 0], [3, 4]]
    points = np.array([(0, 0), (3, 4)], dtype=float)
    [0 0; 3 4]

JSON is tried first. If that fails, a text without objects or strings is parsed as a printed array,
which consists of brackets and numbers. Nothing is evaluated as code.
"""

import json
import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from gpuhk.formats.io.numbers import quoted
from gpuhk.formats.io.source import Block, Source, whole_text

DEEPEST = 64  # the most levels of nesting, in XML too

_WRAPPER = r"(?:[A-Za-z_][\w.]*\()"  # such as array( or np.float64(
# A nested value starts with a bracket, perhaps after comments, an assignment and wrappers.
_OPENING = re.compile(
    rf"""\A(?:\s|\x1e|(?:\#|//)[^\n]*\n|/\*.*?\*/)*+(?:[\w.'"\[\]]+\ *=\s*)?{_WRAPPER}*
    (?: \{{ | \[\s*(?:[\[{{("\]]|[-+.\d]|{_WRAPPER}|null|nan|inf|NaN|Inf) | \(\s*[-+.\d(\[] )""",
    re.VERBOSE | re.DOTALL,
)
# These open with a bracket too, but are read line by line: two lines that each list bare points,
# and a log, whose lines begin with a stamp such as [12:30:05] or [3/100].
_POINTS = r"(?:[ \t,;]*+[(\[][^()\[\]\n]{3,100}[)\]]){3,}+[ \t]*+"
_BY_LINES = re.compile(
    rf"""\s*+(?:\#[^\n]*\n\s*+)*+
    (?: {_POINTS} (?: output | \n\s*+ {_POINTS} (?:\n|\Z) )
      | (?:\w+\ *=\ *)?\[[^\[\]\n]*\][ \t:,-]*+
        \[?(?!np\.|array|tensor|dtype)[A-Za-z]{{2}} )""",
    re.VERBOSE,
)
_COMMENT_LINE = re.compile(r"^[ \t]*(//.*|#.*|/\*.*\*/[ \t]*)$", re.MULTILINE)
# Successive JSON values are separated by white space or by ASCII's record separator.
_BETWEEN = re.compile(r"[\s\x1e]*")
# A printed array may have comments, a leading assignment, and keywords such as dtype=float32.
_DECORATION = re.compile(
    r"#[^\n]*|\A[\w\s.'\"\[\]]*?=|,\s*(dtype|device|grad_fn|shape|requires_grad)=(\([^)]*\)|[^,)]+)"
)
# This matches what surrounds a single number, as in np.float64(1.5) or np.inf.
_SCALAR = re.compile(
    r"(?:np\.|numpy\.)?(?:float|u?int)\d*\(['\"]?([^()'\"]*)['\"]?\)|(?:np|math)\.(?=inf)"
)
_TOKEN = re.compile(rf"{_WRAPPER}|[\[\]();\n]|[^\s\[\]();,]+")


def is_nested(opening: str) -> bool:
    """Whether `opening`, a file's first block of text, starts as a nested value does."""
    return bool(_OPENING.match(opening[:4000])) and not _BY_LINES.match(opening)


def read_nested(source: Source, blocks: Iterable[Block]) -> Any:
    """Return the text's value. Several values in a row, as in JSON lines, make one list."""
    text = _COMMENT_LINE.sub("", whole_text(source, blocks))
    try:
        values = _json_values(source, text)
    except json.JSONDecodeError as error:
        if "{" in text or '"' in text.partition("=")[2 if "=" in text else 0].replace('"inf"', ""):
            raise source.error(f"this is no JSON: {error.msg}", error.lineno) from error
        values = _printed_values(source, text)
    except RecursionError as error:
        raise _too_deep(source) from error
    except ValueError as error:
        raise source.error("it holds a number of absurd length") from error
    value = values[0] if len(values) == 1 else values
    _require_shallow(source, value)
    return value


def _json_values(source: Source, text: str) -> list[Any]:
    def without_duplicates(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            (name, _), *_ = Counter(name for name, _ in pairs).most_common(1)
            raise source.error(f"the key {quoted(name)} stands twice in one object")
        return found

    decoder, values, place = json.JSONDecoder(object_pairs_hook=without_duplicates), [], 0
    while (place := _BETWEEN.match(text, place).end()) < len(text):  # type: ignore[union-attr]
        value, place = decoder.raw_decode(text, place)
        values.append(value)
    return values


def _printed_values(source: Source, text: str) -> list[Any]:
    """Parse printed arrays with a stack of the lists that are still open.

    Round and square brackets both make a list. A wrapper, such as `array(...)`, adds no level.
    """
    text = _DECORATION.sub(lambda x: "\n" * x[0].count("\n"), text)
    text = _SCALAR.sub(lambda x: x[1] or "", text)
    open_lists: list[list[Any]] = [[]]
    is_wrapper: list[bool] = []
    line = 1
    for token in _TOKEN.findall(text):
        if token == "\n":
            line += 1
        elif token in "[(" or token.endswith("("):
            open_lists.append([])
            is_wrapper.append(len(token) > 1)
            if len(open_lists) > DEEPEST:
                raise _too_deep(source)
        elif token in "])":
            if len(open_lists) == 1:
                raise source.error(f"{token} closes nothing", line)
            closed = _in_rows(open_lists.pop())
            open_lists[-1] += closed if is_wrapper.pop() else [closed]
        elif token != ";" or is_wrapper:
            open_lists[-1].append(token if token == ";" else _number(source, token, line))
    if len(open_lists) > 1:
        raise source.error("the file ends before its brackets close", line)
    return open_lists[0]


def _number(source: Source, token: str, line: int) -> float:
    if token in ("...", "\u2026"):
        raise source.error(
            "the printed array leaves numbers out: save it with numpy.savetxt or numpy.save", line
        )
    try:
        return np.nan if token in ("None", "null") else float(token.replace("_", "?"))
    except ValueError:
        raise source.error(f"{quoted(token)} is not a number", line) from None


def _in_rows(items: list[Any]) -> list[Any]:
    """Split a list into rows at its semicolons, if it has any, as MATLAB does."""
    if ";" not in items:
        return items
    rows: list[list[Any]] = [[]]
    for item in items:
        if item == ";":
            rows.append([])
        else:
            rows[-1].append(item)
    return [row for row in rows if row]


def _require_shallow(source: Source, value: Any) -> None:
    level = [value]
    for _ in range(DEEPEST):
        items = (x for y in level if isinstance(y, dict | list) for x in _inside(y))
        if not (level := [x for x in items if isinstance(x, dict | list)]):
            return
    raise _too_deep(source)


def _inside(value: Any) -> Any:
    return value.values() if isinstance(value, dict) else value


def _too_deep(source: Source) -> Exception:
    return source.error(f"it is nested more than {DEEPEST} levels deep")


def is_real(value: Any) -> bool:
    """Whether the value is an int or a float, and not a bool."""
    return type(value) in (int, float)


def depth_of(value: Any) -> int:
    """Count the levels of lists around the first item: 0 for a number, 2 for a matrix."""
    return 1 + depth_of(value[0]) if isinstance(value, list) and value else 0


def as_array(value: Any, null: float = np.nan) -> np.ndarray | None:
    """Convert rectangular lists of numbers, with `null` for None. Otherwise return None."""
    try:
        cells = np.array(value, object)
        if not set(map(type, cells.flat)) <= {int, float, type(None)}:
            return None
        return np.where(np.equal(cells, np.array(None)), null, cells).astype(float)
    except (ValueError, OverflowError, RuntimeError):
        return None
