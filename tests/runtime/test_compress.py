"""`store_chosen` against NumPy's boolean indexing, on every mask and with each instruction set."""

import os
import subprocess
import sys

import numba
import numpy as np
import pytest

from gpuhk.runtime.jit.compress import store_chosen
from gpuhk.runtime.jit.simd import WIDTH, as_mask, load
from gpuhk.runtime.jit.targets import usable_targets


@numba.njit
def store_under_every_mask(numbers, rows):
    for bits in range(len(rows)):
        store_chosen(rows[bits], 1, load(numbers, 0), as_mask(bits))


def check_every_mask():
    masks = (np.arange(2**WIDTH)[:, None] >> np.arange(WIDTH) & 1).astype(bool)
    is_filled = np.arange(WIDTH) < masks.sum(axis=1, keepdims=True)
    for dtype in (np.uint32, np.int64, np.float64):
        size = np.dtype(dtype).itemsize
        numbers = np.frombuffer(bytearray(range(1, 1 + WIDTH * size)), dtype)
        rows = np.zeros((len(masks), WIDTH + 2), dtype)
        store_under_every_mask(numbers, rows)
        expected = np.broadcast_to(numbers, masks.shape)[masks]
        assert np.array_equal(rows[:, 1:-1][is_filled], expected)
        assert not rows[:, [0, -1]].any()


@pytest.mark.parametrize("target", usable_targets(), ids=lambda target: target.processor)
def test_the_chosen_lanes_come_first_and_nothing_outside_the_vector_is_written(target):
    chosen = {"NUMBA_CPU_NAME": target.processor, "NUMBA_CPU_FEATURES": target.features}
    subprocess.run([sys.executable, __file__], env=os.environ | chosen, check=True)


if __name__ == "__main__":
    check_every_mask()
