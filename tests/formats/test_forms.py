"""Whatever form an instance is written in, it reads back; and what cannot be read is named."""

import gzip
import json
import pickle
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpuhk
from gpuhk import GpuhkError, GpuhkWarning
from gpuhk.bench.lkh import run_lkh
from tests.formats.forms import (
    GLOBE_FORMS,
    MATRIX_FORMS,
    POINT_FORMS,
    matlab,
    saved,
    table,
    workbook,
)
from tests.formats.test_readers import COSTS, CSV, POINTS, TSP
from tests.oracles import matrix_of

pytestmark = pytest.mark.filterwarnings("ignore::gpuhk.GpuhkWarning")
drawn = given(seed=st.integers(0, 2**32), n=st.integers(5, 12), digits=st.sampled_from([0, 2, 9]))
M = COSTS.tolist()


@pytest.mark.parametrize("form", POINT_FORMS)
@settings(max_examples=12)
@drawn
def test_points_read_back(write, form, seed, n, digits):
    points = np.random.default_rng(seed).uniform(-900, 900, (n, 2)).round(digits).tolist()
    assert gpuhk.load(write(POINT_FORMS[form](points))).points.tolist() == points


@pytest.mark.parametrize("form", GLOBE_FORMS)
@settings(max_examples=12)
@drawn
def test_places_read_back_as_latitude_and_longitude(write, form, seed, n, digits):
    places = (np.random.default_rng(seed).uniform(-1, 1, (n, 2)) * [89, 179]).round(digits).tolist()
    instance = gpuhk.load(write(GLOBE_FORMS[form](places)))
    assert (instance.metric.name, instance.points.tolist()) == ("haversine", places)


@pytest.mark.parametrize("form", MATRIX_FORMS)
@settings(max_examples=12)
@drawn
def test_matrices_read_back(write, form, seed, n, digits):
    upper = np.triu(np.random.default_rng(seed).uniform(20, 900, (n, n)).round(digits), 1)
    costs = (upper + upper.T).astype(float if digits else int)
    assert np.array_equal(matrix_of(gpuhk.load(write(MATRIX_FORMS[form](costs.tolist())))), costs)


@pytest.mark.parametrize("separator", [",", " ", ";"])
def test_a_long_table_is_read_alike_in_blocks_and_by_rows(write, separator):
    points = np.random.default_rng(0).random((70_000, 2)).tolist()
    rows = [[f"c{k}", *x] for k, x in enumerate(points)]
    rows[40_000][0] = '"a, quoted; name"'
    text = table([["name", "x", "y"], *rows], separator).replace("\nc500" + separator, "\n\n#\nc ")
    text = text.replace("\nc ", "\nc" + separator)
    assert gpuhk.load(write(text)).points.tolist() == points
    with pytest.raises(GpuhkError, match="line 70004: column 'y' holds 'oops'"):
        gpuhk.load(write(text + table([["last", 1, "oops"]], separator)))


def test_matlab_files(write):
    assert gpuhk.load(write(matlab(xy=POINTS, best=7.5))).points.tolist() == POINTS
    both = write(matlab(a=POINTS, b=COSTS))
    assert np.array_equal(matrix_of(gpuhk.load(both, key="b")), COSTS)
    with pytest.raises(GpuhkError, match="MATLAB file cannot be read"):
        gpuhk.load(write(matlab(xy=POINTS)[:-30]))


@pytest.mark.parametrize(
    ("content", "causes", "options", "n"),
    [
        (
            saved(np.save, np.transpose(POINTS)[None]),
            "axes first.*transpose",
            {"metric": "euclidean"},
            2,
        ),
        (
            "1 5 9 0\n2 8 3 40\n3 1 1 20\n4 7 7 10\n5 2 6 30\n",
            "--as points.*demands.*--columns",
            {"columns": "2,3"},
            5,
        ),
        ("0,7.5,9\n6,0,2\n8,3,0\n", "--as points or --as matrix", {"layout": "points"}, 3),
        (
            "from,to,km,min\na,b,1,2\nb,c,3,4\na,c,5,6\n",
            "'km', 'min'.*--columns",
            {"columns": "from,to,km"},
            3,
        ),
        (
            "from,to,km\na,b,1\nb,c,3\nc,d,5\nd,a,2\n",
            "'a' and 'c'.*--as pairs",
            {"layout": "pairs"},
            4,
        ),
        (workbook(a=POINTS, b=M), "'a', 'b'.*--key", {"key": "b"}, 5),
        (
            json.dumps({"stops": POINTS, "matrix": M}),
            "'stops', 'matrix'.*--key",
            {"key": "stops"},
            5,
        ),
        (
            '<gpx><wpt lat="1" lon="2"/><rte><rtept lat="3" lon="4"/></rte></gpx>',
            "'wpt', 'rtept'.*--key",
            {"key": "wpt"},
            1,
        ),
        ("1\n2 1\n3 2 1\n4 3 2 1\n", "number the cities.*--as matrix", {"layout": "matrix"}, 5),
    ],
)
def test_two_readings_are_both_named_with_their_option(write, content, causes, options, n):
    with pytest.raises(GpuhkError, match=causes):
        gpuhk.load(write(content))
    assert gpuhk.load(write(content), **options).n == n


