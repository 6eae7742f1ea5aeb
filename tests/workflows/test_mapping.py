"""What `run_mapping` makes of records of every kind."""

import warnings

import numpy as np
import pandas as pd
import pytest
import shapely

import sparsefield as sf
from sparsefield.report import find_answer, render_page
from sparsefield.workflows import run_mapping
from tests.helpers import Average

QUICK = {"method": "idw", "resolution": 0.5, "n_sites": 0}


def network(level=22.0, freq="1h", periods=97, n=6, lon=7.4, lat=46.9, zone=None, unit="°C"):
    """Readings that are 3 degrees warmer in the east and coolest at 03:00, and their sites."""
    rng, east = np.random.default_rng(0), np.linspace(0, 1, n)
    time = pd.date_range("2024-01-10", periods=periods, freq=freq, tz=zone)
    cycle = -5 * np.cos(2 * np.pi * (time.hour + time.minute / 60 - 3).to_numpy() / 24)
    weather = level + cycle + np.sin(np.arange(periods) / 17)
    values = weather[:, None] + 3 * east + rng.normal(0, 0.1, (periods, n))
    names = [f"L{i}" for i in range(n)]
    table = pd.DataFrame(values, time.tz_convert("UTC") if zone else time, names)
    table = table.rename_axis(index="time", columns="station").stack()
    sites = {"station": names, "lon": lon + 0.06 * east, "lat": lat + 0.03 * (np.arange(n) % 2)}
    return table.rename(f"temperature {unit}".strip()).reset_index(), pd.DataFrame(sites)


def halves(sites):
    west, south, east, north = shapely.multipoints(sites[["lon", "lat"]]).buffer(0.01).bounds
    edges = {"West": (west, (west + east) / 2), "East": ((west + east) / 2, east)}
    boxes = {name: shapely.box(a, south, b, north) for name, (a, b) in edges.items()}
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": box.__geo_interface__}
        for name, box in boxes.items()
    ]
    return {"type": "FeatureCollection", "features": features}


def said(result):
    """The answer and the notes, of a result whose page can be made."""
    page = render_page(result, {})
    assert " nan" not in page[: page.index("<script")]
    return f"{find_answer(result)} {result.notes}"


def at_loggers(result, layer):
    nodes = result.grid.locate(result.record.lon, result.record.lat)
    return result.grid.flatten(result.maps[layer])[nodes]


@pytest.mark.parametrize("zone", ["Australia/Sydney", None])
def test_nights_follow_the_local_clock_which_is_guessed_if_need_be(zone):
    readings, sites = network(freq="20min", periods=289, lon=151, lat=-34, zone="Australia/Sydney")
    with warnings.catch_warnings():
        warnings.simplefilter("error", sf.DataWarning)
        result = run_mapping(readings, sites, timezone=zone, **QUICK)
    local = readings.time.dt.tz_convert(zone or "+10:00") - pd.Timedelta("21.5h")
    whole = (local.dt.hour < 8) & local.dt.day.isin([10, 11, 12])
    nights = readings[whole].groupby("station")["temperature °C"].mean()
    np.testing.assert_allclose(at_loggers(result, "mean_night"), nights, atol=0.25)
    assert result.record.sizes["time"] == 97 and "every 20 minutes" in said(result)
    assert ("UTC+10:00" in said(result)) == (zone is None)


@pytest.mark.parametrize(
    ("zone", "lon", "is_doubted"),
    [("America/Toronto", 7, True), ("Asia/Shanghai", 76, False), ("Pacific/Apia", -172, False)],
)
def test_a_zone_from_another_part_of_the_world_is_doubted(zone, lon, is_doubted):
    result = run_mapping(*network(n=3, periods=6, lon=lon, zone="UTC"), timezone=zone, **QUICK)
    assert ("from the sun's time" in str(result.notes)) == is_doubted


def test_a_winter_record_still_gives_an_answer():
    readings, sites = network(level=-3, unit="")
    result = run_mapping(readings, sites, areas=halves(sites), **QUICK)
    words = said(result)
    assert words.startswith("Nights were warmest in East") and "taken as °C" in words
    assert "no tropical nights (above 20 °C) or hot days" in words
    assert "in West, the coolest area." in words
    assert result.maps.tropical_nights.max() == 0 and "all ground in an area" in words


