"""Recheck a certificate, with none of the ascent's or the LP solver's code.

The check is Prim's algorithm, a row of costs at a time. Whole costs are handled in integers: a
float is a fraction over a power of two, so the penalties scale to integers too.

The 1-tree holds any fixed edges. With asymmetric costs, a pair of cities weighs what its lighter
arc does, and city 0 has one arc out and one in.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from gpuhk.formats.certificates import Certificate, digest_of
from gpuhk.instances.checks import LARGEST_COST
from gpuhk.instances.instance import Instance

# Prim's time is quadratic. For more points than this the tree is Boruvka's, on float64 weights.
PRIM_UP_TO = 20_000

Weights = Callable[[Any, Any], np.ndarray]


class Verdict(NamedTuple):
    valid: bool
    reason: str
    recomputed: float | None = None
    arithmetic: str | None = None


def verify(instance: Instance, certificate: Certificate) -> Verdict:
    shape = (instance.n,) if instance.symmetric else (instance.n, 2)
    if certificate.digest != digest_of(instance) or certificate.penalties.shape != shape:
        read_as = f" ({certificate.metric}, not {instance.metric.name})"
        other = read_as if certificate.metric != instance.metric.name else ""
        return Verdict(False, f"the certificate is for another instance{other}")
    if not instance.symmetric:
        instance = _with_fixed_arcs_alone(instance)
    pi, arithmetic = certificate.penalties, "exact integers" if instance.integral else "float64"
    value: Fraction | None
    if not instance.integral:
        value = _value(instance, pi, lambda i, j: _costs(instance, i, j) + _paid(pi, i, j))
    else:
        value = _in_machine_integers(instance, certificate)
        if value is None or value < certificate.bound:
            value = _in_big_integers(instance, pi)
    if value < certificate.bound:
        return Verdict(
            False, "the penalties prove less than the bound claimed", float(value), arithmetic
        )
    return Verdict(True, "the penalties prove the bound", float(value), arithmetic)


def _with_fixed_arcs_alone(instance: Instance) -> Instance:
    """No tour leaves the tail of a fixed arc, or enters its head, in another way."""
    matrix = instance.data.copy() if len(instance.fixed_edges) else instance.data
    for tail, head in instance.fixed_edges.tolist():
        matrix[tail] = matrix[:, head] = np.inf
        matrix[tail, head] = instance.data[tail, head]
    return replace(instance, data=matrix, fixed_edges=instance.fixed_edges[:0])


def _paid(pi: np.ndarray, i: Any, j: Any) -> np.ndarray:
    """The penalties on the way from i to j."""
    return pi[i] + pi[j] if pi.ndim == 1 else pi[i, 0] + pi[j, 1]


def _in_machine_integers(instance: Instance, certificate: Certificate) -> Fraction | None:
    """Quick, with penalties rounded and costs capped to fit. Neither can make it too high."""
    lowest = 0.0 if instance.points is not None else np.fmin.reduce(instance.data, axis=None)
    largest = max(abs(certificate.bound), 2 * np.abs(certificate.penalties).max(), -lowest, 1.0)
    if not largest < 2.0**59:
        return None
    shift = 60 - math.frexp(largest)[1]
    pi = np.rint(np.ldexp(certificate.penalties, shift)).astype(np.int64)

    def weights(i: Any, j: np.ndarray) -> np.ndarray:
        costs = np.minimum(instance.costs(i, j), 2.0 ** (61 - shift))
        return (costs.astype(np.int64) << shift) + _paid(pi, i, j)

    return _value(instance, pi, weights, certificate.penalties) / 2**shift


def _in_big_integers(instance: Instance, penalties: np.ndarray) -> Fraction:
    fractions = [Fraction(x) for x in penalties.ravel()]
    scale = max(x.denominator for x in fractions)
    pi = np.array([int(x * scale) for x in fractions], object).reshape(penalties.shape)

    def weights(i: Any, j: np.ndarray) -> np.ndarray:
        return np.array([int(x) * scale for x in _costs(instance, i, j)], object) + _paid(pi, i, j)

    return _value(instance, pi, weights, penalties) / scale


def _costs(instance: Instance, i: Any, j: np.ndarray) -> np.ndarray:
    return np.minimum(instance.costs(i, j), LARGEST_COST)


def _value(
    instance: Instance, pi: np.ndarray, weights: Weights, unscaled: np.ndarray | None = None
) -> Fraction:
    """The lightest 1-tree's weight less the penalties that a tour pays, summed without rounding."""
    cities = np.arange(instance.n)
    paid = (2 // pi.ndim) * _sum(pi.ravel().tolist())
    if instance.n < 4:
        return min(_sum(weights(cities, np.roll(cities, x)).tolist()) for x in (1, -1)) - paid
    if pi.ndim == 2:
        hub = [weights(0, cities[1:]).min(), weights(cities[1:], 0).min()]
        tree = _prim(cities[1:], lambda i, j: np.minimum(weights(i, j), weights(j, i)), {})
        return _sum([*np.array(hub).tolist(), *tree]) - paid
    partners = _partners(instance.fixed_edges)
    spokes, is_fixed = weights(0, cities[1:]), np.isin(cities[1:], partners.get(0, []))
    hub = np.r_[spokes[is_fixed], np.sort(spokes[~is_fixed])][:2].tolist()
    if instance.n <= PRIM_UP_TO or instance.points is None or partners:
        return _sum(hub + _prim(cities[1:], weights, partners)) - paid
    from gpuhk.verify.boruvka import spanning_tree  # SciPy is slow to load

    edges = spanning_tree(instance, pi if unscaled is None else unscaled)
    return _sum(hub + weights(*edges.T).tolist()) - paid


def _sum(numbers: list[Any]) -> Fraction:
    return sum(map(Fraction, numbers), Fraction())


def _partners(edges: np.ndarray) -> dict[int, list[int]]:
    partners: dict[int, list[int]] = {}
    for a, b in np.r_[edges, edges[:, ::-1]].tolist():
        partners.setdefault(a, []).append(b)
    return partners


def _prim(cities: np.ndarray, weights: Weights, partners: dict[int, list[int]]) -> list[Any]:
    """A city's partners follow it into the tree at once, by their fixed edges."""
    city, outside, chosen = cities[0], cities[1:].copy(), []
    nearest, forced = weights(city, outside), []
    while len(outside):
        forced += [(city, other) for other in partners.get(city, []) if other in outside]
        if forced:
            before, city = forced.pop()
            k = np.flatnonzero(outside == city)[0]
            nearest[k] = weights(before, outside[k : k + 1])[0]
        else:
            k = nearest.argmin()
        city = outside[k]
        chosen += nearest[k : k + 1].tolist()
        outside[k], nearest[k] = outside[-1], nearest[-1]
        outside = outside[:-1]
        nearest = np.minimum(nearest[:-1], weights(city, outside))
    return chosen
