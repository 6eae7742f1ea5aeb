"""Real sensors on a gridded history."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

import sparsefield as sf
from sparsefield.covariance.sensors._evidence import memory_of
from tests.helpers import MODELS, Average, as_stations, make_field
from tests.releases.pinning import DATA

pytestmark = pytest.mark.filterwarnings("error::sparsefield.DataWarning")
NODES = np.arange(1, 48, 3)
LATER = make_field(90, seed=1)
TRUTH = LATER.values.reshape(90, -1)
OFFSETS = np.random.default_rng(0).normal(0, 1.5, len(NODES))


def real(field=LATER, nodes=NODES, offsets=OFFSETS, noise=0.2, seed=0):
    stations = as_stations(field, nodes)
    stations["station"] = [f"s{column}" for column in range(len(nodes))]
    errors = np.random.default_rng(seed).normal(offsets, noise, stations.shape)
    return stations.copy(data=stations.values + errors)


def hourly(days=12, seed=2):
    field = make_field(24 * days, seed=seed)
    return field.assign_coords(time=pd.date_range("2024-07-01", periods=24 * days, freq="h"))


def rmse(mean, truth=TRUTH):
    return np.sqrt(np.mean((mean - truth) ** 2))


@pytest.fixture(params=[*MODELS, "own"])
def any_model(request, fitted, field):
    return Average().fit(field) if request.param == "own" else fitted(request.param)


@pytest.fixture(scope="module")
def gaussian(field):
    return sf.EmpiricalGaussian(n_regimes=1).fit(field)


@pytest.fixture(scope="module")
def adapted(gaussian):
    return gaussian.adapt(real()[:30], LATER)


def test_every_model_learns_the_offsets_and_the_old_one_stays(any_model):
    readings, before = real(), pickle.dumps(any_model.predict(TRUTH[:3, NODES], NODES, True))
    for grid, tolerance in ((LATER, 0.15), (None, 0.8)):
        model = any_model.adapt(readings[:30], grid)
        table = model.offsets_
        assert type(model) is type(any_model) and table.node.tolist() == NODES.tolist()
        assert np.abs(table.offset - OFFSETS).max() < tolerance
        assert np.abs((table.offset - OFFSETS) / table.offset_std).max() < 3.5
        assert 0.1 < table.noise_std.median() < 0.35
        mean, std = model.predict(readings[30:33], return_std=True)
        clean = any_model.predict(TRUTH[30:33, NODES], NODES)
        assert rmse(mean, clean) < tolerance + 0.1 and (std[:, NODES] > 0.05).all()
    assert pickle.dumps(any_model.predict(TRUTH[:3, NODES], NODES, True)) == before
    with pytest.raises(NotFittedError, match="Call adapt"):
        _ = any_model.offsets_


def test_offsets_with_the_grid_are_the_mean_departures(adapted):
    departures = real().values[:30] - TRUTH[:30, NODES]
    table = adapted.offsets_
    assert_allclose(table.offset, departures.mean(axis=0), atol=0.02)
    assert_allclose(table.offset_std, 0.2 / np.sqrt(30), rtol=0.5)
    assert (table.daily_range == 0).all() and table.weather_std.max() < 0.05


def test_a_short_record_is_shrunk_and_a_longer_one_gains(gaussian):
    sizes, doubts = [], []
    for days in (3, 10, 80):
        tables = [
            gaussian.adapt(real(offsets=0.0, noise=1.0, seed=seed)[:days], LATER).offsets_
            for seed in range(4)
        ]
        sizes.append(np.sqrt(np.mean([table.offset**2 for table in tables])))
        doubts.append(np.mean([table.offset_std for table in tables]))
        assert sizes[-1] < 0.6 / np.sqrt(days)  # the plain means would have 1 / sqrt(days)
    assert doubts[0] > doubts[1] > doubts[2]


@pytest.mark.parametrize("grid", [LATER, None])
@pytest.mark.parametrize("days", [4, 40])
def test_intervals_hold_over_many_networks(gaussian, field, grid, days):
    told = sf.EmpiricalGaussian(n_regimes=1, noise_std=0.2).fit(field)
    best = sf.metrics.coverage(TRUTH[40:], *told.predict(real(offsets=0.0)[40:], NODES, True), 0.9)
    held = []
    for seed in range(15):
        offsets = np.random.default_rng([seed, 1]).normal(0, 1.5, len(NODES))
        readings = real(offsets=offsets, seed=seed)
        mean, std = gaussian.adapt(readings[:days], grid).predict(readings[40:], return_std=True)
        held.append(sf.metrics.coverage(TRUTH[40:], mean, std, 0.9))
    assert best - 0.02 < np.mean(held) < 0.96


def test_sigma_of_an_own_model_gains_exactly_what_the_sensors_errors_do_to_its_mean(field):
    own = Average().fit(field)
    model = own.adapt(real()[:30])
    errors = model._sensors.errors
    covariance = errors.shared @ errors.shared.T + np.diag(errors.own + errors.noise_variance)
    readings = real().values[:2].copy()
    readings[1, 5:] = np.nan
    std = model.predict(readings, NODES, True)[1]
    for row, count in enumerate((len(NODES), 5)):
        assert_allclose(std[row, 0] ** 2, own.spread_**2 + covariance[:count, :count].mean())


def test_sensors_that_are_exact_lose_nothing(gaussian):
    clean = real(offsets=0.0, noise=0.0)
    plain = rmse(gaussian.predict(clean.values, NODES))
    assert rmse(gaussian.adapt(clean[:30], LATER).predict(clean)) < 1.001 * plain
    assert rmse(gaussian.adapt(clean[:30]).predict(clean)) < 1.15 * plain


def test_noise_that_all_share_is_seen_with_the_grid_and_widens_sigma(gaussian, adapted):
    readings = real(offsets=OFFSETS + np.random.default_rng(5).normal(0, 1.0, (90, 1)))
    model = gaussian.adapt(readings[:60], LATER)
    assert_allclose(model.offsets_.noise_std, 1.0, rtol=0.25)
    assert 0.82 < sf.metrics.coverage(TRUTH, *model.predict(readings, None, True), 0.9) < 0.96
    draws = model.sample(readings[:2], n=2000).mean(axis=2)
    assert draws.std() > 0.8 and abs(np.corrcoef(draws.T)[0, 1]) < 0.2
    assert not adapted._sensors.errors.shared_noise.size


def test_an_offset_that_all_share_is_found_with_the_grid(gaussian):
    table = gaussian.adapt(real(offsets=3.0)[:5], LATER).offsets_
    assert_allclose(table.offset, 3.0, atol=0.2)


@pytest.mark.parametrize("has_grid", [True, False])
def test_offsets_follow_the_hour_on_the_clock_that_was_learned(has_grid):
    field, history = hourly(), hourly(seed=3)
    sun = np.cos(2 * np.pi * (field.time.dt.hour.values[:, None] - 14) / 24)
    readings = real(field, offsets=OFFSETS + 2 * sun * (NODES == 22))
    readings = readings.assign_attrs(timezone="UTC", clock="UTC")
    model = (
        sf.EmpiricalGaussian(n_regimes=1).fit(history).adapt(readings, field if has_grid else None)
    )
    sunny, others = model.offsets_.loc["s7"], model.offsets_.drop("s7")
    assert sunny.warmest_hour == 14 and sunny.daily_range == pytest.approx(4, abs=0.4)
    assert others.daily_range.max() < 0.5
    truth, mean = field.values.reshape(len(field), -1), model.predict(readings)
    assert np.std(mean[:, 22] - truth[:, 22]) < 0.3
    assert_allclose(model.predict(readings.assign_attrs(clock="Asia/Tokyo")), mean)
    lazy = model.reconstruct(readings.chunk(time=50))["mean"]
    assert lazy.chunks
    assert_allclose(lazy.values.reshape(mean.shape), mean)
    with pytest.warns(sf.DataWarning, match="no times of day"):
        undated, std = model.predict(readings.values, NODES, return_std=True)
    assert 0.8 < sf.metrics.coverage(truth[:, 22], undated[:, 22], std[:, 22], 0.9) <= 1


@pytest.fixture(scope="module")
def in_the_sun():
    field = hourly()
    field += 4 * np.cos(2 * np.pi * (field.time.dt.hour - 15) / 24)
    sun = np.maximum(np.cos(2 * np.pi * (field.time.dt.hour.values[:, None] - 12) / 24), 0)
    readings = real(field, offsets=OFFSETS + sun * np.linspace(0, 3, len(NODES))[NODES % 16])
    model = sf.EmpiricalGaussian(n_regimes=1).fit(field[:150])
    return model, field[150:], readings[150:].assign_attrs(timezone="UTC", clock="Europe/Zurich")


def test_sun_that_all_sensors_share_is_in_sigma_without_the_grid(in_the_sun):
    model, field, readings = in_the_sun
    maps = model.adapt(readings).reconstruct(readings)
    assert sf.metrics.coverage(field, maps["mean"], maps["std"], 0.9) > 0.75


def test_clocks_that_would_misplace_the_offsets_are_pointed_out(in_the_sun):
    model, field, readings = in_the_sun
    with pytest.warns(sf.DataWarning, match="grid of 2 hours earlier"):
        model.adapt(readings.assign_coords(time=readings.time + pd.Timedelta("2h")), field)
    adapted = model.adapt(readings, field)
    with pytest.warns(sf.DataWarning, match="no time zone"):
        adapted.predict(pd.DataFrame(readings.values, readings.time, readings.station))
    means, truth = (data[18:].resample(time="1D").mean() for data in (readings, field))
    with pytest.warns(sf.DataWarning, match="no times of day"):
        assert abs((adapted.reconstruct(means)["mean"].values - truth.values).mean()) < 0.1


def test_bare_readings_are_in_the_units_that_were_adapted_on(gaussian, adapted):
    bare = real().values * 1.8 + 32
    model = gaussian.adapt(bare[:30], LATER[:30], S=NODES, units="degF")
    assert_allclose(model.predict(bare), adapted.predict(real()), atol=2e-3)
    with pytest.warns(sf.DataWarning, match="no longer read as they did"):
        adapted.predict(real(offsets=-2 * OFFSETS))


def test_sensors_with_new_names_on_a_station_history_go_by_name(field):
    model = sf.EmpiricalGaussian(n_regimes=1).fit(as_stations(field))
    readings = real().assign_coords(station=[f"L{node}" for node in NODES])
    model = model.adapt(readings)
    assert_allclose(model.predict(readings[:, ::-1]), model.reconstruct(readings)["mean"])


def test_a_stuck_sensor_teaches_nothing(gaussian):
    readings = real()
    readings[:, 2] = 21.0
    with pytest.warns(sf.DataWarning, match="nothing is learned of s2"):
        assert "s2" not in gaussian.adapt(readings).offsets_.index


def test_offsets_follow_the_weather_and_stay_within_what_was_seen(gaussian):
    warmth = TRUTH.mean(axis=1, keepdims=True) - TRUTH.mean()
    readings = real(offsets=OFFSETS + 0.3 * warmth * (NODES == 22))
    model = gaussian.adapt(readings[:60], LATER)
    assert model.offsets_.weather_std["s7"] == pytest.approx(0.3 * warmth[:60].std(), rel=0.15)
    assert rmse(model.predict(readings[60:])[:, 22], TRUTH[60:, 22]) < 0.3
    hot, hotter = (model.read_array(readings[0] + extra, None)[0].values for extra in (20, 30))
    assert_allclose(hotter - hot, 10)


def test_gaps_faults_and_a_grid_for_some_days_do_not_bias_the_offsets(gaussian):
    readings = real()
    warm_days = TRUTH.mean(axis=1) > 20
    readings[warm_days, 0], readings[:, 1], readings[5, 2], readings[9] = (
        np.nan,
        np.nan,
        -9999,
        np.nan,
    )
    for grid, tolerance in ((LATER, 0.15), (LATER[:3], 0.3), (None, 0.8)):
        table = gaussian.adapt(readings, grid).offsets_
        assert "s1" not in table.index and table.n_readings["s0"] < 60
        assert np.abs(table.offset - np.delete(OFFSETS, 1)).max() < tolerance
        assert table.noise_std.max() < 0.4


def test_the_order_units_and_form_of_the_readings_do_not_matter(gaussian, adapted):
    readings, rng = real(), np.random.default_rng(0)
    expected = adapted.predict(readings.values, NODES, True)
    shuffled = readings[rng.permutation(30), rng.permutation(len(NODES))]
    noon = LATER.assign_coords(time=LATER.time + pd.Timedelta("12h"))[::-1]
    kelvin = (noon + 273.15).assign_attrs(units="K")
    models = [
        gaussian.adapt((shuffled * 1.8 + 32).assign_attrs(units="degF"), kelvin),
        gaussian.adapt(readings.values[:30], TRUTH[:30], S=NODES),
    ]
    for model in models:
        assert_allclose(model.predict(readings, return_std=True), expected, atol=2e-3)
    table = readings.to_pandas()
    for form in (readings.values, table, table.iloc[:, ::-1], readings.T):
        assert_allclose(adapted.predict(form, return_std=True), expected)
    now = pd.DataFrame({"lon": readings.lon, "lat": readings.lat, "t": readings[0]})[::-1]
    for form in (now.reset_index(drop=True), table.iloc[0]):
        assert_allclose(adapted.reconstruct(form)["mean"].values.ravel(), expected[0][0])
    whole = np.full(TRUTH.shape, np.nan)
    whole[:, NODES] = readings
    assert_allclose(adapted.transform(whole), np.where(np.isnan(whole), expected[0], whole))


def test_two_sensors_in_one_cell_are_two_sensors(any_model):
    nodes, offsets = np.r_[NODES, NODES[0]], np.r_[OFFSETS, OFFSETS[0] + 3]
    readings = real(nodes=nodes, offsets=offsets, noise=0.05)
    model = any_model.adapt(readings[:20], LATER)
    assert_allclose(model.offsets_.offset, offsets, atol=0.1)
    both = model.predict(readings[:2].values, nodes)
    for kept in (readings[:2, 1:], readings[:2, :-1], readings[:2, ::-1]):
        assert_allclose(model.predict(kept)[:, NODES[0]], both[:, NODES[0]], atol=0.15)
    with pytest.warns(sf.DataWarning, match="1 sensor is not among"):
        model.predict(readings[:2, :-1].values, NODES)  # either of the two


@pytest.mark.parametrize("node", [0, NODES[3]])
def test_a_sensor_that_was_not_met_gets_the_others_spread(adapted, node):
    readings = real(nodes=np.r_[NODES, node], offsets=np.r_[OFFSETS, 3.0])
    with pytest.warns(sf.DataWarning, match="not among those .* adapted to: s16"):
        batch = adapted.read_array(readings, None)[0]
        mean = adapted.predict(readings)
    assert np.sqrt(batch.noise_variance[-1]) == pytest.approx(OFFSETS.std(), rel=0.35)
    assert rmse(mean) < 1.2 * rmse(adapted.predict(real()))


def test_a_sensor_that_moved_is_another(adapted):
    with pytest.warns(sf.DataWarning, match="adapted to: s0"):
        adapted.predict(real(nodes=np.r_[0, NODES[1:]]))


@pytest.mark.parametrize("on_target", [False, True])
def test_samples_have_the_predicted_moments_and_share_the_error_that_lasts(gaussian, on_target):
    model, readings = gaussian.adapt(real(offsets=2 * OFFSETS, noise=1.0)[:5]), real()[:2]
    target = gaussian.domain_.make_grid(1.5) if on_target else None
    mean, std = model.predict(readings, return_std=True, target=target)
    draws = model.sample(readings, n=4000, target=target)
    assert_allclose((draws.mean(axis=0) - mean) / std, 0, atol=0.08)
    assert_allclose(draws.std(axis=0), std, rtol=0.1)
    assert np.corrcoef(draws.mean(axis=2).T)[0, 1] > 0.5


def test_the_gnns_components_still_sum_to_sigma(fitted):
    for name in ("gnn", "paper"):
        model, readings = fitted(name).adapt(real()[:10]), real()[:2]
        _, aleatoric, epistemic = model.predict_components(readings)
        assert_allclose(np.hypot(aleatoric, epistemic), model.predict(readings, None, True)[1])
        assert (epistemic > 0).all()


@pytest.mark.parametrize("name", ["gaussian", "idw", "own"])
def test_gaps_are_filled_with_what_each_sensor_would_have_read(fitted, field, name):
    readings = real()
    model = (Average().fit(field) if name == "own" else fitted(name)).adapt(readings[:30], LATER)
    hidden = np.random.default_rng(0).random(readings.shape) < 0.1
    record = model.fill_gaps(readings.where(~hidden))
    assert_array_equal(record["mean"].values[~hidden], readings.values[~hidden])
    errors = (record["mean"] - readings).values[hidden]
    assert np.sqrt(np.mean(errors**2)) < 0.8
    assert 0.78 < np.mean(np.abs(errors) < 1.645 * record["std"].values[hidden]) < 0.98


def test_only_new_faults_are_flagged_and_in_the_sensors_own_values(adapted):
    readings = real()
    assert len(sf.check_sensors(adapted, readings)) < 3
    sound = float(readings[50, 4])
    readings[50, 4] += 6
    flags = sf.check_sensors(adapted, readings).sort_values("residual").iloc[-1]
    assert (flags.station, flags.reading) == ("s4", pytest.approx(sound + 6))
    assert flags.expected == pytest.approx(sound, abs=1)


def test_totals_take_raw_readings_and_allow_for_the_error_that_lasts(gaussian, adapted):
    counts = sf.count_days(adapted, real(), above=20, of="max")["count"]
    assert np.abs(counts - (LATER > 20).sum("time")).max() < 5
    held, area_held = [], []
    everywhere = shapely.box(7.39, 46.89, 7.5, 46.95)
    for seed in range(15):
        offsets = np.random.default_rng([seed, 2]).normal(0, 1.5, len(NODES))
        readings = real(offsets=offsets, noise=0.5, seed=seed)
        mean, truth = sf.mean_temperature(gaussian.adapt(readings), readings), LATER.mean("time")
        held.append(((mean.low < truth) & (truth < mean.high)).mean())
        area = sf.summarize_areas(mean, everywhere).iloc[0]
        area_held.append(area.low < truth.mean() < area.high)
    assert np.mean(held) > 0.8 and np.mean(area_held) > 0.75


def test_an_adapted_model_is_stored_whole_and_a_refit_forgets(any_model, field, tmp_path):
    model, readings = any_model.adapt(real()[:30]), real()[:2]
    copies = [pickle.loads(pickle.dumps(model))]
    if not isinstance(model, Average):
        sf.save(model, tmp_path / "model")
        copies.append(sf.load(tmp_path / "model"))
    for copy in copies:
        pd.testing.assert_frame_equal(copy.offsets_, model.offsets_)
        assert_array_equal(copy.predict(readings, None, True), model.predict(readings, None, True))
    assert not hasattr(clone(model), "offsets_")
    if isinstance(model, sf.IDW):
        assert not hasattr(model.fit(field), "offsets_") and hasattr(copies[0], "offsets_")


@pytest.mark.parametrize("name", ["idw", "gaussian", "paper"])
def test_models_of_earlier_formats_adapt(name):
    model = sf.load(DATA / "format-1" / f"{name}.sparsefield")
    usual = model.predict(np.full(model.n_features_in_, np.nan))[:10]
    readings = np.random.default_rng(0).normal(usual + OFFSETS[:10], 0.2, (30, 10))
    table = model.adapt(readings, S=np.arange(10)).offsets_
    assert np.corrcoef(table.offset, OFFSETS[:10])[0, 1] > 0.95


def test_a_model_that_was_not_adapted_warns_but_never_of_the_grids_own_values(any_model):
    with pytest.warns(sf.DataWarning, match="readings to adapt"):
        any_model.predict(real().values[:30], NODES)
    rng = np.random.default_rng(0)
    for size in (5, 8, 16, 30):
        for length in (1, 1, 1, 4, 30, 90):
            nodes, first = rng.choice(48, size, replace=False), rng.integers(91 - length)
            any_model.doubt(any_model.read_array(TRUTH[first : first + length, nodes], nodes)[0])


def test_every_door_warns_unless_the_noise_was_stated(gaussian, field):
    readings = real()
    calls = [
        lambda: gaussian.reconstruct(readings),
        lambda: gaussian.sample(readings.values, NODES, 2),
        lambda: gaussian.fill_gaps(readings),
        lambda: sf.count_days(gaussian, readings, 20),
    ]
    for call in calls:
        with pytest.warns(sf.DataWarning, match="readings to adapt"):
            call()
    sf.EmpiricalGaussian(n_regimes=1, noise_std=1.5).fit(field).reconstruct(readings)


@pytest.mark.parametrize(
    ("readings", "grid", "message"),
    [
        (real()[0], None, "1 snapshot, too few"),
        (real() * np.nan, None, "0 snapshots, too few"),
        (real()[:10], LATER[20:], "no value at any reading's time"),
        (real()[:10], TRUTH, "10 snapshots of readings and 90 of the grid"),
        (real()[:10], LATER[:, :3], "lat"),
        (real()[:10], hourly(2), "Give both as days"),
        (real(hourly(2)), None, "history is daily"),
        (real().assign_coords(station=["a"] * len(NODES)), None, "name of its own"),
        (real().where(real() < 28, np.inf), None, "infinity"),
    ],
)
def test_what_would_teach_wrong_offsets_is_refused(gaussian, readings, grid, message):
    with pytest.raises(ValueError, match=message):
        gaussian.adapt(readings, grid)


def test_a_grid_in_another_calendar_is_paired_by_date(gaussian, adapted):
    days = xr.date_range("2023-11-15", periods=30, calendar="noleap", use_cftime=True)
    model = gaussian.adapt(real()[:30], LATER[:30].assign_coords(time=days))
    assert_allclose(model.offsets_.offset, adapted.offsets_.offset)


@pytest.mark.parametrize("size", [1, 2, 3])
@pytest.mark.parametrize("days", [2, 30])
def test_the_smallest_networks_and_records_give_finite_maps(gaussian, size, days):
    readings = real()[:days, :size]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for grid in (LATER, None):
            assert np.isfinite(gaussian.adapt(readings, grid).predict(readings, None, True)).all()


@pytest.mark.parametrize("correlation", [0.0, 0.5, 0.9])
def test_memory_is_that_of_an_autoregression(correlation):
    series = lfilter([1], [1, -correlation], np.random.default_rng(0).normal(size=(600, 40)), 0)
    expected = (1 + correlation) / (1 - correlation)
    assert memory_of(series - series.mean(axis=0)) == pytest.approx(expected, rel=0.2)
