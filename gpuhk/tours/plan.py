"""How the search for a tour spends its effort, which is given as a number of kicks.

1. Iterated Lin-Kernighan improves a greedy tour, or the user's, with half of the kicks.
2. Edge assembly crossover (EAX) evolves a population. It starts with that tour, and with
   Lin-Kernighan's local optima from randomised greedy tours.
3. Iterated Lin-Kernighan spends the other half of the kicks on the best tour.

The population grows with the kicks per city. If it would be too small, EAX is left out.
"""

import itertools

import numpy as np

from gpuhk.lin_kernighan.graph import cities_along, nodes_along
from gpuhk.one_tree.views.base import tour_edges
from gpuhk.runtime.threads import Deadline
from gpuhk.tours.eax.children import new_child
from gpuhk.tours.eax.cycles import new_cycles
from gpuhk.tours.eax.population import new_population, next_generation
from gpuhk.tours.search import LocalSearch, Report, TourProgress, meets, tour_length

_FEWEST_TOURS = 20  # a smaller population loses its diversity too soon
_MOST_CITIES = 500_000  # in all tours of a population together, as the time of EAX grows with N^2
_TOURS_PER_KICK_PER_CITY = 40  # the population has at most this many times kicks / N tours
_NOISE = 0.6  # of the randomised greedy tours; see `LocalSearch.greedy`
_CHILDREN = 30  # the most that are tried per pair of parents
_MOST_IDLE = 10  # EAX ends after this many generations in a row in which no tour became shorter


def default_kicks(n: int) -> int:
    """Return two kicks per city, or one on instances too large for EAX.

    Those large instances get at least 100,000 kicks.
    """
    return 2 * n if n * _FEWEST_TOURS <= _MOST_CITIES else max(100_000, n)


def kicks_before_proof(n: int) -> int:
    """Return the kicks to spend before branch and cut, which are none up to 100 cities.

    On a small instance, branch and cut improves a poor tour sooner than kicks would. On a large one
    it needs a good tour to start from.
    """
    return min(max(n - 100, 0) * n // 700, default_kicks(n))


def search_tour(
    search: LocalSearch, order: np.ndarray, kicks: int, deadline: Deadline, report: Report
) -> np.ndarray:
    """Return the best tour found from this one on, in the numbering of `search.view`."""
    n, first = search.view.n, kicks // 2
    count = min(_TOURS_PER_KICK_PER_CITY * kicks // n, _FEWEST_TOURS + n // 10, _MOST_CITIES // n)
    if count < _FEWEST_TOURS:
        return search.improved(order, kicks, deadline, report)

    def report_from(start: int) -> Report:
        return lambda state: report(state._replace(done=start + state.done, total=kicks))

    # Some kicks come first, so that an early deadline finds a good tour.
    order = search.improved(order, first, deadline, report_from(0))
    if deadline.passed or search.cannot_improve(order):
        return order
    population = _first_population(search, order, count, deadline, report)
    order = _best_offspring(search, population, deadline, report)
    return search.improved(order, kicks - first, deadline, report_from(first))


def _first_population(
    search: LocalSearch, best: np.ndarray, count: int, deadline: Deadline, report: Report
) -> list[np.ndarray]:
    tours, length = [best], tour_length(search.view, best)
    while len(tours) < count and not deadline.passed:
        report(TourProgress("tours", len(tours), count, length, search.bound))
        tours.append(search.improved(search.greedy(_NOISE), 0, deadline))
    return tours


def _best_offspring(
    search: LocalSearch, population: list[np.ndarray], deadline: Deadline, report: Report
) -> np.ndarray:
    """Run EAX, and return its best tour or the population's first, whichever is shorter."""
    view, graph, random = search.view, search.graph, search.random
    # Costs are capped as in the graph, so that the gains of EAX can be subtracted from the lengths.
    costs = (view.costs(tour_edges(order)) for order in population)
    lengths = np.array([np.minimum(x, graph.cost_cap).sum() for x in costs])
    tours = new_population([nodes_along(graph, order) for order in population])
    cycles, child = new_cycles(len(graph.pi), _CHILDREN, random), new_child(len(graph.pi))
    idle = 0
    # This ends: a child is lighter than its parent in exact arithmetic, so only finitely many
    # generations can gain.
    for generation in itertools.count():
        best = int(np.argmin(lengths - tours.gains))
        order = cities_along(graph, tours.orders[best].astype(np.uint32))
        length = tour_length(view, order)
        if idle == _MOST_IDLE or deadline.passed or meets(length, search.bound, view.integral):
            break
        report(TourProgress("generations", generation, None, length, search.bound))
        improved = next_generation(graph, tours, random.permutation(len(population)), cycles, child)
        idle = 0 if improved else idle + 1
    return min(population[0], order, key=lambda order: tour_length(view, order))
