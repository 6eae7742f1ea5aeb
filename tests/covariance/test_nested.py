"""Directions, several ranges and wide gaps, against PyKrige, dense solves and known fields."""

import warnings
from functools import cache

import numpy as np
import pykrige
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime
from scipy.spatial.distance import cdist

import sparsefield as sf
from sparsefield.covariance import Rings
from sparsefield.covariance.variogram._nested_fit import SmallSets

SIDE = 80
Y, X = np.indices((SIDE, SIDE)).reshape(2, -1).astype(float)
GRID = sf.Domain.from_xy(X, Y)
CLOUD = (np.abs(X - 40) < 12) & (np.abs(Y - 40) < 25)


def stretched(x, y, ratio, angle):
    turned = (x + 1j * y) * np.exp(-1j * np.radians(angle))
    return np.column_stack([turned.real, ratio * turned.imag])


def network(terms, n_nodes=300):
    """A history whose covariance is a sum of exponentials (range, ratio, angle), and its places."""
    rng = np.random.default_rng(0)
    x, y = rng.uniform(0, 100, (2, n_nodes))
    covariance = 0.01 * np.eye(n_nodes)
    for reach, ratio, angle in terms:
        points = stretched(x, y, ratio, angle)
        covariance += np.exp(-3 * cdist(points, points) / reach)
    return rng.standard_normal((40, n_nodes)) @ np.linalg.cholesky(covariance).T, x, y


def grid_covariance(x, y):
    short = np.hypot(*stretched(x, y, 3, 30).T)
    return np.exp(-short / 3) + 3 * np.exp(-np.hypot(x, y) / 30)


@cache
def field(seed=0):
    """A draw of `grid_covariance` on the grid, cut from a larger torus."""
    y, x = np.meshgrid(*[np.fft.fftfreq(512) * 512] * 2, indexing="ij")
    spectrum = np.fft.fft2(grid_covariance(x.ravel(), y.ravel()).reshape(x.shape)).real.clip(0)
    noise = np.fft.fft2(np.random.default_rng(seed).standard_normal(x.shape))
    return np.fft.ifft2(np.sqrt(spectrum) * noise).real[:SIDE, :SIDE].ravel()


def clouded(seed=0):
    return np.where(CLOUD, np.nan, field(seed))


@cache
def kriging():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return sf.OrdinaryKriging(domain=GRID).fit(clouded()[None])


@pytest.mark.parametrize("latitude", [None, -60.0, 45.0])
def test_a_known_direction_is_found_in_the_plane_and_on_the_globe(latitude):
    history, x, y = network([(150, 3, 120)])
    domain = sf.Domain.from_xy(x, y)
    if latitude is not None:
        lat = latitude + y / 111.2
        domain = sf.Domain.from_lonlat(100 + (x - 50) / 111.2 / np.cos(np.radians(lat)), lat)
    model = sf.OrdinaryKriging(calibrate=False, domain=domain).fit(history)
    [found] = model.nested_variogram_.structures
    assert found.angle == pytest.approx(120, abs=4)
    assert 2 < found.ratio < 3  # so few nodes are held towards a round shape
    target, readings = domain.subset(np.arange(20)), (history[0, 20:], np.arange(20, 300))
    whole = model.predict(*readings, target=target)
    in_window = model.set_params(n_neighbors=60).predict(*readings, target=target)
    assert_allclose(in_window, whole, atol=0.05)
    assert_allclose([found.range / found.ratio, found.sill], [50, 1], rtol=0.15)


def test_two_ranges_with_their_own_directions_are_told_apart():
    rng = np.random.default_rng(0)
    history, x, y = network([(600, 4, 150)], 2500)
    short = cdist(*[stretched(x, y, 3, 45)] * 2) / 3
    history = 4 * history[:6]
    history += rng.normal(size=(6, 2500)) @ np.linalg.cholesky((1 + short) * np.exp(-short)).T
    model = sf.OrdinaryKriging(calibrate=False, domain=sf.Domain.from_xy(x, y)).fit(history)
    first, second = model.nested_variogram_.structures
    assert_allclose([first.angle, second.angle], [45, 150], atol=8)
    assert_allclose([first.range / first.ratio, first.sill], [3, 1], rtol=0.2)


def test_a_round_field_keeps_the_plain_variogram():
    history, x, y = network([(60, 1, 0)])
    model = sf.OrdinaryKriging(calibrate=False, domain=sf.Domain.from_xy(x, y)).fit(history)
    assert model.nested_variogram_ is None


@pytest.mark.parametrize("count", [None, 299])
def test_a_learned_direction_gives_what_pykrige_gives_with_it(count):
    history, x, y = network([(150, 3, 120)])
    model = sf.OrdinaryKriging(n_neighbors=count, domain=sf.Domain.from_xy(x, y)).fit(history)
    target = sf.Domain.from_xy(*np.random.default_rng(1).uniform(0, 100, (2, 9)))
    mean, std = model.predict(history[0], return_std=True, target=target)
    [found], nugget = model.nested_variogram_.structures, model.nested_variogram_.nugget
    parameters = {"psill": found.sill, "range": found.range, "nugget": nugget}
    direction = {"anisotropy_scaling": found.ratio, "anisotropy_angle": found.angle}
    peer = pykrige.OrdinaryKriging(x, y, history[0], "exponential", parameters, **direction)
    expected, variance = peer.execute("points", target.x, target.y)
    tolerance = 1e-7 if count is None else 5e-3  # that window lacks the farthest reading
    assert_allclose(mean, expected, atol=tolerance)
    assert_allclose(std**2 / variance, std[0] ** 2 / variance[0], rtol=tolerance)


