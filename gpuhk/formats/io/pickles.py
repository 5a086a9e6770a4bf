"""Reads a pickle of plain data as a nested value in which blocks of numbers are arrays.

    [[[0.1, 0.2], [0.3, 0.4]], ...]       an array of shape (B, 2, 2)
    [(7.5, [0, 2, 1], 0.3), ...]          a list of lists [7.5, array([0, 2, 1]), 0.3]

`unpickler.py` runs the pickle. Its result may hold one part many times, or hold itself. So a small
file can stand for a huge value, and each part is charged to a budget as often as it occurs.
"""

import re
from itertools import chain
from typing import Any

import numpy as np

from gpuhk.formats.io.nested import DEEPEST
from gpuhk.formats.io.pickled_arrays import PickledArray
from gpuhk.formats.io.refusals import TORCH_SIGNATURE
from gpuhk.formats.io.source import Source, document_limit, too_big, unpacked_limit
from gpuhk.formats.io.unpickler import OBJECT_BYTES, Budget, as_text, unpickled
from gpuhk.runtime.machine import require_memory

# From protocol 2 on, a pickle declares itself. An older one is known by its first opcodes.
_OPENINGS = (
    rb"\x80[\x02-\x05]",
    # A name, such as that of the function that makes an array.
    rb"\(*cnumpy[\w.]*\r?\n",
    rb"\(*c[\w.]+\r?\n[\w.]+\r?\n(p[01]\r?\n|q[\0\1]|\(*(S['\"]|V.*?\nt|[XU].\0|t?R))",
    rb"\(+i[\w.]+\r?\n\w+\r?\n[p(.]",
    # A list, a dict or a tuple in protocol 0.
    rb"\(+[ld](p[01]\r?\n|\(+[ldFIL]|[FIL]-?\d|S'|V\w+\r?\n|cnumpy)",
    rb"\(+([FIL]-?\d[-+.\deL]*\r?\n|S'[^\n]*'\r?\n|V[^\n]*\np[01]\r?\n)",
    # The same in protocol 1.
    rb"\(*[\]}](q[\0\1]|[\]}(]*+[GKMJXUc])",
    rb"\(+(G[\0?@A\xbf\xc0\xc1].{7}[\](GKMcq]|[XU][\0-\x1f])",
    rb"\(+(K.|M..|J....)+([\](t]q?[\0\1]|cnumpy)",
)
_NUMBERS = {int, float}
_MOST_AXES = 4  # lists that are nested more deeply stay lists


def is_pickle(source: Source) -> bool:
    """Whether the file is a pickle. PyTorch's old files begin as one, and do not count."""
    is_torch = re.match(TORCH_SIGNATURE, source.head, re.DOTALL)
    return not is_torch and any(re.match(x, source.head, re.DOTALL) for x in _OPENINGS)


def read_pickle(source: Source) -> Any:
    """Return the file's value. Several pickles in a row make one list, as JSON lines do.

    It consists of lists, dicts with keys of text, arrays of real numbers, numbers, text and None.
    """
    values = unpickled(source, _all_bytes(source))
    return _Packer(source).packed(values[0] if len(values) == 1 else values, 0)


def _all_bytes(source: Source) -> bytes:
    pieces, size = [], 0
    while piece := source.stream.read(1 << 24):
        size += len(piece)
        if size > unpacked_limit():
            raise too_big(source.label)
        require_memory(2 * size, f"{source.label}: unpickling it")
        pieces.append(piece)
    return b"".join(pieces)


def as_lists(source: Source, value: Any) -> Any:
    """Return a value from `read_pickle` as JSON would give it, with lists in place of arrays."""
    budget = Budget(source, document_limit())

    def unpacked(part: Any) -> Any:
        budget.charge(OBJECT_BYTES * (2 * part.size if isinstance(part, np.ndarray) else 1))
        if isinstance(part, dict):
            return {key: unpacked(x) for key, x in part.items()}
        if isinstance(part, list):
            return list(map(unpacked, part))
        return part.tolist() if isinstance(part, np.ndarray) else part

    return unpacked(value)


def stacked(items: list[Any]) -> Any:
    """Return numbers, or arrays of one shape, as one array. Return other items as they are."""
    kinds = set(map(type, items))
    if kinds and kinds <= _NUMBERS:
        return np.array(items, float)
    are_alike = kinds == {np.ndarray} and len({x.shape for x in items}) == 1
    return np.array(items) if are_alike and items[0].ndim < _MOST_AXES else items


class _Packer:
    """Turns the blocks of numbers in an unpickled value into arrays, within the limits."""

    def __init__(self, source: Source) -> None:
        self._source, self._budget = source, Budget(source, unpacked_limit())
        # By its id, each part that is done, with its result, its charge and its depth. Holding the
        # part keeps its id from being used again.
        self._done: dict[int, tuple[Any, Any, int, int]] = {}

    def packed(self, part: Any, depth: int) -> Any:
        if isinstance(part, int | float | None):
            self._budget.charge(OBJECT_BYTES)
            return part
        if depth >= DEEPEST:
            raise self._source.error(
                f"it is nested more than {DEEPEST} levels deep, or holds itself"
            )
        # A part that comes again at a greater depth may now reach too deep.
        if (done := self._done.get(id(part))) and depth <= done[3]:
            self._budget.charge(done[2])
            return done[1]
        before = self._budget.spent
        self._budget.charge(OBJECT_BYTES)
        result = self._converted(part, depth + 1)
        self._done[id(part)] = part, result, self._budget.spent - before, depth
        return result

    def _converted(self, part: Any, depth: int) -> Any:
        if isinstance(part, list):
            return self._list(part, depth)
        if isinstance(part, dict):
            self._budget.charge(sum(map(len, part)))
            return {key: self.packed(x, depth) for key, x in part.items()}
        if isinstance(part, str | bytes):
            self._budget.charge(len(part))
            return part if isinstance(part, str) else as_text(part)
        if not isinstance(part, PickledArray) or part.array is None:
            raise self._source.error("the pickle holds a part of NumPy that is no array or number")
        array = part.array
        if array.dtype.kind in "fiu" and array.ndim and array.size:
            self._budget.charge(8 * array.size)
            return array
        self._budget.charge(OBJECT_BYTES * array.size * array.ndim)
        return self.packed(array.tolist(), depth)

    def _list(self, items: list[Any], depth: int) -> Any:
        kinds = set(map(type, items))
        if kinds and kinds <= _NUMBERS:
            self._budget.charge(8 * len(items))
            return np.array(items, float)
        if kinds == {list} and (table := self._table(items)) is not None:
            return table
        parts = [self.packed(item, depth) for item in items]
        return stacked(parts)

    def _table(self, rows: list[list[Any]]) -> np.ndarray | None:
        """Return rows of equally many numbers as an array, at once. Otherwise return None."""
        if len(set(map(len, rows))) > 1 or not rows[0] or set(map(type, rows[0])) - _NUMBERS:
            return None
        self._budget.charge(8 * len(rows) * len(rows[0]))
        cells = list(chain.from_iterable(rows))
        if set(map(type, cells)) - _NUMBERS:
            return None
        return np.array(cells, float).reshape(len(rows), -1)
