"""Default tours against the optimum and a full run of LKH, and the time of proofs."""

import numpy as np
from common import lkh_seconds, timed, tsplib, tsplib_file

import gpuhk
from gpuhk.bench.lkh import run_lkh
from gpuhk.instances.families import RandomClass
from gpuhk.tours.lengths import measure

LKH_SECONDS = 10  # of search in its one run, which follows its ascent

instances = list(RandomClass().draw(100, 0, 0, 100))
gpuhk.tour(instances[0], optimal=True)
best, seconds = zip(*(timed(gpuhk.tour, x, optimal=True) for x in instances), strict=True)
excess = [gpuhk.tour(x).length / y.length - 1 for x, y in zip(instances, best, strict=True)]
median = np.median(seconds)
print(f"uniform 100: default {100 * np.mean(excess):.4f}% above optimal")
print(
    f"proofs: median {median:.3f} s, {median / lkh_seconds(100, 40):.1f} times LKH's ascent",
    flush=True,
)

proofs = [
    timed(gpuhk.tour, x, optimal=True, time_limit=20) for x in RandomClass().draw(316, 0, 0, 7)
]
print(
    "uniform 316, proofs:",
    *(f"{s:.1f} s" if x.optimal else "unproved" for x, s in proofs),
    flush=True,
)

excess = []
for instance, _, optimum, _ in tsplib(1000, 6000):
    ours, seconds = timed(gpuhk.tour, instance)
    excess.append(100 * (ours.length / optimum - 1))
    line = f"{instance.name:9} {excess[-1]:.2f}% in {seconds:4.1f} s"
    if instance.points is not None:  # elkai reads no triangular matrix
        text = tsplib_file(instance.name).read_text()
        (lkh,) = run_lkh([text], f"RUNS = 1\nTIME_LIMIT = {LKH_SECONDS}\n")
        theirs = 100 * (measure(instance, lkh.tour) / optimum - 1)
        line += f"; LKH {theirs:.2f}% in {lkh.seconds:4.1f} s"
    print(line, flush=True)
print(f"TSPLIB: mean {np.mean(excess):.2f}%, worst {max(excess):.2f}%")

large, seconds = timed(gpuhk.tour, RandomClass().draw(100_000, 0, 0, 1).instance(0))
print(f"uniform 100,000: {large.gap_percent:.2f}% above the bound in {seconds:.0f} s")
