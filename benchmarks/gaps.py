"""Filling gaps in real records, beside a straight line and each snapshot on its own."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import sparsefield as sf
from benchmarks.cases import data_folder
from benchmarks.reporting import run_parts

RUNS = {"1 step": 1, "6 steps": 6, "36 steps": 36, "all stations down": None}
_SHARE = 0.05
_DRAWS = 3
_TEST_MONTHS = (3, 6, 9, 12)


def open_network(name: str, variable: str = "temperature") -> xr.DataArray:
    """A network's readings, with positions and nothing else."""
    readings = xr.load_dataset(data_folder() / "networks" / f"{name}.nc")[variable].astype(float)
    return readings.drop_vars(set(readings.coords) - {"time", "station", "lon", "lat"})


def hide(shape: tuple[int, ...], run: int | None, rng: np.random.Generator) -> np.ndarray:
    """About 5% of the readings in runs of one length, or every fiftieth moment."""
    hidden = np.zeros(shape, dtype=bool)
    if run is None:
        hidden[rng.integers(1, 49) :: 50] = True
        return hidden
    count = round(_SHARE * hidden.size / run)
    starts, stations = rng.integers(shape[0] - run, size=count), rng.integers(shape[1], size=count)
    hidden[starts[:, None] + np.arange(run), stations[:, None]] = True
    return hidden


def fill(left: xr.DataArray, truth: np.ndarray, hidden: np.ndarray) -> pd.DataFrame:
    """Each method's error at each hidden reading, and whether our 90% intervals held it."""
    model = sf.EmpiricalGaussian().fit(left)
    record = model.fill_gaps(left)
    alone, alone_std = model.predict(left, return_std=True)
    line = left.to_pandas().interpolate(limit_direction="both").to_numpy()
    found = {"line": line, "transform": alone, "fill_gaps": record["mean"].to_numpy()}
    errors = pd.DataFrame({name: (values - truth)[hidden] for name, values in found.items()})
    held = {
        "90%, transform": errors["transform"].abs() <= 1.645 * alone_std[hidden],
        "90%, fill_gaps": errors["fill_gaps"].abs() <= 1.645 * record["std"].to_numpy()[hidden],
    }
    return errors.assign(**held)


def hidden_runs() -> list[dict[str, Any]]:
    """RMSE in °C at hidden readings"""
    rows = []
    for name in ("bern2023", "vlinder"):
        readings = open_network(name)
        truth = readings.to_numpy()
        for label, run in RUNS.items():
            draws = []
            for seed in range(_DRAWS):
                hidden = hide(truth.shape, run, np.random.default_rng(seed)) & ~np.isnan(truth)
                draws.append(fill(readings.where(~hidden), truth, hidden))
            pooled = pd.concat(draws)
            ratios = [_ratio_to_best(errors) for errors in (pooled, *draws)]
            row = {"network": name, "gaps": label, **_rmse(pooled), "ratio": ratios[0]}
            rows.append({**row, "worst draw": max(ratios[1:]), **pooled.filter(like="%").mean()})
    return rows


def air_quality() -> list[dict[str, Any]]:
    """MAE in µg/m³ on aqi36's hidden values of March, June, September and December"""
    left, truth = (open_network("aqi36", name) for name in ("pm25_hidden", "pm25"))
    hidden = left.isnull() & truth.notnull() & left.time.dt.month.isin(_TEST_MONTHS)
    return [dict(fill(left, truth.to_numpy(), hidden.to_numpy()).abs().mean())]


def _rmse(errors: pd.DataFrame) -> pd.Series:
    return (errors[["line", "transform", "fill_gaps"]] ** 2).mean() ** 0.5


def _ratio_to_best(errors: pd.DataFrame) -> float:
    rmse = _rmse(errors)
    return float(rmse["fill_gaps"] / rmse[["line", "transform"]].min())


if __name__ == "__main__":
    run_parts(__doc__, hidden_runs, air_quality)
