"""`gpuhk.batch`, `gpuhk.gap` and `gpuhk.solve`, which run a job and gather its results.

Each makes a feed of its input, runs a job over it (see `run.py`), and joins the columns of the
resulting rows. A feed may regroup instances by size, so the results are put back in the order of
the input. In shapes, B counts instances, N cities, d dimensions, and K tours per instance.
"""

from collections.abc import Callable, Generator, Sequence
from contextlib import closing, nullcontext
from dataclasses import dataclass, field
from typing import Any, get_args

import numpy as np

from gpuhk.ascent.choice import choose
from gpuhk.formats.outputs.results import Rows
from gpuhk.instances.ends import ends_from
from gpuhk.runtime.choices import BackendName, EffortName, MethodName, MetricName, Recheck
from gpuhk.runtime.errors import GpuhkError, require_choice, warn
from gpuhk.stream.feeds import Feed, feed_of_data, in_input_order
from gpuhk.stream.gaps import Gaps
from gpuhk.stream.given import source_of_given
from gpuhk.stream.jobs import Ascent, Exact
from gpuhk.stream.optima import Optima
from gpuhk.stream.run import Chunk, Job, run, without_faults
from gpuhk.stream.tally import Tally
from gpuhk.stream.tours import Tours
from gpuhk.tours.results import TourOptions

Progress = Callable[[int, int], None] | None


@dataclass(frozen=True, eq=False)
class BatchResult:
    """What `batch` returns. Entries are in the order of the input.

    Attributes
    ----------
    values
        Each instance's lower bound, (B,).
    penalties
        For each instance, the Lagrange multipliers that prove its value, as in `BoundResult`.
    backend
        Where the ascents ran. Several back ends are joined by "+".
    settled
        False where a value may lie well below the Held-Karp bound, (B,).

    Examples
    --------
    >>> points = np.random.default_rng(0).random((10, 50, 2))
    >>> found = gpuhk.batch(points, backend="cpu")
    >>> found.values.shape, found.penalties[0].shape, found.backend
    ((10,), (50,), 'cpu')
    """

    values: np.ndarray
    penalties: list[np.ndarray] = field(repr=False)
    backend: str
    settled: np.ndarray = field(repr=False)


@dataclass(frozen=True, eq=False)
class GapResult:
    """What `gap` returns. Its arrays have an entry per tour.

    Attributes
    ----------
    bounds
        The lower bound of the tour's instance.
    lengths
        The tour's length.
    gap_percent
        How far the length lies above the bound, in percent of the bound.
    impossible
        True where the length lies below the bound, which no real tour does.
    mean
        The mean of the gaps.
    interval
        The 95% confidence interval of that mean. It is NaN for a single tour.
    settled
        False where the bound may be loose, and the gap therefore too high.
    optima
        The optimal length, or NaN where its proof ran out of time. This and the rest are None
        without `optimal=True`.
    optimum_gap_percent
        How far the length lies above that optimum, in percent.
    proved
        Whether the optimum was proved.
    optimum_gap_range
        The least and the most that the gap to the optimum can be, in two columns.

    Examples
    --------
    >>> square = gpuhk.Instance.from_points([(0, 0), (3, 0), (3, 4), (0, 4)])
    >>> gpuhk.gap(square, lengths=[13, 14, 21]).impossible.tolist()
    [True, False, False]
    """

    bounds: np.ndarray = field(repr=False)
    lengths: np.ndarray = field(repr=False)
    gap_percent: np.ndarray = field(repr=False)
    impossible: np.ndarray = field(repr=False)
    mean: float
    interval: tuple[float, float]
    settled: np.ndarray = field(repr=False)
    optima: np.ndarray | None = field(default=None, repr=False)
    optimum_gap_percent: np.ndarray | None = field(default=None, repr=False)
    proved: np.ndarray | None = field(default=None, repr=False)
    optimum_gap_range: np.ndarray | None = field(default=None, repr=False)


@dataclass(frozen=True, eq=False)
class SolveResult:
    """What `solve` returns. Entries are in the order of the input.

    Attributes
    ----------
    lengths
        The length of each instance's tour, (B,).
    bounds
        Each instance's lower bound, (B,).
    optimal
        Whether the tour is proved optimal, (B,).
    tours
        For each instance, the cities in the order of its tour.

    Examples
    --------
    >>> points = np.random.default_rng(0).random((10, 50, 2))
    >>> found = gpuhk.solve(points)
    >>> found.tours[0].shape, bool((found.lengths >= found.bounds).all())
    ((50,), True)
    """

    lengths: np.ndarray
    bounds: np.ndarray = field(repr=False)
    optimal: np.ndarray = field(repr=False)
    tours: list[np.ndarray] = field(repr=False)


