"""Turn covariates into the bounded features that the kernel between places works on."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..._utils import k_nearest, storable

N_WAVES = 4  # cosines of a covariate's rank, which let its effect bend
_LEVELS = np.linspace(0, 1, 9)
_MIN_KNOWN = 4  # stations; with fewer, a slope on a covariate cannot be told from chance
_DONORS = 4


@dataclass(frozen=True)
class PlaceFeatures:
    """Places as the kernel sees them, for p covariates."""

    points: np.ndarray  # (n, d)
    features: np.ndarray  # (n, p + p * N_WAVES): the straight terms, then each one's waves
    ranks: np.ndarray  # (n, p), standardised
    beyond: np.ndarray  # (n, p), how far outside the stations' range, in standard deviations
    unknown: np.ndarray  # (n, p), where a value was missing

    def __len__(self) -> int:
        return len(self.points)

    def take(self, rows: np.ndarray | slice) -> "PlaceFeatures":
        return PlaceFeatures(*(values[rows] for values in vars(self).values()))


@storable
@dataclass(frozen=True, eq=False)
class Scale:
    """One covariate's distribution over the stations."""

    name: str
    knots: np.ndarray  # distinct quantiles, from the least value to the greatest
    levels: np.ndarray  # their ranks, from 0 to 1
    centre: float
    spread: float
    wave_spread: float

    @classmethod
    def fit(cls, name: str, values: np.ndarray) -> "Scale | None":
        """None for a covariate that is constant, or known at next to no station."""
        known = values[np.isfinite(values)].astype(float)
        if len(known) < _MIN_KNOWN or np.ptp(known) <= 1e-9 * np.abs(known).max():
            return None
        knots, tied = np.unique(np.quantile(known, _LEVELS), return_inverse=True)
        levels = np.bincount(tied, _LEVELS) / np.bincount(tied)
        levels = (levels - levels[0]) / np.ptp(levels)
        wave_spread = np.sqrt(_waves(np.interp(known, knots, levels)).var(axis=0).sum())
        return cls(name, knots, levels, float(known.mean()), float(known.std()), float(wave_spread))

    @property
    def span(self) -> float:
        return float(self.knots[-1] - self.knots[0])


def describe(
    scales: list[Scale], points: np.ndarray, covariates: Mapping[str, np.ndarray]
) -> PlaceFeatures:
    """The features of some places. A missing value is taken from the places around it."""
    count = len(scales)
    features = np.empty((len(points), count * (1 + N_WAVES)), order="F")
    ranks, beyond = (np.empty((len(points), count)) for _ in range(2))
    unknown = np.empty((len(points), count), dtype=bool)
    for column, scale in enumerate(scales):
        unknown[:, column] = ~np.isfinite(covariates[scale.name])
        values = borrow_missing(covariates[scale.name], points, scale.centre)
        inside = np.clip(values, scale.knots[0], scale.knots[-1])
        # An effect levels off outside the stations' range, and never goes one range further.
        outside = scale.span * np.tanh((values - inside) / scale.span)
        rank = np.interp(inside, scale.knots, scale.levels)
        features[:, column] = (inside + outside - scale.centre) / scale.spread
        first = count + column * N_WAVES
        features[:, first : first + N_WAVES] = _waves(rank) / scale.wave_spread
        ranks[:, column] = (rank - 0.5) * np.sqrt(12)
        beyond[:, column] = np.minimum(np.abs(values - inside), 2 * scale.span) / scale.spread
    return PlaceFeatures(points, features, ranks, beyond, unknown)


def feature_owners(n_covariates: int) -> np.ndarray:
    """The covariate that each feature comes from."""
    columns = np.arange(n_covariates)
    return np.concatenate([columns, np.repeat(columns, N_WAVES)])


def borrow_missing(values: np.ndarray, points: np.ndarray, default: float) -> np.ndarray:
    """Values with each missing one replaced by the mean of the nearest that are known."""
    known = np.isfinite(values)
    if known.all():
        return np.asarray(values, dtype=float)
    result = np.where(known, values, default).astype(float)
    if known.any():
        donors = k_nearest(points[known], points[~known], _DONORS)
        result[~known] = result[known][donors].mean(axis=1)
    return result


def _waves(rank: np.ndarray) -> np.ndarray:
    orders = np.arange(1, N_WAVES + 1)
    return np.cos(np.pi * rank[:, None] * orders) / orders
