"""Exact bounds and proved optima: python proofs.py FOLDER [small|large|tsplib|certificates]..."""

import json
import sys

import numpy as np
from common import lkh_seconds, timed, tsplib

import gpuhk
from gpuhk.formats.outputs.certificates import digest_of
from gpuhk.instances.random.families import RandomClass
from gpuhk.runtime.threads import Deadline
from gpuhk.tours.api import TourFinder
from gpuhk.tours.evidence import Evidence
from gpuhk.tours.results import TourOptions
from gpuhk.verify.optimality import verify_optimality

ROUNDS = 5


def small() -> None:
    """Throughput over LKH's ascent at the same N, on fresh instances in each round."""
    jobs = {
        "exact bound": lambda x, threads: gpuhk.batch(x, method="exact", threads=threads).settled,
        "proved optimum": lambda x, threads: gpuhk.solve(x, True, threads=threads).optimal,
    }
    for (name, job), counts in zip(
        jobs.items(), ((40000, 5000, 1600), (15000, 1200, 300)), strict=True
    ):
        for n, count in zip((20, 50, 100), counts, strict=True):
            times = []
            for seed in range(ROUNDS):
                points = RandomClass().draw(n, seed, 0, count).data
                assert job(points[:40], 2).all()
                runs = [timed(job, points, threads) for threads in (1, 2)]
                assert all(done.all() for done, _ in runs)
                times.append([lkh_seconds(n, 1500 // n), *(x / count for _, x in runs)])
            lkh, one, two = np.mean(times, axis=0)
            print(
                f"{name}, N = {n}: {1e3 * one:.3f} ms, {lkh / one:.1f} times LKH's rate", end="; "
            )
            print(f"a second thread gains {one / two:.2f}", flush=True)


def large() -> None:
    """Single uniform instances on one thread, in LKH's ascents at N = 1,000."""
    gpuhk.tour(RandomClass().draw(250, 1, 0, 1).instance(0), optimal=True)  # loads the kernels
    for n, count in ((500, 32), (1000, 8)):
        ascents = []
        for k, instance in enumerate(RandomClass().draw(n, 0, 0, count)):
            if k % 4 == 0:  # in turns with LKH, as a machine's speed drifts
                lkh = lkh_seconds(1000, 1)
            found, seconds = timed(gpuhk.tour, instance, True, time_limit=60 * lkh, threads=1)
            ascents.append(seconds / lkh if found.optimal else np.inf)
        proved = np.array([x for x in ascents if x < np.inf])
        print(f"uniform {n}: {len(proved)} of {count} proved within 60", end="; ")
        print(f"mean {proved.mean():.1f}, median {np.median(ascents):.1f}", flush=True)


def tsplib_files() -> None:
    for instance, _, optimum, _ in tsplib(0, 1002):
        found, seconds = timed(gpuhk.tour, instance, optimal=True, time_limit=120, threads=1)
        standing = "proved" if found.optimal else "unproved"
        off = f"{found.length - optimum:+g} off"
        print(f"{instance.name:10} {standing} in {seconds:6.2f} s, {off}", flush=True)


def certificates() -> None:
    for n, count in ((100, 50), (500, 8)):
        sizes, seconds = [], []
        for instance in RandomClass().draw(n, 0, 0, count):
            finder = TourFinder(TourOptions(True, 0, None, 1), Deadline(), evidence=Evidence())
            found = finder.bound_and_find(instance)
            claim = {"digest": digest_of(instance), "tour": found.order.tolist()}
            claim |= {"length": found.length} | finder.evidence.fields()
            text = json.dumps(claim, separators=(",", ":"))
            verdict, spent = timed(verify_optimality, instance, json.loads(text))
            assert verdict.optimal
            sizes.append(len(text) / 1e3)
            seconds.append(spent)
        print(f"N = {n}: {np.mean(sizes):.0f} kB on average and {max(sizes):.0f} at most", end="; ")
        print(f"checked in {np.mean(seconds):.3f} s and {max(seconds):.3f} s", flush=True)


PARTS = {"small": small, "large": large, "tsplib": tsplib_files, "certificates": certificates}
chosen, sys.argv[2:] = sys.argv[2:] or list(PARTS), []
for part in chosen:
    PARTS[part]()
