"""Copies between the host and a GPU, through a reused buffer of pinned memory.

A copy of ordinary, pageable memory makes the driver spin a core until the stream's earlier work is
done, which for a download is the whole kernel. A copy of pinned memory is only queued. The thread
then sleeps on a blocking event, and leaves its core to the recheck and to the user's program.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gpuhk.ascent.cuda.devices import import_cupy

# Pinned memory is slow to allocate and cannot be swapped out, so large arrays pass in parts.
BUFFER_BYTES = 8 << 20


class Transfers:
    """One stream's buffer and event. Use them only while that stream is the current one."""

    def __init__(self) -> None:
        cuda = import_cupy().cuda
        memory = cuda.PinnedMemoryPointer(cuda.PinnedMemory(BUFFER_BYTES), 0)
        self._buffer = np.frombuffer(memory, np.uint8, BUFFER_BYTES)
        self._event = cuda.Event(block=True, disable_timing=True)

    def upload(self, source: np.ndarray, target: Any) -> None:
        """Copy a host array to a contiguous device array of the same size and type."""
        for on_host, buffer, on_device in self._parts(np.ascontiguousarray(source), target):
            buffer[:] = on_host
            on_device.set(buffer)
            self._wait()

    def download(self, source: Any, target: np.ndarray) -> None:
        """Wait for the stream's work, and copy between contiguous arrays of one size and type."""
        for on_host, buffer, on_device in self._parts(target, source):
            on_device.get(out=buffer, blocking=False)
            self._wait()
            on_host[:] = buffer

    def _parts(self, on_host: np.ndarray, on_device: Any) -> Iterator[tuple[Any, Any, Any]]:
        """Yield flat views of equal length: of the host's array, the buffer, and the device's."""
        buffer = self._buffer.view(on_host.dtype)
        on_host, on_device = on_host.reshape(-1, copy=False), on_device.reshape(-1)
        for start in range(0, len(on_host), len(buffer)):
            part = slice(start, start + len(buffer))
            yield on_host[part], buffer[: len(on_host[part])], on_device[part]

    def _wait(self) -> None:
        self._event.record()
        self._event.synchronize()
