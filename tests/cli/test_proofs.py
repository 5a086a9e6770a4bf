"""`tour --certificate` and `--initial`, and `verify` on optimal tours."""

import json
from pathlib import Path

import numpy as np
import pytest

import gpuhk


@pytest.fixture
def points(run):
    np.save("set.npy", points := np.random.default_rng(0).random((20, 40, 2)))
    np.savetxt("one.txt", points[0])
    return points


def test_one_certificate(run, points):
    run("tour one.txt --optimal --certificate proof.json")
    assert "verdict      optimal: no tour is shorter by" in run("verify one.txt proof.json").stdout
    stored = json.loads(Path("proof.json").read_text())
    Path("spread.json").write_text(json.dumps(stored, indent=2))
    (row,) = run("verify one.txt spread.json --json").rows
    assert (row["valid"], row["optimal"], row["length"]) == (True, True, stored["length"])
    assert "another instance (euclidean, not" in run("verify five.tsp proof.json", 1).stdout
    Path("later.json").write_text(json.dumps(stored | {"version": 3}))
    assert "upgrade" in run("verify one.txt later.json", 2).stderr
    for damaged in ("1", None, 0, 1.5):
        Path("damaged.json").write_text(json.dumps(stored | {"version": damaged}))
        assert "version must be a whole number" in run("verify one.txt damaged.json", 2).stderr
    run("tour five.tsp --optimal --certificate five.json")
    assert "optimal: no tour is shorter\n" in run("verify five.tsp five.json").stdout


def test_a_data_sets_certificates(run, points):
    rows = run("tour set.npy --optimal --certificate all.jsonl --json").rows
    assert [x["length"] for x in rows] == pytest.approx(
        gpuhk.solve(points, True).lengths, rel=1e-14
    )
    assert "20, of which 20 are proved" in run("verify set.npy all.jsonl").stdout
    lines = Path("all.jsonl").read_text().splitlines(keepends=True)
    Path("some.jsonl").write_text("".join(lines[:3] + lines[4:]))
    checked = run("verify set.npy some.jsonl --json", 1)
    assert [k for k, row in enumerate(checked.rows) if not row["optimal"]] == [3]
    assert "there is no certificate" in checked.stderr
    Path("more.jsonl").write_text("".join([*lines, lines[0]]))
    assert "for other instances" in run("verify set.npy more.jsonl", 1).stdout
    Path("cut.jsonl").write_text("".join([*lines[:2], lines[2][:50]]))
    assert "cut.jsonl, line 3: this is no JSON" in run("verify set.npy cut.jsonl", 2).stderr


def test_no_certificate_without_a_proof(run, points):
    assert "goes with --optimal" in run("tour one.txt --certificate proof.json", 2).stderr
    unproved = run("tour one.txt --optimal --time-limit 0 --certificate proof.json", 1)
    assert "lacks 1 of the proofs" in unproved.stderr
    assert not Path("proof.json").exists()


@pytest.mark.parametrize("optimal", ["", "--optimal"])
def test_no_tour_is_longer_than_the_initial_one(run, points, optimal):
    best = gpuhk.solve(points, optimal=True)
    np.save("tours.npy", np.array(best.tours)[:, ::-1] + 1)
    np.savetxt("one.tour.txt", best.tours[0][None], "%d")
    for files, count in (
        ("set.npy --initial tours.npy", 20),
        ("one.txt --initial one.tour.txt", 1),
    ):
        rows = run(f"tour {files} {optimal} --time-limit 0 --json").rows
        assert [x["length"] for x in rows] == pytest.approx(best.lengths[:count], rel=1e-14)
    rows = run("gap set.npy tours.npy --optimal --time-limit 0 --json").rows
    assert [x["reference"] for x in rows] == pytest.approx(best.lengths, rel=1e-14)
    np.save("few.npy", best.tours[:3])
    assert "3" in run("tour set.npy --initial few.npy", 2).stderr
