"""Zeros off the diagonal of a matrix: they are costs, but an adjacency matrix means "no edge".

Nothing in a file tells the two apart for sure. So zeros stay costs, with a warning if they need an
explanation, unless the user says `--forbid-zeros`.
"""

from dataclasses import replace

import numpy as np

from gpuhk.formats.instances.assemble import place_in
from gpuhk.formats.io.source import Source
from gpuhk.instances.checks import LARGEST_COST
from gpuhk.instances.forbidden import off_diagonal
from gpuhk.instances.stack import Stack
from gpuhk.runtime.errors import warn

_MOST_MATRICES, _MOST_ZEROS = 16, 64  # how many are looked at
_ALIKE = 0.05  # two cities are in one place if their costs differ by at most this share


def without_zeros(source: Source, stack: Stack) -> Stack:
    """Return a stack of matrices in which the edges that cost nothing are forbidden."""
    costs = np.where((stack.data == 0) & ~np.eye(stack.n, dtype=bool), np.inf, stack.data)
    reading = f"{stack.reading or 'TSPLIB'}, with zeros as forbidden edges"
    return replace(stack, data=costs, reading=reading).checked(place_in(source))


def warn_of_zeros(source: Source, stack: Stack) -> None:
    """Warn if one of the first matrices has zeros that could stand for missing edges."""
    for matrix, name in zip(stack.data[:_MOST_MATRICES], stack.names, strict=False):
        count = np.count_nonzero(off_diagonal(np.ascontiguousarray(matrix[None])) == 0)
        if count and _could_be_adjacency(matrix, stack.symmetric is False):
            warn(
                f"{place_in(source)(name)}: {count:,} entries off the diagonal are zero, and are "
                "taken as edges that cost nothing. If a zero means no edge, say --forbid-zeros "
                "(forbid_zeros=True); to silence this, --keep-zeros"
            )
            return


def _could_be_adjacency(matrix: np.ndarray, is_directed: bool) -> bool:
    """Whether some zeros have no other explanation.

    A matrix with forbidden edges has its own mark for them. A row or column of zeros is a free end
    of the route. And a zero between two cities with the same costs puts them in one place. If
    the costs are stated to be directed, a triangle of zeros is free one way.
    """
    costs = matrix.astype(float)
    np.fill_diagonal(costs, 0.0)
    if (costs > LARGEST_COST).any():
        return False
    is_zero = costs == 0
    above = np.triu(np.ones(costs.shape, bool), 1)
    for triangle in (above, above.T) if is_directed else ():
        is_zero[triangle] &= not is_zero[triangle].all()
    is_zero &= ~is_zero.all(axis=0) & ~is_zero.all(axis=1)[:, None]
    np.fill_diagonal(is_zero, False)
    zeros = np.flatnonzero(is_zero)
    i, j = np.divmod(zeros[:: 1 + len(zeros) // _MOST_ZEROS], len(costs))
    differences = np.abs(costs[i] - costs[j]).max(axis=1)
    return bool((differences > _ALIKE * np.abs(costs[i]).max(axis=1)).any())
