"""The paper's Figure 2: the gaps of TSPLIB files against their known optima."""

import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from gpuhk.formats.loading import files_in, load, text_of
from gpuhk.formats.source import opened
from gpuhk.formats.tours import read_tours
from gpuhk.instances.stack import Stack
from gpuhk.runtime.errors import GpuhkError, GpuhkWarning
from gpuhk.runtime.machine import thread_count
from gpuhk.study.optima import TSPLIB_OPTIMA
from gpuhk.tours.gaps import measure
from gpuhk.tours.lengths import gap_percent


class LibraryGap(NamedTuple):
    name: str
    n: int
    bound: float
    optimum: float

    @property
    def gap(self) -> float:
        return gap_percent(self.optimum, self.bound)


def library_gaps(folder: Path, optima: Path | None, threads: int | None) -> list[LibraryGap]:
    """An optimum comes from the given file, else an .opt.tour, else the published ones."""
    from gpuhk.lp.api import exact_stream

    given, known = _read_optima(optima) if optima else {}, {}

    def stacks() -> Iterator[Stack]:
        for file in map(Path, files_in(folder, (".tsp",))):
            try:
                instance = load(file)
                tour, name = file.with_name(f"{instance.name}.opt.tour"), instance.name
                if name not in given and tour.exists():
                    known[name] = measure(instance, next(read_tours(tour, instance.n), None))
                elif name in given or name in TSPLIB_OPTIMA:
                    known[name] = given[name] if name in given else TSPLIB_OPTIMA[name]
                else:
                    raise GpuhkError(f"{file}: its optimum is not known: give it with --optima")
                yield Stack.of([instance])
            except GpuhkError as error:
                _left_out(error)

    gaps = []
    for ((name, n, result),) in exact_stream(stacks(), "auto", None, thread_count(threads)):
        if isinstance(result, GpuhkError):
            _left_out(result)
        elif known[name] < result.value:
            _left_out(f"{name}: the optimum {known[name]:g} is below the bound")
        else:
            gaps.append(LibraryGap(name, n, result.value, known[name]))
    return sorted(gaps, key=lambda gap: gap.n)


def _left_out(reason: object) -> None:
    warnings.warn(f"left out of Figure 2: {reason}", GpuhkWarning, stacklevel=2)


def _read_optima(path: Path) -> dict[str, float]:
    """`name : length` lines, or a table with the columns name and optimum."""
    with opened(path) as source:
        lines = [line for block in text_of(source)[1] for line in block.lines()]
        rows = [
            (number, [x.strip(' "') for x in re.split(r"[:,;\t]", line)]) for number, line in lines
        ]
        header, name, length = [cell.lower() for cell in rows[0][1]], 0, 1
        if "name" in header and "optimum" in header:
            rows, name, length = rows[1:], header.index("name"), header.index("optimum")
        optima = {}
        for number, cells in rows:
            try:
                optima[cells[name]] = float(cells[length].split()[0])
            except (IndexError, ValueError):
                raise source.error("expected a name and its optimal length", number) from None
        return optima
