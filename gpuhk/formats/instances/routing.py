"""Reads the JSON requests and replies of routing services.

The services are OSRM, Mapbox, openrouteservice, GraphHopper, Valhalla, Google and VROOM. `_read`
recognises each by its fields, and the last two have modules of their own. A file gives a matrix if
it has one, and otherwise its places:

    {"code": "Ok", "durations": [[0, 60, 95], [62, 0, 40], [90, 45, 0]]}
    {"points": [[8.66, 49.42], [8.60, 49.40], [8.68, 49.49]], "profile": "car"}

Durations are preferred to distances, since they are what these services minimise. A pair with no
route is a forbidden edge. Any other failure is an error, since that pair's cost is merely unknown.
A pair of coordinates has the longitude first.
"""

from typing import Any

from gpuhk.formats.instances import google, vroom
from gpuhk.formats.instances.service_costs import (
    KINDS_OF_COSTS,
    chosen_costs,
    costs_of_elements,
    driven,
    from_costs,
    from_places,
    in_row_order,
)
from gpuhk.formats.instances.service_errors import damage_as_an_error, refuse_a_failure
from gpuhk.formats.io.nested import depth_of
from gpuhk.formats.io.source import Source
from gpuhk.formats.options import ReadOptions
from gpuhk.instances.stack import Stack
from gpuhk.runtime.errors import warn

_OF_GRAPHHOPPER = (
    "out_arrays profile vehicle point_hints snap_preventions curbsides fail_fast points_encoded "
    "calc_points optimize instructions ch.disable custom_model"
)
_OF_OPENROUTESERVICE = (
    "metrics resolve_locations sources destinations profile preference radiuses instructions "
    "extra_info continue_straight geometry_simplify"
)
# The field of a request's places, with its service and the fields of which one must stand beside.
_REQUESTS = {
    "points": ("GraphHopper", _OF_GRAPHHOPPER),
    "from_points": ("GraphHopper", "to_points"),
    "locations": ("openrouteservice", _OF_OPENROUTESERVICE),
    "coordinates": ("openrouteservice", _OF_OPENROUTESERVICE),
}


def read_routing(source: Source, value: Any, options: ReadOptions) -> Stack | None:
    """Return the instance in a service's file, or None if the value is something else."""
    refuse_a_failure(source, value)
    with damage_as_an_error(source):
        return _read(source, value, options)


def _read(source: Source, value: Any, options: ReadOptions) -> Stack | None:
    if google.is_route_matrix(value):
        return google.read_route_matrix(source, value, options)
    if not isinstance(value, dict):
        return None
    if "rows" in value and {"status", "origin_addresses"} & value.keys():
        return google.read_distance_matrix(source, value, options)
    if vroom.is_request(value) or vroom.is_reply(value):
        return vroom.read_vroom(source, value, options)
    if "sources_to_targets" in value:
        return _valhalla(source, value, options)
    declaring = KINDS_OF_COSTS[1:] if "info" in value else ("durations", "distances")
    if any(depth_of(value.get(key)) == 2 for key in declaring):
        return _table(source, value, options)
    if "waypoints" in value and value.get("code") == "Ok":
        places = [waypoint["location"] for waypoint in value["waypoints"]]
        return from_places(source, places, options, "waypoints of OSRM's reply")
    if "vehicles" in value and "services" in value:
        return _graphhopper_problem(source, value, options)
    return _request(source, value, options)


def _request(source: Source, value: dict[str, Any], options: ReadOptions) -> Stack | None:
    """Read the places of a request for a matrix or a route."""
    for field, (service, beside) in _REQUESTS.items():
        if depth_of(value.get(field)) == 2 and value.keys() & beside.split():
            places = value[field]
            if sorted(value.get("to_points", places)) != sorted(places):
                raise source.error("its origins and destinations are not the same places")
            return from_places(source, places, options, f"{field} of {service}'s request")
    return None


def _graphhopper_problem(source: Source, value: dict[str, Any], options: ReadOptions) -> Stack:
    """Read the depots and then the stops of a request to GraphHopper's Route Optimization API."""
    vehicles, shipments = value["vehicles"], value.get("shipments", [])
    stops = [*value["services"], *(x[end] for x in shipments for end in ("pickup", "delivery"))]
    ends = [x["start_address"] for x in vehicles if "start_address" in x]
    ends += [
        x["end_address"] for x in vehicles if "end_address" in x and x.get("return_to_depot", True)
    ]
    depots = [list(place) for place in dict.fromkeys((x["lon"], x["lat"]) for x in ends)]
    places = [[x["address"]["lon"], x["address"]["lat"]] for x in stops]
    stack = from_places(source, depots + places, options, "addresses of GraphHopper's request")
    if len(vehicles) != 1 or "start_address" not in vehicles[0]:
        warn(f"{source.label}: the bound is of one closed tour, which its routes are not")
        return stack
    has_an_end = vehicles[0].get("return_to_depot") is not False
    return driven(stack, 0, len(depots) - 1 if has_an_end else None)


def _table(source: Source, value: dict[str, Any], options: ReadOptions) -> Stack:
    """Read a reply whose matrices are lists of rows, as OSRM's and several others are."""
    kinds = [kind for kind in KINDS_OF_COSTS if depth_of(value.get(kind)) == 2]
    key, others = chosen_costs(source, kinds, options)
    origins, destinations = (
        [x["location"] if isinstance(x, dict) else x for x in value.get(side) or []]
        for side in ("sources", "destinations")
    )
    if value.get("fallback_speed_cells"):
        warn(f"{source.label}: some entries are the service's estimates, as it found no route")
    rows = value[key]
    if origins and destinations:
        rows = in_row_order(source, rows, origins, destinations)
    return from_costs(source, options, rows, f"{key} of a routing service's table{others}")


def _valhalla(source: Source, value: dict[str, Any], options: ReadOptions) -> Stack:
    table = value["sources_to_targets"]
    if isinstance(table, dict):
        return _table(source, table, options)
    known: dict[str, Any] = {"time": lambda x: x["time"], "distance": lambda x: x["distance"]}
    rows, what = costs_of_elements(source, table, known, options)
    ends = value.get("sources", []), value.get("targets", [])
    return from_costs(
        source, options, in_row_order(source, rows, *ends), what.format("Valhalla's matrix")
    )
