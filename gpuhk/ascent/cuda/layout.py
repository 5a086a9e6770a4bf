"""How an instance maps onto a thread block and its memory. The kernels assert these sizes."""

from typing import NamedTuple

SLOTS = 10  # candidate edges that a city can hold
BYTES_A_CITY = 96 + 6 * SLOTS
LENGTHS_BYTES = 24
STATE_BYTES = 48
PARTIAL_BYTES = 512
MOST_THREADS = 512
# Beyond this the kernel's quadratic passes on one multiprocessor are no match for the CPU's trees.
MOST_CITIES = 10_000


class Layout(NamedTuple):
    threads: int
    work_bytes: int
    in_shared: bool

    @property
    def kernel(self) -> str:
        return "ascend_in_shared" if self.in_shared else "ascend_in_global"

    @property
    def shared_bytes(self) -> int:
        return PARTIAL_BYTES + self.work_bytes if self.in_shared else PARTIAL_BYTES


def layout_of(n: int, axes: int, shared_limit: int) -> Layout:
    """`axes` is 0 for a matrix."""
    work_bytes = LENGTHS_BYTES + (n + n % 2) * (BYTES_A_CITY + 4 * axes)
    threads = min(-(-n // 32) * 32, MOST_THREADS)
    return Layout(threads, work_bytes, PARTIAL_BYTES + work_bytes <= shared_limit)


def expected_work(n: int) -> int:
    """Edge evaluations at default effort, as `phases.cuh` counts them, with room for a retry."""
    return 20_000 * n + 26 * n * n + 500_000
