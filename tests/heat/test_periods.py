"""Totals by year and month, spells, and totals from the weather."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import sparsefield as sf
from tests.weather.towns import ZONE, fitted, readings, weather

EVERYWHERE = shapely.box(7.3, 46.8, 7.6, 47.0)


def summers(years=(2019, 2020, 2021), days=30):
    return xr.concat([weather(f"{year}-06-10", days, year) for year in years], "time").assign_attrs(
        ZONE
    )


def daily(start="2021-06-01", periods=500, seed=0):
    values = np.random.default_rng(seed).normal(20.5, 2, (periods, 3))
    return pd.DataFrame(values, pd.date_range(start, periods=periods), list("abc"))


def test_periods_are_those_of_pandas_and_incomplete_ones_are_marked():
    table = daily()
    model = sf.IDW().fit(table)
    with pytest.warns(sf.DataWarning, match="1 month lacks over a tenth of the days: 2022-10"):
        months = sf.count_days(model, table, 20, by="month")
    assert_array_equal(months["count"], (table > 20).resample("MS").sum())
    assert (
        months.complete.values.tolist() == [True] * 16 + [False] and months.n_incomplete[-1] == 18
    )
    with pytest.warns(sf.DataWarning, match="2 years lack"):
        years = sf.mean_temperature(model, table, by="year")
    assert_allclose(years["mean_temperature"], table.resample("YS").mean())
    with pytest.warns(sf.DataWarning):
        island = sf.heat_island(model, table, "a", by="year")
    assert_allclose(
        island["heat_island"], table.sub(table.a, axis=0).resample("YS").mean(), atol=1e-9
    )
    assert years.year.values.tolist() == [2021, 2022]


def test_periods_are_selected_by_their_dates_and_a_hole_makes_a_lone_year_incomplete():
    record = weather("2020-06-01", 100)
    assert (
        sf.count_days(fitted(), record.isel(time=slice(1470)), 19, by="month")
        .sel(time="2020-07")
        .n_days
        == 31
    )
    record.temperature[480:1900] = np.nan
    with pytest.warns(sf.DataWarning, match="1 year lacks"):
        assert sf.count_days(fitted(), record, 19, by="year").n_incomplete.item() == 60


def test_a_forecasts_error_drops_out_of_the_heat_island():
    record = weather("2023-07-11", 4)
    members = record.assign(
        temperature=record.temperature + xr.DataArray([-2, 0, 2], dims="member")
    )
    plain, found = (sf.heat_island(fitted(), one, "s0") for one in (record, members))
    assert_allclose(found.high - found.low, plain.high - plain.low, rtol=0.15)
    with pytest.raises(ValueError, match="is a chance"):
        sf.summarize_areas(sf.count_days(fitted(), members, 19, by="day"), EVERYWHERE, above=0)


def test_a_southern_summer_is_not_cut_at_new_year():
    table = pd.concat([daily(f"{year}-12-01", 90, year) for year in (2020, 2021)])
    model = sf.IDW(domain=sf.Domain.from_lonlat([151.0, 151.1, 151.2], [-33.9] * 3)).fit(table)
    found = sf.count_days(model, table, 20, by="summer")
    assert found.n_days.values.tolist() == [90, 90] and found.complete.all()


@pytest.mark.parametrize("run", [2, 3, 5])
def test_spells_are_those_found_by_walking_through_the_days(run):
    table = daily().drop(pd.date_range("2021-07-01", periods=40, freq="9D"))
    found = sf.count_days(sf.IDW().fit(table), table, 20, run=run)
    for name, count in zip(table, found["count"].values, strict=True):
        spells = [len(list(g)) for hot, g in itertools.groupby(table[name].asfreq("D") > 20) if hot]
        assert count == sum(length for length in spells if length >= run)
    with pytest.raises(ValueError, match="no 9 whole days in a row"):
        sf.count_days(sf.IDW().fit(table), table[40:200], 20, run=9)


@pytest.mark.parametrize(
    "options", [{"above": 19}, {"above": 26, "of": "max"}, {"above": 18, "run": 3}]
)
def test_counts_from_the_weather_hold_what_loggers_would_have_counted(options):
    record = summers()
    found = sf.count_days(fitted(), record, by="year", **options)
    real = sf.count_days(fitted().estimator_, readings(record, 3), by="year", **options)["count"]
    assert found.n_days.values.tolist() == [29] * 3 and found.complete.all()
    assert ((found.low <= real) & (real <= found.high)).mean() > 0.85
    assert np.abs(found["count"] - real).mean() < 1.2 and (found.high - found.low).mean() < 7


def test_years_add_up_to_the_whole_and_their_lasting_error_does_not_average_out():
    record, grid = summers(), fitted().domain_.make_grid(1.0)
    whole, years = (
        sf.count_days(fitted(), record, 19, target=grid, by=by) for by in (None, "year")
    )
    assert_allclose(years["count"].sum("time"), whole["count"])
    whole, years = (
        sf.mean_temperature(fitted(), record, target=grid, by=by) for by in (None, "year")
    )
    assert (whole.high - whole.low).mean() > 0.8 * (years.high - years.low).mean()
    table = sf.summarize_areas(years, EVERYWHERE)
    assert table.year.tolist() == [2019, 2020, 2021] and (table.interval == "correlated").all()
    assert ((table.high - table.low).values < (years.high - years.low).mean(("y", "x"))).all()


def test_the_other_totals_agree_with_the_loggers():
    record = summers()
    calls = {
        "mean_temperature": lambda *both: sf.mean_temperature(*both, hours=(22, 6)),
        "degree_hours": lambda *both: sf.degree_hours(*both, above=25),
        "heat_island": lambda *both: sf.heat_island(*both, reference="s0"),
    }
    for name, call in calls.items():
        found, real = call(fitted(), record), call(fitted().estimator_, readings(record, 3))[name]
        assert_allclose(found[name], real, atol=0.1, rtol=0.05)
        assert ((found.low <= real) & (real <= found.high)).all()


def test_a_long_hole_makes_its_days_incomplete_and_a_short_one_does_not():
    record = weather("2020-06-10", 30)
    rows = np.delete(np.arange(720), np.r_[96:99, 240:250, 400:480])
    found = sf.count_days(fitted(), record.isel(time=rows), 19)
    assert (found.n_days, found.n_incomplete) == (24, 7)


def test_steps_that_lengthen_are_no_holes():
    record = weather("2020-06-10", 8)
    thinned = record.isel(time=np.r_[0:72, 72:120:3, 120:192:6, 191])
    found, whole = (sf.mean_temperature(fitted(), one, (22, 6)) for one in (thinned, record))
    assert found.n_days == whole.n_days == 7
    assert_allclose(found["mean_temperature"], whole["mean_temperature"], atol=0.2)


def test_a_record_without_a_break_loses_no_day_where_it_is_cut():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = sf.count_days(fitted(), weather("2020-01-01", 400), -50)
    assert (found["count"] == 399).all() and found.n_unseen > 200


def test_maps_from_a_file_are_summarised_with_the_model(tmp_path):
    grid = fitted().domain_.make_grid(1.0)
    sf.write_maps(
        fitted().reconstruct(weather().isel(time=slice(3)), target=grid), tmp_path / "a.nc"
    )
    table = sf.summarize_areas(tmp_path / "a.nc", EVERYWHERE, model=fitted(), target=grid)
    assert (table.interval == "correlated").all() and (table.high - table.low > 0.4).all()


def test_workers_in_processes_of_their_own_give_the_same(tmp_path):
    from distributed import Client, get_task_stream

    record, grid = summers(), fitted().domain_.make_grid(1.0)
    counts = sf.count_days(fitted(), record, 19, target=grid, by="year")
    some = record.isel(time=slice(48))
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with Client(processes=True, **options), get_task_stream() as stream:
        xr.testing.assert_allclose(
            sf.count_days(fitted(), record.chunk(), 19, target=grid, by="year"), counts
        )
        sf.write_maps(fitted().reconstruct(some.chunk(time=12), target=grid), tmp_path / "a.zarr")
    assert sum("_sum_piece" in str(task["key"]) for task in stream.data) == 3
    assert_allclose(
        xr.open_zarr(tmp_path / "a.zarr")["mean"], fitted().reconstruct(some, target=grid)["mean"]
    )
