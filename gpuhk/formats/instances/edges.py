"""Makes an instance from the graph that a reader has found.

With `--as roads`, the costs are the shortest ways between the stops. Otherwise every node is a
city, a tour may take only the graph's edges, and of parallel edges the cheapest counts.
"""

from dataclasses import replace

import numpy as np

from gpuhk.formats.instances.assemble import from_matrix, place_in
from gpuhk.formats.instances.labelled import completed, ids_among
from gpuhk.formats.instances.stops import chosen_stops
from gpuhk.formats.io.source import Source
from gpuhk.formats.options import ReadOptions
from gpuhk.instances.graphs import Graph, graph_of_dense
from gpuhk.instances.instance import Instance
from gpuhk.instances.stack import Stack
from gpuhk.runtime.errors import warn

AS_ROADS = "If a tour may pass a city twice, say --as roads"


def from_graph(
    source: Source, graph: Graph, options: ReadOptions, what: str, is_sparse: bool = False
) -> Stack:
    """Make a checked stack. `what` names the file's kind or columns in the reading.

    `is_sparse` says that the format itself forbids the edges that it leaves out. Otherwise the
    user must say what their absence means.
    """
    if options.insists_on_points:
        raise source.error(f"it holds the edges of {what}, and no points")
    if options.forbid_zeros:
        graph, what = graph.only(graph.costs != 0), f"{what}, without the edges that cost nothing"
    if options.wants_roads:
        return _roads(source, graph, options, source.name, what)
    if (wrong := np.flatnonzero(np.isnan(graph.costs) & (graph.tails != graph.heads))).size:
        tail, head = (graph.name(ends[wrong[0]]) for ends in (graph.tails, graph.heads))
        raise source.error(f"the cost from {tail} to {head} is not a number")
    matrix, remark = graph.matrix(source.label), ""
    if graph.kind == "list" or options.symmetric:
        matrix, remark = completed(matrix, options.symmetric)
    np.fill_diagonal(matrix, 0.0)
    if (missing := np.isnan(matrix)).any():
        if graph.kind != "matrix":
            are_forbidden = is_sparse or options.wants_edges or bool(options.forbid_zeros)
            _tell_of_missing_pairs(source, graph, missing, are_forbidden, what)
        matrix[missing] = np.inf
    cities = list(map(str, graph.nodes.tolist()))
    reading = f"pairs of {len(cities)} cities from {what}{remark}"
    return from_matrix(source, matrix, options.symmetric, ids_among(cities), reading, cities)


def _tell_of_missing_pairs(
    source: Source, graph: Graph, missing: np.ndarray, are_forbidden: bool, what: str
) -> None:
    gaps = missing & ~np.tril(missing.T)
    i, j = divmod(int(gaps.argmax()), len(gaps))
    a, b = (repr(str(graph.nodes[k])[:40]) for k in (i, j))
    cause = f"{gaps.sum():,} pairs have no cost, such as {a} and {b}"
    if not are_forbidden:
        raise source.error(
            f"in {what}, {cause}. Add them; or, to forbid those edges, say --as pairs; or, to go "
            "by the shortest ways, --as roads"
        )
    warn(f"{source.label}: {cause}; those edges are forbidden. {AS_ROADS}")


def as_roads(source: Source, instance: Instance, options: ReadOptions) -> Stack:
    """Take the matrix of an instance as a road graph. Its cities become the junctions."""
    if instance.points is not None or len(instance.fixed_edges):
        held = "fixed edges" if instance.points is None else "points"
        raise source.unknown(f"it holds {held}, and --as roads takes an edge list or a matrix")
    nodes, what = instance.city_ids, instance.reading or "a TSPLIB matrix"
    if instance.ids is None and instance.labels:
        nodes = np.array(instance.labels, object)
    elif options.stops is not None:
        what += f", numbered from {nodes.min()}"
    graph = graph_of_dense(instance.data, nodes)
    if options.forbid_zeros:
        graph = graph.only(graph.costs != 0)
    return _roads(source, graph, options, instance.name, what)


def _roads(source: Source, graph: Graph, options: ReadOptions, name: str, what: str) -> Stack:
    from gpuhk.instances.roads import road_instance  # late, as SciPy is slow to import

    stops = chosen_stops(source, graph, options.stops)
    instance = road_instance(
        graph, stops, options.symmetric, options.wants_path, name, place_in(source)(name)
    )
    return Stack.of([replace(instance, reading=f"{instance.reading}, from {what}")])


def warn_of_edges(source: Source, points: np.ndarray, options: ReadOptions) -> None:
    """Warn if rows that are taken for points look like the edges of a graph."""
    if not options.wants_points and look_like_edges(points):
        warn(
            f"{source.label}: the rows look like the edges of a graph, but are taken for points. "
            "For edges that cost 1 each, say --as pairs or --as roads; to silence this, --as points"
        )


def look_like_edges(rows: np.ndarray) -> bool:
    """Whether rows of two numbers are more likely edges than points.

    Edges join two different whole numbers, and are enough to connect them all. Those numbers are
    consecutive from 0 or 1; or else most occur twice or more, and some in both columns.
    """
    if rows.shape[1] != 2 or len(rows) < 4 or (rows[0] != np.rint(rows[0])).any():
        return False
    if (rows[:, 0] == rows[:, 1]).any() or not ((rows == np.rint(rows)) & (rows >= 0)).all():
        return False
    nodes, degrees = np.unique(rows, return_counts=True)
    if len(rows) < len(nodes) - 1:
        return False
    if nodes[0] <= 1 and nodes[-1] - nodes[0] == len(nodes) - 1:
        return True
    return bool(np.mean(degrees > 1) >= 0.8) and 4 * len(np.intersect1d(*rows.T)) >= len(nodes)
