"""Maps of an instance's cities, with the support graph of the LP's solution or with a tour."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from gpuhk.instances.instance import Instance
from gpuhk.lp.api import ExactResult
from gpuhk.plots.canvas import OURS, THEIRS, panels, plain
from gpuhk.report.text import rounded_down
from gpuhk.tours.lengths import steps_of
from gpuhk.tours.results import TourResult

_SHADES = LinearSegmentedColormap.from_list("support", ["#f6d9a8", THEIRS, "#08304f"])


def support_figure(instance: Instance, result: ExactResult) -> Figure:
    title = f"bound {rounded_down(result.value, 10)}{'' if result.optimal else ', not optimal'}"
    figure, axes, lines, drawn = _map(instance, result.edges, title)
    lines.set(array=result.x[drawn], cmap=_SHADES, clim=(0, 1))
    figure.colorbar(lines, ax=axes, label="value of the edge in the LP", shrink=0.6)
    return figure


def tour_figure(instance: Instance, result: TourResult) -> Figure:
    title = f"length {result.length:.10g}, {result.gap_percent:.3f}% above the bound"
    figure, _, lines, _ = _map(instance, steps_of(instance, result.order), title)
    lines.set_color(OURS)
    return figure


def _map(
    instance: Instance, edges: np.ndarray, title: str
) -> tuple[Figure, Axes, LineCollection, np.ndarray]:
    """Draw the cities and the edges (E, 2), a fixed start as a triangle, and an end as a square.

    Return the figure, its axes, the lines, and the index of each line's edge. An edge that wraps
    round the torus or the globe has two lines, one from each end.
    """
    places, period, remark = _places(instance)
    a, b, drawn = places[edges[:, 0]], places[edges[:, 1]], np.arange(len(edges))
    shift = np.rint((b - a) / period) * period if period else np.zeros_like(a)
    wraps = shift.any(axis=1)
    segments = np.concatenate([np.stack([a, b - shift], 1), np.stack([a + shift, b], 1)[wraps]])
    figure, (axes,) = panels(width=8, height=6)
    weight = float(np.clip(45 / np.sqrt(instance.n), 0.15, 1.8))
    lines = LineCollection(list(segments), linewidths=weight, rasterized=instance.n > 20_000)
    axes.add_collection(lines, autolim=False)
    axes.scatter(
        places[:, 0],
        places[:, 1],
        s=2.5 * weight**2,
        color="black",
        linewidths=0,
        zorder=3,
        rasterized=instance.n > 20_000,
    )
    for city, marker in zip(instance.ends or (), ">s", strict=False):
        if city is not None:
            axes.scatter(
                places[city, 0], places[city, 1], s=40, marker=marker, color=THEIRS, zorder=4
            )
    axes.set(
        aspect="equal",
        title=f"{plain(instance.name)}: {title}",
        xlabel=remark,
        xticks=[],
        yticks=[],
    )
    axes.spines[:].set_visible(False)
    return figure, axes, lines, np.r_[drawn, drawn[wraps]]


def _places(instance: Instance) -> tuple[np.ndarray, float, str]:
    """Return the cities' positions (N, 2), the period of the plane or 0, and a caption."""
    points = instance.points
    if points is None:
        return _scaled_layout(instance), 0.0, "a matrix has no coordinates: laid out by its costs"
    if instance.metric.radius:
        return points[:, ::-1], 360.0, "longitude and latitude"
    flat = np.pad(points, ((0, 0), (0, 1)))[:, :2]
    return flat, float(instance.torus), "the first two coordinates" if points.shape[1] > 2 else ""


def _scaled_layout(instance: Instance) -> np.ndarray:
    """Place a matrix's cities in the plane, by a variant of classical multidimensional scaling.

    The squared costs to at most 50 landmark cities are centred by rows and by columns, and the two
    leading left singular vectors give the coordinates. The largest costs are clipped first, so that
    forbidden edges do not dominate.
    """
    landmarks = np.linspace(0, instance.n - 1, min(instance.n, 50)).astype(int)
    cities = np.arange(instance.n)[:, None]
    costs = np.minimum(instance.costs(cities, landmarks), instance.costs(landmarks, cities))
    costs = np.minimum(costs, np.quantile(costs[np.isfinite(costs)], 0.98))
    squares = ((costs - costs.min()) / (np.ptp(costs) or 1.0)) ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    left, singular_values, _ = np.linalg.svd(centred, full_matrices=False)
    return np.pad(left * np.sqrt(singular_values), ((0, 0), (0, 1)))[:, :2]
