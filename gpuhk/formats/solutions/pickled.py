"""Chooses the tours or the lengths among a pickle's fields (see `io/fields.py`).

Names decide as in an .npz. A tuple's fields have none, so its tours are known as permutations, and
its lengths as the only numbers. Of `(cost, tour, time)`, which learned solvers write, the lengths
are the first.
"""

import re

import numpy as np

from gpuhk.formats.instances.arrays import NAMES_LENGTHS, names_tours
from gpuhk.formats.io.fields import Field, holds_tours, shape_of


def likely_tours(fields: dict[str, Field]) -> list[str]:
    named = [name for name in fields if names_tours(name.rpartition(".")[2])]
    usual: list[str] = [name for name in ("tours", "tour", "actions") if name in named]
    unnamed = [name for name in fields if not re.search("matri|dist|cost", name, re.IGNORECASE)]
    return usual[:1] or named or [name for name in unnamed if holds_tours(fields[name])]


def likely_lengths(fields: dict[str, Field]) -> list[str]:
    rows = [name for name, field in fields.items() if _could_be_lengths(field)]
    usual: list[str] = [name for name in ("lengths", "costs") if name in rows]
    named = [name for name in rows if NAMES_LENGTHS.search(name.rpartition(".")[2])]
    unnamed = [name for name in rows if name[-1:].isdecimal() and not holds_tours(fields[name])]
    if len(unnamed) == 2 and list(fields) == [unnamed[0], *likely_tours(fields), unnamed[1]]:
        unnamed = unnamed[:1]
    return usual[:1] or named or unnamed


def _could_be_lengths(field: Field) -> bool:
    return isinstance(field, np.ndarray) and sum(x > 1 for x in shape_of(field)) <= 1
