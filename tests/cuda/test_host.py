"""Choosing GPUs, sharing work and memory, and distrusting results: over the real CuPy."""

import builtins
import os
import re
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

import gpuhk
from gpuhk import GpuhkError
from gpuhk.ascent.choice import choose
from gpuhk.ascent.cuda import backend, devices, launch, layout, recheck, streams
from gpuhk.ascent.cuda.arguments import ARGUMENTS
from gpuhk.ascent.protocol import PROVED, new_monitor
from gpuhk.ascent.stacks import bound_stack
from gpuhk.bench.checkup import check_backends
from gpuhk.instances.stack import Stack
from gpuhk.study import tasks
from gpuhk.study.plan import read_plan
from gpuhk.study.run import run_study
from tests.cuda import mocked
from tests.oracles import uniform

POINTS = np.random.default_rng(0).random((12, 20, 2))


def launched(machine, field="count"):
    return [np.frombuffer(x.parameter, ARGUMENTS)[field].item() for x in machine.launches]


def test_a_batch_is_one_upload_and_one_launch(machine):
    import cupy

    cupy.cuda.set_allocator(None)  # without a pool, the emulator knows where each array ends
    assert gpuhk.batch(POINTS[:11]).backend == "cuda"
    assert (launched(machine), machine.uploads) == ([11], [POINTS[:11].nbytes])


def test_a_launch_shares_its_budget_among_its_instances(machine):
    gpuhk.batch(POINTS[:2])
    gpuhk.batch(POINTS)
    few, many = launched(machine, "budget")
    assert few == 6 * many


def test_many_axes_make_more_launches_and_smaller_stacks(machine, monkeypatch):
    machine.mode = "quick"
    monkeypatch.setattr(launch, "LAUNCH_WORK", 10**6)
    counts = []
    for axes in (10, 400):
        machine.launches.clear()
        gpuhk.batch(np.random.default_rng(0).random((1, 40, axes)), "euclidean", effort="fast")
        counts.append(len(machine.launches))
    monkeypatch.undo()
    capacities = [choose("cuda").capacity((300, axes), np.inf) for axes in (2, 100)]
    assert counts[1] > 2 * counts[0]
    assert capacities[0] > 5 * capacities[1]


def test_a_large_instance_shows_what_it_has_proved(machine, monkeypatch):
    class Watched(np.ndarray):
        def __setitem__(self, slot, value):
            seen.extend([value] if slot == PROVED else [])

    seen, machine.mode, stack = [], "quick", Stack.of([uniform(150)])
    monkeypatch.setattr(launch, "LAUNCH_WORK", 10**5)
    bounds, _ = bound_stack(stack, choose("cuda"), "default", new_monitor().view(Watched))
    assert len({x for x in seen if np.isfinite(x)}) > 2
    assert max(seen) == bounds.values[0]


def test_stacks_follow_the_free_memory(machine):
    each = launch.device_bytes(choose("cuda").backend.gpus[0], 20, 2)
    machine.free_bytes = 4 * 4 * each
    free_the_pool()
    gpuhk.batch(POINTS, backend="cuda")
    assert launched(machine) == [4, 4, 4]


def free_the_pool():
    import cupy

    mocked.settle()
    cupy.get_default_memory_pool().free_all_blocks()


def test_tabulated_costs_are_sized_as_matrices(machine):
    machine.mode, machine.free_bytes = "quick", 4_000_000
    gpuhk.batch(np.random.default_rng(0).random((12, 100, 2)) * 80, "GEO", effort="fast")
    assert 12 * 100**2 * max(launched(machine)) < machine.free_bytes / 4


def limited_allocator(most, error):
    import cupy

    def allocate(size):
        if size > most:
            refused.append(size)
            raise error
        return cupy.get_default_memory_pool().malloc(size)

    refused = []
    cupy.cuda.set_allocator(allocate)
    return refused


@pytest.mark.parametrize("kind", ["pool", "no pool", "RMM"])
def test_stacks_halve_when_memory_runs_out(machine, monkeypatch, kind):
    from cupy import cuda

    expected = gpuhk.batch(POINTS, backend="cuda").values
    errors = {
        "pool": cuda.memory.OutOfMemoryError(1, 1),
        "no pool": cuda.runtime.CUDARuntimeError(2),
        "RMM": MemoryError(),
    }
    one = layout.layout_of(20, 2, 0)
    refused = limited_allocator(3 * (one.hot_bytes + one.cold_bytes), errors[kind])
    machine.launches.clear()
    assert np.array_equal(gpuhk.batch(POINTS, backend="cuda").values, expected)
    assert (launched(machine), len(refused)) == ([3] * 4, 2)
    limited_allocator(1000, errors[kind])
    with pytest.raises(GpuhkError, match="too little free memory"):
        gpuhk.batch(POINTS, backend="cuda")


