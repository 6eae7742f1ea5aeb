"""Counts, degree-hours and the heat island."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from scipy.stats import norm

import sparsefield as sf
from sparsefield.heat import count_days, degree_hours, heat_island, mean_temperature
from sparsefield.heat._days import Days
from sparsefield.heat._degree_hours import sample_steps
from sparsefield.heat._persistence import Persistence
from sparsefield.heat._totals import Exceeds, Excess, Value, sum_maps


def hourly(start="2024-07-01", periods=240, freq="h", tz=None):
    stamps = pd.date_range(start, periods=periods, freq=freq, tz=tz)
    rng = np.random.default_rng(0)
    cycle = 22 + 5 * np.sin((stamps.hour.to_numpy() - 9) * np.pi / 12)
    values = cycle[:, None] + rng.normal(0, 1.5, (periods, 1)) + rng.normal(0, 0.5, (periods, 4))
    return pd.DataFrame(values + [0, 1, 2, 3], stamps, list("ABCD"))


@pytest.fixture(scope="module")
def idw():
    return sf.IDW().fit(hourly())


def lasting_errors(rng, n_days, n_places, share=0.5, memory=0.5):
    passing = rng.standard_normal((n_days, n_places))
    for day in range(1, n_days):
        passing[day] = memory * passing[day - 1] + np.sqrt(1 - memory**2) * passing[day]
    return np.sqrt(share) * rng.standard_normal(n_places) + np.sqrt(1 - share) * passing


@pytest.fixture(scope="module")
def town():
    """Daily minima at 40 stations and 300 other places, each with an offset of its own."""
    rng = np.random.default_rng(0)
    lon, lat = rng.uniform(0, 0.1, (2, 340)) + [[7], [47]]
    values = rng.normal(19, 2, (60, 1)) + 20 * (lon - 7) + 0.7 * lasting_errors(rng, 60, 340)
    coords = {"time": pd.date_range("2024-06-01", periods=60), "station": np.arange(40).astype(str)}
    coords |= {"lon": ("station", lon[:40]), "lat": ("station", lat[:40])}
    readings = xr.DataArray(values[:, :40], coords, ("time", "station"), attrs={"units": "degC"})
    target = sf.Domain.from_lonlat(lon[40:], lat[40:])
    return sf.EmpiricalGaussian().fit(readings), readings, target, values[:, 40:]


@pytest.mark.parametrize("start", ["2024-03-26", "2024-07-01", "2024-10-22"])
@pytest.mark.parametrize("of, above", [("min", 17), ("max", 30), ("mean", 23)])
def test_counts_at_the_stations_follow_the_local_clock(idw, start, of, above):
    table = hourly(start, 230, tz="Europe/Zurich")
    wall = table.tz_localize(None)
    if of == "min":
        wall = wall.between_time("20:00", "07:00").shift(-20, "h")
    daily = wall.groupby(wall.index.date).agg(of).iloc[slice(1, None) if of == "min" else slice(-1)]
    found = count_days(idw, table.tz_convert("UTC"), above, of, timezone="Europe/Zurich")
    for name in ("count", "low", "high"):
        np.testing.assert_array_equal(found[name], (daily > above).sum())
    assert (found.n_days, found.n_incomplete) == (len(daily), 1)
    assert found.first_day == str(daily.index[0])
    assert found.identical(count_days(idw, table.iloc[::-1], above, of))


def test_short_gaps_are_bridged_and_long_ones_leave_the_day_out(idw):
    table = hourly()
    found = count_days(idw, table.drop(table.index[[30, 31, 60, 61, 62]]), 0, "max")
    assert (found.n_days, found.n_incomplete) == (9, 1)
    table.iloc[24:72, 0] = np.nan  # the others stand in for one station
    found = count_days(idw, table, 28, "max")
    assert found.n_days == 10 and found["low"][0] < found["high"][0]
    assert (found["low"][1:] == found["high"][1:]).all()


def test_daily_values_count_as_they_are(idw):
    table = pd.DataFrame(18.1, pd.date_range("2024-07-01", periods=6), list("ABCD"), "float32")
    table.iloc[0], table.iloc[2] = 19, np.nan
    found = count_days(idw, table.drop(table.index[4]), 18.1, timezone="America/Denver")
    assert found["count"].values.tolist() == [1] * 4
    assert (found.n_days, found.n_incomplete, found.first_day) == (4, 2, "2024-07-01")


def test_a_model_calendar_has_days_too(idw):
    stamps = xr.date_range("2024-02-27", periods=240, freq="h", calendar="360_day")
    readings = xr.DataArray(hourly().values, {"time": stamps, "station": list("ABCD")})
    found = count_days(idw, readings, 17)
    xr.testing.assert_equal(found, count_days(idw, hourly(), 17))
    assert found.last_day == "2024-03-05"


def test_degree_hours_and_the_island_at_the_stations(idw):
    table = hourly(periods=3 * 144, freq="10min")
    expected = (table - 25).clip(lower=0).sum() / 6
    np.testing.assert_allclose(degree_hours(idw, table, 25)["degree_hours"], expected)
    night = table["2024-07-01 22:00":"2024-07-03 06:00"].between_time("22:00", "05:50").mean()
    for reference, level in ((None, night.min()), (["B", "C"], night[["B", "C"]].mean())):
        found = heat_island(idw, table, reference)
        np.testing.assert_allclose(found["heat_island"], night - level, atol=1e-9)
        assert found.reference_mean == pytest.approx(level)


def test_a_sample_of_steps_stands_for_all(idw):
    steps = Days.of(idw, idw.match_readings(hourly(periods=4800)), None, None).steps
    few = sampled(steps, Excess(26))
    assert abs(len(few.times) - 300) <= 1
    whole, part = (s.weights @ np.maximum(s.readings.values - 26, 0) for s in (steps, few))
    np.testing.assert_allclose(part, whole, rtol=0.05)


def test_a_sample_of_steps_stands_for_a_place_far_warmer_than_the_stations(idw):
    steps = Days.of(idw, idw.match_readings(hourly(periods=4800)), None, None).steps
    few = sampled(steps, Excess(31))
    whole, part = (s.weights @ np.maximum(s.readings.values + 8 - 31, 0) for s in (steps, few))
    np.testing.assert_allclose(part, whole, rtol=0.15)


def total_of(mean, std, weights, term, persistence):
    loadings = persistence.loadings[:, None]
    maps = zip(mean, loadings * std, np.sqrt(1 - loadings**2) * std, strict=True)
    expected, low, high = sum_maps(maps, weights, term, persistence.memory).interval()
    return SimpleNamespace(expected=expected, low=low, high=high)


@pytest.mark.parametrize("term", [Exceeds(30), Excess(30)])
def test_leaving_out_the_cells_that_are_far_too_cool_changes_no_total(term):
    rng = np.random.default_rng(0)
    mean, std = rng.normal(24, 3, (40, 1)) + rng.normal(0, 2, (40, 50)), rng.uniform(0, 1, (40, 50))
    persistence = Persistence(rng.uniform(0, 0.9, 40), np.full(40, 0.7), 1)
    weights = rng.uniform(1, 2, 40)
    everywhere = SimpleNamespace(threshold=-np.inf, moments=term.moments, linearity=term.linearity)
    found, whole = (total_of(mean, std, weights, t, persistence) for t in (term, everywhere))
    np.testing.assert_allclose(list(vars(found).values()), list(vars(whole).values()), atol=1e-12)


def sampled(steps, term):
    rows, chances = sample_steps(steps.readings.values, term, 300)
    return replace(steps.take(rows), weights=steps.weights[rows] / chances)


@pytest.mark.parametrize("share, memory", [(0.0, 0.0), (0.0, 0.7), (0.5, 0.5), (0.9, 0.0)])
def test_persistence_and_totals_agree_with_a_simulation(share, memory):
    rng = np.random.default_rng(1)
    errors, mean = lasting_errors(rng, 60, 4000, share, memory), rng.normal(0, 1.5, (60, 1))
    learned = Persistence.learn(errors, np.arange(60.0), np.ones(60))
    assert np.mean(learned.loadings**2) == pytest.approx(share, abs=0.15)
    values = mean + errors
    terms = {Exceeds(1): values > 1, Excess(1): np.maximum(values - 1, 0), Value(): values}
    for term, truth in terms.items():
        total = total_of(mean, np.ones((60, 1)), np.ones(60), term, learned)
        low, high = np.quantile(truth.sum(axis=0), [0.05, 0.95])
        assert total.expected[0] == pytest.approx(truth.sum(axis=0).mean(), abs=0.02 * (high - low))
        assert [total.low[0], total.high[0]] == pytest.approx([low, high], abs=0.2 * (high - low))
        assert total.high[0] - total.low[0] > 0.9 * (high - low)


def covariance_of(persistence):
    """That of the standardised errors, written out in full."""
    loadings, steps = persistence.loadings, range(len(persistence.loadings))
    fading = [
        [persistence.memory[min(i, j) + 1 : max(i, j) + 1].prod() for j in steps] for i in steps
    ]
    passing = np.sqrt(1 - loadings**2)
    return np.outer(loadings, loadings) + np.outer(passing, passing) * fading


def test_a_sum_of_values_has_the_interval_of_the_closed_form():
    mean, std, weights, loadings, memory = np.random.default_rng(0).uniform(0, 1, (5, 20))
    known = Persistence(loadings / 2, memory, 1)
    total = total_of(mean[:, None], std[:, None], weights, Value(), known)
    spread = np.sqrt((weights * std) @ covariance_of(known) @ (weights * std))
    expected = norm.interval(0.9, weights @ mean, spread)
    np.testing.assert_allclose([total.low[0], total.high[0]], expected)


@pytest.mark.parametrize("share, memory", [(0.0, 0.4), (0.0, 0.9), (0.2, 0.7), (0.5, 0.9)])
def test_counts_and_excesses_with_a_known_memory_agree_with_a_simulation(share, memory):
    rng = np.random.default_rng(1)
    mean = rng.normal(0, 1.5, (120, 1))
    values = mean + lasting_errors(rng, 120, 10_000, share, memory)
    known = Persistence(np.full(120, share**0.5), np.full(120, memory), 1)
    for term, truth in {Exceeds(1): values > 1, Excess(1): np.maximum(values - 1, 0)}.items():
        total = total_of(mean, np.ones((120, 1)), np.ones(120), term, known)
        width = np.ptp(np.quantile(truth.sum(axis=0), [0.05, 0.95]))
        assert 0.95 < (total.high[0] - total.low[0]) / width < 1.2


@pytest.mark.parametrize("n_steps, per_day", [(14, 1), (60, 1), (240, 24)])
@pytest.mark.parametrize("share, memory", [(0.0, 0.7), (0.0, 0.9), (0.3, 0.4), (0.3, 0.9)])
def test_memory_is_not_taken_for_a_lasting_error_too(n_steps, per_day, share, memory):
    errors = lasting_errors(np.random.default_rng(2), n_steps, 6000, share, memory)
    learned = Persistence.learn(errors, np.arange(n_steps) / per_day, np.ones(n_steps))
    assert np.sqrt(covariance_of(learned).sum()) == pytest.approx(errors.sum(0).std(), rel=0.06)
    assert learned.memory[1:] == pytest.approx(memory, abs=0.03)


def test_memory_fades_over_a_gap():
    days = np.flatnonzero(np.arange(80) % 10 < 7)
    errors = lasting_errors(np.random.default_rng(3), 80, 3000, 0.3, 0.7)[days]
    learned = Persistence.learn(errors, days.astype(float), np.ones(len(days)))
    assert learned.memory[1:] == pytest.approx(0.7 ** np.diff(days), abs=0.03)


def test_errors_that_never_change_last_wholly():
    errors = np.tile(np.random.default_rng(0).standard_normal(30), (20, 1))
    assert Persistence.learn(errors, np.arange(20.0), np.ones(20)).loadings.min() > 0.99


def test_intervals_hold_where_few_stations_tell_how_errors_persist():
    rng, held = np.random.default_rng(4), []
    for _ in range(200):
        learned = Persistence.learn(lasting_errors(rng, 30, 3, 0.3), np.arange(30.0), np.ones(30))
        held.append(np.sqrt(covariance_of(learned).sum()))
    true_spread = lasting_errors(rng, 30, 20_000, 0.3).sum(axis=0).std()
    assert np.mean(2 * norm.cdf(1.645 * np.array(held) / true_spread) - 1) > 0.9


def test_intervals_hold_at_new_places(town):
    model, readings, target, truth = town
    for each in (model, sf.OrdinaryKriging().fit(readings)):
        found, counts = count_days(each, readings, 20, target=target), (truth > 20).sum(axis=0)
        assert 0.84 < ((found["low"] <= counts) & (counts <= found["high"])).mean() < 0.98
    found = heat_island(model, readings, "3", target)
    island = truth.mean(axis=0) - float(readings.sel(station="3").mean())
    assert 0.82 < ((found["low"] <= island) & (island <= found["high"])).mean() < 0.97
    assert found["heat_island"].units == "K"


def test_the_island_against_the_coolest_part(town):
    model, readings, target, truth = town
    found = heat_island(model, readings, target=target)
    coolest = np.argsort(found["heat_island"].values)[:15]
    assert found["heat_island"][coolest].mean() == pytest.approx(0, abs=1e-9)
    island = truth.mean(axis=0) - truth[:, coolest].mean()
    assert 0.8 < ((found["low"] <= island) & (island <= found["high"])).mean() < 0.98
    own = heat_island(model, readings)  # all nodes are read, so nothing is in doubt
    np.testing.assert_allclose(own["low"], own["high"], atol=1e-9)


def test_the_coolest_places_error_is_in_the_interval_of_every_other(town):
    model, readings = town[:2]
    apart = sf.Domain.from_lonlat([7.01, 7.09], [47.05, 47.05])  # so that their errors are too
    island = heat_island(model, readings, target=apart)
    alone = mean_temperature(model, readings, target=apart)
    both = np.hypot(*(alone["high"] - alone["low"]).values)
    np.testing.assert_allclose(island["high"] - island["low"], [0, both], rtol=0.08, atol=1e-9)


def test_a_reference_that_is_down_on_some_nights_widens_every_interval(town):
    gaussian, readings, target = town[:3]
    readings = readings.where((readings.station != "3") | (readings.time.dt.day > 20))
    for model in (sf.OrdinaryKriging().fit(readings), gaussian):
        # Its stand-in is taken to be off in the same way on all those nights.
        own = float(model.reconstruct(readings)["std"].sel(station=["3", "4"]).mean())
        found = heat_island(model, readings, ["3", "4"]).sel(station=["5", "6"])
        assert own > 0.05
        np.testing.assert_allclose(found["high"] - found["low"], 2 * 1.645 * own, rtol=0.05)


@pytest.mark.parametrize(
    "hours, first, last, n_days",
    [((0, 24), "0:00", "23:00", 7), ((10, 18), "10:00", "17:00", 9), ((22, 6), "22:00", "5:00", 9)],
)
def test_the_mean_at_the_stations_is_that_of_whole_days(idw, hours, first, last, n_days):
    table = hourly("2024-07-01 12:00", tz="America/Sao_Paulo")[:-1]
    table = table.drop(table["2024-07-04 20:00":"2024-07-05 03:00"].index)
    wall = table.tz_localize(None).between_time(first, last).shift(-hours[0], "h")
    days = wall.groupby(wall.index.date)
    whole = days.mean()[days.size() == ((hours[1] - hours[0]) % 24 or 24)]
    found = mean_temperature(idw, table, hours)
    for name in ("mean_temperature", "low", "high"):
        np.testing.assert_allclose(found[name], whole.mean())
    assert found.n_days == len(whole) == n_days and found.n_incomplete > 0
    assert found["mean_temperature"].clock == "America/Sao_Paulo"


def test_without_hours_every_snapshot_counts_alike(idw):
    table = hourly().iloc[[0, 1, 2, 50, 51, 200]]
    table.iloc[1] = np.nan
    for readings in (table, table.reset_index(drop=True), table.iloc[[0, 0, 0, 0, 3, 4, 5]]):
        found = mean_temperature(idw, readings, None)
        np.testing.assert_allclose(found["mean_temperature"], readings.mean())
        assert found.n_snapshots == len(readings.dropna())


def test_the_mean_of_daily_values_holds_at_new_places_and_over_areas(town):
    model, readings, target, truth = town
    found, truth = mean_temperature(model, readings, (22, 6), target), truth.mean(axis=0)
    maps = model.reconstruct(readings, target=target)
    np.testing.assert_allclose(found["mean_temperature"], maps["mean"].mean("time"))
    assert (found.n_days, found.period, found["low"].units) == (60, "daily values", "degC")
    assert 0.84 < ((found["low"] <= truth) & (truth <= found["high"])).mean() < 0.96
    west = target.lon < 7.05
    row = sf.summarize_areas(found, shapely.box(6.9, 46.9, 7.05, 47.2)).iloc[0]
    assert row["mean_temperature"] == pytest.approx(found["mean_temperature"][west].mean())
    assert row["interval"] == "correlated" and row["low"] < truth[west].mean() < row["high"]
    assert row["high"] - row["low"] < 0.5 * (found["high"] - found["low"])[west].mean()


def test_other_units_and_stations_at_one_place(town):
    readings, target = town[1].copy(deep=True), town[2]
    readings = readings.assign_coords(
        {
            k: readings[k].where(readings.station != "1", readings[k][0].item())
            for k in ("lon", "lat")
        }
    )
    model = sf.IDW().fit(readings)
    kelvin = (readings + 273.15).assign_attrs(units="K")
    xr.testing.assert_allclose(
        *(count_days(model, r, 20, "min", target) for r in (readings, kelvin))
    )


class Level(sf.BaseReconstructor):
    def _fit(self, Y):
        self.spread_ = np.nanstd(Y - np.nanmean(Y, axis=1, keepdims=True))

    def _predict(self, readings, sensors):
        return readings.mean(axis=1, keepdims=True), self.spread_


def test_a_users_own_model_counts_at_its_nodes(town):
    readings, target = town[1:3]
    model = Level().fit(readings)
    found = count_days(model, readings[:, :20], 20)
    assert (found["low"] < found["high"]).values.tolist() == [False] * 20 + [True] * 20
    with pytest.raises(NotImplementedError, match="own nodes"):
        count_days(model, readings, 20, target=target)


def test_every_model_counts_on_its_grid_and_beyond(model, field, domain):
    nodes = np.arange(0, domain.n_nodes, 9)
    coords = {"lon": ("station", domain.lon[nodes]), "lat": ("station", domain.lat[nodes])}
    coords["time"] = pd.date_range("2024-07-01", periods=12)
    values = domain.flatten(field)[:12, nodes]
    readings = xr.DataArray(values, coords, ("time", "station"))
    above = float(np.median(values))
    beyond = sf.Domain.from_lonlat(domain.lon[:5] + 1e-3, domain.lat[:5])
    for target in [None] if getattr(model, "prior_", model) is None else [None, beyond]:
        found = count_days(model, readings, above, "max", target)
        chances = model.reconstruct(readings, above, target=target)["exceedance_probability"]
        np.testing.assert_allclose(found["count"], chances.sum("time", skipna=False), atol=0.01)
        assert not ((found["low"] > found["count"]) | (found["count"] > found["high"])).any()
        island = heat_island(model, readings, target=target)
        assert (island["high"] >= island["low"]).sum() == (target or domain).n_nodes


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda m, t: count_days(m, t, 20, "median"), "of must be"),
        (lambda m, t: count_days(m, t, np.nan), "above must be"),
        (lambda m, t: count_days(m, t, 20, night=22), "first and last hour"),
        (lambda m, t: count_days(m, t, 20, timezone="Bern"), "Unknown timezone"),
        (lambda m, t: count_days(m, t.reset_index(drop=True), 20), "with dates"),
        (lambda m, t: count_days(m, t[:10], 20), "whole one"),
        (lambda m, t: count_days(m, t[5:6], 20), "single moment"),
        (lambda m, t: count_days(m, t[::12], 20), "six hours"),
        (lambda m, t: degree_hours(m, t[::24], 20), "are daily"),
        (lambda m, t: heat_island(m, t, "farm"), "not among the readings"),
        (lambda m, t: heat_island(m, t.assign(A=np.nan), "A"), "no whole night"),
    ],
)
def test_bad_input_is_named(idw, call, message):
    with pytest.raises(ValueError, match=message):
        call(idw, hourly())


def test_unlabelled_kelvin_is_reported(idw):
    with pytest.warns(sf.DataWarning, match="other units"):
        count_days(idw, hourly() + 273.15, 20)


def test_a_zone_on_stamps_without_one_is_reported(idw):
    with pytest.warns(sf.DataWarning, match="taken as local time in Asia/Tokyo"):
        count_days(idw, hourly(), 20, timezone="Asia/Tokyo")


def test_days_are_local_whichever_library_made_the_zone(idw):
    named, other = (
        count_days(idw, hourly(tz=zone), 20, "max")
        for zone in ("Europe/Zurich", "dateutil/Europe/Zurich")
    )
    assert (other.n_days, other.clock) == (10, "Europe/Zurich")
    xr.testing.assert_identical(named, other)


def test_the_heat_island_names_the_nights_that_its_reference_has(idw):
    table = hourly(periods=6, freq="D")
    table.iloc[[0, -1], 0] = np.nan
    found = heat_island(idw, table, "A")
    assert (found.n_days, found.first_day, found.last_day) == (4, "2024-07-02", "2024-07-05")
