"""Condition the mixture on a batch of readings, with one factorisation for all of them.

Sensors that are down are taken out of it, at a cost that follows their number.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpstrf, dtrtri

from ..._utils import chunks, rows_by_count, spaced
from .._calibration import Evidence
from ._mixture import CovarianceParts, Mixture, Nodes

_NEGLIGIBLE = 0.01  # a regime's weight
_COLUMNS, _IN_CACHE = 320, 2**16
_ROUNDING = 1e-10  # of a whitened reading
_OUTAGE_IN_CACHE = 2**15  # values
_SMALL = 24  # below this size, one batched call beats a loop over triangular inverses
_EXACT_NODES = 1000
_LANDMARKS = 600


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
            sensor_covariance = mixture.covariance(sensors, sensors, self._projected)
        factor = np.linalg.cholesky(sensor_covariance + np.diag(noise_variance))
        self.whitener = _invert_lower(factor)
        self.observed = ~np.isnan(readings)
        self.counts = self.observed.sum(axis=1)
        anomalies = readings - mixture.means(sensors)[:, None]
        if has_outages := not self.observed.all():
            anomalies[:, ~self.observed] = 0.0
        self.whitened = anomalies @ self.whitener.mT
        half_logdet = np.log(factor.diagonal(0, 1, 2)).sum(axis=1)
        self.half_logdet = np.repeat(half_logdet[:, None], len(readings), axis=1)
        self.outages, self._pulls = [], None
        if has_outages:
            self.outages = _find_outages(~self.observed, self.whitener, self._precision)
            self._pulls = _project_out(self.outages, self.whitened, self.whitener)
        for outage in self.outages:
            self.half_logdet[:, outage.rows] += outage.half_logdet
        self.mahalanobis = np.einsum("knm,knm->kn", self.whitened, self.whitened)
        self.weights = self._weigh(self.mahalanobis, self.half_logdet, self.counts)

    def moments(
        self, nodes: Nodes, cross: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the unscaled variance at some nodes, each of shape (n, nodes)."""
        effects = self._effects(nodes, cross)
        mean, variance = (np.empty((len(self.counts), effects.shape[2])) for _ in range(2))
        self._write_moments(nodes, effects, mean, variance)
        return mean, variance

    def write(self, nodes: Nodes, factor: np.ndarray, mean: np.ndarray, std: np.ndarray) -> None:
        """μ and σ straight into their arrays, with a factor (n, 1) on the variance."""
        effects = self._effects(nodes)
        if self.outages or self._spread_share.any():
            self._write_moments(nodes, effects, mean, std)
            std *= factor
            np.sqrt(std, out=std)
            return
        self._write_mean(effects, mean)
        left = self._left(nodes, effects)
        if len(left) == 1:
            np.multiply(np.sqrt(factor), np.sqrt(left), out=std)
        else:
            np.sqrt(np.matmul(factor * self.weights.T, left, out=std), out=std)

    def block(self, nodes: Nodes) -> CovarianceParts:
        """The parts of the covariance between the sensors and some nodes."""
        return self.mixture.block(self.sensors, nodes, self._projected)

    def evidence(self) -> Evidence:
        """What calibration knows of each snapshot."""
        pull, precision = self._leave_one_out_terms
        surprise = np.einsum("knm,knm,knm->kn", pull, pull, 1 / precision)
        noisy = self.observed * self.noise_variance
        noise_share = np.einsum("knm,nm->kn", precision, noisy) / np.maximum(self.counts, 1)
        averaged = [
            (self.weights * v).sum(axis=0) for v in (self.mahalanobis, surprise, noise_share)
        ]
        return Evidence(self.counts, *averaged)

    def leave_one_out(self) -> tuple[np.ndarray, np.ndarray]:
        """Each reading less what the others predict, and that residual's unscaled variance."""
        pull, precision = self._leave_one_out_terms
        weights = self._weigh(
            np.maximum(self.mahalanobis[..., None] - pull**2 / precision, 0.0),
            self.half_logdet[..., None] + 0.5 * np.log(precision),
            self.counts[:, None] - 1,
        )
        return (weights * pull / precision).sum(axis=0), (weights / precision).sum(axis=0)

    def _effects(self, nodes: Nodes, cross: np.ndarray | None = None) -> np.ndarray:
        """How each whitened reading moves each node, and last the node's mean, (K, m + 1, b)."""
        if cross is None:
            cross = self.mixture.covariance(self.sensors, nodes, self._projected)
        effects = np.empty((len(cross), len(self.sensors) + 1, cross.shape[2]))
        np.matmul(self.whitener, cross, out=effects[:, :-1])
        effects[:, -1] = self.mixture.means(nodes)
        return effects

    def _write_moments(
        self, nodes: Nodes, effects: np.ndarray, mean: np.ndarray, variance: np.ndarray
    ) -> None:
        np.matmul(self.weights.T, self._left(nodes, effects), out=variance)
        if self._spread_share.any():
            self._write_mean_and_spread(effects, mean, variance)
        else:
            self._write_mean(effects, mean)
        if self.outages:
            by_sensor = self.whitener.mT @ effects[:, :-1]
            for outage in self.outages:
                weights = self.weights[:, outage.rows]
                for part in chunks(effects.shape[2], weights.size, budget=2**19):
                    each = outage.energy(by_sensor[..., part])
                    variance[outage.rows, part] += np.einsum("kn,knb->nb", weights, each)

    def _write_mean(self, effects: np.ndarray, mean: np.ndarray) -> None:
        np.matmul(self._coefficients, effects.reshape(-1, effects.shape[2]), out=mean)

    def _write_mean_and_spread(
        self, effects: np.ndarray, mean: np.ndarray, variance: np.ndarray
    ) -> None:
        """Regimes that the readings cannot tell apart may still disagree at a node."""
        coefficients, mixing = self._by_regime
        for columns in chunks(effects.shape[2], 1, _COLUMNS):
            for rows in chunks(len(mean), len(effects) * _COLUMNS, _IN_CACHE):
                each = coefficients[:, rows] @ effects[..., columns]
                mixed = mixing[rows] @ each.swapaxes(0, 1)
                mean[rows, columns], gaps = mixed[:, 0], mixed[:, 1:]
                variance[rows, columns] += np.einsum("nkb,nkb->nb", gaps, gaps)

    @cached_property
    def _spread_share(self) -> np.ndarray:
        """How much of the regimes' disagreement counts in each snapshot."""
        settings = self.mixture.settings
        share = np.full(len(self.counts), settings.counts_regime_spread and len(self.weights) > 1)
        if settings.spread_ends is None:
            return share
        return share * np.clip(2 - 2 * self.counts / settings.spread_ends, 0, 1)

    @cached_property
    def _by_regime(self) -> tuple[np.ndarray, np.ndarray]:
        """Coefficients (K, n, m + 1) of the regimes' means, and matrices (n, 1 + K, K).

        Those turn the means into their blend, and into each one's weighted gap from it.
        """
        weights = self.weights.T[:, None]
        # A regime's share fades to nothing at the cut, so that rounding cannot matter.
        shares = np.minimum(weights - _NEGLIGIBLE, (1 - weights) / _NEGLIGIBLE - 1).clip(0)
        shares *= self._spread_share[:, None, None]
        gaps = np.sqrt(shares.mT) * (np.eye(len(self.weights)) - weights)
        coefficients = np.concatenate([self.whitened, np.ones_like(self.weights[..., None])], 2)
        return coefficients, np.concatenate([weights, gaps], axis=1)

    def _left(self, nodes: Nodes, effects: np.ndarray) -> np.ndarray:
        """Each component's variance when every sensor is up."""
        gain = effects[:, :-1]
        return np.maximum(self.mixture.variances(nodes) - np.einsum("kmb,kmb->kb", gain, gain), 0.0)

    @cached_property
    def _projected(self) -> np.ndarray:
        return self.mixture.project(self.sensors)

    @cached_property
    def _precision(self) -> np.ndarray:
        return self.whitener.mT @ self.whitener

    @cached_property
    def _coefficients(self) -> np.ndarray:
        """Those (n, K × (m + 1)) of `_effects` in the mixture's mean."""
        n_regimes, n_snapshots, n_sensors = self.whitened.shape
        result = np.empty((n_snapshots, n_regimes, n_sensors + 1))
        np.multiply(self.whitened, self.weights[..., None], out=result[..., :-1].swapaxes(0, 1))
        result[..., -1] = self.weights.T
        return result.reshape(n_snapshots, -1)

    @cached_property
    def _leave_one_out_terms(self) -> tuple[np.ndarray, np.ndarray]:
        full = np.einsum("kjm,kjm->km", self.whitener, self.whitener)[:, None]
        if self._pulls is None:
            return self.whitened @ self.whitener, full
        precision = np.repeat(full, len(self.counts), axis=1)
        for outage in self.outages:
            precision[:, outage.rows] -= outage.energy(self._precision)
        precision = np.where(self.observed, np.maximum(precision, 1e-14 * full), 1.0)
        return self._pulls * self.observed, precision

    def _weigh(
        self, distance: np.ndarray, half_logdet: np.ndarray, counts: np.ndarray
    ) -> np.ndarray:
        """Regime probabilities from a Student-t likelihood, tempered since no regime is exact."""
        if len(distance) == 1:
            return np.ones(distance.shape)
        settings = self.mixture.settings
        likelihood = -half_logdet - 0.5 * (settings.tail + counts) * np.log1p(
            distance / settings.tail
        )
        temper = settings.sharpness * np.sqrt(20 / np.maximum(counts, 5))
        logs = temper * likelihood + self.mixture.log_priors.reshape(-1, *[1] * counts.ndim)
        weights = np.exp(logs - logs.max(axis=0))
        return weights / weights.sum(axis=0)


