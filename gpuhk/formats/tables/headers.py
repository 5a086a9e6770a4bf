"""Recognises column names that stand for an axis, an end of an edge, or an id."""

import re
import unicodedata

# In English, French, Spanish, Portuguese, Italian, Romanian, German, Dutch, the Nordic languages,
# Polish, Czech, Croatian, Hungarian, Turkish, Greek, Russian and Ukrainian; without accents.
_GLOBE = {
    "lat": "lat latitude latitud latitudine breitengrad breite breedtegraad breedte breddgrad "
    "breddegrad bredde leveysaste leveys szerokosc sirka sirina szelesseg enlem πλατος широта",
    "lon": "lon lng long longitude longitud longitudine langengrad laengengrad lange laenge "
    "lengtegraad lengte langdgrad længdegrad lengdegrad lengde længde pituusaste pituus długosc "
    "dlugosc delka dlzka duzina hosszusag boylam μηκος долгота довгота",
}
_ENDS = {
    "from": "from origin source src start i u a orig von de desde origen origine van tail",
    "to": "to destination target dst dest end j v b nach hasta destino destinazione naar head",
}
_ABOUT_A_CITY = r"(city|node|stop|point|location|place|vertex|id|index|idx|name|label)s?"


def _words(name: str) -> list[str]:
    """Split a name into lower-case words without accents, dropping a unit in brackets."""
    name = re.sub(r"[(\[].*|(?<=[a-z])(?=[A-Z])", " ", name).lower()
    bare = "".join(x for x in unicodedata.normalize("NFKD", name) if not unicodedata.combining(x))
    return re.findall(r"[^\W\d_]+|\d+", bare)


def axis_named(name: str) -> str | None:
    """Return x, y, z, lat or lon if a column's name means that axis, and otherwise None."""
    words = _words(name)
    for axis, names in _GLOBE.items():
        if set(words) & set(names.split()):
            return axis
    about = r"coordinates?|koordinate|coords?|position|pos|point|location|loc|km$|m$"
    rest = re.sub(about, "", "".join(words))
    return {"x": "x", "y": "y", "z": "z", "easting": "x", "northing": "y"}.get(rest)


def numbered_axis(name: str) -> tuple[str, int] | None:
    """Return the axis and the city's number for a name like x3, lat_3 or city_3_x."""
    numbers = re.findall(r"[0-9]{1,9}", name)
    if len(numbers) != 1:
        return None
    axis = axis_named(re.sub(r"\d+|city|node|stop", " ", name, flags=re.IGNORECASE))
    return (axis, int(numbers[0])) if axis else None


def names_both_ends(header: list[str]) -> bool:
    return {"from", "to"} <= set(map(end_named, header))


def end_named(name: str) -> str | None:
    """Return "from" or "to" if a column's name, such as origin or city2, means that end."""
    words = _words(name)
    rest = [word for word in words if not re.fullmatch(_ABOUT_A_CITY, word)]
    if len(rest) == 1 and len(words) > 1 and rest[0] in "12":
        return "from" if rest[0] == "1" else "to"
    if len(rest) != 1 or (rest[0] in "abuv" and len(words) == 1):
        return None
    return next((end for end, names in _ENDS.items() if rest[0] in names.split()), None)


def names_an_id(name: str) -> bool:
    numbers = r"(.*[\W_])?(id|index|idx|no|nr|num|number)\.?"
    known = rf"|#|unnamed: \d+|{numbers}|node|city|stop|name|label|row"
    return bool(re.fullmatch(known, name, re.IGNORECASE))


def names_an_axis_by_number(name: str) -> bool:
    """Whether the name is like 0, x1 or dim_2."""
    return bool(re.fullmatch(r"(x|v|d|dim|coord|axis)?[ _]?\d+", name, re.IGNORECASE))
