"""CUDA's runtime and driver, mocked under the real CuPy and the real NVRTC.

A stream's work waits until something waits for it, so a missing wait shows as garbage. Our kernels
run in the emulator. `install` must come before CuPy is imported, whose modules bind these
functions then. Outside `switched_on` there is no device.
"""

import ctypes
import gc
import itertools
import os
import re
import sys
import threading
import time
from collections import defaultdict, deque
from contextlib import contextmanager
from functools import partial
from types import SimpleNamespace

import numpy as np

from gpuhk.ascent.cuda import devices
from gpuhk.ascent.cuda.arguments import ARGUMENTS
from gpuhk.ascent.cuda.layout import VARIANTS
from gpuhk.ascent.cuda.source import kernel_name, kernel_source
from gpuhk.runtime.gpus import on_gpu
from gpuhk.runtime.jit.cache import cache_root
from tests.cuda.emulator import FORWARD, DeviceFault, build

DEFAULT_SHARED_BYTES = 48 << 10
_TO_DEVICE, _TO_HOST, _NOT_READY, _BLOCKING_SYNC = 1, 2, 600, 1
_VARIANTS = {kernel_name(variant): variant for variant in VARIANTS}


class Machine:
    """The knobs that tests turn, and the records that they read."""

    def __init__(self, devices=2):
        self.devices, self.multiprocessors, self.capability = devices, 2, (8, 0)
        self.shared_limit, self.free_bytes = 64 << 10, 1 << 30
        self.mode, self.order, self.edit = "checked", FORWARD, lambda source: source
        self.stand_in = None  # runs in place of our kernels, and is given their parameter
        self.launches, self.uploads, self.downloads = [], [], []
        self.pageable, self.spins = [], 0  # copies of memory that is not pinned, and busy waits
        self.pinned = []  # the sizes of the allocations of pinned memory
        self.seconds = 0.0  # of CPU time, for work that a real GPU would do itself
        self.touched, self.faults = set(), []


machine = Machine(devices=0)

# What CuPy holds on to outlives a machine.
_numbers, _thread, _lock = itertools.count(100), threading.local(), threading.RLock()
_memory, _stream_devices, _functions, _events = {}, {}, {}, {}
_queues, _blocking_events = defaultdict(deque), set()
_kept = []


@contextmanager
def switched_on():
    global machine
    import cupy

    machine = Machine()
    devices._gpu.cache_clear()
    for function in _functions.values():
        function.shared_limit = DEFAULT_SHARED_BYTES
    try:
        yield machine
        assert machine.faults == []
    finally:
        cupy.cuda.set_allocator(cupy.get_default_memory_pool().malloc)
        settle()
        _thread.device, machine = 0, Machine(devices=0)


def settle():
    """Wait for what a finished run left to its GPUs' threads."""
    gc.collect(0)
    for number in set(machine.touched):
        on_gpu(number, lambda: None).result()


def _current():
    return getattr(_thread, "device", 0)


def _queue(stream):
    """Stream 0 and its aliases are the current device's own."""
    device = _stream_devices.get(stream, _current())
    if device != _current():
        machine.faults.append("a stream of another device")
    machine.touched.add(device)
    return _queues[device, stream if stream in _stream_devices else 0]


def _finish(*queues):
    with _lock:
        began = time.thread_time()
        for queue in queues:
            while queue:
                queue.popleft()()
        machine.seconds += time.thread_time() - began


def _allocate(size, device):
    block = np.empty(size + 512, np.uint8)
    if not machine.stand_in:  # which leaves most of the memory untouched
        block[:] = 0xAB
    block = block[-block.ctypes.data % 512 :][:size]
    _memory[block.ctypes.data] = SimpleNamespace(block=block, device=device)
    return block.ctypes.data


def _is_pinned(address):
    held = list(_memory.items())
    return any(x.device is None and 0 <= address - start < len(x.block) for start, x in held)


