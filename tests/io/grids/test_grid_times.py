"""The clock and the valid time in files of grids."""

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import sparsefield as sf
from sparsefield._utils.time import timeline_of, with_zone, zone_of
from tests.rasters import write_tiff

HOURS = pd.date_range("2024-07-01", periods=4, freq="h")
PLACES = {"lat": [46.0, 46.1, 46.2], "lon": [7.0, 7.1, 7.2]}
ZONES = ["America/Sao_Paulo", "-03:00", "+05:45", "UTC"]
SUFFIXES = [".nc", ".zarr", ".tif"]


def field(time=HOURS, **labels):
    values = 290 + np.arange(9.0 * len(time)).reshape(-1, 3, 3)
    coords = {"time": ("time", time, labels), **PLACES}
    return xr.DataArray(values, coords, ("time", "lat", "lon"), "mean", {"units": "K"})


def maps_in(zone):
    return with_zone(xr.Dataset({"mean": field(), "std": field() / 300}), zone)


def reopened(data, tmp_path):
    data.to_netcdf(tmp_path / "in.nc")
    return sf.open_field(tmp_path / "in.nc")


@pytest.mark.filterwarnings("ignore:How these maps")
@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("zone", [*ZONES, None])
def test_written_maps_keep_their_clock(tmp_path, suffix, zone):
    maps, paths = maps_in(zone), [tmp_path / f"{name}{suffix}" for name in "ab"]
    local = HOURS.tz_localize("UTC").tz_convert(zone) if zone else HOURS
    sf.write_maps(maps.isel(time=[0, 1]), paths[0])
    sf.write_maps(maps.isel(time=[2, 3]), paths[1])
    for name in maps:
        found = sf.open_field(paths[::-1], name, (6.9, 45.9, 7.15, 46.15), to_celsius=True)
        assert found.shape == (4, 2, 2) and found.attrs.get("clock") == zone
        assert list(map(str, timeline_of(found.where(found > 0) - 1).aware)) == list(
            map(str, local)
        )
    table = sf.summarize_areas(paths[0], shapely.box(6.9, 45.9, 7.3, 46.3))
    assert list(map(str, table["time"])) == list(map(str, local[:2])) and zone_of(table) == zone
    if suffix != ".tif":
        options = {"consolidated": False} if suffix == ".zarr" else {}
        with xr.open_dataset(paths[0], **options) as plain:
            parts = plain, plain["mean"], plain["std"], plain["time"]
            assert [part.attrs.get("clock") for part in parts] == [zone] * 4
            assert (plain["time"].standard_name, plain["time"].axis) == ("time", "T")


@pytest.mark.filterwarnings("ignore:How these maps")
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_one_snapshot_and_a_total_keep_their_clock(tmp_path, suffix):
    path = tmp_path / f"maps{suffix}"
    for drop in (True, False):
        sf.write_maps(maps_in("-03:00").isel(time=1, drop=drop), path)
        assert zone_of(sf.open_field(path, "std")) == "-03:00"
        assert zone_of(sf.summarize_areas(path, shapely.box(6.9, 45.9, 7.3, 46.3))) == "-03:00"
    assert sf.open_field(path, "std").indexes["time"][0] == HOURS[1]


def test_a_date_in_the_name_of_a_total_is_on_its_clock(tmp_path):
    sf.write_maps(maps_in("-03:00").isel(time=0, drop=True), tmp_path / "2024-07-31.tif")
    found = sf.open_field(tmp_path / "2024-07-31.tif", "mean")
    assert timeline_of(found).local[0] == pd.Timestamp("2024-07-31")


def test_a_zone_on_the_index_and_joined_stations_keep_their_clock(tmp_path):
    paths = tmp_path / "a.nc", tmp_path / "b.nc"
    for path, name, lon in zip(paths, "ab", (7.0, 7.1), strict=True):
        coords = {"time": HOURS.tz_localize("Asia/Tokyo"), "station": [name]}
        coords |= {"lon": ("station", [lon]), "lat": ("station", [46.0])}
        sf.write_maps(xr.DataArray(np.ones((4, 1)), coords, ("time", "station")), path)
    found = sf.open_field(paths)
    assert found.shape == (4, 2) and timeline_of(found.drop_attrs(deep=False)).local.equals(HOURS)


def test_only_dates_are_described_as_time(tmp_path):
    sf.write_maps(field()[0], tmp_path / "one.nc")
    sf.write_maps(field(np.arange(4)), tmp_path / "counted.nc")
    with xr.open_dataset(tmp_path / "one.nc") as one, xr.open_dataset(tmp_path / "counted.nc") as n:
        assert one["time"].standard_name == "time" and "standard_name" not in n["time"].attrs


