"""Reads an edge list: each row has two cities, by name or by number, and a cost.

    from, to,  km
    Ayr,  Rye, 5
    Ayr,  Ely, 7
    Rye,  Ely, 4

A table is declared to be one by `--as pairs` or `--as roads`, or by columns named like from and to.
Otherwise its values must pass `_could_be_ends` and `_looks_like_pairs`, since three columns may
also be points. A declared list may have just the two cities, and then each edge costs 1. A column
`oneway` tells which roads lead only from the first city to the second. `edges.py` does the rest.
"""

import re
import unicodedata
from collections.abc import Iterator
from itertools import chain

import numpy as np

from gpuhk.formats.instances.edges import from_graph
from gpuhk.formats.instances.labelled import label_of
from gpuhk.formats.io.numbers import cell_number, is_missing, is_number, quoted
from gpuhk.formats.io.source import Source
from gpuhk.formats.options import ReadOptions
from gpuhk.formats.tables.grid import Grid, require_numbers
from gpuhk.formats.tables.headers import end_named, names_an_id, names_both_ends
from gpuhk.formats.tables.sheet import SAMPLE_ROWS
from gpuhk.instances.edge_lists import NAMES_A_COST, refuse_small_matrix
from gpuhk.instances.graphs import Graph, graph_of_names, graph_of_numbers
from gpuhk.instances.stack import Stack
from gpuhk.runtime.errors import warn

_MOST_COLUMNS = 8  # the most numeric columns of an undeclared list whose cities are numbers
_NAMES_ONE_WAY = re.compile(r"(is.?)?one.?way", re.IGNORECASE)
_NAMES_NO_COST = re.compile(rf"key|osmid|{_NAMES_ONE_WAY.pattern}", re.IGNORECASE)
# OpenStreetMap's values: 1 leads forward only, -1 backward only, and 0 both ways.
_DIRECTIONS = dict.fromkeys(("yes", "y", "true", "1"), 1) | {"-1": -1, "reverse": -1}
_DIRECTIONS |= dict.fromkeys(("no", "n", "false", "0", "", "null", "nan", "none"), 0)


def read_pairs(source: Source, grid: Grid, chosen: list[int], options: ReadOptions) -> Stack | None:
    """Return the instance, or None if the grid is something else.

    `chosen` holds the columns that the user named, if any: from, to and cost.
    """
    width, named = grid.values.shape[1], _named_ends(grid, options)
    if options.wants_edges and (len(chosen) not in (0, 2, 3) or width < 2):
        raise source.error("a list of pairs needs the columns from and to, and may have a cost")
    if options.wants_roads and not (named or chosen):
        refuse_small_matrix(grid.values[:4, grid.numeric], source.label)
        if _is_a_matrix(grid):
            return None
    if options.insists_on_points or options.layout == "matrix" or len(chosen) not in (0, 2, 3):
        return None
    ends = chosen[:2] or named or _first_two(grid)
    is_declared = options.wants_edges or ends == named
    if not options.wants_edges and (len(chosen) == 2 or (width < 3 and not _join_cities(grid))):
        return None
    if not is_declared and (width < 3 or not _could_be_ends(grid, ends)):
        return None
    graph = _graph(grid, ends)
    if not is_declared and not _looks_like_pairs(grid, ends, graph):
        if width == 3 and all(k in grid.texts for k in ends):
            _refuse_edges_above(source, grid, [0, 1, 2], graph)
        return None
    used = chosen or [*ends, *_cost_columns(source, grid, ends)]
    _refuse_edges_above(source, grid, used, graph)
    _require_cities(source, grid, ends, graph)
    if len(used) == 3:
        graph = graph._replace(costs=grid.values[:, used[2]])
        is_faulty = np.isnan(graph.costs) & (graph.tails != graph.heads)
        require_numbers(source, grid, used[2:], is_faulty[:, None])
    if not options.wants_roads:
        _refuse_other_costs(source, grid, graph)
    one_way = [k for k, name in enumerate(grid.header or []) if _NAMES_ONE_WAY.fullmatch(name)][:1]
    if one_way:
        graph = _with_directions(source, grid, one_way[0], graph)
    what = f"the columns {grid.names_of(used + one_way)}"
    what += "" if len(used) == 3 else " at a cost of 1 each"
    what += grid.passed_over(used + one_way)
    return from_graph(source, graph, options, what, is_sparse=len(used) == 2)


