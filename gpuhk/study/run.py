"""Run a plan's missing tasks, on this machine's threads or on a Dask cluster."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from gpuhk.instances.random.families import MATRIX_FAMILIES
from gpuhk.runtime.machine import free_memory, thread_count
from gpuhk.runtime.threads import Deadline, in_order
from gpuhk.study.cluster import Finished, on_cluster
from gpuhk.study.plan import Plan
from gpuhk.study.rows import ascents_in, is_current_ascent
from gpuhk.study.store import Store
from gpuhk.study.tasks import Task, as_one, compute, gpu_capacity, in_groups, split_rows, tasks_of


class StudyProgress(NamedTuple):
    """How far a study has come, counted in shards."""

    done: int
    total: int
    kept: int  # shards that were there already
    redone: int  # shards that were there, but damaged or from a smaller plan
    cell: str  # the class and size of the latest shard


def run_study(
    plan: Plan,
    folder: Path,
    backend: str = "auto",
    threads: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[StudyProgress], None] = lambda _: None,
    tell: Callable[[str], None] = lambda _: None,
) -> StudyProgress:
    """Compute and store the shards that the folder lacks.

    `scheduler` is the address of a Dask scheduler, and `tell` hears if that has no workers. If a
    study is resumed with another ascent, that ascent also bounds the instances that were solved
    exactly before, which measures its shortfall.
    """
    store, workers = Store(folder), thread_count(threads)

    def computed(tasks: list[Task]) -> closing[Finished]:
        if scheduler:
            return closing(on_cluster(tasks, backend, scheduler, tell))
        return closing(_locally(tasks, backend, workers))

    with store.writing(plan):
        tasks = list(tasks_of(plan))
        ascents = {x: ascents_in(rows) for x in tasks if (rows := store.read(x)) is not None}
        missing, kept = [task for task in tasks if task not in ascents], len(ascents)
        state = StudyProgress(kept, len(tasks), kept, sum(map(store.has_file, missing)), "")
        progress(state)
        with computed(missing) as results:
            for task, rows in results:
                store.write(task, rows)
                ascents[task] = ascents_in(rows)
                state = state._replace(done=state.done + 1, cell=f"{task.label}, N = {task.n}")
                progress(state)
        if again := {x.bounds_only: x for x in _lacking_shortfalls(store, ascents)}:
            with computed(list(again)) as results:
                for task, rows in results:
                    store.write_other(task, rows, beside=store.read(again[task]))
    return state


def _lacking_shortfalls(store: Store, ascents: dict[Task, set[str]]) -> Iterator[Task]:
    """Yield the tasks with exact bounds that a current ascent of their class has not bounded.

    `ascents` holds the names of the ascents in each task's shard.
    """
    used: dict[str, set[str]] = defaultdict(set)
    others: dict[tuple[str, int, int, int], set[str]] = defaultdict(set)
    for task, names in ascents.items():
        used[task.label] |= set(filter(is_current_ascent, names))
    for task, rows in store.other_shards():
        others[task.label, task.n, task.start, task.stop] |= ascents_in(rows)
    for task, names in ascents.items():
        known = names | others[task.label, task.n, task.start, task.stop]
        if task.exact > task.start and used[task.label] - known:
            yield task


def _locally(tasks: list[Task], backend: str, threads: int) -> Finished:
    """Run the tasks on as many of the threads as the free memory allows."""
    # This estimates the bytes that a thread needs for the largest instance.
    largest = max(
        (64 * x.n**2 if x.label in MATRIX_FAMILIES else 2000 * x.n for x in tasks), default=1
    )
    workers, deadline = max(1, min(threads, free_memory() // largest)), Deadline()

    def work(group: list[Task]) -> Iterator[tuple[Task, pa.Table]]:
        return split_rows(group, compute(as_one(group), backend, deadline))

    groups = in_groups(tasks, cache(partial(gpu_capacity, backend)))
    with closing(in_order(work, groups, workers, deadline.interrupt)) as finished:
        for done in finished:
            yield from done
