"""Slow, plain answers for open paths. Unlike the product, they treat all costs as directed."""

import itertools
import math

import numpy as np
from hypothesis import strategies as st

from gpuhk import Instance
from tests.awkward import awkward, exact_optimum, instance_of
from tests.directed_oracles import enumerated_directed_lp
from tests.oracles import matrix_of, small_instances

KINDS = {
    "free": {"path": True},
    "start": {"start": 2},
    "end": {"end": 1},
    "both": {"start": 3, "end": 0},
}


def round_trip_costs(path):
    """With a last city, which is left for the start and entered from the end."""
    costs = np.pad(matrix_of(path), (0, 1), constant_values=np.inf)
    costs[-1, slice(-1) if path.start is None else path.start] = 0
    costs[slice(-1) if path.end is None else path.end, -1] = 0
    return costs


def path_lp(path):
    return enumerated_directed_lp(round_trip_costs(path))


def shortest_path(path):
    return exact_optimum(round_trip_costs(path))


def length_of(path, order):
    """Infinite unless the order is a path that the instance allows."""
    steps = set(itertools.pairwise(map(int, order)))
    held = steps | {(b, a) for a, b in steps if path.symmetric}
    is_allowed = (
        sorted(order) == list(range(path.n))
        and path.start in (None, order[0])
        and path.end in (None, order[-1])
        and held >= set(map(tuple, path.fixed_edges.tolist()))
    )
    return math.fsum(path.costs(*step) for step in steps) if is_allowed else math.inf


def opened(instance, **ends):
    if instance.points is None:
        return Instance.from_matrix(instance.data, symmetric=instance.symmetric, **ends)
    return Instance.from_points(instance.points, instance.metric.name, instance.torus, **ends)


@st.composite
def small_paths(draw, most=8):
    families = ("zero or one", "small", "many zeros", "some negative", "avoidable M")
    instance = draw(small_instances(1, most) | awkward(2, most, families).map(instance_of))
    cities = [*draw(st.permutations(range(instance.n))), None]
    start, end = (city if draw(st.booleans()) else None for city in cities[:2])
    return opened(instance, path=True, start=start, end=end)
