"""Reads the graphs and coordinates of the DIMACS challenges. A line's first letter tells its kind.

    c a comment         p edge 3 2          p aux sp co 3
    p sp 3 2            e 1 2               v 1 392 228
    a 1 2 17            e 2 3               v 2 731 332
    a 2 3 25                                v 3 942 810

The problem line, `p`, declares the counts of nodes and edges. Nodes count from 1. An `a` is an arc
with its cost. An `e` is an edge both ways, which costs 1 unless a cost follows. A `v` has a node's
coordinates, which for road networks are longitude and latitude in millionths of a degree.
"""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from gpuhk.formats.instances.assemble import from_points, metric_of, unit_of, whole_ids
from gpuhk.formats.instances.edges import from_graph
from gpuhk.formats.io.numbers import count_in, quoted
from gpuhk.formats.io.source import Block, Source
from gpuhk.formats.options import ReadOptions
from gpuhk.formats.tables.grid import Grid, filled_grid, require_numbers
from gpuhk.formats.tables.sheet import TextSheet
from gpuhk.instances.graphs import Graph, numbered_nodes
from gpuhk.instances.stack import Stack
from gpuhk.runtime.errors import warn

_GAP = r"""[ \t,;|"']"""  # between words, also as a spreadsheet saves them
_PROBLEM = re.compile(
    rf"^{_GAP}*p{_GAP}+(?:aux{_GAP}+sp{_GAP}+(co)|sp|edges?|col|tsp){_GAP}(.*)",
    re.IGNORECASE | re.MULTILINE,
)
_COMMENT = re.compile(rf"^{_GAP}*c(?:{_GAP}.*)?$", re.IGNORECASE | re.MULTILINE)
_MILLION = 1e6


class _Problem(NamedTuple):
    line: int
    has_points: bool
    nodes: int
    rows: int  # how many lines of data it declares


def is_dimacs(opening: str) -> bool:
    """Whether a problem line comes early, or after nothing but comments."""
    if not re.search(r"(?im)^\W*[cp]\b", opening[:4000]):
        return False
    return bool(_PROBLEM.search(_COMMENT.sub("", opening).lstrip()[:4000]))


def read_dimacs(source: Source, blocks: Iterable[Block], options: ReadOptions) -> list[Stack]:
    problem, data = _problem_and_data(source, blocks)
    grid = _grid(source, data, "v" if problem.has_points else "ae", options)
    is_doubled = grid.texts[0][0].strip().lower() == "e" and problem.rows == 2 * len(grid.values)
    if problem.rows != len(grid.values) and not is_doubled:  # some count both ways
        cause = f"it declares {problem.rows:,} lines of data, and there are {len(grid.values):,}"
        raise source.error(cause, problem.line)
    read = _points if problem.has_points else _graph
    return [read(source, grid, problem, options)]


def _problem_and_data(source: Source, blocks: Iterable[Block]) -> tuple[_Problem, Iterator[Block]]:
    """Return the problem line, and the text after it with the comments blanked."""
    plain = (Block(line, _COMMENT.sub("", text)) for line, text in blocks)
    line, text = next(plain)
    found = _PROBLEM.search(text)
    assert found
    line += text.count("\n", 0, found.start())
    counts = [count_in(word) for word in re.split(_GAP, found[2]) if word]
    if None in counts or len(counts) != (1 if found[1] else 2):
        wanted = "the nodes" if found[1] else "the nodes and the edges"
        raise source.error(f"the DIMACS problem line must end in the count of {wanted}", line)

    def data() -> Iterator[Block]:
        yield Block(line, text[found.end() :])
        yield from plain

    return _Problem(line, bool(found[1]), counts[0] or 0, counts[-1] or 0), data()


def _grid(source: Source, data: Iterable[Block], letters: str, options: ReadOptions) -> Grid:
    """Parse lines of one of these letters and three numbers, or two after an `e`."""
    sheet = TextSheet(source, data)
    first = sheet.sample[0][1]
    letter = first[0].strip().lower()
    width = 3 if letter == "e" and len(first) == 3 else 4
    numeric = list(range(1, width))
    grid = filled_grid(sheet, 0, width, numeric, sheet.decimal(0, options.decimal))
    wanted = letter if letter in tuple(letters) else letters[0]
    if others := {cell for cell in set(grid.texts[0]) if cell.strip().lower() != wanted}:
        row = min(map(grid.texts[0].index, others))
        cause = f"the line starts with {quoted(grid.texts[0][row])}, and not with {wanted!r}"
        raise source.error(cause, grid.lines[row])
    require_numbers(source, grid, numeric, np.isnan(grid.values[:, 1:]))
    return grid


def _graph(source: Source, grid: Grid, problem: _Problem, options: ReadOptions) -> Stack:
    ends = grid.values[:, 1:3]
    if (wrong := np.argwhere((ends != np.rint(ends)) | (ends < 1) | (ends > problem.nodes))).size:
        row, k = wrong[0]
        cause = f"{ends[row, k]:.15g} is not among the nodes 1 to {problem.nodes:,}"
        raise source.error(cause, grid.lines[row])
    tails, heads = ends.astype(np.int64).T - 1
    costs = grid.values[:, 3] if grid.values.shape[1] == 4 else np.ones(len(ends))
    graph = Graph(numbered_nodes(1, problem.nodes, source.label), tails, heads, costs, "arcs")
    if grid.texts[0][0].strip().lower() == "e":
        graph = graph.both_ways()
    is_unweighted = grid.values.shape[1] == 3
    return from_graph(source, graph, options, "a DIMACS graph", is_sparse=is_unweighted)


def _points(source: Source, grid: Grid, _: _Problem, options: ReadOptions) -> Stack:
    if options.wants_matrix:
        raise source.unknown("these are DIMACS coordinates; the graph is in the .gr file")
    if (ids := whole_ids(grid.values[:, 1])) is None:
        row = _first_faulty_id(grid.values[:, 1])
        cause = f"the node {grid.values[row, 1]:.15g} comes twice, or is no whole number"
        raise source.error(cause, grid.lines[row])
    points, metric = grid.values[:, 2:], metric_of(source, options, 2)
    sizes = np.abs(points).max(axis=0)
    is_scaled = sizes.max() > _MILLION and (sizes <= (180 * _MILLION, 90 * _MILLION)).all()
    remark = ""
    if metric.radius:
        points = points[:, ::-1] / (_MILLION if sizes.max() > 360 else 1)
        remark = ", longitude first" + (", in millionths of a degree" if sizes.max() > 360 else "")
    elif is_scaled and not options.metric:
        warn(
            f"{source.label}: the points could be millionths of a degree, but are taken to lie in "
            "a plane. For the first, use --metric haversine; to silence this, --metric euclidean"
        )
    reading = f"{len(points)} DIMACS coordinates ({unit_of(metric)}){remark}"
    return from_points(source, points, metric, options.torus, grid.lines, ids, reading)


def _first_faulty_id(ids: np.ndarray) -> int:
    is_sound = np.zeros(len(ids), bool)
    is_sound[np.unique(ids, return_index=True)[1]] = True
    return int(np.argmin(is_sound & (ids == np.rint(ids)) & (ids >= 0) & (ids < 2**53)))
