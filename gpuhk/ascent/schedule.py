"""The schedule of the ascent, and the constants of its step rule. Every back end follows them.

`reference/rule.py` states the step rule. This module decides how large the steps are, when the
clusters are renewed, and when the ascent ends.

Progress. An ascent's *progress* runs from 0 to 1, and the step size falls to zero with it. Progress
slows down while the momentum norm, the sum of scale * momentum^2, is a large share of the bound. So
a hard instance takes more steps than an easy one.

Stages. The range of progress is cut into a few stages, and each stage ends in a *checkpoint*. A
checkpoint renews the clusters, and looks at two numbers, both as shares of the bound:

- The *drift* is the momentum times the stage's change of the penalties. It estimates what moving as
  far again would gain. A large drift means that the penalties have far to go, as along a line.
  The ascent then *restarts*, once: its progress goes back, the further the larger the drift, but at
  most to the end of the first stage. From then on the subtrees of the first spanning tree move as
  sets too. A grid shows little drift however far it has to go, so it always restarts in full.
- The *pricing gap* matters to the back ends that step on a few candidate edges per city. It is the
  value on the candidates less the value on the complete graph. After a large gap the ascent
  *retries*: its progress goes back a little, the edges that its trees have used stay candidates,
  and extra checkpoints follow, at an interval that starts short and then doubles.

An ascent has *settled* if it ends at a tour, or if both numbers are small at its last checkpoint.
Drift is a poor guide on a grid and on a matrix that had to restart, so those settle only at a
tour. `bounds/doubts.py` adds the doubts that come from the instance itself.

Every ascent ends. Each step adds to the progress at least at the slowest speed, and progress is put
back only at the one restart and at a retry, of which an effort allows a fixed number.

`benchmarks/tune.py` searches the constants, and shows what each of them is worth.
"""

from types import SimpleNamespace
from typing import Annotated, Any, NamedTuple

import numpy as np

from gpuhk.runtime.jit.arrays import Floats, Int32s

# Studies name their ascent by this number and by the values of all constants here and in
# `efforts.py`. Raise it when a change to the code moves the values that
# `tests/ascent/test_revision.py` records.
REVISION = 3

# Subgradients are clipped to these sizes.
CITY_SUBGRADIENT_LIMIT, SET_SUBGRADIENT_LIMIT = 9.0, 3.0
# The share of the latest subgradient in the momentum, and its further weight in a move.
CITY_MOMENTUM_RATE, CITY_LATEST_WEIGHT = 0.042, 0.145
SET_MOMENTUM_RATE, SET_LATEST_WEIGHT = 0.082, 0.07
# A new set starts with the sum of its cities' momenta, clipped to this size.
FIRST_MOMENTUM_LIMIT = 0.65

# A length is a cost less a base. The base is zero, or this quantile of the costs in the minimum
# spanning tree if that is negative.
BASE_QUANTILE = 0.1
# An instance's unit of length is the median length in that tree, plus this share of the mean.
UNIT_OF_MEAN = 1e-3
SAME_LENGTH = 1e-5  # see `is_grid`
# A city's step scale is `Schedule.unit_scale` units plus this share of its second shortest edge.
LOCAL_SCALE = 0.19
# A city's first penalty is minus these shares of its two shortest edges.
FIRST_EDGE_SHARE, SECOND_EDGE_SHARE = 0.47, 0.075

# With asymmetric costs, lengths are weights under the assignment problem's duals. On each side of a
# city, take the mean of its second and third lightest arcs, or this share of its lightest positive
# arc if that is more. The mean of both sides is its *local length*, which takes the place of the
# second shortest edge. The median of the local lengths makes up most of the unit.
SHARE_BEYOND_TIES = 0.05
LONGEST_LOCAL = 4.0  # times that median, or times the first tree's heaviest arc if that is more
UNIT_OF_LOCAL_MEAN = 0.1

