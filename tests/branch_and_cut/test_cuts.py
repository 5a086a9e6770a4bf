from collections import namedtuple
from itertools import combinations, permutations, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuhk
from gpuhk.branch_and_cut.cuts import separator
from gpuhk.branch_and_cut.cuts.combs import violated_combs
from gpuhk.branch_and_cut.cuts.dominoes import light_dominoes
from gpuhk.branch_and_cut.cuts.inequalities import FIRST, HANDLE, SECOND, parity_entries
from gpuhk.branch_and_cut.cuts.separator import LATELY, deepest, separate
from gpuhk.branch_and_cut.cuts.smoothing import smoothed
from gpuhk.branch_and_cut.cuts.support import NOTHING, merged_support, shrunk_support
from gpuhk.branch_and_cut.cuts.tight_sets import nearly_tight_sets
from gpuhk.branch_and_cut.cuts.tightening import tightened
from gpuhk.lp.cuts import Ragged, incidence
from gpuhk.lp.simplex.entries import subtour_entries
from gpuhk.lp.simplex.pool import empty_pool, extended, rewritten
from tests.kernels import from_python
from tests.lp.programmes import first_programme, no_cuts, rows_and_sides
from tests.oracles import uniform

N = 8
CITIES = np.arange(N, dtype=np.uint32)
EDGES = np.array(list(combinations(range(N), 2)), np.uint32)

merged = from_python(merged_support)
Cuts = namedtuple("Cuts", "rows sides")


def parity_cuts(node, edges, labels):
    pool = extended(empty_pool(len(node), edges), parity_entries(node, labels), 0)
    return Cuts(*rows_and_sides(pool, np.arange(pool.size)))


def separated(n, x):
    lp = first_programme(n, x, np.zeros(n))
    lp.x[: len(x)] = x
    pool, numbers = separate(lp, no_cuts(n), 1.0, 0, 100, np.zeros(1, np.uint64))
    return Cuts(*rows_and_sides(pool, numbers))


def as_x(n, cycles):
    used = np.zeros((n, n))
    for cycle in cycles:
        used[cycle, np.roll(cycle, 1)] = 1
    return (used + used.T)[np.triu_indices(n, 1)]


TOURS = np.array([as_x(N, [(0, *rest)]) for rest in permutations(range(1, N))])


def violations(cuts, x):
    return cuts.sides - cuts.rows @ x


def unshrunk(n, edges, x):
    return merged(edges, x, np.arange(n, dtype=np.uint32))


@given(st.integers(0, 10**6))
def test_no_labels_give_a_cut_that_a_tour_violates(seed):
    random = np.random.default_rng(seed)
    labels = random.integers(0, 8, (300, N, 3), np.uint64)
    labels[:250, :, SECOND] &= ~labels[:250, :, FIRST]  # the others are mostly no dominoes
    cuts = parity_cuts(CITIES, EDGES, labels)
    assert 20 < len(cuts.sides) < 250
    assert (cuts.sides <= TOURS @ cuts.rows.T).all()


def fractional_point(random):
    """Two triangles at one half, joined by paths at 1, mixed with some tours."""
    a, b, c, d, e, f, g, h = random.permutation(N)
    one, other = as_x(N, [(a, b, c), (d, e, f)]), np.zeros((N, N))
    other[[a, b, c, g, h], [d, e, g, h, f]] = 1
    prism = one / 2 + (other + other.T)[np.triu_indices(N, 1)]
    shares = random.dirichlet([4, 0.5, 0.5])
    return shares @ [prism, *random.choice(TOURS, 2)]


def test_a_path_of_edges_at_one_shrinks_to_one_edge():
    x = as_x(N, [(0, 1, 2), (3, 4, 5)]) / 2
    x[
        [
            k
            for k, edge in enumerate(EDGES.tolist())
            if edge in ([0, 3], [1, 4], [2, 6], [6, 7], [5, 7])
        ]
    ] = 1
    support = shrunk_support(EDGES, incidence(N, EDGES), x, NOTHING)
    assert sorted(support.x) == [0.5] * 6 + [1.0] * 3
    assert len(set(support.node[:6])) == 6


def most_violated_blossom(x):
    worst = 0.0
    for inside in product([False, True], repeat=N - 1):
        sides = np.array([False, *inside])[EDGES]
        leaving = x[(sides[:, 0] != sides[:, 1]) & (x > 0)]
        even, odd = 0.0, np.inf  # the least weights with so many teeth
        for value in leaving:
            even, odd = min(even + value, odd + 1 - value), min(odd + value, even + 1 - value)
        worst = max(worst, 1 - odd)
    return worst


@given(st.integers(0, 10**6))
def test_shrinking_leaves_every_node_a_degree_of_two(seed):
    random = np.random.default_rng(seed)
    x = random.dirichlet([1, 1]) @ random.choice(TOURS, 2)
    support = shrunk_support(EDGES, incidence(N, EDGES), x, NOTHING)
    degrees = np.bincount(support.edges.ravel(), np.repeat(support.x, 2))
    assert degrees == pytest.approx([2] * (support.node.max() + 1))


def test_the_smoothed_point_leans_towards_edges_of_small_reduced_cost():
    x = as_x(N, [range(N)])
    lp = first_programme(N, x, np.zeros(N))
    swap = as_x(N, [(0, 1, 2, 3, 7, 6, 5, 4)]) - x  # a 2-opt move that costs nothing
    lp.x[: len(x)], lp.reduced[: len(x)] = x, np.where(swap, 0, 100 - 200 * x)
    moved = smoothed(lp, 1.0)[0] - x
    assert moved.max() > 0.01
    assert moved == pytest.approx(moved.max() * swap)


