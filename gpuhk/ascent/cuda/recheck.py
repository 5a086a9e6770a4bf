"""The CPU recomputes a GPU's values from their penalties, before any of a stack's is reported."""

import time

import numpy as np

from gpuhk.ascent.cpu.proofs import proved_values
from gpuhk.ascent.protocol import Bounds
from gpuhk.instances.stack import Stack
from gpuhk.runtime.errors import GpuhkError

_TOLERANCE = 1e-11  # of the magnitudes in the sum
# Instances are taken in runs, which are cheap to fetch from a device: of so many costs, or so long.
_COSTS_A_RUN, _LONGEST_RUN = 300_000, 30
_LEAST_RUNS, _LEAST_OF_LARGE = 10, 2


def recheck(gpu: int, stack: Stack, bounds: Bounds, seconds: float) -> None:
    """The highest value, some runs of instances at random, and more while there is time."""
    sound = np.isfinite(bounds.values) & np.isfinite(_sizes(bounds.penalties))
    if not sound.all():
        raise _distrust(gpu, stack, bounds, int(sound.argmin()), "nothing")
    _check(gpu, stack, bounds, int(bounds.values.argmax()), 1)
    run = min(_COSTS_A_RUN // stack.n**2, _LONGEST_RUN)
    least, run = (_LEAST_RUNS, run) if run else (_LEAST_OF_LARGE, 1)
    starts = np.random.default_rng().permutation(np.arange(0, len(stack), run))
    end = time.monotonic() + seconds
    for done, start in enumerate(starts.tolist()):
        if done >= least and time.monotonic() >= end:
            return
        _check(gpu, stack, bounds, start, run)


def _check(gpu: int, stack: Stack, bounds: Bounds, start: int, count: int) -> None:
    values, pi = bounds.values[start : start + count], bounds.penalties[start : start + count]
    on_cpu = proved_values(stack.part(start, start + count).on_host(), pi)
    agrees = np.abs(values - on_cpu) <= _TOLERANCE * (np.abs(on_cpu) + _sizes(pi))
    if not agrees.all():
        k = int(agrees.argmin())
        raise _distrust(gpu, stack, bounds, start + k, str(on_cpu[k]))


def _sizes(penalties: np.ndarray) -> np.ndarray:
    return np.abs(penalties).reshape(len(penalties), -1).sum(axis=1)


def _distrust(gpu: int, stack: Stack, bounds: Bounds, k: int, proved: str) -> GpuhkError:
    return GpuhkError(
        f"{stack.names[k]}: GPU {gpu} gave {bounds.values[k]}, but its penalties prove {proved} on "
        "the CPU. Its results are discarded: run `gpuhk doctor`, and use the back end cpu"
    )
