"""One record, in each form and each kind of zone, gets one answer from every public function."""

import warnings
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import sparsefield as sf

NAMES = list(range(101, 109))
# Each zone with a longitude at which it is the local clock.
ZONES = {None: 7.4, "Europe/Zurich": 7.4, "-03:00": -43.2, "+05:45": 85.3, "UTC": -0.1}


def town(zone, seed=0):
    """Six days on the local clock, with a gap, a blackout and a spike, and where they were read."""
    rng, hours = np.random.default_rng(seed), np.arange(144)
    weather = 24 + 5 * np.cos((hours - 15) * np.pi / 12) + 2 * np.sin(hours / 19)
    values = (weather[:, None] + rng.normal(0, 0.7, 8) + rng.normal(0, 0.2, (144, 8))).round(2)
    values[50:55, 1], values[73:76], values[110, 2] = np.nan, np.nan, values[110, 2] + 9
    time = pd.date_range("2024-07-01", periods=144, freq="h", name="time")
    east, north = rng.uniform(0, 0.05, (2, 8))
    sites = pd.DataFrame({"station": NAMES, "lon": ZONES[zone] + east, "lat": 20 + north})
    return pd.DataFrame(values, time, NAMES), sites


def as_table(table, zone, index=lambda stamps: stamps, units="degC"):
    table = table.set_axis(index(table.index.tz_localize(zone)))
    table.attrs["units"] = units
    return table


def as_periods(record):
    table = record.to_pandas().to_period("h" if record.time.dt.minute[0] == 0 else "min")
    table.attrs = record.attrs
    return table


def without_attrs(record):
    with xr.set_options(keep_attrs=False):
        return (record + 0.0).where(record < 60).assign_attrs(units="degC")


def through_file(suffix):
    def form(record, table, zone, folder):
        sf.write_readings(record, folder / f"record{suffix}")
        return sf.read_stations(folder / f"record{suffix}")

    return form


FORMS = {
    "as read": lambda record, *_: record,
    "arithmetic": lambda record, *_: record.where(record < 60) - 0.0,
    "without attrs": lambda record, *_: without_attrs(record),
    "transposed and lazy": lambda record, *_: record.T.chunk(),
    "other dimensions": lambda record, *_: record.rename(time="date", station="site"),
    "periods": lambda record, *_: as_periods(record),
    "table": lambda _, table, zone, folder: as_table(table, zone),
    "text stamps": lambda _, table, zone, folder: as_table(table, zone, lambda t: t.map(str)),
    "nullable": lambda _, table, zone, folder: as_table(table.astype("Float64"), zone),
    "fahrenheit": lambda _, table, zone, folder: as_table(1.8 * table + 32, zone, units="degF"),
    **{suffix: through_file(suffix) for suffix in (".csv", ".parquet", ".nc")},
}


def local(result, name):
    """A variable's times on the clock that it names itself."""
    variable = result[name]
    times, attrs = pd.DatetimeIndex(variable.time.values), variable.attrs
    return times.tz_localize("UTC").tz_convert(attrs["clock"]) if "clock" in attrs else times


def in_celsius(values, units):
    return (np.asarray(values, dtype=float) - 32) / 1.8 if units == "degF" else np.asarray(values)


def answers(readings, model, sites, zone, folder):
    """What every function that takes readings makes of them, as numbers and local times."""
    units, found = readings.attrs["units"], {}
    results = {
        "count": sf.count_days(model, readings, 20),
        "degree_hours": sf.degree_hours(model, readings, 28),
        "heat_island": sf.heat_island(model, readings, 101),
        "mean_temperature": sf.mean_temperature(model, readings, (22, 6)),
        "mean": model.reconstruct(readings, threshold=25),
        "filled": model.fill_gaps(readings, "4h"),
    }
    for name, result in results.items():
        found[name] = result[name].values.astype(float)
        assert {v.attrs.get("clock") for v in result.values()} == {zone}, name
    for name in ("mean", "filled"):
        found[f"hours of {name}"] = local(results[name], name).hour
    found["predict"], found["transform"] = model.predict(readings), model.transform(readings)
    found["score"] = model.score(readings)
    for check, flags in {
        "network": sf.check_network(readings),
        "sensors": sf.check_sensors(model, readings),
    }.items():
        assert flags.station.astype(int).tolist() == [103], check
        assert "2024-07-05 14:00" in sf.summarize_flags(flags).summary[0], check
        found[f"share by {check}"] = sf.summarize_flags(flags, readings).share[0]
        found[f"left by {check}"] = np.sum(sf.drop_flagged(readings, flags).count())
    domain = model.domain_
    refitted = sf.IDW(domain=domain).fit(readings)
    assert (refitted.units_, refitted.timezone_) == (units, zone)
    assert refitted.time_step_ == pd.Timedelta(hours=1)
    found["sensors"] = sf.PODQR(domain=domain).fit(readings).select(3)
    methods = {"idw": sf.IDW()}
    scores = sf.cross_validate_stations(methods, readings, 8, domain=domain, scoring="rmse")
    found["left out"] = np.sort(scores.rmse) / (1.8 if units == "degF" else 1)
    index = sf.heat_index(readings, 50)
    found["heat index"] = np.nanmean(in_celsius(index.astype(float), units))
    sf.write_readings(readings, folder / "again.csv")
    for source in (folder / "again.csv", readings):
        again = sf.read_stations(source, sites, to_celsius=True)
        assert again.attrs.get("clock") == zone
        assert_allclose(
            sf.mean_temperature(model, again, (22, 6)).low, results["mean_temperature"].low
        )
    line = sf.plotting.plot_station(readings, 103).lines[-1]
    found["plotted hour"] = pd.DatetimeIndex(line.get_xdata()).hour
    plt.close("all")
    return found


