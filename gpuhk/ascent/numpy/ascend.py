"""The ascent of `schedule`, on dense costs. Arrays hold a row an instance."""

import math
from dataclasses import dataclass, fields

import numpy as np

from gpuhk.ascent import schedule as rule
from gpuhk.ascent.numpy.trees import Linkage, boruvka, bottlenecks, clusters, prim
from gpuhk.ascent.protocol import ABANDON, ORDER, PROVED, STEP, Bounds
from gpuhk.geometry.proof import EXACT_LIMIT, PENALTY_GRID, ROUNDING_MARGIN


@dataclass
class Climbers:
    costs: np.ndarray  # (B, N, N), infinite on the diagonal
    whole: np.ndarray
    pi: np.ndarray
    average: np.ndarray
    stride: np.ndarray
    reach: np.ndarray
    unit: np.ndarray
    widest_moat: np.ndarray
    candidates: np.ndarray  # (B, N - 1, N - 1), true for the edges that steps look at
    row: np.ndarray  # the clusters: as in `trees`, with moats times the cluster weight
    starts: np.ndarray
    stops: np.ndarray
    pulls: np.ndarray
    proved: np.ndarray
    best: np.ndarray
    stage: np.ndarray
    step: np.ndarray
    retries: np.ndarray

    def take(self, which: np.ndarray) -> "Climbers":
        return Climbers(*(getattr(self, x.name)[which] for x in fields(self)))

    def put(self, which: np.ndarray, part: "Climbers") -> None:
        for x in fields(self)[2:]:
            getattr(self, x.name)[which] = getattr(part, x.name)


def ascend(
    costs: np.ndarray, whole: np.ndarray, schedule: rule.Schedule, monitor: np.ndarray
) -> Bounds:
    """Instances in the same stage move together; one that must retry falls behind the others."""
    everyone = _start(costs, whole, schedule)
    while (stage := everyone.stage.min()) < len(schedule.tolerances) and monitor[ORDER] != ABANDON:
        which = np.flatnonzero(everyone.stage == stage)
        group = everyone.take(which)
        promised, trial = _climb(group, schedule, stage, monitor)
        _checkpoint(group, schedule, stage, promised, trial)
        everyone.put(which, group)
        monitor[PROVED] = everyone.proved[0]
        if monitor[ORDER]:
            break
    return Bounds(everyone.proved, everyone.best)