def test_a_comb_is_found_where_no_blossom_is_violated():
    # The prism, with each of its six nodes made into a pair of cities.
    n, x = 12, np.zeros((12, 12))
    for node in range(6):
        first, following = 2 * node, 2 * (node // 3 * 3 + (node + 1) % 3)
        x[first, first + 1], x[first, following + 1] = 1.0, 0.5
    x[range(6), range(6, 12)] = 0.5
    edges = np.array(list(combinations(range(n), 2)), np.uint32)
    x = (x + x.T)[np.triu_indices(n, 1)]
    assert np.bincount(edges.ravel(), np.repeat(x, 2)).tolist() == [2.0] * n
    support = unshrunk(n, edges, x)
    keys = np.random.default_rng(0).integers(1, 2**64, n, np.uint64)
    dominoes = light_dominoes(support, nearly_tight_sets(support, keys))
    labels = violated_combs(support, dominoes, np.zeros(1), 10)
    assert violations(parity_cuts(support.node, edges, labels), x).max() == pytest.approx(1)
    assert labels[0, :, HANDLE].any()
    assert violations(separated(n, x), x).max() == pytest.approx(1)


@given(st.integers(0, 10**6))
def test_the_separator_yields_cuts_that_only_the_point_violates(seed):
    x = fractional_point(np.random.default_rng(seed))
    cuts = separated(N, x)
    assert (violations(cuts, x) > 0).all()
    assert (cuts.sides <= TOURS @ cuts.rows.T).all()
    assert len(cuts.sides) or most_violated_blossom(x) < 0.5  # a heuristic may miss weaker ones


def test_tightening_makes_violated_cuts_of_those_that_the_lp_obeys(monkeypatch):
    found = []

    def recording(support, pool, cuts):
        labels = tightened(support, pool, cuts)
        nodes = np.arange(labels.shape[1], dtype=np.uint32)
        on_support = parity_cuts(nodes, support.edges, labels)
        assert (violations(on_support, support.x) > 0).all()
        found.append(parity_cuts(support.node, edges, labels))
        return labels

    monkeypatch.setattr(separator, "SMALL_UP_TO", 0)
    monkeypatch.setattr(separator, "tightened", recording)
    edges = np.array(list(combinations(range(90), 2)), np.uint32)
    count = 0
    for seed in range(5):
        found.clear()
        tour = as_x(90, [gpuhk.tour(uniform(90, seed), True).order])
        assert all((violations(cuts, tour) <= 0).all() for cuts in found)
        count += sum(len(cuts.sides) for cuts in found)
    assert count > 20


def test_the_pool_forgets_repeats_and_idle_cuts():
    x, sets = as_x(N, [(0, 1, 2), (3, 4, 5, 6, 7)]), [[0, 1, 2], [0, 3], [0, 1, 2], [3, 4, 5, 6, 7]]
    cuts = subtour_entries(N, Ragged.of([np.array(cities) for cities in sets]))
    pool = extended(no_cuts(N), cuts, 0)
    assert deepest(pool, x, LATELY, 5).tolist() == [0]
    pool = rewritten(pool, EDGES[::-1].copy(), 1)
    assert np.diff(pool.sets.starts).tolist() == [3, 0, 0, 0]
    assert deepest(pool, x[::-1].copy(), 2 * LATELY, 5).tolist() == [0]
    assert not len(deepest(pool, x[::-1].copy(), 3 * LATELY + 1, 5))


@given(st.integers(0, 10**6))
def test_nearly_tight_sets_have_their_borders(seed):
    random = np.random.default_rng(seed)
    support = unshrunk(N, EDGES, fractional_point(random))
    sets = nearly_tight_sets(support, random.integers(1, 2**64, N, np.uint64))
    members, borders = (
        np.unpackbits(words.view(np.uint8), axis=1, bitorder="little") for words in sets[:2]
    )
    leaves = members[:, support.edges[:, 0]] != members[:, support.edges[:, 1]]
    assert (borders[:, : len(support.x)] == leaves).all()
    assert sets.leaving == pytest.approx(leaves @ support.x)
    assert (members.sum(axis=1) == 1).sum() == N


def test_all_light_pairs_of_sets_become_dominoes(monkeypatch):
    counts = []

    def checking(support, sets):
        found = light_dominoes(support, sets)
        members = np.unpackbits(sets.members.view(np.uint8), axis=1, bitorder="little") * 1.0
        joins = members[:, support.edges[:, 0]] * support.x @ members[:, support.edges[:, 1]].T
        shared, leaving = joins + joins.T, sets.leaving[:, None] + sets.leaving
        is_domino = (members @ members.T == 0) & (shared > 0) & (leaving - 2 * shared > 1)
        weights = np.where(is_domino & np.tri(len(shared), dtype=bool), leaving - shared - 3, 9)
        assert found.weights == pytest.approx(weights[tuple(found.halves.T)].clip(0), abs=1e-5)
        weights[tuple(found.halves.T)] = 9
        assert weights.min(initial=9) > 0.34
        counts.append(len(sets.leaving))
        return found

    monkeypatch.setattr(separator, "light_dominoes", checking)
    gpuhk.tour(uniform(90, 1), True)
    assert max(counts) > 128
