"""SIMD vectors of sixteen numbers for Numba kernels, built on LLVM's vector types.

LLVM splits a vector into whatever registers the processor has, so one source serves AVX-512, AVX2
and NEON without a C compiler. The number of lanes is the same everywhere, and so are the results.

Python's operators work lane by lane, and a comparison gives a *mask*, a vector of booleans. A
scalar operand is cast to the vector's type and broadcast. Nothing is promoted, and no index is
checked.

The first parameter of an `@intrinsic` is Numba's typing context, which callers do not pass.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from gpuhk.runtime.jit.decorators import njit_inline
from gpuhk.runtime.jit.targets import instructions, own_target

WIDTH = 16
ALL_LANES = 2**WIDTH - 1  # a mask that is true throughout, as `as_bits` gives it
LINE = 64  # bytes in a cache line
Vector = Any  # for annotations: such values exist only inside kernels

_INDEX = ir.IntType(32)


class _Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"lanes({dtype})")


@register_model(_Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, WIDTH))


def padded(count: int) -> int:
    """Round the count up to a multiple of WIDTH."""
    return (count + WIDTH - 1) // WIDTH * WIDTH


def aligned_zeros(dtype: Any, *shape: int) -> np.ndarray:
    """Return zeros that start on a cache line, so that no vector spans more lines than it must."""
    size = np.dtype(dtype).itemsize * math.prod(shape)
    raw = np.zeros(size + LINE, np.uint8)
    skip = -raw.ctypes.data % LINE
    return raw[skip : skip + size].view(dtype).reshape(shape)


# Building LLVM code.


def _common(kinds: Any) -> Any:
    """Return the first vector type among these Numba types, or else the first type."""
    return next((kind for kind in kinds if isinstance(kind, _Vector)), kinds[0])


def _as(context: Any, builder: Any, value: Any, kind: Any, wanted: Any) -> Any:
    """Cast a value from the type `kind` to `wanted`, and broadcast a scalar if that is a vector."""
    if isinstance(kind, _Vector) or not isinstance(wanted, _Vector):
        return context.cast(builder, value, kind, wanted)
    number = context.cast(builder, value, kind, wanted.dtype)
    vector = builder.insert_element(context.get_value_type(wanted)(None), number, _INDEX(0))
    return _shuffled(builder, vector, [0] * WIDTH)


def _alike(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    """Cast the values to their common type."""
    pairs = zip(values, kinds, strict=True)
    return [_as(context, builder, value, kind, _common(kinds)) for value, kind in pairs]


def _shuffled(builder: Any, vector: Any, lanes: Any) -> Any:
    """Return the given lanes of the vector. An index from WIDTH on gives zero."""
    return builder.shuffle_vector(vector, vector.type(None), _indices(lanes))


def _indices(numbers: Any) -> Any:
    return ir.VectorType(_INDEX, len(numbers))(list(numbers))


def _compared(builder: Any, kind: Any, sign: str, a: Any, b: Any) -> Any:
    dtype = kind.dtype if isinstance(kind, _Vector) else kind
    if isinstance(dtype, types.Float):
        return builder.fcmp_ordered(sign, a, b)
    return (builder.icmp_signed if dtype.signed else builder.icmp_unsigned)(sign, a, b)


def _chosen(builder: Any, kind: Any, sign: str, a: Any, b: Any) -> Any:
    return builder.select(_compared(builder, kind, sign, a, b), a, b)


def _added(builder: Any, kind: _Vector, a: Any, b: Any) -> Any:
    return builder.fadd(a, b) if isinstance(kind.dtype, types.Float) else builder.add(a, b)


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    """Call the vector form of the LLVM intrinsic of this name."""
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    name = f"llvm.{name}.v{WIDTH}{result.element.intrinsic_name}"
    return builder.call(get_or_insert_function(builder.module, kind, name), arguments)


def call_x86(builder: Any, name: str, *operands: Any) -> Any:
    """Call the x86 intrinsic of this name, whose result has the type of its first operand."""
    kind = ir.FunctionType(operands[0].type, [operand.type for operand in operands])
    return builder.call(get_or_insert_function(builder.module, kind, f"llvm.x86.{name}"), operands)


def data_of(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    """Return the pointer to the first number of an array, whose Numba type is `kind`."""
    return context.make_array(kind)(context, builder, array).data


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    number = builder.gep(data_of(context, builder, kind, array), [index])
    return builder.bitcast(number, context.get_value_type(_Vector(kind.dtype)).as_pointer())


# Python's operators and functions, overloaded for vectors.


def _overload(function: Any, emit: Callable[..., Any], result: Any = None) -> None:
    """Define a binary operator for vectors, either of whose operands may be a scalar.

    `emit` is given the builder, the vector type and two vectors. `result` is the type that it
    returns, if that is not the operands'.
    """

    def typer(a: Any, b: Any) -> Any:
        vectors = {kind for kind in (a, b) if isinstance(kind, _Vector)}
        return (result or vectors.pop()) if len(vectors) == 1 else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kinds = signature.args
        return emit(builder, _common(kinds), *_alike(context, builder, kinds, values))

    type_callable(function)(lambda _: typer)
    for kinds in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
        lower_builtin(function, *kinds)(lower)


def _overload_arithmetic(name: str, on_integers: str, on_floats: str) -> None:
    def emit(builder: Any, kind: _Vector, a: Any, b: Any) -> Any:
        instruction = on_floats if isinstance(kind.dtype, types.Float) else on_integers
        return getattr(builder, instruction)(a, b)

    _overload(getattr(operator, f"__{name}__"), emit)
    _overload(getattr(operator, f"__i{name}__"), emit)


def _overload_comparison(function: Any, sign: str) -> None:
    def emit(builder: Any, kind: _Vector, a: Any, b: Any) -> Any:
        return _compared(builder, kind, sign, a, b)

    _overload(function, emit, _Vector(types.boolean))


def _overload_function(function: Any, name: str) -> None:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _call(builder, name, values[0].type, values[0])

    type_callable(function)(lambda _: lambda x: x if isinstance(x, _Vector) else None)
    lower_builtin(function, _Vector)(lower)


_overload_arithmetic("add", "add", "fadd")
_overload_arithmetic("sub", "sub", "fsub")
_overload_arithmetic("mul", "mul", "fmul")
_overload_arithmetic("truediv", "", "fdiv")
_overload_arithmetic("and", "and_", "")
_overload_arithmetic("or", "or_", "")
_overload_arithmetic("xor", "xor", "")
_overload_arithmetic("lshift", "shl", "")
_overload_arithmetic("rshift", "ashr", "")
_overload_comparison(operator.lt, "<")
_overload_comparison(operator.gt, ">")
_overload_comparison(operator.eq, "==")
_overload_comparison(operator.ne, "!=")
_overload_function(abs, "fabs")
_overload_function(math.sqrt, "sqrt")
_overload_function(np.floor, "floor")
_overload_function(np.ceil, "ceil")


@type_callable(math.asin)
def _type_asin(_: Any) -> Any:
    return lambda x: x if isinstance(x, _Vector) else None


@lower_builtin(math.asin, _Vector)
def _asin(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Call the C library's arcsine on each lane, so that costs match the scalar kernels'."""
    asin = context.get_function(math.asin, types.float64(types.float64))
    vector = values[0]
    for lane in map(_INDEX, range(WIDTH)):
        angle = asin(builder, [builder.extract_element(vector, lane)])
        vector = builder.insert_element(vector, angle, lane)
    return vector


