"""Where should ten more loggers go? Real stations of bern2022 stand in for the free sites."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import sparsefield as sf
from benchmarks.cases import data_folder
from benchmarks.reporting import run_parts

_FITTED, _ADDED, _DRAWS = 25, 10, 30


def choices(stations: xr.DataArray, fitted: np.ndarray, seed: int) -> dict[str, np.ndarray]:
    """Each method's new sites, chosen without any reading from them."""
    domain, size = sf.Domain.from_field(stations), _FITTED + _ADDED
    free = np.setdiff1d(np.arange(domain.n_nodes), fitted)
    planner = sf.VarianceReduction(target=sf.Domain.from_field(stations[:, free]))
    chosen = {"variance": free[planner.fit(stations[:, fitted]).select(size)]}
    by_geometry = {"farthest": sf.FarthestPoint(), "random": sf.RandomPlacement(random_state=seed)}
    for name, selector in by_geometry.items():
        chosen[name] = selector.fit(domain).select(size, existing=fitted)[_FITTED:]
    return chosen


def error(stations: xr.DataArray, network: np.ndarray, model: sf.BaseReconstructor) -> float:
    """The RMSE at all other stations, once a network has run and been fitted."""
    known, others = stations[:, network], stations.drop_isel(station=network)
    model.fit(known)
    return sf.metrics.rmse(others, model.predict(known, target=sf.Domain.from_field(others)))


def new_loggers() -> list[dict[str, Any]]:
    """RMSE in °C at the stations that remain"""
    data = xr.load_dataset(data_folder() / "networks" / "bern2022.nc")
    stations = data.temperature.drop_vars("fold").astype(float)
    model, draws = sf.EmpiricalGaussian(n_regimes=1, calibrate=False), []
    for seed in range(_DRAWS):
        fitted = np.random.default_rng(seed).permutation(stations.sizes["station"])[:_FITTED]
        added = choices(stations, fitted, seed)
        draws.append({k: error(stations, np.r_[fitted, new], model) for k, new in added.items()})
    table = pd.DataFrame(draws)
    excess = table.sub(table["variance"], axis=0)
    return [
        {
            "placement": name,
            "RMSE": table[name].mean(),
            "above variance placement": f"{excess[name].mean():.3f} ± {excess[name].sem():.3f}",
            "draws in which it is worse": f"{(excess[name] > 0).sum()} of {_DRAWS}",
        }
        for name in table
    ]


if __name__ == "__main__":
    run_parts(__doc__, new_loggers)
