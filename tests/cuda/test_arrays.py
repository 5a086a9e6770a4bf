"""Arrays that are on a GPU. Tests that take `cuda` also run on a real one, with `pytest -m gpu`."""

import numpy as np
import pytest

import gpuhk
from gpuhk import GpuhkError
from gpuhk.ascent.cuda import backend, recheck
from tests.oracles import matrix_of, uniform

POINTS = np.random.default_rng(0).random((6, 12, 2))


class Tensor:
    """Speaks DLPack, and nothing else."""

    def __init__(self, array, error=None):
        self.array, self.error = array, error

    def __dlpack__(self, **options):
        if self.error:
            raise self.error
        return self.array.__dlpack__(**options)

    def __dlpack_device__(self):
        return self.array.__dlpack_device__()


class CopyingTensor(Tensor):
    def __array__(self, *_, **__):
        return self.array.get()


class ShardedTensor(CopyingTensor):
    shape = POINTS.shape

    def __dlpack_device__(self):
        raise BufferError("only for unsharded arrays")


def on_gpu(values):
    import cupy

    return cupy.asarray(values)


@pytest.fixture
def no_recheck(monkeypatch):
    monkeypatch.setattr(recheck, "recheck", lambda *_: None)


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
def test_they_give_what_host_arrays_give(cuda, metric, data):
    data = np.array(data, np.float32)
    for name in (cuda, "cpu"):
        values = gpuhk.batch(on_gpu(data)[::2], metric, backend=name).values
        assert np.array_equal(values, gpuhk.batch(data[::2], metric, backend=name).values)


def test_bools_and_bfloat16(cuda):
    import ml_dtypes

    for data in (POINTS > 0.5, POINTS.astype(ml_dtypes.bfloat16)):
        expected = gpuhk.batch(data.astype(float), backend=cuda).values
        assert np.array_equal(gpuhk.batch(on_gpu(data), backend=cuda).values, expected)


def test_other_libraries_tensors(cuda):
    array, expected = on_gpu(POINTS), gpuhk.batch(POINTS, backend=cuda).values
    refusal = BufferError("the per-thread stream is not supported")
    for data in (Tensor(array), CopyingTensor(array, refusal), ShardedTensor(array), list(array)):
        assert np.array_equal(gpuhk.batch(data, backend=cuda).values, expected)
    with pytest.raises(GpuhkError, match=r"cannot take this tensor: the per-thread stream"):
        gpuhk.batch(Tensor(array, refusal), backend=cuda)


def test_gap_takes_instances_and_tours_on_a_gpu(cuda):
    tours = np.random.default_rng(0).random((6, 12)).argsort()
    expected = gpuhk.gap(POINTS, tours, backend=cuda).gap_percent
    result = gpuhk.gap(Tensor(on_gpu(POINTS)), on_gpu(tours), backend=cuda)
    assert np.array_equal(result.gap_percent, expected)


def test_the_producers_stream_is_waited_for(cuda):
    import cupy

    with cupy.cuda.Stream(non_blocking=True):
        array = cupy.zeros(POINTS.shape)
        cupy.cuda.get_current_stream().synchronize()
        array.set(POINTS)
        values = gpuhk.batch(array, backend=cuda).values
    assert np.array_equal(values, gpuhk.batch(POINTS, backend=cuda).values)


@pytest.mark.parametrize(
    ("metric", "torus", "place", "value", "cause"),
    [
        ("euclidean", False, (1, 2, 3), np.nan, "instance 1: city 2"),
        ("euclidean", True, (1, 5, 5), 1.5, "instance 1: city 5 lies outside"),
        ("explicit", False, (1, 2, 3), -np.inf, "instance 1: row 3, column 4"),
    ],
)
def test_faults_are_found_on_the_device(cuda, no_recheck, metric, torus, place, value, cause):
    data = np.array([matrix_of(uniform(6)) / 2] * 2)
    data[place] = value
    with pytest.raises(GpuhkError, match=cause):
        gpuhk.batch(on_gpu(data), metric, torus, backend=cuda)


@pytest.mark.parametrize("shape", ["two against five", "isolated"])
def test_a_matrix_with_no_tour(cuda, no_recheck, shape):
    side, data = np.arange(7) < 2, np.array([matrix_of(uniform(7))] * 3)
    if shape == "isolated":
        data[1, 3, :] = data[1, :, 3] = np.inf
    else:
        data[1] = np.where(side[:, None] != side, 1.0, np.inf)
    with pytest.raises(GpuhkError, match="instance 1: no tour exists"):
        gpuhk.batch(on_gpu(data), backend=cuda)


def test_they_make_no_trip_through_the_host(machine, no_recheck):
    array = on_gpu(POINTS)
    machine.uploads.clear()
    gpuhk.batch(Tensor(array))
    assert machine.uploads == []
    assert POINTS.nbytes not in machine.downloads


def test_only_the_gpu_that_holds_the_array_is_used(machine):
    import cupy

    with cupy.cuda.Device(1):
        array = on_gpu(POINTS)
    machine.touched.clear()
    for name in ("auto", "cpu"):
        gpuhk.batch(array, backend=name)
    assert machine.touched == {1} == {x.device for x in machine.launches}
    with pytest.raises(GpuhkError, match="is on GPU 1, which is not among"):
        gpuhk.batch(array, devices=[0])


def test_converting_needs_memory_only_for_a_piece(machine, monkeypatch):
    import cupy

    points = np.random.default_rng(0).random((40, 30, 2), np.float32)
    expected, array = gpuhk.batch(points, backend="cpu").values, on_gpu(points)

    def allocate_little(size):
        if size > 18_000:  # less than all points in float64
            raise MemoryError
        return cupy.get_default_memory_pool().malloc(size)

    cupy.cuda.set_allocator(allocate_little)
    monkeypatch.setattr(backend, "_RECHECK_SHARE", 0)
    assert np.array_equal(gpuhk.batch(array, backend="cpu").values, expected)
    assert gpuhk.batch(array, backend="cuda").values == pytest.approx(expected, rel=1e-3)
