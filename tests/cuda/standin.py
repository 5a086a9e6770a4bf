"""CuPy's array and launch calls, stood in for so that `emulator.hpp` runs the kernels.

It is as strict as a device, and stricter where a device would silently compute nonsense. Only
tests put it into `sys.modules`; the product cannot select it.
"""

import ctypes
import hashlib
import re
import subprocess
import tempfile
import threading
import weakref
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np

FORWARD, REVERSED, SHUFFLED = range(3)
DEFAULT_SHARED_BYTES = 48 << 10
_BUILDS = tempfile.TemporaryDirectory()
_ONE_GRID = threading.Lock()  # the emulator's state is global


class DeviceFault(AssertionError):
    """The kernel or its launch did what a device does not allow."""


class OutOfMemoryError(MemoryError):
    pass


class CUDARuntimeError(RuntimeError):
    def __init__(self, status):
        super().__init__(f"CUDA error {status}")
        self.status = status


class CUDADriverError(RuntimeError):
    pass


@cache
def build(code, flags=()):
    names = re.findall(r"^(?:ASCEND_KERNEL\(|extern \"C\" __global__ void )(\w+)", code, re.M)
    stem = Path(_BUILDS.name) / hashlib.sha256(repr((code, flags)).encode()).hexdigest()[:16]
    stem.with_suffix(".cpp").write_text(code + "".join(f"\nEXPORT_KERNEL({x})" for x in names))
    header = Path(__file__).with_name("emulator.hpp")
    options = [
        "-std=c++17",
        "-O2",
        "-ffp-contract=off",
        "-fno-strict-aliasing",
        "-fcf-protection=none",
    ]
    options += ["-fPIC", "-shared", "-fno-gnu-unique", "-Wl,-Bsymbolic", *flags, "-include", header]
    subprocess.run(
        ["g++", *options, stem.with_suffix(".cpp"), "-o", stem.with_suffix(".so")], check=True
    )
    return ctypes.CDLL(str(stem.with_suffix(".so")))


class Machine:
    """The knobs and the records of an emulated machine. `cupy` is what the product sees."""

    def __init__(self, devices=1, shared_limit=64 << 10, memory=1 << 30, order=FORWARD, flags=()):
        self.devices, self.shared_limit, self.memory = devices, shared_limit, memory
        self.order, self.flags, self.edit = order, flags, lambda code: code
        self.reported_memory, self.used = memory, 0
        self.launches, self.uploads, self.downloads = [], [], []
        self.local = threading.local()
        self.cupy = _module(self)

    @property
    def current(self):
        return getattr(self.local, "devices", [0])[-1]

    def allocate(self, host):
        if self.used + host.nbytes > self.memory:
            raise OutOfMemoryError
        self.used += host.nbytes
        weakref.finalize(host, self._free, host.nbytes)
        return self.cupy.ndarray(host, self.cupy.cuda.Device(self.current))

    def _free(self, size):
        self.used -= size

    def launch(self, name, library, grid, block, args, shared, allowed):
        signature, run = (
            getattr(library, f"signature_of_{name}"),
            getattr(library, f"launch_{name}"),
        )
        signature.restype = run.restype = ctypes.c_char_p
        wanted = signature().decode().split()
        if len(args) != len(wanted):
            raise DeviceFault(f"{name} takes {len(wanted)} arguments, not {len(args)}")
        if len(grid) != 1 or len(block) != 1 or grid[0] < 1 or block[0] not in range(32, 1025, 32):
            raise DeviceFault(f"bad grid {grid} or block {block}")
        if shared > allowed:
            raise DeviceFault(f"{shared} bytes of shared memory, but {allowed} are allowed")
        cells = [self._cell(*pair) for pair in zip(args, wanted, strict=True)]
        pointers = (ctypes.c_void_p * len(cells))(*(cell.ctypes.data for cell in cells))
        self.launches.append(SimpleNamespace(name=name, blocks=grid[0], device=self.current))
        with _ONE_GRID:
            if error := run(pointers, grid[0], block[0], shared, self.order):
                raise DeviceFault(error.decode())

    def _cell(self, argument, wanted):
        if isinstance(argument, np.generic) and argument.dtype.str[1:] == wanted:
            return np.array(argument)
        if not isinstance(argument, self.cupy.ndarray) or "*" + argument.dtype.str[1:] != wanted:
            raise DeviceFault(f"expected {wanted}, not {argument!r}")
        if not argument._host.flags.c_contiguous or argument.device.id != self.current:
            raise DeviceFault("the array is not contiguous, or is on another device")
        return np.array(argument._host.ctypes.data, np.uint64)


