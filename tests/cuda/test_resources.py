"""What the host does with memory, streams and cores while it drives a GPU."""

import gc
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import gpuhk
from gpuhk import GpuhkError
from gpuhk.ascent.choice import choose
from gpuhk.ascent.cuda import backend, launch, streams
from gpuhk.ascent.protocol import ABANDON, ORDER, new_monitor
from gpuhk.ascent.stacks import bound_stack
from gpuhk.instances.random.families import RandomClass
from gpuhk.instances.stack import Stack
from gpuhk.stream import feeds
from tests.cuda.test_host import POINTS, free_the_pool, launched, limited_allocator
from tests.oracles import matrix_of, uniform

# Each call of `submit` collects the garbage while it holds its lock, as any allocation there may.
COLLECTING_IN_SUBMIT = """
import gc
from concurrent.futures import thread
import numpy as np
from tests.cuda import mocked
mocked.install()
import cupy, gpuhk

def collecting(*arguments, make=thread._WorkItem):
    gc.collect()
    return make(*arguments)

gc.disable()
with mocked.switched_on() as machine:
    machine.mode, points = "quick", np.random.default_rng(0).random((2, 6, 2))
    good = cupy.asarray(points)
    points[1, 2] = np.nan
    for _ in range(2):
        try:
            gpuhk.batch(cupy.asarray(points))
        except gpuhk.GpuhkError:
            print("refused")
        thread._WorkItem = collecting
        print(gpuhk.batch(good).backend)
"""


def test_collecting_a_failed_run_cannot_deadlock():
    printed = subprocess.check_output([sys.executable, "-c", COLLECTING_IN_SUBMIT], timeout=240)
    assert printed.split() == [b"refused", b"cuda"] * 2


def _fail(*_):
    raise ZeroDivisionError


SIDE = np.arange(7) < 2
HOPELESS = np.where(SIDE[:, None] != SIDE, 1.0, np.inf)


@pytest.mark.parametrize(
    "call",
    [
        lambda: gpuhk.batch(np.array([HOPELESS] * 9)),
        lambda: gpuhk.batch(POINTS, progress=_fail),
        lambda: gpuhk.gap(np.array([HOPELESS] * 2), lengths=[7, 7]),
        lambda: gpuhk.bound(gpuhk.Instance.from_matrix(HOPELESS)),
    ],
    ids=["batch", "progress", "gap", "bound"],
)
def test_memory_is_given_back_while_the_error_is_still_held(machine, call):
    import cupy

    machine.mode = "quick"
    gc.collect()
    free_the_pool()
    before = cupy.get_default_memory_pool().total_bytes()
    with pytest.raises((GpuhkError, ZeroDivisionError)) as held:
        call()
    assert machine.launches
    assert cupy.get_default_memory_pool().total_bytes() == before, held


@pytest.mark.parametrize("progress", [None, _fail])
def test_an_error_stops_the_stacks_in_flight(machine, monkeypatch, progress):
    """The first stack fails, once the second has begun, which runs until it is told to stop."""

    def run_stack(*arguments, real=launch.run_stack):
        (stack,) = (x for x in arguments if isinstance(x, Stack))
        (monitor,) = (x for x in arguments if isinstance(x, np.ndarray))
        if stack.names[0] == "instance 0":
            begun.wait(60)
        else:
            begun.set()
            for _ in range(1000):
                time.sleep(0 if monitor[ORDER] else 0.01)
            orders.append(monitor[ORDER])
        return real(*arguments)

    machine.mode, begun, orders = "quick", threading.Event(), []
    monkeypatch.setattr(launch, "run_stack", run_stack)
    monkeypatch.setattr(backend.CudaBackend, "capacity", lambda *_: 1)
    data = [matrix_of(uniform(7)) if progress else HOPELESS, matrix_of(uniform(7))]
    with pytest.raises((GpuhkError, ZeroDivisionError)) as held:
        gpuhk.batch(np.array(data), progress=progress)
    assert orders == [ABANDON], held