# A cluster's *moat* is the weight at which it is joined to another, less that at which it formed.
# Its step scale is this share of its moat, in the first stage and in the later ones.
FIRST_CLUSTER_WEIGHT, SET_WEIGHT = 0.6, 0.1
# A floor is added, in full for moats of FULL_FLOOR_MOAT and more. A cluster whose moat is below
# NARROWEST_MOAT does not move. All three are in units.
CLUSTER_FLOOR = 0.176
FULL_FLOOR_MOAT = 0.155
NARROWEST_MOAT = 0.02
# On the CPU, a cluster of so many cities has the lower weight from the start. The higher
# one would move a whole region too far, relative to the few cities outside it.
LARGE_CLUSTER = 400
# A subtree's step scale is SET_WEIGHT times the edge that it hangs from. With alternating signs,
# which move neighbours apart, no edge counts as longer than the unit.
# That scale is damped where the subtree's subgradient keeps changing its sign, as it does across a
# wide border. Moving the subtree would only add noise there. See `signal_share`.
SQUARE_RATE, LARGEST_SQUARE = 0.1, 50.0
FIRST_SIGNAL, FIRST_NOISE = 0.1, 0.3
# No moat counts as wider than this many times the longest tree edge. A very negative cost makes a
# wide moat, but the penalties need not move far for it.
WIDEST_MOAT = 4.0

# With r = 1 - progress, the step size is proportional to r (r + LINEAR_TAIL). Instances that
# restart often have ties, and need finer last steps. Theirs goes as r (r^2 + RESTART_TAIL).
LINEAR_TAIL, RESTART_TAIL = 0.115, 0.01
CLUSTER_NORM_WEIGHT = 0.38  # of the clusters in the momentum norm; the cities have 1
# Progress runs at about half its speed when the momentum norm, as a share of the bound, is
# HALF_SPEED_NORM + HALF_SPEED_NORM_PER_SIZE * step size.
HALF_SPEED_NORM, HALF_SPEED_NORM_PER_SIZE = 4.3e-5, 1e-3
# Its speed is at least SLOWEST_SPEED + OPENING_SPEED * r^2.
SLOWEST_SPEED, OPENING_SPEED = 0.09, 0.3

# A pricing gap causes a retry if it exceeds `Schedule.tolerance` + EARLY_TOLERANCE * r^3.
EARLY_TOLERANCE = 0.1
# A larger gap than this means that the penalties have run away because candidates were missing.
# They are then replaced by the best ones that have been proved. This matters most at fast effort.
RUNAWAY = 0.1
# A retry puts the progress back to where r^3 = gap / FULL_REWIND, but by LONGEST_REWIND at most.
# A restart does the same with the drift in place of the gap, and without that limit.
FULL_REWIND = 1.4e-3
LONGEST_REWIND = 0.3
SHORTEST_INTERVAL, LONGEST_INTERVAL = 8, 4096  # steps between extra checkpoints
SAME_VALUE = 1e-7  # a tour on the candidates ends the ascent if its pricing gap is below this
MOST_CANDIDATES = 6  # that a checkpoint chooses per city


class Schedule(NamedTuple):
    """An effort in the form that kernels take. Stage s runs from ends[s] to ends[s + 1]."""

    ends: Floats
    # These three have an entry per stage, which `efforts.Stage` describes.
    candidates: Int32s
    alpha_limits: Floats
    drifts: Floats
    retries: int  # at most
    tolerance: float  # of the pricing gap
    tick: float  # the progress of one step at full speed
    restart_tick: float  # the progress of one step after a restart
    slowdown: float  # a factor on the momentum norm
    first_size: float  # a factor on all step sizes
    unit_scale: float  # the part of a city's step scale that all cities share, in units
    unsettled: float  # the largest last drift or pricing gap of an ascent that has settled
    trusts_restarts: bool  # whether an ascent that has restarted can count as settled
    directed: bool


# An ascent's place in the schedule. It is a NumPy record with these fields, all zero at the start.
AscentState = Any
ASCENT_STATE = np.dtype(
    [
        ("progress", np.float64),
        ("checked_progress", np.float64),  # as it stood after the latest checkpoint
        ("checked_steps", np.int64),  # likewise
        ("steps", np.int64),
        ("checkpoint_interval", np.int64),  # zero while there are no extra checkpoints
        ("stage", np.int64),
        ("retries", np.int64),
        ("on_grid", np.bool_),
        ("restarted", np.bool_),
        ("settled", np.bool_),
    ],
    align=True,
)
States = Annotated[np.ndarray, ASCENT_STATE, 1]


def new_state() -> AscentState:
    """Return an object with the record's fields, as Python is slow with NumPy's records."""
    return SimpleNamespace(**dict.fromkeys(ASCENT_STATE.fields or (), 0))


