"""Each city's edges of smallest alpha, over the complete graph on cities 1..N-1.

A k-d node is skipped when even its nearest corner and its smallest penalty, against the largest
bottleneck to any city in it, cannot beat the edges found. Each of these estimates is monotone in
floating point too, so no edge is lost to rounding. A whole leaf walks the tree at once, and pairs
pass through filters that have no branch: mispredictions are what such a search spends its time on.

The result is an (N, k) array of keys: alpha with the other city packed in, in rising order. An
empty slot holds city 0 and the limit below which edges are wanted.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from gpuhk.geometry.kdtree import LEAF_SIZE, Cities
from gpuhk.geometry.keys import mask_for, pack, value_in
from gpuhk.geometry.linkage import bottleneck
from gpuhk.geometry.space import box_cost, cost, point_box_cost
from gpuhk.instances.checks import LARGEST_COST
from gpuhk.runtime.compiled import either, in_kernels, inlined, kernel, narrow, signed, unsigned
from gpuhk.runtime.lanes import greater, lesser
from gpuhk.runtime.threads import share_out

_RUN = 64  # edges filtered at a time, a bit each; at least a leaf
_FIRST_RUN = 16  # of a matrix row; short, so that the limit tightens early


class Query(NamedTuple):
    pi: np.ndarray
    place: np.ndarray  # as in the linkage
    gaps: np.ndarray
    by_weight: bool  # there is no tree yet: take every bottleneck as zero
    lowest: np.ndarray  # the smallest penalty in each node
    spans: np.ndarray  # the first and last place of each node's cities


class Scratch(NamedTuple):
    """Work space of one thread."""

    weights: np.ndarray  # of a run of edges
    members: np.ndarray  # the asking cities of a leaf
    ceilings: np.ndarray  # their largest bottlenecks to another leaf
    stack: np.ndarray  # nodes to visit


@kernel
def no_edges(limits: np.ndarray, k: int) -> np.ndarray:
    """Room for k edges a city, with an alpha below that city's limit."""
    found = np.empty((len(limits), k))
    for city in range(len(limits)):
        forget(found, city, limits[city])
    return found


@inlined
def forget(found: np.ndarray, city: int, limit: float) -> None:
    for slot in range(found.shape[1]):
        found[city, slot] = value_in(limit, mask_for(len(found)))


@kernel
def new_query(cities: Cities, pi: np.ndarray, place: np.ndarray, gaps: np.ndarray) -> Query:
    leaves = len(cities.boxes) // 2
    lowest, spans = np.empty(2 * leaves), np.empty((2 * leaves, 2), np.uint32)
    for leaf in range(leaves):
        least, first, last = np.inf, narrow(len(pi)), narrow(0)
        for city in range(cities.starts[leaf], cities.starts[leaf + 1]):
            least = lesser(least, pi[city])
            first, last = min(first, place[city]), max(last, place[city])
        lowest[leaves + leaf], spans[leaves + leaf, 0], spans[leaves + leaf, 1] = least, first, last
    for node in range(leaves - 1, 0, -1):
        lowest[node] = lesser(lowest[2 * node], lowest[2 * node + 1])
        spans[node, 0] = min(spans[2 * node, 0], spans[2 * node + 1, 0])
        spans[node, 1] = max(spans[2 * node, 1], spans[2 * node + 1, 1])
    return Query(pi, place, gaps, len(gaps) == 0, lowest, spans)


def search(
    cities: Cities, query: Query, found: np.ndarray, asking: np.ndarray, threads: int
) -> None:
    """Fill the empty rows of `found` for the cities that the mask `asking` marks."""
    share_out(_search_some, _piece_count(cities), threads, cities, query, found, asking)


@in_kernels(search)
def _search(
    cities: Cities, query: Query, found: np.ndarray, asking: np.ndarray, threads: int
) -> None:
    _search_some(cities, query, found, asking, signed(0), _piece_count(cities))


@either
def _piece_count(cities: Cities) -> int:
    """The work comes in leaves, or in rows of a matrix."""
    return len(cities.boxes) // 2 if len(cities.boxes) else len(cities.data)


@kernel
def _search_some(
    cities: Cities, query: Query, found: np.ndarray, asking: np.ndarray, start: int, stop: int
) -> None:
    scratch = Scratch(
        np.empty(_RUN), np.empty(LEAF_SIZE, np.uint32), np.empty(LEAF_SIZE), np.empty(64, np.uint32)
    )
    for piece in range(start, stop):
        if len(cities.boxes):
            _walk(cities, query, found, scratch, piece, _gather(cities, scratch, asking, piece))
        elif asking[piece]:
            _scan_row(cities.data, query, found, scratch.weights, unsigned(piece))


