"""Compile kernels before their first call, on all cores.

Numba compiles on one thread only. So this process starts *helpers*, child processes that go through
the same list of kernels as it does, largest first. A lock per kernel gives each to one of them, and
the cache brings the results together. One more lock lets only one process at a time start helpers,
so that many workers on one empty cache do not all do so.

Nothing depends on the helpers. Whatever they leave undone is compiled at its first call.
"""

import gc
import json
import os
import subprocess
import sys
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from threading import Event, Thread

from gpuhk.runtime.clock import paused
from gpuhk.runtime.errors import GpuhkError
from gpuhk.runtime.jit.cache import cache_root, is_locked, locked
from gpuhk.runtime.jit.callees import Kernels, size_of
from gpuhk.runtime.jit.kernels import Kernel
from gpuhk.runtime.jit.progress import compiling
from gpuhk.runtime.jit.targets import Target, own_target
from gpuhk.runtime.machine import free_memory, thread_count

_MOST_PROCESSES = 8  # more would only wait for the largest kernel
_BYTES_PER_PROCESS = 600_000_000
# Seconds between looks at the cache. While this process compiles, a look takes the GIL from it.
_LOOK_EVERY, _LOOK_WHILE_IDLE = 0.5, 0.02
_HELPER = (
    "import json, sys; sys.path[:], names = json.loads(sys.stdin.readline()); "
    f"from {__name__} import help_with; help_with(names)"
)

_ready: set[Kernel] = set()


def prepare(kernels: Kernels) -> None:
    """Return once these kernels are compiled. That is quick if they are, so call it freely."""
    if kernels <= _ready:
        return
    with paused():
        if missing := [kernel for kernel in kernels - _ready if not kernel.is_compiled]:
            _compile(missing, own_target(), _process_count(None), only_helpers=False)
    _ready.update(kernels)


def fill_cache(kernels: Kernels, target: Target, processes: int | None) -> int:
    """Compile the kernels that the cache lacks for this target, and return how many those were."""
    if missing := _lacking(kernels, target):
        _compile(missing, target, _process_count(processes), only_helpers=True)
    if left := _lacking(missing, target):
        raise GpuhkError(
            f"{len(left)} of {len(kernels)} kernels did not reach {cache_root()}: the disk may be "
            "full, or the memory too short for so many processes"
        )
    return len(missing)


def _lacking(kernels: Iterable[Kernel], target: Target) -> list[Kernel]:
    return [kernel for kernel in kernels if not kernel.files.path(kernel.signature, target)]


def _process_count(asked: int | None) -> int:
    if asked is not None:
        return thread_count(asked)
    return max(1, min(thread_count(None), _MOST_PROCESSES, free_memory() // _BYTES_PER_PROCESS))


def _compile(kernels: list[Kernel], target: Target, processes: int, only_helpers: bool) -> None:
    """Compile on another thread, so that Ctrl-C reaches this one and not the compiler."""
    root, stopped = cache_root(), Event()
    kernels = sorted(kernels, key=size_of, reverse=True)

    def work() -> None:
        with locked(root and root / "preparing"):
            left = [] if stopped.is_set() else _lacking(kernels, target)
            count = min(processes, len(left)) - (not only_helpers) if root else 0
            with _helpers(count, left, target) as helpers:
                if not only_helpers:
                    _take_turns(left, stopped)
                while any(helper.poll() is None for helper in helpers) and left:
                    left = _lacking(left, target)
                    if left and stopped.wait(_LOOK_WHILE_IDLE):
                        return

    with compiling(len(kernels)) as update, ExitStack() as ending:
        ending.callback(stopped.set)
        pool = ThreadPoolExecutor(1)
        result = pool.submit(work)
        pool.shutdown(wait=False)
        while not wait([result], _LOOK_EVERY).done:
            update(len(kernels) - len(_lacking(kernels, target)), len(kernels))
        result.result()


def _take_turns(kernels: list[Kernel], stopped: Event) -> None:
    """Compile each kernel that no other process has compiled or is compiling."""
    for kernel in kernels:
        kernel.is_wanted = True
    for kernel in kernels:
        is_taken = kernel.is_compiled or is_locked(kernel.files.own(kernel.signature))
        if not is_taken and not stopped.is_set():
            kernel.compile(kernel.signature)


@contextmanager
def _helpers(count: int, kernels: list[Kernel], target: Target) -> Iterator[list[subprocess.Popen]]:
    """Run up to so many helpers until the block ends."""
    names = [(kernel.__module__, kernel.__name__) for kernel in kernels]
    task = json.dumps([list(map(str, sys.path)), names]).encode() + b"\n"
    settings = {"NUMBA_CPU_NAME": target.processor, "NUMBA_CPU_FEATURES": target.features}
    settings |= {"GPUHK_CACHE_DIR": str(cache_root()), "OPENBLAS_NUM_THREADS": "1"}
    helpers = []
    with ExitStack() as running:
        # A frozen application's `executable` is the application itself, and not Python.
        for _ in range(count if sys.executable and not hasattr(sys, "frozen") else 0):
            with suppress(OSError):
                helper = subprocess.Popen(
                    [sys.executable, "-P", "-c", _HELPER],
                    bufsize=0,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    env=os.environ | settings,
                )
                helpers.append(running.enter_context(helper))
                running.callback(helper.kill)
                assert helper.stdin
                helper.stdin.write(task)
        yield helpers


def help_with(names: list[tuple[str, str]]) -> None:
    """Do a helper's work, given each kernel's module and name. End early if the parent does."""

    def follow_parent() -> None:
        os.read(0, 1)  # returns when the parent's end of the pipe is closed
        os._exit(1)

    gc.set_threshold(50_000)
    Thread(target=follow_parent, daemon=True).start()
    values = (getattr(import_module(module), name) for module, name in names)
    _take_turns([getattr(value, "kernel", value) for value in values], Event())
    os._exit(0)
