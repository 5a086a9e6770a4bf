"""Opens a file of tours or lengths, which `tours.py` and `lengths.py` then interpret.

The kind of file is told from its content, and never from its name. It is opened as one of:

- arrays by name, from NumPy's or MATLAB's files;
- a `Sheet`, the rows of cells of an .xlsx workbook;
- a `Value`, the nested lists and objects of JSON or of a printed array;
- a `Pickled` value, in which blocks of numbers are arrays;
- `Text`, for anything else.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from gpuhk.formats.instances.gpx import is_xml
from gpuhk.formats.io.archives import Array, array_in, is_archive, is_npy, opened_archive
from gpuhk.formats.io.matlab import is_matlab, matlab_as_archive
from gpuhk.formats.io.nested import is_nested, read_nested
from gpuhk.formats.io.paths import PathLike
from gpuhk.formats.io.pickles import is_pickle, read_pickle
from gpuhk.formats.io.refusals import text_of
from gpuhk.formats.io.source import Block, Source, opened
from gpuhk.formats.tables.sheet import Sheet
from gpuhk.formats.tables.workbook import sheet_in

_ARROWS = re.compile(r"(->|\u2192)([^\n>\u2192]*+(>|\u2192)|[ \t]*$)", re.MULTILINE)


class Text(NamedTuple):
    opening: str  # the first block, by which the layout is recognised
    blocks: Iterator[Block]  # all the text in runs of whole lines, the first block included


class Value(NamedTuple):
    """A parsed nested value, such as JSON."""

    value: Any


class Pickled(NamedTuple):
    value: Any


SolutionFile = dict[str, Array] | Sheet | Text | Value | Pickled


def has_arrows(opening: str) -> bool:
    """Whether the text has a route like 0 -> 2 -> 1, as opposed to a change like 7.5 -> 7.2."""
    return bool(_ARROWS.search(opening))


@contextmanager
def opened_solution_file(
    path: PathLike, key: str | None, option: str
) -> Iterator[tuple[Source, SolutionFile]]:
    """Yield the open file, which words errors with its name, and its content.

    `key` chooses a workbook's sheet, and `option` is the command-line option that errors suggest
    for giving a key. The one array of an .npy file has no name, so it answers to any key.
    """
    with opened(path) as source:
        if is_npy(source):
            yield source, {key or "": array_in(source, source.stream)}
        elif is_matlab(source) or is_archive(source):
            with (matlab_as_archive if is_matlab(source) else opened_archive)(source) as archive:
                is_sheet = archive.is_workbook
                yield source, sheet_in(archive, key, option) if is_sheet else archive.arrays()
        elif is_pickle(source):
            yield source, Pickled(read_pickle(source))
        else:
            opening, blocks = text_of(source)
            if is_xml(opening):
                raise source.unknown(
                    "this is XML, which holds no tours or lengths that gpuhk reads"
                )
            # An arrow marks a printed route, which is text even if it starts with a bracket.
            is_json = opening.lstrip("[ \t\n").startswith("{")
            is_value = is_nested(opening) and (is_json or not has_arrows(opening))
            yield source, Value(read_nested(source, blocks)) if is_value else Text(opening, blocks)