def zipped(**members):
    def pack(file):
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in members.items():
                archive.writestr(name, content)

    return saved(pack)


def google(status):
    rows = [{"elements": [{"status": "OK", "duration": {"value": x}} for x in row]} for row in M]
    rows[1]["elements"][3] = rows[3]["elements"][1] = {"status": status}
    return json.dumps({"status": "OK", "rows": rows})


ENTITIES = '<!DOCTYPE gpx [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]><gpx>&b;</gpx>'
SIDES = {
    "sources": [{"location": [k, 0]} for k in range(5)],
    "destinations": [{"location": [k, 1]} for k in range(5)],
}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (zipped(**{"archive/data.pkl": pickle.dumps(1)}), "PyTorch.*weights_only=True"),
        (pickle.dumps(0x1950A86A20F9469CFC6C, 2), "PyTorch.*weights_only=True"),
        (zipped(**{"content.xml": "<a/>"}), "OpenDocument"),
        (b"PAR1\x15\x04", "Parquet"),
        (b"\x89HDF\r\n", "HDF5"),
        ("<kml><Point><coordinates>1,2</coordinates></Point></kml>", "KML"),
        ("<!DOCTYPE html>\n<html>1 2\n3 4", "web page"),
        ("cities:\n- x: 1\n  y: 2\n", "YAML"),
        ('WKT,a,b\n"POINT (1 2)",3,4\n', "WKT"),
        ("p sp 3 2\na 1 2 5\na 2 3 5\n", "DIMACS.*--as pairs.*--as roads"),
        ("[" * 100_000, "nested more than 64"),
        ('{"a":' * 70 + "1" + "}" * 70, "nested more than 64"),
        ("<gpx>" + "<a>" * 100_000, "nested more than 64"),
        (ENTITIES, "line 1: it has a DOCTYPE"),
        ("[[0 1 ... 5 6]\n [1 0 ... 2 3]]", "leaves numbers out"),
        ('{"x": [1, 2],\n "y": [3, 4}', "line 2: this is no JSON"),
        ('{"a": [1, 2], "b": [3, 4], "a": [5, 6]}', "'a' stands twice"),
        ('[{"x": 1, "y": 2}, {"x": 3}]', "item 2: column 'y' holds 'null'"),
        ('{"type": "Feature", "geometry": null}', "feature 1 has no geometry"),
        ('{"type": "Point", "coordinates": [47, 120]}', "latitude 120"),
        ('{"type": "Polygon", "coordinates": [[[1, 2], [3, 4]]]}', "no Point.*Polygon"),
        ('<gpx>\n<wpt lat="1"/></gpx>', "line 2: the wpt has no"),
        ('{"code": "NoTable", "message": "none"}', "reports 'NoTable'"),
        (json.dumps({"durations": M, **SIDES}), "not the same places"),
        (google("NOT_FOUND"), "origin 2 and destination 4 .*NOT_FOUND"),
        ("from,to,km\na,b,1\nb,c,3\na,c,5\na,b,2\n", "line 2: 'a' to 'b' comes again"),
        (",a,b,c,d\na,0,1,2,3\nb,1,0,4,5\nc,2,4,0,6\ne,3,5,6,0\n", "'e' labels a row or a column"),
        (",a,b,c,d\na,0,,2,3\nb,,0,4,5\nc,2,4,0,6\nd,3,5,6,0\n", "line 2: .*between 'a' and 'b'"),
        ("9 8 7 6 5\n4 3 2 1\n9 8 7\n", "line 3: the triangle lacks"),
        (TSP.replace("NAME: x", "SCALE: 1.5"), "line 1: the SCALE"),
    ],
    ids=lambda x: repr(x)[:30],
)
def test_what_is_not_read_is_refused_by_name(write, content, cause):
    with pytest.raises(GpuhkError, match=rf"data\.txt.*{cause}"):
        gpuhk.load(write(content))


def test_limits_cover_documents_and_workbooks(write, monkeypatch):
    monkeypatch.setenv("GPUHK_MAX_UNPACKED_MB", "4")
    bomb = zipped(**{"xl/workbook.xml": " " * (2 << 20)})
    for content in (bomb, gzip.compress(b"[" + b"1," * (1 << 20))):
        with pytest.raises(GpuhkError, match="more than the limit of 1 MB"):
            gpuhk.load(write(content))
    with pytest.raises(GpuhkError, match="more than the limit of 4 MB"):
        gpuhk.load(write(matlab(xy=np.zeros((300_000, 2), np.uint8))))


