"""Maps between the stations: against brute force, known truths and awkward networks."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

import sparsefield as sf
from sparsefield.covariance import complete_history, fit_places
from sparsefield.covariance.places import _target_weights

N = 60
KNOWN, UNSEEN = np.arange(N), np.arange(N, 260)


def town(n_places=260, n_snapshots=80, seed=0):
    """Green places are cool on calm nights, high ones always, and `dice` does nothing."""
    rng = np.random.default_rng(seed)
    xy = rng.uniform(0, 10, (n_places, 2))
    green, height, dice = rng.uniform(0, 1, (3, n_places))
    root = np.linalg.cholesky(np.exp(-cdist(xy, xy) / 4) + 0.1 * np.eye(n_places))
    calm = rng.uniform(0, 2, (n_snapshots, 1))
    values = rng.normal(20, 3, (n_snapshots, 1)) - 2 * calm * green - 1.5 * height
    values += 0.3 * rng.standard_normal(values.shape) @ root.T
    domain = sf.Domain.from_xy(*xy.T).with_covariates(green=green, height=300 * height, dice=dice)
    return values, domain


def only(domain, *names, **changed):
    result = domain.subset(np.arange(domain.n_nodes))
    result.covariates = {name: domain.covariates[name] for name in names}
    result.covariates |= {k: np.full(domain.n_nodes, v, dtype=float) for k, v in changed.items()}
    return result


def carry(places, values, target):
    return places.carry(values, np.zeros(values.shape), target)


def rmse(errors):
    return np.sqrt(np.mean(errors**2))


VALUES, EVERYWHERE = town()
HISTORY, TRUTH = VALUES[:, KNOWN], VALUES[:, UNSEEN]
STATIONS, CITY = EVERYWHERE.subset(KNOWN), EVERYWHERE.subset(UNSEEN)


@pytest.fixture(scope="module")
def model():
    return sf.EmpiricalGaussian(n_regimes=1, domain=STATIONS).fit(HISTORY)


def test_covariates_cut_the_error_and_intervals_hold_with_or_without_them(model):
    errors = []
    for target in (only(CITY), only(CITY, "green"), CITY):
        mean, std = model.predict(HISTORY, None, True, target=target)
        assert 0.85 < sf.metrics.coverage(TRUTH, mean, std, 0.9) < 0.95
        errors.append(rmse(mean - TRUTH))
    assert errors[2] < 0.6 * errors[1] < 0.45 * errors[0]


@pytest.mark.parametrize("names", [(), ("height",)])
def test_a_target_with_fewer_covariates_is_mapped_as_by_a_model_with_just_those(model, names):
    fewer, target = fit_places(HISTORY, only(STATIONS, *names)), only(CITY, *names)
    assert_allclose(carry(model.places_, HISTORY, target), carry(fewer, HISTORY, target))


def test_a_covariate_that_the_model_lacks_is_named(model):
    with pytest.raises(ValueError, match="'shade'"):
        model.predict(HISTORY, target=only(CITY, shade=1))


def test_columns_of_noise_cost_next_to_nothing(model):
    noise = np.random.default_rng(1).standard_normal((10, 260))
    noisy = EVERYWHERE.with_covariates(**{f"noise{i}": column for i, column in enumerate(noise)})
    mean = carry(fit_places(HISTORY, noisy.subset(KNOWN)), HISTORY, noisy.subset(UNSEEN))[0]
    assert rmse(mean - TRUTH) < 1.02 * rmse(model.predict(HISTORY, target=CITY) - TRUTH)


def test_the_effects_are_the_true_ones_and_vary_with_the_weather(model):
    table = model.covariate_effects()
    assert list(table.index) == ["green", "height", "dice"]
    assert list(table.dropped) == [False, False, True] and table.share.sum() == pytest.approx(1)
    slopes = table.effect / (table.high - table.low)
    assert_allclose(slopes, [-2, -1.5 / 300, 0], rtol=0.15)
    swing = table.effect_p95 - table.effect_p05
    assert swing["green"] > 2.5 > 5 * swing["height"]
    assert list(model.places_.contributions(only(CITY, "height")).index) == ["height"]
    assert fit_places(HISTORY, only(STATIONS)).contributions().empty


def test_an_effect_that_bends_is_followed():
    bend = 3 * np.abs(EVERYWHERE.covariates["dice"] - 0.5)
    values = VALUES + bend
    mean = carry(fit_places(values[:, KNOWN], STATIONS), values[:, KNOWN], CITY)[0]
    assert rmse(mean - values[:, UNSEEN]) < 0.6 * bend.std()


def test_beyond_the_stations_experience_effects_level_off_and_cells_are_marked(model):
    def at(**changed):
        target = only(CITY, *CITY.covariates, **changed)
        maps = model.predict(HISTORY, None, True, target=target)
        return maps[0].mean(), maps[1].mean(), model.places_.unfamiliar(target).mean()

    inside, outside, absurd = at(height=150), at(height=600), at(height=1e6)
    assert inside[0] - 2.6 < absurd[0] < outside[0] < inside[0] - 1
    assert absurd[1] > outside[1] > 1.5 * inside[1]
    assert inside[2] == 0 and outside[2] == 1 and at(height=150, dice=99)[2] == 0


def test_maps_carry_the_layer_of_unfamiliar_cells():
    def on_globe(domain):
        places = sf.Domain.from_lonlat(7 + domain.x / 76, 47 + domain.y / 111)
        return places.with_covariates(height=domain.covariates["height"])

    stations, target = on_globe(STATIONS), on_globe(only(CITY, height=[150, 600] * 100))
    model = sf.EmpiricalGaussian(n_regimes=1, domain=stations).fit(HISTORY[:30])
    table = pd.DataFrame({"lon": stations.lon, "lat": stations.lat, "value": HISTORY[0]})
    assert_array_equal(model.reconstruct(table, target=target)["unfamiliar"], [False, True] * 100)
    assert "unfamiliar" not in model.reconstruct(table, target=stations.make_grid(1))


def test_the_gnn_samples_other_places_through_its_prior(fitted):
    gnn = fitted("gnn")
    readings, target = ([20.0, 21.0], [0, 9]), gnn.domain_.make_grid(2)
    draws = gnn.sample(*readings, 3, target=target)
    assert_allclose(draws, gnn.prior_.sample(*readings, 3, target=target))
    with pytest.raises(ValueError, match="needs a prior"):
        fitted("paper").sample(*readings, target=target)


def test_a_mixture_that_no_station_has_is_unfamiliar():
    share = np.linspace(0, 1, N)
    twin = share + 0.1 * np.random.default_rng(0).standard_normal(N)
    places = fit_places(HISTORY + 20 * (share + twin), only(STATIONS, a=share, b=twin))
    target = only(CITY.subset(np.arange(2)), a=[0.9, 0.9], b=[0.9, 0.1])
    assert_array_equal(places.unfamiliar(target), [False, True])


def test_sigma_grows_away_from_the_stations(model):
    target = sf.Domain.from_xy([5, 12, 20], [5, 5, 5])
    assert (np.diff(model.predict(HISTORY[0], None, True, target=target)[1]) > 0).all()


def test_the_map_is_ordinary_kriging_with_the_stated_covariance():
    # Too few snapshots for patterns, and the cells of a grid, so that no node is odd.
    x, y = np.meshgrid(np.arange(6.0), np.arange(5.0))
    grid = sf.Domain.from_xy(x, y).with_covariates(green=STATIONS.covariates["green"][:30])
    values, target = HISTORY[:8, :30], only(CITY, "green")
    places = fit_places(values, grid)
    system = np.pad(places.covariance(grid, grid), (0, 1), constant_values=1)
    system[-1, -1] = 0
    right = np.pad(places.covariance(grid, target), ((0, 1), (0, 0)), constant_values=1)
    solved = np.linalg.solve(system, right)
    mean, std = carry(places, values, target)
    assert_allclose(mean, values @ solved[:-1], atol=1e-5)
    factors = std**2 / (places.variance(target) - (solved * right).sum(axis=0))
    assert_allclose(factors / factors[:, :1], 1, rtol=1e-4)
    assert 0.8 < factors.mean() < 1.2


def test_the_covariance_is_positive_definite_and_agrees_with_the_variance(model):
    covariance = model.places_.covariance(EVERYWHERE, EVERYWHERE)
    assert np.linalg.eigvalsh(covariance).min() > 0
    assert_allclose(covariance.diagonal(), model.places_.variance(EVERYWHERE))
    assert_allclose(covariance[np.ix_(KNOWN, UNSEEN)], model.places_.covariance(STATIONS, CITY))


def test_error_draws_have_the_correlation_of_the_kriging_error(model):
    places, rng = model.places_, np.random.default_rng(0)
    cross = places.covariance(STATIONS, CITY)
    left = places.covariance(CITY, CITY)
    left -= cross.T @ np.linalg.solve(places.covariance(STATIONS, STATIONS), cross)
    exact = left / np.sqrt(np.outer(left.diagonal(), left.diagonal()))
    draws = places.error_draws(CITY, 4000, rng)
    assert_allclose(draws.std(axis=0), 1, atol=0.05)
    assert exact[exact < 0.999].max() > 0.4 and abs(np.corrcoef(draws.T) - exact).max() < 0.15
    assert draws.mean(axis=1).var() == pytest.approx(exact.mean(), rel=0.3)


@pytest.mark.parametrize("sensors", [np.arange(5), KNOWN])
def test_samples_on_a_target_have_the_predicted_mean_and_sigma(model, sensors):
    target, readings = EVERYWHERE.subset(np.arange(0, 260, 4)), HISTORY[:2, sensors]
    mean, std = model.predict(readings, sensors, True, target=target)
    draws = model.sample(readings, sensors, 2000, target=target)
    assert_allclose(draws.std(axis=0), std, rtol=0.08, atol=1e-9)
    assert (abs(draws.mean(axis=0) - mean) <= 0.1 * std + 1e-9).all()
    assert model.sample(readings[0], sensors, 3, target=target).shape == (3, 65)


def test_samples_on_a_target_share_the_errors_of_the_stations_that_are_down(model):
    """Against the real error of the mean over cells that stand beside those stations."""
    sensors, down = KNOWN[:3], STATIONS.subset(KNOWN[10:])
    beside = sf.Domain.from_xy(down.x + 0.01, down.y).with_covariates(**down.covariates)
    errors = model.predict(HISTORY[:, sensors], sensors, target=beside) - HISTORY[:, 10:]
    draws = model.sample(HISTORY[0, sensors], sensors, 1000, target=beside)
    assert draws.mean(axis=1).std() == pytest.approx(errors.mean(axis=1).std(), rel=0.2)


def test_leave_one_out_errors_are_standard_and_match_real_leaving_out(model):
    errors = model.places_.leave_one_out_errors(HISTORY)
    assert errors.shape == HISTORY.shape and 0.85 < errors.std() < 1.1
    places = fit_places(HISTORY[:, 1:], STATIONS.subset(KNOWN[1:]))
    mean, std = carry(places, HISTORY[:, 1:], STATIONS.subset(KNOWN[:1]))
    assert rmse(errors[:, :1] - (HISTORY[:, :1] - mean) / std) < 0.3


def test_intervals_between_stations_hold_with_heavy_tails():
    """A few large spikes inflate the kernel's variance far more than the errors' 90% quantile."""
    rng = np.random.default_rng(0)
    values = VALUES + 3 * rng.standard_normal(VALUES.shape) * (rng.random(VALUES.shape) < 0.04)
    mean, std = carry(fit_places(values[:, KNOWN], STATIONS), values[:, KNOWN], CITY)
    assert 0.88 < sf.metrics.coverage(values[:, UNSEEN], mean, std, 0.9) < 0.93


def test_an_odd_station_makes_no_bulls_eye(model):
    spoiled = HISTORY + 6 * (KNOWN == 7)
    beside = only(sf.Domain.from_xy(STATIONS.x[[7]] + 0.05, STATIONS.y[[7]]))
    beside.covariates = STATIONS.subset(np.array([7])).covariates
    shift = carry(fit_places(spoiled, STATIONS), spoiled, beside)[0] - HISTORY[:, [7]]
    assert abs(shift.mean()) < 0.5


def test_stations_without_a_record_are_no_evidence(model):
    gappy = VALUES[:, :100].copy()
    gappy[:, N:] = np.nan
    wider = sf.EmpiricalGaussian(n_regimes=1, domain=EVERYWHERE.subset(np.arange(100)))
    target = EVERYWHERE.subset(np.arange(100, 260))
    mean, std = wider.fit(gappy).predict(gappy, None, True, target=target)
    alone = model.predict(HISTORY, target=target)
    assert rmse(mean - VALUES[:, 100:]) < 1.1 * rmse(alone - VALUES[:, 100:])
    assert 0.85 < sf.metrics.coverage(VALUES[:, 100:], mean, std, 0.9) < 0.96


@pytest.mark.parametrize("kind", [sf.EmpiricalGaussian, sf.IDW])
def test_a_few_missing_covariates_cost_only_their_own_places(kind):
    holed = EVERYWHERE.subset(np.arange(260))
    holed.covariates["height"][[3, 11, N]] = np.nan
    (whole, _), (mean, std) = (
        kind(domain=d.subset(KNOWN))
        .fit(HISTORY)
        .predict(HISTORY, None, True, target=d.subset(UNSEEN))
        for d in (EVERYWHERE, holed)
    )
    assert np.isfinite([mean, std]).all()
    assert rmse((mean - TRUTH)[:, 1:]) < 1.15 * rmse((whole - TRUTH)[:, 1:])
    if kind is sf.EmpiricalGaussian:
        assert std[:, 0].mean() > 1.5 * np.median(std)


def test_a_large_network_is_mapped_in_patches_without_seams(monkeypatch):
    values, domain = town(700, 30)
    stations, target = domain.subset(np.arange(600)), domain.subset(np.arange(600, 700))
    places = fit_places(values[:, :600], stations)
    mean, std = carry(places, values[:, :600], target)
    assert rmse(mean - values[:, 600:]) < 0.16
    assert 0.86 < sf.metrics.coverage(values[:, 600:], mean, std, 0.9) < 0.94
    line = only(sf.Domain.from_xy(np.linspace(0, 10, 4000), np.full(4000, 5.0)), green=1, height=0)
    assert abs(np.diff(carry(places, values[:2, :600], line)[0])).max() < 0.01
    assert 0.85 < places.leave_one_out_errors(values[:, :600]).std() < 1.1
    assert_allclose(places.error_draws(target, 2000, np.random.default_rng(0)).std(0), 1, atol=0.07)
    monkeypatch.setattr(_target_weights, "_MAX_KEPT_BYTES", 0)
    assert_allclose(carry(places, values[:, :600], target), (mean, std))


def test_weights_are_reused_until_the_target_changes(model):
    target = CITY.subset(np.arange(20))
    before, weights = model.predict(HISTORY, target=target), model.places_.weights_for(target)
    assert model.places_.weights_for(CITY.subset(np.arange(20))) is weights
    assert_allclose(model.predict(HISTORY[5], target=target), before[5])
    target.covariates["green"][:] = 1
    assert (model.predict(HISTORY, target=target) - before).mean() < -0.5


@pytest.mark.parametrize(
    ("values", "x"),
    [
        (HISTORY[:, :1], [0]),
        (HISTORY[:, :2], [0, 0]),
        (HISTORY[:, :8], [0, 0, 1, 1, 2, 2, 3, 3]),
        (HISTORY[:1, :20], np.arange(20)),
        (np.full((30, 20), 7.0), np.arange(20)),
        (np.zeros((1, 1)), [0]),
        (np.tile(HISTORY[0, :20], (30, 1)), np.arange(20)),
        (np.tile(HISTORY[:, :1], 20), np.arange(20)),
        (HISTORY[:, np.arange(300) % N], np.zeros(300)),
        (HISTORY[:, :20].astype(np.float32), np.r_[np.arange(19), 1e4]),
    ],
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_degenerate_networks_give_sane_maps(values, x):
    height = np.arange(len(x), dtype=float)
    places = fit_places(values, only(sf.Domain.from_xy(x, np.zeros(len(x))), height=height, flat=3))
    target = only(sf.Domain.from_xy([0.4, 2.5], [0.3, 0.0]), height=1, flat=4)
    mean, std = carry(places, values.astype(float), target)
    assert (abs(mean - values.mean(axis=1, keepdims=True)) < 5).all()
    assert ((std > 0) & (std < 10)).all()
    assert np.isfinite(places.error_draws(target, 2, np.random.default_rng(0))).all()
    assert places.contributions().dropped["flat"] and not places.unfamiliar(target).any()


def test_units_of_readings_and_covariates_do_not_matter(model):
    def rescaled(domain):
        return only(domain, "green", "dice", height=1e6 + domain.covariates["height"] * 1e-3)

    values = 1e-4 * HISTORY + 273
    mean, std = carry(fit_places(values, rescaled(STATIONS)), values, rescaled(CITY))
    expected = carry(model.places_, HISTORY, CITY)
    assert_allclose((1e4 * (mean - 273), 1e4 * std), expected, atol=1e-3)


def test_another_logger_on_the_same_mast_is_another_place():
    def named(x, y, names):
        return sf.Domain.from_xy(pd.Series(x, names), y)

    places = fit_places(HISTORY, named(STATIONS.x, STATIONS.y, [f"S{i}" for i in KNOWN]))
    mean, std = carry(places, HISTORY, named(STATIONS.x[:2], STATIONS.y[:2], ["S0", "new"]))
    assert_array_equal(mean[:, 0], HISTORY[:, 0])
    assert (std[:, 0] == 0).all() and (std[:, 1] > 0.1).all()


def test_a_stored_model_maps_again_and_holds_no_weights(model, tmp_path):
    size = len(pickle.dumps(model))
    sf.save(model, tmp_path / "model.sparsefield")
    loaded = sf.load(tmp_path / "model.sparsefield")
    for target in (CITY, only(CITY, "green")):
        expected = model.predict(HISTORY, None, True, target=target)
        assert_allclose(loaded.predict(HISTORY, None, True, target=target), expected)
    assert len(pickle.dumps(model)) == size


def test_threads_share_one_set_of_weights_and_a_copy_has_its_own(model):
    places = copy.copy(model.places_)
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(places.weights_for, [only(CITY, "green")] * 8))
    assert all(weights is found[0] for weights in found)
    assert copy.copy(places).weights_for(only(CITY, "green")) is not found[0]
    assert joblib.hash(places) == joblib.hash(copy.copy(places))


def test_a_planner_factors_the_covariance_of_its_stations_once(monkeypatch):
    planner = sf.VarianceReduction(target=CITY, domain=STATIONS).fit(HISTORY)
    stored, sizes, cholesky = pickle.dumps(planner), [], np.linalg.cholesky
    monkeypatch.setattr(np.linalg, "cholesky", lambda a: sizes.append(len(a)) or cholesky(a))
    planner.error_of(planner.select(N + 2))
    planner.expected_error([N + 1, N + 3])
    assert sizes.count(N) == 1 and len(pickle.dumps(planner)) == len(stored)


def test_a_model_of_format_1_says_to_refit_for_what_it_lacks():
    old = sf.load(Path(__file__).parents[1] / "data" / "format-1" / "gaussian.sparsefield")
    target = old.domain_.make_grid(2)
    assert np.isfinite(old.predict([20.0], [0], target=target)).all()
    for job in (old.covariate_effects, lambda: old.sample([20.0], [0], target=target)):
        with pytest.raises(ValueError, match=r"(?i)refit"):
            job()


@pytest.mark.parametrize(("name", "most"), [("bern2022", 0.421), ("biel", 0.89)])
def test_left_out_stations_of_real_networks(data_dir, name, most):
    record = xr.load_dataset(data_dir / "networks" / f"{name}.nc").temperature
    values, domain = record.values.astype(float), sf.Domain.from_field(record.drop_vars("fold"))
    mean, std = np.empty((2, *values.shape))
    for fold in np.unique(record.fold):
        kept, left = np.flatnonzero(record.fold != fold), np.flatnonzero(record.fold == fold)
        filled = complete_history(values[:, kept], domain.points[kept])
        places = fit_places(values[:, kept], domain.subset(kept), filled)
        mean[:, left], std[:, left] = carry(places, filled, domain.subset(left))
    assert np.sqrt(np.nanmean((mean - values) ** 2)) < most
    assert 0.87 < sf.metrics.coverage(values, mean, std, 0.9) < 0.93
