"""One subgradient step, by the rule that `schedule` defines."""

from typing import NamedTuple

import numpy as np

from gpuhk.ascent import schedule as rule
from gpuhk.ascent.cpu.sparse.graph import Graph
from gpuhk.geometry.keys import mask_for, value_in
from gpuhk.geometry.linkage import Linkage, clusters
from gpuhk.geometry.one_tree import hub_edges
from gpuhk.geometry.space import greater, lesser
from gpuhk.runtime.compiled import bare, inlined, kernel


class Climber(NamedTuple):
    """What an instance carries from step to step, an entry a city."""

    pi: np.ndarray
    average: np.ndarray
    excess: np.ndarray
    direction: np.ndarray
    spokes: np.ndarray  # costs to city 0
    stride: np.ndarray
    reach: np.ndarray  # the local unit in which a stage's reach is given
    unit: float
    widest_moat: float


class Hierarchy(NamedTuple):
    row: np.ndarray
    spans: np.ndarray  # of the clusters, in the row
    pulls: np.ndarray  # moat times cluster weight
    sums: np.ndarray  # work space, an entry a place and one more
    jumps: np.ndarray


@kernel
def new_climber(
    merges: np.ndarray, near: np.ndarray, spokes: np.ndarray, unit_stride: float
) -> Climber:
    """`merges` are the spanning tree's sorted costs, and `near` each city's shortest edges."""
    n = len(spokes)
    base = lesser(0.0, merges[int(rule.BASE_QUANTILE * len(merges))])
    total = 0.0
    for merge in merges:
        total += greater(merge - base, 0.0)
    unit = rule.UNIT_OF_MEDIAN * (
        merges[len(merges) // 2] - base
    ) + rule.UNIT_OF_MEAN * total / len(merges)
    pi, stride, reach = np.zeros(n), np.zeros(n), np.zeros(n)
    longest, mask = merges[-1] - base, mask_for(n)
    for city in range(1, n):
        nearest, next_nearest = value_in(near[city, 0], mask), value_in(near[city, 1], mask)
        first = greater(lesser(nearest, spokes[city]) - base, 0.0)
        second = greater(lesser(greater(nearest, spokes[city]), next_nearest) - base, 0.0)
        pi[city] = -rule.HEAD_START * (first + second) / 2
        stride[city] = unit_stride * unit + rule.LOCAL_STRIDE * second
        reach[city] = (unit + second) / 2
        longest = greater(longest, second)
    return Climber(
        pi,
        np.zeros(n),
        np.zeros(n, np.int32),
        np.zeros(n),
        spokes,
        stride,
        reach,
        unit,
        rule.WIDEST_MOAT * longest,
    )


@kernel
def new_hierarchy(linkage: Linkage, weight: float, widest_moat: float) -> Hierarchy:
    spans, pulls = clusters(linkage)
    for k in range(len(pulls)):
        pulls[k] = weight * lesser(pulls[k], widest_moat)
    n = len(linkage.place)
    return Hierarchy(linkage.row, spans, pulls, np.zeros(n), np.zeros(n))


@bare
def measure(graph: Graph, climber: Climber) -> tuple[float, bool]:
    """Set the excess from the graph's tree. Return the 1-tree's value, and if it is a tour."""
    pi, excess = climber.pi, climber.excess
    for city in range(len(pi)):
        excess[city] = -2
    excess[0], value = 0, 0.0
    for k in range(len(pi) - 2):
        slot = graph.tree[k]
        i, j = graph.edges[slot, 0], graph.edges[slot, 1]
        value += graph.costs[slot]
        excess[i] += 1
        excess[j] += 1
    for city in hub_edges(climber.spokes, pi):
        value += climber.spokes[city]
        excess[city] += 1
    uneven = 0
    for city in range(len(pi)):
        value += pi[city] * excess[city]
        uneven |= excess[city]
    return value, uneven == 0


@bare
def move(climber: Climber, hierarchy: Hierarchy, size: float) -> None:
    for city in range(len(climber.pi)):
        excess = climber.excess[city]
        average = rule.MOMENTUM * climber.average[city] + (1 - rule.MOMENTUM) * excess
        direction = size * ((1 - rule.FRESHNESS) * average + rule.FRESHNESS * excess)
        climber.average[city], climber.direction[city] = average, direction
    for city in range(len(climber.pi)):
        climber.pi[city] += climber.stride[city] * climber.direction[city]
    _move_clusters(climber, hierarchy, size * rule.CLUSTER_DIRECTION_CAP)


@inlined
def _move_clusters(climber: Climber, hierarchy: Hierarchy, most: float) -> None:
    """Clusters are intervals: prefix sums give their directions, and spread their moves."""
    row, spans, pulls, sums, jumps = hierarchy
    total = 0.0
    for place in range(len(row)):
        total += climber.direction[row[place]]
        sums[place + 1], jumps[place] = total, 0.0
    for k in range(len(pulls)):
        start, stop = spans[k, 0], spans[k, 1]
        shift = pulls[k] * greater(lesser(sums[stop] - sums[start], most), -most)
        jumps[start] += shift
        jumps[stop] -= shift
    total = 0.0
    for place in range(len(row)):
        total += jumps[place]
        climber.pi[row[place]] += total
