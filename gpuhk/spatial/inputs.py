"""The conversion of instances to the arguments that kernels take."""

import numpy as np

from gpuhk.instances.instance import Instance
from gpuhk.instances.metrics import L2, Dummy, Metric
from gpuhk.spatial.costs import CostRule
from gpuhk.spatial.kdtree import Cities, arrange


def kernel_input(data: np.ndarray, metric: Metric, torus: bool) -> tuple[CostRule, np.ndarray]:
    """Return the cost rule, and the embedded points or the matrix.

    The array is always writable, contiguous float64. Numba would compile the kernels again for any
    other type of array, even a read-only one.
    """
    embedded = np.require(metric.embed(data), float, ["C", "A", "W", "E"])
    is_planar = metric.norm == L2 and embedded.shape[-1] == 2 and not torus
    plain = is_planar and metric.divisor == metric.factor == 1
    numbers = (metric.norm, metric.rounding, metric.divisor, metric.radius, metric.factor)
    dummy = metric.dummy or Dummy(0, 0, 0.0, 0.0)
    return CostRule(*numbers, torus, plain, bool(metric.dummy), *dummy), embedded


def cities_of(instance: Instance, threads: int = 1) -> Cities:
    return arrange(*kernel_input(instance.data, instance.metric, instance.torus), threads)
