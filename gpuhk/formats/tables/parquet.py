"""Reads a Parquet file through Arrow, a batch of rows at a time.

A struct becomes a column for each field, named like `position.x`. The index that pandas stores
comes first, as it does in a CSV file.
"""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from gpuhk.formats.io.source import Source, seekable, too_big, unpacked_limit
from gpuhk.formats.tables.sheet import Row, Sheet
from gpuhk.runtime.machine import require_memory

_VALUES_PER_BATCH = 1 << 19
_USUAL_PACKING = 16  # a file that unpacks to at most this many times its size has no limit
_UNNAMED_INDEX = re.compile(r"__index_level_\d+__")


def is_parquet(source: Source) -> bool:
    return source.head.startswith(b"PAR1\x15")


class ParquetTable:
    """An open file. Each of its methods reads from the first row on."""

    def __init__(self, source: Source, file: Any) -> None:
        self.source, self._file = source._replace(unit="row"), file
        self.count = file.metadata.num_rows
        names = _flat([], file.schema_arrow).column_names
        self._order = sorted(range(len(names)), key=lambda k: not _UNNAMED_INDEX.match(names[k]))
        self.header = [_UNNAMED_INDEX.sub("", names[k]) for k in self._order]

    def sheet(self) -> Sheet:
        def rows() -> Iterator[Row]:
            yield 0, list(self.header)
            yield from self.rows()

        return Sheet(self.source, rows(), has_header=True)

    def rows(self, batch_size: int | None = None) -> Iterator[Row]:
        """Yield the rows as text, numbered from 1. A list is written as in JSON."""
        batches = (zip(*map(_texts, x), strict=True) for x in self._batches(batch_size))
        return enumerate((list(row) for batch in batches for row in batch), 1)

    def values(self, columns: list[int]) -> Iterator[tuple[int, list[Any]]]:
        """Yield the rows of these columns, with lists of numbers as arrays, without any text."""
        batches = (zip(*(_values(x[k]) for k in columns), strict=True) for x in self._batches())
        return enumerate((list(row) for batch in batches for row in batch), 1)

    def _batches(self, size: int | None = None) -> Iterator[list[Any]]:
        values = sum(chunk.num_values for chunk in _chunks(self._file))
        size = size or max(1, _VALUES_PER_BATCH * self.count // max(values, 1))
        for batch in self._file.iter_batches(size, use_threads=False):
            table = _flat([batch], batch.schema)
            yield [table.column(k).combine_chunks() for k in self._order]


@contextmanager
def opened_parquet(source: Source) -> Iterator[ParquetTable]:
    """Open the file. Whatever Arrow raises while it is read becomes an error that names it."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    with seekable(source) as stream:
        try:
            size = stream.seek(0, 2)
            file = pq.ParquetFile(stream)
            _require_modest(source, file, size)
            table = ParquetTable(source, file)
            if {"n", "bound"} <= set(table.header):
                raise source.unknown("this Parquet file holds results, not instances")
            if not table.count or not table.header:
                raise source.unknown("the Parquet file holds no rows")
            yield table
        except (pa.ArrowException, OSError, OverflowError, UnicodeError) as error:
            cause = str(error).partition("\n")[0][:100]
            raise source.error(f"the Parquet file cannot be read ({cause})") from error


def _chunks(file: Any) -> Iterator[Any]:
    groups = map(file.metadata.row_group, range(file.num_row_groups))
    return (group.column(k) for group in groups for k in range(group.num_columns))


def _require_modest(source: Source, file: Any, size: int) -> None:
    """Refuse a small file that unpacks to a huge one, before any of it is held in memory."""
    limit, groups = max(unpacked_limit(), _USUAL_PACKING * size), range(file.num_row_groups)
    if sum(file.metadata.row_group(k).total_byte_size for k in groups) > limit:
        raise too_big(source.label)
    # Arrow aborts the process if it is asked about a damaged chunk. A scan raises an error instead.
    file.scan_contents()
    sizes = [max(x.total_uncompressed_size, 8 * x.num_values) for x in _chunks(file)]
    if sum(sizes) > limit:
        raise too_big(source.label)
    require_memory(max(sizes, default=0), f"{source.label}: a column")


def _flat(batches: list[Any], schema: Any) -> Any:
    import pyarrow as pa

    table = pa.Table.from_batches(batches, schema)
    while (flatter := table.flatten()).column_names != table.column_names:
        table = flatter
    return table


def _is_tensor(column: Any) -> bool:
    return hasattr(column, "to_numpy_ndarray")


def _is_list(column: Any) -> bool:
    from pyarrow import types

    kinds = (types.is_list, types.is_large_list, types.is_fixed_size_list)
    return any(is_kind(column.type) for is_kind in kinds)


def _texts(column: Any) -> list[str]:
    from pyarrow import types

    if _is_tensor(column):
        return [json.dumps(value) for value in column.to_numpy_ndarray().tolist()]
    column = getattr(column, "storage", column)  # of an extension type
    if types.is_temporal(column.type):
        return ["date or time"] * len(column)
    if _is_list(column):
        return [json.dumps(value, default=str) for value in column.to_pylist()]
    return ["null" if value is None else str(value) for value in column.to_pylist()]


def _values(column: Any) -> Any:
    """Return a column's cells: one array if they are lists of numbers and all of one shape."""
    import pyarrow.compute as pc
    from pyarrow import types

    if _is_tensor(column):
        return column.to_numpy_ndarray()
    inner, shape = getattr(column, "storage", column), [len(column)]
    while _is_list(inner) and len(inner) and not inner.null_count:
        lengths = pc.list_value_length(inner).to_numpy()
        if (lengths != lengths[0]).any():
            break
        inner, shape = inner.flatten(), [*shape, int(lengths[0])]
    if not (types.is_floating(inner.type) or types.is_integer(inner.type)):
        return column.to_pylist()
    return np.asarray(inner.to_numpy(zero_copy_only=False), float).reshape(shape)
