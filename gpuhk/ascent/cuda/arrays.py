"""Input arrays that are on a GPU already. They stay there if CuPy can view them."""

from typing import Any

import numpy as np

from gpuhk.ascent.cuda.devices import import_cupy
from gpuhk.instances.arrays import real_array
from gpuhk.instances.stack import Stack
from gpuhk.runtime.errors import GpuhkError
from gpuhk.runtime.gpus import ready_view

_BYTES_PER_FETCH = 500_000  # starting a fetch is taken to cost as much as copying so many bytes


def device_array(data: Any) -> Any:
    """Return a CuPy view of the tensor or, failing that, a copy on the host."""
    try:
        import_cupy()
        # A PyTorch tensor that tracks gradients refuses export.
        array = ready_view(data.detach() if hasattr(data, "detach") else data)
    except (GpuhkError, TypeError, ValueError, RuntimeError, BufferError):
        return real_array(data, "a batch")
    if array.dtype.kind not in "fiub" and array.dtype.name != "bfloat16":
        raise GpuhkError(f"a batch must hold real numbers, not {array.dtype}")
    return array


def chosen_on_host(stack: Stack, indices: np.ndarray) -> Stack:
    """Return some of a stack's instances in host memory. From a GPU, a few are fetched singly.

    There must be at least one index, and they must rise.
    """
    if len(indices) == len(stack):
        return stack.on_host()
    if isinstance(stack.data, np.ndarray):
        return stack.chosen(indices)
    span = stack.part(int(indices[0]), int(indices[-1]) + 1)
    if span.data.nbytes < _BYTES_PER_FETCH * len(indices):
        return span.on_host().chosen(indices - indices[0])
    return Stack.joined([stack.part(k, k + 1).on_host() for k in indices.tolist()])
