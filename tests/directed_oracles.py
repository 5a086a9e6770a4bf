"""Slow, plain answers for asymmetric costs and fixed edges, and instances to ask about."""

import itertools
import math
from fractions import Fraction

import numpy as np
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.optimize import linprog

from tests.oracles import spanning_weights


def enumerated_directed_lp(costs, fixed=()):
    """Every cut is written out. Infinite if it is infeasible.

    Of symmetric costs, a fixed edge may be taken either way, or partly each way.
    """
    n = len(costs)
    if n < 3:
        return shortest_fixed_tour(costs, fixed)
    tails, heads = np.nonzero(np.isfinite(costs) & ~np.eye(n, dtype=bool))
    if not len(tails):
        return math.inf
    sides = np.array(list(itertools.product([0, 1], repeat=n)))[1:-1]
    cuts, cities = sides[:, tails] > sides[:, heads], np.arange(n)[:, None]
    sums = [*(cities == tails), *(cities == heads)]
    for a, b in fixed:
        back = (tails == b) & (heads == a) & is_symmetric(costs)
        sums.append((tails == a) & (heads == b) | back)
    own = costs[tails, heads]
    scale = max(np.abs(own).max() / 1e6, 1e-6)
    solved = linprog(own / scale, -1.0 * cuts, -np.ones(len(cuts)), sums, np.ones(len(sums)))
    if solved.status == 2:
        return math.inf
    amounts = (Fraction(x).limit_denominator(60) for x in solved.x)
    return float(sum(Fraction(cost) * x for cost, x in zip(own, amounts, strict=True)))


def shortest_fixed_tour(costs, fixed=()):
    """By trying every order."""
    tours = ([0, *rest] for rest in itertools.permutations(range(1, len(costs))))
    lengths = (length_of(costs, x) for x in tours if holds(x, fixed, is_symmetric(costs)))
    return min(lengths, default=math.inf)


def length_of(costs, order):
    return math.fsum(costs[order, np.roll(order, -1)]) if len(order) > 1 else 0.0


def holds(order, fixed, either_way):
    arcs = set(zip(order, [*order[1:], order[0]], strict=True))
    return all((a, b) in arcs or (either_way and (b, a) in arcs) for a, b in fixed)


def is_symmetric(costs):
    return bool(((costs == costs.T) | np.eye(len(costs), dtype=bool)).all())


def directed_one_tree_value(costs, pi):
    weights = costs + (pi[:, None, 0] + pi[:, 1])
    tree = spanning_weights(np.minimum(weights, weights.T), np.zeros(len(pi)))
    return math.fsum([*tree, weights[0, 1:].min(), weights[1:, 0].min(), *-pi.ravel()])


@st.composite
def small_problems(draw, most=7):
    """Costs, some forbidden or negative, and fixed edges that lie on one order of the cities."""
    n = draw(st.integers(1, most))
    cost = draw(
        st.sampled_from(
            [
                st.integers(1, 4),
                st.integers(-50, 50).filter(bool),
                st.integers(1, 9) | st.integers(10, 99) | st.just(10**7),
                st.integers(1, 9) | st.integers(10, 99) | st.just(math.inf),
            ]
        )
    )
    costs = draw(arrays(float, (n, n), elements=cost, fill=st.nothing()))
    if draw(st.integers(0, 3)) == 0:
        costs = np.minimum(costs, costs.T)
    for city in range(1, n):  # so that neither triangle is mere padding
        costs[city, city - 1] = min(costs[city, city - 1], 10**7)
        costs[city - 1, city] = min(costs[city - 1, city], 10**7)
    order = draw(st.permutations(range(n)))
    arcs = list(zip(order, [*order[1:], order[0]], strict=True)) if n > 1 else []
    fixed = [arc for arc in arcs if draw(st.booleans())] if draw(st.booleans()) else []
    return costs * draw(st.sampled_from([1, 0.1, 1e-6, 1e7])), fixed
