"""Time and memory from ten thousand to a million cities, each size in a process of its own."""

import json
import tempfile
from pathlib import Path

import numpy as np
from common import command, lkh_seconds, timed

import gpuhk
from gpuhk.instances.families import RandomClass

print(f"LKH's ascent at N = 1,000: {lkh_seconds(1000, 3):.2f} s")
for family in ("uniform", "clustered"):
    gpuhk.bound(RandomClass(family).draw(20_000, 0, 0, 1).instance(0), "cpu")
    for n, repeats in ((10**4, 9), (10**5, 3), (10**6, 1)):
        instances = RandomClass(family).draw(n, 0, 0, repeats)
        seconds = np.median([timed(gpuhk.bound, x, "cpu")[1] for x in instances])
        output, _, peak = command(
            "batch", "--random", family, "-n", n, "--count", 1, "--json", "--backend", "cpu"
        )
        normalised = json.loads(output)["bound"] / n**0.5
        print(
            f"{family} {n:>9,}: {seconds:6.2f} s warm, {peak:5.0f} MB, "
            f"bound / sqrt(N) {normalised:.5f}",
            flush=True,
        )

_, seconds, peak = command(
    "batch", "--random", "matrix", "-n", 10_000, "--count", 2, "--backend", "cpu"
)
print(f"two matrices of 10,000 cities: {seconds:.1f} s, {peak:.0f} MB")
with tempfile.TemporaryDirectory() as folder:
    path = Path(folder) / "million.tsp"
    command("generate", "-n", 10**6, "--out", path)
    instance, seconds = timed(gpuhk.load, path)
    np.savetxt(path, instance.points, "%.3f", ",", header="x,y", comments="")
    print(
        f"reading a million cities: TSPLIB {seconds:.1f} s, CSV {timed(gpuhk.load, path)[1]:.1f} s"
    )
