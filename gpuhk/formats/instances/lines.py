"""Reads the data sets of learned solvers, which have one instance per line.

    x1 y1 ... xn yn output t1 ... tn t1

A matrix, row after row, may replace the coordinates, and the tour may be left out. The size n may
vary from line to line. `_size` decides what a line's numbers are. Lines in which punctuation sets
each point apart, as in `x1,y1 x2,y2 ...`, go to `point_lines.py`.
"""

import math
import re
from collections.abc import Iterable, Iterator
from itertools import chain, groupby
from typing import NamedTuple

import numpy as np

from gpuhk.formats.instances.assemble import from_points, metric_of, warn_of_degrees
from gpuhk.formats.instances.point_lines import grouping_of, plain_blocks
from gpuhk.formats.instances.tables import read_table
from gpuhk.formats.io.numbers import number_rows, spaced_numbers
from gpuhk.formats.io.source import Block, Source
from gpuhk.formats.options import ReadOptions
from gpuhk.formats.tables.sheet import TextSheet
from gpuhk.instances.metrics import MATRIX
from gpuhk.instances.names import Numbered
from gpuhk.instances.stack import Stack

_WITH_OUTPUT = re.compile(r"\A\s*[-+.\d][^\n]*\d[ \t]+output\b", re.IGNORECASE)
_SMALLEST_GUESSED_MATRIX = 4  # the fewest cities for which lines are recognised by their matrices


class _Line(NamedTuple):
    number: int
    data: str
    tour: str


def holds_lines(opening: str) -> bool:
    """Whether the first line has the word `output`, or each line a matrix or a list of points."""
    if _WITH_OUTPUT.match(opening) or grouping_of(opening):
        return True
    lines = opening.strip().split("\n", 3)[:3]
    try:
        rows = np.array([line.split() for line in lines], float)
    except ValueError:
        return False
    n = math.isqrt(rows.shape[1])
    return n >= _SMALLEST_GUESSED_MATRIX and _are_matrices(rows) and not _is_one_matrix(rows)


def _are_matrices(rows: np.ndarray) -> bool:
    """Whether each row is a flattened matrix, with a diagonal of zeros or of one largest number."""
    n = math.isqrt(rows.shape[1])
    if n < 3 or n * n != rows.shape[1]:
        return False
    diagonal, others = rows[:, :: n + 1], np.delete(rows, np.s_[:: n + 1], axis=1)
    is_constant = (diagonal == diagonal[0, 0]).all()
    return bool(
        is_constant and others.any() and (diagonal[0, 0] == 0 or diagonal[0, 0] > others.max())
    )


def _is_one_matrix(rows: np.ndarray) -> bool:
    """Whether the rows have a constant diagonal themselves, as the top of one matrix does."""
    return len(rows) > 1 and bool((rows.diagonal() == rows[0, 0]).all())


def read_lines(source: Source, blocks: Iterable[Block], options: ReadOptions) -> Iterator[Stack]:
    rest = iter(blocks)
    first = next(rest)
    blocks = chain([first], rest)
    grouping = grouping_of(first.text, is_told=options.layout == "lines")
    if grouping is None:
        return _read_plain(source, blocks, options, None)
    if grouping.has_decimal_commas(source, options):
        if options.layout != "lines":
            return iter([read_table(TextSheet(source, blocks), options)])
        plain = (Block(k, text.replace(",", ".").replace(";", " ")) for k, text in blocks)
        return _read_plain(source, plain, options, None)
    if options.wants_matrix or options.columns:
        raise source.error("its lines list points, and so hold no matrix and no columns")
    blocks = plain_blocks(source, blocks, grouping)
    if options.layout == "points" and "output" not in first.text.lower():
        return iter([_as_one_instance(source, blocks, options, grouping.axes)])
    return _read_plain(source, blocks, options, grouping.axes)


def _as_one_instance(
    source: Source, blocks: Iterable[Block], options: ReadOptions, axes: int
) -> Stack:
    points = np.concatenate([spaced_numbers(source, block) for block in blocks]).reshape(-1, axes)
    metric = metric_of(source, options, axes)
    reading = f"{len(points)} {metric.name} points, several to a line"
    return from_points(source, points, metric, options.torus, reading=reading)


def _read_plain(
    source: Source, blocks: Iterable[Block], options: ReadOptions, axes: int | None
) -> Iterator[Stack]:
    """Read lines whose numbers are parted by spaces. `axes` is that of points, if it is known."""
    done = 0
    for block in blocks:
        parts = ((number, line.lower().partition("output")) for number, line in block.lines())
        lines = [_Line(number, data, tour) for number, (data, _, tour) in parts]
        for _, alike in groupby(lines, lambda x: (len(x.data.split()), len(x.tour.split()))):
            for stack in _stacks(source, list(alike), done, options, axes):
                if axes and not done:
                    warn_of_degrees(source, stack.data[0], options)
                done += len(stack)
                yield stack


def _stacks(
    source: Source, lines: list[_Line], done: int, options: ReadOptions, axes: int | None
) -> Iterator[Stack]:
    """Yield lines of equal length as a stack. Those before a faulty line precede its error.

    `done` is the number of instances so far, from which the names count on.
    """
    numbers = [line.number for line in lines]
    data, error = number_rows(source, numbers, [line.data for line in lines])
    tours, tour_error = number_rows(source, numbers, [line.tour for line in lines[: len(data)]])
    if count := len(tours):
        if axes:
            n, is_matrix = data.shape[1] // axes, False
        else:
            n, is_matrix = _size(source, data, tours, options, numbers[0])
        tables = data[:count].reshape(count, n, -1)
        metric = MATRIX if is_matrix else metric_of(source, options, tables.shape[2])
        kind = "costs" if is_matrix else f"{metric.name} points with {tables.shape[2]} coordinates"
        names = Numbered(f"{source.name}[", range(done, done + count), "]")
        given = tours if tours.size else None
        reading = f"{kind}, an instance per line"
        stack = Stack(
            tables, metric, options.torus, names, None, given, reading, symmetric=options.symmetric
        )
        yield from stack.up_to_a_fault(lambda x: f"{source.label}, line {numbers[names.index(x)]}")
    if failure := tour_error or error:
        raise failure


def _size(
    source: Source, data: np.ndarray, tours: np.ndarray, options: ReadOptions, line: int
) -> tuple[int, bool]:
    """Return the number of cities, and whether the lines hold matrices.

    Unless the options decide, the count of numbers is compared with the n cities of the first tour.
    A count of n^2 means a matrix, and d * n means points in d dimensions. For n = 3 both fit, and
    the diagonal decides. Lines that look like matrices are such unless the count is 2 * n. Anything
    else is read as pairs of x and y.
    """
    count = data.shape[1]
    visited = len(np.unique(tours[0]))
    is_square = count > 0 and math.isqrt(count) ** 2 == count
    if options.wants_matrix and not is_square:
        raise source.error(f"{count} numbers do not make a square matrix", line)
    fits_tour = visited * visited == count > 4 and (visited > 3 or _are_matrices(data))
    looks_so = fits_tour or (2 * visited != count and _are_matrices(data))
    if options.wants_matrix or (looks_so and not options.wants_points):
        return math.isqrt(count), True
    if (
        visited > 1
        and count % visited == 0
        and count // visited > 2
        and tours.shape[1] <= visited + 1
    ):
        return visited, False
    if count % 2 or not count:
        raise source.error(f"{count} coordinates do not make pairs of x and y", line)
    return count // 2, False
