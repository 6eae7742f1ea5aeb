"""Cut a record into the complete days or nights of the local clock."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._utils import check_number, temperature_unit, warn
from .._utils.time import (
    DAY,
    HOUR,
    RegularClock,
    Timeline,
    duration_in_words,
    is_daily,
    on_local_clock,
)
from ..gaps import bridged
from ..reconstructors import BaseReconstructor, LabelledReadings, Readings
from ..weather import Downscaler, Outlook

Hours = tuple[float, float] | None
STATISTICS = {"min": np.minimum, "max": np.maximum, "mean": np.add}
LONGEST_STEP = 6 * HOUR  # with fewer readings, a night's lowest and a day's highest are missed
_BYTES_PER_VALUE = 32.0


class NoWholeDay(ValueError):
    """No station recorded all the hours of any one day or night."""


@dataclass(frozen=True)
class WeatherErrors:
    """What is unsure of values that came from the weather, and were not read."""

    outlook: Outlook
    memory: float  # the correlation of the errors that pass, one day apart
    detail: np.ndarray | float  # what a fine grid of weather adds to every map


@dataclass(frozen=True)
class Snapshots:
    """Snapshots in order, each with its time in days and the weight that it has in a total."""

    readings: Readings
    times: np.ndarray
    weights: np.ndarray
    zone: str | None = None  # of the local clock
    weather: WeatherErrors | None = None
    is_lazy: bool = False  # whether the input was backed by Dask, which then does the work

    @classmethod
    def of(cls, labelled: LabelledReadings) -> "Snapshots":
        """All that hold a reading, weighted alike. Those without dates count as a day apart."""
        batch, timeline = labelled.load(), labelled.timeline
        times = np.arange(len(batch.values), dtype=float)
        if timeline is not None and timeline.is_dated:
            times = np.asarray(pd.to_timedelta(timeline.stamps - timeline.stamps.min()) / DAY)
        rows = np.argsort(times, kind="stable")
        every = cls(batch, times, np.ones(len(times)), labelled.zone)
        return every.take(rows[batch.observed[rows].any(axis=1)])

    def take(self, rows: Any) -> "Snapshots":
        readings = self.readings.take(rows, slice(None))
        weather = self.weather and replace(self.weather, outlook=self.weather.outlook.take(rows))
        return Snapshots(
            readings, self.times[rows], self.weights[rows], self.zone, weather, self.is_lazy
        )


@dataclass(frozen=True)
class Tally:
    """What is to be added up, with the calendar that a result tells of."""

    series: Snapshots
    dates: np.ndarray  # on which each snapshot's day starts
    touched: np.ndarray  # all dates of the record, whole or not
    names: np.ndarray  # of the stations
    is_daily: bool
    about: dict[str, Any]

    @property
    def attrs(self) -> dict[str, Any]:
        counted = np.unique(self.dates).tolist()
        attrs = {"n_days": len(counted), "n_incomplete": len(self.touched) - len(counted)}
        if (weather := self.series.weather) is not None:
            is_unseen = pd.Series(weather.outlook.is_unseen).groupby(self.dates).mean() > 0.5
            attrs["n_unseen"] = int(is_unseen.sum())
        return attrs | {"first_day": counted[0], "last_day": counted[-1]} | self.about

    def take(self, rows: Any) -> "Tally":
        return replace(self, series=self.series.take(rows), dates=self.dates[rows])

    def on(self, dates: Any) -> "Tally":
        """As if the record had only these dates."""
        touched = np.intersect1d(self.touched, dates)
        return replace(self.take(np.isin(self.dates, dates)), touched=touched)


@dataclass(frozen=True)
class Days:
    """The steps of the days or nights that at least one station has whole."""

    steps: Snapshots  # weighted by their hours
    names: np.ndarray  # of the stations
    starts: np.ndarray  # each day's first step
    rows: np.ndarray  # each step's place on the record's regular clock
    dates: list[str]  # on which each day starts
    touched: list[str]  # those too that no station has whole
    is_daily: bool
    attrs: dict[str, Any]  # what a result says of their hours and clock

    @classmethod
    def of(
        cls,
        model: BaseReconstructor | Downscaler,
        labelled: LabelledReadings,
        hours: Hours,
        timezone: Any,
    ) -> "Days":
        """Calendar days, or from the first of two `hours` to the second."""
        start, length = _window(hours)
        if labelled.timeline is None or not labelled.timeline.is_dated:
            raise ValueError("Days need readings with dates: give them a time coordinate or index.")
        timeline = on_local_clock(
            labelled.timeline,
            labelled.values,
            timezone,
            fitted_zone=model.timezone_,
            lon=model.domain_.lon,
            is_air=not labelled.units or bool(temperature_unit(labelled.units)),
        )
        clock = RegularClock.of(timeline, labelled.values, _BYTES_PER_VALUE)
        assert clock.timeline is not None
        step, values = _check_step(clock.step), clock.values
        if daily := is_daily(step):
            if length < 24 and labelled.are_daily_means:
                warn(
                    "These readings were averaged by day, so they tell no "
                    f"{_describe(start, length)}."
                )
            day, inside = np.arange(len(values)), np.ones(len(values), dtype=bool)
            first = clock.timeline.local.min()
        else:
            # A missing step at either end shows whether the record cuts a day short.
            values = np.pad(bridged(values, step), ((1, 1), (0, 0)), constant_values=np.nan)
            first, elapsed = _local_hours(clock.timeline, step, start)
            day, inside = (elapsed // 24).astype(int), elapsed % 24 < length
        touched = np.unique(day[inside] if daily else day[1:-1][inside[1:-1]])
        rows = _of_whole_days(np.flatnonzero(inside), day, values)
        kind = "nights" if _is_night(start, length) else "days"
        if not len(rows):
            raise NoWholeDay(
                f"No station has a whole one of the {len(touched)} {kind} in these readings. Give "
                "a longer record or fewer hours, or fill the gaps with model.fill_gaps."
            )
        counted, starts = np.unique(day[rows], return_index=True)
        dates, touched_dates = (
            [(first + DAY * int(n)).strftime("%Y-%m-%d") for n in some]
            for some in (counted, touched)
        )
        attrs = {
            "period": "daily values" if daily else _describe(start, length),
            "clock": timeline.zone or "as written",
        }
        hours_each = np.full(len(rows), step / HOUR)
        readings = replace(labelled.network, values=values[rows])
        steps = Snapshots(readings, rows * hours_each / 24, hours_each, timeline.zone)
        return cls(
            steps, labelled.names, starts, rows - (not daily), dates, touched_dates, daily, attrs
        )

    @property
    def dates_of_steps(self) -> np.ndarray:
        return np.repeat(self.dates, np.diff(self.starts, append=len(self.rows)))

    def statistic(self, of: str) -> Snapshots:
        """One value a day at each station, NaN where it lacks part of that day."""
        values = STATISTICS[of].reduceat(self.steps.readings.values, self.starts)
        if of == "mean":
            values /= np.diff(self.starts, append=len(self.steps.times))[:, None]
        readings = replace(self.steps.readings, values=values)
        times = self.steps.times[self.starts]
        return Snapshots(readings, times, np.ones(len(values)), self.steps.zone)


def by_day(
    model: BaseReconstructor, readings: Any, of: str, hours: Hours, timezone: str | None
) -> pd.DataFrame:
    """The stations' own values on the days that a total counts, NaN where one lacks a part."""
    days = Days.of(model, model.match_readings(readings), hours, timezone)
    return pd.DataFrame(days.statistic(of).readings.values, days.dates, days.names)


