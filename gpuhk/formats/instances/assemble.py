"""Makes a checked stack of one instance from a reader's numbers. Errors name the file and line."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from gpuhk.formats.io.source import Source
from gpuhk.formats.options import ReadOptions
from gpuhk.instances.checks import LARGEST_COORDINATE
from gpuhk.instances.metrics import MATRIX, METRICS, Metric
from gpuhk.instances.stack import Stack
from gpuhk.runtime.errors import warn


def from_points(
    source: Source,
    points: np.ndarray,
    metric: Metric,
    torus: bool = False,
    lines: np.ndarray | None = None,
    ids: np.ndarray | None = None,
    reading: str = "",
    labels: Sequence[str] | None = None,
) -> Stack:
    """Make a stack from (N, d) points. `lines`, `ids` and `labels` have an entry per city."""
    if lines is not None and (wrong := np.argwhere(~(np.abs(points) <= LARGEST_COORDINATE))).size:
        city, axis = wrong[0]
        raise source.error(f"{points[city, axis]} is no usable coordinate", lines[city])
    stack = Stack(
        points[None], metric, torus, [source.name], [ids], reading=reading, labels=[labels]
    )
    return stack.checked(place_in(source))


def from_matrix(
    source: Source,
    matrix: np.ndarray,
    symmetric: bool | None,
    ids: np.ndarray | None = None,
    reading: str = "",
    labels: Sequence[str] | None = None,
) -> Stack:
    stack = Stack(matrix[None], MATRIX, False, [source.name], [ids], labels=[labels])
    return replace(stack, reading=reading, symmetric=symmetric).checked(place_in(source))


def from_costs(
    source: Source,
    matrix: np.ndarray,
    options: ReadOptions,
    ids: np.ndarray | None,
    reading: str,
    labels: Sequence[str] | None,
) -> Stack:
    """As `from_matrix`, but roads are left as they are, as `road_instance` has its own rules."""
    if options.wants_roads:
        return Stack(
            matrix[None], MATRIX, False, [source.name], [ids], None, reading, labels=[labels]
        )
    return from_matrix(source, matrix, options.symmetric, ids, reading, labels)


def from_degrees(source: Source, places: np.ndarray, options: ReadOptions, what: str) -> Stack:
    """Make a stack from (N, 2) latitudes and longitudes that their format declares as such.

    `what` names the places in the reading and in errors, as in "GPX waypoints".
    """
    if options.wants_matrix:
        raise source.error(f"these are {what}, not a matrix")
    if (wrong := np.flatnonzero(~(np.abs(places) <= (90, 360)).all(axis=1))).size:
        latitude, longitude = places[wrong[0]]
        raise source.error(
            f"place {wrong[0] + 1} has the latitude {latitude:g} and the longitude {longitude:g}: "
            "they are swapped, or no degrees"
        )
    metric = metric_of(source, options, 2, "haversine")
    reading = f"{len(places)} {what} ({unit_of(metric)})"
    return from_points(source, places, metric, options.torus, reading=reading)


def metric_of(source: Source, options: ReadOptions, dim: int, usual: str = "euclidean") -> Metric:
    """Return the metric that the user named, or else the `usual` one, for `dim` coordinates."""
    name = options.metric or usual
    if name[-3:] in ("_2D", "_3D") and int(name[-2]) != dim:
        raise source.error(f"{name} does not fit points with {dim} coordinates")
    return METRICS[name] if options.rounding else METRICS[name].unrounded()


def unit_of(metric: Metric) -> str:
    return "great-circle kilometres" if metric.name == "haversine" else metric.name


def warn_of_degrees(source: Source, points: np.ndarray, options: ReadOptions) -> None:
    """Warn if points that are taken to lie in a plane look like latitudes and longitudes.

    They do if they are fractional, lie in the range of degrees, and either keep well away from zero
    on some axis or spread over the globe. Points in the unit square do not.
    """
    if options.metric or options.torus or points.shape[1] != 2 or len(points) < 3:
        return
    low, high = points.min(axis=0), points.max(axis=0)
    size = np.maximum(np.abs(low), np.abs(high))
    if not (size.min() <= 90 and 2 < size.max() <= 180) or (points == np.rint(points)).all():
        return
    is_a_region = (high - low < 0.6 * size).any()
    is_the_world = (low < -10).all() and (high > 10).all() and size.max() > 90
    if is_a_region or is_the_world:
        warn(
            f"{source.label}: the points look like degrees, but are taken to lie in a plane. For "
            "latitude and longitude, in that order, use --metric haversine; to silence this, "
            "--metric euclidean"
        )


def whole_ids(values: np.ndarray) -> np.ndarray | None:
    """Return the values as ids if they are distinct whole numbers from 0 up, and otherwise None."""
    is_whole = ((values == np.rint(values)) & (values >= 0) & (values < 2**53)).all()
    is_rising = (values[1:] > values[:-1]).all()
    if is_whole and (is_rising or len(np.unique(values)) == len(values)):
        return values.astype(np.int64)
    return None


def place_in(source: Source) -> Callable[[str], str]:
    """Return a function that turns an instance's name into the start of an error message."""
    return lambda name: source.label if name == source.name else f"{source.label}, {name}"
