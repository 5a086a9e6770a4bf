"""The ascent's constants by name, made changeable for `tune.py`.

A name is a path into `schedule.py` or `efforts.py`, such as `CLUSTER_FLOOR` or
`EFFORTS.default.stages.1.until`. An effort reaches the kernels as an argument, but Numba compiles a
module's floats into the machine code. Here each such float is loaded from memory instead, so a new
value needs no compilation. Those kernels are cached apart from the ordinary ones.
"""

import ctypes
import os
from collections.abc import Iterator
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core.base import BaseContext

from gpuhk.ascent import efforts, schedule
from gpuhk.runtime.jit import cache, preparing

_cells: dict[str, ctypes.c_double] = {}  # by the name of a float in `schedule.py`


class _Variable(float):
    """A float that compiled code loads from the address of a symbol."""

    symbol: str


def make_changeable() -> None:
    """Call this before any kernel is compiled or loaded."""
    os.environ["GPUHK_CACHE_DIR"] = f"{cache.cache_root()}/tuning"
    cache.cache_root.cache_clear()
    cache.readable_roots.cache_clear()
    preparing._process_count = lambda _: 1  # a child process would compile the plain floats
    for name, value in list(vars(schedule).items()):
        if name.isupper() and isinstance(value, float):
            _cells[name] = ctypes.c_double()
            binding.add_symbol(f"gpuhk_{name}", ctypes.addressof(_cells[name]))
            set_values({name: value})
    plain_constant = BaseContext.get_constant_generic

    def constant(context: BaseContext, builder: Any, kind: Any, value: Any) -> Any:
        if not isinstance(value, _Variable):
            return plain_constant(context, builder, kind, value)
        cell = builder.module.globals.get(value.symbol)
        cell = cell or ir.GlobalVariable(builder.module, ir.DoubleType(), value.symbol)
        return context.cast(builder, builder.load(cell), types.float64, kind)

    BaseContext.get_constant_generic = constant


def values() -> dict[str, float]:
    """Return every constant that can be changed, with its present value."""
    tables = {name: x for name, x in vars(efforts).items() if name.isupper()}
    return {name: cell.value for name, cell in _cells.items()} | dict(_numbers_in(tables, ""))


def set_values(chosen: dict[str, float]) -> None:
    for name, value in chosen.items():
        if name in _cells:
            _cells[name].value, variable = value, _Variable(value)
            variable.symbol = f"gpuhk_{name}"
            setattr(schedule, name, variable)
        else:
            table, *path = name.split(".")
            setattr(efforts, table, _replaced(getattr(efforts, table), path, value))


def _parts(table: Any) -> dict[str, Any]:
    """Return the entries of a dict, a named tuple or a tuple by their names."""
    table = table._asdict() if hasattr(table, "_asdict") else table
    return {
        str(key): x for key, x in (table.items() if isinstance(table, dict) else enumerate(table))
    }


def _numbers_in(table: Any, prefix: str) -> Iterator[tuple[str, float]]:
    for name, part in _parts(table).items():
        if isinstance(part, dict | tuple):
            yield from _numbers_in(part, f"{prefix}{name}.")
        elif abs(part) < float("inf"):
            yield prefix + name, part


def _replaced(table: Any, path: list[str], value: float) -> Any:
    """Return a copy of a table with another number at the end of the path."""
    if not path:
        return value
    parts = _parts(table)
    parts[path[0]] = _replaced(parts[path[0]], path[1:], value)
    if isinstance(table, dict):
        return dict(zip(table, parts.values(), strict=True))
    return type(table)(**parts) if hasattr(table, "_asdict") else tuple(parts.values())
