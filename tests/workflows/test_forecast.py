import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
import xarray as xr
from playwright.sync_api import sync_playwright
from scipy.stats import norm

import sparsefield as sf
from sparsefield.cli._main import main
from sparsefield.domain import Features
from sparsefield.heat import map_days
from sparsefield.io import owned_folder
from sparsefield.workflows import run_forecast
from sparsefield.workflows._kit import LONG_NIGHT, Kit
from sparsefield.workflows.forecast import _figures, _output
from tests.report.test_report import HOSTILE, launch

pytestmark = pytest.mark.xdist_group("forecast")
ZONE, NOON = "Europe/Zurich", "2024-07-01 12:00"
WARMER = 4.0  # in the far east than in the far west, where it is as at the airport


def airport(first, last):
    """From 18 at 04:00 to 28 at 16:00."""
    times = pd.date_range(first, last, freq="h", tz=ZONE)
    return pd.Series(23 - 5 * np.cos((times.hour - 4) * np.pi / 12), times, name="temperature")


def make_kit(daily=None, units="degC"):
    rng = np.random.default_rng(0)
    lon, lat = (
        axis.ravel() for axis in np.meshgrid(np.linspace(7.4, 7.5, 5), [46.9, 46.93, 46.96])
    )
    air = airport("2024-06-01", "2024-06-30 23:00")
    air += 2 * np.sin(np.arange(len(air)) / 17)
    sites = pd.DataFrame(np.add.outer(air.to_numpy(), WARMER * (lon - 7.4) / 0.1), air.index)
    sites += rng.normal(0, 0.3, (len(air) // 24, len(lon))).repeat(24, axis=0)
    sites = sites.resample("D").agg(daily) if daily else sites
    values = sites * 1.8 + 32 if units == "degF" else sites
    table = values.rename(columns="s{}".format).rename_axis("time").reset_index()
    places = pd.DataFrame({"station": table.columns[1:], "lon": lon, "lat": lat})
    readings = sf.read_stations(table, places, timezone=ZONE, units=units, to_celsius=False)
    model = sf.Downscaler().fit(sf.read_weather(air.to_frame(), units="degC"), readings)
    model.target_ = model.domain_.make_grid(0.25)
    boxes = np.array([shapely.box(7.39, 46.8, 7.42, 47), shapely.box(7.48, 46.8, 7.51, 47)])
    areas = Features(pd.DataFrame({"name": ["West", HOSTILE]}), boxes, "areas")
    people = rng.gamma(1, 50, model.target_.n_nodes)
    return Kit(model, HOSTILE, 20, 30, daily, ZONE, areas, people)


def written(kit, folder):
    with owned_folder(folder) as scratch:
        kit.write(scratch)
    return folder


@pytest.fixture(scope="module")
def kit():
    return make_kit()


@pytest.fixture(scope="module")
def results(kit, tmp_path_factory):
    return written(kit, tmp_path_factory.mktemp("forecast") / "city")


@pytest.fixture
def run(results, tmp_path):
    """The table and the summary, for the airport's weather between two times."""

    def run(first="2024-07-01", last="2024-07-03 12:00", now=NOON, city=results, **options):
        path, out = tmp_path / "weather.csv", tmp_path / "out"
        airport(first, last).rename("temperature (°C)").to_csv(path, index_label="time")
        os.utime(path, (changed := pd.Timestamp(first, tz=ZONE).timestamp(), changed))
        run_forecast(city, path, out, now=now, **{"days": 2} | options)
        return pd.read_csv(out / "forecast.csv"), (out / "summary.txt").read_text("utf-8")

    return run


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_figures_follow_the_citys_known_warmth(run, kit, tmp_path):
    table, summary = run()
    assert len(table) == 4 * 3 and not table.stale.any() and not table.partial.any()
    west, east, whole = table[(table.period == "night") & (table.date == "2024-07-01")].itertuples()
    assert [west.temperature, east.temperature] == pytest.approx([18.4, 21.6], abs=0.35)
    assert west.chance < 0.05 and east.chance > 0.95
    assert whole.population == round(kit.people.sum())
    assert "Tonight, Mon 1 Jul: staying above 20\xa0°C is likely in" in summary.splitlines()[0]
    assert "own error is left out" in summary and set(table.forecast_error) == {"left out"}
    assert table.under_way.tolist() == [True] * 3 + [False] * 9
    with rasterio.open(tmp_path / "out" / "maps" / "night_2024-07-01.tif") as file:
        mean, low, high, chance = (band.ravel() for band in file.read())
        assert "left out" in file.tags(4)["long_name"]
    assert chance == pytest.approx(norm.sf(20, mean, (high - low) / 2 / norm.ppf(0.95)), abs=1e-3)
    assert whole.people_above == pytest.approx(chance @ kit.people, abs=1)


def test_ranges_from_a_sample_are_those_from_all_cells(run, kit, monkeypatch):
    monkeypatch.setattr(_figures, "_SAMPLED", 300)
    table = run(night_above=21.5)[0].query("period == 'night' and date == '2024-07-01'")
    weather = airport("2024-07-01", "2024-07-03 12:00")
    maps = map_days(kit.model, weather, "min", LONG_NIGHT, kit.model.target_)["2024-07-01"]
    full, own = sf.summarize_areas(maps, kit.areas, kit.people, above=21.5), table[:2]
    assert (own.high - own.low).values == pytest.approx((full.high - full.low).values, rel=0.15)
    for name in ("share_above_low", "share_above", "share_above_high"):
        assert own[name].values == pytest.approx(full[name].values, abs=0.1)


def test_a_night_under_way_is_told_from_the_hours_that_there_are(run):
    table, summary = run("2024-07-01 02:00", "2024-07-01 18:00", now="2024-07-01 03:00")
    night = table[table.period == "night"].iloc[-1]
    assert (night.date, night.start) == ("2024-06-30", "2024-07-01 02:00")
    assert night.partial and night.under_way and night.temperature == pytest.approx(20, abs=0.3)
    assert "(under way; from 02:00 to 08:00 only)" in summary.splitlines()[0]
    assert "too few hours for these: Tonight" in summary


def test_tonight_is_not_lost_if_the_forecast_stops_short(run):
    table, summary = run(last="2024-07-01 23:00")
    assert summary.startswith("Tonight, Mon 1 Jul: the forecast does not cover it.")
    assert set(table.period) == {"day"}


@pytest.mark.parametrize(
    ("now", "words", "dates"),
    [
        ("2024-07-02 12:00", "file is 36 hours old", {"2024-07-02"}),
        ("2025-01-01", "replay", {"2024-07-01", "2024-07-02"}),
    ],
)
def test_a_stale_forecast_says_so_first(run, tmp_path, now, words, dates):
    table, summary = run(now=now)
    assert summary.startswith("STALE") and words in summary.splitlines()[0]
    assert table.stale.all() and set(table.date) == dates
    assert "<title>STALE" in (tmp_path / "out" / "forecast.html").read_text("utf-8")
    with rasterio.open(tmp_path / "out" / "maps" / "night_2024-07-02.tif") as file:
        assert file.tags(1)["long_name"].startswith("STALE")


def test_members_widen_the_ranges_and_a_grids_times_are_utc(run, results, tmp_path, capsys):
    alone = run()[0]
    air = airport("2024-07-01", "2024-07-03 12:00").tz_convert(None)
    values = np.add.outer(air.to_numpy(), [-2, 0, 2]), {"units": "degC"}
    coords = {"time": air.index, "member": [0, 1, 2], "run": air.index[0]}
    xr.Dataset({"temperature": (("time", "member"), *values)}, coords).to_netcdf(tmp_path / "f.nc")
    arguments = [results, tmp_path / "f.nc", "-o", tmp_path / "out", "--days", 2, "--now", NOON]
    with pytest.raises(SystemExit, match="0"):
        main(["forecast", *map(str, arguments)])
    assert "counted from the members' spread" in capsys.readouterr().out
    table = pd.read_csv(tmp_path / "out" / "forecast.csv")
    assert set(table.run) == {"2024-07-01 00:00"} and not table.partial.any()
    assert table.temperature.values == pytest.approx(alone.temperature.values, abs=0.1)
    assert (table.high - table.low).values == pytest.approx(2 * 1.645 * 2, rel=0.2)


def test_bare_stamps_are_the_citys_unless_stated(results, tmp_path):
    air = airport("2024-07-01", "2024-07-02 12:00").tz_localize(None).rename("temperature (°C)")
    air.to_csv(path := tmp_path / "bare.csv", index_label="time")
    local = run_forecast(results, path, tmp_path / "out", now=NOON, days=1)
    assert local.last.hour == 12 and f"taken to be in {ZONE}" in local.notes[0]
    utc = run_forecast(results, path, tmp_path / "out", now=NOON, days=1, stamps="UTC")
    assert utc.last.hour == 14
    air[::6].to_csv(path, index_label="time")
    assert "6 hours apart" in run_forecast(results, path, tmp_path / "out", now=NOON).notes[-1]


@pytest.mark.parametrize(("daily", "period", "level"), [("min", "night", 20), ("max", "day", 30)])
def test_daily_readings_in_fahrenheit_without_areas_or_people(run, tmp_path, daily, period, level):
    bare = replace(make_kit(daily, "degF"), areas=None, people=None, night_above=68, day_above=86)
    table, summary = run(last="2024-07-03 23:00", city=written(bare, tmp_path / "bare"))
    assert table.period.tolist() == [period] * 2 and table.date[0] == "2024-07-01"
    assert table.temperature.values == pytest.approx(1.8 * level + 32, abs=0.7)
    assert "°F" in summary and "of the whole map" in summary and "people_above" not in table


def test_the_folder_is_replaced_whole_or_not_at_all(run, results, tmp_path, monkeypatch):
    city, out = contents(results), tmp_path / "out"
    run()
    run(now="2024-07-02 12:00")
    assert {path.stem[-2:] for path in (out / "maps").iterdir()} == {"02"}
    good = contents(out)
    with pytest.raises(ValueError, match="too few hours"):
        run("2024-07-01 08:00", "2024-07-01 11:00")
    with pytest.raises(ValueError, match="starts on 2024-07-01"):
        run(now="2024-06-01")
    with pytest.raises(ValueError, match="is no time"):
        run(now="soon")
    other = written(Kit.read(results), tmp_path / "other")
    for folder in (results, results / "tonight", tmp_path, other):
        with pytest.raises(ValueError, match="folder"):
            run_forecast(results, tmp_path / "weather.csv", folder, now=NOON)
    monkeypatch.setattr(_output, "render_forecast", lambda _: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        run()
    assert contents(out) == good and contents(results) == city


def test_a_forecast_needs_no_torch():
    code = (
        "import sys; from sparsefield.workflows import run_forecast; print('torch' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_the_page_fits_a_phone_and_notices_its_own_age(run, tmp_path):
    run()
    with sync_playwright() as playwright:
        page = launch(playwright).new_page(viewport={"width": 375, "height": 800}, offline=True)
        problems = []
        page.on("pageerror", lambda error: problems.append(error))
        page.clock.install()
        page.goto((tmp_path / "out" / "forecast.html").as_uri())
        assert page.inner_text("h1").startswith(HOSTILE) and not page.locator("img").count()
        assert page.evaluate("document.documentElement.scrollWidth") <= 375
        assert page.locator("figure image").count() == 5 and page.is_hidden("#late")
        page.clock.fast_forward("04:00:00")
        assert page.is_visible("#late") and not problems


def told(results, table, tmp_path, **options):
    table.to_csv(path := tmp_path / "given.csv", index_label="time")
    return run_forecast(results, path, tmp_path / "out", now=NOON, days=2, **options)


def test_a_new_run_that_breaks_off_does_not_make_an_old_one_fresh(results, tmp_path):
    def issued(run, last):
        air = airport(run, last).rename("temperature (°C)").to_frame()
        return air.assign(run=air.index[0])

    old = issued("2024-06-27", "2024-07-04")
    for last, is_stale in (("2024-07-01 14:00", True), ("2024-07-04", False)):
        table = pd.concat([old, issued("2024-07-01 08:00", last)])
        assert told(results, table, tmp_path).is_stale == is_stale


def test_a_cut_value_long_steps_and_a_far_place_are_named(results, tmp_path):
    air = airport("2024-07-01", "2024-07-02 07:00").rename("temperature (°C)")
    air.iloc[-1] = 1
    result = told(results, air, tmp_path)
    night = result.found[result.next_of("night")]
    assert night.table.temperature.min() > 17 and "cut short" in " ".join(result.notes)
    air = airport("2024-07-01", "2024-07-04").rename("temperature (°C)")
    mixed = pd.concat([air[:30], air[35::6]]).to_frame().assign(lon=8.5, lat=47.4)
    notes = " ".join(told(results, mixed, tmp_path).notes)
    assert "From 2024-07-02 05:00" in notes and "km from where the model learned" in notes


def test_a_forecast_without_a_unit_is_refused_where_the_map_had_fahrenheit(kit, tmp_path):
    city, cold = (
        written(replace(kit, weather_units="F"), tmp_path / "city"),
        airport(NOON, "2024-07-03"),
    )
    with pytest.raises(ValueError, match="states no unit, and the map was made from data in F"):
        told(city, cold, tmp_path)
    assert told(city, cold, tmp_path, units="degC").found
