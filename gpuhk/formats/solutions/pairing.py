"""Pairs solutions with their instances.

Solutions without names are taken in order. Solutions with names, which in a folder default to the
files' names, are paired in one of three ways:

- A single instance takes them all, unless some name it and others do not.
- Instances in separate files are matched by name (`_by_name`). A missing, extra or repeated name is
  an error.
- A data set's instances have no names of their own, so the numbers in the solutions' names give the
  order (`_by_number`).

A table of lengths, such as the published optima, may name more instances than were given. Those
rows are passed over with a note. A tour without an instance is an error.
"""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, groupby

import numpy as np

from gpuhk.formats.instances.arrays import NAMES_LENGTHS, names_tours
from gpuhk.formats.instances.loading import expected_count
from gpuhk.formats.io.archives import is_archive, opened_archive
from gpuhk.formats.io.fields import fields_of
from gpuhk.formats.io.numbers import listed
from gpuhk.formats.io.paths import PathLike, name_of, natural
from gpuhk.formats.io.pickles import is_pickle, read_pickle
from gpuhk.formats.io.source import opened
from gpuhk.formats.options import ReadOptions
from gpuhk.formats.solutions import positions
from gpuhk.formats.solutions.lengths import read_lengths
from gpuhk.formats.solutions.pickled import likely_lengths, likely_tours
from gpuhk.formats.solutions.tours import read_tours, tour_files_in
from gpuhk.formats.solutions.types import Solutions, SolutionSource, TourChoice
from gpuhk.instances.names import Numbered
from gpuhk.instances.stack import Stack
from gpuhk.runtime.errors import GpuhkError, warn

_NUMBER = re.compile(r"(.*?)(\d{1,18})\D*")  # a name with a number in it


def solutions_at(
    files: Sequence[PathLike],
    tours: PathLike | None,
    lengths: Sequence[str],
    key: str | None,
    decimal: str | None,
    form: str | None = None,
) -> SolutionSource | None:
    """Return the source of solutions for the instances in `files`.

    `tours` is a file or a folder, and each of `lengths` is a number or a file. With neither, the
    tours or lengths in the instances' own .npz or pickle are used. If there are none, return None,
    which leaves the caller with any tours on the instances' `output` lines. `key` and `form` are as
    in `TourChoice`.
    """
    if tours is None and not lengths and len(files) == 1:
        has_tours, has_lengths = _held_in(files[0], key)
        if has_tours:
            tours = files[0]
        elif has_lengths:
            lengths = [os.fspath(files[0])]
    if tours is not None:
        return tours_at(tours, files, key, form)
    if form == "positions":
        raise GpuhkError(f"{positions.OPTION} is for a file of tours: give one")
    if lengths:
        label = ", ".join(lengths)
        return _in_order(label, lambda _: (read_lengths(x, key, decimal) for x in lengths), files)
    return None


def tours_at(
    path: PathLike, files: Sequence[PathLike], key: str | None, form: str | None = None
) -> SolutionSource:
    choice = TourChoice(key, form)
    return _in_order(os.fspath(path), lambda first: _tours_in(path, first, choice, files), files)


def _held_in(path: PathLike, key: str | None) -> tuple[bool, bool]:
    """Return whether an .npz or a pickle holds tours beside its instances, and whether lengths."""
    if not os.path.isfile(path):
        return False, False
    with opened(path) as source:
        if is_pickle(source):
            fields = fields_of(source, read_pickle(source))
            keys = list(fields)
            chosen = {key: fields[key]} if key in fields else fields
            tours, lengths = likely_tours(chosen), likely_lengths(chosen)
        elif is_archive(source):
            with opened_archive(source) as archive:
                keys = [] if archive.is_workbook else list(archive.arrays())
            tours = list(filter(names_tours, [key] if key in keys else keys))
            lengths = list(filter(NAMES_LENGTHS.search, keys))
        else:
            return False, False
    return len(keys) > 1 and bool(tours), len(keys) > 1 and (key in keys or bool(lengths))


