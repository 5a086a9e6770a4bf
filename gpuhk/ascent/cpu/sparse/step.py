"""One subgradient step, by the rule that `schedule` defines."""

from typing import NamedTuple

import numpy as np

from gpuhk.ascent import schedule as rule
from gpuhk.ascent.cpu.sparse.graph import Graph
from gpuhk.geometry.keys import mask_for, value_in
from gpuhk.geometry.one_tree import hub_edges
from gpuhk.runtime.compiled import bare, kernel
from gpuhk.runtime.lanes import greater, lesser


class Climber(NamedTuple):
    """What an instance carries from step to step, an entry a city."""

    pi: np.ndarray
    average: np.ndarray
    excess: np.ndarray
    anchor: np.ndarray  # the penalties at the start of the stage
    spokes: np.ndarray  # costs to city 0
    stride: np.ndarray
    reach: np.ndarray  # the local unit in which a stage's reach is given
    signs: np.ndarray  # in the mirror image
    base: float
    unit: float
    widest_moat: float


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
        pi[city] = -(rule.FIRST_HEAD_START * first + rule.SECOND_HEAD_START * second)
        stride[city] = unit_stride * unit + rule.LOCAL_STRIDE * second
        reach[city] = (unit + second) / 2
        longest = greater(longest, second)
    return Climber(
        pi,
        np.zeros(n),
        np.zeros(n, np.int32),
        pi.copy(),
        spokes,
        stride,
        reach,
        np.zeros(n, np.int8),
        base,
        unit,
        rule.WIDEST_MOAT * longest,
    )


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
        graph.used[slot] = True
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
def move_cities(climber: Climber, size: float) -> float:
    """Return their unrest."""
    pi, averages, strides, unrest = climber.pi, climber.average, climber.stride, 0.0
    for city in range(len(pi)):
        excess = lesser(float(climber.excess[city]), rule.LARGEST_CITY_EXCESS)
        averages[city] += rule.CITY_GAIN * (excess - averages[city])
        pi[city] += size * strides[city] * (averages[city] + rule.CITY_FRESHNESS * excess)
    for city in range(len(pi)):
        unrest += strides[city] * averages[city] * averages[city]
    return unrest


@bare
def mirror(climber: Climber) -> None:
    """Into the mirror image, or back."""
    for city in range(1, len(climber.pi)):
        climber.pi[city] *= climber.signs[city]
        climber.average[city] *= climber.signs[city]
        climber.excess[city] *= climber.signs[city]


@bare
def drift_of(climber: Climber) -> float:
    products = averages = changes = 0.0
    for city in range(1, len(climber.pi)):
        change = climber.pi[city] - climber.anchor[city]
        products += climber.average[city] * change
        averages, changes = averages + climber.average[city], changes + change
    return abs(products - averages * changes / (len(climber.pi) - 1))
