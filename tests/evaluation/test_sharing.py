"""The models of one fold learn its covariance once, and none changes it for another."""

import dataclasses

import joblib
import numpy as np
import pytest
from sklearn.model_selection import KFold

import sparsefield as sf
from sparsefield._utils import sharing
from sparsefield.covariance.nodes import _learning
from tests.helpers import SENSORS, TINY_GNN, make_field

FIELD = make_field(18, shape=(4, 6))
MODELS = {"one": sf.EmpiricalGaussian(calibrate=False), "other": sf.EmpiricalGaussian()}

pytestmark = pytest.mark.filterwarnings("ignore::sparsefield.CalibrationWarning")


@pytest.fixture
def learned(monkeypatch):
    """Each prior that is learned during a test."""
    found, learn = [], _learning._learn

    def recording(*arguments):
        found.append(learn(*arguments))
        return found[-1]

    monkeypatch.setattr(_learning, "_learn", recording)
    return found


@pytest.mark.parametrize(("cv", "count"), [([(np.arange(9), np.arange(9, 18))], 1), (KFold(2), 2)])
def test_a_selector_and_the_estimators_of_a_fold_learn_once(learned, cv, count):
    options = {"budgets": [3], "selectors": sf.VarianceReduction(), "on_error": "raise"}
    sf.cross_validate_budgets(MODELS, FIELD, cv=cv, **options)
    assert len(learned) == count


def test_the_estimators_of_a_fold_of_stations_learn_once(learned):
    table = sf.cross_validate_stations(MODELS, FIELD[:9], cv=3, on_error="raise")
    assert len(learned) == 3
    alone = sf.cross_validate_stations({"other": MODELS["other"]}, FIELD[:9], cv=3)
    assert table.rmse[3:].tolist() == alone.rmse.tolist()
    assert table.crps[3:].tolist() == alone.crps.tolist() != table.crps[:3].tolist()


@pytest.mark.xdist_group("workers")
def test_so_do_those_in_a_worker():
    options = {"budgets": [3], "cv": KFold(2), "return_fitted": True}
    table, folds = sf.cross_validate_budgets(MODELS, FIELD, n_jobs=2, **options)
    priors = [[model.nodes_.mixture for model in fold["estimators"].values()] for fold in folds]
    assert all(one is other for one, other in priors) and priors[0][0] is not priors[1][0]
    assert np.allclose(table.crps, sf.cross_validate_budgets(MODELS, FIELD, **options)[0].crps)


def freeze(item):
    if isinstance(item, np.ndarray):
        item.flags.writeable = False
    elif isinstance(item, list) or dataclasses.is_dataclass(item):
        for part in item if isinstance(item, list) else vars(item).values():
            freeze(part)


def test_no_model_changes_the_prior_that_it_is_handed(learned, domain):
    history = domain.flatten(make_field(24))
    history[np.random.default_rng(0).random(history.shape) < 0.1] = np.nan
    grid = domain.make_grid(2)
    with sharing():
        prior = _learning.learn(history, domain.points)
        assert prior.calibration and prior.filled is not None
        freeze(prior)
        before = joblib.hash(prior)
        sf.VarianceReduction(domain=domain).fit(history).expected_error([3])
        for model in (sf.EmpiricalGaussian(), sf.GNNReconstructor(**TINY_GNN)):
            model.set_params(domain=domain).fit(history).fill_gaps(history)
            model.sample(history[:2, SENSORS], SENSORS, 2, target=grid)
    assert len(learned) == 1 and joblib.hash(prior) == before
