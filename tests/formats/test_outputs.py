import csv
import json
import math
import re

import numpy as np
import pyarrow.parquet as pq
import pytest

import gpuhk
from gpuhk import GpuhkError, Instance
from gpuhk.ascent.lkh_penalties import penalties_for_lkh
from gpuhk.bench.lkh import ASCENT_ONLY, run_lkh
from gpuhk.formats.io.atomic import atomic_file, check_outputs
from gpuhk.formats.outputs.certificates import read_certificate, write_certificate, write_pi_file
from gpuhk.formats.outputs.generated import tsplib_lines
from gpuhk.formats.outputs.results import Rows, result_file, result_row, result_rows
from gpuhk.instances.random.families import RandomClass
from gpuhk.report.text import rounded_down
from gpuhk.verify import certificate as checker
from tests.oracles import matrix_of, uniform

INSTANCES = {
    "float": uniform(40),
    "rounded": Instance.from_points(uniform(150).data * 1000, "EUC_2D"),
    "negative": Instance.from_matrix(np.rint(matrix_of(uniform(20)) * 100) - 50),
    "beyond int64": Instance.from_matrix(np.rint(matrix_of(uniform(20)) * 100) * 2.0**70),
    "forbidden": Instance.from_matrix(
        np.where(matrix_of(uniform(30)) > 0.7, np.inf, np.rint(matrix_of(uniform(30)) * 99))
    ),
    "one": uniform(1),
    "three": uniform(3),
}


def certified(instance, result, tmp_path):
    write_certificate(tmp_path / "c.json", instance, result.value, result.penalties, "ascent")
    return read_certificate(tmp_path / "c.json")


@pytest.mark.parametrize("solve", [gpuhk.bound, gpuhk.exact])
@pytest.mark.parametrize("name", INSTANCES)
def test_certificates_hold_and_inflated_ones_do_not(name, solve, tmp_path):
    instance = INSTANCES[name]
    certificate = certified(instance, solve(instance), tmp_path)
    verdict = checker.verify(instance, certificate)
    assert verdict.valid
    if name in ("float", "rounded") and solve is gpuhk.bound:
        assert verdict.arithmetic == ("exact integers" if instance.integral else "float64")
    inflated = certificate._replace(
        bound=certificate.bound + 1e-11 * abs(certificate.bound) + 1e-300
    )
    assert not checker.verify(instance, inflated).valid
    assert "another instance" in checker.verify(uniform(instance.n, seed=9), certificate).reason


def test_the_check_of_large_instances_agrees_with_prim(tmp_path, monkeypatch):
    instance = INSTANCES["rounded"]
    certificate = certified(instance, gpuhk.bound(instance), tmp_path)
    by_prim = checker.verify(instance, certificate)
    monkeypatch.setattr(checker, "PRIM_UP_TO", 10)
    assert checker.verify(instance, certificate) == by_prim


def test_a_certificate_may_be_longer_than_a_line_of_an_instance(tmp_path, monkeypatch):
    monkeypatch.setattr("gpuhk.formats.io.source._BLOCK", 64)
    monkeypatch.setattr("gpuhk.formats.io.source.LONGEST_LINE", 64)
    result = gpuhk.bound(INSTANCES["float"])
    certificate = certified(INSTANCES["float"], result, tmp_path)
    assert np.array_equal(certificate.penalties, result.penalties)


def test_a_certificate_of_version_1_opens(write):
    """Written by the first release; it must verify in every later one."""
    digest = "sha256:44b0b58eb7cb7824ba03937efb8e5cb744abb790dc9360e790c5c070fc1f4750"
    stored = {
        "format": "gpuhk-certificate",
        "version": 1,
        "metric": "EUC_2D",
        "digest": digest,
        "bound": 14.0,
        "penalties": [0, 0, 0, 0],
    }
    instance = Instance.from_points([[0, 0], [3, 0], [3, 4], [0, 4]], "EUC_2D")
    assert checker.verify(instance, read_certificate(write(json.dumps(stored)))).valid
    with pytest.raises(GpuhkError, match="upgrade"):
        read_certificate(write(json.dumps(stored | {"version": 4})))


def test_lkh_takes_our_penalties_and_reports_our_bound(write, tmp_path):
    text = "\n".join(tsplib_lines(RandomClass("clustered").draw(200, 0, 0, 1).instance(0))) + "\n"
    text = re.sub(r"\.\d+", "", text)  # on fractional coordinates LKH rounds a few edges otherwise
    instance = gpuhk.load(write(text))
    ours = gpuhk.exact(instance)
    write_pi_file(tmp_path / "a.pi", instance, penalties_for_lkh(instance, ours.penalties))
    (theirs,) = run_lkh([text], f"{ASCENT_ONLY}PI_FILE = {tmp_path / 'a.pi'}\n")
    assert "Reading PI_FILE" in theirs.log
    assert "Ascent time" not in theirs.log
    assert theirs.bound == pytest.approx(ours.value, abs=1)


def test_result_files(tmp_path):
    names = ["=1+1", "a;@b", "\x1b[31mred", "Köln"]
    rows = [result_row(name, 5, -0.1, "ascent", "cpu") for name in names]
    for suffix in ("csv", "jsonl", "parquet"):
        with result_file(tmp_path / f"out.{suffix}") as write:
            write(Rows.of(rows[0]))
            write(result_rows(names[1:], 5, np.full(3, -0.1), "ascent", "cpu"))
    table = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert [row["name"] for row in table] == ["'=1+1", "a;'@b", "\\x1b[31mred", "Köln"]
    assert {(row["bound"], row["format_version"]) for row in table} == {("-0.1", "1")}
    assert list(map(json.loads, (tmp_path / "out.jsonl").read_text().splitlines())) == rows
    assert pq.read_table(tmp_path / "out.parquet").to_pylist()[3] == rows[3]


def test_a_failed_write_leaves_the_old_file(write, tmp_path):
    path = write("old")
    with pytest.raises(GpuhkError, match="No space"), atomic_file(path) as file:
        file.write(b"new")
        raise OSError(28, "No space left on device")
    assert [x.read_text() for x in tmp_path.iterdir()] == ["old"]


def test_an_input_is_protected_under_any_name(write, tmp_path):
    (tmp_path / "link.csv").symlink_to(write("1 2"))
    with pytest.raises(GpuhkError, match="over the input"):
        check_outputs([tmp_path / "link.csv"], [tmp_path / "data.txt"])


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (7542.0, "7542"),
        (7000.0, "7000"),
        (2 / 3, "0.666666666666"),
        (-2 / 3, "-0.666666666667"),
        (math.nextafter(5, 0), "4.99999999999"),
    ],
)
def test_a_printed_bound_is_rounded_down(value, text):
    assert rounded_down(value) == text
