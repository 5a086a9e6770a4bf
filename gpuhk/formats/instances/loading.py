"""Loads instances: singly for `gpuhk.load`, and as a stream of stacks for the commands."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Any

from gpuhk.formats.instances.arrays import instance_key
from gpuhk.formats.instances.lines import holds_lines
from gpuhk.formats.instances.path_ends import with_their_ends
from gpuhk.formats.instances.readers import read_stacks
from gpuhk.formats.io.archives import array_in, is_archive, is_npy, opened_archive
from gpuhk.formats.io.paths import PathLike, Unsure, files_in
from gpuhk.formats.io.refusals import text_of
from gpuhk.formats.io.source import Source, UnknownKind, opened
from gpuhk.formats.options import ReadOptions
from gpuhk.instances.instance import Instance
from gpuhk.instances.stack import Stack
from gpuhk.runtime.choices import DecimalMark, Layout, MetricName
from gpuhk.runtime.errors import GpuhkError, warn


def load(
    file: PathLike | None = None,
    /,
    *,
    metric: MetricName | None = None,
    torus: bool = False,
    rounding: bool = True,
    layout: Layout | None = None,
    columns: Sequence[str | int] | None = None,
    decimal: DecimalMark | None = None,
    key: str | None = None,
    symmetric: bool | None = None,
    stops: PathLike | Iterable[Any] | None = None,
    forbid_zeros: bool | None = None,
    path: bool | PathLike = False,
    start: int | str | None = None,
    end: int | str | None = None,
) -> Instance:
    """Read the one instance in a file.

    The kind of file is told from its content. The keywords say what a file does not say itself.
    docs/formats.md describes every kind.

    Parameters
    ----------
    file
        The file, which may be packed by gzip. "-" stands for standard input.
    metric
        The metric of points, or "explicit" for a matrix. By default it is the file's own, or else
        Euclidean.
    torus
        Whether opposite sides of the unit cube are joined.
    rounding
        Whether distances are rounded as the file's TSPLIB type prescribes.
    layout
        What a table holds: points, a matrix, an instance per line, or pairs of cities with a cost.
        "roads" takes a graph's shortest ways as the costs, as `Instance.from_roads` does.
    columns
        The columns that hold the coordinates or the pairs, as names or as numbers from 1.
    decimal
        A table's decimal mark.
    key
        The array, sheet or part of the file to read, if it has several.
    symmetric
        What is known of a matrix, as in `Instance.from_matrix`, or of roads.
    stops
        The junctions of a road graph to visit, or a file that lists them. This implies "roads".
    forbid_zeros
        Whether a cost of zero means that there is no edge. By default zeros are costs, with a
        warning if they look like those of an adjacency matrix.
    path
        Whether to ask for an open path, which does not return. If there is no positional argument,
        this keyword names the file instead.
    start, end
        The cities at which the path must start and end. Either one implies a path. A number counts
        the cities from 0, and a string is a city's id or name in the file.

    Returns
    -------
    Instance
        Its `reading` says how a table was understood.

    Raises
    ------
    GpuhkError
        If the file cannot be read, can be understood in two ways, or holds several instances.

    Examples
    --------
    >>> _ = Path("stops.csv").write_text("x,y\\n0,0\\n3,0\\n3,4\\n0,4\\n")
    >>> gpuhk.load("stops.csv", metric="manhattan")
    <Instance 'stops': 4 cities, manhattan>
    """
    file, is_open = _file_and_kind(file, path)
    options = ReadOptions(
        metric, torus, rounding, layout, columns, decimal, key, symmetric, stops, forbid_zeros
    )
    options = replace(options, path=is_open, start=start, end=end)
    return read_one(file, options)


def _file_and_kind(file: PathLike | None, path: Any) -> tuple[PathLike, bool]:
    """Return the file, and whether an open path is asked for. `load(path="a.tsp")` is valid."""
    if file is not None:
        return file, path
    if isinstance(path, bool):
        raise TypeError("the file to read is missing")
    return path, False


def read_one(path: PathLike, options: ReadOptions) -> Instance:
    found = list(islice((x for stack in read_file(path, options) for x in stack), 2))
    if len(found) > 1:
        raise GpuhkError(
            f"{os.fspath(path)} holds several instances: use `gpuhk batch`, or load_all"
        )
    return found[0]


def load_all(
    file: PathLike | None = None,
    /,
    *,
    metric: MetricName | None = None,
    torus: bool = False,
    rounding: bool = True,
    layout: Layout | None = None,
    columns: Sequence[str | int] | None = None,
    decimal: DecimalMark | None = None,
    key: str | None = None,
    symmetric: bool | None = None,
    stops: PathLike | Iterable[Any] | None = None,
    forbid_zeros: bool | None = None,
    path: bool | PathLike = False,
    start: int | str | None = None,
    end: int | str | None = None,
) -> list[Instance]:
    """Read every instance in a file, or in the files of a folder and its subfolders.

    Parameters
    ----------
    file
        The file or the folder.
    metric, torus, rounding, layout, columns, decimal, key, symmetric, stops, forbid_zeros
        As in `load`. They apply to every file.
    path, start, end
        As in `load`. They apply to every instance.

    Returns
    -------
    list of Instance
        In the order of the files' names, and within a file in its own order.

    Raises
    ------
    GpuhkError
        If a file cannot be read, or can be understood in two ways.

    Examples
    --------
    >>> np.save("points.npy", np.random.default_rng(0).random((3, 20, 2)))
    >>> [instance.name for instance in gpuhk.load_all("points.npy")]
    ['points[0]', 'points[1]', 'points[2]']
    """
    file, is_open = _file_and_kind(file, path)
    options = ReadOptions(
        metric, torus, rounding, layout, columns, decimal, key, symmetric, stops, forbid_zeros
    )
    options = replace(options, path=is_open, start=start, end=end)
    return [x for stack in read_files(files_in(file), options) for x in stack]


def read_files(
    files: Iterable[PathLike],
    options: ReadOptions,
    tell: Callable[[str], None] = lambda _: None,
    on_error: Callable[[GpuhkError], None] | None = None,
) -> Iterator[Stack]:
    """Yield the stacks of all files, in order.

    `tell` receives a sentence on how each file was read. With `on_error`, an error is passed to it
    and ends only its own file.
    """
    for file in files:
        try:
            told: set[bool] = set()  # a file is reported once as symmetric, once as asymmetric
            for stack in read_file(file, options):
                if stack.reading and (directed := bool(stack.directed.any())) not in told:
                    tell(f"Read {file} as {stack.reading}.")
                    told.add(directed)
                yield stack
                del stack  # a large stack must be freed before the next is read
        except GpuhkError as error:
            if isinstance(error, UnknownKind) and isinstance(file, Unsure):
                warn(f"passed over {error}")
            elif on_error:
                on_error(error)
            else:
                raise


def read_file(path: PathLike, options: ReadOptions) -> Iterator[Stack]:
    """Yield a file's stacks, each read on demand. There is at least one instance, or an error."""
    return map(_with_full_reading, _read_stacks(path, options))


