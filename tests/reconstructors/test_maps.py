"""Labelled readings in, maps out."""

import dask
import numpy as np
import pandas as pd
import pytest
import rasterio.warp
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import sparsefield as sf
from sparsefield.datasets import make_city
from tests.helpers import SENSORS, as_stations, make_field

S = SENSORS


@pytest.fixture
def readings():
    return as_stations(make_field(6, seed=1), S)


def test_reconstruct_is_predict_on_the_original_grid(model, readings, field):
    maps = model.reconstruct(readings.assign_coords(lon=readings.lon + 0.002), threshold=21.0)
    mu, sigma = model.predict(readings.values, S, return_std=True)
    assert_array_equal(maps["mean"], mu.reshape(6, 6, 8))
    assert_array_equal(
        maps.exceedance_probability.values.reshape(6, -1),
        sf.exceedance_probability(mu, sigma, 21.0),
    )
    assert (
        maps["std"].units == "degC"
        and maps.lon.equals(field.lon)
        and maps.time.equals(readings.time)
    )


def test_a_sensor_outside_is_named(fitted, readings):
    moved = readings.assign_coords(lon=readings.lon.where(readings.station != "s6", 8.5))
    with pytest.raises(ValueError, match="'s6' is 7.* km"):
        fitted("idw").reconstruct(moved)
    with pytest.warns(sf.DataWarning, match="'s6'"):
        found = fitted("idw").reconstruct(moved, drop_outside=True)
    xr.testing.assert_equal(found, fitted("idw").reconstruct(readings.drop_sel(station="s6")))
    with pytest.raises(ValueError, match="swapped"):
        fitted("idw").reconstruct(
            readings.assign_coords(lon=readings.lat.drop_attrs(), lat=readings.lon.drop_attrs())
        )


def test_other_units_are_converted_or_flagged(fitted, readings):
    model = fitted("gaussian")
    xr.testing.assert_allclose(
        model.reconstruct((readings * 1.8 + 32).assign_attrs(units="°F")),
        model.reconstruct(readings),
    )
    with pytest.warns(sf.DataWarning, match="other units"):
        model.reconstruct((readings + 273.15).drop_attrs(deep=False))


@pytest.mark.parametrize("name", ["idw", "pooled", "snapshot", "gaussian", "gnn"])
def test_a_map_on_another_domain_agrees_at_the_same_places(name, fitted, readings, domain):
    model = fitted(name)
    target = sf.Domain.from_lonlat(domain.lon[::-1], domain.lat[::-1])
    expected = getattr(model, "prior_", model).predict(readings.values, S, True)
    assert_allclose(
        np.flip(model.predict(readings.values, S, True, target=target), 2), expected, atol=1e-3
    )
    fine = model.reconstruct(readings[0], target=domain.make_grid(0.25, margin=1))
    assert np.isfinite(fine.to_dataarray()).all() and fine["std"][0, 0] > fine["std"].median()


def test_the_papers_network_says_that_it_needs_a_prior(fitted, readings, domain):
    with pytest.raises(ValueError, match="needs a prior"):
        fitted("paper").reconstruct(readings, target=domain.make_grid(1))


@pytest.mark.parametrize("kind", [sf.IDW, sf.OrdinaryKriging, sf.EmpiricalGaussian])
def test_elevation_explains_what_distance_cannot(kind):
    stations = as_stations(make_field(25))
    height = xr.DataArray(np.random.default_rng(0).uniform(0, 900, 48), dims="station")
    stations = (stations - 0.0065 * height).assign_coords(elevation=height)
    known, unseen = stations[:, ::2], stations[:, 1::2]
    model = kind().fit(known)
    plain, with_height = (
        abs(model.reconstruct(known, target=sf.Domain.from_field(target))["mean"] - unseen).mean()
        for target in (unseen.drop_vars("elevation"), unseen)
    )
    assert with_height < 0.3 * plain


def test_one_table_and_no_history_gives_a_kriged_map(readings):
    table = readings[0].to_dataframe("temp").drop(columns="time").reset_index()
    now = sf.read_stations(table)
    model = sf.OrdinaryKriging(variogram="snapshot").fit(now)
    maps = model.reconstruct(table, target=model.domain_.make_grid(0.5))
    assert abs(maps["mean"].mean() - now.mean()) < 0.5 and (maps["std"] > 0).all()


@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
def test_dask_readings_stay_lazy_and_write_more_than_the_cap(
    suffix, fitted, readings, tmp_path, monkeypatch
):
    many = readings.isel(time=np.arange(30_000) % 6).drop_vars("time")
    monkeypatch.setenv("SPARSEFIELD_MEMORY_GB", "0.012")
    with pytest.raises(MemoryError):
        fitted("gaussian").reconstruct(many)
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed too early")):
        maps = fitted("gaussian").reconstruct(
            many.copy(data=many.chunk(time=5000).data), threshold=20.0
        )
    sf.write_maps(maps, tmp_path / f"archive{suffix}")
    assert_allclose(
        sf.open_field(tmp_path / f"archive{suffix}", "std", (7.39, 46.8, 7.405, 46.905))[-6:],
        fitted("gaussian").reconstruct(readings)["std"][:, :1, :1],
    )


@pytest.mark.parametrize("projected", [False, True])
def test_a_geotiff_puts_each_value_at_its_place(projected, field, tmp_path):
    history = make_city(end="2020-01-25") if projected else field
    model = sf.IDW().fit(history)
    domain = model.domain_
    maps = model.reconstruct(as_stations(history[:2], S), threshold=20.0)
    sf.write_maps(maps, tmp_path / "map.tif")
    with rasterio.open(tmp_path / "map.tif") as file:
        places = zip(
            *rasterio.warp.transform("EPSG:4326", file.crs, domain.lon, domain.lat), strict=True
        )
        assert_allclose(
            np.array(list(file.sample(places)))[:, 1], domain.flatten(maps["mean"])[1], rtol=1e-6
        )
        assert file.count == 6 and file.descriptions[2].startswith("std 20")


def test_station_names_stay_text_in_a_spreadsheet(tmp_path):
    names = ["=cmd()", "+1", "@x", "007", "1-2", "Bärenpark", "16"]
    domain = sf.Domain.from_lonlat(pd.Series(np.arange(7.0), names), np.zeros(7))
    sf.write_sensors(domain, np.arange(7), tmp_path / "sensors.csv")
    written = pd.read_csv(tmp_path / "sensors.csv", dtype=str).station.tolist()
    assert written == [f"'{name}" for name in names[:5]] + names[5:]
