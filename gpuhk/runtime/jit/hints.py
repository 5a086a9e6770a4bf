"""A hint to LLVM, which a compiled function gives by a call."""

from typing import Any

from numba import types
from numba.extending import intrinsic


@intrinsic
def optimise_for_size(_: Any) -> Any:
    """Keep LLVM from unrolling the calling function's loops, and from inlining large callees.

    Loops over a few SIMD vectors gain little from that, and take much longer to compile.
    """

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.function.attributes.add("optsize")

    return types.none(), lower
