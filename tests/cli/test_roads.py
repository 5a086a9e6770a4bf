"""`--as roads`, `--stops` and `--walk`."""

import csv
from pathlib import Path

import pytest

STREETS = "from,to,km\nmill,=cross,2\ninn,=cross,3\nfarm,=cross,4\nfarm,pier,9\n"


@pytest.fixture(autouse=True)
def files(write):
    write(STREETS, "streets.csv")
    write("mill\ninn\nfarm\n", "stops.csv")


def test_the_walk_has_every_junction_and_ends_at_the_tours_length(run):
    (row,) = run("tour streets.csv --as roads --stops stops.csv --walk walk.csv --json").rows
    walk = list(csv.DictReader(Path("walk.csv").read_text().splitlines()))
    assert [x["junction"] for x in walk[1::2]] == ["'=cross"] * 3
    assert sorted(x["junction"] for x in walk[::2]) == ["farm", "inn", "mill", "mill"]
    assert [x["stop"] for x in walk] == ["True", "False"] * 3 + ["True"]
    assert float(walk[-1]["distance"]) == row["length"] == 18


def test_a_tour_of_numbered_junctions_is_read_back(run, write):
    write("10 20 2\n30 20 3\n40 20 4\n40 50 9\n", "numbered.txt")
    write("50 10 30 40", "numbers.txt")
    given = "numbered.txt --stops numbers.txt"
    run(f"tour {given} --out best.tour --walk walk.csv")
    assert Path("walk.csv").read_text().splitlines()[1] == "50,0.0,True"
    assert run(f"gap {given} best.tour --json").rows[0]["length"] == 36


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("tour five.tsp --walk walk.csv", "--walk goes with --as roads"),
        ("tour streets.csv --as roads --walk streets.csv", "will not write over"),
        ("tour streets.csv --stops stops.csv --walk stops.csv", "will not write over"),
        ("tour streets.csv --stops stops.csv --out stops.csv", "will not write over"),
        ("exact streets.csv --stops stops.csv --certificate stops.csv", "will not write over"),
        ("batch streets.csv --stops stops.csv --out stops.csv", "will not write over"),
        ("bound streets.csv --stops absent.txt", "absent.txt"),
    ],
)
def test_refusals(run, line, cause):
    assert cause in run(line, status=2).stderr
    assert Path("stops.csv").read_text() == "mill\ninn\nfarm\n"
