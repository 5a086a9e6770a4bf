"""Find subtour cuts that a fractional solution violates, or prove that there is none.

Paths of edges at 1 are shrunk first, which loses no violation (Padberg and Rinaldi). Then a sink
grows from city 0, a node at a time. Each node must send two units of flow into the sink before it
joins; if it cannot, what it reaches is a minimum cut. Every cut parts some node from the sink of
its day, so the search is exact. Flow is never reset (Hao and Orlin), which keeps the paths short.
A node that reaches no sink at all yields its connected component.
"""

from typing import NamedTuple

import numpy as np

from gpuhk.geometry.sets import find_root, list_ring, singletons
from gpuhk.lp.cuts import Ragged, incidence, with_room
from gpuhk.runtime.compiled import inlined, kernel, narrow, signed

VIOLATION = 1e-6  # above the feasibility tolerance of the solvers
_NOTHING = 1e-10


class Network(NamedTuple):
    edges: np.ndarray
    at: Ragged
    spare: np.ndarray  # (E, 2): the capacity left out of each end
    in_sink: np.ndarray
    queue: np.ndarray  # the nodes that a search has reached
    via: np.ndarray  # the edge that reached each of them, or -1


@kernel
def violated_cuts(n: int, edges: np.ndarray, x: np.ndarray) -> Ragged:
    node, following = _shrink(n, edges, x)
    network = _network(n, edges, x, node)
    starts, items, cuts = np.zeros(n + 1, np.int32), np.empty(0, np.int32), 0
    network.in_sink[node[0]] = True
    for source in _depth_first(network, node):
        reached = 0 if network.in_sink[source] else _drain(network, source)
        network.in_sink[source] = True
        if reached:
            items, count = with_room(items, starts[cuts] + n), starts[cuts]
            for first in network.queue[:reached]:
                count = list_ring(following, first, items, count)
            cuts += 1
            starts[cuts] = count
    return Ragged(starts[: cuts + 1], items[: starts[cuts]])


@kernel
def _shrink(n: int, edges: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each city's node, and the rings that list each node's cities."""
    node, following = singletons(n), singletons(n)
    for e in range(len(edges)):
        if x[e] > 1.0 - _NOTHING:
            a, b = find_root(node, edges[e, 0]), find_root(node, edges[e, 1])
            if a != b:
                node[b] = a
                following[a], following[b] = following[b], following[a]
    for city in range(n):
        node[city] = find_root(node, narrow(city))
    return node, following


@kernel
def _network(n: int, edges: np.ndarray, x: np.ndarray, node: np.ndarray) -> Network:
    support, spare, count = np.empty((len(edges), 2), np.uint32), np.empty((len(edges), 2)), 0
    for e in range(len(edges)):
        a, b = node[edges[e, 0]], node[edges[e, 1]]
        if a != b and x[e] > _NOTHING:
            support[count, 0], support[count, 1], spare[count, 0], spare[count, 1] = (
                a,
                b,
                x[e],
                x[e],
            )
            count += 1
    at = incidence(n, support[:count])
    return Network(
        support, at, spare, np.zeros(n, np.bool_), np.empty(n, np.uint32), np.full(n, -1, np.int32)
    )


@kernel
def _depth_first(network: Network, node: np.ndarray) -> np.ndarray:
    """The nodes, component by component, each next to an earlier one."""
    n = len(node)
    order, stack, seen = np.empty(n, np.uint32), np.empty(n, np.uint32), np.zeros(n, np.bool_)
    count = 0
    for start in node:
        stack[0], depth, seen[start] = start, signed(not seen[start]), True
        while depth:
            depth -= 1
            here = order[count] = stack[depth]
            count += 1
            for k in range(network.at.starts[here], network.at.starts[here + 1]):
                there = _across(network, network.at.items[k], here)
                if not seen[there]:
                    stack[depth], seen[there] = there, True
                    depth += 1
    return order[:count]


@inlined
def _drain(network: Network, source: int) -> int:
    """Send two units into the sink. Return 0, or how many queued nodes form a violated cut."""
    missing = 2.0
    while missing > VIOLATION:
        end, reached = _search(network, source)
        if end >= 0:
            missing -= _augment(network, source, narrow(end), missing)
        for k in range(reached):
            network.via[network.queue[k]] = -1
        if end < 0:
            return reached
    return 0


@inlined
def _search(network: Network, source: int) -> tuple[int, int]:
    """Breadth first: a node of the sink, or -1, and how many nodes were reached."""
    network.queue[0], network.via[source] = source, 0
    done, reached = 0, 1
    while done < reached:
        here = network.queue[done]
        done += 1
        for k in range(network.at.starts[here], network.at.starts[here + 1]):
            e = network.at.items[k]
            there = _across(network, e, here)
            if network.via[there] < 0 and network.spare[e, _end(network, e, here)] > _NOTHING:
                network.queue[reached], network.via[there] = there, e
                reached += 1
                if network.in_sink[there]:
                    return signed(there), reached
    return -1, reached


@inlined
def _augment(network: Network, source: int, end: int, most: float) -> float:
    here = end
    while here != source:
        e = network.via[here]
        here = _across(network, e, here)
        most = min(most, network.spare[e, _end(network, e, here)])
    here = end
    while here != source:
        e = network.via[here]
        network.spare[e, _end(network, e, here)] += most
        here = _across(network, e, here)
        network.spare[e, _end(network, e, here)] -= most
    return most


@inlined
def _end(network: Network, e: int, node: int) -> int:
    return signed(network.edges[e, 1] == node)


@inlined
def _across(network: Network, e: int, node: int) -> int:
    return network.edges[e, 1 - _end(network, e, node)]
