"""Prediction against a PyKrige loop, and against the matrix product that is its limit."""

from functools import partial
from typing import Any

import numpy as np
import pykrige

import sparsefield as sf
from benchmarks.speed.tools import best_time, make_history


def pykrige_loop(readings: np.ndarray, sensors: np.ndarray, domain: Any) -> None:
    for values in readings:
        up = sensors[~np.isnan(values)]
        model = pykrige.OrdinaryKriging(
            domain.x[up], domain.y[up], values[~np.isnan(values)], "exponential"
        )
        model.execute("points", domain.x, domain.y)


def year() -> list[dict[str, Any]]:
    """μ and σ for 365 snapshots of 566 nodes from 30 sensors."""
    city = sf.datasets.make_city()
    train, domain = city.sel(time=slice(None, "2023")), sf.Domain.from_field(city)
    sensors = sf.PODQR().fit(train).select(30)
    whole = domain.flatten(city)[-365:, sensors]
    down = np.random.default_rng(0).permuted(np.tile(np.arange(30) < 3, (365, 1)), axis=1)
    models = {
        "pooled kriging": sf.OrdinaryKriging().fit(train),
        "EmpiricalGaussian": sf.EmpiricalGaussian().fit(train),
        "snapshot kriging": sf.OrdinaryKriging(variogram="snapshot").fit(train),
    }
    rows: dict[str, dict[str, Any]] = {name: {"model": name} for name in models}
    for label, readings in (("all up", whole), ("10% down", np.where(down, np.nan, whole))):
        peer = best_time(partial(pykrige_loop, readings, sensors, domain), 2)
        for name, model in models.items():
            ours = best_time(
                partial(model.predict, readings, sensors, True), 2 if "snapshot" in name else 9
            )
            rows[name] |= {f"ms, {label}": 1000 * ours, f"times faster, {label}": peer / ours}
    return list(rows.values())


def limit() -> list[dict[str, Any]]:
    """365 snapshots of 100,000 nodes, against a (365 × 30) by (30 × 100,000) product."""
    history, domain = make_history(365, 100_000)
    rng = np.random.default_rng(0)
    sensors, weights = rng.choice(100_000, 30, replace=False), rng.random((30, 100_000))
    readings = history[:, sensors].astype(float)
    product = best_time(lambda: readings @ weights)
    models = {
        "pooled kriging": sf.OrdinaryKriging(domain=domain),
        "EmpiricalGaussian, 1 regime": sf.EmpiricalGaussian(n_regimes=1, domain=domain),
        "EmpiricalGaussian, 8 regimes": sf.EmpiricalGaussian(n_regimes=8, domain=domain),
    }
    rows = []
    for name, model in models.items():
        ours = best_time(partial(model.fit(history).predict, readings, sensors, True), 3)
        rows.append({"model": name, "seconds": ours, "times the product": ours / product})
    return rows
