"""The bounds of open paths, on every back end and by the LP, and their certificates."""

import numpy as np
import pytest
from hypothesis import given, settings

import gpuhk
from gpuhk import GpuhkError, Instance
from gpuhk.ascent.cpu import backend as cpu
from gpuhk.ascent.cpu.tree_paths import solve_tree_paths
from gpuhk.ascent.protocol import new_monitor
from gpuhk.formats.outputs.certificates import Certificate, digest_of
from gpuhk.instances.stack import Stack
from gpuhk.verify import certificate as checker
from tests.awkward import FAMILIES, awkward_costs, instance_of
from tests.oracles import matrix_of, uniform
from tests.paths.oracles import KINDS, length_of, opened, path_lp, small_paths

each_kind = pytest.mark.parametrize("ends", KINDS.values(), ids=KINDS)


def is_verified(path, value, penalties):
    claim = Certificate(digest_of(path), path.metric.name, value, penalties)
    return checker.verify(path, claim).valid


def slack(path):
    costs = np.abs(matrix_of(path))
    return 1e-12 * costs[np.isfinite(costs)].max()


@settings(max_examples=100)
@given(path=small_paths())
def test_a_settled_bound_is_just_below_the_enumerated_lp(backend, path):
    found, exact = gpuhk.bound(path, backend), path_lp(path)
    assert found.settled
    assert exact - 5e-4 * abs(exact) - slack(path) <= found.value <= exact
    assert is_verified(path, found.value, found.penalties)
    assert not is_verified(path, exact + 1e-9 * abs(exact) + 1e-9, found.penalties)


@settings(max_examples=150)
@given(small_paths())
def test_the_exact_bound_is_the_enumerated_lp(path):
    exact = pytest.approx(path_lp(path), rel=1e-9, abs=slack(path))
    lp, together = gpuhk.exact(path, "highs"), gpuhk.batch([path] * 2, method="exact")
    assert (lp.optimal, lp.value) == (True, exact)
    assert (together.settled[1], together.values[1]) == (True, exact)
    assert is_verified(path, lp.value, lp.penalties)
    assert is_verified(path, together.values[1], together.penalties[1])
    assert (lp.x.sum(), lp.x @ path.costs(*lp.edges.T)) == (pytest.approx(path.n - 1), exact)


@each_kind
def test_the_solution_obeys_the_degrees_and_the_cuts(ends):
    path = uniform(150, **ends)
    lp = gpuhk.exact(path)
    degrees = np.bincount(lp.edges.ravel(), np.repeat(lp.x, 2))
    assert degrees[path.ends.fixed] == pytest.approx(1)
    assert (degrees > 1 - 1e-6).all() and (degrees < 2 + 1e-6).all()
    assert lp.cuts
    for side in lp.cuts:
        assert lp.x[np.isin(lp.edges, side).all(axis=1)].sum() <= len(side) - 1 + 1e-6


@each_kind
def test_the_ascent_alone_is_tight(backend, ends, ascent_alone):
    points = np.random.default_rng(0).random((6, 45, 2))
    matrices = np.array([matrix_of(Instance.from_points(x)) for x in points])
    exact = gpuhk.batch(points, method="exact", **ends).values
    for data in (points, matrices):
        shortfalls = 1 - gpuhk.batch(data, backend=backend, **ends).values / exact
        assert shortfalls.min() > -1e-9 and shortfalls.mean() < 1e-4


@each_kind
@pytest.mark.filterwarnings("ignore:the ascent of")
def test_the_dense_path_passes_nothing_on_to_the_sparse_one(ends, ascent_alone, monkeypatch):
    monkeypatch.delattr(cpu, "ascend_sparsely")
    costs = np.random.default_rng(0).uniform(-1, 9, (20, 30, 30))
    assert np.isfinite(
        gpuhk.batch(costs + costs.swapaxes(1, 2), backend="cpu", **ends).values
    ).all()


