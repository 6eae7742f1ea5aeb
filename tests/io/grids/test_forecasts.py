"""Runs, steps and members of forecasts, and the generations of ERA5."""

import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import sparsefield as sf
from tests.io.grids.test_grid_times import HOURS, field, forecasts, reopened

pytestmark = pytest.mark.filterwarnings("error::sparsefield.DataWarning")


@pytest.mark.parametrize("is_stated", [True, False])
def test_runs_that_share_no_time_are_joined(tmp_path, is_stated):
    data = forecasts()
    (data if is_stated else data.drop_vars("valid_time")).to_zarr(tmp_path / "runs.zarr")
    found = sf.open_field(tmp_path / "runs.zarr", region=(7.05, 45.9, 7.3, 46.15))
    assert found.time.dt.hour.values.tolist() == [6, 7, 12, 13, 18, 19]
    assert_allclose(found, data.values.swapaxes(0, 1).reshape(6, 3, 3)[:, :2, 1:])


def test_the_padding_of_daily_runs_does_not_make_files_overlap(tmp_path):
    for name, day in (("a", "2024-06-30"), ("b", "2024-07-01")):
        runs = field(pd.date_range(day, periods=2)).expand_dims(step=2, axis=1).copy()
        runs.coords["step"] = pd.to_timedelta([12, 24], "h")
        runs[0, 0] = runs[1, 1] = np.nan
        runs.to_netcdf(tmp_path / f"{name}.nc")
    assert_array_equal(
        sf.open_field(tmp_path).time, pd.date_range("2024-07", periods=4, freq="12h")
    )


@pytest.mark.parametrize("calendar", ["standard", "noleap"])
@pytest.mark.parametrize(
    "start, lead", [("time", "step"), ("init_time", "lead_time"), ("reftime", "leadtime")]
)
def test_a_start_and_a_lead_are_known_by_their_names(tmp_path, start, lead, calendar):
    data = field([0.5, 1.5, 3, 6], units="hours").rename(time=lead)
    data.coords[start] = (), 12, {"units": "hours since 2024-07-01", "calendar": calendar}
    found = reopened(data, tmp_path).time.dt.strftime("%d %H:%M")
    assert found.values.tolist() == ["01 12:30", "01 13:30", "01 15:00", "01 18:00"]


def test_a_valid_time_may_be_a_variable(tmp_path):
    data = field().to_dataset().assign(valid_time=("time", HOURS + pd.Timedelta("6h")))
    assert reopened(data, tmp_path).time.dt.hour.values.tolist() == [6, 7, 8, 9]


@pytest.mark.parametrize(
    "data, cause",
    [
        (
            forecasts().drop_vars("valid_time").assign_coords(step=np.arange(3).astype("m8[h]")),
            "Keep one run",
        ),
        (
            field(HOURS[[0, 1, 1, 2]]).assign_coords(reftime=("time", HOURS[[0, 0, 1, 1]])),
            "one run",
        ),
        (field().expand_dims(step=[0, 6]), "no unit of time"),
        (field().expand_dims(number=[0, 1]), "ensemble members"),
        (field()[0].expand_dims(realization=3), "ensemble members"),
        (field()[0].expand_dims(height=[2, 10]), "further dimensions"),
    ],
)
def test_nothing_is_mixed_or_picked(tmp_path, data, cause):
    with pytest.raises(ValueError, match=cause):
        reopened(data, tmp_path)


def test_files_of_different_members_are_refused(tmp_path):
    for number in (0, 1):
        field(HOURS[[number]]).assign_coords(number=number).to_netcdf(tmp_path / f"{number}.nc")
    with pytest.raises(ValueError, match="different ensemble members"):
        sf.open_field(tmp_path)


def test_grib_members_at_different_times_are_refused(tmp_path):
    eccodes = pytest.importorskip("eccodes")
    with (tmp_path / "run.grib2").open("wb") as file:
        for number in (1, 2):
            message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
            keys = {"productDefinitionTemplateNumber": 1, "number": number, "step": number}
            eccodes.codes_set_key_vals(message, keys)
            eccodes.codes_write(message, file)
            eccodes.codes_release(message)
    with pytest.raises(ValueError, match="several members"):
        sf.open_field(tmp_path / "run.grib2")


def new_era5(data, versions):
    data = data.rename(time="valid_time")
    return data.assign_coords(number=0, expver=("valid_time", versions))


def test_the_final_era5_holds_across_generations(tmp_path):
    truth = field(pd.date_range("2024-07-01", periods=6, freq="h"))
    old = xr.concat([truth[:3] + 9, truth[:3].where(truth.time < HOURS[2])], "expver")
    packed = {"dtype": "i2", "scale_factor": 0.01, "add_offset": 300, "_FillValue": -32767}
    old = old.assign_coords(expver=[5, 1]).transpose("time", ...)
    old.to_netcdf(tmp_path / "a.nc", encoding={"mean": packed})
    assert_allclose(sf.open_field(tmp_path)[:, 0, 0], [290, 299, 308 + 9])
    new_era5(truth[2:5], ["0001", "0001", "0001"]).to_netcdf(tmp_path / "b.nc")
    new_era5(truth[4:] + [[[9]], [[0]]], ["0005", "0005"]).to_netcdf(tmp_path / "c.nc")
    assert_allclose(sf.open_field(tmp_path), truth)


@pytest.mark.parametrize("name", ["download.zip", "download.nc"])
def test_a_zip_of_the_climate_data_store(tmp_path, name):
    (folder := tmp_path / "downloads").mkdir()
    with zipfile.ZipFile(folder / name, "w") as archive:
        for variable, kind in (("tp", "accum"), ("t2m", "instant")):
            new_era5(field().rename(variable), ["0001"] * 4).to_netcdf(tmp_path / "part.nc")
            archive.write(tmp_path / "part.nc", f"data_stream-oper_stepType-{kind}.nc")
    for path in (folder, folder / name):
        assert_allclose(sf.open_field(path, "t2m"), field())
    assert list(folder.iterdir()) == [folder / name]


def test_monthly_means_that_are_dated_by_numbers(tmp_path):
    found = reopened(field([20240601, 20240701]).rename(time="date"), tmp_path)
    assert_array_equal(found.time, pd.to_datetime(["2024-06", "2024-07"]))


def test_a_step_beside_unmarked_times_is_not_added(tmp_path):
    with pytest.warns(sf.DataWarning, match="it is not added"):
        found = reopened(field().assign_coords(step=pd.Timedelta("6h")), tmp_path)
    assert_array_equal(found.time, HOURS)


@pytest.mark.parametrize("start", ["2024-07-01-13:00:00", "2024-07-01 1:00 PM"])
def test_the_rest_of_a_clock_in_the_units_is_no_zone(tmp_path, start):
    found = reopened(field(np.arange(2), units=f"hours since {start}"), tmp_path)
    assert found.indexes["time"][0] == pd.Timestamp("2024-07-01 13:00")
