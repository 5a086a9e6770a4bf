"""The table of readers. The first one that recognises a file reads it.

A file's kind is told from what its content declares, never from its name. Only a table declares
nothing. So its reader comes last, and must account for everything in the file. A table may
come from text, a workbook or Parquet, and a second list of readers tells its kinds apart.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from gpuhk.formats.instances.arrays import read_archive, read_array
from gpuhk.formats.instances.concorde import has_counts, read_concorde
from gpuhk.formats.instances.dimacs import is_dimacs, read_dimacs
from gpuhk.formats.instances.edges import as_roads
from gpuhk.formats.instances.gpx import is_xml, read_gpx
from gpuhk.formats.instances.lines import holds_lines, read_lines
from gpuhk.formats.instances.networkx import is_networkx, read_networkx
from gpuhk.formats.instances.pickled import read_pickled
from gpuhk.formats.instances.records import read_value
from gpuhk.formats.instances.row_layouts import ROWS_JUDGED, holds_rows, layout_of
from gpuhk.formats.instances.rows import read_rows, stacks_in_rows
from gpuhk.formats.instances.sparse import is_sparse_archive, read_sparse
from gpuhk.formats.instances.spread import with_lists_spread
from gpuhk.formats.instances.tables import read_table
from gpuhk.formats.instances.tsplib import is_tsplib, read_tsplib
from gpuhk.formats.instances.zeros import warn_of_zeros, without_zeros
from gpuhk.formats.io.archives import array_in, is_archive, is_npy, opened_archive
from gpuhk.formats.io.matlab import is_matlab, matlab_as_archive
from gpuhk.formats.io.nested import is_nested, read_nested
from gpuhk.formats.io.pickles import is_pickle
from gpuhk.formats.io.refusals import refuse_other_text, text_of
from gpuhk.formats.io.source import Block, Source
from gpuhk.formats.options import ReadOptions
from gpuhk.formats.tables.parquet import is_parquet, opened_parquet
from gpuhk.formats.tables.sheet import Sheet, TextSheet
from gpuhk.formats.tables.workbook import sheet_in
from gpuhk.instances.metrics import MATRIX
from gpuhk.instances.stack import Stack
from gpuhk.runtime.errors import GpuhkError


@dataclass
class File:
    """An open file, and what the user has said about it.

    Asking for its `opening` or its `blocks` decodes it as text, and refuses it if it is binary.
    So the readers of binary files come first in the table, and look only at `source.head`.
    """

    source: Source
    options: ReadOptions

    @property
    def opening(self) -> str:
        """The first block of text, from which a reader can tell its own files."""
        return self._text[0]

    @property
    def blocks(self) -> Iterator[Block]:
        """All of the text, from its start. It can be read once."""
        return self._text[1]

    @cached_property
    def _text(self) -> tuple[str, Iterator[Block]]:
        return text_of(self.source)


class Reader(NamedTuple):
    recognises: Callable[[File], bool]
    read: Callable[[File], Iterable[Stack]]  # gives at least one instance, or raises an error


class TableReader(NamedTuple):
    recognises: Callable[[Sheet, ReadOptions], bool]
    read: Callable[[Sheet, ReadOptions], Iterable[Stack]]


def _read_npy(file: File) -> Iterable[Stack]:
    return read_array(array_in(file.source, file.source.stream), file.options)


def _read_matlab(file: File) -> Iterable[Stack]:
    with matlab_as_archive(file.source) as archive:
        yield from read_archive(archive, file.options)


def _read_zip(file: File) -> Iterable[Stack]:
    """Read an .npz file, which may be SciPy's, or an .xlsx workbook. Both are zip archives."""
    with opened_archive(file.source) as archive:
        if archive.is_workbook:
            yield from _read_sheet(sheet_in(archive, file.options.key), file.options)
        elif is_sparse_archive(archive):
            yield from read_sparse(archive, file.options)
        else:
            yield from read_archive(archive, file.options)


