"""Maximum flows and minimum cuts in an undirected graph, by the method of Edmonds and Karp.

Flow goes from one source into a sink that may consist of several nodes, along shortest augmenting
paths. When no such path is left, the nodes that the source can still reach form a minimum cut.
"""

from typing import NamedTuple

import numpy as np

from gpuhk.lp.cuts import Ragged, incidence
from gpuhk.runtime.jit.decorators import (
    narrow,
    njit_alloc,
    njit_inline,
    signed,
)

VIOLATION = 1e-6  # the least missing flow that counts; above the solvers' own tolerances
NOTHING = 1e-10  # capacities up to this count as zero


class Network(NamedTuple):
    edges: np.ndarray  # (E, 2): pairs of nodes; rows that `at` does not list are unused
    at: Ragged  # the edges at each node
    residual: np.ndarray  # (E, 2): the residual capacity of each edge, out of each of its two nodes
    in_sink: np.ndarray  # (N,): whether a node belongs to the sink
    queue: np.ndarray  # (N,): the nodes that the latest search reached, in order
    via: np.ndarray  # (N,): the edge by which the current search reached a node, or -1


@njit_alloc
def new_network(n: int, edges: np.ndarray, x: np.ndarray, node: np.ndarray) -> Network:
    """Build the network with capacities x, in which each city i is shrunk into `node[i]`."""
    support, residual, count = np.empty((len(edges), 2), np.uint32), np.empty((len(edges), 2)), 0
    for e in range(len(edges)):
        a, b = node[edges[e, 0]], node[edges[e, 1]]
        if a != b and x[e] > NOTHING:
            support[count, 0], support[count, 1] = a, b
            residual[count, 0] = residual[count, 1] = x[e]
            count += 1
    at, in_sink = incidence(n, support[:count]), np.zeros(n, np.bool_)
    return Network(support, at, residual, in_sink, np.empty(n, np.uint32), np.full(n, -1, np.int32))


@njit_inline
def send_flow(network: Network, source: int, missing: float) -> int:
    """Send `missing` more units from the source into the sink, and return 0 if that succeeds.

    Otherwise return k > 0 such that `network.queue[:k]` is the source's side of a minimum cut. The
    flow stays in the network either way.
    """
    while missing > VIOLATION:  # taking shortest paths first bounds the number of augmentations
        end, reached = _search(network, source)
        if end >= 0:
            missing -= _augment(network, source, narrow(end), missing)
        for k in range(reached):
            network.via[network.queue[k]] = -1
        if end < 0:
            return reached
    return 0


@njit_inline
def _search(network: Network, source: int) -> tuple[int, int]:
    """Search breadth first. Return the sink node found, or -1, and the count of nodes reached."""
    network.queue[0], network.via[source] = source, 0
    done, reached = 0, 1
    while done < reached:
        here = network.queue[done]
        done += 1
        for k in range(network.at.starts[here], network.at.starts[here + 1]):
            e = network.at.items[k]
            there = across(network, e, here)
            if network.via[there] < 0 and network.residual[e, _end(network, e, here)] > NOTHING:
                network.queue[reached], network.via[there] = there, e
                reached += 1
                if network.in_sink[there]:
                    return signed(there), reached
    return -1, reached


@njit_inline
def _augment(network: Network, source: int, end: int, most: float) -> float:
    """Send up to `most` units along the path that the search found, and return the amount."""
    here = end
    while here != source:
        e = network.via[here]
        here = across(network, e, here)
        most = min(most, network.residual[e, _end(network, e, here)])
    here = end
    while here != source:
        e = network.via[here]
        network.residual[e, _end(network, e, here)] += most
        here = across(network, e, here)
        network.residual[e, _end(network, e, here)] -= most
    return most


@njit_inline
def _end(network: Network, e: int, node: int) -> int:
    """Return the node's column in `edges[e]`, 0 or 1."""
    return signed(network.edges[e, 1] == node)


@njit_inline
def across(network: Network, e: int, node: int) -> int:
    """Return the other node of edge e."""
    return network.edges[e, 1 - _end(network, e, node)]


@njit_alloc
def depth_first(network: Network, node: np.ndarray) -> np.ndarray:
    """Order the nodes by component. Each but a component's first is adjacent to an earlier one."""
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
                there = across(network, network.at.items[k], here)
                if not seen[there]:
                    stack[depth], seen[there] = there, True
                    depth += 1
    return order[:count]