class _Namespace(SimpleNamespace):
    __hash__ = object.__hash__
    __eq__ = object.__eq__


def _array_class(machine):
    class ndarray:
        def __init__(self, host, device):
            self._host, self._device = host, device

        shape = property(lambda self: self._host.shape)
        dtype = property(lambda self: self._host.dtype)
        nbytes = property(lambda self: self._host.nbytes)
        device = property(lambda self: self._device)

        def __len__(self):
            return len(self._host)

        def __getitem__(self, key):
            return ndarray(self._host[key], self._device)

        def __array__(self, *_, **__):
            raise DeviceFault("implicit access from the host")

        def __dlpack_device__(self):
            return (2, self._device.id)

        def get(self):
            machine.downloads.append(self.shape)
            return self._host.copy()

    return ndarray


def _cuda(machine):
    class Device:
        id = None

        def __init__(self, device=None):
            self.id = machine.current if device is None else device

        def __enter__(self):
            if self.id not in range(machine.devices):
                raise CUDARuntimeError(101)
            machine.local.devices = [*getattr(machine.local, "devices", [0]), self.id]

        def __exit__(self, *args):
            machine.local.devices.pop()

    class Stream:
        def __init__(self, null=False, non_blocking=False):
            self._device = machine.current

        def __enter__(self):
            if self._device != machine.current:
                raise DeviceFault("the stream belongs to another device")

        def __exit__(self, *args):
            pass

        def synchronize(self):
            pass

    class MemoryPool:
        def free_bytes(self):
            return 0

    def getDeviceCount():
        if not machine.devices:
            raise CUDARuntimeError(100)
        return machine.devices

    def getDeviceProperties(device):
        return {
            "name": b"emulated",
            "multiProcessorCount": 2,
            "sharedMemPerBlockOptin": machine.shared_limit,
        }

    runtime = _Namespace(
        CUDARuntimeError=CUDARuntimeError,
        getDevice=lambda: machine.current,
        getDeviceCount=getDeviceCount,
        getDeviceProperties=getDeviceProperties,
        memGetInfo=lambda: (machine.reported_memory, machine.reported_memory),
    )
    return _Namespace(
        Device=Device,
        MemoryPool=MemoryPool,
        Stream=Stream,
        get_current_stream=lambda: Stream(),
        runtime=runtime,
        memory=_Namespace(OutOfMemoryError=OutOfMemoryError),
        driver=_Namespace(CUDADriverError=CUDADriverError),
    )


def _compiler(machine):
    class RawKernel:
        max_dynamic_shared_size_bytes = DEFAULT_SHARED_BYTES

        def __init__(self, code, name):
            self._library, self._name = build(machine.edit(code), machine.flags), name

        def __call__(self, grid, block, args, *, shared_mem=0):
            allowed = min(self.max_dynamic_shared_size_bytes, machine.shared_limit)
            machine.launch(self._name, self._library, grid, block, args, shared_mem, allowed)

    class RawModule:
        def __init__(self, *, code=None, options=()):
            self._code = code

        def get_function(self, name):
            return RawKernel(self._code, name)

    return RawKernel, RawModule


def _module(machine):
    ndarray, cuda = _array_class(machine), _cuda(machine)

    def asarray(a):
        machine.uploads.append(a.shape)
        return machine.allocate(np.array(a))

    def empty(shape, dtype=float):
        host = np.empty(shape, dtype)
        host.reshape(-1).view(np.uint8)[:] = 0xFF
        return machine.allocate(host)

    def zeros(shape, dtype=float):
        return machine.allocate(np.zeros(shape, dtype))

    def ascontiguousarray(a, dtype=None):
        return machine.allocate(np.array(a._host, dtype, order="C"))

    def from_dlpack(array):
        return array.__dlpack__()

    kernel, module = _compiler(machine)
    functions = (asarray, ascontiguousarray, empty, from_dlpack, zeros)
    return _Namespace(
        **{function.__name__: function for function in functions},
        get_default_memory_pool=lambda: cuda.MemoryPool(),
        ndarray=ndarray,
        RawKernel=kernel,
        RawModule=module,
        cuda=cuda,
    )
