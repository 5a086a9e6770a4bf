"""The options with which a user says what a file does not say itself."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, get_args

from gpuhk.runtime.choices import DecimalMark, Layout
from gpuhk.runtime.errors import GpuhkError, require_choice


@dataclass(frozen=True)
class ReadOptions:
    """The keywords of `gpuhk.load`, which documents them. None leaves a choice to the reader."""

    metric: str | None = None
    torus: bool = False
    rounding: bool = True  # whether distances are rounded as a TSPLIB type prescribes
    layout: str | None = None
    columns: Sequence[str | int] | None = None  # names, or numbers from 1
    decimal: str | None = None
    key: str | None = None  # names an array, a sheet, or a part of a JSON or GPX file
    symmetric: bool | None = None  # applies to matrices; None lets the costs decide
    stops: Any = None  # of a road graph: a file's path, or the junctions
    forbid_zeros: bool | None = None  # None keeps a matrix's zeros as costs, with a warning
    path: bool = field(default=False, kw_only=True)
    start: int | str | None = field(default=None, kw_only=True)  # an index, or an id or a name
    end: int | str | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.metric is not None:
            from gpuhk.instances.metrics import METRICS  # late, as --help must not wait for NumPy

            require_choice("metric", self.metric, METRICS)
        if self.layout is not None:
            require_choice("layout", self.layout, get_args(Layout))
        if self.decimal is not None:
            require_choice("decimal mark", self.decimal, get_args(DecimalMark))
        if self.symmetric not in (None, True, False):
            raise GpuhkError(f"symmetric must be True, False or None, not {self.symmetric!r}")
        if self.forbid_zeros not in (None, True, False):
            raise GpuhkError(f"forbid_zeros must be True, False or None, not {self.forbid_zeros!r}")
        if self.stops is not None and self.layout is None:
            object.__setattr__(self, "layout", "roads")
        if self.stops is not None and not self.wants_roads:
            raise GpuhkError(f"--stops goes with --as roads, and not with --as {self.layout}")
        if isinstance(self.stops, Iterator):  # each file of a folder needs them
            object.__setattr__(self, "stops", list(self.stops))
        if isinstance(self.columns, str):
            object.__setattr__(self, "columns", self.columns.split(","))
        if self.wants_matrix and self.wants_points:
            raise GpuhkError("a matrix has no metric, torus or coordinate columns")

    @property
    def wants_roads(self) -> bool:
        return self.layout == "roads"

    @property
    def wants_edges(self) -> bool:
        return self.layout in ("pairs", "roads")

    @property
    def wants_path(self) -> bool:
        return bool(self.path) or self.start is not None or self.end is not None

    @property
    def wants_matrix(self) -> bool:
        return self.wants_edges or self.layout == "matrix" or self.metric == "explicit"

    @property
    def wants_points(self) -> bool:
        """Whether the options suggest points. Three chosen columns may yet be a list of pairs."""
        has_columns = bool(self.columns) and not self.wants_edges
        return self.insists_on_points or has_columns

    @property
    def insists_on_points(self) -> bool:
        """Whether the options allow nothing but points."""
        return self.layout == "points" or self.metric not in (None, "explicit") or self.torus

    @property
    def says_matrix(self) -> bool | None:
        """True for a matrix, False for points, and None if the file's shape must decide."""
        return self.wants_matrix if self.wants_matrix or self.wants_points else None
