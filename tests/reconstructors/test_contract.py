"""What every reconstructor promises, and the faults that users of its peers have met."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError

import sparsefield as sf
from tests.helpers import MODELS, SENSORS, TINY_GNN, Average, quick_models

S = SENSORS


def both(model, *arguments, **options):
    return np.array(model.predict(*arguments, return_std=True, **options))


def test_shapes_and_exactness_at_sensors(model, truth):
    mu, sigma = both(model, truth[:, S], S)
    assert mu.shape == truth.shape and model.predict(truth[0, S], S).shape == (48,)
    assert_array_equal(mu[:, S], truth[:, S])
    assert (sigma[:, S] == 0).all() and (np.delete(sigma, S, 1) > 0).all()
    assert np.abs(mu - truth).mean() < 0.6


def test_order_batch_and_calling_form_do_not_matter(model, truth):
    expected = both(model, truth[:6, S], S)
    assert_allclose(both(model, truth[:6, S[::-1]], S[::-1]), expected, atol=1e-10)
    assert_allclose(both(model, truth[3, S], S), expected[:, 3], atol=1e-6)
    wide = np.full((6, 48), np.nan)
    wide[:, S] = truth[:6, S]
    assert_allclose(both(model, wide), expected, atol=1e-10)
    assert_allclose(model.transform(wide), expected[0], atol=1e-10)


def test_a_nan_is_a_sensor_left_out_of_that_snapshot(model, truth):
    readings = truth[:8, S].copy()
    readings[np.random.default_rng(0).random(readings.shape) < 0.3] = np.nan
    together = both(model, readings, S)
    for row, values in enumerate(readings):
        up = ~np.isnan(values)
        assert_allclose(together[:, row], both(model, values[up], S[up]), atol=1e-6)


def test_no_reading_at_all_gives_the_climate(model, field, domain):
    mu, sigma = both(model, np.full(8, np.nan), S)
    assert_allclose([mu, sigma], [domain.flatten(field).mean(0), domain.flatten(field).std(0)])


def test_two_sensors_at_one_node_are_merged(model):
    assert_allclose(
        both(model, [20, 22, 19], [5, 5, 30]), both(model, [21, 19], [5, 30]), atol=1e-9
    )


@pytest.mark.parametrize("readings", [[20.0], [20.0, 21.0], [20.0] * 8])
def test_few_or_equal_readings_give_a_finite_map(model, readings):
    mu, sigma = both(model, readings, S[: len(readings)])
    assert np.abs(mu - 20).max() < 5 and np.isfinite(sigma).all() and sigma.max() > 0


def test_pickle_keeps_predictions(model, truth):
    assert_array_equal(
        both(pickle.loads(pickle.dumps(model)), truth[:3, S], S), both(model, truth[:3, S], S)
    )


@pytest.mark.parametrize(
    ("readings", "sensors", "cause"),
    [
        ([1.0, 2.0], [0, 1, 2], "shape"),
        ([1.0, 2.0], [0, 48], "out of range"),
        ([1.0, 2.0], [0, -1], "out of range"),
        ([1.0, 2.0], [0.0, 1.5], "integer"),
        ([1.0, np.inf], [0, 1], "infinity"),
        ([1.0, 2.0], None, "expecting 48"),
    ],
)
def test_bad_readings_name_their_cause(model, readings, sensors, cause):
    with pytest.raises(ValueError, match=cause):
        model.predict(readings, sensors)


@pytest.mark.parametrize("name", MODELS)
def test_bad_histories_name_their_cause(name):
    model = quick_models()[name]
    with pytest.raises(NotFittedError):
        model.predict([1.0], [0])
    for history, cause in [
        (np.full((30, 3, 3), np.nan), "no valid cell"),
        (np.full((30, 4), np.inf), "infinity"),
        (np.zeros((0, 4)), "empty"),
        (np.zeros(5), "shape"),
    ]:
        with pytest.raises(ValueError, match=cause):
            model.fit(history)


@pytest.mark.parametrize("name", MODELS)
def test_the_map_follows_a_change_of_units(name, fitted, field, truth):
    mu, sigma = both(fitted(name), truth[:4, S], S)
    scaled = quick_models()[name].fit((field + 273.15) * 100)
    found = both(scaled, (truth[:4, S] + 273.15) * 100, S) / 100
    assert_allclose(found, [mu + 273.15, sigma], atol=1e-3)


@pytest.mark.parametrize("name", MODELS)
def test_gaps_twin_stations_and_a_dead_station(name, field, domain, truth):
    lon, lat = domain.lon.copy(), domain.lat.copy()
    lon[[2, 3]] = lon[1], lon[1] + 1e-11
    history = domain.flatten(field).copy()
    history[np.random.default_rng(0).random(history.shape) < 0.2] = np.nan
    history[:, 7] = history[4] = np.nan
    model = quick_models(domain=sf.Domain.from_lonlat(lon, lat))[name].fit(history)
    sensors = np.r_[S, 2]
    mu, sigma = both(model, truth[:10, sensors], sensors)
    assert_allclose(mu[:, 1], truth[:10, [1, 2]].mean(axis=1))
    assert (sigma >= 0).all() and np.abs(mu - truth[:10]).mean() < 0.6


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("length", [1, 12])
def test_a_short_history_warns_and_gives_wide_intervals(name, length, field, truth):
    model = quick_models()[name]
    if name == "snapshot":  # it takes its σ from each snapshot, and promises no calibration
        assert np.isfinite(both(model.fit(field[:length]), truth[:2, S], S)).all()
        return
    with pytest.warns(sf.CalibrationWarning, match="too little history"):
        model.fit(field[:length])
    mu, sigma = np.delete(both(model, truth[:, S], S), S, 2)
    assert sf.metrics.coverage(np.delete(truth, S, 1), mu, sigma) > 0.85


@pytest.mark.parametrize("name", ["idw", "pooled", "gaussian", "gnn"])
def test_intervals_hold_on_new_snapshots(name, fitted, truth):
    mu, sigma = np.delete(both(fitted(name), truth[:, S], S), S, 2)
    assert 0.84 < sf.metrics.coverage(np.delete(truth, S, 1), mu, sigma) < 0.96


@pytest.mark.parametrize("name", MODELS[1:])
def test_noisy_sensors_are_weighed_by_their_noise(name, field, truth):
    noise = np.r_[0.0, np.full(7, 0.3)]
    mu, sigma = both(quick_models(noise_std=noise)[name].fit(field), truth[:5, S], S)
    assert_array_equal(mu[:, S[0]], truth[:5, S[0]])
    assert (sigma[:, S[1:]] > 0).all() and (mu[:, S[1:]] != truth[:5, S[1:]]).all()


@pytest.mark.parametrize("form", ["labelled", "with domain", "cube", "bare"])
def test_every_form_of_history(form, field, domain, truth):
    table = pd.DataFrame(domain.flatten(field))
    history = {"labelled": field, "cube": field.values}.get(form, table)
    model = sf.GNNReconstructor(**TINY_GNN, domain=domain if form == "with domain" else None)
    mu, sigma = both(model.fit(history[:30]), truth[:, S], S)
    assert np.abs(mu - truth).mean() < 0.25 and np.isfinite(sigma).all()
    assert model.domain_.distance_units == {"cube": "cells", "bare": None}.get(form, "km")


def test_a_users_reconstructor_is_two_methods(field):
    mu, sigma = both(Average().fit(field), [[10, 20, np.nan], [10, 20, 60]], [0, 1, 2])
    assert mu[:, 5].tolist() == [15, 30] and mu[0, 0] == 10 and sigma[0, 0] == 0


def test_a_job_that_cannot_fit_is_refused_with_its_size(fitted, monkeypatch):
    monkeypatch.setenv("SPARSEFIELD_MEMORY_GB", "0.05")
    with pytest.raises(MemoryError, match="needs about 0.08 GB"):
        fitted("pooled").predict(np.zeros((100_000, 8)), S)
