"""The emulator and the instruction counter, on kernels whose behaviour is known."""

import re

import numpy as np
import pytest

from tests.cuda.counting import counted, disassembled
from tests.cuda.emulator import DeviceFault, build
from tests.cuda.resources import compile_for

HEAD = """extern __shared__ unsigned long long shared_words[];
struct Given { int* out; int which; };
extern "C" __global__ void probe(const __grid_constant__ Given given) {
    int* const cell = reinterpret_cast<int*>(shared_words);
    const int thread = threadIdx.x;
"""
RACE, OUTSIDE = "two unordered accesses", "outside the launch's memory"
CASES = {
    "if (thread < 2) *cell = 1;": RACE,
    "if (thread == 0) *cell = 1; if (thread == 1) *given.out = *cell;": RACE,
    "if (thread == 0) *given.out = *cell; if (thread == 1) atomicAdd(cell, 1);": RACE,
    "if (!thread) *cell = 1; __ballot_sync(~0u, 1); if (thread == 1) *given.out = *cell;": RACE,
    "if (!thread) *cell = 1; __syncwarp(); if (thread == 32) *given.out = *cell;": RACE,
    "if (*cell == thread) cell[1] = 0; __syncwarp(); if (thread == 63) *cell = 0;": RACE,
    "if (!thread) given.out[0] = blockIdx.x;": RACE,
    "cell[64] = 0;": OUTSIDE,
    "if (!thread) given.out[8] = 0;": OUTSIDE,
    "if (thread < 32) __syncthreads();": "a barrier was not reached by all threads",
    "if (thread != 5) __syncwarp();": "a warp operation was not reached by all lanes",
    "while (thread == 7 && *static_cast<volatile int*>(given.out) == 0); __syncthreads();": "never",
    "while (*static_cast<volatile int*>(given.out) == 0) __syncthreads();": "never",
    "atomicAdd(cell, 1); atomicAdd(given.out, 1);": None,
    "if (!thread) *cell = 1; __syncwarp(); if (thread == 1) given.out[blockIdx.x] = *cell;": None,
    "if (!thread) *cell = 1; __syncthreads(); if (thread == 40) atomicAdd(given.out, *cell);": None,
}


def run(kernel, which, blocks=2, threads=64):
    out = np.zeros(8, np.int32)
    parameter = np.array([out.ctypes.data, which], np.int64).tobytes()
    kernel.run(parameter, blocks, threads, 256, [out], fuel=10**7)


@pytest.mark.parametrize("case", CASES)
def test_what_a_device_does_not_allow_is_caught(case):
    body = "".join(f"if (given.which == {k}) {{ {code} }}\n" for k, code in enumerate(CASES))
    kernel, which = build(HEAD + body + "}"), list(CASES).index(case)
    # Blocks race in global memory, which must not hide what one block does.
    blocks = 2 if "blockIdx" in case or not CASES[case] else 1
    if CASES[case]:
        with pytest.raises(DeviceFault, match=CASES[case]):
            run(kernel, which, blocks)
    else:
        run(kernel, which, blocks)


COUNTED = """extern __shared__ unsigned long long shared_words[];
struct Given { int* out; int which; };
#define ROLLED _Pragma("unroll 1")
#ifndef UNROLLED
#define UNROLLED(k, count) _Pragma("unroll") for (int k = 0; k < (count); ++k)
#endif
__device__ inline void add(int* at, int trips) {
    ROLLED for (int k = 0; k < trips; ++k) {
        UNROLLED(copy, 4) {
            atomicMin(at + copy, k * trips + int(threadIdx.x));
        }
    }
}
extern "C" __global__ void probe(const __grid_constant__ Given given) {
    int* const cells = reinterpret_cast<int*>(shared_words) + 4 * threadIdx.x;
    if (threadIdx.x % 2) {
        add(cells, 10 * given.which);
    } else {
        add(cells + 1, threadIdx.x == 6 ? 3 * given.which : 1);
    }
    __syncthreads();
}
"""


@pytest.mark.parametrize("target", [80, 120])
def test_the_counter_on_a_known_kernel(target):
    """Odd lanes loop 1,000 times, and one even lane 300 times. The warp pays for both."""
    kernel, cubin = build(COUNTED, "counting"), compile_for(COUNTED, target, "-lineinfo").cubin
    out = np.zeros(8, np.int32)
    kernel.run(np.array([out.ctypes.data, 100], np.int64).tobytes(), 1, 32, 1024, [out])
    counts = counted(COUNTED, cubin, kernel)
    assert counts.barriers == 1
    assert counts.shared_accesses == pytest.approx(4 * 1300, abs=4)  # a trip may be peeled
    # Each loop of the machine code runs from a label to the branch back to it.
    loops = re.findall(r"(\.L_x_\d+):((?:(?!L_x).)*?)BRA[^;]*\1\)", disassembled(cubin), re.S)
    first, second = (body.count(";") + 1 for _, body in loops if "ATOMS" in body)
    assert counts.warp_instructions == pytest.approx(1000 * first + 300 * second, abs=60)


# Accesses by the 32 lanes of a warp, each with the passes that it takes.
PATTERNS = {
    "sum += words[lane];": 1,
    "sum += words[31 - lane];": 1,
    "sum += words[7];": 1,  # a broadcast
    "sum += words[2 * lane];": 2,
    "sum += words[3 * lane];": 1,  # an odd stride meets every bank
    "sum += words[8 * lane];": 8,
    "sum += words[32 * lane];": 32,
    "sum += words[lane % 3 * 32];": 3,
    "if (lane < 5) sum += words[32 * lane];": 5,
    "sum += halves[lane];": 1,  # two lanes share a word
    "sum += halves[4 * lane];": 2,
    "sum += pairs[lane];": 2,
    "sum += pairs[3];": 1,
    "sum += pairs[2 * lane];": 4,
    "words[4 * lane] = k;": 4,
    "atomicMin(cells + lane, k);": 1,
    "atomicMin(cells + lane / 4, k + lane);": 4,
    "atomicMin(cells + lane % 2 * 32, k + lane);": 32,
    "UNROLLED(copy, 3)\nsum += words[lane << copy];": 1 + 2 + 4,
}
BANKED = """    int* const cells = reinterpret_cast<int*>(shared_words);
    volatile int* const words = cells;
    volatile short* const halves = reinterpret_cast<short*>(shared_words);
    volatile unsigned long long* const pairs = shared_words;
    const int lane = threadIdx.x;
    unsigned long long sum = 0;
"""


@pytest.fixture(scope="module")
def banked():
    loop = "if (given.which == {})\nROLLED for (int k = 0; k < given.out[0]; ++k) {{\n{}\n}}\n"
    loops = "".join(loop.format(*x) for x in enumerate(PATTERNS))
    head = COUNTED[: COUNTED.index("    int* const cells")]
    source = head + BANKED + loops + "given.out[1 + lane] = sum ^ sum >> 32;\n}\n"
    return source, compile_for(source, 80, "-lineinfo").cubin, build(source, "counting")


@pytest.mark.parametrize("pattern", PATTERNS)
def test_passes_of_known_patterns(banked, pattern):
    out, (*_, kernel) = np.full(33, 100, np.int32), banked
    parameter = np.array([out.ctypes.data, list(PATTERNS).index(pattern)], np.int64).tobytes()
    kernel.run(parameter, 1, 32, 4096, [out])
    passes = counted(*banked).shared_passes  # with at most one for a peeled trip
    assert passes == pytest.approx(100 * PATTERNS[pattern], abs=1.01)
