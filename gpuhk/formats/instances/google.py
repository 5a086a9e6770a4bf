"""Reads the matrices of Google's two services.

The Distance Matrix API replies with `rows` of `elements`. The Routes API lists the pairs in any
order, and leaves out the fields that are zero:

    [{"destinationIndex": 1, "duration": "752s", "condition": "ROUTE_EXISTS"}, ...]

Google's client libraries save the same with `destination_index`, with the condition as a number,
or with the duration as `{"seconds": "752", "nanos": 0}`.
"""

import re
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

from gpuhk.formats.instances.service_costs import (
    costs_of_elements,
    from_costs,
    in_row_order,
    whole_index,
)
from gpuhk.formats.instances.service_errors import reported
from gpuhk.formats.io.numbers import quoted
from gpuhk.formats.io.source import Source
from gpuhk.formats.options import ReadOptions
from gpuhk.instances.stack import Stack

_INDICES = {"originIndex", "destinationIndex", "origin_index", "destination_index"}
_EXISTS, _NOT_FOUND = ("ROUTE_EXISTS", 1, "1"), ("ROUTE_NOT_FOUND", 2, "2")
_UNSTATED = ("ROUTE_MATRIX_ELEMENT_CONDITION_UNSPECIFIED", 0, "0")


def read_distance_matrix(source: Source, value: dict[str, Any], options: ReadOptions) -> Stack:
    if value.get("status", "OK") != "OK":
        raise source.error(f"the service reports {reported(value)}")

    def element(i: int, j: int, found: dict[str, Any]) -> Any:
        if found["status"] not in ("OK", "ZERO_RESULTS"):
            raise source.error(
                f"origin {i} and destination {j} have the status {quoted(str(found['status']))}"
            )
        return found if found["status"] == "OK" else None

    elements = [
        [element(i, j, found) for j, found in enumerate(row["elements"], 1)]
        for i, row in enumerate(value["rows"], 1)
    ]
    keys = ("duration", "distance", "duration_in_traffic")
    known: dict[str, Any] = {key: lambda found, key=key: found[key]["value"] for key in keys}
    rows, what = costs_of_elements(source, elements, known, options)
    ends = value.get("origin_addresses", []), value.get("destination_addresses", [])
    return from_costs(
        source, options, in_row_order(source, rows, *ends), what.format("Google's matrix")
    )


def is_route_matrix(value: Any) -> bool:
    first = value[:3] if isinstance(value, list) else []
    return any(_INDICES & x.keys() for x in first if isinstance(x, dict))


def read_route_matrix(source: Source, value: list[Any], options: ReadOptions) -> Stack:
    listed = ({_camel_case(k): x for k, x in one.items() if x is not None} for one in value)
    ends = ("originIndex", "destinationIndex")
    found = {tuple(whole_index(x.get(end, 0)) for end in ends): x for x in listed}
    n = 1 + max(map(max, found))
    if len(found) != len(value) or sum(i != j for i, j in found) < n * (n - 1):
        raise source.error(f"its {len(value)} elements are not the pairs of {n} places")

    def element(i: int, j: int) -> Any:
        one = found[i, j] if i != j else found.get((i, j), {})
        if i != j and one.get("status", {}).get("code"):
            cause = reported(one["status"])
            raise source.error(f"origin {i} and destination {j} have failed: {cause}")
        if one.get("condition", 0) not in (*_EXISTS, *_NOT_FOUND, *_UNSTATED):
            condition = quoted(str(one["condition"]))
            raise source.error(f"origin {i} and destination {j} have the condition {condition}")
        return None if one.get("condition") in _NOT_FOUND else one

    keys = ("duration", "staticDuration", "distanceMeters")
    known: dict[str, Any] = {key: partial(_cost, key) for key in keys}
    if options.key:
        is_distance = options.key in ("distance", "distances")
        options = replace(options, key=keys[2] if is_distance else _camel_case(options.key))
    elements = [[element(i, j) for j in range(n)] for i in range(n)]
    rows, what = costs_of_elements(source, elements, known, options)
    return from_costs(source, options, rows, what.format("Google's route matrix"))


def _cost(key: str, element: dict[str, Any]) -> Any:
    """Return one of an element's costs. One that is left out is 0 only if a route exists.

    The condition says so, and so does a duration of zero, which is written only for a route.
    """
    if key in element:
        return element[key] if key == "distanceMeters" else _seconds(element[key])
    takes_no_time = "duration" in element and not _seconds(element["duration"])
    return 0 if element.get("condition") in _EXISTS or takes_no_time else None


def _seconds(duration: Any) -> float:
    if isinstance(duration, dict):
        return float(duration.get("seconds", 0)) + 1e-9 * duration.get("nanos", 0)
    return float(str(duration).removesuffix("s"))


@lru_cache(64)
def _camel_case(name: str) -> str:
    return re.sub(r"_(\w)", lambda letter: letter[1].upper(), name)
