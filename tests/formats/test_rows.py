"""Tables with an instance in each row, and what is special to Parquet."""

import gzip

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpuhk
from gpuhk import GpuhkError, GpuhkWarning
from gpuhk.formats.instances.loading import read_file
from gpuhk.formats.options import ReadOptions
from tests.formats.forms import ROW_FORMS, parquet, table
from tests.oracles import matrix_of

pytestmark = pytest.mark.filterwarnings("ignore::gpuhk.GpuhkWarning")
SETS = np.random.default_rng(0).random((3, 5, 2)).round(4).tolist()
COSTS = (np.random.default_rng(0).integers(1, 99, (3, 4, 4)) * (1 - np.eye(4, dtype=int))).tolist()


def csv(**columns):
    rows = zip(*columns.values(), strict=True)
    return table([list(columns), *([f'"{cell}"' for cell in row] for row in rows)])


both = pytest.mark.parametrize("save", [csv, parquet])


def points_in(path, **options):
    return [instance.points.tolist() for instance in gpuhk.load_all(path, **options)]


@pytest.mark.parametrize("form", ROW_FORMS)
@settings(max_examples=10)
@given(seed=st.integers(0, 2**32), count=st.integers(2, 6), n=st.integers(4, 30))
def test_instances_read_back(write, form, seed, count, n):
    sets = np.random.default_rng(seed).uniform(-9, 9, (count, n, 2)).round(5).tolist()
    assert points_in(write(ROW_FORMS[form](sets))) == sets


@pytest.mark.parametrize("form", ["json cells", "printed", "unquoted", "bare numbers", "parquet"])
def test_large_instances_of_several_sizes(write, form):
    sets = [np.random.default_rng(n).random((n, 2)).tolist() for n in (5000, 5, 5, 300)]
    path = write(ROW_FORMS[form](sets))
    assert points_in(path) == sets
    assert gpuhk.load_all(path)[3].name == "data[3]"


@both
@pytest.mark.parametrize("name", ["distance_matrix", "data"])
@pytest.mark.parametrize("shape", [(3, 4, 4), (3, 16)])
def test_matrices(write, save, name, shape):
    path = write(save(**{name: np.reshape(COSTS, shape).tolist()}))
    assert [matrix_of(x).tolist() for x in gpuhk.load_all(path)] == COSTS


@both
def test_tours_come_with_their_instances(write, save):
    for tours in ([[0, 2, 1, 3, 4]] * 3, ["0-2-1-3-4"] * 3, ["0 -> 2 -> 1 -> 3 -> 4"] * 3):
        path = write(save(tour=tours, coords=SETS, tour_length=[1.5] * 3))
        assert [x.given_tour.tolist() for x in gpuhk.load_all(path)] == [[0, 2, 1, 3, 4]] * 3


@both
def test_two_columns_that_could_be_the_instance_need_a_choice(write, save):
    path = write(save(coords=SETS, distances=COSTS, time_windows=SETS))
    with pytest.raises(GpuhkError, match=r"'coords', 'distances' could be.*--columns"):
        gpuhk.load_all(path)
    for choice in ({"columns": "coords"}, {"key": "coords"}, {"layout": "points"}):
        assert points_in(path, **choice) == SETS
    for choice in ({"columns": "distances"}, {"layout": "matrix"}):
        assert matrix_of(gpuhk.load_all(path, **choice)[2]).tolist() == COSTS[2]


@both
def test_lists_that_are_details_of_cities_are_passed_over(write, save):
    path = write(save(x=[0, 3, 3], y=[0, 0, 4], nodes=SETS, window=[[8, 12]] * 3))
    assert points_in(path) == [[[0, 0], [3, 0], [3, 4]]]


