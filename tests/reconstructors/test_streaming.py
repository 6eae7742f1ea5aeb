"""Maps that are written piece by piece equal those made at once."""

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose

import sparsefield as sf
from sparsefield.reconstructors import _maps

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def job():
    rng = np.random.default_rng(0)
    lon, lat = rng.uniform(0, 0.05, (2, 12)) + np.array([[7.4], [46.9]])
    readings = xr.DataArray(
        rng.normal(20, 1, (40, 12)),
        {
            "time": pd.date_range("2024-07-01", periods=40, freq="h"),
            "station": list("ABCDEFGHIJKL"),
            "lon": ("station", lon),
            "lat": ("station", lat),
        },
        ("time", "station"),
    )
    model = sf.IDW().fit(readings)
    return model, readings.where(rng.random((40, 12)) > 0.1), model.domain_.make_grid(0.5)


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(_maps, "_VALUES_PER_CHUNK", 1000)


def lazy_maps(model, readings, threshold=None, target=None):
    return model.reconstruct(model.match_readings(readings).lazy(), threshold, target=target)


def assert_written(path, job):
    model, readings, grid = job
    expected = model.reconstruct(readings, 20.0, target=grid)
    options = {"consolidated": False} if path.suffix == ".zarr" else {}
    with xr.open_dataset(path, **options) as written:
        for name in expected:
            assert_allclose(written[name], expected[name])


@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
def test_readings_in_memory_stream(job, suffix, tmp_path):
    sf.write_maps(lazy_maps(job[0], job[1].to_pandas(), 20.0, job[2]), tmp_path / f"maps{suffix}")
    assert_written(tmp_path / f"maps{suffix}", job)


def test_a_lazy_geotiff_equals_one_from_memory(job, tmp_path):
    model, readings, grid = job
    sf.write_maps(lazy_maps(model, readings, target=grid), tmp_path / "lazy.tif")
    sf.write_maps(model.reconstruct(readings, target=grid), tmp_path / "whole.tif")
    with (
        rasterio.open(tmp_path / "lazy.tif") as lazy,
        rasterio.open(tmp_path / "whole.tif") as whole,
    ):
        assert_allclose(lazy.read(), whole.read(), rtol=1e-6)


def test_the_graph_holds_the_model_once(job):
    maps = lazy_maps(job[0], job[1], target=job[2])
    assert len(maps.chunks["time"]) > 2
    assert sum(str(key).startswith("model-") for key in maps.__dask_graph__()) == 1


def test_a_scheduler_writes_the_same_maps(job, tmp_path):
    model, readings, grid = job
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, processes=False, **local
        ) as cluster,
        distributed.Client(cluster),
    ):
        for name in ("maps.nc", "maps.zarr"):
            sf.write_maps(model.reconstruct(readings.chunk(), 20.0, target=grid), tmp_path / name)
    for name in ("maps.nc", "maps.zarr"):
        assert_written(tmp_path / name, job)
