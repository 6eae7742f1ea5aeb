"""The model between the stations on every network, and how its priors carry from one to another.

`--older CHECKOUT` adds the errors of another release.
"""

import argparse
import itertools
import os
import subprocess
import sys
import tempfile
import warnings
from functools import cache
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
import xarray as xr

import sparsefield as sf
from benchmarks import left_out
from benchmarks.between_stations import by_baseline, rmse
from benchmarks.cases import data_folder, read_bern
from benchmarks.reporting import geometric_mean, show, show_machine
from benchmarks.station_baselines import external_drift
from sparsefield._utils import spaced
from sparsefield.covariance import complete_history, fit_places
from sparsefield.covariance.places import _estimation, _metric

_TIDY = {
    "networks": ["bern2022", "bern2023", "biel", "croatia", "vlinder", "berlin", "aqi36", "crowd"],
    "weather": ["ghent", "spain", "northwest"],
}
_PROJECTS: dict[str, tuple[str, str | None, dict[str, str]]] = {
    "parks": (
        "montreal_parks/loggers",
        "montreal_parks/temp_sensors_*.csv",
        {"start": "2023-06-05", "end": "2023-07-31", "timezone": "America/Toronto"},
    ),
    "chicago": ("chicago/data.csv.gz", "chicago/nodes.csv", {"value": "value_hrf"}),
    "raleigh": ("raleigh/stations.csv", None, {"kind": "network"}),
}
WHOLE = [*_TIDY["networks"], *_TIDY["weather"], "bern2019", *_PROJECTS]
THINNED = [
    f"{name}/{draw}" for name in ("bern2023", "croatia", "spain", "northwest") for draw in (1, 2)
]
_SNAPSHOTS, _THINNED_STATIONS = 150, 35
_MOST_FOR_GSTOOLS = 1000  # stations; it solves each snapshot's whole system anew
_ONE_CITY = {"vlinder": "ghent", "crowd": "berlin", "bern2022": "bern2019", "bern2023": "bern2019"}
_SHARES, _DEPARTURES = (0.25, 0.5, 0.75, 1.0), (0.4, 0.7, 1.2)


@cache
def load(name: str) -> xr.DataArray:
    """Evenly spread snapshots of a network, or of a random draw of its stations."""
    name, _, draw = name.partition("/")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sf.DataWarning)
        record = _read(name).dropna("time", how="all")
    record = record[spaced(len(record), _SNAPSHOTS, jitter=True)].dropna("station", how="all")
    if draw:
        order = np.random.default_rng(int(draw) + 100).permutation(record.shape[1])
        record = record[:, np.sort(order[:_THINNED_STATIONS])].drop_vars("fold", errors="ignore")
    if "fold" not in record.coords:
        record = record.assign_coords(fold=("station", np.arange(record.shape[1]) % 10))
    return record.dropna("time", how="all")


def _read(name: str) -> xr.DataArray:
    if name == "bern2019":
        return read_bern("data_harmonized_2.csv")
    if name in _PROJECTS:
        readings, sites, options = _PROJECTS[name]
        folder = data_folder() / "projects"
        sheets = sites and sorted(folder.glob(sites))
        record = sf.read_stations(folder / readings, sheets, freq="1h", **options)
        return sf.drop_flagged(record, sf.check_network(record))
    place = next(place for place, names in _TIDY.items() if name in names)
    data = xr.load_dataset(data_folder() / place / f"{name}.nc")
    record = data["pm25" if name == "aqi36" else "temperature"]
    return record.assign_attrs(covariates=(data.attrs | record.attrs).get("covariates", ""))


def _by_older(record: xr.DataArray, checkout: Path) -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, name) for name in ("record.nc", "found.npy")]
        record.drop_encoding().to_netcdf(files[0])
        settings = os.environ | {"PYTHONPATH": str(checkout.resolve())}
        subprocess.run([sys.executable, "-P", left_out.__file__, *files], env=settings, check=True)
        return np.load(files[1])[0]


def errors(name: str, older: Path | None) -> dict[str, Any]:
    record = load(name)
    values, ours = record.values.astype(float), left_out.predict_left_out(record)
    others = {"OrdinaryKriging": left_out.predict_left_out(record, sf.OrdinaryKriging)[0]}
    if values.shape[1] <= _MOST_FOR_GSTOOLS:
        domain = sf.Domain.from_field(record.drop_vars("fold"))
        others["GSTools"] = by_baseline(external_drift, values, domain, record.fold.values)
    if older is not None:
        others["older"] = _by_older(record, older)
    own, scores = rmse(values, ours[0]), {key: rmse(values, mean) for key, mean in others.items()}
    row = {"network": name, "stations": values.shape[1], "RMSE": own}
    row |= {"in 90%": f"{sf.metrics.coverage(values, *ours, 0.9):.1%}"}
    return row | {f"over {key}'s": own / score for key, score in scores.items()}


def priors() -> list[dict[str, Any]]:
    """The settings that suit the other cities best, and what they then do for each city"""
    default = _estimation._METRIC_SHARE, _metric._DOUBTS["departures"]
    settings, names = list(itertools.product(_SHARES, _DEPARTURES)), [*WHOLE, *THINNED]
    names = [name for name in names if load(name).shape[1] <= _MOST_FOR_GSTOOLS]
    table = pd.DataFrame([_by_setting(name, settings) for name in names], names)
    table = np.log(table.div(table[settings.index(default)], axis=0))
    cities = table.groupby(lambda name: _ONE_CITY.get(*[name.split("/")[0]] * 2)).mean()
    chosen = {city: cities.drop(city).mean().idxmin() for city in cities.index}
    return [
        {
            "left out": city,
            "share of the metric": settings[index][0],
            "departures": settings[index][1],
            "RMSE over the defaults'": f"{np.exp(cities.loc[city, index]):.4f}",
        }
        for city, index in chosen.items()
    ]


def _by_setting(name: str, settings: list[tuple[float, float]]) -> list[float]:
    record = load(name)
    values, domain = record.values.astype(float), sf.Domain.from_field(record.drop_vars("fold"))
    found = np.full((len(settings), *values.shape), np.nan)
    for fold in np.unique(record.fold):
        kept, left = np.flatnonzero(record.fold != fold), np.flatnonzero(record.fold == fold)
        rows = np.flatnonzero(np.isfinite(values[:, kept]).any(axis=1))
        filled = complete_history(values[:, kept], domain.points[kept])
        for mean, (share, departures) in zip(found, settings, strict=True):
            with (
                patch.object(_estimation, "_METRIC_SHARE", share),
                patch.dict(_metric._DOUBTS, departures=departures),
            ):
                places = fit_places(values[:, kept], domain.subset(kept), filled)
            mean[np.ix_(rows, left)] = places.carry(filled, 0 * filled, domain.subset(left))[0]
    return [rmse(values, mean) for mean in found]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--older", type=Path, help="the folder of a checkout to compare with")
    parser.add_argument("--priors", action="store_true", help="choose priors instead")
    options = parser.parse_args()
    show_machine()
    if options.priors:
        return show(str(priors.__doc__), pd.DataFrame(priors()))
    for title, names in (("Whole networks", WHOLE), ("Draws of 35 stations", THINNED)):
        table = pd.DataFrame([errors(name, options.older) for name in names]).set_index("network")
        ratios = table.filter(like="over")
        table.loc["Geometric mean"] = ratios.apply(lambda column: geometric_mean(column.dropna()))
        table[ratios.columns] = table[ratios.columns].map("{:.3f}".format, na_action="ignore")
        show(title, table.reset_index())


if __name__ == "__main__":
    main()
