"""Heuristic separation of combs and other domino-parity inequalities, by elimination modulo 2.

For a handle H and an odd number p of dominoes (A_j, B_j) with unions T_j, the inequality is

    sum_j [x(E(A_j:B_j)) + x(delta(T_j))]  +  x(F)  >=  3p + 1,

where F is the sum modulo 2 of delta(H) and all E(A_j:B_j). It is valid because a tour makes each
bracket at least 3, and the left side even; `inequalities.py` has the notation and the proof. A comb
is the case where the dominoes are disjoint and H splits each into its halves. With a domino's
*weight* defined as its bracket less 3, the inequality says that the dominoes' weights plus x(F)
come to at least 1.

The search works on *items*. Each is a set of edges of the support graph, with a weight:

    an edge e         {e}           weight x[e]
    a domino (A, B)   E(A:B)        the domino's weight

Suppose that some items sum to a cut delta(H) modulo 2, and that an odd number of them are dominoes.
Then H is a handle, their edges are its F, and the violation is 1 less their total weight. An item's
*vector* says which fundamental cycles it meets an odd number of times (see `cycle_space.py`). So
items sum to a cut exactly if their vectors sum to zero.

The items are taken lightest first, as in the greedy algorithm for a matroid. An item that is
independent of the basis joins it. Any other closes a circuit with some items of the basis, and that
circuit is tried. Items are numbered with the edges first, and then the dominoes.
"""

from typing import NamedTuple

import numpy as np

from gpuhk.branch_and_cut.cuts.cycle_space import CycleSpace, cycle_space, mark_side
from gpuhk.branch_and_cut.cuts.dominoes import Dominoes
from gpuhk.branch_and_cut.cuts.inequalities import FIRST, HANDLE, SECOND
from gpuhk.branch_and_cut.cuts.support import Support, node_count
from gpuhk.lp.simplex.entries import MOST_DOMINOES
from gpuhk.lp.simplex.vectors import copy_into
from gpuhk.runtime.jit.arrays import Floats
from gpuhk.runtime.jit.decorators import (
    njit_alloc,
    njit_cached,
    njit_inline,
    njit_no_alloc,
    signed,
    unsigned,
)
from gpuhk.runtime.jit.hints import optimise_for_size
from gpuhk.runtime.jit.simd import WIDTH, load, store, where
from gpuhk.structures.bits import (
    ONE,
    count_common,
    first_common,
    lowest_bit,
    next_member,
    toggle,
    words_for,
)
from gpuhk.structures.sorting import ascending, roughly_ascending

_HEAVIEST = 0.85  # a circuit must weigh less; its violation is 1 less its weight
# This is added per domino when circuits are ranked, so that sparse rows come first.
_DOMINO_SURCHARGE = 0.01
_HIGHEST_RANK = 1.5  # about the largest weight with its noise


class _Basis(NamedTuple):
    """A basis, modulo 2, of the items' vectors. It has a *slot* for each fundamental cycle.

    At first each slot is *open*, and holds a unit vector as a placeholder. An item that joins the
    basis takes one of the open slots that it depends on. Sets of slots are bit sets.
    """

    sums: np.ndarray  # (words, items), padded: the slots that sum to each item, lightest first
    is_open: np.ndarray  # the slots that no item has taken
    is_domino: np.ndarray  # the slots that hold a domino
    has_weight: np.ndarray  # the slots whose item has a positive weight
    circuit: np.ndarray  # a copy of the present item's column of `sums`
    items: np.ndarray  # the item in each slot
    weights: np.ndarray  # its weight


@njit_cached
def violated_combs(support: Support, dominoes: Dominoes, noise: Floats, most: int) -> np.ndarray:
    """Return the labels (see `inequalities.py`) of up to `most` violated inequalities.

    `noise` holds random numbers, and is repeated as needed. It is added to the weights only to
    order the items, so that different calls find different circuits.
    """
    optimise_for_size()
    edges, space = len(support.x), cycle_space(support)
    weights, ranks = (
        np.empty(edges + len(dominoes.weights)),
        np.empty(edges + len(dominoes.weights)),
    )
    copy_into(weights, support.x)
    copy_into(weights[edges:], dominoes.weights)
    for item in range(len(weights)):
        ranks[item] = weights[item] + noise[np.uint32(item) % np.uint32(len(noise))]
    order = roughly_ascending(ranks, _HIGHEST_RANK)
    basis, closers = _new_basis(space, dominoes, order), np.empty(len(order), np.intp)
    count = _eliminate(weights, edges, order, basis, closers, ranks)
    labels, used = np.zeros((min(count, most), node_count(support), 3), np.uint64), 0
    uses, cut = np.zeros(len(basis.items)), np.empty(words_for(edges), np.uint64)
    for k in ascending(ranks[:count]):
        _load_circuit(basis, signed(closers[k]))
        if used < len(labels) and _is_novel(basis, uses):
            _label(labels[used], edges, dominoes, basis, signed(order[closers[k]]), cut)
            mark_side(support, space, cut, labels[used, :, HANDLE])
            used += 1
    return labels[:used]


@njit_alloc
def _new_basis(space: CycleSpace, dominoes: Dominoes, order: np.ndarray) -> _Basis:
    """Return a basis of open slots, in which each item's slots are its vector."""
    optimise_for_size()
    words = space.cycles.shape[1]
    sums, sets = np.zeros((words, len(order) + WIDTH), np.uint64), np.zeros((4, words), np.uint64)
    _write_vectors(space.cycles, dominoes, order, sums)
    for word in range(words):
        sets[0, word] = ~sets[0, word]
    items, weights = np.empty(64 * words, np.intp), np.empty(64 * words)
    return _Basis(sums, sets[0], sets[1], sets[2], sets[3], items, weights)


