"""Reads tours that give each stop's position in the visit, which is the inverse of an order.

    stop, visit_order
    0,    0
    1,    2           is the tour 0, 2, 1
    2,    1

A column or array declares this by its name, and `--tour-as` says it of any tours.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gpuhk.formats.io.numbers import quoted
from gpuhk.formats.io.source import Source
from gpuhk.formats.solutions.types import Solutions, by_row
from gpuhk.runtime.errors import GpuhkError, warn

OPTION = "--tour-as"

_VISIT = r"(waypoint|visit(ing|ed)?|tour|route|trip|path|seq(uence)?|order|arrival|tsp)"
_NUMBER = r"(index|idx|number|num|no|nr)"
# These can only be positions.
_POSITIONS = re.compile(
    rf"(.* )?(positions?|pos|ranks?|steps?)( {_NUMBER}| in .*)?|{_VISIT} {_NUMBER}|visit"
)
# These are positions beside a column of stops, and could list the cities otherwise.
_ORDERS = re.compile(r"(.* )?(order|sequence|seq)( (in|of) .*)?")


def _words(name: str) -> str:
    """Return a name such as visitOrder or VISIT_ORDER as lower-case words."""
    return " ".join(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))


def names_positions(name: str) -> bool:
    words = _words(name)
    return bool(_POSITIONS.fullmatch(words)) and not re.match(r"(.* )?[xyz]\b", words)


def names_an_order(name: str) -> bool:
    return bool(_ORDERS.fullmatch(_words(name)))


def names_visits(name: str) -> bool:
    """Whether the name is like visit_order, which in a table numbers the visit of each row."""
    return names_an_order(name) and "visit" in name.lower()


def could_name(name: str) -> bool:
    return names_positions(name) or names_an_order(name)


def as_orders(
    source: Source, pieces: Iterator[Solutions], name: str, form: str | None
) -> Iterator[Solutions]:
    """Invert bare lists if they hold positions, as their name or the user's `form` says."""
    name = name.rpartition(".")[2]
    if form is None and names_visits(name):
        raise in_doubt(source, name)
    if form is None and names_positions(name):
        warn(f"{source.label}: {quoted(name)} is taken for each city's position in the tour")
        form = "positions"
    return map(inverted, pieces) if form == "positions" else pieces


def in_doubt(source: Source, name: str) -> GpuhkError:
    return source.error(
        f"{quoted(name)} could list the cities in the order of the tour, or give each city's "
        f"position in it: say which with {OPTION} cities or {OPTION} positions"
    )


def inverted(piece: Solutions) -> Solutions:
    """Return the tours of which the piece gives the positions, (B, K, N), counted from 0 or 1."""
    orders = np.argsort(piece.values, axis=2, kind="stable")
    ranks = np.take_along_axis(piece.values, orders, axis=2)
    are_sound = (np.diff(ranks, axis=2) == 1).all(axis=2) & np.isin(ranks[..., 0], (0, 1))
    if not are_sound.all():
        place = piece.place(*np.argwhere(~are_sound)[0])
        raise GpuhkError(f"{place}the positions do not count from 0 or 1, each of them once")
    return replace(piece, values=orders, renumber=by_row)
