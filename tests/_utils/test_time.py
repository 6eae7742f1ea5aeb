"""Zones, durations, steps and the local clock, each by one rule."""

import pickle
import warnings
from datetime import timedelta, timezone
from zoneinfo import ZoneInfo

import dateutil.tz
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import sparsefield as sf
from sparsefield._utils.time import (
    HOUR,
    Timeline,
    duration_in_words,
    parse_duration,
    parse_steps,
    resample,
    usual_step,
    zone_name,
)
from sparsefield.cli import main
from sparsefield.gaps import bridged

pytestmark = pytest.mark.filterwarnings("error")


def record(lon, zone, days=5, **options):
    """Six loggers that are warmest at 15:00 of `zone`, with their stamps in UTC."""
    rng, time = np.random.default_rng(0), pd.date_range("2024-07-01", periods=24 * days, freq="h")
    wave = 22 + 6 * np.cos((time.hour.to_numpy() - 15) * np.pi / 12)
    values = wave[:, None] + rng.normal(0, 0.5, 6) + rng.normal(0, 0.1, (len(time), 6))
    table = pd.DataFrame(values, time.tz_localize(zone).tz_convert("UTC"), list("abcdef"))
    east, north = rng.uniform(0, 0.05, (2, 6))
    sites = pd.DataFrame({"station": list("abcdef"), "lon": lon + east, "lat": 35 + north})
    return sf.read_stations(table.rename_axis("time").reset_index(), sites, units="degC", **options)


def night(model, readings, **options):
    return float(sf.mean_temperature(model, readings, (22, 6), **options).mean_temperature.mean())


@pytest.mark.parametrize(
    ("spellings", "name"),
    [
        (["-03:00", "UTC-3", "-03", "gmt-0300", timezone(timedelta(hours=-3))], "-03:00"),
        (["america/sao_paulo", ZoneInfo("America/Sao_Paulo")], "America/Sao_Paulo"),
        (["america/port-au-prince"], "America/Port-au-Prince"),
        (["dateutil/Europe/Zurich", dateutil.tz.gettz("Europe/Zurich")], "Europe/Zurich"),
        (["utc", "Z", "+00:00", "Etc/UTC", dateutil.tz.UTC], "UTC"),
    ],
)
def test_a_zone_has_one_name(spellings, name):
    assert {zone_name(zone) for zone in spellings} == {name}


@pytest.mark.parametrize("text", ["h", "1H", "60T", " 60 min ", "3600S", "PT1H", "1 hour", HOUR])
def test_every_argument_takes_the_same_durations(text):
    readings = record(7.4, "UTC")
    gappy = readings.where(~readings.time.isin(readings.time[[5, 20, 21]]))
    assert parse_duration("freq", text) == HOUR and parse_steps("max_gap", text, HOUR / 2) == 2
    assert sf.IDW().fit(gappy).fill_gaps(gappy, text).filled.any("station").sum() == 1
    assert record(7.4, "UTC", freq=text).equals(readings)


@pytest.mark.parametrize("value", ["", "6", 6, 1.5, "1M", "MS", "soon", "-1h", None, True])
def test_what_is_no_fixed_duration_is_refused(value):
    with pytest.raises(ValueError, match="window must be a duration"):
        parse_duration("window", value)


def test_durations_in_words():
    words = {"2d": "2 days", "36h": "36 hours", "90min": "90 minutes", "1h": "1 hour"}
    words |= {"250h": "10 days", "10.3h": "10 hours", "25s": "25 seconds"}
    assert {text: duration_in_words(parse_duration("it", text)) for text in words} == words


@pytest.mark.parametrize("seed", range(5))
def test_the_usual_step_survives_jitter_and_lost_readings(seed):
    rng = np.random.default_rng(seed)
    step = pd.Timedelta(rng.choice(["5min", "10min", "1h", "1D"]))
    ticks = np.arange(300)[:, None] + rng.uniform(0, 1, 4) + rng.uniform(-0.02, 0.02, (300, 4))
    owner = np.where(np.tile(np.arange(4), 300)[:, None] == np.arange(4), 1.0, np.nan)
    owner[rng.random(len(owner)) < 0.4] = np.nan
    stamps = pd.Timestamp("2024-01-01") + pd.to_timedelta(ticks.ravel() * step.value)
    assert usual_step(Timeline(stamps), owner) == step


def test_loggers_on_clocks_of_their_own_have_one_step_for_every_function():
    table = record(7.4, "UTC").to_pandas()
    late = pd.concat([table.iloc[:, :3], table.iloc[:, 3:].shift(freq="7min")], axis=1, sort=True)
    model = sf.IDW().fit(late)
    assert model.time_step_ == HOUR
    with pytest.warns(sf.DataWarning, match="not on one clock"):
        assert_allclose(model.fill_gaps(late)["mean"], table)
    with pytest.warns(sf.DataWarning, match="not on one clock"):
        assert night(model, late) == pytest.approx(night(model, table))