@njit_no_alloc
def _write_vectors(
    cycles: np.ndarray, dominoes: Dominoes, order: np.ndarray, sums: np.ndarray
) -> None:
    optimise_for_size()
    for k, item in enumerate(order):
        if item < len(cycles):
            _add_edge(cycles, item, sums, k)
            continue
        for word in range(dominoes.sets.borders.shape[1]):
            between = _between(dominoes, item - len(cycles), word)
            while between:
                _add_edge(cycles, 64 * word + lowest_bit(between), sums, k)
                between &= between - ONE


@njit_inline
def _add_edge(cycles: np.ndarray, e: int, sums: np.ndarray, k: int) -> None:
    for word in range(len(sums)):
        sums[word, unsigned(k)] ^= cycles[unsigned(e), word]


@njit_inline
def _between(dominoes: Dominoes, domino: int, word: int) -> int:
    """Return one word of the bit set E(A:B)."""
    first, second = dominoes.halves[unsigned(domino), 0], dominoes.halves[unsigned(domino), 1]
    return (
        dominoes.sets.borders[unsigned(first), word] & dominoes.sets.borders[unsigned(second), word]
    )


@njit_no_alloc
def _eliminate(
    weights: np.ndarray,
    edges: int,
    order: np.ndarray,
    basis: _Basis,
    closers: np.ndarray,
    ranks: np.ndarray,
) -> int:
    """Take the items in order. Record and count the light circuits with an odd domino count.

    `closers` receives the places in `order` of the items that close them, and `ranks` their weights
    with `_DOMINO_SURCHARGE` per domino.
    """
    optimise_for_size()
    count = 0
    for k, item in enumerate(order):
        _load_circuit(basis, k)
        slot = first_common(basis.circuit, basis.is_open)
        size = count_common(basis.circuit, basis.is_domino) + (item >= edges)
        if slot >= 0:
            _admit(basis, slot, signed(item), weights[item], item >= edges)
            _substitute(basis, slot, k + 1, len(order))
        elif size % 2 and size <= MOST_DOMINOES:
            weight = _circuit_weight(basis, weights[item])
            closers[count], ranks[count] = k, weight + _DOMINO_SURCHARGE * size
            count += weight < _HEAVIEST
    return count


@njit_inline
def _load_circuit(basis: _Basis, k: int) -> None:
    for word in range(len(basis.circuit)):
        basis.circuit[word] = basis.sums[word, unsigned(k)]


@njit_inline
def _admit(basis: _Basis, slot: int, item: int, weight: float, is_domino: bool) -> None:
    toggle(basis.is_open, slot)
    basis.items[slot], basis.weights[slot] = item, weight
    if is_domino:
        toggle(basis.is_domino, slot)
    if weight > 0:
        toggle(basis.has_weight, slot)


@njit_inline
def _substitute(basis: _Basis, slot: int, start: int, stop: int) -> None:
    """Rewrite the later items' sums. The slot's placeholder is its item plus the circuit's rest."""
    toggle(basis.circuit, slot)
    holders, bit = basis.sums[slot >> 6], ONE << unsigned(slot & 63)
    for word, rest in enumerate(basis.circuit):
        for k in range(start, stop if rest else start, WIDTH):
            sums = load(basis.sums[word], k)
            store(basis.sums[word], k, where(load(holders, k) & bit != 0, sums ^ rest, sums))


@njit_inline
def _circuit_weight(basis: _Basis, weight: float) -> float:
    """Add the weights in `basis.circuit` to `weight`, but stop once the sum is too heavy."""
    for k in range(len(basis.circuit)):
        slots = basis.circuit[k] & basis.has_weight[k]
        while slots and weight < _HEAVIEST:
            weight += basis.weights[64 * k + lowest_bit(slots)]
            slots &= slots - ONE
    return weight


@njit_no_alloc
def _is_novel(basis: _Basis, uses: np.ndarray) -> bool:
    """Return whether the circuit's dominoes were used at most once on average; if so, use them.

    Circuits that share their dominoes give similar cuts, so few of them are taken. `uses` holds,
    for each slot, how many of the circuits taken so far have its domino.
    """
    optimise_for_size()
    excess = 0.0
    for is_taken in (False, True):
        for word in range(len(basis.circuit)):
            slots = basis.circuit[word] & basis.is_domino[word]
            while slots:
                slot, slots = unsigned(64 * word + lowest_bit(slots)), slots & (slots - ONE)
                excess += 0.0 if is_taken else uses[slot] - 1.0
                uses[slot] += is_taken
        if excess > 0:
            return False
    return True


@njit_no_alloc
def _label(
    labels: np.ndarray, edges: int, dominoes: Dominoes, basis: _Basis, item: int, cut: np.ndarray
) -> None:
    """Label the dominoes of the circuit that `item` closes, and sum its items into `cut`."""
    optimise_for_size()
    bit, slot, cut[:] = ONE, -1, 0
    while True:  # over the item, and then the slots in rising order
        if item < edges:
            toggle(cut, item)
        else:
            for word in range(len(cut)):
                cut[word] ^= _between(dominoes, item - edges, word)
            for half in (FIRST, SECOND):
                members = dominoes.sets.members[dominoes.halves[item - edges, half]]
                _mark(labels[:, half], members, bit)
            bit <<= ONE
        slot = next_member(basis.circuit, slot + 1)
        if slot < 0:
            return
        item = basis.items[slot]


@njit_inline
def _mark(labels: np.ndarray, members: np.ndarray, bit: int) -> None:
    node = next_member(members, 0)
    while node >= 0:
        labels[node] |= bit
        node = next_member(members, node + 1)
