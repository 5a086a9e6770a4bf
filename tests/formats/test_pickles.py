"""Pickles: what is read, as `pickle.loads` would give it, and what is refused."""

import collections
import gzip
import io
import os
import pickle
import pickletools
import struct
import tracemalloc
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp

import gpuhk
from gpuhk import GpuhkError, GpuhkWarning
from gpuhk.formats.io.pickles import as_lists, is_pickle, read_pickle
from gpuhk.formats.io.source import Source
from gpuhk.formats.solutions.lengths import read_lengths
from gpuhk.formats.solutions.tours import read_tours
from tests.formats.gaps import lengths_in, walked
from tests.formats.test_fuzz import damaged

PROTOCOLS = range(6)
RANDOM = np.random.default_rng(0)
POINTS = RANDOM.random((5, 7, 2))
TOURS = np.array([RANDOM.permutation(7) for _ in POINTS])
LENGTHS = [walked(*pair) for pair in zip(POINTS, TOURS, strict=True)]
RESULTS = [(np.float32(x), t.tolist(), 0.25) for x, t in zip(LENGTHS, TOURS, strict=True)]


def source_of(data):
    return Source("data", "data", io.BytesIO(data), data[:512], None)


def value_in(data):
    return as_lists(source_of(data), read_pickle(source_of(data)))


def plain(value):
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist()) if value.size else []
    if isinstance(value, dict):
        return {str(key): plain(part) for key, part in value.items()}
    return list(map(plain, value)) if isinstance(value, list | tuple) else value


REALS = st.floats(-1e9, 1e9, width=32)
ARRAYS = hnp.arrays(
    st.sampled_from(["<f8", ">f8", "<f4", ">i2", "u1", "<i8"]),
    hnp.array_shapes(min_dims=0, max_dims=3, min_side=0, max_side=3),
    elements=st.integers(0, 99),
)
LEAVES = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(-(2**53), 2**53),
    REALS,
    REALS.map(np.float32),
    st.text(max_size=4),
    st.lists(st.tuples(REALS, REALS) | st.lists(REALS, min_size=2, max_size=3)),
    ARRAYS,
    ARRAYS.map(np.transpose),
    ARRAYS.filter(lambda x: x.ndim == 3).map(lambda x: x.swapaxes(0, 1)),
    ARRAYS.map(lambda x: x > 50),
    st.just(np.array(["Ayr", "Évry"])),
)
VALUES = st.recursive(
    LEAVES,
    lambda inner: st.one_of(
        st.lists(inner, max_size=4),
        st.lists(inner, max_size=4).map(tuple),
        st.dictionaries(st.text("abc", max_size=2) | st.integers(0, 9), inner, max_size=3),
        inner.map(lambda shared: [shared, 1, shared]),
    ),
    max_leaves=8,
)


@settings(max_examples=300)
@given(VALUES, st.sampled_from(PROTOCOLS), st.booleans())
def test_a_value_is_what_pickle_itself_loads(value, protocol, is_optimised):
    data = pickle.dumps(value, protocol)
    assert value_in(pickletools.optimize(data) if is_optimised else data) == plain(value)


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("point", [list, tuple])
@pytest.mark.parametrize("axes", [2, 3])
def test_points_of_long_runs_can_be_referred_to_again(protocol, point, axes):
    points = list(map(point, RANDOM.random((4000, axes)).tolist()))
    value = {"all": points, "again": points[::-7]}
    assert value_in(pickle.dumps(value, protocol)) == plain(value)


SETS = {
    "lists": POINTS.tolist(),
    "tuples": tuple(tuple(map(tuple, x)) for x in POINTS.tolist()),
    "numbers of NumPy": [list(map(tuple, x)) for x in POINTS],
    "array": POINTS,
    "Fortran order": np.asfortranarray(POINTS),
    "arrays": list(POINTS),
    "objects": np.fromiter(POINTS, object, len(POINTS)),
    "dict": {"seed": 1, "name": "x", "data": POINTS, "opt": TOURS, "lengths": LENGTHS},
    "nested dict": {"test": {"coords": POINTS.tolist(), "tours": TOURS.tolist()}},
    "pairs": list(zip(POINTS.tolist(), TOURS.tolist(), strict=True)),
    "triples": list(zip(LENGTHS, POINTS, TOURS + 1, strict=True)),
    "two arrays": (POINTS, TOURS),
    "records": [{"loc": x, "tour": t, "id": 3} for x, t in zip(POINTS, TOURS, strict=True)],
}


