"""Where should a city's first loggers go? Real networks' stations stand in for the free sites."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import sparsefield as sf
from benchmarks.cases import data_folder
from benchmarks.new_loggers import error
from benchmarks.reporting import run_parts

_REPORTING, _SNAPSHOTS, _FREE = 0.6, 60, 0.75
_DRAWS = 32  # the kernel's settings were chosen with seeds from 1001 on
_MAIN = {f"networks/{name}": 15 for name in ("bern2022", "bern2023", "biel", "croatia")}
# In the two small ones, 15 sensors would leave next to no choice.
_OTHERS = {"networks/berlin": 8, "weather/ghent": 10, "weather/spain": 15, "weather/northwest": 15}


def load(name: str) -> xr.DataArray:
    """The stations that mostly report, at evenly spaced times."""
    record = xr.load_dataset(data_folder() / f"{name}.nc").temperature.astype(float)
    record = record.drop_vars("fold", errors="ignore").transpose("time", "station")
    record = record[:, record.notnull().mean("time").values > _REPORTING]
    record = record[record.notnull().mean("station").values > _REPORTING]
    return record[np.unique(np.linspace(0, len(record) - 1, _SNAPSHOTS).astype(int))]


def draw(stations: xr.DataArray, size: int, seed: int) -> dict[str, float]:
    """Each method's RMSE. It sees only the free sites' positions and covariates."""
    count = stations.sizes["station"]
    free = np.sort(np.random.default_rng(seed).permutation(count)[: int(_FREE * count)])
    sites = sf.Domain.from_field(stations[:, free])
    selectors = {
        "random": sf.RandomPlacement(random_state=seed),
        "farthest point": sf.FarthestPoint(),
        "variance": sf.VarianceReduction(),
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sf.DataWarning)
        return {
            name: error(stations, free[selector.fit(sites).select(size)], sf.EmpiricalGaussian())
            for name, selector in selectors.items()
        }


def compare(sizes: dict[str, int]) -> list[dict[str, Any]]:
    rows, logs, variances = [], [], []
    for name, size in sizes.items():
        stations = load(name)
        table = pd.DataFrame([draw(stations, size, seed) for seed in range(_DRAWS)])
        ours, theirs = table["variance"], table["farthest point"]
        ratio, relative = ours.mean() / theirs.mean(), ours / ours.mean() - theirs / theirs.mean()
        logs.append(np.log(ratio))
        variances.append(relative.sem() ** 2)
        rows.append(
            {
                "network": name.partition("/")[2],
                "covariates": str(len(sf.Domain.from_field(stations).covariates)),
                "sensors": str(size),
                **table.mean(),
                "variance / farthest point": f"{ratio:.3f} ± {ratio * relative.sem():.3f}",
                "better in": f"{(ours < theirs).sum()} of {_DRAWS}",
            }
        )
    mean, spread = np.exp(np.mean(logs)), np.sqrt(np.sum(variances)) / len(logs)
    summary = {"variance / farthest point": f"{mean:.3f} ± {mean * spread:.3f}"}
    return [*rows, {"network": "geometric mean", **summary}]


def first_network() -> list[dict[str, Any]]:
    """RMSE in °C at all other stations, on the networks that helped to choose the kernel"""
    return compare(_MAIN)


def other_networks() -> list[dict[str, Any]]:
    """The same on networks that did not"""
    return compare(_OTHERS)


if __name__ == "__main__":
    run_parts(__doc__, first_network, other_networks)
