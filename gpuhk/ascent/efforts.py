"""The efforts that users choose from, and the schedule that each gives an instance of some size.

`schedule.py` defines the terms: progress, stage, drift, restart, pricing gap and retry.
"""

from typing import NamedTuple

import numpy as np

from gpuhk.ascent.schedule import Schedule
from gpuhk.instances import metrics
from gpuhk.instances.stack import Stack
from gpuhk.runtime.errors import require_choice

_OTHER_STEPS = 1.7  # a factor on the steps of all instances but points in the Euclidean plane
# A path's free end jumps between distant cities, whose penalties take longer to even out. So it
# gets more slowdown. On a path of few cities, a smaller step scale saves steps at no loss.
_FREE_END_SLOWDOWN, _FEW, _SHORT_PATH_SCALE = 1.25, 32, 0.4
# Instances with more cities than this get wider candidate sets. With narrow ones, the penalties
# would somewhere exploit a missing edge, and cause a retry.
_SMALL = 384
# The part of a city's step scale that all cities share, in units. A matrix need not be geometric.
# Its clusters help less, so its single cities get a larger scale.
_UNIT_SCALES = {"points": 0.15, "matrix": 0.87, "directed": 0.6}
# Factors on an effort's settings for asymmetric costs, where two penalties per city make twice the
# noise. The steps are smaller, and a restart takes more of them.
_DIRECTED = {"first_size": 0.6, "slowdown": 0.5, "restart_steps": 2.0}


class Factors(NamedTuple):
    """Factors on an effort's settings that depend on the number of cities."""

    # Larger instances need more to end as tight, though wider candidate sets offset some.
    slowdown: float
    # Drift is a sum over the cities, so it is noisier in small instances, and its limits are higher
    # there. They are also higher in huge instances, where a restart is expensive.
    noise: float
    restart_length: float  # of the ascent after a restart


# The factors for other sizes are interpolated.
_BY_SIZE = {
    20: Factors(0.8, 5.0, 1.0),
    100: Factors(0.95, 2.0, 1.0),
    _SMALL: Factors(1.8, 1.4, 1.0),
    500: Factors(1.1, 2.4, 1.0),
    1000: Factors(1.15, 1.7, 1.0),
    2000: Factors(1.4, 1.55, 1.3),
    5000: Factors(2.0, 1.15, 1.35),
    50_000: Factors(1.5, 1.4, 1.0),
}


class Stage(NamedTuple):
    """The settings of one stage. Only back ends that step on candidate edges use the middle two."""

    until: float  # the progress at which the stage ends
    candidates: int  # the most candidate edges that a city chooses
    # The largest alpha of a candidate, as a multiple of the mean of two lengths: the instance's
    # unit and the city's second shortest edge.
    alpha_scale: float
    drift: float  # a larger drift at the end of the stage causes the restart


class Effort(NamedTuple):
    """A trade of time for tightness. Drifts and pricing gaps are shares of the bound."""

    steps: float  # that take the progress from 0 to 1 at full speed
    restart_steps: float  # the same after a restart, when the speed is constant
    slowdown: float  # a factor on the momentum norm; a larger one keeps progress slow for longer
    first_size: float  # a factor on all step sizes
    tolerance: float  # the pricing gap that is accepted without a retry, even at the end
    unsettled: float  # the largest last drift or pricing gap of an ascent that has settled
    retries: int  # at most
    stages: tuple[Stage, ...]


