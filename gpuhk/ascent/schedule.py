"""The step rule and the schedule that every back end follows.

A city's *excess* is its degree in the 1-tree less two. Its *direction* is a heavy moving average
of that. In a step of a given size, its penalty moves by

    size * (stride * direction + cluster weight * sum over its clusters of moat * their direction)

where a cluster's direction is the sum of its cities'. Steps run on candidate edges, in stages.
Each stage ends in a checkpoint: a complete-graph 1-tree that proves a value, and supplies the next
candidates and clusters. If the candidates promised much more than was proved, the stage is tried
again from the best proved penalties, and from then on no candidate is dropped.

The constants come from a numerical search for the least shortfall per unit of work.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from gpuhk.runtime.errors import require_choice

MOMENTUM = 0.955
FRESHNESS = 0.064  # the share of the latest excess in the direction
LINEAR_TAIL = 0.006  # keeps the last steps from vanishing

# Lengths are measured from a base of zero, or from a low tree edge where that is negative.
BASE_QUANTILE = 0.1
# An instance's unit of length mixes the median and the mean of its spanning tree's edges.
UNIT_OF_MEDIAN = 1.1
UNIT_OF_MEAN = 1e-3
# A city's stride is `unit_stride` units and this share of its second shortest edge.
LOCAL_STRIDE = 0.07
# Its first penalty is minus this share of the mean of its two shortest edges.
HEAD_START = 0.37
FIRST_CLUSTER_WEIGHT = 0.3
CLUSTER_WEIGHT = 0.2
# A cluster that oversteps its moat flips all its cities at once. Without a cap on its direction
# it would swing back further still.
CLUSTER_DIRECTION_CAP = 1.5
# No moat counts as wider than this many of the longest tree edge: a very negative cost makes a
# wide moat, but no need to move far.
WIDEST_MOAT = 4.0
# A disagreement of this share of the bound takes about a whole schedule to undo.
FULL_REWIND = 1.4e-3
# From the third stage on, a last stage that gains this share of the bound has not settled: long,
# thin instances need their penalties to travel far. The gain then counts as a disagreement.
STILL_CLIMBING = 0.006
MOST_CANDIDATES = 6  # a city and checkpoint


class Stage(NamedTuple):
    until: float  # share of all steps
    candidates: int  # a city, at most
    reach: float  # largest alpha of a candidate, in means of the unit and the second edge
    tolerance: float  # of disagreement at the checkpoint, as a share of the bound


class Effort(NamedTuple):
    steps: int
    first_size: float
    decay: float  # sizes fall as this power of the share of steps left
    retries: int
    stages: tuple[Stage, ...]


_OPENING = Stage(0.06, 4, np.inf, np.inf)  # on nearest neighbours
EFFORTS = {
    "fast": Effort(
        68,
        1.0,
        2.2,
        3,
        (_OPENING._replace(until=0.07), Stage(0.3, 6, 0.8, 1e-2), Stage(1.0, 5, 0.3, 2e-4)),
    ),
    "default": Effort(
        116, 0.7, 2.3, 30, (_OPENING, Stage(0.3, 6, 0.6, 3e-3), Stage(1.0, 5, 0.2, 5e-5))
    ),
    "tight": Effort(
        800,
        0.75,
        2.3,
        30,
        (
            _OPENING._replace(until=0.01),
            Stage(0.04, 6, 1.0, 4e-3),
            Stage(0.15, 6, 0.8, 5e-4),
            Stage(0.45, 6, 0.6, 5e-5),
            Stage(1.0, 6, 0.3, 2e-6),
        ),
    ),
}


class Schedule(NamedTuple):
    """An effort laid out for kernels. Stage s runs the steps ends[s] to ends[s + 1]."""

    sizes: np.ndarray
    ends: np.ndarray
    candidates: np.ndarray  # these two have one more entry, for the last checkpoint
    reaches: np.ndarray
    tolerances: np.ndarray
    retries: int
    unit_stride: float


@cache
def schedule_for(effort: str, explicit: bool) -> Schedule:
    """Matrices need not be geometric. Their clusters help less, so cities go further alone."""
    require_choice("effort", effort, EFFORTS)
    steps, first_size, decay, retries, stages = EFFORTS[effort]
    steps = steps * 3 // 2 if explicit else steps
    left = 1.0 - np.arange(steps) / steps
    return Schedule(
        sizes=first_size * (left**decay + LINEAR_TAIL * left),
        ends=np.array([0, *(round(stage.until * steps) for stage in stages)], np.int32),
        candidates=np.array([*(stage.candidates for stage in stages), 3], np.int32),
        reaches=np.array([*(stage.reach for stage in stages), 0.0]),
        tolerances=np.array([stage.tolerance for stage in stages]),
        retries=retries,
        unit_stride=0.8 if explicit else 0.42,
    )


def unsettled(schedule: Schedule, stage: int, excess_promise: float, gain: float) -> float:
    """A checkpoint's disagreement. Both arguments are shares of the bound."""
    is_last = stage >= 2 and stage == len(schedule.tolerances) - 1
    return max(excess_promise, gain) if is_last and gain > STILL_CLIMBING else excess_promise


def retry_step(schedule: Schedule, stage: int, disagreement: float) -> int:
    """The step to go back to: within the stage's first half, and earlier the worse it went."""
    first, stop = schedule.ends[stage], schedule.ends[stage + 1]
    share = 1.0 - min(max(disagreement, 0.0) / FULL_REWIND, 1.0) ** (1.0 / 3.0)
    return max(int(first), min(int(share * len(schedule.sizes)), int(first + stop) // 2))
