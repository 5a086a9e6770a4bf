"""The host code. Tests that take `cuda` also run on a real device, under `pytest -m gpu`."""

import sys

import numpy as np
import pytest

import gpuhk
from gpuhk import GpuhkError, Instance
from gpuhk.ascent.choice import choose
from gpuhk.ascent.cuda import backend, launch, layout
from gpuhk.bench.checkup import check_backends
from tests.oracles import matrix_of, reference_classes, tsplib_table, uniform

POINTS = np.random.default_rng(0).random((12, 37, 2))


@pytest.fixture
def global_path(monkeypatch):
    def use():
        monkeypatch.setattr(launch, "layout_of", lambda n, axes, _: layout.layout_of(n, axes, 0))

    return use


def test_both_memory_paths_agree(cuda, global_path):
    instances = [
        uniform(45),
        uniform(131, torus=True),
        Instance.from_matrix(matrix_of(uniform(33))),
    ]
    in_shared = gpuhk.batch(instances, backend=cuda).values
    global_path()
    assert np.array_equal(gpuhk.batch(instances, backend=cuda).values, in_shared)


def test_accuracy_on_the_global_path(cuda, global_path, shared):
    global_path()
    for key, (instances, exact) in reference_classes(shared, 100, 12).items():
        shortfall = 100 * (1 - gpuhk.batch(instances, backend=cuda).values / exact)
        assert (
            -2e-4 < shortfall.min() <= shortfall.mean() <= (0.005 if key[0] == "uniform" else 0.01)
        ), key
    for name in ("pr107", "d198", "brg180", "dsj1000"):
        value = gpuhk.bound(gpuhk.load(shared / "tsplib" / f"{name}.tsp"), cuda).value
        assert 0.9998 <= value / float(tsplib_table(shared)[name]["hk"]) <= 1


@pytest.mark.parametrize("in_global", [False, True])
def test_short_launches_resume_exactly(cuda, monkeypatch, global_path, in_global):
    instances = [uniform(70), Instance.from_matrix(matrix_of(uniform(40)))]
    at_once = gpuhk.batch(instances, backend=cuda).values
    monkeypatch.setattr(launch, "LAUNCH_WORK", 1)
    if in_global:
        global_path()
    assert np.array_equal(gpuhk.batch(instances, backend=cuda).values, at_once)


@pytest.mark.parametrize(
    ("metric", "data"),
    [
        ("euclidean", POINTS),
        ("haversine", POINTS * 80),
        ("GEO", POINTS * 80),
        ("explicit", [matrix_of(uniform(9))] * 3),
        ("euclidean", POINTS[:, :3]),
    ],
)
def test_device_arrays(cuda, metric, data):
    import cupy

    data = np.array(data, np.float32)
    on_device = gpuhk.batch(cupy.asarray(data)[::2], metric, backend=cuda).values
    assert on_device == pytest.approx(gpuhk.batch(data[::2], metric, backend=cuda).values, rel=1e-4)
    assert np.array_equal(
        gpuhk.batch(cupy.asarray(data), metric, backend="cpu").values,
        gpuhk.batch(data, metric, backend="cpu").values,
    )


@pytest.mark.parametrize(
    ("metric", "value", "cause"),
    [
        ("euclidean", np.nan, "instance 1: city 2"),
        ("explicit", 7, "instance 1: the matrix is not symmetric"),
    ],
)
def test_bad_device_arrays(cuda, metric, value, cause):
    import cupy

    data = np.array([matrix_of(uniform(6))] * 2)
    data[1, 2, 3] = value
    with pytest.raises(GpuhkError, match=cause):
        gpuhk.batch(cupy.asarray(data), metric, backend=cuda)


def test_a_tensor_makes_no_trip_through_the_host(machine):
    array = machine.cupy.asarray(POINTS)

    class Tensor:
        def __dlpack__(self):
            return array

        def __dlpack_device__(self):
            return (2, 0)

    machine.uploads.clear()
    assert len(gpuhk.batch(Tensor()).values) == 12
    assert all(len(shape) == 1 for shape in machine.uploads)  # the schedule
    assert 1 <= sum(shape[0] for shape in machine.downloads if len(shape) == 3) <= 3  # the recheck


def test_a_batch_is_one_upload_and_one_launch(machine):
    assert gpuhk.batch(POINTS).backend == "cuda"
    assert [(x.name, x.blocks) for x in machine.launches] == [("ascend_in_shared", 12)]
    assert machine.uploads.count(POINTS.shape) == 1


def test_chunks_follow_the_free_memory(machine):
    machine.reported_memory = 120_000
    gpuhk.batch(POINTS, backend="cuda")
    assert [x.blocks for x in machine.launches] == [4, 4, 4]


def test_chunks_halve_when_memory_runs_out(machine):
    expected = gpuhk.batch(POINTS, backend="cuda").values
    machine.memory, machine.launches = 25_000, []
    assert np.array_equal(gpuhk.batch(POINTS, backend="cuda").values, expected)
    assert [x.blocks for x in machine.launches] == [3] * 4
    machine.memory = 1000
    with pytest.raises(GpuhkError, match="too little free memory"):
        gpuhk.batch(POINTS, backend="cuda")


def test_several_devices_share_a_batch(machine):
    machine.devices, machine.reported_memory = 3, 50_000
    gpuhk.batch(POINTS, devices=[0, 2])
    assert {x.device for x in machine.launches} == {0, 2}
    with pytest.raises(GpuhkError, match="there is no GPU 3"):
        gpuhk.batch(POINTS, devices=[3])


def test_a_false_bound_is_noticed(machine):
    machine.edit = lambda code: code.replace(
        "*value = exact", "sum.total *= 1 + 1e-9; *value = exact"
    )
    with pytest.raises(GpuhkError, match=r"GPU 0 gave .* but its penalties prove"):
        gpuhk.batch(POINTS)
    assert [x.state for x in check_backends()] == ["wrong", "ok", "ok"]


def test_beyond_the_limit_auto_uses_the_cpu(machine, monkeypatch):
    monkeypatch.setattr(backend.CudaBackend, "most_cities", 50)
    assert gpuhk.batch([uniform(20), uniform(60)]).backend == "cpu+cuda"
    with pytest.raises(GpuhkError, match="up to 50 cities"):
        gpuhk.bound(uniform(60), "cuda")


def _raise(error):
    def fail(*_, **__):
        raise error

    return fail


@pytest.mark.parametrize(
    "reason",
    ["CuPy is not installed; pip", "driver is missing", "sees no device", "compilation failed"],
)
def test_auto_says_why_and_cuda_never_falls_back(machine, monkeypatch, reason):
    runtime = machine.cupy.cuda.runtime
    if reason.startswith("CuPy"):
        monkeypatch.setitem(sys.modules, "cupy", None)
    elif reason.startswith("driver"):
        runtime.getDeviceCount = _raise(runtime.CUDARuntimeError(35))
    elif reason.startswith("sees"):
        machine.devices = 0
    else:
        machine.edit = _raise(RuntimeError("nvrtc: error\nand many lines"))
    choice = choose("auto")
    assert choice.backend.name == "cpu"
    assert reason in choice.reason
    assert "\n" not in choice.reason
    with pytest.raises(GpuhkError, match=reason):
        choose("cuda")
