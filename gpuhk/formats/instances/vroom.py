"""Reads the instance in a request or a reply of VROOM, which openrouteservice runs too.

    {"vehicles": [{"id": 1, "profile": "bike", "start_index": 0, "end_index": 0}],
     "jobs": [{"id": 7, "location_index": 1}, ...],
     "matrices": {"bike": {"durations": [[0, 60, ...], ...]}}}

The cities are the locations that the vehicles and jobs use, with their indices as ids. The matrix
is that of the vehicle's `profile`, and durations are divided by its `speed_factor`. Without a
matrix, the cities are the depots and then the jobs, by their coordinates. A reply gives the stops
of its routes in the same way. A single vehicle that does not return to its start asks for an open
path.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gpuhk.formats.instances.service_costs import (
    chosen_costs,
    driven,
    from_costs,
    from_places,
    whole_index,
)
from gpuhk.formats.io.nested import is_real
from gpuhk.formats.io.numbers import listed
from gpuhk.formats.io.source import Source
from gpuhk.formats.options import ReadOptions
from gpuhk.instances.stack import Stack
from gpuhk.runtime.errors import warn
from gpuhk.runtime.machine import require_memory

_USUAL_PROFILE = "car"
_ENDS = ("start", "end")

_Object = dict[str, Any]


class _Problem(NamedTuple):
    """The instance, and where its vehicle starts and ends: a city's index, or None for anywhere."""

    stack: Stack
    start: int | None
    end: int | None


def is_request(value: _Object) -> bool:
    return "vehicles" in value and bool({"jobs", "shipments"} & value.keys())


def is_reply(value: _Object) -> bool:
    routes = value.get("routes")
    if not isinstance(routes, list):
        return False
    return "unassigned" in value or any(isinstance(x, dict) and "steps" in x for x in routes[:1])


def read_vroom(source: Source, value: _Object, options: ReadOptions) -> Stack:
    """Read a request or a reply. Of several vehicles, the fastest stands for all."""
    if is_request(value):
        count, drivers = len(value["vehicles"]), "vehicles, which drive several routes"
        problem = _request(source, value, options)
    else:
        count, drivers = len(value["routes"]), "routes"
        problem = _reply(source, value, options)
    if count > 1:
        warn(
            f"{source.label}: it has {count} {drivers}. The bound is of one closed tour through "
            "all the stops, and the routes together may be shorter"
        )
        return problem.stack
    return driven(problem.stack, problem.start, problem.end)


def _request(source: Source, value: _Object, options: ReadOptions) -> _Problem:
    vehicles = [{k: x for k, x in one.items() if x is not None} for one in value["vehicles"]]
    shipments = value.get("shipments") or []
    stops = [*value.get("jobs", []), *(x[end] for x in shipments for end in ("pickup", "delivery"))]
    tables = {
        f"{profile}.{kind}": rows
        for profile, matrices in value.get("matrices", {}).items()
        for kind, rows in matrices.items()
    }
    if "matrix" in value:  # the older form of the usual profile's durations
        tables["matrix"] = value["matrix"]
    if tables:
        return _by_matrix(source, vehicles, stops, tables, options)
    places = [stop["location"] for stop in stops]
    return _by_places(source, vehicles, places, options, "depots and jobs of VROOM's request")


def _reply(source: Source, value: _Object, options: ReadOptions) -> _Problem:
    routes = [visits_of(route) for route in value["routes"]]
    if not all("location" in step for steps in routes for step in steps):
        raise source.error("this reply of VROOM has no coordinates: give its request instead")
    if unassigned := value.get("unassigned"):
        warn(f"{source.label}: its {len(unassigned)} unassigned jobs are left out")
    vehicles = [{x["type"]: x["location"] for x in steps if x["type"] in _ENDS} for steps in routes]
    places = [x["location"] for steps in routes for x in steps if x["type"] not in _ENDS]
    return _by_places(source, vehicles, places, options, "stops of VROOM's reply")


