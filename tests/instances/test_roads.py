"""Sparse matrices as costs, and the shortest ways between stops, against Floyd and Warshall."""

import itertools
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import gpuhk
from gpuhk import GpuhkError, GpuhkWarning, Instance
from tests.oracles import matrix_of

INF = np.inf
RING = np.array([[0, 3, 0, 6], [3, 0, 4, 0], [0, 4, 0, 5], [6, 0, 5, 0]])
RING_COSTS = np.where((RING == 0) & ~np.eye(4, dtype=bool), INF, RING)
STAR = [("mill", "cross", 2), ("inn", "cross", 3), ("farm", "cross", 4)]
pytestmark = pytest.mark.filterwarnings("error::gpuhk.GpuhkWarning")


def random_roads(seed, n, is_directed, unit=1):
    """A ring through all junctions in a random order, and chords, loops and parallel roads."""
    dice = np.random.default_rng(seed)
    ring = dice.permutation(n).tolist()
    pairs = [*itertools.pairwise([*ring, ring[0]]), *dice.integers(n, size=(n, 2)).tolist()]
    edges = [(a, b, int(dice.integers(0, 30)) * unit) for a, b in pairs]
    return edges, edges if is_directed else edges + [(b, a, cost) for a, b, cost in edges]


def cheapest(arcs):
    return {(a, b): cost for a, b, cost in sorted(arcs, key=lambda arc: -arc[2])}


def floyd_warshall(arcs, n):
    """The shortest ways, in exact arithmetic."""
    ways = {pair: Fraction(cost) for pair, cost in cheapest(arcs).items()}
    ways |= {(a, a): 0 for a in range(n)}
    for via, a, b in itertools.product(range(n), repeat=3):
        ways[a, b] = min(ways.get((a, b), INF), ways.get((a, via), INF) + ways.get((via, b), INF))
    return np.array([[float(ways[a, b]) for b in range(n)] for a in range(n)])


def as_sparse(arcs, n):
    pairs, costs = zip(*cheapest(arcs).items(), strict=True)
    return sparse.coo_array((costs, np.transpose(pairs)), shape=(n, n))


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "lil", "dok", "dia", "bsr"])
@pytest.mark.parametrize("kind", [sparse.csr_array, sparse.csr_matrix])
def test_missing_entries_are_forbidden(kind, layout):
    instance = Instance.from_matrix(kind(RING).asformat(layout))
    assert np.array_equal(matrix_of(instance), RING_COSTS)


def test_the_zeros_that_fill_up_blocks_are_no_edges():
    blocks = sparse.bsr_array(RING, blocksize=(2, 2))
    assert np.array_equal(matrix_of(Instance.from_matrix(blocks)), RING_COSTS)


def test_a_stored_zero_is_an_edge():
    matrix = sparse.csr_array(RING)
    matrix.data[matrix.data == 4] = 0
    assert Instance.from_matrix(matrix).costs(1, [2, 3]).tolist() == [0, INF]
    assert Instance.from_roads(matrix).costs(1, [2, 3]).tolist() == [0, 5]


def test_repeated_entries_are_added_with_a_warning_and_the_callers_stay():
    rows, columns = np.nonzero(RING)
    places = np.r_[rows, 0, 1], np.r_[columns, 1, 0]
    matrix = sparse.coo_array((np.r_[RING[rows, columns], 7, 7], places))
    with pytest.warns(GpuhkWarning, match="2 of the .* entries repeat"):
        assert Instance.from_matrix(matrix).costs(0, 1) == 10
    assert matrix.nnz == 10


@pytest.mark.parametrize("half", [sparse.triu, sparse.tril])
def test_one_triangle_is_mirrored(half):
    matrix = half(sparse.csr_array(RING))
    with pytest.warns(GpuhkWarning, match="triangle"):
        assert np.array_equal(matrix_of(Instance.from_matrix(matrix)), RING_COSTS)
    with pytest.warns(GpuhkWarning, match="triangle"):
        assert Instance.from_roads(matrix).costs([0, 2], [2, 0]).tolist() == [7, 7]
    for make in (Instance.from_matrix, Instance.from_roads):
        assert make(matrix, symmetric=True).symmetric
        with pytest.raises(GpuhkError, match="no tour exists"):
            make(matrix, symmetric=False)


