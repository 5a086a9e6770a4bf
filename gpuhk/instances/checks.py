"""What points and matrices must satisfy. Every check takes a stack: (B, N, d) or (B, N, N)."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from gpuhk.instances.metrics import Metric
from gpuhk.runtime.errors import GpuhkError, GpuhkWarning

LARGEST_COORDINATE = 1e150  # its square is still finite
LARGEST_COST = 1e200  # sums and penalties stay finite; a cost above it forbids the edge

Namer = Callable[[int], str]


def real_array(values: Any, what: str) -> np.ndarray:
    """The values as an array of real numbers, not copied if they are one already."""
    try:
        array = np.asarray(values)
        return array if array.dtype.kind in "fiub" else array.astype(float, casting=_casting(array))
    except (TypeError, ValueError, OverflowError, RuntimeError) as error:
        raise GpuhkError(f"{what} must be a rectangular array of real numbers") from error


def _casting(array: np.ndarray) -> Any:
    return "unsafe" if array.dtype == object else "safe"


def check_points(points: np.ndarray, metric: Metric, torus: bool, name: Namer) -> None:
    if metric.radius and (torus or points.shape[2] != 2):
        raise GpuhkError(f"{name(0)}: {metric.name} takes latitude and longitude, and no torus")
    if not (points.min() >= -LARGEST_COORDINATE and points.max() <= LARGEST_COORDINATE):
        index, city, axis = np.argwhere(~(np.abs(points) <= LARGEST_COORDINATE))[0]
        raise GpuhkError(
            f"{name(index)}: city {city} has the coordinate {points[index, city, axis]}; "
            f"coordinates must be numbers within ±{LARGEST_COORDINATE:g}"
        )
    if torus and (points.min() < 0 or points.max() > 1):
        index, city, _ = np.argwhere((points < 0) | (points > 1))[0]
        raise GpuhkError(
            f"{name(index)}: city {city} lies outside the unit torus; scale the points to [0, 1]"
        )
    if metric.radius and (beyond := np.argwhere(np.abs(points[..., 0]) > 90)).size:
        index, city = beyond[0]
        warnings.warn(
            f"{name(index)}: the latitude {points[index, city, 0]:g} is impossible; "
            "are latitude and longitude swapped?",
            GpuhkWarning,
            stacklevel=2,
        )


def check_matrices(matrices: np.ndarray, name: Namer) -> None:
    """Diagonals are never read, so they may hold anything."""
    for first, rows, columns in _bands(matrices):
        for index, row, j in np.argwhere((rows != columns) | (rows < -LARGEST_COST)):
            if (i := first + row) == j:
                continue
            there, back = matrices[index, i, j], matrices[index, j, i]
            where = f"row {i + 1}, column {j + 1}"
            if np.isnan(there) or np.isnan(back) or there == back:
                raise GpuhkError(f"{name(index)}: {where} or its mirror image holds no usable cost")
            raise GpuhkError(
                f"{name(index)}: the matrix is not symmetric: {where} holds {there} but its mirror "
                f"image {back}. Only symmetric instances have this bound; min(M, M.T) gives a "
                "valid one"
            )
    for index in np.flatnonzero(np.fmax.reduce(matrices, axis=(1, 2)) > LARGEST_COST).tolist():
        _check_tour_can_exist(matrices[index] <= LARGEST_COST, name(index))


def whole_matrices(matrices: np.ndarray) -> np.ndarray:
    """Which matrices hold only whole numbers off their diagonals."""
    n = matrices.shape[1]
    whole = (matrices[:, 0, 1:] == np.rint(matrices[:, 0, 1:])).all(axis=1)  # settles most
    for first in range(0, n if whole.any() else 0, 128):
        rows = matrices[:, first : first + 128]
        diagonal = np.eye(rows.shape[1], n, first, bool)
        whole &= ((rows == np.rint(rows)) | diagonal).all(axis=(1, 2))
    return whole


def _bands(matrices: np.ndarray) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Bands of rows with their mirror images, so that no second N x N array is made."""
    for first in range(0, matrices.shape[1], 128):
        band = slice(first, first + 128)
        yield first, matrices[:, band], matrices[:, :, band].transpose(0, 2, 1)


def _check_tour_can_exist(allowed: np.ndarray, name: str) -> None:
    """A tour needs allowed edges that hold together even without any one city."""
    n = len(allowed)
    np.fill_diagonal(allowed, False)
    degree = allowed.sum(axis=1)
    if degree.min() < min(2, n - 1):
        cause = f"the city of row {degree.argmin() + 1} has fewer than two allowed edges"
    elif (weak := _weak_spot(allowed)) is not None:
        cause = f"the allowed edges fall apart without the city of row {weak + 1}"
    else:
        return
    raise GpuhkError(f"{name}: no tour exists: {cause}")


def _weak_spot(allowed: np.ndarray) -> int | None:
    """A city whose removal disconnects the graph, by Hopcroft and Tarjan's low points."""
    n = len(allowed)
    visited = np.full(n, n)
    low = np.zeros(n, int)
    visited[0], path, count = 0, [0], 1
    while len(path) > 1 or count == 1:
        city = path[-1]
        fresh = np.flatnonzero(allowed[city] & (visited == n))
        if fresh.size:
            visited[fresh[0]] = low[fresh[0]] = count
            path.append(int(fresh[0]))
            count += 1
        elif city == 0:
            break
        else:
            parent = path[-2]
            low[city] = min(low[city], visited[allowed[city]].min())
            if parent != 0 and low[city] >= visited[parent]:
                return parent
            low[parent] = min(low[parent], low[path.pop()])
    return 0 if count < n else None
