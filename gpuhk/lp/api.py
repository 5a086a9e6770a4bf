"""`gpuhk.exact`, and the exact bounds of a stream of instances."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from gpuhk.ascent.api import bound_with
from gpuhk.ascent.batching import bound_stack, is_heavy, no_tour
from gpuhk.ascent.choice import choose
from gpuhk.ascent.protocol import new_monitor
from gpuhk.geometry.view import View
from gpuhk.instances.instance import Instance, require_instance
from gpuhk.instances.stack import Stack
from gpuhk.lp.engines import Engine, open_engine
from gpuhk.lp.loop import CuttingPlanes, LpProgress
from gpuhk.runtime.errors import GpuhkError
from gpuhk.runtime.machine import require_memory
from gpuhk.runtime.threads import Deadline, in_order, watched

_BYTES_A_CITY = 12_000
_TIGHT_ABOVE = 30_000
_SUPPORT = 1e-7


@dataclass(frozen=True, eq=False)
class ExactResult:
    value: float  # proved by `penalties`; the Held-Karp bound itself if `optimal`
    optimal: bool
    edges: np.ndarray = field(repr=False)  # (E, 2): the support of the last LP solution
    x: np.ndarray = field(repr=False)
    cuts: list[np.ndarray] = field(repr=False)  # the cities on the smaller side of each
    penalties: np.ndarray = field(repr=False)
    engine: str
    solver: str
    rounds: int


def exact(
    instance: Instance,
    engine: str = "auto",
    solver: str | None = None,
    time_limit: float | None = None,
    *,
    threads: int | None = None,
    progress: Callable[[LpProgress], None] | None = None,
) -> ExactResult:
    """The Held-Karp bound by linear programming.

    At the time limit, in seconds, or on Ctrl-C, it returns the best proved bound, not `optimal`.
    """
    require_instance(instance)
    deadline = Deadline(time_limit)
    return exact_with(
        instance, open_engine(engine, solver, instance.n), threads, deadline, progress
    )


def exact_with(
    instance: Instance,
    engine: Engine,
    threads: int | None,
    deadline: Deadline,
    progress: Callable[[LpProgress], None] | None = None,
) -> ExactResult:
    require_memory(instance.n * _BYTES_A_CITY, f"{instance.name}: the LP on {instance.n:,} cities")
    choice = choose("cpu", threads)
    start = bound_with(instance, choice, _effort_for(instance.n), deadline)
    return watched(
        lambda: solve(
            instance, start.value, start.penalties, engine, choice.threads, deadline, progress
        ),
        deadline,
    )


def _effort_for(n: int) -> str:
    """The simplex slows faster than the ascent does, so a large LP deserves a better start."""
    return "tight" if n > _TIGHT_ABOVE else "default"


def solve(
    instance: Instance,
    value: float,
    penalties: np.ndarray,
    engine: Engine,
    threads: int,
    deadline: Deadline,
    progress: Callable[[LpProgress], None] | None = None,
) -> ExactResult:
    """Go on from an ascent's value and penalties."""
    names = (engine.name, engine.solver)
    if instance.n < 4:
        edges = np.transpose(np.triu_indices(instance.n, 1))
        x = np.full(len(edges), 2.0 if instance.n == 2 else 1.0)
        return ExactResult(value, True, edges, x, [], penalties, *names, 0)
    if deadline.passed:
        return ExactResult(
            value, False, np.empty((0, 2), int), np.empty(0), [], penalties, *names, 0
        )
    view = View(instance, threads)
    loop = CuttingPlanes(view, engine, view.arranged(penalties))
    loop.run(deadline, progress)
    if not (loop.optimal or deadline.passed) and loop.core.uses_forbidden_edge(loop.x):
        raise no_tour(instance.name)
    support = np.flatnonzero(loop.x > _SUPPORT)
    return ExactResult(
        loop.best.value,
        loop.optimal,
        np.sort(view.original(loop.core.edges[support])),
        loop.x[support].clip(max=1.0),
        [view.original(side) for side in loop.core.pool.sides],
        view.restored(loop.best.pi),
        *names,
        loop.rounds,
    )


Outcome = tuple[str, int, ExactResult | GpuhkError]  # an instance's name, size and result


def exact_stream(
    stacks: Iterable[Stack], engine: str, solver: str | None, threads: int
) -> Iterator[list[Outcome]]:
    """In parallel over the stacks, and in their order."""
    open_engine(engine, solver, 4, in_batch=True)  # a bad choice fails once, not for each instance
    deadline, choice = Deadline(), choose("cpu", 1)

    def solve_stack(stack: Stack) -> list[Outcome]:
        chunk = bound_stack(stack, choice, _effort_for(stack.n), new_monitor())
        starts = zip(stack, chunk.values.tolist(), chunk.penalties, strict=True)
        return [(start[0].name, stack.n, attempt(*start)) for start in starts]

    def attempt(
        instance: Instance, value: float, penalties: np.ndarray
    ) -> ExactResult | GpuhkError:
        try:
            require_memory(instance.n * _BYTES_A_CITY, f"{instance.name}: the LP")
            opened = open_engine(engine, solver, instance.n, in_batch=True)
            return solve(instance, value, penalties, opened, 1, deadline)
        except GpuhkError as error:
            return error

    return in_order(solve_stack, stacks, threads, deadline.interrupt, is_heavy)


def exact_values(instances: Iterable[Instance], threads: int) -> np.ndarray:
    values = []
    for ((_, _, result),) in exact_stream(
        (Stack.of([x]) for x in instances), "auto", None, threads
    ):
        if isinstance(result, GpuhkError):
            raise result
        values.append(result.value)
    return np.array(values)
