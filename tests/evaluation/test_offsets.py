"""Sensors with lasting offsets: in the harness, in a plan, and on the command line."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import sparsefield as sf
from sparsefield.cli import main
from tests.helpers import as_stations, make_field

OFFSETS = sf.Impairments(noise_std=0.1, offset_std=2.0)


def test_offsets_last_and_leave_the_other_draws_as_they_were():
    zeros = np.zeros((50, 400))
    offsets = OFFSETS.apply(zeros) - sf.Impairments(noise_std=0.1).apply(zeros)
    assert_allclose(offsets, offsets[[0]].repeat(50, axis=0))
    assert offsets.std() == pytest.approx(2, rel=0.1)


def test_the_harness_adapts_and_its_cache_tells_the_two_apart(tmp_path):
    options = {"budgets": [20], "impairments": OFFSETS, "cache": tmp_path}
    model, field = sf.EmpiricalGaussian(n_regimes=1), make_field(160)
    with pytest.warns(sf.DataWarning, match="adapt"):
        raw = sf.cross_validate_budgets(model, field, **options).iloc[0]
    adapted = sf.cross_validate_budgets(model, field, adapt_on=20, **options).iloc[0]
    assert adapted.rmse < 0.5 * raw.rmse and adapted.n_snapshots == raw.n_snapshots


def test_the_report_shows_the_adapted_model(tmp_path, field):
    options = {"selectors": ["farthest"], "budgets": [8], "dmin": 0, "impairments": OFFSETS}
    study = sf.run_benchmark(field, estimators=["idw"], adapt_on=7, **options)
    sf.report.write_report(study, tmp_path / "report.html")
    assert "Test snapshots adapted on" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_plan_for_offsets_forecasts_the_adapted_models_error(field, truth, fitted, domain):
    planner = sf.VarianceReduction(noise_std=0.1, offset_std=2.0).fit(field)
    sensors, errors = planner.select(10), []
    for seed in range(20):
        readings = OFFSETS.apply(truth[:, sensors], seed)
        mean = fitted("gaussian").adapt(readings[:30], S=sensors).predict(readings)
        errors.append(np.sqrt(np.mean(np.delete(mean - truth, sensors, axis=1) ** 2)))
    assert planner.error_of(sensors) == pytest.approx(np.mean(errors), rel=0.3)
    assert planner.error_of(sensors) > 1.5 * fitted("VarianceReduction").error_of(sensors)
    with pytest.raises(ValueError, match="offset_std needs a history"):
        sf.VarianceReduction(offset_std=0.5).fit(domain)


@pytest.mark.parametrize(
    ("days", "line", "said"),
    [
        (90, "grid.nc loggers.csv --locations sites.csv", "history's own values"),
        (60, "grid.nc --readings loggers.csv --locations sites.csv --variable tmax", "alone"),
    ],
)
def test_fit_takes_readings_beside_the_grid(tmp_path, monkeypatch, capsys, days, line, said):
    monkeypatch.chdir(tmp_path)
    field, offsets = make_field(90), np.tile([2.0, -2.0, 0.0], 4)
    field[:days].to_netcdf("grid.nc")
    stations = as_stations(field[60:], slice(0, None, 4)) + offsets
    stations.to_pandas().to_csv("loggers.csv")
    stations[0].to_dataframe("t")[["lon", "lat"]].to_csv("sites.csv")
    for command in (f"fit {line} --method idw", "predict model.sparsefield loggers.csv"):
        with pytest.raises(SystemExit) as stop:
            main(command.split())
        assert stop.value.code == 0, capsys.readouterr().err
    assert said in capsys.readouterr().out
    table = sf.load("model.sparsefield").offsets_
    assert_allclose(table.offset, pd.Series(offsets, stations.station)[table.index], atol=0.5)
    assert np.abs(xr.load_dataset("maps.nc")["mean"].values - field[60:].values).mean() < 0.5
