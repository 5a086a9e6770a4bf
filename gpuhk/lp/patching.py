"""Karp's patching: the assignment problem's cycles, joined into one tour.

Where costs have many ties, that tour often meets the bound. An LP would pass through hundreds of
equally cheap solutions with subtours before it found one without.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csgraph, csr_array

from gpuhk.instances.instance import Instance

_TOLERANCE = 1e-12


def tour_that_meets(instance: Instance, bound: float) -> np.ndarray | None:
    """Each city's successor, if patching finds a tour as short as the bound."""
    cities = np.arange(instance.n)
    costs = instance.costs(cities[:, None], cities)
    np.fill_diagonal(costs, np.inf)
    following = linear_sum_assignment(costs)[1]
    most = bound + _TOLERANCE * np.abs(costs[cities, following]).sum()
    if costs[cities, following].sum() < bound - (most - bound):
        return None
    cycles = csgraph.connected_components(csr_array((cities + 1, (cities, following))))[1]
    while (own := costs[cities, following]).sum() <= most:
        inside, outside = np.flatnonzero(cycles == cycles[0]), np.flatnonzero(cycles != cycles[0])
        if not len(outside):
            return following
        rise = costs[np.ix_(inside, following[outside])] - own[inside, None]
        rise += costs[np.ix_(outside, following[inside])].T - own[outside]
        row, column = np.unravel_index(rise.argmin(), rise.shape)
        a, b = inside[row], outside[column]
        following[[a, b]], cycles[cycles == cycles[b]] = following[[b, a]], cycles[0]
    return None
