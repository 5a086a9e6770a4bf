"""The minimum 1-tree of the complete graph, and the bound that it proves.

A 1-tree is a spanning tree of cities 1..N-1 with two edges at city 0, the hub. Held and Karp (1970)
show that every solution of the subtour LP is a convex combination of 1-trees. Such a solution has
degree 2 at every city, so the penalties add exactly 2 sum(pi) to its cost. Hence, for any pi,

    w(pi) = (weight of a minimum 1-tree) - 2 sum(pi)  <=  the Held-Karp bound.

This needs a tree that is minimal over all edges, and not just over candidates. `improve_to_minimum`
finds it by improving a given tree until no edge has a negative alpha. `tree_value` adds the two
lightest spokes and sums w(pi), with the margin that `rounding.py` derives.

`__init__.py` defines weight, bottleneck and alpha. Cities are numbered as in `spatial/kdtree.py`.
The penalties `pi` have the shape (N,), and `found` is the (N, k) result that `search/__init__.py`
describes.
"""

import numpy as np

from gpuhk.instances.ends import FORCED
from gpuhk.instances.instance import Instance
from gpuhk.one_tree.linkage import Linkage, link
from gpuhk.one_tree.rounding import EXACT_LIMIT, PENALTY_GRID, ROUNDING_MARGIN
from gpuhk.one_tree.search.leaves import search_leaves, summarise_nodes
from gpuhk.one_tree.search.query import NO_QUERY, Query
from gpuhk.one_tree.search.rows import search_rows
from gpuhk.runtime.jit.arrays import Floats, Floats2D, Uint32s2D
from gpuhk.runtime.jit.decorators import (
    flag,
    jitable,
    jitable_inline,
    njit_cached,
    njit_cached_no_alloc,
    njit_inline,
)
from gpuhk.runtime.jit.parallel import ParallelFor, each
from gpuhk.spatial.costs import cost, dummy_cost
from gpuhk.spatial.inputs import cities_of
from gpuhk.spatial.kdtree import Cities
from gpuhk.structures.blocks import piece_count, piece_of
from gpuhk.structures.edges import by_block, chain, with_found
from gpuhk.structures.range_maximum import new_range_maximum


@jitable_inline
def nearest_neighbours(cities: Cities, pi: np.ndarray, k: int, threads: int) -> np.ndarray:
    """Return each city's k lightest edges, as `found` with weights in place of alphas."""
    found, limits = np.zeros((len(pi), k)), np.full(len(pi), np.inf)
    query = Query(pi, cities.original, new_range_maximum(0), limits, flag(True))
    _search(cities, query, found, threads)
    return found


@jitable
def improve_to_minimum(
    cities: Cities, pi: np.ndarray, linkage: Linkage, limits: np.ndarray, k: int, threads: int
) -> tuple[Linkage, np.ndarray]:
    """Improve any spanning tree to a minimum one of the complete graph. Return that and `found`.

    `found` lists up to k edges per city: those of smallest alpha below the city's entry in
    `limits`, which must not be negative. Each round searches for these edges. It then takes the
    minimum spanning tree of the old tree and the edges of negative alpha.

    The new tree's graph contains the old tree, so no bottleneck rises and no alpha falls. An edge
    that was in that graph never has a negative alpha again. So a city is searched again only if its
    list was full of negative edges, and no edge is negative once a round finds none. The other
    cities keep their lists, whose alphas may be too low for the last tree. Every round but the last
    makes the tree lighter, so the rounds end.
    """
    found = np.zeros((len(pi), k))
    while True:
        query = Query(pi, linkage.place, linkage.heights, limits, flag(False))
        _search(cities, query, found, threads)
        if not _any_negative(found, limits):
            return linkage, found
        linkage = link_edges(cities, pi, with_found(linkage.tree, found, 0.0, threads), threads)
        limits, earlier = np.empty(len(pi)), limits
        _query_full_lists(threads, found, earlier, limits)


def minimum_tree(cities: Cities, pi: np.ndarray, threads: int) -> Linkage:
    """Return the complete graph's minimum spanning tree, without a tree to start from."""
    guess = link_edges(cities, pi, first_guess(cities, pi, threads), threads)
    return improve_to_minimum(cities, pi, guess, np.zeros(len(pi)), 3, threads)[0]


def first_guess(cities: Cities, pi: np.ndarray, threads: int) -> np.ndarray:
    """Return each city's four lightest edges, and a path that makes the graph connected."""
    return with_found(chain(len(pi)), nearest_neighbours(cities, pi, 4, threads), np.inf, threads)


@jitable
def link_edges(cities: Cities, pi: np.ndarray, edges: np.ndarray, threads: int) -> Linkage:
    """Return the minimum spanning tree among these edges, under their float64 weights."""
    grouped = by_block(edges, len(pi), threads)
    weights = np.empty(len(grouped.edges))
    _weigh(threads, cities, pi, grouped.edges, weights)
    return link(len(pi), grouped, weights, threads)


