"""The ordinary-kriging equations, inverted once for a whole batch of snapshots."""

from functools import cached_property

import numpy as np

from ..._utils import chunks, rows_by_count
from .._calibration import Evidence


def bordered(semivariance: np.ndarray, noise_variance: np.ndarray | float) -> np.ndarray:
    """The kriging matrix (or a stack of them), with the constraint that weights sum to one."""
    *stack, size, _ = semivariance.shape
    matrix = np.ones((*stack, size + 1, size + 1))
    matrix[..., :size, :size] = np.eye(size) * noise_variance - semivariance
    matrix[..., size, size] = 0.0
    return matrix


class KrigingSystem:
    """Kriging from readings of shape (n, m), NaN where a sensor is down.

    A missing reading is replaced by its own kriged value, and the variance that it would have
    removed is added back. That is exact, and needs only a solve the size of the outage.
    """

    def __init__(
        self, semivariance: np.ndarray, readings: np.ndarray, noise_variance: np.ndarray
    ) -> None:
        # Entries near one keep the matrix well conditioned beside its border of ones.
        self.unit = float(semivariance.max()) or float(noise_variance.max()) or 1.0
        self.semivariance = semivariance
        self.noise_variance = noise_variance
        self.inverse = np.linalg.inv(bordered(semivariance / self.unit, noise_variance / self.unit))
        self.precision = self.inverse[:-1, :-1]
        self.observed = ~np.isnan(readings)
        self.level = np.nanmean(readings, axis=1, keepdims=True)
        self.anomalies = np.where(self.observed, readings - self.level, 0.0)
        self.outages = []
        pulls = self.anomalies if self.observed.all() else self.anomalies @ self.precision
        for equal, columns in rows_by_count(~self.observed):
            for part in chunks(len(equal), columns.shape[1] * len(self.inverse)):
                rows, down = equal[part], columns[part]
                local = np.linalg.inv(self.precision[down[:, :, None], down[:, None, :]])
                pull = pulls[rows[:, None], down]
                self.anomalies[rows[:, None], down] = -(local @ pull[..., None])[..., 0]
                self.outages.append((rows, down, local))

    def moments(self, semivariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Mean and variance at targets with this semivariance (m, b) to the sensors.

        The variance has a single row where no sensor is down.
        """
        right = np.ones((len(semivariance) + 1, semivariance.shape[1]))
        np.multiply(semivariance, -1 / self.unit, out=right[:-1])
        weights = self.inverse @ right
        variance = -self.unit * np.einsum("mb,mb->b", weights, right)[None]
        if self.outages:
            variance = np.repeat(variance, len(self.anomalies), axis=0)
        for rows, down, local in self.outages:
            for part in chunks(weights.shape[1], down.size, budget=2**18):
                lost = weights[down, part]
                variance[rows, part] += self.unit * np.einsum("ndb,ndb->nb", local @ lost, lost)
        weights[-1] = 1.0
        return np.hstack([self.anomalies, self.level]) @ weights, np.maximum(variance, 0.0)

    def evidence(self) -> Evidence:
        """What calibration needs, allowing for the one degree of freedom that the level takes."""
        pull, precision = self._leave_one_out_terms
        counts = self.observed.sum(axis=1)
        mahalanobis = (pull * self.anomalies).sum(axis=1)
        surprise = (pull**2 / precision).sum(axis=1)
        noise_share = (precision * self.observed) @ self.noise_variance / counts
        return Evidence(counts, mahalanobis + 1, surprise, noise_share)

    def from_others(self) -> tuple[np.ndarray, np.ndarray]:
        """What the others predict for each sensor, up or down, and its reading's variance."""
        pull, precision = self._leave_one_out_terms
        variance = 1 / precision
        for rows, down, local in self.outages:
            variance[rows[:, None], down] = self.unit * np.einsum("ndd->nd", local)
        return self.level + self.anomalies - pull / precision, variance

    @cached_property
    def _leave_one_out_terms(self) -> tuple[np.ndarray, np.ndarray]:
        precision = np.tile(self.precision.diagonal(), (len(self.anomalies), 1))
        for rows, down, local in self.outages:
            lost = self.precision[down]
            precision[rows] -= np.einsum("ndm,ndm->nm", local @ lost, lost)
        useful = self.observed & (self.observed.sum(axis=1, keepdims=True) > 1)
        pull = self.anomalies @ self.precision * useful
        return pull / self.unit, np.where(useful, np.maximum(precision, 1e-12), 1e-12) / self.unit