@dataclass(frozen=True)
class Outage:
    """Snapshots with equally many sensors down, for each of K components.

    Each such sensor leaves one direction of the whitened readings free: its column of the
    whitener. `unmixer` turns those columns into an orthonormal set.
    """

    rows: np.ndarray  # (n,)
    down: np.ndarray  # (n, d)
    unmixer: np.ndarray  # (K, n, d, d), lower triangular

    def energy(self, by_sensor: np.ndarray) -> np.ndarray:
        """Squared lengths (K, n, b) along the free directions, from ``whitener.T @ vectors``."""
        energy = np.empty((len(by_sensor), len(self.rows), by_sensor.shape[2]))
        per_row = self.down.shape[1] * by_sensor.shape[2]
        for rows in chunks(len(self.rows), per_row, _OUTAGE_IN_CACHE):
            down = self.down[rows]
            for some in chunks(len(by_sensor), len(down) * per_row, _OUTAGE_IN_CACHE):
                along = self.unmixer[some, rows] @ by_sensor[some].take(down, axis=1)
                np.einsum("kndb,kndb->knb", along, along, out=energy[some, rows])
        return energy

    @property
    def half_logdet(self) -> np.ndarray:
        """What leaving these sensors out adds to half the covariance's log-determinant."""
        return -np.log(np.abs(np.einsum("kndd->knd", self.unmixer))).sum(axis=2)


