"""A study's folder: manifest.json, and shards/*.parquet with a row an instance.

A shard carries its task and a digest of its rows. One that fails either check counts as missing.
"""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from filelock import FileLock, Timeout

from gpuhk.formats.atomic import UNFINISHED, atomic_file, make_folder, write_text
from gpuhk.formats.documents import read_document
from gpuhk.runtime.errors import GpuhkError
from gpuhk.runtime.machine import hardware, versions
from gpuhk.study.plan import Plan
from gpuhk.study.tasks import SCHEMA, Task, tasks_of

STUDY_FORMAT, STUDY_VERSION = "gpuhk-study", 1


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder, self.shards = folder, folder / "shards"
        self.manifest_path = folder / "manifest.json"

    def manifest(self) -> tuple[Plan, list[dict[str, Any]]]:
        """The plan, and a record of each run."""
        if not self.manifest_path.is_file():
            raise GpuhkError(f"{self.folder} holds no study: it has no manifest.json")
        stored = read_document(self.manifest_path, STUDY_FORMAT, STUDY_VERSION)
        try:
            return Plan.from_json(stored["plan"]), list(stored["runs"])
        except (KeyError, TypeError) as error:
            raise GpuhkError(
                f"{self.manifest_path} is damaged ({error!r}): delete it and run the plan again, "
                "which keeps the shards"
            ) from error

    @contextmanager
    def writing(self, plan: Plan) -> Iterator[None]:
        """Be the only writer of a study that this plan starts or extends."""
        make_folder(self.shards)
        lock = FileLock(self.folder / ".lock")
        try:
            lock.acquire(timeout=0)
        except Timeout:
            raise GpuhkError(
                f"another run is writing to {self.folder}: wait for it to end"
            ) from None
        except OSError as error:
            raise GpuhkError(f"cannot write to {self.folder}: {error.strerror}") from error
        try:
            runs, began = self._runs_before(plan), datetime.now(UTC)
            for leftover in (*self.folder.glob(UNFINISHED), *self.shards.glob(UNFINISHED)):
                leftover.unlink()
            run: dict[str, Any] = {"began": began.isoformat(timespec="seconds"), "seconds": None}
            run |= {"versions": versions(), "hardware": hardware()}
            self._write_manifest(plan, [*runs, run])
            yield
            run["seconds"] = (datetime.now(UTC) - began).total_seconds()
            self._write_manifest(plan, [*runs, run])
        finally:
            lock.release()

    def write(self, task: Task, rows: pa.Table) -> None:
        with atomic_file(self._path(task)) as file:
            pq.write_table(rows.replace_schema_metadata(_seal(task, rows)), file)

    def read(self, task: Task) -> pa.Table | None:
        """None if the shard is missing, damaged, or from a smaller plan."""
        try:
            with pq.ParquetFile(self._path(task)) as file:
                rows = file.read(use_threads=False)
            sound = rows.schema.equals(SCHEMA) and rows.schema.metadata == _seal(task, rows)
        except (OSError, ValueError, pa.ArrowException):
            return None
        return rows if sound else None

    def has_file(self, task: Task) -> bool:
        return self._path(task).exists()

    def rows(self) -> tuple[pa.Table, int]:
        """All sound rows, and how many of the plan's are missing."""
        plan = self.manifest()[0]
        tables = [rows for task in tasks_of(plan) if (rows := self.read(task)) is not None]
        rows = pa.concat_tables([SCHEMA.empty_table(), *tables])
        return rows, sum(cell.samples for cell in plan.cells) - len(rows)

    def _runs_before(self, plan: Plan) -> list[dict[str, Any]]:
        if not self.manifest_path.exists():
            return []
        earlier, runs = self.manifest()
        if reason := plan.departure_from(earlier):
            raise GpuhkError(
                f"{self.folder} holds a study of another plan: {reason}. A plan may only grow; "
                "choose another folder"
            )
        return runs

    def _write_manifest(self, plan: Plan, runs: list[dict[str, Any]]) -> None:
        stored = {
            "format": STUDY_FORMAT,
            "version": STUDY_VERSION,
            "plan": plan.as_json(),
            "runs": runs,
        }
        write_text(self.manifest_path, json.dumps(stored, indent=1) + "\n")

    def _path(self, task: Task) -> Path:
        return self.shards / f"{task.label}-n{task.n}-{task.start:09d}.parquet"


def _seal(task: Task, rows: pa.Table) -> dict[bytes, bytes]:
    digest = hashlib.sha256(json.dumps(rows.to_pydict()).encode()).hexdigest()
    return {
        b"gpuhk": json.dumps({"version": STUDY_VERSION, "task": task, "sha256": digest}).encode()
    }
