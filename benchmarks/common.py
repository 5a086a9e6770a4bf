"""What the benchmark scripts share. Most take a folder with tsplib/, hard/ and reference/."""

import csv
import os
import runpy
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

import gpuhk
from gpuhk.bench.lkh import run_lkh
from gpuhk.formats.outputs.generated import tsplib_lines
from gpuhk.instances.random.families import RandomClass

T = TypeVar("T")


class Known(NamedTuple):
    instance: gpuhk.Instance
    bound: float
    optimum: float
    concorde_seconds: float


def shared() -> Path:
    if len(sys.argv) != 2:
        sys.exit(f"usage: python {sys.argv[0]} FOLDER (with tsplib/, hard/ and reference/)")
    return Path(sys.argv[1])


def tsplib(fewest: int, most: int, folder: Path | None = None) -> list[Known]:
    folder = folder or shared()
    with open(folder / "reference" / "tsplib_hk.csv") as file:
        rows = [row for row in csv.DictReader(file) if fewest <= int(row["n"]) <= most]
    keys = ("hk", "optimum", "concorde_seconds")
    files = (gpuhk.load(folder / "tsplib" / f"{row['name']}.tsp") for row in rows)
    return [Known(x, *(float(row[k]) for k in keys)) for x, row in zip(files, rows, strict=True)]


def hard(folder: Path | None = None) -> list[tuple[gpuhk.Instance, float]]:
    """National, VLSI and clustered files on which an ascent is apt to stall."""
    folder = folder or shared()
    with open(folder / "reference" / "hard_hk.csv") as file:
        return [
            (gpuhk.load(folder / "hard" / f"{row['name']}.tsp"), float(row["hk"]))
            for row in csv.DictReader(file)
        ]


def tsplib_file(name: str) -> Path:
    return shared() / "tsplib" / f"{name}.tsp"


def random_classes() -> dict[tuple[str, int], list[tuple[gpuhk.Instance, float]]]:
    """The instances of random_hk.csv with their exact bounds, by class and size."""
    recipe = runpy.run_path(str(shared() / "reference" / "recipe.py"))["instance"]
    classes = defaultdict(list)
    with open(shared() / "reference" / "random_hk.csv") as file:
        for row in csv.DictReader(file):
            dim, n, torus = int(row["dim"]), int(row["n"]), row["torus"] == "1"
            data = recipe(row["family"], dim, n, int(row["seed"]))
            if row["family"] == "matrix":
                label, instance = "matrix", gpuhk.Instance.from_matrix(data)
            else:
                label = RandomClass(row["family"], dim, row["metric"], torus).label
                instance = gpuhk.Instance.from_points(data, row["metric"], torus)
            classes[label, n].append((instance, float(row["hk"])))
    return classes


def timed(work: Callable[..., T], *arguments: Any, **options: Any) -> tuple[T, float]:
    began = time.perf_counter()
    result = work(*arguments, **options)
    return result, time.perf_counter() - began


def lkh_seconds(n: int, count: int) -> float:
    """The mean time of LKH's ascent on uniform instances."""
    problems = ["\n".join(tsplib_lines(x)) + "\n" for x in RandomClass().draw(n, 0, 0, count)]
    return float(np.mean([result.seconds for result in run_lkh(problems)]))


def command(*words: Any, **environment: str) -> tuple[str, float, float]:
    """Run gpuhk in a new process: its output, its seconds, and its peak memory in MB."""
    began, line = time.perf_counter(), [sys.executable, "-m", "gpuhk_cli", *map(str, words)]
    with subprocess.Popen(
        line,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
        env=os.environ | environment,
    ) as child:
        output = child.stdout.read()
        peak = os.wait4(child.pid, 0)[2].ru_maxrss
    return output, time.perf_counter() - began, peak * 1024 / 1e6
