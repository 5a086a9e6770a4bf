"""A thread for each GPU, for whatever is asked of it outside a back end's own work.

CuPy switches back to a thread's former device after many calls, and that creates a context on a
GPU that nobody chose. These threads never have another device, and leave the caller's as it is.
"""

import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

import numpy as np

from gpuhk.runtime.errors import GpuhkError

R = TypeVar("R")


def on_gpu(number: int, work: Callable[[], R]) -> Future[R]:
    def run() -> R:
        import cupy

        cupy.cuda.Device(number).use()
        return work()

    return _thread(number, os.getpid()).submit(run)


def ready_view(tensor: Any) -> Any:
    """A CuPy view of anything that speaks DLPack, once all streams of its GPU have finished."""
    import cupy

    def view() -> Any:
        array = tensor if isinstance(tensor, cupy.ndarray) else cupy.from_dlpack(tensor)
        cupy.cuda.runtime.deviceSynchronize()
        return array

    return on_gpu(int(tensor.__dlpack_device__()[1]), view).result()


def fetched(array: Any) -> np.ndarray:
    """A host copy of a ready CuPy array."""
    try:
        return on_gpu(array.device.id, lambda: array.get(order="A")).result()
    except Exception as error:  # a lack of memory, a lost GPU, or CuPy's compiler
        raise GpuhkError(
            f"cannot fetch the array from GPU {array.device.id}: {first_line(error)}"
        ) from error


def first_line(error: Exception) -> str:
    lines = (line.strip() for line in str(error).splitlines() if line.strip(" ="))
    return next(lines, type(error).__name__)


@cache
def _thread(number: int, process: int) -> ThreadPoolExecutor:
    """One a process: a forked child inherits the object but not its thread."""
    return ThreadPoolExecutor(1)
