"""`read_stations` beside pandas, which only splits the same files and parses their dates."""

import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil

from benchmarks.reporting import run_parts
from benchmarks.speed.tools import in_new_process, measured
from sparsefield.io import read_stations

N_LOGGERS = 100
TIMES = pd.date_range("2023-01-01", "2023-12-31 23:50", freq="10min")
LAYOUTS = ("wide", "long", "a file each")


def write_year(folder: Path, layout: str) -> None:
    """A year of ten-minute readings, to a hundredth of a degree."""
    rng = np.random.default_rng(0)
    season = 10 - 10 * np.cos(np.linspace(0, 2 * np.pi, len(TIMES)))
    hundredths = (100 * rng.normal(season, 3, (N_LOGGERS, len(TIMES)))).astype(int)
    spellings = np.array([f"{n / 100}" for n in range(-5000, 5000)], dtype=object)
    cells = spellings[hundredths + 5000]
    stamps = TIMES.strftime("%Y-%m-%d %H:%M:%S").to_numpy(object)
    names = [f"L{number:03}" for number in range(N_LOGGERS)]
    if layout == "wide":
        rows = [["time", *names], *np.vstack([stamps, cells]).T]
        (folder / "wide.csv").write_text("".join(",".join(row) + "\n" for row in rows))
    elif layout == "long":
        with (folder / "long.csv").open("w") as file:
            file.write("time,station,temperature\n")
            for name, own in zip(names, cells, strict=True):
                file.write("".join(stamps + f",{name}," + own + "\n"))
    else:
        for name, own in zip(names, cells, strict=True):
            text = "time,temperature\n" + "".join(stamps + "," + own + "\n")
            (folder / f"{name}.csv").write_text(text)


def _with_pandas(folder: Path) -> object:
    return [pd.read_csv(path, parse_dates=["time"]) for path in sorted(folder.iterdir())]


def _weigh(is_ours: bool, folder: Path) -> tuple[float, float]:
    """CPU seconds, and the peak memory in MB that reading adds to the process."""
    read = read_stations if is_ours else _with_pandas
    with tempfile.TemporaryDirectory() as small:  # so that neither pays for its imports
        Path(small, "a.csv").write_text("time,a,b\n2023-01-13,1.5,2\n2023-01-14,3.5,4\n")
        read(Path(small))
    before = psutil.Process().memory_info().rss
    with measured() as usage:
        start = time.process_time()
        read(folder)
        seconds = time.process_time() - start
    return seconds, 1000 * usage["GB"] - before / 1e6


def reading() -> list[dict[str, Any]]:
    """Read a year of ten-minute readings from 100 loggers: CPU time and memory, best of three."""
    rows = []
    for layout in LAYOUTS:
        with tempfile.TemporaryDirectory() as folder:
            write_year(Path(folder), layout)
            runs = [in_new_process(_weigh, ours, Path(folder)) for ours in [True, False] * 3]
        (seconds, memory), (their_seconds, their_memory) = min(runs[::2]), min(runs[1::2])
        rows.append(
            {
                "layout": layout,
                "seconds": seconds,
                "pandas seconds": their_seconds,
                "time ratio": seconds / their_seconds,
                "MB": memory,
                "pandas MB": their_memory,
                "memory ratio": memory / their_memory,
            }
        )
    return rows


if __name__ == "__main__":
    run_parts(__doc__, reading)
