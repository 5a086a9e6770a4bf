"""A warm start for the LP: the binding cuts and the degree duals that good penalties predict.

The dual of the minimum spanning tree problem gives each single-linkage cluster a multiplier equal
to the width of its moat. Under nearly optimal penalties, the clusters with wide moats are therefore
likely to be binding subtour cuts. A wrong guess costs time, but cannot change the LP's optimum.

In both functions, `edges` has the shape (E, 2), and `weights`, (E,), holds their costs with the
penalties added.
"""

import numpy as np

from gpuhk.lp.cuts import Ragged, incidence, with_capacity
from gpuhk.runtime.jit.arrays import Floats, Uint32s2D
from gpuhk.runtime.jit.decorators import njit_cached
from gpuhk.runtime.jit.hints import optimise_for_size
from gpuhk.structures.sorting import ascending
from gpuhk.structures.union_find import find_root, list_ring, singletons

_SWEEPS = 4  # passes of the coordinate ascent over all ends


@njit_cached
def predicted_cuts(n: int, edges: Uint32s2D, weights: Floats, narrowest: float) -> Ragged:
    """Return the clusters that have a moat wider than `narrowest` and that have closed a cycle.

    Kruskal's algorithm forms the clusters, without the hub. A cluster's moat is the weight at which
    it is merged, less the weight at which it formed. Each cluster is returned as a list of cities.

    The cut of S says that the edges within S sum to at most |S| - 1. Suppose that the edges seen so
    far only join S's single cities and returned clusters as a tree. On those edges, the cut then
    follows from the clusters' cuts and x <= 1, so it is unlikely to be needed. Hence a cycle counts
    only until a cluster that holds it has been returned.
    """
    optimise_for_size()
    # `root` is a union-find forest, and `following` links each cluster's cities in a ring.
    root, following = singletons(n), singletons(n)
    formed, has_cycle = np.zeros(n), np.zeros(n, np.bool_)
    starts, items, cuts = np.zeros(n, np.int32), np.empty(0, np.int32), 0
    for e in ascending(weights):
        if edges[e, 0] == 0 or edges[e, 1] == 0:
            continue
        a, b = find_root(root, edges[e, 0]), find_root(root, edges[e, 1])
        if a == b:
            has_cycle[a] = True
            continue
        for cluster in (a, b):
            if has_cycle[cluster] and weights[e] - formed[cluster] > narrowest:
                items = with_capacity(items, starts[cuts] + n)
                starts[cuts + 1] = list_ring(following, cluster, items, starts[cuts])
                has_cycle[cluster] = False
                cuts += 1
        root[b], formed[a], has_cycle[a] = a, weights[e], has_cycle[a] | has_cycle[b]
        following[a], following[b] = following[b], following[a]  # joins the two rings
    return Ragged(starts[: cuts + 1], items[: starts[cuts]])


@njit_cached
def balanced_potentials(
    edges: Uint32s2D, weights: Floats, pi: Floats, level: float, degree: int
) -> np.ndarray:
    """Return potentials under which most ends have exactly `degree` edges of negative weight.

    An end has a degree equation: it is a city, of degree 2, or with asymmetric costs a city's way
    out or way in, of degree 1. `edges` holds pairs of ends. *Potentials* p are added to the costs
    as penalties are, and stand for the negated degree duals (see `core.py`). They approximately
    maximise the dual of the LP without cuts,

        sum over edges ij of min(0, cost[i, j] + p[i] + p[j])  -  degree * sum(p).

    Its slope in p[i] is the number of negative edges at i, less `degree`. So coordinate ascent
    shifts each end in turn until zero lies midway between its `degree`-th lightest edge and the
    next. The start is `pi`, lowered so that an edge of weight `level`, which is typical of the
    1-tree, weighs zero.
    """
    optimise_for_size()
    at, shift = incidence(len(pi), edges), np.full(len(pi), -level / 2)
    for _ in range(_SWEEPS):
        for city in range(len(pi)):
            first = second = third = np.inf
            for e in at.items[at.starts[city] : at.starts[city + 1]]:
                weight = weights[e] + shift[edges[e, 0] + edges[e, 1] - city]  # at the other end
                third = min(third, max(second, weight))
                first, second = min(first, weight), min(second, max(first, weight))
            last, beyond = (second, third) if degree == 2 else (first, second)
            if last < np.inf:
                shift[city] = -(last + beyond) / 2 if beyond < np.inf else -last
    for city in range(len(pi)):
        shift[city] += pi[city]
    return shift