@ParallelFor
def _weigh(team: int, cities: Cities, pi: Floats, edges: Uint32s2D, weights: Floats) -> None:
    for piece in each(team, piece_count(len(edges))):
        for e in piece_of(piece, len(edges)):
            i, j = edges[e, 0], edges[e, 1]
            weights[e] = cost(cities.rule, cities.data, i, j) + (pi[i] + pi[j])


@jitable_inline
def _search(cities: Cities, query: Query, found: np.ndarray, threads: int) -> None:
    """Fill in `found`, from the k-d tree if there is one, or else from the matrix."""
    if len(cities.boxes):
        search_leaves(threads, cities, query, summarise_nodes(cities, query), found)
    else:
        search_rows(threads, cities.data, query, found)


@njit_cached_no_alloc
def _any_negative(found: Floats2D, limits: Floats) -> bool:
    """Whether a city that was searched in this round has an edge of negative alpha."""
    city = 1
    while city < len(found) and (limits[city] == NO_QUERY or not found[city, 0] < 0.0):
        city += 1
    return city < len(found)


@ParallelFor
def _query_full_lists(team: int, found: Floats2D, earlier: Floats, limits: Floats) -> None:
    """Set `limits` so that only cities whose lists hold nothing but negative edges are searched."""
    for piece in each(team, piece_count(len(found))):
        for city in piece_of(piece, len(found)):
            limits[city] = earlier[city] if found[city, -1] < 0.0 else NO_QUERY


@njit_cached
def hub_costs(cities: Cities) -> np.ndarray:
    """Return the cost from the hub to each city. Other functions take this array as `spokes`."""
    costs = np.empty(len(cities.data))
    for city in range(len(costs)):
        if cities.rule.is_path:
            costs[city] = dummy_cost(cities.rule, cities.original[city])
        else:
            costs[city] = cost(cities.rule, cities.data, 0, city)
    return costs


@njit_inline
def spoke_weight(spokes: np.ndarray, pi: np.ndarray, city: int) -> float:
    """Return what a spoke adds to a 1-tree that takes it, without the hub's penalty."""
    return pi[city] if spokes[city] == FORCED else spokes[city] + pi[city]


@njit_inline
def hub_edges(spokes: np.ndarray, pi: np.ndarray) -> tuple[int, int]:
    """Return the two cities whose spokes are lightest. A `FORCED` one is lighter than any."""
    best, second, lightest, next_lightest = 0, 0, np.inf, np.inf
    for city in range(1, len(pi)):
        weight = spokes[city] + pi[city]
        if weight < next_lightest:
            if weight < lightest:
                second, next_lightest, best, lightest = best, lightest, city, weight
            else:
                second, next_lightest = city, weight
    return best, second


@njit_cached_no_alloc
def tree_value(weights: Floats, spokes: Floats, pi: Floats, integral: bool) -> float:
    """Return w(pi), less the margin of `rounding.py` unless the arithmetic was exact.

    `weights` holds the N - 2 weights of a minimum spanning tree. The hub's penalty is left out,
    since the two spokes add it as often as 2 sum(pi) takes it off.
    """
    total, lost, magnitude = 0.0, 0.0, 0.0
    for weight in weights:
        total, lost = two_sum(total, lost, weight)
        magnitude += abs(weight)
    for city in hub_edges(spokes, pi):
        total, lost = two_sum(total, lost, spoke_weight(spokes, pi, city))
        magnitude += abs(spoke_weight(spokes, pi, city))
    for city in range(1, len(pi)):
        total, lost = two_sum(total, lost, -2.0 * pi[city])
        magnitude += 2.0 * abs(pi[city])
        integral &= np.rint(pi[city] / PENALTY_GRID) * PENALTY_GRID == pi[city]
    exact = integral and magnitude < EXACT_LIMIT
    return total if exact else total + (lost - ROUNDING_MARGIN * magnitude)


@njit_inline
def two_sum(total: float, lost: float, term: float) -> tuple[float, float]:
    """Add a term to `total`, and the exact rounding error of that to `lost` (Knuth's two-sum)."""
    rounded = total + term
    share = rounded - total
    return rounded, lost + ((total - (rounded - share)) + (term - share))


@njit_cached
def snap_to_grid(pi: Floats) -> None:
    """Round the penalties in place, so that integral costs can give a value without a margin."""
    for city in range(len(pi)):
        pi[city] = np.rint(pi[city] / PENALTY_GRID) * PENALTY_GRID


def proved_value(instance: Instance, penalties: np.ndarray, threads: int = 1) -> float:
    """Return the bound that penalties in the instance's own numbering prove. Needs N >= 4."""
    cities = cities_of(instance, threads)
    pi = penalties[cities.original]
    weights = minimum_tree(cities, pi, threads).weights
    return tree_value(weights, hub_costs(cities), pi, instance.integral)
