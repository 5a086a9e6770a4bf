"""What one instance costs each CUDA kernel, counted without a GPU. It needs the extra `dev`.

python kernels.py [--json] [--profile] [--target 80] [N ...]
python kernels.py --resources    registers and spills of every variant
"""

import argparse
import json
import re
import sys
from collections import Counter
from functools import cache
from pathlib import Path

import numpy as np

from gpuhk.ascent.cuda.arguments import OUTCOME, fill
from gpuhk.ascent.cuda.launch import kernel_arguments
from gpuhk.ascent.cuda.layout import STATE_BYTES, VARIANTS, Layout, layout_of
from gpuhk.ascent.cuda.source import kernel_source
from gpuhk.ascent.efforts import schedule_for
from gpuhk.instances.random.families import RandomClass
from gpuhk.instances.stack import Stack

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.cuda.counting import Counts, counted
from tests.cuda.emulator import Kernel, build
from tests.cuda.resources import ARCHITECTURES, compile_for, occupancy

CITIES_IN_ALL = 1600  # of the uniform instances whose mean is taken
SHOWN_FUNCTIONS = 40

compiled = cache(compile_for)


def emulate(kernel: Kernel, stack: Stack, layout: Layout) -> float:
    """Return the mean count of steps."""
    count, arguments = (
        len(stack),
        kernel_arguments(stack, schedule_for("default", stack), layout, 1),
    )
    arrays = {
        "data": stack.data,
        "states": np.zeros((count, STATE_BYTES), np.uint8),
        "work": np.empty((count, layout.hot_bytes + layout.cold_bytes), np.uint8),
        "penalties": np.empty((count, stack.n)),
        "outcomes": np.zeros(count, OUTCOME),
    }
    fill(arguments, budget=2**31 - 1, **{name: x.ctypes.data for name, x in arrays.items()})
    shape = (-(-count // layout.instances), layout.threads, layout.shared_bytes)
    kernel.run(arguments.tobytes(), *shape, arrays.values())
    assert arrays["outcomes"]["is_done"].all()
    return arrays["outcomes"]["steps"].mean()


def by_function(source: str, by_place: Counter) -> Counter:
    """Sum up a count for each function, with that of the functions that it calls."""
    names, totals = [""], Counter()
    for line in source.split("\n"):
        found = re.search(r"__device__ [^(]*?(\w+)\(", line)
        names.append(found[1] if found else names[-1])
    for place, number in by_place.items():
        totals.update(dict.fromkeys({names[line] for line in place[1:]}, number))
    return totals


def show_profile(source: str, counts: Counts, instances: int) -> None:
    instructions = by_function(source, counts.instructions_by_place)
    passes = by_function(source, counts.passes_by_place)
    print(f"    {'function':24}{'instructions':>12}{'passes':>12}")
    for name, number in instructions.most_common(SHOWN_FUNCTIONS):
        print(f"    {name:24}{number / instances:12,.0f}{passes[name] / instances:12,.0f}")


def show_counts(target: int, n: int, as_json: bool, with_profile: bool) -> None:
    limits, stack = ARCHITECTURES[target], RandomClass().draw(n, 0, 0, -(-CITIES_IN_ALL // n))
    layout = layout_of(n, 2, limits.shared_limit, is_plain=True)
    source = kernel_source(layout.variant)
    code = compiled(source, target, "-lineinfo")
    kernel = build(source, "counting", min(target, 80))
    steps = emulate(kernel, stack, layout)
    counts = counted(source, code.cubin, kernel)
    row = {
        "target": f"sm_{target}",
        "n": n,
        "kernel": layout.variant.name,
        "steps": round(steps),
        "warp_instructions": round(counts.warp_instructions / len(stack)),
        "shared_accesses": round(counts.shared_accesses / len(stack)),
        "shared_passes": round(counts.shared_passes / len(stack)),
        "barriers": round(counts.barriers / len(stack) / (layout.threads // 32)),
        "registers": code.registers,
        "spilled_bytes": code.spilled_bytes,
        "shared_bytes": layout.shared_bytes,
        "occupancy": occupancy(limits, code.registers, layout.threads, layout.shared_bytes),
    }
    show(row, as_json)
    if with_profile:
        show_profile(source, counts, len(stack))


def show_resources(target: int, as_json: bool) -> None:
    for variant in VARIANTS:
        registers, spilled, _ = compile_for(kernel_source(variant), target)
        row = {"target": f"sm_{target}", "kernel": variant.name}
        show({**row, "registers": registers, "spilled_bytes": spilled}, as_json)


def show(row: dict, as_json: bool) -> None:
    print(json.dumps(row) if as_json else ", ".join(f"{k} {v}" for k, v in row.items()), flush=True)


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("sizes", nargs="*", type=int, default=[20, 50, 100, 200, 500, 1000])
parser.add_argument("--json", action="store_true")
parser.add_argument("--profile", action="store_true")
parser.add_argument("--resources", action="store_true")
parser.add_argument("--target", type=int, choices=ARCHITECTURES)
options = parser.parse_args()

for target in [options.target] if options.target else ARCHITECTURES:
    if options.resources:
        show_resources(target, options.json)
    else:
        for n in options.sizes:
            show_counts(target, n, options.json, options.profile)
