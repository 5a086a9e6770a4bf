"""Open paths beside closed tours: python paths.py [batches|million]..."""

import resource
import sys

import numpy as np
from common import timed

import gpuhk
from gpuhk.instances.random.families import RandomClass

ROUNDS = 9
KINDS = {"tour": {}, "free": {"path": True}, "start": {"start": 0}, "both": {"start": 0, "end": 1}}
CASES = [("uniform", 20, 20_000), ("uniform", 100, 2000), ("uniform", 1000, 40)]
CASES += [("clustered", 100, 300), ("matrix", 100, 300), ("asymmetric", 100, 60)]


def batches() -> None:
    """The median time over that of tours, in rounds taken in turns, and the mean shortfall."""
    for family, n, count in CASES:
        data = RandomClass(family).draw(n, 0, 0, count).data
        seconds, shortfalls = np.empty((len(KINDS), ROUNDS)), []
        for ends in KINDS.values():
            exact = gpuhk.batch(data, method="exact", **ends).values
            shortfalls.append(
                100 * np.mean(1 - gpuhk.batch(data, backend="cpu", **ends).values / exact)
            )
        for turn in range(ROUNDS):
            for k, ends in enumerate(KINDS.values()):
                seconds[k, turn] = timed(gpuhk.batch, data, backend="cpu", threads=1, **ends)[1]
        rows = zip(KINDS, np.median(seconds / seconds[0], axis=1), shortfalls, strict=True)
        print(f"{family} {n}:", *(f"{x} {ratio:.2f}, {short:.4f}%;" for x, ratio, short in rows))


def million() -> None:
    points = RandomClass().draw(10**6, 0, 0, 1).data[0]
    gpuhk.bound(gpuhk.Instance.from_points(points[:20_000]), "cpu")  # loads the kernels
    for kind, ends in KINDS.items():
        found, seconds = timed(gpuhk.bound, gpuhk.Instance.from_points(points, **ends), "cpu")
        print(f"{kind}: {found.value:.4f} in {seconds:.1f} s, settled {found.settled}")
    print(f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB")


PARTS = {"batches": batches, "million": million}
chosen, sys.argv[1:] = sys.argv[1:] or list(PARTS), []
for part in chosen:
    PARTS[part]()
