"""Tours as solvers print them: by positions, beside lengths and times, and in logs."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpuhk
from gpuhk import GpuhkError, GpuhkWarning
from gpuhk.formats.solutions.tours import read_tours
from tests.formats.forms import saved, table, workbook
from tests.formats.gaps import driven, lengths_in, measured_in
from tests.formats.test_fuzz import damaged

pytestmark = pytest.mark.filterwarnings("ignore::gpuhk.GpuhkWarning")


def drawn(seed, count, n):
    """Return asymmetric costs, on which a tour's direction shows too, and a tour of each."""
    random = np.random.default_rng(seed)
    costs = random.integers(1, 999, (count, n, n)) * (1 - np.eye(n, dtype=int))
    return costs, [random.permutation(n).tolist() for _ in range(count)]


def stops(header, row, order=lambda ranks: range(len(ranks)), separator=","):
    """Return a form that makes a table with a row for each city k at the position p."""
    return lambda ranks: table([header, *(row(k, ranks[k]) for k in order(ranks))], separator)


def backwards(ranks):
    return range(len(ranks))[::-1]


POSITIONS = {
    "OSRM's": stops(["id", "waypoint_index"], lambda k, p: [k, p]),
    "from 1": stops(["Stop", "Visit Order"], lambda k, p: [k + 1, p + 1], separator=";"),
    "first": stops(["visitOrder", "city"], lambda k, p: [p, k], separator="\t"),
    "spaces": stops(["id", "waypoint_index"], lambda k, p: [k, p], separator=" "),
    "features": lambda r: json.dumps({"features": [{"properties": {"rank": p}} for p in r]}),
    "log": lambda r: f"Cost: 3\nPositions: {r}\n",
    "in tens": stops(["node", "sequence"], lambda k, p: [k, 10 * p]),
    "shuffled": stops(["city", "order"], lambda k, p: [k, p], backwards),
    "sorted": stops(["", "id", "rank"], lambda k, p: [p, k, p], np.argsort),
    "sorted with an index": stops(["", "visit_order"], lambda k, p: [k, p], np.argsort),
    "alone": stops(["position"], lambda k, p: [p]),
    "alone, of visits": stops(["visit_order"], lambda k, p: [p]),
    "with an index": stops(["", "waypoint_index"], lambda k, p: [k, p]),
    "named": stops(["name", "stop_sequence"], lambda k, p: [f"The old mill {k}", p]),
    "wide": stops(
        ["id", "name", "lat", "lon", "day", "trips_index", "waypoint_index", "km"],
        lambda k, p: [k, "Ayr", 4.5 + k, 7.25, "2020-01-05", 0, p, 1.5 * p],
    ),
    "with a demand": stops(["x", "y", "demand", "order"], lambda k, p: [k * k, 3, 5 + k % 2, p]),
    "workbook": lambda r: workbook(a=[["city", "position"], *enumerate(r)]),
    "records": lambda r: json.dumps(
        [{"id": k, "location": [1.5, k], "visit_order": p} for k, p in enumerate(r)][::-1]
    ),
    "records in an object": lambda r: json.dumps({"stops": [{"waypoint_index": p} for p in r]}),
    "columns": lambda r: json.dumps({"id": list(range(len(r))), "visit_order": r}),
    "list": lambda r: json.dumps({"length": 3.5, "waypoint_index": r}),
    "archive": lambda r: saved(np.savez, positions=[r], seconds=[1.5]),
    "in a cell": lambda r: f'name,positions\ncosts,"{r}"\n',
    "successors": lambda r: table(
        [["city", "next"], *((k, r.index((p + 1) % len(r))) for k, p in enumerate(r))]
    ),
    "edges by their start": lambda r: table(
        [["from", "to"], *((k, r.index((p + 1) % len(r))) for k, p in enumerate(r))]
    ),
}


@pytest.mark.parametrize("form", POSITIONS)
@settings(max_examples=10)
@given(seed=st.integers(0, 2**32), n=st.integers(7, 12))
def test_positions_are_the_inverse_of_an_order(write, form, seed, n):
    (costs,), (tour,) = drawn(seed, 1, n)
    path = write(POSITIONS[form](np.argsort(tour).tolist()))
    assert lengths_in(write(saved(np.save, costs), "costs.npy"), path) == [driven(costs, tour)]


