"""Sets of cities that move together, each an interval of one row.

Running sums along the row give each set's excess, and spread its move.
"""

from typing import NamedTuple

import numpy as np

from gpuhk.ascent import schedule as rule
from gpuhk.ascent.cpu.rule import clipped, cluster_pull, earned_share
from gpuhk.ascent.cpu.sparse.step import Climber
from gpuhk.geometry.linkage import branches, clusters
from gpuhk.runtime.compiled import bare, kernel
from gpuhk.runtime.lanes import greater, lesser


class Sets(NamedTuple):
    row: np.ndarray
    spans: np.ndarray  # (sets, 2): the places [start, stop)
    pulls: np.ndarray
    averages: np.ndarray
    squares: np.ndarray  # of sets that must earn their pull; else empty
    sums: np.ndarray  # work space, an entry a place and one more
    jumps: np.ndarray


@kernel
def cluster_sets(row: np.ndarray, gaps: np.ndarray, climber: Climber, weight: float) -> Sets:
    spans, pulls = clusters(gaps)
    for k in range(len(pulls)):
        pulls[k] = cluster_pull(pulls[k], weight, climber.unit, climber.widest_moat)
    return _those_that_pull(row, spans, pulls, climber.average, np.zeros(0))


@kernel
def branch_sets(tree: np.ndarray, costs: np.ndarray, climber: Climber, longest: float) -> Sets:
    """For the image that the climber is in. It also sets the signs of the mirror."""
    row, spans = branches(tree, climber.signs)
    pulls = np.empty(len(costs))
    for e in range(len(costs)):
        length = greater(costs[e] - climber.base, 0.0)
        pulls[e] = rule.BRANCH_WEIGHT * lesser(length, longest)
    return _those_that_pull(row, spans, pulls, climber.average, np.zeros(len(pulls)))


@kernel
def _those_that_pull(
    row: np.ndarray, spans: np.ndarray, pulls: np.ndarray, by_city: np.ndarray, squares: np.ndarray
) -> Sets:
    sums, averages, count = np.zeros(len(row) + 1), np.empty(len(pulls)), 0
    for place in range(len(row)):
        sums[place + 1] = sums[place] + by_city[row[place]]
    for k in range(len(pulls)):
        start, stop, pull = spans[k, 0], spans[k, 1], pulls[k]
        spans[count, 0], spans[count, 1], pulls[count] = start, stop, pull
        averages[count] = clipped(sums[stop] - sums[start], rule.LARGEST_INHERITANCE)
        count += pull > 0
    excesses = np.zeros(len(sums), np.int32)
    return Sets(row, spans[:count], pulls[:count], averages[:count], squares, excesses, sums)


@bare
def move_sets(climber: Climber, sets: Sets, size: float) -> float:
    """Return their unrest."""
    row, spans, pulls, averages, squares, sums, jumps = sets
    count, unrest, total = 0, 0.0, 0.0
    for place in range(len(row)):
        count += climber.excess[row[place]]
        sums[place + 1], jumps[place] = count, 0.0
    for k in range(len(pulls)):
        start, stop = spans[k, 0], spans[k, 1]
        unclipped, pull = float(sums[stop] - sums[start]), pulls[k]
        excess = clipped(unclipped, rule.LARGEST_SET_EXCESS)
        average = averages[k] = averages[k] + rule.SET_GAIN * (excess - averages[k])
        if len(squares):
            square = lesser(unclipped * unclipped, rule.LARGEST_SQUARE)
            squares[k] += rule.SQUARE_GAIN * (square - squares[k])
            pull *= earned_share(average, squares[k])
        shift = pull * (average + rule.SET_FRESHNESS * excess)
        unrest += pull * average * average
        jumps[start] += shift
        jumps[stop] -= shift
    for place in range(len(row)):
        total += jumps[place]
        climber.pi[row[place]] += size * total
    return unrest
