"""The prior's prediction, and second opinions that the network learns when to follow."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from ..._utils import spaced, storable
from ...covariance import Calibration, Decomposition, Mixture, Moments, Posterior, fit_moments
from .._readings import Readings

_MOST_ANALOGUES = 1500
_NEAREST = 48
_LOCAL_SHARE = 0.85
_FINE_REGIMES = 24
_SNAPSHOTS_PER_REGIME = 6
_MAX_DEPARTURE = 8.0


@storable
@dataclass(frozen=True, eq=False)
class Analogues:
    """Past snapshots, each as its level and its scores on the moments' basis."""

    moments: Moments
    levels: np.ndarray
    scores: np.ndarray

    @classmethod
    def of(cls, history: Decomposition, moments: Moments) -> "Analogues":
        rows = spaced(len(history.level), _MOST_ANALOGUES, jitter=True)
        return cls(moments, history.level[rows], history.modes.scores[rows])

    def at(self, nodes: np.ndarray) -> np.ndarray:
        """The past snapshots at some nodes."""
        patterns = self.scores @ self.moments.basis[nodes].T
        return patterns + self.levels[:, None] + self.moments.means[0, nodes]


def nearest(now: np.ndarray, past: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row of `now`, the closest rows of `past` and weights that sum to one."""
    squared = cdist(now, past, "sqeuclidean")
    count = min(_NEAREST, len(past))
    rows = np.argpartition(squared, count - 1, axis=1)[:, :count]
    squared = np.take_along_axis(squared, rows, axis=1)
    excess = squared - squared.min(axis=1, keepdims=True)
    # Weights fall to zero at the last one, so that rounding cannot change the result.
    weights = (1 - excess / (excess.max(axis=1, keepdims=True) + 1e-300)) ** 0.7 + 1e-12
    return rows, weights / weights.sum(axis=1, keepdims=True)


def local_regression(
    readings: np.ndarray,
    past: np.ndarray,
    weights: np.ndarray,
    covariance: np.ndarray,
    noise_variance: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Condition on a blend of the analogues' own covariance and the overall one.

    `past` is (n, k, m) and `weights` (n, k). The predicted field is the first result times the
    analogues' fields, plus the second times the overall covariance of sensors and nodes.
    """
    centre = np.einsum("nk,nkm->nm", weights, past)
    spread = past - centre[:, None]
    blended = _LOCAL_SHARE * (spread.mT * weights[:, None]) @ spread
    blended += (1 - _LOCAL_SHARE) * covariance + np.diag(noise_variance)
    pull = np.linalg.solve(blended, (readings - centre)[..., None])
    return weights * (1 + _LOCAL_SHARE * (spread @ pull)[..., 0]), (1 - _LOCAL_SHARE) * pull[..., 0]


@dataclass(frozen=True)
class Consultation:
    """Unitless features of how far to trust the prior's μ and σ at some nodes."""

    everywhere: list[np.ndarray]  # each (n, nodes)
    at_sensors: list[np.ndarray]  # each (n, m)
    summary: np.ndarray  # (n, channels)


@dataclass(frozen=True)
class Answers:
    """What the opinions say at some nodes, which are the last axis of each array."""

    mean: np.ndarray
    std: np.ndarray
    departures: np.ndarray
    channels: np.ndarray

    def take(self, columns: np.ndarray) -> "Answers":
        return Answers(**{name: v.take(columns, axis=-1) for name, v in vars(self).items()})


@storable
@dataclass(frozen=True, eq=False)
class SecondOpinions:
    """The prior; finer regimes; one Gaussian regularised in three ways; two sets of analogues."""

    prior: Mixture
    calibration: Calibration | None
    fine: Mixture
    analogues: Analogues

    @classmethod
    def fit(
        cls, history: Decomposition, prior: Mixture, calibration: Calibration | None
    ) -> "SecondOpinions":
        count = min(_FINE_REGIMES, len(history.level) // _SNAPSHOTS_PER_REGIME)
        fine = fit_moments(history, prior.moments.points, count)
        settings = replace(prior.settings, counts_regime_spread=False)
        return cls(prior, calibration, Mixture(fine, settings), Analogues.of(history, fine))


class Opinions:
    """A panel conditioned on one batch: everything that does not depend on the nodes asked for."""

    def __init__(self, panel: SecondOpinions, batch: Readings) -> None:
        self.batch, self.tiny = batch, 1e-10 * panel.prior.moments.scales[0]
        pooled, settings = panel.prior.pooled(), panel.prior.settings
        short = replace(settings, taper_range=min(settings.taper_range / 4, 1.0))
        smooth = replace(settings, kernel_share=20 * settings.kernel_share)
        variants = pooled, Mixture(pooled.moments, short), Mixture(pooled.moments, smooth)
        self.prior, self.plain, self.short, self.smooth, self.fine = (
            Posterior(mixture, batch.values, batch.sensors, batch.noise_variance)
            for mixture in (panel.prior, *variants, panel.fine)
        )
        evidence, count = self.prior.evidence(), len(batch.sensors)
        self.factor = np.ones(len(batch.values))
        if panel.calibration is not None:
            self.factor = panel.calibration.factor(evidence)
        residual, loo_variance = self.prior.leave_one_out()
        self.surprise = residual / np.sqrt(loo_variance * self.factor[:, None])
        self.agreement = [
            np.full(len(batch.values), np.log(count / 16)),
            0.5 * np.log(self.factor),
            0.5 * np.log((1 + evidence.mahalanobis) / (1 + count)),
            0.5 * np.log((1 + evidence.leave_one_out) / (1 + count)),
            evidence.noise_share,
            (self.prior.weights**2).sum(axis=0),
        ]
        usual = _log_likelihood(self.plain)
        self.fits = [
            np.arcsinh((_log_likelihood(posterior) - usual) / np.sqrt(count))
            for posterior in (self.prior, self.short, self.smooth, self.fine)
        ]
        self.analogy = Analogy(panel.analogues, batch, self.plain)

    def answer(self, nodes: np.ndarray) -> Answers:
        """Every opinion on `nodes`, which may be those of many graphs."""
        mean, variance = self.prior.moments(nodes)
        variance += self.tiny
        std = np.sqrt(variance * self.factor[:, None])
        block = self.plain.block(nodes)
        cross = self.plain.mixture.assemble(block)
        plain, plain_variance = self.plain.moments(nodes, cross)
        short, _ = self.short.moments(nodes, self.short.mixture.assemble(block))
        smooth, smooth_variance = self.smooth.moments(nodes, self.smooth.mixture.assemble(block))
        fine, fine_variance = self.fine.moments(nodes)
        local_means, local_errors = self.analogy.at(nodes, cross[0])

        shifts = [plain - mean, short - plain, smooth - plain, fine - mean]
        departures = np.array(shifts + [local - mean for local in local_means]) / std
        departures = departures.clip(-_MAX_DEPARTURE, _MAX_DEPARTURE).astype(np.float32)
        ratios = [v + self.tiny for v in (plain_variance, smooth_variance, fine_variance)]
        ratios += local_errors
        log_ratios = [0.5 * np.log(((v + self.tiny) / variance).astype(np.float32)) for v in ratios]
        channels = [
            np.log(0.1 + np.abs(departures).mean(axis=0)),
            *np.arcsinh(departures),
            *np.clip(log_ratios, -3, 3),
        ]
        return Answers(mean, std, departures, np.array(channels))

    def consult(self, answers: Answers, level: np.ndarray, spread: np.ndarray) -> Consultation:
        """The features of one graph, given the readings' own level and spread."""
        mean, std, departures = answers.mean, answers.std, answers.departures
        typical = np.sqrt(np.mean(std**2, axis=1, keepdims=True))
        summary = [
            *self.agreement,
            0.3 * np.log(typical / spread)[:, 0],
            *self.fits,
            *np.log(0.1 + np.sqrt((departures**2).mean(axis=2))),
        ]
        shape, doubt = np.arcsinh((mean - level) / spread), np.log(std / typical).clip(-3)
        everywhere = [shape, doubt, *answers.channels]
        noise = np.log1p(np.sqrt(self.batch.noise_variance) / typical)
        at_sensors = [np.arcsinh(self.surprise), np.log1p(self.surprise**2), noise]
        return Consultation(everywhere, at_sensors, np.column_stack(summary))


class Analogy:
    """Two kinds of analogues for each snapshot, as weights on the basis of the past fields."""

    def __init__(self, analogues: Analogues, batch: Readings, pooled: Posterior) -> None:
        self.moments, count = analogues.moments, len(batch.sensors)
        past, whitener = analogues.at(batch.sensors), pooled.whitener[0]
        covariance = pooled.mixture.covariance(batch.sensors, batch.sensors)[0]
        blends, shares, pulls = [], [], []
        # Likeness of pattern, with little weight on the level; and likeness in every detail.
        for metric in (np.eye(count) - 0.9 / count, whitener.T):
            rows, weights = nearest(batch.values @ metric, past @ metric)
            blend, pull = local_regression(
                batch.values, past[rows], weights, covariance, batch.noise_variance
            )
            spread_out = np.zeros((2, len(rows), len(past)))
            np.put_along_axis(spread_out, rows[None], np.array([blend, weights]), axis=2)
            blends.append(spread_out[0])
            shares.append(spread_out[1])
            pulls.append(pull)
        # A past field is these coefficients times the basis, a constant and the mean field.
        terms = np.column_stack([analogues.scores, analogues.levels, np.ones(len(past))])
        self.for_means = np.hstack([np.vstack(blends) @ terms, np.vstack(pulls)])
        for_errors = np.hstack([terms, -past @ whitener.T @ whitener])
        used = np.vstack(shares).any(axis=0)
        self.for_errors = (for_errors - for_errors.mean(axis=0))[used]
        self.shares = np.vstack(shares)[:, used].astype(np.float32)

    def at(self, nodes: np.ndarray, cross: np.ndarray) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """Each kind's mean, and the variance that it leaves unexplained."""
        basis, usual = self.moments.basis[nodes].T, self.moments.means[0, nodes]
        stacked = np.vstack([basis, np.ones(len(nodes)), usual, cross])
        errors = (self.for_errors @ stacked).astype(np.float32)
        variances = np.maximum(self.shares @ errors**2 - (self.shares @ errors) ** 2, 0)
        return np.split(self.for_means @ stacked, 2), np.split(variances, 2)


def _log_likelihood(posterior: Posterior) -> np.ndarray:
    """How well a model explains the readings' pattern, whatever their amplitude."""
    each = posterior.half_logdet + 0.5 * (posterior.counts + 2) * np.log(2 + posterior.mahalanobis)
    return -(posterior.weights * each).sum(axis=0)
