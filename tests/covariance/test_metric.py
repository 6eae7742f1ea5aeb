"""The second estimate of the kernel between places."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import null_space
from scipy.optimize import approx_fprime
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal

import sparsefield as sf
from sparsefield.covariance import fit_places
from sparsefield.covariance.places import _estimation, _metric
from tests.covariance.test_places import HISTORY, KNOWN, STATIONS, UNSEEN, carry, rmse


def test_the_posterior_is_the_density_of_the_contrasts_and_has_its_gradient():
    model, rng = fit_places(HISTORY, STATIONS).model, np.random.default_rng(0)
    sites, fields = model.sites(STATIONS), rng.standard_normal((3, len(KNOWN)))
    block = _metric.NodeBlock(sites, fields[:, :, None] * fields[:, None], np.ones(len(KNOWN)))
    objective = _metric._Objective(model.kernel, [block], np.ones(3), model.chances)
    x, contrasts = 0.3 * rng.standard_normal(objective.start.shape), null_space([block.noise])

    def by_scipy(x):
        kernel = objective.kernel(x)
        bands = kernel.shared(sites, sites) + kernel.nuggets[:, None, None] * np.diag(block.noise)
        pairs = zip(fields @ contrasts, contrasts.T @ bands @ contrasts, strict=True)
        return x @ x / 2 - sum(multivariate_normal.logpdf(y, cov=cov) for y, cov in pairs)

    assert objective(x)[0] - objective(0 * x)[0] == pytest.approx(by_scipy(x) - by_scipy(0 * x))
    assert_allclose(objective(x)[1], approx_fprime(x, by_scipy, 1e-6), rtol=1e-3, atol=1e-2)


@pytest.mark.parametrize("kind", ["layers of air", "a direction"])
def test_it_gains_where_distance_alone_misleads(kind, monkeypatch):
    rng = np.random.default_rng(1)
    x, y, height = rng.uniform(0, 1, (3, 260))
    scaled = (
        np.c_[x / 3, y / 3, 3 * height] if kind == "layers of air" else np.c_[3 * (x + y), x / 4]
    )
    root = np.linalg.cholesky(np.exp(-cdist(scaled, scaled)) + 0.01 * np.eye(260))
    values = rng.standard_normal((60, 260)) @ root.T
    domain = sf.Domain.from_xy(x, y).with_covariates(height=height)

    def error():
        places = fit_places(values[:, KNOWN], domain.subset(KNOWN))
        return rmse(carry(places, values[:, KNOWN], domain.subset(UNSEEN))[0] - values[:, UNSEEN])

    blended = error()
    monkeypatch.setattr(_estimation, "_METRIC_SHARE", 0.0)
    assert blended < 0.92 * error()
