"""Recognises lines that each list an instance's points, and turns them into plain numbers.

    0.1,0.2 0.3,0.4 0.5,0.6          0.1,0.2;0.3,0.4;0.5,0.6       "0.1,0.2","0.3,0.4","0.5,0.6"
    0.1 0.2, 0.3 0.4, 0.5 0.6        (0.1, 0.2) (0.3, 0.4) (0.5, 0.6)

One separator stands within each point of two or three coordinates, and another between the points.
A name or a number may come before them, and `output` with a tour after them. Titles and comments
are passed over. Where a semicolon and a space are the two separators, a comma marks decimals.

If the coordinates are whole, `12,5 3,75` could as well be two numbers with decimal commas. Such
lines are left to the reader of tables if they have the shape of one. Otherwise the user must say.
"""

import re
from collections.abc import Iterable, Iterator
from itertools import islice, takewhile
from typing import NamedTuple

import numpy as np

from gpuhk.formats.io.numbers import cell_numbers, quoted
from gpuhk.formats.io.source import Block, Source
from gpuhk.formats.options import ReadOptions
from gpuhk.runtime.errors import warn

_MARKS = ',;|()[]"'
_TO_SPACES = str.maketrans(_MARKS, " " * len(_MARKS))
_MARK = rf"[\s{re.escape(_MARKS)}]"
_WORD = rf"[^\s{re.escape(_MARKS)}]++"
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_COMMENT = re.compile(r'[ "]*#(?!N/A|[A-Z/0]+[!?])')  # and not a spreadsheet's error
_HEADER = re.compile(r"[^,;\t]*([,;\t][^,;\t]+)+[,;\t]*")
_LINES_SEEN, _WORDS_SEEN, _MOST_TITLES = 20, 12, 5
_WITHIN = ("", ",", ";", '","', '";"')  # a spreadsheet that split the points may add the quotes
_FEWEST_POINTS = 3
_WIDEST_TABLE = 3  # of points
_TWO_FRACTIONS = re.compile(r"\.\d+,[-+]?\d*\.")  # which no cell of a table holds


class Grouping(NamedTuple):
    """How a file's lines are punctuated."""

    axes: int  # the coordinates of a point
    within: str  # the marks between a point's coordinates, without spaces
    between: str  # those between points
    is_labelled: bool  # whether a word comes before the points
    has_commas_inside: bool = False  # whether the coordinates have decimal commas
    titles: int = 0  # the lines above the first instance
    is_doubtful: bool = False  # whether each point could be a number with a decimal comma

    def has_decimal_commas(self, source: Source, options: ReadOptions) -> bool:
        """Whether what looks like a point is one number. Refuse if nothing decides."""
        if not self.is_doubtful:
            return False
        if options.decimal == "," or options.columns or options.layout in ("points", "matrix"):
            return True
        if options.layout == "lines" or options.decimal == ".":
            return False
        raise source.error(
            "its commas could part x from y, with an instance per line, or mark decimals: say "
            "which with --as lines or --decimal ,"
        )

    def point_pattern(self) -> str:
        return _separator(self.within).join([_WORD] * self.axes)

    def pattern(self) -> re.Pattern[str]:
        """Return the pattern of a line, whose only group holds the points."""
        point, between = self.point_pattern(), _separator(self.between)
        label = rf"{_MARK}*+{_WORD}" if self.is_labelled else ""
        return re.compile(rf"{label}{_MARK}*+({point}(?:{between}{point})*+){_MARK}*+")


def grouping_of(opening: str, is_told: bool = False) -> Grouping | None:
    """Return how the text's lines list points, or None if they do not.

    `is_told` says that the user has declared an instance per line.
    """
    first = opening.split("\n", 10 * _LINES_SEEN)[: 10 * _LINES_SEEN]
    lines = list(islice(filter(_is_a_row, first), _LINES_SEEN))
    if found := _first_grouping(lines, is_told):
        return found
    if lines and ";" in lines[-1] and "," in lines[-1]:
        found = _first_grouping([line.replace(",", ".") for line in lines], is_told)
    return found and found._replace(has_commas_inside=True)


def _first_grouping(lines: list[str], is_told: bool) -> Grouping | None:
    faulty = None
    for place, line in enumerate(lines[: _MOST_TITLES + 1]):
        # A line of numbers is no title, so it gets its error if it does not follow the others.
        titles = len(list(takewhile(_could_be_a_title, lines[:place])))
        if titles and _is_a_tables_row(line, lines[titles - 1]):
            return None
        for grouping in _groupings_in(_without_tour(line), titles):
            if found := _confirmed(grouping, lines, is_told):
                return found
            if grouping.within == "," and _TWO_FRACTIONS.search(line):
                faulty = faulty or grouping
    return faulty


def _is_a_tables_row(line: str, above: str) -> bool:
    """Whether the line stands below a header, and one of its cells holds several points."""
    cells = re.findall(r'"([^"]*)"', line)
    if not cells and _HEADER.fullmatch(above) and re.search("[;\t]", line):
        cells = re.split("[;\t]", line)
    return any(len(_words(cell)) > 3 for cell in cells)


def _could_be_a_title(line: str) -> bool:
    return sum(map(bool, map(_NUMBER.fullmatch, _words(line[:1000])))) < 2 * _FEWEST_POINTS - 1