class Runtime:
    def getDevice():
        return _current()

    def setDevice(device):
        _thread.device = device
        machine.touched.add(device)  # from CUDA 12 on, this creates a context

    def getDeviceCount():
        return machine.devices

    def runtimeGetVersion():
        return 12090

    def driverGetVersion():
        return 12090

    def _getCUDAMajorVersion():
        return 12

    def deviceGetAttribute(attribute):
        # The clock rate in kHz, and the capability that CuPy compiles for.
        return {13: 1_410_000, 75: 8, 76: 0}.get(attribute, 0)

    def getDeviceProperties():
        return {
            "name": b"mocked",
            "major": machine.capability[0],
            "minor": machine.capability[1],
            "multiProcessorCount": machine.multiprocessors,
            "totalGlobalMem": 40 << 30,
            "sharedMemPerBlockOptin": machine.shared_limit,
        }

    def memGetInfo():
        machine.touched.add(_current())
        return machine.free_bytes, 1 << 40

    def _ensure_context():
        machine.touched.add(_current())

    def malloc(size):
        machine.touched.add(_current())
        return _allocate(size, _current())

    def hostAlloc(size):
        machine.pinned.append(size)
        return _allocate(size, None)

    def free(address):
        _finish(*list(_queues.values()))
        _memory.pop(address, None)

    def freeHost(address):
        Runtime.free(address)

    def pointerGetMemoryType():
        return 0

    def pointerGetAttributes():
        return sys.modules["cupy_backends.cuda.api.runtime"].PointerAttributes(-1, 0, 0, 0)

    def streamCreateWithFlags():
        stream = next(_numbers)
        _stream_devices[stream] = _current()
        return stream

    def streamCreateWithPriority():
        return Runtime.streamCreateWithFlags()

    def streamDestroy():
        pass

    def streamIsCapturing():
        return 0

    def streamSynchronize(stream):
        machine.spins += 1
        _finish(_queue(stream))

    def deviceSynchronize():
        _finish(*(queue for (device, _), queue in list(_queues.items()) if device == _current()))

    def eventCreateWithFlags(flags):
        event = next(_numbers)
        if flags & _BLOCKING_SYNC:
            _blocking_events.add(event)
        return event

    def eventRecord(event, stream):
        _events[event] = queue = _queue(stream)
        queue.append(lambda: _events.pop(event, None))

    def eventQuery(event):
        return _NOT_READY if event in _events else 0

    def eventSynchronize(event):
        machine.spins += event not in _blocking_events
        _finish(_events.get(event, deque()))

    def eventDestroy():
        pass

    def memsetAsync(address, value, size, stream):
        _queue(stream).append(lambda: ctypes.memset(address, value, size))

    def memcpyAsync(target, source, size, kind, stream):
        """Memory that is not pinned is read at once, and written before the call returns."""
        queue, on_host = _queue(stream), {_TO_DEVICE: source, _TO_HOST: target}.get(kind)
        is_pageable = on_host is not None and not _is_pinned(on_host)
        if is_pageable:
            machine.pageable.append(size)
        if kind == _TO_DEVICE:
            machine.uploads.append(size)
            source = ctypes.string_at(source, size) if is_pageable else source

        def copy():
            ctypes.memmove(target, source, size)
            if kind == _TO_HOST and machine.faults:  # the host must not go on launching for ever
                ctypes.memset(target, 0xFF, size)

        queue.append(copy)
        if kind == _TO_HOST:
            machine.downloads.append(size)
            if is_pageable:
                _finish(queue)

    def memcpy(target, source, size, kind):
        Runtime.memcpyAsync(target, source, size, kind, 0)


class Driver:
    def moduleLoadData():
        return next(_numbers)

    def moduleUnload():
        pass

    def moduleGetFunction(_, name):
        handle = next(_numbers)
        _functions[handle] = SimpleNamespace(
            name=name, device=_current(), shared_limit=DEFAULT_SHARED_BYTES
        )
        return handle

    def funcSetAttribute(handle, _, value):
        _functions[handle].shared_limit = value

    def funcGetAttribute(attribute):
        return {4: 99}.get(attribute, 0)  # the registers

    def launchKernel(handle, blocks, _y, _z, threads, _ty, _tz, shared, stream, parameters):
        function = _functions[handle]
        addresses = ctypes.cast(parameters, ctypes.POINTER(ctypes.c_void_p))
        if function.device != _current():
            machine.faults.append("a kernel of another device")
        if shared > min(function.shared_limit, machine.shared_limit):
            machine.faults.append(f"{shared} bytes of shared memory")
        if function.name in _VARIANTS:
            work = _our_kernel(function, blocks, threads, shared, addresses[0])
        else:
            work = _copy(function.name, addresses[0], addresses[1])
        _queue(stream).append(work)


