"""Tropical nights of many summers, from the weather."""

import time
import warnings
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import sparsefield as sf
from benchmarks.cases import data_folder
from benchmarks.reporting import run_parts
from benchmarks.speed.tools import in_new_process, measured
from benchmarks.weather import load


def summers() -> list[dict[str, Any]]:
    """Tropical nights by year on Bern's 50 m grid. Memory is that of the whole process."""
    rows = [in_new_process(_count, years) for years in (3, 30)]
    return [row | {"time grows": row["CPU seconds"] / rows[0]["CPU seconds"]} for row in rows]


def _count(years: int) -> dict[str, Any]:
    warnings.simplefilter("ignore")
    case, layers = load("bern"), sf.open_covariates(data_folder() / "bern2023" / "rasters")
    readings = sf.add_covariates(case.readings.assign_attrs(covariates=""), layers)
    city, model = sf.Domain.from_covariates(layers), sf.Downscaler().fit(case.weather, readings)
    weather, start = _repeated(case.weather, years), time.process_time()
    with measured() as cost:
        nights = sf.count_days(model, weather, 20, target=city, by="year", timezone="Europe/Zurich")
    return {
        "summers": years,
        "nights": nights.attrs["n_days"],
        "cells": city.n_nodes,
        "CPU seconds": time.process_time() - start,
        "GB": cost["GB"],
    }


def _repeated(weather: xr.Dataset, years: int) -> xr.Dataset:
    """Whole days of the campaign over and over, each summer warmer by a few degrees of its own."""
    warmer, parts = np.random.default_rng(0).normal(3, 1, years), []
    for year, extra in enumerate(warmer, 2024 - years):
        times = pd.date_range(f"{year}-06-01", f"{year}-09-01 12:00", freq="h")
        part = weather.isel(time=np.arange(len(times)) % (24 * 35)).assign_coords(time=times)
        parts.append(part.assign(temperature=part.temperature.copy(data=part.temperature + extra)))
    return xr.concat(parts, "time")


if __name__ == "__main__":
    run_parts(__doc__, summers)
