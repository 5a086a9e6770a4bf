"""The division of cities 1..N-1 into *blocks* of consecutive numbers.

A thread takes one block at a time, and a block's data stay in the cache. In the k-d tree's order,
its cities also lie close together. Other arrays are divided into *pieces* of the same size.

Larger blocks leave less work at their borders, but keep fewer threads busy.
"""

from gpuhk.runtime.jit.decorators import jitable_inline, njit_inline, signed, unsigned

BLOCK_BITS = 13
BLOCK = 1 << BLOCK_BITS


@jitable_inline
def block_count(n: int) -> int:
    return (n - 2) // BLOCK + 1


@jitable_inline
def block_of(city: int) -> int:
    return (signed(city) - 1) >> BLOCK_BITS


@jitable_inline
def cities_in(block: int, n: int) -> tuple[int, int]:
    """Return the block's first city, and one beyond its last."""
    return 1 + block * BLOCK, min(1 + (block + 1) * BLOCK, n)


@jitable_inline
def share_of(count: int, piece: int, pieces: int) -> tuple[int, int]:
    """Return the start and stop of one of `pieces` nearly equal parts of range(count)."""
    return count * piece // pieces, count * (piece + 1) // pieces


@njit_inline
def piece_count(count: int) -> int:
    return (count + BLOCK - 1) // BLOCK


@njit_inline
def piece_of(piece: int, count: int) -> range:
    """Return the indices in one piece of range(count): BLOCK of them, or fewer in the last."""
    return range(unsigned(piece * BLOCK), unsigned(min((piece + 1) * BLOCK, count)))
