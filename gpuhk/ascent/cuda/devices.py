"""Finding usable GPUs. Each way to fail has one line that gives the reason and the cure."""

import ctypes
import sys
from collections.abc import Sequence
from functools import cache
from importlib.util import find_spec
from typing import Any, NamedTuple

from gpuhk.ascent.cuda.source import KERNELS, OPTIONS, kernel_source
from gpuhk.runtime.errors import GpuhkError

_INSTALL = 'pip install ".[cuda12]" (or cuda13) in gpuhk\'s folder'
_NO_DRIVER = (
    "no GPU: the NVIDIA driver is missing or too old for this CuPy; install a current one, or in "
    "Docker pass --gpus all"
)
_NO_DEVICE = 100  # cudaErrorNoDevice


class Gpu(NamedTuple):
    number: int
    name: str
    multiprocessors: int
    shared_limit: int  # bytes a block, opted in
    kernels: dict[str, Any]


def import_cupy() -> Any:
    try:
        import cupy
    except ImportError as error:
        state = (
            "is not installed" if error.name == "cupy" else f"does not load ({first_line(error)})"
        )
        raise GpuhkError(f"no GPU: CuPy {state}; {_INSTALL}") from error
    return cupy


def open_gpus(numbers: Sequence[int] | None) -> list[Gpu]:
    """None is the current device, and an empty list all of them."""
    if "cupy" not in sys.modules and find_spec("cupy"):
        _require_driver()  # spares machines without one the time of importing CuPy
    cupy = import_cupy()
    count = _device_count(cupy)
    if numbers is None:
        numbers = [cupy.cuda.runtime.getDevice()]
    for number in numbers:
        if number not in range(count):
            raise GpuhkError(f"there is no GPU {number}: choose from 0 to {count - 1}")
    return [open_gpu(cupy, number) for number in dict.fromkeys(numbers or range(count))]


def _require_driver() -> None:
    try:
        ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError as error:
        raise GpuhkError(_NO_DRIVER) from error


def _device_count(cupy: Any) -> int:
    try:
        count = cupy.cuda.runtime.getDeviceCount()
    except Exception as error:  # CuPy raises several kinds for a missing library
        if getattr(error, "status", None) != _NO_DEVICE:
            raise GpuhkError(_NO_DRIVER) from error
        count = 0
    if not count:
        raise GpuhkError(
            "no GPU: the driver sees no device; check nvidia-smi and CUDA_VISIBLE_DEVICES"
        )
    return count


@cache
def open_gpu(cupy: Any, number: int) -> Gpu:
    try:
        with cupy.cuda.Device(number):
            facts = cupy.cuda.runtime.getDeviceProperties(number)
            module = cupy.RawModule(code=kernel_source(), options=OPTIONS)
            kernels = {name: module.get_function(name) for name in KERNELS}
            limit = facts["sharedMemPerBlockOptin"]
            kernels["ascend_in_shared"].max_dynamic_shared_size_bytes = limit
    except Exception as error:  # the compiler's, the driver's or the loader's
        raise GpuhkError(
            f"no GPU: compilation failed for device {number} ({first_line(error)}); check that it "
            f"is not busy, and {_INSTALL} to match the driver"
        ) from error
    return Gpu(number, facts["name"].decode(), facts["multiProcessorCount"], limit, kernels)


def first_line(error: Exception) -> str:
    return next(
        (line.strip() for line in str(error).splitlines() if line.strip(" =")), type(error).__name__
    )
