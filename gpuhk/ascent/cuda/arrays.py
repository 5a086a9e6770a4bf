"""Arrays that are on a GPU already, and stay there."""

from dataclasses import replace
from typing import Any

import numpy as np

from gpuhk.ascent.cuda.devices import first_line, import_cupy
from gpuhk.instances.stack import Stack
from gpuhk.runtime.errors import GpuhkError


def device_array(data: Any) -> Any:
    """A CuPy view of anything that speaks DLPack."""
    cupy = import_cupy()
    if hasattr(data, "detach"):  # a PyTorch tensor that tracks gradients refuses export
        data = data.detach()
    try:
        array = data if isinstance(data, cupy.ndarray) else cupy.from_dlpack(data)
    except (TypeError, ValueError, RuntimeError, BufferError) as error:
        raise GpuhkError(
            f"CuPy cannot take this tensor ({first_line(error)}): make it float32"
        ) from error
    if array.dtype.kind not in "fiu":
        raise GpuhkError(f"a batch must hold real numbers, not {array.dtype}")
    return array


def ready_stack(stack: Stack) -> Stack:
    """Contiguous float64, with the caller's stream finished. The kernel checks the values."""
    cupy = import_cupy()
    with stack.data.device:
        data = cupy.ascontiguousarray(stack.data, dtype=np.float64)
        cupy.cuda.get_current_stream().synchronize()
    return replace(stack, data=data)
