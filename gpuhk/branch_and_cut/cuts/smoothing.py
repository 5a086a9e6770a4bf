"""A point near the LP's solution x, at which the searches find cuts that last longer.

Many cuts are equally violated by x. Most of them are of little use, because the LP escapes through
an edge of small reduced cost r. So the searches run on the point x + s (z - x), where

    z[e] = x[e] + s (1 - 2 x[e]) - r[e] / scale + u[i] + u[j],

clipped to the bounds of the edge e = (i, j). This moves every edge towards one half, by the
*strength* s, unless its reduced cost holds it at its bound. The shifts u make z nearly obey the
degree equations. A cut that is violated at that point is violated by x's likely successors too.

The point only guides the searches, so nothing here needs to be exact.
"""

import numpy as np

from gpuhk.lp.simplex.programme import Programme, degree_of, end_count
from gpuhk.runtime.jit.decorators import njit_cached, unsigned
from gpuhk.runtime.jit.simd import greater, lesser

# The strength falls as 1 / N between these limits, since a large cut adds up the changes of many
# edges.
_STRENGTH_TIMES_N, _WEAKEST, _STRONGEST = 20.0, 0.115, 0.21
_NEARLY_ONE = 0.75  # of s^2, by which an edge at 1 with r = 0 falls
_SCALE = 3.5  # in the instance's unit of length
# The shifts come from so many steps of Newton's method, for all ends at once and therefore damped.
_STEPS, _DAMPING = 5, 0.6


@njit_cached
def smoothed(lp: Programme, unit: float) -> tuple[np.ndarray, float]:
    """Return the point, (E,), and the tolerance within which its edges count as 1.

    `unit` is a typical difference between costs, and is positive.
    """
    s = lesser(greater(_STRENGTH_TIMES_N / lp.n, _WEAKEST), _STRONGEST)
    count, ends = len(lp.edges), end_count(lp)
    unshifted, point = np.empty(count), np.empty(count)
    for e in range(count):
        unshifted[e] = lp.x[e] + s * (1.0 - 2.0 * lp.x[e]) - lp.reduced[e] / (_SCALE * unit)
    shifts, degrees, unclipped = np.zeros(ends), np.zeros(ends), np.zeros(ends)
    for _ in range(_STEPS):
        for e in range(count):
            i, j = lp.edges[e, 0], unsigned(lp.shift + lp.edges[e, 1])
            wanted = unshifted[e] + shifts[i] + shifts[j]
            z = point[e] = lesser(greater(wanted, lp.lower[e]), lp.upper[e])
            degrees[i], unclipped[i] = degrees[i] + z, unclipped[i] + (z == wanted)
            degrees[j], unclipped[j] = degrees[j] + z, unclipped[j] + (z == wanted)
        for end in range(ends):
            shifts[end] += _DAMPING * (degree_of(lp) - degrees[end]) / greater(unclipped[end], 1.0)
            degrees[end] = unclipped[end] = 0.0
    for e in range(count):
        point[e] = lp.x[e] + s * (point[e] - lp.x[e])
    return point, _NEARLY_ONE * s * s