def _tours_in(
    path: PathLike, first: Stack, choice: TourChoice, files: Sequence[PathLike]
) -> Iterator[Solutions]:
    """Yield the tours in a file or folder. In a folder, unnamed tours take their file's name."""
    if not os.path.isdir(path):
        count = sum(expected_count(file, ReadOptions()) for file in files)
        yield from read_tours(path, first.n, choice.key, count, choice.form)
        return
    n = first.n if len(files) == 1 else None
    for file in tour_files_in(path):
        for piece in read_tours(file, n, choice.key, form=choice.form):
            yield replace(piece, names=piece.names or [name_of(file)] * len(piece))


def _in_order(
    label: str, read: Callable[[Stack], Iterator[Solutions]], files: Sequence[PathLike]
) -> SolutionSource:
    """Return a source that puts the solutions from `read` in the instances' order.

    Solutions without names are streamed. Those with names must all be read first.
    """

    def source(first: Stack, is_single: bool) -> Iterator[Solutions]:
        pieces = read(first)
        if (head := next(pieces, None)) is None:
            raise GpuhkError(f"{label}: it holds no tour")
        if head.names is None:
            if len(files) > 1:
                warn(
                    f"{label} names no instances, so it is taken in their files' order, 2 before 10"
                )
            return chain([head], pieces)
        named = [head, *pieces]
        if any(piece.names is None for piece in named):
            raise GpuhkError(f"{label}: some name their instances, and others do not")
        names = [name for piece in named for name in piece.names or ()]
        are_lengths = head.values.ndim == 1
        if is_single:
            return _reordered(named, _of_one(label, names, first.names[0], are_lengths))
        wanted = list(map(name_of, files))
        if isinstance(first.names, Numbered) or first.names[0].endswith("[0]"):
            return _of_data_sets(label, named, names, wanted, are_lengths)
        return _reordered(named, _by_name(label, names, wanted, are_lengths))

    return source


def warn_of_spare_lengths(label: str, names: Sequence[str]) -> None:
    if names:
        warn(f"{label}: there is no instance for {listed(names)}, whose lengths are passed over")


def require_each_name_once(
    label: str, given: Sequence[str], wanted: Sequence[str], are_lengths: bool = False
) -> None:
    """Refuse a missing, doubled or extra name. That of an extra length is only noted."""
    counts, known = Counter(given), Counter(wanted)
    extra = [name for name in counts if name not in known]
    faults = {
        "several instances are named": [name for name, count in known.items() if count > 1],
        "there is nothing for": [name for name in known if name not in counts],
        "there is more than one for": [
            x for x, count in counts.items() if count > 1 and x in known
        ],
        "there is no instance for": extra,
    }
    if are_lengths and not faults["there is nothing for"]:
        warn_of_spare_lengths(label, faults.pop("there is no instance for"))
    if causes := [f"{fault} {listed(names)}" for fault, names in faults.items() if names]:
        raise GpuhkError(f"{label} does not match the instances by name: {'; '.join(causes)}")


def _instance_named(name: str, known: set[str]) -> str:
    """Return the longest known name that `name` contains between punctuation, or else `name`.

    So a.tsp, a_lkh and opt-a all refer to the instance a.
    """
    if name in known:
        return name
    name = re.split(r"[/\\]", name)[-1]
    marks = [mark.start() for mark in re.finditer(r"[-_. ]", name)][:20]
    starts, stops = [0, *(k + 1 for k in marks)], [*marks, len(name)]
    # A number that follows belongs to the name: a_1 does not refer to a.
    stops = [k for k in stops if not re.match(r"[-_ ]\d+($|\W)", name[k:])]
    parts = (name[start:stop] for start in starts for stop in stops)
    return max((part for part in parts if part in known), key=len, default=name)


