"""What a record says of each sensor, before any sensor is compared with the others."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._utils import k_nearest, median, spread, typical
from ..nodes._completion import complete_history
from ..nodes._mixture import Mixture

AROUND = 9  # a cell and its neighbours
_WILD = 8.0  # robust standard deviations, beyond which a reading is a fault and teaches nothing
_LEAST_TO_DOUBT = 10  # readings; fewer give no robust spread
_RIDGE = 0.1  # snapshots' worth, which settles the terms that a short record leaves open
_MOST_SHARED = 3  # patterns of noise
_MARGIN = 1.2  # on the strength that chance gives a pattern
_UNSEEN = 1e-9  # snapshots' worth, in place of none


@dataclass(frozen=True)
class FieldAtSensors:
    """The history's mean and covariance at m sensors' cells."""

    mean: np.ndarray
    level: np.ndarray  # (m, m), of the snapshot's level and of the pattern that follows it
    pattern: np.ndarray  # (m, m), of the rest
    points: np.ndarray
    relief: np.ndarray  # (m,), the spread of the mean over each cell and its neighbours
    size: float  # the spread of a snapshot over the map

    @classmethod
    def of(cls, mixture: Mixture, nodes: np.ndarray) -> "FieldAtSensors":
        pooled = mixture.pooled()
        moments, settings = pooled.moments, pooled.settings
        flat = Mixture(replace(moments, trends=0 * moments.trends), replace(settings, level=0.0))
        mean, trend, points = moments.means[0], moments.trends[0, nodes], moments.points[nodes]
        return cls(
            mean=mean[nodes],
            level=np.outer(trend, trend) + settings.level * moments.scales[0],
            pattern=flat.covariance(nodes, nodes)[0],
            points=points,
            relief=mean[k_nearest(moments.points, points, AROUND)].std(axis=1),
            size=float(np.sqrt(mean.var() + moments.scales[0])),
        )

    def covariance(self, share: float, sensors: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Among some sensors, with a factor on the patterns' variance."""
        return self.level[sensors][:, sensors] + share * self.pattern[sensors][:, sensors]


@dataclass(frozen=True)
class Departures:
    """Each sensor's least-squares fit of its departures on K terms, the first of them constant.

    They are departures from the cell's own value, or else from its mean over the history. In the
    second case they hold the weather's patterns too, which `field` describes.
    """

    coefficients: np.ndarray  # (K, m)
    leverage: np.ndarray  # (K, m), a coefficient's variance over that of independent residuals
    residuals: np.ndarray  # (n, m), 0 where there is none
    freedom: np.ndarray  # (m,), the residuals' degrees of freedom
    shares: np.ndarray  # (m,), of the snapshots that each sensor read
    field: FieldAtSensors | None = None

    @classmethod
    def from_cells(cls, departures: np.ndarray, terms: np.ndarray) -> "Departures":
        """From readings less their cells' values (n, m), NaN where either is missing."""
        known = ~(np.isnan(departures) | _is_wild(departures))
        values, n_terms = np.where(known, departures, 0.0), terms.shape[1]
        products = known.T @ (terms[:, :, None] * terms[:, None]).reshape(len(terms), -1)
        products = products.reshape(-1, n_terms, n_terms)
        inverse = np.linalg.inv(products + np.diag([_UNSEEN, *[_RIDGE] * (n_terms - 1)]))
        coefficients = np.einsum("mkl,lm->km", inverse, terms.T @ values)
        freedom = known.sum(axis=0) - np.einsum("mkl,mlk->m", inverse, products)
        residuals = known * (values - terms @ coefficients)
        leverage = np.einsum("mkk->km", inverse)
        return cls(coefficients, leverage, residuals, freedom, known.mean(axis=0))

    @classmethod
    def from_history(
        cls, readings: np.ndarray, terms: np.ndarray, field: FieldAtSensors
    ) -> "Departures":
        """From readings (n, m) with at least one in each row.

        Gaps are filled, since a mean over other days than its neighbours' would hold their weather.
        """
        anomalies = readings - field.mean
        level = median(anomalies)[:, None]
        anomalies[_is_wild(anomalies - level)] = np.nan
        known = ~np.isnan(anomalies)
        rows = known.any(axis=1)
        filled, terms = complete_history(anomalies, field.points), terms[rows]
        inverse = np.linalg.inv(terms.T @ terms + np.diag([0, *[_RIDGE] * (terms.shape[1] - 1)]))
        coefficients = inverse @ terms.T @ filled
        shares = np.maximum(known[rows].mean(axis=0), _UNSEEN)
        freedom = shares * (len(terms) - np.trace(inverse @ terms.T @ terms))
        leverage = np.outer(inverse.diagonal(), np.ones(len(shares)))
        return cls(coefficients, leverage, filled - terms @ coefficients, freedom, shares, field)

    @cached_property
    def shared_noise(self) -> np.ndarray:
        """The patterns (m, k) in which sensors stray together, as when the product misses a cloud.

        Without the cells' own values they cannot be told from the weather.
        """
        n_snapshots, count = self.residuals.shape
        sizes = np.linalg.norm(self.residuals, axis=0)
        if self.field is not None or not sizes.any():
            return np.empty((count, 0))
        _, roots, patterns = np.linalg.svd(self.residuals / np.maximum(sizes, 1e-300), False)
        # Independent noise gives no eigenvalue beyond Marchenko and Pastur's edge.
        independent = max(self.freedom.max(), 1.0) * 2 / (1 + self.memory)
        edge = _MARGIN * (1 + np.sqrt(count / independent)) ** 2
        found = min(int((roots**2 > edge).sum()), _MOST_SHARED)
        rest = (roots[found:] ** 2).sum() / (count - found)
        std = sizes / np.sqrt(np.maximum(self.freedom, 1.0))
        return std[:, None] * patterns[:found].T * np.sqrt(roots[:found] ** 2 - rest)

    @cached_property
    def memory(self) -> float:
        """That of the residuals, apart from the weather's level."""
        if self.field is None:
            return memory_of(self.residuals)
        return memory_of(self.residuals - self.residuals.mean(axis=1, keepdims=True))


def memory_of(residuals: np.ndarray) -> float:
    """How many snapshots in a row are worth one independent one, over all columns together."""
    count = len(residuals)
    sizes = np.linalg.norm(residuals, axis=0)
    if count < 3 or not sizes.any():
        return 1.0
    power = np.abs(np.fft.rfft(residuals[:, sizes > 0] / sizes[sizes > 0], 2 * count, axis=0)) ** 2
    correlation = np.fft.irfft(power.mean(axis=1))[1 : 1 + max(1, count // 4)]
    # Taking out the mean lowers every correlation, and the more so the longer the memory.
    correlation += 1 / count
    lags = int(np.argmax(np.r_[correlation, 0] <= 0))
    memory = 1 + 2 * correlation[:lags].sum()
    return float(min(memory / (1 - 2 * lags / count), count))


def _is_wild(departures: np.ndarray) -> np.ndarray:
    spreads = spread(departures.T)
    reach = _WILD * np.fmax(spreads, typical(spreads))
    is_judged = (np.isfinite(departures).sum(axis=0) >= _LEAST_TO_DOUBT) & (reach > 0)
    return (np.abs(departures - median(departures.T)) > reach) & is_judged
