"""What a history says of each node when no sensor reports."""

from dataclasses import dataclass

import numpy as np

from sparsefield._utils.memory import chunks
from sparsefield._utils.warn import warn
from sparsefield.exceptions import DataWarning
from sparsefield.reconstructors._readings import Readings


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

    def warn_of_other_units(self, readings: Readings) -> None:
        """No weather moves a whole network as far as a change of units does."""
        departures = (readings.values - self.mean[readings.sensors])[readings.observed]
        if departures.size and abs(gap := np.median(departures)) > max(45, 6 * self.std.mean()):
            warn(
                f"The readings lie {gap:+.0f} from the history's values: are they in other units "
                "(Kelvin or Fahrenheit against Celsius)? State the units of both to convert.",
                DataWarning,
            )