# The functions below run as Python and compiled, and `cuda/kernels/schedule.cuh` repeats them.


def is_grid(low: float, median: float) -> bool:
    """Whether the spanning tree's costs at BASE_QUANTILE and at the median are the same."""
    return 0.0 < median <= low * (1.0 + SAME_LENGTH)


def step_size(schedule: Schedule, state: AscentState) -> float:
    left = 1.0 - state.progress
    fading = left * left + RESTART_TAIL if state.restarted else left + LINEAR_TAIL
    return schedule.first_size * left * fading


def count_step(schedule: Schedule, state: AscentState, size: float, momentum_norm: float) -> None:
    """Add one step's progress. The momentum norm is given as a share of the bound."""
    left = 1.0 - state.progress
    slowest = SLOWEST_SPEED + OPENING_SPEED * left * left
    pressure = (
        schedule.slowdown * momentum_norm / (HALF_SPEED_NORM + HALF_SPEED_NORM_PER_SIZE * size)
    )
    speed = slowest + (1.0 - slowest) / (1.0 + pressure * pressure)
    speed = speed if speed > slowest else slowest  # even if the norm is not a number
    state.progress += schedule.restart_tick if state.restarted else speed * schedule.tick
    state.steps += 1


def stage_is_over(schedule: Schedule, state: AscentState) -> bool:
    return state.progress >= schedule.ends[state.stage + 1]


def checkpoint_is_due(schedule: Schedule, state: AscentState) -> bool:
    is_interval_over = 0 < state.checkpoint_interval <= state.steps - state.checked_steps
    return is_interval_over or state.progress >= schedule.ends[state.stage + 1]


def progress_for(share: float) -> float:
    """Return the progress from which the remaining steps can gain this share of the bound."""
    return 1.0 - (share / FULL_REWIND) ** (1.0 / 3.0)


def react_to_pricing_gap(schedule: Schedule, state: AscentState, pricing_gap: float) -> bool:
    """Retry if the gap is too large. Return whether the penalties have run away."""
    left = max(1.0 - state.progress, 0.0)
    tolerated = schedule.tolerance + EARLY_TOLERANCE * left * left * left
    misled = pricing_gap > tolerated and state.retries < schedule.retries
    if misled and state.stage > 0:
        wanted = progress_for(pricing_gap - schedule.tolerance)
        earliest = max(state.checked_progress, state.progress - LONGEST_REWIND)
        state.progress = min(state.progress, max(wanted, earliest))
    state.checkpoint_interval = (
        SHORTEST_INTERVAL if misled else min(2 * state.checkpoint_interval, LONGEST_INTERVAL)
    )
    state.retries += misled
    state.checked_progress, state.checked_steps = state.progress, state.steps
    return misled and state.stage > 0 and pricing_gap > RUNAWAY


def end_stage(schedule: Schedule, state: AscentState, pricing_gap: float, drift: float) -> None:
    """Restart, or go on to the next stage. After the last one, decide whether it has settled."""
    if (state.on_grid or drift > schedule.drifts[state.stage]) and not state.restarted:
        state.restarted, state.stage, state.checkpoint_interval = True, 1, SHORTEST_INTERVAL
        wanted = 0.0 if state.on_grid else progress_for(drift)
        state.progress = state.checked_progress = max(wanted, schedule.ends[1])
        while stage_is_over(schedule, state):
            state.stage += 1
    else:
        state.stage += 1
        has_converged = max(drift, pricing_gap) <= schedule.unsettled
        is_doubted = state.on_grid or (state.restarted and not schedule.trusts_restarts)
        state.settled = has_converged and not is_doubted and state.stage == len(schedule.drifts)


def cluster_step_scale(moat: float, weight: float, unit: float, widest_moat: float) -> float:
    if not moat > NARROWEST_MOAT * unit:
        return 0.0
    return weight * min(moat, widest_moat) + CLUSTER_FLOOR * min(unit, moat / FULL_FLOOR_MOAT)


def signal_share(momentum: Any, mean_square: Any) -> Any:
    """The damping of a subtree: about mean(g)^2 / mean(g^2), which is 1 for a constant g."""
    return (momentum * momentum + FIRST_SIGNAL) / (mean_square + FIRST_NOISE)