def test_a_few_faster_loggers_or_an_odd_step_keep_their_rows():
    table = record(7.4, "UTC").to_pandas()
    slower = table.mask((table.index.hour.to_numpy()[:, None] % 3 > 0) & (np.arange(6) > 1))
    odd = table.set_axis(pd.date_range("2024-07-01", periods=len(table), freq="56min"))
    for given in (slower, odd):
        filled = sf.IDW().fit(given).fill_gaps(given)
        assert filled.indexes["time"].equals(given.index)


def test_means_on_a_step_are_those_of_the_nearest_readings():
    rng = np.random.default_rng(0)
    stamps = pd.Timestamp("2024-07-01") + pd.to_timedelta(np.sort(rng.uniform(0, 50, 400)), "h")
    table = pd.DataFrame(rng.normal(size=(400, 3)), stamps).mask(rng.random((400, 3)) < 0.3)
    timeline, means = resample(Timeline(stamps), table.to_numpy(), HOUR)
    assert_allclose(means, table.groupby(stamps.round("h")).mean().reindex(timeline.stamps))


def test_only_short_gaps_between_two_readings_are_bridged():
    values = np.array([np.nan, 1, np.nan, np.nan, 4, np.nan, np.nan, np.nan, 0, np.nan])[:, None]
    expected = [np.nan, 1, 2, 3, 4, np.nan, np.nan, np.nan, 0, np.nan]
    assert_allclose(bridged(values, HOUR)[:, 0], expected)


@pytest.mark.parametrize(("lon", "zone"), [(28.9, "+02:00"), (-87.6, "-06:00"), (179.99, "+12:00")])
def test_stamps_in_utc_alone_follow_the_sun_and_say_so(lon, zone):
    readings, stated = record(lon, zone), record(lon, zone, timezone=zone)
    model = sf.IDW().fit(readings)
    with pytest.warns(sf.DataWarning, match="suits the longitude") as said:
        assert night(model, readings) == night(model, stated)
    assert said[0].message.kind == "clock"
    assert night(model, readings, timezone=zone) == night(sf.IDW().fit(stated), readings)


def test_utc_without_a_position_is_warned_of():
    table = record(0, "UTC").to_pandas().tz_localize("UTC")
    with pytest.warns(sf.DataWarning, match="follow UTC"):
        night(sf.IDW().fit(table), table)


def test_a_lost_zone_is_never_passed_over():
    tokyo, zurich = (
        record(*p, timezone=p[1]) for p in [(139.7, "Asia/Tokyo"), (8, "Europe/Zurich")]
    )
    model, bare = sf.IDW().fit(tokyo), tokyo.to_pandas()
    with pytest.warns(sf.DataWarning, match="if the stamps are UTC, so"):
        assert night(model, bare) == night(model, tokyo)
    with pytest.warns(sf.DataWarning, match="taken as local time"):
        assert night(model, bare.shift(freq="9h")) == night(model, tokyo)
    with pytest.warns(sf.DataWarning, match="warmest at 06:00"):
        night(sf.IDW().fit(bare), bare)
    rio = record(-43.2, "-03:00", timezone="-03:00")
    stripped = xr.where(rio > 60, np.nan, rio)
    with pytest.warns(sf.DataWarning, match="warmest at 18:00"):
        night(sf.IDW().fit(stripped), stripped)
    with pytest.warns(sf.DataWarning, match="if the stamps are UTC, so"):
        assert night(sf.IDW().fit(zurich), zurich.to_pandas()) == night(
            sf.IDW().fit(zurich), zurich
        )


@pytest.mark.parametrize(("lon", "zone"), [(-74, "America/New_York"), (7.4, "Europe/Zurich")])
def test_bare_stamps_get_the_same_nights_as_utc_and_as_local_time(lon, zone):
    readings = record(lon, zone)
    model, bare = sf.IDW().fit(readings), readings.to_pandas()
    local = bare.tz_localize("UTC").tz_convert(zone).tz_localize(None)
    right = night(model, readings, timezone=zone)
    for table in (bare, local):
        with pytest.warns(sf.DataWarning, match="state no time zone"):
            assert night(model, table, timezone=zone) == right
    with warnings.catch_warnings(action="ignore"):
        assert night(model, local) == right
        stripped = readings.drop_attrs().assign_attrs(units="degC")
        mapped = sf.run_mapping(stripped, timezone=zone, method="idw", resolution=2, n_sites=0)
    assert float(mapped.maps.mean_night.mean()) == pytest.approx(right, abs=0.3)


