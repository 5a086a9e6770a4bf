"""The k-d tree of Bentley (1975), over all cities but city 0, the hub of the 1-tree.

Each node has a bounding box, by which a search for light edges can rule out all its cities at once.
The boxes are fitted to the cities after the splits. So a poor split can slow a search down, but
cannot make it miss a city.

The cities are renumbered in leaf order. That order is a space-filling curve, so cities that lie
close also lie close in memory. A leaf holds WIDTH cities, one SIMD vector. The number of leaves, L,
is a power of two. Node 1 is the root, node k has the children 2k and 2k + 1, and leaf l is node
L + l. The leaves fill up from the left, and the last ones stay empty. A *block*, the BLOCK
consecutive cities that a thread takes at a time, spans a power of two of leaves, and is a subtree.

Points come *embedded*: cities on the globe are points on the unit sphere, and others are as given.
A matrix has no geometry: its tree is empty and its order unchanged. Up to TABULATE_UP_TO points are
turned into a matrix.
"""

from typing import NamedTuple

import numpy as np

from gpuhk.instances.metrics import EXPLICIT
from gpuhk.runtime.jit.arrays import Floats, Floats2D, Uint32s
from gpuhk.runtime.jit.decorators import (
    jitable_inline,
    njit_cached_no_alloc,
    njit_inline,
    njit_no_alloc,
    signed,
    unsigned,
)
from gpuhk.runtime.jit.parallel import ParallelFor, each
from gpuhk.runtime.jit.simd import WIDTH, greater, lesser
from gpuhk.spatial.costs import CostRule, tabulated
from gpuhk.structures.blocks import BLOCK, block_count, cities_in
from gpuhk.structures.keys import NOT_ZERO, mask_for, number_in, pack
from gpuhk.structures.sorting import select
from gpuhk.structures.union_find import singletons

# Up to this many cities, scanning rows of a matrix measured faster than walking the tree.
TABULATE_UP_TO = 128
_SAMPLES = 32  # about this many cities are sampled to choose a node's axis


class Cities(NamedTuple):
    """An instance's cities in the new numbering, with their k-d tree."""

    rule: CostRule  # it keeps the instance's own numbers for the ends of a path
    data: Floats2D  # (N, d) embedded points, or an (N, N) matrix
    columns: Floats2D  # (d, N): the same points, transposed for SIMD loads
    original: Uint32s  # (N,): each city's number in the instance
    boxes: Floats2D  # (2 L, 2 d): by node, the low and high ends of axis 0, of axis 1, ...
    axes: Uint32s  # (L,): the axis on which each inner node is split


@jitable_inline
def arrange(rule: CostRule, data: np.ndarray, threads: int) -> Cities:
    """Build the k-d tree of (N, d) embedded points, or wrap a matrix without one."""
    if has_tree(rule.norm, len(data)):
        return build_tree(rule, data, threads)
    if rule.norm != EXPLICIT:
        rule, data = tabulated(rule, data)
    original, none = singletons(len(data)), np.empty((0, 0))
    return Cities(rule, data, none, original, none, original[:0])


@jitable_inline
def has_tree(norm: int, n: int) -> bool:
    return norm != EXPLICIT and n > TABULATE_UP_TO


@jitable_inline
def build_tree(rule: CostRule, data: np.ndarray, threads: int) -> Cities:
    n, dim = data.shape
    leaves = 1
    while leaves * WIDTH < n - 1:
        leaves *= 2
    boxes, axes = np.empty((2 * leaves, 2 * dim)), np.zeros(leaves, np.uint32)
    cities = Cities(rule, np.empty((n, dim)), np.empty((dim, n)), singletons(n), boxes, axes)
    keys, size = np.empty(n), leaves * WIDTH
    while size > BLOCK:
        _split_level(threads, cities, data, keys, size)
        size //= 2
    _fill_blocks(threads, cities, data, keys, size)
    _fit_boxes(cities)
    return cities


@njit_inline
def leaf_count(cities: Cities) -> int:
    return len(cities.axes)


@njit_inline
def cities_at(leaf: int, n: int) -> tuple[int, int]:
    """Return the leaf's first city, and one beyond its last."""
    return min(1 + signed(leaf) * WIDTH, n), min(1 + (signed(leaf) + 1) * WIDTH, n)


