"""The shortest ways between stops in a road graph, by SciPy's Dijkstra.

The graph's nodes are *junctions*, and the instance's cities are *stops*, each at a junction. The
cost from one stop to another is the length of the shortest way. A tour of the stops thus stands for
a *walk* along the roads, which may pass any junction more than once.

A search returns a distance for every junction. So only a few run at a time, and of their results
only the stops' are kept: S stops on n junctions and m roads take O(n + m + S^2) memory.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_array

from gpuhk.instances.checks import LARGEST_COST
from gpuhk.instances.graphs import Graph
from gpuhk.instances.instance import Instance
from gpuhk.instances.metrics import MATRIX
from gpuhk.runtime.errors import GpuhkError, warn
from gpuhk.runtime.machine import require_memory

_DISTANCES_AT_ONCE = 1 << 22
_SLACK = 1 + 1e-6  # widens the limit of a search beyond any rounding in its sums
_MOST_NAMED = 5  # stops in a message
_TWO_WAY, _ONE_WAY = "--symmetric (symmetric=True)", "--asymmetric (symmetric=False)"


class Walk(NamedTuple):
    """Each array has an entry for each junction that is passed, in order."""

    junctions: np.ndarray  # their own numbers or names
    distances: np.ndarray  # from the start
    is_visit: np.ndarray  # whether the walk calls at a stop there, rather than passing by


@dataclass(frozen=True, eq=False)
class Roads:
    """What an instance keeps of its graph, to turn tours into walks."""

    lengths: csr_array  # (n, n); the shortest road from each junction to each neighbour
    junctions: np.ndarray  # (n,) their own numbers or names
    stops: np.ndarray  # (S,) each one's junction
    costs: np.ndarray  # (S, S)

    def walk(self, cities: Sequence[int]) -> Walk:
        """Join these stops by shortest ways. For a round trip, repeat the first at the end."""
        passed, distances, visits = [int(self.stops[cities[0]])], [0.0], [0]
        for origin, destination in pairwise(cities):
            way, along = self._way(origin, destination)
            passed += way
            distances += (distances[-1] + along).tolist()
            visits.append(len(passed) - 1)
        is_visit = np.zeros(len(passed), bool)
        is_visit[visits] = True
        return Walk(self.junctions[passed], np.array(distances), is_visit)

    def _way(self, origin: int, destination: int) -> tuple[list[int], np.ndarray]:
        """Return the junctions after one stop up to another, and their distances from the first."""
        start, limit = self.stops[origin], _SLACK * self.costs[origin, destination]
        distances, before = csgraph.dijkstra(
            self.lengths, indices=start, return_predecessors=True, limit=limit
        )
        way, junction = [], int(self.stops[destination])
        while junction != start:
            way.append(junction)
            junction = int(before[junction])
        return way[::-1], distances[way[::-1]]


def stops_among(graph: Graph, stops: Any, where: str) -> np.ndarray | None:
    """Return the indices of the junctions that a Python caller named, or None for all."""
    if stops is None:
        return None
    if isinstance(stops, str | bytes) or not isinstance(stops, Iterable):
        raise GpuhkError(f"{where}: the stops must be a list of junctions, not {stops!r:.60}")
    place, found = {node: k for k, node in enumerate(graph.nodes.tolist())}, []
    for stop in stops.tolist() if hasattr(stops, "tolist") else stops:
        if isinstance(stop, bool | list | dict | set | np.ndarray) or stop not in place:
            raise GpuhkError(f"{where}: the stop {stop!r:.60} is no junction of the graph")
        found.append(place[stop])
    if not found:
        raise GpuhkError(f"{where}: the list of stops is empty")
    return np.array(found)


def road_instance(
    graph: Graph,
    stops: np.ndarray | None,
    symmetric: bool | None,
    is_open: bool,
    name: str,
    where: str,
) -> Instance:
    """Make the instance whose cities are these junctions, or all. `where` starts its messages.

    For an open path, one-way roads need not lead back. Such a way is then a forbidden edge.
    """
    n = len(graph.nodes)
    if not n:
        raise GpuhkError(f"{where}: the graph has no junctions")
    count = n if stops is None else len(stops)
    hint = ", as no --stops (stops=) are chosen," if stops is None else ""
    require_memory(16 * count**2, f"{where}: the matrix of {count:,} stops{hint}")
    stops = np.arange(n) if stops is None else stops

    arcs, remark = _as_arcs(graph, symmetric, where)
    lengths = _shortest_roads(arcs, where)
    reverse = lengths.T.tocsr()
    is_two_way = _are_equal(lengths, reverse)
    if not is_open:
        _require_round_trips(graph, lengths, stops, is_two_way, where)
    costs = _distances(lengths, reverse, stops)
    if (apart := np.argwhere(np.minimum(costs, costs.T) == np.inf)).size:
        one, other = map(graph.name, stops[apart[0]])
        raise GpuhkError(
            f"{where}: no path exists: the stop {other} is unreachable from {one}, "
            "and no way leads back either"
        )
    if is_two_way:
        # The searches from a way's two ends add its roads in opposite orders, and so round apart.
        costs = np.minimum(costs, costs.T)
    names = graph.nodes[stops].tolist()
    return Instance(
        costs,
        MATRIX,
        name=name,
        ids=_as_ids(names),
        labels=list(map(str, names)),
        roads=Roads(lengths, graph.nodes, stops, costs),
        reading=f"the shortest ways between {count:,} stops on {n:,} junctions{remark}",
    )


def _as_arcs(graph: Graph, symmetric: bool | None, where: str) -> tuple[Graph, str]:
    """Decide whether the roads lead both ways. Return their arcs, and a remark for the reading."""
    if symmetric is not None or graph.kind == "arcs":
        return graph.both_ways() if symmetric else graph, ""
    if graph.kind == "matrix":
        if (graph.tails < graph.heads).any() == (graph.tails > graph.heads).any():
            return graph, ""
        warn(
            f"{where}: only one triangle holds roads, so each is taken to lead both ways. To take "
            f"them as they stand, say {_ONE_WAY}"
        )
        return graph.both_ways(), ""
    have_reverses = graph.have_reverses()
    if not have_reverses.any():
        return (
            graph.both_ways(),
            ", with every road leading both ways (--asymmetric turns that off)",
        )
    if not have_reverses.all():
        warn(
            f"{where}: some roads are listed both ways, so the {np.sum(~have_reverses):,} others "
            f"are taken to be one-way. If they are not, say {_TWO_WAY}; if they are, {_ONE_WAY}"
        )
    return graph, ""


def _shortest_roads(graph: Graph, where: str) -> csr_array:
    """Return the (n, n) lengths without loops and closed roads. Of parallel roads, one is kept."""
    graph = graph.only((graph.tails != graph.heads) & ~(graph.costs > LARGEST_COST))
    if (wrong := np.flatnonzero(~(graph.costs >= 0))).size:
        tail, head, cost = graph.tails[wrong[0]], graph.heads[wrong[0]], graph.costs[wrong[0]]
        raise GpuhkError(
            f"{where}: the road from {graph.name(tail)} to {graph.name(head)} costs {cost:g}, and "
            "shortest ways need costs from 0 up"
        )
    n = len(graph.nodes)
    codes, pair = np.unique(graph.tails * n + graph.heads, return_inverse=True)
    least = np.full(len(codes), np.inf)
    np.minimum.at(least, pair, graph.costs)
    starts = np.searchsorted(codes, n * np.arange(n + 1))
    # SciPy's searches take 32-bit indices.
    return csr_array((least, (codes % n).astype(np.int32), starts.astype(np.int32)), shape=(n, n))


def _are_equal(a: csr_array, b: csr_array) -> bool:
    """Whether two matrices store the same entries, zeros included. Their indices are sorted."""
    return all(map(np.array_equal, (a.indptr, a.indices, a.data), (b.indptr, b.indices, b.data)))


def _require_round_trips(
    graph: Graph, lengths: csr_array, stops: np.ndarray, is_two_way: bool, where: str
) -> None:
    """Name the stops that lie outside the strongly connected component with the most stops."""
    parts = csgraph.connected_components(lengths, connection="strong")[1][stops]
    inside = np.argmax(np.bincount(parts)[parts])
    apart = stops[parts != parts[inside]]
    if not len(apart):
        return
    first, main = graph.name(apart[0]), graph.name(stops[inside])
    reached = csgraph.breadth_first_order(lengths, stops[inside], return_predecessors=False)
    cause = f"the stop {first} is unreachable from {main}"
    if apart[0] in reached:
        cause = f"no way leads back from the stop {first}: {main} is unreachable from it"
    if len(apart) > 1:
        others = ", ".join(map(graph.name, apart[1:_MOST_NAMED]))
        more = f" and {len(apart) - _MOST_NAMED:,} more" if len(apart) > _MOST_NAMED else ""
        cause += f"; nor is there a round trip to {others}{more}"
    hint = "" if is_two_way else f". If every road leads both ways, say {_TWO_WAY}"
    raise GpuhkError(f"{where}: no tour exists: {cause}{hint}")


def _distances(lengths: csr_array, reverse: csr_array, stops: np.ndarray) -> np.ndarray:
    """Return the lengths of the shortest ways between the stops, (S, S).

    No way is longer than the one through the first stop. That limits each search, so stops in one
    town do not pay for the roads of a whole country.
    """
    to_first = csgraph.dijkstra(reverse, indices=stops[0])[stops]
    farthest = csgraph.dijkstra(lengths, indices=stops[0])[stops].max()
    costs = np.empty((len(stops), len(stops)))
    step = max(1, _DISTANCES_AT_ONCE // lengths.shape[0])
    for start in range(0, len(stops), step):
        rows = slice(start, start + step)
        limit = _SLACK * (to_first[rows].max() + farthest)
        costs[rows] = csgraph.dijkstra(lengths, indices=stops[rows], limit=limit)[:, stops]
    return costs


def _as_ids(names: list[Any]) -> np.ndarray | None:
    """Return the stops' junctions as ids if they are distinct whole numbers from 0 up."""
    are_whole = all(isinstance(name, Integral) and 0 <= int(name) < 2**53 for name in names)
    return np.array(names, np.int64) if are_whole and len(set(names)) == len(names) else None
