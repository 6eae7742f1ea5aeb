import importlib
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import TimeSeriesSplit

import sparsefield as sf
from tests.helpers import SENSORS, Average, quick_models, selectors

FITS = []


class Logged(Average):
    def _fit(self, Y):
        FITS.append(self.shift)
        if self.shift < 0:
            raise KeyboardInterrupt if self.shift == -1 else RuntimeError("no luck")
        super()._fit(Y)


@pytest.fixture(autouse=True)
def forget_fits():
    FITS.clear()


def test_scores_are_per_snapshot_on_unobserved_nodes_of_the_last_year(field, domain):
    gappy = field.copy()
    gappy[-1, 2, 3] = np.nan
    options = {"budgets": [5], "scoring": {"rmse": "rmse", "size": lambda y, mu, sigma: len(y)}}
    table, [fold] = sf.cross_validate_budgets(Average(), gappy, return_fitted=True, **options)
    test, S = domain.flatten(gappy.sel(time="2024")), fold["sensors"]["PODQR", 5, 0]
    assert_array_equal(S, sf.PODQR().fit(gappy.sel(time="2023")).select(5))
    errors = np.delete(test - np.nanmean(test[:, S], axis=1, keepdims=True), S, axis=1)
    expected = np.sqrt(np.nanmean(errors**2, axis=1))
    assert [table.rmse[0], table.rmse_std[0]] == pytest.approx([expected.mean(), expected.std()])
    each = sf.cross_validate_budgets(Average(), gappy, per_snapshot=True, **options)
    assert each["size"].tolist() == np.isfinite(errors).sum(axis=1).tolist()
    assert each.time.iloc[0] == pd.Timestamp("2024-01-01")


@pytest.mark.parametrize("bare", [False, True])
def test_the_test_period_never_reaches_a_model_or_a_sensor_set(bare, field, domain, truth):
    history = domain.flatten(field)[:22]
    changed = np.vstack([history[:18], 3 * history[18:, ::-1]])
    models = {"idw": sf.IDW()} if bare else quick_models()
    options = {"budgets": [4], "selectors": selectors(), "n_seeds": 1, "return_fitted": True}
    options |= {"cv": [(np.arange(18), np.arange(18, 22))], "domain": None if bare else domain}
    with pytest.warns(sf.CalibrationWarning):
        (a, [first]), (b, [second]) = (
            sf.cross_validate_budgets(models, Y, **options) for Y in (history, changed)
        )
    assert (a.rmse != b.rmse).all()
    np.testing.assert_equal(first["sensors"], second["sensors"])
    for name in models:
        assert_array_equal(
            *(
                f["estimators"][name].predict(truth[:2, SENSORS], SENSORS, True)
                for f in (first, second)
            )
        )


def test_folds_seeds_and_the_number_really_placed(field):
    options = {
        "selectors": [sf.RandomPlacement(), sf.FarthestPoint()],
        "cv": TimeSeriesSplit(2),
        "n_seeds": 3,
    }
    with pytest.warns(sf.BudgetWarning):
        table, each = (
            sf.cross_validate_budgets(
                Logged(),
                field,
                budgets=[3, 30],
                dmin=2.5,
                threshold=20,
                per_snapshot=flag,
                **options,
            )
            for flag in (False, True)
        )
    assert len(FITS) == 2 * 2 and len(table) == 2 * 2 * (3 + 1) and table.brier.notna().all()
    assert table[table.budget == 30].n_sensors.max() < 12
    assert table.query("budget == 3 and selector == 'RandomPlacement'").rmse.is_unique
    summary, pooled = (
        sf.summarize(table, ["mae"]),
        each.query("budget == 3 and selector == 'RandomPlacement'").mae,
    )
    assert summary.mae[0] == f"{pooled.mean():.3f} ± {pooled.std(ddof=0):.3f}"
    pd.testing.assert_frame_equal(summary, sf.summarize(each, ["mae"]))


def test_impairments():
    readings = sf.Impairments(noise_std=0.2, outage_rate=0.25, fault_rate=0.1).apply(
        np.zeros((2000, 20))
    )
    assert np.isnan(readings).mean() == pytest.approx(0.25, abs=0.01)
    assert np.sort(np.abs(np.nanmean(readings, axis=0)))[-3:] == pytest.approx([0, 3, 3], abs=0.03)
    assert np.nanstd(readings, axis=0) == pytest.approx(0.2, abs=0.02)


def test_noise_is_added_and_told_to_the_estimators(field):
    options = {"budgets": [8], "return_fitted": True}
    clean, _ = sf.cross_validate_budgets(sf.OrdinaryKriging(), field, **options)
    noisy, [fold] = sf.cross_validate_budgets(
        sf.OrdinaryKriging(), field, impairments=sf.Impairments(noise_std=1.0), **options
    )
    assert (
        noisy.rmse[0] > 1.2 * clean.rmse[0] and fold["estimators"]["OrdinaryKriging"].noise_std == 1
    )


