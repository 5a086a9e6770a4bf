"""A graph as arrays of edges, and the graph that a matrix stands for.

The stored entries of a SciPy sparse matrix are its edges, as in `scipy.sparse.csgraph`. So a stored
zero is an edge that costs nothing, and entries that are stored twice count as their sum.
"""

from typing import Any, Literal, NamedTuple

import numpy as np

from gpuhk.instances.checks import LARGEST_COST
from gpuhk.runtime.errors import GpuhkError, warn
from gpuhk.runtime.machine import require_memory

_BYTES_PER_NODE = 200  # for its name, its place in a dictionary, and the arrays of a search


class Graph(NamedTuple):
    """Edge k leads from node tails[k] to node heads[k]. Loops and parallel edges may occur.

    `kind` is what the source tells of directions. "arcs" lead one way. So do the entries of a
    "matrix", unless it leaves a triangle empty. A "list" does not tell.
    """

    nodes: np.ndarray  # (n,) the user's own numbers, or objects such as names
    tails: np.ndarray
    heads: np.ndarray
    costs: np.ndarray
    kind: Literal["arcs", "matrix", "list"]

    def both_ways(self, which: np.ndarray | slice = slice(None)) -> "Graph":
        """Return a graph of arcs, to which the reverses of these edges are added."""
        return Graph(
            self.nodes,
            np.concatenate([self.tails, self.heads[which]]),
            np.concatenate([self.heads, self.tails[which]]),
            np.concatenate([self.costs, self.costs[which]]),
            "arcs",
        )

    def only(self, which: np.ndarray) -> "Graph":
        tails, heads, costs = self.tails[which], self.heads[which], self.costs[which]
        return self._replace(tails=tails, heads=heads, costs=costs)

    def have_reverses(self) -> np.ndarray:
        """Return for each edge that is no loop whether its reverse is an edge too."""
        n, (_, tails, heads, _, _) = len(self.nodes), self.only(self.tails != self.heads)
        return np.isin(heads * n + tails, tails * n + heads)

    def matrix(self, where: str) -> np.ndarray:
        """Return the least cost from each node to each, (n, n), with NaN where there is no edge."""
        n = len(self.nodes)
        require_memory(24 * n * n, f"{where}: the matrix")
        matrix = np.full((n, n), np.nan)
        np.fmin.at(matrix, (self.tails, self.heads), self.costs)
        return matrix

    def name(self, node: int) -> str:
        """Quote a node for a message."""
        return repr(self.nodes[node : node + 1].tolist()[0])[:60]


def numbered_nodes(first: int, count: int, where: str) -> np.ndarray:
    """Return the nodes of a graph that only declares their count, which may be absurd."""
    require_memory(_BYTES_PER_NODE * count, f"{where}: a graph of {count:,} nodes")
    return np.arange(first, first + count)


def graph_of_numbers(ends: np.ndarray, costs: np.ndarray) -> Graph:
    """Make a graph from the (M, 2) numbers of its edges' ends. The nodes are in rising order."""
    nodes, places = np.unique(ends, return_inverse=True)
    if nodes.dtype.kind == "f" and ((nodes == np.rint(nodes)) & (np.abs(nodes) < 2**63)).all():
        nodes = nodes.astype(np.int64)
    tails, heads = places.reshape(-1, 2).T
    return Graph(nodes, tails, heads, costs, "list")


def graph_of_names(ends: Any, costs: np.ndarray) -> Graph:
    """Make a graph from an iterable of each edge's tail and head in turn, which can be hashed.

    The nodes keep the order in which they first appear.
    """
    place: dict[Any, int] = {}
    places = np.fromiter((place.setdefault(end, len(place)) for end in ends), np.int64)
    return Graph(np.fromiter(place, object), places[::2], places[1::2], costs, "list")


def graph_of_dense(matrix: np.ndarray, nodes: np.ndarray) -> Graph:
    """Make a graph whose edges are the entries of an (n, n) matrix that are not forbidden."""
    tails, heads = np.nonzero(~(matrix > LARGEST_COST))
    return Graph(nodes, tails, heads, matrix[tails, heads].astype(float), "matrix")


def graph_of_sparse(matrix: Any, where: str) -> Graph:
    """Make a graph from a SciPy sparse matrix, which is left as it is. Nodes count from 0."""
    shape = matrix.shape
    if len(shape) != 2 or shape[0] != shape[1] or not shape[0]:
        raise GpuhkError(f"{where}: a matrix needs the shape (N, N), N >= 1, not {shape}")
    if matrix.dtype.kind not in "fiub":
        raise GpuhkError(f"{where}: the matrix holds {matrix.dtype}, not real numbers")
    nodes = numbered_nodes(0, shape[0], where)
    entries = matrix.tocoo(copy=True)
    if matrix.format == "bsr" and matrix.blocksize != (1, 1):
        entries.eliminate_zeros()  # they fill up its blocks
    stored = np.count_nonzero(entries.row != entries.col)
    entries.sum_duplicates()
    if repeats := stored - np.count_nonzero(entries.row != entries.col):
        warn(
            f"{where}: {repeats:,} of the sparse matrix's entries repeat another's row and column, "
            "and are added to it, as SciPy does. If they are parallel edges, keep only the cheapest"
        )
    tails, heads = entries.row.astype(np.int64), entries.col.astype(np.int64)
    return Graph(nodes, tails, heads, entries.data.astype(float), "matrix")


def dense_costs(matrix: Any, where: str, symmetric: bool | None = None) -> np.ndarray:
    """Return a sparse matrix's costs, (N, N), with infinity for its missing entries.

    If they are stated to be `symmetric`, an entry that is stored one way holds both ways.
    """
    graph = graph_of_sparse(matrix, where)
    n = len(graph.nodes)
    require_memory(16 * n * n, f"{where}: the matrix")
    costs = np.full((n, n), np.inf)
    if symmetric:
        costs[graph.heads, graph.tails] = graph.costs
    costs[graph.tails, graph.heads] = graph.costs
    np.fill_diagonal(costs, 0.0)
    return costs
