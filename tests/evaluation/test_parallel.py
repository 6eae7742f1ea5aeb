"""The harness gives one table, however the work is spread."""

import os
from concurrent.futures import CancelledError
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster, get_worker
from threadpoolctl import threadpool_info

import sparsefield as sf
from sparsefield.cli import main
from sparsefield.evaluation import on_cluster
from sparsefield.evaluation._tasks import run_tasks
from tests.helpers import Average, make_field


class Spy(Average):
    def _fit(self, Y):
        super()._fit(Y)
        while Y is not None and not isinstance(Y, np.memmap):
            Y = Y.base
        self.seen_ = Y is not None, max(pool["num_threads"] for pool in threadpool_info())


class KillsItsWorkerOnce(Average):
    def __init__(self, *, marker, domain=None):
        super().__init__(domain=domain)
        self.marker = marker

    def _fit(self, Y):
        if not Path(self.marker).exists():
            Path(self.marker).write_text(get_worker().address)
            os._exit(1)
        super()._fit(Y)


def run(field, extra, n_jobs):
    models = {"idw": sf.IDW(), "kriging": sf.OrdinaryKriging(), "extra": extra}
    options = {"selectors": [sf.PODQR(), sf.RandomPlacement()], "n_seeds": 2, "n_jobs": n_jobs}
    impairments = sf.Impairments(noise_std=0.1, outage_rate=0.1)
    return sf.cross_validate_budgets(
        models, field, budgets=[4, 8], impairments=impairments, **options
    )


@pytest.mark.xdist_group("workers")
def test_two_processes(field):
    pd.testing.assert_frame_equal(run(field, Average(), 2), run(field, Average(), None))


@pytest.mark.xdist_group("workers")
def test_workers_share_the_history_and_the_cores():
    _, [fold] = sf.cross_validate_budgets(
        Spy(),
        make_field(3000),
        budgets=[3],
        cv=[(np.arange(2990), [2999])],
        n_jobs=2,
        return_fitted=True,
    )
    mapped, threads = fold["estimators"]["Spy"].seen_
    assert mapped and threads <= max(1, joblib.cpu_count() // 2)


def test_only_unfinished_tasks_run_again_after_a_cancellation():
    calls = []

    def task(number):
        calls.append(number)
        if calls == [0, 1]:
            raise CancelledError
        return number

    assert run_tasks([(task, number) for number in range(3)], None, "", False) == [0, 1, 2]
    assert calls == [0, 1, 1, 2]


def test_dask_with_a_worker_that_dies_and_from_the_command_line(field, tmp_path):
    field.to_netcdf(tmp_path / "field.nc")
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**options) as cluster:
        with on_cluster(cluster.scheduler_address):
            table = run(field, KillsItsWorkerOnce(marker=tmp_path / "died"), -1)
        assert (tmp_path / "died").read_text().startswith("tcp://127.0.0.1")
        pd.testing.assert_frame_equal(table, run(field, Average(), None))
        cluster.wait_for_workers(2)
        before = cluster.scheduler.n_tasks
        arguments = "--methods idw --placements podqr --budgets 4 --dmin 1 --scheduler "
        arguments += cluster.scheduler_address
        with pytest.raises(SystemExit, match="0"):
            main(["benchmark", str(tmp_path / "field.nc"), "-o", str(tmp_path), *arguments.split()])
        assert cluster.scheduler.n_tasks > before
