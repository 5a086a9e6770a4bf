"""Numba's decorators as this project uses them, and where their machine code is cached.

Kernels release the GIL, so that plain threads run them in parallel. None uses fastmath: rounded
metrics and the proof rely on IEEE arithmetic.
"""

import hashlib
import os
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

from gpuhk.runtime.machine import compilation_target

F = TypeVar("F", bound=Callable[..., Any])

# Casts for kernels. An unsigned index spares Numba's test for negative ones, and a cast constant
# spares it from compiling the callee once more for that literal.
signed: Callable[[Any], int] = cast(Any, np.intp)
unsigned: Callable[[Any], int] = cast(Any, np.uintp)
flag: Callable[[Any], bool] = cast(Any, np.bool_)
narrow: Callable[[Any], int] = cast(Any, np.uint32)

_PACKAGE = Path(__file__).parents[1]
_LAYERS = ("runtime", "instances", "geometry", "ascent", "lp", "branching", "tours")
# Modules that kernels read, though they do not import this one.
_CONSTANTS = ("checks", "lanes", "metrics", "proof", "protocol", "schedule", "slots")
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: F) -> F:
    """Compiled and cached; may be called from Python."""
    return _cached(function)


def bare(function: F) -> F:
    """A kernel that allocates nothing, and so is spared the counting of references."""
    return _cached(function, _nrt=False)


def _cached(function: F, **options: bool) -> F:
    # Numba's setting is global, and is read only here: lend it, then give it back.
    folder = _cache_folder(function.__module__.split(".")[1])
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
    try:
        return numba.njit(nogil=True, cache=folder is not None, **_OPTIONS, **options)(function)
    finally:
        numba.config.CACHE_DIR = theirs


def inlined(function: F) -> F:
    """A piece of a kernel's inner loop. It allocates nothing."""
    return numba.njit(forceinline=True, _nrt=False, no_cpython_wrapper=True, **_OPTIONS)(function)


def inner(function: F) -> F:
    """A part of a bare kernel that only other kernels call, and that is cached with them."""
    return numba.njit(_nrt=False, no_cpython_wrapper=True, **_OPTIONS)(function)


def either(function: F) -> F:
    """Runs as Python when Python calls it, and compiled when a kernel does."""
    # Numba splices in a function with these attributes, as it does its own `inline="always"`
    # ones. Otherwise it would optimise all the kernels below once more for each level of calls.
    vars(function).update(py_func=function, targetoptions={"inline": "always"})
    return reused(function)


def reused(function: F) -> F:
    """As `either`, but compiled by itself: a copy at each of many calls would take longer."""
    return register_jitable(**_OPTIONS)(function)


class _Compilation(event.Listener):
    """Hears when Numba takes and gives back its lock, to compile or to load from its cache."""

    seconds = 0.0
    _depth, _began = 0, 0.0

    def on_start(self, _: event.Event) -> None:
        with _COUNTING:  # another thread may be waiting for the lock
            if self._depth == 0:
                self._began = time.perf_counter()
            self._depth += 1

    def on_end(self, _: event.Event) -> None:
        with _COUNTING:
            self._depth = max(self._depth - 1, 0)
            if self._depth == 0 and self._began:
                self.seconds += time.perf_counter() - self._began


_COUNTING, _compilation = threading.Lock(), _Compilation()
event.register("numba:compiler_lock", _compilation)


def seconds_compiling() -> float:
    """How long this process has spent on compiling kernels, and on loading them."""
    return _compilation.seconds


def announce_compilation(announce: Callable[[], None]) -> None:
    """Call `announce` once, when Numba first has to compile instead of loading its cache."""
    once = cache(announce)

    class Listener(event.Listener):
        def on_start(self, started: event.Event) -> None:
            if started.data["dispatcher"].py_func.__module__.startswith("gpuhk"):
                once()

        def on_end(self, _: event.Event) -> None:
            pass

    event.register("numba:compile", Listener())


@cache
def cache_root() -> Path | None:
    """The first writable folder of this user's own; never the install folder."""
    user = os.getuid() if hasattr(os, "getuid") else 0
    chosen = os.environ.get("GPUHK_CACHE_DIR") or numba.config.CACHE_DIR
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for name in (chosen, f"{home}/gpuhk", f"{tempfile.gettempdir()}/gpuhk-{user}"):
        with suppress(OSError):
            if name and not name.startswith("~"):
                folder = Path(name)
                folder.mkdir(mode=0o700, parents=True, exist_ok=True)
                # The cache holds code, so a folder that somebody else put there is not safe.
                if name == chosen or folder.stat().st_uid == user:
                    tempfile.TemporaryFile(dir=folder).close()
                    return folder
    return None


@cache
def _cache_folder(layer: str) -> Path | None:
    """A folder named for the source of the layer's kernels and of all that they can call.

    Numba watches only a kernel's own file, and would keep stale code after an upgrade. The name
    also covers the processor: unlike machines that fill one folder at once could mix up files.
    """
    digest = hashlib.sha256(repr(compilation_target()).encode())
    for lower in _LAYERS[: _LAYERS.index(layer) + 1]:
        for path in sorted((_PACKAGE / lower).rglob("*.py")):
            source = path.read_bytes()
            if b"gpuhk.runtime.compiled" in source or path.stem in _CONSTANTS:
                digest.update(source)
    root = cache_root()
    return root and root / f"{layer}-{digest.hexdigest()[:16]}"
