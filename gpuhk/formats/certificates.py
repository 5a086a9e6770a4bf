"""Penalties saved for others: as a certificate in JSON, and as LKH's PI_FILE."""

import hashlib
import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpuhk.formats.atomic import write_text
from gpuhk.formats.documents import read_document
from gpuhk.instances.checks import LARGEST_COST
from gpuhk.instances.instance import Instance
from gpuhk.runtime.errors import GpuhkError

CERTIFICATE_FORMAT, CERTIFICATE_VERSION = "gpuhk-certificate", 1
_LKH_PRECISION = 100


class Certificate(NamedTuple):
    digest: str
    metric: str
    bound: float
    penalties: np.ndarray


def digest_of(instance: Instance) -> str:
    """SHA-256 of the metric and the numbers, so a file's name and layout do not matter."""
    kind = f"{instance.metric.name};{int(instance.torus)};{instance.n};{instance.data.shape[1]};"
    digest = hashlib.sha256(kind.encode())
    is_matrix = instance.points is None
    for numbers in (
        (row[:i] for i, row in enumerate(instance.data)) if is_matrix else [instance.data]
    ):
        digest.update((numbers + 0.0).astype("<f8").tobytes())  # adding zero turns -0.0 into 0.0
    return f"sha256:{digest.hexdigest()}"


def write_certificate(
    path: Path, instance: Instance, bound: float, penalties: np.ndarray, method: str
) -> None:
    stored = {
        "format": CERTIFICATE_FORMAT,
        "version": CERTIFICATE_VERSION,
        "name": instance.name,
        "n": instance.n,
        "metric": instance.metric.name,
        "torus": instance.torus,
        "digest": digest_of(instance),
        "method": method,
        "bound": bound,
        "penalties": penalties.tolist(),
    }
    write_text(path, json.dumps(stored) + "\n")


def read_certificate(path: Path) -> Certificate:
    stored = read_document(path, CERTIFICATE_FORMAT, CERTIFICATE_VERSION)
    bound, penalties = stored.get("bound"), stored.get("penalties")
    if not isinstance(penalties, list) or not all(map(_is_usable, [bound, *penalties])):
        raise GpuhkError(f"{path}: `bound` must be a finite number, and `penalties` a list of them")
    digest, metric = str(stored.get("digest")), str(stored.get("metric"))
    return Certificate(digest, metric, stored["bound"], np.array(penalties, float))


def _is_usable(number: Any) -> bool:
    return type(number) in (int, float) and abs(number) < 1e10 * LARGEST_COST


def write_pi_file(path: Path, instance: Instance, penalties: np.ndarray) -> None:
    """n, `id pi` lines, -1 and EOF. LKH's cost is 100 c + pi_i + pi_j, in 32-bit integers."""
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
