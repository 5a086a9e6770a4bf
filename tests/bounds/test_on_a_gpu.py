"""The host's finish of a GPU's ascents: the short cuts, and the LP on awkward costs."""

import csv
import runpy
import threading

import numpy as np
import pytest

import gpuhk
from gpuhk.ascent.cuda import arrays, recheck
from gpuhk.lp import stacks
from tests.awkward import FAMILIES, awkward_costs, instance_of
from tests.directed_oracles import directed_one_tree_value
from tests.oracles import one_tree_value


@pytest.fixture
def gpu(request, cuda):
    if request.node.callspec.params["cuda"] == "emulated":
        request.getfixturevalue("machine").mode = "quick"
    return cuda


def on_device(data):
    import cupy

    return cupy.asarray(data)


def aisles(random, n):
    """Return the distances in a warehouse with one cross aisle, and the shortest round trip."""
    x, y = 3 * random.integers(0, 10, n), random.integers(0, 50, n)
    costs = np.where(x[:, None] == x, abs(y[:, None] - y), abs(x[:, None] - x) + y[:, None] + y)
    return costs, 2 * (np.ptp(x) + sum(y[x == aisle].max() for aisle in set(x)))


@pytest.mark.parametrize("place", [np.asarray, on_device])
def test_tree_distances_get_their_exact_bound(gpu, place):
    random = np.random.default_rng(0)
    points = random.random((5, 100, 2))
    points[1::2] = points[1::2, :, :1] * [3, 4]
    points[4, :50] = points[1, :50]  # only its first cities lie on a line
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("gpuhk.stream.tally.warn_of_unsettled", lambda *_: None)
        found = gpuhk.batch(place(points), backend=gpu, effort="fast")
    assert found.values[1::2] == pytest.approx(2.5 * np.ptp(points[1::2, :, 1], axis=1), rel=1e-11)
    assert found.settled[1::2].all()
    for one, value, pi in zip(points, found.values, found.penalties, strict=True):
        costs = np.linalg.norm(one[:, None] - one, axis=2)
        assert one_tree_value(costs, pi) == pytest.approx(value, rel=1e-11)
    costs, lengths = zip(*(aisles(random, 100) for _ in range(2)), strict=True)
    found = gpuhk.batch(place(np.array(costs)), backend=gpu, effort="fast")
    assert found.values.tolist() == list(lengths)


@pytest.mark.parametrize("place", [np.asarray, on_device])
def test_many_cities_at_few_places_are_merged(gpu, place):
    places = np.random.default_rng(0).random((25, 2))
    points = places[None, np.arange(400) % 25]
    found = gpuhk.batch(place(points), backend=gpu, effort="fast")
    exact = gpuhk.exact(gpuhk.Instance.from_points(places), "highs").value
    assert found.settled[0]
    assert exact * (1 - 1e-3) < found.values[0] <= exact * (1 + 1e-12)
    costs = np.linalg.norm(points[0, :, None] - points[0], axis=2)
    assert one_tree_value(costs, found.penalties[0]) == pytest.approx(found.values[0], rel=1e-11)


@pytest.mark.parametrize("symmetric", [True, False])
def test_awkward_costs_are_settled(gpu, symmetric):
    data = np.array([awkward_costs(x, 30, symmetric, seed) for x in FAMILIES for seed in (0, 1)])
    exact = np.array([gpuhk.exact(instance_of(x), "highs").value for x in data])
    found = gpuhk.batch(data, backend=gpu, symmetric=symmetric, threads=2)
    assert found.settled.all()
    assert (found.values <= exact + 1e-9 * np.abs(exact)).all()
    assert (found.values >= exact - 5e-4 * np.abs(exact) - 1e-9).all()
    value_of, k = one_tree_value if symmetric else directed_one_tree_value, 4
    assert value_of(data[k], found.penalties[k]) == pytest.approx(found.values[k], abs=1e-9)


def test_a_sample_of_the_table_of_awkward_costs(gpu, shared):
    make = runpy.run_path(shared / "costs" / "families.py")["make"]
    with open(shared / "costs" / "expected.csv") as file:
        rows = {row["family"]: row for row in csv.DictReader(file) if int(row["n"]) <= 30}
    assert len(rows) > 30
    for row in rows.values():
        given, costs = make(row["family"], int(row["n"]), int(row["seed"]))
        build = gpuhk.Instance.from_matrix if "matrix" in given else gpuhk.Instance.from_points
        exact, found = float(row["bound"]), gpuhk.bound(build(**given), gpu)
        scale = abs(exact) or np.abs(costs[costs != 0]).min(initial=1.0)
        assert found.settled, row
        assert -1e-7 * scale <= exact - found.value <= 5e-4 * scale, row


def test_the_lps_of_one_stack_share_the_threads(machine, monkeypatch):
    def raise_to_exact(*arguments, real=stacks.raise_to_exact):
        if threading.get_ident() not in threads:
            threads.add(threading.get_ident())
            both.wait(30)
        return real(*arguments)

    machine.mode, threads, both = "quick", set(), threading.Barrier(2)
    data = np.random.default_rng(0).random((12, 20, 20))
    alone = gpuhk.batch(data, threads=1)
    monkeypatch.setattr(stacks, "raise_to_exact", raise_to_exact)
    shared = gpuhk.batch(data, threads=2)
    assert len(threads) == 2
    assert np.array_equal(shared.values, alone.values)


def test_only_the_points_in_doubt_are_fetched(machine, monkeypatch):
    points = np.rint(1000 * np.random.default_rng(0).random((40, 30, 2)))
    points[[3, 31]] = np.rint(points[[3, 31]] / 200)  # rounding makes ties of these
    machine.mode, array = "quick", on_device(points)
    expected = gpuhk.batch(points, "EUC_2D").values
    monkeypatch.setattr(recheck, "recheck", lambda *_: None)
    monkeypatch.setattr(arrays, "_BYTES_PER_FETCH", 1, raising=False)
    machine.pageable.clear()
    assert np.array_equal(gpuhk.batch(array, "EUC_2D").values, expected)
    assert 2 * points[0].nbytes <= sum(machine.pageable) < points.nbytes / 4