def _is_a_row(line: str) -> bool:
    return bool(line.strip(f" \t{_MARKS}")) and not _COMMENT.match(line)


def _without_tour(line: str) -> str:
    return line.lower().partition("output")[0]


def _words(line: str) -> list[str]:
    return line.translate(_TO_SPACES).split()


def _groupings_in(line: str, titles: int) -> Iterator[Grouping]:
    """Yield the ways in which two separators alternate between the line's first numbers."""
    parts = re.split(f"({_MARK}++)", line.strip(f" \t{_MARKS}"), maxsplit=_WORDS_SEEN)
    words, marks = parts[::2], ["".join(x.split()) for x in parts[1::2]]
    is_two_points = len(words) == 4 and marks[0] == "," and _TWO_FRACTIONS.search(line)
    fewest = 2 if is_two_points else _FEWEST_POINTS
    for skipped, axes in ((0, 2), (0, 3), (1, 2), (1, 3)):
        first = words[skipped : skipped + fewest * axes]
        if len(first) < fewest * axes or not all(map(_NUMBER.fullmatch, first[:axes])):
            continue
        own = marks[skipped : skipped + len(first) - 1]
        within, between = own[0], own[axes - 1]
        expected = [between if (k + 1) % axes == 0 else within for k in range(len(own))]
        # A fraction that a comma follows is a coordinate, and no label.
        is_shifted = skipped and between == marks[0] == "," and re.search(r"\.\d+$", words[0])
        differ = set(within) != set(between) and not ('"' in within and between)
        if within in _WITHIN and differ and own == expected and not is_shifted:
            yield Grouping(axes, within, between, bool(skipped), titles=titles)


def _confirmed(grouping: Grouping, lines: list[str], is_told: bool) -> Grouping | None:
    """Return the grouping if the first lines follow it, and are no table of single numbers."""
    titles, lines = lines[: grouping.titles], lines[grouping.titles :]
    found = [grouping.pattern().fullmatch(_without_tour(line)) for line in lines]
    rows = [re.findall(grouping.point_pattern(), x[1]) for x in found if x]
    if not rows or 2 * len(rows) < len(lines):
        return None
    cells = lines[-1].replace(";", " ").split()[:100]
    if grouping.between == "," and not np.isnan(cell_numbers(cells, ",")).any():
        return None  # in 3,5 4,5 5,5 0, the commas do not part the points 5 4 and 5 5
    numbers = _as_single_numbers(rows)
    tour = set(_words(lines[0].lower().partition("output")[2]))
    if numbers is None or set(grouping.between) & set("()[]") or len(tour) == len(rows[0]):
        return grouping
    has_header = bool(titles) and len(_words(titles[-1])) >= len(rows[0])
    is_a_table = len(rows) < len(lines) or has_header or _has_a_tables_shape(numbers)
    if is_a_table and not is_told:
        return None
    return grouping._replace(is_doubtful=grouping.within == ",")


def _as_single_numbers(rows: list[list[str]]) -> list[np.ndarray] | None:
    """Return the points as numbers with decimals or thousands, if each can be read as one."""
    for mark in ",.":
        if not np.isnan(cell_numbers(rows[0][:100], mark)).any():
            return [cell_numbers(cells, mark) for cells in rows]
    return None


def _has_a_tables_shape(rows: list[np.ndarray]) -> bool:
    """Whether the rows have the shape of points, of a matrix or of half a matrix."""
    widths = list(map(len, rows))
    steps = set(np.diff(widths).tolist())
    if max(widths) <= _WIDEST_TABLE or (len(rows) > 2 and steps in ({1}, {-1})):
        return True
    diagonal = {row[k] for k, row in enumerate(rows) if k < len(row)}
    return len(rows) > 2 and steps == {0} and len(diagonal) == 1


def _separator(marks: str) -> str:
    """Return the pattern of these marks with any spaces around them, or of mere spaces."""
    return r"\s*+".join(["", *map(re.escape, marks), ""]) if marks else r"\s++"


def plain_blocks(source: Source, blocks: Iterable[Block], grouping: Grouping) -> Iterator[Block]:
    """Yield the text with nothing but spaces between its numbers, and with its lines in place.

    The lines before a faulty one come before its error.
    """
    pattern, titles = grouping.pattern(), grouping.titles
    if grouping.is_labelled:
        warn(f"{source.label}: each line's first word is no point, and is passed over")
    for block in blocks:
        plain = [""] * (block.text.count("\n") + 1)
        for number, line in block.lines():
            if not _is_a_row(line):
                continue
            if titles:
                warn(f"{source.label}: the title {quoted(line.strip())} is passed over")
                titles -= 1
                continue
            data, word, tour = line.lower().partition("output")
            if grouping.has_commas_inside:
                data = data.replace(",", ".")
            if not (found := pattern.fullmatch(data)):
                yield Block(block.first_line, "\n".join(plain))
                cause = f"expected points of {grouping.axes} coordinates, punctuated alike"
                raise source.error(cause, number)
            plain[number - block.first_line] = f"{found[1]} {word} {tour}".translate(_TO_SPACES)
        yield Block(block.first_line, "\n".join(plain))
