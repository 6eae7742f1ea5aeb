"""The moving window, against PyKrige and against brute force."""

import numpy as np
import pykrige
import pytest
from numpy.testing import assert_allclose

import sparsefield as sf

pytestmark = pytest.mark.filterwarnings("ignore:.*too little history")

RNG = np.random.default_rng(0)
XY = RNG.uniform(0, 10, (2, 300))
DOMAIN, TARGET = sf.Domain.from_xy(*XY), sf.Domain.from_xy(*RNG.uniform(0, 10, (2, 40)))
HISTORY = np.sin(XY[0] + RNG.normal(size=(12, 1))) + RNG.normal(20, 0.1, (12, 300))
FIXED = {"variogram_parameters": [2.0, 4.0, 0.1]}


def with_outages(values):
    shares = np.array([0, 0.01, 0.01, 0.2, 0.7, 0.98])[:, None]
    return np.where(np.random.default_rng(1).random(values[:6].shape) < shares, np.nan, values[:6])


def test_the_window_gives_what_pykrige_gives():
    readings = with_outages(HISTORY)[:5]
    model = sf.OrdinaryKriging(n_neighbors=12, domain=DOMAIN, **FIXED).fit(HISTORY)
    mean, std = model.predict(readings, return_std=True, target=TARGET)
    for row, values in enumerate(readings):
        up = ~np.isnan(values)
        peer = pykrige.OrdinaryKriging(*XY[:, up], values[up], "exponential", **FIXED)
        expected = peer.execute("points", TARGET.x, TARGET.y, n_closest_points=12, backend="loop")
        assert_allclose([mean[row], std[row] ** 2], expected, atol=1e-8)


@pytest.mark.parametrize("power", [2, 12])
@pytest.mark.parametrize("count", [7, None])
def test_idw_agrees_with_brute_force(count, power):
    readings = with_outages(HISTORY)
    model = sf.IDW(power=power, n_neighbors=count, domain=DOMAIN).fit(HISTORY)
    mean, std = model.predict(readings, return_std=True)
    distances = DOMAIN.distances()
    gamma = model.variogram_(distances)
    for row in range(1, 6):
        up, ratios = np.flatnonzero(~np.isnan(readings[row])), []
        for node in np.flatnonzero(np.isnan(readings[row]))[:20]:
            near = up[np.argsort(distances[node, up])[:count]]
            weights = distances[node, near] ** -power / (distances[node, near] ** -power).sum()
            assert mean[row, node] == pytest.approx(weights @ readings[row, near])
            error = 2 * weights @ gamma[node, near] - weights @ gamma[np.ix_(near, near)] @ weights
            ratios.append(std[row, node] ** 2 / error)
        assert_allclose(ratios, ratios[:1] * len(ratios), rtol=1e-7)


@pytest.mark.parametrize(
    "model", [sf.IDW(), sf.OrdinaryKriging(noise_std=0.1), sf.OrdinaryKriging(variogram="snapshot")]
)
def test_a_snapshot_on_a_grid_full_of_ties_does_not_depend_on_its_batch(model):
    domain = sf.Domain.from_lonlat(*np.array(np.divmod(np.arange(300), 20)) / 100)
    model.set_params(n_neighbors=10, domain=domain).fit(HISTORY)
    readings = with_outages(HISTORY)
    together = np.array(model.predict(readings, return_std=True))
    for row, values in enumerate(readings):
        assert_allclose(together[:, row], model.predict(values, return_std=True), atol=1e-7)


@pytest.mark.parametrize("count", [9, None])
def test_cross_prediction_leaves_each_sensor_out(count):
    model = sf.OrdinaryKriging(n_neighbors=count, noise_std=0.2, domain=DOMAIN, **FIXED)
    readings = with_outages(HISTORY)[:5]
    found = model.fit(HISTORY).cross_predict(model.read_array(readings, None)[0])
    for node in (0, 17, 299):
        without = np.where(np.arange(300) == node, np.nan, readings)
        mean, std = model.predict(without, return_std=True)
        assert_allclose(found.expected[:, node], mean[:, node])
        # A reading holds the nugget and the noise.
        assert_allclose(found.variance[:, node], std[:, node] ** 2 + 0.04)


def test_a_large_snapshot_gets_a_calibrated_window_by_itself():
    rng = np.random.default_rng(2)
    x, y = rng.uniform(0, 30, (2, 13_000))
    history = np.sin(x / 3 + rng.normal(size=(6, 1))) + rng.normal(0, 0.1, (6, 13_000))
    model = sf.OrdinaryKriging(domain=sf.Domain.from_xy(x, y)).fit(history[:5])
    mean, std = model.predict(history[5, 1000:], np.arange(1000, 13_000), return_std=True)
    errors = (mean - history[5])[:1000]
    assert errors.std() < 0.11
    assert 0.86 < np.mean(np.abs(errors) < 1.645 * std[:1000]) < 0.94


def test_a_system_that_cannot_fit_is_refused(monkeypatch):
    domain = sf.Domain.from_xy(np.arange(3000), np.zeros(3000))
    model = sf.OrdinaryKriging(domain=domain, **FIXED).fit(np.ones((2, 3000)))
    monkeypatch.setenv("SPARSEFIELD_MEMORY_GB", "0.1")
    with pytest.raises(MemoryError, match="n_neighbors"):
        model.predict(np.ones(3000))


@pytest.mark.parametrize("kind", [sf.IDW, sf.OrdinaryKriging])
def test_an_empty_window_is_refused(kind):
    with pytest.raises(ValueError, match="n_neighbors"):
        kind(n_neighbors=0, domain=DOMAIN).fit(HISTORY)
