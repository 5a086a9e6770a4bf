"""--path, --start and --end, which take a file's own ids and names."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

import gpuhk

STOPS = "id,name,x,y\n30,Ayr,0,0\n10,Rye,4,0\n20,Ely,4,3\n40,Bude,0,3\n50,Deal,8,3\n"


@pytest.fixture(autouse=True)
def _stops(write):
    write(STOPS, "stops.csv")


@pytest.mark.parametrize(
    ("ends", "length"),
    [("--path", 14), ("--start 20", 16), ("--end Ely", 16), ("--start Ayr --end 40", 17)],
)
def test_every_command_takes_the_ends(run, ends, length):
    found = run(f"tour stops.csv {ends} --optimal --json --out a.tour --certificate a.json").rows[0]
    assert found["length"] == length
    assert "optimal" in run(f"verify stops.csv a.json {ends}").stdout
    assert run(f"gap stops.csv a.tour {ends} --json").rows[0]["length"] == length
    assert run(f"batch stops.csv {ends} --json").rows[0]["bound"] == pytest.approx(length, 5e-4)
    for command in ("bound", "exact"):
        assert "a path" in run(f"{command} stops.csv {ends} --certificate b.json").stdout
        assert "valid" in run(f"verify stops.csv b.json {ends}").stdout
    assert json.loads(Path("b.json").read_text())["version"] == 3
    for saved in ("a.json", "b.json"):
        assert "--path" in run(f"verify stops.csv {saved}", 1).stdout


def test_a_data_set_of_paths_is_written_read_and_verified(run):
    np.save("set.npy", np.random.default_rng(0).random((20, 9, 2)))
    np.save("arcs.npy", np.random.default_rng(0).random((20, 9, 9)))
    for file in ("set.npy", "arcs.npy"):
        for ends in ("--path", "--end 9", "--start 1 --end 4"):
            run(f"batch {file} {ends} --penalties pi.npz")
            assert "valid: the" in run(f"verify {file} pi.npz {ends}").stdout
    run("verify arcs.npy pi.npz --start 1", 1)
    rows = run("tour set.npy --start 3 --optimal --json --out t.npy --out t.txt").rows
    assert (np.load("t.npy")[:, 0] == 2).all()
    for files in ("set.npy t.npy", "t.txt"):
        again = run(f"gap {files} --start 3 --json").rows
        assert [x["length"] for x in again] == pytest.approx([x["length"] for x in rows])


def test_random_instances_may_be_paths(run):
    tours, paths = (run(f"batch -n 20 --count 3 --json {x}").rows for x in ("", "--start 20"))
    assert all(path["bound"] < tour["bound"] for tour, path in zip(tours, paths, strict=True))


def test_plots_of_a_path_have_no_closing_edge(run):
    from gpuhk.plots.maps import tour_figure

    path = gpuhk.load("stops.csv", start="Ely")
    lines = tour_figure(path, gpuhk.tour(path)).axes[0].collections[0].get_segments()
    assert sum(math.dist(*line) for line in lines) == 16
    run("exact stops.csv --start Ely --plot lp.png")
    assert Path("lp.png").stat().st_size


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (
            "--start Hull",
            "no city is called 'Hull'; they have ids from 10 to 50, and names such as",
        ),
        ("--start 0", "no city is called '0'"),
        ("--start 30 --end Ayr", "cannot end at its start"),
        ("--path --pi-file x.pi", "closed tours"),
    ],
)
def test_wrong_ends_are_named(run, options, cause):
    assert cause in " ".join(run(f"exact stops.csv {options}", 2).stderr.split())


def test_load_counts_numbers_from_zero_and_looks_up_strings(run, write):
    assert [gpuhk.load("stops.csv", end=city).end for city in (2, "20", "Ely")] == [2, 2, 2]
    assert gpuhk.load_all("stops.csv", path=True)[0].path
    assert not gpuhk.load(path="stops.csv").path
    assert gpuhk.load(path="stops.csv", start=1).start == 1
    write(STOPS.replace("Deal", "Ely"), "twice.csv")
    with pytest.raises(gpuhk.GpuhkError, match="could be the city with the id 20, or 50"):
        gpuhk.load("twice.csv", start="Ely")


def test_a_file_may_hold_a_path_and_no_tour(run, write):
    write("from,to,km\na,b,1\nb,c,2\nc,d,4\n", "row.csv")
    assert "no tour exists" in run("exact row.csv --as pairs", 2).stderr
    assert run("exact row.csv --as pairs --end a --json").rows[0]["bound"] == 7


def test_a_path_on_roads_needs_no_way_back(run, write):
    write("from,to,km\nmill,cross,2\ncross,inn,3\ninn,cross,3\ncross,farm,4\n", "roads.csv")
    write("farm\nmill\ninn\n", "calls.txt")
    line = "tour roads.csv --stops calls.txt --asymmetric"
    assert run(f"{line} --start mill --walk walk.csv --json").rows[0]["length"] == 12
    junctions = [row.split(",")[0].strip('"') for row in Path("walk.csv").read_text().split()[1:]]
    assert junctions == ["mill", "cross", "inn", "cross", "farm"]
    assert "no tour exists" in run(line, 2).stderr
    refused = " ".join(run(f"{line} --start inn", 2).stderr.split())
    assert "the city 'mill' is unreachable from the city 'inn'" in refused
    with pytest.raises(gpuhk.GpuhkError, match="stop 'c' is unreachable from 'a'"):
        gpuhk.Instance.from_roads([("a", "b", 1), ("c", "d", 1)], path=True)
    assert gpuhk.Instance.from_roads([(0, 1, 5), (1, 2, 5)], [0, 2], end=0).walk([1, 0]) == [
        2,
        1,
        0,
    ]


@pytest.mark.parametrize(
    ("vehicle", "ends", "length"),
    [
        ({"start_index": 1, "end_index": 1}, None, 20),
        ({"start_index": 1, "end_index": 2}, (1, 2), 18),
        ({"start_index": 2}, (2, None), 13),
        ({"end_index": 1}, (None, 1), 11),
    ],
)
def test_a_vehicle_that_does_not_return_drives_a_path(run, write, vehicle, ends, length):
    places = np.array([0, 1, 3, 10])
    request = {
        "vehicles": [{"id": 1, **vehicle}],
        "jobs": [{"id": k, "location_index": k} for k in range(4)],
        "matrices": {"car": {"durations": np.abs(places[:, None] - places).tolist()}},
    }
    assert gpuhk.load(write(json.dumps(request), "request.json")).ends == ends
    assert run("tour request.json --optimal --out a.tour --json").rows[0]["length"] == length
    assert run("gap request.json a.tour --json").rows[0]["length"] == length


@pytest.mark.parametrize(
    ("vehicle", "ends"),
    [
        ({}, None),
        ({"return_to_depot": False}, (0, None)),
        ({"end_address": {"lon": 9, "lat": 50}}, (0, 1)),
    ],
)
def test_so_does_one_of_graphhopper(write, vehicle, ends):
    request = {
        "vehicles": [{"start_address": {"lon": 8, "lat": 49}, **vehicle}],
        "services": [{"address": {"lon": 8 + k / 9, "lat": 48}} for k in range(4)],
    }
    assert gpuhk.load(write(json.dumps(request), "request.json")).ends == ends
