"""A study's rows, and the ascent that each comes from."""

import hashlib
from functools import cache
from pathlib import Path

import pyarrow as pa

FIRST_SCHEMA = pa.schema(
    {
        "class": pa.string(),
        "n": pa.int64(),
        "index": pa.int64(),
        "bound": pa.float64(),
        "exact": pa.float64(),
        "tour": pa.float64(),
        "optimal": pa.bool_(),
        "backend": pa.string(),
        "seconds": pa.float64(),
    }
)
SCHEMA = pa.schema([*FIRST_SCHEMA, ("ascent", pa.string()), ("controls", pa.list_(pa.float64()))])
_FIRST_SOURCE = "v1"


def upgraded(rows: pa.Table) -> pa.Table:
    """From version 1, which had no controls and did not name its ascent."""
    ascents = [f"{backend}-{_FIRST_SOURCE}" for backend in rows["backend"].to_pylist()]
    more = [pa.array(ascents, pa.string()), pa.nulls(len(rows), SCHEMA.field("controls").type)]
    return pa.Table.from_arrays([*rows.columns, *more], schema=SCHEMA)


def ascent_name(backend: str) -> str:
    """Any change to the source may change the shortfall, so the name holds a digest of it."""
    return f"{backend}-{_source_digest()}"


def is_of_this_source(ascent: str) -> bool:
    return ascent.endswith(f"-{_source_digest()}")


def ascents_in(rows: pa.Table) -> set[str]:
    return set(rows["ascent"].unique().to_pylist())


@cache
def _source_digest() -> str:
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    for layer in ("geometry", "ascent"):
        for path in sorted((package / layer).rglob("*")):
            if path.suffix in (".py", ".cu", ".cuh"):
                digest.update(path.read_text("utf-8").encode())
    return digest.hexdigest()[:8]
