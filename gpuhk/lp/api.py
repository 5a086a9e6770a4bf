"""`gpuhk.exact`, which solves the subtour LP that `lp/__init__.py` states.

An ascent supplies the first penalties. `Solver` then deals with the instances that need no LP or a
transformed one, and hands the others to the cutting-plane loop in `loop.py`.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from gpuhk.ascent.choice import choose
from gpuhk.ascent.cpu.backend import ascent_kernels
from gpuhk.ascent.cpu.tree_metric import solve_trees
from gpuhk.ascent.cpu.tree_paths import solve_tree_paths
from gpuhk.ascent.monitoring import limited
from gpuhk.ascent.protocol import Start
from gpuhk.ascent.stacks import ascend_one, start_from
from gpuhk.conditioning.second_ascent import conditioned_start
from gpuhk.instances.forbidden import exceeds_every_tour, no_tour
from gpuhk.instances.instance import (
    Instance,
    penalties_for,
    require_instance,
    shortest_order,
    stand_in,
)
from gpuhk.instances.reductions.fixed import joined_again
from gpuhk.instances.reductions.paths import closed, closed_penalties
from gpuhk.instances.reductions.repeats import Repeats
from gpuhk.instances.stack import Stack
from gpuhk.lp.choice import effort_for, open_engine, require_memory_for_lp
from gpuhk.lp.engine import Engine
from gpuhk.lp.loop import CuttingPlanes, LpProgress
from gpuhk.lp.patching import tour_that_meets
from gpuhk.lp.repeats import expanded_cuts, expanded_solution, keep_more
from gpuhk.one_tree.views.base import tour_edges
from gpuhk.one_tree.views.choice import view_kernels, view_of
from gpuhk.runtime.choices import EngineName
from gpuhk.runtime.jit.callees import Kernels, kernels_in
from gpuhk.runtime.jit.preparing import prepare
from gpuhk.runtime.threads import Deadline, watched
from gpuhk.spatial.tables import with_table

_SUPPORT = 1e-7  # an edge is reported if its x is above this


@dataclass(frozen=True, eq=False)
class ExactResult:
    """What `exact` returns.

    Attributes
    ----------
    value
        A lower bound on every tour. If `optimal`, it is the Held-Karp bound itself.
    optimal
        Whether the LP was solved to the end.
    edges
        The edges that the last LP solution uses, (E, 2). With asymmetric costs they are arcs.
    x
        The solution's value on each of those edges, (E,).
    cuts
        The subtour cuts in the last LP, each as the cities on its smaller side. Those of an open
        path are sets S that may hold at most |S| - 1 edges, and need not be the smaller side.
    penalties
        The Lagrange multipliers that prove the value, as in `BoundResult`.
    engine
        The engine that was used, "cvxpy" or "highs".
    solver
        The name of the LP solver behind it.
    rounds
        How many LPs were solved.

    Examples
    --------
    >>> lp = gpuhk.exact(gpuhk.Instance.from_points([(0, 0), (3, 0), (3, 4), (0, 4)]))
    >>> sorted(lp.edges.tolist()), lp.x.tolist()
    ([[0, 1], [0, 3], [1, 2], [2, 3]], [1.0, 1.0, 1.0, 1.0])
    """

    value: float
    optimal: bool
    edges: np.ndarray = field(repr=False)
    x: np.ndarray = field(repr=False)
    cuts: list[np.ndarray] = field(repr=False)
    penalties: np.ndarray = field(repr=False)
    engine: str
    solver: str
    rounds: int


def exact(
    instance: Instance,
    engine: EngineName = "auto",
    solver: str | None = None,
    time_limit: float | None = None,
    *,
    threads: int | None = None,
    progress: Callable[[LpProgress], None] | None = None,
) -> ExactResult:
    """Compute the Held-Karp bound exactly, by solving the subtour LP with cutting planes.

    Parameters
    ----------
    instance
        An instance of up to about 100,000 cities.
    engine
        "cvxpy" builds each LP afresh, for any solver. "highs" goes on from the last basis, and is
        faster. "auto" takes cvxpy up to 500 cities, or if another solver is asked for.
    solver
        The name of any LP solver that cvxpy has; HiGHS by default.
    time_limit
        Seconds after which it returns the best proved bound, as it does on Ctrl-C.
    threads
        How many CPU threads to use; all cores by default.
    progress
        A function that a worker thread calls after each round with an `LpProgress`.

    Returns
    -------
    ExactResult

    Raises
    ------
    GpuhkError
        If the solver is missing or fails, memory is short, or forbidden edges leave no tour.

    Examples
    --------
    >>> instance = gpuhk.Instance.from_points(np.random.default_rng(0).random((100, 2)))
    >>> lp = gpuhk.exact(instance)
    >>> round(lp.value, 4), lp.optimal
    (7.8409, True)
    """
    require_instance(instance)
    deadline = Deadline(time_limit)
    choice, chosen = choose("cpu", threads), open_engine(engine, solver, instance.n)
    require_memory_for_lp(instance.name, instance.n)

    def work() -> ExactResult:
        table = with_table(instance)
        if table.n >= 4:
            prepare(ascent_kernels(table) | lp_kernels(table, chosen))
        start = start_from(table, ascend_one(table, choice, effort_for(table.n), deadline))
        return Solver(chosen, choice.threads, deadline, progress).solve(table, start)

    return watched(work, deadline)


def lp_kernels(instance: Instance, engine: Engine) -> Kernels:
    return view_kernels(instance) | kernels_in(CuttingPlanes, type(engine))


@dataclass(frozen=True)
class Solver:
    """Solves LPs with one engine, on so many threads and until the deadline."""

    engine: Engine
    threads: int
    deadline: Deadline
    progress: Callable[[LpProgress], None] | None = None

    def solve(self, instance: Instance, start: Start) -> ExactResult:
        """Solve the LP, starting from an ascent's value and penalties."""
        deadline = self.deadline
        if instance.ends:
            return self._solve_path(with_table(instance), start)
        if len(instance.fixed_edges):
            plain = stand_in(instance)
            start = Start(start.value, penalties_for(plain, start.penalties))
            return _with_fixed_edges(instance, self.solve(plain, start))
        if instance.n < 4:
            return self._result(start, *_only_solution(instance))
        if deadline.passed:
            return self._result(start, np.empty((0, 2), int), np.empty(0), False)
        instance, ones = with_table(instance), np.ones(instance.n)
        # A tour that is as short as a proved bound is an optimal solution of the LP.
        if instance.symmetric:
            trees = limited(partial(solve_trees, Stack.of([instance])), instance.n, deadline)
            if len(trees.indices):
                start = Start(float(trees.values[0]), trees.penalties[0])
                edges = np.sort(tour_edges(trees.tours[0])).astype(np.intp)
                return self._result(start, edges, ones)
        elif (following := tour_that_meets(instance, start.value, deadline)) is not None:
            return self._result(start, np.c_[np.arange(instance.n), following], ones)
        if (repeats := Repeats(instance)).are_many:
            return self._solve_merged(repeats, *start)
        conditioned = conditioned_start(instance, *start, deadline)
        if deadline.passed:
            return self.solve(instance, start)
        found = self._solve_by_cuts(instance, conditioned.penalties, conditioned.unit)
        return found if found.value >= start.value else replace(found, **start._asdict())

    def _solve_path(self, instance: Instance, start: Start) -> ExactResult:
        if instance.symmetric and not len(instance.fixed_edges):
            solve = partial(solve_tree_paths, Stack.of([instance]))
            if len((trees := limited(solve, instance.n, self.deadline)).indices):
                start = Start(float(trees.values[0]), trees.penalties[0])
                edges = np.sort(tour_edges(trees.tours[0])[:-1]).astype(np.intp)
                return self._result(start, edges, np.ones(len(edges)))
        tour = closed(instance)
        start = Start(start.value, closed_penalties(start.penalties[None], tour.n)[0])
        return _without_dummy(self.solve(tour, start), instance.n)

    def _result(
        self, start: Start, edges: np.ndarray, x: np.ndarray, optimal: bool = True
    ) -> ExactResult:
        """Return a result without cuts or rounds."""
        names = (self.engine.name, self.engine.solver)
        return ExactResult(start.value, optimal, edges, x, [], start.penalties, *names, 0)

    def _solve_merged(self, repeats: Repeats, value: float, penalties: np.ndarray) -> ExactResult:
        """Solve the LP with one city per location, and prove its penalties on all cities.

        Rounded costs can break the triangle inequality, and then the proved value may fall short of
        the merged LP's. In that case more cities are kept, and the LP is solved again.
        """

        def report(state: LpProgress) -> None:
            if self.progress:  # what is proved of the merged instance need not hold for the whole
                self.progress(state._replace(round=rounds + state.round, proved=value))

        view, pi, rounds = view_of(repeats.instance, self.threads), penalties, 0
        solver = replace(self, progress=report)
        while True:  # each round keeps more cities, and the last one keeps all
            result = solver._solve_by_cuts(repeats.merged(), pi[repeats.is_kept], None)
            pi, rounds = repeats.penalties(result.penalties), rounds + result.rounds
            proof = view.price(view.arranged(pi), 0.0, 2)
            if proof.value > value:
                value, penalties = proof.value, pi
            noise = self.engine.tolerance * result.value
            is_met = result.value - value <= noise
            if is_met or not result.optimal or repeats.is_kept.all():
                break
            keep_more(repeats, view.original(proof.tree), pi, noise / view.n)
        edges, x = expanded_solution(repeats, result.edges, result.x)
        whole = self._result(Start(value, penalties), edges, x, result.optimal and is_met)
        return replace(whole, cuts=expanded_cuts(repeats, result.cuts), rounds=rounds)

    def _solve_by_cuts(self, instance: Instance, pi: np.ndarray, unit: float | None) -> ExactResult:
        """Run the cutting-plane loop, and return its result in the instance's own numbering."""
        prepare(lp_kernels(instance, self.engine))
        view = view_of(instance, self.threads)
        loop = CuttingPlanes(view, self.engine, view.arranged(pi), unit)
        loop.run(self.deadline, self.progress)
        is_blocked = not loop.optimal and loop.core.uses_forbidden_edge(loop.x)
        if is_blocked and exceeds_every_tour(instance.data, loop.best.value):
            raise no_tour(instance.name)
        support = np.flatnonzero(loop.x > _SUPPORT)
        edges, x = view.original(loop.core.edges[support]), loop.x[support].clip(max=1.0)
        edges = np.sort(edges) if instance.symmetric else edges
        best = Start(loop.best.value, view.restored(loop.best.pi))
        cuts = [view.original(side) for side in loop.core.pool.sides]
        return replace(self._result(best, edges, x, loop.optimal), cuts=cuts, rounds=loop.rounds)


