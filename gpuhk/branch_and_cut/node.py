"""The work at one node of the search tree: solve its LP, and add cuts while they raise the bound.

A node is *closed* once its bound exceeds the cutoff of `incumbent.py`. An edge is fixed by its
reduced cost if moving it to its other bound would close the node. Both decisions use only the
bounds of `proof.py`, so the claim that no tour is shorter rests on none of the simplex method's
tolerances.

The root's LP holds only a few edges per city, and takes in others by pricing. When its cuts no
longer pay, it gets all edges that its bound does not rule out. So no other node needs pricing.
"""

from typing import NamedTuple

import numpy as np

from gpuhk.ascent.protocol import ORDER
from gpuhk.branch_and_cut.cuts.separator import LATELY, separate
from gpuhk.branch_and_cut.incumbent import CUTOFF, MARGIN, Incumbent, improved, offer, tour_along
from gpuhk.branch_and_cut.proof import Proof, price, prove
from gpuhk.instances.checks import LARGEST_COST
from gpuhk.lin_kernighan.graph import CandidateGraph
from gpuhk.lp.simplex.dual import CUT_OFF, SOLVED, Goal, solve
from gpuhk.lp.simplex.factors import Factors
from gpuhk.lp.simplex.pool import Pool, rewritten
from gpuhk.lp.simplex.programme import Programme, idle_cuts, is_fractional, revised
from gpuhk.lp.table import Table, costs_of
from gpuhk.runtime.jit.arrays import Bools, Floats, Int32s, Ints, Uint32s2D, Uint64s
from gpuhk.runtime.jit.decorators import jitable, jitable_inline, njit_cached, njit_cached_no_alloc
from gpuhk.structures.random import random_floats
from gpuhk.structures.sorting import ranked

_MISSES = 12  # how often the simplex may pass its target without the proof closing the node
# Cutting goes on while the last `_WINDOW` rounds have raised the bound by more than a share of the
# gap that remains to the cutoff. That share is smaller at the root than at other nodes.
_WINDOW = 4
_ROOT_GAIN, _NODE_GAIN = 0.007, 0.25
_ROUNDS_THAT_DROP = 1000  # idle cuts and dear edges, if the bound has risen
# A cut with less slack is likely to bind again soon, and stays until the rows are this full.
_NEARLY_BINDING, _FULL = 0.15, 0.75
_PRICE_EVERY = 5  # rounds at the root
_EDGES_PER_CITY = 3.5  # that the root keeps
_POLISH_EVERY = 5  # at one node in this many, local search starts from a fractional solution

ROUNDS, NODES = range(2)


class Search(NamedTuple):
    """What all nodes of one instance share."""

    table: Table
    factors: Factors
    graph: CandidateGraph
    best: Incumbent
    # Ties make the simplex stall, so its costs are lowered at random by up to this much. That
    # changes a tour's length by a tenth of the margin at most, and the proofs use the true costs.
    perturbation: float
    unit: float  # a typical difference between costs
    kicks: int  # for each tour that is made from a fractional solution
    random: Uint64s
    counts: Ints  # indexed by ROUNDS and NODES
    monitor: Floats


@jitable_inline
def goal_of(search: Search, misses: int) -> Goal:
    """The simplex aims a little above the cutoff, since rounding lowers the proved bound."""
    state = search.best.state
    return Goal(state[CUTOFF] + state[MARGIN] * 10.0 ** (misses - 2), search.perturbation / 100)


@jitable
def cut(search: Search, lp: Programme, pool: Pool) -> tuple[Programme, Pool, Proof]:
    """Alternate between solving and cutting. Return the last LP, the pool, and the node's proof."""
    table, state, is_root = search.table, search.best.state, search.counts[NODES] == 0
    bounds, rounds, misses = np.full(_WINDOW, -np.inf), 0, 0
    # A round adds cuts or edges, or finds a shorter tour. All are finitely many, and after
    # `_ROUNDS_THAT_DROP` none can come back.
    while True:
        status = solve(lp, pool, search.factors, goal_of(search, misses), search.monitor)
        proof, stops = prove(table, lp, pool), search.monitor[ORDER] != 0
        cuts, edges, gap = lp.cuts[:0], lp.edges[:0], state[CUTOFF] - proof.bound
        if status == CUT_OFF and gap >= 0 and misses < _MISSES:
            misses += 1  # rounding took the proof below the cutoff, so aim higher
            continue
        if status == SOLVED and gap >= 0 and not stops:
            is_integral = _is_integral(lp)
            rise = proof.bound - bounds[rounds % _WINDOW]
            if is_integral or rise > (_ROOT_GAIN if is_root else _NODE_GAIN) * gap:
                room, now = len(search.factors.scales) - len(lp.basic), search.counts[ROUNDS]
                pool, cuts = separate(lp, pool, search.unit, now, room, search.random)
            is_shorter = not len(cuts) and _finds_shorter_tour(search, lp, is_integral)
            if is_shorter and proof.bound <= state[CUTOFF]:
                continue
        core_bound, rounds = proof.bound, rounds + 1
        is_priced = is_root and (not len(cuts) or (rounds - 1) % _PRICE_EVERY == 0)
        if is_priced:
            proof, edges = price(table, lp, pool, proof, -np.inf)
            edges = edges[: lp.n if core_bound - proof.bound > search.perturbation else 0]
        if stops or proof.bound > state[CUTOFF] or not len(cuts) + len(edges):
            return lp, pool, proof
        has_risen = core_bound > bounds[(rounds - 2) % _WINDOW] and status == SOLVED
        bounds[(rounds - 1) % _WINDOW] = core_bound
        has_room = len(lp.basic) < _FULL * len(search.factors.scales)
        dropped = idle_cuts(lp, _NEARLY_BINDING if has_room else -np.inf)
        dropped = dropped[: len(lp.x) if has_risen and rounds < _ROUNDS_THAT_DROP else 0]
        if is_priced:
            _mark_dear_edges(lp, gap, dropped)
        lp, pool = _grown(search, lp, pool, dropped, edges, cuts)


