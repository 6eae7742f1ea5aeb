"""The moving window against PyKrige's, and how it grows."""

import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pykrige

import sparsefield as sf
from benchmarks.reporting import run_parts
from sparsefield._utils.memory import available_bytes

_PLACES = 50_000
_NEIGHBOURS = 32
_VARIOGRAM = {"sill": 2.0, "range": 20.0, "nugget": 0.05}
_PYKRIGE_BYTES_PER_PAIR = 40


def make_network(count: int, n_snapshots: int) -> tuple[np.ndarray, sf.Domain]:
    """Noisy waves at stations scattered over a square of 100 km."""
    rng = np.random.default_rng(count)
    x, y = rng.uniform(0, 100, (2, count))
    phases = rng.uniform(0, 7, (2, n_snapshots, 1))
    waves = np.sin(x / 7 + phases[0]) + np.cos(y / 4 + phases[1])
    return waves + rng.normal(20, 0.2, waves.shape), sf.Domain.from_xy(x, y)


def timed(job: Callable[[], Any]) -> tuple[float, Any]:
    """A job's CPU seconds, and its result."""
    start = time.process_time()
    result = job()
    return time.process_time() - start, result


def window() -> list[dict[str, Any]]:
    """One snapshot onto 50,000 places from 32 neighbours, as large as PyKrige's memory allows."""
    target, rows = make_network(_PLACES, 1)[1], []
    largest = min(100_000, int((available_bytes() / _PYKRIGE_BYTES_PER_PAIR) ** 0.5 / 1000) * 1000)
    for count in sorted({largest, 100_000}):
        history, domain = make_network(count, 2)
        seconds, ours = timed(partial(_ours, history, domain, target))
        rows.append({"readings": count, "CPU seconds": seconds})
        if count == largest:
            peer_seconds, peer = timed(partial(_peer, history[0], domain, target))
            difference = np.abs(np.array(ours) - np.array(peer)).max()
            rows[-1] |= {
                "times faster than PyKrige": peer_seconds / seconds,
                "largest difference": f"{difference:.0e}",
            }
    return rows


def window_growth() -> list[dict[str, Any]]:
    """From 10,000 readings to 100,000 with 32 neighbours: the growth of time and memory."""
    small, large = _costs(10_000), _costs(100_000)
    return [
        {
            "job": name,
            "CPU seconds": seconds,
            "time grows": seconds / small[name][0],
            "memory grows": peak / small[name][1],
        }
        for name, (seconds, peak) in large.items()
    ]


def _costs(count: int) -> dict[str, tuple[float, int]]:
    history, domain = make_network(count, 20)
    model = sf.OrdinaryKriging(n_neighbors=_NEIGHBOURS, domain=domain)
    gappy = np.where(np.random.default_rng(0).random(count) < 0.1, np.nan, history[0])
    target = make_network(count // 2, 1)[1]
    jobs: dict[str, Callable[[], Any]] = {
        "fit": lambda: model.fit(history),
        "check": lambda: model.cross_predict(model.read_array(gappy, None)[0]),
        "fill": lambda: model.transform(gappy),
        "map": lambda: model.predict(gappy, target=target),
    }
    costs = {}
    for name, job in jobs.items():
        tracemalloc.start()
        costs[name] = timed(job)[0], tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return costs


def _ours(history: np.ndarray, domain: sf.Domain, target: sf.Domain) -> tuple[np.ndarray, ...]:
    model = sf.OrdinaryKriging(
        variogram_parameters=_VARIOGRAM, n_neighbors=_NEIGHBOURS, domain=domain
    )
    mean, std = model.fit(history).predict(history[0], return_std=True, target=target)
    return mean, std**2


def _peer(values: np.ndarray, domain: sf.Domain, target: sf.Domain) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = pykrige.OrdinaryKriging(domain.x, domain.y, values, "exponential", _VARIOGRAM)
        return model.execute(
            "points", target.x, target.y, backend="C", n_closest_points=_NEIGHBOURS
        )


if __name__ == "__main__":
    run_parts(__doc__, window, window_growth)
