"""Subtour cuts: how they are stored, and their rows and columns in the LP.

The cut of a nonempty proper subset S of the cities is

    x(delta(S)) >= 2,

where delta(S) holds the edges with just one end in S. It is valid because a tour visits cities both
inside and outside S, so it must enter S and leave it again. S and its complement, the two *sides*,
give the same cut.
"""

from typing import NamedTuple

import numpy as np

from gpuhk.runtime.jit.arrays import Int32s, Uint32s2D
from gpuhk.runtime.jit.decorators import (
    jitable_inline,
    njit_alloc,
    njit_cached,
    njit_inline,
    unsigned,
)


class Ragged(NamedTuple):
    """Lists of numbers: list k is items[starts[k]:starts[k + 1]]."""

    starts: Int32s  # int32
    items: Int32s  # int32

    @classmethod
    def of(cls, lists: list[np.ndarray]) -> "Ragged":
        starts = np.cumsum([0, *map(len, lists)], dtype=np.int32)
        return cls(starts, np.concatenate([starts[:0], *lists], dtype=np.int32))

    def lists(self) -> list[np.ndarray]:
        bounds = self.starts.tolist()
        return [self.items[bounds[k] : bounds[k + 1]] for k in range(len(bounds) - 1)]


@jitable_inline
def list_of(lists: Ragged, k: int) -> np.ndarray:
    return lists.items[lists.starts[k] : lists.starts[k + 1]]


@njit_inline
def range_of(lists: Ragged, k: int) -> range:
    """Return the indices of list k in `lists.items`. Inner loops run faster over these."""
    first = unsigned(k)
    return range(unsigned(lists.starts[first]), unsigned(lists.starts[first + unsigned(1)]))


class CutPool:
    """The distinct cuts of an LP, each by its smaller side."""

    def __init__(self, n: int) -> None:
        self.n = n
        self.sides: list[np.ndarray] = []
        self._seen: set[bytes] = set()

    def admit(self, cuts: Ragged) -> Ragged:
        """Add the cuts, and return those that are new.

        The cut of a single city is skipped, since the degree equations imply it.
        """
        count = len(self.sides)
        for cut in cuts.lists():
            side = np.sort(cut) if 2 * len(cut) <= self.n else self._complement(cut)
            if len(side) > 1 and (key := side.tobytes()) not in self._seen:
                self._seen.add(key)
                self.sides.append(side)
        return Ragged.of(self.sides[count:])

    def city_duals(self, duals: np.ndarray) -> np.ndarray:
        """For each city, sum the duals of the cuts that separate it from city 0, up to a constant.

        Subtracting a dual on city 0's side differs by a constant from adding it on the other side.
        """
        total = np.zeros(self.n)
        for k in np.flatnonzero(duals > 0):
            side = self.sides[k]
            total[side] += -duals[k] if side[0] == 0 else duals[k]
        return total

    def _complement(self, cut: np.ndarray) -> np.ndarray:
        outside = np.ones(self.n, bool)
        outside[cut] = False
        return np.flatnonzero(outside).astype(np.int32)


@njit_cached
def incidence(n: int, edges: Uint32s2D) -> Ragged:
    """List the indices of the edges at each city."""
    starts = np.zeros(n + 2, np.int32)
    for e in range(len(edges)):
        starts[edges[e, 0] + 2] += 1
        starts[edges[e, 1] + 2] += 1
    for city in range(n):
        starts[city + 2] += starts[city + 1]
    items = np.empty(2 * len(edges), np.int32)
    for e in range(len(edges)):
        for city in (edges[e, 0], edges[e, 1]):
            items[starts[city + 1]] = e
            starts[city + 1] += 1
    return Ragged(starts[: n + 1], items)


@njit_cached
def crossings(n: int, edges: Uint32s2D, cuts: Ragged) -> Ragged:
    """List the indices of the edges in delta(S) for each cut S. These are the LP's cut rows."""
    at, inside = incidence(n, edges), np.full(n, -1, np.int32)
    starts, items, count = np.zeros(len(cuts.starts), np.int32), np.empty(0, np.int32), 0
    for k in range(len(starts) - 1):
        members = cuts.items[cuts.starts[k] : cuts.starts[k + 1]]
        for city in members:
            inside[city] = k
        items = with_capacity(items, count + len(edges))
        for city in members:
            for e in at.items[at.starts[city] : at.starts[city + 1]]:
                if inside[edges[e, 0]] != k or inside[edges[e, 1]] != k:
                    items[count] = e
                    count += 1
        starts[k + 1] = count
    return Ragged(starts, items[:count])


@njit_alloc
def with_capacity(items: np.ndarray, needed: int) -> np.ndarray:
    """Return `items`, or a longer copy if it has fewer than `needed` entries."""
    if needed <= len(items):
        return items
    larger = np.empty(2 * needed, np.int32)
    for k in range(len(items)):
        larger[k] = items[k]
    return larger


@njit_cached
def columns(n: int, edges: Uint32s2D, rows: Ragged) -> Ragged:
    """List the rows that each edge is in: its two degree rows, then n + k for each cut k."""
    starts = np.zeros(len(edges) + 2, np.int32)
    for e in rows.items:
        starts[e + 2] += 1
    items = np.empty(2 * len(edges) + len(rows.items), np.int32)
    for e in range(len(edges)):
        first = starts[e + 1]
        items[first], items[first + 1] = edges[e, 0], edges[e, 1]
        starts[e + 1], starts[e + 2] = first + 2, first + 2 + starts[e + 2]
    for k in range(len(rows.starts) - 1):
        for e in rows.items[rows.starts[k] : rows.starts[k + 1]]:
            items[starts[e + 1]] = n + k
            starts[e + 1] += 1
    return Ragged(starts[:-1], items)
