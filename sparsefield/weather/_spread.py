"""σ at the sites: from held-out blocks of time, and wider where the campaign cannot speak."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from .._utils import spaced, storable
from .._utils.time import DAY, nanoseconds
from ..covariance import scale_for
from ._features import phase_of_year
from ._regression import Predictors, Regression, blocks_of, regress

_SITE_CAUTION = 8.0  # independent errors' worth of belief that a site is like the others
_LEAST_SHARE = 0.3  # of a site's variance, which its quietest hour keeps
_COMPARED = 300  # of the campaign's times, with which any other is compared
_NEAREST = 3
_USUAL_DISTANCE = 0.97  # the quantile of held-out times' distances, beyond which weather is new
_UNSEEN_DISTANCE = 1.25  # times that
_SEASON_DAYS = 45.0, 120.0  # from the campaign's dates: where a season starts to be new, and is
_NEW_SEASON = 0.5  # of the plain offsets' variance, which is lost then
_DRIFT = 0.3  # of the variance, which is added long after the campaign
_DRIFT_LASTS = 0.4  # of that, as a site's surroundings change
_DRIFT_DAYS = 20.0  # after which most of that has come


@dataclass(frozen=True)
class Widths:
    """Of n times."""

    std: np.ndarray  # (n, m)
    lasting: np.ndarray  # (n,), the share of the variance that does not average out over time
    is_unseen: np.ndarray  # (n,)


@storable
@dataclass(frozen=True, eq=False)
class Spread:
    """A variance by site and time of day, times a factor for the kind of weather."""

    by_site: np.ndarray  # (waves, m)
    by_weather: Regression  # of the factor's logarithm
    short_record: np.ndarray  # (m,), the doubt about an offset that few readings leave
    lasting: float  # the share of the variance that is the offsets' own error
    explained: np.ndarray  # (m,), the variance that the weather explains
    offset_variance: float
    seen: np.ndarray  # (t, p), features of the campaign
    usual_distance: float
    days: np.ndarray | None  # the campaign's dates

    @classmethod
    def fit(
        cls,
        inputs: Predictors,
        errors: np.ndarray,
        regression: Regression,
        memory: float,
        times: pd.DatetimeIndex | None,
    ) -> "tuple[Spread, np.ndarray]":
        """From held-out errors (n, m), NaN where there was no reading. Also the σ of each."""
        known, squares = ~np.isnan(errors), np.nan_to_num(errors) ** 2
        usual = max(squares[known].mean(), 1e-12)
        waves, caution = inputs.waves[:, :3], _SITE_CAUTION * memory
        counts = known.sum(axis=0)
        variance = (squares.sum(axis=0) + caution * usual) / (counts + caution)
        factors = np.log(((squares / variance).sum(axis=1) + 1) / (known.sum(axis=1) + 1))
        by_weather, held_out = regress(
            Predictors(inputs.waves, inputs.features), factors[:, None], memory
        )
        excess = known * (squares / variance / np.exp(held_out))
        excess = known * (excess / max(excess[known].mean(), 1e-12) - 1)
        by_site = waves.T @ excess / ((waves**2).T @ known + caution)
        by_site = variance * np.vstack([np.ones(len(variance)), by_site[1:]])
        std = np.sqrt(_at_hours(by_site, waves) * np.exp(held_out))
        scale = max(float(scale_for(np.abs(errors) / std)), 1e-3)
        plain = inputs.waves @ regression.offsets
        offset_variance = float(plain.var())
        # The precision of each site's offset, and what it would be with the fullest record.
        own, full = (
            1 / (offset_variance + 1e-12) + n / (memory * variance) for n in (counts, counts.max())
        )
        rows = spaced(len(errors), _COMPARED, jitter=True)
        spread = cls(
            by_site=by_site * scale**2,
            by_weather=by_weather,
            short_record=1 / own - 1 / full,
            lasting=memory / (memory + len(errors)),
            explained=(regression(inputs) - plain).var(axis=0),
            offset_variance=offset_variance,
            seen=inputs.features[rows],
            usual_distance=_usual_distance(inputs.features[rows]),
            days=None if times is None else times.normalize().unique().to_numpy(),
        )
        return spread, std * scale

    def __call__(self, inputs: Predictors, times: pd.DatetimeIndex | None) -> Widths:
        factor = np.exp(self.by_weather(Predictors(inputs.waves, inputs.features)))
        usual = _at_hours(self.by_site, inputs.waves[:, :3]) * factor
        distance = _to_nearest(cdist(inputs.features, self.seen)) / self.usual_distance
        season, drift = self._apart(times, len(usual))
        drifted = _DRIFT * drift[:, None] * usual
        lasting = usual * self.lasting + _DRIFT_LASTS * drifted + self.short_record
        lasting += _NEW_SEASON * self.offset_variance * season[:, None]
        variance = usual * (1 - self.lasting) + (1 - _DRIFT_LASTS) * drifted + lasting
        # Wholly new weather loses all that the weather explained, and makes the rest larger too.
        variance += np.clip(distance - 1, 0, 2)[:, None] * (self.explained + usual / 2)
        is_unseen = (distance > _UNSEEN_DISTANCE) | (season > 0)
        return Widths(np.sqrt(variance), np.median(lasting / variance, axis=1), is_unseen)

    def _apart(self, times: pd.DatetimeIndex | None, count: int) -> tuple[np.ndarray, np.ndarray]:
        """From 0 to 1, how far each time is from the campaign's season, and from its dates."""
        if times is None or self.days is None:
            return np.zeros(count), np.zeros(count)
        days = pd.DatetimeIndex(self.days)
        own = np.unique(phase_of_year(days))
        season = 365.25 * _gaps(phase_of_year(times), np.r_[own - 1, own, own + 1])
        elapsed = _gaps(nanoseconds(times.normalize()) / DAY.value, nanoseconds(days) / DAY.value)
        return np.interp(season, _SEASON_DAYS, (0, 1)), 1 - np.exp(-elapsed / _DRIFT_DAYS)


def _usual_distance(features: np.ndarray) -> float:
    """How far a time of the campaign may lie from those of its other blocks."""
    gaps = cdist(features, features)
    for block in blocks_of(len(features)):
        gaps[np.ix_(block, block)] = np.inf
    return float(np.quantile(_to_nearest(gaps), _USUAL_DISTANCE)) or 1.0


def _at_hours(by_site: np.ndarray, waves: np.ndarray) -> np.ndarray:
    return np.maximum(waves @ by_site, _LEAST_SHARE * by_site[0])


def _to_nearest(distances: np.ndarray) -> np.ndarray:
    nearest = np.partition(distances, min(_NEAREST, distances.shape[1]) - 1, axis=1)[:, :_NEAREST]
    return nearest.mean(axis=1)


def _gaps(values: np.ndarray, ordered: np.ndarray) -> np.ndarray:
    after = np.searchsorted(ordered, values).clip(max=len(ordered) - 1)
    return np.minimum(abs(ordered[after] - values), abs(ordered[(after - 1).clip(0)] - values))
