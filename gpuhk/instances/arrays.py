"""Bring users' arrays to the host, and decide whether they hold points or cost matrices."""

from typing import Any

import numpy as np

from gpuhk.runtime.errors import GpuhkError
from gpuhk.runtime.gpus import fetched, first_line, ready_view

_DLPACK_CUDA = (2, 13)  # DLPack's device types for CUDA memory and CUDA managed memory
_FEW = 3  # a square array with up to this many rows could hold points as well as costs


def is_array(values: Any) -> bool:
    return hasattr(values, "shape") or hasattr(values, "__dlpack__")


def is_sparse(values: Any) -> bool:
    """Whether this is a SciPy sparse matrix. SciPy is slow to import, so most values spare it."""
    if not hasattr(values, "tocoo"):
        return False
    from scipy.sparse import issparse

    return issparse(values)


def is_on_gpu(values: Any) -> bool:
    try:
        return values.__dlpack_device__()[0] in _DLPACK_CUDA
    except (AttributeError, BufferError):  # an array that is spread over devices has none
        return False


def real_array(values: Any, what: str) -> np.ndarray:
    """Return the values as a host array of real numbers, without a copy if they are one already.

    A sparse matrix holds costs, and its missing entries become infinite.
    """
    if is_sparse(values):
        from gpuhk.instances.graphs import dense_costs

        return dense_costs(values, what)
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
    """Whether NumPy can fetch this GPU array through `__array__`, as it can JAX's.

    CuPy's arrays have that method too, but it refuses. They are recognised by their `get`.
    """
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
    """Whether square arrays of up to three rows hold costs. Raise an error if that is unclear."""
    n = tables.shape[1]
    is_symmetric = np.array_equal(tables, tables.transpose(0, 2, 1), equal_nan=True)
    has_no_diagonal = not np.nan_to_num(tables.diagonal(axis1=1, axis2=2), posinf=0).any()
    if not tables.size or not (is_symmetric or (has_no_diagonal and n == _FEW)):
        return False
    if is_symmetric and has_no_diagonal and n == _FEW:
        return True
    raise GpuhkError(
        f"{where}: this could be points or a matrix: say which with --as points or --as matrix, "
        "or name the metric"
    )
