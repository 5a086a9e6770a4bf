"""The classes of cuts, why every tour obeys them, and how the searches state them.

Write delta(S) for the edges with just one end in S, E(A:B) for the edges between A and B, and x(F)
for the sum of x over the edges F. Arcs count as undirected edges. A tour leaves a set as often as
it enters it, so its x(delta(S)) is always even.

Subtour cuts. For a nonempty proper subset S of the cities,

    x(delta(S)) >= 2,

since a tour has to enter S and leave it again.

Domino-parity inequalities, from Letchford (2000). A *domino* is a pair of disjoint, nonempty sets
A and B, its *halves*, whose union T leaves out some city. Take an odd number p of dominoes and any
set H, the *handle*. Let F be the edges that lie in an odd number of the sets delta(H),
E(A_1:B_1), ..., E(A_p:B_p). Then

    sum_j [x(E(A_j:B_j)) + x(delta(T_j))]  +  x(F)  >=  3p + 1.

Each bracket is half of x(delta(A_j)) + x(delta(B_j)) + x(delta(T_j)), so three subtour cuts make it
at least 3, and the left side at least 3p. By the choice of F, a tour's left side has the parity of
x(delta(H)) + sum_j x(delta(T_j)), which is even. Since 3p is odd, it is at least 3p + 1.

Combs. For a handle H and an odd number p of disjoint *teeth* T_j, each with cities both inside and
outside H, and none holding all cities,

    x(delta(H)) + sum_j x(delta(T_j))  >=  3p + 1.

This is the domino-parity inequality in which H splits each tooth into its halves. The sets
E(A_j:B_j) are then disjoint parts of delta(H), and F is the rest of delta(H).

So all cuts but the subtour cuts are stored and checked in the domino-parity form.
"""

import numpy as np

from gpuhk.lp.cuts import Ragged, with_capacity
from gpuhk.lp.simplex.entries import HANDLE_TAG, MOST_DOMINOES, TAG_BITS
from gpuhk.runtime.jit.arrays import Uint32s, Uint64s3D
from gpuhk.runtime.jit.decorators import njit_cached, njit_inline, signed, unsigned
from gpuhk.structures.bits import ONE, count_bits, lowest_bit

VIOLATION = 0.01  # weaker cuts cost the simplex method more than they give
# The searches give a domino-parity inequality by its *labels*, an array (nodes, 3) of 64-bit words.
# A node is a set of cities; see `support.py`. Bit k in the column FIRST or SECOND says that the
# node is in that half of domino k. The column HANDLE is 1 for the nodes of the handle.
FIRST, SECOND, HANDLE = range(3)


@njit_cached
def parity_entries(node: Uint32s, labels: Uint64s3D) -> Ragged:
    """Turn labels (count, nodes, 3) into the entries that `lp/simplex/entries.py` stores.

    `node` gives each city's node. Labels that do not describe an odd number of dominoes are left
    out, so no search can produce a false cut. More than `MOST_DOMINOES` are not allowed either.
    """
    starts, items, count = np.zeros(len(labels) + 1, np.int32), np.empty(0, np.int32), 0
    for own in labels:
        dominoes = _sound_dominoes(own)
        if dominoes % 2 and dominoes <= MOST_DOMINOES:
            items = with_capacity(items, starts[count] + (dominoes + 1) * len(node) + 1)
            starts[count + 1] = _write_entries(node, own, items, signed(starts[count]))
            count += 1
    return Ragged(starts[: count + 1], items)


@njit_inline
def _write_entries(node: np.ndarray, labels: np.ndarray, items: np.ndarray, end: int) -> int:
    """Write a cut's entries from `end` on, and return their new end.

    The handle and its complement give the same cut, so the one with fewer nodes is written.
    """
    inside = 0
    for k in range(len(labels)):
        inside += labels[k, HANDLE] != 0
    for city in range(len(node)):
        items[end] = city << TAG_BITS | HANDLE_TAG
        end += (labels[node[city], HANDLE] != 0) == (2 * inside <= len(labels))
        dominoes = labels[node[city], FIRST] | labels[node[city], SECOND]
        while dominoes:
            k = lowest_bit(dominoes)
            is_second = labels[node[city], SECOND] >> unsigned(k) & ONE != 0
            items[end] = city << TAG_BITS | 2 * k + 1 + is_second
            end, dominoes = end + 1, dominoes & (dominoes - ONE)
    return end


@njit_inline
def _sound_dominoes(labels: np.ndarray) -> int:
    """Count the dominoes. Return 0 if any has an empty half, overlapping halves or all nodes.

    The dominoes must also be numbered from 0 without a gap.
    """
    firsts = seconds = rests = shared = unsigned(0)
    for node in range(len(labels)):
        first, second = labels[node, FIRST], labels[node, SECOND]
        firsts, seconds = firsts | first, seconds | second
        rests, shared = rests | ~(first | second), shared | (first & second)
    is_sound = firsts == seconds and firsts & rests == firsts and not shared
    return count_bits(firsts) if is_sound and not firsts & (firsts + ONE) else 0
