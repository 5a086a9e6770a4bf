import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpuhk
from gpuhk import GpuhkError, Instance
from gpuhk.ascent.protocol import Start
from gpuhk.lp.api import Solver
from gpuhk.lp.choice import open_engine
from gpuhk.lp.separation import violated_cuts
from gpuhk.runtime.threads import Deadline
from tests.awkward import awkward_costs, exact_optimum, instance_of
from tests.oracles import (
    enumerated_lp,
    matrix_of,
    one_tree_value,
    reference_classes,
    small_instances,
    tsplib_table,
    uniform,
)


@pytest.mark.parametrize("engine", ["highs", "cvxpy"])
@settings(max_examples=150)
@given(instance=small_instances())
def test_equals_the_enumerated_lp(engine, instance):
    costs, result = matrix_of(instance), gpuhk.exact(instance, engine)
    expected = enumerated_lp(costs)
    assert (result.optimal, result.engine) == (True, engine)
    assert result.value <= expected
    assert result.value == pytest.approx(
        expected, rel=1e-9, abs=1e-9 * np.abs(costs[costs < 1e8]).max()
    )


@pytest.mark.parametrize("engine", ["highs", "cvxpy"])
def test_shifted_costs_near_the_solvers_tolerance(engine):
    result = gpuhk.exact(Instance.from_points([[1], [1], [1], [0], [1]]), engine)
    assert result.optimal
    assert result.value == pytest.approx(2, rel=1e-10)


def test_the_solution_the_cuts_and_the_proof():
    instance = uniform(150, seed=3)
    result = gpuhk.exact(instance)
    i, j = result.edges.T
    assert np.bincount(result.edges.ravel(), np.repeat(result.x, 2)) == pytest.approx(2)
    assert instance.costs(i, j) @ result.x == pytest.approx(result.value, rel=1e-10)
    leaving = [result.x[np.isin(i, cut) != np.isin(j, cut)].sum() for cut in result.cuts]
    assert min(leaving) == pytest.approx(2)
    assert one_tree_value(matrix_of(instance), result.penalties) == pytest.approx(
        result.value, rel=1e-13
    )


@given(st.integers(0, 10**6))
def test_separation_is_exact(seed):
    """On averages of random 2-factors, against every subset."""
    random, n, x = np.random.default_rng(seed), 10, np.zeros((10, 10))
    order = np.arange(n)
    for share in random.dirichlet(np.ones(3)):
        swapped = random.choice(n, 2, replace=False)
        order[swapped] = order[swapped[::-1]]
        for ring in np.split(order, random.choice([[5], [4], [n]])):
            np.add.at(x, (ring, np.roll(ring, 1)), share)
    x += x.T
    edges = np.ascontiguousarray(np.argwhere(np.triu(x) > 0), np.uint32)

    def leaving(side):
        return x[list(side)].sum() - x[np.ix_(side, side)].sum()

    cuts = violated_cuts(n, edges, x[*edges.T]).lists()
    least = min(leaving(side) for k in range(1, 6) for side in itertools.combinations(range(n), k))
    assert bool(cuts) == (least < 2 - 1e-6)
    assert all(leaving(cut) < 2 - 1e-7 for cut in cuts)


def test_an_interior_point_solver_agrees():
    instance = uniform(120)
    result = gpuhk.exact(instance, solver="clarabel")
    assert (result.engine, result.solver, result.optimal) == ("cvxpy", "CLARABEL", True)
    assert result.value == pytest.approx(gpuhk.exact(instance, "highs").value, rel=1e-8)


@pytest.mark.parametrize("scale", [1e-12, 1e15])
def test_units_do_not_matter(scale):
    instance = uniform(80)
    scaled = gpuhk.exact(Instance.from_points(instance.data * scale))
    assert scaled.optimal
    assert scaled.value / scale == pytest.approx(gpuhk.exact(instance).value, rel=1e-10)


def test_a_huge_cost_that_must_be_paid():
    side = np.arange(7) < 3  # one edge must join two of the four
    result = gpuhk.exact(Instance.from_matrix(np.where(side[:, None] | side, 1.0, 1e15)))
    assert result.optimal
    assert result.value == pytest.approx(1e15 + 6, rel=1e-10)


def test_an_infeasible_lp_means_no_tour():
    side = np.arange(41) < 20
    costs = np.where(side[:, None] != side, matrix_of(uniform(41)), np.inf)
    with pytest.raises(GpuhkError, match="no tour exists"):
        gpuhk.exact(Instance.from_matrix(costs))


def test_auto_picks_the_engine_by_size():
    assert [gpuhk.exact(uniform(n)).engine for n in (50, 1200)] == ["cvxpy", "highs"]


@pytest.mark.parametrize("engine", ["highs", "cvxpy"])
def test_stopping_early_leaves_a_valid_bound(engine):
    instance, deadline = uniform(600), Deadline()
    solver = Solver(open_engine(engine, None), 1, deadline, lambda _: deadline.interrupt())
    ascent = gpuhk.bound(instance, "cpu")
    early = solver.solve(instance, Start(ascent.value, ascent.penalties))
    assert (early.optimal, early.rounds) == (False, 1)
    assert early.value == pytest.approx(one_tree_value(matrix_of(instance), early.penalties))
    assert not gpuhk.exact(instance, engine, time_limit=0).optimal


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"solver": "nonesuch"}, "not installed: cvxpy has"),
        ({"engine": "highs", "solver": "SCS"}, "use the engine cvxpy"),
        ({"time_limit": -1}, "time limit"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(GpuhkError, match=cause):
        gpuhk.exact(uniform(9), **options)


def test_a_failing_solver_is_reported(monkeypatch):
    import cvxpy

    def fail(*_, **__):
        raise cvxpy.SolverError("It broke. Try verbose.")

    monkeypatch.setattr(cvxpy.Problem, "solve", fail)
    with pytest.raises(GpuhkError, match=r"the solver HIGHS failed \(It broke\)"):
        gpuhk.exact(uniform(9))


def test_tsplib(shared):
    for name, row in tsplib_table(shared).items():
        if int(row["n"]) <= 6000:
            result = gpuhk.exact(gpuhk.load(shared / "tsplib" / f"{name}.tsp"))
            assert result.optimal, name
            assert abs(result.value - float(row["hk"])) <= 1e-9 * result.value + 5e-7, name


def test_reference_classes_on_both_engines(shared):
    for key, (instances, expected) in reference_classes(shared, 1000, 3).items():
        highs, cvxpy = (
            [gpuhk.exact(x, engine).value for x in instances] for engine in ("highs", "cvxpy")
        )
        assert highs == pytest.approx(expected, rel=2e-6), key
        assert highs == pytest.approx(cvxpy, rel=1e-9), key


@pytest.mark.parametrize("symmetric", [True, False])
def test_a_big_m_that_must_be_paid_is_not_taken_for_a_forbidden_edge(symmetric):
    """The dummy of a path has only two allowed edges, which leaves no cheap tour."""
    for seed in range(12):
        costs = np.pad(
            awkward_costs("avoidable M", 10, symmetric, seed), (1, 0), constant_values=np.inf
        )
        costs[0, [1, 4]] = costs[[1, 4], 0] = 0
        lp = gpuhk.exact(instance_of(costs), "highs")
        assert lp.optimal
        assert lp.value <= exact_optimum(costs)
