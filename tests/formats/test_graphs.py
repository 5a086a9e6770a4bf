"""Graphs in files: as edges that a tour may take, and as roads with stops."""

import gzip
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import gpuhk
from gpuhk import GpuhkError, GpuhkWarning
from tests.formats.forms import GRAPH_FORMS, parquet, saved, table, workbook
from tests.instances.test_roads import floyd_warshall
from tests.oracles import matrix_of

pytestmark = pytest.mark.filterwarnings("ignore::gpuhk.GpuhkWarning")
strictly = pytest.mark.filterwarnings("error::gpuhk.GpuhkWarning")
INF = np.inf
RING = [(0, 1, 3), (1, 2, 4), (2, 3, 5), (0, 3, 6), (0, 2, 9)]
STREETS = "from,to,km\n10,20,3\n20,30,4\n20,40,5\n40,50,1\n"
LANES = "from,to,km\nMill Lane,Cross,2\nInn,Cross,3\nCafé (old),Cross,4\n"


def random_edges(seed, n):
    """Each edge once: a ring, so that there is a tour, and some chords."""
    dice = np.random.default_rng(seed)
    pairs = {(k, k + 1) for k in range(n - 1)} | {(0, n - 1)}
    pairs |= {(a, b) for a, b in dice.integers(n, size=(n, 2)).tolist() if a < b}
    return [(a, b, int(dice.integers(1, 999)) / 4) for a, b in sorted(pairs)]


def costs_of(edges, n):
    costs = np.where(np.eye(n), 0, INF)
    for a, b, cost in edges:
        costs[a, b] = costs[b, a] = cost
    return costs


def in_order(instance):
    """The costs with the cities in the order of their names' last numbers."""
    order = np.argsort([int(name.split()[-1].strip("n)")) for name in instance.labels])
    return matrix_of(instance)[np.ix_(order, order)]


@pytest.mark.parametrize("form", GRAPH_FORMS)
@settings(max_examples=8)
@given(seed=st.integers(0, 2**32), n=st.integers(4, 11))
def test_graphs_read_back_as_pairs_and_as_roads(write, form, seed, n):
    edges = random_edges(seed, n)
    path = write(GRAPH_FORMS[form](edges, n))
    if form.startswith("unweighted"):
        edges = [(a, b, 1) for a, b, _ in edges]
    assert np.array_equal(in_order(gpuhk.load(path, layout="pairs")), costs_of(edges, n))
    ways = floyd_warshall(edges + [(b, a, cost) for a, b, cost in edges], n)
    assert np.array_equal(in_order(gpuhk.load(path, layout="roads")), ways)


@pytest.mark.parametrize("form", ["concorde", "concorde from 1", "concorde in a workbook", "csr"])
def test_a_format_that_declares_a_sparse_graph_needs_no_option(write, form):
    assert np.array_equal(
        matrix_of(gpuhk.load(write(GRAPH_FORMS[form](RING, 4)))), costs_of(RING, 4)
    )


@pytest.mark.parametrize("form", ["csv", "networkx", "dimacs"])
def test_missing_pairs_otherwise_need_a_choice(write, form):
    with pytest.raises(GpuhkError, match=r"1 pairs have no cost.*--as pairs.*--as roads"):
        gpuhk.load(write(GRAPH_FORMS[form](RING, 4)))


@pytest.mark.parametrize("kind", ["Graph", "DiGraph", "MultiGraph", "MultiDiGraph"])
@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
def test_what_networkx_writes(tmp_path, kind, delimiter):
    nx = pytest.importorskip("networkx")
    graph = getattr(nx, kind)()
    for a, b, cost in [(0, 1, 3), (1, 2, 4), (2, 3, 5), (3, 0, 6), (1, 0, 3), (0, 1, 2.5)]:
        graph.add_edge(a, b, name="a, {b}: 'c'", weight=np.float64(cost), more={"weight": 1})
    nx.write_edgelist(graph, tmp_path / "edges", delimiter=delimiter)
    expected = nx.to_numpy_array(graph, nonedge=INF, multigraph_weight=min)
    np.fill_diagonal(expected, 0)
    assert np.array_equal(matrix_of(gpuhk.load(tmp_path / "edges", layout="pairs")), expected)


