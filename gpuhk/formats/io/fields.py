"""Splits a value from `pickles.read_pickle` into *fields*, each of which is one kind of data.

A field is an array, or a list of arrays if the instances differ in size. With B instances:

    {"locs": points, "tours": tours}     "locs" (B, N, 2) and "tours" (B, N)
    [{"locs": ..., "tour": ...}, ...]    the same, from a record for each instance
    [(points, tour), ...]                "1" (B, N, 2) and "2" (B, N), as tuples have no names
    ([(cost, tour, time), ...], 16)      "1.1" (B,), "1.2" (B, N) and "1.3" (B,)

A field that is the whole value has the name "". Text and single numbers make no field.
"""

from collections import Counter
from typing import Any

import numpy as np

from gpuhk.formats.io.archives import Array
from gpuhk.formats.io.pickles import stacked
from gpuhk.formats.io.source import Source

Field = np.ndarray | list[np.ndarray]

_MOST_PARTS = 16  # a longer list has an item for each instance, and is no tuple of fields


def fields_of(source: Source, value: Any, name: str = "", levels: int = 4) -> dict[str, Field]:
    """Return the fields that lie within so many levels, by their dotted paths."""
    if isinstance(value, np.ndarray) or _is_ragged(value):
        return {name: value}
    if not levels:
        return {}
    if isinstance(value, list) and _are_records(source, value):
        keys = value[0] if isinstance(value[0], dict) else range(len(value[0]))
        parts = [stacked([record[key] for record in value]) for key in keys]
        value = dict(zip(keys, parts, strict=True)) if isinstance(value[0], dict) else parts
    elif isinstance(value, list) and len(value) > _MOST_PARTS:
        return {}
    fields: dict[str, Field] = {}
    for key, part in _named_parts(value):
        fields |= fields_of(source, part, f"{name}.{key}" if name else key, levels - 1)
    return fields


def shape_of(field: Field) -> tuple[int, ...]:
    """Return the shape. In a list of arrays, the first stands for all."""
    return field.shape if isinstance(field, np.ndarray) else (len(field), *field[0].shape)


def headers_of(source: Source, fields: dict[str, Field]) -> dict[str, Array]:
    """Describe the fields as an archive's arrays, so that one is chosen by the same rules."""
    dtype = np.dtype(float)
    return {name: Array(source, None, shape_of(x), False, dtype) for name, x in fields.items()}


def is_a_cycle(cities: np.ndarray) -> bool:
    """Whether the cities are a permutation counted from 0 or 1, perhaps with the first repeated."""
    if len(cities) > 2 and cities[0] == cities[-1]:
        cities = cities[:-1]
    first = min(cities.min(initial=1), 1)
    return first in (0, 1) and np.array_equal(np.sort(cities), first + np.arange(len(cities)))


def holds_tours(field: Field) -> bool:
    """Whether at least half of the first rows visit three or more cities once each."""
    rows = (field.reshape(-1, field.shape[-1]) if isinstance(field, np.ndarray) else field)[:20]
    if rows[0].ndim != 1 or len(rows[0]) < 3:
        return False
    return 2 * sum(map(is_a_cycle, rows)) >= len(rows)


def _named_parts(value: Any) -> list[tuple[str, Any]]:
    if isinstance(value, dict):
        return list(value.items())
    return [(str(k), x) for k, x in enumerate(value, 1)] if isinstance(value, list) else []


def _is_ragged(value: Any) -> bool:
    """Whether the value lists tours, sets of points or matrices, of several sizes."""
    if not isinstance(value, list) or set(map(type, value)) != {np.ndarray}:
        return False
    if {x.ndim for x in value} == {2}:
        return len({x.shape[1] for x in value}) == 1 or all(len(x) == x.shape[1] for x in value)
    return {x.ndim for x in value} == {1}


def _are_records(source: Source, items: list[Any]) -> bool:
    """Whether the items are tuples or dicts of one form. If only most are, that is an error."""
    forms = list(map(_form_of, items))
    usual, count = Counter(forms).most_common(1)[0] if forms else (None, 0)
    if 2 * count <= len(items) or not isinstance(usual, tuple | frozenset):
        return False
    if count < len(items):
        odd = next(k for k, form in enumerate(forms) if form != usual)
        raise source.error(f"item {odd} is unlike the other {count:,}, or lacks a part of theirs")
    return True


def _form_of(item: Any) -> Any:
    """Return what the records of one data set share: their keys, and their parts' kinds."""

    def kind_of(part: Any) -> int:
        return part.ndim if isinstance(part, np.ndarray) else -isinstance(part, list | dict)

    if isinstance(item, dict):
        return frozenset((key, kind_of(part)) for key, part in item.items())
    return tuple(map(kind_of, item)) if isinstance(item, list) else None