@both
def test_latitude_and_longitude(write, save):
    path = write(save(lon=[[2.35, -0.13, 4.9, 4.35]] * 2, lat=[[48.86, 51.51, 52.37, 50.85]] * 2))
    for options in ({}, {"columns": "lon,lat"}):
        assert gpuhk.load_all(path, **options)[1].costs(0, 1) == pytest.approx(344, abs=1)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (csv(coords=[*SETS[:2], "[[1, 2], [3, x]]"]), "line 4: in column 'coords', 'x' is not"),
        (csv(coords=[*SETS[:2], "[[1. 2.] ... [3. 4.]]"]), "line 4: .*leaves numbers out"),
        (csv(coords=[*SETS[:2], [[1, 2], [3]]]), "line 4: .*uneven"),
        (csv(id=range(3), coords=[*SETS[:2], ""]), "line 4: .*no list"),
        (csv(coords=[*SETS[:2], [1, 2, 3, 4, 5]]), "line 4: .*5 numbers do not make pairs"),
        (ROW_FORMS["wide"](SETS).replace("\n2,", "\nTotal,"), "line 4: 'Total' is not an instance"),
        (parquet(coords=[*SETS[:2], None]), "row 3: .*no list"),
        (parquet(coords=[*SETS[:2], [[1, None]] * 5]), "row 3: city 0 has the coordinate nan"),
        (ROW_FORMS["wide"]([*SETS[:2], [["x", 1]] * 5]), "line 4: .*'x' is not a number"),
    ],
    ids=lambda x: repr(x)[-12:],
)
def test_the_rows_before_a_fault_come_before_its_error(write, content, cause):
    read = []
    with pytest.raises(GpuhkError, match=cause):
        for stack in read_file(write(content), ReadOptions()):
            read += stack.data.tolist()
    assert read == SETS[:2]


@pytest.mark.parametrize("damaged", ["", "[[0, 0], [3, 4", "unknown"])
def test_a_damaged_first_row_is_no_header(write, damaged):
    with pytest.raises(GpuhkError, match="line 2: in column 'coords'"):
        gpuhk.load_all(write(csv(id=range(3), coords=[damaged, *SETS[1:]])))


def test_commas_in_a_bare_list_need_a_choice(write):
    path = write("id;coords\n0;0,5 1,5 2,5 3,5 4,5 7,5 1,5 0,5\n")
    with pytest.raises(GpuhkError, match=r"line 2: .*--decimal"):
        gpuhk.load(path)
    assert [gpuhk.load(path, decimal=mark).n for mark in ".,"] == [8, 4]


def test_arrow_types(write):
    array = np.array(SETS, np.float32)
    columns = [
        pa.array(array.tolist(), pa.large_list(pa.list_(pa.float32(), 2))),
        pa.FixedShapeTensorArray.from_numpy_ndarray(array),
    ]
    for column in columns:
        packed = gzip.compress(parquet(coords=column, day=pa.array([1, 2, 3], pa.timestamp("ns"))))
        assert points_in(write(packed)) == array.tolist()


def test_a_row_with_repeated_words_is_no_header(write):
    path = write(parquet(kind=["stop"] * 5, note=[None] * 5, x=range(5), y=[3, 1, 4, 1, 5]))
    assert gpuhk.load(path).points[:, 1].tolist() == [3, 1, 4, 1, 5]


def test_a_missing_value_names_its_row(write):
    with pytest.raises(GpuhkError, match="row 2: column 'x' holds 'null'"):
        gpuhk.load(write(parquet(x=[1.5, None, 3], y=[1, None, 2])))


def test_a_small_parquet_file_may_not_unpack_to_a_huge_one(write, monkeypatch):
    monkeypatch.setenv("GPUHK_MAX_UNPACKED_MB", "1")
    with pytest.raises(GpuhkError, match="more than the limit of 1 MB"):
        gpuhk.load(write(parquet(x=np.zeros(10**5), y=np.zeros(10**5))))


def test_a_folder_passes_over_its_results(write, tmp_path):
    write(parquet(coords=SETS), "set.parquet")
    write(parquet(n=[5], bound=[1.5], format_version=[1]), "bounds.parquet")
    with pytest.warns(GpuhkWarning, match="passed over.*results"):
        assert points_in(tmp_path) == SETS