@pytest.mark.parametrize("form", SETS)
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_data_sets(write, form, protocol):
    data = pickle.dumps(SETS[form], protocol)
    for content in (data, gzip.compress(data), pickletools.optimize(data)):
        instances = gpuhk.load_all(write(content))
        assert np.array_equal([x.points for x in instances], POINTS)
        assert instances[-1].name == "data[4]"


@pytest.mark.parametrize("form", list(SETS)[7:])
def test_a_data_set_serves_as_its_tours_too(write, form):
    path = write(pickle.dumps(SETS[form]))
    assert lengths_in(path) == lengths_in(path, path) == pytest.approx(LENGTHS)
    assert gpuhk.gap(gpuhk.load_all(path), backend="numpy").lengths == pytest.approx(LENGTHS)


def test_a_data_set_with_only_lengths(write):
    for value in ({"locs": POINTS, "costs": LENGTHS}, list(zip(POINTS, LENGTHS, strict=True))):
        assert lengths_in(write(pickle.dumps(value))) == LENGTHS


def test_instances_of_several_sizes(write):
    points = [RANDOM.random((n, 2)) for n in (5, 5, 9, 4)]
    tours = [RANDOM.permutation(len(x)).tolist() for x in points]
    for value in (list(zip(points, tours, strict=True)), (points, tours)):
        assert lengths_in(write(pickle.dumps(value))) == pytest.approx(
            list(map(walked, points, tours))
        )
    matrices = [RANDOM.random((n, n)) for n in (5, 8)]
    found = gpuhk.load_all(write(pickle.dumps(matrices)))
    assert [x.costs(0, 4) for x in found] == [x[0, 4] for x in matrices]


@pytest.mark.parametrize(
    "value",
    [
        POINTS[0],
        POINTS[0].tolist(),
        (POINTS[0], TOURS[0]),
        {"name": "a", "points": POINTS[0]},
        {"x": POINTS[0, :, 0], "y": POINTS[0, :, 1]},
        [{"x": x, "y": y} for x, y in POINTS[0]],
        [(k, *x) for k, x in enumerate(POINTS[0], 1)],
        dict(enumerate(map(tuple, POINTS[0]))),
    ],
)
def test_one_instance(write, value):
    assert np.array_equal(gpuhk.load(write(pickle.dumps(value))).points, POINTS[0])


def test_the_key_chooses_and_a_depot_is_noted(write):
    path = write(pickle.dumps({20: POINTS, 50: 2 * POINTS}))
    with pytest.raises(GpuhkError, match="'20', '50': choose one with --key"):
        gpuhk.load_all(path)
    assert np.array_equal(gpuhk.load_all(path, key="50")[1].points, 2 * POINTS[1])
    routing = [([0.5, 0.5], x.tolist(), [3] * 7, 30.0) for x in POINTS]
    with pytest.warns(GpuhkWarning, match="depot '1' stands apart"):
        assert gpuhk.load_all(write(pickle.dumps(routing)))[0].n == 7


def test_pickles_in_a_row_are_a_data_set(write):
    found = gpuhk.load_all(write(b"".join(map(pickle.dumps, POINTS))))
    assert np.array_equal([x.points for x in found], POINTS)


@pytest.mark.filterwarnings("ignore::gpuhk.GpuhkWarning")
@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize(
    "value",
    [
        RESULTS,
        (RESULTS, 1024),
        {"costs": LENGTHS, "tours": TOURS, "time": 3.5},
        [{"cost": x, "tour": t, "time": s} for x, t, s in RESULTS],
        [(t, x) for x, t, _ in RESULTS],
    ],
)
def test_results(write, value, protocol):
    path = write(pickle.dumps(value, protocol))
    assert np.array_equal(next(read_tours(path, 7)).values[:, 0], TOURS)
    assert read_lengths(path).values == pytest.approx(LENGTHS)


