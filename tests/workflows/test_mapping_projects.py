"""Untidy projects: the study period, and the file of settings."""

import os
import tomllib

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from numpy.testing import assert_allclose

import sparsefield as sf
from sparsefield.workflows import PERIOD
from sparsefield.workflows.mapping._settings import KEYS
from tests.campaigns import campaign, in_a_room, read, write_logger
from tests.io.tables.test_read_folders import run
from tests.releases.interface import flags

QUICK = {"method": "idw", "resolution": 0.5, "n_sites": 0}
HOUR, DAY = pd.Timedelta("1h"), pd.Timedelta("1D")


def quick_map(table, sites, **options):
    return sf.run_mapping(table.rename_axis("time").reset_index(), sites, **QUICK, **options)


def period(result):
    return tuple(result.timeline.local[[0, -1]])


def told(result):
    return " ".join(result.notes[PERIOD])


def boxed(table, first, last, offsets=0.0):
    """With all loggers in one room for some time, which may lie beyond the record."""
    times = pd.date_range(first, last, freq="h")
    room = pd.DataFrame({name: in_a_room(times, k) for k, name in enumerate(table)}) + offsets
    return room.combine_first(table)[list(table)]


def write_untidy(folder, table, sites, seed):
    """Each site's readings from devices that are swapped and moved, in UTC, half of them in °F."""
    rng, names, (first, last) = np.random.default_rng(seed), list(table), table.index[[0, -1]]
    order = rng.permutation(len(names))
    swap, move = (first + HOUR * int(rng.integers(48, len(table) - 48)) for _ in range(2))
    stays = [(names[k], f"D{k}", first, last + HOUR) for k in order[4:]]
    a, b, c, d = (names[k] for k in order[:4])
    stays += [(a, "old", first, swap), (a, "new", swap, last + HOUR)]
    stays += [(b, "up", first, move), (c, "up", move, last + HOUR)]
    stays += [(c, "down", first, move), (b, "down", move, last + HOUR)]
    stays += [(d, "sound", first, last + HOUR), (d, "broken", first, last + HOUR)]
    rows = pd.DataFrame(stays, columns=["site", "device", "from", "until"]).merge(sites)
    warm = [f"D{k}" for k in range(2, len(names), 4) if k in order[4:]]
    rows["make"] = np.where(rows.device.isin(warm), "warm", "usual")
    for number, (device, own) in enumerate(rows.groupby("device")):
        series = in_a_room(pd.date_range(first - 3 * DAY, last + 2 * DAY, freq="h"), number)
        for site, start, stop in own[["site", "from", "until"]].to_numpy():
            series[start : stop - HOUR] = table[site][start : stop - HOUR]
        series += 3 * (device in warm) + 18 * (device == "broken")
        series = series.shift(freq="-2h")
        if number % 3 == 0:
            series = pd.concat(
                [in_a_room(pd.date_range("2000-01-01", periods=30, freq="h")), series]
            )
        unit = "°F" if number % 2 else "°C"
        series = 1.8 * series + 32 if number % 2 else series
        write_logger(folder / "loggers", device, series, heading=f"Temp ({unit})")
    # The sheet tells only of the changes, so the days in the office are for the map to find.
    rows["from"], rows["until"] = (
        rows["from"].mask(rows["from"] == first),
        rows.until.mask(rows.until > last),
    )
    rows.sample(frac=1, random_state=seed).to_csv(folder / "sites.csv", index=False)
    (folder / "loggers" / "notes.txt").write_text("Hung on 1 July, in the rain.\nTwo, swapped.\n")


@pytest.mark.parametrize("seed", range(4))
def test_an_untidy_project_gives_the_tidy_ones_counts(tmp_path, seed):
    table, sites = campaign(24, days=10, seed=seed, start="2024-07-01 15:00", level=22.5)
    table = table[:-2]
    write_untidy(tmp_path, table, sites, seed)
    zone = {"timezone": "Europe/Zurich", "day_above": 28}
    tidy = quick_map(table, sites, **zone)
    options = {"stamps": "UTC", "kind": "make", "read_options": {"to_celsius": True}}
    found = sf.run_mapping(tmp_path / "loggers", tmp_path / "sites.csv", **QUICK, **zone, **options)
    assert sorted(found.record.station.values) == sorted(table)
    assert np.abs(np.subtract(period(found), period(tidy))).max() <= 2 * HOUR
    for count in ("tropical_nights", "hot_days"):
        assert float(tidy.maps[count].max() - tidy.maps[count].min()) > 0.5
        assert float(abs(found.maps[count] - tidy.maps[count]).mean()) < 0.15
        assert found.layers[count].maps.attrs["n_days"] == tidy.layers[count].maps.attrs["n_days"]
    assert_allclose(found.maps.mean_night, tidy.maps.mean_night, atol=0.25)
    assert all(words in told(found) for words in ("was not set", "as in a box"))


