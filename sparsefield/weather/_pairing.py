"""Pair a campaign's readings with the weather: their clocks, their steps and their kind of day."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from .._utils import counted, mean, muted, option, spaced, warn
from .._utils.time import (
    DAY,
    HOUR,
    doubt_clocks,
    duration_in_words,
    resample,
    timeline_of,
    usual_step,
)
from ..exceptions import CalibrationWarning
from ..io import History
from ._background import Background, Describer
from ._campaign import PairedCampaign
from ._clock import FINER, SharedClock
from ._forecast import longest_lead
from ._kinds import EXTREMES

_LEAST_ROWS = 12  # two for each held-out block
_LEAST_DAYS, _ENOUGH_DAYS = 3, 14
_MOST_ROWS, _SPELL = 6000, 120  # of a longer campaign, spells of so many rows are kept
_LARGEST_OFFSET = 15.0  # no city is so far from its weather, but °F is from °C
_CLEARLY_BETTER = 0.8  # of the departures' variance

Describe = Callable[[SharedClock | None, str], Describer]


def pair(
    weather: xr.Dataset, history: History, describe: Describe
) -> tuple[PairedCampaign, SharedClock | None, str | None]:
    """The campaign, its clock, and the statistic of a day that it follows, if known."""
    clock, statistic = _clock_of(weather, history), None
    if clock is None:
        if weather.sizes["time"] != len(history.values):
            raise ValueError(
                f"There are {weather.sizes['time']:,} rows of weather and {len(history.values):,} "
                "of readings. Give both their dates, or a row of weather for each row of readings."
            )
    elif clock.is_daily:
        has_extremes = describe(clock, "mean").makes_days or set(EXTREMES.values()) <= set(weather)
        if has_extremes:
            statistic = min(
                ("mean", *EXTREMES), key=lambda one: _misfit(history, describe(clock, one))
            )
    else:
        clock = _settle_zones(weather, history, clock, describe)
    values, background = _side_by_side(history, describe(clock, statistic or "mean"))
    _check_enough(background, weather, history)
    if abs(gap := float(np.nanmedian(values - background.temperature))) > _LARGEST_OFFSET:
        warn(
            f"The readings lie {gap:+.0f} from the weather: are they in other units (Kelvin or "
            "Fahrenheit against Celsius)? State the units of both to convert."
        )
    has_hours = clock is not None and not clock.is_daily
    if has_hours and background.times is not None:
        level = pd.Series(background.temperature.mean(axis=1), background.times)
        doubt_clocks(values, background.times, level, "weather")
    spells = spaced(-(-len(values) // _SPELL), _MOST_ROWS // _SPELL, jitter=True)
    rows = np.flatnonzero(np.isin(np.arange(len(values)) // _SPELL, spells))
    kept = background.take(rows)
    campaign = PairedCampaign(
        sites=history.domain,
        readings=values[rows],
        times=None if kept.times is None else kept.times.to_numpy(),
        temperature=kept.temperature,
        kind=kept.kind.reset_index(drop=True),
        has_hours=has_hours,
        lead=longest_lead(weather),
        member_variance=float(np.nan_to_num(kept.spread).mean()),
    )
    return replace(campaign, main=campaign.fit()), clock, statistic


def in_hours(history: History) -> History:
    """Readings that come oftener, as their hourly means."""
    timeline = history.timeline
    step = usual_step(timeline, history.values)
    if (
        timeline is None
        or step is None
        or step >= FINER * HOUR
        or not isinstance(timeline.stamps, pd.DatetimeIndex)
    ):
        return history
    timeline, means = resample(timeline, history.values, HOUR)
    rows = ~np.isnan(means).all(axis=1)
    return replace(history, values=means[rows], time=timeline.stamps[rows])


def _clock_of(weather: xr.Dataset, history: History) -> SharedClock | None:
    own, other = history.timeline, timeline_of(weather)
    if own is None or other is None or not own.is_dated:
        return None
    if (
        not isinstance(own.stamps, pd.DatetimeIndex)
        or not own.stamps.is_unique
        or own.stamps.hasnans
    ):
        raise ValueError("The readings need real dates, and each time once.")
    step = usual_step(own, history.values) or DAY
    if step > 1.5 * DAY:
        raise ValueError(
            f"The readings are {duration_in_words(step)} apart. Give them daily or oftener."
        )
    zones = [zone for zone in (own.zone, other.zone) if zone]
    return SharedClock(
        step, next((zone for zone in zones if zone != "UTC"), next(iter(zones), None))
    )


def _settle_zones(
    weather: xr.Dataset, history: History, clock: SharedClock, describe: Describe
) -> SharedClock:
    """Where only one of the two states a zone, the other's stamps are UTC or on that clock."""
    timeline = timeline_of(weather)
    if clock.zone is None or timeline is None or (history.zone and timeline.zone):
        return clock
    what, key = ("weather", "bare_weather") if history.zone else ("readings", "bare_readings")
    as_utc, as_local = (replace(clock, **{key: zone}) for zone in ("UTC", clock.zone))  # type: ignore[arg-type]
    if clock.zone == "UTC":
        return as_utc
    misfits = [_misfit(history, describe(one, "mean")) for one in (as_utc, as_local)]
    is_local = misfits[1] < misfits[0]
    verdict = (
        "which fits clearly better"
        if min(misfits) < _CLEARLY_BETTER * max(misfits)
        else "which is a guess"
    )
    warn(
        f"The stamps of the {what} state no time zone. They are taken as "
        f"{f'local time in {clock.zone}' if is_local else 'UTC'}, {verdict}. To be sure, read them "
        f"with their {option('timezone')}.",
        kind="clock",
    )
    return as_local if is_local else as_utc


