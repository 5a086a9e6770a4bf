"""Real NVRTC, which needs no GPU."""

import pytest

from gpuhk.ascent.cuda.layout import layout_of
from gpuhk.ascent.cuda.source import kernel_source
from tests.cuda.counting import disassembled, instructions_of
from tests.cuda.resources import ARCHITECTURES, compile_for, occupancy


@pytest.mark.parametrize("architecture", ARCHITECTURES)
@pytest.mark.parametrize("n", [100, 316])
def test_no_spills_and_enough_occupancy(architecture, n):
    """`benchmarks/kernels.py --resources` compiles the other variants too."""
    limits = ARCHITECTURES[architecture]
    layout = layout_of(n, 2, limits.shared_limit, is_plain=True)
    source = kernel_source(layout.variant)
    code = compile_for(source, architecture, "-lineinfo")
    assert code.spilled_bytes == 0
    assert occupancy(limits, code.registers, layout.threads, layout.shared_bytes) >= 0.2
    lines = ["", *source.split("\n")]
    for opcode, _, _, place in instructions_of(source, code.cubin):
        assert not (opcode.startswith("BAR") and layout.variant.in_warp)
        if opcode.startswith("ATOMS.CAS"):  # only for candidates that overflow the registers
            assert any("return span_slots(w);" in lines[line] for line in place)


def test_products_and_sums_are_not_fused():
    source = 'extern "C" __global__ void probe(double* x) { x[0] = x[1] * x[2] + x[3]; }'
    code = disassembled(compile_for(source, 80).cubin)
    assert "DMUL" in code
    assert "DFMA" not in code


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
