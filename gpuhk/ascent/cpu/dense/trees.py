"""Minimum 1-trees by Prim's algorithm on 32-bit keys.

Costs and penalties are rounded to integer multiples of a length, the instance's *quantum*. A *key*
holds such an integer in its upper bits and a city in the lower ones, so that a plain minimum finds
both the least weight and its city:

    array       upper bits                                         lower bits
    keys[i, j]  cost(i, j) - origin, capped                        zero
    own[j]      pi[j] + penalty_limit, which is never negative     j
    nearest[j]  the least keys[i, j] + own[i] over i in the tree   that i

The upper bits of nearest[j] + own[j] are then the weight of j's lightest edge to the tree, plus a
constant. The sum cannot overflow, as costs take half of the positive range, and each penalty takes
a quarter.

The diagonal of `keys` holds the most negative number. When a city joins the tree and its row is
scanned, its own entry of `nearest` therefore turns negative for good. Compared as an unsigned
number, it is never the least again. So the city need not be marked, and no store has an address
that depends on which city was picked.
"""

import numpy as np

from gpuhk.ascent.cpu.dense.slots import Slot
from gpuhk.ascent.cpu.rule import clipped
from gpuhk.runtime.jit.decorators import njit_inline, njit_no_alloc, unsigned
from gpuhk.runtime.jit.simd import (
    WIDTH,
    Vector,
    converted,
    counting_from,
    greater,
    lesser,
    load,
    repeated,
    smallest,
    smallest_of_each,
    store,
    summed,
    where,
)

_JOINED, _FAR = -(2**31), 2**31 - 1  # `nearest` in the tree, and before any edge is seen


@njit_inline
def cost_cap(slot: Slot) -> int:
    """Return the number of quanta that all costs in keys stay below."""
    return 1 << (30 - slot.bits)


@njit_inline
def penalty_limit(slot: Slot) -> int:
    """Return the largest absolute value of a penalty, in quanta."""
    return cost_cap(slot) // 4 - 1


@njit_inline
def penalties_in(slot: Slot, own: Vector) -> Vector:
    """Unpack the penalties, in quanta, from a vector of `own` keys."""
    return (own >> slot.bits) - penalty_limit(slot)


@njit_inline
def in_tree(slot: Slot, j: int) -> Vector:
    """Return which cities of the vector from j on are neither the hub nor padding."""
    return converted(counting_from(j - 1), np.uint32) < slot.n - 1  # the hub wraps round


@njit_no_alloc
def pack_costs(slot: Slot, costs: np.ndarray, is_path: bool, keys: np.ndarray) -> None:
    origin, scale, most, bits = slot.origin, 1.0 / slot.quantum, cost_cap(slot) - 1.0, slot.bits
    for k in range(0, costs.size, WIDTH):
        quanta = lesser((load(costs, k) - origin) * scale + 0.5, most)
        store(keys, k, converted(quanta, np.int32) << bits)
    for city in range(slot.n):
        keys[city, city] = _JOINED
    slot.spoke_excess = _pack_dummy(slot, costs[0], keys[0]) if is_path else 0.0


@njit_inline
def _pack_dummy(slot: Slot, spokes: np.ndarray, keys: np.ndarray) -> float:
    """Give the cheapest spokes the least key, and the others the cap, which no penalty outweighs.

    Return the sum of the two keys that every 1-tree then takes, above that of two costs of zero.
    """
    cheapest, count = np.inf, 0
    for city in range(1, slot.n):
        cheapest = lesser(cheapest, spokes[city])
    for city in range(1, slot.n):
        keys[city] = 0 if spokes[city] == cheapest else (cost_cap(slot) - 1) << slot.bits
        count += spokes[city] == cheapest
    return (count == 1) * (cost_cap(slot) - 1.0) + 2 * slot.origin / slot.quantum


@njit_no_alloc
def start_tree(slot: Slot) -> None:
    """Clip the penalties and pack them into `own`, and start a tree at city 1."""
    bits, limit = slot.bits, penalty_limit(slot)
    for j in range(0, slot.pitch, WIDTH):
        pi = clipped(load(slot.pi, j), limit)
        store(slot.pi, j, pi)
        store(slot.own, j, (converted(pi, np.int32) + limit) << bits | counting_from(j))
        store(slot.nearest, j, where(in_tree(slot, j), repeated(np.int32(_FAR)), _JOINED))
    slot.last = 1


