"""Reads the instances in a pickle, as the test sets of learned solvers ship them.

    [[[x, y], ...], ...]                    Kool, van Hoof and Welling's sets; or one array
    {"locs": points, "tours": tours}        a dict of arrays
    [(points, tour), ...]                   a tuple or a dict for each instance, of any sizes

`io/fields.py` splits these into fields, and `--key` chooses among those. A pickle with no such
field is read as the same value in JSON would be.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from math import prod
from typing import Any

import numpy as np

from gpuhk.formats.instances.arrays import check_shape, instance_key, stacks_of
from gpuhk.formats.instances.records import read_value
from gpuhk.formats.io.fields import Field, fields_of, headers_of, holds_tours, shape_of
from gpuhk.formats.io.numbers import listed
from gpuhk.formats.io.pickles import as_lists, read_pickle
from gpuhk.formats.io.source import Source
from gpuhk.formats.options import ReadOptions
from gpuhk.instances.stack import Stack
from gpuhk.runtime.errors import warn

_NUMBERS_PER_SLICE = 1 << 19
_LARGEST_LISTED = 1 << 20  # numbers; a larger table is not turned into lists without need
_NAMES_COSTS = re.compile(r"matri|dist|cost", re.IGNORECASE)


def read_pickled(source: Source, options: ReadOptions) -> Iterator[Stack]:
    value = read_pickle(source)
    fields = fields_of(source, value)
    candidates = _candidates(fields)
    if not candidates and any(len(shape_of(x)) > 1 and holds_tours(x) for x in fields.values()):
        raise source.unknown("it holds tours, but no points and no matrix")
    if not candidates or _is_a_document(value, candidates):
        return _as_json(source, value, options)
    headers = headers_of(source, fields if options.key else candidates)
    key = instance_key(source, headers, options.key)
    others = {name: field for name, field in fields.items() if name != key}
    _warn_of_a_depot(source, shape_of(fields[key]), others)
    what = "a pickle" + (f", under {key!r}" if key else "")
    what += f" and not {listed(list(others))}" if others else ""
    stacks = _stacks(source, fields[key], options, what)
    tours = [x for x in others.values() if holds_tours(x)]
    return _with_tours(stacks, shape_of(fields[key]), tours[0]) if len(tours) == 1 else stacks


def _candidates(fields: dict[str, Field]) -> dict[str, Field]:
    """Return the fields that could hold instances. Beside a data set, a table is something else."""
    shapes = {name: shape_of(field) for name, field in fields.items()}
    tables = {
        name: field
        for name, field in fields.items()
        if len(shapes[name]) > 1 and not (isinstance(field, list) and len(shapes[name]) == 2)
    }
    if len(fields) > 1:
        tables = {k: x for k, x in tables.items() if _NAMES_COSTS.search(k) or not holds_tours(x)}
    return {name: x for name, x in tables.items() if len(shapes[name]) > 2} or tables


def _is_a_document(value: Any, candidates: dict[str, Field]) -> bool:
    """Whether the value is one instance among text or records, as a routing service's reply is."""
    shapes = map(shape_of, candidates.values())
    if not isinstance(value, dict) or any(len(x) > 2 or prod(x) > _LARGEST_LISTED for x in shapes):
        return False
    return any(isinstance(part, str | list) for part in value.values())


def _warn_of_a_depot(source: Source, shape: tuple[int, ...], others: dict[str, Field]) -> None:
    """Warn of a field that is named so, or that has no name and one point for each instance."""
    for name, field in others.items():
        is_one_point = name[-1:].isdecimal() and shape_of(field) == (*shape[:-2], shape[-1])
        if "depot" in name.lower() or (is_one_point and shape[-1] < min(4, shape[-2])):
            warn(
                f"{source.label}: the depot {name!r} stands apart, and is not among the cities. If "
                "tours visit it, put it first in each instance"
            )


def _stacks(source: Source, field: Field, options: ReadOptions, what: str) -> Iterator[Stack]:
    shape = shape_of(field)
    check_shape(source, shape)
    if isinstance(field, list):
        return _of_several_sizes(source, field, options, what)
    if len(shape) == 3:
        step = max(1, _NUMBERS_PER_SLICE // field[0].size)
        slices = (field[k : k + step].astype(float) for k in range(0, len(field), step))
        return stacks_of(source, shape, slices, options, what)
    may_have_ids = 2 < shape[1] < shape[0] and (field == np.rint(field)).all(axis=0).any()
    if options.columns or options.layout == "pairs" or may_have_ids:
        return _as_json(source, field, replace(options, key=None))
    return stacks_of(source, shape, [field.astype(float)], options, what)


def _of_several_sizes(
    source: Source, tables: list[np.ndarray], options: ReadOptions, what: str
) -> Iterator[Stack]:
    if tables[0].ndim != 2:
        raise source.error("its rows differ in length")
    if odd := [k for k, table in enumerate(tables) if len(table) != table.shape[1]]:
        if options.wants_matrix:
            raise source.error(f"item {odd[0]} is no square matrix")
        options = replace(options, layout="points")
    runs = (np.array(list(run), float) for _, run in groupby(tables, np.shape))
    return stacks_of(source, shape_of(tables), runs, options, f"{what}, and of other sizes")


def _as_json(source: Source, value: Any, options: ReadOptions) -> Iterator[Stack]:
    options = replace(options, decimal=options.decimal or ".")
    return read_value(source, as_lists(source, value), options)


def _with_tours(stacks: Iterator[Stack], shape: tuple[int, ...], tours: Field) -> Iterator[Stack]:
    """Give the instances of this shape their tours, if there is exactly one for each."""
    if shape_of(tours)[:-1] != shape[:-2]:
        yield from stacks
        return
    rows, done = [tours] if len(shape) == 2 else tours, 0
    for stack in stacks:
        yield replace(stack, given_tours=rows[done : done + len(stack)])
        done += len(stack)