@each_kind
@pytest.mark.parametrize("shape", ["uniform", "repeats", "globe", "wide"])
def test_larger_points_need_no_matrix(ends, shape, ascent_alone, monkeypatch):
    random = np.random.default_rng(1)
    points = random.random((420, 12 if shape == "wide" else 2))
    points = points[random.integers(150, size=420)] if shape == "repeats" else points
    path = Instance.from_points(points, "haversine" if shape == "globe" else "euclidean", **ends)
    found, lp = gpuhk.bound(path, "cpu"), gpuhk.exact(path)
    assert lp.optimal
    assert lp.value == pytest.approx(
        gpuhk.exact(Instance.from_matrix(matrix_of(path), **ends)).value
    )
    assert lp.value * (1 - 5e-4) < found.value <= lp.value
    monkeypatch.setattr(checker, "PRIM_UP_TO", 100)
    assert is_verified(path, found.value, found.penalties)
    assert not is_verified(path, found.value * (1 + 1e-9), found.penalties)


@each_kind
@pytest.mark.parametrize("n", [40, 400])
def test_tree_metrics_are_solved_without_the_lp(backend, ends, n, ascent_alone):
    x, y = np.random.default_rng(0).random((2, n))
    aisle = np.rint(4 * x)
    apart = np.abs(aisle[:, None] - aisle)
    aisles = np.where(apart > 0, apart + (y[:, None] + y), np.abs(y[:, None] - y))
    for path in (Instance.from_points(x[:, None], **ends), Instance.from_matrix(aisles, **ends)):
        found = gpuhk.bound(path, backend)
        (order,) = solve_tree_paths(Stack.of([path]), new_monitor()).tours
        assert found.value == pytest.approx(length_of(path, order), rel=1e-9)
        assert is_verified(path, found.value, found.penalties)


@each_kind
@pytest.mark.parametrize("symmetric", [True, False])
def test_awkward_costs_settle_at_the_lp(ends, symmetric):
    for family in FAMILIES.keys() - {"forbidden"}:
        path = opened(instance_of(awkward_costs(family, 40, symmetric, 3)), **ends)
        found, lp = gpuhk.bound(path, "cpu"), gpuhk.exact(path, "highs")
        assert found.settled and lp.optimal, family
        assert found.value == pytest.approx(lp.value, rel=5e-4, abs=1e-6), family


def test_a_graph_may_have_a_path_and_no_tour():
    row = np.where(np.abs(np.arange(6)[:, None] - np.arange(6)) == 1, 2.0, np.inf)
    with pytest.raises(GpuhkError, match="no tour exists"):
        Instance.from_matrix(row)
    assert gpuhk.bound(Instance.from_matrix(row, path=True), "cpu").value == pytest.approx(10)
    assert gpuhk.solve(row[None], True, start=5).tours[0].tolist() == [5, 4, 3, 2, 1, 0]
    with pytest.raises(GpuhkError, match=r"no path exists: .* between these ends"):
        Instance.from_matrix(row, start=0, end=3)
    with pytest.raises(GpuhkError, match=r"no (tour|path) exists"):
        gpuhk.batch(row[None], start=2)
    row[2, 3] = row[3, 2] = np.inf
    with pytest.raises(GpuhkError, match="row 4 is unreachable from the city of row 1"):
        Instance.from_matrix(row, path=True)


def test_each_instance_of_a_batch_keeps_its_own_ends():
    paths = [uniform(20), *(uniform(20, **ends) for ends in KINDS.values()), uniform(20, start=5)]
    values = gpuhk.batch(paths, backend="cpu").values
    assert values.tolist() == [gpuhk.bound(path, "cpu").value for path in paths]
    assert len({digest_of(path) for path in paths}) == len(paths)
    both = gpuhk.batch(paths[-1:], end=7, backend="cpu").values[0]
    assert both == gpuhk.bound(uniform(20, start=5, end=7), "cpu").value


@pytest.mark.parametrize(
    ("ends", "cause"),
    [
        ({"start": 5}, "start must be a city from 0 to 4, not 5"),
        ({"end": -1}, "end must be a city from 0 to 4, not -1"),
        ({"start": 1, "end": 1}, "cannot end at its start"),
        ({"start": 1.0}, "start must be a city's number"),
        ({"end": True}, "end must be a city's number"),
        ({"path": "yes"}, "path must be True or False"),
    ],
)
def test_wrong_ends_are_refused(ends, cause):
    for call in (lambda: uniform(5, **ends), lambda: gpuhk.batch(np.ones((2, 5, 2)), **ends)):
        with pytest.raises(GpuhkError, match=cause):
            call()