def test_an_instance_that_fits_alone_waits_for_the_other_stream(machine):
    import cupy

    gpu, holding, failed = (
        choose("cuda").backend.gpus[0],
        threading.Event(),
        threading.Event(),
    )

    def hold_the_memory():
        with streams.in_stream(gpu, 1):
            holding.set()
            failed.wait(60)
            time.sleep(0.3)
            holding.clear()

    def allocate(size):
        if holding.is_set():
            failed.set()
            raise MemoryError
        return cupy.get_default_memory_pool().malloc(size)

    cupy.cuda.set_allocator(allocate)
    threading.Thread(target=hold_the_memory).start()
    holding.wait()
    assert gpuhk.batch(POINTS[:1], backend="cuda").values[0] > 0
    assert failed.is_set()


def test_memory_is_given_back(machine):
    import cupy

    free_the_pool()
    pool = cupy.get_default_memory_pool()
    before = pool.total_bytes(), cupy.get_default_pinned_memory_pool().n_free_blocks()
    gpuhk.batch(POINTS)
    assert (pool.total_bytes(), cupy.get_default_pinned_memory_pool().n_free_blocks()) == before


def test_only_the_chosen_gpus_are_touched(machine):
    gpuhk.batch(POINTS, devices=[1])
    mocked.settle()
    assert machine.touched == {1}
    with pytest.raises(GpuhkError, match="there is no GPU 3"):
        gpuhk.batch(POINTS, devices=[3])


def test_a_small_batch_is_divided_among_the_gpus(machine):
    gpuhk.batch(POINTS, devices=[])
    assert {x.device for x in machine.launches} == {0, 1}


def test_large_matrices_give_each_multiprocessor_one(machine, monkeypatch):
    machine.multiprocessors, machine.free_bytes = 108, 80 << 30
    monkeypatch.setattr(backend, "free_memory", lambda: 100 << 30)
    choice = choose("cuda")
    assert min(choice.capacity((n, n), np.inf) for n in (500, 1000, 3000)) >= 108


def test_a_study_joins_its_tasks(machine, write, tmp_path):
    machine.mode = "quick"
    run = 'classes = ["uniform-2d-euclidean"]\nsizes = [40]\nsamples = [130]'
    plan = read_plan(write(f"version = 1\n[[run]]\n{run}\n", "plan.toml"))
    tasks._choice.cache_clear()
    state = run_study(plan, tmp_path / "study", "cuda")
    tasks._choice.cache_clear()
    assert state.done == 4
    assert sum(launched(machine)) == 130
    assert len(machine.launches) < 4


def spoil(machine):
    """One value in forty comes out a little too high."""
    wrong = "outcome.value = value * (team_number() % 40 == 17 ? 1 + 1e-9 : 1);"
    machine.mode = "quick"
    machine.edit = lambda source: source.replace("outcome.value = value;", wrong)


def test_the_least_recheck_sees_a_rare_fault(machine, monkeypatch):
    """Only eight of the thirty runs are without one, so any ten find it."""
    monkeypatch.setattr(backend, "_RECHECK_SHARE", 0)
    spoil(machine)
    with pytest.raises(GpuhkError, match=r"GPU 0 gave .* but its penalties prove"):
        gpuhk.batch(np.random.default_rng(0).random((900, 5, 2)))


def test_recheck_all_sees_any_fault(machine, monkeypatch):
    monkeypatch.setattr(backend, "_RECHECK_SHARE", 0)
    monkeypatch.setattr(recheck, "_LEAST_RUNS", 0)
    spoil(machine)
    points = np.random.default_rng(0).random((40, 5, 2))
    gpuhk.batch(points)
    with pytest.raises(GpuhkError, match="instance 17: GPU 0 gave"):
        gpuhk.batch(points, recheck="all")


def test_the_recheck_holds_no_stream(machine, monkeypatch):
    choice, idle = choose("cuda"), []
    monkeypatch.setattr(recheck, "recheck", lambda *_: idle.append(choice.backend._idle.qsize()))
    bound_stack(Stack.of([uniform(9)]), choice, "fast", new_monitor())
    assert idle == [streams.STREAMS] < [choice.backend.workers]


def test_doctor_tries_every_variant(machine):
    machine.devices, machine.mode = 1, "quick"
    checks = list(check_backends())
    assert {x.state for x in checks} == {"ok"}
    assert {x.variant for x in machine.launches} == {x.name for x in layout.VARIANTS}
    assert all("99 registers, 0 local bytes" in x.detail for x in checks[1:-3])
    assert "48 instances of 100 cities" in checks[-3].detail