def _our_kernel(function, blocks, threads, shared, address):
    variant, now = _VARIANTS[function.name], machine
    if now.stand_in:
        return partial(now.stand_in, ctypes.string_at(address, ARGUMENTS.itemsize))
    architecture = min(80, 10 * now.capability[0] + now.capability[1])
    kernel = build(now.edit(kernel_source(variant)), now.mode, architecture)
    parameter = ctypes.string_at(address, kernel.parameter_bytes)
    record = SimpleNamespace(variant=variant.name, device=function.device, parameter=parameter)
    now.launches.append(record)

    def run():
        memory = [x.block for x in list(_memory.values()) if x.device == function.device]
        try:
            kernel.run(parameter, blocks, threads, shared, memory, now.order)
        except DeviceFault as fault:
            now.faults.append(str(fault))

    return run


def _copy(name, source, target):
    """CuPy's own kernel that casts an array, or makes it contiguous."""
    kinds = re.fullmatch(r"cupy_copy__(\w+?)_(\w+)", name).groups()
    before, after = map(_array_at, (source, target), kinds)
    return lambda: np.copyto(after, before, "unsafe")


def _array_at(address, kind):
    """From CuPy's struct: an address, a size, the shape and the strides."""
    words = ctypes.cast(address, ctypes.POINTER(ctypes.c_ssize_t))
    shape = [words[2]]
    while np.prod(shape) < words[1]:
        shape.append(words[2 + len(shape)])
    strides = words[2 + len(shape) : 2 + 2 * len(shape)]
    first = np.frombuffer((ctypes.c_char * np.dtype(kind).itemsize).from_address(words[0]), kind)
    return np.lib.stride_tricks.as_strided(first, shape, strides)


def install():
    from cupy_backends.cuda.api import driver, runtime

    assert "cupy" not in sys.modules
    os.environ.setdefault("CUPY_CACHE_DIR", str(cache_root() / "cupy"))
    # CuPy frees its memory as the interpreter ends, when the mocks must still be there.
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(_kept))
    for module, mocks in ((runtime, Runtime), (driver, Driver)):
        for name, mock in vars(mocks).items():
            if not name.startswith("__"):
                _replace(module, name, mock)


def _replace(module, name, mock):
    """Both for Python, and in the table through which Cython's modules call each other."""

    def call(*arguments):
        try:
            return mock(*arguments[: mock.__code__.co_argcount])
        except Exception as error:  # nothing can be raised through Cython's table
            machine.faults.append(f"{name}: {error!r}")
            return 0

    setattr(module, name, call)
    if capsule := module.__pyx_capi__.get(name):
        address = _python("PyCapsule_GetName", ctypes.c_void_p, ctypes.py_object)(capsule)
        result, parameters = ctypes.string_at(address).decode().rstrip(")").split("(", 1)
        types = [_c_type(x) for x in (result, *parameters.split(",")) if x != "void"]
        callback = ctypes.PYFUNCTYPE(*types)(call)
        _kept.extend([capsule, callback])
        new_capsule = _python("PyCapsule_New", ctypes.py_object, *[ctypes.c_void_p] * 3)
        module.__pyx_capi__[name] = new_capsule(callback, address, None)


def _python(name, *types):
    return ctypes.PYFUNCTYPE(*types)((name, ctypes.pythonapi))


def _c_type(declaration):
    kind = declaration.replace("__pyx_skip_dispatch", "").strip()
    if kind.startswith(("PyObject", "struct __pyx_obj")):
        return ctypes.py_object
    return {"int": ctypes.c_int, "unsigned int": ctypes.c_uint}.get(kind, ctypes.c_ssize_t)
