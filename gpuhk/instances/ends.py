"""The ends of an open path, which visits every city once and does not return."""

import unicodedata
from collections.abc import Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from gpuhk.runtime.errors import GpuhkError

FORCED = -np.inf  # as the cost of an edge at a path's dummy: it must be taken, and costs nothing


class Ends(NamedTuple):
    """The cities at which a path must start and end, counted from 0. None leaves an end free."""

    start: int | None
    end: int | None

    @property
    def fixed(self) -> list[int]:
        return [city for city in self if city is not None]

    def described(self, ids: Sequence[Any] | np.ndarray) -> str:
        """Return words such as "a path from 3", which call the cities by their `ids`."""
        words = zip(("from", "to"), self, strict=True)
        return "a path" + "".join(f" {word} {ids[x]}" for word, x in words if x is not None)


def ends_from(path: Any, start: Any, end: Any) -> Ends | None:
    """Return the ends that a caller's keywords ask for, or None for a closed tour."""
    if not isinstance(path, bool | np.bool_):
        raise GpuhkError(f"path must be True or False, not {path!r}")
    for name, city in (("start", start), ("end", end)):
        if city is not None and (isinstance(city, bool) or not isinstance(city, Integral)):
            raise GpuhkError(f"{name} must be a city's number, counted from 0, not {city!r}")
    ends = Ends(*(None if city is None else int(city) for city in (start, end)))
    return ends if path or ends.fixed else None


def overridden(own: Ends | None, given: Ends | None) -> Ends | None:
    """Combine an instance's own ends with those that the user gives, which take precedence."""
    if not own or not given:
        return own or given
    return Ends(*(old if new is None else new for old, new in zip(own, given, strict=True)))


def checked_ends(ends: Ends, n: int, where: str) -> Ends:
    """Return the ends of a path through n cities, or raise an error that begins with `where`."""
    for name, city in zip(ends._fields, ends, strict=True):
        if city is not None and not 0 <= city < n:
            raise GpuhkError(f"{where}: the {name} must be a city from 0 to {n - 1}, not {city}")
    if n == 1:
        return Ends(None, None)
    if ends.fixed and ends.start == ends.end:
        raise GpuhkError(
            f"{where}: a path cannot end at its start; for a round trip, leave out both"
        )
    return ends


def city_called(word: str, ids: np.ndarray, labels: Sequence[str] | None, where: str) -> int:
    """Return the index of the one city that has this name, or this id in its file."""
    word = unicodedata.normalize("NFC", word.strip())
    names = () if labels is None else labels
    found = {k for k, x in enumerate(names) if unicodedata.normalize("NFC", x.strip()) == word}
    if word.isascii() and word.isdecimal() and len(word) < 19:
        found.update(np.flatnonzero(ids == int(word)).tolist())
    if len(found) > 1:
        first, second = ids[sorted(found)[:2]]
        raise GpuhkError(f"{where}: {word!r} could be the city with the id {first}, or {second}")
    if not found:
        named = f", and names such as {names[0]!r}" if len(names) else ""
        raise GpuhkError(
            f"{where}: no city is called {word!r}; they have ids from {ids.min()} to "
            f"{ids.max()}{named}"
        )
    return found.pop()
