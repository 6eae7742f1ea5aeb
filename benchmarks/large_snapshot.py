"""One large snapshot with wide gaps: the satellite temperatures of Heaton et al. 2019."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

import sparsefield as sf
from benchmarks.cases import data_folder
from benchmarks.reporting import run_parts
from benchmarks.speed.window import timed

MODELS = (sf.OrdinaryKriging, sf.EmpiricalGaussian)


def heaton() -> list[dict[str, Any]]:
    """The comparison's own test: fit on the cells that are given, and score at the others."""
    data = xr.load_dataset(data_folder() / "heaton.nc")
    return [_score(kind, data.temperature, data.truth) for kind in MODELS]


def mirrored_clouds() -> list[dict[str, Any]]:
    """Kriging without the test cells: the clouds are mirrored onto given cells, to hide those."""
    given = xr.load_dataset(data_folder() / "heaton.nc").temperature
    clear = given.notnull().values
    masks = {"north to south": clear[::-1], "east to west": clear[:, ::-1]}
    masks["both ways"] = clear[::-1, ::-1]
    return [
        {"mirrored": name, **_score(sf.OrdinaryKriging, given.where(mask), given)}
        for name, mask in masks.items()
    ]


def _score(kind: Any, given: xr.DataArray, truth: xr.DataArray) -> dict[str, Any]:
    domain = sf.Domain.from_field(given.fillna(0.0))
    values, answers = (domain.flatten(field).ravel().astype(float) for field in (given, truth))
    seconds, (mean, std) = timed(partial(_fill, kind(domain=domain), values))
    hidden = np.isnan(values) & ~np.isnan(answers)
    answers, mean, std = answers[hidden], mean[hidden], std[hidden]
    return {
        "method": kind.__name__,
        "cells": int(hidden.sum()),
        "MAE": float(np.abs(mean - answers).mean()),
        "RMSE": float(np.sqrt(np.mean((mean - answers) ** 2))),
        "CRPS": sf.metrics.crps(answers, mean, std),
        "in 95% intervals": sf.metrics.coverage(answers, mean, std, 0.95),
        "CPU seconds": seconds,
    }


def _fill(model: Any, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return model.fit(values[None]).predict(values, return_std=True)


if __name__ == "__main__":
    run_parts(__doc__, heaton, mirrored_clouds)