def test_no_count_is_drawn_from_another_season_or_from_a_remnant():
    table, sites = campaign(12, level=15)
    winter = in_a_room(pd.date_range("2023-11-01", periods=24 * 90, freq="h"))
    late = in_a_room(pd.date_range(table.index[-1] + HOUR, periods=120, freq="h"))
    table.loc["2024-07-04 12:00":"2024-07-05 12:00", "Site C":] = np.nan
    untidy = pd.concat([winter.to_frame("Site A"), table, late.to_frame("Site B")])
    result = quick_map(untidy, sites)
    assert period(result) == tuple(table.index[[0, -1]]) and result.maps.tropical_nights.max() < 0.5
    assert result.layers["tropical_nights"].maps.attrs["n_days"] == 6
    assert "another season with few readings: 2,160 readings of Site A" in told(result)
    assert "fewer than 4 of the usual 12 loggers report: 4 Jul 2024 12:00 to" in told(result)


def test_two_summers_and_a_network_that_grows_are_kept_whole():
    table, sites = campaign(12, days=12)
    table = pd.concat([table.iloc[:96, :6], table[96:].shift(freq=365 * DAY)])
    result = quick_map(table, sites)
    assert period(result) == tuple(table.index[[0, -1]]) and "Left out" not in told(result)


def test_days_in_a_car_before_the_box_are_left_out_unless_asked_for():
    table, sites = campaign(12, days=12)
    for batch, day in enumerate(("2024-07-10", "2024-07-11", "2024-07-12")):
        table.iloc[table.index >= f"{day} 11:00", 4 * batch : 4 * batch + 4] = np.nan
    car = pd.Series(31 - 9 * np.cos((table.index.hour - 4) * np.pi / 12), table.index)
    table = boxed(table.apply(lambda one: one.fillna(car)), "2024-07-12 16:00", "2024-07-16")
    found = quick_map(table, sites)
    assert pd.Timestamp("2024-07-10") <= period(found)[1] < pd.Timestamp("2024-07-10 11:00")
    assert "hung or fetched" in told(found)
    kept = quick_map(table, sites, start="2024-07-03", end="2024-07-11")
    assert period(kept)[0] == pd.Timestamp("2024-07-03") and period(kept)[1].day == 11


def test_a_weekend_in_the_office_is_left_out_and_a_day_of_rain_is_not():
    table, sites = campaign(12, days=14)
    found = quick_map(boxed(table, "2024-07-05 15:00", "2024-07-08 15:00"), sites)
    assert "as in a box: 5 Jul 2024 15:00 to 8 Jul 2024 15:00" in told(found)
    level = table.mean(axis=1)
    rain = table.sub(level, axis=0).mul(0.4).add(20 + 0.2 * (level - 22), axis=0)
    table["2024-07-13 18:00":] = rain["2024-07-13 18:00":]
    assert period(quick_map(table, sites))[1] == table.index[-1]


@pytest.mark.parametrize(("level", "swing"), [(0.1, 0), (24, 1.75)])
def test_an_ice_bath_and_an_office_that_warms_by_day_are_left_out(level, swing):
    table, sites = campaign(12, days=14)
    times = table["2024-07-12":].index
    room = pd.DataFrame({name: in_a_room(times, k, level) for k, name in enumerate(table)})
    table["2024-07-12":] = room.add(swing * np.sin(times.hour.to_numpy() * np.pi / 12), axis=0)
    assert times[0] - DAY / 2 < period(quick_map(table, sites))[1] < times[0]


def test_offsets_from_a_box_are_written_in_a_form_that_the_locations_accept(tmp_path):
    table, sites = campaign(9, start="2024-07-01 15:00")
    offsets = np.linspace(-0.4, 0.4, 9)
    spoiled = boxed(table + offsets, "2024-06-20", "2024-06-20 14:00", offsets)
    quick_map(spoiled, sites.assign(deployed="2024-07-01"), out=tmp_path / "out")
    found, said = read(
        spoiled.rename_axis("time").reset_index(),
        [sites, tmp_path / "out" / "offsets.csv"],
        start="2024-07-01",
    )
    assert_allclose(found, table, atol=0.04)
    assert "taken off the readings of" in said