@pytest.mark.parametrize("cause", ["a failed allocation", "little memory at the start"])
def test_stacks_grow_again_when_memory_is_back(machine, cause):
    import cupy

    machine.mode, stack = "quick", RandomClass().draw(5, 0, 0, 400)
    if cause == "a failed allocation":
        choice, failures = choose("cuda"), iter(range(9))  # from 400 instances to none

        def allocate(size):
            if next(failures, None) is not None:
                raise MemoryError
            return cupy.get_default_memory_pool().malloc(size)

        cupy.cuda.set_allocator(allocate)
    else:
        free_the_pool()
        machine.free_bytes = 1000
        choice = choose("cuda")
        machine.free_bytes = 1 << 30
    bound_stack(stack, choice, "fast", new_monitor())
    assert launched(machine)[0] == 1
    assert max(launched(machine)) >= 64 <= choice.capacity((5, 2), np.inf)


def test_a_lasting_shortage_is_seldom_tried_again(machine):
    machine.mode, points = "quick", RandomClass().draw(5, 0, 0, 200).data
    expected = gpuhk.batch(points, backend="cuda").values
    refused = limited_allocator(40_000, MemoryError())
    machine.launches.clear()
    assert np.array_equal(gpuhk.batch(points, backend="cuda").values, expected)
    assert 6 < len(refused) <= 6 + len(machine.launches) / 4


def test_a_full_gpu_does_not_shrink_the_stacks_of_another(machine, monkeypatch):
    opened = backend.open_gpu
    monkeypatch.setattr(backend, "open_gpu", lambda k: (opened(k)[0], 1 << 30 if k else 1000))
    machine.mode = "quick"
    gpuhk.batch(POINTS, devices=[])
    assert max(launched(machine)) > 1


@pytest.mark.parametrize("has_room", [True, False])
def test_large_matrices_use_both_streams_if_memory_allows(machine, monkeypatch, has_room):
    def run_stack(*arguments, real=launch.run_stack):
        try:
            both.wait(30 if has_room else 0.3)
        except threading.BrokenBarrierError:
            met.clear()
        return real(*arguments)

    machine.mode, both, met = "quick", threading.Barrier(2), [True]
    monkeypatch.setattr(launch, "run_stack", run_stack)
    monkeypatch.setattr(backend.CudaBackend, "capacity", lambda *_: 2)
    monkeypatch.setattr(feeds, "_HEAVY_BYTES", 100)
    monkeypatch.setattr("gpuhk.runtime.machine._ALWAYS_FITS", 0)
    monkeypatch.setattr("gpuhk.runtime.machine.free_memory", lambda: 10**9 if has_room else 5000)
    gpuhk.batch(np.array([matrix_of(uniform(9))] * 4))
    assert bool(met) == has_room


@pytest.mark.parametrize("metric", ["euclidean", "GEO"])
def test_no_core_spins_and_pinned_memory_is_reused(machine, metric):
    machine.mode = "quick"
    for _ in range(2):
        machine.pinned.clear()
        with ThreadPoolExecutor(1) as thread:  # on a new thread, as every run has its own
            thread.submit(gpuhk.batch, [*POINTS * 80, POINTS[0, :9]], metric).result()
    assert machine.uploads
    assert (machine.spins, machine.pageable, machine.pinned) == (0, [], [])


def test_arrays_larger_than_the_buffer_pass_in_parts(machine, monkeypatch):
    machine.mode = "quick"
    expected = gpuhk.batch(POINTS)
    monkeypatch.setattr("gpuhk.ascent.cuda.transfers.BUFFER_BYTES", 8 * 7)
    monkeypatch.setattr(streams, "_transfers", streams._transfers.__wrapped__)
    machine.uploads.clear()
    found = gpuhk.batch(POINTS)
    assert max(machine.uploads) == 8 * 7
    assert np.array_equal(found.values, expected.values)
    assert np.array_equal(found.penalties, expected.penalties)


def test_compiling_takes_nothing_from_a_time_limit(machine, monkeypatch):
    from gpuhk.ascent.cuda import devices
    from gpuhk.runtime.clock import work_time

    def timed_source(variant, real=devices.kernel_source):
        times.extend([work_time(), work_time()])
        return real(variant)

    times = []
    monkeypatch.setattr(devices, "kernel_source", timed_source)
    choose("cuda")
    assert times[0] == times[1]
