"""From a reader's numbers to an Instance, with errors that name the file and line."""

from typing import Any

import numpy as np

from gpuhk.formats.options import ReadOptions
from gpuhk.formats.source import Source
from gpuhk.instances.checks import LARGEST_COORDINATE, check_matrices, check_points
from gpuhk.instances.instance import Instance
from gpuhk.instances.metrics import MATRIX, METRICS, Metric


def from_points(
    source: Source,
    points: np.ndarray,
    name: str,
    metric: Metric,
    torus: bool = False,
    lines: np.ndarray | None = None,
    **details: Any,
) -> Instance:
    """`lines` has each city's line in the file, and `details` are fields of the Instance."""
    points = np.array(points, float, order="C")
    if lines is not None and (wrong := np.argwhere(~(np.abs(points) <= LARGEST_COORDINATE))).size:
        city, axis = wrong[0]
        raise source.error(f"{points[city, axis]} is no usable coordinate", lines[city])
    check_points(points[None], metric, torus, lambda _: _where(source, name))
    return Instance(points, metric, torus, name, **details)


def from_matrix(source: Source, matrix: np.ndarray, name: str, **details: Any) -> Instance:
    matrix = np.require(matrix, float, ["C", "W", "E"])
    check_matrices(matrix[None], lambda _: _where(source, name))
    return Instance(matrix, MATRIX, False, name, **details)


def metric_of(options: ReadOptions, usual: str = "euclidean") -> Metric:
    return METRICS[options.metric or usual]


def is_matrix(source: Source, table: np.ndarray, options: ReadOptions) -> bool:
    """Whether a table of numbers with no telling names holds costs rather than points."""
    rows, columns = table.shape
    if options.wants_matrix and rows != columns:
        raise source.error(f"a matrix must be square, not {rows} by {columns}")
    if options.wants_matrix or options.wants_points or rows != columns:
        return options.wants_matrix
    if rows > 3:
        return True
    mirrored = np.array_equal(table, table.T, equal_nan=True)
    if mirrored and (rows < 3 or np.nan_to_num(table.diagonal()).any()):
        raise source.error(
            "this could be points or a matrix: say which with --as points or --as matrix"
        )
    return mirrored


def _where(source: Source, name: str) -> str:
    return source.label if name == source.name else f"{source.label}, {name}"
