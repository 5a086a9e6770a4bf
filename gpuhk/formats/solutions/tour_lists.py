"""Reads tours from text that has no header or names. There are four layouts:

    0 2 1 3          4              4 4            0 -> 2 -> 1 -> 3 -> 0
    0 1 3 2          0 2 1          0 2 7
                     3              2 1 4
                                    1 3 6
                                    3 0 3

These are one tour per line, one tour over many lines as in Concorde's .sol files, an edge list, and
a printed route. An arrow marks a route. Otherwise, for n cities, there is one tour per line if the
first line has at least n - 1 numbers, or if all lines after a title of numbers have at least n.
Anything else is one tour. A length or a time may stand before or after a tour, on its line (see
`tour_rows.py`) or on a line of its own.

A *run* is a 2-D array of consecutive lines that hold equally many numbers.
"""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, groupby, islice

import numpy as np

from gpuhk.formats.io.fields import is_a_cycle
from gpuhk.formats.io.numbers import number_rows, quoted, spaced_numbers
from gpuhk.formats.io.source import Block, Source
from gpuhk.formats.solutions.files import Text, has_arrows
from gpuhk.formats.solutions.tour_rows import MOST_EXTRAS, margins_of, tours_in_rows
from gpuhk.formats.solutions.types import Solutions, runs_of_tours
from gpuhk.runtime.errors import warn

_PUNCTUATION = str.maketrans(',;[]()"|', " " * 8)
# This matches what may precede a tour on its line: "Best tour:", or an instance and `output`.
LABEL = re.compile(r"^\s*(best |optimal )?(tour|route|path|solution)[^:=]*[:=]|^.*\boutput\b", re.I)
# A header that pandas writes starts with 0 and 1, and does not separate them by a mere space.
COUNTING = re.compile(r'^\s*"?0"?[,;\t] ?"?1"?[,;\t\n]', re.MULTILINE)
_STOP = re.compile(r"(\d+)\s*(?:[A-Za-z_]+\([^)]*\)\s*)*$")  # as in 7 Load(12) Time(0, 5)
_LAST_STOP = re.compile(r"^\D{0,12}?(\d+)(?![.\d])")  # which a length may follow
# This matches a time's unit, or a time like 0:01:30 that ends its line.
SECONDS = re.compile(r"(?<=\d) ?(ms|s|secs?|seconds)\b|\b\d\d?(:\d\d){1,2}(\.\d+)?\s*$")
_DASH = re.compile(r"(?<=\d)-(?=\d)")
# Between semicolons or tabs, a comma between two numbers marks decimals.
_DECIMAL_COMMA = re.compile(r'(^|[;\t])("?\d+),(\d+"?)(?=[;\t]|$)')


def is_a_table(opening: str) -> bool:
    """Whether the text has a header or names, and so is for `tour_tables.py` to read."""
    rows = (line for line in opening[:100_000].split("\n") if line.strip() and line[0] != "#")
    lines = [SECONDS.sub("", line) for line in islice(rows, 3)]
    if not lines or has_arrows(opening) or any(map(LABEL.match, lines)):
        return False
    has_words = [bool(re.search(r"[^\W\d_eE]|^\s*[,;\t]", line)) for line in lines]
    if re.fullmatch(r"\s*[^\W\d]\S*(\s+\d+){4,}(\s+[\d.]+){0,3}\s*", lines[0]):
        return True  # a name and its tour
    return any(has_words[1:]) or (has_words[0] and bool(re.search(r"[,;\t]", lines[0])))


def tours_in_lists(source: Source, text: Text, n: int | None, count: int) -> Iterator[Solutions]:
    if has_arrows(text.opening):
        return runs_of_tours(_printed_routes(source, text.blocks), source.label)
    runs = _runs(source, text.blocks)
    first = list(islice(runs, 1))
    rows: Iterator[np.ndarray] = chain(first, runs)
    if first and n and first[0].shape[1] >= max(n - 1, 2):
        if COUNTING.search(text.opening[:1000]) and _is_numbered_header(first[0]):
            rows = _without_header(source, list(rows), count)
        return tours_in_rows(source, _without_figures(source, rows, n), n)
    pieces = list(rows)
    wide = [x for x in pieces if n and x.shape[1] >= n > 3]
    if n and sum(map(len, wide)) > 1:
        if len(wide) == len(pieces) - 1:
            warn(f"{source.label}: the first line is no tour, and is passed over")
            return tours_in_rows(source, wide, n)
        return tours_in_rows(source, _without_figures(source, pieces, n), n)
    return runs_of_tours([one_tour(source, pieces, n)] if pieces else [], source.label)


def _without_figures(source: Source, runs: Iterable[np.ndarray], n: int) -> Iterator[np.ndarray]:
    """Leave out the lines of a few numbers, such as a length and a time, between longer tours."""
    is_told = False
    for rows in runs:
        if rows.shape[1] > min(MOST_EXTRAS, n - 2) or (rows.shape[1] > 1 and is_a_cycle(rows[0])):
            yield rows
        elif not is_told:
            warn(f"{source.label}: the short lines between its tours are passed over")
            is_told = True


