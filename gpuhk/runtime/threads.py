"""Plain threads over kernels that release the GIL."""

import math
import os
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import cache
from numbers import Real
from queue import SimpleQueue
from threading import Event, Semaphore, Thread
from typing import Any, TypeVar

from gpuhk.runtime.errors import GpuhkError

T = TypeVar("T")
R = TypeVar("R")

_LOOK_EVERY = 0.05  # seconds
_AHEAD = 1  # items


def on_threads(threads: int, work: Callable[..., None], *arguments: Any) -> None:
    """Run work(*arguments) so many times at once."""
    if threads == 1:
        return work(*arguments)
    pool = _pool(threads, os.getpid())
    helpers = [pool.submit(work, *arguments) for _ in range(threads - 1)]
    try:
        work(*arguments)
    finally:
        wait(helpers)  # they may be using the caller's memory
    for helper in helpers:
        helper.result()


def in_order(
    work: Callable[[T], R],
    items: Iterable[T],
    threads: int,
    abandon: Callable[[], None],
    alone: Callable[[T], bool] = lambda _: False,
    look: Callable[[], None] = lambda: None,
) -> Generator[R, None, None]:
    """Map lazily with few items in flight. `abandon` must make running work return soon.

    An item that is `alone` is finished before the next one is made. While it waits, it will `look`
    in on the work. If making an item fails, the earlier ones' results come before the error.
    """
    pending: deque[Future[R]] = deque()
    pool = ThreadPoolExecutor(threads)

    def finished(allowed: int) -> Iterator[R]:
        while len(pending) > allowed or (pending and pending[0].done()):
            while not wait([pending[0]], timeout=_LOOK_EVERY).done:
                look()
            yield pending.popleft().result()

    items = iter(items)
    try:
        while True:
            try:
                item = next(items)
            except StopIteration:
                break
            except GpuhkError:
                yield from finished(0)
                raise
            pending.append(pool.submit(work, item))
            allowed = 0 if alone(item) else 2 * threads
            del item
            yield from finished(allowed)
        yield from finished(0)
    except BaseException:
        abandon()
        raise
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def ahead(items: Iterable[T], alone: Callable[[T], bool]) -> Iterator[T]:
    """The items, made on a thread of their own while earlier ones are used.

    After an item that is `alone`, the next is not made before it is asked for.
    """
    made: SimpleQueue[Any] = SimpleQueue()
    asked, stopped = Semaphore(0), Event()

    def make() -> None:
        unasked = 0
        try:
            for item in items:
                allowed = -1 if alone(item) else _AHEAD
                made.put([item])
                del item
                unasked += 1
                while unasked > allowed and not stopped.is_set():
                    asked.acquire()
                    unasked -= 1
                if stopped.is_set():
                    return
            made.put(None)
        except BaseException as error:
            made.put(error)

    # A daemon, as it may be waiting for standard input when the program ends.
    Thread(target=make, daemon=True).start()
    try:
        asked.release()
        while isinstance(entry := made.get(), list):
            yield entry.pop()
            asked.release()
        if entry:
            raise entry
    finally:
        stopped.set()
        asked.release()


class Deadline:
    """When to stop with what there is: after a time limit, or on Ctrl-C."""

    def __init__(self, seconds: float | None = None, within: "Deadline | None" = None) -> None:
        if seconds is not None and not (isinstance(seconds, Real) and seconds >= 0):
            raise GpuhkError(
                f"the time limit must be a number of seconds from 0 up, not {seconds!r}"
            )
        self._end = math.inf if seconds is None else time.monotonic() + seconds
        self._within, self.interrupted = within, False

    def interrupt(self) -> None:
        self.interrupted, self._end = True, -math.inf

    @property
    def left(self) -> float:
        left = max(self._end - time.monotonic(), 0.0)
        return left if self._within is None else min(left, self._within.left)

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
                if wait([result], timeout=_LOOK_EVERY).done:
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
