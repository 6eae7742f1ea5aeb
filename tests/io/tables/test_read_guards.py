"""What is neither misread nor dropped in silence, and the lines that a refusal offers."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import sparsefield as sf
from tests.campaigns import campaign, read, write_logger

TABLE, SITES = campaign(4, days=6, freq="5min")
A, B = TABLE.iloc[:, 0], TABLE.iloc[:, 1]
HOURLY = TABLE[::12]


@pytest.mark.parametrize("names", [("mill_2024-07-04", "mill_2024-07-07"), ("mill", "mill (1)")])
@pytest.mark.parametrize("steps", [(3, 3), (1, 12)])
def test_overlapping_exports_on_other_steps_are_one_logger(tmp_path, names, steps):
    exports = A[:"2024-07-04"][:: steps[0]], A["2024-07-03 00:05":][:: steps[1]]
    for name, export in zip(names, exports, strict=True):
        write_logger(tmp_path, name, export)
    found, _ = read(tmp_path)
    assert list(found) == ["mill"]
    assert_allclose(found.mill, A[found.index])
    assert found.index[0] == A.index[0] and found.index[-1] == exports[1].index[-1]


def test_overlapping_files_of_two_loggers_stay_apart(tmp_path):
    write_logger(tmp_path, "mill_2024-07-04", A[:"2024-07-04"][::3])
    write_logger(tmp_path, "mill_2024-07-07", A["2024-07-03 00:05":][::3] + 0.7)
    assert read(tmp_path)[0].shape[1] == 2


RNG = np.random.default_rng(0)
CHANNELS = {
    "pressure": 1010 + RNG.normal(0, 5, len(HOURLY)),
    "direction": RNG.integers(0, 360, len(HOURLY)),
    "rain": RNG.exponential(1, len(HOURLY)).round(1) * (RNG.random(len(HOURLY)) < 0.2),
    "humidity": 150 - 3.5 * HOURLY.iloc[:, 0].to_numpy(),
    "wind": RNG.gamma(2, 1.5, len(HOURLY)).round(1),
}


@pytest.mark.parametrize("channel", CHANNELS)
def test_channels_under_unknown_names_do_not_become_stations(channel):
    table = pd.DataFrame({"aaa": HOURLY.iloc[:, 0], "bbb": CHANNELS[channel]}).reset_index()
    if channel in ("rain", "wind"):  # which could be a station in another climate
        assert "bbb and the others share no weather" in read(table)[1]
    else:
        with pytest.raises(ValueError, match=r"channels.*value"):
            sf.read_stations(table)
    assert_allclose(read(table, value="aaa")[0].iloc[:, 0], table.aaa)


@pytest.mark.parametrize("channel", CHANNELS)
def test_one_odd_column_among_stations_is_named(channel):
    table = campaign(9, days=6)[0]
    found, said = read(table.assign(xyz=CHANNELS[channel]).reset_index())
    assert list(found) == list(table) + ["xyz"] * (channel in ("rain", "wind")) and "xyz" in said


def test_stations_in_other_climates_and_those_that_the_locations_list_are_kept():
    table = HOURLY.assign(peak=HOURLY.iloc[:, 0] * 0.6 - 14)
    found, said = read(table.reset_index(), units="degC")
    assert found.shape == table.shape and not said
    broken = HOURLY.iloc[:, :2].assign(**{"Site B": 0.0})
    assert read(broken.reset_index(), SITES)[0].shape[1] == 2


@pytest.mark.parametrize(
    ("heading", "scale", "shift"), [("Temp (°C)", 10, 0), ("Temp (K)", 1, 0), ("temp", 1, 1000)]
)
def test_values_that_are_no_airs_are_warned_of_with_their_column(tmp_path, heading, scale, shift):
    _, said = read(write_logger(tmp_path, "mill", scale * A + shift, heading=heading))
    assert "no air temperature" in said and repr(heading) in said and "'time'" in said


def test_other_quantities_and_a_few_faults_are_not_doubted(tmp_path):
    assert not read(write_logger(tmp_path, "mill", A.mask(A.index.hour == 3, 85)))[1]
    assert not read(HOURLY.mul(30).reset_index(), units="µg/m3")[1]


def test_readings_that_lost_their_time_of_day_are_refused():
    table = pd.DataFrame({"date": A.index.date, "slot": np.arange(len(A)) % 288, "temp": A.values})
    with pytest.raises(ValueError, match="'slot' may number the stations, or the times"):
        sf.read_stations(table)
    with pytest.raises(ValueError, match=r"288 .* each time.*'date'"):
        sf.read_stations(table.drop(columns="slot"))


def test_a_record_that_lost_its_dates_is_not_a_moment():
    table = pd.DataFrame({"step": np.arange(len(A)), "site": "mill", "temp": A.values})
    with pytest.raises(ValueError, match="no column of times"):
        sf.read_stations(table)


def test_hours_across_the_columns_and_loggers_with_times_of_their_own_are_refused():
    days = HOURLY.iloc[:, 0].groupby([HOURLY.index.date, HOURLY.index.strftime("%H:%M")]).mean()
    with pytest.raises(ValueError, match="seem to be hours"):
        sf.read_stations(days.unstack().rename_axis(index="date", columns=None).reset_index())
    beside = HOURLY.reset_index()
    beside.insert(2, "time 2", beside.time)
    assert read(beside)[0].shape == HOURLY.shape
    with pytest.raises(ValueError, match="times of their own"):
        sf.read_stations(beside.assign(**{"time 2": beside.time + pd.Timedelta("7h")}))


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (HOURLY.assign(quay=np.nan), "holding no readings: quay"),
        (pd.DataFrame({"temp": A, "temp_flag": A.index.hour // 23}), "'temp_flag' (0 and 1)"),
        (pd.DataFrame({"temp": (A * 10).round()}), "may be tenths"),
        (HOURLY.set_axis([0, 15, 30, 45], axis=1).stack().rename("temp"), "taken for stations"),
    ],
)
def test_what_is_passed_over_or_guessed_is_said(table, words):
    assert words in read(table.reset_index())[1]


def test_rare_garbled_cells_are_gaps_and_common_ones_an_error(tmp_path):
    cells = A.astype(str)
    cells.iloc[[5, 700]] = "2\x7f.1", "21.4,21.5"
    found, said = read(write_logger(tmp_path, "mill", cells))
    assert found.count().item() == len(A) - 2 and "2 cells" in said and "line 7" in said
    cells.iloc[::20] = "ERR"
    with pytest.raises(ValueError, match="not a number"):
        sf.read_stations(write_logger(tmp_path, "mill", cells))


@pytest.mark.parametrize(
    ("lat", "lon"),
    [
        ("465706N", "0072636W"),
        ("N465706", "W072636"),
        ("46 57 06 N", "7 26 36 W"),
        ("46:57:06N", "7:26:36W"),
        ("46-57-06N", "007-26-36W"),
        ("4657.100N", "00726.600W"),
        ("46d57m06sN", "7d26m36sW"),
        ("46 57 06", "-7 26 36"),
        ("46d57m06s", "-7d26m36s"),
    ],
)
def test_degrees_and_minutes_however_they_are_parted(lat, lon):
    sites = pd.DataFrame({"site": ["Site A"], "lat": [lat], "lon": [lon]})
    found = sf.read_stations(HOURLY.iloc[:, :1].reset_index(), sites)
    assert_allclose([found.lat[0], found.lon[0]], [46 + 57.1 / 60, -7 - 26.6 / 60])


@pytest.mark.parametrize("scale", [1e6, 1e7])
def test_a_receivers_raw_positions_do_not_block_the_readings(tmp_path, scale):
    way = np.arange(len(A)) / 1e5
    table = pd.DataFrame({"lat": (47 + way) * scale, "lon": (9 + way) * scale, "temp": A})
    table.round(5).to_csv(tmp_path / "bicycle.csv")
    found, said = read(tmp_path / "bicycle.csv")
    assert_allclose(found.bicycle, A)
    assert "moves" in said


@pytest.mark.parametrize("hour", [0, 7, 12, 23])
@pytest.mark.parametrize("freq", ["auto", "1D"])
def test_daily_readings_near_one_hour_keep_a_day_each(hour, freq):
    days = pd.date_range("2024-06-01", periods=40)
    jitter = pd.to_timedelta(np.random.default_rng(1).integers(-40, 40, 40), "min")
    table = HOURLY[:40].set_axis((days + pd.Timedelta(hours=hour) + jitter).rename("time"))
    found, _ = read(table.reset_index(), freq=freq)
    assert_allclose(found, table)
    assert list(found.index.normalize()) == list(days)


@pytest.mark.parametrize(
    "text",
    [
        "logger 7\n\nWhen;T_a;T_b;temp\n{:%d%m%y-%H%M};1.5;2.5;{}",
        '"Time, local","RH, %","Light, lux","Temp, C"\n{:%d%m%y-%H%M},1.5,2.5,{}',
        "{:%Y-%m-%d %H:%M},1.5,2.5,{}",
    ],
)
def test_a_refusal_shows_a_layout_that_reads_the_file_once_it_is_filled_in(tmp_path, text):
    *top, row = text.split("\n")
    rows = [row.format(*item) for item in HOURLY.iloc[:, 0].items()]
    (tmp_path / "mill.csv").write_text("\n".join([*top, *rows]))
    with pytest.raises(ValueError, match=r"sparsefield\.toml") as error:
        sf.read_stations(tmp_path / "mill.csv")
    layout = tomllib.loads(re.search(r"(?s)\[\[layout.*", str(error.value))[0])["layout"][0]
    layout = {"value": 4} | layout | ({"time_format": "%d%m%y-%H%M"} if top else {})
    assert_allclose(read(tmp_path / "mill.csv", layouts=[layout])[0].mill, HOURLY.iloc[:, 0])


def test_a_doubt_about_the_column_offers_that_key_alone(tmp_path):
    HOURLY.iloc[:, :2].set_axis(["temp_top", "temp_low"], axis=1).to_csv(tmp_path / "mill.csv")
    with pytest.raises(ValueError, match=r"sparsefield\.toml") as error:
        sf.read_stations(tmp_path / "mill.csv")
    offered = tomllib.loads(str(error.value).partition("\n")[2])
    assert offered == {"readings": (tmp_path / "mill.csv").as_posix(), "value": "temp_top"}


def test_a_logger_that_broke_is_no_other_channel():
    table = HOURLY.copy()
    table.iloc[60:, 1] = 85
    assert read(table.reset_index())[0].shape == table.shape


def test_netcdf_of_stations_keeps_its_valid_times_zone_and_range(tmp_path):
    values = np.array([[20.5, 500.0], [21.5, 22.5]])
    data = xr.Dataset(
        {"temperature": (("step", "station"), values, {"units": "degC", "valid_max": 60.0})},
        {
            "station": ["mill", "quay"],
            "step": ("step", [3, 6], {"units": "hours"}),
            "run": ((), 0, {"units": "hours since 2024-07-01 00:00 9:00"}),
        },
    )
    data.to_netcdf(tmp_path / "points.nc")
    found, _ = read(tmp_path / "points.nc")
    assert list(found.index) == list(pd.to_datetime(["2024-06-30 18:00", "2024-06-30 21:00"]))
    assert_allclose(found, np.where(values < 60, values, np.nan))
