"""Decide which ascents may have ended well below the Held-Karp bound.

An ascent's value is always a valid bound, but nothing proves that it is close to the maximum. The
ascent judges from its last steps whether it has settled; see `ascent/schedule.py`. If those steps
were too small or too large for the costs, it can seem settled far from the maximum. So the instance
is judged as well, and a value that fails either test is *in doubt*.

The rules are empirical. They and their constants come from `benchmarks/settled.py`. The *mean edge*
of an instance is its value divided by N.
"""

import numpy as np

from gpuhk.ascent.protocol import Bounds
from gpuhk.instances.metrics import MATRIX, UNROUNDED
from gpuhk.instances.stack import Stack

# With a mean edge below this, rounded distances are mostly ties and zeros.
_COARSE = 2.0
_SHORT_EDGE = 0.1  # an edge is short if it costs less than this many mean edges
_SHORT_EDGES_PER_CITY = 0.17  # more are suspect; uniform points have 0.01, and uniform costs 0.1
# Standard deviations of the penalties, in mean edges. Uniform points have 0.5.
_EQUAL_PENALTIES, _UNEVEN_PENALTIES = 0.1, 1.2
_FEW_UNITS = 6000  # in a smaller value, one unit of rounded distance matters


def in_doubt(stack: Stack, bounds: Bounds) -> np.ndarray:
    """Return which values may be more than 0.05% short, (B,). Matrices must be on the host."""
    edge = bounds.values / stack.n  # the mean edge, (B,)
    is_awkward = np.zeros(len(stack), bool)
    if stack.metric == MATRIX:
        # No rule was found that tells a loose asymmetric ascent from a tight one.
        is_awkward = stack.directed | (edge <= 0) | _has_many_short_edges(stack.data, edge)
    elif stack.metric.rounding != UNROUNDED:
        # Rounding can make a second visit to a location gain one unit, which the ascent misses.
        # Repeated locations show as uneven penalties.
        has_repeats = (bounds.values < _FEW_UNITS) & (_spread(bounds) > _UNEVEN_PENALTIES * edge)
        is_awkward = (edge < _COARSE) | has_repeats
    if stack.fixed_edges:
        is_awkward |= [edges is not None for edges in stack.fixed_edges]
    has_stepped = bounds.steps > 0  # otherwise the first 1-tree was a tour
    is_doubtful = ~bounds.settled | (is_awkward & has_stepped)
    if stack.ends and stack.metric == MATRIX:
        # An end has one edge, but its first penalty comes from two. If the second is forbidden or
        # a big M, rounding swamps the value.
        is_doubtful |= ~(_spread(bounds, 0) < np.abs(bounds.values))
    return is_doubtful


def hides_under_a_constant(stack: Stack, bounds: Bounds) -> np.ndarray:
    """Return whether most of each value may be a constant in the costs, (B,).

    The sign is that the penalties vary little beside the mean edge. The error of such a value is a
    small share of the value, but may be a large share of the differences between tours.
    """
    if stack.metric != MATRIX:
        return np.zeros(len(stack), bool)
    return _spread(bounds) < _EQUAL_PENALTIES * bounds.values / stack.n


def _spread(bounds: Bounds, first: int = 1) -> np.ndarray:
    """Return the standard deviation of each instance's penalties from city `first` on, (B,).

    By default the hub's is left out, as it has no effect on the value.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        if bounds.penalties.dtype == object:
            return np.array([pi[first:].std() for pi in bounds.penalties])
        return bounds.penalties[:, first:].reshape(len(bounds.values), -1).std(axis=1)


def _has_many_short_edges(matrices: np.ndarray, edge: np.ndarray) -> np.ndarray:
    """Return whether each matrix has far more short edges than uniform instances do, (B,).

    This detects zeros, negative costs, a heavy tail, and a big M that every tour must pay.
    """
    is_short = matrices < _SHORT_EDGE * edge[:, None, None]
    twice = np.count_nonzero(is_short, axis=(1, 2)) - is_short.trace(axis1=1, axis2=2)
    return twice > 2 * _SHORT_EDGES_PER_CITY * matrices.shape[1]
