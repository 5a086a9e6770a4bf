import itertools

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse.csgraph import connected_components

import gpuhk
from gpuhk import Instance
from gpuhk.ascent.protocol import ORDER, WRAP_UP
from gpuhk.branch_and_cut import node, tree
from gpuhk.lp.simplex.dual import CUT_OFF, SOLVED
from gpuhk.runtime.threads import Deadline
from gpuhk.tours import optimal
from gpuhk.tours.api import TourFinder
from gpuhk.tours.evidence import Evidence
from gpuhk.tours.results import TourOptions
from tests.awkward import FAMILIES, awkward_costs, exact_length, exact_optimum, instance_of
from tests.oracles import matrix_of, shortest_tour, uniform


def optimum_by_scipy(costs):
    """The integer programme, solved afresh until no subtour is left."""
    n, is_symmetric = len(costs), np.array_equal(costs, costs.T)
    allowed = np.isfinite(costs) & ~np.eye(n, dtype=bool)
    tails, heads = np.nonzero(np.triu(allowed) if is_symmetric else allowed)
    leaving, entering = (1.0 * np.equal.outer(range(n), x) for x in (tails, heads))
    rows = [LinearConstraint(leaving + entering, 2, 2)]
    if not is_symmetric:
        rows.append(LinearConstraint(leaving, 1, 1))
    while True:
        found = milp(
            costs[tails, heads],
            integrality=1,
            bounds=Bounds(0, 1),
            constraints=rows,
            options={"mip_rel_gap": 0},
        )
        used = np.zeros((n, n), bool)
        used[tails, heads] = found.x > 0.5
        count, part = connected_components(used, directed=False)
        if count == 1:
            return costs[used].sum()
        rows += [
            LinearConstraint((part[tails] == k) != (part[heads] == k), 2) for k in range(count)
        ]


def symmetric(matrix):
    return np.triu(matrix, 1) + np.triu(matrix, 1).T


def with_holes(random, n, filling):
    holes = symmetric(random.random((n, n))) > 0.12
    ring = random.permutation(n)
    holes[ring, np.roll(ring, 1)] = holes[np.roll(ring, 1), ring] = False
    return np.where(holes, filling, 1000 * symmetric(random.random((n, n))))


def distances(points):
    return np.linalg.norm(points[:, None] - points, axis=2)


KINDS = {
    "plane": lambda r, n: distances(1000 * r.random((n, 2))),
    "lattice": lambda r, n: distances(np.c_[np.divmod(r.permutation(49)[:n], 7)]),
    "few values": lambda r, n: symmetric(r.integers(1, 30, (n, n))),
    "negative": lambda r, n: symmetric(1000 * r.normal(size=(n, n))),
    "long and whole": lambda r, n: np.rint(distances(1e10 * r.random((n, 2)))),
    "forbidden": lambda r, n: with_holes(r, n, np.inf),
    "one way": lambda r, n: np.rint(distances(1000 * r.random((n, 2))) + 2000 * r.random((n, n))),
}


@pytest.mark.parametrize("kind", KINDS)
def test_optima_agree_with_scipys_integer_solver(kind):
    for seed in range(5):
        costs = 1.0 * KINDS[kind](np.random.default_rng(seed), 36)
        found = gpuhk.tour(Instance.from_matrix(costs), optimal=True, kicks=0)
        assert found.optimal
        assert found.length == found.floor == pytest.approx(optimum_by_scipy(costs), rel=1e-11)


def test_huge_costs_do_not_blur_the_small_ones():
    for seed in range(5):
        huge, forbidden = (with_holes(np.random.default_rng(seed), 36, x) for x in (1e18, np.inf))
        found = gpuhk.tour(Instance.from_matrix(huge), optimal=True, kicks=0)
        assert found.optimal
        assert found.length == pytest.approx(optimum_by_scipy(forbidden), rel=1e-9)


@pytest.fixture
def no_local_search(monkeypatch):
    monkeypatch.setattr(node, "improved", lambda _, order, *rest: order)


@pytest.mark.parametrize(("claim", "noise"), [(SOLVED, 0.03), (CUT_OFF, 0.03), (SOLVED, np.nan)])
def test_a_simplex_that_lies_cannot_make_a_wrong_proof(monkeypatch, no_local_search, claim, noise):
    random, honest = np.random.default_rng(0), node.solve

    def lying(lp, *rest):
        status = honest(lp, *rest)
        if random.random() < 0.3:
            return status
        lp.reduced[len(lp.edges) :] += noise * random.normal(size=len(lp.basic))
        return claim

    monkeypatch.setattr(node, "solve", lying)
    for seed in range(8):
        evidence = Evidence()
        evidence.needs_tree = True  # or else the LP would prove most of these
        finder = TourFinder(TourOptions(True, 0, None, 1), Deadline(), evidence=evidence)
        found = finder.bound_and_find(uniform(10, seed))
        assert found.optimal
        assert found.length == pytest.approx(shortest_tour(matrix_of(uniform(10, seed))))