# Memory. Arrays are contiguous, and indexed as if they were flat.


class _WholeStore(ir.StoreInstr):
    """A volatile store, or LLVM would store only the lanes that change, which is slow on AMD."""

    def descr(self, text: list[str]) -> None:
        vector, address = (f"{x.type} {x.get_reference()}" for x in self.operands)
        text.append(f"store volatile {vector}, {address}, align 4\n")


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Return array.flat[index : index + WIDTH]."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=4)

    return _Vector(array.dtype)(array, types.intp), lower


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Set array.flat[index : index + WIDTH] to a vector or a scalar."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = _as(context, builder, values[2], value, _Vector(array.dtype))
        address = _address(context, builder, array, *values[:2])
        builder._insert(_WholeStore(builder.block, vector, address))

    return types.none(array, types.intp, value), lower


@njit_inline
def gather(table: np.ndarray, length: int, indices: np.ndarray, first: int) -> Vector:
    """Return table[indices[first : first + WIDTH]], for a short table of float32.

    The indices are int32 and below `length`, and the table has room up to a multiple of 2 WIDTH.
    With AVX-512, it is faster to pass over the whole table than to load the numbers one by one.
    """
    if not _can_permute():
        return load_at(table, indices, first)
    wanted = load(indices, first)
    found = _permuted(load(table, 0), load(table, WIDTH), wanted)
    for k in range(2 * WIDTH, length, 2 * WIDTH):
        found = where(wanted < k, found, _permuted(load(table, k), load(table, k + WIDTH), wanted))
    return found


