"""Forbidden edges, and quick tests that they leave no tour.

An edge is forbidden if its cost is above LARGEST_COST. The tests check necessary conditions only,
so an instance that passes them may still have no tour.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpuhk.instances.checks import LARGEST_COST, Fault, Namer
from gpuhk.instances.ends import Ends
from gpuhk.runtime.errors import GpuhkError


def off_diagonal(matrices: np.ndarray) -> np.ndarray:
    """View the entries off the diagonals of contiguous (B, N, N) matrices, as (B, N - 1, N).

    The rows of the view are not those of the matrices.
    """
    count, n, _ = matrices.shape
    return matrices.reshape(count, n * n)[:, 1:].reshape(count, n - 1, n + 1)[:, :, :-1]


def with_forbidden_edges(matrices: np.ndarray) -> list[int]:
    """Return the indices of the matrices that have a forbidden edge."""
    largest = off_diagonal(matrices).max(axis=(1, 2), initial=0.0)
    return np.flatnonzero(largest > LARGEST_COST).tolist()


def largest_allowed(matrix: np.ndarray) -> float:
    """Return the largest absolute cost of an edge that is not forbidden."""
    return float(np.abs(matrix).max(where=_allowed(matrix), initial=0.0))


def exceeds_every_tour(matrix: np.ndarray, bound: float) -> bool:
    """Whether a lower bound is so high that every tour must use a forbidden edge.

    No tour of allowed edges costs more than the sum of each row's largest allowed cost.
    """
    largest = np.max(matrix, axis=1, where=_allowed(matrix), initial=-np.inf)
    return bound > largest.sum() + 1e-9 * np.abs(largest).sum()


class NoTour(GpuhkError):
    """A bound or an LP has shown that every tour takes a forbidden edge."""


def no_tour(name: str) -> GpuhkError:
    return NoTour(f"{name}: no tour exists: too many edges are forbidden")


def require_tours(
    matrices: np.ndarray, ends: Ends | None, name: Namer, labels: list[Any] | None = None
) -> None:
    """Raise a `Fault` for the first matrix that plainly has no tour, or no path with these ends.

    `labels` may hold the names of each matrix's cities. Otherwise the error gives their rows.
    """
    for index in with_forbidden_edges(matrices):
        matrix, names = matrices[index], labels[index] if labels else None
        if cause := why_no_path(matrix, ends, names) if ends else why_no_tour(matrix, names):
            raise Fault(f"{name(index)}: no {'path' if ends else 'tour'} exists: {cause}", index)


def why_no_path(matrix: np.ndarray, ends: Ends, names: Sequence[str] | None) -> str | None:
    """Do as `why_no_tour` does, for the tours through one more city that joins the ends."""
    from scipy.sparse import csgraph, csr_array

    allowed, n = _allowed(matrix), len(matrix)
    count, parts = csgraph.connected_components(csr_array(allowed), connection="weak")
    if count > 1:
        return f"{_city(_other(parts), names)} is unreachable from {_city(0, names)}"
    for fixed, arcs, turn in ((ends.start, allowed, 1), (ends.end, allowed.T, -1)):
        if fixed is not None:
            reached = csgraph.breadth_first_order(csr_array(arcs), fixed, return_predecessors=False)
            if (missed := np.setdiff1d(np.arange(n), reached)).size:
                origin, destination = (fixed, missed[0])[::turn]
                return f"{_city(destination, names)} is unreachable from {_city(origin, names)}"
    costs = np.pad(np.where(allowed, 0.0, np.inf), (0, 1), constant_values=np.inf)
    for spokes, city in ((costs[n, :n], ends.start), (costs[:n, n], ends.end)):
        spokes[slice(None) if city is None else city] = 0.0
    if why_no_tour(costs):
        between = " between these ends" if ends.fixed else ""
        return f"the allowed edges cannot join all cities in a row{between}"
    return None


def _city(row: int, names: Sequence[str] | None) -> str:
    if names is None:
        return f"the city of row {row + 1}"
    return f"the city {names[row] if names[row].isdecimal() else repr(names[row][:40])}"


def why_no_tour(matrix: np.ndarray, names: Sequence[str] | None = None) -> str | None:
    """Return a reason why the allowed edges hold no tour, or None if these tests find none.

    With directions ignored, the graph must be 2-connected: it must stay connected without any one
    city.
    """
    allowed = _allowed(matrix)
    if cause := _why_no_directed_tour(allowed, names):
        return cause
    allowed |= allowed.T
    degree = allowed.sum(axis=1)
    if degree.min() < min(2, len(allowed) - 1):
        return f"{_city(int(degree.argmin()), names)} has fewer than two allowed edges"
    if (cut_vertex := _cut_vertex(allowed)) is not None:
        return f"the allowed edges fall apart without {_city(cut_vertex, names)}"
    return None


def _allowed(matrix: np.ndarray) -> np.ndarray:
    allowed = matrix <= LARGEST_COST
    np.fill_diagonal(allowed, False)
    return allowed


def _why_no_directed_tour(allowed: np.ndarray, names: Sequence[str] | None) -> str | None:
    """Check that one-way arcs leave the graph strongly connected, and with a cycle cover."""
    if np.array_equal(allowed, allowed.T):
        return None
    from scipy.sparse import csgraph, csr_array

    graph = csr_array(allowed)
    count, parts = csgraph.connected_components(graph, connection="strong")
    if count > 1:
        return f"there is no round trip between {_city(0, names)} and {_city(_other(parts), names)}"
    if (csgraph.maximum_bipartite_matching(graph) < 0).any():
        return "the allowed edges cannot give each city a successor of its own"
    return None


def _other(parts: np.ndarray) -> int:
    return int(np.argmax(parts != parts[0]))


def _cut_vertex(allowed: np.ndarray) -> int | None:
    """Return a city without which the graph is disconnected, or None if there is none.

    This is Hopcroft and Tarjan's depth-first search. `visited` numbers the cities in the order of
    the search, and `low` is the least such number that an edge from a city's subtree reaches. Only
    the first subtree of city 0 is searched. If that misses a city, city 0 is returned.
    """
    n = len(allowed)
    visited = np.full(n, n)
    low = np.zeros(n, int)
    visited[0], path, count = 0, [0], 1
    while len(path) > 1 or count == 1:
        city = path[-1]
        fresh = np.flatnonzero(allowed[city] & (visited == n))
        if fresh.size:
            visited[fresh[0]] = low[fresh[0]] = count
            path.append(int(fresh[0]))
            count += 1
        elif city == 0:
            break
        else:
            parent = path[-2]
            low[city] = min(low[city], visited[allowed[city]].min())
            if parent != 0 and low[city] >= visited[parent]:
                return parent
            low[parent] = min(low[parent], low[path.pop()])
    return 0 if count < n else None
