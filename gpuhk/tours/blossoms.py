"""Blossom cuts, which every tour obeys but the subtour LP does not.

Take a set of cities, the handle, and an odd number of the edges that leave it, the teeth. A tour
leaves the handle an even number of times, so it misses a tooth or leaves by another edge:

    x(other leaving edges) - x(teeth) >= 1 - count of teeth
"""

import numpy as np

from gpuhk.geometry.ordering import ascending
from gpuhk.geometry.sets import find_root, list_ring, singletons
from gpuhk.lp.cuts import Ragged, crossings, with_room
from gpuhk.runtime.compiled import kernel

_VIOLATION = 0.02  # weaker cuts cost the solver more than they give


@kernel
def violated_blossoms(
    n: int, edges: np.ndarray, x: np.ndarray
) -> tuple[Ragged, np.ndarray, np.ndarray]:
    """Rows of edges, their coefficients (-1 for a tooth, else 1), and their right-hand sides."""
    doubt = np.minimum(x, 1.0 - x)
    leaving = crossings(n, edges, _handles(n, edges, doubt))
    starts, items = np.zeros_like(leaving.starts), np.empty_like(leaving.items)
    signs, sides, count = np.empty(len(items)), np.empty(len(starts)), 0
    for k in range(len(starts) - 1):
        row = leaving.items[leaving.starts[k] : leaving.starts[k + 1]]
        if len(row) == 0:  # the handle holds every city
            continue
        slack, teeth, closest = 0.0, 0, starts[count]
        for slot, e in enumerate(row, starts[count]):
            items[slot], signs[slot] = e, -1.0 if x[e] > 0.5 else 1.0
            slack, teeth = slack + doubt[e], teeth + (x[e] > 0.5)
            closest = slot if doubt[e] > doubt[items[closest]] else closest
        if teeth % 2 == 0:  # the edge nearest one half changes sides
            slack, teeth = slack + 1.0 - 2.0 * doubt[items[closest]], teeth + int(signs[closest])
            signs[closest] *= -1.0
        if slack < 1.0 - _VIOLATION:
            sides[count], starts[count + 1] = 1.0 - teeth, starts[count] + len(row)
            count += 1
    used = starts[count]
    return Ragged(starts[: count + 1], items[:used]), signs[:used], sides[:count]


@kernel
def _handles(n: int, edges: np.ndarray, doubt: np.ndarray) -> Ragged:
    """The single-linkage clusters of the fractional edges, the most doubtful first."""
    root, following = singletons(n), singletons(n)
    starts, items, count = np.zeros(n, np.int32), np.empty(0, np.int32), 0
    for e in ascending(doubt)[::-1]:
        a, b = find_root(root, edges[e, 0]), find_root(root, edges[e, 1])
        if a != b and doubt[e] > 1e-6:
            root[b] = a
            following[a], following[b] = following[b], following[a]
            items = with_room(items, starts[count] + n)
            starts[count + 1] = list_ring(following, a, items, starts[count])
            count += 1
    return Ragged(starts[: count + 1], items[: starts[count]])