def test_entries_lead_one_way_unless_they_are_stated_to_be_symmetric():
    matrix = sparse.coo_array(([3, 4, 5, 6], ([0, 1, 2, 3], [1, 2, 3, 0])))
    assert Instance.from_matrix(matrix).costs([0, 1], [1, 0]).tolist() == [3, INF]
    assert np.array_equal(matrix_of(Instance.from_matrix(matrix, symmetric=True)), RING_COSTS)


def test_a_batch_takes_sparse_matrices():
    values = gpuhk.batch(
        [sparse.csr_array(RING), sparse.coo_array(2 * RING)], backend="numpy"
    ).values
    assert values == pytest.approx([18, 36])


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        (sparse.csr_array((3, 4)), "shape"),
        (sparse.csr_array(RING * 1j), "complex"),
        (sparse.csr_array(np.where(RING == 4, np.nan, RING)), "row 2, column 3"),
        (sparse.coo_array((10**12, 10**12)), "memory"),
    ],
)
def test_faulty_sparse_matrices(matrix, cause):
    with pytest.raises(GpuhkError, match=cause):
        Instance.from_matrix(matrix)


@given(st.integers(0, 2**32), st.integers(2, 9), st.booleans(), st.sampled_from([1, 0.1, 1 / 3]))
def test_the_costs_are_the_shortest_ways_and_the_walk_takes_them(seed, n, is_directed, unit):
    edges, arcs = random_roads(seed, n, is_directed, unit)
    stops = np.random.default_rng(seed).integers(n, size=4)
    expected = floyd_warshall(arcs, n)[np.ix_(stops, stops)]
    for graph in (edges, np.array(edges), as_sparse(arcs, n)):
        instance = Instance.from_roads(graph, stops, symmetric=not is_directed)
        assert matrix_of(instance) == pytest.approx(expected, rel=1e-14, abs=0)
        walk = instance.walk([2, 0, 3, 1])
        length = sum(cheapest(arcs)[road] for road in itertools.pairwise(walk))
        assert length == pytest.approx(expected[[2, 0, 3, 1], [0, 3, 1, 2]].sum())
        passed = iter(walk)
        visits = [stop for stop, _ in itertools.groupby(stops[[2, 0, 3, 1, 2]])]
        assert all(stop in passed for stop in visits)
        assert walk[0] == walk[-1] == stops[2]


def test_two_way_roads_give_exactly_symmetric_costs():
    lengths = np.random.default_rng(0).random(60).tolist()
    assert np.cumsum(lengths)[-1] != np.cumsum(lengths[::-1])[-1]
    edges = [(k, k + 1, length) for k, length in enumerate(lengths)]
    for graph in (edges, as_sparse(edges + [(b, a, cost) for a, b, cost in edges], 61)):
        assert Instance.from_roads(graph).symmetric


def test_a_list_is_directed_if_it_has_a_pair_both_ways():
    ring = [(0, 1, 1), (1, 2, 1), (2, 0, 1)]
    assert Instance.from_roads(ring).costs(1, 0) == 1
    assert Instance.from_roads(ring, symmetric=False).costs(1, 0) == 2
    with pytest.warns(GpuhkWarning, match="the 2 others are taken to be one-way"):
        assert Instance.from_roads([*ring, (2, 1, 1)]).costs(1, 0) == 2


def test_other_forms_of_edges():
    weights = {(a, b): cost for a, b, cost in STAR}
    attributes = [(a, b, {"km": cost, "lanes": 2}) for a, b, cost in STAR]
    for graph in (weights, attributes, iter(STAR), np.array(STAR, object)):
        assert Instance.from_roads(graph, iter(["farm", "inn"])).costs(0, 1) == 7
    assert Instance.from_roads(list(weights), ["farm", "inn"]).costs(0, 1) == 2
    assert Instance.from_roads([(9, 4, 1), (4, 2, 5)]).city_ids.tolist() == [2, 4, 9]
    assert Instance.from_roads([(2**70, 2**70 + 1, 3)]).walk([1, 0])[0] == 2**70 + 1


