"""Time and memory from ten thousand to a million cities, and bound / sqrt(N)."""

import json
import tempfile
from pathlib import Path

import numpy as np
from common import command, lkh_seconds, timed

import gpuhk
from gpuhk.instances.families import RandomClass

# Children come first: their peak memory would count that of a parent that has grown.
for family in ("uniform", "clustered"):
    for n in (10**4, 10**5, 10**6):
        options = ("--random", family, "-n", n, "--count", 1, "--json", "--backend", "cpu")
        output, seconds, peak = command("batch", *options)
        normalised = json.loads(output)["bound"] / n**0.5
        print(f"{family} {n:>9,}: {seconds:5.1f} s, {peak:5.0f} MB, {normalised:.5f}", flush=True)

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

print(f"LKH's ascent at N = 1,000: {lkh_seconds(1000, 3):.2f} s")
for family in ("uniform", "clustered"):
    for n, repeats in ((10**4, 9), (10**5, 3)):
        instances = RandomClass(family).draw(n, 0, 0, repeats)
        seconds = np.median([timed(gpuhk.bound, x, "cpu")[1] for x in instances])
        print(f"{family} {n:>9,}: {seconds:.2f} s in a warm process", flush=True)