def test_a_workbook_expands_no_entity(write):
    with zipfile.ZipFile(write(workbook(a=POINTS))) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    parts["xl/worksheets/sheet2.xml"] = ENTITIES
    with pytest.raises(GpuhkError, match=r"workbook cannot be read.*Entities"):
        gpuhk.load(write(zipped(**parts)))


def test_a_route_that_does_not_exist_is_a_forbidden_edge(write):
    holes = [
        [None if {i, j} == {1, 3} else x for j, x in enumerate(row)] for i, row in enumerate(M)
    ]
    for content in (google("ZERO_RESULTS"), json.dumps({"code": "Ok", "durations": holes})):
        with pytest.warns(GpuhkWarning, match="2 entries have no route"):
            assert gpuhk.load(write(content)).costs(1, [2, 3]).tolist() == [5, np.inf]


def test_the_reading_says_what_was_taken_and_what_was_not(write):
    path = write(MATRIX_FORMS["osrm"](M))
    assert (
        "durations of a routing service's table; --key takes 'distances'"
        in gpuhk.load(path).reading
    )
    assert gpuhk.load(path, key="distance").costs(0, 1) == 33
    assert gpuhk.load(write(MATRIX_FORMS["google"](M)), key="distances").costs(0, 1) == 77
    stops = write("My stops\nx,y,load\n1,2,3\n4,5,6\n")
    assert gpuhk.load(stops).reading.endswith("passing over column 'load' and line 1")


@pytest.mark.parametrize(
    ("content", "remark"),
    [
        ("47.2 8.1\n47.9 9.4\n46.5 10.2\n", "haversine"),
        (saved(np.savez, locs=[POINTS], depot=[[0, 0]]), "'depot' stands apart"),
        (POINT_FORMS["vrp"](POINTS), "vehicle routing"),
        (table(np.tril(COSTS).tolist()), "lower triangle"),
    ],
)
def test_doubts_are_warnings(write, content, remark):
    with pytest.warns(GpuhkWarning, match=remark):
        gpuhk.load(write(content))


def test_asymmetry_in_the_last_digits_keeps_the_bound_valid():
    costs = COSTS / 7
    costs[1, 3] = np.nextafter(costs[1, 3], 0)
    with pytest.warns(GpuhkWarning, match="last digits"):
        assert np.array_equal(
            matrix_of(gpuhk.Instance.from_matrix(costs)), np.minimum(costs, costs.T)
        )
    assert costs[3, 1] > costs[1, 3], "the caller's array is left alone"
    costs[1, 3] *= 0.999
    assert not gpuhk.Instance.from_matrix(costs).symmetric


@pytest.mark.parametrize("kind", ["EUC_2D", "CEIL_2D", "MAN_2D", "MAX_2D", "ATT", "GEO", "GEOM"])
def test_scale_and_geom_give_lkhs_costs(write, kind):
    text = f"TYPE: TSP\nDIMENSION: 4\nEDGE_WEIGHT_TYPE: {kind}\nSCALE: 100\nNODE_COORD_SECTION\n"
    text += "1 1.125 2.25\n2 4.375 2.125\n3 4.5 6.4375\n4 1.1875 6.375\nEOF\n"
    (theirs,) = run_lkh([text], "RUNS = 1\nPRECISION = 1\n")
    instance, length = gpuhk.load(write(text)), theirs.bound
    assert instance.costs(np.arange(4), [1, 2, 3, 0]).sum() == length
    assert gpuhk.bound(instance, "cpu").value == pytest.approx(length, rel=1e-5)


def test_a_tsplib_metric_on_plain_points(write):
    assert gpuhk.load(write(CSV), metric="EUC_2D").costs(0, 1) == 37
    with pytest.raises(GpuhkError, match="EUC_3D does not fit"):
        gpuhk.load(write(CSV), metric="EUC_3D")


def test_a_tour_tells_how_many_coordinates_a_line_has(write):
    assert gpuhk.load(write("0 0 0 1 1 1 2 0 1 5 5 5 output 1 2 4 3 1")).points.shape == (4, 3)


def test_a_folder_passes_over_other_files_with_a_warning(write, tmp_path):
    write(CSV, "tsp_5_1")
    write("All rights reserved", "LICENSE")
    write('{"format": "gpuhk-certificate", "penalties": [1, 2]}', "proof.json")
    with pytest.warns(GpuhkWarning, match="passed over") as warned:
        assert [x.name for x in gpuhk.load_all(tmp_path)] == ["tsp_5_1"]
    assert sum("passed over" in str(x.message) for x in warned) == 2
