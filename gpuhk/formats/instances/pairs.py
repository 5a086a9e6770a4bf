"""Reads an edge list: each row has two cities, by name or by number, and a cost.

    from, to,  km
    Ayr,  Rye, 5
    Ayr,  Ely, 7
    Rye,  Ely, 4

A table is declared to be one by `--as pairs`, or by columns named like from and to. Otherwise its
values must pass `_could_be_ends` and `_looks_like_pairs`, since three columns may also be points. A
pair that is given one way holds both ways if the costs are symmetric: see `labelled.completed`.
Missing pairs are an error, except that `--as pairs` makes them forbidden edges.
"""

import unicodedata

import numpy as np

from gpuhk.formats.instances.assemble import from_matrix
from gpuhk.formats.instances.labelled import completed, ids_among
from gpuhk.formats.io.numbers import is_missing, quoted
from gpuhk.formats.io.source import Source
from gpuhk.formats.options import ReadOptions
from gpuhk.formats.tables.grid import Grid, require_numbers
from gpuhk.formats.tables.headers import end_named, names_an_id
from gpuhk.instances.stack import Stack
from gpuhk.runtime.errors import warn
from gpuhk.runtime.machine import require_memory

_MOST_COLUMNS = 8  # the most numeric columns of an undeclared list whose cities are numbers


def read_pairs(source: Source, grid: Grid, chosen: list[int], options: ReadOptions) -> Stack | None:
    """Return the matrix, or None if the grid is something else.

    `chosen` holds the columns that the user named, if any: from, to and cost.
    """
    is_asked, width = options.layout == "pairs", grid.values.shape[1]
    if is_asked and (len(chosen) not in (0, 3) or width < 3):
        raise source.error("a list of pairs needs three columns: from, to and cost")
    if (
        options.insists_on_points
        or options.layout == "matrix"
        or len(chosen) not in (0, 3)
        or width < 3
    ):
        return None
    named = _named_ends(grid)
    ends = chosen[:2] or named or _first_two(grid)
    is_declared = is_asked or ends == named
    if not is_declared and not _could_be_ends(grid, ends):
        return None
    cities, tails, heads = _numbered(grid, ends)
    if not is_declared and not _looks_like_pairs(grid, ends, len(cities), tails, heads):
        return None
    cost = chosen[2] if chosen else _cost_column(source, grid, ends)
    matrix, remark = completed(
        _cost_matrix(source, grid, cost, cities, tails, heads), options.symmetric
    )
    missing = np.isnan(matrix)
    if (gaps := np.argwhere(missing & ~np.tril(missing.T))).size:
        i, j = gaps[0]
        cause = (
            f"{len(gaps):,} pairs have no cost, such as {quoted(cities[i])} and {quoted(cities[j])}"
        )
        if not is_asked:
            raise source.error(f"{cause}. Add them; or, to forbid those edges, say --as pairs")
        warn(f"{source.label}: {cause}; those edges are forbidden")
        matrix[np.isnan(matrix)] = np.inf
    used = [*ends, cost]
    reading = f"pairs of {len(cities)} cities from the columns {grid.names_of(used)}{remark}"
    reading += grid.passed_over(used)
    return from_matrix(source, matrix, options.symmetric, ids_among(cities), reading, cities)


def _named_ends(grid: Grid) -> list[int]:
    ends = [end_named(name) for name in grid.header or []]
    is_named = ends.count("from") == ends.count("to") == 1
    return [ends.index("from"), ends.index("to")] if is_named else []


def _first_two(grid: Grid) -> list[int]:
    """Return the first two columns, not counting a data frame's index."""
    has_index = grid.header and not grid.header[0] and grid.values.shape[1] > 3
    return [1, 2] if has_index else [0, 1]


