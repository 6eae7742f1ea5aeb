"""Condition the mixture on a batch of readings, with one factorisation for all of them."""

from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dtrtri
from scipy.special import softmax

from sparsefield._utils.linalg import rows_by_count
from sparsefield.covariance.nodes._mixture import Mixture, Nodes


class Posterior:
    """The field given readings of shape (n, m), NaN where a sensor is down.

    Work is done on whitened readings. A sensor that is down leaves one direction of that space
    free, and projecting it out gives exactly the result of never having had the sensor.
    """

    def __init__(
        self,
        mixture: Mixture,
        readings: np.ndarray,
        sensors: np.ndarray,
        noise_variance: np.ndarray,
        sensor_covariance: np.ndarray | None = None,
    ) -> None:
        self.mixture, self.sensors, self.noise_variance = mixture, sensors, noise_variance
        if sensor_covariance is None:
            sensor_covariance = mixture.covariance(sensors, sensors)
        factor = np.linalg.cholesky(sensor_covariance + np.diag(noise_variance))
        self.whitener = np.array([dtrtri(lower, lower=1)[0] for lower in factor])
        self.observed = ~np.isnan(readings)
        self.counts = self.observed.sum(axis=1)
        anomalies = np.where(self.observed, readings - mixture.means(sensors)[:, None], 0.0)
        self.whitened = anomalies @ self.whitener.mT
        half_logdet = np.log(np.einsum("kmm->km", factor)).sum(axis=1)
        self.half_logdet = np.repeat(half_logdet[:, None], len(readings), axis=1)
        self.free = self._project_out_missing()
        self.mahalanobis = np.einsum("knm,knm->kn", self.whitened, self.whitened)
        self.weights = self._weigh(self.mahalanobis, self.half_logdet, self.counts)

    def moments(
        self, nodes: Nodes, cross: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the unscaled variance at some nodes, each of shape (n, nodes)."""
        gain = self.gain(nodes, cross)
        return self._mean(nodes, gain), self._variance(self._left(nodes, gain), gain)

    def write(self, nodes: Nodes, factor: np.ndarray, mean: np.ndarray, std: np.ndarray) -> None:
        """μ and σ straight into their arrays, with a factor (n, 1) on the variance."""
        gain = self.gain(nodes)
        self._mean(nodes, gain, out=mean)
        left = self._left(nodes, gain)
        if self.free:
            np.sqrt(self._variance(left, gain) * factor, out=std)
        elif len(left) == 1:
            np.multiply(np.sqrt(factor), np.sqrt(left), out=std)
        else:
            np.sqrt((self.weights.T * factor) @ left, out=std)

    def gain(self, nodes: Nodes, cross: np.ndarray | None = None) -> np.ndarray:
        """How each whitened reading moves each node, (components, m, nodes)."""
        if cross is None:
            cross = self.mixture.covariance(self.sensors, nodes)
        return self.whitener @ cross

    def evidence(self) -> np.ndarray:
        """What calibration knows of each snapshot, of shape (n, 4).

        The columns are the number of readings, their Mahalanobis distance, their squared
        standardised leave-one-out residuals, and the share of those that noise explains.
        """
        pull, precision = self._leave_one_out_terms
        surprise = (pull**2 / precision).sum(axis=2)
        noise_share = (precision * self.observed) @ self.noise_variance / np.maximum(self.counts, 1)
        averaged = [
            (self.weights * v).sum(axis=0) for v in (self.mahalanobis, surprise, noise_share)
        ]
        return np.column_stack([self.counts, *averaged])

    def leave_one_out(self) -> tuple[np.ndarray, np.ndarray]:
        """Each reading less what the others predict, and that residual's unscaled variance."""
        pull, precision = self._leave_one_out_terms
        weights = self._weigh(
            np.maximum(self.mahalanobis[..., None] - pull**2 / precision, 0.0),
            self.half_logdet[..., None] + 0.5 * np.log(precision),
            self.counts[:, None] - 1,
        )
        return (weights * pull / precision).sum(axis=0), (weights / precision).sum(axis=0)

    def _mean(self, nodes: Nodes, gain: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        stacked = np.vstack([gain.reshape(-1, gain.shape[2]), self.mixture.means(nodes)])
        return np.matmul(self._coefficients, stacked, out=out)

    def _left(self, nodes: Nodes, gain: np.ndarray) -> np.ndarray:
        """Each component's variance when every sensor is up."""
        return np.maximum(self.mixture.variances(nodes) - np.einsum("kmb,kmb->kb", gain, gain), 0.0)

    def _variance(self, left: np.ndarray, gain: np.ndarray) -> np.ndarray:
        variance = self.weights.T @ left
        for rows, directions in self.free:
            weighted = directions * np.sqrt(self.weights[:, None, rows, None])
            for own, matrix in zip(weighted, gain, strict=True):
                lost = (own.reshape(-1, len(matrix)) @ matrix).reshape(len(own), len(rows), -1)
                variance[rows] += np.einsum("dnb,dnb->nb", lost, lost)
        return variance

    @cached_property
    def _coefficients(self) -> np.ndarray:
        weighted = (self.whitened * self.weights[..., None]).transpose(1, 0, 2)
        return np.hstack([weighted.reshape(len(self.counts), -1), self.weights.T])

    @cached_property
    def _leave_one_out_terms(self) -> tuple[np.ndarray, np.ndarray]:
        full = np.einsum("kjm,kjm->km", self.whitener, self.whitener)[:, None]
        precision = np.repeat(full, len(self.counts), axis=1)
        for rows, directions in self.free:
            lost = directions @ self.whitener[:, None]
            precision[:, rows] -= np.einsum("kdnm,kdnm->knm", lost, lost)
        precision = np.where(self.observed, np.maximum(precision, 1e-14 * full), 1.0)
        return self.whitened @ self.whitener * self.observed, precision

    def _weigh(
        self, distance: np.ndarray, half_logdet: np.ndarray, counts: np.ndarray
    ) -> np.ndarray:
        """Regime probabilities from a Student-t likelihood, tempered since no regime is exact."""
        settings = self.mixture.settings
        likelihood = -half_logdet - 0.5 * (settings.tail + counts) * np.log1p(
            distance / settings.tail
        )
        temper = settings.sharpness * np.sqrt(20 / np.maximum(counts, 5))
        priors = self.mixture.log_priors.reshape(-1, *[1] * counts.ndim)
        return softmax(temper * likelihood + priors, axis=0)

    def _project_out_missing(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Gram–Schmidt over the sensors that are down, for all snapshots at once."""
        free = []
        for rows, down in rows_by_count(~self.observed):
            directions = np.ascontiguousarray(self.whitener.mT[:, down.T])
            whitened = self.whitened[:, None, rows]
            for d in range(down.shape[1]):
                direction = directions[:, d]
                length = np.sqrt(np.einsum("knm,knm->kn", direction, direction))
                direction /= length[..., None]
                self.half_logdet[:, rows] += np.log(length)
                for others in (whitened, directions[:, d + 1 :]):
                    overlap = np.einsum("kdnm,knm->kdn", others, direction)
                    others -= overlap[..., None] * direction[:, None]
            self.whitened[:, rows] = whitened[:, 0]
            free.append((rows, directions))
        return free
