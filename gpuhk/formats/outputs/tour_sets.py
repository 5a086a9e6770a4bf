"""Writes a data set's tours one at a time, as an .npy array or as lines of text.

The array has the shape (B, N), and counts cities from 0. A line holds an instance, the word
`output` and the closed tour or the open path, counted from 1, as `formats/instances/lines.py` reads
it.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy

from gpuhk.formats.io.atomic import atomic_file
from gpuhk.instances.instance import Instance
from gpuhk.runtime.errors import GpuhkError

# A writer takes an instance and its tour, as indices of cities from 0.
TourWriter = Callable[[Instance, np.ndarray], None]


@contextmanager
def tour_set_file(path: Path) -> Iterator[TourWriter]:
    """Yield the writer that the path's suffix selects. The file appears when the block ends."""
    with atomic_file(path) as file, TOUR_SET_WRITERS[path.suffix.lower()](file, path) as write:
        yield write


@contextmanager
def _array(file: BinaryIO, path: Path) -> Iterator[TourWriter]:
    """Write the tours as an array, whose header is written again at the end with their count.

    NumPy pads a header so that the first axis can grow without moving the data.
    """
    count, n = 0, 0

    def write_header() -> None:
        file.seek(0)
        header = {"descr": "<i8", "fortran_order": False, "shape": (count, n)}
        npy.write_array_header_1_0(file, header)

    def write(instance: Instance, order: np.ndarray) -> None:
        nonlocal count, n
        if not count:
            n = instance.n
            write_header()
        if instance.n != n:
            raise GpuhkError(
                f"{path} holds tours of {n:,} cities, and {instance.name} has {instance.n:,}: "
                "for several sizes, write a .txt"
            )
        file.write(_ranks(instance, 0)[order].astype("<i8").tobytes())
        count += 1

    yield write
    write_header()


@contextmanager
def _lines(file: BinaryIO, _: Path) -> Iterator[TourWriter]:
    def write(instance: Instance, order: np.ndarray) -> None:
        ranks = _ranks(instance, 1)
        data = instance.data[np.argsort(ranks)]
        if instance.points is None:
            data = data[:, np.argsort(ranks)]
        cities = 1 + ranks[order if instance.path else np.r_[order, order[0]]]
        words = [*map(repr, data.ravel().tolist()), "output", *map(str, cities.tolist())]
        file.write(f"{' '.join(words)}\n".encode())

    yield write


def _ranks(instance: Instance, first: int) -> np.ndarray:
    """Return each city's number from 0, for a file that counts cities from `first`.

    That is normally its index. But if the instance's ids are those very numbers in another order, a
    reader would take the numbers for ids. Then it is the city's id less `first`.
    """
    places, ids = np.arange(instance.n), instance.city_ids - first
    return ids if np.array_equal(np.sort(ids), places) else places


TOUR_SET_WRITERS = {".npy": _array, ".txt": _lines}
