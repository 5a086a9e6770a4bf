"""The step rule and the schedule that every back end follows.

A city's *excess* is its degree in the 1-tree less two, and a set's is the sum over its cities.
Penalties move by cities, by single-linkage clusters and, if they must travel far, by the branches
of the first spanning tree. Each of these keeps a moving *average* of its own excess, and in a step
moves all its cities by

    size * pull * (average + freshness * excess)

Excesses are clipped first. A set that oversteps draws every city to itself, and would otherwise
be thrown back for the rest of the ascent.

On a grid, penalties must form a chequerboard, whose depth varies as slowly as a ramp does along a
line. There each branch moves a second time, in a *mirror image*: every other city along the tree
has the signs of its excess and its move turned.

The size falls as a *clock* runs from 0 to 1. The clock slows while the averages show *unrest*, so
an instance takes the steps that it needs. Stages of the clock end in checkpoints, which renew the
clusters and any candidate edges, and look at two shares of the bound:

- *Disagreement*: what the candidates promised beyond the complete graph's 1-tree. If it is large
  the clock goes back a little, edges that trees have used stay candidates, and the steps are put
  on a *leash*: the next checkpoint comes soon, and those after it ever later.
- *Drift*: the averages times the stage's change of the penalties, less its mean. It is about
  what going as far again would gain. If it is large the instance starts *travelling*: the clock
  starts over, and the branches move too. If it is still large at the end, the ascent has not
  *settled*. A grid shows little drift however far it has to go, and travels from the start.

With asymmetric costs a city has a penalty for leaving it and one for entering it. They start from
the assignment problem's duals, and move in two parts by this same rule. One is added to both, and
follows the excess of the degree. The other is added to the first and taken from the second, and
follows the *balance*: the arcs out less the arcs in. Only the first part has branches.

The constants come from a numerical search for the least shortfall per step.
"""

from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from gpuhk.instances import metrics
from gpuhk.instances.stack import Stack
from gpuhk.runtime.errors import require_choice

LARGEST_CITY_EXCESS, LARGEST_SET_EXCESS = 9.0, 3.0
# The share of the latest excess in an average, and its further share in a move.
CITY_GAIN, CITY_FRESHNESS = 0.048, 0.113
SET_GAIN, SET_FRESHNESS = 0.07, 0.08
# A new cluster starts from its cities' averages, up to this much.
LARGEST_INHERITANCE = 0.65

# Lengths are measured from a base of zero, or from a low tree edge where that is negative.
BASE_QUANTILE = 0.1
# An instance's unit of length mixes the median and the mean of its spanning tree's edges.
UNIT_OF_MEDIAN = 1.1
UNIT_OF_MEAN = 1e-3
SAME_LENGTH = 1e-5  # see `is_grid`
# A city's pull, its *stride*, is `unit_stride` units and this share of its second shortest edge.
LOCAL_STRIDE = 0.15
# Its first penalty is minus these shares of its two shortest edges.
FIRST_HEAD_START, SECOND_HEAD_START = 0.45, 0.09

# With asymmetric costs, lengths are weights under the first penalties. A city's *local length* on
# either side is the mean of its second and third lightest arcs, or this share of the lightest one
# beyond its ties. It stands for the second shortest edge, and their median is most of the unit.
SHARE_BEYOND_TIES = 0.05
LONGEST_LOCAL = 4.0  # in medians, or in the first tree's heaviest arcs if those are more
UNIT_OF_LOCAL_MEAN = 0.1

# A cluster's pull is a share of its moat, and a floor that narrow moats reach in part.
FIRST_CLUSTER_WEIGHT, CLUSTER_WEIGHT = 0.8, 0.11
CLUSTER_FLOOR = 0.16  # these three are in units
FULL_FLOOR_MOAT = 0.167
NARROWEST_MOAT = 0.03
# A large cluster has the lower weight from the start. The first one would throw a whole region too
# far, or sink the few stray cities that a nest of such clusters leaves out.
LARGE_CLUSTER = 400
# A branch's pull is this share of the edge that it hangs by. In the mirror image, which tears
# neighbours apart, no edge counts as longer than the unit.
BRANCH_WEIGHT = 0.1
# It earns that pull by an excess that keeps its sign, as across a narrow pass. Across a wide
# border the excess swings, and moving would only add noise. See `earned_share`.
SQUARE_GAIN, LARGEST_SQUARE = 0.1, 50.0
FIRST_SIGNAL, FIRST_NOISE = 0.1, 0.3
# No moat counts as wider than this many of the longest tree edge: a very negative cost makes a
# wide moat, but no need to move far.
WIDEST_MOAT = 4.0

# These keep the last steps from vanishing. Instances that travel often have ties, and end finer.
LINEAR_TAIL, TRAVELLING_TAIL = 0.09, 0.01
CLUSTER_UNREST = 0.2  # what clusters count for, beside cities
# The clock runs at half its pace at this unrest, and at this much more for each unit of size.
CALM, CALM_PER_SIZE = 3e-5, 1.4e-3
# It never runs slower than this, and at the start this much faster.
SLOWEST_PACE, OPENING_PACE = 0.1, 0.25

