import json

import numpy as np
import pytest

import gpuhk
from gpuhk import GpuhkError, Instance
from tests.formats.test_readers import TSP
from tests.oracles import matrix_of, shortest_tour


@pytest.fixture
def optima(run, tmp_path):
    """Of set.npy, beside which mine.npy holds poor tours."""
    points = np.random.default_rng(0).random((14, 10, 2))
    np.save(tmp_path / "set.npy", points)
    np.save(tmp_path / "mine.npy", np.tile(np.arange(10), (14, 1)))
    return np.array([shortest_tour(matrix_of(Instance.from_points(x))) for x in points])


def column(rows, name):
    return [row[name] for row in rows]


def test_a_data_sets_tours_go_back_into_gap(run, optima, tmp_path):
    rows = run("tour set.npy --optimal --out t.npy --out t.txt --json").rows
    assert column(rows, "length") == pytest.approx(optima)
    assert all(column(rows, "optimal"))
    assert np.array_equal(np.sort(np.load(tmp_path / "t.npy")), np.load(tmp_path / "mine.npy"))
    for files in ("set.npy t.npy", "set.npy t.txt", "t.txt"):
        assert column(run(f"gap {files} --json").rows, "length") == pytest.approx(optima)
    shown = run("tour set.npy --plot gaps.png").stdout
    assert "and 4 more" in shown
    assert f"{optima.mean():.8g}" in shown


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("name", ["t.npy", "t.txt"])
def test_shuffled_ids_are_not_mistaken_for_places(run, write, first, name):
    points, ids = np.random.default_rng(1).integers(999, size=(7, 2)), [3, 0, 5, 1, 6, 2, 4]
    cities = "".join(f"{k + first} {x} {y}\n" for k, (x, y) in zip(ids, points, strict=True))
    write(f"DIMENSION : 7\nEDGE_WEIGHT_TYPE : MAN_2D\nNODE_COORD_SECTION\n{cities}", "a.tsp")
    (found,) = run(f"tour a.tsp --out {name} --json").rows
    assert run(f"gap a.tsp {name} --json").rows[0]["length"] == found["length"]
    if name == "t.txt":
        assert run("gap t.txt --metric manhattan --json").rows[0]["length"] == found["length"]


def test_asymmetric_matrices_keep_their_direction_in_lines(run):
    run("generate --random asymmetric -n 9 --count 3 --out a.npz")
    lengths = column(run("tour a.npz --out t.txt --json").rows, "length")
    assert column(run("gap t.txt --json").rows, "length") == pytest.approx(lengths)


def test_a_folder_of_several_sizes(run, write, tmp_path):
    run("generate -n 8 --count 2 --out folder/")
    write(TSP, "folder/zz.tsp")
    lengths = column(run("tour folder --out t.txt --json").rows, "length")
    assert column(run("gap folder t.txt --json").rows, "length") == lengths
    assert "for several sizes, write a .txt" in run("tour folder --out t.npy", 2).stderr
    assert np.load(tmp_path / "t.npy").shape == (2, 8)
    assert "can hold one instance's tour" in run("tour folder --out t.tour", 2).stderr


def test_a_bad_file_ends_the_tours_but_not_the_rows(run, write, tmp_path):
    (tmp_path / "folder").mkdir()
    for name in "abd":
        write(TSP, f"folder/{name}.tsp")
    write(TSP.replace("NODE_COORD_SECTION\n1", "NODE_COORD_SECTION\nx"), "folder/c.tsp")
    assert column(run("tour folder --json", 1).rows, "name") == ["a", "b", "d"]
    assert "c.tsp" in run("tour folder --out t.npy", 2).stderr
    assert len(np.load(tmp_path / "t.npy")) == 2


def test_the_gap_to_the_optimum_stands_beside_that_to_the_bound(run, optima):
    rows = run("gap set.npy mine.npy --optimal --json").rows
    expected = 100 * (column(rows, "length") / optima - 1)
    for name in ("optimum_gap_percent", "least_gap_percent", "most_gap_percent"):
        assert column(rows, name) == pytest.approx(expected)
    assert (column(rows, "gap_percent") >= expected - 1e-9).all()
    shown = run("gap set.npy mine.npy --optimal").stdout
    assert "for 14 of 14" in shown
    assert f"{expected.mean():.4f}%" in shown