@pytest.mark.parametrize(
    "since, zone",
    [
        ("2024-07-01 00:00:00 +09:00", "+09:00"),
        ("2024-7-1 0:0:0.0 -6:00", "-06:00"),
        ("2024-07-01T00:00:00+0530", "+05:30"),
        ("2024-07-01 00:00 -3", "-03:00"),
        ("2024-07-01T00:00:00Z", "UTC"),
        ("2024-07-01 UTC", "UTC"),
        ("2024-07-01 00:00:00 +00:00", "UTC"),
        ("2024-07-01 00:00:00 0:00", "UTC"),
        ("2024-07-01 00:00:00", None),
        ("2024-07-01 00:00", None),
        ("2024-07-01", None),
    ],
)
def test_a_zone_in_the_units_of_time_is_the_clock(tmp_path, since, zone):
    found = reopened(field(np.arange(4), units=f"hours since {since}"), tmp_path)
    assert zone_of(found) == zone and timeline_of(found).local.equals(HOURS)
    table = sf.summarize_areas(tmp_path / "in.nc", shapely.box(6.9, 45.9, 7.3, 46.3))
    assert table["time"][0] == HOURS[0].tz_localize(zone)


def test_an_offset_in_other_calendars_layouts_and_formats(tmp_path):
    units = "hours since 2024-07-01 00:00 -6:00"
    found = reopened(field(np.arange(4), units=units, calendar="noleap"), tmp_path)
    assert (found.indexes["time"][0].hour, zone_of(found)) == (6, "UTC")
    named = reopened(with_zone(field(np.arange(4), units=units), "America/Denver"), tmp_path)
    assert (named.indexes["time"][0].hour, zone_of(named)) == (6, "America/Denver")
    ragged = xr.Dataset(
        {
            "t": ("obs", [20.0, 21, 22]),
            "stamp": ("obs", [0, 1, 0], {"units": units}),
            "size": ("station", [2, 1], {"sample_dimension": "obs"}),
        },
        {"lon": ("station", [7.0, 7.1]), "lat": ("station", [46.0, 46.1])},
    )
    path = write_tiff(tmp_path / "converted.tif", np.ones((2, 3, 3)))
    with rasterio.open(path, "r+") as file:
        file.update_tags(**{"time#units": units})
        for band in (1, 2):
            file.update_tags(band, NETCDF_DIM_time=band - 1)
    for found in (reopened(ragged, tmp_path), sf.open_field(path)):
        assert zone_of(found) == "-06:00" and timeline_of(found).local.equals(HOURS[:2])


@pytest.mark.parametrize(
    "zones, said", [((None, "+09:00"), "a.nc states no time zone"), (("+09:00", "+10:00"), "first")]
)
def test_files_on_different_clocks_are_reported(tmp_path, zones, said):
    for name, zone, rows in zip("ab", zones, ([0, 1], [2, 3]), strict=True):
        sf.write_maps(with_zone(field()[rows], zone), tmp_path / f"{name}.nc")
    with pytest.warns(sf.DataWarning, match=said):
        found = sf.open_field(tmp_path)
    assert zone_of(found) == "+09:00" and found.indexes["time"].equals(HOURS)


def forecasts():
    """Two runs of three steps, as cfgrib lays them out."""
    runs = field(HOURS[:2], standard_name="forecast_reference_time")
    data = xr.concat([runs, runs + 1, runs + 2], "step").transpose("time", ...)
    data.coords["step"] = (
        "step",
        [6, 12, 18],
        {"standard_name": "forecast_period", "units": "hours"},
    )
    valid = HOURS[:2].to_numpy()[:, None] + np.array([6, 12, 18], "m8[h]")
    return data.assign_coords(valid_time=(("time", "step"), valid, {"standard_name": "time"}))


@pytest.mark.parametrize("is_stated", [True, False])
@pytest.mark.parametrize(
    "run, step", [(1, 2), ([1], 2), ([1], [2]), (1, [0, 1, 2]), ([1], [0, 1, 2]), ([0, 1], 2)]
)
def test_a_forecast_is_dated_by_the_time_that_it_is_for(tmp_path, run, step, is_stated):
    data = forecasts().isel(time=run, step=step)
    found = reopened(data if is_stated else data.drop_vars("valid_time"), tmp_path)
    assert_array_equal(found["time"], data["valid_time"].values.ravel())
    assert_allclose(found, data.values.reshape(-1, 3, 3))
