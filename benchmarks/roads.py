"""A tour and its walk on a million junctions, by kind of file: python roads.py [STOPS [FILE...]]

The roads are a grid of 1,000 by 1,000 with random lengths, and the lists have each one both ways.
"""

import json
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from common import command
from scipy import sparse

SIDE = 1000
# For each file: its first line, the form of a road, and the form of a stop.
LISTS = {
    "numbers.csv": ("from,to,length", "{},{},{}", "{}"),
    "names.csv": ("from,to,length", "junction {},junction {},{}", "junction {}"),
    "dimacs.gr": (f"p sp {SIDE**2} {4 * SIDE * (SIDE - 1)}", "a {} {} {}", "{}"),
    "networkx.edgelist": ("# roads", "{} {} {{'weight': {}}}", "{}"),
}


def write_files(folder: Path, count: int) -> None:
    dice, grid = np.random.default_rng(0), np.arange(SIDE**2).reshape(SIDE, SIDE)
    tails = np.r_[grid[:, :-1].ravel(), grid[:-1].ravel()]
    heads = np.r_[grid[:, 1:].ravel(), grid[1:].ravel()]
    lengths = dice.uniform(10, 90, len(tails)).round(2)
    roads = sparse.coo_array((np.r_[lengths, lengths], (np.r_[tails, heads], np.r_[heads, tails])))
    stops = dice.choice(SIDE**2, count, replace=False)
    sparse.save_npz(folder / "sparse.npz", roads.tocsr(), compressed=False)
    np.savetxt(folder / "sparse.npz.stops", stops, "%d")
    columns = (roads.row + 1).tolist(), (roads.col + 1).tolist(), roads.data.tolist()
    for name, (first, road, stop) in LISTS.items():
        (folder / name).write_text("\n".join([first, *map(road.format, *columns)]))
        (folder / f"{name}.stops").write_text("\n".join(map(stop.format, stops + 1)))


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    with tempfile.TemporaryDirectory() as folder:
        with ProcessPoolExecutor(1) as pool:  # a command's peak memory starts from this process's
            pool.submit(write_files, Path(folder), count).result()
        for name in sys.argv[2:] or ("sparse.npz", *LISTS):
            path, walk = Path(folder, name), Path(folder, "walk.csv")
            words = ("tour", path, "--stops", f"{path}.stops", "--walk", walk, "--json")
            output, seconds, megabytes = command(*words)
            length = json.loads(output)["length"]
            print(f"{name}: length {length:.2f}, {seconds:.0f} s, {megabytes:,.0f} MB")
