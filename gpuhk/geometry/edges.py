"""Lists of undirected edges, as (E, 2) arrays of uint32."""

import numpy as np

from gpuhk.geometry.keys import mask_for, number_in
from gpuhk.runtime.compiled import kernel, unsigned


@kernel
def with_found(edges: np.ndarray, found: np.ndarray, below: float) -> np.ndarray:
    """The edges, and those that a search found with an alpha below the given one."""
    n, k = found.shape
    both = np.empty((len(edges) + n * k, 2), np.uint32)
    for e in range(len(edges)):
        both[e, 0], both[e, 1] = edges[e, 0], edges[e, 1]
    count = unsigned(len(edges))
    for city in range(1, n):
        for slot in range(k):
            other = number_in(found[city, slot], mask_for(n))
            both[count, 0], both[count, 1] = city, other
            count += unsigned((other != 0) & (found[city, slot] < below))
    return both[:count]


@kernel
def distinct(n: int, edges: np.ndarray, more: np.ndarray) -> np.ndarray:
    """Each edge of the two lists once, smaller city first, grouped by that city."""
    ends = np.zeros(n + 1, np.uint32)
    for source in (edges, more):
        for e in range(len(source)):
            ends[min(source[e, 0], source[e, 1]) + 1] += 1
    for city in range(n):
        ends[city + 1] += ends[city]
    grouped = np.empty((len(edges) + len(more), 2), np.uint32)
    for source in (edges, more):
        for e in range(len(source)):
            low, high = min(source[e, 0], source[e, 1]), max(source[e, 0], source[e, 1])
            grouped[ends[low], 0], grouped[ends[low], 1] = low, high
            ends[low] += 1
    last_partner, count = np.zeros(n, np.uint32), unsigned(0)
    for e in range(len(grouped)):
        low, high = grouped[e, 0], grouped[e, 1]
        grouped[count, 0], grouped[count, 1] = low, high
        count += unsigned(last_partner[high] != low + 1)
        last_partner[high] = low + 1
    return grouped[:count].copy()


@kernel
def chain(n: int) -> np.ndarray:
    """The path through cities 1..N-1 in order, which connects any graph that it is added to."""
    edges = np.empty((n - 2, 2), np.uint32)
    for e in range(n - 2):
        edges[e, 0], edges[e, 1] = e + 1, e + 2
    return edges
