from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from gpuhk.ascent.protocol import new_monitor
from gpuhk.branch_and_cut.proof import price, prove
from gpuhk.lp.simplex import factors
from gpuhk.lp.simplex.dual import CUT_OFF, SOLVED, Goal, solve
from gpuhk.lp.simplex.entries import TAGS
from gpuhk.lp.simplex.pool import rewritten
from gpuhk.lp.simplex.programme import duals_of, idle_cuts, revised
from gpuhk.lp.simplex.vectors import padded_zeros
from gpuhk.lp.table import new_table
from tests.kernels import from_python
from tests.lp.programmes import (
    all_edges,
    first_programme,
    no_cuts,
    rows_and_multiples,
    rows_and_sides,
    with_cuts,
)

N = 12
EDGES = all_edges(N)
E = len(EDGES)
DEGREES = (np.arange(N)[:, None, None] == EDGES).sum(axis=2)
GOAL = Goal(1000.0, 1e-12)

empty_matrix, enter, factorise, solve_both, solve_transposed, update = (
    from_python(getattr(factors, name))
    for name in ("empty_matrix", "enter", "factorise", "solve_both", "solve_transposed", "update")
)


@given(st.integers(0, 10**6), st.integers(1, 70))
def test_the_factors_solve_systems_after_updates_and_with_dependent_columns(seed, m):
    random, work = np.random.default_rng(seed), factors.new_factors(70)
    has_slack = random.random(m) < 0.3
    columns = random.integers(1, 4, (m, m - has_slack.sum())) * 1.0
    columns *= random.random(columns.shape) < 3 / m
    matrix = empty_matrix(work, has_slack, columns.shape[1])
    for row, column in np.argwhere(columns).tolist():
        enter(matrix, work, row, column, columns[row, column])
    places, basis = factorise(matrix, work)[: columns.shape[1]], -np.eye(m)
    basis[:, places[places >= 0]] = columns[:, places >= 0]
    assert not work.values.any() and not work.patterns.any()
    assert (places >= 0).sum() == np.linalg.matrix_rank(
        np.c_[columns, -np.eye(m)[:, has_slack]]
    ) - has_slack.sum()
    for _ in range(4):
        sides = random.normal(size=(3, m))
        solved = from_python(padded_zeros)(3, m)[:, :m]
        solved[:] = sides
        solve_both(work, solved[0], solved[1])
        solve_transposed(work, solved[2])
        products = [basis @ solved[0], basis @ solved[1], solved[2] @ basis]
        assert np.allclose(products, sides, atol=1e-6)
        place = int(np.abs(solved[0]).argmax())
        basis[:, place] = sides[0]
        update(work, place, solved[0])


def random_cuts(random, count):
    """Subtour cuts, and combs with three teeth of two cities."""
    cuts = []
    for k in range(count):
        cities = random.permutation(N)
        comb = np.r_[cities[:6] * TAGS + np.arange(1, 7), cities[[0, 2, 4, 6]] * TAGS]
        cuts.append(comb if k % 2 else np.sort(cities[: random.integers(2, 7)]) * TAGS + 1)
    return cuts


def table_of(costs):
    table = new_table(N, 0, False)
    table.arcs[:, EDGES[:, 0], EDGES[:, 1]] = table.arcs[:, EDGES[:, 1], EDGES[:, 0]] = costs
    return table


