"""Searches and proofs on open paths, their certificates, and the gaps of users' paths."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpuhk
from gpuhk import GpuhkError, Instance
from gpuhk.verify.optimality import verify_optimality
from tests.awkward import awkward, instance_of
from tests.oracles import matrix_of, uniform
from tests.paths.oracles import KINDS, length_of, opened, shortest_path, small_paths
from tests.paths.test_bounds import each_kind, is_verified
from tests.verify.test_optimality import certificate_of


@settings(max_examples=150)
@given(small_paths(10), st.booleans())
def test_the_proved_path_is_that_of_the_dynamic_programme(path, needs_tree):
    optimum = pytest.approx(float(shortest_path(path)), rel=1e-9, abs=1e-12)
    best, together = gpuhk.tour(path, True), gpuhk.solve([path] * 16, True, threads=1)
    assert best.optimal and together.optimal.all()
    assert best.length == length_of(path, best.order) == optimum
    assert together.lengths[-1] == length_of(path, together.tours[-1]) == optimum
    verdict = verify_optimality(path, certificate_of(path, needs_tree))
    assert (verdict.optimal, verdict.length) == (True, optimum)
    quick = gpuhk.tour(path)
    assert quick.bound <= quick.length == length_of(path, quick.order)


@given(awkward(5, 11), st.sampled_from(list(KINDS.values())))
def test_on_any_awkward_costs_the_optimum_is_right_or_there_is_no_path(costs, ends):
    try:
        path = opened(instance_of(costs), **ends)
        best = gpuhk.tour(path, True)
    except GpuhkError as error:
        assert "exists" in str(error)
        padded = Instance.from_matrix(np.minimum(costs, 1e100), symmetric=False, **ends)
        assert shortest_path(padded) > 1e99
        return
    assert best.optimal
    assert best.length == pytest.approx(float(shortest_path(path)), rel=1e-9)
    assert verify_optimality(path, certificate_of(path)).optimal


@each_kind
@pytest.mark.parametrize("kind", ["points", "symmetric", "asymmetric"])
def test_fixed_edges_hold_on_a_path(ends, kind):
    fixed, points = [(4, 5), (5, 6)], uniform(7, 3).points
    if kind == "points":
        path = Instance.from_points(points, fixed_edges=fixed, **ends)
    else:
        costs = matrix_of(uniform(7, 3)) + (kind == "asymmetric") * points[:, :1]
        path = Instance.from_matrix(costs, fixed_edges=fixed, **ends)
    optimum = min(length_of(path, order) for order in itertools.permutations(range(7)))
    best, found, lp = gpuhk.tour(path, True), gpuhk.bound(path, "cpu"), gpuhk.exact(path)
    assert best.length == length_of(path, best.order) == pytest.approx(optimum)
    assert found.value == pytest.approx(lp.value) and lp.value <= optimum
    assert is_verified(path, found.value, found.penalties)
    assert verify_optimality(path, certificate_of(path)).optimal


def test_fixed_edges_that_no_path_can_hold_are_refused():
    with pytest.raises(GpuhkError, match="no path with these ends can hold"):
        uniform(6, fixed_edges=[(0, 1), (1, 2)], start=1)
    with pytest.raises(GpuhkError, match="no path can hold"):
        uniform(3, fixed_edges=[(0, 1), (1, 2), (2, 0)], path=True)
    with pytest.raises(GpuhkError, match="lacks the fixed edge"):
        gpuhk.gap(uniform(4, fixed_edges=[(0, 3)], path=True), [0, 1, 2, 3])


@each_kind
def test_the_search_on_points_comes_close_to_the_proved_optimum(ends):
    path = uniform(220, 1, **ends)
    found, best = gpuhk.tour(path), gpuhk.tour(path, True)
    assert best.optimal
    assert best.length - 1e-9 <= found.length == length_of(path, found.order) < 1.002 * best.length
    hurried = gpuhk.tour(path, time_limit=0)
    assert hurried.length == length_of(path, hurried.order)
    assert gpuhk.tour(path, time_limit=0, initial=best.order).length == best.length


@each_kind
@pytest.mark.parametrize("needs_tree", [False, True])
def test_a_certificate_proves_only_its_own_path(ends, needs_tree):
    path = uniform(12, 2, **ends)
    stored = certificate_of(path, needs_tree)
    assert "nodes" in stored or not needs_tree
    order = np.array(stored["tour"])
    order[[4, 7]] = order[[7, 4]]
    longer = stored | {"tour": order.tolist(), "length": length_of(path, order)}
    assert not verify_optimality(path, longer).optimal
    assert "another instance" in verify_optimality(uniform(12, 2), stored).reason
    turned = verify_optimality(path, stored | {"tour": stored["tour"][::-1]})
    assert turned.optimal == (not path.ends.fixed)


@each_kind
def test_gaps_are_measured_without_the_closing_edge(ends):
    points = np.random.default_rng(0).random((20, 15, 2))
    best = gpuhk.solve(points, True, **ends)
    worse = np.array(best.tours)
    worse[:, 1:-1] = worse[:, -2:0:-1]
    lengths = [
        length_of(Instance.from_points(x, **ends), y) for x, y in zip(points, worse, strict=True)
    ]
    for first in (0, 1):
        found = gpuhk.gap(points, worse + first, optimal=True, **ends)
        assert found.lengths == pytest.approx(lengths)
        assert found.optima == pytest.approx(best.lengths)
    assert not gpuhk.gap(points, best.tours, backend="cpu", **ends).impossible.any()


@pytest.mark.parametrize(
    ("order", "cause"),
    [
        ([4, 2, 3, 0, 1], "must start at city 2, but starts at city 5, counted from 1"),
        ([1, 4, 2, 3, 0], "must end at city 5, but ends at city 1"),
        ([1, 2, 3, 0, 4, 1], "returns to its first city"),
    ],
)
def test_an_order_with_other_ends_is_refused(order, cause):
    path = uniform(5, start=1, end=4)
    with pytest.raises(GpuhkError, match=cause):
        gpuhk.gap(path, order, backend="cpu")
    with pytest.raises(GpuhkError, match=cause):
        gpuhk.tour(path, initial=order)


def test_a_path_of_one_or_two_cities():
    assert gpuhk.tour(uniform(1, start=0, end=0)).length == 0
    found = gpuhk.tour(Instance.from_matrix([[0, 3], [math.inf, 0]], symmetric=False, path=True))
    assert (found.order.tolist(), found.length, found.bound) == ([0, 1], 3, 3)
