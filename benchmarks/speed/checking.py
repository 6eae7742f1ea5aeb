"""`check_network` against titanlib on the crowd, and on records of growing size."""

import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.cases import data_folder
from benchmarks.reporting import run_parts
from sparsefield.quality import check_network


def checking() -> list[dict[str, Any]]:
    """Check all of the crowd, in CPU seconds. titanlib reaches about 20 neighbours."""
    from benchmarks import titan

    crowd = _crowd()
    jobs = {
        "check_network": partial(check_network, crowd),
        "SCT": partial(
            titan.run, titan.sct, crowd, {"neighbours": 20, "threshold": 9, "eps2": 0.5}
        ),
        "buddy check": partial(
            titan.run, titan.buddy, crowd, {"neighbours": 20, "threshold": 2.5, "min_std": 0.6}
        ),
    }
    seconds = {name: _cpu_seconds(job) for name, job in jobs.items()}
    return [
        {"check": name, "seconds": own, "times check_network's": own / seconds["check_network"]}
        for name, own in seconds.items()
    ]


def checking_growth() -> list[dict[str, Any]]:
    """Check ten times the stations, and ten times the snapshots."""
    crowd = _crowd()
    order = np.random.default_rng(0).permutation(crowd.shape[1])
    small = crowd[:, order[:200]]
    hours = pd.date_range(small.time.values[0], periods=10 * len(small), freq="h")
    records = [
        small,
        crowd[:, order[:2000]],
        xr.concat([small] * 10, "time").assign_coords(time=hours),
    ]
    costs = [
        (_cpu_seconds(job), _peak_bytes(job))
        for job in (partial(check_network, r) for r in records)
    ]
    return [
        {
            "snapshots": record.shape[0],
            "stations": record.shape[1],
            "seconds": seconds,
            "MB": peak / 1e6,
            "growth of time": seconds / costs[0][0],
            "growth of memory": peak / costs[0][1],
        }
        for record, (seconds, peak) in zip(records, costs, strict=True)
    ]


def _crowd() -> xr.DataArray:
    return xr.load_dataset(data_folder() / "networks" / "crowd.nc").temperature


def _cpu_seconds(job: Callable[[], Any]) -> float:
    start = time.process_time()
    job()
    return time.process_time() - start


def _peak_bytes(job: Callable[[], Any]) -> int:
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


if __name__ == "__main__":
    run_parts(__doc__, checking, checking_growth)