def _by_name(label: str, names: list[str], wanted: list[str], are_lengths: bool) -> Iterable[int]:
    """Return, for each `wanted` instance, the index of its solution in `names`."""
    known = set(wanted)
    meant = [_instance_named(name, known) for name in names]
    if are_lengths:  # beside a row for a, one for a_big is another instance's
        exact = known & set(names)
        meant = [name if x in exact else x for name, x in zip(names, meant, strict=True)]
    if not known & set(meant) and all(map(_NUMBER.fullmatch, [*names, *wanted])):
        numbered = {_number_in(name): name for name in wanted}  # as in inst7 and tour7
        is_one_series = len({_prefix_of(name) for name in names}) == 1
        if len(numbered) == len(wanted) == len(names) and is_one_series:
            meant = [numbered.get(_number_in(name), name) for name in names]
            warn(f"{label} has other names than the instances, so their numbers pair them")
    require_each_name_once(label, meant, wanted, are_lengths)
    place = {name: k for k, name in enumerate(meant)}
    return [place[name] for name in wanted]


def _of_data_sets(
    label: str, pieces: list[Solutions], names: list[str], stems: list[str], are_lengths: bool
) -> Iterator[Solutions]:
    """Order the solutions of the data sets in the files with these stems."""
    rows = list(range(len(names)))
    own = [k for k in rows if names[k].rpartition("[")[0] in stems]
    if are_lengths and own:
        warn_of_spare_lengths(label, [names[k] for k in sorted({*rows} - {*own})])
        rows = own
    kept = [names[k] for k in rows]
    ordered = _reordered(pieces, (rows[k] for k in _by_number(label, kept)))
    # How many instances a data set has is known only at its end.
    is_one_series = _are_numbered(kept) and len(set(map(_prefix_of, kept))) == len(stems) == 1
    return (replace(piece, may_be_spare=are_lengths and is_one_series) for piece in ordered)


def _are_numbered(names: list[str]) -> bool:
    return len(set(names)) > len(names) / 2 and all(map(_NUMBER.fullmatch, names))


def _by_number(label: str, names: list[str]) -> Iterable[int]:
    """Return the indices of `names` in natural order, or as they are if they are not numbered.

    The numbers after each prefix must count from 0 or 1, with no gap and no repeat.
    """
    if not _are_numbered(names):
        warn(f"{label}: its names do not number the instances, so it is taken in its own order")
        return range(len(names))
    runs = defaultdict(list)
    for name in names:
        runs[_prefix_of(name)].append(_number_in(name))
    for prefix, numbers in runs.items():
        first = min(*numbers, 1)
        wanted = [f"{prefix}{k}" for k in range(first, first + len(numbers))]
        require_each_name_once(label, [f"{prefix}{k}" for k in numbers], wanted)
    return sorted(range(len(names)), key=lambda k: natural(names[k]))


def _of_one(label: str, names: list[str], name: str, are_lengths: bool) -> Iterable[int]:
    """Return the indices of the solutions that name the single instance, or all if none does."""
    own = [k for k, x in enumerate(names) if _instance_named(x, {name}) == name]
    if not own:
        return range(len(names))
    others = [names[k] for k in sorted({*range(len(names))} - {*own})]
    if others and not are_lengths:
        raise GpuhkError(f"{label} names {name!r}, but there is no instance for {listed(others)}")
    warn_of_spare_lengths(label, others)
    return own


def _number_in(name: str) -> int:
    return int(re.findall(r"\d{1,18}", name)[-1])


def _prefix_of(name: str) -> str:
    return re.sub(r"\d+\D*$", "", name)


def _reordered(pieces: list[Solutions], order: Iterable[int]) -> Iterator[Solutions]:
    """Yield the solutions in this order. Those that stay consecutive share a `Solutions`."""
    starts = np.cumsum([0, *map(len, pieces)])
    places = np.array(list(order), int)
    owners = np.searchsorted(starts, places, side="right") - 1
    # Within a consecutive stretch, the old position less the new one is constant.
    runs = zip(owners.tolist(), (places - np.arange(len(places))).tolist(), strict=True)
    done = 0
    for (owner, _), run in groupby(runs):
        count, start = len(list(run)), int(places[done] - starts[owner])
        yield pieces[owner].part(start, start + count)
        done += count
