"""Maps of a long record, written piece by piece."""

import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import dask.array
import numpy as np
import psutil
import xarray as xr

import sparsefield as sf
from benchmarks.cases import data_folder
from benchmarks.reporting import run_parts
from benchmarks.speed.tools import in_new_process, make_history, measured
from sparsefield.covariates import add_covariates, open_covariates
from sparsefield.reconstructors import LabelledReadings


def streaming() -> list[dict[str, Any]]:
    """Every ten-minute snapshot of Bern in 2023 on its 50 m grid, against product and write."""
    return [in_new_process(_stream_bern)]


def streaming_growth() -> list[dict[str, Any]]:
    """Maps written for ten times the snapshots or cells. Memory is that of the job alone."""
    sizes = {"as given": (1000, 100), "snapshots × 10": (10_000, 100), "cells × 10": (1000, 316)}
    costs = {name: in_new_process(_stream_waves, *size) for name, size in sizes.items()}
    seconds, memory = costs["as given"]
    return [
        {
            "job": name,
            "CPU seconds": s,
            "GB": m,
            "time grows": s / seconds,
            "memory grows": m / memory,
        }
        for name, (s, m) in costs.items()
    ]


def _stream_bern() -> dict[str, Any]:
    warnings.simplefilter("ignore")
    folder = data_folder() / "bern2023"
    layers = open_covariates(folder / "rasters")
    sites = folder / "metadata_network_2023.csv"
    readings = add_covariates(sf.read_stations(folder / "loggers", sites, freq="10min"), layers)
    city = sf.Domain.from_covariates(layers)
    model = sf.EmpiricalGaussian().fit(readings[::6])
    seconds, memory = _write(lambda: model.reconstruct(readings.chunk(), target=city))
    maps = model.reconstruct(readings.chunk(), target=city)
    bare_seconds, _ = _write(lambda: _bare_product(readings.fillna(20).values, maps["mean"]))
    return {
        "snapshots": len(readings),
        "cells": city.n_nodes,
        "CPU seconds": seconds,
        "GB": memory,
        "times the product and write": seconds / bare_seconds,
    }


def _bare_product(values: np.ndarray, like: xr.DataArray) -> xr.Dataset:
    """One product, written as both layers in the maps' shape and chunks."""
    weights = np.random.default_rng(0).random((values.shape[1], like[0].size))
    rows = dask.array.from_array(values, (like.chunksizes["time"], -1))
    chunks = (rows.chunks[0], (weights.shape[1],))
    product = rows.map_blocks(np.matmul, weights, chunks=chunks, dtype=float)
    layer = like.copy(data=product.reshape(like.shape))
    return xr.Dataset({"mean": layer, "std": layer})


def _stream_waves(n_snapshots: int, side: int) -> tuple[float, float]:
    history, domain = make_history(n_snapshots, 64)
    model = sf.EmpiricalGaussian(domain=domain).fit(history[:200])
    target = sf.Domain.from_xy(*np.array(np.divmod(np.arange(side**2), side)) * 0.7 / side)
    before = psutil.Process().memory_info().rss / 1e9
    seconds, memory = _write(
        lambda: model.reconstruct(_labelled(model, history).lazy(), target=target)
    )
    return seconds, memory - before


def _labelled(model: sf.EmpiricalGaussian, history: np.ndarray) -> LabelledReadings:
    batch, _ = model.read_array(history, None)
    return LabelledReadings(
        values=batch.values,
        sensors=batch.sensors,
        names=batch.sensors,
        timeline=None,
        single=False,
        noise_variance=batch.noise_variance,
    )


def _write(make: Callable[[], xr.Dataset]) -> tuple[float, float]:
    """The CPU seconds of all threads, and the process's peak memory in GB."""
    with tempfile.TemporaryDirectory() as folder, measured() as cost:
        start = time.process_time()
        sf.write_maps(make(), Path(folder) / "maps.nc")
        seconds = time.process_time() - start
    return seconds, cost["GB"]


if __name__ == "__main__":
    run_parts(__doc__, streaming, streaming_growth)
