"""The CUDA streams of each GPU. While a stack runs on one, the next is uploaded on another."""

from collections.abc import Iterator
from concurrent.futures import wait
from contextlib import ExitStack, contextmanager
from functools import cache
from threading import Lock
from typing import Any

from gpuhk.ascent.cuda.devices import OUT_OF_MEMORY, Gpu, import_cupy
from gpuhk.ascent.cuda.transfers import Transfers
from gpuhk.runtime.errors import GpuhkError
from gpuhk.runtime.gpus import first_line, on_gpu

STREAMS = 2  # per GPU


@contextmanager
def in_stream(gpu: Gpu, stream_number: int, alone: bool = False) -> Iterator[Transfers]:
    """Run the body on one of a GPU's streams. The GPU remains this thread's device afterwards.

    The body is given the stream's `Transfers`. Work that is `alone` waits for the GPU's other
    streams and keeps them idle, so that it can use their memory. A lack of memory becomes a
    MemoryError, however the allocator reports it.
    """
    cuda = import_cupy().cuda
    with ExitStack() as held:
        for taken in range(STREAMS) if alone else [stream_number]:
            held.enter_context(_LOCKS.setdefault((gpu.number, taken), Lock()))
        try:
            cuda.Device(gpu.number).use()
            with _stream(gpu.number, stream_number):
                yield _transfers(gpu.number, stream_number)
        except (
            cuda.runtime.CUDARuntimeError,
            cuda.driver.CUDADriverError,
            cuda.compiler.CompileException,
        ) as error:
            if getattr(error, "status", None) == OUT_OF_MEMORY:
                raise MemoryError from error
            raise GpuhkError(
                f"GPU {gpu.number} failed ({first_line(error)}): run `gpuhk doctor`"
            ) from error


def give_back_memory(number: int) -> None:
    """Free the memory that CuPy's pool holds for a GPU's streams.

    The pool would otherwise keep it from the rest of the program. Never call this from a finalizer:
    it takes a lock, which the thread that the garbage collector interrupts may hold already.
    """

    def free() -> None:
        for stream_number in range(STREAMS):
            import_cupy().get_default_memory_pool().free_all_blocks(_stream(number, stream_number))

    wait([on_gpu(number, free)])  # its error, if the GPU is lost, must not hide an earlier one


_LOCKS: dict[tuple[int, int], Lock] = {}


@cache
def _stream(number: int, stream_number: int) -> Any:
    """Return a cached stream, since CuPy's pool reuses a block only on the stream that freed it."""
    return import_cupy().cuda.Stream(non_blocking=True)


@cache
def _transfers(number: int, stream_number: int) -> Transfers:
    return Transfers()
