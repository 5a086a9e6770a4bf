"""Finding usable GPUs, and compiling the kernel for them.

Every failure becomes an error of one line, which gives the reason and the remedy.
"""

import ctypes
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from importlib import import_module, metadata
from importlib.util import find_spec
from threading import Lock
from typing import Any

from gpuhk.ascent.cuda.layout import PLAIN_VARIANTS, Variant
from gpuhk.ascent.cuda.source import OPTIONS, kernel_name, kernel_source
from gpuhk.runtime.clock import paused
from gpuhk.runtime.errors import GpuhkError
from gpuhk.runtime.gpus import first_line, on_gpu
from gpuhk.runtime.jit.cache import cache_root

OUT_OF_MEMORY = 2  # CUDA's error code
# The kernels rely on the independent scheduling of threads, which came with Volta.
_LEAST_CAPABILITY = 70
_NO_DRIVER = (
    "no GPU: the NVIDIA driver is missing or too old for this CuPy; install a current one, or in "
    "Docker pass --gpus all"
)
_NO_DEVICE = "no GPU: the driver sees no device; check nvidia-smi and CUDA_VISIBLE_DEVICES"
_OLD_DRIVER = f"{_NO_DRIVER}. If nvidia-smi shows CUDA 12, use the extra cuda12"
_REASONS = {35: _OLD_DRIVER, 100: _NO_DEVICE}  # by CUDA's error code


class Gpu:
    """A GPU's properties, and its kernels, each of which is compiled when it is first needed.

    Create it, and ask for its kernels, only on a thread whose current device is this GPU.
    """

    def __init__(self, number: int) -> None:
        properties = import_cupy().cuda.runtime.getDeviceProperties(number)
        self.number, self.name = number, properties["name"].decode()
        self.capability = 10 * properties["major"] + properties["minor"]
        self.multiprocessors = properties["multiProcessorCount"]
        self.shared_limit = properties["sharedMemPerBlockOptin"]  # bytes per block
        self._kernels: dict[Variant, Any] = {}
        self._compiling = Lock()

    def kernel(self, variant: Variant) -> Any:
        with self._compiling:
            if variant not in self._kernels:
                with paused():
                    self._kernels[variant] = self._compiled(variant)
            return self._kernels[variant]

    def _compiled(self, variant: Variant) -> Any:
        try:
            _require_support(self)
            module = import_cupy().RawModule(code=kernel_source(variant), options=OPTIONS)
            kernel = module.get_function(kernel_name(variant))
            kernel.max_dynamic_shared_size_bytes = self.shared_limit
        except GpuhkError:
            raise
        except Exception as error:  # the compiler's, the driver's or the loader's
            if getattr(error, "status", None) == OUT_OF_MEMORY:
                raise
            raise GpuhkError(
                f"no GPU: compilation failed for device {self.number} ({first_line(error)}); "
                f"{_how_to_install()}"
            ) from error
        return kernel


def import_cupy() -> Any:
    if "cupy" not in sys.modules and (folder := cache_root()):
        # The import creates CuPy's cache, by default in a home folder that may not be writable.
        os.environ.setdefault("CUPY_CACHE_DIR", str(folder / "cupy"))
    try:
        import cupy
    except Exception as error:
        is_missing = isinstance(error, ImportError) and error.name == "cupy"
        state = "is not installed" if is_missing else f"does not load ({first_line(error)})"
        raise GpuhkError(f"no GPU: CuPy {state}; {_how_to_install()}") from error
    return cupy


def gpu_numbers(numbers: Sequence[int] | None) -> list[int]:
    """Return the chosen GPUs' numbers, checked. None means the current one, and [] means all."""
    if "cupy" not in sys.modules and find_spec("cupy"):
        _require_driver()  # spares machines without one the time of importing CuPy
    runtime = import_cupy().cuda.runtime
    try:
        count = runtime.getDeviceCount()
        if count and numbers is None:
            numbers = [runtime.getDevice()]
    except Exception as error:  # CuPy raises several kinds for a missing library
        other = f"no GPU: CUDA does not start ({first_line(error)})"
        raise GpuhkError(_REASONS.get(getattr(error, "status", 0), other)) from error
    if not count:
        raise GpuhkError(_NO_DEVICE)
    for number in numbers or ():
        if number not in range(count):
            raise GpuhkError(f"there is no GPU {number}: choose from 0 to {count - 1}")
    return list(dict.fromkeys(numbers or range(count)))


def open_gpu(number: int) -> tuple[Gpu, int]:
    """Return a GPU and its free memory in bytes.

    One kernel is compiled at once, so that a failure shows while `auto` can still choose the CPU.
    """

    def look() -> tuple[Gpu, int]:
        _gpu(number).kernel(PLAIN_VARIANTS[-1])
        return _gpu(number), free_bytes()

    try:
        return on_gpu(number, look).result()
    except GpuhkError:
        raise
    except Exception as error:  # the driver's or the runtime's
        raise GpuhkError(
            f"no GPU: device {number} cannot be used ({first_line(error)}); check nvidia-smi"
        ) from error


def free_bytes() -> int:
    """Return the current GPU's free memory, with what CuPy's pool holds but does not use."""
    cupy = import_cupy()
    return cupy.cuda.runtime.memGetInfo()[0] + cupy.get_default_memory_pool().free_bytes()


def cuda_versions() -> str:
    major, minor = divmod(import_cupy().cuda.runtime.driverGetVersion() // 10, 100)
    return "driver for CUDA {}.{}, NVRTC {}.{}".format(major, minor, *_nvrtc().getVersion())


_gpu = cache(Gpu)


def _nvrtc() -> Any:
    return import_module("cupy_backends.cuda.libs.nvrtc")


def _require_driver() -> None:
    try:
        ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError as error:
        raise GpuhkError(_NO_DRIVER) from error


def _require_support(gpu: Gpu) -> None:
    """Raise an error unless the kernels can run on this GPU, and NVRTC can compile them for it.

    For a GPU that is newer than NVRTC, CuPy compiles for NVRTC's newest target. That code loads
    only on GPUs of the same major compute capability.
    """
    device = f"device {gpu.number} ({gpu.name}) has compute capability {gpu.capability / 10:.1f}"
    if gpu.capability < _LEAST_CAPABILITY:
        raise GpuhkError(
            f"no GPU: {device}, and the kernels need {_LEAST_CAPABILITY / 10:.1f} or newer; "
            "use a newer card, or the back end cpu"
        )
    targets = _nvrtc().getSupportedArchs()
    target = min(gpu.capability, max(targets))
    if target not in targets or target // 10 != gpu.capability // 10:
        # CUDA 13 has dropped the cards before 7.5.
        extra = "cuda12" if gpu.capability < min(targets) else "cuda13"
        raise GpuhkError(
            f"no GPU: {device}, which this NVRTC does not support ({cuda_versions()}); in a new "
            f"environment, {_pip_install(extra)}"
        )


def _how_to_install() -> str:
    """Name the extra that fits. It must be of PyTorch's CUDA, as both pin NVIDIA's libraries."""
    with suppress(metadata.PackageNotFoundError):
        needs = " ".join(metadata.requires("torch") or ())
        for major in (13, 12):
            if f"-cu{major}" in needs:
                return f"{_pip_install(f'cuda{major}')}, to match the installed PyTorch"
    return f"{_pip_install('cuda13')}, or cuda12 if nvidia-smi shows CUDA 12"


def _pip_install(extra: str) -> str:
    return f'pip install ".[{extra}]" in gpuhk\'s folder'
