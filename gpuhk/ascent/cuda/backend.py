"""Shares stacks among GPUs, survives a lack of memory, and does not take their word for it."""

import math
from collections.abc import Sequence
from functools import cache
from queue import SimpleQueue
from typing import Any

import numpy as np

from gpuhk.ascent.cuda import launch
from gpuhk.ascent.cuda.devices import Gpu, first_line, import_cupy, open_gpu, open_gpus
from gpuhk.ascent.cuda.layout import BYTES_A_CITY, MOST_CITIES, expected_work
from gpuhk.ascent.protocol import ABANDON, ORDER, Bounds
from gpuhk.ascent.schedule import Schedule
from gpuhk.instances.checks import exceeds_every_tour
from gpuhk.instances.stack import Stack
from gpuhk.runtime.errors import GpuhkError

_STREAMS = 2  # a GPU: one stack is uploaded while another runs
_HOST_BYTES = 100e6  # of a stack's data
_RECHECK_TOLERANCE = 1e-11  # of the magnitudes in the sum


class CudaBackend:
    name = "cuda"
    most_cities = MOST_CITIES

    def __init__(self, devices: Sequence[int] | None) -> None:
        self.gpus, self.cupy = open_gpus(devices), import_cupy()
        self.description = ", ".join(f"GPU {gpu.number}: {gpu.name}" for gpu in self.gpus)
        self.workers = _STREAMS * len(self.gpus)
        self._free_bytes = min(map(self._free_memory, self.gpus))
        self._idle: SimpleQueue[tuple[int, Gpu]] = SimpleQueue()
        for turn in enumerate(self.gpus * _STREAMS):
            self._idle.put(turn)

    def capacity(self, shape: tuple[int, ...], left: float) -> int:
        n, width = shape
        each = _device_bytes(n, width)
        in_one_launch = self.gpus[0].multiprocessors * max(
            launch.LAUNCH_WORK // expected_work(n), 1
        )
        return max(
            1,
            int(
                min(
                    in_one_launch,
                    self._free_bytes / (2 * _STREAMS * each),
                    _HOST_BYTES / (8 * n * width),
                )
            ),
        )

    def ascend(self, stack: Stack, schedule: Schedule, monitor: np.ndarray) -> Bounds:
        lane, gpu = turn = self._idle.get()
        try:
            on_host = isinstance(stack.data, np.ndarray)
            gpu = gpu if on_host else open_gpu(self.cupy, stack.data.device.id)
            bounds, findings = self._run(gpu, lane, stack, schedule, monitor)
        finally:
            self._idle.put(turn)
        if monitor[ORDER] != ABANDON:
            if not on_host and (findings & launch.FAULTY).any():
                # The host gives its own error, or mends what is as good as symmetric.
                return self.ascend(stack.on_host(), schedule, monitor)
            _recheck(gpu, stack, bounds)
            if not on_host:
                for k in np.flatnonzero(findings & launch.FORBIDDEN_EDGES).tolist():
                    matrix = stack.part(k, k + 1).on_host().data[0]
                    if exceeds_every_tour(matrix, bounds.values[k]):
                        bounds.values[k] = np.inf
        return bounds

    def _run(
        self, gpu: Gpu, lane: int, stack: Stack, schedule: Schedule, monitor: np.ndarray
    ) -> tuple[Bounds, np.ndarray]:
        cuda = self.cupy.cuda
        try:
            with cuda.Device(gpu.number), _stream(self.cupy, gpu.number, lane):
                return launch.run_stack(self.cupy, gpu, stack, schedule, monitor)
        except cuda.memory.OutOfMemoryError:
            self._free_bytes = min(
                self._free_bytes, _STREAMS * len(stack) * _device_bytes(*stack.data.shape[1:])
            )
        except (cuda.runtime.CUDARuntimeError, cuda.driver.CUDADriverError) as error:
            raise GpuhkError(
                f"GPU {gpu.number} failed ({first_line(error)}): run `gpuhk doctor`"
            ) from error
        if len(stack) == 1:
            raise GpuhkError(
                f"{stack.names[0]}: GPU {gpu.number} has too little free memory for it: "
                "use the back end cpu"
            )
        middle = len(stack) // 2
        (a, found_a), (b, found_b) = (
            self._run(gpu, lane, half, schedule, monitor)
            for half in (stack.part(0, middle), stack.part(middle, len(stack)))
        )
        return Bounds(*map(np.concatenate, zip(a, b, strict=True))), np.r_[found_a, found_b]

    def _free_memory(self, gpu: Gpu) -> int:
        with self.cupy.cuda.Device(gpu.number):
            return (
                self.cupy.cuda.runtime.memGetInfo()[0]
                + self.cupy.get_default_memory_pool().free_bytes()
            )


def _device_bytes(n: int, width: int) -> int:
    """An instance's work space, its penalties, and its data in float64 and float32."""
    return n * (BYTES_A_CITY + 8 + 12 * width)


@cache
def _stream(cupy: Any, device: int, lane: int) -> Any:
    """Streams are kept, as CuPy's memory pool reuses a block only on the stream that freed it."""
    return cupy.cuda.Stream(non_blocking=True)


def _recheck(gpu: Gpu, stack: Stack, bounds: Bounds) -> None:
    """Recompute a few values on the CPU from their penalties: the highest, and two others."""
    from gpuhk.geometry.prepare import proved_value

    sound = np.isfinite(bounds.values) & np.isfinite(bounds.penalties).all(axis=1)
    chosen = {sound.argmin(), bounds.values.argmax(), np.random.default_rng().integers(len(stack))}
    for k in map(int, chosen):
        value, pi = bounds.values[k], bounds.penalties[k]
        on_cpu = (
            proved_value(stack.part(k, k + 1).on_host().instance(0), pi) if sound[k] else math.nan
        )
        if not abs(value - on_cpu) <= _RECHECK_TOLERANCE * (abs(on_cpu) + np.abs(pi).sum()):
            raise GpuhkError(
                f"{stack.names[k]}: GPU {gpu.number} gave {value}, but its penalties prove "
                f"{on_cpu} on the CPU. Its results are discarded: run `gpuhk doctor`, and use "
                "the back end cpu"
            )