def test_few_cuts_and_depth_first_find_the_same_optima(monkeypatch):
    instances = [uniform(90, seed) for seed in range(6)]
    expected, nodes = [gpuhk.tour(x, optimal=True).length for x in instances], []
    monkeypatch.setattr(node, "_WINDOW", 1)
    monkeypatch.setattr(node, "_ROOT_GAIN", 1e9)
    monkeypatch.setattr(node, "_NODE_GAIN", 1e9)
    monkeypatch.setattr(tree, "_OPEN_BYTES", 0)
    found = [gpuhk.tour(x, optimal=True, progress=nodes.append).length for x in instances]
    assert found == pytest.approx(expected, rel=1e-12)
    assert max(x.done for x in nodes if x.phase == "nodes") > 20


def test_a_proof_that_is_cut_short_gives_a_floor_below_the_optimum(monkeypatch):
    instance, honest, rounds = uniform(200, 3), node.solve, itertools.count()
    expected = gpuhk.tour(instance, optimal=True)

    def solve_in_time(*arguments):
        if next(rounds) == 10:
            arguments[-1][ORDER] = WRAP_UP
        return honest(*arguments)

    monkeypatch.setattr(node, "solve", solve_in_time)
    found = gpuhk.tour(instance, optimal=True)
    assert not found.optimal
    assert found.bound < found.floor < expected.length <= found.length


def test_a_proof_that_memory_cannot_hold_leaves_the_tour_unproved(monkeypatch):
    monkeypatch.setattr(optimal, "fits_in_memory", lambda _: False)
    found = gpuhk.tour(uniform(250, 3), optimal=True)
    assert (found.optimal, found.method, found.floor) == (False, "exact", found.bound)


def test_a_root_that_leaves_too_many_edges_gives_a_floor(monkeypatch):
    expected = gpuhk.tour(instance := uniform(90, 3), optimal=True)
    monkeypatch.setattr(optimal, "free_memory", lambda: 0)
    monkeypatch.setattr(node, "_ROOT_GAIN", 1e9)
    found = gpuhk.tour(instance, optimal=True)
    assert not found.optimal
    assert found.bound <= found.floor < expected.length <= found.length


@pytest.mark.parametrize("time_limit", [None, 1000])
def test_a_compiled_stack_gives_what_single_instances_do(time_limit, monkeypatch):
    monkeypatch.setattr("gpuhk.stream.tours._NODES_WITHIN_IT", 1)
    costs = np.random.default_rng(0).random((10, 50, 50))
    instances = [uniform(100, seed) for seed in range(16)] + list(map(Instance.from_matrix, costs))
    together = gpuhk.solve(instances, optimal=True, time_limit=time_limit)
    alone = [gpuhk.tour(x, optimal=True) for x in instances]
    assert together.optimal.all()
    assert [x.tolist() for x in together.tours] == [x.order.tolist() for x in alone]
    assert together.bounds.tolist() == [x.bound for x in alone]
    assert together.lengths == pytest.approx([x.length for x in alone], rel=1e-15)


@pytest.mark.parametrize("n", [5, 9, 14])
def test_stacks_of_awkward_costs_agree_with_the_dynamic_programme(n):
    matrices = [awkward_costs(x, n, symmetric, n) for x in FAMILIES for symmetric in (True, False)]
    found = gpuhk.solve(list(map(instance_of, 2 * matrices)), optimal=True)
    assert found.optimal.all()
    for costs, order in zip(matrices, found.tours, strict=False):
        assert exact_length(costs, order) == pytest.approx(exact_optimum(costs), rel=1e-9)


@pytest.mark.parametrize("is_optimal", [False, True])
@pytest.mark.parametrize("fixed", [None, [(0, 5), (7, 8)]])
@pytest.mark.parametrize("symmetric", [True, False])
def test_the_search_starts_from_the_users_tour(is_optimal, fixed, symmetric):
    instance = Instance.from_matrix(awkward_costs("small", 60, symmetric, 1), fixed_edges=fixed)
    best = gpuhk.tour(instance, optimal=True)
    for options in ({"time_limit": 0}, {"kicks": 0}):
        found = gpuhk.tour(instance, is_optimal, initial=np.roll(best.order, 3) + 1, **options)
        assert (found.length, found.order[0]) == (best.length, 0)
    many = gpuhk.solve([instance] * 16, is_optimal, kicks=0, initial=[best.order] * 16)
    assert many.lengths.tolist() == [best.length] * 16
    with pytest.raises(gpuhk.GpuhkError, match="no permutation"):
        gpuhk.tour(instance, initial=best.order[1:])
