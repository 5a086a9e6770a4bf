"""Saves an instance's penalties, as a certificate in JSON or as LKH's PI_FILE.

Any penalties pi give the lower bound w(pi) of Held and Karp (1970). So a *certificate* needs only
the claimed bound, the penalties, and a *digest* that identifies the instance. `gpuhk verify`
computes w(pi) anew from those.
"""

import hashlib
import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpuhk.formats.io.atomic import write_text
from gpuhk.formats.io.documents import read_document
from gpuhk.instances.checks import LARGEST_COST
from gpuhk.instances.instance import Instance
from gpuhk.instances.metrics import MATRIX
from gpuhk.instances.stack import Stack
from gpuhk.runtime.errors import GpuhkError

CERTIFICATE_FORMAT, CERTIFICATE_VERSION = "gpuhk-certificate", 3
_LKH_PRECISION = 100  # LKH holds penalties as integers, in hundredths of a unit of cost


class Certificate(NamedTuple):
    digest: str
    metric: str
    bound: float
    penalties: np.ndarray  # (N,); or (N, 2), for leaving and entering, with asymmetric costs
    is_path: bool = False


def digests_of(stack: Stack) -> list[str]:
    """Return each instance's SHA-256 digest, which does not depend on its file's name or layout.

    It covers the metric, the torus, the shape, the coordinates or the costs off the diagonal, the
    fixed edges, and the ends of a path. docs/formats.md gives the exact bytes.
    """
    kind = f"{stack.metric.name};{int(stack.torus)};{stack.n};{stack.data.shape[2]};".encode()
    digests = [hashlib.sha256(kind) for _ in range(len(stack))]
    for numbers in _numbers_of(stack):
        _update(digests, numbers)
    if (directed := np.flatnonzero(stack.directed)).size:
        for numbers in _below_diagonal(stack.data[directed].transpose(0, 2, 1)):
            _update([digests[k] for k in directed], numbers)
    for digest, edges in zip(digests, stack.fixed_edges or (), strict=False):
        if edges is not None:
            digest.update(b"fixed" + edges.astype("<i8").tobytes())
    if stack.ends:
        ends = np.array([-1 if city is None else city for city in stack.ends], "<i8")
        for digest in digests:
            digest.update(b"path" + ends.tobytes())
    return [digest.hexdigest() for digest in digests]


def _update(digests: list[Any], numbers: np.ndarray) -> None:
    """Feed each digest its own row of `numbers`."""
    rows = np.ascontiguousarray(numbers + 0.0, "<f8")  # adding zero turns -0.0 into 0.0
    for digest, row in zip(digests, rows, strict=True):
        digest.update(row)


def _numbers_of(stack: Stack) -> Iterable[np.ndarray]:
    if stack.metric == MATRIX:
        return _below_diagonal(stack.data)
    return [stack.data.reshape(len(stack), -1)]


def _below_diagonal(matrices: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the (B, k) entries below the diagonals, a band of rows at a time to save memory."""
    n = matrices.shape[1]
    for first in range(0, n, 128):
        band = matrices[:, first : first + 128]
        yield band[:, np.tri(band.shape[1], n, first - 1, bool)]


def digest_of(instance: Instance) -> str:
    return f"sha256:{digests_of(Stack.of([instance]))[0]}"


def path_fields(instance: Instance) -> dict[str, Any]:
    """Return the field that tells a reader of an open path. Checks rely on the digest instead."""
    return {"path": instance.ends._asdict()} if instance.ends else {}


def why_another(instance: Instance, metric: Any, is_path: bool) -> str:
    """Word the refusal of a certificate with another digest, and this metric and kind."""
    cause = "the certificate is for another instance"
    if metric != instance.metric.name:
        return f"{cause} ({str(metric)[:40]}, not {instance.metric.name})"
    if is_path:
        return f"{cause} (an open path: give the same --path, --start and --end as then)"
    return f"{cause} (a closed tour)" if instance.path else cause


def write_certificate(
    path: Path, instance: Instance, bound: float, penalties: np.ndarray, method: str
) -> None:
    is_plain = instance.symmetric and not len(instance.fixed_edges)
    stored = {
        "format": CERTIFICATE_FORMAT,
        "version": 3 if instance.path else 1 if is_plain else 2,  # the oldest that can hold it
        "name": instance.name,
        "n": instance.n,
        "metric": instance.metric.name,
        "torus": instance.torus,
        **path_fields(instance),
        "digest": digest_of(instance),
        "method": method,
        "bound": bound,
        "penalties": penalties.tolist(),
    }
    write_text(path, json.dumps(stored) + "\n")


def read_certificate(path: Path) -> Certificate:
    stored = read_document(path, CERTIFICATE_FORMAT, CERTIFICATE_VERSION)
    bound, penalties = stored.get("bound"), stored.get("penalties")
    is_list = isinstance(penalties, list)
    if not (_is_usable(bound) and is_list and (_are_usable(penalties) or _are_pairs(penalties))):
        raise GpuhkError(
            f"{path}: `bound` must be a finite number, and `penalties` a list of them or of pairs"
        )
    digest, metric = str(stored.get("digest")), str(stored.get("metric"))
    return Certificate(
        digest, metric, stored["bound"], np.array(penalties, float), "path" in stored
    )


def _are_pairs(items: Any) -> bool:
    return all(isinstance(x, list) and len(x) == 2 and _are_usable(x) for x in items)


def _are_usable(numbers: Any) -> bool:
    return all(map(_is_usable, numbers))


def _is_usable(number: Any) -> bool:
    return type(number) in (int, float) and abs(number) < 1e10 * LARGEST_COST


def write_pi_file(path: Path, instance: Instance, penalties: np.ndarray) -> None:
    """Write LKH's PI_FILE: n, a line `id pi` per city, -1 and EOF.

    LKH computes the cost 100 c + pi_i + pi_j in 32-bit integers, which limits the penalties.
    """
    ids = instance.city_ids
    if not np.array_equal(np.sort(ids), np.arange(1, instance.n + 1)):
        ids = np.arange(1, instance.n + 1)
    scaled = np.rint(_LKH_PRECISION * penalties)
    if np.abs(scaled).max() >= 2**30:
        raise GpuhkError(f"{instance.name}: the penalties are too large for LKH's integers")
    lines = (
        f"{city} {pi}" for city, pi in zip(ids.tolist(), scaled.astype(int).tolist(), strict=True)
    )
    write_text(path, "\n".join([str(instance.n), *lines, "-1", "EOF\n"]))