def test_the_key_chooses_among_attributes(write):
    path = write("a b {'length': 2, 'time': 7}\n")
    with pytest.raises(GpuhkError, match=r"'length', 'time'.*--key"):
        gpuhk.load(path)
    assert gpuhk.load(path, key="time").costs(0, 1) == 7


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("from,to,distance\nA,B,about 310\nA,C,5\nB,C,3\n", "line 2: .*'about 310'"),
        ("from,to,distance\nA,B,far\nA,C,near\nB,C,3\nC,D,4\n", "line 2: .*'far'"),
        ("Roads\nsrc;dst;km\nA;B;3 km\nA;C;5\nB;C;3\n", "line 3: .*'3 km'"),
        ("from,to,distance\nA,B,far\nA,C,near\nB,C,nearer\n", "line 2: .*'far'"),
        ("one,other,value\nMill,Inn,far\nMill,Pub,5\nInn,Pub,3\n", "line 2: .*'far'"),
        ("Mill,Inn,about 310\nMill,Pub,5\nInn,Pub,3\n", "line 1: .*'about 310'"),
        ("Farm\tInn\tunknown\nMill\tPub\t5\nInn\tPub\t3\n", "line 1: .*'unknown'"),
        ("Mill,Inn,no time\nMill,Pub,5\nInn,Pub,3\n", "line 1: .*'no time'"),
        ("Start,End,far\nStart,Pub,5\nEnd,Pub,3\n", "line 1: .*'far'"),
        ("from,to,km\nX,Y,far\nStart,End,far\nX,End,3\nY,Start,3\n", "line 2: .*'far'"),
        ("from,to,stop\n1,2,4\n1,3,5\n2,3,3\n", "'stop' could be their cost.*--columns"),
        ("4 5\n0 1 3\n1 2 4\n2 7 5\n0 3 6\n0 2 9\n", "line 4: 7 is not among the 4 nodes"),
        ("0 1 {'weight': 1,5}\n", "line 1: .*no number under 'weight'"),
        ("a b\nb c {'weight': 2}\n", "line 1: expected two nodes"),
        ("New York Rome {'weight': 2}\n", "line 1: .*another delimiter"),
        ("1,2,4\n2,#N/A,5\n1,3,3\n", "line 2: the pair lacks"),
        ("p sp 3\na 1 2 5\n", "line 1: the DIMACS problem line"),
        ("1,2,far\n1,3,5\n2,3,3\n", "line 1: .*'far'"),
        ("4 6\n0 1 3\n1 2 4\n2 3 5\n0 3 6\n", "line 1: .*count the 4 rows"),
        ("4 4\n0 1 3\n1 2 x\n2 3 5\n0 3 6\n", "line 3: .*'x'"),
        ("4 3\n1 2\n2 3\n1 4\n", "line 1: .*count the nodes and edges, or be an edge"),
        ("0 1 {'weight': 3}\n1 2 {}\n", "line 2: .*no number under 'weight'"),
        ("0 1 {'weight': 'far'}\n", "line 1: .*no number under 'weight'"),
        ("0 1 {'weight': 3}\n1 2 {'weight': 4\n", "line 2: expected two nodes"),
        ("p sp 3 3\na 1 2 5\na 2 3 5\n", "line 1: it declares 3 .* there are 2"),
        ("c\np sp 3 2\na 1 2 5\nc\na 2 4 5\n", "line 5: 4 is not among the nodes 1 to 3"),
        ("p sp 3 2\na 1 2 5\nv 2 3 5\n", "line 3: .*starts with 'v'"),
        ("p sp 999999999999 1\na 1 2 5\n", "memory"),
        ("p aux sp co 1\nv 1 2 5\n", "the graph is in the .gr file"),
        ("from,to,km\n1,9007199254740993,4\n", "line 2: .*too long"),
        ("from,to,km,oneway\na,b,4,maybe\n", "line 2: .*'maybe'"),
        (
            saved(np.savez, format="csr", shape=[2, 2], data=[1], indices=[7], indptr=[0, 1, 1]),
            "damaged",
        ),
        (saved(np.savez, format="coo", shape=[10**12] * 2, data=[1], row=[0], col=[1]), "memory"),
    ],
    ids=lambda x: repr(x)[:30],
)
@pytest.mark.parametrize("layout", ["pairs", "roads"])
def test_faults_are_named(write, layout, content, cause):
    with pytest.raises(GpuhkError, match=rf"data\.txt.*{cause}"):
        gpuhk.load(write(content), layout=layout)


