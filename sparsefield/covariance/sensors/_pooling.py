"""Shrink the sensors' offsets towards zero, by as much as the whole network shows to be right."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag, cho_factor, cho_solve
from scipy.special import softmax

from ..._utils import progress_bar, spaced, storable
from ._evidence import Departures, FieldAtSensors, memory_of
from ._noise import fit_noise

# What is believed before any reading: a median, and the standard deviation of its logarithm.
_OFFSET_SIZE = 0.5, 1.2  # of a snapshot's spread over the map
_TERM_SIZE = 0.03, 1.5  # the same, for a part of an offset that follows the hour or the weather
_SLOW_SHARE = 0.08, 1.0  # of the patterns' variance, which no length of record averages away
_TERM_SHARE = 0.1, 2.0  # of the same, which follows the hour or the weather
_LADDER = np.linspace(-3.5, 2.5, 13)  # standard deviations, at which a belief is tried
_TAIL = 4.0  # degrees of freedom: a few sensors stand much farther off than the rest
_COMMON_SHARE = 0.3  # of the lesser of the offsets' and the noise's variance, which all share
_COMMON_IN_TERMS = 2.0  # of a term's variance: the sun warms all sensors, some more than others
_MOST_TRIED = 120  # sensors; more do not tell two shared sizes any better
_SHARED_ERRORS = 8  # patterns, each of which costs one more map


@storable
@dataclass(frozen=True, eq=False)
class SensorErrors:
    """What is known of m sensors. A last row stands for any other."""

    coefficients: np.ndarray  # (m + 1, K), of the terms
    offset_std: np.ndarray  # (m + 1,), the doubt about the first coefficient
    noise_variance: np.ndarray  # (m + 1,), of each one's own
    shared_noise: np.ndarray  # (m + 1, j), patterns whose amounts change with every snapshot
    # The covariance of what remains of the offsets is ``shared @ shared.T + diag(own)``.
    shared: np.ndarray  # (m + 1, k)
    own: np.ndarray  # (m + 1,)


def pool(parts: list[Departures], field: FieldAtSensors) -> SensorErrors:
    """From the parts of a record, on terms that are orthonormal over the whole."""
    noise, strength = fit_noise(parts, field.size)
    variances, passing = zip(*(_blur(part, noise, strength) for part in parts), strict=True)
    terms = [
        _Coefficients(index, parts, variances, sum(passing), field, float(noise.mean())).posterior()
        for index in progress_bar(range(len(parts[0].leverage)), "Learning offsets")
    ]
    means, doubts = zip(*terms, strict=True)
    offset_std, noise = np.sqrt(doubts[0].diagonal()), np.append(noise, noise.mean())
    shared = np.vstack([parts[0].shared_noise, parts[0].shared_noise.mean(axis=0)])
    return SensorErrors(
        np.transpose(means), offset_std, noise, shared, *_split(np.sum(doubts, axis=0))
    )


def _blur(part: Departures, noise: np.ndarray, strength: float) -> tuple[np.ndarray, float]:
    """What passing errors leave in a part's coefficients.

    That is a variance (K, m) from the noise and the gaps, and a share of the patterns' variance.
    """
    if part.field is None:
        return part.leverage * noise * part.memory, 0.0
    precision = np.linalg.inv(part.field.covariance(strength) + np.diag(noise))
    from_gaps = (1 / part.shares - 1) / precision.diagonal()
    variances = part.leverage * (noise + from_gaps) * memory_of(part.residuals @ precision)
    return variances, strength * part.memory / len(part.residuals)


@dataclass(frozen=True)
class _Coefficients:
    """One term's coefficients, of which each part of the record gives a blurred view."""

    index: int
    parts: list[Departures]
    blurs: tuple[np.ndarray, ...]
    passing_share: float
    field: FieldAtSensors
    noise_variance: float

    def posterior(self) -> tuple[np.ndarray, np.ndarray]:
        """Their mean (m + 1,) and covariance."""
        count = len(self.field.mean)
        views, oddness = np.tile(np.eye(count), len(self.parts)), np.ones(count + 1)
        for _ in range(3):  # Student's t, by reweighting
            variance, share = self._sizes(oddness)
            prior = self._prior(variance, oddness, np.arange(count + 1))
            values, blur = self._seen(share, np.arange(count))
            blur += np.tile(prior[:-1, :-1], (len(self.parts),) * 2)
            solved = cho_solve(cho_factor(blur), views.T)
            pulls, precision, own = values @ solved, views @ solved, variance * oddness[:-1]
            squares = own + own**2 * (pulls**2 - precision.diagonal())
            oddness[:-1] = (_TAIL + squares / variance) / (_TAIL + 1)
            oddness[-1] = oddness[:-1].mean()
        return prior[:, :-1] @ pulls, prior - prior[:, :-1] @ precision @ prior[:-1]

    def _sizes(self, oddness: np.ndarray) -> tuple[float, float]:
        """The variance of the sensors' coefficients, and the share of patterns in the field's."""
        size, slow = (_TERM_SIZE, _TERM_SHARE) if self.index else (_OFFSET_SIZE, _SLOW_SHARE)
        steps = _LADDER[1::2] if any(part.field for part in self.parts) else np.zeros(1)
        variances = (self.field.size * size[0] * np.exp(size[1] * _LADDER)) ** 2
        log_shares = np.log(slow[0] + self.passing_share) + slow[1] * steps
        sensors = spaced(len(self.field.mean), _MOST_TRIED, jitter=True)
        seen = [self._seen(share, sensors) for share in np.exp(log_shares)]
        values, blurs = seen[0][0], np.array([blur for _, blur in seen])
        priors = (self._prior(variance, oddness, sensors) for variance in variances)
        scores = [_log_density(values, blurs + np.tile(p, (len(self.parts),) * 2)) for p in priors]
        weights = softmax(scores - 0.5 * (_LADDER[:, None] ** 2 + steps**2))
        return weights.sum(axis=1) @ variances, np.exp(weights.sum(axis=0) @ log_shares)

    def _seen(self, share: float, sensors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The parts' coefficients at some sensors, one part after another, and their blur."""
        blocks = []
        for part, blur in zip(self.parts, self.blurs, strict=True):
            shared = part.shared_noise[sensors] * np.sqrt(part.memory / len(part.residuals))
            blocks.append(np.diag(blur[self.index, sensors]) + shared @ shared.T)
            blocks[-1] += part.field.covariance(share, sensors) if part.field else 0
        values = np.concatenate([part.coefficients[self.index, sensors] for part in self.parts])
        return values, block_diag(*blocks)

    def _prior(self, variance: float, oddness: np.ndarray, sensors: np.ndarray) -> np.ndarray:
        """Each has a part of its own, one that all share, and one that grows with the relief.

        The last is there since sites are no random points of their cells: in rough country they
        lie low. It lets the contrast between flat and rough cells tell what all sensors share.
        """
        relief = np.append(self.field.relief, self.field.relief.mean())
        by_relief = variance / (variance + np.mean(relief**2)) * relief[sensors, None]
        common = _COMMON_SHARE / (1 / variance + 1 / self.noise_variance)
        common = _COMMON_IN_TERMS * variance if self.index else common
        shared = max(common, self._common_shown()) + by_relief * relief[sensors]
        return np.diag(variance * oddness[sensors]) + shared

    def _common_shown(self) -> float:
        """The square of what all sensors share, so far as the cells' own values show that."""
        if self.parts[0].field is not None:
            return 0.0
        blur = self.blurs[0][self.index]
        weights = 1 / (blur + blur.min())
        mean = np.average(self.parts[0].coefficients[self.index], weights=weights)
        return float(mean**2 - 1 / weights.sum())


def _log_density(values: np.ndarray, covariances: np.ndarray) -> np.ndarray:
    factors = np.linalg.cholesky(covariances)
    white = np.linalg.solve(factors, values[:, None])[..., 0]
    return -np.log(np.einsum("kmm->km", factors)).sum(axis=1) - 0.5 * (white**2).sum(axis=1)


def _split(doubt: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A covariance as a few shared patterns and a part of each sensor's own.

    Correlations are split, so that one doubtful sensor is not taken for a pattern.
    """
    std = np.sqrt(doubt.diagonal())
    strengths, patterns = np.linalg.eigh(doubt / np.outer(std, std))
    count = min(_SHARED_ERRORS, len(doubt) - 1)
    excess = np.maximum(strengths[-count:] - strengths[:-count].mean(), 0)
    shared = std[:, None] * patterns[:, -count:] * np.sqrt(excess)
    return shared, np.maximum(doubt.diagonal() - (shared**2).sum(axis=1), 0)
