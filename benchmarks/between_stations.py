"""Maps between the stations: whole stations are left out, and predicted from the others."""

import warnings
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import xarray as xr

import sparsefield as sf
from benchmarks.cases import data_folder
from benchmarks.reporting import run_parts
from benchmarks.station_baselines import Split, external_drift, forest, idw, land_use_regression

NETWORKS = ("bern2022", "bern2023", "biel", "croatia")
BASELINES = {
    "IDW": idw,
    "land-use regression": land_use_regression,
    "GSTools, external drift": external_drift,
    "random forest": forest,
}
_NOISE_COLUMNS = 10
_LEAST_READINGS = 15


@cache
def load_network(name: str) -> tuple[np.ndarray, sf.Domain, Any]:
    """Readings (T, N), the stations with their covariates, and each station's fold."""
    with xr.open_dataset(data_folder() / "networks" / f"{name}.nc") as data:
        record = data["temperature"].load()
    record = record.dropna("time", how="all")
    return (
        record.values.astype(float),
        sf.Domain.from_field(record.drop_vars("fold")),
        record.fold.values,
    )


@cache
def left_out(name: str) -> dict[str, np.ndarray]:
    """μ and σ at every station from a model without its fold, for each choice of covariates."""
    values, domain, folds = load_network(name)
    noise = np.random.default_rng(0).standard_normal((_NOISE_COLUMNS, domain.n_nodes))
    noisy = domain.with_covariates(**{f"noise_{i}": column for i, column in enumerate(noise)})
    choices = {
        "none": [],
        "all": list(domain.covariates),
        "all and noise": list(noisy.covariates),
        "noise alone": [name for name in noisy.covariates if name not in domain.covariates],
    }
    found = {choice: np.empty((2, *values.shape)) for choice in choices}
    for fold in np.unique(folds):
        kept, left = np.flatnonzero(folds != fold), np.flatnonzero(folds == fold)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", sf.DataWarning)
            # One fit serves all choices, since a model uses just the covariates of its target.
            model = sf.EmpiricalGaussian(domain=noisy.subset(kept)).fit(values[:, kept])
        for choice, names in choices.items():
            target = noisy.subset(left)
            target.covariates = {name: target.covariates[name] for name in names}
            found[choice][:, :, left] = model.predict(values[:, kept], None, True, target=target)
    return found


def rmse(truth: np.ndarray, mean: np.ndarray) -> float:
    return float(np.sqrt(np.nanmean((truth - mean) ** 2)))


def _summary(name: str) -> dict[str, Any]:
    values, found = load_network(name)[0], left_out(name)
    row: dict[str, Any] = {choice: rmse(values, maps[0]) for choice, maps in found.items()}
    for choice in ("none", "all"):
        row[f"90%, {choice}"] = sf.metrics.coverage(values, *found[choice], 0.9)
    return row


def covariates() -> list[dict[str, Any]]:
    """EmpiricalGaussian's RMSE and coverage at left-out stations, by the covariates it is given."""
    return [{"network": name, **_summary(name)} for name in NETWORKS]


def baselines() -> list[dict[str, Any]]:
    """Other methods' RMSE at left-out stations, with the same folds and covariates."""
    networks = {name: load_network(name) for name in NETWORKS}
    return [
        {"network": name}
        | {label: rmse(data[0], by_baseline(method, *data)) for label, method in BASELINES.items()}
        for name, data in networks.items()
    ]


def by_baseline(method: Any, values: np.ndarray, domain: sf.Domain, folds: Any) -> np.ndarray:
    # Kilometres east and north are good enough at these sizes.
    xy = 111.2 * np.column_stack([domain.lon * np.cos(np.radians(domain.lat.mean())), domain.lat])
    table = np.reshape(list(domain.covariates.values()), (-1, domain.n_nodes)).T
    table = np.where(np.isnan(table), np.nanmean(table, axis=0), table)
    mean = np.empty(values.shape)
    for fold in np.unique(folds):
        kept, left = folds != fold, folds == fold
        split = Split(values[:, kept], xy[kept], table[kept], xy[left], table[left])
        # Too few readings for a regression fall back on IDW.
        enough = np.isfinite(split.values).sum(axis=1) >= _LEAST_READINGS
        mean[:, left] = idw(split)
        mean[np.ix_(enough, left)] = method(replace(split, values=split.values[enough]))
    return mean


if __name__ == "__main__":
    run_parts(__doc__, covariates, baselines)
