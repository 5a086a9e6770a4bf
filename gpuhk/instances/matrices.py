"""Check cost matrices, (B, N, N), and decide which are symmetric and which are integral.

Entry (i, j) is the cost from city i to city j. Diagonals are ignored, so they may hold anything.

Two kinds of matrix are taken to be meant as symmetric, and are made so. In one, a triangle holds
only *padding*: zeros, or values that are not finite. In the other, the two directions of an edge
differ only by rounding. Each edge then gets the smaller of its two costs, so a lower bound for the
new matrix is one for the user's too.
"""

from collections.abc import Iterator

import numpy as np

from gpuhk.instances.checks import LARGEST_COST, Fault, Namer
from gpuhk.instances.forbidden import off_diagonal
from gpuhk.runtime.errors import GpuhkError, warn

_LAST_DIGITS = 4e-6  # a relative difference that float32 or six printed digits can explain
_NOISE = 1e-3  # asymmetry is noise below this share of the typical change by a 2-exchange
_EXCHANGES = 256  # how many 2-exchanges are sampled to find that change
_LEAST_ZEROS = 6  # fewer zeros are not taken for padding; a triangle of four cities has six
_SWITCH = "To take the costs as they stand, say --asymmetric (symmetric=False)"


def require_symmetry_choice(symmetric: object) -> None:
    if not (symmetric is None or isinstance(symmetric, bool | np.bool_)):
        raise GpuhkError(f"symmetric must be True, False or None, not {symmetric!r}")


def checked_matrices(
    matrices: np.ndarray, name: Namer, symmetric: bool | None = None
) -> np.ndarray:
    """Return the matrices, or a copy in which those that are meant to be symmetric are exactly so.

    `symmetric` is what the user stated. Without a statement, a change comes with a warning. Raise a
    `Fault` for an unusable cost, or for a false statement.
    """
    needs_mending = ~(off_diagonal(matrices).min(axis=(1, 2), initial=0.0) >= -LARGEST_COST)
    if symmetric:
        needs_mending |= ~symmetric_matrices(matrices)
    elif symmetric is None and not (is_directed := _plainly_directed(matrices)).all():
        needs_mending |= ~is_directed & ~symmetric_matrices(matrices)
    if needs_mending.any():
        matrices = matrices.copy()
        remarks: dict[str, int] = {}
        for index in np.flatnonzero(needs_mending).tolist():
            if remark := _mend(matrices[index], name(index), index, symmetric):
                remarks.setdefault(remark, index)
        for remark, index in remarks.items() if symmetric is None else ():
            warn(f"{name(index)}: {remark}. {_SWITCH}")
    return matrices


def symmetric_matrices(matrices: np.ndarray) -> np.ndarray:
    # The first row and column alone rule out most other matrices.
    symmetric = (matrices[:, 0, 1:] == matrices[:, 1:, 0]).all(axis=1)
    for first, rows, columns in _bands(matrices) if symmetric.any() else ():
        diagonal = np.eye(rows.shape[1], rows.shape[2], first, bool)
        symmetric &= ((rows == columns) | diagonal).all(axis=(1, 2))
    return symmetric


def _plainly_directed(matrices: np.ndarray) -> np.ndarray:
    """Return which matrices are asymmetric on the evidence of city 0's edges alone, (B,).

    That takes an edge whose two costs are not padding, and differ by more than rounding.
    """
    there, back = np.nan_to_num([matrices[:, 0, 1:], matrices[:, 1:, 0]], posinf=0.0, neginf=0.0)
    differs = np.abs(there / 2 - back / 2) > _LAST_DIGITS * np.maximum(np.abs(there), np.abs(back))
    is_forbidden = np.maximum(there, back) > LARGEST_COST
    return (differs & ~is_forbidden & (there != 0) & (back != 0)).any(axis=1)