_OPENING = Stage(0.06, 4, np.inf, np.inf)  # its candidates are the nearest neighbours
EFFORTS = {
    "fast": Effort(
        steps=23,
        restart_steps=90,
        slowdown=0.06,
        first_size=1.0,
        tolerance=3e-4,
        unsettled=2e-3,
        retries=10,
        stages=(_OPENING, Stage(0.45, 6, 0.7, 2e-2), Stage(1.0, 5, 0.3, 2e-3)),
    ),
    "default": Effort(
        steps=34,
        restart_steps=220,
        slowdown=1.0,
        first_size=0.79,
        tolerance=5e-5,
        unsettled=1.2e-4,
        retries=30,
        stages=(
            _OPENING,
            Stage(0.37, 6, 0.7, 5e-3),
            Stage(0.68, 6, 0.5, 1e-3),
            Stage(1.0, 5, 0.3, 6e-5),
        ),
    ),
    "tight": Effort(
        steps=400,
        restart_steps=1200,
        slowdown=0.5,
        first_size=0.79,
        tolerance=2e-6,
        unsettled=1.2e-4,
        retries=60,
        stages=(
            _OPENING._replace(until=0.01),
            Stage(0.04, 6, 1.0, 5e-3),
            Stage(0.2, 6, 0.8, 1e-3),
            Stage(0.55, 6, 0.6, 2e-4),
            Stage(1.0, 6, 0.3, 5e-5),
        ),
    ),
}
# These apply to more than _SMALL cities. Wider candidate sets make the drift less noisy, so its
# limits are lower.
LARGE_EFFORTS = EFFORTS | {
    "fast": EFFORTS["fast"]._replace(
        steps=19,
        tolerance=1e-3,
        stages=(
            Stage(0.08, 5, np.inf, np.inf),
            Stage(0.37, 5, 0.5, 9e-3),
            Stage(1.0, 5, 0.3, 1.6e-3),
        ),
    ),
    "default": EFFORTS["default"]._replace(
        steps=39,
        stages=(
            _OPENING._replace(candidates=6),
            Stage(0.3, 6, 0.9, 2.2e-3),
            Stage(0.7, 6, 0.45, 3e-4),
            Stage(1.0, 5, 0.3, 8e-5),
        ),
    ),
}


def schedule_for(effort: str, stack: Stack, directed: bool = False) -> Schedule:
    """Return the schedule of the named effort for the size and the kind of the stack's instances.

    Points in the Euclidean plane converge soonest, so all other instances get more steps.
    """
    require_choice("effort", effort, EFFORTS)
    chosen = (EFFORTS if stack.n <= _SMALL else LARGE_EFFORTS)[effort]
    chosen = _for_directed(EFFORTS[effort]) if directed else chosen
    stages = chosen.stages
    is_planar = stack.metric.norm == metrics.L2 and stack.data.shape[2] == 2 and not stack.torus
    slowdown, noise, restart_length = (
        float(np.interp(stack.n, list(_BY_SIZE), x)) for x in zip(*_BY_SIZE.values(), strict=True)
    )
    kind = "directed" if directed else "matrix" if stack.metric == metrics.MATRIX else "points"
    unit_scale = _UNIT_SCALES[kind]
    if dummy := stack.metric.dummy:
        if stack.n > _FEW and not (dummy.start and dummy.end):
            slowdown *= _FREE_END_SLOWDOWN
        elif stack.n <= _FEW and is_planar and stack.metric.rounding == metrics.UNROUNDED:
            unit_scale *= _SHORT_PATH_SCALE
    return Schedule(
        ends=np.array([0.0, *(stage.until for stage in stages)]),
        candidates=np.array([stage.candidates for stage in stages], np.int32),
        alpha_limits=np.array([stage.alpha_scale for stage in stages]),
        drifts=np.array([noise * stage.drift for stage in stages]),
        retries=chosen.retries,
        tolerance=chosen.tolerance,
        tick=1 / (chosen.steps if is_planar else _OTHER_STEPS * chosen.steps),
        restart_tick=1 / (restart_length * chosen.restart_steps),
        slowdown=chosen.slowdown * slowdown,
        first_size=chosen.first_size,
        unit_scale=unit_scale,
        unsettled=noise * chosen.unsettled,
        trusts_restarts=stack.metric != metrics.MATRIX,
        directed=directed,
    )


def _for_directed(effort: Effort) -> Effort:
    return effort._replace(**{name: x * getattr(effort, name) for name, x in _DIRECTED.items()})