def _only_solution(instance: Instance) -> tuple[np.ndarray, np.ndarray]:
    """Return the optimal edges and x for fewer than four cities, where no LP is needed."""
    if not instance.symmetric:
        return tour_edges(shortest_order(instance)).astype(np.intp), np.ones(instance.n)
    edges = np.transpose(np.triu_indices(instance.n, 1))
    return edges, np.full(len(edges), 2.0 if instance.n == 2 else 1.0)


def _without_dummy(result: ExactResult, n: int) -> ExactResult:
    """Translate a result back to a path of n cities; see `instances/reductions/paths.py`."""
    is_own = ((result.edges > 0) & (result.edges <= n)).all(axis=1)
    sides = (np.setdiff1d(np.arange(n + 1), x) if 0 in x else x[x <= n] for x in result.cuts)
    cuts = [side - 1 for side in sides if 1 < len(side) < n]
    edges, x, penalties = result.edges[is_own] - 1, result.x[is_own], result.penalties[1 : n + 1]
    return replace(result, edges=edges, x=x, cuts=cuts, penalties=penalties)


def _with_fixed_edges(instance: Instance, result: ExactResult) -> ExactResult:
    """Translate the result for `stand_in(instance)` back to the instance with fixed edges.

    A symmetric stand-in has an extra city on each fixed edge; see `instances/reductions/fixed.py`.
    """
    n = instance.n
    if len(result.penalties) == n:
        return result
    edges, x = joined_again(result.edges, result.x, instance.fixed_edges, n)
    sides = (side[side < n] for side in result.cuts)
    sides = (np.setdiff1d(np.arange(n), x) if 2 * len(x) > n else x for x in sides)
    cuts = [side for side in sides if len(side) > 1]
    return replace(result, edges=edges, x=x, cuts=cuts, penalties=result.penalties[:n])
