"""Rows of results as CSV, JSON lines or Parquet. Memory does not grow with their count."""

import csv
import io
import json
import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from gpuhk.formats.atomic import atomic_file
from gpuhk.report.text import printable
from gpuhk.runtime.errors import GpuhkError

RESULTS_VERSION = 1
Row = dict[str, Any]
Writer = Callable[[Sequence[Row]], None]

_ROW_GROUP = 50_000


def result_row(name: str, n: int, bound: float, method: str, backend: str, **more: Any) -> Row:
    row = {"name": name, "n": n, "bound": bound, "method": method, "backend": backend}
    return {**row, **more, "format_version": RESULTS_VERSION}


def json_line(row: Row) -> str:
    """JSON has no NaN or infinity: they become null."""
    finite = {
        k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in row.items()
    }
    return json.dumps(finite) + "\n"


def check_suffix(path: Path) -> None:
    if path.suffix.lower() not in _WRITERS:
        raise GpuhkError(f"cannot write {path}: its name must end in {', '.join(_WRITERS)}")


@contextmanager
def result_file(path: Path) -> Iterator[Writer]:
    """The file appears when the block ends. All rows must have the same keys."""
    check_suffix(path)
    with atomic_file(path) as file, _WRITERS[path.suffix.lower()](file) as write:
        yield write


@contextmanager
def _jsonl(file: BinaryIO) -> Iterator[Writer]:
    def write(rows: Sequence[Row]) -> None:
        file.write("".join(map(json_line, rows)).encode())

    yield write


@contextmanager
def _csv(file: BinaryIO) -> Iterator[Writer]:
    def write(rows: Sequence[Row]) -> None:
        text = io.StringIO()
        table = csv.writer(text, lineterminator="\n")
        if rows and not file.tell():
            table.writerow(rows[0])
        table.writerows(
            [_inert(x) if isinstance(x, str) else x for x in row.values()] for row in rows
        )
        file.write(text.getvalue().encode())

    yield write


def _inert(cell: str) -> str:
    """A spreadsheet runs what starts with = + - or @, also after a `;` that it splits at."""
    return re.sub(r"(^|;)(?=[\s\"]*[=+\-@])", r"\1'", printable(cell))


@contextmanager
def _parquet(file: BinaryIO) -> Iterator[Writer]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    waiting: list[Row] = []
    writer = None

    def flush() -> None:
        nonlocal writer
        table = pa.Table.from_pylist(waiting, writer and writer.schema)
        writer = writer or pq.ParquetWriter(file, table.schema)
        writer.write_table(table)
        waiting.clear()

    def write(rows: Sequence[Row]) -> None:
        waiting.extend({**row, "name": printable(row["name"])} for row in rows)
        if len(waiting) >= _ROW_GROUP:
            flush()

    try:
        yield write
        flush()
    finally:
        if writer:
            writer.close()


_WRITERS = {".csv": _csv, ".jsonl": _jsonl, ".parquet": _parquet}