def _start(costs: np.ndarray, whole: np.ndarray, schedule: rule.Schedule) -> Climbers:
    count, n, _ = costs.shape
    linkage = prim(costs)
    merges = np.sort(linkage.gaps, axis=1)
    base = np.minimum(merges[:, [int(rule.BASE_QUANTILE * (n - 2))]], 0.0)
    merges = np.maximum(merges - base, 0.0)
    unit = rule.UNIT_OF_MEDIAN * merges[:, (n - 2) // 2] + rule.UNIT_OF_MEAN * merges.mean(axis=1)
    shortest = np.maximum(np.partition(costs, 1, axis=2)[:, :, :2] - base[:, :, None], 0.0)
    shortest[:, 0] = 0.0
    second = shortest[:, :, 1]
    widest_moat = rule.WIDEST_MOAT * np.maximum(merges[:, -1], second.max(axis=1))
    return Climbers(
        costs,
        whole,
        -rule.HEAD_START * shortest.mean(axis=2),
        np.zeros((count, n)),
        schedule.unit_stride * unit[:, None] + rule.LOCAL_STRIDE * second,
        (unit[:, None] + second[:, 1:]) / 2,
        unit,
        widest_moat,
        _candidates(costs[:, 1:, 1:], np.inf, schedule.candidates[0], linkage),
        *_hierarchy(linkage, rule.FIRST_CLUSTER_WEIGHT, widest_moat),
        np.full(count, -np.inf),
        np.zeros((count, n)),
        *np.zeros((3, count), int),
    )


def _candidates(
    alpha: np.ndarray, limits: np.ndarray | float, k: int, linkage: Linkage
) -> np.ndarray:
    """The tree, and each city's k edges of least alpha that are within its limit."""
    count, m, _ = alpha.shape
    # Ties go to the cities that follow, so that they spread over many partners.
    following = (np.arange(m)[:, None] + np.arange(1, m)) % m
    turned = np.take_along_axis(alpha, following[None], axis=2)
    picks = np.argsort(turned, axis=2, kind="stable")[:, :, :k]
    chosen = np.zeros(alpha.shape, bool)
    within = np.take_along_axis(turned, picks, axis=2) < limits
    np.put_along_axis(chosen, np.take_along_axis(following[None], picks, axis=2), within, axis=2)
    chosen[np.arange(count)[:, None], linkage.row[:, 1:] - 1, linkage.parents - 1] = True
    return np.triu(chosen | chosen.transpose(0, 2, 1), 1)


def _hierarchy(
    linkage: Linkage, weight: float, widest_moat: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    starts, stops, moats = clusters(linkage.gaps)
    return linkage.row, starts, stops, weight * np.minimum(moats, widest_moat[:, None])


def _climb(
    group: Climbers, schedule: rule.Schedule, stage: int, monitor: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Take the stage's steps. Return the best values on the candidates, and their penalties."""
    count, n = group.pi.shape
    owner, i, j = np.nonzero(group.candidates)
    u, v, costs = owner * n + i + 1, owner * n + j + 1, group.costs[owner, i + 1, j + 1]
    highest, best, every = np.full(count, -np.inf), group.pi.copy(), np.arange(count)[:, None]
    for step in range(group.step.min(), schedule.ends[stage + 1]):
        flat = group.pi.ravel()
        tree = boruvka(count * n, u, v, costs + (flat[u] + flat[v]))
        hub = np.argpartition(group.costs[:, 0] + group.pi, 1, axis=1)[:, :2]
        excess = np.bincount(np.r_[u[tree], v[tree]], minlength=count * n).reshape(count, n) - 2
        excess[every, hub] += 1
        excess[:, 0] = 0
        value = np.bincount(owner[tree], costs[tree], count) + group.costs[every, 0, hub].sum(
            axis=1
        )
        value += (group.pi * excess).sum(axis=1)
        better = value > highest
        highest[better], best[better] = value[better], group.pi[better]
        _move(group, excess, schedule.sizes[step], moving=(step >= group.step) & excess.any(axis=1))
        monitor[STEP] = step
        if monitor[ORDER]:
            break
    return highest, best


def _move(group: Climbers, excess: np.ndarray, size: float, moving: np.ndarray) -> None:
    count, n = excess.shape
    every = np.arange(count)[:, None]
    group.average[moving] = (rule.MOMENTUM * group.average + (1 - rule.MOMENTUM) * excess)[moving]
    direction = (1 - rule.FRESHNESS) * group.average + rule.FRESHNESS * excess
    sums = np.pad(direction[every, group.row].cumsum(axis=1), ((0, 0), (1, 0)))
    cap = rule.CLUSTER_DIRECTION_CAP
    shifts = (
        group.pulls * (sums[every, group.stops] - sums[every, group.starts]).clip(-cap, cap)
    ).ravel()
    jumps = np.bincount((every * n + group.starts).ravel(), shifts, count * n)
    jumps -= np.bincount((every * n + group.stops).ravel(), shifts, count * n)
    move = group.stride * direction
    move[every, group.row] += jumps.reshape(count, n).cumsum(axis=1)[:, :-1]
    group.pi += (size * moving)[:, None] * move


def _checkpoint(
    group: Climbers, schedule: rule.Schedule, stage: int, promised: np.ndarray, trial: np.ndarray
) -> None:
    trial[group.whole] = np.rint(trial[group.whole] / PENALTY_GRID) * PENALTY_GRID
    weights = group.costs + (trial[:, :, None] + trial[:, None, :])
    linkage = prim(weights)
    edges = np.c_[linkage.gaps, np.partition(weights[:, 0], 1, axis=1)[:, :2]]
    value = np.array([_proved(*one) for one in zip(edges, trial, group.whole, strict=True)])
    gain, better = value - group.proved, value > group.proved
    group.proved[better], group.best[better] = value[better], trial[better]

    size = np.maximum(np.abs(group.proved), group.unit).clip(1e-300)
    shares = zip((promised - value) / size, gain / size, strict=True)
    disagreement = np.array([rule.unsettled(schedule, stage, *pair) for pair in shares])
    retry = (disagreement > schedule.tolerances[stage]) & (group.retries < schedule.retries)
    group.retries += retry
    group.stage += ~retry
    group.step[:] = schedule.ends[stage + 1]
    group.step[retry] = [rule.retry_step(schedule, stage, x) for x in disagreement[retry]]
    group.pi[retry], group.average[retry] = group.best[retry], 0.0
    if group.stage.min() < len(schedule.tolerances):
        alpha = weights[:, 1:, 1:] - bottlenecks(linkage)
        limits = schedule.reaches[stage + 1] * group.reach[:, :, None]
        group.candidates &= group.retries[:, None, None] > 0
        group.candidates |= _candidates(alpha, limits, schedule.candidates[stage + 1], linkage)
        group.row, group.starts, group.stops, group.pulls = _hierarchy(
            linkage, rule.CLUSTER_WEIGHT, group.widest_moat
        )


def _proved(edges: np.ndarray, pi: np.ndarray, whole: bool) -> float:
    """The 1-tree's weight less 2 sum(pi), never rounded up."""
    terms = np.r_[edges, -2 * pi]
    magnitude = np.abs(terms).sum()
    exact = whole and magnitude < EXACT_LIMIT
    return math.fsum(terms) - (0.0 if exact else ROUNDING_MARGIN * magnitude)
