from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from threadpoolctl import threadpool_limits

import sparsefield as sf
from sparsefield._utils import chunks, sharing
from sparsefield.covariance import Posterior, complete_history
from sparsefield.reconstructors import PretunedGaussian
from tests.helpers import SENSORS, make_field

S, NODES = SENSORS, np.arange(48)


@pytest.fixture(scope="module")
def single(field):
    return sf.EmpiricalGaussian(n_regimes=1, calibrate=False, noise_std=0.1).fit(field)


def dense_posterior(model, readings, sensors):
    mean, covariance = (
        model.nodes_.mixture.means(NODES)[0],
        model.nodes_.mixture.covariance(NODES, NODES)[0],
    )
    noisy = covariance[np.ix_(sensors, sensors)] + 0.01 * np.eye(len(sensors))
    gain = np.linalg.solve(noisy, covariance[sensors]).T
    return mean + gain @ (readings - mean[sensors]), covariance - gain @ covariance[sensors]


def test_it_is_the_textbook_conditional_gaussian(single, truth):
    mean, covariance = dense_posterior(single, truth[0, S], S)
    found = single.predict(truth[0, S], S, return_std=True)
    assert_allclose(found, [mean, np.sqrt(covariance.diagonal())], atol=1e-8)


def test_samples_have_the_posterior_covariance_even_with_an_outage(single, truth):
    readings = truth[:2, S].copy()
    readings[0, 3] = np.nan
    draws = single.sample(readings, S, 20_000)[:, 0]
    mean, covariance = dense_posterior(single, np.delete(readings[0], 3), np.delete(S, 3))
    assert_allclose(draws.mean(axis=0), mean, atol=0.01)
    assert_allclose(np.cov(draws.T), covariance, atol=0.05 * covariance.max())


@pytest.mark.parametrize("name", ["gaussian", "gnn"])
def test_samples_agree_with_predict_and_are_coherent(name, fitted, truth):
    mu, sigma = fitted(name).predict(truth[0, S], S, return_std=True)
    draws = fitted(name).sample(truth[0, S], S, 4000)
    assert_allclose([draws.mean(axis=0), draws.std(axis=0)], [mu, sigma], atol=0.025)
    assert np.corrcoef(draws[:, 22], draws[:, 23])[0, 1] > 0.2


def test_regimes_are_found_where_the_weather_has_them(domain):
    rng = np.random.default_rng(0)
    patterns = rng.standard_normal((3, 4, 48)) + 3 * rng.standard_normal((3, 1, 48))
    weights = rng.normal(0.25, 0.2, (300, 4))
    history = np.einsum("tk,tkn->tn", weights, patterns[rng.integers(3, size=300)])
    history += 0.05 * rng.standard_normal(history.shape)
    models = [
        sf.EmpiricalGaussian(n_regimes=n, domain=domain).fit(history[:240]) for n in (None, 1)
    ]
    errors = [np.abs(m.predict(history[240:, S], S) - history[240:]).mean() for m in models]
    assert models[0].n_regimes_ > 1 and errors[0] < 0.7 * errors[1]


def test_patterns_that_change_by_the_month_widen_the_intervals(domain):
    rng = np.random.default_rng(0)
    months = np.repeat(rng.standard_normal((4, 48)), 30, axis=0)
    fields = 3 * rng.standard_normal((120, 4)) @ rng.standard_normal((4, 48)) + 0.3 * months
    fields += 0.02 * rng.standard_normal(fields.shape)
    sensors = np.arange(0, 48, 3)
    model = sf.EmpiricalGaussian(domain=domain).fit(fields[:90])
    found = np.delete(
        [fields[90:], *model.predict(fields[90:, sensors], sensors, True)], sensors, 2
    )
    assert sf.metrics.coverage(*found) > 0.75


@pytest.mark.parametrize("kind", [sf.EmpiricalGaussian, sf.IDW])
def test_a_short_history_widens_sigma_as_the_warning_says(kind, field, truth, monkeypatch):
    def sigma():
        return kind().fit(field[:8]).predict(truth[:, S], S, return_std=True)[1]

    with pytest.warns(sf.CalibrationWarning, match=r"8 snapshots are .* widened 1\.60 times"):
        widened = sigma()
    monkeypatch.setattr("sparsefield.covariance._calibration.MIN_SNAPSHOTS", 8)
    assert_allclose(widened, 1.6 * sigma())


def test_filled_gaps_keep_the_known_values_and_the_covariance(domain):
    complete = domain.flatten(make_field(300))
    gaps = np.random.default_rng(0).random(complete.shape) < 0.2
    filled = complete_history(np.where(gaps, np.nan, complete), domain.points)
    assert_allclose(filled[~gaps], complete[~gaps])
    assert np.diff(filled).std() == pytest.approx(np.diff(complete).std(), rel=0.05)


