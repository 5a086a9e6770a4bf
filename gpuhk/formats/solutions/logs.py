"""Reads the tours in a solver's log, among its other lines.

    Index: 1    Cities: 4    Length: 41.5    Time: 0.3 Seconds
    Solution: 1 3 2 4

A tour follows a label such as `Solution:` or `best tour =`, on its line or on the next ones, and
ends at the first word that is no whole number. If the log has several labels, `--tour-key` chooses
one, or else the best or final tours count. In a log without labels, the tours are the lines that
hold nothing but whole numbers, about as many as there are cities.

If the log names or numbers each tour's instance, as in `Index: 1`, that pairs them.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np

from gpuhk.formats.io.archives import chosen_key
from gpuhk.formats.io.fields import is_a_cycle
from gpuhk.formats.io.source import Block, Source
from gpuhk.formats.solutions import positions
from gpuhk.formats.solutions.lengths import OPTION
from gpuhk.formats.solutions.tour_lists import COUNTING, LABEL, SECONDS
from gpuhk.formats.solutions.tour_rows import margins_of
from gpuhk.formats.solutions.types import Solutions, TourChoice, runs_of_tours, with_names
from gpuhk.runtime.errors import warn

_LAST = "best|final|optimal|optimi[sz]ed|improved"
_LABEL = re.compile(
    rf"""(?<![a-z])(?P<label>(?:(?:{_LAST}|initial|start(?:ing)?|current|greedy|reference)[ _])?
    (?:tour|route|path|solution|sol|(?:visit[ _])?order|permutation|sequence|position))s?(?![a-z])
    (?P<more>[^:=,;\t\[]{{0,40}})(?:[:=]|(?=\[))""",
    re.IGNORECASE | re.VERBOSE,
)
_ABOUT_A_TOUR = re.compile(r"len|cost|dist|time|value|obj|size|count|gap|file|coord", re.IGNORECASE)
# A line's time stamp, a terminal's colours, and what NumPy and PyTorch print around numbers.
_NOISE = re.compile(
    r"^\W*\d{4}-\d\d-\d\d\S*|\x1b\[[\d;]*m"
    r"|\b(?:np\.|numpy\.)?(?:array|tensor|u?int\d+)(?=\()"
)
# A word within a row of whole numbers is damage to a tour, and no remark.
_DAMAGED = re.compile(r"\s*+(?:\d++[\s,;]++)++\w++(?:[\s,;]++\d++){2,}+[\s,;]*+")
_BETWEEN = r"(?:[\s,;|\[\]()\"']|->|\u2192|(?<=\d)-(?=\d))"
_CITIES = re.compile(rf"(?:{_BETWEEN}*+\d++(?![.:/%]\d|\w))*+(?:{_BETWEEN}|-1\b|\.$)*+")
_NAMING = re.compile(
    r"\b(?:instance|index|problem|name|file)(?:[ _](?:name|id|no))?"
    r"(?:\s*[:=#]\s*[\"']?|\s+(?=[^\s\d]*\d))(\d+(?=/\d)|[^\s,;:\"'()]+)",
    re.IGNORECASE,
)
_WORD = re.compile(r"[^\W\d_]{2}")
_LINES_SEEN = 2000


@dataclass
class _Entry:
    """The whole numbers that stand together in the log, with what is said about them."""

    label: str  # empty if there is none
    name: str | None  # of the instance
    lines: list[list[str]]
    is_open: bool = False  # whether its closing bracket is still to come


def is_a_log(opening: str, n: int | None) -> bool:
    """Whether the text has other words than a title, a header and the tours' own labels."""
    if not _WORD.search(opening):
        return False
    rows = (x for _, x in Block(1, opening).lines() if not x.lstrip(' "').startswith("#"))
    lines = list(islice(rows, _LINES_SEEN))
    wordy = [k for k, line in enumerate(lines) if _is_a_remark(line)]
    entries = list(_entries(lines)) if wordy else []
    if any(x.label and _count(x) > 2 for x in entries):
        return True
    bare = [k for k, line in enumerate(lines) if entries and _is_bare_tour(line, n)]
    if not bare:
        return bool(entries) and _has_a_wrapped_tour(entries, [lines[k] for k in wordy], n)
    tells_numbers = len(wordy) > 1 and any(re.search(r"\s\d", lines[k]) for k in wordy)
    return wordy[-1] >= bare[0] or (tells_numbers and not COUNTING.match(lines[bare[0]]))


def _has_a_wrapped_tour(entries: list[_Entry], remarks: list[str], n: int | None) -> bool:
    """Whether a tour runs over several lines, beside remarks that give figures."""
    tells_figures = any(re.search(r"[:=]\s*\d", remark) for remark in remarks)
    wholes = (np.array(list(chain(*x.lines)), float) for x in entries)
    has_a_tour = any(len(x) >= max(n or 0, 4) and is_a_cycle(x) for x in wholes)
    return tells_figures and has_a_tour and not any(map(positions.could_name, remarks))


def _is_a_remark(line: str) -> bool:
    words = SECONDS.sub("", LABEL.sub("", line, 1))
    return bool(_WORD.search(words)) and not _DAMAGED.fullmatch(line)


def _is_bare_tour(line: str, n: int | None) -> bool:
    cities = _cities_in(line, 0)[0]
    return len(cities) >= max(n or 0, 4) and is_a_cycle(np.array(cities, float))


def tours_in_log(
    source: Source, blocks: Iterable[Block], n: int | None, choice: TourChoice
) -> Iterator[Solutions]:
    entries = _chosen(source, list(_entries(_lines_of(source, blocks))), n, choice.key)
    label = entries[0].label if entries else ""
    return positions.as_orders(source, _paired(source, entries, n), label, choice.form)


def _paired(source: Source, entries: list[_Entry], n: int | None) -> Iterator[Solutions]:
    """Return the tours in the order of their instances' numbers, or with their names."""
    tours = [(entry.name, tour) for entry in entries for tour in _tours_in(entry, n)]
    names = [name for name, _ in tours if name]
    if len(names) < len(tours) or len(set(names)) < 2:
        return runs_of_tours((tour for _, tour in tours), source.label)
    if all(x.isdecimal() and len(x) < 19 for x in names) and len(set(names)) == len(names):
        tours.sort(key=lambda named: int(named[0] or 0))
        return runs_of_tours((tour for _, tour in tours), source.label)
    return with_names(runs_of_tours((tour for _, tour in tours), source.label), names)


def _lines_of(source: Source, blocks: Iterable[Block]) -> Iterator[str]:
    for number, line in (line for block in blocks for line in block.lines()):
        if _DAMAGED.fullmatch(line):
            raise source.error("a word stands among the cities of a tour", number)
        if not line.lstrip(' "').startswith("#"):
            yield line


def _chosen(source: Source, entries: list[_Entry], n: int | None, key: str | None) -> list[_Entry]:
    """Return the entries that are tours, all of one label."""
    labelled = [x for x in entries if x.label and _count(x) > 1]
    if not labelled:
        return [x for x in entries if _count(x) >= max((n or 0) - 1, 4) or _is_a_tour(x)]
    labels = list(dict.fromkeys(x.label for x in labelled))
    likely = [label for label in labels if re.match(_LAST, label)]
    likely = likely or [label for label in labels if label not in ("position", "instance")]
    label = chosen_key(source, labels, key and key.lower().replace("_", " "), likely, OPTION)
    if len(labels) > 1:
        warn(f"{source.label}: of its tours, those after {label!r} are taken")
    return [x for x in labelled if x.label == label]


def _entries(lines: Iterable[str]) -> Iterator[_Entry]:
    """Yield an entry for each label, and for each stretch of lines of whole numbers without one."""
    entry, name = None, None
    for raw in lines:
        line = _NOISE.sub("", raw)
        cities, is_all = _cities_in(line, 0)
        is_plain = bool(cities) and (is_all or len(cities) > 3)
        if entry and (is_plain or (cities and entry.is_open)):
            entry.lines.append(cities)
            entry.is_open = entry.is_open and "]" not in line
            continue
        if entry:
            yield entry
        if is_plain:
            entry = _Entry("", name, [cities])
        else:
            naming = _NAMING.search(line)
            name = naming[1] if naming else name
            entry = _labelled(line, name)
    if entry:
        yield entry


def _labelled(line: str, name: str | None) -> _Entry | None:
    """Return the entry that begins with a label on this line, if there is one."""
    for found in _LABEL.finditer(line):
        cities, is_all = _cities_in(line, found.end())
        if not _ABOUT_A_TOUR.search(found["more"]) and (len(cities) > 1 or (is_all and not cities)):
            label = found["label"].lower().replace("_", " ")
            is_open = line.count("[") > line.count("]")
            return _Entry(label, name, [cities] if cities else [], is_open)
    # The instance's name may be the only label, as in `Instance 3: 0 2 1 3`.
    if (naming := _NAMING.search(line)) and line.startswith(":", naming.end()):
        cities = _cities_in(line, naming.end() + 1)[0]
        if len(cities) > 3:
            return _Entry("instance", name, [cities], line.count("[") > line.count("]"))
    return None


def _cities_in(line: str, start: int) -> tuple[list[str], bool]:
    """Return the whole numbers from this place on, and whether the line holds nothing more."""
    found = _CITIES.match(line, start)
    text = found[0] if found else ""
    is_all = start + len(text) == len(line)
    return re.findall(r"\d+", re.sub(r"(?<!\d)-1\b", "", text)), is_all


def _count(entry: _Entry) -> int:
    return sum(map(len, entry.lines))


def _is_a_tour(entry: _Entry) -> bool:
    return any(len(x) > 3 and is_a_cycle(np.array(x, float)) for x in entry.lines)


def _tours_in(entry: _Entry, n: int | None) -> Iterator[np.ndarray]:
    """Yield a tour for each line if the first is one, and otherwise one that runs over them."""
    lines = [np.array(cities, float) for cities in entry.lines]
    whole = np.concatenate(lines)
    if len(lines) > 1 and is_a_cycle(lines[0]) and not is_a_cycle(whole):
        yield from (x for x in lines if len(x) > 2)
    else:
        yield margins_of(whole[None], n).within(whole)
