"""The page claims what the data support, and no more."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely

import sparsefield as sf
from sparsefield.report import find_answer, render_page
from sparsefield.report.mapping._links import find_links
from sparsefield.report.mapping._payload import as_payload
from sparsefield.workflows.mapping._baseline import beats_mean
from tests.workflows.test_mapping import QUICK, halves, network

NO_FLAGS = pd.DataFrame({"time": pd.to_datetime([]), "station": []})


def town(n=12, days=4, slope=0.0, offsets=0.4, seed=0):
    """Hourly readings and their sites. Only `slope`, in degrees from west to east, is a pattern."""
    rng = np.random.default_rng(seed)
    time = pd.date_range("2024-07-01", periods=24 * days, freq="h", name="time")
    weather = 22 + 4 * np.cos((time.hour.to_numpy() - 15) * np.pi / 12)
    (east, north), names = rng.uniform(size=(2, n)), [f"s{i}" for i in range(n)]
    own = slope * east + rng.normal(0, offsets, n) + rng.normal(0, 0.2, (len(time), n))
    sites = pd.DataFrame({"station": names, "lon": 7.4 + east / 20, "lat": 46.9 + north / 20})
    return pd.DataFrame(weather[:, None] + own, time, names), sites


def mapped(table, sites, **options):
    options = QUICK | {"flags": NO_FLAGS, "resolution": 0.2} | options
    return sf.run_mapping(table.reset_index(), sites, **options)


@pytest.fixture(scope="module")
def even():
    table, sites = town(n=40)
    return mapped(table, sites, areas=halves(sites), n_sites=2)


def test_the_mean_is_scored_third_on_the_same_readings():
    table, sites = town(n=5)  # so that each group is one logger
    table.iloc[:30, 0] = np.nan
    scores = mapped(table, sites).validation.scores
    assert list(scores.estimator) == ["This map", "Plain IDW", "Network's mean"]
    errors = pd.concat([table[name] - table.drop(columns=name).mean(axis=1) for name in table])
    assert scores.rmse[2] == pytest.approx(np.sqrt((errors**2).mean()), rel=1e-5)
    assert set(scores.n_readings) == {errors.count()}


def test_the_means_range_holds_nine_readings_in_ten_even_with_few_loggers():
    scores = mapped(*town(n=5, days=15, offsets=0)).validation.scores
    assert scores.coverage_90[2] == pytest.approx(0.9, abs=0.02)


@pytest.mark.parametrize("n", [6, 12, 40])
def test_chance_seldom_beats_the_mean_and_a_gradient_nearly_always_does(n):
    def verdict(slope, seed):
        table, sites = town(n, 1, slope, 0.2, seed)
        truth, points, others = table.to_numpy(), sites[["lon", "lat"]].to_numpy(), 1 - np.eye(n)
        near = others / (((points[:, None] - points) ** 2).sum(axis=2) + np.eye(n))
        return beats_mean(truth, truth @ (near / near.sum(0)), truth @ others / (n - 1), points)

    assert np.mean([verdict(0, seed) for seed in range(60)]) <= 0.07
    assert np.mean([verdict(4, seed) for seed in range(30)]) >= 0.8


def test_a_sure_but_tiny_gain_is_none():
    rng = np.random.default_rng(0)
    truth, points = rng.normal(size=(20, 500)), rng.uniform(size=(500, 2))
    assert not beats_mean(truth, 0.01 * truth, 0 * truth, points)
    assert beats_mean(truth, 0.1 * truth, 0 * truth, points)


def test_six_loggers_on_a_gradient_beat_the_mean():
    assert sf.run_mapping(*network(), **QUICK).validation.beats_mean


def test_a_map_that_is_no_better_says_so_and_claims_no_pattern(even):
    answer = find_answer(even)
    assert answer.headline.startswith("The map is no better than the plain mean")
    assert f"{even.loggers.mean_night.median():.1f} °C at the typical site" in answer.headline
    assert not re.search("East|West|warmest in|patch|% of the map|should fall", str(answer))
    assert even.patches is None and "The areas, ranked" not in render_page(even, {})
    for layer in as_payload(even)["layers"][:2]:
        widths = even.maps[f"{layer['name']}_high"] - even.maps[f"{layer['name']}_low"]
        assert np.ptp(layer["limits"]) > 1.9 * widths.median()


def test_areas_that_the_intervals_do_not_part_make_no_headline():
    table, sites = town(n=30, slope=4)
    result = mapped(table, sites, areas=halves(sites), night_above=30)
    assert find_answer(result).headline.startswith("Nights were warmest in East")
    result.areas.table["mean_night_low"] -= 5
    assert "East" not in find_answer(result).headline


def test_an_untested_map_is_worded_with_care():
    result = mapped(*town(n=4, slope=8))
    assert find_answer(result).headline.startswith("The map could not be tested")
    assert result.patches is None


def test_sites_are_ranked_fairly_whichever_days_they_missed(tmp_path):
    table, sites = town(n=6, days=12, offsets=0)
    table += np.arange(6) / 2
    table.loc["2024-07-07 12:00":] += 9
    whole = table.copy()
    table.loc[:"2024-07-06 12:00", "s0"] = np.nan  # the coolest site, there for the heat alone
    table.loc["2024-07-02 12:00":, "s3"] = np.nan
    result = mapped(table, sites, out=tmp_path / "out")
    found = pd.read_csv(tmp_path / "out" / "loggers.csv", index_col="station")
    assert list(found.index) == ["s5", "s4", "s2", "s1", "s0", "s3"]
    assert found.mean_night_rank.isna().tolist() == [False] * 5 + [True]
    assert found.mean_night_recorded.idxmax() == "s0"
    nights = whole["2024-07-01 22:00":"2024-07-12 05:00"].between_time("22:00", "05:00").mean()
    np.testing.assert_allclose(found.mean_night, nights[found.index], atol=0.12)
    assert result.loggers.mean_night.s5 - result.loggers.mean_night.s1 == pytest.approx(
        nights.s5 - nights.s1, abs=1e-4
    )
    lows = table.shift(-20, "h").between_time("00:00", "11:00").resample("D")
    lows = lows.min().where(lows.count() == 12)[found.index]
    assert found.tropical_nights.tolist() == (lows > 20).sum().tolist()
    assert found.tropical_nights_out_of.tolist() == lows.count().tolist()
    assert re.search("At night, the warmest site was s5 .* coolest s0", str(find_answer(result)))


def test_a_wild_logger_sets_no_range_and_is_called_suspect():
    table, sites = town()
    table["s4"] += 12
    answer = find_answer(mapped(table, sites))
    assert re.search(r"warmest site was s4 at [\d.]+ °C \(its logger is suspect", str(answer))
    assert max(map(float, re.findall(r"\d+\.\d", answer.headline))) < 21


def test_a_column_is_linked_with_its_size_and_idle_ones_are_skipped(even):
    nights, rng = even.loggers.mean_night, np.random.default_rng(1)
    canopy = 0.5 - (nights - nights.mean()) / 4 + rng.normal(0, 0.05, 40)
    easting = 76_000.0 * even.record.lon.values + 900 * even.record.lat.values
    easting[3] += 2000
    columns = {
        "canopy": canopy,
        "ground": np.where(nights > nights.median(), "paved", "lawn"),
        "height": rng.uniform(2, 3, 40),
        "same": 1.0,
        "empty": np.nan,
        "row": rng.permutation(40) + 1.0,
        "device id": rng.integers(100, 999, 40).astype(float),
        "remark": [f"by the door of house {i}" for i in range(40)],
        "E": easting,
    }
    result = replace(even, sheet=pd.DataFrame(columns))
    links = find_links(result)
    assert set(links) == {"canopy", "ground", "height"}
    link, paved = links["canopy"][0], links["ground"][0]
    assert link.change == pytest.approx(np.polyfit(canopy, nights, 1)[0] * (link.high - link.low))
    assert paved.change == pytest.approx(np.ptp(nights.groupby(columns["ground"]).mean()))
    words = find_answer(result).points["Your columns"]
    assert re.search(r"canopy is [\d.]+ were [\d.]+ °C cooler", words) and "no cause" in words
    assert "height" not in words and "No link shows" in render_page(result, {})


def test_many_idle_columns_seldom_give_a_clear_link(even):
    def is_fooled(seed):
        noise = np.random.default_rng(seed).lognormal(size=(40, 10))
        links = find_links(replace(even, sheet=pd.DataFrame(noise, even.loggers.index)))
        return any(link.is_clear for found in links.values() for link in found)

    assert sum(map(is_fooled, range(20))) <= 2


def test_the_warmest_patches_are_named_by_their_loggers(tmp_path):
    table, sites = town(n=81, days=2, offsets=0.05)
    row, column = np.divmod(np.arange(81), 9)
    sites["lon"], sites["lat"] = 7.4 + column / 150, 46.9 + row / 220
    for (a, b), width in {(2, 7): 3.5, (6, 1): 2.0}.items():
        table += 3 * np.exp(-((row - a) ** 2 + (column - b) ** 2) / width)
    sites["site name"] = [f"Square {i}" for i in range(81)]
    options = {"areas": halves(sites), "night_above": 30, "method": "gaussian"}
    result = mapped(table, sites, out=tmp_path / "out", **options)
    assert list(result.patches.logger) == ["s25", "s55"]
    values = result.grid.flatten(result.maps.mean_night)
    for patch in result.patches.itertuples():
        inside = shapely.contains_xy(patch.geometry, result.grid.lon, result.grid.lat)
        assert patch.area_km2 == pytest.approx(0.04 * inside.sum(), rel=0.02)
        assert patch.value == pytest.approx(values[inside].mean(), abs=0.01)
    summary = (tmp_path / "out" / "summary.txt").read_text(encoding="utf-8")
    assert re.search("near Square 25, in East.*near Square 55, in West", summary)


def test_the_grid_reaches_loggers_outside_the_areas():
    table, sites = town(days=1)
    result = mapped(table, sites, areas=halves(sites.nsmallest(3, "lon")))
    assert result.grid.nearest(sites.lon.values, sites.lat.values)[1].max() < 0.15


def test_a_fault_that_many_loggers_share_is_one_line(monkeypatch):
    table, sites = town(days=1)
    stations = [f"s{i}" for i in (0, 1, 2, 3, 4, 4, 4)]
    flags = pd.DataFrame({"time": table.index[3:10], "station": stations})
    flags["kind"] = ["spike"] * 6 + ["stuck"]
    doubts = [{"station": f"s{i}", "kind": "sun", "reason": "is sunny"} for i in range(5, 11)]
    flags.attrs["suspects"] = [*doubts, {"station": "s1", "kind": "drift", "reason": "drifts"}]
    monkeypatch.setattr("sparsefield.workflows.mapping._cleaning.check_network", lambda _: flags)
    result = mapped(table, sites, flags=None)
    total, spikes, suspects, stuck, drift = result.notes["Faulty readings"]
    assert total.startswith("Dropped as faulty: 7 of")
    assert spikes.startswith("At 5 loggers, such as s4, ")
    assert spikes.endswith("Spikes: 6 readings from 2024-07-01 03:00 to 2024-07-01 08:00.")
    assert suspects == "At 6 loggers, such as s5, s6 and s7. Suspect, but kept: each is sunny."
    assert stuck.startswith("s4. Stuck") and drift == "s1. Suspect, but kept: it drifts."
    assert "Spikes: 2" in result.findings["s4"] and "sunny" in result.findings["s9"]