def _mend(matrix: np.ndarray, name: str, index: int, symmetric: bool | None) -> str | None:
    """Make the matrix symmetric in place if it is meant to be, and return a remark on how."""
    np.fill_diagonal(matrix, 0.0)
    may_change = symmetric is None or symmetric
    remark = _mirror_triangle(matrix, bool(symmetric)) if may_change else None
    if (wrong := np.argwhere(~(matrix >= -LARGEST_COST))).size:
        i, j = wrong[0]
        raise Fault(f"{name}: row {i + 1}, column {j + 1} holds no usable cost", index)
    if remark or not may_change:
        return remark
    is_equal = _equal_but_for_rounding(matrix)
    if symmetric and not is_equal.all():
        i, j = np.argwhere(~is_equal)[0]
        raise Fault(
            f"{name}: the costs are stated to be symmetric, but row {i + 1}, column {j + 1} holds "
            f"{matrix[i, j]:.15g} and its mirror image {matrix[j, i]:.15g}",
            index,
        )
    if not (symmetric or (is_equal.all() and _asymmetry_is_noise(matrix))):
        return None
    matrix[:] = np.minimum(matrix, matrix.T)
    return (
        "the matrix is symmetric but for its last digits; the smaller cost of each pair is taken, "
        "which keeps the bound valid"
    )


def _mirror_triangle(matrix: np.ndarray, is_stated: bool) -> str | None:
    """Fill a triangle that holds only padding from the other one."""
    above = np.triu(np.ones(matrix.shape, bool), 1)
    for empty, kept in ((above, "lower"), (above.T, "upper")):
        if _is_padding(matrix[empty], matrix.T[empty], is_stated):
            matrix[empty] = matrix.T[empty]
            return f"only the {kept} triangle holds costs; it is mirrored, as in a symmetric matrix"
    return None


def _is_padding(triangle: np.ndarray, other: np.ndarray, is_stated: bool) -> bool:
    """Whether a triangle's entries are padding, given those of the other triangle.

    Unless symmetry is stated, zeros count as costs if they are few, or if a third or more of the
    other triangle is zero too.
    """
    is_blank = not np.isfinite(triangle).any()
    if is_stated:
        return is_blank or (not triangle.any() and bool(np.isfinite(other).any()))
    if len(triangle) >= _LEAST_ZEROS and not triangle.any():
        return 3 * int(np.count_nonzero(other)) > 2 * len(other)
    return len(triangle) > 1 and is_blank


def _equal_but_for_rounding(matrix: np.ndarray) -> np.ndarray:
    """Return where c[i, j] and c[j, i] agree but for their last digits, (N, N).

    If all costs are integral, they must agree exactly.
    """
    is_allowed = matrix <= LARGEST_COST
    costs = np.where(is_allowed, matrix, 0.0)
    tolerance = 0.0 if np.array_equal(costs, np.rint(costs)) else _LAST_DIGITS
    is_close = np.abs(costs - costs.T) <= tolerance * np.maximum(np.abs(costs), np.abs(costs.T))
    return is_close & (is_allowed == is_allowed.T)


def _asymmetry_is_noise(matrix: np.ndarray) -> bool:
    """Whether the asymmetry is small beside the differences between tours.

    A large constant or potential pushes all that tells tours apart into the costs' last digits. It
    cancels in c[a, b] + c[c, d] - c[a, d] - c[c, b], so a sample of these gives the scale.
    """
    costs = np.where(matrix <= LARGEST_COST, matrix, np.nan)
    a, b, c, d = np.random.default_rng(0).integers(len(costs), size=(4, _EXCHANGES))
    changes = np.abs(costs[a, b] + costs[c, d] - costs[a, d] - costs[c, b])
    changes = changes[(a != b) & (a != d) & (c != b) & (c != d) & (changes > 0)]
    largest = np.nanmax(np.abs(costs - costs.T))
    return len(costs) < 4 or not len(changes) or largest <= _NOISE * np.quantile(changes, 0.75)


def integral_matrices(matrices: np.ndarray) -> np.ndarray:
    """Return which matrices hold only integers off their diagonals, (B,)."""
    n = matrices.shape[1]
    # The first row alone rules out most other matrices.
    integral = (matrices[:, 0, 1:] == np.rint(matrices[:, 0, 1:])).all(axis=1)
    for first, rows, _ in _bands(matrices) if integral.any() else ():
        diagonal = np.eye(rows.shape[1], n, first, bool)
        integral &= ((rows == np.rint(rows)) | diagonal).all(axis=(1, 2))
    return integral


def _bands(matrices: np.ndarray) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Yield bands of rows, each with its first row's index and the same band of the transpose.

    Working by bands avoids a second N x N array.
    """
    for first in range(0, matrices.shape[1], 128):
        band = slice(first, first + 128)
        yield first, matrices[:, band], matrices[:, :, band].transpose(0, 2, 1)
