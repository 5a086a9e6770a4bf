"""The kernels. In the emulator every access is checked, so each test also looks for races."""

from fractions import Fraction

import numpy as np
import pytest

import gpuhk
from gpuhk import Instance
from gpuhk.ascent.cuda import launch, layout
from tests.cuda.emulator import REVERSED, SHUFFLED
from tests.cuda.mutants import CUDA, MUTANTS, ROOT
from tests.oracles import matrix_of, reference_classes, spanning_weights, tsplib_table, uniform

GRID = Instance.from_points(
    np.argwhere(np.ones((7, 7)))
)  # it restarts, with both patterns of signs


@pytest.fixture
def use_global_memory(monkeypatch):
    return lambda: monkeypatch.setattr(layout, "_MOST_AXES_IN_SHARED", -1)


def assert_tight(instances, backend):
    values = gpuhk.batch(instances, backend=backend).values
    exact = np.array([gpuhk.exact(x, "highs").value for x in instances])
    assert np.all(values <= exact * (1 + 1e-12))
    assert values == pytest.approx(exact, rel=3e-4)


def test_each_warp_variant_at_both_ends(cuda):
    sizes = (4, 32, 33, 64, 65, 96, 97, 128)
    assert_tight([uniform(n, seed) for n in sizes for seed in (1, 2)], cuda)


def test_warps_on_other_costs_and_on_hard_shapes(cuda):
    upper = np.triu(np.random.default_rng(0).integers(1, 20, size=(37, 37)), 1)
    towns = uniform(60).data * np.repeat([1, 1e-2, 1e-4], 20)[:, None]
    hard = [GRID, Instance.from_points(towns), Instance.from_points(uniform(50).data * [1, 1e-3])]
    assert_tight([*hard, Instance.from_matrix(upper + upper.T), uniform(40, torus=True)], cuda)


@pytest.mark.filterwarnings("ignore:.*not settled")
@pytest.mark.parametrize("shape", ["strip", "longer strip", "ties"])
def test_a_pool_that_overflows_loses_no_edge(cuda, shape):
    """Along a strip or among many ties, the cities propose more edges than fit into registers."""
    import cupy

    cupy.cuda.set_allocator(None)  # so that the emulator knows where the work space ends
    upper = np.triu(np.random.default_rng(0).integers(1, 4, size=(128, 128)), 1)
    upper[:4] += np.triu(np.full((4, 128), 5), 1)
    instance = {
        "strip": Instance.from_points(uniform(120).data * [1, 1e-3]),
        "longer strip": Instance.from_points(uniform(250).data * [1, 1e-3]),
        "ties": Instance.from_matrix(upper + upper.T),
    }[shape]
    found, exact = gpuhk.bound(instance, cuda), gpuhk.exact(instance, "highs").value
    assert (0.9995 if found.settled else 0.99) < found.value / exact < 1


def test_blocks_of_a_few_warps(cuda):
    grid = Instance.from_points(np.argwhere(np.ones((12, 12))))
    matrix = Instance.from_matrix(matrix_of(uniform(140)))
    assert_tight([uniform(129), uniform(256), grid, matrix, uniform(257)], cuda)


def test_every_step_counts_n_edges(machine):
    """Retries would make up for a wrong tree on the thin graph, so the bound cannot show one."""
    last = "s.is_tour = !team_any(uneven);"
    check = """int excess = 0;
        FOR_EACH(city, 1, w.n) excess += w.subgradient()[city];
        if (team_sum(excess)) emulator::fail("the degrees do not add up to 2 N");"""

    def with_check(source):
        assert last in source
        return source.replace(last, last + check)

    machine.mode, machine.edit = "quick", with_check
    assert_tight([uniform(150, seed) for seed in range(3)], "cuda")


def test_blocks_in_global_memory(cuda, use_global_memory):
    use_global_memory()
    instances = [GRID, uniform(70, torus=True), Instance.from_matrix(matrix_of(uniform(33)))]
    assert_tight(instances, cuda)


def test_a_block_may_take_more_than_the_default_shared_memory(machine):
    machine.mode = "quick"
    assert_tight([uniform(1024)], "cuda")
    assert {x.variant for x in machine.launches} == {"block1024_plain"}
    assert layout.layout_of(1024, 2, machine.shared_limit).shared_bytes > 48 << 10


