"""Studies of version 1, whose rows come from an ascent with another shortfall."""

import json

import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

from gpuhk.study.analysis import Study
from gpuhk.study.plan import read_plan
from gpuhk.study.rows import FIRST_SCHEMA
from gpuhk.study.run import run_study
from gpuhk.study.store import Store, _seal
from gpuhk.study.tasks import tasks_of

LABEL = "uniform-2d-euclidean"


def run(folder, samples):
    text = f'[[run]]\nclasses = ["{LABEL}"]\nsizes = [100]\nsamples = {samples}\nexact = 16\n'
    folder.with_suffix(".toml").write_text(text)
    return run_study(read_plan(str(folder.with_suffix(".toml"))), folder, "cpu", 1)


@pytest.fixture
def old(tmp_path):
    """Its bounds are 0.5 short, which is 0.05 once they are normalised."""
    run(folder := tmp_path / "old", 64)
    store = Store(folder)
    for task in tasks_of(store.manifest()[0]):
        rows = store.read(task).select(FIRST_SCHEMA.names)
        rows = rows.set_column(3, "bound", pc.subtract(rows["bound"], 0.5))
        pq.write_table(rows.replace_schema_metadata(_seal(task, rows, 1)), store._path(task))
    manifest = json.loads(store.manifest_path.read_text())
    store.manifest_path.write_text(json.dumps(manifest | {"version": 1}))
    return folder


@pytest.mark.parametrize("samples", [64, 160])
def test_each_ascent_is_corrected_by_its_own_shortfall(old, tmp_path, samples):
    assert run(old, samples).kept == 4
    run(tmp_path / "new", samples)
    grown, new = Study.read(old), Study.read(tmp_path / "new")
    assert grown.means(LABEL).values == pytest.approx(new.means(LABEL).values, abs=1e-6)
    shortfalls = sorted(x.shortfalls[100].mean for x in grown.series(LABEL).values())
    assert shortfalls == pytest.approx([0.0, 0.05] if samples > 64 else [0.05], abs=1e-4)
