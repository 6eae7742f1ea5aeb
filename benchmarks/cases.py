"""The five real cases, read from the folder that SPARSEFIELD_DATA names."""

import os
import warnings
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import sparsefield as sf

NAMES = ("london", "montreal", "nunavut", "graz", "bern")
# Variable, last training day, first test day, spacing in km.
_GRIDS = {
    "london": ("lndtmaxgrid", "2006", "2013", 4.0),
    "montreal": ("tasmax", "1970-09", "1970-10", 20.0),
    "nunavut": ("tasmax", "1970", "1971", 10.0),
    "graz": ("T2M", "2012-05-23", "2012-05-24", 2.0),
}


@dataclass(frozen=True)
class Case:
    name: str
    train: xr.DataArray
    test: xr.DataArray
    dmin: float

    @property
    def whole(self) -> xr.DataArray:
        return xr.concat([self.train, self.test], "time", coords="minimal", compat="override")

    @property
    def split(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The hold-out, as the harness's `cv`."""
        rows = np.arange(len(self.train) + len(self.test))
        return [(rows[: len(self.train)], rows[len(self.train) :])]


def data_folder() -> Path:
    if not os.environ.get("SPARSEFIELD_DATA"):
        raise SystemExit("Set SPARSEFIELD_DATA to the folder of real data (see docs/accuracy.md).")
    return Path(os.environ["SPARSEFIELD_DATA"])


def read_bern(name: str) -> xr.DataArray:
    folder = data_folder() / "bern"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sf.DataWarning)  # logger 63 has no location
        return sf.read_stations(next(folder.glob(name)), folder / "Metadata_Logger.csv")


@cache
def load_case(name: str) -> Case:
    if name == "bern":
        parts = [read_bern(f"data_harmonized_{number}.csv") for number in (2, 3)]
        reliable = xr.concat(parts, "time", join="inner").isnull().mean("time") < 0.004
        train, test = (
            part.sel(station=reliable.station[reliable]).dropna("time") for part in parts
        )
        return Case(name, train, test, 0.3)
    variable, end, start, dmin = _GRIDS[name]
    field = sf.open_field(data_folder() / name / "*.nc", variable)
    return Case(name, field.sel(time=slice(None, end)), field.sel(time=slice(start, None)), dmin)


def scores(truth: np.ndarray, mu: np.ndarray, sigma: np.ndarray) -> dict[str, float]:
    """RMSE averaged over snapshots, CRPS and coverage, wherever the truth is not NaN."""
    return {
        "rmse": float(np.sqrt(np.nanmean((truth - mu) ** 2, axis=1)).mean()),
        "crps": sf.metrics.crps(truth, mu, sigma),
        "90%": sf.metrics.coverage(truth, mu, sigma, 0.9),
    }


def score(model: Any, case: Case, sensors: np.ndarray, readings: Any = None) -> dict[str, float]:
    """A model's scores in the test period, on the nodes without a sensor."""
    truth = model.domain_.flatten(case.test).astype(float)
    mu, sigma = model.predict(truth[:, sensors] if readings is None else readings, sensors, True)
    truth[:, sensors] = np.nan
    return scores(truth, mu, sigma)
