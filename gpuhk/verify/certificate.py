"""Recheck a certificate, with none of the ascent's or the LP solver's code.

The check is Prim's algorithm, a row of costs at a time. Whole costs are handled in integers: a
float is a fraction over a power of two, so the penalties scale to integers too.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from gpuhk.formats.certificates import Certificate, digest_of
from gpuhk.instances.checks import LARGEST_COST
from gpuhk.instances.instance import Instance
from gpuhk.runtime.machine import thread_count

# Prim's time is quadratic. For more points than this the k-d search finds the spanning tree.
PRIM_UP_TO = 20_000

Weights = Callable[[Any, np.ndarray], np.ndarray]


class Verdict(NamedTuple):
    valid: bool
    reason: str
    recomputed: float | None = None
    arithmetic: str | None = None


def verify(instance: Instance, certificate: Certificate) -> Verdict:
    if certificate.digest != digest_of(instance) or len(certificate.penalties) != instance.n:
        read_as = f" ({certificate.metric}, not {instance.metric.name})"
        other = read_as if certificate.metric != instance.metric.name else ""
        return Verdict(False, f"the certificate is for another instance{other}")
    pi, arithmetic = certificate.penalties, "exact integers" if instance.integral else "float64"
    value: Fraction | None
    if not instance.integral:
        value = _value(instance, pi, lambda i, j: _costs(instance, i, j) + (pi[i] + pi[j]))
    else:
        value = _in_machine_integers(instance, certificate)
        if value is None or value < certificate.bound:
            value = _in_big_integers(instance, pi)
    if value < certificate.bound:
        return Verdict(
            False, "the penalties prove less than the bound claimed", float(value), arithmetic
        )
    return Verdict(True, "the penalties prove the bound", float(value), arithmetic)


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
        return (costs.astype(np.int64) << shift) + pi[i] + pi[j]

    return _value(instance, pi, weights, certificate.penalties) / 2**shift


def _in_big_integers(instance: Instance, penalties: np.ndarray) -> Fraction:
    fractions = [Fraction(x) for x in penalties]
    scale = max(x.denominator for x in fractions)
    pi = np.array([int(x * scale) for x in fractions], object)

    def weights(i: Any, j: np.ndarray) -> np.ndarray:
        return np.array([int(x) * scale for x in _costs(instance, i, j)], object) + pi[i] + pi[j]

    return _value(instance, pi, weights, penalties) / scale


def _costs(instance: Instance, i: Any, j: np.ndarray) -> np.ndarray:
    return np.minimum(instance.costs(i, j), LARGEST_COST)


def _value(
    instance: Instance, pi: np.ndarray, weights: Weights, unscaled: np.ndarray | None = None
) -> Fraction:
    """The lightest 1-tree's weight less twice the penalties, summed without rounding."""
    n, cities = instance.n, np.arange(instance.n)
    if n < 4:
        chosen = weights(cities, np.roll(cities, 1)).tolist()
    else:
        chosen = np.sort(weights(0, cities[1:]))[:2].tolist()
        if n <= PRIM_UP_TO or instance.points is None:
            chosen += _prim(cities[1:], weights)
        else:
            chosen += weights(
                *_searched_tree(instance, pi if unscaled is None else unscaled).T
            ).tolist()
    return sum(map(Fraction, chosen), Fraction()) - 2 * sum(map(Fraction, pi.tolist()))


def _prim(cities: np.ndarray, weights: Weights) -> list[Any]:
    outside, chosen = cities[1:].copy(), []
    nearest = weights(cities[0], outside)
    while len(outside):
        k = nearest.argmin()
        city = outside[k]
        chosen += nearest[k : k + 1].tolist()
        outside[k], nearest[k] = outside[-1], nearest[-1]
        outside = outside[:-1]
        nearest = np.minimum(nearest[:-1], weights(city, outside))
    return chosen


def _searched_tree(instance: Instance, pi: np.ndarray) -> np.ndarray:
    from gpuhk.geometry.one_tree import minimum_tree
    from gpuhk.geometry.prepare import cities_of

    cities = cities_of(instance)
    return cities.original[minimum_tree(cities, pi[cities.original], thread_count(None)).tree]
