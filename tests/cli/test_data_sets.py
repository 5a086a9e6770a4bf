"""The commands that stream: faults on the way, time limits, saved penalties, and pairing."""

import csv
import json
import shlex

import numpy as np
import pytest
from typer.testing import CliRunner

import gpuhk
from gpuhk.formats.outputs.cells import csv_lines, json_lines
from gpuhk.formats.outputs.results import result_rows
from gpuhk.instances.names import Numbered
from gpuhk_cli.app import app
from tests.formats.forms import table

POINTS = np.random.default_rng(0).random((700, 8, 2))
TOURS = np.tile(np.arange(8), (700, 1))


def rows_in(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_columns_are_spelled_as_rows_of_version_1_were():
    values = np.array([7.0, 0.1, 1e22, np.nan])
    rows = result_rows(
        Numbered('=a,"0"[', range(9, 13), "]"), 5, values, "ascent", "cpu", ok=values < 1
    )
    assert csv_lines(rows.columns).decode().splitlines()[:2] == [
        '"\'=a,""0""[9]",5,7.0,ascent,cpu,False,1',
        '"\'=a,""0""[10]",5,0.1,ascent,cpu,True,1',
    ]
    parsed = [json.loads(line) for line in json_lines(rows.columns).splitlines()]
    assert [(x["name"], x["bound"]) for x in parsed[2:]] == [
        ('=a,"0"[11]', 1e22),
        ('=a,"0"[12]', None),
    ]


@pytest.mark.parametrize("fault", ["number", "end", "line"])
def test_rows_before_a_faulty_instance_are_kept(run, tmp_path, fault):
    points, path = POINTS.copy(), tmp_path / "set.npy"
    points[650, 3, 1] = np.nan
    np.save(path, points if fault == "number" else POINTS)
    if fault == "end":
        path.write_bytes(path.read_bytes()[: -49 * 128 - 7])
    if fault == "line":
        path.write_text(table(([*x.ravel(), "output", *range(8)] for x in points), " "))
    error = run("batch set.npy --out rows.csv", 1).stderr
    assert {"number": "set[650]: city 3", "end": "ends before", "line": "line 651"}[fault] in error
    assert [row["name"] for row in rows_in(tmp_path / "rows.csv")] == [
        f"set[{k}]" for k in range(650)
    ]


def test_rows_before_a_faulty_tour_are_kept(run, tmp_path):
    tours = TOURS.copy()
    tours[650, 3] = 2
    np.save(tmp_path / "set.npy", POINTS)
    np.save(tmp_path / "tours.npy", tours)
    error = run("gap set.npy tours.npy --out rows.csv", 2).stderr
    assert "tours.npy, tour 651: set[650]: the tour is no permutation" in error
    lengths = [float(row["length"]) for row in rows_in(tmp_path / "rows.csv")]
    assert lengths == gpuhk.gap(POINTS[:650], TOURS[:650]).lengths.tolist()


def test_a_time_limit_ends_a_batch_with_valid_rows(run):
    result = run("batch -n 60 --count 100000000 --time-limit 0 --json")
    assert "Time ran out" in result.stderr
    assert 0 < len(result.rows) < 100_000
    assert not any(row["finished"] or row["settled"] for row in result.rows)
    assert result.rows[0]["bound"] < run("batch -n 60 --count 1 --json").rows[0]["bound"]


def test_the_rate_leaves_compilation_out(run, monkeypatch):
    clock = iter([0.0, 1e6])
    monkeypatch.setattr("gpuhk.stream.tally.paused_time", lambda: next(clock))
    monkeypatch.setattr("gpuhk.stream.tally.work_time", lambda: 5.0)
    summary = run("batch -n 10 --count 5").stdout
    assert "0.00 s in all" in summary
    assert "compilation  1000000.0 s more" in summary


@pytest.mark.parametrize("method", ["ascent", "exact"])
def test_saved_penalties_are_checked_as_a_whole(run, tmp_path, method):
    np.save(tmp_path / "set.npy", POINTS[:30])
    run("generate --random matrix -n 20 --count 3 --out costs.npz")
    bounds = run(
        f"batch set.npy five.tsp costs.npz --method {method} --penalties p.npz --json"
    ).rows
    checked = run("verify set.npy five.tsp costs.npz p.npz --json").rows
    assert [x["bound"] for x in checked] == [x["bound"] for x in bounds]
    assert "3 of its entries are for other" in run("verify set.npy five.tsp p.npz", 1).stdout

    stored = dict(np.load(tmp_path / "p.npz"))
    stored["bounds"][[17, 30]] *= 1 + 1e-9
    np.savez(tmp_path / "p.npz", **stored)
    verdict = run("verify set.npy five.tsp costs.npz p.npz", 1).stdout
    assert "less than is claimed for 2 of the instances, the first 'set[17]'" in verdict
    np.save(tmp_path / "set.npy", POINTS[1:31])
    assert "no penalties for" in run("verify set.npy five.tsp costs.npz p.npz", 1).stdout
    np.savez(tmp_path / "p.npz", **stored | {"version": 2})
    assert "upgrade" in run("verify set.npy p.npz", 2).stderr


@pytest.fixture
def folders(tmp_path, write):
    """Squares of the sides 1, 2 and 10, each with its cities in another order."""
    (tmp_path / "set").mkdir()
    (tmp_path / "tours").mkdir()
    for side, order in ((1, [0, 1, 2, 3]), (2, [0, 2, 1, 3]), (10, [1, 0, 2, 3])):
        corners = side * np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
        write(table([["x", "y"], *corners[order]]), f"set/inst{side}.csv")
        write(table([np.argsort(order)], " "), f"tours/{'zxy'[side % 3]}-inst{side}.lkh.tour")


def test_names_pair_tours_and_lengths_with_their_instances(run, write, folders):
    write("length,name\n40,inst10.csv\n4,inst1\n8,inst2\n", "lengths.csv")
    for given in ("tours", "--length lengths.csv"):
        rows = run(f"gap set {given} --json").rows
        assert [(x["name"], x["length"]) for x in rows] == [
            ("inst1", 4),
            ("inst2", 8),
            ("inst10", 40),
        ]


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        ("inst1 inst10", "nothing for 'inst2'"),
        ("inst1 inst2 inst10 inst1", "more than one for 'inst1'"),
    ],
)
def test_a_missing_extra_or_doubled_name(run, write, folders, names, cause):
    write(table([name, 50] for name in names.split()), "lengths.csv")
    assert cause in run("gap set --length lengths.csv", 2).stderr


