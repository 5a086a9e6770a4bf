"""A heuristic search for light dominoes, from which `combs.py` builds domino-parity inequalities.

A domino is a pair of disjoint, nonempty sets A and B that leave out some node. Its *weight* is

    x(delta(A)) + x(delta(B)) - x(E(A:B)) - 3,

in the notation of `inequalities.py`. That is half the sum of the slacks in the subtour cuts of A,
B and their union, so it is not negative if x obeys those cuts. A domino can be part of a violated
inequality only if its weight is below 1.

The weight is small only if both halves are nearly tight. So the sets of `tight_sets.py` are paired,
if they are disjoint and joined by an edge.
"""

from typing import NamedTuple

import numpy as np

from gpuhk.branch_and_cut.cuts.support import Support, node_count
from gpuhk.branch_and_cut.cuts.tight_sets import Sets
from gpuhk.runtime.jit.arrays import Floats, Int32s2D
from gpuhk.runtime.jit.decorators import (
    njit_alloc,
    njit_cached,
    njit_inline,
    unsigned,
)
from gpuhk.runtime.jit.simd import ALL_LANES, WIDTH, as_bits, as_mask, load, repeated, store, where
from gpuhk.structures.bits import ONE, has, lowest_bit, toggle

_HEAVIEST = 0.35  # a domino is light if its weight is below this
_DOMINOES_PER_NODE = 100  # the most that are stored


class Dominoes(NamedTuple):
    sets: Sets
    halves: Int32s2D  # (count, 2): indices into `sets`
    weights: Floats  # (count,)


class _Pairing(NamedTuple):
    """What is needed to compare one set with all others, WIDTH at a time."""

    holders: np.ndarray  # (nodes, words): the sets that hold each node, as a bit set
    leaving: np.ndarray  # x(delta(S)) of all sets, as padded float32
    ends: np.ndarray  # (E, 2): the inner and the outer node of each edge that leaves the one set
    x: np.ndarray  # (E,): those edges' x
    weights: np.ndarray  # (WIDTH,): those of the one set's dominoes with some others


@njit_cached
def light_dominoes(support: Support, sets: Sets) -> Dominoes:
    capacity, count = _DOMINOES_PER_NODE * node_count(support), 0
    found = Dominoes(sets, np.empty((capacity, 2), np.int32), np.empty(capacity))
    pairing = _new_pairing(support, sets)
    for first in range(len(sets.leaving)):
        count = _pair(found, count, first, _list_border(support, sets, first, pairing), pairing)
    return Dominoes(sets, found.halves[:count], found.weights[:count])


@njit_alloc
def _new_pairing(support: Support, sets: Sets) -> _Pairing:
    count, edges = len(sets.leaving), len(support.x)
    holders = np.zeros((node_count(support), count // 64 + 1), np.uint64)
    leaving = np.zeros(count + WIDTH, np.float32)
    for k in range(count):
        leaving[k] = sets.leaving[k]
        for word, members in enumerate(sets.members[k]):
            while members:
                toggle(holders[unsigned(64 * word + lowest_bit(members))], k)
                members &= members - ONE
    ends, x = np.empty((edges, 2), np.uint32), np.empty(edges, np.float32)
    return _Pairing(holders, leaving, ends, x, np.empty(WIDTH, np.float32))


@njit_inline
def _list_border(support: Support, sets: Sets, first: int, pairing: _Pairing) -> int:
    """List the edges that leave a set in `pairing`, and return their count."""
    count = 0
    for word, border in enumerate(sets.borders[first]):
        while border:
            e, border = unsigned(64 * word + lowest_bit(border)), border & (border - ONE)
            inner = unsigned(has(sets.members[first], support.edges[e, 1]))
            pairing.ends[count, 0] = support.edges[e, inner]
            pairing.ends[count, 1] = support.edges[e, inner ^ ONE]
            pairing.x[count] = support.x[e]
            count += 1
    return count


@njit_inline
def _pair(found: Dominoes, count: int, first: int, edges: int, pairing: _Pairing) -> int:
    """Record the light dominoes of a set with earlier sets, and return the new count.

    Each set is connected. So one that holds an outer node of the border is disjoint from this set,
    unless it holds an inner node too.
    """
    for word in range(first // 64 + 1):
        inner = outer = unsigned(0)
        for k in range(edges):
            inner |= pairing.holders[pairing.ends[k, 0], word]
            outer |= pairing.holders[pairing.ends[k, 1], word]
        seconds = outer & ~inner
        if word == first // 64:
            seconds &= (ONE << unsigned(first % 64)) - ONE
        while seconds:
            start = lowest_bit(seconds) // WIDTH * WIDTH
            lanes = seconds & unsigned(ALL_LANES) << unsigned(start)
            seconds ^= lanes
            lanes = lanes >> unsigned(start) & _light_lanes(pairing, first, edges, word, start)
            while lanes and count < len(found.weights):
                lane, lanes = lowest_bit(lanes), lanes & (lanes - ONE)
                found.halves[count, 0], found.halves[count, 1] = first, 64 * word + start + lane
                found.weights[count] = max(pairing.weights[lane], 0.0)
                count += 1
    return count


@njit_inline
def _light_lanes(pairing: _Pairing, first: int, edges: int, word: int, start: int) -> int:
    """Weigh the dominoes with the WIDTH sets from this bit on. Return a bit per light one."""
    shared = repeated(np.float32(0))  # x(E(A:B))
    for k in range(edges):
        holders = pairing.holders[pairing.ends[k, 1], word] >> unsigned(start)
        shared = where(as_mask(holders), shared + pairing.x[k], shared)
    weights = load(pairing.leaving, 64 * word + start) + (pairing.leaving[first] - 3) - shared
    store(pairing.weights, 0, weights)
    # The left side is x(delta(T)) for the union T, which is 0 if T holds all nodes.
    leaves_some_out = weights + 3 - shared > 1
    return unsigned(as_bits((weights < _HEAVIEST) & leaves_some_out))
