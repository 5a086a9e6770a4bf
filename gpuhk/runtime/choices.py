"""The choices that functions and commands take. The command line reads them without NumPy."""

from typing import Literal

BackendName = Literal["auto", "cuda", "cpu", "numpy"]
MethodName = Literal["ascent", "exact"]
EffortName = Literal["fast", "default", "tight"]
EngineName = Literal["auto", "cvxpy", "highs"]
Recheck = Literal["sample", "all"]
Layout = Literal["points", "matrix", "lines", "pairs", "roads"]
DecimalMark = Literal[".", ","]
# These two are for type checkers. `instances/metrics.py` has the table that decides.
PointMetricName = Literal[
    "euclidean", "manhattan", "chebyshev", "haversine",
    "EUC_2D", "EUC_3D", "MAN_2D", "MAN_3D", "MAX_2D", "MAX_3D", "CEIL_2D", "ATT", "GEO", "GEOM",
]  # fmt: skip
MetricName = Literal[PointMetricName, "explicit"]