# Beside the effort's own tolerance, this much disagreement is let pass at the start of the clock.
EARLY_TOLERANCE = 0.1
# Beyond this the penalties have run away through a gap in the candidates, and are taken back.
RUNAWAY = 0.1
# A disagreement of this much takes about a whole schedule to undo.
FULL_REWIND = 1.4e-3
LONGEST_REWIND = 0.3
SHORTEST_LEASH, LONGEST_LEASH = 8, 4096  # steps
LEASHED_UNTIL = 0.7  # on the clock; later steps are too small to run away
SAME_VALUE = 1e-7  # a tour on the candidates with less disagreement ends the ascent
MOST_CANDIDATES = 6  # a city and checkpoint

_OTHER_STEPS = 1.5
# Among more cities than this, penalties would find a gap in few candidates, and cause a retry.
_SMALL = 384
# Larger instances need more patience to end as tight, though wider candidates make up for some.
# Drift is a sum over the cities, so it is noisier in smaller ones, and more of it is let pass; so
# too in huge ones, where travel is dear. Sizes in between are interpolated.
_BY_SIZE = np.transpose(
    [
        # cities, patience, noise, travel
        (20, 0.8, 7.0, 1.0),
        (100, 0.95, 2.0, 1.0),
        (316, 1.75, 1.4, 1.0),
        (_SMALL, 1.7, 1.4, 1.0),
        (500, 1.1, 1.6, 1.0),
        (1000, 1.15, 1.7, 1.0),
        (2000, 1.25, 1.55, 1.2),
        (5000, 1.5, 1.15, 1.2),
        (50_000, 1.5, 1.4, 1.0),
    ]
)


class Stage(NamedTuple):
    until: float  # on the clock
    candidates: int  # a city, at most
    reach: float  # largest alpha of a candidate, in means of the unit and the second edge
    drift: float  # at which travelling starts


class Effort(NamedTuple):
    steps: int  # at the clock's full pace
    travelling_steps: int
    patience: float  # with unrest; more of it keeps the clock slow for longer
    first_size: float
    tolerance: float  # of disagreement
    unsettled: float  # of drift or disagreement at the end
    retries: int
    stages: tuple[Stage, ...]


