"""Reads instances from arrays, and chooses the array of an archive that holds them.

One instance has the shape (N, d) for points or (N, N) for costs. A data set has the shape (B, N, d)
or (B, N, N), and is read a slice at a time. `holds_matrices` in `gpuhk/instances/arrays.py` decides
between points and costs. With `--as pairs` or `--as roads`, (M, 3) and (M, 2) are lists of edges.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from gpuhk.formats.instances.assemble import metric_of, place_in, warn_of_degrees
from gpuhk.formats.instances.edges import from_graph, warn_of_edges
from gpuhk.formats.io.archives import Archive, Array, chosen_key
from gpuhk.formats.io.numbers import listed
from gpuhk.formats.io.source import Source
from gpuhk.formats.options import ReadOptions
from gpuhk.instances.arrays import holds_matrices
from gpuhk.instances.edge_lists import graph_of_array, refuse_small_matrix
from gpuhk.instances.metrics import MATRIX
from gpuhk.instances.names import Numbered
from gpuhk.instances.stack import Stack
from gpuhk.runtime.errors import warn

NPZ_VERSION = 1  # of the archives that `generate` writes
# These match the names of arrays, columns and fields that hold tours, or their lengths.
NAMES_TOURS = re.compile(r"tour|action|route|solution|perm|^sols?$|^paths?$|^order$", re.I)
NAMES_LENGTHS = re.compile(r"len(gth)?s?(\b|_)|cost|obj|optim|reward|^opt$|^values?$", re.I)

_USUAL_KEYS = ("locs", "costs")
_NAMES_OTHER_DATA = re.compile(r"depot|demand|capacit|prize|penalt|window|service", re.I)


def names_tours(key: str) -> bool:
    """Whether the key names tours. A key like `tour_lengths` does not."""
    return bool(NAMES_TOURS.search(key)) and not NAMES_LENGTHS.search(key)


def read_archive(archive: Archive, options: ReadOptions) -> Iterator[Stack]:
    source, arrays = archive.source, archive.arrays()
    if "format" in arrays and "digests" in arrays:
        raise source.unknown("this file holds saved penalties, not instances")
    key = instance_key(source, arrays, options.key)
    others = [name for name in arrays if name != key]
    if depots := [name for name in others if "depot" in name.lower()]:
        warn(
            f"{source.label}: the {listed(depots)} stands apart from {key!r}, and is not among the "
            "cities. If tours visit it, put it first in each instance"
        )
    remark = f" {key!r}, passing over {listed(others)}" if others else ""
    return read_array(arrays[key], _as_generated(archive, options), remark)


def instance_key(source: Source, arrays: dict[str, Array], key: str | None) -> str:
    """Choose the array of instances: `key`, a usual name, or the only one that could hold them."""
    tables = [name for name, x in arrays.items() if len(x.shape) > 1 and min(x.shape[-2:]) > 1]
    usual = [name for name in _USUAL_KEYS if name in tables]
    likely = [x for x in tables if not (NAMES_TOURS.search(x) or _NAMES_OTHER_DATA.search(x))]
    return chosen_key(source, list(arrays), key, usual[:1] or likely, "--key")


def _as_generated(archive: Archive, options: ReadOptions) -> ReadOptions:
    """Add the metric and torus that `gpuhk generate` keeps in its archives' zip comment.

    A metric or layout that the user gives takes precedence.
    """
    words = archive.zipped.comment.decode(errors="replace").split()
    if words[:1] != ["gpuhk"]:
        return options
    if len(words) != 4 or words[1] != str(NPZ_VERSION):
        raise archive.source.error("a newer gpuhk wrote this archive: upgrade")
    if options.metric or options.layout:
        return options
    return replace(options, metric=words[2], torus=options.torus or words[3] == "1")


def read_array(array: Array, options: ReadOptions, remark: str = "") -> Iterator[Stack]:
    """Read an array's instances. `remark` is appended to the reading."""
    if array.numeric().dtype.hasobject:
        array.read(0)  # raises the error that refuses pickles
    check_shape(array.source, array.shape)
    slices = [array.whole()] if len(array.shape) == 2 else array.slices()
    return stacks_of(array.source, array.shape, slices, options, f"an array{remark}")


def check_shape(source: Source, shape: tuple[int, ...]) -> None:
    if len(shape) not in (2, 3) or 0 in shape:
        raise source.error(f"expected the shape (N, d), (B, N, d) or (B, N, N), not {shape}")


def stacks_of(
    source: Source,
    shape: tuple[int, ...],
    slices: Iterable[np.ndarray],
    options: ReadOptions,
    what: str,
) -> Iterator[Stack]:
    """Yield checked stacks from the slices of an array of this shape.

    The first slice decides between points and costs. `what` names the array in the reading.
    """
    if options.columns:
        raise source.error("an array has no named columns: save a table for that option")
    if options.layout == "pairs" or (options.wants_roads and len(shape) == 2 and shape[1] <= 3):
        yield _edges(source, shape, slices, options, what)
        return
    metric, done = None, 0
    for tables in slices:
        if len(shape) == 2:
            tables = tables[None]
        if metric is None:
            is_matrix = holds_matrices(tables, options.says_matrix, source.label)
            metric = MATRIX if is_matrix else metric_of(source, options, shape[-1])
            if not is_matrix:
                warn_of_degrees(source, tables[0], options)
                if len(shape) == 2:
                    warn_of_edges(source, tables[0], options)
        kind = "costs" if metric == MATRIX else f"{metric.name} points"
        numbered = Numbered(f"{source.name}[", range(done, done + len(tables)), "]")
        names = [source.name] if len(shape) == 2 else numbered
        reading = f"{kind} of shape {shape} in {what}"
        stack = Stack(
            tables, metric, options.torus, names, reading=reading, symmetric=options.symmetric
        )
        if options.wants_roads:  # they are checked as roads later, and count from 0 as if sparse
            yield replace(stack, ids=[np.arange(stack.n)] * len(stack))
        else:
            yield from stack.up_to_a_fault(place_in(source))
        done += len(tables)


def _edges(
    source: Source,
    shape: tuple[int, ...],
    slices: Iterable[np.ndarray],
    options: ReadOptions,
    what: str,
) -> Stack:
    if len(shape) != 2 or shape[1] not in (2, 3):
        raise source.error(f"a list of pairs needs the shape (M, 3) or (M, 2), not {shape}")
    edges = next(iter(slices))
    if options.wants_roads:
        refuse_small_matrix(edges, source.label)
    graph = graph_of_array(edges, source.label)
    return from_graph(source, graph, options, what, is_sparse=shape[1] == 2)