@pytest.mark.parametrize("name", ["r.csv", "r.jsonl", "r.parquet"])
def test_rows_serve_as_references_in_any_order(run, optima, tmp_path, name):
    np.save(tmp_path / "back.npy", np.load(tmp_path / "set.npy")[::-1])
    run(f"tour back.npy --optimal --out {name}")
    rows = run(f"gap set.npy mine.npy --reference {name} --json").rows
    assert column(rows, "reference") == pytest.approx(optima)
    assert all(column(rows, "proved"))
    refusal = run(f"gap set.npy mine.npy --reference {name} --metric manhattan", 2).stderr
    assert f"{name} has no row for set[0]" in refusal


@pytest.mark.parametrize(
    "how",
    ["--reference t.npy", "--reference t.txt", "--reference r.csv", "--optimal --time-limit 0"],
)
def test_what_is_not_proved_gives_an_interval(run, tmp_path, how):
    run("generate -n 120 --count 3 --out set.npz")
    np.save(tmp_path / "mine.npy", np.tile(np.arange(120), (3, 1)))
    run("tour set.npz --kicks 0 --out t.npy --out t.txt --out r.csv")
    truth = column(run("gap set.npz mine.npy --optimal --json").rows, "optimum_gap_percent")
    for row, gap in zip(run(f"gap set.npz mine.npy {how} --json").rows, truth, strict=True):
        assert (row["proved"], row["optimum_gap_percent"]) == (False, None)
        assert 0 < row["least_gap_percent"] <= gap + 1e-9 < row["most_gap_percent"]
    shown = run(f"gap set.npz mine.npy {how}").stdout
    assert "unproved reference" in shown
    assert "; optimum" not in shown


def test_a_length_between_the_bound_and_the_optimum_is_impossible(run):
    run("generate -n 60 --out a.npz")
    (found,) = run("tour a.npz --optimal --json").rows
    between = (found["bound"] + found["length"]) / 2
    run(f"gap a.npz --length {between}")
    assert "below the optimum" in run(f"gap a.npz --length {between} --optimal", 1).stderr


def test_rows_of_the_first_release_are_paired_by_name(run, write):
    (row,) = run("tour five.tsp --optimal --json").rows
    del row["floor"], row["digest"]
    write(json.dumps(row), "r.jsonl")
    line = f"gap five.tsp --length {2 * row['length']} --length {row['length']} --reference r.jsonl"
    assert column(run(f"{line} --json").rows, "optimum_gap_percent") == [100, 0]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (",True,", ",perhaps,", "r.csv, line 2: optimal must be true or false"),
        (",True,", ",True,1,", "r.csv, line 2: the row has 13 cells"),
        (",length,", ",cost,", "r.csv, line 2: it has no length"),
        (",seconds,", ",impossible,", "this is a row of `gpuhk gap`"),
    ],
)
def test_bad_references(run, write, tmp_path, old, new, cause):
    run("tour five.tsp --optimal --out r.csv")
    write((tmp_path / "r.csv").read_text().replace(old, new), "r.csv")
    assert cause in run("gap five.tsp --length 99 --reference r.csv", 2).stderr


def test_rows_that_a_spreadsheet_saved_again(run, write, optima, tmp_path):
    run("tour set.npy --optimal --out r.csv")
    header, _, body = (tmp_path / "r.csv").read_text().replace(",", ";").partition("\n")
    write(f"Optima\n{header.title().replace('_', ' ')}\n{body.replace('.', ',')}", "r.csv")
    rows = run("gap set.npy mine.npy --reference r.csv --json").rows
    assert column(rows, "reference") == pytest.approx(optima)


def test_optimal_in_python(optima, tmp_path):
    points, tours = np.load(tmp_path / "set.npy"), np.load(tmp_path / "mine.npy")
    found = gpuhk.gap(points, tours, optimal=True)
    assert found.proved.all()
    assert found.optima == pytest.approx(optima)
    assert found.optimum_gap_percent == pytest.approx(100 * (found.lengths / optima - 1))
    hurried = gpuhk.gap(
        np.random.default_rng(0).random((2, 99, 2)), lengths=[9, 9], optimal=True, time_limit=0
    )
    assert np.isnan(hurried.optima).all()
    assert (np.diff(hurried.optimum_gap_range) > 0).all()
    with pytest.raises(GpuhkError, match="goes with optimal=True"):
        gpuhk.gap(points, tours, time_limit=1)


@pytest.mark.parametrize("count", [13, 15])
def test_reference_tours_must_be_one_an_instance(run, optima, tmp_path, count):
    np.save(tmp_path / "t.npy", np.tile(np.arange(10), (count, 1)))
    assert "the tours in t.npy" in run("gap set.npy mine.npy --reference t.npy", 2).stderr
