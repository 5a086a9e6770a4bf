"""Check a certificate of optimality: a tour, and a proof that none is shorter by the margin.

The proof is one of two kinds. Penalties give a 1-tree bound, which `certificate.py` checks. A
search tree is checked by `search_tree.py`, on the costs of `exact_costs.py`. Up to three cities
need none, or two on an open path. The margin is never taken from the certificate.
"""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from gpuhk.formats.outputs.certificates import Certificate, digest_of, why_another
from gpuhk.instances.checks import LARGEST_COST
from gpuhk.instances.instance import Instance
from gpuhk.runtime.machine import require_memory
from gpuhk.verify.certificate import verify
from gpuhk.verify.exact_costs import exact_costs, margin_of
from gpuhk.verify.fields import Refusal, floats, indices, require
from gpuhk.verify.paths import closed_for_a_tree
from gpuhk.verify.search_tree import SearchTree

_BYTES_PER_PAIR = 300  # of cities, for a few of Python's integers
_LENGTH_ERROR = Fraction(1, 2**50)  # the stated length may be off by this share of the tour's size


class Verdict(NamedTuple):
    optimal: bool
    reason: str
    length: float = math.nan  # the tour's, if it is optimal
    margin: float = math.nan  # no tour is shorter by so much; 0 if none is shorter at all


def verify_optimality(instance: Instance, stored: dict[str, Any]) -> Verdict:
    try:
        is_own = stored.get("digest") == digest_of(instance)
        require(is_own, why_another(instance, stored.get("metric"), "path" in stored))
        tour = indices(stored.get("tour"), instance.n, "a city of the tour")
        length, size = _measured(instance, tour)
        stated = Fraction(floats(stored.get("length"), (), "the length"))
        require(abs(stated - length) <= _LENGTH_ERROR * size, "the tour has another length")
        margin = _check_proof(instance, tour, length, size, stored)
    except Refusal as refusal:
        return Verdict(False, str(refusal))
    by = f" by {margin:.2g} or more" if margin else ""
    return Verdict(True, f"no tour is shorter{by}", float(length), margin)


def _measured(instance: Instance, tour: np.ndarray) -> tuple[Fraction, Fraction]:
    """Return the exact sums of a tour's costs and of their absolute values, if it is allowed."""
    require(len(tour) == instance.n, "the tour misses a city")
    require(instance.start in (None, tour[0]), "the path starts at another city")
    require(instance.end in (None, tour[-1]), "the path ends at another city")
    tour, following = (tour[:-1], tour[1:]) if instance.path else (tour, np.roll(tour, -1))
    steps = set(zip(tour.tolist(), following.tolist(), strict=True))
    steps |= {(b, a) for a, b in steps if instance.symmetric}
    require(steps >= set(map(tuple, instance.fixed_edges.tolist())), "the tour lacks a fixed edge")
    costs = instance.costs(tour, following)[: instance.n if instance.n > 1 else 0]
    require((costs < LARGEST_COST).all(), "the tour uses a forbidden edge")
    exact = list(map(Fraction, costs.tolist()))
    return sum(exact, Fraction()), sum(map(abs, exact), Fraction())


def _check_proof(
    instance: Instance, tour: np.ndarray, length: Fraction, size: Fraction, stored: dict[str, Any]
) -> float:
    """Raise a `Refusal` unless no tour is shorter by the margin, and return that."""
    if instance.n + instance.path < 4:
        try:
            other = _measured(instance, tour[::-1])[0]
        except Refusal:
            other = length
        require(length <= other, "the tour is shorter the other way round")
        return 0.0
    if "penalties" in stored:
        return _check_penalties(instance, length, size, stored)
    require_memory(_BYTES_PER_PAIR * instance.n**2, f"{instance.name}: checking its certificate")
    if instance.path:
        instance, tour = closed_for_a_tree(instance, tour)
    costs = exact_costs(instance, tour, stored)
    SearchTree(costs, instance.symmetric, stored).check()
    return costs.margin


def _check_penalties(
    instance: Instance, length: Fraction, size: Fraction, stored: dict[str, Any]
) -> float:
    shape = (instance.n,) if instance.symmetric else (instance.n, 2)
    margin = margin_of(size or _least_cost(instance), instance.integral)
    claim = float(length - margin)
    claim = claim if claim > length - margin else math.nextafter(claim, math.inf)
    penalties = floats(stored["penalties"], shape, "a penalty")
    certificate = Certificate(stored["digest"], instance.metric.name, claim, penalties)
    require(verify(instance, certificate).valid, "the penalties prove too little")
    return 0.0 if instance.integral and margin == 1 else float(margin)


def _least_cost(instance: Instance) -> Fraction:
    """Return the least absolute cost other than zero, which stands in for a size of zero."""
    least, cities = LARGEST_COST, np.arange(instance.n)
    for city in range(instance.n):
        sizes = np.abs(np.delete(instance.costs(city, cities), city))
        least = sizes[sizes > 0].min(initial=least)
    return Fraction(least if least < LARGEST_COST else 1)
