"""A balanced k-d tree over all cities but city 0, the hub of the 1-tree.

The cities are renumbered in leaf order. That order is a space-filling curve, so cities that lie
close also lie close in memory. Node 1 is the root and node k has the children 2k and 2k + 1.
A matrix has no geometry: its tree is empty and its order unchanged.
"""

from typing import NamedTuple

import numpy as np

from gpuhk.geometry.sets import singletons
from gpuhk.geometry.space import Rule, tabulated
from gpuhk.instances.metrics import EXPLICIT
from gpuhk.runtime.compiled import inlined, kernel, signed, unsigned
from gpuhk.runtime.lanes import greater, lesser

LEAF_SIZE = 10
# Up to here, scanning rows of a matrix measured faster than walking the tree.
TABULATE_UP_TO = 128


class Cities(NamedTuple):
    rule: Rule
    data: np.ndarray  # embedded points or a matrix, renumbered
    original: np.ndarray  # each city's number in the instance
    boxes: np.ndarray  # a row a node: low and high of axis 0, of axis 1, ...
    axes: np.ndarray  # the axis that each node is split on
    starts: np.ndarray  # leaf l holds the cities starts[l] to starts[l + 1]


@kernel
def arrange(rule: Rule, data: np.ndarray) -> Cities:
    n, dim = data.shape
    original = singletons(n)
    if rule.norm == EXPLICIT or n <= TABULATE_UP_TO:
        if rule.norm != EXPLICIT:
            rule, data = tabulated(rule, data)
        none = np.empty(0, np.uint32)
        return Cities(rule, data, original, np.empty((0, 0)), none, none)

    leaves = 1
    while leaves * LEAF_SIZE < n - 1:
        leaves *= 2
    starts = np.empty(leaves + 1, np.uint32)
    for leaf in range(leaves + 1):
        starts[leaf] = 1 + leaf * (n - 1) // leaves
    boxes, axes = np.empty((2 * leaves, 2 * dim)), np.empty(2 * leaves, np.uint32)
    cities = Cities(rule, data.copy(), original, boxes, axes, starts)
    width = leaves
    for node in range(1, 2 * leaves):
        if node * width == 2 * leaves:
            width //= 2
        leaf = node * width - leaves
        start, stop = signed(starts[leaf]), signed(starts[leaf + width])
        axes[node] = _fit_box(cities, node, start, stop)
        if width > 1:
            _select(cities, axes[node], start, signed(starts[leaf + width // 2]), stop - 1)
    return cities


@inlined
def _fit_box(cities: Cities, node: int, start: int, stop: int) -> int:
    """Set the node's bounding box, and return its widest axis."""
    widest, extent = 0, -1.0
    for axis in range(cities.data.shape[1]):
        low, high = np.inf, -np.inf
        for city in range(start, stop):
            x = cities.data[unsigned(city), axis]
            low, high = lesser(low, x), greater(high, x)
        cities.boxes[node, 2 * axis], cities.boxes[node, 2 * axis + 1] = low, high
        if high - low > extent:
            widest, extent = axis, high - low
    return widest


@inlined
def _select(cities: Cities, axis: int, low: int, rank: int, high: int) -> None:
    """Hoare's selection: afterwards no city before `rank` lies beyond one from it on."""
    points = cities.data
    while low < high:
        # A scattered pivot, since real files come sorted in every way.
        pivot = points[low + (low * 7919 + high * 104729) % (high - low + 1), axis]
        i, j = low, high
        while i <= j:
            while points[unsigned(i), axis] < pivot:
                i += 1
            while points[unsigned(j), axis] > pivot:
                j -= 1
            if i <= j:
                _swap(cities, unsigned(i), unsigned(j))
                i, j = i + 1, j - 1
        if j < rank:
            low = i
        if rank < i:
            high = j


@inlined
def _swap(cities: Cities, i: int, j: int) -> None:
    cities.original[i], cities.original[j] = cities.original[j], cities.original[i]
    for axis in range(cities.data.shape[1]):
        cities.data[i, axis], cities.data[j, axis] = cities.data[j, axis], cities.data[i, axis]
