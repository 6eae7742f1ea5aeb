import tracemalloc

import numpy as np
import pykrige
import pytest
import scipy.stats
from numpy.testing import assert_allclose

import sparsefield as sf

RNG = np.random.default_rng(0)
X, Y = RNG.uniform(0, 30, (2, 60))
PLANE = sf.Domain.from_xy(X, Y)
VALUES = np.sin(X / 6) + np.cos(Y / 9) + 0.1 * RNG.standard_normal((30, 60))
S = np.arange(20)


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("exponential", [2.0, 12.0, 0.1]),
        ("exponential", {"psill": 2.0, "range": 12.0, "nugget": 0.0}),
        ("spherical", [2.0, 12.0, 0.1]),
        ("gaussian", [2.0, 12.0, 0.1]),
        ("hole-effect", [2.0, 40.0, 0.1]),
        ("linear", [0.2, 0.1]),
        ("power", [0.2, 1.3, 0.1]),
    ],
)
def test_a_given_variogram_equals_pykrige(name, parameters):
    peer = pykrige.OrdinaryKriging(X[S], Y[S], VALUES[0, S], name, parameters)
    model = sf.OrdinaryKriging(variogram_model=name, variogram_parameters=parameters, domain=PLANE)
    mu, sigma = model.fit(VALUES).predict(VALUES[0, S], S, return_std=True)
    assert_allclose([mu, sigma**2], peer.execute("points", X, Y), atol=1e-8, rtol=0)


def test_geographic_kriging_equals_pykrige():
    lon, lat, km_per_degree = 7 + X / 50, 46 + Y / 50, np.radians(6371.0088)
    peer = pykrige.OrdinaryKriging(
        lon[S], lat[S], VALUES[0, S], "exponential", [2.0, 0.3, 0.1], coordinates_type="geographic"
    )
    model = sf.OrdinaryKriging(variogram_parameters=[2.0, 0.3 * km_per_degree, 0.1])
    model.set_params(domain=sf.Domain.from_lonlat(lon, lat)).fit(VALUES)
    mu, sigma = model.predict(VALUES[0, S], S, return_std=True)
    assert_allclose([mu, sigma**2], peer.execute("points", lon, lat), atol=1e-8, rtol=0)


def test_snapshot_kriging_follows_pykriges_own_fit():
    mu = (
        sf.OrdinaryKriging(variogram="snapshot", domain=PLANE).fit(VALUES).predict(VALUES[:5, S], S)
    )
    for ours, values in zip(mu, VALUES, strict=False):
        peer = pykrige.OrdinaryKriging(X[S], Y[S], values[S], "exponential")
        assert np.abs(ours - peer.execute("points", X, Y)[0]).mean() < 0.02


def test_the_pooled_variogram_finds_a_known_range():
    factor = np.linalg.cholesky(np.exp(-3 * PLANE.distances() / 15))
    history = RNG.lognormal(size=(200, 1)) * RNG.standard_normal((200, 60)) @ factor.T
    sill, reach, nugget = sf.OrdinaryKriging(domain=PLANE).fit(history).variogram_.parameters
    assert reach == pytest.approx(15, rel=0.2) and nugget < 0.05 * sill


@pytest.mark.parametrize("power", [1, 2, 3.5])
def test_idw_is_the_weighted_mean(power):
    weights = np.hypot(X[S, None] - X[20:], Y[S, None] - Y[20:]) ** -power
    mu = sf.IDW(power=power, domain=PLANE).fit(VALUES).predict(VALUES[:, S], S)
    assert_allclose(mu[:, 20:], VALUES[:, S] @ weights / weights.sum(axis=0))


@pytest.mark.parametrize("kind", [sf.IDW, sf.OrdinaryKriging])
def test_a_million_targets_are_done_in_chunks(kind):
    target = sf.Domain.from_xy(*RNG.uniform(0, 30, (2, 10**6)))
    model = kind(domain=PLANE).fit(VALUES)
    tracemalloc.start()
    mu, sigma = model.predict(VALUES[0, S], S, return_std=True, target=target)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * len(S) * 10**6, "a whole matrix of distances was held"
    assert np.isfinite(mu).all() and (sigma >= 0).all()


def test_the_drifts_variance_is_that_of_its_least_squares_slope():
    rng = np.random.default_rng(0)
    height = rng.uniform(0, 500, 30)
    domain = sf.Domain.from_xy(*rng.uniform(0, 10, (2, 30))).with_covariates(height=height)
    values = 20 - 0.01 * height + 0.2 * rng.standard_normal(30)
    model = sf.OrdinaryKriging(variogram_parameters=[0.04, 3, 0.02], domain=domain).fit([values])
    target = sf.Domain.from_xy([5, 5], [5, 5]).with_covariates(height=[height.mean(), 3000])
    usual, high = model.predict(values, return_std=True, target=target)[1]
    slope_error = scipy.stats.linregress(height, values).stderr
    assert np.sqrt(high**2 - usual**2) == pytest.approx(slope_error * (3000 - height.mean()), 0.02)