_OPENING = Stage(0.06, 4, np.inf, np.inf)  # on nearest neighbours
EFFORTS = {
    "fast": Effort(
        steps=23,
        travelling_steps=90,
        patience=0.06,
        first_size=1.0,
        tolerance=3e-4,
        unsettled=2e-3,
        retries=10,
        stages=(_OPENING, Stage(0.45, 6, 0.7, 2e-2), Stage(1.0, 5, 0.3, 2e-3)),
    ),
    "default": Effort(
        steps=43,
        travelling_steps=220,
        patience=1.0,
        first_size=0.79,
        tolerance=5e-5,
        unsettled=1.2e-4,
        retries=30,
        stages=(
            _OPENING,
            Stage(0.35, 6, 0.7, 5e-3),
            Stage(0.68, 6, 0.5, 1e-3),
            Stage(1.0, 5, 0.3, 8e-5),
        ),
    ),
    "tight": Effort(
        steps=400,
        travelling_steps=1200,
        patience=0.5,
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
# Beyond _SMALL. Wider candidates make less noise, so less drift is let pass on the way.
_LARGE_EFFORTS = EFFORTS | {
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
        stages=(
            _OPENING._replace(candidates=6),
            Stage(0.3, 6, 0.9, 2.2e-3),
            Stage(0.7, 6, 0.55, 3e-4),
            Stage(1.0, 5, 0.45, 8e-5),
        ),
    ),
}


class Schedule(NamedTuple):
    """An effort laid out for kernels. Stage s runs from ends[s] to ends[s + 1]."""

    ends: np.ndarray
    candidates: np.ndarray
    reaches: np.ndarray
    drifts: np.ndarray
    retries: int
    tolerance: float
    tick: float  # of the clock in a step, at its full pace
    travelling_tick: float
    patience: float
    first_size: float
    unit_stride: float
    unsettled: float
    directed: bool


def schedule_for(effort: str, stack: Stack, directed: bool = False) -> Schedule:
    """Points in the Euclidean plane come to rest soonest, and others get more steps.

    Matrices need not be geometric. Their clusters help less, so cities go further alone.
    """
    require_choice("effort", effort, EFFORTS)
    chosen = (EFFORTS if stack.n <= _SMALL else _LARGE_EFFORTS)[effort]
    chosen = _gentler(EFFORTS[effort]) if directed else chosen
    stages = chosen.stages
    is_planar = stack.metric.norm == metrics.L2 and stack.data.shape[2] == 2 and not stack.torus
    _, patience, noise, travel = (float(np.interp(stack.n, _BY_SIZE[0], x)) for x in _BY_SIZE)
    return Schedule(
        ends=np.array([0.0, *(stage.until for stage in stages)]),
        candidates=np.array([stage.candidates for stage in stages], np.int32),
        reaches=np.array([stage.reach for stage in stages]),
        drifts=np.array([noise * stage.drift for stage in stages]),
        retries=chosen.retries,
        tolerance=chosen.tolerance,
        tick=1 / (chosen.steps if is_planar else _OTHER_STEPS * chosen.steps),
        travelling_tick=1 / (travel * chosen.travelling_steps),
        patience=chosen.patience * patience,
        first_size=chosen.first_size,
        unit_stride=0.6 if directed else 0.83 if stack.metric == metrics.MATRIX else 0.205,
        unsettled=noise * chosen.unsettled,
        directed=directed,
    )


def _gentler(effort: Effort) -> Effort:
    """Two penalties a city make twice the noise, so steps are smaller and travel takes longer."""
    return effort._replace(
        first_size=0.6 * effort.first_size,
        patience=0.5 * effort.patience,
        travelling_steps=2 * effort.travelling_steps,
    )


# An instance's place in the schedule: a NumPy record with these fields, all zero at the start.
Course = Any
COURSE = np.dtype(
    [
        ("clock", np.float64),
        ("checked_clock", np.float64),  # these two as they stood after the latest checkpoint
        ("checked_steps", np.int64),
        ("steps", np.int64),
        ("leash", np.int64),  # zero for none
        ("stage", np.int64),
        ("retries", np.int64),
        ("on_grid", np.bool_),
        ("travelling", np.bool_),
        ("settled", np.bool_),
    ],
    align=True,
)


def new_course() -> Course:
    """For Python, which is slow with records."""
    return SimpleNamespace(**dict.fromkeys(COURSE.fields or (), 0))


# The functions below run as Python and compiled, and `cuda/kernels/course.cuh` repeats them.


def is_grid(low: float, median: float) -> bool:
    """From the costs of the first tree's edges at BASE_QUANTILE and in the middle."""
    return 0.0 < median <= low * (1.0 + SAME_LENGTH)


def step_size(schedule: Schedule, course: Course) -> float:
    left = 1.0 - course.clock
    fading = left * left + TRAVELLING_TAIL if course.travelling else left + LINEAR_TAIL
    return schedule.first_size * left * fading


def tick(schedule: Schedule, course: Course, size: float, unrest: float) -> None:
    """Count a step. `unrest` is the sum of pull * average^2, as a share of the bound."""
    left = 1.0 - course.clock
    slowest = SLOWEST_PACE + OPENING_PACE * left * left
    pressure = schedule.patience * unrest / (CALM + CALM_PER_SIZE * size)
    pace = slowest + (1.0 - slowest) / (1.0 + pressure * pressure)
    course.clock += schedule.travelling_tick if course.travelling else pace * schedule.tick
    course.steps += 1


def stage_is_over(schedule: Schedule, course: Course) -> bool:
    return course.clock >= schedule.ends[course.stage + 1]


def checkpoint_is_due(schedule: Schedule, course: Course) -> bool:
    is_taut = 0 < course.leash <= course.steps - course.checked_steps
    is_over = course.clock >= schedule.ends[course.stage + 1]
    return is_over or (is_taut and course.checked_clock < LEASHED_UNTIL)


def heed_disagreement(schedule: Schedule, course: Course, disagreement: float) -> bool:
    """The first half of a checkpoint. True if the best proved penalties must be taken up again."""
    left = max(1.0 - course.clock, 0.0)
    tolerated = schedule.tolerance + EARLY_TOLERANCE * left * left * left
    misled = disagreement > tolerated and course.retries < schedule.retries
    if misled and course.stage > 0:
        wanted = 1.0 - ((disagreement - schedule.tolerance) / FULL_REWIND) ** (1.0 / 3.0)
        earliest = max(course.checked_clock, course.clock - LONGEST_REWIND)
        course.clock = min(course.clock, max(wanted, earliest))
    course.leash = SHORTEST_LEASH if misled else min(2 * course.leash, LONGEST_LEASH)
    course.retries += misled
    course.checked_clock, course.checked_steps = course.clock, course.steps
    return misled and course.stage > 0 and disagreement > RUNAWAY


def end_stage(schedule: Schedule, course: Course, disagreement: float, drift: float) -> None:
    """The second half of a checkpoint, if the stage is still over."""
    if (course.on_grid or drift > schedule.drifts[course.stage]) and not course.travelling:
        course.travelling, course.stage, course.leash = True, 1, SHORTEST_LEASH
        course.clock = course.checked_clock = schedule.ends[1]
    else:
        course.stage += 1
        is_calm = max(drift, disagreement) <= schedule.unsettled
        course.settled = is_calm and course.stage == len(schedule.drifts)


def cluster_pull(moat: float, weight: float, unit: float, widest_moat: float) -> float:
    if not moat > NARROWEST_MOAT * unit:
        return 0.0
    return weight * min(moat, widest_moat) + CLUSTER_FLOOR * min(unit, moat / FULL_FLOOR_MOAT)


def earned_share(average: Any, mean_square: Any) -> Any:
    """Of a branch's pull, from the moving averages of its excess and of that one's square."""
    return (average * average + FIRST_SIGNAL) / (mean_square + FIRST_NOISE)