@intrinsic
def _can_permute(_: Any) -> Any:
    return types.boolean(), lambda *_: ir.IntType(1)(instructions(own_target()) == "AVX-512")


@intrinsic
def _permuted(_: Any, low: Any, high: Any, indices: Any) -> Any:
    """Return the lanes of two vectors of float32 that the indices name, modulo 2 WIDTH.

    Only AVX-512 has this instruction. Elsewhere the call is dead code, which LLVM removes.
    """

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return call_x86(builder, "avx512.vpermi2var.ps.512", values[0], values[2], values[1])

    return low(low, high, indices), lower


@intrinsic
def load_at(_: Any, array: Any, indices: Any, first: Any) -> Any:
    """Return array[indices[first : first + WIDTH]], for indices of 32 bits.

    This uses plain loads, which measured faster than the instruction for a gather.
    """

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        numbers = data_of(context, builder, array, values[0])
        places = builder.gep(data_of(context, builder, indices, values[1]), [values[2]])
        vector = context.get_value_type(signature.return_type)(None)
        for lane in map(_INDEX, range(WIDTH)):
            place = builder.zext(builder.load(builder.gep(places, [lane])), values[2].type)
            number = builder.load(builder.gep(numbers, [place]))
            vector = builder.insert_element(vector, number, lane)
        return vector

    return _Vector(array.dtype)(array, indices, types.intp), lower


# Making and changing vectors.


@intrinsic
def repeated(_: Any, number: Any) -> Any:
    """Return a vector with the number in every lane."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _as(context, builder, values[0], number, _Vector(number))

    return _Vector(number)(number), lower


@intrinsic
def counting_from(_: Any, first: Any) -> Any:
    """Return first, first + 1, ... as int32."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start = _as(context, builder, values[0], first, _Vector(types.int32))
        return builder.add(start, _indices(range(WIDTH)))

    return _Vector(types.int32)(first), lower


@intrinsic
def converted(_: Any, vector: Any, dtype: Any) -> Any:
    """Convert each lane as NumPy's `astype` does, between floats and 32-bit integers."""
    old, new = vector.dtype, dtype.instance_type

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = context.get_value_type(signature.return_type)
        if isinstance(old, types.Integer):
            return builder.sitofp(values[0], kind) if isinstance(new, types.Float) else values[0]
        if isinstance(new, types.Integer):
            return builder.fptosi(values[0], kind)
        return (builder.fpext if new.bitwidth > old.bitwidth else builder.fptrunc)(values[0], kind)

    return _Vector(new)(vector, dtype), lower


@intrinsic
def viewed(_: Any, value: Any, dtype: Any) -> Any:
    """Reinterpret the bits of a vector or a number as another type of the same size."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(signature.return_type))

    new = dtype.instance_type
    return (_Vector(new) if isinstance(value, _Vector) else new)(value, dtype), lower


@intrinsic
def where(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """Choose lane by lane as `np.where` does. At least one of the two choices must be a vector."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(values[0], *_alike(context, builder, signature.args[1:], values[1:]))

    return _common((chosen, otherwise))(mask, chosen, otherwise), lower


