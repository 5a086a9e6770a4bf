"""One travelling salesman instance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from gpuhk.instances.arrays import is_sparse, real_array
from gpuhk.instances.checks import LARGEST_COST, check_points
from gpuhk.instances.ends import Ends, checked_ends, ends_from
from gpuhk.instances.forbidden import require_tours
from gpuhk.instances.matrices import (
    checked_matrices,
    integral_matrices,
    require_symmetry_choice,
    symmetric_matrices,
)
from gpuhk.instances.metrics import MATRIX, METRICS, UNROUNDED, Metric
from gpuhk.instances.reductions.fixed import (
    NO_EDGES,
    checked_edges,
    require_path_through,
    subdivided,
    with_forced_arcs,
    with_middle_penalties,
)
from gpuhk.runtime.choices import PointMetricName
from gpuhk.runtime.errors import GpuhkError, require_choice
from gpuhk.runtime.machine import require_memory

if TYPE_CHECKING:
    from gpuhk.instances.roads import Roads, Walk


@dataclass(frozen=True, eq=False, repr=False)
class Instance:
    """Cities and their costs.

    Make one with `from_points`, `from_matrix`, `from_roads` or `gpuhk.load`.

    Cities count from 0. Attributes that are not listed here are internal.

    Attributes
    ----------
    n
        The number of cities.
    name
        What messages and rows of results call it.
    points
        The coordinates, (N, d), or None if the costs are a matrix.
    city_ids
        The cities' numbers in the file, (N,). They are 1 to N if it has none.
    integral
        Whether every cost is a whole number.
    symmetric
        Whether every edge costs the same both ways.
    fixed_edges
        The pairs of cities that every tour must join, (F, 2).
    path
        Whether it asks for an open path, which does not return, instead of a closed tour.
    start, end
        The cities at which that path must start and end, or None where it is free.
    reading
        How a table or an array in the file was understood.
    given_tour
        The tour that came with the instance in its file, unchecked, or None.

    Examples
    --------
    >>> square = gpuhk.Instance.from_points([(0, 0), (3, 0), (3, 4), (0, 4)])
    >>> square.n, square.symmetric, square.integral
    (4, True, False)
    """

    data: np.ndarray  # float64: (N, d) coordinates or (N, N) costs
    metric: Metric
    torus: bool = False
    name: str = "instance"
    ids: np.ndarray | None = field(default=None, kw_only=True)  # as in its file; None is 1..N
    labels: Sequence[str] | None = field(default=None, kw_only=True)  # the cities' names, if any
    roads: "Roads | None" = field(default=None, kw_only=True)  # whose shortest ways are the costs
    reading: str = field(default="", kw_only=True)  # how a table or array was understood
    given_tour: np.ndarray | None = field(default=None, kw_only=True)  # as in its file, unchecked
    fixed_edges: np.ndarray = field(default_factory=lambda: NO_EDGES, kw_only=True)  # (F, 2)
    ends: Ends | None = field(default=None, kw_only=True)  # None for a closed tour

    @classmethod
    def from_points(
        cls,
        points: Any,
        metric: PointMetricName = "euclidean",
        torus: bool = False,
        name: str = "instance",
        *,
        fixed_edges: Any = None,
        path: bool = False,
        start: int | None = None,
        end: int | None = None,
    ) -> "Instance":
        """Make an instance whose costs are the distances between points.

        Parameters
        ----------
        points
            The coordinates, of the shape (N, d). They are copied.
        metric
            A norm, which works in any dimension; "haversine" for kilometres between (latitude,
            longitude) in degrees; or a TSPLIB type. Only the TSPLIB types round.
        torus
            Whether opposite sides of the unit cube are joined. The points must then lie in it.
        name
            What messages and rows of results call the instance.
        fixed_edges
            Pairs of cities that every tour must join, of the shape (F, 2).
        path
            Whether to ask for an open path, which does not return, instead of a closed tour.
        start, end
            The cities at which the path must start and end. Either one implies a path, and an end
            that is not given is free.

        Returns
        -------
        Instance

        Raises
        ------
        GpuhkError
            If a coordinate is not finite, a shape is wrong, or no tour can hold the fixed edges.

        Examples
        --------
        >>> gpuhk.Instance.from_points([(48.86, 2.35), (51.51, -0.13)], "haversine", name="trip")
        <Instance 'trip': 2 cities, haversine>
        """
        require_choice("metric", metric, (known for known in METRICS if known != MATRIX.name))
        data = np.array(real_array(points, f"{name}: the points"), float, order="C")
        if data.ndim != 2 or data.size == 0:
            raise GpuhkError(f"{name}: points need the shape (N, d), N >= 1, not {data.shape}")
        check_points(data[None], METRICS[metric], torus, lambda _: name)
        instance = cls(data, METRICS[metric], bool(torus), name)._fixing(fixed_edges)
        return with_ends(instance, ends_from(path, start, end), name)

    @classmethod
    def from_matrix(
        cls,
        matrix: Any,
        name: str = "instance",
        *,
        fixed_edges: Any = None,
        symmetric: bool | None = None,
        path: bool = False,
        start: int | None = None,
        end: int | None = None,
    ) -> "Instance":
        """Make an instance from a matrix of costs.

        Parameters
        ----------
        matrix
            The costs from rows to columns, of the shape (N, N). The diagonal is ignored. A cost
            that is infinite or above 1e200 forbids its edge. A contiguous float64 array is shared
            and not copied, so leave it unchanged afterwards. In a SciPy sparse matrix, the missing
            entries are forbidden edges, and a stored zero is a cost.
        name
            What messages and rows of results call the instance.
        fixed_edges
            Pairs of cities that every tour must join, of the shape (F, 2). With asymmetric costs,
            a tour must go from the first to the second.
        symmetric
            False takes the costs as they stand. True mirrors an empty triangle, or any entry that a
            sparse matrix stores one way, and refuses costs that differ by direction. By default the
            matrix decides, and any change to it comes with a warning.
        path, start, end
            As in `from_points`.

        Returns
        -------
        Instance

        Raises
        ------
        GpuhkError
            If a cost is not a number, a shape is wrong, or the edges plainly leave no tour.

        Examples
        --------
        >>> gpuhk.Instance.from_matrix([[0, 1, 9], [9, 0, 1], [1, 9, 0]]).symmetric
        False
        """
        require_symmetry_choice(symmetric)
        if is_sparse(matrix):
            from gpuhk.instances.graphs import dense_costs

            matrix = dense_costs(matrix, name, symmetric)
        data = np.asarray(real_array(matrix, f"{name}: the matrix"), float, order="C")
        if data.ndim != 2 or data.shape[0] != data.shape[1] or data.size == 0:
            raise GpuhkError(f"{name}: a matrix needs the shape (N, N), N >= 1, not {data.shape}")
        instance = cls(
            checked_matrices(data[None], lambda _: name, symmetric)[0], MATRIX, name=name
        )
        instance = instance._fixing(fixed_edges, symmetric)
        return with_ends(instance, ends_from(path, start, end), name)

    @classmethod
    def from_roads(
        cls,
        graph: Any,
        stops: Any = None,
        name: str = "instance",
        *,
        weight: str | None = None,
        symmetric: bool | None = None,
        path: bool = False,
        start: int | None = None,
        end: int | None = None,
    ) -> "Instance":
        """Make an instance whose costs are the shortest ways between stops in a graph.

        A tour may then pass any junction more than once. `walk` gives all that it passes.

        Parameters
        ----------
        graph
            A SciPy sparse matrix, whose junctions count from 0; a NetworkX graph of any class; or
            edges, each (from, to, cost) or, at a cost of 1, (from, to). No cost may be negative.
        stops
            The junctions to visit, which become the cities in this order. By default they are all,
            in the graph's order. A list of edges is ordered by number, or else by first mention.
        name
            What messages and rows of results call the instance.
        weight
            The attribute of NetworkX's edges that holds their costs. By default it is "weight", or
            the only one that is named like a cost. Edges without numbers cost 1.
        symmetric
            True lets every road lead both ways, and False takes them as they stand. By default
            they lead both ways if a matrix has only one triangle, or a list has no pair both ways.
        path, start, end
            As in `from_points`. The ends are indices among the stops, and not junctions.

        Returns
        -------
        Instance

        Raises
        ------
        GpuhkError
            If a stop is unknown or unreachable, or a cost is negative or not a number.

        Examples
        --------
        >>> roads = [("mill", "cross", 2), ("inn", "cross", 3), ("farm", "cross", 4)]
        >>> gpuhk.Instance.from_roads(roads, ["mill", "inn", "farm"]).costs(0, [1, 2])
        array([5., 6.])
        """
        from gpuhk.instances.edge_lists import graph_of
        from gpuhk.instances.roads import road_instance, stops_among

        require_symmetry_choice(symmetric)
        graph, ends = graph_of(graph, weight, name), ends_from(path, start, end)
        stops = stops_among(graph, stops, name)
        return with_ends(road_instance(graph, stops, symmetric, bool(ends), name, name), ends, name)

    def _fixing(self, edges: Any, symmetric: bool | None = None) -> "Instance":
        if edges is None:
            return self
        return with_fixed_edges(self, edges, np.arange(self.n), self.name, symmetric)

    @property
    def n(self) -> int:
        return len(self.data)

    @property
    def points(self) -> np.ndarray | None:
        return None if self.metric == MATRIX else self.data

    @property
    def city_ids(self) -> np.ndarray:
        return np.arange(1, self.n + 1) if self.ids is None else self.ids

    @property
    def path(self) -> bool:
        return self.ends is not None

    @property
    def start(self) -> int | None:
        return self.ends.start if self.ends else None

    @property
    def end(self) -> int | None:
        return self.ends.end if self.ends else None

    @cached_property
    def integral(self) -> bool:
        """Whether every cost is a whole number."""
        if self.metric != MATRIX:
            return self.metric.rounding != UNROUNDED
        return bool(integral_matrices(self.data[None])[0])

    @cached_property
    def symmetric(self) -> bool:
        return self.metric != MATRIX or bool(symmetric_matrices(self.data[None])[0])

    def costs(self, i: Any, j: Any) -> np.ndarray:
        """Look up or compute costs.

        Parameters
        ----------
        i, j
            The cities to go from and to. They are numbers or arrays, which broadcast.

        Returns
        -------
        numpy.ndarray
            The costs. They are infinite for a forbidden edge, and zero from a city to itself.

        Raises
        ------
        IndexError
            If there is no such city.

        Examples
        --------
        >>> gpuhk.Instance.from_points([(0, 0), (3, 0), (3, 4)]).costs(0, [1, 2])
        array([3., 5.])
        """
        if self.metric == MATRIX:
            costs = np.where(self.data[i, j] > LARGEST_COST, np.inf, self.data[i, j])
        else:
            costs = self.metric.between(self._embedded[i], self._embedded[j], self.torus)
        if dummy := self.metric.dummy:
            costs = np.where(np.minimum(i, j) == 0, dummy.costs_to(np.maximum(i, j)), costs)
        return np.where(np.equal(i, j), 0.0, costs)

    def walk(self, order: Any) -> list[Any]:
        """List every junction that a tour passes, in an instance that was made from roads.

        Parameters
        ----------
        order
            The cities in the order of the tour, as `gpuhk.tour` gives them.

        Returns
        -------
        list
            The graph's own numbers or names, from the first stop back to it, or to a path's end.

        Raises
        ------
        GpuhkError
            If the instance has no roads, or the order holds anything but its cities.

        Examples
        --------
        >>> roads = [("mill", "cross", 2), ("inn", "cross", 3), ("farm", "cross", 4)]
        >>> gpuhk.Instance.from_roads(roads, ["mill", "inn", "farm"]).walk([0, 1, 2])
        ['mill', 'cross', 'inn', 'cross', 'farm', 'cross', 'mill']
        """
        return walk_of(self, order).junctions.tolist()

    @cached_property
    def _embedded(self) -> np.ndarray:
        return self.metric.embed(self.data)

    def __repr__(self) -> str:
        where = " on the torus" if self.torus else ""
        where += f", {self.ends.described(range(self.n))}" if self.ends else ""
        return f"<Instance {self.name!r}: {self.n} cities, {self.metric.name}{where}>"


def with_ends(instance: Instance, ends: Ends | None, where: str) -> Instance:
    """Return the instance as a path with these ends, or as a closed tour, unless it has none."""
    ends = ends and checked_ends(ends, instance.n, where)
    if instance.metric == MATRIX:
        require_tours(instance.data[None], ends, lambda _: where, [instance.labels])
    if ends and len(instance.fixed_edges):
        require_path_through(instance.fixed_edges, ends, instance.n, instance.symmetric, where)
    return replace(instance, ends=ends) if ends != instance.ends else instance


def with_fixed_edges(
    instance: Instance, given: Any, ids: np.ndarray, where: str, symmetric: bool | None = None
) -> Instance:
    """Return the instance with these fixed edges, which are given as pairs of the cities' `ids`.

    `symmetric` is what the user stated. If it is False, the edges of a matrix are arcs, even if its
    costs are symmetric.
    """
    is_directed = symmetric is not None and not symmetric and instance.points is None
    edges = checked_edges(given, ids, instance.symmetric and not is_directed, where)
    if is_directed and instance.symmetric and instance.n > 2 and len(edges):
        # Symmetry is read from the costs. Forbidding the reverse arcs, which no tour can take,
        # makes the costs asymmetric.
        costs = instance.data.copy()
        costs[edges[:, 1], edges[:, 0]] = np.inf
        instance = replace(instance, data=costs)
    if (barred := edges[instance.costs(*edges.T) == np.inf]).size:
        a, b = ids[barred[0]]
        raise GpuhkError(f"{where}: no tour exists: the fixed edge from {a} to {b} is forbidden")
    return replace(instance, fixed_edges=edges)


def walk_of(instance: Instance, order: Any) -> "Walk":
    """Return the walk along the roads that a tour stands for."""
    if instance.roads is None:
        raise GpuhkError(f"{instance.name} has no roads to walk: make it with Instance.from_roads")
    cities = real_array(order, f"{instance.name}: the order")
    if cities.ndim != 1 or not cities.size or not np.isin(cities, np.arange(instance.n)).all():
        raise GpuhkError(f"{instance.name}: an order lists cities from 0 to {instance.n - 1}")
    stops = cities.astype(int).tolist()
    return instance.roads.walk(stops if instance.path else [*stops, stops[0]])


def stand_in(instance: Instance) -> Instance:
    """Return an equivalent instance without fixed edges; see `reductions/fixed.py`.

    Any new cities come after the instance's own.
    """
    edges, n = instance.fixed_edges, instance.n
    if not len(edges) or (instance.symmetric and n < 4):
        return replace(instance, fixed_edges=NO_EDGES)
    require_memory(40 * (n + len(edges)) ** 2, f"{instance.name}: the matrix for its fixed edges")
    costs = instance.costs(np.arange(n)[:, None], np.arange(n))
    if instance.symmetric:
        matrix = subdivided(costs, edges, instance.integral)
    else:
        matrix = with_forced_arcs(costs, edges)
    require_tours(matrix[None], None, lambda _: instance.name)
    return Instance(matrix, MATRIX, name=instance.name)


def penalties_for(plain: Instance, penalties: np.ndarray) -> np.ndarray:
    """Extend an instance's penalties to any new cities of its stand-in, `plain`."""
    return penalties if plain.n == len(penalties) else with_middle_penalties(plain.data, penalties)


def shortest_order(instance: Instance) -> np.ndarray:
    """Return the optimal tour of up to three cities, which have only one tour and its reverse."""
    orders = (np.arange(instance.n), -np.arange(instance.n) % instance.n)
    return min(orders, key=lambda order: math.fsum(instance.costs(order, np.roll(order, -1))))


def require_instance(instance: object) -> None:
    if not isinstance(instance, Instance):
        raise GpuhkError(
            f"expected an Instance, not {type(instance).__name__}: make one with gpuhk.load, "
            "Instance.from_points or Instance.from_matrix"
        )
