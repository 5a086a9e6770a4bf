"""Check the edges that every tour must hold, and reduce an instance with them to an ordinary one.

With symmetric costs a fixed edge is *subdivided*: a new city in its middle has allowed edges only
to its two ends, and these two edges share its cost. The new city's degree forces both to 1. The old
edge stays in the matrix, but is forced to 0, since it would close a subtour of three cities.

With asymmetric costs a fixed edge is an arc, and the other arcs out of its tail and into its head
are forbidden, by an infinite cost. Either way, the tours that hold the fixed edges correspond one
to one to those of the new instance, and cost the same. So do the solutions of the subtour LPs.
"""

from typing import Any

import numpy as np

from gpuhk.instances.arrays import real_array
from gpuhk.instances.ends import Ends
from gpuhk.runtime.errors import GpuhkError

NO_EDGES = np.empty((0, 2), np.intp)


def checked_edges(given: Any, ids: np.ndarray, symmetric: bool, where: str) -> np.ndarray:
    """Return the F distinct fixed edges, (F, 2), with the cities counted from 0.

    `given` names the cities as the user does, and `ids`, (N,), holds that number for each city.
    Raise an error, which begins with `where`, if no tour can hold all the edges.
    """
    named = real_array(given, f"{where}: the fixed edges")
    if not named.size:
        return NO_EDGES
    if named.ndim != 2 or named.shape[1] != 2:
        raise GpuhkError(f"{where}: fixed edges need the shape (F, 2), not {named.shape}")
    if (unknown := named[~np.isin(named, ids)]).size:
        raise GpuhkError(f"{where}: a fixed edge ends at {unknown[0]:g}, which is no city")
    by_id = np.argsort(ids)
    edges = by_id[np.searchsorted(ids[by_id], named)]
    edges = np.unique(np.sort(edges) if symmetric else edges, axis=0)
    if cause := _why_no_paths(edges, ids, symmetric):
        raise GpuhkError(f"{where}: no tour can hold the fixed edges: {cause}")
    return edges


def require_path_through(
    edges: np.ndarray, ends: Ends, n: int, symmetric: bool, where: str
) -> None:
    """Raise an error unless an open path with these ends can hold the checked fixed edges.

    That is so if a tour through one more city can hold them, and that city's edges to the ends.
    """
    spokes = [edge for edge in ((n, ends.start), (ends.end, n)) if None not in edge]
    if _why_no_paths(np.array([*edges.tolist(), *spokes]), np.arange(n + 1), symmetric):
        with_ends = " with these ends" if ends.fixed else ""
        raise GpuhkError(f"{where}: no path{with_ends} can hold the fixed edges")


def _why_no_paths(edges: np.ndarray, ids: np.ndarray, symmetric: bool) -> str | None:
    """Return why the edges form neither disjoint paths nor a whole tour, or None if they do."""
    if (loops := edges[edges[:, 0] == edges[:, 1], 0]).size:
        return f"one joins city {ids[loops[0]]} to itself"
    limits = {"leave": (edges[:, 0], 1), "enter": (edges[:, 1], 1)}
    for verb, (ends, most) in ({"meet at": (edges.ravel(), 2)} if symmetric else limits).items():
        if (counts := np.bincount(ends)).max() > most:
            return f"{counts.max()} of them {verb} city {ids[counts.argmax()]}"
    # For each city that ends a path, these hold the path's other end and its number of cities.
    other_end, cities = list(range(len(ids))), [1] * len(ids)
    for a, b in edges.tolist():
        if other_end[a] == b and cities[a] < len(ids):
            return f"they close a cycle of {cities[a]} cities, through city {ids[a]}"
        first, last = other_end[a], other_end[b]
        other_end[first], other_end[last] = last, first
        cities[first] = cities[last] = cities[a] + cities[b]
    return None


def subdivided(costs: np.ndarray, edges: np.ndarray, integral: bool) -> np.ndarray:
    """Return the matrix with city N + k in the middle of edge k. Integral costs stay integral."""
    middles, full = len(costs) + np.arange(len(edges)), costs[edges[:, 0], edges[:, 1]]
    half = np.floor(full / 2) if integral else full / 2
    matrix = np.pad(costs, (0, len(edges)), constant_values=np.inf)
    for ends, parts in zip(edges.T, (half, full - half), strict=True):
        matrix[ends, middles] = matrix[middles, ends] = parts
    return matrix


def with_forced_arcs(costs: np.ndarray, arcs: np.ndarray) -> np.ndarray:
    """Return the costs with all other arcs out of these tails and into these heads forbidden."""
    tails, heads = arcs.T
    matrix = costs.copy()
    matrix[tails] = matrix[:, heads] = np.inf
    matrix[tails, heads] = costs[tails, heads]
    return matrix


def with_middle_penalties(matrix: np.ndarray, pi: np.ndarray) -> np.ndarray:
    """Extend the penalties of the original cities to the new cities of a subdivided matrix.

    `pi` has the shape (N,), and the result (N + F,). A new city's penalty is so low that even the
    heavier of its two edges is lighter than any edge between original cities. A minimum 1-tree then
    takes both, so the city has degree 2 and its penalty cancels. No other gives a higher value.
    """
    n = len(pi)
    lightest = min(np.delete(matrix[city, :n] + pi, city).min() + pi[city] for city in range(n))
    halves = matrix[n:, :n] + pi
    heavier = halves.max(axis=1, where=np.isfinite(halves), initial=-np.inf)
    return np.r_[pi, lightest - heavier - (max(abs(lightest), np.ptp(pi)) or 1.0)]


def joined_again(edges: np.ndarray, x: np.ndarray, fixed: np.ndarray, n: int) -> tuple[Any, Any]:
    """Map the edges and values x of a solution of the subdivided LP back to the first n cities."""
    is_own = (edges < n).all(axis=1)
    return np.concatenate([edges[is_own], fixed]), np.r_[x[is_own], np.ones(len(fixed))]


def lacking(steps: np.ndarray, n: int, edges: np.ndarray, symmetric: bool) -> np.ndarray:
    """Return the fixed edges that are missing from the `steps`, (E, 2), of a tour or a path."""
    following = np.full(n, -1)
    following[steps[:, 0]] = steps[:, 1]
    is_held = following[edges[:, 0]] == edges[:, 1]
    if symmetric:
        is_held |= following[edges[:, 1]] == edges[:, 0]
    return edges[~is_held]


def through_middles(order: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Extend a tour that holds the fixed edges to the new cities of the subdivided matrix."""
    first, last = np.sort(np.argsort(order)[edges]).T
    places = np.where(last == first + 1, last, len(order))  # the other kind closes the tour
    return np.insert(order, places, len(order) + np.arange(len(edges)))
