"""LPs on all edges of a few cities, for the tests of the simplex method and of branch and cut."""

from itertools import combinations

import numpy as np

from gpuhk.lp.cuts import Ragged
from gpuhk.lp.simplex import programme
from gpuhk.lp.simplex.pool import empty_pool, extended
from tests.kernels import from_python

NOTHING = np.zeros(0, bool)
_without_edges = from_python(programme.without_edges)


def all_edges(n):
    return np.array(list(combinations(range(n), 2)), np.uint32)


def first_programme(n, costs, potentials):
    lp = _without_edges(n, 0, potentials)
    return programme.revised(lp, NOTHING, all_edges(n), costs, lp.cuts)


def with_cuts(lp, cuts, entries, dropped=NOTHING):
    """Add cuts, each a list of entries, to the LP and to the pool `cuts`."""
    numbers = cuts.size + np.arange(len(entries), dtype=np.int32)
    lp = programme.revised(lp, dropped, lp.edges[:0], lp.costs[:0], numbers)
    return lp, extended(cuts, Ragged.of(entries), 0)


def no_cuts(n):
    return empty_pool(n, all_edges(n))


def dense(terms, length):
    values = np.zeros(length, int)
    values[terms >> 8] = terms.astype(np.int8)
    return values


def rows_and_multiples(pool, numbers):
    """Return the sparsified rows, and how often each degree equation was subtracted from them."""
    lists = np.split(pool.terms.items, pool.terms.starts[1 : 2 * pool.size + 1])
    n, edge_count = len(pool.at.starts) - 1, len(pool.edges)
    rows = [dense(lists[2 * cut], edge_count) for cut in numbers]
    multiples = [dense(lists[2 * cut + 1], n) for cut in numbers]
    return (
        np.array(rows, int).reshape(len(rows), edge_count),
        np.array(multiples, int).reshape(-1, n),
    )


def rows_and_sides(pool, numbers):
    """Return the cuts as they were before degree equations were subtracted."""
    rows, multiples = rows_and_multiples(pool, numbers)
    sides = pool.sides[numbers] + 2 * multiples.sum(axis=1)
    return rows + multiples[:, pool.edges].sum(axis=2), sides