def batch(
    data: Any,
    metric: MetricName | None = None,
    torus: bool = False,
    backend: BackendName = "auto",
    effort: EffortName = "default",
    threads: int | None = None,
    *,
    devices: Sequence[int] | None = None,
    recheck: Recheck = "sample",
    progress: Progress = None,
    symmetric: bool | None = None,
    method: MethodName = "ascent",
    path: bool = False,
    start: int | None = None,
    end: int | None = None,
) -> BatchResult:
    """Compute lower bounds of many instances, as `bound` does for one.

    Parameters
    ----------
    data
        A (B, N, d) array of points, a (B, N, N) array of costs, or any iterable of instances or
        arrays of mixed sizes. An array on a GPU is bounded there.
    metric
        The metric of points in arrays, or "explicit" for costs. By default the shape decides, and
        points are Euclidean.
    torus
        Whether points in arrays lie on the unit torus.
    backend
        Where the ascent runs. "auto" takes a GPU if one works, and "numpy" is the slow reference.
    effort
        How many steps the ascent takes. More of them come closer to the exact bound.
    threads
        How many CPU threads to use; all cores by default. Results do not depend on it.
    devices
        The numbers of the GPUs that it may use.
    recheck
        How many of a GPU's results the CPU proves again.
    progress
        A function that is called now and then with the counts of instances done and in all.
    symmetric
        What is known of costs in arrays, as in `Instance.from_matrix`.
    method
        "exact" solves each instance's subtour LP, on the CPU, and takes no heed of the effort. A
        value is then `settled` if its LP was solved to the end.
    path, start, end
        As in `Instance.from_points`. They apply to every instance.

    Returns
    -------
    BatchResult

    Raises
    ------
    GpuhkError
        If an instance is faulty or has no tour, or the back end cannot be used.

    Examples
    --------
    >>> points = np.random.default_rng(0).random((1000, 100, 2))
    >>> print(gpuhk.batch(points).values.mean().round(2))
    7.7
    """
    feed, tally = feed_of_data(data, metric, torus, symmetric, ends_from(path, start, end)), Tally()
    require_choice("method", method, get_args(MethodName))
    if method == "exact" and (backend not in ("auto", "cpu") or devices is not None):
        raise GpuhkError("the exact LP runs on the CPU: leave out the back end and the devices")
    choice = choose("cpu" if method == "exact" else backend, threads, devices, recheck, feed.gpu)
    job = Exact("auto", None, threads) if method == "exact" else Ascent(choice, effort)
    rows: list[Rows] = []
    penalties: list[np.ndarray] = []
    with closing(choice), closing(_chunks(job, feed, tally, progress)) as chunks:
        for chunk in chunks:
            rows.append(chunk.rows)
            penalties.extend(chunk.penalties)
    tally.warn(effort)
    return BatchResult(
        _column(feed, rows, "bound"),
        in_input_order(feed, penalties),
        "+".join(sorted(tally.backends)) or choice.backend.name,
        _column(feed, rows, "optimal" if method == "exact" else "settled", bool),
    )


def gap(
    data: Any,
    tours: Any = None,
    lengths: Any = None,
    *,
    metric: MetricName | None = None,
    torus: bool = False,
    exact: bool = False,
    optimal: bool = False,
    time_limit: float | None = None,
    backend: BackendName = "auto",
    effort: EffortName = "default",
    threads: int | None = None,
    recheck: Recheck = "sample",
    symmetric: bool | None = None,
    path: bool = False,
    start: int | None = None,
    end: int | None = None,
) -> GapResult:
    """Measure how far tours can be from optimal, by comparing them with lower bounds.

    Give a tour or a length for each instance, or any number of them for a single instance. With
    neither, the tours that came in the instances' file are used.

    Parameters
    ----------
    data
        One instance, or whatever `batch` takes.
    tours
        Orders of the cities, open or closed, in the file's ids or counted from 0 or 1. Of (B, K, N)
        tours, each instance's best counts.
    lengths
        The tours' lengths, if the tours themselves are not at hand.
    exact
        Whether to solve the LP for each bound, instead of running the ascent.
    optimal
        Whether to prove each optimum too, starting from the tours, and report the gaps to it.
    time_limit
        Seconds for each of those proofs.
    metric, torus, backend, effort, threads, recheck, symmetric, path, start, end
        As in `batch`.

    Returns
    -------
    GapResult

    Raises
    ------
    GpuhkError
        If a tour is no permutation of its cities, the counts of tours and instances differ, or for
        any of the reasons that `batch` has.

    Examples
    --------
    >>> square = gpuhk.Instance.from_points([(0, 0), (3, 0), (3, 4), (0, 4)])
    >>> gpuhk.gap(square, [[0, 1, 2, 3], [0, 2, 1, 3]]).gap_percent.round(1).tolist()
    [0.0, 28.6]
    """
    if tours is not None and lengths is not None:
        raise GpuhkError("give tours or lengths, not both")
    feed, tally = feed_of_data(data, metric, torus, symmetric, ends_from(path, start, end)), Tally()
    if time_limit is not None and not optimal:
        raise GpuhkError("the time limit is for proofs: it goes with optimal=True")
    bounding: Job
    if optimal:
        bounding = Optima(time_limit, threads)
    elif exact:
        bounding = Exact("auto", None, threads)
    else:
        bounding = Ascent(choose(backend, threads, None, recheck, feed.gpu), effort)
    job = Gaps(bounding, source_of_given(feed, tours, lengths))
    with closing(bounding.choice) if isinstance(bounding, Ascent) else nullcontext():
        rows = [chunk.rows for chunk in _chunks(job, feed, tally, None)]
    tally.warn(effort)
    bounds, measured = _column(feed, rows, "bound"), _column(feed, rows, "length")
    if ((measured < 0) & (bounds > 0)).any():
        warn("some lengths are negative, so they are probably rewards: change their sign")
    # A bound from the LP is settled if the LP was solved to the end. `Optima` reports that by the
    # method "exact", and `Exact` in its column "optimal".
    if optimal:
        rows = [x.also(settled=np.full(x.count, x["method"] == "exact")) for x in rows]
    return GapResult(
        bounds,
        measured,
        _column(feed, rows, "gap_percent"),
        _column(feed, rows, "impossible", bool),
        tally.gaps.mean,
        tally.gaps.interval,
        _column(feed, rows, "optimal" if exact and not optimal else "settled", bool),
        *(_optimum_fields(feed, rows) if optimal else ()),
    )