COSTS, TOURS = drawn(1, 3, 8)
LENGTHS = list(map(driven, COSTS, TOURS))
RANKS = np.argsort(TOURS).tolist()


@pytest.fixture
def one(write):
    return write(saved(np.save, COSTS[0]), "one.npy")


@pytest.fixture
def three(write):
    return write(saved(np.save, COSTS), "three.npy")


@pytest.mark.parametrize("header", [["order"], ["", "order"], ["step", "order"], ["id", "tour"]])
def test_other_columns_list_cities(write, one, header):
    rows = ([k, city][-len(header) :] for k, city in enumerate(TOURS[0]))
    assert lengths_in(one, write(table([header, *rows]))) == LENGTHS[:1]


def test_the_user_says_what_a_name_leaves_in_doubt(write, one, three):
    for form, numbers in (("cities", TOURS[0]), ("positions", RANKS[0])):
        for text in (
            json.dumps({"visit_order": numbers}),
            table([["city", "k"], *enumerate(numbers)]),
            table([["id", "stop_number"], *enumerate(numbers)]),
        ):
            with pytest.raises(GpuhkError, match="--tour-as cities or --tour-as positions"):
                lengths_in(one, write(text))
            assert lengths_in(one, write(text), form=form) == LENGTHS[:1]
    for content in (saved(np.save, RANKS), table(np.add(RANKS, 1), " "), json.dumps(RANKS)):
        assert lengths_in(three, write(content), form="positions") == LENGTHS
    assert lengths_in(one, write(table(enumerate(RANKS[0]))), form="positions") == LENGTHS[:1]


def test_a_table_of_stops_may_serve_several_instances(write, three):
    rows = ([k, city, RANKS[k][city]] for city in range(8) for k in (2, 0, 1))
    assert lengths_in(three, write(table([["instance", "city", "position"], *rows]))) == LENGTHS


def test_a_folders_logs_count_only_if_it_has_no_other_tours(write, tmp_path, one):
    (tmp_path / "out").mkdir()
    write(f"Cost: 5\nTour: {TOURS[1]}\nDone\n", "out/one.log")
    assert lengths_in(one, tmp_path / "out") == [driven(COSTS[0], TOURS[1])]
    write(table(TOURS[:1], " "), "out/one.tour")
    assert lengths_in(one, tmp_path / "out") == LENGTHS[:1]


def test_positions_go_by_rows_whatever_the_ids(write):
    head = "DIMENSION: 4\nEDGE_WEIGHT_TYPE: MAN_2D\nNODE_COORD_SECTION\n"
    square = write(head + "2 0 0\n0 1 0\n1 1 1\n3 0 1\n", "square.tsp")
    assert lengths_in(square, write('{"position": [1, 2, 3, 0]}')) == [4]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("id,position\n0,1\n1,0\n2,1\n", "line 4: the position 1 comes again"),
        ("id,position\n0,1\n1,0\n2,\n", "line 4: the row lacks"),
        ("id,position\n0,\n1,\n2,\n", "line 2: the column 'position' has no number"),
        ("visit_order,name\n1,Rye\n2,Ayr\n3,Ely\n", "no column gives the cities' numbers"),
        ("id,trips_index,waypoint_index\n0,0,0\n1,0,1\n2,1,0\n3,1,1\n", "2 routes"),
        ("id,rank,position\n0,1,2\n1,0,1\n2,2,0\n3,3,3\n", "--tour-key"),
        ('{"position": [0, 2, 2]}', "tour 1: the positions do not count"),
    ],
)
def test_faulty_positions(write, text, cause):
    with pytest.raises(GpuhkError, match=cause):
        list(read_tours(write(text), 8))


