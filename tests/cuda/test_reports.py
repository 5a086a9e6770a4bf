"""What `doctor` and `bench` print after a first run on a GPU."""

import json
import re

import numpy as np
import pytest
from typer.testing import CliRunner

from gpuhk import GpuhkError
from gpuhk.bench import checkup, throughput
from gpuhk_cli.app import app

BENCH = "bench -n 20 --classes uniform-2d-euclidean --rounds 2 --seconds 0.001 --backend cuda,cpu"


@pytest.fixture(autouse=True)
def _one_quick_gpu(machine, monkeypatch, tmp_path):
    machine.devices, machine.mode = 1, "quick"
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "0")
    monkeypatch.setattr(checkup, "VARIANTS", checkup.VARIANTS[:1])
    monkeypatch.setattr(checkup, "known_instances", lambda: [checkup._polygon(20)])
    monkeypatch.setattr(checkup, "_PER_MULTIPROCESSOR", 2)


def block_of(line, status=0):
    result = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return re.fullmatch(r"Paste .*\n```text\n((?:.*\n)*)```\n", result.stdout)[1]


@pytest.mark.parametrize("line", ["doctor", f"{BENCH},numpy"], ids=["doctor", "bench"])
def test_the_block_names_the_card_and_the_software(line):
    block = block_of(line)
    for fact in (
        "mocked, sm_80, 2 multiprocessors at 1,410 MHz, 40.0 GiB, 64 KiB shared",
        "driver for CUDA 12.9, NVRTC 1",
        "CUDA_VISIBLE_DEVICES 0",
        "cupy-cuda1",
        "nvidia-cuda-nvrtc",
        "processor",
        f"numpy        {np.__version__}",
    ):
        assert fact in block


def test_doctor_goes_on_after_an_error_of_any_kind(monkeypatch):
    monkeypatch.setattr("gpuhk.ascent.cuda.launch.run_stack", lambda *_: 1 / 0)
    block = block_of("doctor", 1)
    assert len(re.findall(r"^cuda.* wrong: .*ZeroDivisionError", block, re.M)) == 3
    assert re.search(r"^numpy +ok", block, re.M)


def test_doctor_sees_results_that_do_not_repeat(monkeypatch):
    def bound_stack(stack, *rest, real=checkup.bound_stack):
        bounds, name = real(stack, *rest)
        bounds.values[1] -= 1e-9 * hasattr(stack.data, "get")
        return bounds, name

    monkeypatch.setattr(checkup, "bound_stack", bound_stack)
    assert re.search(r"cuda batch +wrong: .* 1 differ in a second run", block_of("doctor", 1))


def test_bench_keeps_the_rest_if_the_gpu_fails_in_a_round(monkeypatch, tmp_path):
    def stack_for_a_turn(*arguments):
        return arguments[3].part(0, 3)

    def time_backend(choice, effort, stack, real=throughput.time_backend):
        if choice.backend.name == "cuda" and len(stack) == 3:
            raise GpuhkError("GPU 0 failed")
        return real(choice, effort, stack)

    monkeypatch.setattr(throughput, "_stack_for_a_turn", stack_for_a_turn)
    monkeypatch.setattr(throughput, "time_backend", time_backend)
    assert "cuda at N = 20: GPU 0 failed" in block_of(f"{BENCH} --threads 1 --out a.json")
    saved = json.loads((tmp_path / "a.json").read_text())
    assert [row["contestant"] for row in saved["rows"]] == ["cpu x1"]
    assert "sm_80" in saved["setting"]["gpus"]["GPU 0"]
    del saved["setting"]["gpus"]  # as in a run that an earlier version saved
    (tmp_path / "b.json").write_text(json.dumps(saved))
    assert block_of("bench --compare a.json b.json").count("sm_80") == 1
