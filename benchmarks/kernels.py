"""Registers, shared memory and theoretical occupancy of each CUDA kernel. Needs no GPU."""

from gpuhk.ascent.cuda.layout import layout_of
from gpuhk.bench.resources import ARCHITECTURES, compile_for, occupancy

print("target  kernel                 N  threads  registers  spilled  shared bytes  occupancy")
for number, limits in ARCHITECTURES.items():
    usage = compile_for(number)
    launches = [(n, layout_of(n, 2, limits.shared_limit)) for n in (20, 100, 316, 1000, 10_000)]
    rows = [(x.kernel, n, x.threads, x.shared_bytes) for n, x in launches]
    for kernel, n, threads, shared in (*rows, ("embed_on_sphere", 100, 128, 0)):
        registers, spilled = usage[kernel]
        share = occupancy(limits, registers, threads, shared)
        print(
            f"sm_{number:<4} {kernel:17}{n:7}{threads:9}"
            f"{registers:11}{spilled:9}{shared:14}{share:11.0%}"
        )