def visits_of(route: _Object) -> list[_Object]:
    """Return the steps of a reply's route without its breaks, which have no place of their own."""
    return [step for step in route["steps"] if step["type"] != "break"]


def _by_places(
    source: Source, vehicles: list[_Object], places: list[Any], options: ReadOptions, what: str
) -> _Problem:
    depots = list(dict.fromkeys(tuple(x[end]) for x in vehicles for end in _ENDS if end in x))
    stack = from_places(source, [*map(list, depots), *places], options, what)
    vehicle = _fastest(source, vehicles)
    start, end = (depots.index(tuple(vehicle[x])) if x in vehicle else None for x in _ENDS)
    return _Problem(stack, start, end)


def _by_matrix(
    source: Source,
    vehicles: list[_Object],
    stops: list[_Object],
    tables: _Object,
    options: ReadOptions,
) -> _Problem:
    key = _chosen_table(source, vehicles, list(tables), options)
    own = [x for x in vehicles if x.get("profile", _USUAL_PROFILE) == _profile_of(key)]
    vehicle = _fastest(source, own or vehicles)
    ends = [x[f"{end}_index"] for x in vehicles for end in _ENDS if f"{end}_index" in x]
    used = sorted(set(map(whole_index, [*ends, *(stop["location_index"] for stop in stops)])))
    if used[0] < 0 or used[-1] >= len(tables[key]):
        raise source.error(f"{used[0 if used[0] < 0 else -1]} is no index of a location")
    require_memory(50 * len(used) ** 2, f"{source.label}: the matrix")
    rows = [[tables[key][i][j] for j in used] for i in used]
    what = f"{key} of VROOM's request"
    if (speed := _speed_of(source, vehicle)) != 1 and key.endswith(("durations", "matrix")):
        rows = [[None if x is None else x / speed for x in row] for row in rows]
        what += f", over the speed_factor {speed:g}"
    if others := [name for name in tables if name != key]:
        what += f"; --key takes {listed(others)} instead"
    if unused := len(tables[key]) - len(used):
        what += f"; {unused} of its locations have no job or vehicle, and are left out"
    if vehicle.get("costs"):
        what += "; the vehicle's own prices are not applied"
    stack = from_costs(source, options, rows, what, np.array(used))
    start, end = (vehicle.get(f"{x}_index") for x in _ENDS)
    return _Problem(stack, *(None if x is None else used.index(x) for x in (start, end)))


def _chosen_table(
    source: Source, vehicles: list[_Object], keys: list[str], options: ReadOptions
) -> str:
    """Choose among the matrices of the vehicles' profile. `--key` may name any, or a profile."""
    profiles = list(dict.fromkeys(x.get("profile", _USUAL_PROFILE) for x in vehicles))
    stored = set(map(_profile_of, keys))
    if options.key in keys:
        profiles = [_profile_of(options.key)]
    elif options.key in stored:
        profiles, options = [options.key], replace(options, key=None)
    elif len(stored) == 1 and not any("profile" in x for x in vehicles):
        profiles = list(stored)
    if len(profiles) > 1:
        raise source.error(
            f"its vehicles have the profiles {listed(profiles)}: choose one with --key"
        )
    own = [key for key in keys if _profile_of(key) in profiles]
    if not own:
        raise source.error(
            f"it holds no matrix for the profile {listed(profiles)}, but {listed(keys)}: choose "
            "one with --key"
        )
    return chosen_costs(source, own, options)[0]


def _profile_of(key: str) -> str:
    return key.rpartition(".")[0] or _USUAL_PROFILE


def _fastest(source: Source, vehicles: list[_Object]) -> _Object:
    return max(vehicles, key=lambda vehicle: _speed_of(source, vehicle), default={})


def _speed_of(source: Source, vehicle: _Object) -> float:
    speed = vehicle.get("speed_factor", 1)
    if not (is_real(speed) and 0 < speed < np.inf):
        raise source.error("a vehicle's speed_factor must be a positive number")
    return speed