def test_fahrenheit_keeps_its_unit_and_gets_its_own_thresholds():
    readings, sites = network(level=23.5, unit="°F", n=10)
    readings["temperature °F"] = 1.8 * readings["temperature °F"] + 32
    result = run_mapping(readings, sites, areas=halves(sites), **QUICK)
    assert at_loggers(result, "tropical_nights")[[0, -1]].round().tolist() == [0, 3]
    assert said(result).startswith("Tropical nights were most common in East")
    assert "above 68 °F" in said(result)
    with pytest.raises(ValueError, match="too high for °C"):
        run_mapping(readings.rename(columns={"temperature °F": "temperature"}), sites)


@pytest.mark.parametrize(
    ("daily", "count", "zone"),
    [("min", "tropical_nights", "America/New_York"), (None, "warm_days", "Asia/Tokyo")],
)
def test_daily_readings_keep_their_dates(daily, count, zone):
    # Plain dates across a change of the clocks, and local midnights that are written in UTC.
    readings, sites = network(freq="D", periods=90, zone=None if daily else zone)
    result = run_mapping(readings, sites, daily=daily, night_above=10, timezone=zone, **QUICK)
    assert result.maps[count].min() == 90 and result.spell.sizes["time"] == 7
    assert result.timeline.local[[0, -1]].strftime("%m-%d").tolist() == ["01-10", "04-08"]
    assert "the readings are daily" in said(result)


@pytest.mark.parametrize(
    ("record", "layer", "why"),
    [
        ({"periods": 1}, "temperature", "more than one moment"),
        ({"periods": 5, "freq": "10min"}, "mean", "whole"),
        ({"periods": 40, "freq": "MS"}, "mean", "apart"),
        ({"n": 3}, "mean_night", "could not be tested"),
        ({"lon": 179.97}, "mean_night", "no humidity"),
    ],
)
def test_thin_records_give_what_they_can(tmp_path, record, layer, why):
    readings, sites = network(**record)
    sites["lon"] = (sites.lon + 180) % 360 - 180
    result = run_mapping(readings, sites, out=tmp_path / "out", **QUICK)
    assert np.diff(at_loggers(result, layer)[[0, -1]]) > 2 and why in said(result)
    assert (tmp_path / "out" / "maps" / f"{layer}.tif").exists()


def test_the_users_flags_replace_the_checks_and_a_stray_logger_does_not_stretch_the_map():
    readings, sites = network(n=8)
    sites.loc[7, "lat"] -= 3
    sites["site name"] = [f"Park {letter}" for letter in "ABCDEFGH"]
    flags = pd.DataFrame({"time": pd.to_datetime(["2024-01-11 12:00"]), "station": ["L2"]})
    result = run_mapping(readings, sites, flags=flags, **QUICK)
    assert result.record.dropped.count() == result.record.filled.sum() == 1
    assert result.grid.lat.min() > 46.8 and "does not reach L7" in said(result)
    assert "Park C (L2). In your flags" in said(result)


def test_the_gnn_maps_and_suggests_sites():
    gnn = sf.GNNReconstructor(max_steps=2)
    result = run_mapping(*network(freq="D", periods=30, n=4), method=gnn, resolution=1, n_sites=2)
    assert isinstance(result.model, sf.GNNReconstructor) and not hasattr(gnn, "domain_")
    assert len(result.sites.cells) == 2 and 0 < result.sites.gain < 1
    assert np.diff(at_loggers(result, "mean")[[0, -1]]) > 0.5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "magic"}, "method must be one of"),
        ({"daily": "median"}, "daily"),
        ({"tiles": "tiles.invalid"}, "tiles must be an address"),
        ({"reference": "nowhere"}, "not among the loggers"),
        ({"areas": halves(network(lon=20)[1])}, "no polygon near the loggers"),
        ({"locations": None}, "no positions"),
        ({"locations": network()[1][:2]}, "at least 3 loggers"),
        ({"method": Average()}, "only on its own nodes"),
    ],
)
@pytest.mark.filterwarnings("ignore::sparsefield.DataWarning")
def test_what_cannot_be_mapped_is_refused(tmp_path, options, message):
    readings, sites = network(periods=3)
    with pytest.raises((ValueError, NotImplementedError), match=message):
        run_mapping(readings, **{"locations": sites, "out": tmp_path / "out", **QUICK, **options})
    assert not list(tmp_path.iterdir())


def test_the_synthetic_project_is_never_written_over(tmp_path):
    (tmp_path / "sites.csv").write_text("mine")
    with pytest.raises(FileExistsError, match="sites.csv"):
        sf.datasets.write_city_project(tmp_path, days=1)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