def test_numbers_in_names_pair_a_data_sets_instances(run, write, tmp_path):
    np.save(tmp_path / "set.npy", POINTS[:3])
    write("name,length\nset[2],30\nset[0],10\nset[1],20\n", "lengths.csv")
    assert [x["length"] for x in run("gap set.npy --length lengths.csv --json").rows] == [
        10,
        20,
        30,
    ]
    write("name,length\nset[3],30\nset[0],10\nset[1],20\n", "lengths.csv")
    assert "nothing for 'set[2'" in run("gap set.npy --length lengths.csv", 2).stderr


def test_an_archive_serves_as_both_files(run, tmp_path):
    np.savez(tmp_path / "set.npz", coords=POINTS[:3], tours=TOURS[:3], tour_lens=[7.0, 8.0, 9.0])
    measured = gpuhk.gap(POINTS[:3], TOURS[:3]).lengths.tolist()
    for given, lengths in (("", measured), ("set.npz", measured), ("--length set.npz", [7, 8, 9])):
        assert [x["length"] for x in run(f"gap set.npz {given} --json").rows] == lengths


def test_a_length_is_not_impossible_for_its_rounding(run, write):
    write("x,y\n0,0\n1.001,0\n1.001,1\n0,1\n", "square.csv")  # the bound is 4.002
    assert not run("gap square.csv --length 4.00 --json").rows[0]["impossible"]
    assert "impossible" in run("gap square.csv --length 4.000", 1).stderr
    assert "reward" in run("gap square.csv --length -4.1", 1).stderr


def _outcome(command):
    """The status, the rows and the messages of a row of expected.csv."""
    if command.startswith("python: "):
        try:
            values = eval(command.removeprefix("python: "), {"gpuhk": gpuhk, "np": np})
        except gpuhk.GpuhkError as error:
            return 1, [], str(error)
        return 0, [{"bound": x, "length": x} for x in values], ""
    result = CliRunner().invoke(app, [*shlex.split(command), "--json"], catch_exceptions=False)
    return result.exit_code, list(map(json.loads, result.stdout.splitlines())), result.stderr


def test_proofs_of_asymmetric_instances(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = np.random.default_rng(0).random((6, 9, 9))
    data[2] += data[2].T
    np.save("mixed.npy", data)
    for command in (
        "generate --random shortest-paths -n 20 --out one.atsp",
        "exact one.atsp --certificate one.json --plot one.png",
        "verify one.atsp one.json",
        "batch mixed.npy one.atsp --penalties ascent.npz",
        "verify mixed.npy one.atsp ascent.npz",
        "batch mixed.npy --method exact --penalties exact.npz",
        "verify mixed.npy exact.npz",
        "bench --classes asymmetric --sizes 20 --backend cpu --rounds 1 --seconds 0.01",
    ):
        assert CliRunner().invoke(app, command, catch_exceptions=False).exit_code == 0, command
    stored = json.loads((tmp_path / "one.json").read_text())
    assert (stored["version"], np.shape(stored["penalties"])) == (2, (20, 2))
    np.save("mixed.npy", np.where(np.tri(9, dtype=bool), data, data / 2))
    assert _outcome("verify mixed.npy exact.npz")[0] == 1
    assert "--certificate" in _outcome("bound one.atsp --pi-file one.pi")[2]


@pytest.mark.parametrize(("folder", "least"), [("cases", 40), ("cases/directed", 8)])
def test_the_shared_cases(shared, monkeypatch, folder, least):
    monkeypatch.chdir(shared / folder)
    cases = rows_in(shared / folder / "expected.csv")
    assert len(cases) >= least
    for command, kind, expected in (case.values() for case in cases):
        status, rows, said = _outcome(command)
        assert (status != 0) == (kind == "error"), (command, said)
        if kind in ("error", "note"):
            lines = [x for x in said.splitlines() if kind == "note" or not x.startswith("Read ")]
            assert expected in "\n".join(lines), (command, said)
            continue
        shares = np.array([row[kind] for row in rows]) / np.array(expected.split(), float)
        assert np.all((shares <= 1 + 1e-6) & (shares >= 1 - (5e-4 if kind == "bound" else 1e-6))), (
            command
        )
