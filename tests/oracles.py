"""Slow, plain answers that share no code with the product, and instances to ask about."""

import csv
import itertools
import math
import runpy
from fractions import Fraction

import numpy as np
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.cluster.hierarchy import DisjointSet
from scipy.optimize import linprog

from gpuhk import Instance


def matrix_of(instance):
    cities = np.arange(instance.n)
    return instance.costs(cities[:, None], cities)


def enumerated_lp(costs):
    """The subtour LP with every cut written out. Infinite if it is infeasible."""
    n = len(costs)
    if n < 4:
        return math.fsum(costs[i, (i + 1) % n] for i in range(n)) if n > 1 else 0.0
    u, v = np.nonzero(np.triu(np.isfinite(costs), 1))
    sides = np.array(list(itertools.product([0, 1], repeat=n - 1)))[1:]
    sides = np.pad(sides, ((0, 0), (1, 0)))
    degrees = (np.arange(n)[:, None] == u) | (np.arange(n)[:, None] == v)
    cuts, scale = sides[:, u] != sides[:, v], max(np.abs(costs[u, v]).max() / 1e6, 1e-6)
    solved = linprog(
        costs[u, v] / scale, -1.0 * cuts, np.full(len(cuts), -2), degrees, np.full(n, 2), (0, 1)
    )
    if solved.status == 2:
        return math.inf
    # A vertex of so small an LP has small denominators, so the solver's noise can be removed.
    return float(
        sum(
            Fraction(c) * Fraction(x).limit_denominator(60)
            for c, x in zip(costs[u, v], solved.x, strict=True)
        )
    )


def shortest_tour(costs):
    """Bellman's and Held and Karp's dynamic programme."""
    n = len(costs)
    best = np.full((1 << n, n), np.inf)
    best[1, 0] = 0
    for visited in range(1, 1 << n, 2):
        for city in range(1, n):
            if not visited >> city & 1:
                best[visited | 1 << city, city] = (best[visited] + costs[:, city]).min()
    return (best[-1] + costs[:, 0]).min()


def spanning_weights(costs, pi):
    """The sorted weights of the minimum spanning tree of cities 1..N-1, by dense Prim."""
    weights = (costs + (pi[:, None] + pi))[1:, 1:]
    nearest, outside, chosen = weights[0].copy(), np.arange(len(weights)) > 0, []
    while outside.any():
        city = np.flatnonzero(outside)[nearest[outside].argmin()]
        chosen.append(nearest[city])
        outside[city], nearest = False, np.minimum(nearest, weights[city])
    return np.sort(chosen)


def weights_of(instance, pi, edges):
    return instance.costs(*edges.T) + pi[edges].sum(axis=1)


def kruskal_weights(edges, weights):
    joined, order = DisjointSet(edges.ravel().tolist()), np.argsort(weights)
    return weights[order][[joined.merge(i, j) for i, j in edges[order].tolist()]]


def sums_by_node(hierarchy, by_city):
    """Over the cities in each node of a hierarchy, whose last node is the root."""
    sums, nodes, values = np.zeros(len(hierarchy.above)), hierarchy.above_city[1:], by_city[1:]
    while len(nodes):
        np.add.at(sums, nodes, values)
        rising = nodes != len(sums) - 1
        nodes, merged = np.unique(hierarchy.above[nodes[rising]], return_inverse=True)
        values = np.bincount(merged, values[rising])
    return sums


def one_tree_value(costs, pi):
    hub = np.sort(costs[0, 1:] + pi[0] + pi[1:])[:2]
    return math.fsum([*spanning_weights(costs, pi), *hub, *(-2 * pi)])


@st.composite
def small_instances(draw, fewest=1, most=9):
    """With ties, duplicate points, and negative and huge costs."""
    n = draw(st.integers(fewest, most))
    if draw(st.booleans()):
        cost = draw(
            st.sampled_from(
                [st.integers(0, 3), st.integers(-50, 50), st.integers(1, 9) | st.just(10**9)]
            )
        )
        upper = np.triu(draw(arrays(float, (n, n), elements=cost, fill=st.nothing())), 1)
        return Instance.from_matrix((upper + upper.T) * draw(st.sampled_from([1, 0.1, 1e-6, 1e7])))
    steps = draw(st.sampled_from([2, 1000]))
    shape = (n, draw(st.integers(1, 3)))
    points = draw(arrays(float, shape, elements=st.integers(0, steps), fill=st.nothing()))
    metric = draw(st.sampled_from(["euclidean", "manhattan", "chebyshev", "EUC_2D", "ATT"]))
    if metric.islower() and draw(st.booleans()):
        return Instance.from_points(points / steps, metric, torus=True)
    return Instance.from_points(points, metric)


def uniform(n, seed=0, **options):
    return Instance.from_points(np.random.default_rng(seed).random((n, 2)), **options)


def tsplib_table(shared):
    with open(shared / "reference" / "tsplib_hk.csv") as file:
        return {row["name"]: row for row in csv.DictReader(file)}


def reference_classes(shared, most_cities, each):
    """Instances of random_hk.csv with their exact bounds, by class and size."""
    recipe = runpy.run_path(str(shared / "reference" / "recipe.py"))["instance"]
    classes = {}
    with open(shared / "reference" / "random_hk.csv") as file:
        for row in csv.DictReader(file):
            family, metric, torus, dim, n = (
                row["family"],
                row["metric"],
                row["torus"] == "1",
                int(row["dim"]),
                int(row["n"]),
            )
            if (
                n <= most_cities
                and len(rows := classes.setdefault((family, metric, torus, dim, n), [])) < each
            ):
                data = recipe(family, dim, n, int(row["seed"]))
                instance = (
                    Instance.from_matrix(data)
                    if family == "matrix"
                    else Instance.from_points(data, metric, torus)
                )
                rows.append((instance, float(row["hk"])))
    return {
        key: ([x for x, _ in rows], np.array([x for _, x in rows])) for key, rows in classes.items()
    }
