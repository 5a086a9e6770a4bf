"""What a user can say about a file that does not say it itself."""

from collections.abc import Sequence
from dataclasses import dataclass

from gpuhk.runtime.errors import GpuhkError, require_choice

# Spelled out here, so that the command line can use this module without importing NumPy.
POINT_METRICS = ("euclidean", "manhattan", "chebyshev", "haversine")
LAYOUTS = ("points", "matrix", "lines")


@dataclass(frozen=True)
class ReadOptions:
    metric: str | None = None
    torus: bool = False
    rounding: bool = True  # as a TSPLIB type prescribes
    layout: str | None = None
    columns: Sequence[str | int] | None = None  # names, or numbers from 1
    decimal: str | None = None
    key: str | None = None  # of the array in an .npz

    def __post_init__(self) -> None:
        if self.metric is not None:
            require_choice("metric", self.metric, [*POINT_METRICS, "explicit"])
        if self.layout is not None:
            require_choice("layout", self.layout, LAYOUTS)
        if self.decimal is not None:
            require_choice("decimal mark", self.decimal, (".", ","))
        if isinstance(self.columns, str):
            object.__setattr__(self, "columns", self.columns.split(","))
        if self.wants_matrix and self.wants_points:
            raise GpuhkError("a matrix has no metric, torus or coordinate columns")

    @property
    def wants_matrix(self) -> bool:
        return self.layout == "matrix" or self.metric == "explicit"

    @property
    def wants_points(self) -> bool:
        told = self.layout in ("points", "lines") or self.metric in POINT_METRICS
        return told or self.torus or bool(self.columns)
