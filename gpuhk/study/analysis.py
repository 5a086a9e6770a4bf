"""A study's rows, summarised by class and size."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpuhk.instances.families import RandomClass
from gpuhk.runtime.errors import GpuhkError
from gpuhk.study.plan import Plan
from gpuhk.study.statistics import Z95, Estimate, Fit, Sample, adjusted_means, fit, powers_for
from gpuhk.study.store import Store

FEWEST_GAPS = 10


class Measured(NamedTuple):
    """One class and size. Lengths are divided by N^((d-1)/d), and NaN where not computed."""

    bound: np.ndarray
    exact: np.ndarray
    tour: np.ndarray
    proved: int  # tours

    @property
    def gaps(self) -> np.ndarray:
        return (100 * (self.tour / self.exact - 1))[~np.isnan(self.tour)]

    @property
    def shortfalls(self) -> np.ndarray:
        return (self.exact - self.bound)[~np.isnan(self.exact)]

    @property
    def variance_reduction(self) -> float:
        """How many times fewer samples the ratio to the bound needs than the length does."""
        tours = self.tour[~np.isnan(self.tour)]
        ratios = 1 + self.gaps / 100
        spread = ratios.var() / ratios.mean() ** 2
        return float(tours.var() / tours.mean() ** 2 / spread) if spread > 1e-20 else math.inf


@dataclass(frozen=True)
class Study:
    plan: Plan
    runs: list[dict[str, Any]]
    missing: int
    cells: dict[str, dict[int, Measured]]

    @classmethod
    def read(cls, folder: Path) -> "Study":
        store = Store(folder)
        (plan, runs), (table, missing) = store.manifest(), store.rows()
        if not len(table):
            raise GpuhkError(f"{folder} holds no finished shard yet: run its plan")
        column = {name: table[name].to_numpy() for name in table.column_names}
        cells: dict[str, dict[int, Measured]] = {}
        for cell in sorted(plan.cells, key=lambda cell: cell.n):
            rows = np.flatnonzero(column["n"] == cell.n)
            rows = rows[column["class"][rows] == cell.label]
            if len(rows):
                scale = cell.n ** RandomClass.named(cell.label).exponent
                bound, exact, tour = (
                    column[name][rows] / scale for name in ("bound", "exact", "tour")
                )
                proved = sum(map(bool, column["optimal"][rows]))
                cells.setdefault(cell.label, {})[cell.n] = Measured(bound, exact, tour, proved)
        return cls(plan, runs, missing, cells)

    def bounds(self, label: str) -> dict[int, Sample]:
        return self._samples(label, "bound")

    def shortfalls(self, label: str) -> dict[int, Sample]:
        return self._samples(label, "shortfalls")

    def gaps(self, label: str) -> dict[int, Sample]:
        return self._samples(label, "gaps")

    def fit(self, label: str) -> Fit:
        points = adjusted_means(self.bounds(label), self.shortfalls(label))
        return fit(points, powers_for(RandomClass.named(label)))

    def optimal_constant(self, label: str) -> tuple[Estimate, int]:
        """C_OPT, and the size whose gap it rests on.

        Cube and torus share the limiting gap, and the torus nears it sooner. As the paper argues,
        what the gap has yet to grow is at most what the bound has yet to fall: half of that is
        added, and the other half joins the error.
        """
        twin = f"{label}-torus" if f"{label}-torus" in self.cells else label
        gaps = {n: x for n, x in self.gaps(twin).items() if x.size >= FEWEST_GAPS and n >= 100}
        if not gaps:
            raise GpuhkError(
                f"too little data: C_OPT needs {FEWEST_GAPS} tours at some N from 100 up"
            )
        # Tours that are not proved give too high a gap, so they count only for want of others.
        proved = [n for n, x in gaps.items() if self.cells[twin][n].proved == x.size]
        n, rest = max(proved or gaps), 0.0
        if twin.endswith("-torus"):
            curve = self.fit(twin)
            rest = (curve.at(n).value / curve.term(0).value - 1) / 2
        gap = gaps[n].estimate
        ratio = Estimate(1 + gap.value / 100 + rest, math.hypot(gap.error / 100, rest / Z95))
        return self.fit(label).term(0).times(ratio), n

    def _samples(self, label: str, what: str) -> dict[int, Sample]:
        values = {n: getattr(cell, what) for n, cell in self.cells.get(label, {}).items()}
        return {n: Sample.of(x) for n, x in values.items() if len(x)}