def _named_ends(grid: Grid, options: ReadOptions) -> list[int]:
    names = [name.lower() for name in grid.header or []]
    if options.wants_edges and {"u", "v"} <= set(names):  # else they could be coordinates
        return [names.index("u"), names.index("v")]
    ends = [end_named(name) for name in grid.header or []]
    is_named = ends.count("from") == ends.count("to") == 1
    return [ends.index("from"), ends.index("to")] if is_named else []


def _is_a_matrix(grid: Grid) -> bool:
    """Whether the numbers form a square with an even diagonal, perhaps beside a column of ids."""
    rows = len(grid.values)
    if rows < 4 or len(grid.numeric) not in (rows, rows + 1):
        return False
    return len(np.unique(grid.values[range(rows), grid.numeric[-rows:]])) == 1


def _first_two(grid: Grid) -> list[int]:
    """Return the first two columns, not counting a data frame's index."""
    if not grid.header or grid.header[0] or len(grid.header) < 3:
        return [0, 1]
    return [1, 2] if len(grid.header) > 3 or _counts_rows(grid, 0) else [0, 1]


def _counts_rows(grid: Grid, column: int) -> bool:
    return bool((np.diff(grid.values[:, column]) == 1).all())


def _join_cities(grid: Grid) -> bool:
    """Whether a table's only columns hold names, or two different whole numbers in each row."""
    values = grid.values
    are_whole = (values == np.rint(values)).all() and (values[:, 0] != values[:, -1]).all()
    return bool(grid.texts) or bool(are_whole)


def _could_be_ends(grid: Grid, ends: list[int]) -> bool:
    """Whether both columns are text, or hold whole numbers in a narrow table that is not square."""
    if all(k in grid.texts for k in ends):
        return True
    values = grid.values[:, ends]
    is_small = len(grid.numeric) <= _MOST_COLUMNS and len(grid.numeric) != len(values)
    is_rising = (values[1:, 0] > values[:-1, 0]).all()  # ids, which no list of pairs begins with
    return is_small and not is_rising and bool((values == np.rint(values)).all())


def _graph(grid: Grid, ends: list[int]) -> Graph:
    """Return the graph with a cost of 1 for each row."""
    values, costs = grid.values[:, ends], np.ones(len(grid.values))
    if np.isfinite(values).all():
        return graph_of_numbers(values, costs)
    pairs = zip(*(_labels(grid, k) for k in ends), strict=True)
    return graph_of_names(chain.from_iterable(pairs), costs)


def _labels(grid: Grid, column: int) -> Iterator[str]:
    if column in grid.texts:
        return (unicodedata.normalize("NFC", text.strip()) for text in grid.texts[column])
    numbers = enumerate(grid.values[:, column].tolist())
    texts = (grid.faults.get((row, column), f"{number:.17g}") for row, number in numbers)
    return (unicodedata.normalize("NFC", text) for text in texts)


def _looks_like_pairs(grid: Grid, ends: list[int], graph: Graph) -> bool:
    """Whether the rows are plausible as the edges of n cities.

    Named cities need at least n rows, and a third of them must occur in both columns. Numbered
    cities could be integer coordinates, so there must be four or more, with every pair listed.
    """
    n, tails, heads = len(graph.nodes), graph.tails, graph.heads
    if all(k in grid.texts for k in ends):
        return len(tails) >= n and 3 * len(np.intersect1d(tails, heads)) >= n
    if n < 4 or len(tails) < n * (n - 1) // 2:
        return False
    codes = np.minimum(tails, heads) * n + np.maximum(tails, heads)
    others = [k for k in grid.numeric if k not in ends]
    # Heights over a square grid list every pair too, but differ on its diagonal.
    on_diagonal = np.unique(grid.values[tails == heads][:, others[-1:]])
    return len(np.unique(codes[tails != heads])) == n * (n - 1) // 2 and len(on_diagonal) <= 1