def _with_full_reading(stack: Stack) -> Stack:
    """Add remarks on asymmetric costs and fixed edges to the stack's reading."""
    remarks = []
    if stack.directed.any():
        remarks.append("the costs are asymmetric, and rows are origins")
    if stack.fixed_edges:
        remarks.append(f"fixed edges: {len(stack.fixed_edges[0]):,}")
    if not remarks:
        return stack
    return replace(stack, reading="; ".join([stack.reading or "TSPLIB", *remarks]))


def _read_stacks(path: PathLike, options: ReadOptions) -> Iterator[Stack]:
    with opened(path) as source:
        yield from with_their_ends(read_stacks(source, options), source, options)


def expected_count(path: PathLike, options: ReadOptions) -> int:
    """Estimate a file's number of instances from an array's header or from its first lines."""
    with suppress(GpuhkError, OSError):
        if os.path.isfile(path) and (size := os.path.getsize(path)):
            with opened(path) as source:
                return _expected_count(source, size, options)
    return 1


def _expected_count(source: Source, size: int, options: ReadOptions) -> int:
    if is_npy(source):
        shape = array_in(source, source.stream).shape
    elif is_archive(source):
        with opened_archive(source) as archive:
            arrays = archive.arrays()
            shape = arrays[instance_key(source, arrays, options.key)].shape
    elif source.path and holds_lines(opening := text_of(source)[0]):
        return round(size / len(opening) * len(opening.strip().split("\n")))
    else:
        return 1
    return shape[0] if len(shape) == 3 else 1
