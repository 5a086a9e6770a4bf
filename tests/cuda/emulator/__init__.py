"""A CUDA kernel's own source, compiled with g++ and run on the CPU."""

import ctypes
import hashlib
import re
import subprocess
import tempfile
import threading
from functools import cache
from pathlib import Path

import numpy as np

from tests.cuda.resources import SOURCE_NAME

FORWARD, REVERSED, SHUFFLED = range(3)  # in which threads take their turns
_SEEING_ACCESSES = ("-fsanitize=thread", "--param=tsan-instrument-func-entry-exit=0")
MODES = {
    "quick": ("-O2", "-fno-math-errno"),
    "checked": ("-O1", *_SEEING_ACCESSES),
    "counting": ("-O0", "-gdwarf-4", "-DCOUNTING", *_SEEING_ACCESSES),
}

_HERE = Path(__file__).parent
_BUILDS = tempfile.TemporaryDirectory()
_COMMON = ("-std=c++17", "-fPIC", "-fcf-protection=none", "-fno-omit-frame-pointer", "-w")
_ARITHMETIC = ("-ffp-contract=off", "-fno-strict-aliasing", "-fsanitize-coverage=trace-pc")
_ONE_AT_A_TIME = threading.RLock()  # a library's state is global


class DeviceFault(AssertionError):
    """The kernel or its launch did what a device does not allow."""


class Kernel:
    """The source must hold one kernel, which takes one struct."""

    def __init__(self, source, mode, architecture):
        digest = hashlib.sha256(repr((source, mode, architecture)).encode()).hexdigest()[:16]
        self.mode, self.path = mode, Path(_BUILDS.name) / f"{digest}.so"
        name, parameter = re.search(r"(\w+)\(const __grid_constant__ (\w+)", source).groups()
        text = f'#line 1 "{SOURCE_NAME}"\n{source}\nEXPORT_KERNEL({name}, {parameter})\n'
        self.path.with_suffix(".cpp").write_text(text)
        options = (*_ARITHMETIC, *MODES[mode], f"-D__CUDA_ARCH__={architecture}0")
        code = _compiled(self.path.with_suffix(".cpp"), *options, "-include", _HERE / "device.hpp")
        link = ("-shared", "-Wl,-Bsymbolic", "-Wl,--no-undefined", "-o", self.path)
        subprocess.run(["g++", code, _runtime(), *link], check=True)
        self.library = ctypes.CDLL(str(self.path))
        self.library.run_grid.restype = ctypes.c_char_p
        self.parameter_bytes = self.library.parameter_bytes()

    def run(self, parameter, blocks, threads, shared, memory, order=FORWARD, fuel=4 * 10**9):
        """`memory` lists the host arrays that stand for the device's memory."""
        assert len(parameter) == self.parameter_bytes
        if blocks < 1 or threads not in range(32, 1025, 32):
            raise DeviceFault(f"a launch of {blocks} blocks of {threads} threads")
        struct = np.frombuffer(parameter, np.uint8)
        ranges = np.array([(x.ctypes.data, x.ctypes.data + x.nbytes) for x in memory], np.int64)
        shape = (len(ranges), blocks, threads, shared, order, self.mode == "counting", fuel)
        launch = np.array([struct.ctypes.data, ranges.ctypes.data, *shape], np.int64)
        with _ONE_AT_A_TIME:
            if error := self.library.run_grid(ctypes.c_void_p(launch.ctypes.data)):
                raise DeviceFault(error.decode())


def build(source, mode="checked", architecture=80):
    with _ONE_AT_A_TIME:
        return _kernel(source, mode, architecture)


_kernel = cache(Kernel)


@cache
def _runtime():
    parts = Path(_BUILDS.name) / "runtime.cpp"
    parts.write_text("".join(f'#include "{path}"\n' for path in sorted(_HERE.glob("*.cpp"))))
    return _compiled(parts, "-O2")


def _compiled(path, *options):
    output = path.with_suffix(".o")
    command = ["g++", *_COMMON, "-fno-gnu-unique", *options, "-c", path, "-o", output]
    subprocess.run(command, check=True)
    return output