def test_other_solutions(write):
    for tours in (TOURS, TOURS.tolist(), [{"name": "a", "tour": x} for x in TOURS]):
        assert np.array_equal(next(read_tours(write(pickle.dumps(tours)), 7)).values[:, 0], TOURS)
    assert next(read_tours(write(pickle.dumps({"a": TOURS[0], "b": TOURS[1]})), 7)).names[1] == "b"
    assert read_lengths(write(pickle.dumps(LENGTHS))).values.tolist() == LENGTHS
    assert read_lengths(write(pickle.dumps({"a": 1.5, "b": 2}))).names == ["a", "b"]
    path = write(pickle.dumps([(t, x, s) for x, t, s in RESULTS]))
    with pytest.raises(GpuhkError, match="--tour-key"):
        read_lengths(path)
    assert read_lengths(path, "2").values == pytest.approx(LENGTHS)
    with pytest.raises(GpuhkError, match="item 2 is unlike the other 4"):
        next(read_tours(write(pickle.dumps(([*RESULTS[:2], None, *RESULTS[3:]], 1))), 7))


def test_python_2_and_numpy_1():
    """Python 2 writes names and an array's bytes as its own strings, and counts its memo from 1."""
    raw = struct.pack("<4d", 1.5, -2, 3, 0.1)
    text = (
        b"(dp1\nS'xy'\np2\ncnumpy.core.multiarray\n_reconstruct\np3\n(cnumpy\nndarray\np4\n(I0\ntS"
        b"'b'\ntRp5\n(I1\n(L2L\nL2L\ntcnumpy\ndtype\np6\n(S'f8'\nI0\nI1\ntRp7\n(I3\nS'<'\nNNNI-1\n"
        b"I-1\nI0\ntbI00\nS%b\ntbs." % repr(raw)[1:].encode()
    )
    binary = (
        b"\x80\x02}q\x01U\x02xycnumpy.core.multiarray\n_reconstruct\ncnumpy\nndarray\nK\x00\x85U"
        b"\x01b\x87R(K\x01K\x02K\x02\x86cnumpy\ndtype\nU\x02f8K\x00K\x01\x87R(K\x03U\x01<NNNJ\xff"
        b"\xff\xff\xffJ\xff\xff\xff\xffK\x00tb\x89U\x20%btbs." % raw
    )
    for data in (text, text.replace(b"\n", b"\r\n"), text + b"\n", binary):
        assert is_pickle(source_of(data))
        assert value_in(data) == {"xy": [[1.5, -2], [3, 0.1]]}


@pytest.mark.parametrize(
    "text",
    ["(0, 0)\n(3, 4)", "((0.5, 1), (2, 3))", "cities\nx\n1", "city,x,y\nA,1,2", "(lat, lon)\n1,2"],
)
def test_text_is_no_pickle(text):
    assert not is_pickle(source_of(text.encode()))


class MakesAFolder:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return os.mkdir, (self.path,)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_nothing_is_called(write, tmp_path, protocol):
    call = MakesAFolder(str(tmp_path / "made"))
    for value in (call, [POINTS, call], np.array([call], object), {"a": call}):
        path = write(pickle.dumps(value, protocol))
        for read in (gpuhk.load_all, read_lengths, lambda x: list(read_tours(x, 7))):
            with pytest.raises(GpuhkError, match=r"asks for '\w+\.mkdir'"):
                read(path)
    assert not (tmp_path / "made").exists()


def doubled(levels):
    value = [0.5, 0.25]
    for _ in range(levels):
        value = [value, value]
    return value


def cycle():
    value = [[1, 2]]
    value.append(value)
    return value


