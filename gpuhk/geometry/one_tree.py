"""The minimum 1-tree of the complete graph, and the bound that it proves.

A 1-tree is a spanning tree of cities 1..N-1 and two edges at city 0. Every tour is one, and so
is, on average, every solution of the subtour LP. Penalties add exactly 2 sum(pi) to either. So
for any penalties the lightest 1-tree, less 2 sum(pi), is at most the Held-Karp bound.
"""

import numpy as np

from gpuhk.geometry.edges import chain, with_found
from gpuhk.geometry.kdtree import Cities
from gpuhk.geometry.linkage import Linkage, link
from gpuhk.geometry.proof import EXACT_LIMIT, PENALTY_GRID, ROUNDING_MARGIN
from gpuhk.geometry.search import forget, new_query, no_edges, search
from gpuhk.geometry.space import cost
from gpuhk.runtime.compiled import bare, either, inlined, kernel


@either
def nearest_neighbours(cities: Cities, pi: np.ndarray, k: int, threads: int) -> np.ndarray:
    """Each city's k lightest edges, as keys of their weights."""
    found = no_edges(np.full(len(pi), np.inf), k)
    query = new_query(cities, pi, cities.original, np.empty((0, 0)))
    search(cities, query, found, _all_but_hub(len(pi)), threads)
    return found


@either
def settle(
    cities: Cities, pi: np.ndarray, edges: np.ndarray, limits: np.ndarray, k: int, threads: int
) -> tuple[Linkage, np.ndarray]:
    """The complete graph's minimum spanning tree, from any connected first guess.

    Also each city's k best edges with an alpha below its limit, which must not be negative.
    A better tree only raises alphas. So a city whose list had room for all its negative edges
    need not ask again.
    """
    linkage = link(cities.rule, cities.data, pi, edges)
    found, asking = no_edges(limits, k), _all_but_hub(len(pi))
    while True:
        search(cities, new_query(cities, pi, linkage.place, linkage.gaps), found, asking, threads)
        better = with_found(linkage.tree, found, 0.0)
        if len(better) > len(linkage.tree):
            linkage = link(cities.rule, cities.data, pi, better)
        if not _reopen_overflowing(found, limits, asking):
            return linkage, found


def minimum_tree(cities: Cities, pi: np.ndarray, threads: int) -> Linkage:
    """`settle` for callers that have no first guess."""
    return settle(cities, pi, first_guess(cities, pi, threads), np.zeros(len(pi)), 3, threads)[0]


def first_guess(cities: Cities, pi: np.ndarray, threads: int) -> np.ndarray:
    return with_found(chain(len(pi)), nearest_neighbours(cities, pi, 4, threads), np.inf)


@kernel
def _all_but_hub(n: int) -> np.ndarray:
    asking = np.empty(n, np.bool_)
    for city in range(n):
        asking[city] = city != 0
    return asking


@kernel
def _reopen_overflowing(found: np.ndarray, limits: np.ndarray, asking: np.ndarray) -> bool:
    """Mark the cities whose lists are full of negative edges, and empty those lists."""
    any_left = False
    for city in range(1, len(found)):
        asking[city] = found[city, -1] < 0.0
        if asking[city]:
            forget(found, city, limits[city])
            any_left = True
    return any_left


@kernel
def hub_costs(cities: Cities) -> np.ndarray:
    costs = np.empty(len(cities.data))
    for city in range(len(costs)):
        costs[city] = cost(cities.rule, cities.data, 0, city)
    return costs


@inlined
def hub_edges(spokes: np.ndarray, pi: np.ndarray) -> tuple[int, int]:
    """The two cities whose edges to city 0 are lightest."""
    best, second, lightest, next_lightest = 0, 0, np.inf, np.inf
    for city in range(1, len(pi)):
        weight = spokes[city] + pi[city]
        if weight < next_lightest:
            if weight < lightest:
                second, next_lightest, best, lightest = best, lightest, city, weight
            else:
                second, next_lightest = city, weight
    return best, second


@bare
def tree_value(weights: np.ndarray, spokes: np.ndarray, pi: np.ndarray, whole: bool) -> float:
    """The 1-tree's weight less 2 sum(pi), never rounded up. City 0's own penalty cancels."""
    total, lost, magnitude = 0.0, 0.0, 0.0
    for weight in weights:
        total, lost = two_sum(total, lost, weight)
        magnitude += abs(weight)
    for city in hub_edges(spokes, pi):
        total, lost = two_sum(total, lost, spokes[city] + pi[city])
        magnitude += abs(spokes[city] + pi[city])
    for city in range(1, len(pi)):
        total, lost = two_sum(total, lost, -2.0 * pi[city])
        magnitude += 2.0 * abs(pi[city])
        whole &= np.rint(pi[city] / PENALTY_GRID) * PENALTY_GRID == pi[city]
    exact = whole and magnitude < EXACT_LIMIT
    return total if exact else total + (lost - ROUNDING_MARGIN * magnitude)


@inlined
def two_sum(total: float, lost: float, term: float) -> tuple[float, float]:
    """Knuth's two-sum: `lost` collects what rounding takes from the total."""
    rounded = total + term
    share = rounded - total
    return rounded, lost + ((total - (rounded - share)) + (term - share))


@kernel
def snap_to_grid(pi: np.ndarray) -> None:
    for city in range(len(pi)):
        pi[city] = np.rint(pi[city] / PENALTY_GRID) * PENALTY_GRID
