"""The results of `gpuhk bench`: how they are saved as JSON, and how they are shown as tables.

A run times its contestants in several *rounds*, in each of which every contestant bounds a stack of
random instances once. Shortfalls are measured apart from the rounds, on a few instances that are
the same for all contestants, against the exact value of the subtour LP.
"""

import json
from pathlib import Path
from typing import Any, NamedTuple

from gpuhk.formats.io.atomic import write_text
from gpuhk.formats.io.documents import read_document
from gpuhk.report.table import Column, Table
from gpuhk.runtime.errors import GpuhkError

BENCH_FORMAT, BENCH_VERSION = "gpuhk-bench", 1
LKH = "lkh"


class Measurement(NamedTuple):
    """The result of one contestant, a back end or LKH, on one class and size."""

    contestant: str
    family: str  # the label of the random class, such as "uniform-2d-euclidean"
    n: int
    rate: float  # instances per second, in the median round
    slowest: float  # the rate in the slowest round
    fastest: float
    shortfall: float  # the mean of 100 (exact - bound) / |exact|
    worst_shortfall: float
    instances: int  # per round
    warm_up_seconds: float  # of a first call on one instance, outside the rounds; 0 for LKH


class Run(NamedTuple):
    rows: list[Measurement]
    skipped: dict[str, str]  # why a contestant, or one of its cases, did not run
    setting: dict[str, Any]  # hardware, versions and options

    def facts(self) -> dict[str, Any]:
        """Return the setting as one list. A run from an earlier version lacks some sections."""
        sections = (self.setting.get(x) for x in ("versions", "hardware", "gpus"))
        found = {k: x for part in sections if isinstance(part, dict) for k, x in part.items()}
        if isinstance(backends := self.setting.get("back ends"), dict):
            found |= {f"back end {name}": what for name, what in backends.items()}
        if isinstance(plan := self.setting.get("plan"), dict):
            options = (name for name in ("effort", "rounds", "seconds", "seed") if name in plan)
            found["options"] = " ".join(f"--{name} {plan[name]}" for name in options)
        return found

    def save(self, path: Path) -> None:
        stored = {"format": BENCH_FORMAT, "version": BENCH_VERSION, **self._asdict()}
        stored["rows"] = [row._asdict() for row in self.rows]
        write_text(path, json.dumps(stored, indent=1) + "\n")

    @classmethod
    def load(cls, path: Path) -> "Run":
        stored = read_document(path, BENCH_FORMAT, BENCH_VERSION)
        kinds = Measurement.__annotations__.items()
        try:
            rows = [Measurement(*(kind(row[key]) for key, kind in kinds)) for row in stored["rows"]]
            if not all(row.rate > 0 and row.n > 0 for row in rows):
                raise ValueError("a rate or size is not positive")
            return cls(rows, dict(stored["skipped"]), dict(stored["setting"]))
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            raise GpuhkError(f"{path}: the bench run is damaged ({error!r})") from error


def bench_tables(runs: dict[str, Run]) -> list[Table]:
    """Make one table per class, in which the rows of several runs stand together.

    The speed-up is over LKH in the same run, and so on the same machine. The spread is half the
    range of the rounds' rates, as a share of their median.
    """
    columns = [
        Column("n", "N", "{:,}".format),
        Column("contestant", "back end", str),
        Column("rate", "per second", "{:,.1f}".format),
        Column("spread", "spread", "±{:.0%}".format),
        Column("over_lkh", "over LKH", "{:,.1f}x".format),
        Column("shortfall", "shortfall", "{:.4f}%".format),
        Column("worst_shortfall", "worst", "{:.4f}%".format),
        Column("instances", "per turn", "{:,}".format),
    ]
    tables: dict[str, Table] = {}
    for name, run in runs.items():
        peer = {(row.family, row.n): row.rate for row in run.rows if row.contestant == LKH}
        for row in run.rows:
            table = tables.setdefault(row.family, Table(row.family, row.family, columns))
            over = row.rate / peer[row.family, row.n] if (row.family, row.n) in peer else None
            who = _in_run(runs, name, row.contestant)
            spread = (row.fastest - row.slowest) / 2 / row.rate
            shortfalls = (row.shortfall, row.worst_shortfall)
            table.add(row.n, who, row.rate, spread, over, *shortfalls, row.instances)
    for table in tables.values():
        table.rows.sort(key=lambda row: row["n"])
    reasons = [
        f"{_in_run(runs, name, who)}: {why}"
        for name, run in runs.items()
        for who, why in run.skipped.items()
    ]
    if reasons:
        return [*tables.values(), Table("skipped", "Not run", [], remarks=reasons)]
    return list(tables.values())


def _in_run(runs: dict[str, Run], name: str, who: str) -> str:
    """Prefix a contestant with the name of its run, if there are several runs."""
    return f"{name}: {who}" if len(runs) > 1 else who
