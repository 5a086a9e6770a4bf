"""How an instance maps onto threads and memory.

A small instance is given to one warp, and any other to one thread block. Its workspace has a *hot*
part and a *cold* part, which is in global memory. Up to 1,024 cities the hot part lies in shared
memory, and a thread keeps a few cities and edges in registers. `kernels/work.cuh` lays out both
parts, and the kernel asserts that its sizes agree with those here. `source.py` copies the public
constants of this module into the kernel.
"""

from typing import NamedTuple

WARP = 32
SLOTS = 10  # candidate edges that a city can hold
HOT_BYTES_PER_CITY, COLD_BYTES_PER_CITY, SLOT_BYTES_PER_CITY = 50, 48, 6 * SLOTS + 2
THIN_BYTES_PER_CITY, THIN_BYTES_PER_THREAD = 16, 8  # see `kernels/registers/freezing.cuh`
FACTS_BYTES = 40  # for the struct Facts, at the start of the hot part
STATE_BYTES = 32  # for the struct InstanceState, which is saved between launches
PARTIAL_BYTES = 512  # of shared memory, for the partial results of a block's reductions
MOST_THREADS = 512  # per block
# The warp variants have small blocks, since a block keeps its memory until its last warp is done.
WARPS_PER_BLOCK = 2
# The kernel's passes over the complete graph take O(N^2) time on one multiprocessor. Beyond this
# size, instances are left to the CPU, which can search a k-d tree instead.
MOST_CITIES = 10_000

_CITIES_PER_WARP = 128  # at most, if they are in registers
_MOST_AXES_IN_SHARED = 16  # with more, too few instances would fit a multiprocessor
# The global variant takes roughly so many times the instructions of the others.
_WARPS_GAIN, _BLOCKS_GAIN = 8, 4


class Variant(NamedTuple):
    """One compilation of the kernel."""

    name: str
    cities: int = 0  # the most cities, or 0 for the global variant, which takes any number
    edges_per_lane: int = 0  # the most candidate edges that a lane holds in registers
    is_plain: bool = False  # only for unrounded Euclidean costs in the plane, with shorter code
    is_directed: bool = False

    @property
    def in_warp(self) -> bool:
        """Whether one warp takes an instance, rather than a block."""
        return 0 < self.cities <= _CITIES_PER_WARP

    @property
    def most_threads(self) -> int:
        """The size of a block. Only the global variant takes fewer threads for few cities."""
        if self.in_warp:
            return WARP * WARPS_PER_BLOCK
        return WARP * self.cities // _CITIES_PER_WARP if self.cities else MOST_THREADS


WARP_VARIANTS = tuple(
    Variant(f"warp{WARP * k}", WARP * k, edges) for k, edges in enumerate((6, 12, 16, 16), 1)
)
BLOCK_VARIANTS = tuple(Variant(f"block{cities}", cities, 16) for cities in (256, 512, 1024))
GLOBAL_BLOCK = Variant("block_global")
PLAIN_VARIANTS, PLAIN_BLOCK_VARIANTS = (
    tuple(x._replace(name=f"{x.name}_plain", is_plain=True) for x in variants)
    for variants in (WARP_VARIANTS, BLOCK_VARIANTS)
)
DIRECTED_VARIANTS = tuple(
    Variant(f"{x.name}_directed", x.cities, is_directed=True) for x in WARP_VARIANTS
)
_PLAIN, _GENERAL = PLAIN_VARIANTS + PLAIN_BLOCK_VARIANTS, WARP_VARIANTS + BLOCK_VARIANTS
VARIANTS = (*_PLAIN, *_GENERAL, *DIRECTED_VARIANTS, GLOBAL_BLOCK)


class Layout(NamedTuple):
    """The variant, block size and workspace for instances of one shape."""

    variant: Variant
    threads: int  # per block
    instances: int  # per block
    hot_bytes: int  # per instance
    cold_bytes: int  # per instance

    @property
    def shared_bytes(self) -> int:
        """The shared memory per block."""
        if self.variant.in_warp:
            return self.instances * self.hot_bytes
        return PARTIAL_BYTES + self.hot_bytes if self.variant.cities else PARTIAL_BYTES

    @property
    def speed(self) -> int:
        """The estimated work per unit of time, relative to that of the global variant."""
        if self.variant.in_warp:
            return _WARPS_GAIN
        return _BLOCKS_GAIN if self.variant.cities else 1


def layout_of(n: int, axes: int, shared_limit: int, is_plain: bool = False) -> Layout:
    """Choose the layout of a symmetric instance.

    `axes` is 0 for a matrix, and `shared_limit` is the GPU's shared memory per block, in bytes.
    """
    variants = _PLAIN if is_plain else _GENERAL
    if n <= variants[-1].cities and axes <= _MOST_AXES_IN_SHARED:
        layout = _layout_for(next(x for x in variants if n <= x.cities), n, axes)
        if layout.variant.in_warp or layout.shared_bytes <= shared_limit:
            return layout
    return _layout_for(GLOBAL_BLOCK, n, axes)


def directed_layout(n: int) -> Layout:
    """Return the layout of an asymmetric instance, with a workspace per part of its penalties."""
    one = _layout_for(DIRECTED_VARIANTS[(n - 1) // WARP], n, 0)
    return one._replace(hot_bytes=2 * one.hot_bytes, cold_bytes=2 * one.cold_bytes)


def _layout_for(variant: Variant, n: int, axes: int) -> Layout:
    pitch = variant.cities or -(-n // 4) * 4
    hot = FACTS_BYTES + pitch * (HOT_BYTES_PER_CITY + 4 * axes)
    cold = pitch * (COLD_BYTES_PER_CITY + SLOT_BYTES_PER_CITY)
    if variant.edges_per_lane:  # the pool of edges, of 8 bytes each, and the thin graph
        team = WARP if variant.in_warp else variant.most_threads
        cold += team * (8 * variant.edges_per_lane + THIN_BYTES_PER_THREAD)
        cold += pitch * THIN_BYTES_PER_CITY
    if variant.cities:
        instances = WARPS_PER_BLOCK if variant.in_warp else 1
        return Layout(variant, variant.most_threads, instances, hot, cold)
    return Layout(variant, min(-(-n // WARP) * WARP, MOST_THREADS), 1, hot, cold)


def cost_work(axes: int) -> int:
    """Return the work of computing one cost, in *edge evaluations*.

    One edge evaluation is the work for an edge of a matrix, or of points with up to three axes.
    """
    return max(axes // 2, 1)


def expected_work(n: int, axes: int) -> int:
    """Estimate the work of an ascent at default effort, with an allowance for a retry.

    It is in edge evaluations, as `kernels/phases.cuh` counts them.
    """
    return 20_000 * n + 26 * n * n * cost_work(axes) + 500_000
