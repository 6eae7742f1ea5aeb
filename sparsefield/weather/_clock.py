"""One axis of time for the weather and the readings, whatever their zones and steps."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator

from .._utils import option, rows_by_outage, storable, warn
from .._utils.time import DAY, HOUR, Timeline, nanoseconds, resample

LONGEST_STEP = 6 * HOUR  # of weather that still shows a day's course
FINER = 0.75  # of the axis's step, below which values are averaged and not interpolated
_NEXT = 1.5  # of a series' own steps, from which one is missing between two values
_HIDDEN_BEND = 2.0  # hourly records, thinned to 2-6 hours, err by twice what their bends show


@storable
@dataclass(frozen=True)
class SharedClock:
    """Times within days are UTC wherever a zone is known. Whole days are the local dates."""

    step: pd.Timedelta  # of the readings
    zone: str | None
    bare_weather: str | None = None  # the zone of the fitted weather's stamps, if it stated none
    bare_readings: str | None = None  # the same

    @property
    def is_daily(self) -> bool:
        return self.step > DAY / 2

    @property
    def unit(self) -> pd.Timedelta:
        """The step of the axis."""
        return DAY if self.is_daily else HOUR

    def of_readings(self, timeline: Timeline) -> pd.DatetimeIndex:
        if self.is_daily:
            return pd.DatetimeIndex(timeline.local).normalize()
        return self._instants(timeline, self.bare_readings, "readings")

    def of_weather(self, timeline: Timeline, step: pd.Timedelta) -> pd.DatetimeIndex:
        """For a daily model, weather within days is on the local clock, to be cut into dates."""
        if step > DAY / 2:
            return pd.DatetimeIndex(timeline.local).normalize()
        instants = self._instants(timeline, self.bare_weather, "weather")
        return pd.DatetimeIndex(Timeline(instants, self.zone).local) if self.is_daily else instants

    def timeline(self, times: pd.DatetimeIndex) -> Timeline:
        """Times of the axis, as results are labelled."""
        timeline = Timeline(times, self.zone)
        return timeline.from_local(times) if self.is_daily else timeline

    def _instants(self, timeline: Timeline, bare: str | None, what: str) -> pd.DatetimeIndex:
        stamps = pd.DatetimeIndex(timeline.stamps)
        if timeline.zone is not None and self.zone is None:
            warn(
                f"The model was fitted on stamps without a time zone, which are taken to be in "
                f"{timeline.zone}, as the {what} now. Fit on data that were read with their "
                f"{option('timezone')}.",
                kind="clock",
            )
            return pd.DatetimeIndex(timeline.local)
        if timeline.zone is not None or self.zone is None:
            return stamps
        if bare is None and self.zone != "UTC":
            warn(
                f"The stamps of the {what} state no time zone, so they are taken as UTC. Read "
                f"them with their {option('timezone')}.",
                kind="clock",
            )
        return pd.DatetimeIndex(replace(timeline, zone=bare or "UTC").from_local(stamps).stamps)


def on_axis(
    times: pd.DatetimeIndex, values: np.ndarray, step: pd.Timedelta, axis: pd.DatetimeIndex
) -> np.ndarray:
    """Sorted series (T, k) on evenly spaced times, NaN in their holes."""
    unit = axis[1] - axis[0]
    if step < FINER * unit:
        timeline, means = resample(Timeline(times), values, unit)
        return pd.DataFrame(means, timeline.stamps).reindex(axis).to_numpy()
    result, wanted = np.full((len(axis), values.shape[1]), np.nan), nanoseconds(axis)
    known = ~np.isnan(values)
    for columns in rows_by_outage(known.T, np.flatnonzero(known.any(axis=0))):
        rows = known[:, columns[0]]
        given, first = np.unique(nanoseconds(times[rows]), return_index=True)
        series = values[np.ix_(np.flatnonzero(rows)[first], columns)]
        after = np.searchsorted(given, wanted).clip(max=len(given) - 1)
        before = (np.searchsorted(given, wanted, "right") - 1).clip(min=0)
        nearest = np.minimum(abs(given[after] - wanted), abs(given[before] - wanted))
        # A forecast's steps lengthen, so a gap that is like the one beside it is no hole.
        gaps = np.r_[0, np.diff(given), 0, 0]
        is_steady = (gaps[1:-1] == gaps[:-2]) | (gaps[1:-1] == gaps[2:])
        is_step = (gaps[1:-1] < _NEXT * step.value) | (
            is_steady & (gaps[1:-1] <= LONGEST_STEP.value)
        )
        is_between = (after > before) & is_step[before]
        inside = np.flatnonzero(is_between | (nearest <= unit.value // 2))
        if len(given) > 1:
            # It overshoots nowhere, so rain and sunshine stay positive.
            curve = PchipInterpolator((given - given[0]) / unit.value, series)
            series = curve((wanted[inside].clip(given[0], given[-1]) - given[0]) / unit.value)
        result[np.ix_(inside, columns)] = series
    return result


def interpolation_variance(
    times: pd.DatetimeIndex, level: np.ndarray, axis: pd.DatetimeIndex
) -> np.ndarray:
    """On an hourly axis, the error between values that are hours apart, from how they bend."""
    given, first = np.unique((times - axis[0])[~np.isnan(level)] / HOUR, return_index=True)
    gaps, level = np.diff(given), level[~np.isnan(level)][first]
    is_coarse = (gaps > _NEXT) & (gaps <= LONGEST_STEP / HOUR)
    if not (pairs := is_coarse[1:] & is_coarse[:-1]).any():
        return np.zeros(len(axis))
    bends = (np.diff(np.diff(level) / gaps) / (gaps[1:] + gaps[:-1]))[pairs]
    hours = np.arange(len(axis))
    before = (np.searchsorted(given, hours, "right") - 1).clip(0, len(gaps) - 1)
    reach = np.maximum((hours - given[before]) * (given[before + 1] - hours), 0)
    return is_coarse[before] * (_HIDDEN_BEND * reach) ** 2 * np.mean(bends**2)


def between(axis: pd.DatetimeIndex, table: np.ndarray, times: pd.DatetimeIndex) -> np.ndarray:
    """A table on evenly spaced times, at others. Beside a hole the nearer row holds."""
    position = np.asarray((times - axis[0]) / (axis[1] - axis[0]))
    inside = (position > -0.5) & (position < len(axis) - 0.5)
    position = position.clip(0, len(axis) - 1)
    first = np.minimum(position.astype(int), len(axis) - 2)
    share = (position - first)[:, None]
    line = (1 - share) * table[first] + share * table[first + 1]
    line = np.where(np.isnan(line), table[np.rint(position).astype(int)], line)
    return np.where(inside[:, None], line, np.nan)