def _side_by_side(history: History, describer: Describer) -> tuple[np.ndarray, Background]:
    """The readings that have weather, in order of time, and that weather."""
    clock, timeline = describer.clock, history.timeline
    times = None if clock is None or timeline is None else clock.of_readings(timeline)
    pieces = list(describer.pieces(times))
    if not pieces:
        return history.values[:0], Background.none()
    rows = np.concatenate([rows for rows, _ in pieces])
    background = Background.join([piece for _, piece in pieces])
    values = history.values[rows].astype(float)
    is_paired = ~np.isnan(values - background.temperature).all(axis=1) & ~background.is_missing
    return values[is_paired], background.take(np.flatnonzero(is_paired))


def _misfit(history: History, describer: Describer) -> float:
    """How much the network's departure from the weather varies."""
    with muted():
        values, background = _side_by_side(history, describer)
    departures = values - background.temperature
    return float(mean(departures - mean(departures.T)).var()) if len(values) else np.inf


def _check_enough(background: Background, weather: xr.Dataset, history: History) -> None:
    count, times = len(background.kind), background.times
    n_days = count if times is None else times.normalize().nunique()
    if count < _LEAST_ROWS or n_days < _LEAST_DAYS:
        spans = [
            t.stamps[[t.stamps.argmin(), t.stamps.argmax()]]
            for t in (history.timeline, timeline_of(weather))
            if t and t.is_dated
        ]
        when = [" to ".join(span.strftime("%Y-%m-%d")) for span in spans]
        raise ValueError(
            f"The weather and the readings share {counted(count, 'time')}"
            + f" on {counted(n_days, 'day')}" * (times is not None)
            + ", too few to learn from. "
            + (
                f"The readings run from {when[0]}, and the weather from {when[1]}. "
                if len(when) == 2
                else ""
            )
            + f"It takes {_LEAST_ROWS} times on {_LEAST_DAYS} days at least. Give longer records, "
            "or map from the readings alone."
        )
    if n_days < _ENOUGH_DAYS:
        warn(
            f"The weather and the readings share only {counted(n_days, 'day')}, so most weather "
            "will be new to the model, and its intervals are rough. Give two weeks or more.",
            CalibrationWarning,
        )
