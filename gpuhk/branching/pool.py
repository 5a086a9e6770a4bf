"""The cuts that have been found. An LP holds only those that bind, and takes others from here."""

import numpy as np

from gpuhk.branching.programme import Cuts
from gpuhk.branching.vectors import columns_of
from gpuhk.runtime.compiled import inlined, kernel

VIOLATION = 0.01  # weaker cuts cost the simplex more than they give
_MOST_CUTS = 3000
_ONE = 1 << 14  # in the whole numbers that stand for x


class Pool:
    def __init__(self, edge_count: int) -> None:
        self._hold(np.empty((0, edge_count), np.int8), np.empty(0), np.empty(0))
        self._clock = 0

    def _hold(self, rows: np.ndarray, sides: np.ndarray, used: np.ndarray, more: int = 0) -> None:
        self.count, room = len(sides), 2 * len(sides) + more + 64
        self._rows = np.empty((room, rows.shape[1]), np.int8)
        self._rows[: self.count] = rows
        self._sides, self._used = np.resize(sides, room), np.resize(used, room)
        self._seen = set(map(hash, zip(map(np.ndarray.tobytes, rows), sides.tolist(), strict=True)))

    def add(self, cuts: Cuts) -> None:
        if self.count + len(cuts.sides) > len(self._sides):
            recent = np.argsort(-self._used[: self.count], kind="stable")[: _MOST_CUTS // 2]
            self._hold(self._rows[recent], self._sides[recent], self._used[recent], len(cuts.sides))
        for row, side in zip(cuts.rows, cuts.sides.tolist(), strict=True):
            if (key := hash((row.tobytes(), side))) not in self._seen:
                self._seen.add(key)
                k, self.count = self.count, self.count + 1
                self._rows[k], self._sides[k], self._used[k] = row, side, self._clock

    def violated(self, x: np.ndarray, most: int) -> Cuts:
        depths = _depths(Cuts(self._rows, self._sides[: self.count]), x)
        chosen = np.flatnonzero(depths)
        chosen = chosen[np.argsort(-depths[chosen], kind="stable")[:most]]
        self._clock += 1
        self._used[chosen] = self._clock
        return Cuts(self._rows[chosen], self._sides[chosen])

    def keep_edges(self, kept: np.ndarray) -> None:
        held = slice(self.count)
        self._hold(columns_of(self._rows[held], kept), self._sides[held], self._used[held])


@kernel
def _depths(cuts: Cuts, x: np.ndarray) -> np.ndarray:
    """How deep each cut goes, or 0 if x obeys it."""
    depths, rounded = np.zeros(len(cuts.sides)), np.empty(len(x), np.int16)
    for e in range(len(x)):
        rounded[e] = x[e] * _ONE + 0.5
    for cut in range(len(depths)):
        violation = cuts.sides[cut] - _whole_dot(cuts.rows[cut], rounded) / _ONE
        if violation > VIOLATION:
            depths[cut] = violation**2 / (1 + _whole_dot(cuts.rows[cut], cuts.rows[cut]))
    return depths


@inlined
def _whole_dot(row: np.ndarray, values: np.ndarray) -> int:
    total = np.int32(0)
    for k in range(len(row)):
        total = np.int32(total + row[k] * values[k])
    return int(total)
