"""Users' arrays: how they reach the host, and the one rule for what their shape means."""

from typing import Any

import numpy as np

from gpuhk.runtime.errors import GpuhkError
from gpuhk.runtime.gpus import fetched, first_line, ready_view

_DLPACK_CUDA = (2, 13)  # device and managed memory
_FEW = 3  # up to this many rows and columns, a square could as well hold points


def is_array(values: Any) -> bool:
    return hasattr(values, "shape") or hasattr(values, "__dlpack__")


def is_on_gpu(values: Any) -> bool:
    try:
        return values.__dlpack_device__()[0] in _DLPACK_CUDA
    except (AttributeError, BufferError):  # an array that is spread over devices has none
        return False


def real_array(values: Any, what: str) -> np.ndarray:
    """The values as a host array of real numbers, not copied if they are one already."""
    try:
        array = np.asarray(_on_host(values))
        if array.dtype.kind in "fiub":
            return array
        return array.astype(float, casting="unsafe" if array.dtype == object else "safe")
    except GpuhkError:
        raise
    except (TypeError, ValueError, OverflowError, RuntimeError) as error:
        raise GpuhkError(f"{what} must be a rectangular array of real numbers") from error


def _on_host(values: Any) -> Any:
    if hasattr(values, "detach"):  # PyTorch, whose gradients and half floats NumPy cannot take
        values = values.detach().cpu()
        return values.float() if "bfloat" in str(values.dtype) else values
    if is_on_gpu(values) and not _copies_itself(values):
        return _from_gpu(values)
    if hasattr(values, "__dlpack__") and not hasattr(values, "__array__"):
        return np.from_dlpack(values)
    if isinstance(values, list | tuple) and values and is_array(values[0]):
        return [_on_host(item) for item in values]
    return values


def _copies_itself(values: Any) -> bool:
    """As JAX's arrays do. CuPy's have the method too, but refuse."""
    return hasattr(values, "__array__") and not hasattr(values, "get")


def _from_gpu(values: Any) -> np.ndarray:
    try:
        array = ready_view(values)
    except (ImportError, TypeError, ValueError, RuntimeError, BufferError) as error:
        raise GpuhkError(f"CuPy cannot take this tensor: {first_line(error)}") from error
    return fetched(array)


def holds_matrices(tables: Any, told: bool | None, where: str) -> bool:
    """Whether an array of shape (B, rows, columns) holds costs rather than points.

    `told` is what the user said, if anything, and always wins.
    """
    _, rows, columns = tables.shape
    if told and rows != columns:
        raise GpuhkError(f"{where}: a matrix must be square, not {rows} by {columns}")
    if told is not None:
        return told
    if rows <= _FEW < columns:
        raise GpuhkError(
            f"{where}: this is {rows} points with {columns} coordinates each, or {columns} points "
            "with their axes first. For the first name the --metric; for the second transpose it, "
            "as with numpy.swapaxes(data, -1, -2)"
        )
    if rows != columns or rows > _FEW:
        return rows == columns
    return _is_a_small_matrix(real_array(tables, where), where)


def _is_a_small_matrix(tables: np.ndarray, where: str) -> bool:
    n = tables.shape[1]
    is_mirrored = np.array_equal(tables, tables.transpose(0, 2, 1), equal_nan=True)
    has_no_diagonal = not np.nan_to_num(tables.diagonal(axis1=1, axis2=2), posinf=0).any()
    if not tables.size or not (is_mirrored or (has_no_diagonal and n == _FEW)):
        return False
    if is_mirrored and has_no_diagonal and n == _FEW:
        return True
    raise GpuhkError(
        f"{where}: this could be points or a matrix: say which with --as points or --as matrix, "
        "or name the metric"
    )