def test_a_zone_that_is_left_on_the_time_alone_is_warned_of():
    readings = record(7.4, "Europe/Zurich", timezone="Europe/Zurich")
    moved = readings.assign_coords(time=readings.time.copy(data=readings.time + 2 * HOUR))
    moved.attrs = {"units": "degC"}
    with pytest.warns(sf.DataWarning, match="Only the time coordinate"):
        night(sf.IDW().fit(readings), moved)


def test_humidity_may_peak_at_night():
    humidity = 120 - 2.5 * record(7.4, "UTC").to_pandas()
    assert sf.count_days(sf.IDW().fit(humidity), humidity, 60, "max", units="%").n_days == 5


def test_days_keep_their_dates_across_a_change_of_the_clocks():
    days = pd.date_range("2024-10-15", periods=30, tz="Europe/Zurich")
    table = pd.DataFrame(np.random.default_rng(0).normal(20, 1, (30, 4)), days, list("abcd"))
    model = sf.IDW().fit(table)
    filled = model.fill_gaps(table.drop(days[11:15]))
    assert filled.indexes["time"].equals(days.tz_convert(None))
    counted = sf.count_days(model, table.set_axis(days.astype(str)), 20)
    assert (counted.first_day, counted.last_day) == ("2024-10-15", "2024-11-13")
    months = table.set_axis(pd.date_range("2023-01-31", periods=30, freq="ME"))
    assert model.fill_gaps(months.drop(months.index[14])).indexes["time"].equals(months.index)


def test_hours_as_text_with_two_offsets_are_warned_of():
    hours = pd.date_range("2024-10-25", periods=120, freq="h", tz="Europe/Zurich")
    with pytest.warns(sf.DataWarning, match=r"offsets \+01:00 and \+02:00"):
        assert Timeline.of(hours.astype(str)).stamps.equals(hours.tz_convert(None))


def test_a_zone_from_elsewhere_is_doubted():
    readings = record(7.4, "Europe/Zurich")
    with pytest.warns(sf.DataWarning, match="hours from the sun's time"):
        night(sf.IDW().fit(readings), readings, timezone="America/Toronto")


@pytest.mark.parametrize("zone", [None, "America/Denver", "Asia/Tokyo"])
@pytest.mark.parametrize("suffix", ["", "T00:00Z"])
def test_dates_stay_dates_in_any_zone(zone, suffix):
    dates = pd.date_range("2024-03-05", periods=25).strftime(f"%Y-%m-%d{suffix}")
    table = pd.DataFrame({"time": dates, "a": np.arange(25.0), "b": np.arange(25.0) ** 1.5})
    readings = sf.read_stations(table, units="degC", timezone=zone)
    days = sf.count_days(sf.IDW().fit(readings.to_pandas().astype(float)), readings, 5)
    assert (days.first_day, days.last_day) == ("2024-03-05", "2024-03-29")


def test_daily_means_are_not_counted_as_minima():
    days = record(7.4, "Europe/Zurich", 12, timezone="Europe/Zurich", freq="1D")
    model = sf.IDW(domain=sf.Domain.from_field(days)).fit(record(7.4, "Europe/Zurich"))
    with pytest.raises(ValueError, match="averaged by day"):
        sf.count_days(model, model.fill_gaps(days)["mean"], 20)
    with pytest.warns(sf.DataWarning, match="averaged by day"):
        night(model, days)
    assert sf.count_days(model, days, 20, "mean").n_days >= 12


def test_an_earlier_releases_clock_in_the_encoding_is_still_read():
    readings = record(-43.2, "-03:00")
    old = xr.DataArray(readings.values, {"time": readings.time.values}, readings.dims)
    old.attrs["timezone"], old.encoding["clock"] = "UTC", timezone(timedelta(hours=-3))
    assert sf.IDW().fit(pickle.loads(pickle.dumps(old))).timezone_ == "-03:00"


@pytest.mark.parametrize("zone", ["America/Sao_Paulo", "-03:00"])
def test_the_commands_files_keep_the_clock(zone, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    readings = record(-43.2, zone, timezone=zone)
    readings[50:52, 1] = np.nan
    sf.write_readings(readings, "record.nc")
    sf.save(model := sf.IDW().fit(readings), "idw.sparsefield")
    for out in ("filled.csv", "filled.parquet", "filled.nc"):
        with warnings.catch_warnings(action="ignore"), pytest.raises(SystemExit, match="0"):
            main(["fill", "record.nc", "--model", "idw.sparsefield", "--max-gap", "6", "-o", out])
        filled = sf.read_stations(out)
        assert filled.clock == zone and filled.notnull().all()
        assert night(model, filled) == pytest.approx(night(model, readings), abs=0.01)
