"""What cost matrices must satisfy, and which are symmetric. Stacks have the shape (B, N, N).

Rows are origins. Diagonals are never read, so they may hold anything.
"""

from collections.abc import Iterator

import numpy as np

from gpuhk.instances.checks import LARGEST_COST, Fault, Namer
from gpuhk.instances.forbidden import off_diagonal, why_no_tour, with_forbidden_edges
from gpuhk.runtime.errors import doubt

_LAST_DIGITS = 4e-6  # of a cost: some steps of float32, or of six printed decimals
_LEAST_ZEROS = 6  # in a triangle of padding, which makes four cities


def checked_matrices(matrices: np.ndarray, name: Namer, mends: bool = True) -> np.ndarray:
    """The matrices, or a copy in which those that are as good as symmetric are exactly so."""
    is_usable = off_diagonal(matrices).min(axis=(1, 2), initial=0.0) >= -LARGEST_COST
    is_odd = ~is_usable
    if mends and not (is_directed := _plainly_directed(matrices)).all():
        is_odd |= ~is_directed & ~symmetric_matrices(matrices)
    if is_odd.any():
        matrices = matrices.copy()
        remarks: dict[str, int] = {}
        for index in np.flatnonzero(is_odd).tolist():
            if remark := _mend(matrices[index], name(index), index, mends):
                remarks.setdefault(remark, index)
        for remark, index in remarks.items():
            doubt(f"{name(index)}: {remark}")
    for index in with_forbidden_edges(matrices):
        if cause := why_no_tour(matrices[index]):
            raise Fault(f"{name(index)}: no tour exists: {cause}", index)
    return matrices


def symmetric_matrices(matrices: np.ndarray) -> np.ndarray:
    symmetric = (matrices[:, 0, 1:] == matrices[:, 1:, 0]).all(axis=1)  # settles most others
    for first, rows, columns in _bands(matrices) if symmetric.any() else ():
        diagonal = np.eye(rows.shape[1], rows.shape[2], first, bool)
        symmetric &= ((rows == columns) | diagonal).all(axis=(1, 2))
    return symmetric


def _plainly_directed(matrices: np.ndarray) -> np.ndarray:
    """By city 0's costs alone: two that are no padding, and differ beyond their last digits."""
    there, back = np.nan_to_num([matrices[:, 0, 1:], matrices[:, 1:, 0]], posinf=0.0, neginf=0.0)
    size = np.maximum(np.abs(there), np.abs(back)).max(axis=1, keepdims=True, initial=0.0)
    differs = np.abs(there / 2 - back / 2) > _LAST_DIGITS * size
    return (differs & (there != 0) & (back != 0)).any(axis=1)


def _mend(matrix: np.ndarray, name: str, index: int, mends: bool) -> str | None:
    """Make the matrix symmetric if it is meant to be, and say how."""
    np.fill_diagonal(matrix, 0.0)
    remark = _mirror_triangle(matrix) if mends else None
    if (wrong := np.argwhere(~(matrix >= -LARGEST_COST))).size:
        i, j = wrong[0]
        raise Fault(f"{name}: row {i + 1}, column {j + 1} holds no usable cost", index)
    if remark or not _equal_but_for_rounding(matrix).all():
        return remark
    matrix[:] = np.minimum(matrix, matrix.T)
    return (
        "the matrix is symmetric but for its last digits; the smaller cost of each pair is taken, "
        "which keeps the bound valid"
    )


def _mirror_triangle(matrix: np.ndarray) -> str | None:
    """Fill a triangle that holds only padding from the other one."""
    above = np.triu(np.ones(matrix.shape, bool), 1)
    for empty, kept in ((above, "lower"), (above.T, "upper")):
        if _is_padding(matrix[empty], matrix.T[empty]):
            matrix[empty] = matrix.T[empty]
            return f"only the {kept} triangle holds costs; it is mirrored, as in a symmetric matrix"
    return None


def _is_padding(triangle: np.ndarray, other: np.ndarray) -> bool:
    """Zeros may be costs, unless there are many on this side and few on the other."""
    if len(triangle) >= _LEAST_ZEROS and not triangle.any():
        return 3 * int(np.count_nonzero(other)) > 2 * len(other)
    return len(triangle) > 1 and not np.isfinite(triangle).any()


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
