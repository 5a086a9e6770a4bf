"""Merge cities that have the same coordinates, so that the first of them stands for all.

The others, its *copies*, take its penalty and follow it on a tour. Where the triangle inequality
holds, merging does not change the Held-Karp bound. A solution of the *merged* instance's LP extends
to the copies by edges of cost zero. Conversely, further visits to a location can be short-cut at no
cost, by the parsimonious property of Goemans and Bertsimas (1993).

Rounded costs can break that inequality, so a value of the merged instance is never reported: its
penalties are proved again on all cities.
"""

from dataclasses import replace

import numpy as np

from gpuhk.instances.instance import Instance
from gpuhk.instances.metrics import MATRIX, NEXT_INTEGER

_MOST_PLACES = 0.8  # distinct locations per city; with more, the few copies do little harm


class Repeats:
    """The copies among an instance's cities.

    `first`, (N,), holds the first city at each city's location. `is_kept`, (N,), marks the cities
    of the merged instance, which always include the first four, as the ascent and the LP need four.
    """

    def __init__(self, instance: Instance) -> None:
        self.instance, self.first = instance, np.arange(instance.n)
        if _may_repeat(instance):
            # City 0 is the hub, and is never merged. Nor are the fixed ends of a path.
            dummy = instance.metric.dummy
            others = np.delete(self.first, [0, dummy.start, dummy.end] if dummy else 0)
            # These are the first index of each distinct location, and the location of each city.
            _, first, place = np.unique(instance.data[others], True, True, axis=0)
            self.first[others] = others[first[place]]
        self.is_kept = self.first == np.arange(instance.n)
        self.is_kept[:4] = True

    @property
    def are_many(self) -> bool:
        """Whether there are enough copies for merging to be worthwhile."""
        return self.is_kept.mean() <= _MOST_PLACES

    def merged(self) -> Instance:
        metric = self.instance.metric
        metric = replace(metric, dummy=metric.dummy and metric.dummy.renumbered(self.stand_ins()))
        return Instance(
            self.instance.data[self.is_kept], metric, self.instance.torus, self.instance.name
        )

    def stand_ins(self) -> np.ndarray:
        """Return for each city the index, in the merged instance, of the one that stands for it."""
        numbers = np.cumsum(self.is_kept) - 1
        return np.where(self.is_kept, numbers, numbers[self.first])

    def penalties(self, pi: np.ndarray) -> np.ndarray:
        """Extend the merged instance's penalties to all cities.

        The hub could take both its edges to copies of its nearest city, which would lower the
        value. So that city's penalty is first raised until its spoke weighs as much as the second
        lightest. This never lowers the merged value: all the while, the city has that spoke and at
        least one other edge in the 1-tree, so its subgradient is not negative.
        """
        if (dummy := self.instance.metric.dummy) and (dummy.start or dummy.end):
            return pi[self.stand_ins()]  # one spoke goes to a fixed end, which has no copies
        spokes = self.merged().costs(0, np.arange(1, len(pi))) + pi[1:]
        nearest, second = np.argsort(spokes)[:2]
        raised = pi.copy()
        raised[1 + nearest] += spokes[second] - spokes[nearest]
        return raised[self.stand_ins()]


def _may_repeat(instance: Instance) -> bool:
    """Rule out quickly, by their first coordinates, most instances that have few copies.

    TSPLIB's GEO and GEOM round by NEXT_INTEGER, which puts cities at the same location one unit
    apart. So those are never merged.
    """
    if instance.metric == MATRIX or instance.metric.rounding == NEXT_INTEGER:
        return False
    return int(np.count_nonzero(np.diff(np.sort(instance.data[:, 0])))) < _MOST_PLACES * instance.n
