"""How far back a restart goes."""

import pytest

from gpuhk.ascent.efforts import EFFORTS, schedule_for
from gpuhk.ascent.schedule import end_stage, new_state
from gpuhk.instances.random.families import RandomClass


def restarted(schedule, stage, drift, on_grid=False):
    state = new_state()
    state.stage, state.progress, state.on_grid = stage, schedule.ends[stage + 1], on_grid
    end_stage(schedule, state, 0.0, drift)
    assert state.restarted
    return state


@pytest.mark.parametrize("effort", EFFORTS)
@pytest.mark.parametrize("n", [20, 100, 384, 500, 5000])
def test_a_restart_goes_back_and_further_for_a_larger_drift(effort, n):
    schedule = schedule_for(effort, RandomClass().draw(n, 0, 0, 1))
    for stage in range(1, len(schedule.drifts)):
        states = [restarted(schedule, stage, x * schedule.drifts[stage]) for x in (1.001, 3, 1e3)]
        least, more, most = (state.progress for state in states)
        assert schedule.ends[stage + 1] > least >= more >= most == schedule.ends[1]
        assert all(
            schedule.ends[x.stage] <= x.progress < schedule.ends[x.stage + 1] for x in states
        )


def test_a_small_drift_repeats_only_the_later_steps_but_a_grid_repeats_all():
    schedule = schedule_for("default", RandomClass().draw(100, 0, 0, 1))
    drift = 1.1 * schedule.drifts[-1]
    assert restarted(schedule, 3, drift).stage == 2
    assert restarted(schedule, 3, drift, on_grid=True).progress == schedule.ends[1]