@pytest.mark.parametrize(
    ("n", "axes", "name", "threads"),
    [
        (128, 16, "warp128", 64),
        (128, 17, "block_global", 128),
        (129, 0, "block256", 64),
        (513, 3, "block1024", 256),
        (513, 4, "block_global", 512),  # too much for 64 KB
        (1025, 2, "block_global", 512),
    ],
)
def test_each_shape_gets_its_variant(n, axes, name, threads):
    chosen = layout.layout_of(n, axes, 64 << 10)
    assert (chosen.variant.name, chosen.threads) == (name, threads)


def test_neither_the_order_of_threads_nor_the_neighbours_matter(machine):
    machine.mode, instances = "quick", [uniform(40), uniform(40, seed=1), GRID, uniform(130)]
    forward = gpuhk.batch(instances, backend="cuda").values
    for machine.order in (REVERSED, SHUFFLED):
        assert np.array_equal(gpuhk.batch(instances[::-1], backend="cuda").values[::-1], forward)


def test_cards_without_redux_give_the_same(machine):
    machine.mode, expected = "quick", gpuhk.bound(uniform(40), "cuda").value
    machine.capability = (7, 5)
    assert gpuhk.bound(uniform(40), "cuda").value == expected


@pytest.mark.parametrize("memory", ["shared", "global"])
def test_short_launches_resume_exactly(cuda, monkeypatch, use_global_memory, memory):
    """The first instance ends at its first tour, many launches before the others."""
    angles = np.arange(40) * np.pi / 20
    ring = Instance.from_points(np.c_[np.cos(angles), np.sin(angles)])
    instances = [ring, uniform(40), uniform(40, seed=1), Instance.from_matrix(matrix_of(GRID))]
    if memory == "global":
        use_global_memory()
    else:
        instances.append(uniform(129))
    at_once = gpuhk.batch(instances, backend=cuda, effort="fast").values
    monkeypatch.setattr(launch, "LAUNCH_WORK", 1)
    monkeypatch.setattr(launch, "instances_per_launch", lambda *_: 9)
    assert np.array_equal(gpuhk.batch(instances, backend=cuda, effort="fast").values, at_once)


def test_asymmetric_costs_from_a_device_in_short_launches(cuda, monkeypatch):
    import cupy

    side = np.arange(34) < 17  # the penalties have far to go
    data = np.random.default_rng(0).random((3, 34, 34)) + 50 * (side[:, None] & ~side)
    at_once = gpuhk.batch(data, backend=cuda, effort="fast").values
    monkeypatch.setattr(launch, "LAUNCH_WORK", 1)
    monkeypatch.setattr(launch, "instances_per_launch", lambda *_: 9)
    in_slices = gpuhk.batch(cupy.asarray(data), backend=cuda, effort="fast").values
    assert np.array_equal(in_slices, at_once)


def exactly_proved(instance, pi):
    costs = matrix_of(instance)
    weights = [*spanning_weights(costs, pi), *np.sort((costs[0] + pi)[1:])[:2]]
    return sum(map(Fraction, weights)) - 2 * sum(map(Fraction, pi[1:]))


@pytest.mark.parametrize(("metric", "scale"), [("euclidean", 1), ("haversine", 1e-3)])
def test_no_value_exceeds_the_exact_sum_of_its_proof(cuda, metric, scale):
    import cupy

    points = 40 + scale * np.random.default_rng(0).random((30, 20, 2))
    result = gpuhk.batch(cupy.asarray(points), metric, backend=cuda)
    for one, value, pi in zip(points, result.values, result.penalties, strict=True):
        assert value <= exactly_proved(Instance.from_points(one, metric), pi)


def test_accuracy_in_global_memory(machine, use_global_memory, shared):
    machine.mode = "quick"
    use_global_memory()
    for key, (instances, exact) in reference_classes(shared, 100, 6).items():
        shortfall = 100 * (1 - gpuhk.batch(instances, backend="cuda").values / exact)
        assert -2e-4 < shortfall.min() <= shortfall.mean() <= 0.005, key
    for name in ("pr107", "d198", "brg180", "dsj1000"):
        value = gpuhk.bound(gpuhk.load(shared / "tsplib" / f"{name}.tsp"), "cuda").value
        assert 0.9997 <= value / float(tsplib_table(shared)[name]["hk"]) <= 1


def test_every_mutant_still_fits_the_source():
    assert [x.name for x in MUTANTS if (ROOT / CUDA / x.file).read_text().count(x.right) != 1] == []