def load_readings(
    model: BaseReconstructor, readings: Any, units: str | None, drop_outside: bool
) -> LabelledReadings:
    """Labelled readings on a model's nodes, in memory and less their offsets."""
    if not isinstance(model, BaseReconstructor):
        raise TypeError(
            f"model must be a fitted reconstructor or Downscaler, not {type(model).__name__}."
        )
    labelled = model.match_readings(readings, units=units, drop_outside=drop_outside)
    batch = labelled.load()
    if not batch.observed.any():
        raise ValueError("The readings hold no value: all are missing.")
    model.doubt(batch)
    return replace(labelled, values=batch.values, offsets=None)


def _window(hours: Any) -> tuple[float, float]:
    """The hour at which a day or night starts, and its length."""
    if hours is None:
        return 0.0, 24.0
    if np.shape(hours) != (2,):
        raise ValueError(
            f"Give a night or day as its first and last hour, such as (22, 6); got {hours!r}."
        )
    start, end = (check_number("An hour of the night or day", hour, 0, 24) for hour in hours)
    return start % 24, (end - start) % 24 or 24.0


def _is_night(start: float, length: float) -> bool:
    return length < 24 and not 6 < (start + length / 2) % 24 < 18


def _describe(start: float, length: float) -> str:
    if (start, length) == (0, 24):
        return "calendar days"
    ends = (divmod(round(hour * 60) % 1440, 60) for hour in (start, start + length))
    span = " to ".join(f"{hour:02}:{minute:02}" for hour, minute in ends)
    return f"{'nights' if _is_night(start, length) else 'days'} from {span}"


def _check_step(step: pd.Timedelta | None) -> pd.Timedelta:
    if step is None:
        raise ValueError("A single moment has no days to add up. Map it with model.reconstruct.")
    if step > LONGEST_STEP and abs(step - DAY) > HOUR:
        raise ValueError(
            f"The readings are {duration_in_words(step)} apart. Days need one value a day, or one "
            "at least every six hours."
        )
    return step


def _local_hours(timeline: Timeline, step: pd.Timedelta, start: float) -> tuple[Any, np.ndarray]:
    """A date, and the clock's hours since `start` on it, with one more step at either end."""
    stamps = timeline.stamps
    padded = (stamps[:1] - step).append(stamps).append(stamps[-1:] + step)
    local = replace(timeline, stamps=padded).local
    first = local[0].replace(hour=0, minute=0, second=0, microsecond=0)
    return first, np.asarray(pd.to_timedelta(local - first) / HOUR) - start


def _of_whole_days(rows: np.ndarray, day: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Those of the rows, day by day, on whose day some station misses none."""
    rows = rows[np.argsort(day[rows], kind="stable")]  # a clock that is put back may repeat a date
    if not len(rows):
        return rows
    _, starts, position = np.unique(day[rows], return_index=True, return_inverse=True)
    whole = np.logical_and.reduceat(~np.isnan(values[rows]), starts)
    return rows[whole[position].any(axis=1)]
