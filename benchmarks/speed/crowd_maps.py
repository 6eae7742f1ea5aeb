"""Maps from thousands of private stations, against gridpp's optimal interpolation."""

import itertools
import time
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import gridpp
import numpy as np
from threadpoolctl import threadpool_limits

import sparsefield as sf
from benchmarks.between_stations import load_network
from benchmarks.gaps import open_network
from benchmarks.reporting import run_parts
from sparsefield.covariance import fit_places

_SNAPSHOTS = 24
_SIDE = 200
_NEIGHBOURS = 32
_LENGTHS = (2000.0, 5000.0, 10000.0)  # metres
_RATIOS = (1.0, 4.0, 16.0, 64.0)  # of a reading's error variance to the background's


def cpu_seconds(job: Callable[[], Any]) -> tuple[float, Any]:
    """A job's time on one thread, and its result."""
    gridpp.set_omp_threads(1)
    with threadpool_limits(1):
        start = time.process_time()
        result = job()
        return time.process_time() - start, result


def interpolate(
    snapshots: np.ndarray, stations: sf.Domain, places: Any, length: float, ratio: float
) -> np.ndarray:
    """gridpp's analysis on a Grid or Points, from each snapshot's mean. It gives variances too."""
    shape, maps = places.size(), []
    structure = gridpp.BarnesStructure(length)
    for values in snapshots:
        up = np.isfinite(values)
        level, ones = values[up].mean(), np.ones(up.sum())
        analysis, _ = gridpp.optimal_interpolation_full(
            places,
            np.full(shape, level),
            np.ones(shape),
            gridpp.Points(stations.lat[up], stations.lon[up]),
            values[up],
            ratio * ones,
            level * ones,
            ones,
            structure,
            _NEIGHBOURS,
        )
        maps.append(analysis)
    return np.array(maps)


def _snapshots(values: np.ndarray) -> np.ndarray:
    return values[np.linspace(0, len(values) - 1, _SNAPSHOTS).astype(int)]


def _left_out(snapshots: np.ndarray, domain: sf.Domain, left: np.ndarray, *setting: float) -> Any:
    places = gridpp.Points(domain.lat[left], domain.lon[left])
    return interpolate(snapshots[:, ~left], domain.subset(np.flatnonzero(~left)), places, *setting)


@cache
def _record(checked: bool) -> np.ndarray:
    crowd = open_network("crowd")
    return (sf.drop_flagged(crowd, sf.check_network(crowd)) if checked else crowd).to_numpy()


@cache
def _best_setting(checked: bool = False) -> tuple[float, float]:
    """gridpp's length and ratio, by RMSE on other snapshots than those that are scored."""
    _, domain, folds = load_network("crowd")
    sample, left = _record(checked)[7::84], folds % 3 == 0
    return min(
        itertools.product(_LENGTHS, _RATIOS),
        key=lambda s: np.nanmean((_left_out(sample, domain, left, *s) - sample[:, left]) ** 2),
    )


def crowd_speed() -> list[dict[str, Any]]:
    """μ and σ for 24 of the crowd's snapshots on 200 × 200 cells, in CPU seconds."""
    values, domain, _ = load_network("crowd")
    lon, lat = np.meshgrid(
        *(np.linspace(a.min(), a.max(), _SIDE) for a in (domain.lon, domain.lat))
    )
    snapshots, target = _snapshots(values), sf.Domain.from_lonlat(lon, lat)
    fit, model = cpu_seconds(lambda: sf.EmpiricalGaussian(domain=domain).fit(values))
    job = partial(model.predict, snapshots, None, True, target=target)
    first, again = cpu_seconds(job)[0], cpu_seconds(job)[0]
    grid, setting = gridpp.Grid(lat, lon), _best_setting()
    peer = cpu_seconds(lambda: interpolate(snapshots, domain, grid, *setting))[0]
    return [
        {
            "fit": fit,
            "maps": first,
            "maps again": again,
            "gridpp": peer,
            "times faster": peer / first,
            "gridpp's length and ratio": setting,
        }
    ]


def crowd_errors() -> list[dict[str, Any]]:
    """Errors at left-out stations of the crowd, in five folds."""
    records = {"as it is": False, "after check_network": True}
    return [{"record": name, **row} for name in records for row in _errors(records[name])]


def _errors(checked: bool) -> list[dict[str, Any]]:
    _, domain, folds = load_network("crowd")
    values, setting = _record(checked), _best_setting(checked)
    snapshots = _snapshots(values)
    means = {name: np.empty(snapshots.shape) for name in ("EmpiricalGaussian", "gridpp")}
    for fold in range(5):
        left = folds % 5 == fold
        stations, target = (domain.subset(np.flatnonzero(mask)) for mask in (~left, left))
        model = sf.EmpiricalGaussian(domain=stations).fit(values[:, ~left])
        means["EmpiricalGaussian"][:, left] = model.predict(snapshots[:, ~left], target=target)
        means["gridpp"][:, left] = _left_out(snapshots, domain, left, *setting)
    return [
        {
            "model": name,
            "RMSE": np.sqrt(np.nanmean((mean - snapshots) ** 2)),
            "MAE": np.nanmean(abs(mean - snapshots)),
        }
        for name, mean in means.items()
    ]


def crowd_growth() -> list[dict[str, Any]]:
    """CPU seconds of the step between places alone, as the network grows."""
    values, domain, _ = load_network("crowd")
    complete = np.where(np.isnan(values), np.nanmedian(values, axis=1, keepdims=True), values)
    snapshots, target = _snapshots(complete), domain.make_grid(0.27)
    order, rows = np.random.default_rng(0).permutation(domain.n_nodes), []
    for count in (200, 2000):
        nodes = order[:count]
        job = partial(fit_places, values[:, nodes], domain.subset(nodes), complete[:, nodes])
        fit, places = cpu_seconds(job)
        job = partial(places.carry, snapshots[:, nodes], np.zeros((_SNAPSHOTS, count)), target)
        rows.append({"stations": count, "fit": fit, "maps": cpu_seconds(job)[0]})
    return rows


if __name__ == "__main__":
    run_parts(__doc__, crowd_speed, crowd_errors, crowd_growth)
