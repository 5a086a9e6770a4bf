"""The intrinsics that stand for NumPy's array constructors in kernels, against NumPy's own."""

import numpy as np
import pytest

from gpuhk.runtime.jit.decorators import njit_alloc
from tests.kernels import from_python


def arrays(n, like):
    return (
        np.zeros(n),
        np.zeros((n, 3), np.uint16),
        np.zeros((np.uint32(2), n, 1), like.dtype),
        np.zeros(n, dtype=np.bool_),
        np.full(n, -1),
        np.full((2, n), 0.5),
        np.full(n, True),
        np.full(n, 7, np.float32),
        np.empty((0, n), np.int32),
    )


compiled = from_python(njit_alloc(arrays))


@pytest.mark.parametrize("n", [0, 1, 37])
def test_they_agree_with_numpy(n):
    like = np.ones(1, np.int8)
    for ours, theirs in zip(compiled(n, like), arrays(n, like), strict=True):
        np.testing.assert_array_equal(ours, theirs, strict=True)
        assert ours.flags.c_contiguous


def test_a_negative_size_is_refused():
    with pytest.raises(ValueError, match="negative"):
        compiled(-1, np.ones(1, np.int8))
