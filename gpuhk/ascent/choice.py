"""Which back end runs, and why."""

from collections.abc import Sequence
from typing import NamedTuple

from gpuhk.ascent.protocol import Backend
from gpuhk.runtime.errors import GpuhkError, require_choice
from gpuhk.runtime.machine import thread_count

BACKENDS = ("cuda", "cpu", "numpy")


class Choice(NamedTuple):
    backend: Backend
    reason: str
    threads: int
    fallback: Backend | None = None  # for instances beyond the first one's limit

    def backend_for(self, n: int) -> Backend:
        if n <= self.backend.most_cities:
            return self.backend
        if self.fallback is None:
            raise GpuhkError(
                f"the {self.backend.name} back end takes up to {self.backend.most_cities:,} "
                f"cities, not {n:,}: use the back end auto or cpu"
            )
        return self.fallback

    def capacity(self, shape: tuple[int, ...], left: float) -> int:
        beyond = shape[0] > self.backend.most_cities
        return 1 if beyond else self.backend.capacity(shape, left)


def choose(name: str, threads: int | None = None, devices: Sequence[int] | None = None) -> Choice:
    require_choice("back end", name, ("auto", *BACKENDS))
    count = thread_count(threads)
    if devices is not None and name in ("cpu", "numpy"):
        raise GpuhkError(f"a device was given, but the back end {name} uses no GPU")
    if name != "auto" or devices is not None:
        return Choice(_open(name if devices is None else "cuda", count, devices), "as asked", count)
    cpu = _open("cpu", count)
    try:
        return Choice(_open("cuda", count), "a GPU is usable", count, cpu)
    except GpuhkError as error:
        return Choice(cpu, str(error), count)


def _open(name: str, threads: int, devices: Sequence[int] | None = None) -> Backend:
    if name == "cuda":
        from gpuhk.ascent.cuda.backend import CudaBackend

        return CudaBackend(devices)
    if name == "numpy":
        from gpuhk.ascent.numpy.backend import NumpyBackend

        return NumpyBackend()
    from gpuhk.ascent.cpu.backend import CpuBackend

    return CpuBackend(threads)
