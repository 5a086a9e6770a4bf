"""The choice of a back end: the one asked for, or else a usable GPU, or else the CPU."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, get_args

from gpuhk.ascent.protocol import Backend
from gpuhk.runtime.choices import BackendName, Recheck
from gpuhk.runtime.errors import GpuhkError, require_choice
from gpuhk.runtime.machine import thread_count

BACKENDS = tuple(name for name in get_args(BackendName) if name != "auto")


class Choice(NamedTuple):
    """A back end, the reason why it was chosen, and the number of CPU threads to use.

    A GPU keeps its memory from one stack to the next. Call `close` in the end, to give that back.
    """

    backend: Backend
    reason: str
    threads: int
    fallback: Backend | None = None  # takes the instances that are too large for `backend`
    close: Callable[[], None] = lambda: None

    def backend_for(self, n: int, directed: bool = False) -> Backend:
        if n <= self._limit(directed):
            return self.backend
        if self.fallback is None:
            raise GpuhkError(f"{self.why_too_large(n, directed)}: use the back end auto or cpu")
        return self.fallback

    def why_too_large(self, n: int, directed: bool) -> str | None:
        """Say why an instance is too large for `backend`, or return None if it is not."""
        if n <= (most := self._limit(directed)):
            return None
        kind = " with asymmetric costs" if directed else ""
        return f"the {self.backend.name} back end takes up to {most:,} cities{kind}, not {n:,}"

    def _limit(self, directed: bool) -> int:
        return self.backend.most_directed if directed else self.backend.most_cities

    def capacity(self, shape: tuple[int, ...], left: float) -> int:
        """Return `Backend.capacity`, or 1 if the instances are too large for `backend`."""
        beyond = shape[0] > self.backend.most_cities
        return 1 if beyond else self.backend.capacity(shape, left)


def choose(
    name: str,
    threads: int | None = None,
    devices: Sequence[int] | None = None,
    recheck: str = "sample",
    home: int | None = None,
) -> Choice:
    """Open the named back end. "auto" falls back to the CPU, unless `devices` are given.

    `recheck` says whether the CPU verifies a sample of a GPU's values or all of them. `home` is the
    GPU that holds the data, if one does.
    """
    require_choice("back end", name, get_args(BackendName))
    require_choice("recheck", recheck, get_args(Recheck))
    count, is_asked = thread_count(threads), name != "auto" or devices is not None
    if devices is not None and name in ("cpu", "numpy"):
        raise GpuhkError(f"a device was given, but the back end {name} uses no GPU")
    if home is not None and devices and home not in devices:
        raise GpuhkError(
            f"the array is on GPU {home}, which is not among the devices given: move it, or "
            "give no devices"
        )
    if name in ("cpu", "numpy"):
        return Choice(_open(name, count), "as asked", count)
    from gpuhk.ascent.cuda.backend import CudaBackend

    try:
        cuda = CudaBackend(devices if home is None else [home], recheck == "all")
    except GpuhkError as error:
        if is_asked:
            raise
        return Choice(_open("cpu", count), str(error), count)
    if is_asked:
        return Choice(cuda, "as asked", count, None, cuda.close)
    return Choice(cuda, "a GPU is usable", count, _open("cpu", count), cuda.close)


def _open(name: str, threads: int) -> Backend:
    """Open a back end that needs no GPU. Only the chosen one is imported."""
    if name == "numpy":
        from gpuhk.ascent.reference.backend import NumpyBackend

        return NumpyBackend()
    from gpuhk.ascent.cpu.backend import CpuBackend

    return CpuBackend(threads)
