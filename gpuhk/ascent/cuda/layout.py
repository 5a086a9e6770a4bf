"""How an instance maps onto threads and memory. The kernels assert these sizes."""

from typing import NamedTuple

WARP = 32
SLOTS = 10  # candidate edges that a city can hold
HOT_BYTES_A_CITY, COLD_BYTES_A_CITY, SLOT_BYTES_A_CITY = 54, 48, 6 * SLOTS + 2
FACTS_BYTES = 32
STATE_BYTES = 32
PARTIAL_BYTES = 256
MOST_THREADS = 512
WARPS_A_BLOCK = 2  # of the warp kernel; a block keeps its memory until its slowest warp is done
# Beyond this the kernel's quadratic passes on one multiprocessor are no match for the CPU's trees.
MOST_CITIES = 10_000

_MOST_AXES_IN_A_WARP = 8
_WARPS_GAIN = 8  # in instructions for the same work, roughly


class Variant(NamedTuple):
    """One compilation of the kernel."""

    name: str
    cities: int = 0  # that a warp takes; 0 where a block takes an instance
    edges_a_lane: int = 0
    in_shared: bool = True
    is_plain: bool = False  # only for unrounded Euclidean costs in the plane, with shorter code
    is_directed: bool = False


WARP_VARIANTS = tuple(
    Variant(f"warp{WARP * k}", WARP * k, edges) for k, edges in enumerate((6, 12, 16, 16), 1)
)
SHARED_BLOCK, GLOBAL_BLOCK = Variant("block_shared"), Variant("block_global", in_shared=False)
PLAIN_VARIANTS = tuple(x._replace(name=f"{x.name}_plain", is_plain=True) for x in WARP_VARIANTS)
DIRECTED_VARIANTS = tuple(
    Variant(f"{x.name}_directed", x.cities, is_directed=True) for x in WARP_VARIANTS
)
VARIANTS = (*PLAIN_VARIANTS, *WARP_VARIANTS, *DIRECTED_VARIANTS, SHARED_BLOCK, GLOBAL_BLOCK)


class Layout(NamedTuple):
    variant: Variant
    threads: int  # a block
    instances: int  # a block
    hot_bytes: int  # these two an instance
    cold_bytes: int

    @property
    def shared_bytes(self) -> int:
        if self.variant.cities:
            return self.instances * self.hot_bytes
        return PARTIAL_BYTES + self.hot_bytes if self.variant.in_shared else PARTIAL_BYTES

    @property
    def pace(self) -> int:
        """How much work it does in the time that a block kernel takes for one unit."""
        return _WARPS_GAIN if self.variant.cities else 1


def layout_of(n: int, axes: int, shared_limit: int, is_plain: bool = False) -> Layout:
    """`axes` is 0 for a matrix."""
    if n <= WARP_VARIANTS[-1].cities and axes <= _MOST_AXES_IN_A_WARP:
        return _layout_for(
            (PLAIN_VARIANTS if is_plain else WARP_VARIANTS)[(n - 1) // WARP], n, axes
        )
    layout = _layout_for(SHARED_BLOCK, n, axes)
    return layout if layout.shared_bytes <= shared_limit else layout._replace(variant=GLOBAL_BLOCK)


def directed_layout(n: int) -> Layout:
    """A work space for each of the penalties' two parts."""
    one = _layout_for(DIRECTED_VARIANTS[(n - 1) // WARP], n, 0)
    return one._replace(hot_bytes=2 * one.hot_bytes, cold_bytes=2 * one.cold_bytes)


def _layout_for(variant: Variant, n: int, axes: int) -> Layout:
    hot = HOT_BYTES_A_CITY + 4 * axes
    if pitch := variant.cities:
        cold = pitch * (COLD_BYTES_A_CITY + SLOT_BYTES_A_CITY) + 8 * WARP * variant.edges_a_lane
        return Layout(variant, WARP * WARPS_A_BLOCK, WARPS_A_BLOCK, FACTS_BYTES + pitch * hot, cold)
    pitch, threads = -(-n // 4) * 4, min(-(-n // WARP) * WARP, MOST_THREADS)
    hot_bytes = FACTS_BYTES + pitch * (hot + SLOT_BYTES_A_CITY)
    return Layout(variant, threads, 1, hot_bytes, pitch * COLD_BYTES_A_CITY)


def cost_work(axes: int) -> int:
    """What one cost counts for, in edge evaluations."""
    return max(axes // 2, 1)


def expected_work(n: int, axes: int) -> int:
    """Edge evaluations at default effort, as `phases.cuh` counts them, with room for a retry."""
    return 20_000 * n + 26 * n * n * cost_work(axes) + 500_000
