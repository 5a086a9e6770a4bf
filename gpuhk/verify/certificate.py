"""Check a certificate: a claimed bound, with the penalties that are to prove it.

Every tour is a 1-tree, and the penalties pi add 2 sum(pi) to its length. So for any penalties no
tour is shorter than the value of Held and Karp (1970),

    w(pi) = (weight of a minimum 1-tree under cost + pi[i] + pi[j]) - 2 sum(pi).

A claim is valid if it is at most w(pi). The tree comes from Prim's algorithm, one row of costs at a
time, or from `boruvka.py` for many points. Its weight is rounded down as `rounding.py` describes,
so a claim above w(pi) is never accepted. A claim that only this rounding could have refused is
tried again in exact integers, unless the instance is one for `boruvka.py`.

Every tour holds the fixed edges, so the 1-tree must hold them too. With asymmetric costs, pi has
the shape (N, 2): a penalty for leaving each city and one for entering it, each of which a tour pays
once. A pair of cities then weighs as its lighter arc, and city 0 has one arc out and one in.
An open path is first closed, as `paths.py` describes.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from gpuhk.formats.outputs.certificates import Certificate, digest_of, why_another
from gpuhk.instances.checks import LARGEST_COST
from gpuhk.instances.instance import Instance
from gpuhk.verify.paths import closed_for_a_bound
from gpuhk.verify.rounding import is_on_grid, lowered_penalties, lowered_weights, sum_rounded_down

# Prim's algorithm takes quadratic time. For more points than this, Boruvka's is used.
PRIM_UP_TO = 20_000
_ROUNDING = 2.0**-50  # rounding down takes less than this share of the numbers in a weight
_FRACTION_BITS = 1126  # 2^-1074 is the least float, and `frexp` gives it a mantissa of 53 bits

Weights = Callable[[Any, Any], np.ndarray]  # the weights from cities i to cities j, broadcast


class Verdict(NamedTuple):
    valid: bool
    reason: str
    recomputed: float | None = None  # w(pi) rounded down; None for the wrong instance
    arithmetic: str | None = None


class _Value(NamedTuple):
    """An enclosure of w(pi): it lies between `least` and `least + error`."""

    least: float | Fraction
    error: float


def verify(instance: Instance, certificate: Certificate) -> Verdict:
    """Decide whether the certificate belongs to the instance, and proves the bound it claims."""
    shape = (instance.n,) if instance.symmetric else (instance.n, 2)
    if certificate.digest != digest_of(instance) or certificate.penalties.shape != shape:
        return Verdict(False, why_another(instance, certificate.metric, certificate.is_path))
    pi, claim = certificate.penalties.copy(), certificate.bound
    if instance.path:
        instance, pi = closed_for_a_bound(instance), np.insert(pi, 0, 0.0, axis=0)
    if not instance.symmetric:
        instance = _with_fixed_arcs_alone(instance)
    pi[0] = 0.0  # every 1-tree pays city 0's penalty just as a tour does
    value = _in_floats(instance, pi)
    if value.least < claim <= value.least + value.error and not _needs_boruvka(instance):
        value = _in_integers(instance, pi)
    valid = bool(value.least >= claim)
    reason = "prove the bound" if valid else "prove less than the bound claimed"
    arithmetic = "float64" if value.error else "exact integers"
    return Verdict(valid, f"the penalties {reason}", _float_below(value.least), arithmetic)


def _float_below(value: float | Fraction) -> float:
    return float(value) if float(value) <= value else math.nextafter(float(value), -math.inf)


def _with_fixed_arcs_alone(instance: Instance) -> Instance:
    """Forbid all other arcs out of a fixed arc's tail or into its head. No tour uses them."""
    matrix = instance.data.copy() if len(instance.fixed_edges) else instance.data
    for tail, head in instance.fixed_edges.tolist():
        matrix[tail] = matrix[:, head] = np.inf
        matrix[tail, head] = instance.data[tail, head]
    return replace(instance, data=matrix, fixed_edges=instance.fixed_edges[:0])


def _paid(pi: np.ndarray, i: Any, j: Any) -> np.ndarray:
    """Return the penalties that the edges or arcs from i to j pay."""
    return pi[i] + pi[j] if pi.ndim == 1 else pi[i, 0] + pi[j, 1]


