"""Makes an instance from a routing service's matrix or places, for the readers of all services."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from gpuhk.formats.instances.assemble import from_degrees, from_matrix
from gpuhk.formats.io.nested import as_array
from gpuhk.formats.io.numbers import listed
from gpuhk.formats.io.source import Source
from gpuhk.formats.options import ReadOptions
from gpuhk.instances.ends import Ends
from gpuhk.instances.stack import Stack
from gpuhk.runtime.errors import warn

KINDS_OF_COSTS = ("costs", "durations", "times", "distances", "weights")  # the first is preferred


def chosen_costs(source: Source, keys: list[str], options: ReadOptions) -> tuple[str, str]:
    """Choose one kind of costs, by `--key` or by preference. Singular and plural are the same.

    Return its key, and a remark for the reading that names the other kinds.
    """

    def stem(key: str) -> str:
        return key.removesuffix("s")

    if options.wants_points:
        raise source.error("this is a matrix, which has no metric, torus or coordinate columns")
    if options.key:
        matches = [x for x in keys if stem(options.key) in (stem(x), stem(x.rpartition(".")[2]))]
    else:
        ranked = ([x for x in keys if stem(x).endswith(stem(kind))] for kind in KINDS_OF_COSTS)
        matches = next(filter(None, ranked), keys)
    if len(matches) != 1:
        raise source.error(f"it holds {listed(keys) or 'no costs'}: choose one with --key")
    others = [key for key in keys if key != matches[0]]
    return matches[0], f"; --key takes {listed(others)} instead" if others else ""


def from_costs(
    source: Source, options: ReadOptions, rows: Any, what: str, ids: np.ndarray | None = None
) -> Stack:
    """Make a stack from rows of costs, with None for no route. `what` names them in messages."""
    matrix = as_array(rows, null=np.inf)
    if matrix is None or matrix.ndim != 2 or not matrix.size or len(matrix) != matrix.shape[1]:
        raise source.error(f"the {what.partition(';')[0]} are no square matrix of numbers")
    _warn_of_a_tile(source, matrix)
    np.fill_diagonal(matrix, 0.0)
    if lacking := np.count_nonzero(np.isinf(matrix)):
        warn(f"{source.label}: {lacking} entries have no route; those edges are forbidden")
    return from_matrix(
        source, matrix, options.symmetric, ids, f"{len(matrix)} places, by the {what}"
    )


def _warn_of_a_tile(source: Source, matrix: np.ndarray) -> None:
    """Warn of costs on the diagonal, unless they are one large number that bars staying put."""
    diagonal, finite = matrix.diagonal(), np.isfinite(matrix)
    costs = diagonal[finite.diagonal()]
    others = matrix[finite & ~np.eye(len(matrix), dtype=bool)]
    if costs.any() and not (costs.min() == costs.max() > others.max(initial=0)):
        warn(
            f"{source.label}: the diagonal is not zero, so the origins may not be the "
            "destinations. If this is one tile of a larger matrix, its bound means nothing: join "
            "the tiles first"
        )


def in_row_order(source: Source, rows: Any, origins: list[Any], destinations: list[Any]) -> Any:
    """Reorder the columns so that the destinations come in the order of the origins."""
    if origins == destinations:
        return rows
    down, across = list(map(str, origins)), list(map(str, destinations))
    if sorted(down) != sorted(across) or len(set(down)) < len(down):
        raise source.error("its origins and destinations are not the same places, so no tour fits")
    place = {name: k for k, name in enumerate(across)}
    return [[row[place[name]] for name in down] for row in rows]


def costs_of_elements(
    source: Source,
    rows: list[list[Any]],
    known: dict[str, Callable[[Any], Any]],
    options: ReadOptions,
) -> tuple[list[list[Any]], str]:
    """Take the costs from rows of elements, each an object or None where there is no route.

    `known` maps each kind of cost to the function that takes it from an element. Return the rows of
    costs, and their description with a {} for the service's name.
    """
    present = [key for key in known if any(x and key in x for row in rows for x in row)]
    key, others = chosen_costs(source, present, options)
    costs = [[None if x is None else known[key](x) for x in row] for row in rows]
    return costs, f"{key} of {{}}{others}"


def whole_index(number: Any) -> int:
    """Return an index, which a data frame may have turned into a float."""
    if int(number) != number:
        raise ValueError("no index")
    return int(number)


def from_places(source: Source, places: list[Any], options: ReadOptions, what: str) -> Stack:
    """Make a stack from coordinates with the longitude first, as these services write them."""
    array = as_array(places)
    if array is None or array.ndim != 2 or array.shape[1] != 2:
        raise source.error(f"the {what} are no pairs of longitude and latitude")
    return from_degrees(source, array[:, ::-1], options, what)


def driven(stack: Stack, start: int | None, end: int | None) -> Stack:
    """Make the instance an open path, unless its vehicle returns to the city where it starts."""
    if start is not None and start == end:
        return stack
    reading = f"{stack.reading}; an open path, as its vehicle does not return"
    return replace(stack, ends=Ends(start, end), reading=reading)
