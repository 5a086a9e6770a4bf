import csv
import gzip
import json

import numpy as np
import pytest

import gpuhk
from gpuhk import GpuhkError, GpuhkWarning
from tests.formats.forms import saved
from tests.oracles import matrix_of

POINTS = [[1.5, 20.0], [30.25, -4.0], [5.0, 60.5], [70.0, 8.0], [9.0, 1.0]]
COSTS = np.array(
    [[0, 11, 2, 3, 4], [11, 0, 5, 6, 7], [2, 5, 0, 8, 9], [3, 6, 8, 0, 10], [4, 7, 9, 10, 0]]
)


def rows(pattern, header="", decimal="."):
    lines = (
        pattern.format(k=k, id=k + 1, x=x, y=y).replace(".", decimal)
        for k, (x, y) in enumerate(POINTS)
    )
    return header + "\n".join(lines) + "\n"


HEADER = "NAME: x\nTYPE: TSP\nDIMENSION: 5\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n"
TSP = rows("{id} {x} {y}", HEADER) + "EOF\n"
CSV = rows("{x},{y}", "x,y\n")


@pytest.mark.parametrize(
    "content",
    [
        TSP,
        TSP.lower().replace("\n", "\r"),
        TSP.replace(":", " :").replace(" ", "\t").encode("utf-16"),
        TSP.encode("utf-16-be"),
        TSP.replace("NAME: x", "COMMENT: Köln: 5").encode("cp1252"),
        TSP.replace("DIMENSION: 5\n", "").replace("EOF", "DIMENSION = 5"),
        gzip.compress(TSP.encode("utf-8-sig")),
        CSV,
        CSV.replace("-", "\u2212") + "\x1a",
        rows("{x} {y}", "5\n"),
        rows("{x} {y}", decimal=","),
        rows("{x}, {y}", "# made by hand\n"),
        rows("{id}\t{x}\t{y}"),
        rows("{k},{x},{y}", ",0,1\n"),  # a data frame with its index
        rows("{x},{y}", "0,1\n"),  # and without
        rows("{k},{id},{x},{y}", ",id,a,b\n"),
        rows("stop {id};{x};{y};", "sep=;\nMy stops;;\n;;\nName;X (m);Y (m)\n", ","),
        rows('"Stop, no\n{id}","{y}",7,"{x}"', "name,Y_coord,demand,xCoord\n", ","),
        rows("{x} {y}").replace("\n", " ") + "output 1 2 3 4 5 1",
        saved(np.save, np.asfortranarray(POINTS, ">f4")),
        saved(np.savez_compressed, locs=[POINTS], other=[1]),
        gzip.compress(saved(np.savez, anything=POINTS)),
    ],
)
def test_the_same_points_however_they_were_saved(write, content):
    assert gpuhk.load(write(content)).points.tolist() == POINTS


@pytest.mark.parametrize("triangle", ["UPPER", "LOWER", "UPPER_DIAG", "LOWER_DIAG", "FULL"])
@pytest.mark.parametrize("order", ["ROW", "COL"])
def test_matrix_layouts(write, triangle, order):
    pairs = [(a, b) if order == "ROW" else (b, a) for a in range(5) for b in range(5)]
    listed = [
        COSTS[i, j]
        for i, j in pairs
        if triangle == "FULL"
        or ("DIAG" in triangle if i == j else (i < j) == ("UPPER" in triangle))
    ]
    layout = "FULL_MATRIX" if triangle == "FULL" else f"{triangle}_{order}"
    text = f"DIMENSION: 5\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {layout}\n"
    text += "EDGE_WEIGHT_SECTION\n"
    assert np.array_equal(matrix_of(gpuhk.load(write(text + " ".join(map(str, listed))))), COSTS)


def matrix_text(header="", label="", diagonal="0"):
    cells = [[diagonal if x == 0 else str(x) for x in row] for row in COSTS]
    return header + "".join(label.format(k=k) + ",".join(row) + "\n" for k, row in enumerate(cells))


@pytest.mark.parametrize(
    "content",
    [
        matrix_text(),
        matrix_text(diagonal=""),
        matrix_text(diagonal="-"),
        matrix_text(",0,1,2,3,4\n", "{k},"),
        matrix_text("0,1,2,3,4\n"),
        matrix_text("from,10,11,12,13,14\n", "1{k},"),
        matrix_text(",c0,c1,c2,c3,c4\n", "c{k},", "inf"),
        saved(np.save, COSTS[None]),
    ],
)
def test_the_same_matrix_however_it_was_saved(write, content):
    assert np.array_equal(matrix_of(gpuhk.load(write(content))), COSTS)


def test_latitude_and_longitude_mean_kilometres(write):
    instance = gpuhk.load(write("lng,stop_lat\n0,0\n0,90\n"))
    assert instance.costs(0, 1) == pytest.approx(10007.557)
    assert "'stop_lat', 'lng' (great-circle" in instance.reading