def _in_floats(instance: Instance, pi: np.ndarray) -> _Value:
    """Enclose w(pi) in float64. The `error` only decides whether integers are worth trying."""
    is_exact = instance.integral and bool(is_on_grid(pi).all())
    low = lowered_penalties(pi, is_exact)

    def weights(i: Any, j: Any) -> np.ndarray:
        return _costs(instance, i, j) + _paid(low, i, j)

    if _needs_boruvka(instance):
        from gpuhk.verify.boruvka import spanning_tree  # SciPy is slow to load

        rounded = np.r_[_hub_weights(instance, weights), weights(*spanning_tree(instance, low).T)]
    else:
        rounded = np.array(_one_tree_weights(instance, weights, pi.ndim == 2))
    tree = lowered_weights(rounded, is_exact)
    # A tour pays each penalty twice, or once if a city has two.
    value = sum_rounded_down(np.r_[tree, -(2 // pi.ndim) * pi.ravel()].tolist())
    # If nothing was lowered, the sum is a multiple of 2^-24, and below 2^29 that is a float.
    if is_exact and np.array_equal(tree, rounded) and abs(value) < 2**29:
        return _Value(value, 0.0)
    size = np.abs(tree).sum() + 2 * instance.n * np.abs(pi).max()
    return _Value(value, max(float(_ROUNDING * size), np.finfo(float).tiny))


def _in_integers(instance: Instance, penalties: np.ndarray) -> _Value:
    """Compute w(pi) exactly, taking the float64 costs as the true ones."""
    pi = _as_integers(penalties)

    def weights(i: Any, j: Any) -> np.ndarray:
        return _as_integers(_costs(instance, i, j)) + _paid(pi, i, j)

    total = sum(_one_tree_weights(instance, weights, pi.ndim == 2)) - (2 // pi.ndim) * pi.sum()
    return _Value(Fraction(total, 2**_FRACTION_BITS), 0.0)


def _as_integers(floats: np.ndarray) -> np.ndarray:
    """Convert floats exactly to Python's integers, in units of 2^-_FRACTION_BITS."""
    mantissas, exponents = np.frexp(floats)
    digits = np.ldexp(mantissas, 53).astype(np.int64).astype(object)
    return digits << (exponents + (_FRACTION_BITS - 53)).astype(object)


def _costs(instance: Instance, i: Any, j: np.ndarray) -> np.ndarray:
    return np.minimum(instance.costs(i, j), LARGEST_COST)


def _needs_boruvka(instance: Instance) -> bool:
    """It takes no fixed edges, other than those at city 0."""
    is_free = not instance.fixed_edges.all(axis=1).any()
    return instance.n > PRIM_UP_TO and instance.points is not None and is_free


def _one_tree_weights(instance: Instance, weights: Weights, directed: bool) -> list[Any]:
    """Return the N weights of a minimum 1-tree.

    Up to three cities have only one tour and its reverse, so the lighter of those is taken.
    """
    cities = np.arange(instance.n)
    if instance.n < 4:
        tours = (weights(cities, np.roll(cities, step)).tolist() for step in (1, -1))
        return min(tours, key=lambda tour: sum(map(Fraction, tour)))
    if directed:
        hub = [min(weights(0, cities[1:]).tolist()), min(weights(cities[1:], 0).tolist())]
        return hub + _prim(cities[1:], lambda i, j: np.minimum(weights(i, j), weights(j, i)), {})
    tree = _prim(cities[1:], weights, _partners(instance.fixed_edges))
    return _hub_weights(instance, weights) + tree


def _hub_weights(instance: Instance, weights: Weights) -> list[Any]:
    """Return the weights of city 0's two edges: its fixed ones, and then its lightest."""
    others = np.arange(1, instance.n)
    spokes = weights(0, others)
    is_fixed = np.isin(others, _partners(instance.fixed_edges).get(0, []))
    return np.r_[spokes[is_fixed], np.sort(spokes[~is_fixed])][:2].tolist()


def _partners(edges: np.ndarray) -> dict[int, list[int]]:
    """Map each city to its neighbours along these edges."""
    partners: dict[int, list[int]] = {}
    for a, b in np.r_[edges, edges[:, ::-1]].tolist():
        partners.setdefault(a, []).append(b)
    return partners


def _prim(cities: np.ndarray, weights: Weights, partners: dict[int, list[int]]) -> list[Any]:
    """Return the weights of a minimum spanning tree among those that hold the fixed edges.

    A city's `partners` follow it into the tree at once, by their fixed edges. That is Prim's
    algorithm with each path of fixed edges contracted.
    """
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
