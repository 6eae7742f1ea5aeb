"""Fitting and filling on the crowd of 2,179 stations, and how they grow."""

import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

import sparsefield as sf
from benchmarks.gaps import open_network
from benchmarks.speed.tools import best_time


def fit(readings: xr.DataArray) -> sf.EmpiricalGaussian:
    return sf.EmpiricalGaussian().fit(readings)


def peak_megabytes(job: Callable[[], Any]) -> float:
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def crowd_jobs() -> list[dict[str, Any]]:
    """All 336 snapshots of the crowd"""
    crowd = open_network("crowd")
    fit_seconds, model = best_time(partial(fit, crowd), 1), sf.EmpiricalGaussian().fit(crowd)
    jobs = {
        "fill_gaps": partial(model.fill_gaps, crowd),
        "transform": partial(model.transform, crowd),
        "check_sensors": partial(sf.check_sensors, model, crowd),
    }
    seconds = {"fit": fit_seconds} | {name: best_time(job, 1) for name, job in jobs.items()}
    return [
        {"job": job, "seconds": s, "times the fit": s / fit_seconds} for job, s in seconds.items()
    ]


def network_growth() -> list[dict[str, Any]]:
    """From a tenth of 2,000 of the crowd's stations, or a tenth of its snapshots, to all"""
    crowd = open_network("crowd")[:330]
    order = np.random.default_rng(0).permutation(crowd.sizes["station"])
    large = crowd[:, order[:2000]]
    parts = {"all": large, "stations": large[:, :200], "snapshots": large[:33]}
    costs: dict[str, dict[str, np.ndarray]] = {"fit": {}, "fill_gaps": {}}
    for name, readings in parts.items():
        jobs = {
            "fit": partial(fit, readings),
            "fill_gaps": partial(fit(readings).fill_gaps, readings),
        }
        for job, call in jobs.items():
            costs[job][name] = np.array([best_time(call, 1), peak_megabytes(call)])
    return [
        {"job": job}
        | {
            f"{measure}, {name} × 10": ratio
            for name in ("stations", "snapshots")
            for measure, ratio in zip(("time", "memory"), cost["all"] / cost[name], strict=True)
        }
        for job, cost in costs.items()
    ]
