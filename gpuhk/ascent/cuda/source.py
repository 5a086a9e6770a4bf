"""The kernel's source text and compiler options.

The text starts with constants and structs that are generated from the Python modules, so that each
is defined only once.
"""

import re
from importlib import resources

from gpuhk.ascent import schedule
from gpuhk.ascent.cuda import arguments, layout
from gpuhk.ascent.cuda.layout import Variant
from gpuhk.instances import checks, metrics
from gpuhk.one_tree import rounding

# Fused multiply-add would round distances differently from the CPU, and break the two-sum. The
# approximate square root affects only float32, so it does not enter the proof.
OPTIONS = ("--std=c++17", "--fmad=false", "--prec-sqrt=false")


def kernel_name(variant: Variant) -> str:
    return f"ascend_{variant.name}"


def kernel_source(variant: Variant) -> str:
    """Return a variant's source as one text: CuPy's cache misses changes in included files."""
    team = "warp" if variant.in_warp else "block"
    storage = "registers" if variant.cities else "memory"
    folders = ("directed", team, storage) if variant.is_directed else (team, storage)
    code = _with_includes("ascent.cu", folders, set())
    name = f"#define KERNEL_NAME {kernel_name(variant)}\n"
    return _constants(variant) + arguments.declarations() + name + code


def _constants(variant: Variant) -> str:
    """Declare in C++ the variant's constants, and the public numeric constants of some modules."""
    lines = [
        f"constexpr int {name} = {int(value)};\n"
        for name, value in _variant_constants(variant).items()
    ]
    reals = {schedule: "float", rounding: "double", checks: "double"}
    for module in (schedule, layout, arguments, rounding, checks, metrics):
        for name, value in vars(module).items():
            if name.isupper() and not name.startswith("_") and isinstance(value, int | float):
                kind = "int" if isinstance(value, int) else reals[module]
                lines.append(f"constexpr {kind} {name} = {value!r};\n")
    return "".join(lines)


def _variant_constants(variant: Variant) -> dict[str, int]:
    return {
        "IN_WARP": variant.in_warp,
        "IN_SHARED": variant.cities > 0,
        "IS_PLAIN": variant.is_plain,
        "VARIANT_CITIES": variant.cities,
        "EDGES_PER_LANE": variant.edges_per_lane,
        "VARIANT_THREADS": variant.most_threads,
    }


def _with_includes(name: str, folders: tuple[str, ...], seen: set[str]) -> str:
    """Return a file's text with its includes expanded, each file only once.

    A file is looked for in the variant's own `folders` first, and then in `kernels` itself.
    """
    if name in seen:
        return ""
    seen.add(name)
    root = resources.files(__package__) / "kernels"
    path = next((root / x / name for x in folders if (root / x / name).is_file()), root / name)
    return re.sub(
        r'#include "(.+)"', lambda x: _with_includes(x[1], folders, seen), path.read_text()
    )
