"""From instances to what kernels take, and the bound that given penalties prove."""

import numpy as np

from gpuhk.geometry.kdtree import Cities, arrange
from gpuhk.geometry.one_tree import hub_costs, minimum_tree, tree_value
from gpuhk.geometry.space import Rule
from gpuhk.instances.instance import Instance
from gpuhk.instances.metrics import L2, Metric


def kernel_input(data: np.ndarray, metric: Metric, torus: bool) -> tuple[Rule, np.ndarray]:
    """Arrays of one Numba type only: a read-only one would be compiled for separately."""
    embedded = np.require(metric.embed(data), float, ["C", "A", "W", "E"])
    is_planar = metric.norm == L2 and embedded.shape[-1] == 2 and not torus
    plain = is_planar and metric.divisor == metric.factor == 1
    rule = Rule(
        metric.norm, metric.rounding, metric.divisor, metric.radius, metric.factor, torus, plain
    )
    return rule, embedded


def cities_of(instance: Instance, threads: int = 1) -> Cities:
    return arrange(*kernel_input(instance.data, instance.metric, instance.torus), threads)


def proved_value(instance: Instance, penalties: np.ndarray, threads: int = 1) -> float:
    """The value of the minimum 1-tree under the penalties. Needs four or more cities."""
    cities = cities_of(instance, threads)
    pi = penalties[cities.original]
    weights = minimum_tree(cities, pi, threads).weights
    return tree_value(weights, hub_costs(cities), pi, instance.integral)