def each(line, head="", first=0):
    """Return a form that prints tour k on a line, with its cities parted in several ways."""

    def form(tours):
        rows = [[city + first for city in tour] for tour in tours]
        texts = [
            line.format(
                k=k,
                list=x,
                array=repr(np.array(x)),
                spaces=" ".join(map(str, x)),
                commas=",".join(map(str, x)),
                semicolons=";".join(map(str, x)),
                arrows=" -> ".join(map(str, [*x, x[0]])),
                first=x[0],
            )
            for k, x in enumerate(rows)
        ]
        return head + "\n".join(texts) + "\n"

    return form


PRINTED = {
    "length and time": each("{commas} 4.4806 0.9984"),
    "titled": each("{commas} 4.4806 0.9984", "Results,,,\nof Monday,,,\n"),
    "whole length": each("{spaces} 7542 3", first=1),
    "closed": each("{spaces} {first} 4.48 1e-3"),
    "index too": each("{k} {spaces} 4.48 0.3"),
    "with a unit": each("{spaces}\t4.48\t0.3s"),
    "decimal commas": each("{semicolons};4,48;0,99"),
    "lines of their own": each("{spaces}\n4.48 0.3"),
    "lines before": each("4.48\n{spaces}"),
    "after a name": each("t{k} {spaces} 4.48 0.3"),
    "short header": each("{spaces} 4.48 0.3", "tour length time\n"),
    "header": each("{commas} 4.48 0.3", "tour length time\n"),
    "short header with commas": each("{commas},4.48,0.3", "tour,length,time\n"),
    "in a cell": each('"{list}",4.48,0.3', "tour,length,time\n"),
    "lists": each("{list} 4.48 0.3"),
    "tuples": each("(4.48, {list}, 0.3)"),
    "json": lambda tours: json.dumps([[x, 4.48, 3] for x in tours]),
    "array": lambda tours: saved(np.save, [[*x, 4.48, 0.3] for x in tours]),
    "named figures": each("{spaces} length=4.48 time=0.3"),
    "arrows": each("Tour {k}: {arrows} (length 4.48, 2 s)"),
    "log": each(
        "Index: {k}\tCities: 8\tLength: 4.4806\tTime: 0.3 Seconds\nSolution: {spaces} \n",
        "Instances: 3\n\n",
        first=1,
    ),
    "log with stamps": each(
        "[2020-01-05 12:00:01] INFO instance {k} of 3\n"
        "2020-01-05 12:00:02,120 INFO best tour = {list}, cost = 4.48"
    ),
    "log with counters": each("[{k}/3] cost 5.1 -> 4.48\n[{k}/3] route: {commas} in 3 s"),
    "log of arrays": each("Tour length: 7542\ntour: {array}\nTime: 12"),
    "log with the tour below": each("Solving...\nOptimal tour:\n{spaces}\n12 iterations"),
    "log with several labels": each("Initial tour: 0 1 2 3 4 5 6 7\nrunning\nBest tour: {spaces}"),
    "log without labels": each("Run {k} took 3 s, cost 4.48\n{spaces}", "My solver 1.0\n"),
    "log of assignments": each("tour={list} cost=4.4 time=1"),
    "log without colons": each("Instance {k}: cost 4.4, tour {list}"),
    "log of instances": each("Instance {k}: {list}"),
    "log in colour": each("\x1b[32mTour:\x1b[0m {spaces}\ndone"),
    "clock times": each("{spaces} 4.4 00:00:03"),
    "dashes": lambda tours: each("{commas} 4.4 3e-1")(tours).replace(",", "-"),
    "log with a header": each("Tour: {spaces}\nCost: 4", "NAME: x\nDIMENSION: 8\n"),
}


@pytest.mark.parametrize("form", PRINTED)
@settings(max_examples=8)
@given(seed=st.integers(0, 2**32), count=st.integers(1, 4), n=st.sampled_from([5, 8, 11, 40]))
def test_tours_among_other_output(write, form, seed, count, n):
    costs, tours = drawn(seed, count, n)
    found = lengths_in(write(saved(np.save, costs), "set.npy"), write(PRINTED[form](tours)))
    assert found == list(map(driven, costs, tours))


def test_a_logs_own_numbers_pair_its_tours(write, three):
    for name in ("Index: {}", "instance {}/3", "File: data/inst{}.tsp"):
        log = "".join(f"{name.format(k + 1)}\nSolution: {TOURS[k]}\n" for k in (2, 0, 1))
        assert lengths_in(three, write(log)) == LENGTHS


