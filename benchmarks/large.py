"""Time and memory from ten thousand to a million cities, and bound / sqrt(N).

The machine's speed drifts, so each ratio is taken within a round, and the median is shown.

A virtual machine is slow to supply memory that has not been used of late. So a million uniform
cities are also timed straight after another million, and only such times are compared by threads.
"""

import json
import tempfile
from pathlib import Path

import numpy as np
from common import command, lkh_seconds, timed

import gpuhk
from gpuhk.instances.random.families import RandomClass

ROUNDS = 5


def seconds_for(family: str, n: int, seed: int, threads: int = 2) -> float:
    instances = RandomClass(family).draw(n, seed, 0, min(10, max(1, 500_000 // n)))
    return float(np.mean([timed(gpuhk.bound, x, "cpu", threads=threads)[1] for x in instances]))


def one_round(seed: int) -> dict[str, float]:
    lkh = lkh_seconds(1000, 2)
    times = {
        (family, n): seconds_for(family, n, seed)
        for family in ("clustered", "uniform")
        for n in (10**4, 10**5, 10**6)
    }
    million = times["uniform", 10**6]
    again, alone = (seconds_for("uniform", 10**6, seed, threads) for threads in (2, 1))
    return {f"{family} {n:,}, seconds": x for (family, n), x in times.items()} | {
        "LKH's ascent at N = 1,000, seconds": lkh,
        "a million over that": million / lkh,
        "the same, after another million": again / lkh,
        "a million over 100,000": million / times["uniform", 10**5],
        "gain from the second thread": alone / again,
        "clustered over uniform": times["clustered", 10**6] / million,
    }


# Children come first: their peak memory would count that of a parent that has grown.
command("batch", "--random", "clustered", "-n", 10**5, "--count", 1, "--backend", "cpu")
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
    path, certificate = Path(folder) / "million.tsp", Path(folder) / "million.json"
    command("generate", "-n", 10**6, "--out", path)
    command("bound", path, "--backend", "cpu", "--certificate", certificate)
    print("{} in {:.0f} s and {:.0f} MB".format(*command("verify", path, certificate)))
    instance, seconds = timed(gpuhk.load, path)
    np.savetxt(path, instance.points, "%.3f", ",", header="x,y", comments="")
    print(
        f"reading a million cities: TSPLIB {seconds:.1f} s, CSV {timed(gpuhk.load, path)[1]:.1f} s"
    )

for n in (10**4, 10**5):
    seconds_for("clustered", n, 0)
rounds = [one_round(seed) for seed in range(1, ROUNDS + 1)]
for name in rounds[0]:
    print(f"{name:36} {np.median([x[name] for x in rounds]):6.2f}")
