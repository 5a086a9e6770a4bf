"""Makes NumPy's arrays and numbers from what a pickle says about them.

A pickle holds an array as calls, which `pickle.load` would import and make:

    array = _reconstruct(ndarray, (0,), "b")     then BUILD with (1, shape, dtype, fortran, bytes)
    array = _frombuffer(bytes, dtype, shape, order)                                  in protocol 5
    dtype = dtype("f8", False, True)             then BUILD with (3, byte order, ...)
    number = scalar(dtype, bytes)

NumPy's own functions trust these arguments, so they are never called. `STAND_INS` has a function
for each name, which checks the arguments and views the bytes as an array. Arguments that do not fit
raise TypeError or ValueError.
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

_READABLE = re.compile(r"f[248]|[iu][1248]|b1|O[48]?|[US]\d{1,6}")
_OTHER_KINDS = {"c": "complex numbers", "M": "dates", "m": "time spans", "V": "structured records"}
_MOST_AXES = 32


class Unwanted(Exception):
    """The pickle asks for something other than plain data. The argument names it."""


@dataclass
class PickledDtype:
    code: str  # such as f8
    byte_order: str = "="

    def build(self, state: list[Any]) -> None:
        self.byte_order = _text(state[1])
        if self.byte_order not in ("<", ">", "=", "|"):
            raise ValueError("no byte order")

    def values_in(self, data: bytes) -> np.ndarray:
        """Return the bytes as a flat array, without a copy. Text comes as an array of objects."""
        dtype = np.dtype(self.byte_order + self.code)
        if dtype.kind != "U":
            return np.frombuffer(data, dtype)
        # NumPy would not check the characters.
        text = data.decode("utf-32-be" if self.byte_order == ">" else "utf-32-le")
        width = dtype.itemsize // 4
        words = [text[k : k + width].rstrip("\0") for k in range(0, len(text), width)]
        return np.array(words, object)


@dataclass
class PickledArray:
    """An array, which a pickle may refer to before it gives the content."""

    array: np.ndarray | None = None

    def build(self, state: list[Any]) -> None:
        shape, dtype, is_fortran, data = state[-4:]
        self.array = _array(data, dtype, shape, "F" if is_fortran else "C")


def _array(data: Any, dtype: Any, shape: Any, order: str) -> np.ndarray:
    if not isinstance(dtype, PickledDtype) or not isinstance(shape, list):
        raise TypeError("no dtype or no shape")
    if len(shape) > _MOST_AXES or not all(type(x) is int and x >= 0 for x in shape):
        raise ValueError("no shape")
    if not math.prod(shape):
        return np.empty(0)
    if dtype.code.startswith("O") and isinstance(data, list):
        return np.fromiter(data, object, len(data)).reshape(shape)  # always listed row by row
    if dtype.code.startswith("O") or not isinstance(data, bytes):
        raise TypeError("the content does not fit the dtype")
    return dtype.values_in(data).reshape(shape, order="F" if order == "F" else "C")


def _dtype(code: Any, *_: Any) -> PickledDtype:
    code = _text(code)
    if not _READABLE.fullmatch(code):
        raise Unwanted(f"an array of {_OTHER_KINDS.get(code[:1], repr(code[:20]))}")
    return PickledDtype(code)


def _reconstruct(*_: Any) -> PickledArray:
    return PickledArray()


def _from_buffer(data: Any, dtype: Any, shape: Any, order: Any, axes: Any = None) -> PickledArray:
    """Read an array of protocol 5. NumPy 2.3 and later give `axes` for one that is transposed."""
    array = _array(data, dtype, shape, _text(order))
    return PickledArray(array if axes is None or not array.size else array.transpose(axes))


def _scalar(dtype: Any, data: Any) -> Any:
    return _array(data, dtype, [], "C").item() if data else ""


def _latin1_bytes(text: Any = "", encoding: Any = "latin1") -> bytes:
    """Return the bytes that Python 3 writes as text in protocols 0 to 2."""
    if not isinstance(text, str) or _text(encoding) != "latin1":
        raise ValueError("no bytes")
    return text.encode("latin1")


def _ndarray(*_: Any) -> None:
    raise TypeError("the class is only named, and never called")


def _text(word: Any) -> str:
    """Return a string of Python 3, or of Python 2, whose strings are bytes."""
    if not isinstance(word, str | bytes):
        raise TypeError("no text")
    return word if isinstance(word, str) else word.decode("latin1")


_CORES = ("numpy.core", "numpy._core")  # in NumPy 1 and 2
STAND_INS: dict[str, Callable[..., Any]] = {
    "numpy.ndarray": _ndarray,
    "numpy.dtype": _dtype,
    **{f"{core}.multiarray._reconstruct": _reconstruct for core in _CORES},
    **{f"{core}.multiarray.scalar": _scalar for core in _CORES},
    **{f"{core}.numeric._frombuffer": _from_buffer for core in _CORES},
    "_codecs.encode": _latin1_bytes,
    "__builtin__.bytes": _latin1_bytes,
    "builtins.bytes": _latin1_bytes,
}
