"""What `EmpiricalGaussian` leaves to kriging after a few large snapshots."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sparsefield as sf
from tests.covariance.test_nested import CLOUD, GRID, X, clouded, field, kriging

pytestmark = pytest.mark.filterwarnings("ignore:.*too little history")


def test_one_large_snapshot_is_kriged_by_every_route(tmp_path):
    sf.save(sf.EmpiricalGaussian(domain=GRID).fit(clouded()[None]), tmp_path / "model")
    model, gap = sf.load(tmp_path / "model"), GRID.subset(np.flatnonzero(CLOUD))
    expected = np.array(kriging().predict(clouded(), return_std=True))
    filled = model.fill_gaps(clouded()[None])
    assert_allclose(model.predict(clouded(), return_std=True), expected)
    assert_allclose(model.predict(clouded(), return_std=True, target=gap), expected[:, CLOUD])
    assert_allclose([filled["mean"][0], filled["std"][0]], expected)


def test_a_lasting_pattern_is_used_where_every_snapshot_has_it():
    pattern, never = 3 * np.random.default_rng(0).normal(size=len(X)), X > 74
    history = np.array([np.where(never, np.nan, pattern + field(seed)) for seed in range(4)])
    model = sf.EmpiricalGaussian(domain=GRID).fit(history[:3])
    readings = np.where([CLOUD, X > 3], np.nan, history[3])
    mean = model.predict(readings)
    assert (np.std((mean - history[3])[:, CLOUD], axis=1) < 2.5).all()
    kriged = sf.OrdinaryKriging(calibrate=False, domain=GRID).fit(history[:3]).predict(readings[0])
    assert np.std((kriged - history[3])[CLOUD]) > 2.8
    assert_allclose(mean[0, never], kriged[never])
