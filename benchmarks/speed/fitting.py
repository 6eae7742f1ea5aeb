"""`EmpiricalGaussian().fit` on bern2023: alone, two at once, and in an older checkout."""

import argparse
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.cases import data_folder
from benchmarks.reporting import show, show_machine

_FIT = """
import sys, time, xarray as xr, sparsefield as sf
readings, model = xr.load_dataset(sys.argv[1])["temperature"], sf.EmpiricalGaussian()
input("ready\\n")
wall, cpu = time.perf_counter(), time.process_time()
model.fit(readings)
print(time.perf_counter() - wall, time.process_time() - cpu)
"""
_RUNS = 3
_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def fitting(older: Path | None = None) -> list[dict[str, Any]]:
    """A fit on bern2023, each the best of three in a new process"""
    checkouts = {"this": Path(__file__).parents[2]} | ({"older": older} if older else {})
    runs = [
        [
            (_fit(path, 1, one_thread=True)[1], _fit(path, 1)[0], _fit(path, 2)[0])
            for path in checkouts.values()
        ]
        for _ in range(_RUNS)
    ]
    best = np.min(runs, axis=0)
    return [
        {
            "checkout": name,
            "CPU seconds, one thread": cpu,
            "times this checkout's": cpu / best[0, 0],
            "seconds, default threads": alone,
            "times as long, two at once": together / alone,
        }
        for name, (cpu, alone, together) in zip(checkouts, best, strict=True)
    ]


def _fit(checkout: Path, count: int, one_thread: bool = False) -> np.ndarray:
    """The longest wall and CPU seconds of some fits that start together."""
    settings = {name: value for name, value in os.environ.items() if name not in _LIMITS}
    settings |= dict.fromkeys(_LIMITS, "1") if one_thread else {}
    command = [sys.executable, "-c", _FIT, (data_folder() / "networks" / "bern2023.nc").resolve()]
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    settings["PYTHONPATH"] = str(checkout.resolve())
    fits = [subprocess.Popen(command, cwd=checkout, env=settings, **pipes) for _ in range(count)]
    for fit in fits:
        fit.stdout.readline()
    for fit in fits:
        fit.stdin.write(b"\n")
    return np.array([fit.communicate()[0].split() for fit in fits], dtype=float).max(axis=0)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--older", type=Path, help="the folder of a checkout to compare with")
    older = parser.parse_args().older
    show_machine()
    show(str(fitting.__doc__), pd.DataFrame(fitting(older)))
