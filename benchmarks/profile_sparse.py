"""Where the sparse path's time goes, and which of its loops the compiler vectorised.

The profile is of a large instance, whose driver runs as Python and so shows each kernel.
"""

import cProfile
import pstats
import re

import numba

import gpuhk
from gpuhk.ascent.choice import choose
from gpuhk.ascent.cpu.sparse import graph, step
from gpuhk.ascent.protocol import new_monitor
from gpuhk.ascent.stacks import bound_stack
from gpuhk.geometry import search
from gpuhk.instances.families import RandomClass

stack, choice = RandomClass().draw(16_000, 0, 0, 10), choose("cpu", 1)
gpuhk.bound(stack.instance(0), "cpu")
with cProfile.Profile() as profile:
    bound_stack(stack, choice, "default", new_monitor())
stats = pstats.Stats(profile).get_stats_profile()
for name, spent in sorted(stats.func_profiles.items(), key=lambda x: -x[1].tottime)[:10]:
    print(f"{name:24} {spent.tottime / stats.total_tt:4.0%}")

for kernel in (step.move_cities, step.measure, graph._span_blocks, search._search_some):
    fresh = numba.njit(error_model="numpy")(kernel.py_func)  # cached code has no listing
    fresh.compile(kernel.signatures[0])
    packed = re.findall(
        r"\bv(?:add|sub|mul|min|max|sqrt)pd\b", fresh.inspect_asm(kernel.signatures[0])
    )
    print(f"{kernel.__name__:24} {len(packed)} packed float instructions")
