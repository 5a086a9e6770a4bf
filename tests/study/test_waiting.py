"""A study on a cluster whose workers or scheduler are missing, and one whose shard is locked."""

import threading

import pyarrow.parquet as pq
import pytest

from gpuhk import GpuhkError
from gpuhk.study.plan import read_plan
from gpuhk.study.run import run_study
from tests.cli.test_endings import lock

PLAN = '[[run]]\nclasses = ["uniform-2d-euclidean"]\nsizes = [40]\nsamples = [400]\n'


@pytest.fixture
def plan(write):
    return read_plan(str(write(PLAN, "plan.toml")))


@pytest.fixture
def cluster():
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with LocalCluster(n_workers=0, processes=False, threads_per_worker=1, **options) as cluster:
        yield cluster


def test_it_says_each_time_that_it_waits_for_workers(plan, cluster, tmp_path):
    def tell(message):
        told.append(message)
        cluster.scale(1)

    def progress(state):
        if state.done == 2:
            cluster.scale(0)

    told, address = [], cluster.scheduler_address
    end = run_study(plan, tmp_path / "study", "cpu", None, address, progress, tell)
    assert end.done == end.total
    assert len(told) == 2
    assert all("Waiting for workers, as" in x and f"dask worker {address}" in x for x in told)


def test_a_lost_scheduler_ends_the_wait(plan, cluster, tmp_path):
    def tell(_):
        threading.Thread(target=cluster.close).start()

    with pytest.raises(GpuhkError, match="run again to resume"):
        run_study(plan, tmp_path / "study", "cpu", scheduler=cluster.scheduler_address, tell=tell)


def test_a_shard_that_was_kept_under_another_name_is_not_counted_twice(plan, tmp_path):
    with pytest.MonkeyPatch.context() as patch, pytest.raises(GpuhkError, match="kept as"):
        lock(patch, "uniform-2d-euclidean-n40-000000040.parquet")
        run_study(plan, tmp_path / "study", "cpu")
    run_study(plan, tmp_path / "study", "cpu")
    assert len(pq.read_table(tmp_path / "study" / "shards")) == 400
