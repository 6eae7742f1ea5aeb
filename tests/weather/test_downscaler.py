"""The sites and maps from the weather."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import cross_val_score

import sparsefield as sf
from sparsefield.weather._regression import _RIDGES, Predictors, _Plain, _Ridge
from tests.weather.towns import N_SITES, NOISE, ZONE, fitted, quick, readings, rmse, weather

pytestmark = pytest.mark.filterwarnings("error::sparsefield.DataWarning")
FIRST, LATER = weather(), weather("2023-07-11", 25, seed=1)
SEEN, TRUTH = readings(FIRST), readings(LATER, seed=1)


def cheap(record=FIRST, seen=SEEN):
    return sf.Downscaler(sf.IDW()).fit(record, seen)


def test_it_nears_the_noise_and_beats_the_offset_by_hour():
    mean, std = fitted().predict(LATER, return_std=True)
    offsets = (SEEN - FIRST.temperature).groupby("time.hour").mean()
    plain = LATER.temperature.values[:, None] + offsets.values[LATER.time.dt.hour]
    assert rmse(mean, TRUTH) < min(1.2 * NOISE, 0.85 * rmse(plain, TRUTH))
    assert 0.87 < sf.metrics.coverage(TRUTH, mean, std, 0.9) < 0.97
    assert mean.dims == ("time", "station") and mean.attrs["clock"] == "Europe/Zurich"
    assert fitted().score(LATER, TRUTH) == pytest.approx(-sf.metrics.crps(TRUTH, mean, std))


def test_a_ridge_is_that_of_the_normal_equations():
    rng = np.random.default_rng(0)
    basis, targets = rng.normal(size=(50, 6)), rng.normal(size=(50, 3))
    plain = _Plain(Predictors(np.ones((50, 1)), basis), targets, np.arange(50), 1.0)
    centred, weights = basis - basis.mean(axis=0), np.eye(len(_RIDGES))[[2, 7]]
    found = _Ridge(plain, basis, np.eye(3)).amounts(weights)
    for column, ridge in enumerate(_RIDGES[[2, 7, 7]]):
        expected = np.linalg.solve(centred.T @ centred + ridge * np.eye(6), centred.T @ targets)
        assert_allclose(found[:, column], expected[:, column])


def test_a_missing_variable_costs_just_what_fitting_without_it_does():
    alone = cheap(FIRST[["temperature"]]).predict(LATER[["temperature"]], return_std=True)
    assert_allclose(fitted().predict(LATER[["temperature"]], return_std=True), alone)
    holed = LATER.assign(wind_speed=LATER.wind_speed.where(LATER.time.dt.day != 20))
    mean, whole = fitted().predict(holed), fitted().predict(LATER)
    assert_allclose(mean.sel(time="2023-07-20"), alone[0].sel(time="2023-07-20"))
    assert_allclose(
        mean.sel(time=slice("2023-07-22", None)), whole.sel(time=slice("2023-07-22", None))
    )


def test_holes_in_the_temperature_are_filled_with_a_wider_sigma_or_left():
    holed = LATER.copy(deep=True)
    holed.temperature[100:108] = holed.temperature[300:372] = np.nan
    (mean, std), (whole, whole_std) = (fitted().predict(one, True) for one in (holed, LATER))
    assert_array_equal(np.flatnonzero(mean.isnull().any("station")), np.arange(300, 372))
    assert (std[102:106] > 1.5 * whole_std[102:106]).all()
    assert (np.abs(mean - TRUTH)[100:108] < 3 * std[100:108]).all()
    assert_allclose(mean[420:], whole[420:])
    maps = fitted().reconstruct(holed, target=fitted().domain_.make_grid(1.0))
    assert_array_equal(maps["mean"].isnull().all(("y", "x")), mean.isnull().all("station"))


def test_one_day_one_hour_any_order_and_other_steps_give_nearly_the_same():
    whole = fitted().predict(LATER)
    assert_allclose(fitted().predict(LATER.isel(time=slice(None, None, -1)))[::-1], whole)
    assert rmse(fitted().predict(LATER.sel(time="2023-07-20")), whole.sel(time="2023-07-20")) < 0.2
    assert rmse(fitted().predict(LATER.isel(time=200)), whole[200]) < 0.5
    assert rmse(fitted().predict(LATER.isel(time=slice(0, None, 3))), whole[::3]) < 0.1
    fine = LATER.resample(time="10min").interpolate().assign_attrs(ZONE)
    assert rmse(fitted().predict(fine)[::6], whole) < 0.15


def test_a_long_record_gives_what_its_parts_give():
    long = weather("2020-01-01", 450, seed=2)
    part = slice("2020-07-10", "2020-07-30")  # across the first cut
    around = fitted().predict(long.sel(time=slice("2020-06-20", "2020-08-20"))).sel(time=part)
    assert_allclose(fitted().predict(long).sel(time=part), around)


def test_other_units_zones_and_forms_give_the_same():
    expected = fitted().predict(LATER).values
    kelvin = LATER.assign(temperature=(LATER.temperature + 273.15).assign_attrs(units="K"))
    table = LATER.to_dataframe().tz_localize("UTC").tz_convert("Asia/Tokyo")
    for form in (kelvin, table):
        assert_allclose(fitted().predict(form), expected)
    fahrenheit = cheap(seen=(SEEN * 1.8 + 32).assign_attrs(SEEN.attrs, units="degF"))
    assert_allclose(fahrenheit.predict(LATER), expected * 1.8 + 32, atol=0.02)
    with pytest.warns(sf.DataWarning, match="other units"):
        fitted().predict(LATER.assign(temperature=("time", LATER.temperature.values + 273)))


def test_bare_local_stamps_are_recognised_and_a_shift_is_pointed_out():
    def bare(record, hours):
        times = record.time.values + np.timedelta64(hours, "h")
        return xr.Dataset({name: ("time", record[name].values) for name in record}, {"time": times})

    with pytest.warns(sf.DataWarning, match="taken as local time in Europe/Zurich, which fits"):
        model = cheap(bare(FIRST, 2))
    assert_allclose(model.predict(bare(LATER, 2)), fitted().predict(LATER))
    assert_allclose(model.predict(LATER), fitted().predict(LATER))
    with pytest.warns(sf.DataWarning, match="weather of 1 hour later"):
        cheap(bare(FIRST, 1).assign_attrs(ZONE))


def test_unseen_seasons_and_weather_are_marked_and_wider():
    usual = fitted().predict(LATER, return_std=True)[1]
    winter = LATER.assign_coords(time=LATER.time + pd.Timedelta("170D"))
    hot = LATER.assign(temperature=3 * LATER.temperature - 25)
    assert usual.unseen.mean() < 0.1
    for record in (winter, hot):
        std = fitted().predict(record, return_std=True)[1]
        assert std.unseen.mean() > 0.9 and std.mean() > 1.3 * usual.mean()


@pytest.mark.parametrize("statistic", ["min", "max", "mean"])
def test_daily_readings_follow_the_right_statistic_of_hourly_weather(statistic):
    def daily(record):
        table = record.to_pandas().tz_localize("UTC").tz_convert("Europe/Zurich")
        return table.resample("1D").agg(statistic).iloc[1:-1].tz_localize(None)

    model = cheap(seen=daily(SEEN))
    mean = model.predict(LATER)
    assert model._statistic == statistic and mean.sizes["time"] == 26
    assert rmse(mean[1:-1], daily(TRUTH)) < 0.6
    if statistic != "mean":
        assert sf.count_days(model, LATER, 20, of=statistic).n_days > 20
        with pytest.raises(ValueError, match=f"fitted on daily {statistic}ima"):
            sf.count_days(model, LATER, 20, of={"min": "max", "max": "min"}[statistic])


def test_plain_arrays_work_with_scikit_learn():
    rng = np.random.default_rng(0)
    X = rng.normal([20, 0], [4, 1], (150, 2))
    Y = X[:, :1] + np.outer(np.tanh(X[:, 1]), [1.0, 2, 3]) + rng.normal(0, 0.1, (150, 3))
    model = sf.Downscaler(sf.IDW())
    assert (cross_val_score(model, X, Y, cv=3) > -0.12).all()
    assert clone(model).fit(X, Y[:, 2]).predict(X[:7]).shape == (7,)
    mean = model.fit(X, Y).predict(X)
    assert_allclose(model.predict(X[::-1])[::-1], mean)
    assert model.reconstruct(X[:4])["mean"].shape == (4, 3)
    live = np.where([True, False, False], Y, np.nan)
    assert_allclose(model.predict(X, readings=live)[:, 0], Y[:, 0])


def test_live_readings_help_and_useless_weather_does_no_harm():
    live, others = TRUTH[:, :3].copy(), TRUTH[:, 3:]
    live[50:60] = np.nan
    mean, std = fitted().predict(LATER, True, readings=live[:, ::-1])
    without = fitted().predict(LATER)
    assert_allclose(mean[:50, :3], live[:50])
    assert (std[:50, :3] == 0).all()
    assert_allclose(mean[50:60], without[50:60])
    assert rmse(mean[:, 3:], others) < 0.9 * rmse(without[:, 3:], others)
    assert 0.85 < sf.metrics.coverage(others, mean[:, 3:], std[:, 3:], 0.9) < 0.97
    useless = quick().fit(weather(seed=7), SEEN)
    found = useless.predict(weather("2023-07-11", 25, seed=8), readings=TRUTH[:, :3])[:, 3:]
    alone = useless.estimator_.reconstruct(TRUTH[:, :3])["mean"][:, 3:]
    assert rmse(found, others) < 1.03 * rmse(alone, others)


def test_days_without_any_logger_are_filled_from_the_weather():
    record = TRUTH.copy()
    record[200:320] = record[400:402, 0] = np.nan
    filled = fitted().fill_gaps(LATER, record.dropna("time", how="all"))
    assert_array_equal(filled["mean"].values[record.notnull()], record.values[record.notnull()])
    assert_array_equal(filled["filled"], record.isnull())
    gap = filled.isel(time=slice(200, 320))
    assert rmse(gap["mean"], TRUTH[200:320]) < 1.3 * NOISE
    assert 0.8 < sf.metrics.coverage(TRUTH[200:320], gap["mean"], gap["std"], 0.9) <= 1
    assert fitted().fill_gaps(LATER, record, "6h")["mean"][200:320].isnull().all()


@pytest.mark.parametrize("estimator", [sf.EmpiricalGaussian(n_regimes=1), sf.OrdinaryKriging()])
def test_sigma_is_carried_between_the_sites_and_samples_have_it(estimator):
    model, some = sf.Downscaler(estimator).fit(FIRST, SEEN[:, :9]), LATER.isel(time=slice(30, 33))
    places = sf.Domain.from_field(SEEN)
    mean, std = model.predict(LATER, True, target=places)
    assert_allclose([mean[:, :9], std[:, :9]], model.predict(LATER, True), atol=1e-3)
    assert 0.82 < sf.metrics.coverage(TRUTH[:, 9:], mean[:, 9:], std[:, 9:], 0.9) <= 1
    mean, std = (one.values for one in model.predict(some, True, target=places))
    draws = (model.sample(some, 4000, target=places) - mean) / std
    assert_allclose([draws.mean(axis=0) + 1, draws.std(axis=0)], 1, atol=0.08)
    assert np.corrcoef(draws[:, 0, 0], draws[:, 1, 0])[0, 1] == pytest.approx(0.8, abs=0.12)
    assert np.corrcoef(draws[:, 0, 0], draws[:, 0, 1])[0, 1] == pytest.approx(0.5, abs=0.2)


@pytest.mark.parametrize("is_real", [True, False])
def test_a_fine_grid_is_followed_between_the_sites_only_if_they_bear_it_out(is_real):
    rng = np.random.default_rng(0)
    axes = {"lat": 46.9 + 0.005 * np.arange(10), "lon": 7.4 + 0.007 * np.arange(10)}
    streets = xr.DataArray(rng.normal(0, 1, (10, 10)), axes)
    grid = (FIRST.temperature + streets).isel(time=slice(400)).assign_attrs(ZONE)
    real = grid - streets * (not is_real) + rng.normal(0, 0.2, grid.shape)
    sites = real.stack(station=("lat", "lon")).reset_index("station")[:, rng.permutation(100)[:30]]
    model = quick().fit(grid, sites.assign_coords(station=np.arange(30)).assign_attrs(ZONE))
    assert model.detail_weight_ == pytest.approx(float(is_real), abs=0.1)
    maps = model.reconstruct(grid.chunk(time=100), target=sf.Domain.from_field(grid))
    assert maps["mean"].chunks and rmse(maps["mean"], real) < 0.3
    point = model.predict(grid.mean(("lat", "lon")).assign_attrs(ZONE))
    assert rmse(point, sites) < 0.3


def forecast(errors, dim, labels):
    some = LATER.isel(time=slice(errors.shape[1]))
    return some.assign(
        temperature=some.temperature + xr.DataArray(errors, {dim: labels, "time": some.time})
    )


def test_members_widen_sigma_by_their_variance():
    errors = np.outer([-1.0, 0, 1], np.linspace(0, 2, 72))
    mean, std = fitted().predict(forecast(errors, "member", [1, 2, 3]), True)
    plain, plain_std = fitted().predict(LATER.isel(time=slice(72)), True)
    assert_allclose(mean, plain)
    assert_allclose((std**2 - plain_std**2)[:, 0], errors.var(axis=0, ddof=1), atol=1e-9)
    assert "members" in mean.attrs["forecast_error"]
    errors[[0, 2], 36:] = np.nan
    assert (fitted().predict(forecast(errors, "member", [1, 2, 3]), True)[1][36:] > 0.95).all()


def test_earlier_runs_show_a_forecasts_error_and_a_lone_run_says_that_it_is_left_out():
    runs = LATER.time.values[:480:12]
    leads = (LATER.time.values[:560] - runs[:, None]) / np.timedelta64(1, "D")
    errors = np.random.default_rng(0).normal(size=(40, 1)) * np.where(
        (leads >= 0) & (leads <= 4), leads, np.nan
    )
    record = forecast(errors, "run", runs)
    std = fitted().predict(record, True)[1]
    assert std.attrs["forecast_error"] == "counted from earlier runs"
    assert_allclose(std[-1], leads[-1, -1], rtol=0.3)
    assert std[:400].mean() < 0.6
    with pytest.warns(sf.DataWarning, match="intervals leave that out"):
        maps = fitted().reconstruct(record.isel(run=-1).dropna("time"))
    assert maps.attrs["forecast_error"] == "left out"


def test_a_model_fitted_on_forecasts_knows_their_error_only_at_their_leads():
    past = FIRST.assign_coords(run=FIRST.time.dt.floor("1D"))
    model, run = cheap(past), LATER.assign_coords(run=LATER.time[0].values)
    assert "fitted on" in model.predict(run.isel(time=slice(24))).attrs["forecast_error"]
    with pytest.warns(sf.DataWarning, match="leave that out"):
        model.predict(run.isel(time=slice(96)))


def test_it_is_stored_whole(tmp_path):
    grid, frozen = fitted().domain_.make_grid(1.0), FrozenEstimator(fitted().estimator_)
    model = sf.Downscaler(frozen).fit(FIRST, SEEN[:, ::-1])
    assert model.estimator_ is fitted().estimator_
    sf.save(model, tmp_path / "model", target=grid)
    loaded, some = sf.load(tmp_path / "model"), LATER.isel(time=slice(50))
    for copy in (loaded, pickle.loads(pickle.dumps(model))):
        for record in (some, some[["temperature"]]):
            expected = fitted().reconstruct(record, 25, target=grid, readings=TRUTH[:, :2])
            xr.testing.assert_allclose(
                copy.reconstruct(record, 25, target=grid, readings=TRUTH[:, :2]), expected
            )
    assert loaded.target_.n_nodes == grid.n_nodes and loaded.variables_ == [
        "temperature",
        "wind_speed",
    ]


def test_one_site_with_an_unfitted_estimator_is_stored(tmp_path):
    model = cheap(seen=SEEN[:, 0])
    sf.save(model, tmp_path / "model")
    loaded = sf.load(tmp_path / "model")
    assert repr(loaded) == repr(model) and rmse(loaded.predict(LATER)[:, 0], TRUTH[:, 0]) < 0.4


def test_live_readings_within_the_hour_are_kept_as_they_are():
    fine = LATER.isel(time=slice(48)).resample(time="10min").interpolate().assign_attrs(ZONE)
    live = readings(fine)[:, :2]
    assert_allclose(fitted().predict(fine, readings=live)[:, :2], live)


def test_sites_with_few_readings_are_less_sure():
    seen = SEEN.copy()
    seen[30:, 0] = seen[:, 1] = np.nan
    std = cheap(seen=seen).predict(LATER, True)[1].mean("time")
    assert std[1] > std[0] > std[2:].mean() and len(std) == N_SITES


@pytest.mark.parametrize(
    ("record", "message"),
    [
        (LATER, "share 0 times.*from 2023-06-01 to 2023-07-10"),
        (FIRST.rename(temperature="t2m"), "no variable 'temperature'"),
        (FIRST.isel(time=slice(0, None, 24)), "course of a day"),
        (FIRST.isel(time=[0, 1, 1]), "repeated"),
        (FIRST.assign_coords(lon=46.9, lat=7.4), "km from the nearest site"),
        (FIRST.temperature.values[:99], "99 rows of weather"),
        (FIRST.where(FIRST.temperature < 28, np.inf), "infinity"),
    ],
)
def test_weather_that_does_not_fit_is_refused(record, message):
    with pytest.raises(ValueError, match=message):
        cheap(record)


def test_lows_from_six_hourly_weather_have_intervals_that_allow_for_the_hours_between():
    coarse = LATER.isel(time=slice(5, None, 6))  # the lowest, at 02:00, falls between two values
    times = LATER.indexes["time"][5:-6]
    mean, std = (getattr(fitted().project(coarse).outlook(times), n) for n in ("mean", "std"))
    inside = abs(mean - TRUTH.values[5:-6]) < 1.645 * std
    assert inside[times.hour == 2].mean() > 0.85
    assert std[times.hour == 5].mean() < 0.7 * std[times.hour == 2].mean()