@njit_no_alloc
def complete_trees(slots: np.ndarray, keys: np.ndarray) -> None:
    """Complete the spanning tree of every slot, free or not. The number of slots must be even.

    Each pick depends on the one before, so the slots take turns to hide that latency.
    """
    # With the length of a row known, the compiler unrolls the scan and drops its bookkeeping.
    # Each case takes time to compile, so only those around 20, 50, 100 and 200 cities have one.
    vectors = keys.shape[2] // WIDTH
    if vectors == 2:
        _grow(slots, keys, 2)
    elif vectors == 4:
        _grow(slots, keys, 4)
    elif vectors == 7:
        _grow(slots, keys, 7)
    elif vectors == 13:
        _grow(slots, keys, 13)
    else:
        _grow(slots, keys, vectors)


@njit_inline
def _grow(slots: np.ndarray, keys: np.ndarray, vectors: int) -> None:
    count, n, _ = keys.shape
    mask = (1 << slots[0].bits) - 1
    for place in range(n - 2):
        for pair in range(count // 2):
            a, b = slots[2 * pair], slots[2 * pair + 1]
            _note_parent(a, place - 1)
            _note_parent(b, place - 1)
            a.picks[place], b.picks[place] = picks = smallest_of_each(
                _scan(a, keys, 2 * pair * n, vectors, mask),
                _scan(b, keys, (2 * pair + 1) * n, vectors, mask),
            )
            a.last, b.last = picks[0] & mask, picks[1] & mask
    for s in range(count):
        _note_parent(slots[s], n - 3)


@njit_inline
def _scan(slot: Slot, keys: np.ndarray, first_row: int, vectors: int, mask: int) -> Vector:
    """Update `nearest` from the city that joined last. Return each lane's least unsigned key."""
    row, offer = (first_row + slot.last) * vectors * WIDTH, slot.own[unsigned(slot.last)]
    best = repeated(np.uint32(2**32 - 1))
    for vector in range(vectors):
        j = vector * WIDTH
        nearest = lesser(load(keys, row + j) + offer, load(slot.nearest, j))
        store(slot.nearest, j, nearest)
        best = lesser(converted((nearest & ~mask) + load(slot.own, j), np.uint32), best)
    return best


@njit_inline
def _note_parent(slot: Slot, place: int) -> None:
    """Keep the parent of the city that joined last, before its scan overwrites that.

    Right after the pick, this load would wait for the pick and hold up the next slots. City 1 has
    the place -1 and no parent, and the next call overwrites what it leaves.
    """
    slot.parents[unsigned(max(place, 0))] = slot.nearest[unsigned(slot.last)]


@njit_inline
def measure(slot: Slot, keys: np.ndarray) -> None:
    """Add the hub's edges, and set the slot's subgradient and value.

    The value is in quanta, and counts each of the N costs from the origin. `slot.parents` changes
    from keys to cities.
    """
    n, bits, subgradient = slot.n, slot.bits, slot.subgradient
    mask = (1 << bits) - 1
    first = second = repeated(np.int32(_FAR))
    total = repeated(np.int32(0))
    for j in range(0, slot.pitch, WIDTH):
        own, inside = load(slot.own, j), in_tree(slot, j)
        spokes = where(inside, load(keys, j) + own, _FAR)
        first, second = lesser(first, spokes), lesser(second, greater(first, spokes))
        total += where(counting_from(j) < n - 2, load(slot.picks, j) >> bits, 0)
        total -= where(inside, (own >> bits) * 2, 0)
        store(slot.parents, j, load(slot.parents, j) & mask)
        # Each city starts with the edge to its parent. City 1 has none, which is corrected below.
        store(subgradient, j, where(inside, repeated(np.int32(-1)), 0))
    near = smallest(first)
    next_near = smallest(where(first == near, second, first))
    subgradient[1] -= 1
    subgradient[unsigned(near & mask)] += 1
    subgradient[unsigned(next_near & mask)] += 1
    for place in range(n - 2):
        subgradient[unsigned(slot.parents[place])] += 1
    # The offset in `own` cancels: the edges add it 2 (N - 1) times, and it is taken off as often.
    at_hub = (near >> bits) + (next_near >> bits) - slot.spoke_excess
    slot.value = summed(converted(total, np.float64)) + at_hub