def _optimum_fields(feed: Feed, rows: list[Rows]) -> tuple[np.ndarray, ...]:
    """Return the last four fields of a `GapResult`, which compare the tours with the optima."""
    proved = _column(feed, rows, "proved", bool)
    optima = np.where(proved, _column(feed, rows, "reference"), np.nan)
    ends = [_column(feed, rows, f"{end}_gap_percent") for end in ("least", "most")]
    return optima, _column(feed, rows, "optimum_gap_percent"), proved, np.stack(ends, axis=1)


def solve(
    data: Any,
    optimal: bool = False,
    seed: int = 0,
    time_limit: float | None = None,
    threads: int | None = None,
    *,
    metric: MetricName | None = None,
    torus: bool = False,
    kicks: int | None = None,
    progress: Progress = None,
    symmetric: bool | None = None,
    initial: Any = None,
    path: bool = False,
    start: int | None = None,
    end: int | None = None,
) -> SolveResult:
    """Find a tour of each of many instances, as `tour` does for one.

    Parameters
    ----------
    data
        Whatever `batch` takes.
    optimal, seed, kicks
        As in `tour`.
    time_limit
        Seconds for each instance.
    threads
        How many instances to work on at once; one per core by default.
    metric, torus, progress, symmetric, path, start, end
        As in `batch`.
    initial
        A tour of each instance to start from, in any form that `gap` takes. No result is longer.

    Returns
    -------
    SolveResult

    Raises
    ------
    GpuhkError
        If an instance is faulty, or no tour is found that avoids its forbidden edges.

    Examples
    --------
    >>> points = np.random.default_rng(0).random((10, 50, 2))
    >>> print(gpuhk.solve(points, optimal=True).optimal.all())
    True
    """
    feed, rows = feed_of_data(data, metric, torus, symmetric, ends_from(path, start, end)), []
    tours: list[np.ndarray] = []
    options, source = TourOptions(optimal, seed, kicks, 1), source_of_given(feed, initial, None)
    for chunk in _chunks(Tours(options, time_limit, threads, source), feed, Tally(), progress):
        rows.append(chunk.rows)
        tours.extend(chunk.tours)
    return SolveResult(
        _column(feed, rows, "length"),
        _column(feed, rows, "bound"),
        _column(feed, rows, "optimal", bool),
        in_input_order(feed, tours),
    )


def _chunks(job: Job, feed: Feed, tally: Tally, progress: Progress) -> Generator[Chunk, None, None]:
    """Yield the job's chunks, count them in `tally`, and raise the first error in any of them."""
    with closing(without_faults(run(job, feed))) as chunks:
        for chunk in chunks:
            yield tally.add(chunk)
            if progress:
                progress(tally.instances, feed.expected)


def _column(feed: Feed, rows: list[Rows], name: str, kind: type = float) -> np.ndarray:
    """Join one column of all chunks, in the order of the input.

    A single instance may have a row for each of many tours, and those keep their order.
    """
    values = np.concatenate([np.empty(0, kind), *(part[name] for part in rows if part.count)])
    return in_input_order(feed, values) if feed.expected > 1 else values