def test_one_failure_is_recorded_and_loses_nothing_else(field):
    models = {"bad": Logged(shift=-2), "good": Average()}
    with pytest.warns(FitFailedWarning, match="no luck"):
        table = sf.cross_validate_budgets(models, field, budgets=[3, 4])
    assert table.error.tolist() == ["RuntimeError: no luck"] * 2 + [""] * 2 and FITS == [-2]
    assert table.rmse.notna().tolist() == [False, False, True, True]
    with pytest.raises(RuntimeError):
        sf.cross_validate_budgets(models, field, budgets=[3], on_error="raise")


def test_a_stopped_run_resumes_and_nothing_is_stale(field, tmp_path):
    class Counted(Average):
        pass

    def run(models, Y=field, cache=tmp_path, **options):
        return sf.cross_validate_budgets(models, Y, budgets=[3], cache=cache, **options)

    with pytest.raises(KeyboardInterrupt):
        run({"a": Average(), "stop": Logged(shift=-1)})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sf.BaseReconstructor, "fit", lambda *_: pytest.fail("refitted"))
        resumed = run({"a": Average()})
        assert run({"a": Average()}, scoring="mae").mae[0] == resumed.mae[0]
    pd.testing.assert_frame_equal(resumed, run({"a": Average()}, cache=None))
    one_value = field.copy()
    one_value[-1, 2, 2] += 1
    for change in (
        {"models": Average(shift=1.0)},
        {"models": Average(), "Y": one_value},
        {"models": Average(), "Y": field.assign_coords(lon=field.lon * 9), "dmin": 3.0},
        {"models": Average(), "impairments": sf.Impairments(noise_std=1.0)},
        {"models": Average(), "scoring": lambda y, mu, sigma: 1.0},
        {"models": Average(), "scoring": lambda y, mu, sigma: 2.0},
        {"models": Counted()},
    ):
        pd.testing.assert_frame_equal(run(**change), run(**change, cache=None))
    Counted._predict = lambda self, readings, sensors: (0.0, 1.0)
    assert run(Counted()).rmse[0] > 10
    for entry in tmp_path.iterdir():
        entry.write_bytes(b"damaged")
    pd.testing.assert_frame_equal(run({"a": Average()}), resumed)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"cv": "2030"}, "test period is empty"),
        ({"cv": "1990-01-01"}, "training period is empty"),
        ({"cv": [([0, 1], [1, 2])]}, "both the training and the test"),
        ({"budgets": [0]}, "budget"),
        ({"scoring": ["r2"]}, "Unknown scorer"),
        ({"scoring": ["brier"]}, "threshold"),
    ],
)
def test_bad_arguments_name_their_cause(field, options, cause):
    with pytest.raises(ValueError, match=cause):
        sf.cross_validate_budgets(Average(), field, **{"budgets": [3], **options})


@pytest.mark.parametrize("where", ["import bias\n", "from bias import value\n", ""])
def test_the_cache_follows_a_module_that_an_estimator_imports(where, field, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    use = "value()" if "from" in where else "bias.value()"
    (tmp_path / "biased.py").write_text(
        f"{where}from tests.helpers import Average\nclass Biased(Average):\n"
        f"    def _predict(self, readings, sensors):\n        {'' if where else 'import bias'}\n"
        f"        return readings.mean(1, keepdims=True) + {use}, 1.0\n"
    )
    scores = []
    for shift in (0, 50):
        (tmp_path / "bias.py").write_text(f"SHIFT = {shift}\ndef value():\n    return SHIFT\n")
        importlib.invalidate_caches()
        model = importlib.import_module("biased").Biased()
        scores.append(sf.cross_validate_budgets(model, field, budgets=[3], cache=tmp_path).rmse[0])
        del sys.modules["biased"], sys.modules["bias"]
    assert scores[0] < 2 and scores[1] > 48


def test_fitted_models_keep_the_units_and_every_kind_of_seed_counts(field):
    def run(seed):
        placed = sf.RandomPlacement(random_state=seed)
        options = {"budgets": [4], "selectors": placed, "n_seeds": 1, "return_fitted": True}
        return sf.cross_validate_budgets(Average(), field, **options)[1][0]

    seeds = 7, np.int64(7), 0, np.random.default_rng(1), np.random.default_rng(2)
    layouts = [tuple(*run(seed)["sensors"].values()) for seed in seeds]
    assert layouts[0] == layouts[1] and len(set(layouts)) == 4
    model = run(0)["estimators"]["Average"]
    assert (model.units_, model.time_step_) == ("degC", pd.Timedelta(days=1))
