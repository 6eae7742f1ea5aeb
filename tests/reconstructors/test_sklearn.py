import numpy as np
import pytest
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import sparsefield as sf
from tests.helpers import MODELS, SENSORS, TINY_GNN, Average, quick_models

pytestmark = pytest.mark.filterwarnings("ignore::sparsefield.CalibrationWarning")

EXPECTED_FAILURES = {
    "check_fit2d_predict1d": "one snapshot of shape (N,) is valid input, by design"
}
ONE_STEP = {**TINY_GNN, "max_steps": 1}


@parametrize_with_checks(
    [
        sf.IDW(),
        sf.OrdinaryKriging(),
        sf.OrdinaryKriging(variogram="snapshot"),
        sf.EmpiricalGaussian(),
        sf.GNNReconstructor(**ONE_STEP),
        sf.GNNReconstructor(prior=None, **ONE_STEP),
    ],
    expected_failed_checks=lambda _: EXPECTED_FAILURES,
)
def test_estimator_checks(estimator, check, monkeypatch):
    # The checks fit hundreds of times, so each fit tries fewer settings and budgets.
    for name in ("_POOLED_BOUNDS", "_REGIME_BOUNDS"):
        monkeypatch.setattr(f"sparsefield.covariance.nodes._tuning.{name}", {})
    monkeypatch.setattr("sparsefield.covariance._calibration._BUDGETS", (2,))
    monkeypatch.setattr("sparsefield.reconstructors.gnn._fitting._VALIDATION_EPISODES", 2)
    check(estimator)


@pytest.mark.parametrize("name", MODELS)
def test_in_a_pipeline_under_grid_search(name, field, domain, truth):
    model = quick_models(domain=domain)[name]
    assert clone(model).get_params().keys() == model.get_params().keys()
    history = domain.flatten(field)[:18]
    option = {"power": [2]} if name == "idw" else {"calibrate": [True]}
    search = GridSearchCV(model, option, cv=TimeSeriesSplit(2), refit=False).fit(history)
    assert -1 < search.best_score_ < 0
    gappy = np.where(np.isin(np.arange(48), SENSORS), truth[:3], np.nan)
    pipeline = make_pipeline(model, StandardScaler()).fit(history[:9])
    assert np.isfinite(pipeline.transform(gappy)).all()


def test_grid_search_picks_the_better_setting_on_a_labelled_field(field):
    search = GridSearchCV(Average(), {"shift": [2.0, 0.0]}, cv=TimeSeriesSplit(3)).fit(field)
    assert search.best_params_ == {"shift": 0.0}