def test_a_header_may_share_its_words_with_the_cities(write):
    assert gpuhk.load(write("A,B,km\nA,B,4\nA,C,5\nB,C,3\n")).costs(0, [1, 2]).tolist() == [4, 5]


@pytest.mark.parametrize("above", ["from,to", "from,to,", "% sym", "3"])
def test_a_cost_needs_no_name(write, above):
    separator = "," if "," in above else " "
    path = write(f"{above}\n" + table([[1, 2, 4], [1, 3, 5], [2, 3, 3], [3, 2, 3]], separator))
    assert gpuhk.load(path, layout="pairs").costs(0, [1, 2]).tolist() == [4, 5]


def test_a_row_of_units_may_follow_the_header(write):
    assert gpuhk.load(write("from,to,length\n,,km\na,b,4\na,c,5\nb,c,3\n")).costs(0, 2) == 5


def test_names_that_differ_only_in_case_get_a_warning(write):
    with pytest.warns(GpuhkWarning, match="'Cross' and 'CROSS' are taken for two places"):
        gpuhk.load(write(LANES + "Inn,CROSS,1\n"), layout="roads")


def test_points_with_a_column_of_braces_are_no_edges(write):
    assert gpuhk.load(write("x,y,more\n1,2,{}\n3,4,{}\n")).points.tolist() == [[1, 2], [3, 4]]


def test_names_among_numbers(write):
    instance = gpuhk.load(write("depot,gate,2\ngate,1,3\n1,2,4\n"), stops=["depot", 2])
    assert instance.walk([0, 1]) == ["depot", "gate", "1", "2", "1", "gate", "depot"]


def test_a_column_tells_which_roads_are_one_way(write):
    path = write("u,v,key,length,oneway\n1,2,0,1,True\n3,2,0,1,-1\n3,1,0,5,no\n")
    assert matrix_of(gpuhk.load(path, layout="roads")).tolist() == [[0, 1, 2], [6, 0, 1], [5, 6, 0]]


@pytest.mark.parametrize("save", [table, json.dumps, lambda x: saved(np.save, x)])
def test_two_columns_that_look_like_edges_get_a_warning(write, save):
    for first, step in ((0, 1), (1, 1), (100, 7)):
        path = write(save([[first + step * a, first + step * b] for a, b, _ in RING]))
        with pytest.warns(GpuhkWarning, match="look like the edges.*--as pairs"):
            assert gpuhk.load(path).n == 5


@strictly
def test_whole_points_do_not_look_like_edges(write):
    lattice = [[x, y] for x in range(4) for y in range(4)]
    drawn = [np.random.default_rng(k).integers(1000, size=(50, 2)).tolist() for k in range(20)]
    for points in (lattice, [[0, 5], [0, 7], [3, 5], [3, 7]], *drawn):
        assert gpuhk.load(write(table(points))).points.tolist() == points
    assert gpuhk.load(write(table([["i", "j"], *lattice]))).n == 16
    assert gpuhk.load(write(table(edge[:2] for edge in RING)), layout="points").n == 5


def test_two_columns_named_like_ends_are_edges(write):
    for text in ("source,target\n1,2\n2,3\n3,4\n1,4\n", "from,to\na,b\nb,c\nc,d\na,d\n"):
        assert gpuhk.load(write(text)).costs(0, [1, 2, 3]).tolist() == [1, INF, 1]


ADJACENCY = np.nan_to_num(costs_of(RING, 4), posinf=0)
MATRICES = {
    "npy": lambda m: saved(np.save, m),
    "data set": lambda m: saved(np.save, [m, m]),
    "json": lambda m: json.dumps(m.tolist()),
    "csv": table,
    "labelled": lambda m: table(
        [["", *"abcd"], *([k, *x] for k, x in zip("abcd", m, strict=True))]
    ),
    "triangle": lambda m: table(row[: k + 1] for k, row in enumerate(m)),
    "upper half": lambda m: table(np.triu(m)),
    "line": lambda m: table([m.ravel()], " "),
}


@pytest.mark.parametrize("form", MATRICES)
def test_zeros_are_costs_with_a_warning_unless_they_are_forbidden(write, form):
    path = write(MATRICES[form](ADJACENCY))
    with pytest.warns(GpuhkWarning, match="are zero.*--forbid-zeros"):
        assert gpuhk.load_all(path)[0].costs(1, 3) == 0
    for instance in gpuhk.load_all(path, forbid_zeros=True):
        assert np.array_equal(matrix_of(instance), costs_of(RING, 4))


