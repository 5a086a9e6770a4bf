"""Lists the input files in a folder, and derives an instance's name from its path."""

import os
import re
from pathlib import Path

from gpuhk.runtime.errors import GpuhkError

PathLike = str | os.PathLike[str]

# In a folder, a file with a sure suffix must hold instances. A file with one of the other suffixes
# may be something else, such as a certificate or a licence, and is then skipped with a warning.
SURE_SUFFIXES = (".tsp", ".atsp", ".csv", ".tsv", ".txt", ".dat", ".npy", ".npz", ".pkl")
SUFFIXES = (
    *SURE_SUFFIXES,
    *(".vrp", ".json", ".jsonl", ".ndjson", ".geojson", ".geojsonl", ".geojsons", ".gpx"),
    *(".xlsx", ".mat", ".pt", ""),
    *(".parquet", ".qs", ".edg", ".edgelist", ".gr", ".co"),
)


class Unsure(type(Path())):  # type: ignore[misc]
    """The path of a file that was found in a folder, and need not hold instances."""


def suffix_of(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def name_of(path: PathLike) -> str:
    return "stdin" if os.fspath(path) == "-" else Path(Path(path).name.removesuffix(".gz")).stem


def files_in(path: PathLike, suffixes: tuple[str, ...] = SUFFIXES) -> list[PathLike]:
    """Return the path itself, or the files with these suffixes in a folder and its subfolders.

    Hidden files and folders are left out. The order is natural: 2 comes before 10.
    """
    if not isinstance(path, str | os.PathLike) or not os.path.isdir(path):
        return [path]
    found = [
        file if suffix_of(file) in SURE_SUFFIXES else Unsure(file)
        for file in Path(path).rglob("*")
        if suffix_of(file) in suffixes
        and not file.is_dir()
        and not any(part.startswith(".") for part in file.relative_to(path).parts)
    ]
    if not found:
        known = ", ".join(filter(None, suffixes))
        raise GpuhkError(f"{os.fspath(path)}: the folder holds no {known} file")
    return sorted(found, key=lambda file: natural(str(file)))


def natural(text: str) -> str:
    """Return a sort key under which the numbers in a text compare by their value."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), text)