def reshaped(shape):
    """Return the pickle of an array of one number that claims this shape."""
    data = pickle.dumps(np.ones(1), 2)
    claim = pickletools.optimize(pickle.dumps(shape, 2))[2:-1]
    return data.replace(b"(K\x01K\x01\x85", b"(K\x01" + claim)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (pickle.dumps(collections.OrderedDict(a=POINTS)), "asks for 'collections.OrderedDict'"),
        (pickle.dumps([{1, 2}]), "asks for a set"),
        (pickle.dumps(RESULTS), "holds tours, but no points"),
        (pickle.dumps([1j]), "asks for 'builtins.complex'"),
        (pickle.dumps(np.zeros(3, "f8,i4")), "asks for an array of structured records"),
        (pickle.dumps({(0, 1): 5}), "keys are neither text nor numbers"),
        (b"(i__main__\nStop\np0\n(dp1\nb.", "asks for '__main__.Stop'"),
        (pickle.dumps({"a" * 2000: 1}), "key of absurd length"),
        (b"\x80\x02cnumpy\nload\n.", "asks for 'numpy.load'"),
        (b"\x80\x02c\x1b[2J\nx\n.", r"asks for '\\x1b\[2J.x'"),
        (b"\x80\x02\x82\x01.", "extension"),
        (b"\x80\x02cnumpy\nndarray\nJ\xff\xff\xff\x7f\x85R.", "damaged|cut short"),
        (b"\x80\x02cnumpy\ndtype\n}b..", "damaged"),
        (pickle.dumps(np.dtype(float)), "no array or number"),
        (pickle.dumps([10**400]), "absurd length"),
        (pickle.dumps(POINTS.tolist())[:-9], "cut short"),
        (pickle.dumps(POINTS)[:-90], "cut short"),
        (b"\x80\x04\x8e" + struct.pack("<Q", 2**40) + b"ab.", "cut short"),
        (b"\x80\x05\x96" + struct.pack("<Q", 2**32) + b"ab.", "cut short"),
        (b"\x80\x02]r\xff\xff\xff\x7f.", "no points and no matrix"),
        (reshaped((10**6, 10**6)), "damaged"),
        (reshaped((10**12, 0)), "no points and no matrix"),
        (pickle.dumps(doubled(60)), "more than the limit"),
        (pickle.dumps([[[0.5, 0.5]] * 20_000] * 20_000), "more than the limit"),
        (pickle.dumps([[0.5] * 20_000] * 20_000), "more than the limit"),
        (pickle.dumps([np.zeros((9999, 2))] * 99_999), "more than the limit"),
        (pickle.dumps(cycle()), "holds itself"),
        (b"\x80\x02)" + b"\x85" * 50_000 + b".", "more than 64 levels"),
        (b"\x80\x02})" + b"\x85" * 50_000 + b"K\x01s.", "keys are neither"),
    ],
    ids=lambda x: x[:30] if isinstance(x, str) else "",
)
def test_refusals_take_little_memory(write, content, cause):
    path = write(content)
    tracemalloc.start()
    try:
        with pytest.raises(GpuhkError, match=rf"data\.txt: .*({cause})"):
            gpuhk.load_all(path)
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


def test_the_limit_on_unpacked_data_holds(write, monkeypatch):
    monkeypatch.setenv("GPUHK_MAX_UNPACKED_MB", "1")
    large = pickle.dumps(np.zeros((1000, 100, 2)))
    again = b"\x80\x02c_codecs\nencode\nq\0X\0\0\1\0" + b"a" * 65536 + b"\x85q\1"
    for content in (
        large,
        gzip.compress(large),
        b"\x80\x02" + b"]" * 99_999,
        again + b"h\0h\1R" * 99,
    ):
        with pytest.raises(GpuhkError, match="more than the limit of 1 MB"):
            gpuhk.load_all(write(content))


SAMPLES = [pickle.dumps(x, k) for x in (*SETS.values(), (RESULTS, 1)) for k in (0, 2, 4, 5)]


@settings(max_examples=600)
@given(data=damaged(SAMPLES))
def test_only_gpuhk_errors_come_out(write, data):
    path = write(data)
    for read in (gpuhk.load_all, read_lengths, lambda x: list(read_tours(x, 7))):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                assert read(path) is not None
            except GpuhkError as error:
                assert str(path) in str(error)
