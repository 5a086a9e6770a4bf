import os
import subprocess
import sys
from functools import cache
from pathlib import Path

from tests.cuda.standin import FORWARD, REVERSED, SHUFFLED


@cache
def scenario(order, *options):
    environment = dict(os.environ)
    if "asan" in options:
        libraries = (
            subprocess.check_output(["g++", f"-print-file-name={name}"], text=True).strip()
            for name in ("libasan.so", "libstdc++.so")
        )
        environment |= {"LD_PRELOAD": " ".join(libraries), "ASAN_OPTIONS": "detect_leaks=0"}
    command = [sys.executable, "-m", "tests.cuda.scenario", str(order), *options]
    return subprocess.run(
        command,
        capture_output=True,
        text=True,
        env=environment,
        cwd=Path(__file__).parents[2],
        timeout=400,
    )


def test_the_order_of_threads_does_not_matter():
    runs = [scenario(order) for order in (FORWARD, REVERSED, SHUFFLED)]
    assert [(run.returncode, run.stderr) for run in runs] == [(0, "")] * 3
    assert len({run.stdout for run in runs}) == 1


def test_clean_under_address_sanitizer():
    run = scenario(SHUFFLED, "asan")
    assert run.returncode == 0, run.stderr
    assert run.stdout == scenario(FORWARD).stdout


def test_a_missing_barrier_is_caught():
    runs = [scenario(order, "no-barrier") for order in (FORWARD, REVERSED)]
    assert [run.returncode for run in runs] == [0, 0]
    assert runs[0].stdout != runs[1].stdout


def test_a_barrier_that_not_all_reach_is_caught():
    assert (
        "a barrier was not reached by all threads" in scenario(FORWARD, "divergent-barrier").stderr
    )


def test_an_overrun_is_caught():
    assert "heap-buffer-overflow" in scenario(FORWARD, "asan", "overrun").stderr