@jitable_inline
def _grown(
    search: Search, lp: Programme, pool: Pool, dropped: np.ndarray, edges: Uint32s2D, cuts: Int32s
) -> tuple[Programme, Pool]:
    """Revise the LP, and begin the next round."""
    costs = perturbed_costs(search.table, edges, search.perturbation, search.random)
    before, lp = len(lp.edges), revised(lp, dropped, edges, costs, cuts)
    search.counts[ROUNDS] += 1
    mark_used(pool, lp.cuts, search.counts[ROUNDS])
    if len(edges) or len(lp.edges) != before:
        pool = rewritten(pool, lp.edges, search.counts[ROUNDS] - LATELY)
    return lp, pool


@jitable_inline
def _finds_shorter_tour(search: Search, lp: Programme, is_integral: bool) -> bool:
    """Build a tour from the edges of largest x, and return whether it lowers the cutoff."""
    before = search.best.state[CUTOFF]
    if is_integral or search.counts[NODES] % _POLISH_EVERY == 0:
        order = tour_along(search.table, lp.edges, lp.x)
        if not is_integral:
            order = improved(search.graph, order, search.kicks, search.random)
        offer(search.table, search.best, order)
    return search.best.state[CUTOFF] < before


@jitable_inline
def with_all_useful_edges(
    search: Search, lp: Programme, pool: Pool, edges: Uint32s2D
) -> tuple[Programme, Pool]:
    """Give the root the edges that pricing has left, and drop those that it has fixed at 0."""
    return _grown(search, lp, pool, _ruled_out(lp), edges, lp.cuts[:0])


@njit_cached
def perturbed_costs(table: Table, edges: Uint32s2D, most: float, random: Uint64s) -> np.ndarray:
    costs = costs_of(table, edges)
    for e, amount in enumerate(random_floats(random, len(edges), most)):
        costs[e] -= amount
    return costs


@njit_cached_no_alloc
def set_costs(table: Table, lp: Programme, costs: Floats) -> None:
    """Replace the edges' costs, and fix the forbidden edges at 0."""
    for e in range(len(costs)):
        if table.arcs[0, lp.edges[e, 0], lp.edges[e, 1]] < LARGEST_COST:
            lp.costs[e] = costs[e]
        else:
            lp.upper[e] = 0.0


@njit_cached_no_alloc
def mark_used(pool: Pool, cuts: Int32s, this_round: int) -> None:
    for cut in cuts:
        pool.used[cut] = this_round


@njit_cached_no_alloc
def fix_by_reduced_costs(lp: Programme, proof: Proof, cutoff: float) -> None:
    for e in range(len(proof.reduced)):
        if lp.lower[e] < lp.upper[e] and proof.bound + abs(proof.reduced[e]) > cutoff:
            lp.lower[e] = lp.upper[e] = proof.reduced[e] < 0


@njit_cached_no_alloc
def _is_integral(lp: Programme) -> bool:
    fractional = 0
    for e in range(len(lp.edges)):
        fractional += is_fractional(lp, e)
    return fractional == 0


@njit_cached
def _mark_dear_edges(lp: Programme, gap: float, dropped: Bools) -> None:
    """Mark the root's edges of highest reduced cost, unless `dropped` is empty.

    Pricing brings back any that turn out to be needed.
    """
    count = min(len(lp.edges), len(dropped))
    kept = int(_EDGES_PER_CITY * lp.n)
    limit = min(gap, ranked(lp.reduced[:count], kept)) if kept < count else gap
    for e in range(count):
        dropped[e] = lp.freedom[e] > 0 and lp.reduced[e] > max(limit, 0.0)


@njit_cached
def _ruled_out(lp: Programme) -> np.ndarray:
    """Return a mask over the variables that marks the nonbasic edges that are fixed at 0."""
    marks = np.zeros(len(lp.x), np.bool_)
    for e in range(len(lp.edges)):
        marks[e] = lp.upper[e] == 0
    for j in lp.basic:
        marks[j] = False
    return marks
