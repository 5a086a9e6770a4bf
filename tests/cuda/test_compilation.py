"""Real NVRTC, which needs no GPU."""

import pytest

from gpuhk.ascent.cuda.layout import layout_of
from gpuhk.ascent.cuda.source import KERNELS
from gpuhk.bench.resources import ARCHITECTURES, compile_for, occupancy


@pytest.mark.parametrize("architecture", ARCHITECTURES)
def test_no_spills_and_half_occupancy(architecture):
    usage, limits = compile_for(architecture), ARCHITECTURES[architecture]
    assert {name: x.spilled_bytes for name, x in usage.items()} == dict.fromkeys(KERNELS, 0)
    layout = layout_of(100, 2, limits.shared_limit)
    assert (
        occupancy(limits, usage[layout.kernel].registers, layout.threads, layout.shared_bytes)
        >= 0.5
    )


@pytest.mark.parametrize(
    ("registers", "threads", "shared", "expected"),
    [
        (32, 256, 0, 1),
        (64, 256, 0, 0.5),
        (65, 128, 0, 28 / 64),
        (32, 128, 40 << 10, 0.25),
        (16, 32, 0, 0.5),
    ],
)
def test_occupancy_has_each_limit(registers, threads, shared, expected):
    assert occupancy(ARCHITECTURES[80], registers, threads, shared) == expected
