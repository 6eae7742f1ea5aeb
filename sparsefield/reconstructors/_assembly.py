"""Put whole maps together from batches of readings, and from the climate where there are none."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsefield._utils.memory import require_memory
from sparsefield._utils.progress import progress_bar
from sparsefield.reconstructors._readings import Readings

MAX_SENSORS = 1_000_000

Fields = tuple[np.ndarray, ...]


@dataclass(frozen=True)
class Assembly:
    """A way to solve a batch, and the fields (μ first) of a snapshot without readings."""

    solve: Callable[[Readings], Fields]
    batches: Callable[[Readings], Iterator[tuple[Any, Readings]]]
    without_readings: Fields
    points: np.ndarray  # of the sensors' domain
    on_own_nodes: bool  # then an exact sensor's node gets its reading, and no spread

    def __call__(self, readings: Readings) -> Fields:
        shape = (len(readings.values), len(self.without_readings[0]))
        require_memory(
            8.0 * len(self.without_readings) * shape[0] * shape[1],
            f"Predicting {shape[0]:,} snapshots at {shape[1]:,} nodes",
            "Predict fewer snapshots at a time, or stream them to a file with "
            "write_maps(model.reconstruct(readings.chunk()), path).",
        )
        if (most := readings.observed.sum(axis=1).max()) > MAX_SENSORS:
            raise ValueError(
                f"{most:,} readings in a snapshot are over the limit of {MAX_SENSORS:,}. "
                "Thin them, or set unobserved nodes to NaN."
            )
        merged, destination = readings.merged(self.points)
        results = [np.empty(shape) for _ in self.without_readings]
        with progress_bar(None, "Predicting", total=shape[0]) as bar:
            for rows, batch in self.batches(merged):
                for index, values in enumerate(self.solve(batch)):
                    if isinstance(rows, slice):
                        results[index] = values
                    else:
                        results[index][rows] = values
                bar.update(len(batch.values))
        silent = ~merged.observed.any(axis=1)
        for result, fallback in zip(results, self.without_readings, strict=True):
            result[silent] = fallback
        if self.on_own_nodes:
            values = merged.values[:, destination]
            rows, columns = np.nonzero(~np.isnan(values) & (readings.noise_variance == 0))
            mean, *spreads = results
            mean[rows, readings.sensors[columns]] = values[rows, columns]
            for spread in spreads:
                spread[rows, readings.sensors[columns]] = 0.0
        return tuple(results)
