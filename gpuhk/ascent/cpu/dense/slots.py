"""The memory of the dense path. A *slot* holds the state of one instance during its ascent.

A slot is a NumPy record, so that a kernel passes one pointer and finds every array at a fixed
distance from it. Rows of costs, and loops over cities, are padded to whole SIMD vectors. The padded
number of cities is the *pitch*. `trees.py` defines keys and quanta, and `sets.py` places and
borders.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np

from gpuhk.ascent.schedule import ASCENT_STATE
from gpuhk.runtime.jit.arrays import Floats2D, Floats3D, Int32s3D
from gpuhk.runtime.jit.simd import LINE, WIDTH, aligned_zeros, padded

MOST_CITIES = 384
FREE = -1  # the `instance` of a slot that holds none

Slot = Any  # a record of the type _SLOT
Sets = Any  # a record of the type _SETS

# The arrays in a record have a spare vector at the end. It also keeps them from lying a power of
# two apart, where they would compete for the same cache sets.
_LENGTH = MOST_CITIES + WIDTH


def _record(*fields: tuple[Any, ...]) -> np.dtype:
    """Return a record type with these fields, padded to whole cache lines."""
    used = np.dtype(list(fields), align=True).itemsize
    return np.dtype([*fields, ("spare", np.uint8, LINE - used % LINE)], align=True)


def _arrays(kind: Any, length: int, *names: str) -> list[tuple[str, Any, int]]:
    return [(name, kind, length) for name in names]


_SLOT = _record(
    # By city. Penalties and scales are in quanta. `anchor` is the penalty at the start of the
    # stage, and `unclipped` is the subgradient as a float.
    *_arrays(np.float32, _LENGTH, "pi", "anchor", "city_scale", "momentum", "unclipped"),
    *_arrays(np.float32, _LENGTH, "signs"),  # +1 or -1, alternating along the first tree
    *_arrays(np.int32, _LENGTH, "subgradient"),
    # By city, the keys that `trees.py` describes. `best` is `own` at the highest value so far.
    *_arrays(np.int32, _LENGTH, "own", "best", "nearest"),
    # In Prim's order, for the latest tree and for the first. A pick is a key of the city that
    # joined and the weight of its edge, and the parent is the other end of that edge.
    *_arrays(np.int32, _LENGTH, "picks", "parents", "first_picks", "first_parents"),
    # In the instance's own units, for `exact.py` and `scales.py`. `weights` are the tree's, in
    # Prim's order. The others are by city; `first` and `second` are the costs of its two shortest
    # edges.
    *_arrays(
        np.float64, _LENGTH, "penalties", "unreached", "lightest", "weights", "first", "second"
    ),
    *_arrays(np.int64, WIDTH, "lightest_at"),  # by lane: the vector with its least weight
    # `instance` is an index into the stack, `bits` is the size of a city's number in a key, and
    # `last` is the city that joined the tree last.
    *((name, np.int64) for name in ("instance", "n", "pitch", "bits", "last")),
    # Keys count costs from `origin`, which is the least cost if that is negative, or else zero.
    # `ascent/schedule.py` defines the last three. Of these five, only `unit` and `widest_moat` are
    # in quanta.
    *((name, np.float64) for name in ("quantum", "origin", "base", "unit", "widest_moat")),
    # What the keys of a path's two spokes add to a value beyond their costs; see `trees.py`.
    ("spoke_excess", np.float64),
    # The latest tree's value as `trees.measure` counts it, and the best so far.
    *((name, np.float64) for name in ("value", "highest")),
    *((name, ASCENT_STATE[name]) for name in ASCENT_STATE.fields or ()),
)
_SETS = _record(
    # By place: the city there, and the prefix sum of the subgradients. The hub has place 0.
    *_arrays(np.int32, _LENGTH, "row"),
    *_arrays(np.float32, _LENGTH, "sums"),
    # By city: the index of the last border before its place.
    *_arrays(np.int32, _LENGTH, "passed"),
    # By set, while the sets are being built. A set holds the places p with low < p <= high.
    # `tally` is a workspace for counting.
    *_arrays(np.int32, _LENGTH, "set_lows", "set_highs", "tally"),
    *_arrays(np.float32, _LENGTH, "set_scales"),
    # The picks, between two vectors of the highest key.
    *_arrays(np.int32, _LENGTH + WIDTH, "heights"),
    # By border. Each set has two, with opposite step scales, and border 0 is blank. `squares` are
    # the mean squares of the subgradients, and `shifts` the prefix sums of the moves.
    *_arrays(np.int32, 2 * _LENGTH, "lows", "highs"),
    *_arrays(np.float32, 2 * _LENGTH, "step_scales", "momenta", "squares", "shifts"),
    ("borders", np.int64),  # their number
)


class Workspace(NamedTuple):
    """The arrays of one thread, which all instances of a stack reuse."""

    slots: Annotated[np.ndarray, _SLOT, 1]  # (slots,): one per instance that is being worked on
    clusters: Annotated[np.ndarray, _SETS, 1]  # (slots,)
    subtrees: Annotated[np.ndarray, _SETS, 2]  # (slots, 2): the second has alternating signs
    costs: Floats3D  # (slots, N, pitch) in float64; infinite on the diagonal and in the padding
    keys: Int32s3D  # the same costs as `trees.py` packs them
    axes: Floats2D  # (d, pitch): the coordinates of the instance that is being loaded


def new_workspace(count: int, n: int, dim: int) -> Workspace:
    """Allocate `count` slots for n cities in `dim` dimensions. For matrices, `dim` is zero."""
    pitch = padded(n)
    slots = aligned_zeros(_SLOT, count)
    slots["instance"], slots["n"], slots["pitch"] = FREE, n, pitch
    slots["bits"] = (pitch - 1).bit_length()
    return Workspace(
        slots,
        aligned_zeros(_SETS, count),
        aligned_zeros(_SETS, count, 2),
        aligned_zeros(np.float64, count, n, pitch),
        aligned_zeros(np.int32, count, n, pitch),
        aligned_zeros(np.float64, dim, pitch),
    )
