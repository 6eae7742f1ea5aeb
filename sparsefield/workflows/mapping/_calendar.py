"""Choose days from a long record of weather: summers, the worst week, the campaign's dates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from ..._utils.time import DAY, Timeline, timeline_of
from ...weather import Downscaler
from .._kit import COARSE_STEP

Span = tuple[pd.Timestamp, pd.Timestamp]  # the first and the last date
COMPLETE = 0.9  # of a span's days, as for the library's totals
SPELL_DAYS = 7
_WHOLE_DAY = 0.8  # of the values that a day usually has
_CONTEXT = 8 * DAY  # as far as the model looks back or ahead


@dataclass(frozen=True, eq=False)
class Calendar:
    """The weather on the local clock of a model that was fitted on it."""

    model: Downscaler
    weather: xr.Dataset

    @cached_property
    def local(self) -> pd.DatetimeIndex:
        describer = self.model.project(self.weather).describer
        return self._local(describer.times)

    @property
    def is_south(self) -> bool:
        return bool(np.median(self.model.domain_.require_lonlat("Summers")[1]) < 0)

    @property
    def months(self) -> str:
        return "December to February" if self.is_south else "June to August"

    @cached_property
    def summers(self) -> dict[int, Span]:
        """Those that the record touches, by the year in which they start."""
        starts = (pd.Timestamp(year, 12 if self.is_south else 6, 1) for year in self._years)
        spans = {first.year: (first, first + pd.DateOffset(months=3) - DAY) for first in starts}
        return {year: span for year, span in spans.items() if self._within([span]).any()}

    @cached_property
    def campaign(self) -> Span:
        dates = self._local(pd.DatetimeIndex(self.model.campaign.times)).normalize()
        return dates.min(), dates.max()

    @cached_property
    def same_dates(self) -> dict[int, Span]:
        """The campaign's dates in each year."""
        first, last = self.campaign
        shifts = {year: pd.DateOffset(years=year - first.year) for year in self._years}
        return {year: (first + shift, last + shift) for year, shift in shifts.items()}

    @cached_property
    def level(self) -> pd.Series:
        """The mean of the sites on each whole day in and around those spans."""
        parts = []
        spans = [*self.summers.values(), *self.same_dates.values()]
        is_wanted = self._within(spans, _CONTEXT, _CONTEXT)
        for year in self._years:  # one at a time, to bound the memory
            around = self._within([_year(year)], _CONTEXT, _CONTEXT)
            if (is_wanted & (self.local.year == year)).any():
                sites = self.model.predict(self.weather.isel(time=is_wanted & around))
                timeline = timeline_of(sites)
                assert timeline is not None
                level = pd.Series(sites.values.mean(axis=1), timeline.local)
                parts.append(level[level.index.year == year])
        days = pd.concat(parts).sort_index().resample(DAY)
        counts = days.count()
        usual = counts[counts > 0].groupby(lambda date: date.year).transform("median")
        return days.mean().where(counts >= _WHOLE_DAY * usual.reindex(counts.index))

    @cached_property
    def coarse(self) -> list[int]:
        """The summers that miss the extremes which the campaign's weather shows."""

        def is_coarse(span: Span) -> bool:
            return self.local[self._within([span])].sort_values().diff().median() > COARSE_STEP

        if is_coarse(self.campaign):
            return []
        return [year for year, span in self.summers.items() if is_coarse(span)]

    def complete(self, spans: dict[int, Span]) -> dict[int, Span]:
        return {
            year: (first, last)
            for year, (first, last) in spans.items()
            if self.level[first:last].count() >= COMPLETE * length_of((first, last))
        }

    def worst_spell(self) -> Span | None:
        """The warmest days in a row, of any summer, whole or not."""
        summers = [self.level[first:last] for first, last in self.summers.values()]
        means = pd.concat([one.rolling(SPELL_DAYS).mean() for one in summers]).dropna()
        if means.empty:
            return None
        return means.idxmax() - (SPELL_DAYS - 1) * DAY, means.idxmax()

    def around(self, spans: list[Span]) -> xr.Dataset:
        """The weather that these dates' days and nights are predicted from."""
        return self.weather.isel(time=self._within(spans, _CONTEXT, _CONTEXT))

    @property
    def _years(self) -> range:
        return range(self.local.min().year - 1, self.local.max().year + 1)

    def _local(self, times: pd.DatetimeIndex) -> pd.DatetimeIndex:
        if not self.model.campaign.has_hours or self.model.timezone_ is None:
            return times
        return pd.DatetimeIndex(Timeline(times, self.model.timezone_).local)

    def _within(
        self, spans: list[Span], before: pd.Timedelta = 0 * DAY, after: pd.Timedelta = 0 * DAY
    ) -> np.ndarray:
        local = self.local
        return np.any([(local >= a - before) & (local < b + DAY + after) for a, b in spans], axis=0)


def length_of(span: Span) -> int:
    return (span[1] - span[0]).days + 1


def dates_of(spans: list[Span]) -> list[str]:
    return [date for span in spans for date in pd.date_range(*span).strftime("%Y-%m-%d")]


def _year(year: int) -> Span:
    return pd.Timestamp(year, 1, 1), pd.Timestamp(year, 12, 31)
