"""Measures the throughput and the shortfall of the *contestants*: the back ends and LKH.

In each round the contestants take turns, so a change in the machine's load affects them alike. A
timed call takes host arrays and returns host arrays, so it includes the transfers and waits for the
GPU to finish.

All contestants draw from one sequence of instances, and each takes as many as fill its turn. The
shortfall against the exact LP is measured on the first few, which are the same for all.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np

from gpuhk.ascent.choice import BACKENDS, Choice, choose
from gpuhk.bench.lkh import require_lkh, run_lkh
from gpuhk.bench.runs import LKH, Measurement, Run
from gpuhk.bench.setting import gpu_setting
from gpuhk.formats.outputs.generated import TSPLIB_SCALE, tsplib_lines
from gpuhk.instances.random.families import RandomClass
from gpuhk.instances.stack import Stack
from gpuhk.runtime.clock import work_time
from gpuhk.runtime.errors import GpuhkError
from gpuhk.runtime.machine import hardware, versions
from gpuhk.stream.feeds import feed_of_stacks
from gpuhk.stream.jobs import Ascent, Exact
from gpuhk.stream.run import Job, without_faults
from gpuhk.stream.run import run as run_job

# A contestant takes a stack, and returns its bounds and the seconds that they took.
Contestant = Callable[[Stack], tuple[np.ndarray, float]]

_MOST_NUMBERS = 50_000_000  # the most coordinates or costs in the instances of one turn
_SLOW_ABOVE = {"numpy": 2000, LKH: 4000}  # the most cities for these, whose time grows as N^2


@dataclass(frozen=True)
class BenchPlan:
    classes: Sequence[str] = ("uniform-2d-euclidean", "clustered-2d-euclidean")
    sizes: Sequence[int] = (100, 316, 1000)
    contestants: Sequence[str] = (*BACKENDS, LKH)
    effort: str = "default"
    threads: int | None = None
    rounds: int = 3
    seconds: float = 0.5  # per contestant and round
    seed: int = 0


def run_bench(plan: BenchPlan, progress: Callable[[int, int, str], None] = lambda *_: None) -> Run:
    setting: dict[str, Any] = {"hardware": hardware(), "versions": versions(), "plan": asdict(plan)}
    gpus = gpu_setting() if "cuda" in plan.contestants else {}
    run = Run([], {}, setting | {"gpus": gpus, "back ends": {}})
    cases = [(RandomClass.named(label), n) for label in plan.classes for n in plan.sizes]
    contestants = _contestants(plan, run)
    for done, (family, n) in enumerate(cases):
        progress(done, len(cases), f"{family.label}, N = {n}")
        for name in contestants:
            if n > _SLOW_ABOVE.get(name, n):
                run.skipped[f"{name} at N = {n}"] = "it would take too long"
        entered = {name: x for name, x in contestants.items() if n <= _SLOW_ABOVE.get(name, n)}
        run.rows.extend(_measure(plan, family, n, entered, run.skipped))
    return run


def _contestants(plan: BenchPlan, run: Run) -> dict[str, Contestant]:
    """Set up the planned contestants, and record in `run` those that cannot take part."""
    contestants: dict[str, Contestant] = {}
    for name in plan.contestants:
        try:
            if name == LKH:
                require_lkh()
                contestants[name] = _time_lkh
                continue
            choice = choose(name, plan.threads)
            if name == "cpu" and choice.threads > 1:  # to compare with LKH's one thread
                contestants["cpu x1"] = partial(time_backend, choose(name, 1), plan.effort)
            label = f"cpu x{choice.threads}" if name == "cpu" else name
            contestants[label] = partial(time_backend, choice, plan.effort)
            run.setting["back ends"][label] = choice.backend.description
        except GpuhkError as error:
            run.skipped[name] = str(error)
    return contestants


def _measure(
    plan: BenchPlan,
    family: RandomClass,
    n: int,
    contestants: dict[str, Contestant],
    skipped: dict[str, str],
) -> list[Measurement]:
    """Measure the contestants on one class and size. Failures are recorded in `skipped`."""
    judged = family.draw(n, plan.seed, 0, max(2, min(40, 4000 // n)))
    exact = _bounds(Exact("auto", None, plan.threads), judged)
    stacks, shortfalls, warm_ups = {}, {}, {}
    for name, contestant in contestants.items():
        try:
            warm_ups[name] = contestant(judged.part(0, 1))[1] if name != LKH else 0.0
            values, seconds = contestant(judged)
            shortfalls[name] = 100 * (exact - values) / np.abs(exact)
            stacks[name] = _stack_for_a_turn(contestant, plan, family, judged, seconds)
        except GpuhkError as error:
            skipped[f"{name} at N = {n}"] = str(error)
    rates: dict[str, list[float]] = {name: [] for name in stacks}
    for _ in range(plan.rounds):
        for name in list(rates):
            try:
                rates[name].append(len(stacks[name]) / contestants[name](stacks[name])[1])
            except GpuhkError as error:
                skipped[f"{name} at N = {n}"] = str(error)
                del rates[name]
    rows = []
    for name, own in rates.items():
        median, slowest, fastest = np.quantile(own, [0.5, 0, 1]).tolist()
        mean, worst = float(shortfalls[name].mean()), float(shortfalls[name].max())
        figures = (median, slowest, fastest, mean, worst)
        rows.append(Measurement(name, family.label, n, *figures, len(stacks[name]), warm_ups[name]))
    return rows


def _stack_for_a_turn(
    contestant: Contestant, plan: BenchPlan, family: RandomClass, stack: Stack, seconds: float
) -> Stack:
    """Draw enough instances to fill a turn, given that `stack` took `seconds`.

    A GPU's rate grows with the number of instances, so a very short time is not extrapolated.
    Larger stacks are timed first.
    """
    most = max(_MOST_NUMBERS // stack.data[0].size, 1)
    while seconds < plan.seconds / 8 and len(stack) < most:
        stack = family.draw(stack.n, plan.seed, 0, min(4 * len(stack), most))
        seconds = contestant(stack)[1]
    return family.draw(
        stack.n, plan.seed, 0, min(math.ceil(len(stack) * plan.seconds / seconds), most)
    )


def time_backend(choice: Choice, effort: str, stack: Stack) -> tuple[np.ndarray, float]:
    began = work_time()
    values = _bounds(Ascent(choice, effort), stack)
    return values, work_time() - began


def _bounds(job: Job, stack: Stack) -> np.ndarray:
    chunks = without_faults(run_job(job, feed_of_stacks([stack], len(stack))))
    return np.concatenate([chunk.rows["bound"] for chunk in chunks])


def _time_lkh(stack: Stack) -> tuple[np.ndarray, float]:
    """Time LKH. It needs integral costs, so it bounds the instances scaled up and rounded."""
    results = run_lkh(["\n".join(tsplib_lines(instance)) + "\n" for instance in stack])
    return np.array([x.bound for x in results]) / TSPLIB_SCALE, sum(x.seconds for x in results)
