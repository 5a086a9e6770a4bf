"""Run a study's tasks on a Dask cluster, whose workers may come and go."""

from collections.abc import Callable, Generator
from contextlib import suppress
from functools import cache
from itertools import islice
from queue import Empty, SimpleQueue
from threading import Thread
from typing import Any

import pyarrow as pa

from gpuhk import __version__
from gpuhk.runtime.errors import GpuhkError
from gpuhk.study.tasks import Task, as_one, compute, gpu_capacity, in_groups, split_rows

Finished = Generator[tuple[Task, pa.Table], None, None]

_LOOK_EVERY = 1.0  # seconds between the counts of workers, while no task finishes
_RESUME = "Finished shards are kept; run again to resume"


def on_cluster(
    tasks: list[Task], backend: str, address: str, tell: Callable[[str], None]
) -> Finished:
    """Run the tasks by Dask, with at most two groups submitted per thread of its workers.

    `tell` is called with a message whenever the run begins to wait for a worker to join.
    """
    with _connected(address) as client:
        cluster = _Cluster(client, address, tell)

        @cache
        def capacity_of_a_worker(label: str, n: int) -> int:
            asked = client.submit(gpu_capacity, backend, label, n, pure=False)
            capacity = cluster.outcome(asked)
            return 0 if isinstance(capacity, BaseException) else capacity  # tasks report errors

        waiting = in_groups(tasks, capacity_of_a_worker)
        submitted: dict[Any, list[Task]] = {}
        done: SimpleQueue[Any] = SimpleQueue()
        while tasks:
            free_slots = 2 * max(cluster.threads(), 1) - len(submitted)
            for group in islice(waiting, max(free_slots, 0)):
                task = as_one(group)._asdict()
                future = client.submit(_remotely, task, backend, __version__, pure=False)
                submitted[future] = group
                future.add_done_callback(done.put)
            if not submitted:
                return
            if (future := _next_soon(done)) is not None:
                group = submitted.pop(future)
                yield from split_rows(group, _rows_in(cluster.outcome(future), group[0]))


class _Cluster:
    """Counts the workers' threads, also during a wait, and says so when there come to be none."""

    def __init__(self, client: Any, address: str, tell: Callable[[str], None]) -> None:
        self._client, self._address, self._tell, self._was_empty = client, address, tell, False

    def threads(self) -> int:
        try:
            count = sum(self._client.nthreads().values())
        except Exception as error:  # Dask has several kinds for a lost connection
            raise GpuhkError(f"lost the Dask scheduler at {self._address}. {_RESUME}") from error
        if not count and not self._was_empty:
            self._tell(
                "Waiting for workers, as the Dask scheduler has none. Start one with: "
                f"dask worker {self._address} --nworkers auto --nthreads 1"
            )
        self._was_empty = not count
        return count

    def outcome(self, future: Any) -> Any:
        """Wait for a future's result or error.

        Even one that is done can take long: if its worker has gone since, it is computed again.
        """
        outcomes: SimpleQueue[Any] = SimpleQueue()

        def fetch() -> None:
            try:
                outcomes.put(future.result())
            except BaseException as error:  # whatever a worker or the scheduler raised
                outcomes.put(error)

        Thread(target=fetch, daemon=True).start()
        while (outcome := _next_soon(outcomes)) is None:
            self.threads()
        return outcome


def _connected(address: str) -> Any:
    try:
        import distributed
    except ImportError as error:
        raise GpuhkError(
            'a scheduler needs Dask: pip install ".[cluster]" in gpuhk\'s folder'
        ) from error
    try:
        return distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise GpuhkError(f"cannot reach the Dask scheduler at {address}: {error}") from error


def _next_soon(queue: SimpleQueue[Any]) -> Any:
    """Return the queue's next entry, or None if there is none after _LOOK_EVERY seconds."""
    with suppress(Empty):
        return queue.get(timeout=_LOOK_EVERY)


def _rows_in(outcome: Any, first: Task) -> pa.Table:
    if isinstance(outcome, BaseException):
        raise GpuhkError(
            f"the cluster failed on {first.label}, N = {first.n}: {outcome!r}. {_RESUME}"
        ) from outcome
    return outcome


def _remotely(task: dict[str, Any], backend: str, version: str) -> pa.Table:
    """Compute a task on a worker, which must have the client's version of gpuhk."""
    if version != __version__:
        raise GpuhkError(f"a worker has gpuhk {__version__}, and the client {version}")
    return compute(Task(**task), backend)
