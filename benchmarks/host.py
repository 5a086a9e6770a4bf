"""What the host costs on the way to a GPU and back: python host.py [--profile]

`gpuhk.batch` runs over the real CuPy and the mocked driver of the tests, with a kernel that takes
no time. All else is real: the checks of the input, the copies, the recheck and the results. The
mocked driver makes a GPU's own copies on the CPU, so its part of the CPU time is shown too.

The system's time goes on supplying fresh memory for the results. That can take thirty times as long
in a virtual machine that hands its free pages back, so run this with nothing else going on.
"""

import cProfile
import ctypes
import os
import pstats
import sys
import threading
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

import gpuhk
from gpuhk.ascent.cpu.proofs import proved_values
from gpuhk.ascent.cuda.arguments import ARGUMENTS, OUTCOME, fill
from gpuhk.instances.random.families import RandomClass
from tests.cuda import mocked

COUNT, CITIES, ROUNDS = 1_000_000, 100, 5


def as_an_a100(machine: mocked.Machine, value: float) -> None:
    """Give every instance this value at once, and leave its penalties at zero."""

    def finish(parameter: bytes) -> None:
        arguments = np.frombuffer(parameter, ARGUMENTS)[0]
        memory = ctypes.c_char * (int(arguments["count"]) * OUTCOME.itemsize)
        outcomes = np.frombuffer(memory.from_address(int(arguments["outcomes"])), OUTCOME)
        fill(outcomes, value=value, has_value=1, is_done=1, settled=1, steps=1)

    machine.devices, machine.multiprocessors, machine.free_bytes = 1, 108, 40 << 30
    machine.stand_in = finish


def measure(machine: mocked.Machine, points: np.ndarray) -> tuple[float, ...]:
    """Return the seconds on the clock, in user code, in the system, and in the mocked driver."""
    began, before, machine.seconds = time.perf_counter(), os.times(), 0.0
    found = gpuhk.batch(points, backend="cuda")
    clock, after = time.perf_counter() - began, os.times()
    assert len(found.values) == len(points)
    return clock, after.user - before.user, after.system - before.system, machine.seconds


def profile(points: np.ndarray) -> None:
    """Print the functions that take the most CPU time, over all threads."""
    profiles = []

    def start(*_: object) -> None:
        profiles.append(own := cProfile.Profile(time.thread_time))
        own.enable()

    threading.setprofile(start)
    start()
    gpuhk.batch(points, backend="cuda")
    pstats.Stats(*profiles).sort_stats("tottime").print_stats(20)


def main() -> None:
    mocked.install()
    one = RandomClass().draw(CITIES, 0, 0, 1)
    for kind in (np.float64, np.float32):
        # The recheck must pass, so all instances are copies of one whose value is known.
        one.data[:] = one.data.astype(kind)
        points = one.data.astype(kind).repeat(COUNT, axis=0)
        with mocked.switched_on() as machine:
            as_an_a100(machine, proved_values(one, np.zeros((1, CITIES)))[0])
            gpuhk.batch(points[:1000], backend="cuda")
            if "--profile" in sys.argv:
                return profile(points)
            clock, *used = np.median([measure(machine, points) for _ in range(ROUNDS)], axis=0)
        user, system, driver = (f"{seconds / COUNT * 1e6:.2f} µs" for seconds in used)
        print(
            f"{kind.__name__}: {COUNT / clock:,.0f} instances per second. CPU time for each: "
            f"user {user} and system {system}, of which the mocked driver {driver}",
            flush=True,
        )


main()
