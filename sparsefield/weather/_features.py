"""Backgrounds as the regression's predictors, on the scale of the campaign's own weather."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._utils import rows_by_outage, storable
from .._utils.time import DAY
from ._background import Background
from ._kinds import variable_of
from ._regression import Predictors

_WAVES = 3  # in a day
_HOUR_WEIGHT, _SEASON_WEIGHT = 2.0, 0.5
_MINOR_WEIGHT = 0.5  # of the other variables, and of the temperature's features below
_MINOR = ("last day's mean", "change in 1 h", "change in 24 h")
_LEAST_SPREAD = {"precipitation": 0.3, "cloud": 20.0}  # which a dry, clear campaign lacks
_YEAR = 365.25
_REGIONAL = 8  # patterns of the weather among the sites
_ROWS_PER_PATTERN = 5
_REGIONAL_SHARE = {True: 0.2, False: 1.0}  # of the other features' variance: by hour, and by day
_GUESS_RIDGE = 0.05


@storable
@dataclass(frozen=True, eq=False)
class Featurizer:
    """The columns of a background's `kind` that are used, their scales, and how they co-vary."""

    columns: list[str]
    has_hours: bool
    has_seasons: bool
    usual_local: np.ndarray | None  # (m,), each site's weather less the mean of all
    regional: np.ndarray  # (k, m), patterns of that
    centre: np.ndarray
    spread: np.ndarray
    weights: np.ndarray
    correlation: np.ndarray

    @classmethod
    def fit(
        cls, background: Background, variables: tuple[str, ...], has_hours: bool
    ) -> "Featurizer":
        kind, times = background.kind, background.times
        columns = [
            str(c) for c in kind if variable_of(c) in variables and kind[c].count() > len(kind) / 4
        ]
        has_seasons = times is not None and times.max() - times.min() > _YEAR * DAY
        local, usual, regional = _local(background), None, np.empty((0, 0))
        weights = [_weight_of(column, times is not None) for column in columns]
        weights += [_HOUR_WEIGHT] * 2 * has_hours + [_SEASON_WEIGHT] * 2 * has_seasons
        if local.shape[1] > 1:
            usual = local.mean(axis=0)
            _, sizes, regional = np.linalg.svd(local - usual, False)
            sizes = sizes[sizes > 1e-6 * sizes[0]][
                : min(_REGIONAL, len(local) // _ROWS_PER_PATTERN)
            ]
            share = _REGIONAL_SHARE[has_hours] * len(weights)
            regional, weights = (
                regional[: len(sizes)],
                [*weights, *np.sqrt(share * sizes / sizes.sum())],
            )
        blank = cls(columns, has_hours, has_seasons, usual, regional, *np.empty((4, 0)))
        raw = pd.DataFrame(blank._raw(background))
        least = [_LEAST_SPREAD.get(variable_of(column), 0.0) for column in columns]
        spread = np.maximum(raw.std(ddof=0), np.pad(least, (0, raw.shape[1] - len(least))))
        spread = np.where(spread > 1e-9 * (1 + raw.abs().max()), spread, np.inf)
        standard = ((raw - raw.mean()) / spread).fillna(0).to_numpy()
        correlation = standard.T @ standard / len(standard)
        scaled = np.array(weights) / (np.sqrt(np.square(weights) @ correlation.diagonal()) or 1.0)
        fields = columns, has_hours, has_seasons, usual, regional
        return cls(*fields, raw.mean().to_numpy(), spread, scaled, correlation)

    def __call__(self, background: Background) -> Predictors:
        """A feature that is missing, as at a record's first hours, is guessed from the others."""
        standard = (self._raw(background) - self.centre) / self.spread
        known = ~np.isnan(standard)
        for rows in rows_by_outage(known, np.flatnonzero(~known.all(axis=1))):
            here = known[rows[0]]
            among = self.correlation[np.ix_(here, here)] + _GUESS_RIDGE * np.eye(here.sum())
            slopes = np.linalg.solve(among, self.correlation[np.ix_(here, ~here)])
            standard[np.ix_(rows, ~here)] = standard[np.ix_(rows, here)] @ slopes
        waves = (
            _waves(_phase_of_day(background), _WAVES)
            if self.has_hours
            else np.empty((len(known), 0))
        )
        local = None if self.usual_local is None else _local(background) - self.usual_local
        return Predictors(
            np.column_stack([np.ones(len(known)), waves]), standard * self.weights, local
        )

    def _raw(self, background: Background) -> np.ndarray:
        parts = [background.kind.reindex(columns=self.columns).to_numpy(float)]
        if self.has_hours:
            parts.append(_waves(_phase_of_day(background), 1))
        if self.has_seasons:
            parts.append(_waves(phase_of_year(background.times), 1))
        if self.usual_local is not None:
            parts.append((_local(background) - self.usual_local) @ self.regional.T)
        return np.hstack(parts)


def phase_of_year(times: pd.DatetimeIndex | None) -> np.ndarray:
    assert times is not None
    return np.asarray(times.day_of_year / _YEAR)


def _phase_of_day(background: Background) -> np.ndarray:
    assert background.times is not None
    return np.asarray((background.times - background.times.normalize()) / DAY)


def _waves(phase: np.ndarray, count: int) -> np.ndarray:
    angles = 2 * np.pi * phase[:, None] * np.arange(1, count + 1)
    return np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(len(phase), -1)


def _local(background: Background) -> np.ndarray:
    return background.temperature - background.temperature.mean(axis=1, keepdims=True)


def _weight_of(column: str, is_dated: bool) -> float:
    is_minor = variable_of(column) not in ("temperature", "daily range") or column.endswith(_MINOR)
    return _MINOR_WEIGHT if is_minor and is_dated else 1.0