@pytest.mark.parametrize(
    ("content", "option", "settled", "first"),
    [
        ("a;b\n1,234;5,678\n2,345;6,789\n7;8\n", "--decimal", {"decimal": ","}, [1.234, 5.678]),
        (rows("{x},{y},7", "a,b,demand\n"), "--columns", {"columns": "a,b"}, POINTS[0]),
        (rows("1{id}0,{x},{y}"), "--columns", {"columns": [2, 3]}, POINTS[0]),
        (rows("{x},{y},1,2", "x,y,lat,lon\n"), "--columns", {"columns": ["X", "y"]}, POINTS[0]),
        ("0,5\n5,0\n", "--as", {"layout": "points"}, [0, 5]),
        ("1 2 3 4 5 6\n", "--as lines", {"layout": "lines"}, [1, 2]),
        (saved(np.savez, a=POINTS, b=COSTS), "--key", {"key": "a"}, POINTS[0]),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(write, content, option, settled, first):
    with pytest.raises(GpuhkError, match=option):
        gpuhk.load(write(content))
    assert gpuhk.load(write(content), **settled).points[0].tolist() == first


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (" \n", "empty"),
        (TSP.replace("DIMENSION: 5", "DIMENSION: 4000000000000"), "line 3: the dimension"),
        (TSP.replace("3 5.0", "2 5.0"), "line 8: the id 2 was used on line 7"),
        (TSP.replace("60.5", "NaN"), "line 8: 'NaN' is not a number"),
        (TSP.replace("60.5", "inf"), "line 8: inf is no usable"),
        (TSP.replace("60.5", "60 5"), "line 8: expected an id and 2"),
        (TSP.replace("TYPE: TSP", "TYPE: HCP"), "line 2: .*HCP"),
        (TSP.replace("EUC_2D", "XRAY1"), "line 4: .*XRAY1"),
        (TSP.replace("EOF", "EDGE_DATA_SECTION\n1 2\n-1"), "line 11: EDGE_DATA_SECTION"),
        (TSP + TSP, "after EOF"),
        (CSV.replace("60.5", "nan"), "line 4: column 'y' holds 'nan'"),
        (CSV.replace("20.0", ""), "line 2: column 'y' is empty"),  # must not pass for a title
        (rows("{x},{y}").replace("20.0", "2O"), "line 1"),
        (
            rows("c{id},{x},{y}", "name,x,y\n") + "Total,115.75,85.5",
            "line 7: 'Total' is not a city",
        ),
        (CSV.replace("60.5", "60,5"), "line 4: the row has 3 cells"),
        (matrix_text().replace("9", "nan", 1), "line 3"),
        ("0 0 1 1 output 1 2\n0 0 1 output 1 2\n", "line 2: 3 coordinates"),
        (saved(np.save, np.array([None])), "never loaded"),
        (saved(np.save, POINTS)[:-9], "ends before"),
        (saved(np.save, [1, 2]), "shape"),
        (saved(np.save, [POINTS, POINTS]), "several instances"),
        (gzip.compress(TSP.encode())[:-20], "damaged"),
        (bytes(range(256)), "binary"),
    ],
)
def test_errors_name_the_file_the_line_and_the_cause(write, content, cause):
    with pytest.raises(GpuhkError, match=rf"data\.txt.*{cause}"):
        gpuhk.load(write(content))


def test_rounding_that_wipes_out_the_distances(write):
    path = write(HEADER + "".join(f"{k} 0.{k} 0\n" for k in range(5)))
    with pytest.warns(GpuhkWarning, match="--no-round"):
        assert gpuhk.exact(gpuhk.load(path)).value == 0
    assert gpuhk.exact(gpuhk.load(path, rounding=False)).value == pytest.approx(0.8)


def test_folders_and_data_sets(write, tmp_path):
    write(TSP, "a10.tsp")
    write("0 0 1 1 output 1 2 1\n\n0 0 1 1 2 2 output 3 2 1 3\n", "a2.txt")
    write("not an instance", "README.md")
    loaded = gpuhk.load_all(tmp_path)
    assert [(x.name, x.n) for x in loaded] == [("a2[0]", 2), ("a2[1]", 3), ("a10", 5)]
    assert loaded[1].given_tour.tolist() == [3, 2, 1, 3]


@pytest.mark.parametrize(
    "bomb", [gzip.compress(b"\n" * (3 << 20)), saved(np.savez_compressed, np.zeros((10**6, 2)))]
)
def test_unpacking_has_a_limit(write, monkeypatch, bomb):
    monkeypatch.setenv("GPUHK_MAX_UNPACKED_MB", "2")
    with pytest.raises(GpuhkError, match="more than the limit of 2 MB"):
        gpuhk.load(write(bomb))


def test_the_shared_inputs(shared):
    with open(shared / "inputs" / "expected.csv") as file:
        expected = list(csv.reader(file))[1:]
    for name, value in expected:
        path = shared / "inputs" / name
        if value.startswith("error: "):
            with pytest.raises(GpuhkError) as caught:
                gpuhk.load(path)
            assert value.removeprefix("error: ") in str(caught.value).removeprefix(str(path))
            continue
        instance, exact = gpuhk.load(path), float(value)
        assert gpuhk.exact(instance).value == pytest.approx(exact, rel=1e-10), name
        assert exact - 1e-4 * abs(exact) <= gpuhk.bound(instance).value <= exact + 1e-8, name


@pytest.mark.parametrize("key", ["distance", "distanceMeters"])
def test_a_route_matrix_has_no_metric_under_either_name_of_its_key(write, key):
    pairs = [(i, j) for i in range(3) for j in range(3)]
    reply = [{"originIndex": i, "destinationIndex": j, "distanceMeters": i + j} for i, j in pairs]
    path = write(json.dumps(reply))
    assert gpuhk.load(path, key=key).costs(1, 2) == 3
    with pytest.raises(gpuhk.GpuhkError):
        gpuhk.load(path, key=key, metric="manhattan")
