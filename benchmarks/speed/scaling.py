"""How time and memory grow with nodes and snapshots."""

import importlib
from typing import Any

import numpy as np
import psutil

import sparsefield as sf
from benchmarks.speed.tools import in_new_process, make_history, measured

_BASE, _WIDE, _LONG = (1460, 10_000), (1460, 100_000), (14_600, 10_000)


def scaling() -> list[dict[str, Any]]:
    """Growth from 1,460 snapshots of 10,000 nodes to ten times the nodes, or the snapshots."""
    base, wide, long = (in_new_process(_measure_all, *size) for size in (_BASE, _WIDE, _LONG))
    return [
        {
            "job": job,
            "seconds at 100,000": wide[job]["seconds"],
            **{
                f"{what}, {axis} × 10": larger[job][key] / base[job][key]
                for axis, larger in (("nodes", wide), ("snapshots", long))
                for what, key in (("time", "seconds"), ("memory", "GB"))
            },
        }
        for job in base
    ]


def large() -> list[dict[str, Any]]:
    """The largest jobs, with the whole process's peak memory."""
    return [in_new_process(job) for job in (_plan_a_region, _krige_a_million)]


def _measure_all(n_snapshots: int, n_nodes: int) -> dict[str, dict[str, float]]:
    """Memory counts the history, and not the libraries. Prediction covers 1 snapshot in 73."""
    importlib.import_module("sparsefield.reconstructors.gnn._fitting")
    libraries = psutil.Process().memory_info().rss / 1e9
    history, domain = make_history(n_snapshots, n_nodes)
    sensors = np.random.default_rng(0).choice(n_nodes, 30, replace=False)
    readings = history[::73, sensors]
    results = {}
    for kind in (sf.RandomPlacement, sf.FarthestPoint, sf.PODQR, sf.VarianceReduction):
        with measured() as results[f"{kind.__name__}, fit and select"]:
            kind(domain=domain).fit(history).select(30, 0.5)
    models = {
        "IDW": sf.IDW(),
        "pooled kriging": sf.OrdinaryKriging(),
        "snapshot kriging": sf.OrdinaryKriging(variogram="snapshot"),
        "EmpiricalGaussian": sf.EmpiricalGaussian(n_regimes=8),
        "GNN": sf.GNNReconstructor(max_steps=30),
    }
    # On these Gaussian fields the GNN would fall back on its prior, and time only that.
    importlib.import_module("sparsefield.reconstructors.gnn._fitting")._MIN_GAIN = -1.0
    for name in list(models):
        model = models.pop(name).set_params(domain=domain)
        with measured() as results[f"{name}, fit"]:
            model.fit(history)
        with measured() as results[f"{name}, predict"]:
            model.predict(readings, sensors, return_std=True)
    return {job: {**found, "GB": found["GB"] - libraries} for job, found in results.items()}


def _plan_a_region() -> dict[str, Any]:
    history, domain = make_history(*_WIDE)
    history = history.astype(float)
    with measured() as found:
        model = sf.EmpiricalGaussian(domain=domain).fit(history)
        sensors = sf.VarianceReduction(domain=domain).fit(history).select(100, 0.5)
    job = f"fit {model.n_regimes_} regime(s) and place {len(sensors)} sensors, 1,460 × 100,000"
    return {"job": job, **found}


def _krige_a_million() -> dict[str, Any]:
    history, domain = make_history(100, 100)
    target = sf.Domain.from_xy(*np.random.default_rng(0).random((2, 10**6)))
    with measured() as found:
        sf.OrdinaryKriging(domain=domain).fit(history).predict(
            history[:24], None, True, target=target
        )
    return {"job": "krige 24 snapshots of 100 sensors onto a million targets", **found}