def test_sigma_is_that_of_the_whole_mixture(fitted, truth):
    """Against the law of total variance, with each regime conditioned on its own."""
    mixture = fitted("gaussian").nodes_.mixture
    posterior = Posterior(mixture, truth[:, S[:2]], S[:2], np.zeros(2))
    parts = [Posterior(mixture.component(k), truth[:, S[:2]], S[:2], np.zeros(2)) for k in (0, 1)]
    means, variances = np.array([part.moments(NODES) for part in parts]).swapaxes(0, 1)
    weights = posterior.weights[..., None]
    between = (weights * (means - (weights * means).sum(axis=0)) ** 2).sum(axis=0)
    within = (weights * variances).sum(axis=0)
    assert between.max() > 0.01
    assert_allclose(posterior.moments(NODES)[1], within + between, atol=0.06 * between.max())


def test_the_regimes_spread_fades_by_each_snapshots_own_readings(fitted, truth):
    mixture, sensors = fitted("gaussian").nodes_.mixture, NODES[::2]
    readings = np.tile(truth[0, sensors], (3, 1))
    readings[0, 10:] = readings[1, 15:] = readings[2, 20:] = np.nan

    def moments(rows=slice(None), **changes):
        changed = replace(mixture, settings=replace(mixture.settings, sharpness=0.05, **changes))
        return np.array(Posterior(changed, readings[rows], sensors, 0.0 * sensors).moments(NODES))

    without, whole = moments(counts_regime_spread=False), moments(spread_ends=None)
    assert (whole - without)[1].max(axis=1).min() > 1e-6
    assert_allclose(moments(), without + [[1], [0.5], [0]] * (whole - without), atol=1e-10)
    assert_allclose(moments([2]), moments()[:, [2]], atol=1e-10)


def test_a_large_map_is_the_same_on_several_threads(fitted, truth, monkeypatch):
    whole = fitted("gaussian").predict(truth[:, S], S, return_std=True)
    monkeypatch.setattr(
        "sparsefield.reconstructors._prior.chunks", lambda n, *_, **__: chunks(n, 1, 5)
    )
    with threadpool_limits(2):
        assert_allclose(fitted("gaussian").predict(truth[:, S], S, True), whole, atol=1e-7)


def test_a_pretuned_fit_scores_at_hidden_stations_as_a_whole_one_does(domain):
    history = domain.flatten(make_field(80))
    history[np.random.default_rng(0).random(history.shape) < 0.1] = np.nan
    model = sf.EmpiricalGaussian(domain=domain).fit(history)
    models = {"whole": model, "pretuned": PretunedGaussian.like(model)}
    table = sf.cross_validate_stations(models, history, 2, scoring="crps", on_error="raise")
    assert_allclose(*table.groupby("estimator").crps.mean(), rtol=0.02)


def test_intervals_hold_at_nodes_with_a_short_record(domain):
    fields = domain.flatten(make_field(400))
    history, short = fields[:250].copy(), NODES[::4]
    history[:-8, short] = np.nan
    sensors = np.setdiff1d(NODES[::3], short)
    found = (
        sf.EmpiricalGaussian(domain=domain)
        .fit(history)
        .predict(fields[250:, sensors], sensors, True)
    )
    assert 0.83 < sf.metrics.coverage(*np.array([fields[250:], *found])[..., short]) < 0.98


def test_intervals_hold_in_the_gaps_of_the_history_itself(domain):
    fields = domain.flatten(make_field(80))
    hidden = np.random.default_rng(1).random(fields.shape) < 0.1
    history = np.where(hidden, np.nan, fields)
    mu, sigma = sf.EmpiricalGaussian(domain=domain).fit(history).predict(history, return_std=True)
    assert 0.84 < sf.metrics.coverage(fields[hidden], mu[hidden], sigma[hidden]) < 0.96


def test_estimators_share_a_prior_only_within_a_workflow(domain):
    history = domain.flatten(make_field(12, seed=5))

    def prior(values):
        return sf.EmpiricalGaussian(domain=domain, calibrate=False).fit(values).nodes_.mixture

    assert prior(history) is not prior(history)
    with sharing():
        first = prior(history)
        assert prior(history.copy()) is first and prior(history + 1) is not first
    assert prior(history) is not first


def test_tiles_of_a_large_network_agree_with_the_whole():
    field = make_field(70, shape=(18, 18))
    model = sf.EmpiricalGaussian(n_regimes=1, calibrate=False).fit(field[:60])
    truth = model.domain_.flatten(field[60:])
    readings = np.where(np.random.default_rng(0).random(truth.shape) < 0.1, np.nan, truth)
    readings[0, 40:] = np.nan  # too few for tiles
    tiled, checked = model.predict(readings, return_std=True), sf.check_sensors(model, readings)
    model.nodes_ = replace(model.nodes_, tiled=False)
    whole, gaps = model.predict(readings, return_std=True), np.isnan(readings)
    assert_allclose(np.array(tiled)[:, 0], np.array(whole)[:, 0])
    gaps[0] = False
    errors = [np.sqrt(np.mean((mu - truth)[gaps] ** 2)) for mu, _ in (tiled, whole)]
    assert errors[0] != errors[1] and errors[0] < 1.05 * errors[1] and len(checked) < 10
    assert_allclose(tiled[1][gaps], whole[1][gaps], rtol=0.15)
