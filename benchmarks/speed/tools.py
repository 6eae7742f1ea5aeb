"""Fields of any size, and ways to time and weigh a job."""

import multiprocessing
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

import numpy as np
import psutil

import sparsefield as sf


def make_history(n_snapshots: int, n_nodes: int) -> tuple[np.ndarray, sf.Domain]:
    """Random waves of many lengths plus noise, in single precision, on a 100 m grid."""
    rng = np.random.default_rng(0)
    rows, columns = np.divmod(np.arange(n_nodes), int(n_nodes**0.5))
    xy = np.column_stack([columns, rows]) / 10
    waves = np.geomspace(1, 40, 60)
    phases = xy @ (rng.standard_normal((2, 60)) * waves / xy.max()) + rng.uniform(0, 7, 60)
    patterns = (np.sin(phases) / waves).T.astype(np.float32)
    history = np.empty((n_snapshots, n_nodes), dtype=np.float32)
    for block in np.array_split(history, 20):
        rng.random(out=block, dtype=np.float32)
        block *= 0.1
        block += rng.standard_normal((len(block), 60), dtype=np.float32) @ patterns
        block += rng.normal(20, 5, (len(block), 1)).astype(np.float32)
    return history, sf.Domain.from_xy(*xy.T)


def best_time(job: Callable[[], Any], repeats: int = 5) -> float:
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        job()
        seconds.append(time.perf_counter() - start)
    return min(seconds)


@contextmanager
def measured() -> Iterator[dict[str, float]]:
    """The block's seconds, and the whole process's peak resident memory in GB."""
    process, done, result = psutil.Process(), threading.Event(), {"GB": 0.0}

    def watch() -> None:
        while True:
            result["GB"] = max(result["GB"], process.memory_info().rss / 1e9)
            if done.wait(0.005):
                return

    watcher, start = threading.Thread(target=watch), time.perf_counter()
    watcher.start()
    try:
        yield result
    finally:
        result["seconds"] = time.perf_counter() - start
        done.set()
        watcher.join()


def in_new_process(job: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(job, *arguments).result()
