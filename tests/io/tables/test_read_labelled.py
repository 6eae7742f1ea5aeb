"""Readings in memory mean to `read_stations` what they mean elsewhere, and survive a file."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import sparsefield as sf
from sparsefield._utils.time import with_zone, zone_of
from sparsefield.io import as_stations

pytestmark = pytest.mark.filterwarnings("error::sparsefield.DataWarning")

TIMES = pd.date_range("2024-03-30 20:00", periods=12, freq="h")
ZONES = [None, "UTC", "Europe/Zurich", "-03:00", "+05:45", "Antarctica/McMurdo", "CET"]


def record(zone=None, units="degF", name="temperature", stations=(101, 7, 33)):
    values = 50 + np.arange(36.0).reshape(12, 3) / 7
    values[4, 1] = np.nan
    places = {"lon": [7.41, 7.43, 7.45], "lat": [46.9, 46.95, 46.92], "elevation": [500, 540, 610]}
    coords = {axis: ("station", np.array(cells, dtype=float)) for axis, cells in places.items()}
    coords |= {"time": TIMES, "station": list(stations)}
    return with_zone(
        xr.DataArray(values, coords, ("time", "station"), name, {"units": units}), zone
    )


def table(index=TIMES, dtype=float, **attrs):
    frame = pd.DataFrame(record().values.round(), index, [101, 7, 33]).astype(dtype)
    frame.attrs = attrs
    return frame


def assert_same(found, expected):
    assert_array_equal(found, expected)
    assert_array_equal(found.time, expected.time)
    assert list(map(str, found.station.values)) == list(map(str, expected.station.values))
    assert (found.attrs.get("units"), zone_of(found)) == (
        expected.attrs.get("units"),
        zone_of(expected),
    )


TABLES = {
    "units": table(units="degF"),
    "humidity": table(units="%"),
    "named clock": with_zone(table(), "Europe/Zurich"),
    "fixed clock": with_zone(table(), "-03:00"),
    "UTC with a clock": with_zone(table(TIMES.tz_localize("UTC")), "+05:45"),
    "aware": table(TIMES.tz_localize("Asia/Tokyo")),
    "hours": table(TIMES.to_period("h")),
    "months": table(pd.period_range("2023-01", periods=12, freq="M")),
    "text": table(TIMES.strftime("%Y-%m-%dT%H:%M")),
    "text with a clock": with_zone(table(TIMES.strftime("%Y-%m-%d %H:%M")), "Europe/Zurich"),
    "text with offsets": table(TIMES.strftime("%Y-%m-%dT%H:%M-03:00")),
    "Float64": table(dtype="Float64"),
    "Int64": table(dtype="Int64"),
    "objects": table(dtype=object, units="degC"),
}


@pytest.mark.parametrize("axis", [None, "station"])
@pytest.mark.parametrize("form", TABLES)
def test_a_table_means_what_it_means_elsewhere(form, axis):
    frame = TABLES[form].rename_axis(columns=axis)
    assert_same(sf.read_stations(frame), as_stations(frame).array)


def test_a_long_table_keeps_its_units_and_clock():
    expected = record("-03:00")
    frame = expected.rename("value").to_dataframe().reset_index()
    frame.attrs = expected.attrs
    assert_same(sf.read_stations(frame), expected)


@pytest.mark.parametrize("given", [record(), table(units="degF")])
def test_stated_units_win_and_the_input_is_not_changed(given):
    before = given.values.copy()
    assert_allclose(sf.read_stations(given, to_celsius=True), (before - 32) / 1.8)
    with pytest.warns(sf.DataWarning, match="no air temperature"):
        assert_allclose(sf.read_stations(given, units="K", to_celsius=True), before - 273.15)
    assert_array_equal(given.values, before)
    with pytest.raises(ValueError, match="no readings of humidity"):
        sf.read_stations(given, quantity="humidity")


def test_a_pivoted_table_is_still_cleared_of_marks_and_gives_its_headings_units():
    frame = table().fillna(-9999).rename_axis(columns="station")
    assert_array_equal(sf.read_stations(frame), table())
    assert sf.read_stations(frame.rename(columns="Site {} (°F)".format)).units == "degF"


@pytest.mark.parametrize("offset", ["-03:00", "-0300", "-03"])
def test_a_western_offset_after_the_minutes_is_not_taken_for_seconds(offset):
    found = sf.read_stations(table(TIMES.strftime(f"%Y-%m-%d %H:%M{offset}")))
    assert_array_equal(found.time, TIMES + pd.Timedelta("3h"))


@pytest.mark.parametrize("zone", ZONES)
def test_an_array_keeps_its_labels(zone):
    given = record(zone).assign_coords(trees=("station", [0.1, 0.5, 0.2]))
    found = sf.read_stations(given.isel(time=slice(None, None, -1)).T)
    assert_same(found, given)
    xr.testing.assert_equal(found, given)


def test_stations_of_an_array_may_be_called_like_channels():
    given = record(stations=["Rain", "Nord", "Battery"])
    assert_same(sf.read_stations(given), given)
    assert sf.read_stations(given.to_pandas()).station.values.tolist() == [
        "Rain",
        "Nord",
        "Battery",
    ]


@pytest.mark.parametrize("freq", ["3h", "1D"])
def test_an_array_goes_onto_a_step_as_its_file_does(tmp_path, freq):
    given = record("+05:45", stations="abc")
    sf.write_readings(given, tmp_path / "tidy.csv")
    found = sf.read_stations(given, freq=freq)
    assert 1 < len(found) < 6
    xr.testing.assert_identical(found, sf.read_stations(tmp_path / "tidy.csv", freq=freq))


def test_timezone_places_plain_stamps_and_only_names_the_clock_of_others():
    for given, shift in ((record(), "9h"), (record("-03:00"), "0h")):
        found = sf.read_stations(given, timezone="Asia/Tokyo")
        assert zone_of(found) == "Asia/Tokyo"
        assert_array_equal(found.time, TIMES - pd.Timedelta(shift))


def test_arrays_are_joined_placed_and_cleared_of_stated_marks():
    given = record(stations="abc")
    bare = given.drop_vars(["lon", "lat", "elevation"]).fillna(-5)
    sites = given.isel(time=0, drop=True).to_dataframe().reset_index()
    xr.testing.assert_equal(sf.read_stations([bare[6:], bare[:6]], sites, missing=[-5]), given)
    assert sf.read_stations(given.isel(time=0, drop=True)).shape == (1, 3)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (record(stations="aab"), "several columns for a"),
        (record().isel(time=[0, 0, 1]), "repeats some time stamps"),
        (record().drop_vars("time"), "needs dates"),
        (record().assign_coords(time=TIMES.where(TIMES.hour > 0)), "lacks some time stamps"),
        (record() * np.nan, "holds no readings"),
        (record().to_dataset(), "Pick one variable"),
    ],
)
def test_arrays_that_are_no_record_are_refused(given, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sf.read_stations(given)


@pytest.mark.parametrize("suffix", [".csv", ".parquet", ".nc"])
@pytest.mark.parametrize("zone", ZONES)
@pytest.mark.parametrize(("quantity", "units"), [("temperature", "degF"), ("humidity", "%")])
def test_written_readings_come_back(tmp_path, suffix, zone, quantity, units):
    array = record(zone, units, None).assign_coords(trees=("station", [0.1, 0.5, 0.2]))
    frame = array.to_pandas()
    frame.attrs = array.attrs
    filled = xr.Dataset(
        {"mean": array, "std": array.copy(data=array * 0), "filled": array.isnull()}
    )
    for given in (array, frame, filled):
        sf.write_readings(given, path := tmp_path / f"tidy{suffix}")
        names = [] if given is frame else ["lon", "lat", "elevation", "trees"]
        found = sf.read_stations(path, quantity=quantity, covariates=names[3:])
        assert_same(found, array)
        for name in names:
            assert_array_equal(found[name], array[name])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("suffix", [".csv", ".parquet", ".nc"])
@pytest.mark.parametrize(("quantity", "units"), [("temperature", "degC"), ("humidity", "%")])
def test_a_filled_record_comes_back(tmp_path, suffix, quantity, units):
    given = record("-03:00", units, quantity)
    filled = sf.EmpiricalGaussian().fit(given).fill_gaps(given)
    sf.write_readings(filled, path := tmp_path / f"filled{suffix}")
    assert_same(sf.read_stations(path, quantity=quantity), filled["mean"])


@pytest.mark.parametrize("freq", [None, "auto", "1D"])
@pytest.mark.parametrize(
    "zone", ["America/New_York", "Pacific/Auckland", "America/Havana", "Asia/Beirut"]
)
def test_dates_stay_on_the_local_clock_all_year(tmp_path, zone, freq):
    """In the last two zones, summer time skips a midnight."""
    days = pd.date_range("2023-01-01", "2023-12-31")
    path = tmp_path / "days.csv"
    pd.DataFrame({"date": days.date, "Mill": days.day_of_year / 10, "Quay": 5.5}).to_csv(
        path, index=False
    )
    found = sf.read_stations(path, freq=freq, timezone=zone)
    local = as_stations(found).timeline.local
    assert_array_equal(local.normalize(), days)
    assert (local.hour > 0).sum() <= 1 and zone_of(found) == zone
    assert_array_equal(found.sel(station="Mill"), days.day_of_year / 10)


def test_another_quantity_is_not_written_as_temperature(tmp_path):
    table = pd.DataFrame({"a": [12.0, 80.0]}, pd.date_range("2024-07-01", periods=2))
    table.attrs["units"] = "ug/m3"
    sf.write_readings(table, tmp_path / "dust.csv")
    assert pd.read_csv(tmp_path / "dust.csv")["value (ug/m3)"].tolist() == [12, 80]
