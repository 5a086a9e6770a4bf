"""NumPy's array constructors as intrinsics, which a compiler pass puts in the place of Numba's.

Numba compiles `np.empty`, `np.zeros` and `np.full` as functions of their own, once for each kind
of shape and each dtype. An intrinsic emits the same few instructions straight into its caller.
"""

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils, ir
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.extending import intrinsic
from numba.np.arrayobj import _empty_nd_impl, _parse_shape


def _array_type(shape: Any, dtype: Any, default: Any) -> types.Array:
    """`dtype` is the Numba type of a class such as `np.int64`, or of an array's `dtype`."""
    element = getattr(dtype, "dtype", default)
    return types.Array(element, len(shape) if isinstance(shape, types.BaseTuple) else 1, "C")


def _allocate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    shape = _parse_shape(context, builder, signature.args[0], values[0])
    return _empty_nd_impl(context, builder, signature.return_type, shape)


@intrinsic
def _empty(_: Any, shape: Any, dtype: Any = None) -> Any:
    def lower(*arguments: Any) -> Any:
        return _allocate(*arguments)._getvalue()

    return _array_type(shape, dtype, types.float64)(shape, dtype or types.none), lower


@intrinsic
def _zeros(_: Any, shape: Any, dtype: Any = None) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = _allocate(context, builder, signature, values)
        cgutils.memset(builder, array.data, builder.mul(array.itemsize, array.nitems), 0)
        return array._getvalue()

    return _array_type(shape, dtype, types.float64)(shape, dtype or types.none), lower


@intrinsic
def _full(_: Any, shape: Any, value: Any, dtype: Any = None) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array, element = _allocate(context, builder, signature, values), signature.return_type.dtype
        number = context.cast(builder, values[1], value, element)
        with cgutils.for_range(builder, array.nitems) as loop:
            context.pack_value(builder, element, number, builder.gep(array.data, [loop.index]))
        return array._getvalue()

    return _array_type(shape, dtype, value)(shape, value, dtype or types.none), lower


_INTRINSICS = {"empty": _empty, "zeros": _zeros, "full": _full}


@register_pass(mutates_CFG=False, analysis_only=False)
class UseIntrinsicConstructors(FunctionPass):
    """Replace `np.empty` and its like in a function's Numba IR, before its types are inferred."""

    _name = "gpuhk_intrinsic_constructors"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        blocks = state.func_ir.blocks.values()
        statements = [statement for block in blocks for statement in block.find_insts(ir.Assign)]
        numpy = {x.target.name for x in statements if _is_numpy(x.value)}
        for statement in statements:
            old = statement.value
            is_attribute = isinstance(old, ir.Expr) and old.op == "getattr"
            if is_attribute and old.value.name in numpy and old.attr in _INTRINSICS:
                statement.value = ir.Global(old.attr, _INTRINSICS[old.attr], old.loc)
        return True


def _is_numpy(value: Any) -> bool:
    return isinstance(value, ir.Global) and value.value is np
