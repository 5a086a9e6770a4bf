"""Finds the cuts that a solution violates, by the cheapest search that yields enough of them."""

import numpy as np

from gpuhk.branching.blossoms import violated_blossoms
from gpuhk.branching.combs import violated_combs
from gpuhk.branching.dominoes import light_dominoes
from gpuhk.branching.inequalities import parity_cuts, subtour_cuts
from gpuhk.branching.pool import Pool
from gpuhk.branching.programme import Cuts
from gpuhk.branching.support import shrunk_support
from gpuhk.lp.cuts import Ragged
from gpuhk.lp.separation import violated_cuts

_MOST = 30  # cuts a round
_ENOUGH = 5
_SHAKES = (0.01, 0.1, 0.2)  # of the order in which the search for combs takes its items
_COMBS = 30


class Separator:
    def __init__(self, n: int, edges: np.ndarray, subtours: Ragged) -> None:
        self.n, self.edges, self.pool = n, edges, Pool(len(edges))
        self.pool.add(subtour_cuts(n, edges, subtours))
        self._random = np.random.default_rng(0)
        self._keys = self._random.integers(1, 2**64, n, np.uint64)

    def cuts(self, x: np.ndarray) -> Cuts:
        subtours = violated_cuts(self.n, self.edges, x)
        if len(subtours.items):
            self.pool.add(subtour_cuts(self.n, self.edges, subtours))
        known = self.pool.violated(x, _MOST)
        if len(known.sides) >= _ENOUGH or (len(known.sides) and len(subtours.items)):
            return known
        support = shrunk_support(self.n, self.edges, x)
        dominoes, found = light_dominoes(support, self._keys), [violated_blossoms(support)]
        for shake in _SHAKES:
            found.append(violated_combs(support, dominoes, shake * self._random.random(997), _COMBS))
            if sum(map(len, found)) >= _MOST:
                break
        self.pool.add(parity_cuts(support.node, self.edges, np.concatenate(found)))
        return self.pool.violated(x, _MOST)

    def keep_edges(self, kept: np.ndarray) -> None:
        self.edges = self.edges[kept]
        self.pool.keep_edges(kept)
