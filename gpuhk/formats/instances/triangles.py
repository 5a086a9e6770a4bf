"""Reads half a symmetric matrix: each row holds one number more than the last, or one fewer.

These two files hold the same costs:

    0                  Ayr  5  7  3
    5  0               Rye  4  6
    7  4  0            Ely  2
    3  6  2  0

Growing rows are the lower triangle, and shrinking rows the upper. Rows may start with labels. The
diagonal may be left out, and `_filled` decides from the values whether it is there.

That decision is a guess, so the stack's `reading` states it. *Titles* are any rows above the
triangle, such as a header or the number of cities. A sheet's *sample* is its first rows.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from gpuhk.formats.instances.assemble import from_costs
from gpuhk.formats.instances.labelled import MOST_TITLES, ids_among, label_of
from gpuhk.formats.io.numbers import cell_numbers, is_missing, is_number, listed, quoted
from gpuhk.formats.io.source import Source
from gpuhk.formats.options import ReadOptions
from gpuhk.formats.tables.sheet import Row, Sheet
from gpuhk.instances.stack import Stack
from gpuhk.runtime.machine import require_memory


def read_triangle(sheet: Sheet, options: ReadOptions) -> Stack | None:
    """Return the matrix, or None if the sheet is something else."""
    start = _start_of(sheet.sample)
    if start is None or _has_another_order(sheet.sample[:start], sheet.sample[start:]):
        return None
    source, decimal = sheet.source, sheet.decimal(start, options.decimal)
    lines, labels, rows = [], [], []
    for number, cells in sheet.rows(start):
        label, costs = _label_and_costs(cells)
        rows.append(cell_numbers(costs, decimal))
        if (wrong := np.flatnonzero(np.isnan(rows[-1]))).size:
            raise source.error(f"{quoted(costs[wrong[0]])} is not a number", number)
        lines.append(number)
        labels.append(label)
    if _start_with_numbers(source, rows, bool(start), options):
        labels, rows = [f"{row[0]:g}" for row in rows], [row[1:] for row in rows]
    is_lower = len(rows[0]) < len(rows[1])
    _require_whole(source, rows, lines, is_lower)
    matrix, has_diagonal = _filled(source, [row for row in rows if len(row)], is_lower)
    _check_titles(source, sheet.sample[:start], len(matrix))
    reading = (
        f"the {'lower' if is_lower else 'upper'} triangle of a matrix of {len(matrix)} cities, "
        f"{'with' if has_diagonal else 'without'} its diagonal"
    )
    if start:
        reading += f", passing over line {listed([number for number, _ in sheet.sample[:start]])}"
    names = _names(labels, sheet.sample[:start], len(matrix), is_lower)
    ids = ids_among(labels) if len(labels) == len(matrix) else None
    if options.symmetric is not None and not options.symmetric:
        raise source.error("this is half a matrix, so its costs cannot be --asymmetric")
    return from_costs(source, matrix, replace(options, symmetric=True), ids, reading, names)


def _names(labels: list[str], titles: list[Row], n: int, is_lower: bool) -> list[str] | None:
    """Return the names of the n cities, or None if some have none.

    Without the diagonal one city may lack a row, and then only the header names it.
    """
    header = [cell.strip() for cell in titles[-1][1] if cell.strip()] if titles else []
    if not all(labels):
        return header if len(header) == n else None
    if len(labels) == n:
        return labels
    known = set(map(label_of, labels))
    others = [name for name in header[-n:] if label_of(name) not in known]
    if not others or len(others) > 2 or len(header) < n - 1:
        return None
    # Of two such words, the first is the corner cell.
    return [others[-1], *labels] if is_lower else [*labels, others[-1]]


def _label_and_costs(cells: list[str]) -> tuple[str, list[str]]:
    """Split a row into its label, which may contain spaces, and its costs."""
    filled = [cell.strip() for cell in cells if not is_missing(cell)]
    words = next((k for k, cell in enumerate(filled) if is_number(cell)), len(filled))
    return " ".join(filled[:words]), filled[words:]


def _start_of(sample: list[Row]) -> int | None:
    """Return the index of the triangle's first row, or None if the sample holds no triangle.

    From that row on, each of three or more rows must have one number more than the last, or each
    one fewer. A row of more than two cells without a number is a header, and cannot be the first.
    """
    last = [cells for _, cells in sample[-3:]]
    if len(set(map(len, last))) == 1 and not any(is_missing(x) for cells in last for x in cells):
        return None  # a full table; leaving early saves parsing all its cells
    counts = [len(_label_and_costs(cells)[1]) for _, cells in sample]
    if not all(is_number(cell) for cells in last for cell in _label_and_costs(cells)[1]):
        return None
    for start in range(min(MOST_TITLES, len(counts) - 2)):
        steps = {b - a for a, b in pairwise(counts[start:])}
        is_header = counts[start] == 0 and sum(not is_missing(x) for x in sample[start][1]) > 2
        if steps in ({1}, {-1}) and counts[start + 1] and not is_header:
            return start
    return None


def _has_another_order(titles: list[Row], rows: list[Row]) -> bool:
    """Whether a header lists the rows' labels in another order, for `labelled.py` to match."""
    labels = [label_of(cells[0]) for _, cells in rows]
    names = [label_of(cell) for cell in titles[-1][1]] if titles else []
    if any(map(is_number, labels)):
        return False
    return [x for x in names if x in labels] != [x for x in labels if x in names]


