"""Days and nights at a campaign's sites from the weather, piece by piece of a long record."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._utils import mean, muted, progress_bar, spaced
from .._utils.time import DAY, Timeline, zone_of
from ..covariance import scale_for
from ..reconstructors import LabelledReadings, Readings
from ..weather import Carrier, Downscaler, Outlook, Projection, lag_correlation
from ._days import Days, Hours, NoWholeDay, Snapshots, Tally, WeatherErrors

_PIECE = 180 * DAY
_OFF_SEASON = 30 * DAY  # without weather; a shorter gap is a hole, whose days count as incomplete
_SITE_CAUTION = 6.0  # days' worth of belief that a site's days are like the others'
_LEAST_DAYS = 3
_DETAIL_TIMES = 100


def tally_weather(
    model: Downscaler,
    weather: Any,
    statistics: list[tuple[str | None, Hours]],
    timezone: Any,
    target: Any,
) -> list[Tally]:
    """Each whole day's statistic, or with None each of its steps. All share one outlook."""
    for of, _ in statistics:
        model.check_statistic(of)
    projection = model.project(weather)
    if (clock := projection.describer.clock) is None:
        raise ValueError("Days need dates, which the weather and readings of this model lacked.")
    own = zone_of(projection.describer.weather)
    if timezone is None and not clock.is_daily and clock.zone == "UTC" != own:
        timezone = own
    cutters = [_Cutter(model, projection, of, hours, timezone) for of, hours in statistics]
    steps, found = projection.describer.all_steps(), []
    for times, start, end in progress_bar(list(_spans(steps)), "Counting days"):
        outlook = projection.outlook(times)
        found.append([cutter.piece(outlook, start, end) for cutter in cutters])
    return [_joined(cutter, [one[n] for one in found], target) for n, cutter in enumerate(cutters)]


def _joined(cutter: "_Cutter", parts: list[tuple["_Cut | None", np.ndarray]], target: Any) -> Tally:
    model, projection, of = cutter.model, cutter.projection, cutter.of
    touched = np.concatenate([dates for _, dates in parts])
    if not (whole := [part for part, _ in parts if part is not None and len(part.outlook.mean)]):
        raise NoWholeDay(
            "The weather has no whole day or night. Give a longer record, or fewer hours."
        )
    outlook, first = Outlook.join([part.outlook for part in whole]), whole[0].days
    dates = np.concatenate([part.dates for part in whole])
    outlook, memory = cutter.calibrated(outlook)
    assert outlook.times is not None
    detail = model.detail(projection, Carrier(model.estimator_, target))
    sample = outlook.times if of is None else whole[0].steps
    pattern = (
        0.0
        if detail is None
        else detail(sample[spaced(len(sample), _DETAIL_TIMES, True)]).mean(axis=0)
    )
    sites, is_lazy = (
        np.arange(outlook.mean.shape[1]),
        bool(projection.describer.weather["temperature"].chunks),
    )
    series = Snapshots(
        Readings(outlook.mean, sites, np.zeros(len(sites))),
        np.asarray((outlook.times - outlook.times[0]) / DAY),
        np.full(len(dates), 1.0 if of else first.steps.weights[0]),
        first.steps.zone,
        WeatherErrors(outlook, memory, pattern),
        is_lazy,
    )
    attrs = {key: first.attrs[key] for key in ("period", "clock")} | projection.attrs
    return Tally(series, dates, touched, first.names, first.is_daily, attrs)


def _spans(
    steps: pd.DatetimeIndex,
) -> Iterator[tuple[pd.DatetimeIndex, pd.Timestamp, pd.Timestamp]]:
    """Evenly spaced steps that overlap those of the next span, and the dates that are theirs."""
    unit = steps.to_series().diff().min() if len(steps) > 1 else DAY
    for season in np.split(np.arange(len(steps)), np.flatnonzero(np.diff(steps) > _OFF_SEASON) + 1):
        first, last = steps[season[[0, -1]]]
        for start in pd.date_range(first.normalize() - 2 * DAY, last + DAY, freq=_PIECE):
            ends = max(first, start - 2 * DAY), min(last, start + _PIECE + 2 * DAY)
            yield pd.date_range(*ends, freq=min(unit, DAY)), start, start + _PIECE


@dataclass(frozen=True)
class _Cut:
    """Some whole days."""

    days: Days
    outlook: Outlook  # of each day, or of each step
    dates: np.ndarray  # of each of those
    steps: pd.DatetimeIndex