@given(st.integers(0, 10**6))
def test_values_agree_with_scipy_as_cuts_come_and_go_and_edges_are_fixed(seed):
    random, work = np.random.default_rng(seed), factors.new_factors(200)
    costs = random.normal(size=E)
    lp, pool = first_programme(N, costs, random.normal(size=N)), no_cuts(N)
    for edge in random.permutation(E):
        lp, pool = with_cuts(lp, pool, random_cuts(random, 30), idle_cuts(lp, -np.inf))
        lp.lower[edge] = lp.upper[edge] = random.integers(2)
        status = solve(lp, pool, work, GOAL, new_monitor())
        rows, sides = rows_and_sides(pool, lp.cuts)
        found = linprog(costs, -rows, -sides, DEGREES, np.full(N, 2), np.c_[lp.lower, lp.upper][:E])
        bound = prove(table_of(costs), lp, pool).bound
        if not found.success:
            assert status == CUT_OFF
            assert bound > GOAL.target
            return
        assert status == SOLVED
        assert [costs @ lp.x[:E], bound] == pytest.approx([found.fun] * 2, abs=1e-6)
    pytest.fail("the LP never became infeasible")


@given(st.integers(0, 10**6), st.sampled_from([1.0, 1e8, 1e15]))
def test_proof_and_pricing_are_never_above_their_values_in_exact_arithmetic(seed, scale):
    random = np.random.default_rng(seed)
    duals = scale * random.normal(size=N + 6)
    lp = first_programme(N, np.zeros(E), np.zeros(N))
    lp, pool = with_cuts(lp, no_cuts(N), random_cuts(random, 6))
    lp.lower[:6] = lp.upper[:6] = np.arange(6) % 2
    lp.reduced[E:], (rows, sides) = duals, rows_and_sides(pool, lp.cuts)
    rows, used = np.r_[DEGREES, rows], from_python(duals_of)(lp, pool)
    multiples = rows_and_multiples(pool, lp.cuts)[1]
    assert used[N:].tolist() == duals[N:].clip(0).tolist()
    assert used[:N] == pytest.approx(duals[:N] - used[N:] @ multiples, abs=1e-12 * scale)
    costs = used @ rows + random.normal(size=E)  # so that nearly all cancels
    exact = np.array([Fraction(y) for y in used])
    reduced = np.array([Fraction(c) for c in costs]) - exact @ rows.astype(object)
    at_bounds = [reduced * x[:E].astype(int) for x in (lp.lower, lp.upper)]
    value = exact @ np.r_[np.full(N, 2), sides].astype(object) + np.minimum(*at_bounds).sum()
    proof = prove(table := table_of(costs), lp, pool)
    assert value - 1e-10 * scale < proof.bound <= value
    assert (proof.reduced <= reduced).all()

    dropped = (np.arange(len(lp.x)) >= 20) & (np.arange(len(lp.x)) < E)
    core = revised(lp, dropped, EDGES[:0], costs[:0], lp.cuts[:0])
    pool = rewritten(pool, core.edges, 0)
    priced = price(table, core, pool, prove(table, core, pool), float(value) + 0.5)
    assert value - 1e-10 * scale < priced.proof.bound <= value
    listed, others = set(map(tuple, priced.edges.tolist())), list(map(tuple, EDGES[20:].tolist()))
    assert listed >= {edge for edge, r in zip(others, reduced[20:], strict=True) if r < 0.49}
    assert scale > 1 or len(listed) == (reduced[20:] <= 0.5).sum()


@given(st.integers(0, 10**6))
def test_rows_are_the_same_cuts_after_edges_have_gone_and_come(seed):
    random = np.random.default_rng(seed)
    lp = first_programme(N, np.zeros(E), np.zeros(N))
    lp, pool = with_cuts(lp, no_cuts(N), random_cuts(random, 6))
    rows, sides = rows_and_sides(pool, lp.cuts)
    assert np.count_nonzero(rows_and_multiples(pool, lp.cuts)[0]) <= np.count_nonzero(rows)
    kept = np.flatnonzero(random.random(E) < 0.5)
    for columns in (kept, np.r_[kept, random.permutation(np.setdiff1d(range(E), kept))]):
        pool = rewritten(pool, EDGES[columns], 0)
        new_rows, new_sides = rows_and_sides(pool, lp.cuts)
        assert (new_rows == rows[:, columns]).all() and (new_sides == sides).all()
