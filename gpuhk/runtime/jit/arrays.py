"""Annotations for the arrays of kernels that Python calls: contiguous, and of one exact type.

From these, a kernel is compiled before its first call; see `signatures.py`. A name without 2D or 3D
has one dimension. Functions that only kernels call take any array, as plain `np.ndarray`.
"""

from typing import Annotated

import numpy as np

Floats = Annotated[np.ndarray, np.float64, 1]
Floats2D = Annotated[np.ndarray, np.float64, 2]
Floats3D = Annotated[np.ndarray, np.float64, 3]
# These are float64, unless their tuple is annotated with another precision.
Reals = Annotated[np.ndarray, np.floating, 1]
Reals2D = Annotated[np.ndarray, np.floating, 2]
Reals3D = Annotated[np.ndarray, np.floating, 3]
Bools = Annotated[np.ndarray, np.bool_, 1]
Ints = Annotated[np.ndarray, np.int64, 1]
Ints2D = Annotated[np.ndarray, np.int64, 2]
Ints3D = Annotated[np.ndarray, np.int64, 3]
Int32s = Annotated[np.ndarray, np.int32, 1]
Int32s2D = Annotated[np.ndarray, np.int32, 2]
Int32s3D = Annotated[np.ndarray, np.int32, 3]
Int8s = Annotated[np.ndarray, np.int8, 1]
Uint64s = Annotated[np.ndarray, np.uint64, 1]
Uint64s2D = Annotated[np.ndarray, np.uint64, 2]
Uint64s3D = Annotated[np.ndarray, np.uint64, 3]
Uint32s = Annotated[np.ndarray, np.uint32, 1]
Uint32s2D = Annotated[np.ndarray, np.uint32, 2]
Uint16s = Annotated[np.ndarray, np.uint16, 1]
Uint16s2D = Annotated[np.ndarray, np.uint16, 2]
