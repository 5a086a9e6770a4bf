"""The host's side of the `cuda` back end.

It gives each stack to an idle CUDA stream of one of the GPUs, cuts the stack into smaller pieces
if memory runs out, and has the CPU recheck the results before it returns them. The CPU also
finishes the few instances for which it has a short cut; see `short_cuts.py`.

The kernel proves each bound itself, by a 1-tree of the complete graph in float64. The *recheck*
guards against a faulty GPU: the CPU recomputes values from their penalties, and a mismatch is an
error. It always covers a small sample, and goes on as time allows, or to the end if `rechecks_all`.

The kernel also returns *findings* for each instance. These are bits that say, for example, that its
data are invalid or asymmetric (FAULTY), or that some of its edges are forbidden.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from queue import SimpleQueue
from typing import Any, NamedTuple

import numpy as np

from gpuhk.ascent.cuda import launch
from gpuhk.ascent.cuda.allowance import Allowance
from gpuhk.ascent.cuda.arguments import FAULTY, FORBIDDEN_EDGES
from gpuhk.ascent.cuda.devices import Gpu, gpu_numbers, open_gpu
from gpuhk.ascent.cuda.layout import DIRECTED_VARIANTS, MOST_CITIES
from gpuhk.ascent.cuda.streams import STREAMS, give_back_memory, in_stream
from gpuhk.ascent.protocol import ABANDON, ORDER, Bounds, NeedsChecking, no_bounds
from gpuhk.ascent.schedule import Schedule
from gpuhk.instances.forbidden import exceeds_every_tour
from gpuhk.instances.metrics import MATRIX
from gpuhk.instances.stack import Stack
from gpuhk.runtime.errors import GpuhkError
from gpuhk.runtime.machine import free_memory

# A stack's data take at most so many bytes, unless more are needed to fill the multiprocessors.
_HOST_BYTES = 100e6
# Even then they take at most this share of the host's free memory, as several are in flight.
_HOST_SHARE = 1 / 12
# The optional part of the recheck may take this share of the time that the launches took.
_RECHECK_SHARE = 0.5
_CORNER = 8  # cities


class _Output(NamedTuple):
    """What comes back from a GPU for one stack."""

    bounds: Bounds
    findings: np.ndarray  # (B,)
    corners: np.ndarray  # see `_corners`
    seconds: float  # that the launches took


class CudaBackend:
    name = "cuda"
    most_cities, most_directed = MOST_CITIES, DIRECTED_VARIANTS[-1].cities

    def __init__(self, devices: Sequence[int] | None, rechecks_all: bool = False) -> None:
        self.gpus, free = zip(*map(open_gpu, gpu_numbers(devices)), strict=True)
        self.description = ", ".join(f"GPU {gpu.number}: {gpu.name}" for gpu in self.gpus)
        # Per GPU, one worker can recheck while the others keep the streams busy.
        self.workers = (STREAMS + 1) * len(self.gpus)
        self._rechecks_all = rechecks_all
        self._allowances = dict(zip(self.gpus, map(Allowance, free), strict=True))
        self._idle: SimpleQueue[tuple[Gpu, int]] = SimpleQueue()
        for stream_number in range(STREAMS):
            for gpu in self.gpus:
                self._idle.put((gpu, stream_number))

    def close(self) -> None:
        """Wait for the stacks that are running, and give back the device memory that runs took."""
        with ExitStack() as held:
            for _ in range(STREAMS * len(self.gpus)):
                held.enter_context(self._idle_stream())
            for gpu in self.gpus:
                give_back_memory(gpu.number)

    def capacity(self, shape: tuple[int, ...], left: float) -> int:
        """Return how many instances of this shape make a good stack, when `left` are to come.

        That is about as many as one launch can finish, within the host's and the device's memory.
        A small batch is divided among the GPUs, but not below one instance per multiprocessor.
        """
        (n, width), gpu = shape, self.gpus[0]
        axes, each = 0 if width == n else width, 8 * n * width  # `each` is in bytes per instance
        # One instance per multiprocessor, or as many as fit the host's memory.
        busy = min(gpu.multiprocessors, _HOST_SHARE * free_memory() / each)
        share = max(left / len(self.gpus), gpu.multiprocessors)
        wanted = min(
            launch.instances_per_launch(gpu, n, axes), max(_HOST_BYTES / each, busy), share
        )
        allowed = max(allowance.bytes for allowance in self._allowances.values())
        return max(1, min(math.ceil(wanted), allowed // launch.device_bytes(gpu, n, axes)))

    def ascend(self, stack: Stack, schedule: Schedule, monitor: np.ndarray) -> Bounds:
        """Bound a stack on the next idle stream, and recheck the results once that is free again.

        The host has not checked data that were on a GPU already, so it acts on the kernel's
        findings about them. If any are faulty, `NeedsChecking` has the caller fetch the stack and
        check it. A value becomes infinite if it shows that every tour takes a forbidden edge.
        """
        if launch.needs_the_host(stack.metric):
            stack = stack.on_host()
        with self._idle_stream() as (gpu, stream_number):
            bounds, findings, corners, seconds = self._run(
                gpu, stream_number, stack, schedule, monitor
            )
        if monitor[ORDER] == ABANDON:
            return bounds
        on_device = not isinstance(stack.data, np.ndarray)
        if on_device and (findings & FAULTY).any():
            raise NeedsChecking  # the data may be invalid, asymmetric, or nearly symmetric
        # The imports are here as Numba's kernels are slow to load.
        from gpuhk.ascent.cuda.recheck import recheck
        from gpuhk.ascent.cuda.short_cuts import take_short_cuts

        seconds = math.inf if self._rechecks_all else _RECHECK_SHARE * seconds
        recheck(gpu.number, stack, bounds, seconds)
        take_short_cuts(stack, corners, schedule, monitor, bounds)
        for k in np.flatnonzero(findings & FORBIDDEN_EDGES).tolist() if on_device else ():
            if exceeds_every_tour(stack.part(k, k + 1).on_host().data[0], bounds.values[k]):
                bounds.values[k] = np.inf
        return bounds

    @contextmanager
    def _idle_stream(self) -> Iterator[tuple[Gpu, int]]:
        """Wait for an idle stream, and keep it from the other workers until the block ends."""
        taken = self._idle.get()
        try:
            yield taken
        finally:
            self._idle.put(taken)

    def _run(
        self, gpu: Gpu, stream_number: int, stack: Stack, schedule: Schedule, monitor: np.ndarray
    ) -> _Output:
        """Run a stack in pieces that fit the device.

        The pieces are halved whenever memory runs out. If a single instance does not fit, it is
        tried once more while the GPU's other streams are idle, and then it is an error.
        """
        bounds = no_bounds(len(stack), stack.n, schedule.directed)
        findings, on_device = np.zeros(len(stack), int), not isinstance(stack.data, np.ndarray)
        corners = np.empty(_corners(stack).shape) if on_device else _corners(stack)
        each = launch.device_bytes(gpu, stack.n, launch.axes_of(stack), schedule.directed)
        allowance, done, seconds, alone = self._allowances[gpu], 0, 0.0, False
        while done < len(stack) and monitor[ORDER] != ABANDON:
            piece = stack.part(done, done + max(allowance.bytes // each, 1))
            places = slice(done, done + len(piece))
            with suppress(MemoryError), in_stream(gpu, stream_number, alone) as transfers:
                if on_device:
                    transfers.download(_corners(piece).astype(float, order="C"), corners[places])
                findings[places], spent = launch.run_stack(
                    gpu, transfers, piece, schedule, monitor, bounds.chosen(places)
                )
                allowance.note_success(len(piece) * each)
                done, seconds, alone = places.stop, seconds + spent, False
                continue
            # Only a piece that ran out of memory gets here.
            if alone:
                raise GpuhkError(
                    f"{piece.names[0]}: GPU {gpu.number} has too little free memory for it: "
                    "use the back end cpu"
                )
            allowance.note_failure(len(piece) * each)
            alone = len(piece) == 1
        return _Output(bounds, findings, corners, seconds)


def _corners(stack: Stack) -> Any:
    """View the data of each instance's first few cities, which are cheap to fetch from a GPU."""
    return stack.data[:, :_CORNER, :_CORNER] if stack.metric == MATRIX else stack.data[:, :_CORNER]
