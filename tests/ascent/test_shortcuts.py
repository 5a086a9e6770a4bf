"""Tree metrics and repeated cities, which the CPU and the LP do not take the long way."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import shortest_path

import gpuhk
from gpuhk import Instance
from gpuhk.ascent.cpu.tree_metric import solve_trees
from gpuhk.ascent.protocol import new_monitor
from gpuhk.instances.stack import Stack
from gpuhk.lp.separation import violated_cuts
from tests.oracles import enumerated_lp, matrix_of, one_tree_value, uniform


def tree_distances(random, nodes):
    edges = np.zeros((nodes, nodes))
    for node in range(1, nodes):
        edges[random.integers(node), node] = random.integers(1, 20)
    return shortest_path(edges, directed=False)


def repeated(seed, n, places, metric="euclidean", side=1000):
    random = np.random.default_rng(seed)
    points = random.integers(side, size=(places, 2))[random.integers(places, size=n)]
    return Instance.from_points(points, metric)


def assert_solves_the_lp(instance, result):
    i, j = result.edges.T
    assert result.optimal
    assert np.bincount(result.edges.ravel(), np.repeat(result.x, 2)) == pytest.approx(2)
    assert len(np.unique(result.edges, axis=0)) == len(result.edges)
    assert not violated_cuts(instance.n, np.uint32(result.edges), result.x).lists()
    assert instance.costs(i, j) @ result.x == pytest.approx(result.value, rel=1e-9)
    proved = one_tree_value(matrix_of(instance), result.penalties)
    assert proved == pytest.approx(result.value, rel=1e-11)


@given(st.integers(0, 10**6))
def test_some_nodes_of_a_tree(seed):
    random = np.random.default_rng(seed)
    cities = random.permutation(14)[:8]
    instance = Instance.from_matrix(tree_distances(random, 14)[np.ix_(cities, cities)])
    solved = solve_trees(Stack.of([instance]), new_monitor())
    assert solved.values.tolist() == [enumerated_lp(instance.data)]
    assert_solves_the_lp(instance, gpuhk.exact(instance, "highs"))


def test_lines_among_other_instances():
    data = np.random.default_rng(0).random((4, 90, 2))
    data[1::2] = data[1::2, :, :1] * [3, 4]
    values = gpuhk.batch(data, backend="cpu").values
    assert values[1::2] == pytest.approx(10 * np.ptp(data[1::2, :, 1], axis=1) / 4, rel=1e-11)
    assert values[::2].tolist() == gpuhk.batch(data[::2], backend="cpu").values.tolist()


@pytest.mark.parametrize("city", [0, 1, 150, 299])
def test_one_city_off_the_line_is_noticed(city):
    points = uniform(300).data * [1, 0]
    points[city, 1] = 0.01
    stack = Stack.of([Instance.from_points(points)])
    assert solve_trees(stack, new_monitor()).indices.size == 0


@given(st.integers(0, 10**6), st.sampled_from(["euclidean", "EUC_2D", "CEIL_2D", "GEO"]))
def test_repeats_against_the_enumerated_lp(seed, metric):
    instance = repeated(seed, 10, 6, metric, side=4)
    result = gpuhk.exact(instance, "highs")
    assert result.value == pytest.approx(enumerated_lp(matrix_of(instance)), rel=1e-9)
    assert_solves_the_lp(instance, result)


@pytest.mark.parametrize("metric", ["euclidean", "EUC_2D"])
def test_many_repeats(metric):
    """On so small a square, rounding makes second visits pay."""
    instance = repeated(1, 600, 150, metric, side=60)
    exact = gpuhk.exact(instance, "highs")
    assert_solves_the_lp(instance, exact)
    result = gpuhk.bound(instance, "cpu")
    assert result.value == pytest.approx(one_tree_value(matrix_of(instance), result.penalties))
    assert exact.value * (1 - 5e-4) <= result.value <= exact.value