def _choice(sign: str) -> Any:
    def choose(typing: Any, a: Any, b: Any) -> Any:
        if not isinstance(_common((a, b)), _Vector):
            a = b = typing.unify_pairs(a, b)

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            both = _alike(context, builder, signature.args, values)
            return _chosen(builder, signature.return_type, sign, *both)

        return _common((a, b))(a, b), lower

    return intrinsic(choose)


# The minimum and maximum of numbers or vectors, without a branch: `a if a < b else b`, and the same
# with >. So if either is NaN, the result is b. Some callers rely on that.
lesser, greater = _choice("<"), _choice(">")


# Operations across the lanes of a vector.


def _reduction(combine: Callable[..., Any]) -> Any:
    """Return a function that reduces a vector to one number by combining its halves.

    The order is the same on any processor. `combine` is given the builder, the vector's type and
    two halves.
    """

    def reduce(_: Any, vector: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            rest = values[0]
            while (half := rest.type.count // 2) > 0:
                low, high = (_shuffled(builder, rest, range(k, k + half)) for k in (0, half))
                rest = combine(builder, vector, low, high)
            return builder.extract_element(rest, _INDEX(0))

        return vector.dtype(vector), lower

    return intrinsic(reduce)


smallest = _reduction(lambda builder, kind, a, b: _chosen(builder, kind, "<", a, b))
largest = _reduction(lambda builder, kind, a, b: _chosen(builder, kind, ">", a, b))
summed = _reduction(_added)


@intrinsic
def smallest_of_each(_: Any, first: Any, second: Any) -> Any:
    """Return `smallest` of each of two vectors, with one reduction that serves both."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        half = WIDTH // 2
        lows = [*range(half), *range(WIDTH, WIDTH + half)]
        low, high = (
            builder.shuffle_vector(*values, _indices([k + x for x in lows])) for k in (0, half)
        )
        both = _chosen(builder, first, "<", low, high)
        for distance in (4, 2, 1):
            partners = _shuffled(builder, both, [lane ^ distance for lane in range(WIDTH)])
            both = _chosen(builder, first, "<", both, partners)
        ends = [builder.extract_element(both, _INDEX(lane)) for lane in (0, half)]
        return context.make_tuple(builder, signature.return_type, ends)

    return types.UniTuple(first.dtype, 2)(first, second), lower


@intrinsic
def count_true(_: Any, mask: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], ir.IntType(WIDTH))
        return builder.zext(builder.ctpop(bits), ir.IntType(64))

    return types.int64(mask), lower


@intrinsic
def as_bits(_: Any, mask: Any) -> Any:
    """Return the mask as an integer, with lane k in bit k."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(WIDTH)), ir.IntType(64))

    return types.int64(mask), lower


@intrinsic
def as_mask(_: Any, bits: Any) -> Any:
    """Undo `as_bits`. Higher bits are ignored."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = builder.trunc(values[0], ir.IntType(WIDTH))
        return builder.bitcast(lanes, context.get_value_type(signature.return_type))

    return _Vector(types.boolean)(types.uint64), lower


@intrinsic
def running_sums(_: Any, before: Any, vector: Any) -> Any:
    """Return the vector's cumulative sums, each plus the last lane of `before`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sums, size = values[1], 1
        while size < WIDTH:
            # The second half of each run of 2 size lanes gets the total of the first half. Unlike
            # a shift of the whole vector, that mostly stays within a register's 128-bit parts.
            totals = [k // size * size - 1 if k & size else WIDTH for k in range(WIDTH)]
            sums, size = _added(builder, vector, sums, _shuffled(builder, sums, totals)), 2 * size
        return _added(builder, vector, sums, _shuffled(builder, values[0], [WIDTH - 1] * WIDTH))

    return vector(vector, vector), lower
