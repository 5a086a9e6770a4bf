"""The branch-and-cut search tree.

A node that cuts do not close (see `node.py`) is split on an edge: one child fixes it at 0, and the
other at 1. Every tour of the parent belongs to one child, so once no node is open, no tour is
within the cutoff. The open node with the least bound is solved next, as long as the open nodes fit
in `_OPEN_BYTES`.

These functions run compiled for a stack of instances. For a single one they run as plain Python,
which need not be compiled. Both ways call the same kernels, and give the same result.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpuhk.ascent.protocol import ORDER, STEP
from gpuhk.branch_and_cut.cuts.separator import LATELY
from gpuhk.branch_and_cut.incumbent import CUTOFF, offer, tour_along
from gpuhk.branch_and_cut.node import (
    NODES,
    ROUNDS,
    Search,
    cut,
    fix_by_reduced_costs,
    goal_of,
    mark_used,
    with_all_useful_edges,
)
from gpuhk.branch_and_cut.proof import Proof, price
from gpuhk.branch_and_cut.strong_branching import branching_edge
from gpuhk.lp.simplex.pool import Pool, rewritten
from gpuhk.lp.simplex.programme import Programme, copy_of
from gpuhk.runtime.jit.decorators import jitable_inline

_OPEN_BYTES = 1 << 28  # beyond this the search goes depth first, and opens few more nodes
_TIDY_EVERY = 20  # nodes, after which the pool frees the cuts that it has forgotten


class Limits(NamedTuple):
    """Where a search gives up."""

    edges: int  # that the root cannot rule out
    nodes: int


class Solved(NamedTuple):
    """A node as it was left, for a certificate. Nodes are numbered in the order of solving."""

    parent: int  # -1 for the root
    side: int  # the value at which it fixes its parent's edge
    edge: int  # the index of the edge that it branches on, or -1
    lp: Programme  # with the edges that its proof has fixed
    pool: Pool
    proof: Proof


Record = Callable[[Solved], None] | None


class _Open(NamedTuple):
    """An open node. Its LP is copied from its parent's only when its turn comes."""

    lp: Programme  # the parent's
    parent: int
    edge: int
    side: int
    bound: float


@jitable_inline
def explore(search: Search, lp: Programme, pool: Pool, limits: Limits, record: Record) -> float:
    """Search until no node is open, the monitor orders a stop, or a limit is reached.

    Return a lower bound on the tours within the cutoff, which is above the cutoff if there is none.
    `record` is told of each node. In compiled code it must be None.
    """
    state, counts = search.best.state, search.counts
    lp, pool, proof = cut(search, lp, pool)
    if proof.bound <= state[CUTOFF]:
        if search.monitor[ORDER]:
            return proof.bound
        edges = price(search.table, lp, pool, proof, state[CUTOFF]).edges
        if len(edges) > limits.edges:
            return proof.bound
        fix_by_reduced_costs(lp, proof, state[CUTOFF])
        lp, pool = with_all_useful_edges(search, lp, pool, edges)
    pseudocosts, node = np.full((len(lp.edges), 2), -1.0), _Open(lp, -1, -1, 0, proof.bound)
    waiting = [node]
    waiting.pop()
    while True:  # a child has one more edge fixed than its parent, so the tree is finite
        bound, edge = max(node.bound, proof.bound), -1
        if bound <= state[CUTOFF]:
            edge = branching_edge(lp, pool, search.factors, goal_of(search, 0), pseudocosts)
            if edge < 0:
                offer(search.table, search.best, tour_along(search.table, lp.edges, lp.lower))
        if record is not None:
            record(Solved(node.parent, node.side, edge, lp, pool, proof))
        for side in range(2 if edge >= 0 else 0):
            waiting.append(_Open(lp, counts[NODES], edge, side, bound))
        search.monitor[STEP] = counts[NODES] = counts[NODES] + 1
        place, least = _next_of(waiting, state[CUTOFF])
        if place < 0 or search.monitor[ORDER] or counts[NODES] >= limits.nodes:
            return least
        if counts[NODES] % _TIDY_EVERY == 0:
            pool = _tidied(search, pool, waiting)
        node, waiting[place] = waiting[place], waiting[-1]
        waiting.pop()
        lp, pool, proof = cut(search, _programme_of(node), pool)
        fix_by_reduced_costs(lp, proof, state[CUTOFF])


@jitable_inline
def _programme_of(node: _Open) -> Programme:
    lp = copy_of(node.lp)
    lp.lower[node.edge] = lp.upper[node.edge] = node.side
    return lp


@jitable_inline
def _next_of(waiting: list[_Open], cutoff: float) -> tuple[int, float]:
    """Discard the nodes above the cutoff. Return the next's index or -1, and the least bound."""
    place, least, count = -1, np.inf, 0
    for k in range(len(waiting)):
        if waiting[k].bound <= cutoff:
            waiting[count] = waiting[k]
            if waiting[k].bound <= least:
                place, least = count, waiting[k].bound
            count += 1
    while len(waiting) > count:
        waiting.pop()
    if count and count * 8 * waiting[-1].lp.by_variable.size > _OPEN_BYTES:
        place = count - 1
    return place, least


@jitable_inline
def _tidied(search: Search, pool: Pool, waiting: list[_Open]) -> Pool:
    for node in waiting:
        mark_used(pool, node.lp.cuts, search.counts[ROUNDS])
    return rewritten(pool, pool.edges, search.counts[ROUNDS] - LATELY)
