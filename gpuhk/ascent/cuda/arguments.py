"""The structs that pass between the host and the kernel.

Each is declared once, which gives both a NumPy dtype and a C++ declaration. The C++ asserts that
their sizes agree. Below, B is the number of instances and N the number of cities.
"""

from typing import Any

import numpy as np

from gpuhk.ascent.efforts import EFFORTS

# An outcome's *findings* are these bits. They say that the data are invalid or the matrix is not
# symmetric; that some cost forbids its edge; and that the costs need not be integers.
FAULTY, FORBIDDEN_EDGES, FRACTIONAL = 1, 2, 4

_STAGES = max(len(effort.stages) for effort in EFFORTS.values())
_TYPES: dict[str, Any] = {"int": np.int32, "float": np.float32, "double": np.float64}
_DECLARATIONS: list[str] = []


def _struct(name: str, *groups: tuple[str, str]) -> np.dtype:
    """Declare a struct, and return its dtype.

    Each group is a C type and the names of the fields of that type. "float x 4" is an array.
    """
    fields, lines = [], []
    for kind, names in groups:
        element, _, length = kind.partition(" x ")
        dtype = np.uint64 if element.endswith("*") else _TYPES[element]
        for field in names.split():
            fields.append((field, dtype, (int(length),) if length else ()))
            lines.append(f"    {element} {field}{f'[{length}]' if length else ''};\n")
    _TYPES[name] = np.dtype(fields, align=True)
    check = f"static_assert(sizeof({name}) == {_TYPES[name].itemsize});\n"
    _DECLARATIONS.append(f"struct {name} {{\n{''.join(lines)}}};\n{check}")
    return _TYPES[name]


OUTCOME = _struct(
    "Outcome",
    ("double", "value"),  # the latest proved bound, if `has_value`
    ("float", "progress"),
    ("int", "has_value is_done findings steps settled"),
)
# The fields of a `Metric`. `dim` is the number of axes, or N for a matrix. For `cost_work`, see
# `layout.py`. With `is_path`, city 0 is a `Dummy`, whose spokes to `start` and `end` are forced.
_struct(
    "Space",
    ("double", "divisor radius"),
    ("int", "dim norm rounding torus cost_work is_path start end"),
)
# The fields of `schedule.Schedule`, the number of stages, and two requests from the host.
_struct(
    "Schedule",
    (f"float x {_STAGES + 1}", "ends alpha_limits drifts"),
    (f"int x {_STAGES + 1}", "candidates"),
    ("float", "tolerance tick restart_tick slowdown first_size unit_scale unsettled"),
    ("int", "stages retries trusts_restarts directed"),
    ("int", "wraps_up"),  # go to the proof after the next checkpoint
    ("int", "shows_progress"),  # prove after every checkpoint
)
ARGUMENTS = _struct(
    "Arguments",
    ("const double*", "data"),  # (B, N, dim) points or costs
    ("float*", "matrices"),  # for the scaled costs: (B, N, N), or (B, 2, N, N) if asymmetric
    ("char*", "states work"),  # (B, STATE_BYTES), zero at first; and (B, hot_bytes + cold_bytes)
    ("double*", "penalties"),  # the output: (B, N), or (B, N, 2) if asymmetric; zero at first
    ("Outcome*", "outcomes"),  # (B,)
    ("Space", "space"),
    ("Schedule", "plan"),
    ("int", "count n hot_bytes cold_bytes budget"),  # the budget is work per instance and launch
)


def declarations() -> str:
    """Return the C++ source of all structs."""
    return "".join(_DECLARATIONS)


def fill(record: np.ndarray, **values: Any) -> None:
    """Set fields of a struct. Arrays may be shorter than their fields."""
    for name, value in values.items():
        if np.ndim(value):
            record[name][..., : len(value)] = value
        else:
            record[name] = value
