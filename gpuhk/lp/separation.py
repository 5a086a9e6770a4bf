"""Exact separation of subtour cuts: find sets S with x(delta(S)) < 2, or show that there is none.

Here x(delta(S)) is the sum of the LP's solution x over the edges with just one end in S. Arcs count
as undirected edges. The solution must obey the degree equations, so x(delta({v})) = 2 for a city v.

First, each path of edges with x = 1 is shrunk to one node, as Padberg and Rinaldi do. That loses no
violation. If such an edge leads out of S to a city v, adding v to S takes at least 1 out of the cut
and puts at most 1 in. A violated S leaves out two cities or more, so it stays a proper subset.

Then a sink grows from the node of city 0, one node at a time, as in Hao and Orlin's minimum cut
algorithm. Each node tries to send two units of flow into the sink, with x as the capacities, and
then joins it. If it fails, the nodes that it still reaches in the residual graph form a violated
cut; if it has no path to the sink at all, they are its connected component.

So a cut is found whenever one is violated. Take the side of a violated cut that does not hold city
0. When its first node has its turn, the whole sink lies on the other side, so that node fails.

The flow is never reset, which keeps the augmenting paths short. Earlier flow starts and ends within
the sink, so it does not change the residual capacity out of any set of the other nodes.
"""

import numpy as np

from gpuhk.lp.cuts import Ragged, with_capacity
from gpuhk.lp.flows import NOTHING, depth_first, new_network, send_flow
from gpuhk.runtime.jit.arrays import Floats, Uint32s2D
from gpuhk.runtime.jit.decorators import narrow, njit_alloc, njit_cached
from gpuhk.runtime.jit.hints import optimise_for_size
from gpuhk.structures.union_find import find_root, list_ring, singletons


@njit_cached
def violated_cuts(n: int, edges: Uint32s2D, x: Floats) -> Ragged:
    """Return violated cuts as lists of cities. Violations up to `flows.VIOLATION` are ignored.

    `edges`, (E, 2), holds pairs of the n cities, and `x`, (E,), their values.
    """
    optimise_for_size()
    node, following = _shrink(n, edges, x)
    network = new_network(n, edges, x, node)
    starts, items, cuts = np.zeros(n + 1, np.int32), np.empty(0, np.int32), 0
    network.in_sink[node[0]] = True
    for source in depth_first(network, node):
        reached = 0 if network.in_sink[source] else send_flow(network, source, 2.0)
        network.in_sink[source] = True
        if reached:
            items, count = with_capacity(items, starts[cuts] + n), starts[cuts]
            for first in network.queue[:reached]:
                count = list_ring(following, first, items, count)
            cuts += 1
            starts[cuts] = count
    return Ragged(starts[: cuts + 1], items[: starts[cuts]])


@njit_alloc
def _shrink(n: int, edges: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each city's node, named by one of its cities, and the next city in that node.

    Both arrays have the shape (N,). The second links each node's cities in a circle.
    """
    node, following = singletons(n), singletons(n)
    for e in range(len(edges)):
        if x[e] > 1.0 - NOTHING:
            a, b = find_root(node, edges[e, 0]), find_root(node, edges[e, 1])
            if a != b:
                node[b] = a
                following[a], following[b] = following[b], following[a]
    for city in range(n):
        node[city] = find_root(node, narrow(city))
    return node, following
