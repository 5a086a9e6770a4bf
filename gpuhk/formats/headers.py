"""What the names of columns mean."""

import re

_GLOBE = {"lat": ("lat", "latitude", "breitengrad"), "lon": ("lon", "lng", "long", "longitude")}


def axis_named(name: str) -> str | None:
    """x, y, z, lat or lon, if a column's name means one of them."""
    words = re.findall(r"[a-z]+|\d+", re.sub(r"[(\[].*|(?<=[a-z])(?=[A-Z])", " ", name).lower())
    for axis, names in _GLOBE.items():
        if any(word in names for word in words):
            return axis
    rest = re.sub(r"coordinate|koordinate|coord|position|pos|point|loc|km$|m$", "", "".join(words))
    return {"x": "x", "y": "y", "z": "z", "easting": "x", "northing": "y"}.get(rest)


def names_an_id(name: str) -> bool:
    numbers = r"(.*[\W_])?(id|index|idx|no|nr|num|number)\.?"
    known = rf"|#|unnamed: \d+|{numbers}|node|city|stop|name|label|row"
    return bool(re.fullmatch(known, name, re.IGNORECASE))


def names_an_axis_by_number(name: str) -> bool:
    return bool(re.fullmatch(r"(x|v|d|dim|coord|axis)?[ _]?\d+", name, re.IGNORECASE))