@inlined
def _scan_row(
    matrix: np.ndarray, query: Query, found: np.ndarray, weights: np.ndarray, city: int
) -> None:
    """Go round from just after the city, which spreads tied edges over many partners."""
    n, pi, own = len(matrix), query.pi, query.pi[city]
    ceiling = _widest(query, 0, n - 2)
    start, left, run = signed(city) + 1, n - 2, _FIRST_RUN
    while left:
        start = 1 if start == n else start
        length = min(run, left, n - start)
        limit, passing = _limit(found, city), unsigned(0)
        for k in range(unsigned(length)):
            other = unsigned(start) + k
            weight = lesser(matrix[city, other], LARGEST_COST) + (own + pi[other])
            weights[k] = weight
            passing |= unsigned(weight - ceiling < limit) << k
        _keep_best(query, found, city, unsigned(start), weights, passing)
        start, left, run = start + length, left - length, min(2 * run, _RUN)


@inlined
def _gather(cities: Cities, scratch: Scratch, asking: np.ndarray, leaf: int) -> int:
    count = 0
    for city in range(cities.starts[leaf], cities.starts[leaf + 1]):
        scratch.members[count] = city
        count += asking[city]
    return count


@inlined
def _walk(
    cities: Cities, query: Query, found: np.ndarray, scratch: Scratch, leaf: int, members: int
) -> None:
    """Visit the leaf itself, then the sibling of each node above it."""
    one, leaves = unsigned(1), unsigned(len(cities.boxes) // 2)
    own = above = leaves + unsigned(leaf)
    scratch.stack[0], depth = own, unsigned(members > 0)
    limit = np.inf
    while depth or (above > one and members):
        if depth:
            depth -= one
            node = unsigned(scratch.stack[depth])
        else:
            node, above = above ^ one, above >> one
        weight = box_cost(cities.rule, cities.boxes, own, node)
        weight += query.lowest[own] + query.lowest[node]
        first = min(query.spans[own, 0], query.spans[node, 0])
        ceiling = _widest(query, first, max(query.spans[own, 1], query.spans[node, 1]))
        if weight - ceiling >= limit:
            continue
        if node >= leaves:
            limit = _meet(cities, query, found, scratch, members, node)
        else:
            axis, left = unsigned(2 * cities.axes[node]), node + node
            right_first = unsigned(cities.boxes[own, axis] > cities.boxes[left, axis + one])
            scratch.stack[depth], scratch.stack[depth + one] = (
                left + one - right_first,
                left + right_first,
            )
            depth += one + one


@inlined
def _meet(
    cities: Cities, query: Query, found: np.ndarray, scratch: Scratch, members: int, node: int
) -> float:
    """Try the members' edges into a leaf. Return the largest limit that a member has then."""
    pi, leaf = query.pi, node - unsigned(len(cities.boxes) // 2)
    start, stop = unsigned(cities.starts[leaf]), unsigned(cities.starts[leaf + unsigned(1)])
    close = unsigned(0)
    for member in range(members):
        city = scratch.members[member]
        here = query.place[city]
        weight = point_box_cost(cities.rule, cities.data, city, cities.boxes, node)
        weight += pi[city] + query.lowest[node]
        ceiling = _widest(query, min(here, query.spans[node, 0]), max(here, query.spans[node, 1]))
        scratch.ceilings[member] = ceiling
        close |= unsigned(weight - ceiling < _limit(found, city)) << unsigned(member)
    while close:
        city, ceiling = (
            scratch.members[trailing_zeros(close)],
            scratch.ceilings[trailing_zeros(close)],
        )
        close &= close - unsigned(1)
        limit, passing = _limit(found, city), unsigned(0)
        for k in range(stop - start):
            other = start + k
            weight = cost(cities.rule, cities.data, city, other) + (pi[city] + pi[other])
            scratch.weights[k] = weight
            passing |= unsigned((weight - ceiling < limit) & (other != city)) << k
        _keep_best(query, found, city, start, scratch.weights, passing)
    largest = -np.inf
    for member in range(members):
        largest = greater(largest, _limit(found, scratch.members[member]))
    return largest


@inlined
def _widest(query: Query, first: int, last: int) -> float:
    return 0.0 if query.by_weight else bottleneck(query.gaps, first, last)


@inlined
def _limit(found: np.ndarray, city: int) -> float:
    return value_in(found[city, unsigned(found.shape[1] - 1)], mask_for(len(found)))


@inlined
def _keep_best(
    query: Query,
    found: np.ndarray,
    city: int,
    start: int,
    weights: np.ndarray,
    passing: int,
) -> None:
    """Merge the run's edges whose bits are set into the city's sorted keys."""
    while passing:
        k = unsigned(trailing_zeros(passing))
        passing &= passing - unsigned(1)
        a, b = query.place[city], query.place[start + k]
        alpha = weights[k] - _widest(query, min(a, b), max(a, b))
        key = pack(alpha, start + k, mask_for(len(found)))
        for slot in range(found.shape[1]):
            held = found[city, slot]
            found[city, slot], key = lesser(key, held), greater(key, held)
