"""Reanalyses and forecasts on grids."""

import pickle
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import sparsefield as sf
from sparsefield import DataWarning
from sparsefield.io import is_forecast

HOURS = pd.date_range("2024-07-01", periods=96, freq="h")
SUN = (600 * np.sin((HOURS.hour.to_numpy() - 5) * np.pi / 14)).clip(0)
RAIN = np.tile([0, 0, 1.0, 2, 0, 0, 0, 0.5], 12)
PLACE = {"latitude": [48.0, 47, 46, 45, 44, 43], "longitude": [5.0, 6, 7, 8, 9, 10]}


def grid(times=HOURS, **variables):
    ones = np.ones((len(times), 6, 6))
    data = {
        name: (("valid_time", *PLACE), ones * np.reshape(values, (-1, 1, 1)), {"units": unit})
        for name, (values, unit) in ({"t2m": (293.15, "K")} | variables).items()
    }
    return xr.Dataset(data, {"valid_time": times, **PLACE, "number": 0})


def saved(data, path):
    data.to_netcdf(path)
    return path


def test_era5_in_two_files_and_in_a_zip(tmp_path):
    wind = {"u10": (3, "m s**-1"), "v10": (-4, "m s**-1")}
    instant = grid(d2m=(293.15, "K"), tcc=(0.25, "(0 - 1)"), skt=(300, "K"), **wind)
    sums = grid(ssrd=(SUN * 3600, "J m**-2"), tp=(RAIN / 1000, "m")).drop_vars("t2m")
    files = [saved(sums, tmp_path / "accum.nc"), saved(instant, tmp_path / "instant.nc")]
    with zipfile.ZipFile(tmp_path / "both.zip", "w") as archive:
        for file in files:
            archive.write(file, file.name)
    for weather in (sf.read_weather(tmp_path / "both.zip"), sf.read_weather(files)):
        expected = np.broadcast_arrays(20, 100, 5, SUN, 25, RAIN)
        assert_allclose(weather.to_array()[:, :, 2, 3], expected, atol=1e-9)
        assert weather.timezone == "UTC" and not is_forecast(weather)
    assert weather.chunks
    xr.testing.assert_identical(pickle.loads(pickle.dumps(weather)), weather)
    xr.testing.assert_identical(sf.read_weather(saved(weather, tmp_path / "own.nc")), weather)


def test_era5_every_third_hour_still_sums_one():
    weather = sf.read_weather(grid(ssrd=(SUN * 3600, "J m**-2")).isel(valid_time=slice(0, None, 3)))
    assert_allclose(weather.radiation[:, 0, 0], SUN[::3])
    with pytest.warns(DataWarning, match="sum of a day or of an hour"):
        assert "precipitation" not in sf.read_weather(grid(HOURS[::24], tp=(0.001, "m")))


def test_era5_land_sums_since_midnight(tmp_path):
    days = (HOURS - pd.Timedelta("1s")).date
    sun, rain = (pd.Series(v).groupby(days).cumsum().to_numpy() for v in (SUN * 3600, RAIN / 1e3))
    whole = grid(ssrd=(sun, "J m**-2"), tp=(rain, "m"))
    for part in (slice(0, 36), slice(36, None)):
        saved(whole.isel(valid_time=part), tmp_path / f"{part.start}.nc")
    weather = sf.read_weather(tmp_path).isel(latitude=0, longitude=0)
    assert_allclose(weather.radiation, [np.nan, *SUN[1:]], atol=1e-6)
    assert_allclose(weather.precipitation[35:39], RAIN[35:39], atol=1e-9)


def test_a_small_city_keeps_the_cells_around_it():
    weather = sf.read_weather(grid(), region=(7.4, 46.9, 7.45, 46.95))
    assert weather.latitude.values.tolist() == [48, 47, 46]
    assert weather.longitude.values.tolist() == [6, 7, 8] and weather.temperature.notnull().all()
    with pytest.raises(ValueError, match="outside the weather's grid"):
        sf.read_weather(grid(), region=(46.9, 7.4, 46.95, 7.45))


def test_a_city_on_the_seam_of_a_global_grid():
    world = grid().assign_coords(longitude=np.arange(0, 360, 60))
    weather = sf.read_weather(world, region=(-0.2, 46, -0.1, 46.1))
    assert set(weather.longitude.values) == {300, 0, 60}


def test_dates_are_the_days_of_the_place():
    days = grid(HOURS[::24], tasmin=(10, "degC"), tasmax=(20, "degC")).drop_vars("t2m")
    weather = sf.read_weather(days, timezone="America/Toronto")
    assert weather.time[0] == np.datetime64("2024-07-01T04")
    assert_allclose(weather.to_array()[:, 0, 0, 0], [15, 10, 20])
    assert sf.read_weather(grid(), timezone="America/Toronto").time[0] == HOURS[0]


def test_stamps_say_that_a_grid_is_not_in_utc():
    assert sf.read_weather(grid(), stamps="+02:00").time[2] == HOURS[0]


