"""The weather at the sites, at any times, with its holes filled."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from .._utils import mean
from .._utils.time import DAY, HOUR, duration_in_words, timeline_of, usual_step
from ..gaps import Runs, bridged
from ..io import MEMBER, RUN, WEATHER_UNITS
from ._clock import LONGEST_STEP, SharedClock, between, interpolation_variance, on_axis
from ._forecast import freshest
from ._input import Sampling
from ._kinds import EXTREMES, kind_of_days, kind_of_hours, variable_of

_CONTEXT = 8 * DAY  # the longest that any description looks back or ahead
_PIECE = 200 * DAY  # of a long record, which is worked through piece by piece
_WHOLE_DAY = 0.8  # of its hours
_SHORT_HOLE = 3  # hours; a day with a longer one is incomplete
_LONGEST_HOLE = 48  # hours; beyond it, the weather at either end says nothing of the middle
_MOST_VARIABLES = 16
_SPREAD = "variance among the members"


@dataclass(frozen=True)
class Background:
    """Rows of weather, and the kind of weather that each has."""

    times: pd.DatetimeIndex | None
    temperature: np.ndarray  # (T, sites), or (T, 1) for all
    kind: pd.DataFrame
    doubt: np.ndarray  # (T,), the variance of a temperature that was filled in
    spread: np.ndarray  # (T,), the variance among a forecast's members, and between its steps
    is_missing: np.ndarray  # (T,), in a hole that is too long to bridge

    @classmethod
    def none(cls) -> "Background":
        return cls(None, np.empty((0, 1)), pd.DataFrame(), *np.empty((3, 0)))

    @classmethod
    def join(cls, parts: list["Background"]) -> "Background":
        times, temperature, kind, *rest = zip(*(vars(part).values() for part in parts), strict=True)
        joined = None if times[0] is None else times[0].append(list(times[1:]))
        return cls(joined, np.vstack(temperature), pd.concat(kind), *map(np.concatenate, rest))

    def at(self, times: pd.DatetimeIndex) -> "Background":
        assert self.times is not None
        small = np.column_stack([self.doubt, self.spread, self.is_missing])
        doubt, spread, missing = between(self.times, small, times).T
        kind = pd.DataFrame(
            between(self.times, self.kind.to_numpy(), times), None, self.kind.columns
        )
        temperature = between(self.times, self.temperature, times)
        return Background(times, temperature, kind, doubt, spread, ~(missing < 0.5))

    @property
    def variables(self) -> pd.DataFrame:
        """Which of them each row has."""
        names = [variable_of(column) for column in self.kind]
        return self.kind.notna().T.groupby(names, sort=False).any().T

    def for_one_place(self) -> "Background":
        return replace(self, temperature=self.temperature.mean(axis=1, keepdims=True))

    def take(self, rows: np.ndarray) -> "Background":
        times = None if self.times is None else self.times[rows]
        rest = (values[rows] for values in (self.doubt, self.spread, self.is_missing))
        return Background(times, self.temperature[rows], self.kind.iloc[rows], *rest)


class Describer:
    """Turns one weather Dataset into backgrounds.

    `convert` gives the model's units, and `statistic` is that of the weather's days which daily
    readings are compared with. Without a `clock`, rows have no dates.
    """

    def __init__(
        self,
        weather: xr.Dataset,
        sampling: Sampling,
        convert: Callable[[np.ndarray], np.ndarray],
        clock: SharedClock | None,
        statistic: str = "mean",
    ) -> None:
        self.weather, self.sampling, self.convert = weather, sampling, convert
        self.clock, self.statistic = clock, statistic
        if clock is None:
            return
        if (timeline := timeline_of(weather)) is None:
            raise ValueError("The model was fitted on dates, so the weather needs them too.")
        step = usual_step(timeline) or clock.unit
        if not clock.is_daily and step > LONGEST_STEP and len(timeline.stamps) > 2:
            raise ValueError(
                f"The weather's values are {duration_in_words(step)} apart, which does not tell "
                "the course of a day. Give it at least every six hours, or fit on daily readings."
            )
        self.step = min(step, DAY if clock.is_daily else LONGEST_STEP)
        self.times = clock.of_weather(timeline, self.step)

    @property
    def makes_days(self) -> bool:
        """Whether several of the weather's values make one row."""
        return self.clock is not None and self.clock.is_daily and self.step < DAY / 2

    def own_times(self) -> pd.DatetimeIndex | None:
        """Those of the weather on the axis: one for each value, or else one for each day."""
        if self.clock is None:
            return None
        return self.all_steps() if self.makes_days else self.times

    def all_steps(self) -> pd.DatetimeIndex:
        """Every step of the axis that has weather near it, in order."""
        assert self.clock is not None
        if self.clock.is_daily:
            return self.times.normalize().unique().sort_values()
        hours = [self.times.round("h") + HOUR * n for n in range(LONGEST_STEP // HOUR)]
        steps = hours[0].append(hours[1:]).unique().sort_values()
        return steps[
            (steps >= self.times.min().round("h")) & (steps <= self.times.max().round("h"))
        ]

    def pieces(self, wanted: pd.DatetimeIndex | None) -> Iterator[tuple[np.ndarray, Background]]:
        """The background at some times, or at all rows without dates, with its rows among those."""
        if wanted is None:
            yield np.arange(self.weather.sizes["time"]), self._without_dates()
            return
        times, order = self.times, np.argsort(wanted, kind="stable")
        pieces = np.asarray((wanted[order] - wanted.min()) // _PIECE)
        for rows in np.split(order, np.flatnonzero(np.diff(pieces)) + 1):
            first, last = wanted[rows[[0, -1]]]
            near = np.flatnonzero((times >= first - _CONTEXT) & (times <= last + _CONTEXT))
            if len(near):
                yield rows, self._on_axis(near[np.argsort(times[near])]).at(wanted[rows])

    def temperature(self, rows: np.ndarray) -> np.ndarray:
        """Some of the weather's own values at the places."""
        return self._values(rows, ["temperature"])[0]

    def _values(
        self, rows: np.ndarray | slice, names: list[str] | None = None
    ) -> tuple[np.ndarray, pd.DataFrame]:
        """The temperature at the sites, and a table of all else, averaged over the sites."""
        weather, others = self.weather.isel(time=rows), {}
        for name in names or self._variables():
            variable = weather[name]
            order = [dim for dim in (RUN, MEMBER) if dim in variable.dims]
            values = self.sampling(variable.transpose(*order, ...))
            if np.isinf(values).any():
                raise ValueError(f"The weather's {name} holds infinity. Mark a hole as NaN.")
            values = freshest(values, weather[RUN].values) if RUN in order else values
            values = self.convert(values) if name in ("temperature", *EXTREMES.values()) else values
            if MEMBER in order:
                members = np.moveaxis(values, 0, -1)
                values = mean(members)
                if name == "temperature" and members.shape[-1] > 1:
                    others[_SPREAD] = _variance_among(members)
            if name == "temperature":
                temperature = _complete(values)
            else:
                others[name] = mean(values)
        return temperature, pd.DataFrame(others, range(len(temperature)))

    def _variables(self) -> list[str]:
        dims = set(self.weather["temperature"].dims)
        names = [
            str(name)
            for name, one in self.weather.data_vars.items()
            if "time" in one.dims and set(one.dims) <= dims and one.dtype.kind in "fiub"
        ]
        names.sort(key=lambda name: name not in (*WEATHER_UNITS, *EXTREMES.values()))
        return names[: _MOST_VARIABLES if self.clock else None]

    def _without_dates(self) -> Background:
        """Rows may be in any order, so each is described by itself alone."""
        temperature, others = self._values(slice(None))
        spread = others.pop(_SPREAD).to_numpy() if _SPREAD in others else np.zeros(len(others))
        level = temperature.mean(axis=1)
        kind = others.assign(temperature=level).add_suffix(": now")
        return Background(None, temperature, kind, 0 * spread, spread, np.isnan(level))

    def _on_axis(self, rows: np.ndarray) -> Background:
        assert self.clock is not None
        times, step = self.times[rows], self.step
        temperature, others = self._values(rows)
        unit = DAY if step > DAY / 2 else HOUR
        axis = pd.date_range(times[0].floor(unit) - unit, times[-1].ceil(unit) + unit, freq=unit)
        coarse = interpolation_variance(times, temperature.mean(axis=1), axis)
        temperature = on_axis(times, temperature, step, axis)
        table = on_axis(times, others.to_numpy(), step, axis) if others.size else None
        others = pd.DataFrame(table, axis, others.columns)
        if unit == HOUR:
            others[:] = bridged(others.to_numpy(float, copy=True), HOUR)
        if coarse.any():
            others[_SPREAD] = coarse + (others[_SPREAD].ffill() if _SPREAD in others else 0)
        temperature, doubt, lengths = _filled(
            temperature, DAY // unit, _LONGEST_HOLE * HOUR // unit
        )
        is_missing = lengths > _SHORT_HOLE * HOUR // unit
        if self.clock.is_daily and unit == HOUR:
            known = pd.DataFrame(np.where(is_missing[:, None], np.nan, temperature), axis)
            level, days = known.mean(axis=1).resample(DAY), known.resample(DAY)
            is_whole = level.count() >= _WHOLE_DAY * 24
            others = (
                others.resample(DAY).mean().assign(**{v: level.agg(k) for k, v in EXTREMES.items()})
            )
            others, axis = others.where(is_whole), pd.DatetimeIndex(others.index)
            temperature = days.agg(self.statistic).where(is_whole).to_numpy()
            doubt, is_missing = np.zeros(len(axis)), ~is_whole.to_numpy()
        elif self.statistic in EXTREMES:
            if EXTREMES[self.statistic] not in others:
                raise ValueError(
                    f"The model follows the weather's daily {self.statistic}imum, so it needs "
                    f"weather by the hour, or the variable {EXTREMES[self.statistic]}."
                )
            extreme = others[[EXTREMES[self.statistic]]].to_numpy()
            temperature = temperature + extreme - temperature.mean(axis=1, keepdims=True)
        spread = others.pop(_SPREAD).interpolate().fillna(0) if _SPREAD in others else 0 * doubt
        level = pd.Series(temperature.mean(axis=1), axis)
        kind = (kind_of_days if self.clock.is_daily else kind_of_hours)(level, others)
        return Background(axis, temperature, kind, doubt, np.asarray(spread), is_missing)


def _variance_among(members: np.ndarray) -> np.ndarray:
    """Of (T, sites, members). Where most have ended it is NaN, and later keeps its last value."""
    counts = np.isfinite(members).sum(axis=2).max(axis=1)
    variance = mean(mean((members - mean(members)[..., None]) ** 2))
    is_told = counts >= max(2, counts.max() / 2)
    return np.where(is_told, variance * counts / np.maximum(counts - 1, 1), np.nan)


def _complete(values: np.ndarray) -> np.ndarray:
    """Sites that lack their own weather at a time get their usual departure from the others'."""
    if values.shape[1] == 1 or not np.isnan(values).any():
        return values
    usual = np.nan_to_num(mean((values - mean(values)[:, None]).T))
    return np.where(np.isnan(values), mean(values - usual)[:, None] + usual, values)


def _filled(
    temperature: np.ndarray, period: int, longest: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Holes filled by the usual day's course on a line, its variance, and each hole's length."""
    level = pd.Series(temperature.mean(axis=1))
    runs = Runs.of(level.notna().to_numpy()[:, None])
    back, ahead = (steps[:, 0] for steps in runs.distances())
    lengths = np.where(level.isna(), back + ahead - 1, 0)
    holes, doubt = (lengths > 0) & (lengths <= longest), np.zeros(len(level))
    if not holes.any():
        return temperature, doubt, lengths
    swing = level - level.rolling(period, center=True).mean()
    course = swing.groupby(level.index % period).transform("mean").fillna(0).to_numpy()
    slow = temperature - course[:, None]
    line = Runs.of(~np.isnan(slow)).line(slow) + course[:, None]
    # The error of a line between two values, from how far the rest moves in so many steps.
    moves = np.array([((level - course).diff(lag) ** 2).mean() for lag in range(longest + 2)])
    moves = np.maximum.accumulate(np.nan_to_num(moves))
    back, ahead = back[holes].astype(int), ahead[holes].astype(int)
    share = back / (back + ahead)
    doubt[holes] = (
        (1 - share) * moves[back] + share * moves[ahead] - share * (1 - share) * moves[back + ahead]
    )
    return np.where(holes[:, None], line, temperature), np.maximum(doubt, 0), lengths
