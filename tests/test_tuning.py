"""`benchmarks/tune.py` changes Numba's compiler, so it is tried in a process of its own."""

import os
import subprocess
import sys
from pathlib import Path

BENCHMARKS = Path(__file__).parents[1] / "benchmarks"
PROGRAM = """
import constants, numba, tune
from gpuhk.ascent import efforts
from gpuhk.ascent.cpu.rule import cluster_step_scale

constants.make_changeable()
today, scale = constants.values(), numba.njit(lambda: cluster_step_scale(1.0, 0.0, 1.0, 1.0))
assert scale() == today["CLUSTER_FLOOR"]
constants.set_values(tune.with_settings(today, ["CLUSTER_FLOOR=7", "EFFORTS.*.steps=5"]))
assert scale() == 7 and len(scale.signatures) == 1
assert {effort.steps for effort in efforts.EFFORTS.values()} == {5}
tails = ["LINEAR_TAIL", "RESTART_TAIL"]
assert tune.dimensions("*_TAIL", today) == [[name] for name in tails]
assert tune.dimensions("WIDEST_MOAT+*_TAIL", today) == [["WIDEST_MOAT", *tails]]
"""


def test_compiled_code_follows_a_changed_constant(tmp_path):
    environment = os.environ | {"GPUHK_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", PROGRAM], cwd=BENCHMARKS, env=environment, check=True)
