"""Holds users' tours or tour lengths as they were read, before they are checked and measured."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from gpuhk.instances.instance import Instance
from gpuhk.instances.names import Numbered
from gpuhk.instances.stack import Stack
from gpuhk.runtime.errors import GpuhkError


class TourChoice(NamedTuple):
    """What the user has said about a file of tours."""

    key: str | None = None  # names the array, field, column, sheet or label of the tours
    form: str | None = None  # "cities" in the tour's order, or the "positions" of the cities in it


@dataclass(frozen=True)
class Solutions:
    """The solutions of B consecutive instances. A file may yield several such pieces.

    A tour is a row of M numbers as the file has them: it may be closed, and may use any numbering.
    """

    values: np.ndarray  # (B, K, M) tours, K for each of B instances; or (B,) lengths
    places: Sequence[str] | None  # where each entry stands in its file, for errors
    slack: np.ndarray | None = None  # (B,); the most that each length was rounded when written
    names: Sequence[str] | None = None  # (B,); the instances' names, if the file gives them
    each_counts: bool = False  # whether all K tours are reported, and not only the best
    # For tours that can be numbered only once their instance is known: this takes the instance and
    # a row of `values`, and returns the tour by the instance's ids.
    renumber: Callable[[Instance, np.ndarray], np.ndarray] | None = None
    may_be_spare: bool = False  # whether entries that come after the last instance are no error
    is_open: bool = False  # whether the file says that its routes do not return

    def __len__(self) -> int:
        return len(self.values)

    def part(self, start: int, stop: int) -> "Solutions":
        return Solutions(
            self.values[start:stop],
            None if self.places is None else self.places[start:stop],
            None if self.slack is None else self.slack[start:stop],
            None if self.names is None else self.names[start:stop],
            renumber=self.renumber,
            may_be_spare=self.may_be_spare,
            is_open=self.is_open,
        )

    def for_one_instance(self) -> "Solutions":
        """Regard B tours as tours of a single instance, each of which is reported."""
        if self.values.ndim == 1 or len(self) == 1:
            return self
        if self.values.shape[1] > 1:
            raise GpuhkError(f"{self.place(1, 0)}there is one instance, but tours for {len(self)}")
        return replace(self, values=self.values.swapaxes(0, 1), each_counts=True)

    def place(self, index: int, which: int) -> str:
        """Return the start of an error message about tour `which` of instance `index`."""
        parts = [] if self.places is None else [self.places[which if self.each_counts else index]]
        if self.values.shape[1] > 1 and not self.each_counts:
            parts.append(f"number {which + 1} of its {self.values.shape[1]}")
        return f"{', '.join(parts)}: " if parts else ""


# A source takes the first stack of instances, and whether there is only one instance in all. It
# yields the solutions in the instances' order.
SolutionSource = Callable[[Stack, bool], Iterator[Solutions]]


def by_row(instance: Instance, rows: np.ndarray) -> np.ndarray:
    """Return the ids of the cities at these indices. Indices that do not fit stay as they are."""
    fit = len(rows) == instance.n and rows.min() >= 0 and rows.max() < instance.n
    return instance.city_ids[rows] if fit else rows


def tour_places(label: str, done: int, count: int) -> Numbered:
    return Numbered(f"{label}, tour ", range(done + 1, done + count + 1))


def runs_of_tours(
    tours: Iterable[np.ndarray], label: str | None, done: int = 0
) -> Iterator[Solutions]:
    """Group consecutive tours of one shape into pieces.

    Each item is one tour of shape (M,), or one instance's tours of shape (K, M). `done` is the
    number of tours that came before, from which the places in errors count on.
    """
    for shape, run in groupby(tours, np.shape):
        if len(shape) not in (1, 2):
            raise GpuhkError("a tour must be a list of cities")
        values = np.array(list(run))
        places = tour_places(label, done, len(values)) if label else None
        yield Solutions(values if values.ndim == 3 else values[:, None], places)
        done += len(values)


def with_names(pieces: Iterable[Solutions], names: Sequence[str]) -> Iterator[Solutions]:
    done = 0
    for piece in pieces:
        yield replace(piece, names=names[done : done + len(piece)])
        done += len(piece)