def test_the_likelihoods_gradient_is_that_of_finite_differences():
    rng = np.random.default_rng(0)
    sets = SmallSets(rng.normal(size=(2, 3, 8, 3)), rng.normal(size=(2, 3, 8, 4)), 48)
    x, models = rng.normal(0, 0.5, 9), ("matern", "exponential")
    expected = approx_fprime(x, lambda at: sets.deviance(at, models)[0])
    assert_allclose(sets.deviance(x, models)[1], expected, atol=1e-5)


def test_rings_start_with_the_nearest_and_reach_across_a_gap():
    points = np.array([[30.3, 40.1], [5.2, 5.4]])
    near = Rings(GRID, np.arange(SIDE**2)).find(points, ~CLOUD)
    assert not CLOUD[near].any()
    assert all(len(set(window)) == len(window) for window in near)
    distances = np.where(CLOUD, np.inf, cdist(points, GRID.points))
    assert_allclose(np.take_along_axis(distances, near[:, :16], 1), np.sort(distances)[:, :16])
    assert X[near[0, :16]].max() < 40 < X[near[0]].max()


def test_a_wide_gap_gets_nearly_the_answer_of_a_dense_solve_with_the_true_covariance():
    rim = np.flatnonzero(~CLOUD & (np.abs(X - 40) < 20) & (np.abs(Y - 40) < 33))
    gap = np.flatnonzero(CLOUD)

    def between(a, b):
        steps = (np.subtract.outer(axis[a], axis[b]).ravel() for axis in (X, Y))
        return 100 + grid_covariance(*steps).reshape(len(a), len(b))

    weights = np.linalg.solve(between(rim, rim), between(rim, gap))
    exact_std = np.sqrt(104 - (weights * between(rim, gap)).sum(axis=0))
    mean, std = kriging().predict(clouded(), return_std=True)
    assert np.sqrt(np.mean((mean[gap] - field()[rim] @ weights) ** 2)) < 0.25 * exact_std.mean()
    assert_allclose(std[gap], exact_std, rtol=0.25)


def test_sigma_follows_the_snapshots_scale_and_its_rough_ground():
    values = np.where(np.random.default_rng(0).random(SIDE**2) < 0.2, np.nan, field())
    rough = values * np.where(X < 40, 1, 4)
    std = kriging().predict([values, 3 * values + 5, rough], return_std=True)[1]
    assert_allclose(std[1], 3 * std[0], rtol=1e-6)
    assert std[2, X > 50].mean() > 1.7 * std[2, X < 30].mean()


def test_a_stated_window_holds_the_nearest_readings_alone():
    model = sf.OrdinaryKriging(n_neighbors=1, calibrate=False, domain=GRID).fit(clouded()[None])
    found = model.predict(clouded(), target=sf.Domain.from_xy([30.0], [40.0]))
    assert found[0] == pytest.approx(field()[40 * SIDE + 28])


def test_the_warning_of_a_short_history_waits_for_a_snapshot_of_few_readings():
    with pytest.warns(sf.CalibrationWarning, match="too little history"):
        kriging().predict([1.0, 2.0, 1.5], [0, 900, 4000])


def test_a_stored_model_keeps_its_directions(tmp_path):
    sf.save(kriging(), tmp_path / "model")
    again = sf.load(tmp_path / "model")
    assert again.nested_variogram_ == kriging().nested_variogram_ is not None
    assert_allclose(again.transform(clouded()), kriging().transform(clouded()))


@pytest.mark.parametrize("shape", ["flat", "plane", "line", "twins"])
def test_odd_large_snapshots_are_filled(shape):
    x, y = {"line": (X + SIDE * Y, 0 * Y), "twins": (X // 2, Y)}.get(shape, (X, Y))
    truth = {"flat": 0 * x + 7, "line": np.sin(x / 200)}.get(shape, (x + 2 * y) / 100)
    values = np.where(CLOUD, np.nan, truth)
    model = sf.OrdinaryKriging(calibrate=False, domain=sf.Domain.from_xy(x, y)).fit(values[None])
    mean, std = model.predict(values, return_std=True)
    assert_allclose(mean, truth, atol=0.05)
    assert np.isfinite(std).all()


@pytest.mark.filterwarnings("ignore:.*too little history")
def test_filling_a_short_record_of_large_snapshots_gives_their_maps():
    record = np.array([clouded(), np.full(SIDE**2, np.nan), clouded(1)])
    filled = kriging().fill_gaps(record)
    expected = kriging().predict(record[::2], return_std=True)
    assert_allclose([filled["mean"][::2], filled["std"][::2]], expected)
    assert np.isfinite(filled["mean"]).all()