def _project_out(outages: list[Outage], whitened: np.ndarray, whitener: np.ndarray) -> np.ndarray:
    """Take from whitened readings (K, n, m) their part along the free directions, in place.

    Gives the result times the whitener.
    """
    pulls, shift = whitened @ whitener, np.zeros_like(whitened)
    for _ in range(2):  # a second pass restores what rounding lost, if it lost anything
        largest = 0.0
        for outage in outages:
            where = slice(None), outage.rows[:, None], outage.down
            along = outage.unmixer @ pulls[where][..., None]
            shift[where] = (along.mT @ outage.unmixer)[..., 0, :]
            largest = max(largest, np.abs(along).max())
        if largest < _ROUNDING:
            break
        whitened -= np.matmul(shift, whitener.mT, out=pulls)
        np.matmul(whitened, whitener, out=pulls)
    return pulls


def _find_outages(missing: np.ndarray, whitener: np.ndarray, precision: np.ndarray) -> list[Outage]:
    """The outages of a mask (n, m), in groups of bounded size."""
    outages = []
    for rows, down in rows_by_count(missing):
        for part in chunks(len(rows), whitener[:, 0].size * down.shape[1]):
            sensors = down[part]
            try:
                factor = np.linalg.cholesky(precision[:, sensors[:, :, None], sensors[:, None]])
            except np.linalg.LinAlgError:  # the product lost too many digits
                factor = np.asarray(np.linalg.qr(whitener.mT[:, sensors].mT, mode="r")).mT
            outages.append(Outage(rows[part], sensors, _invert_lower(factor)))
    return outages


