"""Reads the tour in a routing service's reply. `_route_in` recognises each by its fields.

    OSRM, Mapbox        `waypoint_index`, each input's position in the trip
    VROOM               the `location_index` or `location` of each step
    GraphHopper         `points_order`, or the `address` of each activity
    Valhalla            the `original_index` of each location
    Google              `waypoint_order`, or `optimizedIntermediateWaypointIndex`

An index counts the places of the request, so the instance must list them in that order. Google's
are the origin, the waypoints and the destination. Coordinates are looked up among the instance's.

A tour comes as the plain order from its start to its end. A return to the start is left out, also
where the request listed the start a second time as its destination.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gpuhk.formats.instances import vroom
from gpuhk.formats.instances.service_errors import damage_as_an_error, refuse_a_failure
from gpuhk.formats.io.source import Source
from gpuhk.formats.solutions.types import Solutions, by_row, tour_places
from gpuhk.instances.instance import Instance
from gpuhk.runtime.errors import GpuhkError, warn

_GOOGLES_ORDERS = (
    "waypoint_order",
    "optimizedIntermediateWaypointIndex",
    "optimized_intermediate_waypoint_index",
    "optimizedIntermediateWaypointIndices",
)
_SAME_PLACE = 2e-5  # degrees, about two metres; services write five or six decimals

_Object = dict[str, Any]


class _Route(NamedTuple):
    """The M stops of a route, from its start to its end, with one or both of the first fields."""

    indices: np.ndarray | None  # (M,); of the request's places
    places: np.ndarray | None = None  # (M, 2); longitude and latitude
    returns: bool | None = None  # whether it ends where it starts, if the reply says so
    has_ids: bool = False  # whether the indices are the instance's ids, as those of VROOM are


def tours_in_replies(source: Source, value: Any) -> Iterator[Solutions] | None:
    """Return the tours of a reply or a list of replies, or None if the value is something else."""
    replies = value if isinstance(value, list) and value else [value]
    routes: list[_Route] = []
    for reply in replies:
        refuse_a_failure(source, reply)
        with damage_as_an_error(source):
            route = _route_in(source, reply) if isinstance(reply, dict) else None
        if route is None and not routes:
            return None
        if route is None:
            raise source.error(f"item {len(routes)} is no routing service's reply")
        routes.append(route)
    pieces = (_piece(source, route, done) for done, route in enumerate(routes))
    return (
        replace(x, is_open=route.returns is False) for x, route in zip(pieces, routes, strict=True)
    )


def _piece(source: Source, route: _Route, done: int) -> Solutions:
    stops = np.arange(len(route.places)) if route.places is not None else np.zeros(1)
    values = stops if route.indices is None else route.indices
    places = tour_places(source.label, done, 1)
    return Solutions(values[None, None], places, renumber=partial(_cities_of, route))


def _route_in(source: Source, reply: _Object) -> _Route | None:
    if "trips" in reply and "waypoints" in reply:
        return _osrm(source, reply)
    if vroom.is_reply(reply):
        return _vroom(source, reply)
    if isinstance(reply.get("trip"), dict) and "locations" in reply["trip"]:
        return _valhalla(reply["trip"]["locations"])
    if _lists(reply.get("solution"), "routes", "activities"):
        return _graphhopper(source, reply["solution"])
    if _lists(reply, "paths", "points_order"):
        return _Route(_whole(reply["paths"][0]["points_order"]))
    for key in _GOOGLES_ORDERS:
        if _lists(reply, "routes", key):
            return _google(source, reply["routes"][0], key)
    if _lists(reply, "routes", "legs") or _lists(reply, "paths", "snapped_waypoints"):
        raise source.error(
            "this reply has a route, but no order of its stops: ask the service to optimise that"
        )
    return None


def _lists(reply: Any, key: str, field: str) -> bool:
    """Whether the reply has a list of objects under the key, of which the first has the field."""
    items = reply.get(key) if isinstance(reply, dict) else None
    return isinstance(items, list) and any(isinstance(x, dict) and field in x for x in items[:1])


def _whole(numbers: list[Any]) -> np.ndarray:
    if not numbers or set(map(type, numbers)) - {int, float} or any(x % 1 for x in numbers):
        raise ValueError("no indices")
    return np.array(numbers, np.int64)


def _coordinates(places: list[Any]) -> np.ndarray:
    array = np.array(places, float).reshape(len(places), 2)
    if not np.isfinite(array).all():
        raise ValueError("no coordinates")
    return array


def _only(source: Source, routes: list[Any], what: str) -> Any:
    if len(routes) != 1:
        raise source.error(f"it holds {len(routes)} {what}, and a tour is one")
    return routes[0]


def _osrm(source: Source, reply: _Object) -> _Route:
    trip, waypoints = _only(source, reply["trips"], "trips"), reply["waypoints"]
    positions = _whole([waypoint["waypoint_index"] for waypoint in waypoints])
    if not np.array_equal(np.sort(positions), np.arange(len(positions))):
        raise source.error("its waypoints do not have each waypoint_index once")
    order = np.argsort(positions)
    if not trip.get("legs") or len(trip["legs"]) == len(order):
        return _Route(order)
    start, end = (waypoints[k]["location"] for k in (order[0], order[-1]))
    return _Route(order, returns=start == end)


def _valhalla(locations: list[_Object]) -> _Route:
    start, end = ((x.get("lon"), x.get("lat")) for x in (locations[0], locations[-1]))
    returns = None if None in start else start == end
    return _Route(_whole([x["original_index"] for x in locations]), returns=returns)


def _google(source: Source, route: _Object, key: str) -> _Route:
    waypoints = [0] if route[key] == [-1] else route[key]  # a lone waypoint is written so
    if not waypoints:
        raise source.error("its order of waypoints is empty: ask the service to optimise that")
    legs = route.get("legs") or [{}]
    start = legs[0].get("start_location") or legs[0].get("startLocation")
    end = legs[-1].get("end_location") or legs[-1].get("endLocation")
    indices = np.r_[0, 1 + _whole(waypoints), len(waypoints) + 1]
    return _Route(indices, returns=start == end if start and end else None)


def _vroom(source: Source, reply: _Object) -> _Route:
    steps = vroom.visits_of(_only(source, reply["routes"], "routes"))
    if unassigned := reply.get("unassigned"):
        warn(f"{source.label}: its route leaves out {len(unassigned)} unassigned jobs")
    known = [key for key in ("location_index", "location") if all(key in x for x in steps)]
    if not known:
        raise source.error("the steps of its route have no location and no location_index")
    first, last = steps[0], steps[-1]
    has_ends = first["type"] == "start" and last["type"] == "end"
    returns = has_ends and first[known[0]] == last[known[0]]
    steps = steps[:-1] if returns else steps
    indices = _whole([x["location_index"] for x in steps]) if "location_index" in known else None
    places = _coordinates([x["location"] for x in steps]) if "location" in known else None
    return _Route(indices, places, returns, has_ids=True)


def _graphhopper(source: Source, solution: _Object) -> _Route:
    activities = _only(source, solution["routes"], "routes")["activities"]
    visits = [x for x in activities if x["type"] != "break"]
    places = _coordinates([[x["address"]["lon"], x["address"]["lat"]] for x in visits])
    returns = visits[-1]["type"] == "end" and bool((places[0] == places[-1]).all())
    return _Route(None, places[:-1] if returns else places, returns)


def _cities_of(route: _Route, instance: Instance, _: np.ndarray) -> np.ndarray:
    """Return the route's tour of this instance, by the instance's ids."""
    if route.places is not None and instance.points is not None:
        return by_row(instance, _rows_at(route.places, instance.points))
    if route.indices is None:
        raise GpuhkError(
            "its stops have only coordinates, and the instance has none: give the request as the "
            "instance, or solve one with a location_index for each job"
        )
    indices = route.indices
    if route.has_ids:
        # Several jobs at one location are one city, which may be the depot.
        indices = indices[np.r_[True, indices[1:] != indices[:-1]]]
        return indices[:-1] if len(indices) > 1 and indices[0] == indices[-1] else indices
    if route.returns is not False and len(indices) == instance.n + 1 == indices[-1] + 1:
        indices = indices[:-1]
    if len(indices) != instance.n:
        raise GpuhkError(f"it has {len(indices)} stops, and {instance.name} {instance.n} cities")
    return by_row(instance, indices)


def _rows_at(places: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return the row of the (N, 2) points at each place. Equal points are taken in turn."""
    from scipy.spatial import KDTree

    if points.shape[1] != 2:
        raise GpuhkError("its stops have a longitude and a latitude, and the instance has not")
    distinct, which = np.unique(points, axis=0, return_inverse=True)
    tree = KDTree(distinct)
    tries = (tree.query(x, p=np.inf) for x in (places[:, ::-1], places))
    distances, nearest = min(tries, key=lambda found: (found[0] > _SAME_PLACE).sum())
    if (far := np.flatnonzero(distances > _SAME_PLACE)).size:
        longitude, latitude = places[far[0]]
        raise GpuhkError(f"the instance has no city at its stop [{longitude}, {latitude}]")
    waiting: list[list[int]] = [[] for _ in distinct]
    for row, point in reversed(list(enumerate(which.ravel().tolist()))):
        waiting[point].append(row)
    rows: list[int] = []
    taken: dict[int, int] = {}
    for point in nearest.tolist():
        if waiting[point]:
            taken[point] = waiting[point].pop()
        if not rows or rows[-1] != taken[point]:  # jobs at one place may be one city
            rows.append(taken[point])
    return np.array(rows[:-1] if len(rows) > 1 and rows[0] == rows[-1] else rows)
