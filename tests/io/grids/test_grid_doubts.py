"""What files of grids leave unsaid: codes for no data, the dates of bands, and odd zones."""

import calendar

import numpy as np
import pandas as pd
import pytest
import rasterio
from numpy.testing import assert_array_equal

import sparsefield as sf
from tests.io.grids.test_grid_times import field, reopened
from tests.rasters import write_tiff

pytestmark = pytest.mark.filterwarnings("error::sparsefield.DataWarning")


@pytest.mark.parametrize(
    "units, level, codes",
    [
        ("K", 0, [0]),
        ("K", 0, [-9999, 1e20]),
        ("degC", -285, [-99.9, 999.9]),
        ("degF", -230, [-99]),
        ("", -285, [-32768, 65535]),
        ("ug m-3", -285, [-999]),
    ],
)
def test_unmarked_codes_are_missing(tmp_path, units, level, codes):
    data = (field() + level).astype("f4").assign_attrs(units=units)
    truth = data.values.copy()
    data[0, 0, : len(codes)], truth[0, 0, : len(codes)] = codes, np.nan
    with pytest.warns(sf.DataWarning, match="not marked as no data"):
        assert_array_equal(reopened(data, tmp_path), truth)


@pytest.mark.parametrize("units, level", [("hPa", 709), ("", -35), ("degF", -191), ("m", -389)])
def test_values_that_only_look_like_codes_stay(tmp_path, units, level):
    data = (field() + level).assign_attrs(units=units)
    assert_array_equal(reopened(data, tmp_path), data)


def test_a_geotiff_s_valid_range_is_in_stored_numbers(tmp_path):
    write_tiff(tmp_path / "a.tif", np.array([[14500, 14600], [14700, 11000]], "u2"))
    with rasterio.open(tmp_path / "a.tif", "r+") as file:
        file.scales = [0.02]
        file.update_tags(valid_range="{12000,65535}")
    assert_array_equal(sf.open_field(tmp_path / "a.tif").round(), [[[290, 292], [294, np.nan]]])


@pytest.mark.parametrize(
    "data, doubt",
    [
        (field().assign_attrs(units="degC"), "'mean' of .* no air temperature in °C"),
        ((10 * field()).assign_attrs(units=""), "in any unit"),
        (field([0, 1], units="fortnights"), "'mean' of .* no dates"),
        (field().drop_vars("time"), "no dates"),
        (field([0, 0], units="days since 2024-07-01"), "occur twice"),
        (field([0, 1], units="hours since 2024-07-01 00:00 JST"), "no offset from UTC"),
    ],
)
def test_a_doubtful_result_is_warned_of(tmp_path, data, doubt):
    with pytest.warns(sf.DataWarning, match=doubt):
        assert_array_equal(reopened(data, tmp_path), data)


@pytest.mark.parametrize(
    "units",
    [
        "hours since 2024-7-1 5:30:0.0 5:30",
        "Hours Since 20240701T090000+0900",
        "hours after 2024-06-30 18 -6",
        "hours @ 2024-07-01T05:30+530",
        "hours since 2024-07-01 02:00 (UTC+2)",
    ],
)
def test_offsets_as_udunits_spells_them(tmp_path, units):
    found = reopened(field([0, 1], units=units), tmp_path)
    assert found.indexes["time"][0] == pd.Timestamp("2024-07-01")
    assert found.attrs["timezone"] == "UTC"


def stack(path, names):
    values = np.linspace(0, 20, len(names), dtype="f4")[:, None, None] + np.zeros((2, 2), "f4")
    write_tiff(path, values, names=names)
    return values


@pytest.mark.parametrize(
    "name, bands, start, step",
    [
        ("t2m_2021_10m", calendar.month_abbr[1:], "2021", "MS"),
        ("tmax_2020", [f"Band {n}" for n in range(1, 367)], "2020", "D"),
        ("tmax_2021-02", [f"t2m_{n}" for n in range(1, 29)], "2021-02", "D"),
        ("air_20210701", [f"h{n:02}" for n in range(24)], "2021-07-01", "h"),
    ],
)
def test_bands_fill_the_period_in_the_name(tmp_path, name, bands, start, step):
    values = stack(tmp_path / f"{name}.tif", bands)
    found = sf.open_field(tmp_path)
    assert_array_equal(found.time, pd.date_range(start, periods=len(bands), freq=step))
    assert_array_equal(found, values)


def test_years_of_months_in_alphabetical_order(tmp_path):
    bands = sorted(f"tmin_{month}" for month in range(1, 13))
    for year in (2021, 2022):
        values = stack(tmp_path / f"tmin_{year}.tif", bands)
    assert_array_equal(sf.open_field(tmp_path).sel(time="2022-10-01"), values[1])


@pytest.mark.parametrize(
    "name, count, doubt",
    [("t_1991-2020", 12, "no dates"), ("t_2020", 365, "no dates"), ("t_2020", 12, "by its name")],
)
def test_bands_that_may_be_anything_are_warned_of(tmp_path, name, count, doubt):
    stack(tmp_path / f"{name}.tif", [""] * count)
    with pytest.warns(sf.DataWarning, match=doubt):
        sf.open_field(tmp_path)