def test_beyond_the_limit_auto_uses_the_cpu(machine, monkeypatch):
    monkeypatch.setattr(backend.CudaBackend, "most_cities", 50)
    assert gpuhk.batch([uniform(20), uniform(60)]).backend == "cpu+cuda"
    with pytest.raises(GpuhkError, match="up to 50 cities"):
        gpuhk.bound(uniform(60), "cuda")


def test_a_gpu_that_fails_at_work_is_named(machine):
    from cupy import cuda

    limited_allocator(0, cuda.runtime.CUDARuntimeError(700))
    with pytest.raises(GpuhkError, match=r"GPU 0 failed \(cudaErrorIllegalAddress.*doctor"):
        gpuhk.batch(POINTS)


def _raise(error):
    def fail(*_, **__):
        raise error

    return fail


def _break_import(monkeypatch):
    real = builtins.__import__
    broken = _raise(OSError("Read-only file system"))
    monkeypatch.setattr(
        builtins,
        "__import__",
        lambda name, *rest: (broken if name == "cupy" else real)(name, *rest),
    )


def _status(function, number):
    def inject(monkeypatch):
        from cupy.cuda import runtime

        monkeypatch.setattr(runtime, function, _raise(runtime.CUDARuntimeError(number)))

    return inject


def _volta_under_cuda_13(monkeypatch):
    monkeypatch.setattr(mocked.machine, "capability", (7, 0))
    monkeypatch.setattr(devices._nvrtc(), "getSupportedArchs", lambda: (75, 80, 90, 120))


def _no_memory_for_the_module(monkeypatch):
    import cupy

    monkeypatch.setattr(cupy, "RawModule", _raise(cupy.cuda.runtime.CUDARuntimeError(2)))


REASONS = {
    "CuPy is not installed; pip": lambda x: x.setitem(sys.modules, "cupy", None),
    "CuPy does not load .Read-only": _break_import,
    "CUDA does not start .cudaErrorInitializationError": _status("getDeviceCount", 3),
    "device 0 cannot be used .cudaErrorIllegalAddress": _status("memGetInfo", 700),
    "sees no device": lambda x: x.setattr(mocked.machine, "devices", 0),
    "compilation failed": lambda x: x.setattr(devices, "kernel_source", lambda _: "nonsense"),
    "capability 99.0, .*NVRTC.*cuda13": lambda x: x.setattr(mocked.machine, "capability", (99, 0)),
    "capability 6.1, .*need 7.0 or newer; use a newer card": lambda x: x.setattr(
        mocked.machine, "capability", (6, 1)
    ),
    "capability 7.0, .*NVRTC.*cuda12": _volta_under_cuda_13,
    "driver is missing or too old.*extra cuda12": _status("getDeviceCount", 35),
    "cannot be used .*cudaErrorMemoryAllocation": _no_memory_for_the_module,
}


@pytest.mark.parametrize("reason", REASONS)
def test_auto_says_why_and_cuda_never_falls_back(machine, monkeypatch, reason):
    with monkeypatch.context() as patch:
        REASONS[reason](patch)
        choice = choose("auto")
        with pytest.raises(GpuhkError, match=reason):
            choose("cuda")
    assert choice.backend.name == "cpu"
    assert re.search(reason, choice.reason)
    assert "\n" not in choice.reason


@pytest.mark.parametrize(
    ("needs", "advice"),
    [
        (["nvidia-cudnn-cu13==9.24", "cuda-toolkit==13.0.3"], r"\[cuda13\].*installed PyTorch"),
        (["nvidia-cuda-nvrtc-cu12==12.8.93"], r"\[cuda12\].*installed PyTorch"),
        (["sympy"], r"\[cuda13\].*or cuda12 if nvidia-smi"),
    ],
)
def test_the_extra_that_is_advised_fits_pytorch(monkeypatch, needs, advice):
    monkeypatch.setitem(sys.modules, "cupy", None)
    monkeypatch.setattr("importlib.metadata.requires", {"torch": needs}.get)
    assert re.search(advice, choose("auto").reason)


def test_cupy_loads_where_the_home_folder_is_not_writable(tmp_path):
    (tmp_path / "home").touch()  # not a folder, which stops root too
    settings = {k: v for k, v in os.environ.items() if k != "CUPY_CACHE_DIR"}
    settings |= {"HOME": str(tmp_path / "home"), "GPUHK_CACHE_DIR": str(tmp_path / "cache")}
    code = "from gpuhk.ascent.cuda.devices import import_cupy; import_cupy()"
    subprocess.run([sys.executable, "-c", code], env=settings, check=True)