@strictly
def test_zeros_that_have_an_explanation_get_no_warning(write):
    twins = np.abs(np.subtract.outer(*[np.array([0, 0, 4, 9, 17])] * 2))
    free_end = twins * (np.arange(5) != 2)
    for matrix in (twins, free_end):
        assert np.array_equal(matrix_of(gpuhk.load(write(table(matrix)))), matrix)
    assert gpuhk.load(write(table(ADJACENCY)), forbid_zeros=False).costs(1, 3) == 0


@pytest.mark.parametrize("form", [x for x in MATRICES if x != "line"])
@pytest.mark.parametrize("blank", [0, INF])
def test_a_matrix_as_roads_need_hold_no_tour(write, form, blank):
    star = np.where(np.eye(4), 0.0, blank)
    star[0, 1:] = star[1:, 0] = 2, 3, 4
    path = write(MATRICES[form](star))
    instance = gpuhk.load_all(path, layout="roads", forbid_zeros=True)[-1]
    assert instance.costs(1, [0, 2, 3]).tolist() == [2, 5, 6]


@pytest.mark.parametrize("form", ["npy", "json", "csv"])
def test_three_rows_could_be_a_matrix_of_roads_or_edges(write, form):
    with pytest.raises(GpuhkError, match="a matrix or a list of edges"):
        gpuhk.load(write(MATRICES[form](ADJACENCY[:3, :3])), layout="roads")


def test_blank_cells_are_no_roads(write):
    path = write(",a,b,c,d\na,,2,3,4\nb,2,,,\nc,3,,,-\nd,4,,,\n")
    assert gpuhk.load(path, stops=["d", "b"]).walk([0, 1]) == ["d", "a", "b", "a", "d"]


@pytest.mark.parametrize(
    "stops",
    [
        "50\n10\n30\n",
        "50 10 30",
        "50, 10,\n30\n",
        "# today\nstop\n50\n10\n\n30",
        "Haltestelle\r\n50.0\r\n10.0\r\n30.0\r\n".encode("utf-16"),
        "Round 7\n\nid;junction;load\n10;50;20\n20;10;20\n30;30;20\n",
        "Ayr,50,1.5\nRye,10,2\nEly,30,2\n",
        ",0\n0,50\n1,10\n2,30\n",
        "[50, 10, 30]",
        "array([50, 10, 30])",
        '{"depots": [20], "stops": [50, 10, 30]}',
        '[{"node": 50, "load": 10}, {"node": 10, "load": 10}, {"node": 30, "load": 10}]',
        "c sources\np aux sp ss 3\ns 50\ns 10\ns 30\n",
        gzip.compress(b"50\n10\n30\n", mtime=0),
        saved(np.save, [50, 10, 30]),
        workbook(a=[["name", "node id"], ["a", 50], ["b", 10], ["c", 30]]),
        parquet(osmid=[50, 10, 30], load=[10, 20, 20]),
    ],
    ids=lambda x: repr(x)[:12],
)
def test_files_of_stops(write, stops):
    instance = gpuhk.load(write(STREETS), stops=write(stops, "stops.txt"))
    assert instance.city_ids.tolist() == [50, 10, 30]
    assert instance.costs(0, [1, 2]).tolist() == [9, 10]


@pytest.mark.parametrize(
    "stops",
    [
        "Mill Lane\nCafé (old)\n",
        "Stop\n Mill Lane \nCafe\u0301 (old)\n",
        '"Mill Lane"\n"Café (old)"\n',
        "Mill Lane,Café (old)",
        "name,load\nMill Lane,3\nCafé (old),4\n",
        "['Mill Lane', 'Café (old)']",
    ],
)
def test_stops_with_names(write, stops):
    instance = gpuhk.load(write(LANES), layout="roads", stops=write(stops, "stops.txt"))
    assert (instance.labels, instance.costs(0, 1)) == (["Mill Lane", "Café (old)"], 6)