def _cost_columns(source: Source, grid: Grid, ends: list[int]) -> list[int]:
    """Return the one column of costs, or none if the table has nothing that could be one."""
    names = dict(enumerate(grid.header or []))
    others = [k for k in range(grid.values.shape[1]) if k not in ends]
    others = [k for k in others if not _NAMES_NO_COST.fullmatch(names.get(k, ""))]
    ids = [k for k in others if k in names and names_an_id(names[k])]
    # A column that is named like a cost may have more words than numbers in its first rows.
    worded = [k for k in others if k in grid.texts and NAMES_A_COST.search(names.get(k, ""))]
    numeric = [k for k in others if k in grid.numeric] + [
        k for k in worded if any(map(is_number, grid.texts[k][:SAMPLE_ROWS]))
    ]
    likely = (
        [k for k in numeric if k not in ids]
        or [k for k in others if k not in ids and k in worded]
        or [k for k in numeric if not (k < ends[0] and _counts_rows(grid, k))]
        or [k for k in others if k not in ids]
    )
    if len(likely) > 1 or any(k in ids and names[k] for k in likely):
        raise source.error(
            f"these are pairs of cities, and the columns {grid.names_of(likely)} could be their "
            "cost: name from, to and any cost with --columns"
        )
    return likely


def _refuse_edges_above(source: Source, grid: Grid, used: list[int], graph: Graph) -> None:
    """Refuse a title or a header that names a city where the edges do: it is a damaged edge.

    Cities may be called A and B, so a header is above suspicion if it names the cost.
    """
    rows = list(grid.titles)
    if grid.header and not (len(used) == 3 and _names_a_cost(grid.header[used[2]])):
        rows.append((grid.header_line, grid.header))
    rows = [(line, cells) for line, cells in rows if line and len(cells) > max(used)]
    cities = set(graph.nodes.tolist()) if rows else set()
    for line, cells in rows:
        ends = [cells[k].strip() for k in used[:2]]
        are_cities = [end in cities or cell_number(end, ".") in cities for end in ends]
        if not (all(are_cities) if names_both_ends(ends) else any(are_cities)):
            continue
        cause = "this could be a header or an edge: put a header 'from,to' on the first line"
        if len(used) == 3:
            cause = f"the cost {quoted(cells[used[2]].strip())} is not a number"
        raise source.error(cause, line)


def _names_a_cost(name: str) -> bool:
    """Whether the name is one word for a cost, perhaps with a unit in brackets."""
    return bool(NAMES_A_COST.search(name) and re.fullmatch(r"[^\d\s]+(\s*[(\[].*)?", name))


def _require_cities(source: Source, grid: Grid, ends: list[int], graph: Graph) -> None:
    """Refuse a blank city, and a number that has lost digits and so may stand for several."""
    if graph.nodes.dtype == object:
        longest = 1 if all(k in grid.texts for k in ends) else np.inf  # NA may be a name
        is_faulty = np.array([len(city) <= longest and is_missing(city) for city in graph.nodes])
        _warn_of_other_spellings(source, graph.nodes)
        cause = "the pair lacks one of its cities"
    else:
        is_faulty = np.abs(graph.nodes) >= 2**53
        cause = "a city's number is too long to be exact: put a letter before each"
    if (rows := np.flatnonzero(is_faulty[graph.tails] | is_faulty[graph.heads])).size:
        raise source.error(cause, grid.lines[rows[0]])


def _warn_of_other_spellings(source: Source, cities: np.ndarray) -> None:
    spelling: dict[str, str] = {}
    for city in cities:
        if (other := spelling.setdefault(label_of(city), city)) != city:
            warn(f"{source.label}: {quoted(other)} and {quoted(city)} are taken for two places")
            return


def _refuse_other_costs(source: Source, grid: Grid, graph: Graph) -> None:
    """Refuse a pair that is listed twice with different costs."""
    codes, pair = np.unique(graph.tails * len(graph.nodes) + graph.heads, return_inverse=True)
    last = np.empty(len(codes))
    last[pair] = graph.costs
    if (again := np.flatnonzero((last[pair] != graph.costs) & (graph.tails != graph.heads))).size:
        a, b = (quoted(str(graph.nodes[ends[again[0]]])) for ends in (graph.tails, graph.heads))
        raise source.error(
            f"{a} to {b} comes again later, with another cost. Keep one; or, for parallel roads, "
            "say --as roads",
            grid.lines[again[0]],
        )


def _with_directions(source: Source, grid: Grid, column: int, graph: Graph) -> Graph:
    """Return the arcs that the column `oneway` allows."""
    words = [word.lower() for word in _labels(grid, column)]
    if (row := next((k for k, x in enumerate(words) if x not in _DIRECTIONS), None)) is not None:
        cause = f"column {grid.names_of([column])} holds {quoted(words[row])}, and not yes or no"
        raise source.error(cause, grid.lines[row])
    directions = np.array([_DIRECTIONS[word] for word in words])
    is_open = np.concatenate([directions >= 0, directions <= 0])
    return graph.both_ways().only(is_open)
