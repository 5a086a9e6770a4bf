"""Makes a `Graph` from what a Python caller has: a sparse matrix, a NetworkX graph, or edges.

NetworkX is never imported. Its graphs are recognised by their methods.
"""

import re
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from gpuhk.instances.arrays import is_sparse
from gpuhk.instances.graphs import Graph, graph_of_names, graph_of_numbers, graph_of_sparse
from gpuhk.runtime.errors import GpuhkError

NAMES_A_COST = re.compile(
    r"weight|cost|length|dist|time|duration|(\b|_)(len|km|miles|met(re|er)s|minutes|seconds)\b",
    re.IGNORECASE,
)
_FORMS = "a SciPy sparse matrix, a NetworkX graph, or a list of (from, to, cost)"


def graph_of(given: Any, weight: str | None, where: str) -> Graph:
    """`weight` names the attribute that holds the costs, where edges have attributes."""
    if all(hasattr(given, method) for method in ("is_directed", "nodes", "edges")):
        return _of_networkx(given, weight, where)
    if is_sparse(given):
        _refuse_weight(weight, where)
        return graph_of_sparse(given, where)
    if isinstance(given, np.ndarray) and given.dtype.kind in "fiub":
        _refuse_weight(weight, where)
        graph = graph_of_array(np.asarray(given), where)
        refuse_small_matrix(np.asarray(given), where)
        return graph
    if isinstance(given, list) and all(isinstance(row, list) for row in given):
        refuse_small_matrix(given, where)
    return _of_edges(_edges_in(given, where), weight, where)


def graph_of_array(edges: np.ndarray, where: str) -> Graph:
    """Make a graph from (M, 3) rows of from, to and cost, or from (M, 2) edges that cost 1."""
    if edges.ndim != 2 or edges.shape[1] not in (2, 3) or not len(edges):
        raise GpuhkError(
            f"{where}: a list of edges needs the shape (M, 3) or (M, 2), not {edges.shape}. "
            "scipy.sparse.csr_array makes a graph from a matrix whose zeros mean no edge"
        )
    ends = edges[:, :2]
    if edges.dtype.kind == "f":
        is_exact = (ends == np.rint(ends)) & (np.abs(ends) < 2 ** (np.finfo(ends.dtype).nmant + 1))
        if not is_exact.all():
            raise GpuhkError(
                f"{where}: an edge ends at {ends[~is_exact][0]}, which is no whole number that "
                f"{edges.dtype} holds exactly"
            )
    costs = edges[:, 2].astype(float) if edges.shape[1] == 3 else np.ones(len(edges))
    return graph_of_numbers(ends, costs)


def refuse_small_matrix(rows: Any, where: str) -> None:
    """Refuse three edges with costs, or two without, that are as likely a matrix of roads."""
    is_square = len(rows) in (2, 3) and all(len(row) == len(rows) for row in rows)
    if is_square and all(_is_number(row[k]) and not row[k] for k, row in enumerate(rows)):
        raise GpuhkError(
            f"{where}: this could be a matrix or a list of edges. Make a matrix sparse; give edges "
            "as tuples, or in a table with the header from, to, cost"
        )


def cost_attribute(numeric: list[Any], told: str | None, option: str, where: str) -> Any:
    """Choose the costs among the attributes that hold numbers. With none, return None.

    `told` is the user's choice, and `option` is how to make one.
    """
    if told is None and not numeric:
        return None
    likely = [name for name in numeric if NAMES_A_COST.search(str(name))]
    for names in ([told],) if told is not None else (["weight"], likely):
        if len(names) == 1 and names[0] in numeric:
            return names[0]
    present = ", ".join(repr(name)[:40] for name in numeric[:8]) or "no attribute"
    raise GpuhkError(
        f"{where}: the edges have numbers under {present}: name the cost with {option}"
    )


def _refuse_weight(weight: str | None, where: str) -> None:
    if weight is not None:
        raise GpuhkError(f"{where}: these edges have no attributes for weight={weight!r} to name")


def _of_networkx(given: Any, weight: str | None, where: str) -> Graph:
    place = {node: k for k, node in enumerate(given.nodes)}
    edges = given.edges(data=True)
    ends = np.fromiter((place[end] for edge in edges for end in edge[:2]), np.int64)
    costs = _costs_in_attributes(edges, weight, where)
    graph = Graph(np.fromiter(place, object), ends[::2], ends[1::2], costs, "arcs")
    return graph if given.is_directed() else graph.both_ways()


def _edges_in(given: Any, where: str) -> list[tuple[Any, ...]]:
    """Return the edges as tuples, all of two items or all of three."""
    if hasattr(given, "itertuples"):  # a data frame
        given = given.itertuples(index=False)
    elif isinstance(given, Mapping) and all(isinstance(x, tuple) and len(x) == 2 for x in given):
        given = [(*pair, cost) for pair, cost in given.items()]
    if isinstance(given, str | bytes | Mapping) or not isinstance(given, Iterable):
        raise GpuhkError(
            f"{where}: a graph is {_FORMS}, not {type(given).__name__}; "
            'read a file with gpuhk.load(path, layout="roads")'
        )
    edges: list[tuple[Any, ...]] = []
    for item in given:
        edge = tuple(item) if isinstance(item, tuple | list | np.ndarray) else ()
        if len(edge) not in (2, 3) or (edges and len(edge) != len(edges[0])):
            raise GpuhkError(f"{where}: edge {len(edges)} is {item!r:.60}, but a graph is {_FORMS}")
        edges.append(edge)
    if not edges:
        raise GpuhkError(f"{where}: the list of edges is empty")
    return edges


def _of_edges(edges: list[tuple[Any, ...]], weight: str | None, where: str) -> Graph:
    if all(len(edge) == 3 and isinstance(edge[2], Mapping) for edge in edges):
        costs = _costs_in_attributes(edges, weight, where)
    else:
        _refuse_weight(weight, where)
        given = (_cost(edge, edge[2] if len(edge) == 3 else 1, where) for edge in edges)
        costs = np.fromiter(given, float)
    try:
        graph = graph_of_names((end for edge in edges for end in edge[:2]), costs)
    except TypeError as error:
        raise GpuhkError(f"{where}: an edge's end cannot name a junction ({error})") from error
    if not all(isinstance(node, Integral) for node in graph.nodes):
        return graph
    order = np.argsort(graph.nodes)
    rank = np.argsort(order)
    return Graph(graph.nodes[order], rank[graph.tails], rank[graph.heads], costs, "list")


def _costs_in_attributes(edges: Any, weight: str | None, where: str) -> np.ndarray:
    """Return the costs of edges (from, to, attributes). If these hold no numbers, each costs 1."""
    numeric = {
        name: None
        for _, _, attributes in edges
        for name, value in attributes.items()
        if name in ("weight", weight) or NAMES_A_COST.search(str(name)) or _is_number(value)
    }
    name = cost_attribute(list(numeric), weight, "weight=", where)
    costs = (1.0 if name is None else _cost(edge, edge[2].get(name), where) for edge in edges)
    return np.fromiter(costs, float)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _cost(edge: tuple[Any, ...], value: Any, where: str) -> float:
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        has = "has no cost" if value is None else f"costs {value!r:.40}, which is no number"
        raise GpuhkError(f"{where}: the edge from {edge[0]!r} to {edge[1]!r} {has}") from None
