import numpy as np
import pytest
from numpy.testing import assert_allclose

import sparsefield as sf
from sparsefield.covariance.nodes._gaps import fill_gaps
from tests.helpers import SENSORS, make_field

S, NODES = SENSORS, np.arange(48)


@pytest.fixture(scope="module")
def single(field):
    return sf.EmpiricalGaussian(n_regimes=1, calibrate=False, noise_std=0.1).fit(field)


def dense_posterior(model, readings, sensors):
    mean, covariance = model._mixture.means(NODES)[0], model._mixture.covariance(NODES, NODES)[0]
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


def test_filled_gaps_keep_the_known_values_and_the_covariance(domain):
    complete = domain.flatten(make_field(300))
    gaps = np.random.default_rng(0).random(complete.shape) < 0.2
    filled = fill_gaps(np.where(gaps, np.nan, complete), domain.points)
    assert_allclose(filled[~gaps], complete[~gaps])
    assert np.diff(filled).std() == pytest.approx(np.diff(complete).std(), rel=0.05)
