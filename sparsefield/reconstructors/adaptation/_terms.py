"""What an offset may follow: nothing, the time of day, and the weather that the readings show."""

from dataclasses import dataclass, replace

import numpy as np

from ..._utils import median, ratio, storable
from ..._utils.time import Timeline

_WAVES = np.array([1, 2])  # in a day
_WIDEST_GAP = 4.0  # hours of the day without a reading, across which two waves still hold
_LEAST_FOR_HOURS = 16  # snapshots
_LEAST_FOR_WEATHER = 20  # snapshots
_LEAST_FOR_CONTRAST = 5  # sensors; with fewer, the contrast is mostly their own noise
_LEAST_NEW = 0.05  # of a term's variance; if the earlier terms leave less, it is left out


@storable
@dataclass(frozen=True, eq=False)
class Terms:
    """A constant, the waves of the day, the network's warmth, and the strength of its contrasts.

    The weather is told from the readings alone, so that every snapshot has it. Calm, clear weather
    shows as a stronger contrast between the sensors that are usually warm and usually cool.
    """

    usual: np.ndarray  # (m,), each sensor's mean
    zone: str | None
    centre: np.ndarray  # of each raw term over the record
    limits: np.ndarray  # (2, raw terms); beyond the weather that was seen, an offset stays
    mixing: np.ndarray  # (raw terms, K), which makes the terms orthonormal over the record

    @classmethod
    def fit(cls, values: np.ndarray, timeline: Timeline | None) -> "Terms":
        """From readings (n, m), with at least one in each row and in each column."""
        zone, nothing = timeline.zone if timeline else None, np.empty(0)
        terms = cls(np.nanmean(values, axis=0), zone, nothing, nothing, nothing)
        hours = terms.hours(timeline, len(values))
        raw = terms._raw(values, np.arange(values.shape[1]), hours)
        has_weather = len(values) >= _LEAST_FOR_WEATHER
        wanted = [True, *[_covers_day(hours)] * 2 * len(_WAVES), has_weather]
        wanted.append(has_weather and values.shape[1] >= _LEAST_FOR_CONTRAST)
        raw = np.where(wanted, raw, 0.0)
        centre = np.ma.masked_invalid(raw).mean(axis=0).filled(0.0)
        raw = np.where(np.isnan(raw), centre, raw)
        limits = np.array([raw.min(axis=0), raw.max(axis=0)])
        return replace(terms, centre=centre, limits=limits, mixing=_orthonormal(raw))

    def hours(self, timeline: Timeline | None, count: int) -> np.ndarray:
        """Each snapshot's hour on the clock that was learned on, NaN where there is none."""
        if timeline is None or not timeline.is_dated:
            return np.full(count, np.nan)
        local = replace(timeline, zone=timeline.zone and (self.zone or timeline.zone)).local
        return np.asarray(local.hour + local.minute / 60, dtype=float)

    def at(self, values: np.ndarray, known: np.ndarray, hours: np.ndarray) -> np.ndarray:
        """The terms (n, K) of readings whose columns are the `known` sensors, or -1 for others."""
        raw = self._raw(values[:, known >= 0], known[known >= 0], hours)
        return np.where(np.isnan(raw), self.centre, raw.clip(*self.limits)) @ self.mixing

    def by_hour(self, hours: np.ndarray) -> np.ndarray:
        """The terms at some hours, in the weather that is usual at each."""
        by_weather = self.mixing[1 + 2 * len(_WAVES) :].any(axis=0)
        return self.at(np.empty((len(hours), 0)), np.empty(0, dtype=int), hours) * ~by_weather

    def _raw(self, values: np.ndarray, sensors: np.ndarray, hours: np.ndarray) -> np.ndarray:
        anomalies, usual = values - self.usual[sensors], self.usual[sensors] - self.usual.mean()
        warmth = median(anomalies)
        # Among few of the sensors, the contrast is taken to be nearer to the usual one.
        contrast = ratio(np.nan_to_num(anomalies - warmth[:, None]) @ usual, self.usual.var())
        angles = 2 * np.pi * hours[:, None] * _WAVES / 24
        waves = np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(len(hours), -1)
        contrast = np.where(np.isnan(warmth), np.nan, contrast)
        return np.column_stack([np.ones(len(hours)), waves, warmth, contrast])


def _covers_day(hours: np.ndarray) -> bool:
    seen = np.unique(hours[~np.isnan(hours)])
    if len(hours) < _LEAST_FOR_HOURS or not len(seen):
        return False
    return bool(np.diff(seen, append=seen[0] + 24).max() <= _WIDEST_GAP)


def _orthonormal(raw: np.ndarray) -> np.ndarray:
    """Gram and Schmidt's mixing of the columns, which leaves out those that add nothing."""
    mixing = np.eye(raw.shape[1])[:, :1]
    for column, unit in zip(raw.T[1:], np.eye(raw.shape[1])[1:], strict=True):
        mixed = unit - mixing @ (column @ raw @ mixing) / len(raw)
        left = np.mean((raw @ mixed) ** 2)
        if left > _LEAST_NEW * column.var() + 1e-12 * np.mean(column**2):
            mixing = np.column_stack([mixing, mixed / np.sqrt(left)])
    return mixing
