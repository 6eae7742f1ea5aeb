"""Put whole maps together from batches of readings, and from the climate where there are none."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._utils import chunks, progress_bar, require_memory, warn
from ..domain import Domain
from ._readings import Readings

MAX_SENSORS = 1_000_000

# Readings are in other units if their median departure from the history passes both of these.
_OTHER_UNITS_GAP = 45
_OTHER_UNITS_STDS = 6

Fields = tuple[np.ndarray, ...]


@dataclass(frozen=True)
class Climate:
    """Each node's mean and standard deviation over the history."""

    mean: np.ndarray
    std: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> "Climate":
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
        return cls(mean, np.sqrt(np.where(variance > 0, variance, overall or 1.0)))

    def elsewhere(self, n_places: int) -> "Climate":
        """The climate of places that are known only to lie among these nodes."""
        spread = np.sqrt(self.mean.var() + np.mean(self.std**2))
        return Climate(np.full(n_places, self.mean.mean()), np.full(n_places, spread))

    def warn_of_other_units(self, readings: Readings) -> bool:
        """No weather moves a whole network as far as a change of units does."""
        departures = (readings.values - self.mean[readings.sensors])[readings.observed]
        limit = max(_OTHER_UNITS_GAP, _OTHER_UNITS_STDS * self.std.mean())
        if departures.size and abs(gap := np.median(departures)) > limit:
            warn(
                f"The readings lie {gap:+.0f} from the history's values: are they in other units "
                "(Kelvin or Fahrenheit against Celsius)? State the units of both to convert."
            )
            return True
        return False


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


def check_target(target: Domain, domain: Domain) -> None:
    """Refuse a target that does not lie in the fitted domain's space, or asks for more."""
    if not isinstance(target, Domain):
        raise TypeError(f"target must be a sparsefield.Domain, not {type(target).__name__}.")
    same_kind = (target.lon is None) == (domain.lon is None)
    if not same_kind or domain.distance_units not in {target.distance_units} - {None}:
        raise ValueError(
            "The target and the fitted domain must both have longitude and latitude, or both "
            "be planar in the same units. Give Domain.from_xy a crs to place it on the globe."
        )
    for name in target.covariates:
        if name not in domain.covariates:
            raise ValueError(
                f"The target has the covariate {name!r}, but the fitted domain has only "
                f"{list(domain.covariates)}. Add it with Domain.with_covariates before fitting."
            )
