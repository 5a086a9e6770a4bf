"""Finds the tour in a row of numbers that may hold more: a count, an index, a length or a time.

    3  0 2 1 3  41.5 0.3

Up to three numbers on either side are passed over if the rest is a permutation. A number that
could be a city's is never taken for a length after the tour, as the tour is then faulty.
"""

from collections.abc import Iterable, Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from gpuhk.formats.io.fields import is_a_cycle
from gpuhk.formats.io.source import Source
from gpuhk.formats.solutions.types import Solutions, tour_places
from gpuhk.runtime.errors import warn

MOST_EXTRAS = 3  # on either side of a tour
_ROWS_SEEN = 20


class Margins(NamedTuple):
    """How many numbers stand before and after a tour."""

    before: int = 0
    after: int = 0

    def within(self, rows: np.ndarray) -> np.ndarray:
        return rows[..., self.before : rows.shape[-1] - self.after]


def tours_in_rows(source: Source, runs: Iterable[np.ndarray], n: int | None) -> Iterator[Solutions]:
    """Yield each row of each 2-D array as a tour, without the numbers around it."""
    done, told = 0, Margins()
    for rows in runs:
        margins = margins_of(rows[:_ROWS_SEEN], n)
        if margins.before and not told.before:
            warn(f"{source.label}: each tour follows a length or an index, which is passed over")
        if margins.after and not told.after:
            warn(f"{source.label}: the length or time after each tour is passed over")
        told = Margins(*map(max, told, margins))
        yield Solutions(margins.within(rows)[:, None], tour_places(source.label, done, len(rows)))
        done += len(rows)


def margins_of(rows: np.ndarray, n: int | None) -> Margins:
    """Return the margins under which the most rows are tours, preferably of n cities.

    A leading number may close a few tours by chance, so at least half of the rows must agree.
    """
    best, best_score = Margins(), (0, False)
    for after, before in product(range(MOST_EXTRAS + 1), repeat=2):
        margins = Margins(before, after)
        tours = margins.within(rows)
        if rows.shape[1] - before - after < 3 or (after and _are_cities(rows[:, -after], tours)):
            continue
        cycles = list(filter(is_a_cycle, tours))
        score = len(cycles), bool(cycles) and len(np.unique(cycles[0])) == n
        if score == (len(rows), True):
            return margins
        if score > best_score and 2 * len(cycles) >= len(rows):
            best, best_score = margins, score
    return best


def _are_cities(numbers: np.ndarray, tours: np.ndarray) -> bool:
    """Whether the numbers could be further cities of these tours."""
    most = tours.shape[1] + MOST_EXTRAS
    return bool(((numbers == np.rint(numbers)) & (numbers >= 0) & (numbers <= most)).all())
