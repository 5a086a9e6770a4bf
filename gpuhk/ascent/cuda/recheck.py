"""A guard against a faulty GPU: the CPU recomputes some of a stack's values from their penalties.

This happens before any value of the stack is reported, and one mismatch discards them all. Unless
there is time for every instance, it checks a sample, which can miss a rare fault.
"""

import numpy as np

from gpuhk.ascent.cpu.proofs import proved_values
from gpuhk.ascent.protocol import Bounds
from gpuhk.instances.stack import Stack
from gpuhk.runtime.clock import work_time
from gpuhk.runtime.errors import GpuhkError

_TOLERANCE = 1e-11  # relative to |value| + sum of |penalties|
# The sample consists of *runs* of consecutive instances, which are cheap to fetch from a device. A
# run has at most so many costs, and at most so many instances.
_COSTS_PER_RUN, _LONGEST_RUN = 300_000, 30
# So many runs are always checked; or so many single instances, if one has too many costs for a run.
_LEAST_RUNS, _LEAST_OF_LARGE = 10, 2


def recheck(gpu: int, stack: Stack, bounds: Bounds, seconds: float) -> None:
    """Raise an error if a result is not finite, or if the CPU disagrees with a sampled value.

    The sample is the highest value, a few random runs, and more runs until `seconds` have passed.
    """
    with np.errstate(over="ignore", invalid="ignore"):  # a sum is finite only if its terms are
        is_finite = np.isfinite(bounds.values + bounds.penalties.reshape(len(stack), -1).sum(1))
    if not is_finite.all():
        raise _mismatch_error(gpu, stack, bounds, int(is_finite.argmin()), "nothing")
    _check(gpu, stack, bounds, int(bounds.values.argmax()), 1)
    run = min(_COSTS_PER_RUN // stack.n**2, _LONGEST_RUN)
    least, run = (_LEAST_RUNS, run) if run else (_LEAST_OF_LARGE, 1)
    starts = np.random.default_rng().permutation(np.arange(0, len(stack), run))
    end = work_time() + seconds
    for done, start in enumerate(starts.tolist()):
        if done >= least and work_time() >= end:
            return
        _check(gpu, stack, bounds, start, run)


def _check(gpu: int, stack: Stack, bounds: Bounds, start: int, count: int) -> None:
    values, pi = bounds.values[start : start + count], bounds.penalties[start : start + count]
    on_cpu = proved_values(stack.part(start, start + count).on_host(), pi)
    agrees = np.abs(values - on_cpu) <= _TOLERANCE * (np.abs(on_cpu) + _magnitudes(pi))
    if not agrees.all():
        k = int(agrees.argmin())
        raise _mismatch_error(gpu, stack, bounds, start + k, str(on_cpu[k]))


def _magnitudes(penalties: np.ndarray) -> np.ndarray:
    return np.abs(penalties).reshape(len(penalties), -1).sum(axis=1)


def _mismatch_error(gpu: int, stack: Stack, bounds: Bounds, k: int, proved: str) -> GpuhkError:
    return GpuhkError(
        f"{stack.names[k]}: GPU {gpu} gave {bounds.values[k]}, but its penalties prove {proved} on "
        "the CPU. Its results are discarded: run `gpuhk doctor`, and use the back end cpu"
    )