@pytest.fixture
def project(tmp_path, monkeypatch):
    """Stamps in UTC far to the west, one make that reads high, raw counts, districts and notes."""
    table, sites = campaign(16, days=3)
    sites = sites.assign(lon=sites.lon - 81, lat=sites.lat - 1.4)
    sites["make"] = np.where(sites.index % 4, "Usual", "Warm")
    for name, make in zip(table, sites.make, strict=True):
        series = (table[name] + 3 * (make == "Warm")).shift(freq="4h")
        frame = pd.DataFrame({"value_raw": (900 * series).round(), "value_cal": series})
        (folder := tmp_path / "city [24]" / "raw data").mkdir(parents=True, exist_ok=True)
        frame.to_csv(folder / f"{name}.csv")
    root = folder.parent
    (
        sites[:9].to_csv(root / "north.csv", index=False),
        sites[9:].to_csv(root / "south.csv", index=False),
    )
    sites.assign(site=sites.index + 100).to_csv(root / "planned.csv", index=False)
    halves = [shapely.box(x, 45.4, x + 0.1, 45.6) for x in (-73.675, -73.575)]
    features = pd.DataFrame({"name": ["West", "East"], "geometry": halves})
    sf.io.write_areas(features, root / "wards.geojson")
    (root / "readme.txt").write_text("Hung in July, at 3 m.\nAsk us, any time.\n")
    monkeypatch.chdir(tmp_path)
    return root


def test_init_writes_what_it_understood_and_map_takes_that_file(project, capsys):
    status, said = run(capsys, "init", project)
    settings = tomllib.loads((path := project / "sparsefield.toml").read_text(encoding="utf-8"))
    assert status == 0 and "It may be America/" in said and "planned.csv" in said
    assert settings == {
        "readings": ["raw data"],
        "locations": ["north.csv", "south.csv"],
        "stamps": "UTC",
        "kind": "make",
        "value": "value_cal",
        "areas": "wards.geojson",
    }
    text = path.read_text(encoding="utf-8").replace("# timezone =", "timezone =")
    path.write_text(
        text := text.replace("# title =", 'method = "idw"\nsites = 2\ntitle ='), "utf-8"
    )
    status, said = run(capsys, "init", project)
    assert "not changed" in said and "It may be" not in said and path.read_text("utf-8") == text
    status, said = run(capsys, "map", path, "--resolution", 1, "--sites", 0, "--end", "2024-07-02")
    assert status == 0 and "kind Warm" in said and "to 2 Jul 2024 23:00" in said, said
    saved = tomllib.loads(
        (used := project.parent / "sparsefield-map" / path.name).read_text("utf-8")
    )
    assert saved["sites"] == 0 and saved["method"] == "idw" and not os.path.isabs(saved["areas"])
    with xr.open_dataset(used.with_name("maps.nc")) as maps:
        assert_allclose(sf.run_mapping(used).maps.mean_night, maps.mean_night, rtol=1e-6)
    assert sf.run_mapping(used, method="gaussian", end="2024-07-03").method != "IDW"
    assert "Stations: 16" in run(capsys, "read", path)[1]


def test_all_problems_are_listed_at_once(project, capsys):
    (project / "raw data" / "Site A.csv").write_text(
        "time,value_cal\n2024-07-01,1\n2024-07-02,oops\n"
    )
    options = "--value", "value_cal", "--areas", project / "readme.txt", "--population", "none.tif"
    sheets = "--locations", project / "north.csv", "--locations", "lost.csv"
    status, said = run(capsys, "map", project / "raw data", *options, *sheets, "--daily", "all")
    problems = "'oops'", "readme.txt is not GeoJSON", "none.tif", "lost.csv", "daily must be"
    assert status == 1 and all(words in said for words in problems) and said.count("error:") == 5
    status, said = run(capsys, "init", project, "--value", "value_cal")
    assert status == 0 and "'oops'" in said and "timezone:" in said


@pytest.mark.parametrize(
    ("text", "messages"),
    [
        ('readings = "a"\ntimzone = "UTC"\nresolution = "fine"', ["mean timezone?", "a number"]),
        ('readings = "C:\\Users\\me"', ["write paths with /"]),
        ('title = "x"', ["names no readings"]),
    ],
)
def test_a_faulty_file_of_settings_is_explained(tmp_path, text, messages):
    (tmp_path / "s.toml").write_text(text, encoding="utf-16")
    with pytest.raises(ValueError) as error:
        sf.run_mapping(tmp_path / "s.toml")
    assert all(message in str(error.value) for message in messages)


def test_the_keys_of_the_file_are_the_options_of_map():
    options = {flag[2:].replace("-", "_") for flag in flags()["map"] if flag.startswith("--")}
    assert options - set(KEYS) == {"variable", "quantity", "monthfirst", "no_celsius"}
    assert set(KEYS) - options == {"readings", "layout", "synthetic"}
