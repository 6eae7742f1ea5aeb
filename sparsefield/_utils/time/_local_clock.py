"""Settle the clock on which a record's days and nights are cut, and say where it is in doubt."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..warning import warn
from ..words import option
from ._spellings import DAY, HOUR, is_daily, zone_name
from ._steps import usual_step
from ._timeline import Timeline

_FARTHEST_CLOCK = 3.5  # hours from the sun's time; western China and Alaska have three
_WARMEST = 15.5  # the hour at which air's daily wave usually peaks, on a summer's civil clock
_AFTERNOON = 3.0  # hours from that, within which it peaks on any
# Hours by which bare stamps must come nearer to it as UTC: to be taken so where the zone is known,
# and to be doubted where only the longitude is.
_NEARER, _FAR_NEARER = 1.0, 1.75
_CLEAR_WAVE = 0.5  # of the variance within days; a weaker wave tells no time of day
_LEAST_DAYS = 2  # since in one, a front can pass for the daily wave


def on_local_clock(
    timeline: Timeline,
    values: np.ndarray,
    timezone: Any = None,
    *,
    fitted_zone: str | None = None,
    lon: np.ndarray | None = None,
    is_air: bool = True,
) -> Timeline:
    """The times of readings (time, station), with the place's clock as their zone.

    That is `timezone`, or else the readings' own, or else the history's. Where all that is known
    is that the stamps are UTC, it is the sun's at `lon`. Stamps without a zone are local time,
    unless their daily wave shows them to be UTC.
    """
    stated = None if timezone is None else zone_name(timezone)
    if not isinstance(timeline.stamps, pd.DatetimeIndex):
        if stated:
            raise ValueError("A model calendar has no time zones: leave out timezone.")
        return timeline
    if is_daily(usual_step(timeline, values)):
        # Midnights in UTC and stamps without a zone are dates, which no zone moves.
        if timeline.zone is None or not timeline.stamps.hour.any():
            is_moved = (pd.DatetimeIndex(timeline.local).day != timeline.stamps.day).any()
            return replace(timeline, zone="UTC") if is_moved else timeline
        return replace(timeline, zone=stated or timeline.zone)
    history = None if fitted_zone == "UTC" else fitted_zone
    level = pd.DataFrame(values).diff().median(axis=1).cumsum() if is_air else None
    sun = None if lon is None else _sun(lon)
    if timeline.zone is None and (stated or fitted_zone):
        return _from_bare_stamps(timeline, stated or history or _solar_zone(sun), level)
    if stated or timeline.zone != "UTC":
        timeline = replace(timeline, zone=stated or timeline.zone)
    else:
        timeline = replace(timeline, zone=history or _by_the_sun(sun))
    _doubt(timeline, sun, level)
    return timeline


def seem_utc(timeline: Timeline, values: np.ndarray, lon: np.ndarray) -> bool:
    """Whether the local times would give a far likelier daily wave as UTC. One day will do."""
    peak = _peak(timeline, pd.DataFrame(values).median(axis=1), DAY - HOUR)
    return _miss(peak) > _AFTERNOON / 2 and _miss(peak) - _miss(peak + _sun(lon)) > _FAR_NEARER


def _sun(lon: np.ndarray) -> float:
    """The hours by which the sun's time is ahead of UTC."""
    return float(np.angle(np.exp(1j * np.radians(lon)).sum())) * 12 / np.pi


def _from_bare_stamps(timeline: Timeline, zone: str, level: pd.Series | None) -> Timeline:
    """Stamps that have lost their zone, as in ``to_pandas``, look just like local ones."""
    as_utc = replace(timeline, zone=zone)
    if zone == "UTC":
        return as_utc
    if _miss(_peak(timeline, level)) - _miss(_peak(as_utc, level)) > _NEARER:
        warn(
            f"The readings state no time zone. Their days are warmest at a likelier hour of {zone} "
            "if the stamps are UTC, so they are taken as that. To be sure, give a table's index "
            "its zone with tz_localize.",
            kind="clock",
        )
        return as_utc
    warn(
        f"The readings state no time zone, so their stamps are taken as local time in {zone}. "
        "If they are UTC, as after to_pandas, say so with tz_localize('UTC').",
        kind="clock",
    )
    return timeline


def _solar_zone(sun: float | None) -> str:
    return zone_name(f"{round(sun or 0):+03}")


def _by_the_sun(sun: float | None) -> str:
    zone = _solar_zone(sun)
    if sun is None or zone != "UTC":
        clock = "UTC" if sun is None else f"UTC{zone}, which suits the longitude"
        warn(
            f"The stamps are in UTC and no timezone was given, so days and nights follow {clock}. "
            f"Set {option('timezone')} for the local clock.",
            kind="clock",
        )
    return zone


def _doubt(timeline: Timeline, sun: float | None, level: pd.Series | None) -> None:
    """A zone from another part of the world, as when an example is copied, turns night into day."""
    if timeline.zone is not None and sun is not None:
        offset = (timeline.local[0] - timeline.stamps[0]) / HOUR
        if (apart := abs((offset - sun + 12) % 24 - 12)) > _FARTHEST_CLOCK:
            return warn(
                f"The time zone {timeline.zone} is {apart:.0f} hours from the sun's time at the "
                "loggers, so these nights may not be their nights. Check the positions, or set "
                f"{option('timezone')} to the loggers' own.",
                kind="clock",
            )
    peak = _peak(timeline, level)
    # Bare stamps a few hours off still give an afternoon, but by the sun a likelier one.
    by_sun = np.nan if timeline.zone or sun is None else peak + sun
    if _miss(peak) > _AFTERNOON or _miss(peak) - _miss(by_sun) > _FAR_NEARER:
        warn(
            f"On the clock that days and nights follow, the readings are warmest at "
            f"{round(peak) % 24:02}:00. If their stamps are UTC, set {option('timezone')} and "
            f"say so: for files with {option('stamps')}, and after to_pandas with tz_localize.",
            kind="clock",
        )


def _miss(peak: float) -> float:
    return abs((peak - _WARMEST + 12) % 24 - 12)


def _peak(
    timeline: Timeline, level: pd.Series | None, least: pd.Timedelta = _LEAST_DAYS * DAY
) -> float:
    """The hour at which the network's daily wave peaks, or NaN if that wave is not clear."""
    if level is None:
        return np.nan
    series = level.set_axis(timeline.local).dropna().sort_index()
    if not len(series) or series.index[-1] - series.index[0] < least:
        return np.nan
    is_long = series.index[-1] - series.index[0] >= _LEAST_DAYS * DAY
    wave = (series - (series.rolling(DAY, center=True) if is_long else series).mean()).to_numpy()
    times = pd.DatetimeIndex(series.index)
    phase = np.mean(wave * np.exp(2j * np.pi * np.asarray((times - times.normalize()) / DAY)))
    is_clear = 2 * abs(phase) ** 2 > _CLEAR_WAVE * np.mean(wave**2)
    return float(np.angle(phase)) * 12 / np.pi % 24 if is_clear else np.nan