def _invert_lower(factors: np.ndarray) -> np.ndarray:
    """The inverses of a stack of lower triangular matrices."""
    size = factors.shape[-1]
    if size < _SMALL and factors.size // size**2 > 4 * size:
        inverse = np.zeros_like(factors)
        for row in range(size):
            inverse[..., row, row] = scale = 1 / factors[..., row, row]
            earlier = factors[..., row, None, :row] @ inverse[..., :row, :row]
            inverse[..., row, :row] = earlier[..., 0, :] * -scale[..., None]
        return inverse
    inverse = np.array(factors, order="C")
    for upper in inverse.reshape(-1, size, size).mT:  # in LAPACK's order, so nothing is copied
        upper[:] = dtrtri(upper, overwrite_c=True)[0]
    return inverse


def standard_draws(posterior: Posterior, n_draws: int, rng: np.random.Generator) -> np.ndarray:
    """Draws of shape (n_draws, snapshots, N), each with the correlation of one drawn regime.

    Beyond 1,000 nodes the correlation passes through 600 landmarks (Nyström's method), and what
    they leave unexplained is independent from node to node.
    """
    mixture = posterior.mixture
    n_nodes, n_snapshots = len(mixture.moments.basis), len(posterior.counts)
    landmarks = spaced(n_nodes, n_nodes if n_nodes <= _EXACT_NODES else _LANDMARKS, jitter=True)
    thresholds = np.cumsum(posterior.weights, axis=0)[:-1, None]
    regimes = (rng.random((n_draws, n_snapshots)) > thresholds).sum(axis=0)
    draws = np.empty((n_draws, n_snapshots, n_nodes))
    for regime in np.unique(regimes):
        draw, snapshot = np.nonzero(regimes == regime)
        component, whitener = mixture.component(regime), posterior.whitener[regime]
        anchors, factor, anchor_gain = _factor(component, posterior.sensors, whitener, landmarks)
        shared = rng.standard_normal((len(draw), len(anchors)))
        # A sensor that is down gives back the variance that it would have removed.
        returned = np.zeros((len(draw), len(whitener)))
        free = [(o.rows, o.unmixer[regime] @ whitener.T[o.down]) for o in posterior.outages]
        for rows, directions in free:
            for row, own in zip(rows, directions, strict=True):
                mine = snapshot == row
                returned[mine] = rng.standard_normal((mine.sum(), len(own))) @ own
        for nodes in chunks(n_nodes, len(anchors) + len(draw), budget=2**22):
            gain = whitener @ component.covariance(posterior.sensors, nodes)[0]
            cross = component.covariance(anchors, nodes)[0] - anchor_gain.T @ gain
            loadings = solve_triangular(factor, cross, lower=True)
            explained = (loadings**2).sum(axis=0)
            left = np.maximum(component.variances(nodes)[0] - (gain**2).sum(axis=0) - explained, 0)
            fields = shared @ loadings + returned @ gain
            fields += np.sqrt(left) * rng.standard_normal(fields.shape)
            variance = np.tile(explained + left, (n_snapshots, 1))
            for rows, directions in free:
                variance[rows] += ((directions @ gain) ** 2).sum(axis=1)
            draws[draw, snapshot, nodes] = fields / np.sqrt(variance[snapshot] + 1e-300)
    return draws


def _factor(
    component: Mixture, sensors: np.ndarray, whitener: np.ndarray, landmarks: np.ndarray
) -> tuple[np.ndarray, ...]:
    """A pivoted Cholesky factor of the posterior at the landmarks, less the redundant ones."""
    gain = whitener @ component.covariance(sensors, landmarks)[0]
    prior = component.covariance(landmarks, landmarks)[0]
    tolerance = 1e-13 * prior.diagonal().max()
    factor, order, rank, _ = dpstrf(prior - gain.T @ gain, lower=1, tol=tolerance)
    if rank == 0:
        return landmarks[:1], np.full((1, 1), np.sqrt(prior[0, 0])), gain[:, :1]
    kept = order[:rank] - 1
    return landmarks[kept], np.tril(factor[:rank, :rank]), gain[:, kept]
