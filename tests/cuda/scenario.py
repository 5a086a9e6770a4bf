"""Runs the emulated kernels in a process of their own, which may crash, and prints a digest.

Usage: python -m tests.cuda.scenario ORDER [asan] [FAULT]
"""

import hashlib
import sys

import numpy as np

import gpuhk
from gpuhk.ascent.cuda import backend
from tests.cuda.standin import Machine

FAULTS = {
    "no-barrier": ("    __syncthreads();  // the warps' totals are written\n", ""),
    "divergent-barrier": (
        "    float cost = 0;\n    while (",
        "    float cost = 0;\n    if (threadIdx.x < 32) __syncthreads();\n    while (",
    ),
    "overrun": (
        "FOR_EACH(city, 0, w.n) {\n        const double pi",
        "FOR_EACH(city, 0, w.n + 1) {\n        const double pi",
    ),
}


def main(order, *options):
    digest, random = hashlib.sha256(), np.random.default_rng(0)
    backend._recheck = lambda *_: None  # the harness itself is on trial, and Numba is slow to load
    upper = np.triu(random.integers(20, size=(37, 37)), 1)
    instances = [
        gpuhk.Instance.from_points(random.random((101, 2))),
        gpuhk.Instance.from_points(random.integers(6, size=(67, 3)), "MAN_3D"),
        gpuhk.Instance.from_points(random.random((4, 1)), torus=True),
        gpuhk.Instance.from_matrix(upper + upper.T),
    ]
    for shared_limit in (64 << 10, 1 << 10):
        machine = Machine(
            shared_limit=shared_limit,
            order=int(order),
            flags=("-fsanitize=address",) * ("asan" in options),
        )
        for fault in FAULTS.keys() & set(options):
            machine.edit = lambda code, fault=fault: _replaced(code, *FAULTS[fault])
        sys.modules["cupy"] = machine.cupy
        result = gpuhk.batch(instances, backend="cuda")
        digest.update(np.concatenate([result.values, *result.penalties]).tobytes())
    print(digest.hexdigest())


def _replaced(code, old, new):
    if code.count(old) != 1:
        print("the fault no longer applies", file=sys.stderr)
        sys.exit(99)
    return code.replace(old, new)


if __name__ == "__main__":
    main(*sys.argv[1:])
