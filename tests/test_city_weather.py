"""The synthetic city's airport record and forecast."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from sparsefield.datasets import write_city_forecast, write_city_project

AIR = "temperature (°C)"


def read(path):
    return pd.read_csv(path, index_col="time", parse_dates=True)


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    return write_city_project(tmp_path_factory.mktemp("city"), n_loggers=20)


def test_the_record_has_twelve_summers_with_holes_and_an_earlier_heat_wave(city):
    air = read(city / "airport.csv")[AIR]
    assert set(air.index.year) == set(range(2013, 2025)) and set(air.index.month) == {5, 6, 7, 8, 9}
    hours = air.index.to_series().diff() / pd.Timedelta("1h")
    assert hours.between(72, 200).sum() == 1 and hours.between(2, 12).sum() > 3
    assert air.rolling("7D", min_periods=100).mean().idxmax().year == 2018


def test_calm_nights_at_the_airport_have_the_strong_heat_island(city):
    loggers = [read(path)[AIR].resample("1h").mean() for path in (city / "loggers").iterdir()]
    warm = pd.concat(loggers, axis=1, sort=True).quantile(0.75, axis=1)
    airport = read(city / "airport.csv").reindex(warm.index)
    assert warm.corr(airport[AIR]) > 0.95
    nights = airport.assign(island=warm - airport[AIR]).between_time("03:00", "08:00")
    nights = nights.resample("1D").mean()
    assert nights["island"].corr(nights["wind speed (m/s)"]) < -0.7


def test_the_forecast_follows_the_campaign_and_its_members_part(city):
    forecast = xr.load_dataset(city / "forecast.nc")
    air = forecast["temperature"]
    assert forecast.attrs["source"] == "synthetic" and air.sizes == {"time": 41, "member": 10}
    assert forecast["run"] == forecast["time"][0] == np.datetime64("2024-07-29T06")
    assert air[-8:].std("member").mean() > 2 * air[:8].std("member").mean()
    assert air[-8:].mean() > air[:8].mean() + 2


def test_a_forecast_starts_when_asked(tmp_path):
    write_city_forecast(tmp_path / "now.nc", pd.Timestamp("2028-02-29 07:40-05:00"))
    assert xr.load_dataset(tmp_path / "now.nc")["run"] == np.datetime64("2028-02-29T12")


@pytest.mark.parametrize("start", ["2024-01-10", "2024-12-31"])
def test_the_record_covers_a_campaign_outside_summer(tmp_path, start):
    write_city_project(tmp_path, start=start, days=2, n_loggers=8, years=1)
    air = read(tmp_path / "airport.csv")[AIR]
    campaign = air.reindex(pd.date_range(f"{start} 05:00Z", periods=48, freq="h"))
    assert (campaign < 10).all()