@pytest.mark.parametrize(
    ("roads", "stops", "cause"),
    [
        (STREETS, "10\n25\n30\n", "line 2: the stop '25' is no junction"),
        (STREETS, "1O\n20\n30\n", "line 1: the stop '1O'"),
        (STREETS, "10 25 30\n", "line 1: the stop '25'"),
        (LANES, "Mil Lane\nInn\nCross\n", "line 1: the stop 'Mil Lane'"),
        (STREETS, "10,20\n30,40\n", "columns 1, 2 could hold the stops"),
        (STREETS, "stop\n", "lists no stops"),
    ],
)
def test_faulty_stops_are_named(write, roads, stops, cause):
    with pytest.raises(GpuhkError, match=rf"stops\.txt.*{cause}"):
        gpuhk.load(write(roads), stops=write(stops, "stops.txt"))


def test_roads_need_a_graph_and_stops_need_roads(write):
    with pytest.raises(GpuhkError, match="holds points"):
        gpuhk.load(
            write("DIMENSION: 1\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n1 0 0"), stops=[1]
        )
    with pytest.raises(GpuhkError, match="--stops goes with --as roads"):
        gpuhk.load(write(STREETS), layout="pairs", stops=[10])
    with pytest.raises(GpuhkError, match=r"data\.txt: no tour exists: the city 10 has.*--as roads"):
        gpuhk.load(write(STREETS), layout="pairs")


def test_a_sparse_file_keeps_its_zeros_and_directions(write):
    matrix = sparse.coo_array(([0, 4, 5], ([0, 1, 2], [1, 2, 0])))
    path = write(saved(sparse.save_npz, matrix))
    assert matrix_of(gpuhk.load(path)).tolist() == [[0, 0, INF], [INF, 0, 4], [5, INF, 0]]


POINTS = [[392.5, 228.25], [731.5, 332.75], [942.25, 810.5], [534.5, 57.5], [4.75, 101.5]]
WHOLE = np.array(POINTS, int).tolist()


@pytest.mark.parametrize(
    ("rows", "points"),
    [
        ([[5, 0], *POINTS], POINTS),
        ([[5], *POINTS], POINTS),
        ([[5, 2], *POINTS], POINTS),
        ([["My nodes"], [5, 0], *POINTS], POINTS),
        ([[5, 0], *WHOLE], WHOLE),
        ([[5.0, 0.0], *POINTS], POINTS),
        ([[5, 2], *POINTS, [0, 1, 355], [1, 2, 522]], POINTS),
        ([[5, 0], *([k, *x] for k, x in enumerate(POINTS))], POINTS),
        ([[300, 1], *POINTS * 60, [0, 1, 355]], POINTS * 60),
        ([[300, 0], *POINTS * 60], POINTS * 60),
        ([[5, 7], *WHOLE], [[5, 7], *WHOLE]),
        ([[0, 0], *POINTS], [[0, 0], *POINTS]),
        ([["x", "y"], [5, 0], *POINTS], [[5, 0], *POINTS]),
    ],
    ids=lambda x: repr(x)[:20],
)
@pytest.mark.parametrize("save", [table, lambda x: table(x, " "), lambda x: workbook(a=x)])
def test_the_count_line_of_a_node_file(write, save, rows, points):
    assert gpuhk.load(write(save(rows))).points.tolist() == points


def test_a_count_line_that_could_be_a_point(write):
    path = write("4 0\n0 0\n0 3\n4 3\n2 5\n")
    with pytest.raises(GpuhkError, match=r"line 1: .*--as points"):
        gpuhk.load(path)
    assert gpuhk.load(path, layout="points").n == 5
    with pytest.warns(GpuhkWarning, match="would count 7 and 5 follow"):
        assert gpuhk.load(write(table([[7, 0], *POINTS]))).n == 6
    with pytest.raises(GpuhkError, match="line 1: it declares 5 points and then 2 edges"):
        gpuhk.load(write(table([[5, 2], *POINTS, [0, 1, 355]])))


def test_dimacs_coordinates_in_millionths_of_a_degree(write):
    path = write("p aux sp co 2\nv 7 -73530767 41085396\nv 3 -73530538 41086098\n")
    with pytest.warns(GpuhkWarning, match="millionths.*haversine"):
        assert gpuhk.load(path).city_ids.tolist() == [7, 3]
    assert gpuhk.load(path, metric="haversine").points[0].tolist() == [41.085396, -73.530767]
    with pytest.raises(GpuhkError, match="line 3: the node 7 comes twice"):
        gpuhk.load(write("p aux sp co 2\nv 7 1 2\nv 7 3 4\n"))