def _read_parquet(file: File) -> Iterable[Stack]:
    """Read a table. If each row is an instance, its numbers never become text."""
    options = replace(file.options, decimal=file.options.decimal or ".")
    with opened_parquet(file.source) as table:
        first = [cells for _, cells in islice(table.rows(ROWS_JUDGED), ROWS_JUDGED)]
        if first and (layout := layout_of(table.source, table.header, first, options)):
            yield from stacks_in_rows(table.source, layout, table.values(layout.used), options)
        else:
            yield from _read_sheet(table.sheet(), options)


def _read_nested(file: File) -> Iterable[Stack]:
    options = replace(file.options, decimal=file.options.decimal or ".")
    return read_value(file.source, read_nested(file.source, file.blocks), options)


def _is_lines(file: File) -> bool:
    options = file.options
    return options.layout == "lines" or (not options.wants_edges and holds_lines(file.opening))


def _read_table(file: File) -> Iterable[Stack]:
    """Read text as a table. Only lists in its cells excuse a likeness to text of another kind."""
    try:
        sheet = TextSheet(file.source, file.blocks)
    except GpuhkError:
        refuse_other_text(file.source, file.opening)
        raise
    if not holds_rows(sheet, file.options):
        refuse_other_text(file.source, file.opening)
    return _read_sheet(sheet, file.options)


def _read_sheet(sheet: Sheet, options: ReadOptions) -> Iterable[Stack]:
    reader = next(x for x in TABLE_READERS.values() if x.recognises(sheet, options))
    return reader.read(sheet, options)


READERS = {
    "npy": Reader(lambda f: is_npy(f.source), _read_npy),
    "MATLAB": Reader(lambda f: is_matlab(f.source), _read_matlab),
    "npz, SciPy's npz or xlsx": Reader(lambda f: is_archive(f.source), _read_zip),
    "pickle": Reader(lambda f: is_pickle(f.source), lambda f: read_pickled(f.source, f.options)),
    "Parquet": Reader(lambda f: is_parquet(f.source), _read_parquet),
    "GPX": Reader(lambda f: is_xml(f.opening), lambda f: [read_gpx(f.source, f.blocks, f.options)]),
    "NetworkX edge list": Reader(
        lambda f: is_networkx(f.opening), lambda f: read_networkx(f.source, f.blocks, f.options)
    ),
    "DIMACS": Reader(
        lambda f: is_dimacs(f.opening), lambda f: read_dimacs(f.source, f.blocks, f.options)
    ),
    "JSON or a printed array": Reader(lambda f: is_nested(f.opening), _read_nested),
    "TSPLIB": Reader(
        lambda f: is_tsplib(f.opening), lambda f: [read_tsplib(f.source, f.blocks, f.options)]
    ),
    "an instance per line": Reader(_is_lines, lambda f: read_lines(f.source, f.blocks, f.options)),
    "table": Reader(lambda _: True, _read_table),
}
TABLE_READERS = {
    "an instance per row": TableReader(holds_rows, read_rows),
    "Concorde's nodes or edges": TableReader(lambda sheet, _: has_counts(sheet), read_concorde),
    "one instance": TableReader(lambda *_: True, lambda *x: [read_table(*with_lists_spread(*x))]),
}


def read_stacks(source: Source, options: ReadOptions) -> Iterator[Stack]:
    """Read a file, and apply the options that concern a matrix from any reader."""
    file = File(source, options)
    kind, reader = next(row for row in READERS.items() if row[1].recognises(file))
    doubts_zeros = options.forbid_zeros is None and kind != "TSPLIB"  # which declares its costs
    for stack in reader.read(file):
        is_matrix = stack.metric == MATRIX and not stack.roads
        if is_matrix and doubts_zeros:
            warn_of_zeros(source, stack)
            doubts_zeros = False
        if options.wants_roads and not stack.roads:
            yield from (as_roads(source, instance, options) for instance in stack)
        else:
            yield without_zeros(source, stack) if is_matrix and options.forbid_zeros else stack
        del stack  # a large one must be freed before the next is read