def _could_be_ends(grid: Grid, ends: list[int]) -> bool:
    """Whether both columns are text, or hold whole numbers in a narrow table that is not square."""
    if all(k in grid.texts for k in ends):
        return True
    values = grid.values[:, ends]
    is_small = len(grid.numeric) <= _MOST_COLUMNS and len(grid.numeric) != len(values)
    is_rising = (values[1:, 0] > values[:-1, 0]).all()  # ids, which no list of pairs begins with
    return is_small and not is_rising and bool((values == np.rint(values)).all())


def _numbered(grid: Grid, ends: list[int]) -> tuple[list[str], np.ndarray, np.ndarray]:
    """Return the cities' labels, and the indices among them of each row's tail and head.

    Numbers are sorted by value, and names keep the order in which they first appear.
    """
    values = grid.values[:, ends]
    if np.isfinite(values).all():
        numbers, places = np.unique(values, return_inverse=True)
        tails, heads = places.reshape(-1, 2).T
        return [f"{number:.17g}" for number in numbers], tails, heads
    place: dict[str, int] = {}
    labels = zip(*(_labels(grid, k) for k in ends), strict=True)
    tails, heads = np.array([[place.setdefault(x, len(place)) for x in pair] for pair in labels]).T
    return list(place), tails, heads


def _labels(grid: Grid, column: int) -> list[str]:
    if column in grid.texts:
        return [unicodedata.normalize("NFC", text.strip()) for text in grid.texts[column]]
    numbers = enumerate(grid.values[:, column].tolist())
    return [grid.faults.get((row, column), f"{number:.17g}") for row, number in numbers]


def _looks_like_pairs(
    grid: Grid, ends: list[int], n: int, tails: np.ndarray, heads: np.ndarray
) -> bool:
    """Whether the rows are plausible as the edges of n cities.

    Named cities need at least n rows, and a third of them must occur in both columns. Numbered
    cities could be integer coordinates, so there must be four or more, with every pair listed.
    """
    if all(k in grid.texts for k in ends):
        return len(tails) >= n and 3 * len(np.intersect1d(tails, heads)) >= n
    if n < 4 or len(tails) < n * (n - 1) // 2:
        return False
    codes = np.minimum(tails, heads) * n + np.maximum(tails, heads)
    others = [k for k in grid.numeric if k not in ends]
    # Heights over a square grid list every pair too, but differ on its diagonal.
    on_diagonal = np.unique(grid.values[tails == heads][:, others[-1:]])
    return len(np.unique(codes[tails != heads])) == n * (n - 1) // 2 and len(on_diagonal) <= 1


def _cost_column(source: Source, grid: Grid, ends: list[int]) -> int:
    others = [k for k in grid.numeric if k not in ends]
    others = [k for k in others if not (grid.header and names_an_id(grid.header[k]))]
    if len(others) != 1:
        which = f"any of the columns {grid.names_of(others)}" if others else "no column"
        raise source.error(
            f"these are pairs of cities, and {which} could be their cost: name from, to and cost "
            "with --columns"
        )
    return others[0]


def _cost_matrix(
    source: Source, grid: Grid, cost: int, cities: list[str], tails: np.ndarray, heads: np.ndarray
) -> np.ndarray:
    """Return the (N, N) matrix of the listed costs, with NaN for the pairs that are not listed."""
    costs, is_edge = grid.values[:, cost], tails != heads
    require_numbers(source, grid, [cost], (np.isnan(costs) & is_edge)[:, None])
    for blank in (k for k, city in enumerate(cities) if is_missing(city) and len(city) < 2):
        row = np.flatnonzero((tails == blank) | (heads == blank))[0]
        raise source.error("the pair lacks one of its cities", grid.lines[row])
    require_memory(24 * len(cities) ** 2, f"{source.label}: the matrix")
    matrix = np.full((len(cities), len(cities)), np.nan)
    matrix[tails, heads] = costs
    if (again := np.flatnonzero((matrix[tails, heads] != costs) & is_edge)).size:
        pair = f"{quoted(cities[tails[again[0]]])} to {quoted(cities[heads[again[0]]])}"
        raise source.error(f"{pair} comes again later, with another cost", grid.lines[again[0]])
    return matrix
