"""Plain threads over kernels that release the GIL."""

import math
import os
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import cache
from itertools import pairwise
from numbers import Real
from typing import Any, TypeVar

from gpuhk.runtime.errors import GpuhkError

T = TypeVar("T")
R = TypeVar("R")


def share_out(work: Callable[..., None], count: int, threads: int, *arguments: Any) -> None:
    """Run work(*arguments, start, stop) on pieces that cover range(count)."""
    pieces = max(min(threads, count), 1)
    cuts = [count * piece // pieces for piece in range(pieces + 1)]
    pool = _pool(threads, os.getpid())
    helpers = [pool.submit(work, *arguments, *piece) for piece in pairwise(cuts[1:])]
    work(*arguments, cuts[0], cuts[1])
    for helper in helpers:
        helper.result()


def in_order(
    work: Callable[[T], R],
    items: Iterable[T],
    threads: int,
    abandon: Callable[[], None],
    alone: Callable[[T], bool] = lambda _: False,
) -> Generator[R, None, None]:
    """Map lazily with few items in flight. `abandon` must make running work return soon.

    An item that is `alone` is finished before the next one is made.
    """
    pending: deque[Future[R]] = deque()
    pool = ThreadPoolExecutor(threads)
    try:
        for item in items:
            pending.append(pool.submit(work, item))
            allowed = 0 if alone(item) else 3 * threads
            del item
            while len(pending) > allowed or (pending and pending[0].done()):
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    except BaseException:
        abandon()
        raise
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


class Deadline:
    """When to stop with what there is: after a time limit, or on Ctrl-C."""

    def __init__(self, seconds: float | None = None) -> None:
        if seconds is not None and not (isinstance(seconds, Real) and seconds >= 0):
            raise GpuhkError(
                f"the time limit must be a number of seconds from 0 up, not {seconds!r}"
            )
        self._end = math.inf if seconds is None else time.monotonic() + seconds
        self.interrupted = False

    def interrupt(self) -> None:
        self.interrupted, self._end = True, -math.inf

    @property
    def left(self) -> float:
        return max(self._end - time.monotonic(), 0.0)

    @property
    def passed(self) -> bool:
        return self.left == 0


def watched(
    work: Callable[[], R],
    deadline: Deadline,
    look: Callable[[], None] = lambda: None,
    abandon: Callable[[], None] = lambda: None,
) -> R:
    """Run the work on a thread of its own, where no signal reaches it, and `look` in on it.

    The first Ctrl-C ends the deadline, for the work to wrap up. A second one is raised.
    """
    pool = ThreadPoolExecutor(1)
    look()
    result = pool.submit(work)
    pool.shutdown(wait=False)
    try:
        while True:
            try:
                if wait([result], timeout=0.05).done:
                    return result.result()
                look()
            except KeyboardInterrupt:
                if deadline.interrupted:
                    raise
                deadline.interrupt()
    except BaseException:
        deadline.interrupt()
        abandon()
        raise


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """One pool a process: a forked child inherits the object but not its threads."""
    return ThreadPoolExecutor(threads)
