"""What a report of a run on a GPU must say beside its results: the cards and CUDA's software."""

import os
import platform
import re
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from gpuhk.ascent.cuda.devices import cuda_versions, gpu_numbers, import_cupy
from gpuhk.runtime.errors import GpuhkError
from gpuhk.runtime.gpus import first_line

# These bring CUDA's libraries, or pin their versions.
_PACKAGES = re.compile(r"cupy.*|cuda-toolkit|nvidia-cuda-(nvrtc|runtime)(-cu\d+)?|torch|jaxlib")
_VARIABLES = ("CUDA_VISIBLE_DEVICES", "CUDA_LAUNCH_BLOCKING", "CUPY_GPU_MEMORY_LIMIT")
_DRIVER = Path("/proc/driver/nvidia/version")
_CLOCK_RATE, _HAS_WATCHDOG = 13, 17  # CUDA's numbers of these attributes


def gpu_setting() -> dict[str, str]:
    """Describe CUDA's software and each GPU. Without a GPU, describe what there is."""
    setting = {"platform": platform.platform(), **_packages()}
    setting |= {name: os.environ[name] for name in _VARIABLES if name in os.environ}
    with suppress(OSError):
        if version := re.search(r"\b\d+\.\d+(\.\d+)?\b", _DRIVER.read_text()):
            setting["driver"] = version[0]
    try:
        for number in gpu_numbers([]):
            setting[f"GPU {number}"] = _described(number)
        setting["CUDA"] = cuda_versions()
    except GpuhkError:
        pass  # the back end gives this reason itself
    except Exception as error:  # a broken installation is what most needs its report
        setting["CUDA"] = f"cannot be described ({first_line(error)})"
    return setting


def _packages() -> dict[str, str]:
    found = ((str(x.name).lower().replace("_", "-"), x.version) for x in metadata.distributions())
    return {name: version for name, version in sorted(found, key=str) if _PACKAGES.fullmatch(name)}


def _described(number: int) -> str:
    """Give the figures that limit a GPU's rate. Reading them creates no context on it."""
    runtime = import_cupy().cuda.runtime
    card = runtime.getDeviceProperties(number)
    kilohertz = runtime.deviceGetAttribute(_CLOCK_RATE, number)
    watchdog = "a" if runtime.deviceGetAttribute(_HAS_WATCHDOG, number) else "no"
    return (
        f"{card['name'].decode()}, sm_{card['major']}{card['minor']}, "
        f"{card['multiProcessorCount']} multiprocessors at {kilohertz // 1000:,} MHz, "
        f"{card['totalGlobalMem'] / 2**30:.1f} GiB, "
        f"{card['sharedMemPerBlockOptin'] // 1024} KiB shared per block, {watchdog} watchdog"
    )
