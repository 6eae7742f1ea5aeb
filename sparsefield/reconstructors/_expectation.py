"""What a model expects at each sensor from the others in its snapshot, for filling gaps."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sparsefield._utils.memory import chunks
from sparsefield.covariance import relearn
from sparsefield.reconstructors._prior import NodePrior
from sparsefield.reconstructors._readings import Prediction, Readings

_MOST_FOR_REGIMES = 256  # sensors; each regime costs a solve, and the blend gains little by them


@dataclass(frozen=True)
class FromMaps:
    """From any reconstructor's maps, which say nothing at a sensor that is up."""

    estimate: Callable[[Readings], Prediction]
    n_nodes: int

    def at_sensors(self, readings: Readings) -> Prediction:
        """μ and σ of shape (n, m), NaN where there is no answer."""
        mean, std = np.full((2, *readings.values.shape), np.nan)
        rows = np.flatnonzero(readings.observed.any(axis=1) & ~readings.observed.all(axis=1))
        for part in chunks(len(rows), self.n_nodes, budget=2**23):
            found = self.estimate(readings.take(rows[part], slice(None)))
            mean[rows[part]], std[rows[part]] = (field[:, readings.sensors] for field in found)
        return np.where(readings.observed, np.nan, mean), std

    def in_trial(self, readings: Readings) -> Prediction:
        """The same, where some readings have been hidden on purpose."""
        return self.at_sensors(readings)


@dataclass(frozen=True)
class FromPrior:
    """From a learned Gaussian, which can also leave out a sensor that is up."""

    prior: NodePrior
    knows_record: bool = False

    @classmethod
    def of(cls, prior: NodePrior, record: Readings) -> "FromPrior":
        """For one record, which may be the prior's own history."""
        if len(record.sensors) > _MOST_FOR_REGIMES:
            prior = replace(prior, mixture=prior.mixture.pooled())
        if prior.seen is None:
            return cls(prior)
        n_seen = prior.seen.recognises(record.values, record.sensors).sum()
        return cls(prior, bool(n_seen > max(len(record.values), len(prior.seen.values)) / 4))

    def at_sensors(self, readings: Readings) -> Prediction:
        mean, std = np.full((2, *readings.values.shape), np.nan)
        rows = np.flatnonzero(readings.observed.any(axis=1))
        # A trace of noise lets two sensors share a node.
        noise = readings.noise_variance + 1e-6 * self.prior.mixture.moments.scales[0]
        found = self.prior.cross_predict(Readings(readings.values[rows], readings.sensors, noise))
        mean[rows], std[rows] = found.expected, found.std
        return mean, std

    def in_trial(self, readings: Readings) -> Prediction:
        """A prior that has learned from these snapshots must first forget what is now hidden."""
        if not self.knows_record:
            return self.at_sensors(readings)
        mixture = relearn(self.prior.mixture, readings.values, readings.sensors)
        forgetful = FromPrior(NodePrior(mixture, self.prior.calibration))
        return forgetful.at_sensors(replace(readings, sensors=np.arange(len(readings.sensors))))
