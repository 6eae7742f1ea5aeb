"""The GNN on a large domain, against an older checkout that predicts from the same model file."""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.reporting import show, show_machine
from benchmarks.speed.tools import make_history

_FIT = """
import numpy as np, sparsefield as sf, sparsefield.reconstructors.gnn._fitting as fitting
fitting._MIN_GAIN = -1.0  # on Gaussian fields the GNN would fall back on its prior
domain = sf.Domain.from_xy(*np.load("points.npy").T)
sf.save(sf.GNNReconstructor(max_steps=20, domain=domain).fit(np.load("history.npy")), "model.sf")
"""
_PREDICT = """
import time, numpy as np, sparsefield as sf, sparsefield.reconstructors.gnn._network
model, history = sf.load("model.sf"), np.load("history.npy", mmap_mode="r")
sensors = np.random.default_rng(0).choice(history.shape[1], 30, replace=False)
start = time.perf_counter()
mean = model.predict(history[::73, sensors], sensors)
np.savez("result.npz", seconds=time.perf_counter() - start, mean=mean)
"""


def network(older: Path | None = None, n_nodes: int = 100_000) -> list[dict[str, Any]]:
    """The GNN's prediction of 20 snapshots from 30 sensors"""
    history, domain = make_history(1460, n_nodes)
    here = Path(__file__).parents[2]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.save(folder / "history.npy", history)
        np.save(folder / "points.npy", domain.points)
        _run(_FIT, older or here, folder)
        seconds, mean = _predict(here, folder)
        row: dict[str, Any] = {"nodes": n_nodes, "seconds": seconds}
        if older is not None:
            before, expected = _predict(older, folder)
            row["times faster than before"] = before / seconds
            row["largest difference"] = f"{np.abs(mean - expected).max():.0e}"
    return [row]


def _run(script: str, checkout: Path, folder: Path) -> None:
    settings = {"PYTHONPATH": str(checkout.resolve())}
    subprocess.run(
        [sys.executable, "-c", script], cwd=folder, env=os.environ | settings, check=True
    )


def _predict(checkout: Path, folder: Path) -> tuple[float, np.ndarray]:
    _run(_PREDICT, checkout, folder)
    with np.load(folder / "result.npz") as result:
        return float(result["seconds"]), result["mean"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--older", type=Path, help="the folder of a checkout to compare with")
    parser.add_argument("--nodes", type=int, default=100_000)
    options = parser.parse_args()
    show_machine()
    show(str(network.__doc__), pd.DataFrame(network(options.older, options.nodes)))
