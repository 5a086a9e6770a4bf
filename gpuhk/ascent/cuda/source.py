"""The kernels' source and compiler options. Constants come from Python, so they stand once."""

import re
from importlib import resources

from gpuhk.ascent import schedule
from gpuhk.ascent.cuda import layout
from gpuhk.geometry import proof
from gpuhk.instances import checks, metrics

KERNELS = ("ascend_in_shared", "ascend_in_global", "embed_on_sphere")
# Fused multiply-add would round distances differently from the CPU, and break the two-sum.
OPTIONS = ("--std=c++17", "--fmad=false")


def kernel_source() -> str:
    """One text, as CuPy's cache does not notice a change in an included file."""
    return _constants() + _with_includes("ascent.cu", set())


def _constants() -> str:
    lines = []
    for module, real in (
        (schedule, "float"),
        (layout, "float"),
        (proof, "double"),
        (checks, "double"),
        (metrics, "double"),
    ):
        for name, value in vars(module).items():
            if name.isupper() and not name.startswith("_") and isinstance(value, int | float):
                lines.append(
                    f"constexpr {'int' if isinstance(value, int) else real} {name} = {value!r};\n"
                )
    return "".join(lines)


def _with_includes(name: str, seen: set[str]) -> str:
    if name in seen:
        return ""
    seen.add(name)
    text = (resources.files(__package__) / name).read_text()
    return re.sub(r'#include "(.+)"', lambda include: _with_includes(include[1], seen), text)
