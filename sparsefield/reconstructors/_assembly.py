"""Put whole maps together from batches of readings, and from the climate where there are none."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sparsefield._utils.memory import chunks, require_memory
from sparsefield._utils.progress import progress_bar
from sparsefield.reconstructors._readings import Readings

MAX_SENSORS = 10_000


def assemble(
    model: Any,
    readings: Readings,
    solve: Callable[[Readings], tuple[np.ndarray, ...]],
    usual: tuple[np.ndarray, ...],
    pin: bool,
) -> Any:
    """Solve batch by batch. A snapshot without readings gets the `usual` fields.

    With `pin`, the first result is the reading at an exact sensor's node, and the rest zero.
    """
    shape = (len(readings.values), len(usual[0]))
    require_memory(
        8.0 * len(usual) * shape[0] * shape[1],
        f"Predicting {shape[0]:,} snapshots at {shape[1]:,} nodes",
        "Predict fewer snapshots at a time, or pass Dask-backed readings to reconstruct.",
    )
    merged, destination = readings.merged(model.domain_.points)
    results = [np.empty(shape) for _ in usual]
    batches = merged.batches(model._solves_outages)
    with progress_bar(None, "Predicting", total=shape[0]) as bar:
        for rows, batch in batches:
            if len(batch.sensors) > MAX_SENSORS:
                raise ValueError(
                    f"{len(batch.sensors):,} readings in a snapshot are over the limit of "
                    f"{MAX_SENSORS:,}. Thin them, or set unobserved nodes to NaN."
                )
            solved = solve(batch)
            for index, values in enumerate(solved):
                if isinstance(rows, slice):
                    results[index] = values
                else:
                    results[index][rows] = values
            bar.update(len(batch.values))
    silent = np.isnan(merged.values).all(axis=1)
    for result, fallback in zip(results, usual, strict=True):
        result[silent] = fallback
    if pin:
        values = merged.values[:, destination]
        rows, columns = np.nonzero(~np.isnan(values) & (readings.noise_variance == 0))
        for index, result in enumerate(results):
            result[rows, readings.sensors[columns]] = 0.0 if index else values[rows, columns]
    return tuple(results)


def climatology(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each node's mean and spread, the answer when no sensor reports."""
    mean, variance = np.empty((2, values.shape[1]))
    for columns in chunks(*values.shape[::-1]):
        block = values[:, columns].astype(float)
        known = ~np.isnan(block)
        block[~known] = 0.0
        with np.errstate(invalid="ignore"):
            mean[columns] = block.sum(axis=0) / known.sum(axis=0)
            block -= mean[columns]
            block *= known
            variance[columns] = np.einsum("tn,tn->n", block, block) / known.sum(axis=0)
    overall = np.nanvar(mean) + np.nanmean(variance)
    mean[np.isnan(mean)] = np.nanmean(mean)
    return mean, np.sqrt(np.where(variance > 0, variance, overall or 1.0))
