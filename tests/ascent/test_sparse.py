import numpy as np
import pytest

from gpuhk.ascent import schedule
from gpuhk.ascent.cpu import backend
from gpuhk.ascent.cpu.sparse.cities import measure, zero_multipliers
from gpuhk.ascent.cpu.sparse.freezing import freeze
from gpuhk.ascent.cpu.sparse.graph import IN_TREE, USED, candidate_graph, marked_edges, new_graph
from gpuhk.ascent.cpu.sparse.sets import cluster_sets, move_sets
from gpuhk.ascent.cpu.sparse.trees import new_spanning, span
from gpuhk.ascent.efforts import schedule_for
from gpuhk.ascent.protocol import new_monitor
from gpuhk.instances.stack import Stack
from gpuhk.one_tree.symmetric import first_guess, hub_costs, minimum_tree
from gpuhk.spatial.inputs import cities_of
from gpuhk.structures.blocks import BLOCK
from tests.one_tree.cases import LARGE_SHAPES, large_case
from tests.oracles import kruskal_weights, sums_by_node

SIZES = [500, BLOCK + 1, BLOCK + 2, 9 * BLOCK + 77]  # the last has groups of groups


class Candidates:
    def __init__(self, shape, n):
        self.instance, pi = large_case(shape, n)
        self.cities = cities_of(self.instance)
        self.pi = pi[self.cities.original]
        self.edges = first_guess(self.cities, self.pi, 1)
        self.graph = candidate_graph(self.cities, self.edges[:0], self.edges, 3)
        self.spanning = new_spanning(self.graph, np.empty(n, np.int32))

    def weigh(self, graph, pi, mark):
        cost = span(graph, self.spanning, pi, mark, 3)
        return cost + pi[1:] @ (self.spanning.subgradient[1:] + 2)

    def by_kruskal(self, pi):
        costs = self.instance.costs(*self.cities.original[self.edges].T)
        return kruskal_weights(self.edges, costs + pi[self.edges].sum(axis=1)).sum()


@pytest.mark.parametrize("shape", LARGE_SHAPES)
@pytest.mark.parametrize("n", SIZES)
def test_blocks_join_into_the_minimum_tree(shape, n):
    case = Candidates(shape, n)
    weight = case.weigh(case.graph, case.pi, IN_TREE)
    assert weight == pytest.approx(case.by_kruskal(case.pi), rel=1e-10)
    tree = marked_edges(case.graph, IN_TREE, 3)
    assert len(tree) == len(kruskal_weights(tree, np.zeros(len(tree)))) == n - 2
    assert np.array_equal(np.bincount(tree.ravel())[1:] - 2, case.spanning.subgradient[1:])


@pytest.mark.parametrize("shape", LARGE_SHAPES)
@pytest.mark.parametrize("n", SIZES)
def test_the_thin_graph_holds_the_trees_that_it_was_made_from(shape, n):
    case = Candidates(shape, n)
    shakes = np.random.default_rng(0).random((4, n)) * case.pi.mean() / 5
    weights = [case.weigh(case.graph, case.pi + shake, USED) for shake in shakes]
    thin = new_graph(n, case.graph.starts)
    freeze(3, case.graph, len(shakes), thin)
    again = [case.weigh(thin, case.pi + shake, USED) for shake in shakes]
    assert again == pytest.approx(weights, rel=1e-10)
    assert np.all(thin.sizes.sum(axis=0) < case.graph.sizes.sum(axis=0))


@pytest.mark.parametrize("n", SIZES)
def test_a_city_moves_with_every_cluster_that_holds_it(n):
    instance, pi = large_case("clustered", n)
    linkage, unit = minimum_tree(cities_of(instance), pi, 1), 1 / np.sqrt(n)
    multipliers = zero_multipliers(np.zeros(n), n, 0.0, unit, np.inf)
    multipliers.subgradient[1:] = np.random.default_rng(0).integers(-1, 2, n - 1)
    move_sets(multipliers, cluster_sets(linkage, multipliers, 0.5, 3), 1.0, 3)

    above, root = linkage.clusters.above, n - 2
    moats = np.where(above[:-1] < root, np.r_[linkage.weights, 0][above[:-1]] - linkage.weights, 0)
    weights = np.where(linkage.sizes < schedule.LARGE_CLUSTER, 0.5, schedule.SET_WEIGHT)
    step_scales = np.vectorize(schedule.cluster_step_scale)(moats, weights, unit, np.inf)
    subgradient = sums_by_node(linkage.clusters, multipliers.subgradient)[:-1]
    subgradient = subgradient.clip(-schedule.SET_SUBGRADIENT_LIMIT, schedule.SET_SUBGRADIENT_LIMIT)
    shifts = step_scales * subgradient * (schedule.SET_MOMENTUM_RATE + schedule.SET_LATEST_WEIGHT)
    for city in np.linspace(1, n - 1, 200, dtype=int):
        node, expected = linkage.clusters.above_city[city], 0.0
        while node != root:
            node, expected = above[node], expected + shifts[node]
        assert multipliers.pi[city] == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("n", SIZES)
def test_the_hub_takes_its_two_lightest_edges_from_any_blocks(n):
    instance, pi = large_case("uniform", n)
    spokes = hub_costs(cities_of(instance))
    multipliers = zero_multipliers(spokes, n, 0.0, 1.0, np.inf)
    multipliers.pi[1:] = pi[1:]
    multipliers.pi[[1, -1]] = -2.0
    multipliers.subgradient[5] = 3
    value, is_tour = measure(multipliers, 10.0, 3)
    assert np.flatnonzero(multipliers.subgradient).tolist() == [1, 5, n - 1]
    assert value == pytest.approx(10 + 3 * pi[5] + spokes[1] + spokes[-1] - 4)
    assert not is_tour


@pytest.mark.parametrize("shape", LARGE_SHAPES)
def test_the_driver_gives_the_same_bits_as_python_and_compiled(shape, monkeypatch):
    stack, results = Stack.of([large_case(shape, 600)[0]]), []
    for is_compiled in (False, True):
        monkeypatch.setattr(backend, "_compiled_driver_pays", lambda _, pays=is_compiled: pays)
        bounds = backend.ascend_sparsely(stack, schedule_for("default", stack), new_monitor(), 1)
        results.append([column.tolist() for column in bounds])
    assert results[0] == results[1]