def _start_with_numbers(
    source: Source, rows: list[np.ndarray], has_titles: bool, options: ReadOptions
) -> bool:
    """Whether the first column numbers the cities, rather than holding costs.

    It must count up by one from 0 or 1, or from 2, since a lower triangle without its diagonal may
    have no row for city 1. If the shortest row has further numbers, the column cannot hold costs,
    as the triangle would lack its tip, the row of one cost. Otherwise `--as matrix` or a header
    must decide.
    """
    shortest = min(map(len, rows))
    if not shortest or rows[0][0] not in (0, 1, 2) or len(rows) < 4 - (shortest > 1):
        return False
    if any(b[0] != a[0] + 1 for a, b in pairwise(rows)):
        return False
    if shortest > 1 or (has_titles and not options.wants_matrix):
        return True
    if options.wants_matrix:
        return False
    raise source.error(
        "the triangle's first column could number the cities, or hold costs: for the first add a "
        "header with their numbers, and for the second say --as matrix"
    )


def _require_whole(
    source: Source, rows: list[np.ndarray], lines: list[int], is_lower: bool
) -> None:
    """Require that the rows' lengths change by one, down to a row of at most one number."""
    for k in range(1, len(rows)):
        if len(rows[k]) != (wanted := len(rows[k - 1]) + (1 if is_lower else -1)):
            cause = f"this row of a triangle has {len(rows[k])} numbers, and needs {wanted}"
            raise source.error(cause, lines[k])
    tip = 0 if is_lower else -1
    if len(rows[tip]) > 1:
        raise source.error("the triangle lacks its shortest rows", lines[tip])


def _filled(source: Source, rows: list[np.ndarray], is_lower: bool) -> tuple[np.ndarray, bool]:
    """Return the full matrix, and whether the rows include the diagonal.

    They do if the numbers in its place are all zero, or all equal and larger than every cost.
    """
    edge = {float(row[-1] if is_lower else row[0]) for row in rows}
    inner = np.concatenate([row[:-1] if is_lower else row[1:] for row in rows])
    has_diagonal = len(edge) == 1 and (edge == {0} or min(edge) > inner.max(initial=0))
    n = len(rows) + (not has_diagonal)
    require_memory(8 * n * n, f"{source.label}: the matrix")
    matrix = np.zeros((n, n))
    for k, row in enumerate(rows):
        city = k + n - len(rows) if is_lower else k
        others = slice(len(row)) if is_lower else slice(n - len(row), n)
        matrix[city, others] = matrix[others, city] = row
    return matrix, has_diagonal


def _check_titles(source: Source, titles: list[Row], n: int) -> None:
    """Require that a row of bare numbers above the triangle counts or numbers its cities."""
    for number, cells in titles:
        label, numbers = _label_and_costs(cells)
        counts = [[str(k + first) for k in range(m)] for first in (0, 1, 2) for m in (n - 1, n)]
        if numbers and not label and numbers != [str(n)] and numbers not in counts:
            raise source.error(f"this row does not fit a triangle of {n} cities", number)