@cache
def setting(zone):
    table, sites = town(zone)
    record = sf.read_stations(table.reset_index(), sites, units="degC", timezone=zone)
    return record, table, sites, sf.IDW().fit(record)


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    record, table, sites, model = setting(None)
    found = answers(record, model, sites, None, tmp_path_factory.mktemp("plain"))
    night = table["2024-07-01 22:00":"2024-07-06 05:00"].between_time("22:00", "05:00")[108]
    whole = night.drop(night["2024-07-03 22:00":"2024-07-04 05:00"].index)  # the blackout's
    assert_allclose(found["mean_temperature"][-1], whole.mean())
    assert found["hours of mean"].tolist() == table.index.hour.tolist()
    return found


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("zone", ZONES, ids=str)
def test_every_function_gives_one_answer(zone, form, expected, tmp_path):
    record, table, sites, model = setting(zone)
    with warnings.catch_warnings():
        warnings.simplefilter("error", sf.DataWarning)
        warnings.filterwarnings("ignore", "Not checked for")
        if form == "without attrs":
            warnings.filterwarnings("ignore", "Only the time coordinate")
        readings = FORMS[form](record, table, zone, tmp_path)
        if (form, zone) == ("text stamps", "Europe/Zurich"):  # text tells only its offset
            zone = "+02:00"
        found = answers(readings, model, sites, zone, tmp_path)
    for name, values in expected.items():
        assert_allclose(found[name], values, atol=1e-3, err_msg=name)


@pytest.mark.parametrize("zone", ["-03:00", "Europe/Zurich", "sun"])
@pytest.mark.parametrize("form", ["files", "array"])
def test_map_gives_the_numbers_of_the_librarys_steps(zone, form):
    """With readings every half hour, and a blackout that no rule may bridge alone."""
    table, sites = town("-03:00" if zone == "sun" else zone)
    halves = table.resample("30min").ffill() + np.random.default_rng(1).normal(0, 0.3, (287, 8))
    halves["2024-07-04 00:30":"2024-07-04 03:30"] = np.nan
    options = {} if zone == "sun" else {"timezone": zone}
    if zone == "sun":
        halves = halves.tz_localize("-03:00").tz_convert("UTC")
    source = halves.reset_index(), sites
    with warnings.catch_warnings(action="ignore", category=sf.DataWarning):
        given = source if form == "files" else [sf.read_stations(*source, units="degC", **options)]
        mapped = sf.run_mapping(*given, method="idw", resolution=1, n_sites=0, **options)
        record = sf.read_stations(*source, units="degC", freq="1h", **options)
        record = sf.drop_flagged(record, sf.check_network(record))
        model, grid = sf.IDW().fit(record), mapped.grid
        steps = {
            "tropical_nights": sf.count_days(model, record, 20, target=grid),
            "mean_night": sf.mean_temperature(model, record, (22, 6), grid),
            "mean_day": sf.mean_temperature(model, record, (10, 18), grid),
            "heat_island": sf.heat_island(model, record, target=grid),
        }
    assert steps["tropical_nights"].n_incomplete == 3
    for name, maps in steps.items():
        for end, variable in zip(("", "_low", "_high"), maps.values(), strict=True):
            assert_allclose(mapped.maps[name + end], variable, err_msg=name + end)
            assert mapped.maps[name + end].clock == variable.clock