@dataclass(frozen=True)
class _Cutter:
    """Cuts outlooks into days, and knows how well the campaign's held-out days were predicted."""

    model: Downscaler
    projection: Projection
    of: str | None
    hours: Hours
    timezone: Any

    def piece(
        self, outlook: Outlook, start: pd.Timestamp, end: pd.Timestamp
    ) -> tuple[_Cut | None, np.ndarray]:
        """The whole days from one date up to another, and all the dates that it touches."""

        def are_own(dates: Any) -> np.ndarray:
            return (np.array(dates, "M8[D]") >= start) & (np.array(dates, "M8[D]") < end)

        try:
            cut = self._cut(outlook)
        except NoWholeDay:
            dates = np.unique(pd.DatetimeIndex(outlook.times).strftime("%Y-%m-%d"))
            return None, dates[are_own(dates)]
        rows, touched = are_own(cut.dates), np.array(cut.days.touched)
        return replace(cut, outlook=cut.outlook.take(rows), dates=cut.dates[rows]), touched[
            are_own(touched)
        ]

    def calibrated(self, outlook: Outlook) -> tuple[Outlook, float]:
        """With the bias and the σ that a day's statistic had, and the errors' memory over a day.

        The lowest of some expected hours lies above the expected lowest, and errs less than one.
        """
        campaign = self.model.campaign
        held_out = campaign.held_out()
        assert held_out.times is not None
        if self.of is None or not campaign.has_hours:
            return outlook, campaign.memory ** (DAY / np.median(np.diff(held_out.times)))
        errors = self._held_out_errors(held_out)
        known = ~np.isnan(errors)
        if known.any(axis=1).sum() < _LEAST_DAYS:
            return outlook, 1.0
        counts = known.sum(axis=0) + _SITE_CAUTION
        bias = (np.nansum(errors, axis=0) + _SITE_CAUTION * np.nanmean(errors)) / counts
        errors = errors - bias
        factor = np.sqrt(
            (np.nansum(errors**2, axis=0) + _SITE_CAUTION * np.nanmean(errors**2)) / counts
        )
        factor *= scale_for(np.abs(errors / np.maximum(factor, 1e-9))) * np.sqrt(
            1 + 1 / len(errors)
        )
        # What lasts, and the weather's own error, are as large in a day as in any of its hours.
        kept = (outlook.lasting + outlook.common)[:, None]
        variance = outlook.std**2 * (kept + (1 - kept) * factor**2)
        shrunk = np.median(outlook.std**2 / variance, axis=1)
        return replace(
            outlook,
            mean=outlook.mean + bias * outlook.std * np.sqrt(1 - kept),
            std=np.sqrt(variance),
            lasting=outlook.lasting * shrunk,
            common=outlook.common * shrunk,
        ), lag_correlation(errors)

    def _held_out_errors(self, held_out: Outlook) -> np.ndarray:
        """Each day's reading less what was expected, over the σ of its hours."""
        real = replace(held_out, mean=self.model.campaign.readings)
        try:
            with muted():
                read, expected = (
                    self._cut(_evenly_spaced(one)).outlook for one in (real, held_out)
                )
        except NoWholeDay:
            return np.empty((0, held_out.mean.shape[1]))
        return (read.mean - expected.mean) / expected.std

    def _cut(self, outlook: Outlook) -> _Cut:
        clock, model = self.projection.describer.clock, self.model
        assert clock is not None and outlook.times is not None
        sites, names = np.arange(outlook.mean.shape[1]), model.estimator_.node_names
        stations = xr.DataArray(sites, {"station": sites if names is None else names})
        values = np.where(outlook.is_missing[:, None], np.nan, outlook.mean)
        if len(values) == 1 and clock.is_daily:  # a second day tells the step
            return self._cut(_evenly_spaced(outlook, DAY))
        if len(values) < 2 or np.isnan(values).all():
            raise NoWholeDay
        timeline: Timeline = clock.timeline(outlook.times)
        labelled = LabelledReadings(
            values, sites, stations, timeline, False, 0.0 * sites, model.units_
        )
        days = Days.of(model, labelled, self.hours, self.timezone)
        steps, dates = outlook.take(days.rows), days.dates_of_steps
        assert steps.times is not None
        if self.of is None:
            return _Cut(days, steps, dates, steps.times)
        by_day = pd.DataFrame(steps.std**2).groupby(dates).mean().to_numpy()
        shares = np.column_stack([steps.lasting, steps.common, steps.is_unseen])
        size = mean(steps.std**2)[:, None]
        lasting, common, unseen = (
            pd.DataFrame(shares * size).groupby(dates).mean().to_numpy() / mean(by_day)[:, None]
        ).T
        values = days.statistic(self.of).readings.values
        daily = Outlook(
            steps.times[days.starts],
            values,
            np.sqrt(by_day),
            lasting,
            common,
            unseen > 0.5,
            unseen < 0,
        )
        return _Cut(days, daily, np.array(days.dates), steps.times)


def _evenly_spaced(outlook: Outlook, more: pd.Timedelta | None = None) -> Outlook:
    """With rows of NaN at the steps that are missing, and with one `more` step at the end."""
    given = outlook.times
    assert given is not None
    step = more or given.to_series().diff().median()
    rows = np.rint((given - given[0]) / step).astype(int)
    times = pd.date_range(given[0], periods=rows.max() + 1 + bool(more), freq=step)
    result = Outlook.empty(times, len(times), outlook.mean.shape[1])
    result.put(rows, outlook)
    return result