def test_a_tour_may_run_over_lines_among_remarks(write, one):
    column = table([city] for city in TOURS[0])
    for text in (f"{column}Length: 44\nTime: 3\n", f"Found\nCost = 4\n{column}", f"{column}4.5\n2"):
        assert lengths_in(one, write(text)) == LENGTHS[:1]


def test_the_key_chooses_a_logs_label(write, one):
    path = write(f"Hello\nGreedy tour: {TOURS[1]}\nCost: 5\nRoute: {TOURS[0]}\n")
    with pytest.raises(GpuhkError, match="'greedy tour', 'route': choose one with --tour-key"):
        lengths_in(one, path)
    assert lengths_in(one, path, key="route") == LENGTHS[:1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0 1 2 3 4 5 6 7 3\n", "repeats city 3"),
        ("0 1 2 3 4 5 6 7 8 9\n", "has the unknown cities"),
        ("0 1 2 3 4 5 6 7 4.5 1\n0 1 2 3 4 5 6 6 4.5 1\n", "tour 2: .*repeats city 6"),
        ("Cost: 3\nTour: 0 1 2 3 4 5 6 7\nCost: 3\nTour: 0 1 x 3 4 5 6 7\n", "tour 2: .*misses"),
        ("Run 1\n0 1 2 3 4 5 6 7\nRun 2\n0 1 two 3 4 5 6 7\n", "line 4: a word stands among"),
        ("Run 1\n0 1 2 3 4 5 6 7\nRun 2\n0 1 2 2 4 5 6 7\n", "tour 2: .*repeats city 2"),
    ],
)
def test_a_faulty_tour_is_not_trimmed_or_skipped(write, one, text, cause):
    with pytest.raises(GpuhkError, match=cause):
        lengths_in(one, write(text))


def test_spare_lengths_are_noted(write, tmp_path, one, three):
    (tmp_path / "set").mkdir()
    for name in "ab":
        write(saved(np.save, COSTS[0]), f"set/{name}.npy")
    for instances, rows, kept, spare in (
        (tmp_path / "set", "c,1\nb,2\na,3\na_big,4", [3, 2], "'c', 'a_big'"),
        (one, "two,1\none,2", [2], "'two'"),
        (three, "i4,4\ni1,1\ni2,2\ni3,3", [1, 2, 3], "'i4'"),
        (three, "more[0],9\nthree[0],1\nthree[1],2\nthree[2],3", [1, 2, 3], r"'more\[0\]'"),
    ):
        with pytest.warns(GpuhkWarning, match=f"no instance for {spare}, whose"):
            found = measured_in(instances, lengths=write(f"name,length\n{rows}\n"))
        assert [x for part in found for x in part.lengths] == kept
    with pytest.raises(GpuhkError, match="nothing for 'b'; there is no instance for 'c'"):
        lengths_in(tmp_path / "set", lengths=write("a 1\nc 2\n"))
    with pytest.raises(GpuhkError, match="instances run out after 3"):
        lengths_in(three, lengths=write("1\n2\n3\n4\n"))
    with pytest.raises(GpuhkError, match="no instance for 'c'"):
        lengths_in(tmp_path / "set", write(json.dumps(dict(zip("abc", TOURS, strict=True)))))


def test_a_mapping_may_have_spare_lengths():
    instance = gpuhk.Instance.from_points([(0, 0), (0, 3), (4, 3), (4, 0)], name="a")
    with pytest.warns(GpuhkWarning, match="no instance for 'b'"):
        assert gpuhk.gap([instance], lengths={"b": 1, "a": 15}, backend="numpy").lengths == [15]


SAMPLES = [*(x(RANKS[0]) for x in POSITIONS.values()), *(x(TOURS) for x in PRINTED.values())]


@settings(max_examples=800)
@given(data=damaged(SAMPLES), form=st.sampled_from([None, None, "positions"]))
def test_only_gpuhk_errors_come_out(write, one, data, form):
    try:
        assert lengths_in(one, write(data), form=form)
    except GpuhkError as error:
        assert "data.txt" in str(error)