def _runs(source: Source, blocks: Iterable[Block]) -> Iterator[np.ndarray]:
    """Yield the text's runs, without comments, labels, punctuation and a title."""
    is_first = True
    for block in blocks:
        lines = [(k, line) for k, line in block.lines() if not line.lstrip().startswith("#")]
        if re.search("[A-Za-z:]", block.text):
            lines = [(k, SECONDS.sub("", LABEL.sub("", line))) for k, line in lines]
            if is_first and lines and lines[0][1].lstrip(' "')[:1].isalpha():
                warn(f"{source.label}: the title {quoted(lines.pop(0)[1])} is passed over")
        is_first = False
        if "-" in block.text:
            lines = [(k, _DASH.sub(" ", line)) for k, line in lines]
        if "," in block.text and re.search("[;\t]", block.text):
            lines = [(k, _DECIMAL_COMMA.sub(r"\1\2.\3", line)) for k, line in lines]
        plain = ((k, line.translate(_PUNCTUATION)) for k, line in lines)
        for count, run in groupby(plain, lambda line: len(line[1].split())):
            numbers, texts = zip(*run, strict=True)
            rows, error = number_rows(source, numbers, list(texts))
            if count and len(rows):
                yield rows
            if error:
                raise error


def _is_numbered_header(rows: np.ndarray) -> bool:
    """Whether the first row is 0, 1, 2, ... like a header. If the next is too, both are tours."""
    counts = (rows[:2] == np.arange(rows.shape[1])).all(axis=1)
    return counts.tolist() == [True, False]


def _without_header(source: Source, runs: list[np.ndarray], count: int) -> Iterator[np.ndarray]:
    """Drop the first row, unless it is needed to give each of the `count` instances a tour."""
    if sum(map(len, runs)) != count:
        warn(
            f"{source.label}: the first row counts the columns, and is taken for the header that "
            "pandas writes. If it is a tour, part its cities by spaces"
        )
        runs[0] = runs[0][1:]
    return iter(runs)


def one_tour(source: Source, runs: list[np.ndarray], n: int | None) -> np.ndarray:
    """Return the one tour that all the runs make up, as an edge list or as a list of cities."""
    if (edges := _edges(runs)) is not None:
        return walked(source, edges)
    cities = np.concatenate(runs, axis=None)
    if len(cities) > 1 and cities[-1] == -1:
        cities = cities[:-1]
    # A short first line that differs from the next may be a preamble.
    is_alone = len(runs) > 1 and len(runs[0]) == 1 and runs[0].shape[1] <= 3
    # Concorde writes the count first. A tour that starts at its highest city looks the same.
    could_count = runs[0].shape[1] == 1 and cities[0] == len(cities) - 1 != cities[-1]
    if could_count and (cities[0] == n or (n is None and is_alone)):
        return cities[1:]
    margins = margins_of(cities[None], n)
    tour = margins.within(cities)
    sides = {"before": cities[: margins.before], "after": cities[margins.before + len(tour) :]}
    for side, extras in sides.items():
        if len(extras):
            shown = " ".join(f"{x:.12g}" for x in extras)
            warn(f"{source.label}: the {shown} {side} the tour is taken for a length, time or flag")
    return tour


def _edges(runs: list[np.ndarray]) -> np.ndarray | None:
    """Return the (m, 2) edges if the runs are an edge list, and otherwise None.

    Concorde writes the counts of cities and edges, and then two cities and a length per line. The
    lengths are optional. So are the counts, if every city occurs exactly twice.
    """
    rows = runs[-1]
    counts = runs[0][0].tolist()
    if len(runs) == 1 and rows.shape[1] == 2 and counts == [len(rows) - 1] * 2:
        rows = rows[1:]
    elif len(runs) > 2 or (len(runs) == 2 and (len(runs[0]) > 1 or counts[-1] != len(rows))):
        return None
    if rows.shape[1] not in (2, 3) or len(rows) < 3:
        return None
    times = np.unique(rows[:, :2], return_counts=True)[1]
    is_declared = len(counts) == 2 and counts[1] == len(rows) and len(runs) == 2
    return rows[:, :2] if is_declared or (times == 2).all() else None


def walked(source: Source, edges: np.ndarray) -> np.ndarray:
    """Return the cities in the order of the cycle that the edges form.

    Edge e has the slots 2e and 2e + 1 for its ends, so slot ^ 1 is the other end. Every city fills
    two slots, and their sum gives one from the other. As all degrees are 2, the walk returns to
    slot 0.
    """
    cities, ends, times = np.unique(edges, return_inverse=True, return_counts=True)
    if (wrong := np.flatnonzero(times != 2)).size:
        raise source.error(f"city {cities[wrong[0]]:g} has {times[wrong[0]]} edges, and a tour two")
    ends = ends.ravel()
    slot_sums = np.argsort(ends, kind="stable").reshape(-1, 2).sum(axis=1).tolist()
    order: list[int] = []
    slot, city_at = 0, ends.tolist()
    while not order or slot:
        order.append(city_at[slot])
        slot = slot_sums[city_at[slot ^ 1]] - (slot ^ 1)  # leave by the city's other edge
    if len(order) < len(cities):
        raise source.error(f"the edges close a cycle of {len(order)} of their {len(cities)} cities")
    return cities[order]


def _printed_routes(source: Source, blocks: Iterable[Block]) -> Iterator[np.ndarray]:
    """Yield the routes that OR-Tools' examples print among other lines: 0 -> 3 -> 1 -> 0."""
    route = ""
    for number, line in (line for block in blocks for line in block.lines()):
        line = line.replace("\u2192", "->")
        if not (route or has_arrows(line)):
            continue
        route += line
        if not route.rstrip().endswith("->"):
            *parts, last = (part.strip(" .") for part in route.split("->"))
            stops = [*map(_STOP.search, parts), _LAST_STOP.search(last)]
            if not all(stops):
                raise source.error("a stop of the route is no number", number)
            yield spaced_numbers(source, Block(number, " ".join(x[1] for x in stops if x)))
            route = ""
    if route:
        raise source.error("the file ends in the middle of a route")