def test_a_point_in_a_file_for_each_period(tmp_path):
    point = grid().isel(latitude=0, longitude=0)
    for start in (0, 48):
        saved(point.isel(valid_time=slice(start, start + 48)), tmp_path / f"{start}.nc")
    assert dict(sf.read_weather(tmp_path).sizes) == {"time": 96}


def test_what_cannot_be_read(tmp_path):
    with pytest.warns(DataWarning, match="'rsds' is not read as radiation"):
        assert list(sf.read_weather(grid(rsds=(SUN * 3600 + 1e5, "W m-2")))) == ["temperature"]
    with pytest.raises(ValueError, match="no 'T' for temperature among t2m"):
        sf.read_weather(grid(), variables={"temperature": "T"})
    highest = grid().assign(t2m=lambda data: data.t2m.assign_attrs(cell_methods="time: maximum"))
    with pytest.raises(ValueError, match="no mean temperature"):
        sf.read_weather(highest)
    with pytest.raises(ValueError, match="occurs twice"):
        sf.read_weather([saved(grid(), tmp_path / name) for name in ("a.nc", "b.nc")])


LEADS = np.array([0, 3, 6, 12, 18])
TOTALS = np.array([0, 3, 3, 15, 21])  # in mm


def check_forecast(weather):
    assert weather.temperature.dims[:3] == ("time", "run", "member") == tuple(weather.dims)[:3]
    own = weather.sel(run=HOURS[12], member=2).dropna("time", subset=["temperature"])
    own = own.isel(dict.fromkeys(own.temperature.dims[1:], 0))
    assert own.indexes["time"].equals(HOURS[12 + LEADS])
    assert_allclose(own.temperature, 12 + LEADS + 0.5, atol=0.01)
    assert_allclose(own.precipitation, [np.nan, 1, 0, 2, 1], atol=0.01)


@pytest.mark.parametrize("is_split", [False, True])
def test_netcdf_forecasts(tmp_path, is_split):
    steps = ("step", LEADS, {"units": "hours", "standard_name": "forecast_period"})
    starts = ("time", HOURS[[0, 12]], {"standard_name": "forecast_reference_time"})
    data = xr.Dataset(coords={"number": [1, 2], "time": starts, "step": steps, **PLACE})
    air = 283.15 + data.number + data.step + data.time.dt.hour / 24 + 0 * data.latitude
    data["t2m"] = (air + 0 * data.longitude).drop_attrs(deep=False).assign_attrs(units="K")
    data["tp"] = (0 * data.t2m + xr.DataArray(TOTALS / 1e3, dims="step")).assign_attrs(units="m")
    data = data.assign_coords(time=starts, step=steps)
    parts = [data.isel(time=i, number=n) for i in (0, 1) for n in (0, 1)] if is_split else [data]
    weather = sf.read_weather([saved(p, tmp_path / f"{i}.nc") for i, p in enumerate(parts)])
    check_forecast(weather)
    xr.testing.assert_identical(sf.read_weather(saved(weather, tmp_path / "own.nc")), weather)


def write_grib(path, messages):
    eccodes = pytest.importorskip("eccodes")
    with path.open("wb") as file:
        for value, keys in messages:
            message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
            for key, own in keys.items():
                eccodes.codes_set(message, key, own)
            count = eccodes.codes_get(message, "numberOfDataPoints")
            eccodes.codes_set_values(message, np.full(count, float(value)))
            eccodes.codes_write(message, file)
            eccodes.codes_release(message)
    return path


def test_grib_ensembles_of_two_runs(tmp_path):
    for hour in (0, 12):
        messages = []
        for member in (1, 2):
            for lead, total in zip(LEADS.tolist(), TOTALS, strict=True):
                run = {"dataDate": 20240701, "dataTime": 100 * hour, "number": member}
                run["typeOfProcessedData"] = 2 + member  # a control, and a perturbed member
                air = {"productDefinitionTemplateNumber": 1, "paramId": 167, **run, "step": lead}
                rain = {"productDefinitionTemplateNumber": 11, "paramId": 228228, **run}
                messages += [(283.15 + member + lead + hour / 24, air)]
                messages += [(total, rain | {"stepRange": f"0-{lead}"})]
        write_grib(tmp_path / f"{hour}.grib2", messages)
    check_forecast(sf.read_weather(tmp_path, region=(7.4, 46.9, 7.45, 46.95)))


def test_grib_means_that_start_anew(tmp_path):
    run, messages = {"centre": "kwbc", "dataDate": 20240701, "dataTime": 0}, []
    sun = {"productDefinitionTemplateNumber": 8, "parameterCategory": 4, "parameterNumber": 7}
    for start, end, mean in ((0, 3, 100), (0, 6, 200), (6, 9, 500), (6, 12, 400)):
        messages += [(290, run | {"paramId": 167, "step": end})]
        messages += [(mean, run | sun | {"stepType": "avg", "stepRange": f"{start}-{end}"})]
    weather = sf.read_weather(write_grib(tmp_path / "run.grib2", messages))
    assert_allclose(weather.radiation[:, 0, 0], [100, 300, 500, 300])
    assert weather.run == HOURS[0] and weather.run.ndim == 0