@ParallelFor
def _split_level(team: int, cities: Cities, data: Floats2D, keys: Floats, size: int) -> None:
    """Split each node of the level at which a full node holds `size` cities."""
    for k in each(team, (len(data) - 2) // size + 1):
        _split(cities, data, keys, 1 + k * size, size)


@ParallelFor
def _fill_blocks(team: int, cities: Cities, data: Floats2D, keys: Floats, top: int) -> None:
    """Finish each block's subtree, whose root can hold `top` cities, and fit its leaves' boxes."""
    for block in each(team, block_count(len(data))):
        start, stop = cities_in(block, len(data))
        size = top
        while size > WIDTH:
            for first in range(start, stop, size):
                _split(cities, data, keys, first, size)
            size //= 2
        for city in range(start if block else 0, stop):  # block 0 copies the hub too
            for axis in range(data.shape[1]):
                x = data[cities.original[city], axis]
                cities.data[city, axis] = cities.columns[axis, city] = x
        for leaf in range(start // WIDTH, (stop - 2) // WIDTH + 1):
            _fit_leaf(cities, leaf)


@njit_no_alloc
def _split(cities: Cities, data: np.ndarray, keys: np.ndarray, start: int, size: int) -> None:
    """Split the node whose `size` positions begin at `start`, by reordering `cities.original`.

    The lowest size / 2 cities along the widest axis go left. They are selected by `keys`, (N,),
    each a coordinate with the city in its lowest bits (see `structures/keys.py`). So only the
    leading digits decide, which is enough since the boxes are fitted afterwards. Coordinates are
    taken relative to one of the cities, so that a common offset does not use up those digits.
    """
    middle, stop = start + size // 2, min(start + size, len(data))
    if middle < stop:
        original, mask = cities.original, mask_for(len(data))
        axis = _widest_axis(data, original[start:stop])
        cities.axes[(leaf_count(cities) * WIDTH + start - 1) // size] = axis
        origin = data[original[middle], axis]
        for k in range(unsigned(start), unsigned(stop)):
            keys[k] = pack(data[original[k], axis] - origin + NOT_ZERO, original[k], mask)
        select(keys, start, middle, stop)
        for k in range(unsigned(start), unsigned(stop)):
            original[k] = number_in(keys[k], mask)


@njit_inline
def _widest_axis(data: np.ndarray, members: np.ndarray) -> int:
    """Return the axis along which a sample of the members has the largest extent."""
    widest, extent = unsigned(0), -1.0
    for axis in range(unsigned(data.shape[1])):
        low, high = np.inf, -np.inf
        for k in range(0, len(members), (len(members) // _SAMPLES) | 1):
            x = data[members[unsigned(k)], axis]
            low, high = lesser(low, x), greater(high, x)
        if high - low > extent:
            widest, extent = axis, high - low
    return widest


@njit_inline
def _fit_leaf(cities: Cities, leaf: int) -> None:
    box = cities.boxes[leaf_count(cities) + leaf]
    start, stop = cities_at(leaf, len(cities.data))
    for axis in range(len(cities.columns)):
        low, high = np.inf, -np.inf
        for x in cities.columns[axis, start:stop]:
            low, high = lesser(low, x), greater(high, x)
        box[2 * axis], box[2 * axis + 1] = low, high


@njit_cached_no_alloc
def _fit_boxes(cities: Cities) -> None:
    """Fit the boxes of the inner nodes, given those of the leaves that hold cities.

    An empty leaf repeats the box before it, which keeps all arithmetic on boxes finite.
    """
    boxes, leaves = cities.boxes, leaf_count(cities)
    for node in range(leaves + (len(cities.data) - 2) // WIDTH + 1, 2 * leaves):
        for side in range(boxes.shape[1]):
            boxes[node, side] = boxes[node - 1, side]
    for node in range(leaves - 1, 0, -1):
        for low in range(0, boxes.shape[1], 2):
            boxes[node, low] = lesser(boxes[2 * node, low], boxes[2 * node + 1, low])
            boxes[node, low + 1] = greater(boxes[2 * node, low + 1], boxes[2 * node + 1, low + 1])
