"""Certificates of optimality: a line of JSON per instance, as docs/formats.md describes.

Reading checks only that each line is such a certificate. `verify/optimality.py` checks the rest.
"""

import json
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from gpuhk.formats.io.atomic import atomic_file
from gpuhk.formats.io.documents import checked_document
from gpuhk.formats.io.refusals import text_of
from gpuhk.formats.io.source import opened
from gpuhk.formats.outputs.certificates import digest_of, path_fields
from gpuhk.instances.instance import Instance
from gpuhk.runtime.errors import GpuhkError

OPTIMALITY_FORMAT, OPTIMALITY_VERSION = "gpuhk-optimality", 2
_DECLARATION = re.compile(rf'"format"\s*:\s*"{OPTIMALITY_FORMAT}"')

# A writer takes an instance, its optimal tour, that tour's length, and the fields of the proof.
Writer = Callable[[Instance, np.ndarray, float, dict[str, Any]], None]


@contextmanager
def optimality_file(path: Path) -> Iterator[Writer]:
    """Yield a writer. The file appears when the block ends, unless nothing was written."""

    def write(instance: Instance, order: np.ndarray, length: float, proof: dict[str, Any]) -> None:
        version = 2 if instance.path else 1  # the oldest that can hold it
        stored = {"format": OPTIMALITY_FORMAT, "version": version, "name": instance.name}
        stored |= {"n": instance.n, "metric": instance.metric.name, "digest": digest_of(instance)}
        stored |= path_fields(instance) | {"tour": order.tolist(), "length": length}
        file.write(json.dumps(stored | proof, separators=(",", ":")).encode() + b"\n")

    with suppress(_NothingWritten), atomic_file(path) as file:
        yield write
        if not file.tell():
            raise _NothingWritten


class _NothingWritten(Exception):
    pass


def is_optimality_file(path: Path) -> bool:
    """Whether this is a regular file whose opening names the format."""
    with suppress(GpuhkError):
        if path.is_file():
            with opened(path) as source:
                return bool(_DECLARATION.search(text_of(source, any_length=True)[0]))
    return False


def read_optimality(path: Path) -> Iterator[dict[str, Any]]:
    """Yield the certificates. A single one may also be spread over several lines."""
    with opened(path) as source:
        lines = (line for block in text_of(source, any_length=True)[1] for line in block.lines())
        for number, line in lines:
            text = "\n".join([line, *(x for _, x in lines)]) if line.strip() == "{" else line
            yield checked_document(source, text, OPTIMALITY_FORMAT, OPTIMALITY_VERSION, number)
