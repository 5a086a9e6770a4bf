"""A run's finished results survive whatever ends it, and the summary counts just those."""

import errno
import os
import re
import select
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest

from gpuhk import GpuhkError
from gpuhk.ascent.cpu.backend import CpuBackend
from gpuhk.formats.io import atomic
from gpuhk.formats.outputs import cells
from gpuhk.stream.jobs import Ascent
from gpuhk_cli import app
from tests.cli.test_process import GPUHK

BATCH = "batch -n 9 --count 12 --backend cpu --threads 1 --out rows.csv"


@pytest.fixture(autouse=True)
def _three_chunks_and_no_abrupt_exit(monkeypatch):
    def leave(status):
        raise SystemExit(status)

    monkeypatch.setattr(CpuBackend, "capacity", lambda *_: 4)
    monkeypatch.setattr(app, "_leave", leave)


def rows_in(path):
    return len(Path(path).read_text().splitlines()) - 1


def summarised(text):
    return int(re.search(r"^instances +(\d+)", text, re.M)[1])


def lock(monkeypatch, name):
    """Act as Windows does while another program has this file open."""

    def replace(source, target, real=os.replace):
        if Path(target).name == name:
            raise PermissionError(errno.EACCES, "Access is denied")
        real(source, target)

    monkeypatch.setattr(os, "replace", replace)


def test_results_that_cannot_replace_a_file_are_kept(run, write, monkeypatch):
    old = write("old", "rows.csv")
    lock(monkeypatch, "rows.csv")
    kept = Path(re.search(r"Access is denied.* kept as (.*)", run(BATCH, 2).stderr)[1])
    assert (old.read_text(), rows_in(kept)) == ("old", 12)
    assert re.fullmatch(r"rows\..*\.csv", kept.name)


def test_results_that_cannot_be_renamed_at_all_are_kept(tmp_path, monkeypatch):
    lock(monkeypatch, "a.txt")
    monkeypatch.setattr(os, "rename", lambda source, _: os.replace(source, "a.txt"))
    with pytest.raises(GpuhkError, match="kept as") as caught:
        atomic.write_text(tmp_path / "a.txt", "new")
    assert Path(str(caught.value).split("kept as ")[1]).read_text() == "new"


@pytest.mark.parametrize("locked", ["pi.npz", "rows.csv"])
def test_one_output_that_fails_does_not_lose_the_other(run, monkeypatch, tmp_path, locked):
    lock(monkeypatch, locked)
    assert f"cannot write {locked}" in run(f"{BATCH} --penalties pi.npz", 2).stderr
    (rows,), (penalties,) = tmp_path.glob("rows.*csv"), tmp_path.glob("pi.*npz")
    assert rows_in(rows) == len(np.load(penalties)["bounds"]) == 12


@pytest.mark.parametrize(("code", "status"), [(errno.EINVAL, 0), (errno.EIO, 2)])
def test_a_file_system_without_fsync_is_no_failure(run, monkeypatch, tmp_path, code, status):
    def fsync(_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(os, "fsync", fsync)
    run(BATCH, status)
    assert len(list(tmp_path.glob("*rows*"))) == (status == 0)


def test_ctrl_c_while_the_file_is_finished(run, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: signal.raise_signal(signal.SIGINT))
    run(BATCH, 130)
    assert rows_in("rows.csv") == 12


def test_a_lack_of_memory_keeps_the_finished_rows(run, monkeypatch):
    def work(job, task, watch, real=Ascent.work):
        if task.stack.names[0].endswith("-8"):
            raise MemoryError
        return real(job, task, watch)

    monkeypatch.setattr(Ascent, "work", work)
    assert summarised(run(BATCH, 2).stdout) == rows_in("rows.csv") == 8


def test_after_ctrl_c_the_summary_counts_what_the_file_holds(run, monkeypatch):
    def csv_lines(columns, real=cells.csv_lines):
        if columns["name"][0].endswith("-4"):
            signal.raise_signal(signal.SIGINT)
        return real(columns)

    monkeypatch.setattr(cells, "csv_lines", csv_lines)
    assert summarised(run(BATCH, 130).stdout) == rows_in("rows.csv") == 8


@pytest.fixture(params=["EPIPE", "EINVAL"])
def closed_pipe(request):
    """A descriptor that fails as a closed pipe does on Unix, or as one does on Windows."""
    if request.param == "EINVAL":
        with select.epoll() as unwritable:
            yield unwritable.fileno()
        return
    reader, writer = os.pipe()
    os.close(reader)
    yield writer
    os.close(writer)


def started(line, folder, **streams):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    return subprocess.run([*GPUHK, *line.split()], cwd=folder, text=True, **streams)


def test_a_closed_pipe_ends_a_run_quietly(closed_pipe, tmp_path):
    ended = started(f"{BATCH} --json", tmp_path, stdout=closed_pipe)
    assert ended.returncode == 0
    assert not re.search("error:|Error", ended.stderr)
    assert summarised(ended.stderr) == rows_in(tmp_path / "rows.csv") == 12


def test_a_closed_pipe_ends_a_table_quietly(closed_pipe, write, tmp_path):
    stored = '"rows": [], "skipped": {"cuda": "no GPU"}, "setting": {}'
    write(f'{{"format": "gpuhk-bench", "version": 1, {stored}}}', "a.json")
    ended = started("bench --compare a.json a.json", tmp_path, stdout=closed_pipe)
    assert (ended.returncode, ended.stderr) == (0, "")


def test_unread_messages_do_not_stop_a_run(closed_pipe, tmp_path):
    assert started(BATCH, tmp_path, stderr=closed_pipe).returncode == 0
    assert rows_in(tmp_path / "rows.csv") == 12


@pytest.mark.parametrize("line", [f"{BATCH} --json", "--help", "--version"])
def test_a_full_disk_behind_standard_output_is_named(tmp_path, line):
    with open("/dev/full", "w") as full:
        ended = started(line, tmp_path, stdout=full)
    assert ended.returncode == 2
    assert ended.stderr.endswith("cannot write to standard output: No space left on device\n")
    assert [rows_in(x) for x in tmp_path.glob("*.csv")] == [12] * ("--out" in line)


def test_a_run_without_standard_output(tmp_path):
    assert started(BATCH, tmp_path, preexec_fn=lambda: os.close(1)).returncode == 0
    assert rows_in(tmp_path / "rows.csv") == 12


def test_reading_a_text_leaves_no_file_unclosed(write, tmp_path, monkeypatch):
    write("0 0\n3 0\n3 4\n0 4\n1 1\n", "points.txt")
    monkeypatch.setenv("PYTHONWARNINGS", "always::ResourceWarning")
    ended = started("batch points.txt --backend cpu", tmp_path)
    assert (ended.returncode, "unclosed" in ended.stderr) == (0, False)
