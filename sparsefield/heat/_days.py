"""Cut a record into the complete days or nights of the local clock."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sparsefield._utils.checks import check_number
from sparsefield._utils.regular_clock import RegularClock
from sparsefield._utils.timeline import Timeline, zone_name
from sparsefield._utils.warn import warn
from sparsefield.exceptions import DataWarning
from sparsefield.reconstructors._base import BaseReconstructor
from sparsefield.reconstructors._matching import LabelledReadings
from sparsefield.reconstructors._readings import Readings

HOUR = pd.Timedelta(hours=1)
STATISTICS = {"min": np.minimum, "max": np.maximum, "mean": np.add}
_LONGEST_BRIDGE = 2 * HOUR
_LONGEST_STEP = 6 * HOUR
_FAR_FROM_UTC = 45.0  # degrees of longitude, or three hours


@dataclass(frozen=True)
class Series:
    """Snapshots in order, each with its time in days and the weight that it has in a total."""

    readings: Readings
    times: np.ndarray
    weights: np.ndarray

    def take(self, rows: Any) -> "Series":
        return Series(self.readings.take(rows, slice(None)), self.times[rows], self.weights[rows])


@dataclass(frozen=True)
class Days:
    """The steps of the days or nights that at least one station has whole."""

    steps: Series  # weighted by their hours
    names: np.ndarray  # of the stations
    starts: np.ndarray  # each day's first step
    dates: list[str]  # on which each day starts
    is_daily: bool
    attrs: dict[str, Any]  # what a result says of its days

    @classmethod
    def of(
        cls,
        model: BaseReconstructor,
        readings: Any,
        night: tuple[float, float] | None,
        timezone: Any,
        units: str | None,
        drop_outside: bool,
    ) -> "Days":
        """Calendar days, or with `night` the hours from its first to its second."""
        start, length = _window(night)
        labelled = _match(model, readings, units, drop_outside)
        timeline = _on_clock(labelled.timeline, timezone)
        clock = RegularClock.of(timeline, len(labelled.values), 32.0 * len(labelled.sensors))
        assert clock.timeline is not None
        step, batch = _check_step(timeline), labelled.load()
        values, is_daily = clock.spread(batch.values), step > _LONGEST_STEP
        if is_daily:
            day, inside = np.arange(len(values)), np.ones(len(values), dtype=bool)
            first = timeline.local.min()
        else:
            _warn_of_utc(timeline, model.domain_.lon)
            values = _bridged(values, _LONGEST_BRIDGE // step)
            # A missing step at either end shows whether the record cuts a day short.
            values = np.pad(values, ((1, 1), (0, 0)), constant_values=np.nan)
            first, hours = _local_hours(clock.timeline, step, start)
            day, inside = (hours // 24).astype(int), hours % 24 < length
        n_touched = len(np.unique(day[inside] if is_daily else day[1:-1][inside[1:-1]]))
        rows = _of_whole_days(np.flatnonzero(inside), day, values)
        kind = "days" if night is None else "nights"
        if not len(rows):
            raise ValueError(
                f"No station has a whole one of the {n_touched} {kind} in these readings. Give a "
                "longer record or a shorter night, or fill the gaps with model.fill_gaps."
            )
        counted, starts = np.unique(day[rows], return_index=True)
        dates = [(first + 24 * HOUR * int(n)).strftime("%Y-%m-%d") for n in counted]
        attrs = {
            "n_days": len(counted),
            "n_incomplete": n_touched - len(counted),
            "first_day": dates[0],
            "last_day": dates[-1],
            "period": _describe(night, is_daily),
            "clock": timeline.zone or "as written",
        }
        hours_each = np.full(len(rows), step / HOUR)
        steps = Series(replace(batch, values=values[rows]), rows * hours_each / 24, hours_each)
        return cls(steps, labelled.names, starts, dates, is_daily, attrs)

    def statistic(self, of: str) -> Series:
        """One value a day at each station, NaN where it lacks part of that day."""
        values = STATISTICS[of].reduceat(self.steps.readings.values, self.starts)
        if of == "mean":
            values /= np.diff(self.starts, append=len(self.steps.times))[:, None]
        readings = replace(self.steps.readings, values=values)
        return Series(readings, self.steps.times[self.starts], np.ones(len(values)))


def _match(
    model: BaseReconstructor, readings: Any, units: str | None, drop_outside: bool
) -> LabelledReadings:
    if not isinstance(model, BaseReconstructor):
        raise TypeError(f"model must be a fitted reconstructor, not {type(model).__name__}.")
    labelled = model.match_readings(readings, units=units, drop_outside=drop_outside)
    batch = labelled.load()
    labelled = replace(labelled, values=batch.values)
    # One map warns if the readings are plainly in other units.
    model.reconstruct(labelled.take([batch.observed.sum(axis=1).argmax()]))
    return labelled


def _window(night: Any) -> tuple[float, float]:
    """The hour at which a day or night starts, and its length."""
    if night is None:
        return 0.0, 24.0
    if np.shape(night) != (2,):
        raise ValueError(f"night must be its first and last hour, such as (22, 6); got {night!r}.")
    start, end = (check_number("An hour of night", hour, 0, 24) for hour in night)
    return start % 24, (end - start) % 24 or 24.0


def _describe(night: Any, is_daily: bool) -> str:
    if is_daily or night is None:
        return "daily values" if is_daily else "calendar days"
    start, end = (f"{int(hour):02}:{round(hour % 1 * 60):02}" for hour in night)
    return f"nights from {start} to {end}"


def _on_clock(timeline: Timeline | None, timezone: Any) -> Timeline:
    if timeline is None or not timeline.is_dated:
        raise ValueError("Days need readings with dates: give them a time coordinate or index.")
    if timezone is None:
        return timeline
    try:
        pd.Timestamp(0, tz=timezone)
    except (KeyError, TypeError, ValueError):
        raise ValueError(f"{timezone!r} is no time zone. Write it like 'Europe/Zurich'.") from None
    if not isinstance(timeline.stamps, pd.DatetimeIndex):
        raise ValueError("A model calendar has no time zones: leave out timezone.")
    if timeline.zone is None:
        if _check_step(timeline) > _LONGEST_STEP:
            return timeline  # these are dates, which no zone moves
        warn(
            "The readings state no time zone, so their stamps are taken as UTC. If they are "
            "local time already, leave out timezone.",
            DataWarning,
        )
    return replace(timeline, zone=zone_name(timezone))


def _check_step(timeline: Timeline) -> pd.Timedelta:
    step = timeline.step
    if step is None:
        raise ValueError("A single moment has no days to add up. Map it with model.reconstruct.")
    if step > _LONGEST_STEP and not 23 * HOUR <= step <= 25 * HOUR:
        raise ValueError(
            f"The readings are {step} apart. Days need one value a day, or one at least every "
            "six hours."
        )
    return step


def _warn_of_utc(timeline: Timeline, lon: np.ndarray | None) -> None:
    if (
        timeline.zone == "UTC"
        and lon is not None
        and abs((lon[0] + 180) % 360 - 180) > _FAR_FROM_UTC
    ):
        warn(
            "Days and nights are on UTC, which is far from the local clock here. Give timezone.",
            DataWarning,
        )


def _local_hours(timeline: Timeline, step: pd.Timedelta, start: float) -> tuple[Any, np.ndarray]:
    """A date, and the clock's hours since `start` on it, with one more step at either end."""
    stamps = timeline.stamps
    padded = (stamps[:1] - step).append(stamps).append(stamps[-1:] + step)
    local = replace(timeline, stamps=padded).local
    first = local[0].replace(hour=0, minute=0, second=0, microsecond=0)
    return first, np.asarray(pd.to_timedelta(local - first) / HOUR) - start


def _bridged(values: np.ndarray, longest: int) -> np.ndarray:
    """With straight lines across gaps of up to `longest` steps."""
    for column in values.T:
        known, missing = np.flatnonzero(~np.isnan(column)), np.flatnonzero(np.isnan(column))
        if len(known):
            gaps = np.concatenate([[np.inf], np.diff(known) - 1, [np.inf]])
            short = missing[gaps[np.searchsorted(known, missing)] <= longest]
            column[short] = np.interp(short, known, column[known])
    return values


def _of_whole_days(rows: np.ndarray, day: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Those of the rows, day by day, on whose day some station misses none."""
    rows = rows[np.argsort(day[rows], kind="stable")]  # a clock that is put back may repeat a date
    if not len(rows):
        return rows
    _, starts, position = np.unique(day[rows], return_index=True, return_inverse=True)
    whole = np.logical_and.reduceat(~np.isnan(values[rows]), starts)
    return rows[whole[position].any(axis=1)]
