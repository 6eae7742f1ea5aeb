"""Time, memory and page size of `sparsefield map` on real projects."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.cases import data_folder
from benchmarks.reporting import show, show_machine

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


def measure(name: str, out: Path) -> dict[str, Any]:
    """One run in a process of its own, so that its peak memory is its own."""
    command = [sys.executable, "-m", "sparsefield", "map", *RUNS[name].split(), "-o", str(out)]
    started = time.perf_counter()
    process = subprocess.Popen(command, cwd=data_folder(), stdout=sys.stderr)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"The run {name} failed.")
    scores = pd.read_csv(out / "scores.csv")
    return {
        "run": name,
        "wall s": time.perf_counter() - started,
        "CPU s": usage.ru_utime + usage.ru_stime,
        "peak GB": usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6),
        "page MB": (out / "map.html").stat().st_size / 1e6,
        "RMSE": scores.rmse[0],
        "IDW's RMSE": scores.rmse[1],
        "mean's RMSE": scores.rmse[2],
        "90% coverage": scores.coverage_90[0],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", nargs="+", choices=RUNS, default=list(RUNS))
    parser.add_argument("--keep", type=Path, help="a folder to keep the results in")
    arguments = parser.parse_args()
    show_machine()
    with tempfile.TemporaryDirectory() as scratch:
        folder = (arguments.keep or Path(scratch)).resolve()
        rows = [measure(name, folder / name) for name in arguments.runs]
    show("From files to the page", pd.DataFrame(rows))


if __name__ == "__main__":
    main()