@pytest.mark.parametrize("kind", ["Graph", "DiGraph", "MultiGraph", "MultiDiGraph"])
def test_networkx_graphs(kind):
    nx = pytest.importorskip("networkx")
    graph = getattr(nx, kind)()
    edges, _ = random_roads(5, 12, True)
    graph.add_edges_from(((a, "x"), (b, "x"), {"length": c, "osmid": 7}) for a, b, c in edges)
    ways = dict(nx.all_pairs_dijkstra_path_length(graph, weight="length"))
    instance = Instance.from_roads(graph)
    assert matrix_of(instance).tolist() == [[ways[a][b] for b in graph] for a in graph]
    assert nx.is_path(graph, instance.walk(range(12)))


def test_the_attribute_that_holds_the_costs():
    def cost(*attributes, **options):
        edges = [(k, k + 1, x) for k, x in enumerate(attributes)]
        return Instance.from_roads(edges, **options).costs(0, 1)

    assert cost({"weight": 2, "length": 3}) == cost({"weight": "2"}) == 2
    assert cost({"name": "High Road", "oneway": False}) == 1
    assert cost({"travel_time": 2, "length": 3}, weight="length") == 3
    with pytest.raises(GpuhkError, match=r"'travel_time', 'length'.*weight="):
        cost({"travel_time": 2, "length": 3})
    with pytest.raises(GpuhkError, match="'length': name the cost"):
        cost({"length": 3}, weight="lenght")
    with pytest.raises(GpuhkError, match="from 1 to 2 has no cost"):
        cost({"weight": 3}, {})


@pytest.mark.parametrize(
    ("graph", "stops", "cause"),
    [
        ([*STAR, ("isle", "pier", 1)], ["isle", "inn", "mill"], "stop 'isle' is unreachable"),
        ([*STAR, ("isle", "inn", INF)], None, "stop 'isle' is unreachable"),
        (sparse.csr_array([[0, 1, 0], [1, 0, 1], [0, 0, 0]]), None, "back from the stop 2"),
        (sparse.csr_array((9, 9)), None, "stop 1 is .* 2, 3, 4, 5 and 3 more"),
        (STAR, ["mill", "pub"], "'pub' is no junction"),
        (STAR, "mill", "list of junctions"),
        (STAR, [], "empty"),
        (sparse.csr_array(RING), [-1], "-1 is no junction"),
        (sparse.csr_array(RING), np.array([True, False]), "True is no junction"),
        ([*STAR, ("inn", "mill", -1)], None, "from 'inn' to 'mill' costs -1"),
        ([*STAR, ("inn", "mill", np.nan)], None, "costs nan"),
        ([*STAR, ("inn", "mill", "far")], None, "'far', which is no number"),
        ([*STAR, ("inn", "mill")], None, "edge 3 is"),
        (np.array([[0.5, 1, 2]]), None, "0.5, which is no whole number"),
        (RING[:3, :3], None, "a matrix or a list"),
        (RING[:3, :3].tolist(), None, "a matrix or a list"),
        (RING, None, "csr_array"),
        ("roads.csv", None, "gpuhk.load"),
        ([], None, "empty"),
        (sparse.coo_array((10**6, 10**6)), None, "1,000,000 stops, as no --stops"),
    ],
)
def test_faults_are_named(graph, stops, cause):
    with pytest.raises(GpuhkError, match=cause):
        Instance.from_roads(graph, stops)


def test_a_walk_needs_roads_and_cities():
    with pytest.raises(GpuhkError, match="no roads"):
        Instance.from_matrix(RING_COSTS).walk([0, 1, 2, 3])
    with pytest.raises(GpuhkError, match="from 0 to 3"):
        Instance.from_roads(STAR).walk([1, 2, 3, 4])


def test_memory_does_not_grow_with_stops_times_junctions():
    n, stops = 100_000, np.arange(400) * 3
    line = np.c_[np.arange(n - 1), np.arange(1, n), np.ones(n - 1, int)]
    tracemalloc.start()
    instance = Instance.from_roads(line, stops)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.array_equal(matrix_of(instance), np.abs(stops[:, None] - stops))
    assert peak < 8 * n * len(stops) / 3
