"""A store of some lanes of a SIMD vector, by which kernels filter arrays without branches.

LLVM's own compressing store has a branch per lane without AVX-512, so each instruction set gets its
own code. The vector is cut into *parts* of one register. A part's chosen lanes are moved to its
front, the whole part is stored, and the next part overwrites what was not chosen.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from gpuhk.runtime.jit.simd import WIDTH, call_x86, data_of
from gpuhk.runtime.jit.targets import instructions, own_target

_WORD = ir.IntType(32)
_AVX2_REGISTER = ir.VectorType(_WORD, 8)


@intrinsic
def store_chosen(_: Any, array: Any, index: Any, vector: Any, mask: Any) -> Any:
    """Store vector[mask] from array.flat[index] on. The numbers have 32 or 64 bits.

    The rest of array.flat[index : index + WIDTH] may be overwritten with anything.
    """

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        size = array.dtype.bitwidth
        packers = {"AVX-512": (512, _compressed), "AVX2": (256, _permuted)}
        register, pack = packers.get(instructions(own_target()), (size, None))
        lanes, bits = register // size, builder.bitcast(values[3], ir.IntType(WIDTH))
        free = builder.gep(data_of(context, builder, array, values[0]), [values[1]])
        for first in range(0, WIDTH, lanes):
            chosen = ir.VectorType(_WORD, lanes)(list(range(first, first + lanes)))
            part = builder.shuffle_vector(values[2], values[2], chosen)
            own_bits = builder.trunc(builder.lshr(bits, bits.type(first)), ir.IntType(lanes))
            part = pack(context, builder, part, own_bits) if pack else part
            builder.store(part, builder.bitcast(free, part.type.as_pointer()), align=4)
            free = builder.gep(free, [builder.ctpop(builder.zext(own_bits, _WORD))])

    is_alike = array.dtype.bitwidth == vector.dtype.bitwidth
    return (types.none(array, types.intp, vector, mask), lower) if is_alike else None


def _compressed(context: Any, builder: Any, part: Any, bits: Any) -> Any:
    """Pack a part by AVX-512's instruction. Its form that writes to memory is slow on some AMDs."""
    lanes, element = part.type.count, part.type.element.intrinsic_name
    mask = builder.bitcast(bits, ir.VectorType(ir.IntType(1), lanes))
    return call_x86(builder, f"avx512.mask.compress.v{lanes}{element}", part, part, mask)


def _permuted(context: Any, builder: Any, part: Any, bits: Any) -> Any:
    """Pack a part by a permutation of its eight words, from a table with a row for each mask."""
    lanes = part.type.count
    rows = [_chosen_first(mask, 8 // lanes) for mask in range(2**lanes)]
    table = ir.ArrayType(_AVX2_REGISTER, len(rows))([_AVX2_REGISTER(row) for row in rows])
    table = context.insert_unique_const(builder.module, f"chosen_first_{lanes}", table)
    order = builder.load(builder.gep(table, [_WORD(0), builder.zext(bits, _WORD)]))
    return call_x86(builder, "avx2.permd", builder.bitcast(part, _AVX2_REGISTER), order)


def _chosen_first(mask: int, words_per_lane: int) -> list[int]:
    return sorted(range(8), key=lambda word: not mask >> (word // words_per_lane) & 1)
