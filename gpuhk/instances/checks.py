"""What points and matrices must satisfy. Every check takes a stack: (B, N, d) or (B, N, N)."""

from collections.abc import Callable, Iterator

import numpy as np

from gpuhk.instances.metrics import Metric
from gpuhk.runtime.errors import GpuhkError, doubt

LARGEST_COORDINATE = 1e150  # its square is still finite
LARGEST_COST = 1e200  # sums and penalties stay finite; a cost above it forbids the edge
_LAST_DIGITS = 4e-6  # of a cost: some steps of float32, or of six printed decimals

Namer = Callable[[int], str]


class Fault(GpuhkError):
    """What is wrong with one instance of a stack."""

    def __init__(self, message: str, index: int = 0) -> None:
        super().__init__(message)
        self.index = int(index)


def check_points(points: np.ndarray, metric: Metric, torus: bool, name: Namer) -> None:
    if metric.radius and (torus or points.shape[2] != 2):
        raise GpuhkError(f"{name(0)}: {metric.name} takes latitude and longitude, and no torus")
    if not (points.min() >= -LARGEST_COORDINATE and points.max() <= LARGEST_COORDINATE):
        index, city, axis = np.argwhere(~(np.abs(points) <= LARGEST_COORDINATE))[0]
        raise Fault(
            f"{name(index)}: city {city} has the coordinate {points[index, city, axis]}; "
            f"coordinates must be numbers within ±{LARGEST_COORDINATE:g}",
            index,
        )
    if torus and (points.min() < 0 or points.max() > 1):
        index, city, _ = np.argwhere((points < 0) | (points > 1))[0]
        raise Fault(
            f"{name(index)}: city {city} lies outside the unit torus; scale the points to [0, 1]",
            index,
        )
    if metric.radius and (beyond := np.argwhere(np.abs(points[..., 0]) > 90)).size:
        index, city = beyond[0]
        doubt(
            f"{name(index)}: the latitude {points[index, city, 0]:g} is impossible; "
            "are latitude and longitude swapped?"
        )


def checked_matrices(matrices: np.ndarray, name: Namer) -> np.ndarray:
    """The matrices, or a copy in which those that are as good as symmetric are exactly so.

    Diagonals are never read, so they may hold anything.
    """
    if (odd := _odd_matrices(matrices)).size:
        matrices = matrices.copy()
        remarks: dict[str, int] = {}
        for index in odd.tolist():
            remarks.setdefault(_mend(matrices[index], name(index), index), index)
        for remark, index in remarks.items():
            doubt(f"{name(index)}: {remark}")
    for index in np.flatnonzero(np.fmax.reduce(matrices, axis=(1, 2)) > LARGEST_COST).tolist():
        if cause := _why_no_tour(matrices[index] <= LARGEST_COST):
            raise Fault(f"{name(index)}: no tour exists: {cause}", index)
    return matrices


def _odd_matrices(matrices: np.ndarray) -> np.ndarray:
    odd = np.zeros(len(matrices), bool)
    for first, rows, columns in _bands(matrices):
        wrong = (rows != columns) | (rows < -LARGEST_COST)
        wrong &= ~np.eye(rows.shape[1], rows.shape[2], first, bool)
        odd |= wrong.any(axis=(1, 2))
    return np.flatnonzero(odd)


def _mend(matrix: np.ndarray, name: str, index: int) -> str:
    """Make the matrix symmetric, and say how; or raise why that would change the instance."""
    np.fill_diagonal(matrix, 0.0)
    remark = _mirror_triangle(matrix)
    if (wrong := np.argwhere(~(matrix >= -LARGEST_COST))).size:
        i, j = wrong[0]
        raise Fault(f"{name}: row {i + 1}, column {j + 1} holds no usable cost", index)
    if remark:
        return remark
    if (wrong := np.argwhere(~_equal_but_for_rounding(matrix))).size:
        i, j = wrong[0]
        raise Fault(
            f"{name}: the matrix is not symmetric: row {i + 1}, column {j + 1} holds "
            f"{matrix[i, j]} but its mirror image {matrix[j, i]}. Only symmetric instances have "
            "this bound; min(M, M.T) gives a valid one. If these are points, name their metric",
            index,
        )
    matrix[:] = np.minimum(matrix, matrix.T)
    return (
        "the matrix is symmetric but for its last digits; the smaller cost of each pair is taken, "
        "which keeps the bound valid"
    )


def _mirror_triangle(matrix: np.ndarray) -> str | None:
    """Fill a triangle that holds only padding from the other one."""
    above = np.triu(np.ones(matrix.shape, bool), 1)
    for empty, kept in ((above, "lower"), (above.T, "upper")):
        padding = matrix[empty]
        if len(matrix) > 2 and (not padding.any() or not np.isfinite(padding).any()):
            matrix[empty] = matrix.T[empty]
            return f"only the {kept} triangle holds costs; it is mirrored"
    return None


def _equal_but_for_rounding(matrix: np.ndarray) -> np.ndarray:
    finite = np.where(np.isfinite(matrix), matrix, 0.0)
    if np.array_equal(finite, np.rint(finite)):
        return matrix == matrix.T
    size = np.maximum(np.abs(finite), np.median(np.abs(finite[0])))
    is_close = np.abs(finite - finite.T) <= _LAST_DIGITS * size
    return is_close & (np.isfinite(matrix) == np.isfinite(matrix.T))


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


def exceeds_every_tour(matrix: np.ndarray, bound: float) -> bool:
    """No tour of allowed edges costs more than each city's dearest one, added up."""
    dearest = np.max(matrix, axis=1, where=matrix <= LARGEST_COST, initial=-np.inf)
    return bound > dearest.sum() + 1e-9 * np.abs(dearest).sum()


def no_tour(name: str) -> GpuhkError:
    return GpuhkError(f"{name}: no tour exists: too many edges are forbidden")


def _why_no_tour(allowed: np.ndarray) -> str | None:
    """A tour needs allowed edges that hold together even without any one city."""
    np.fill_diagonal(allowed, False)
    degree = allowed.sum(axis=1)
    if degree.min() < min(2, len(allowed) - 1):
        return f"the city of row {degree.argmin() + 1} has fewer than two allowed edges"
    if (weak := _weak_spot(allowed)) is not None:
        return f"the allowed edges fall apart without the city of row {weak + 1}"
    return None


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
