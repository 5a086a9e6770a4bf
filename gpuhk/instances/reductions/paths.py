"""Reduce an open path to a tour through one more city, the *dummy*, which joins the path's ends.

The dummy is city 0, the hub of the 1-tree, and the instance's own cities move up by one. Its edges,
the *spokes*, cost nothing, and a spoke to a fixed end must be taken. Paths and such tours then
correspond one to one and cost the same, and so do the solutions of their subtour LPs. A 1-tree
becomes a spanning tree of the real cities and two ends: the fixed ones, or those of least penalty.

There are three ways to make a tour take the fixed spokes:

- `with_forced_spokes` is for the ascent, whose 1-trees simply take them.
- `with_priced_spokes` makes the other spokes too expensive. It needs no matrix.
- `as_matrices` forbids the other spokes. It works for any costs.

The penalties of the real cities mean the same in all three, and are all that is reported. In
shapes, B counts instances, and N real cities.
"""

import math
from dataclasses import replace

import numpy as np

from gpuhk.instances.ends import FORCED, Ends
from gpuhk.instances.instance import Instance
from gpuhk.instances.metrics import MATRIX, Dummy
from gpuhk.instances.stack import Stack
from gpuhk.runtime.machine import require_memory

_BYTES_PER_PAIR = 40  # of cities, while a matrix is computed from points


def with_forced_spokes(stack: Stack) -> Stack:
    """Close symmetric paths that have no fixed edges, for the ascent and for its proof."""
    return _with_dummy(stack, FORCED, 0.0)


def with_priced_spokes(instance: Instance) -> Instance:
    """Close a path on points without fixed edges, by a price P for each fixed spoke left out.

    With two fixed ends, their spokes cost 0 and the others P. With one, its spoke costs -P / 2 and
    the others P / 2. So a tour that takes the fixed spokes costs just what its path does.

    Let all costs lie between 0 and R, and P > 2 R. Moving a city to an end of a path adds at most
    2 R, so every optimal tour takes the fixed spokes. The same holds in the subtour LP. A city
    whose penalty exceeds the least by more than R is a leaf of every minimum spanning tree. Its
    degree in the 1-tree is at most 2, so lowering that penalty loses nothing. Some best penalties
    therefore differ by at most R, and under those the fixed spokes are the lightest.
    """
    points = instance.metric.embed(instance.data)
    longest = float(instance.metric.between(points.min(axis=0), points.max(axis=0), False))
    price = math.ldexp(2.0, math.frexp(longest)[1])
    spokes = ((0.0, 0.0), (-price / 2, price / 2), (0.0, price))[len(_ends_of(instance).fixed)]
    return _with_dummy(Stack.of([instance]), *spokes).instance(0)


def _with_dummy(stack: Stack, at_an_end: float, elsewhere: float) -> Stack:
    """The dummy's own data are never used as costs. It lies on a real city, or has a row of 0."""
    start, end = (0 if city is None else city + 1 for city in _ends_of(stack))
    metric = replace(stack.metric, dummy=Dummy(start, end, at_an_end, elsewhere))
    if stack.metric == MATRIX:
        data = np.pad(stack.data, ((0, 0), (1, 0), (1, 0)))
    else:
        data = np.concatenate([stack.data[:, :1], stack.data], axis=1)
    return Stack(data, metric, stack.torus, stack.names)


def as_matrices(stack: Stack) -> Stack:
    """Close paths that are all symmetric or all asymmetric, by forbidding spokes.

    With symmetric costs and one fixed end, no choice of forbidden spokes forces that end's. So it
    is subdivided, as in `fixed.py`, by the last city, N + 1.
    """
    ends, n, directed = _ends_of(stack), stack.n, bool(stack.directed[0])
    has_middle = not directed and len(ends.fixed) == 1 and n > 2
    size = n + 1 + has_middle
    costs = np.full((len(stack), size, size), np.inf)
    costs[:, 1 : n + 1, 1 : n + 1] = stack.matrices()
    leaving, entering = costs[:, 0, 1 : n + 1], costs[:, 1 : n + 1, 0]
    if directed:
        for spokes, city in ((leaving, ends.start), (entering, ends.end)):
            spokes[:, slice(None) if city is None else city] = 0.0
    else:
        allowed = ends.fixed if len(ends.fixed) == 2 else slice(None)
        leaving[:, allowed] = entering[:, allowed] = 0.0
    if has_middle:
        leaving[:, ends.fixed] = entering[:, ends.fixed] = np.inf
        costs[:, -1, [0, 1 + ends.fixed[0]]] = costs[:, [0, 1 + ends.fixed[0]], -1] = 0.0
    fixed = stack.fixed_edges and [None if x is None else x + 1 for x in stack.fixed_edges]
    return Stack(costs, MATRIX, False, stack.names, fixed_edges=fixed)


def closed(instance: Instance, wants_matrix: bool = False) -> Instance:
    """Return an ordinary instance whose optimal tours and LP solutions are those of the path."""
    if wants_matrix or instance.points is None or len(instance.fixed_edges) or instance.n < 3:
        name = f"{instance.name}: the matrix for its path"
        require_memory(_BYTES_PER_PAIR * instance.n**2, name)
        return as_matrices(Stack.of([instance])).instance(0)
    return with_priced_spokes(instance)


def closed_penalties(pi: np.ndarray, size: int) -> np.ndarray:
    """Extend penalties (B, N) or (B, N, 2) to `size` cities, so that they prove the same value.

    The dummy's penalty has no effect. A last city gets the least, so that the dummy takes it.
    """
    least = pi.min(axis=1, keepdims=True)
    return np.concatenate([np.zeros_like(least), pi, least][: size - pi.shape[1] + 1], axis=1)


def closed_orders(orders: np.ndarray, ends: Ends, size: int) -> np.ndarray:
    """Turn paths, (B, N), into tours of `size` cities."""
    count, n = orders.shape
    added = [0, n + 1][: size - n]
    added = added[::-1] if ends.start is None else added
    return np.c_[np.tile(added, (count, 1)), orders + 1]


def opened_orders(tours: np.ndarray, ends: Ends, n: int, directed: bool) -> np.ndarray:
    """Turn tours that begin at the dummy into paths (B, N) from the start to the end.

    A heuristic's tour may lack a fixed spoke. That end is then moved to its place.
    """
    orders = tours[(tours > 0) & (tours <= n)].reshape(-1, n).astype(np.intp) - 1
    start, end = (-1 if city is None else city for city in ends)
    if not directed:
        first, last = orders[:, 0], orders[:, -1]
        is_reversed = (last == start) | (first == end) if ends.fixed else last < first
        orders[is_reversed] = orders[is_reversed, ::-1]
    ranks = (orders == end).astype(np.int8) - (orders == start)
    return np.take_along_axis(orders, np.argsort(ranks, axis=1, kind="stable"), 1)


def _ends_of(path: Instance | Stack) -> Ends:
    assert path.ends
    return path.ends
