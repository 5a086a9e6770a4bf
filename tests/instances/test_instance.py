import math

import numpy as np
import pytest

from gpuhk import GpuhkError, GpuhkWarning, Instance
from tests.oracles import matrix_of

INF = np.inf


@pytest.mark.parametrize(
    ("metric", "torus", "a", "b", "cost"),
    [
        ("euclidean", False, (0, 0), (3, 4), 5),
        ("manhattan", False, (0, 0, 0), (3, -4, 1), 8),
        ("chebyshev", False, (0, 0), (3, -4), 4),
        ("manhattan", True, (0.125, 0.25), (0.875, 0.5), 0.5),  # round the back in x only
        ("EUC_2D", False, (0, 0), (2.5, 0), 3),  # halves go up, not to even
        ("CEIL_2D", False, (0, 0), (1, 1), 2),
        ("ATT", False, (0, 0), (30, 10), 10),  # exactly whole, so not raised
        ("ATT", False, (0, 0), (30, 11), 11),
        ("haversine", False, (0, 0), (90, 33), math.pi / 2 * 6371.0088),
    ],
)
def test_costs(metric, torus, a, b, cost):
    assert Instance.from_points([a, b], metric, torus).costs(0, 1) == pytest.approx(cost, rel=1e-15)


def test_geo_equals_the_formula_of_tsplib():
    points = np.random.default_rng(0).uniform([-89, -179], [89, 179], (400, 2)).round(2)
    lat, lon = (3.141592 * (np.trunc(points) + 5 * (points - np.trunc(points)) / 3) / 180).T
    q1, q2, q3 = np.cos(lon[:, None] - lon), np.cos(lat[:, None] - lat), np.cos(lat[:, None] + lat)
    expected = np.floor(
        6378.388 * np.arccos((0.5 * ((1 + q1) * q2 - (1 - q1) * q3)).clip(-1, 1)) + 1
    )
    np.fill_diagonal(expected, 0)
    assert np.array_equal(matrix_of(Instance.from_points(points, "GEO")), expected)


@pytest.mark.parametrize(
    ("points", "options", "cause"),
    [
        ([[0, np.nan]], {}, "city 0 has the coordinate nan"),
        ([[0, 1], [INF, 0]], {}, "city 1"),
        ([1, 2, 3], {}, "shape"),
        ([[1, 2], [3]], {}, "rectangular"),
        ([["1", "2"]], {}, "real numbers"),
        ([[1j, 0]], {}, "real numbers"),
        ([[0, 2]], {"torus": True}, "outside the unit torus"),
        ([[0, 2]], {"metric": "cosine"}, "unknown metric"),
        ([[0, 2, 3]], {"metric": "haversine"}, "latitude and longitude"),
    ],
)
def test_bad_points(points, options, cause):
    with pytest.raises(GpuhkError, match=cause):
        Instance.from_points(points, **options)


def _graph(n, edges):
    matrix = np.full((n, n), INF)
    for i, j in edges:
        matrix[i, j] = matrix[j, i] = 1
    return matrix


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        ([[0, np.nan], [np.nan, 0]], "no usable cost"),
        ([[0, -INF], [-INF, 0]], "no usable cost"),
        ([[0, 1, 2]], "shape"),
        (_graph(4, [(0, 1), (1, 2), (2, 0), (2, 3)]), "row 4 has fewer than two"),
        (_graph(5, [(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 2)]), "without the city of row 3"),
        (_graph(5, [(0, 1), (1, 2), (2, 0), (0, 3), (3, 4), (4, 0)]), "without the city of row 1"),
        (_graph(6, [(0, 1), (1, 2), (2, 0), (3, 4), (4, 5), (5, 3)]), "no tour"),
    ],
)
def test_bad_matrices(matrix, cause):
    with pytest.raises(GpuhkError, match=cause):
        Instance.from_matrix(matrix)


def test_the_diagonal_is_ignored():
    assert matrix_of(Instance.from_matrix([[np.nan, 2], [2, 9e99]])).tolist() == [[0, 2], [2, 0]]


def test_an_impossible_latitude_warns():
    with pytest.warns(GpuhkWarning, match="latitude 120"):
        Instance.from_points([[120, 10]], "haversine")
