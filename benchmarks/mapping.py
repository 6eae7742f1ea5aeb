"""Time, memory and page size of `sparsefield map` on real projects, and how its cost grows."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import rasterio
import shapely
from pyproj import Transformer
from scipy.ndimage import gaussian_filter

from benchmarks.cases import data_folder
from benchmarks.reporting import show, show_machine
from sparsefield.io import write_areas

_BERN = (
    "bern2023/loggers --locations bern2023/metadata_network_2023.csv "
    "--areas bern2023/areas.gpkg --timezone Europe/Zurich"
)
RUNS = {
    "bern": f"{_BERN} --covariates bern2023/rasters/*.tif",
    "bern-no-rasters": _BERN,
    "bern-tables": "bern/data_harmonized_*.csv --locations bern/Metadata_Logger.csv "
    "--timezone Europe/Zurich",
    "crowd": "networks/crowd.nc --areas areas/berlin_bezirke.geojson --timezone Europe/Berlin",
    "parks": "{0}/loggers --locations {0}/temp_sensors_parks.csv --timezone America/Toronto "
    "--locations {0}/temp_sensors_controls.csv".format("projects/montreal_parks"),
    "alleys": "{0}/loggers --locations {0}/sites.csv --areas {0}/quartiers.zip --celsius "
    "--timezone America/Toronto".format("projects/montreal_alleys"),
    "chicago": "{0}/data.csv.gz --locations {0}/nodes.csv --areas {0}/ChiComArea.shp --stamps UTC "
    "--value value_hrf --timezone America/Chicago".format("projects/chicago"),
    "raleigh": "projects/raleigh/stations.csv --kind network --stamps UTC "
    "--timezone America/New_York",
}
_SIZES = {"loggers": 60, "hours": 480, "cells": 20_000}
_MADE_UP = (
    "loggers --locations sites.csv --covariates ground.tif --areas areas.geojson "
    "--timezone Europe/Zurich"
)
_SIDE, _WEST, _SOUTH, _CRS = 10_000, 400_000, 5_200_000, "EPSG:32632"  # in metres
_HERE = Path(__file__).resolve().parents[1]


def spend(words: list[str], folder: Path, checkout: Path = _HERE) -> dict[str, float]:
    """What Python takes for these arguments in a process of its own, on one thread."""
    settings = {"PYTHONPATH": str(checkout), "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    started = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, *words], cwd=folder, env=os.environ | settings, stdout=sys.stderr
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"This failed: python {' '.join(words)}")
    return {
        "wall s": time.perf_counter() - started,
        "CPU s": usage.ru_utime + usage.ru_stime,
        "peak GB": usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6),
    }


def measure(options: str, folder: Path, out: Path, checkout: Path = _HERE) -> dict[str, Any]:
    cost = spend(["-m", "sparsefield", "map", *options.split(), "-o", str(out)], folder, checkout)
    scores = pd.read_csv(out / "scores.csv")
    return cost | {
        "page MB": (out / "map.html").stat().st_size / 1e6,
        "readings": scores.n_readings[0],
        "RMSE": scores.rmse[0],
        "IDW's RMSE": scores.rmse[1],
        "mean's RMSE": scores.rmse.get(2, np.nan),  # which older code does not score
        "90% coverage": scores.coverage_90[0],
    }


def against(older: Path, repeats: int, out: Path) -> pd.DataFrame:
    """Bern on both checkouts in turn, so that they meet the same load. Each figure is a median."""
    rows = [
        {"code": name} | measure(RUNS["bern"], data_folder(), out / name, checkout)
        for _ in range(repeats)
        for name, checkout in (("older", older.resolve()), ("this", _HERE))
    ]
    table = pd.DataFrame(rows).groupby("code").median()
    table.loc["this over older"] = table.loc["this"] / table.loc["older"]
    return table.reset_index()


def growth(out: Path) -> pd.DataFrame:
    """Start-up is taken off before the ratio, which it would flatter."""
    start_up = spend(["-c", "from sparsefield.workflows import run_mapping"], _HERE)["CPU s"]
    rows = []
    for sizes in (_SIZES, *(_SIZES | {name: 10 * size} for name, size in _SIZES.items())):
        folder = out / "-".join(map(str, sizes.values()))
        write_network(folder, **sizes)
        rows.append(sizes | measure(_MADE_UP, folder, folder / "map"))
    table = pd.DataFrame(rows)[[*_SIZES, "CPU s", "peak GB"]]
    work = table["CPU s"] - start_up
    return table.assign(**{"times the first, less start-up": work / work[0]})


def write_network(folder: Path, loggers: int, hours: int, cells: int) -> None:
    """A made-up hot summer, with a file for each logger, a raster and 16 areas."""
    (folder / "loggers").mkdir(parents=True, exist_ok=True)
    rng, side = np.random.default_rng(0), round(cells**0.5)
    fields = gaussian_filter(rng.standard_normal((8, side, side)), (0, side / 20, side / 20))
    fields /= fields.std(axis=(1, 2), keepdims=True)
    corner = rasterio.Affine(_SIDE / side, 0, _WEST, 0, -_SIDE / side, _SOUTH + _SIDE)
    with rasterio.open(
        folder / "ground.tif", "w", "GTiff", side, side, 1, _CRS, corner, "float32"
    ) as file:
        file.write(fields[:1])
    to_degrees = Transformer.from_crs(_CRS, "EPSG:4326", always_xy=True).transform
    steps = np.linspace(0, _SIDE, 5)
    lon, lat = to_degrees(_WEST + steps, _SOUTH + steps)
    boxes = shapely.box(lon[:-1, None], lat[:-1], lon[1:, None], lat[1:]).ravel()
    areas = pd.DataFrame({"name": [f"area {n}" for n in range(len(boxes))], "geometry": boxes})
    write_areas(areas, folder / "areas.geojson")
    columns, rows = rng.uniform(0, side, (2, loggers))
    lon, lat = to_degrees(*corner * (columns, rows))
    sites = pd.DataFrame({"station": [f"L{n:04}" for n in range(loggers)], "lon": lon, "lat": lat})
    sites.to_csv(folder / "sites.csv", index=False)
    times = pd.date_range("2024-04-01", periods=hours, freq="h", tz="UTC")
    day = np.sin((times.hour.to_numpy() - 7) * np.pi / 12)[:, None]
    slow = gaussian_filter(rng.standard_normal((hours, 8)), (8, 0))
    here = fields[:, rows.astype(int), columns.astype(int)]
    air = 22 + 6 * day + 10 * slow[:, :1] + 0.4 * (1 - day) * here[0] + slow[:, 1:] @ here[1:]
    air += rng.normal(0, 0.2, air.shape) + rng.normal(0, 0.2, loggers)
    humidity = np.clip(130 - 3 * air + rng.normal(0, 2, air.shape), 5, 100)
    is_up = np.repeat(rng.random((hours // 12, loggers)) > 0.05, 12, axis=0)
    for n, name in enumerate(sites.station):
        table = pd.DataFrame({"temperature": air[:, n], "humidity": humidity[:, n]}, times)
        table[is_up[:, n]].round(2).to_csv(folder / "loggers" / f"{name}.csv", index_label="time")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", nargs="+", choices=RUNS, default=list(RUNS))
    parser.add_argument("--keep", type=Path, help="a folder to keep the results in")
    instead = parser.add_mutually_exclusive_group()
    instead.add_argument("--older", type=Path, metavar="CHECKOUT", help="compare with it on Bern")
    instead.add_argument("--growth", action="store_true", help="time made-up networks instead")
    parser.add_argument("--repeats", type=int, default=3, help="of the comparison")
    arguments = parser.parse_args()
    show_machine()
    with tempfile.TemporaryDirectory() as scratch:
        out = (arguments.keep or Path(scratch)).resolve()
        if arguments.older:
            show("Bern, against older code", against(arguments.older, arguments.repeats, out))
        elif arguments.growth:
            show("Ten times the loggers, the hours or the cells", growth(out))
        else:
            rows = [{"run": n} | measure(RUNS[n], data_folder(), out / n) for n in arguments.runs]
            show("From files to the page", pd.DataFrame(rows))


if __name__ == "__main__":
    main()
