"""The stream from arrays to results, through the public functions."""

import weakref

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuhk
from gpuhk import GpuhkError, GpuhkWarning, Instance
from gpuhk.ascent.efforts import LARGE_EFFORTS
from gpuhk.instances.random.families import RandomClass
from gpuhk.instances.stack import regrouped
from gpuhk.stream.feeds import feed_of_family
from tests.oracles import matrix_of, shortest_tour, uniform

POINTS = np.random.default_rng(0).random((6, 9, 2))
COSTS = np.array([matrix_of(Instance.from_points(x)) for x in POINTS])
TOURS = np.random.default_rng(1).random((6, 4, 9)).argsort()
LENGTHS = COSTS[np.arange(6)[:, None, None], TOURS, np.roll(TOURS, 1, axis=2)].sum(axis=2)


@given(sizes=st.lists(st.integers(1, 9), max_size=8), capacity=st.integers(1, 12))
def test_regrouping_keeps_every_instance_in_its_place(sizes, capacity):
    whole, starts = RandomClass().draw(3, 0, 0, sum(sizes) + 1), np.cumsum([0, *sizes])
    pieces = (whole.part(start, start + size) for start, size in zip(starts, sizes, strict=False))
    stacks = list(regrouped(pieces, lambda *_: capacity, 0))
    assert all(capacity / 2 <= len(stack) <= capacity for stack in stacks[:-1])
    got = [(x.name, x.data.tolist()) for stack in stacks for x in stack]
    assert got == [(x.name, x.data.tolist()) for x in whole][:-1]


def test_a_large_random_matrix_is_freed_before_the_next_is_drawn():
    stacks = feed_of_family(RandomClass("matrix"), 2000, 0, 2).stacks(lambda *_: 1)
    first = weakref.ref(next(stacks).data)
    assert first() is None
    assert len(list(stacks)) == 1


def test_a_square_array_is_matrices_unless_a_metric_is_named():
    exact = [gpuhk.exact(Instance.from_points(x)).value for x in POINTS]
    for data in (COSTS, list(COSTS), COSTS.tolist()):
        assert gpuhk.batch(data).values == pytest.approx(exact, rel=1e-4)
    in_nine_dimensions = [gpuhk.bound(Instance.from_points(x)).value for x in COSTS]
    assert gpuhk.batch(COSTS, "euclidean").values.tolist() == in_nine_dimensions
    with pytest.raises(GpuhkError, match="transpose"):
        gpuhk.batch(POINTS.swapaxes(1, 2))


class Tensor:
    """As PyTorch's: NumPy cannot take it until it is detached and on the host."""

    def __init__(self, array, steps=("detach", "cpu")):
        self.array, self.steps, self.shape, self.dtype = array, steps, array.shape, array.dtype

    def detach(self):
        return Tensor(self.array, ("cpu",))

    def cpu(self):
        return Tensor(self.array, [step for step in self.steps if step != "cpu"])

    def __array__(self, *_, **__):
        if self.steps:
            raise RuntimeError(f"call {self.steps[0]} first")
        return self.array


@pytest.mark.parametrize("hold", [np.asarray, Tensor, lambda x: [Tensor(y) for y in x]])
def test_of_several_tours_the_best_counts(hold):
    assert gpuhk.gap(hold(POINTS), hold(TOURS)).lengths == pytest.approx(LENGTHS.min(axis=1))
    assert gpuhk.gap(hold(COSTS), hold(TOURS[:, 0] + 1)).lengths == pytest.approx(LENGTHS[:, 0])
    assert gpuhk.gap(Instance.from_points(POINTS[0]), hold(TOURS[0])).lengths == pytest.approx(
        LENGTHS[0]
    )


def test_gaps_of_arrays_on_a_gpu(cuda):
    import cupy

    result = gpuhk.gap(cupy.asarray(POINTS), cupy.asarray(TOURS), backend=cuda)
    assert result.lengths == pytest.approx(LENGTHS.min(axis=1))
    assert result.bounds == pytest.approx(gpuhk.batch(POINTS, backend="cpu").values, rel=1e-4)


@pytest.mark.parametrize("wrong", [7.5, -1, 9, np.nan])
def test_a_faulty_tour_is_named_by_its_instance(wrong):
    tours = TOURS.astype(float)
    tours[4, 2, 5] = wrong
    with pytest.raises(GpuhkError, match="number 3 of its 4: instance 4: the tour"):
        gpuhk.gap(POINTS, tours)


def test_instances_of_mixed_sizes_keep_their_tours():
    instances = [uniform(n, n, name=f"n{n}-{k}") for k, n in enumerate((5, 7, 5, 6, 7))]
    tours = [np.roll(np.arange(x.n), 2)[::-1] for x in instances]
    expected = [x.costs(t, np.roll(t, 1)).sum() for x, t in zip(instances, tours, strict=True)]
    assert gpuhk.gap(instances, tours).lengths == pytest.approx(expected)
    by_name = {x.name: tour for x, tour in zip(instances[::-1], tours[::-1], strict=True)}
    assert gpuhk.gap(instances, by_name).lengths == pytest.approx(expected)
    with pytest.raises(GpuhkError, match="nothing for 'n5-0'"):
        gpuhk.gap(instances, dict(list(by_name.items())[:-1]))


def test_rewards_are_named():
    with pytest.warns(GpuhkWarning, match="rewards"):
        assert gpuhk.gap(POINTS, lengths=-LENGTHS[:, 0]).impossible.all()


def test_solve_finds_and_proves_each_optimum():
    data = [*POINTS[:2], uniform(6), uniform(2), *POINTS[2:4]]
    result = gpuhk.solve(data, optimal=True)
    instances = [x if isinstance(x, Instance) else Instance.from_points(x) for x in data]
    assert result.lengths == pytest.approx([shortest_tour(matrix_of(x)) for x in instances])
    assert result.optimal.all()
    assert np.all(result.bounds <= result.lengths)
    assert gpuhk.gap(data, result.tours).lengths == pytest.approx(result.lengths)


def test_one_warning_counts_the_ascents_that_have_not_settled(monkeypatch):
    monkeypatch.setitem(LARGE_EFFORTS, "fast", LARGE_EFFORTS["fast"]._replace(restart_steps=12))
    data = np.random.default_rng(0).random((20, 400, 2))
    data[4:, :, 1] *= 1e-4  # in so few steps, penalties cannot travel the length of a line
    with pytest.warns(
        GpuhkWarning, match="of 20 instances has not settled.*default effort"
    ) as warned:
        result = gpuhk.batch(data, backend="cpu", effort="fast")
    (warning,) = warned
    assert f"the ascent of {np.sum(~result.settled)} of" in str(warning.message)
    is_loose = result.values < 0.98 * gpuhk.batch(data, backend="cpu", effort="tight").values
    assert is_loose.any()
    assert not result.settled[is_loose].any()
    assert result.settled[:4].all()


@pytest.mark.parametrize("exact", [False, True])
def test_an_instance_without_a_tour_is_told_from_its_namesakes(exact):
    side = np.arange(7) < 2  # two cities cannot stand between five
    fine, hopeless = np.ones((7, 7)), np.where(side[:, None] != side, 1.0, np.inf)
    instances = [gpuhk.Instance.from_matrix(x) for x in (fine, hopeless, fine)]
    with pytest.raises(gpuhk.GpuhkError, match="no tour exists"):
        gpuhk.gap(instances, lengths=[7, 7, 7], exact=exact, backend="cpu")
