"""A record's usual step, its means on a step, and its rows on a regular clock."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..memory import require_memory
from ..warning import warn
from ._spellings import DAY, duration_in_words, is_daily
from ._timeline import Timeline

# What a record says of itself, as CF has it, once its days have been averaged.
DAILY_MEANS = {"cell_methods": "time: mean (of the readings within half a step)"}
_SECOND = 10**9  # nanoseconds, in which bare integers count time here
_ROUND_STEPS = _SECOND * np.array(
    [1, 2, 5, 10, 15, 20, 30]
    + [60 * minutes for minutes in (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30)]
    + [3600 * hours for hours in (1, 2, 3, 4, 6, 8, 12, 24)]
)
_JITTER = 0.1  # of a step; it also covers days of 23 and 25 hours
_STEADY_SHARE = 0.25  # of a logger's gaps; with fewer of one length, it reports on events
_FASTER = 0.75  # of a step: a logger with shorter gaps has several readings in most steps
_STATIONS_ASKED = 100  # for their step, since more would not change the median


def own_step(times: np.ndarray) -> int | None:
    """One station's step, from its rising times: the commonest gap, or else the median one.

    A gap near a round step counts as that step, so jitter and lost readings do not move it.
    """
    gaps = np.diff(times)
    gaps = gaps[gaps > 0]
    if not len(gaps):
        return None
    distinct, repeats = np.unique(gaps, return_counts=True)  # most gaps are alike
    steps, which = np.unique(_rounded(distinct), return_inverse=True)
    counts = np.bincount(which, repeats)
    if counts.max() >= _STEADY_SHARE * len(gaps):
        return int(steps[counts.argmax()])
    return int(_rounded(np.array([np.median(gaps)]))[0])


def network_step(stations: Iterable[np.ndarray]) -> pd.Timedelta | None:
    """The median station's own step, from the times at which each reported."""
    steps = sorted(filter(None, map(own_step, stations)))
    return pd.Timedelta(steps[len(steps) // 2]) if steps else None


def usual_step(timeline: Timeline | None, values: np.ndarray | None = None) -> pd.Timedelta | None:
    """That of a table (time, station), or without values that of its rows. None without dates."""
    if timeline is None or not timeline.is_dated:
        return None
    rows = np.flatnonzero(timeline.stamps.notna())
    times = _elapsed(timeline.stamps[rows])
    rows, times = rows[np.argsort(times, kind="stable")], np.sort(times)
    columns: Any = [] if values is None else values.T[:: 1 + values.shape[1] // _STATIONS_ASKED]
    return network_step(times[~np.isnan(c[rows])] for c in columns) or network_step([times])


@dataclass(frozen=True)
class StepGrid:
    """Evenly spaced times, each standing for the readings within half a step of it."""

    first: int
    step: int
    count: int
    early: int = 0  # by how much each is labelled before its middle

    @classmethod
    def over(cls, first: int, last: int, step: int, phase: int = 0) -> "StepGrid":
        """The steps that hold readings from `first` to `last`. They count from midnight."""
        start = (first - phase + step // 2) // step * step + phase
        return cls(start, step, (last - start + step // 2) // step + 1)

    @classmethod
    def for_stations(cls, stations: list[np.ndarray], step: pd.Timedelta) -> "StepGrid":
        """As `over`. Readings that are daily already keep their day, whatever their hour."""
        first, last = min(int(t[0]) for t in stations), max(int(t[-1]) for t in stations)
        if step != DAY or not is_daily(network_step(stations[:_STATIONS_ASKED]) or step / 2):
            return cls.over(first, last, step.value)
        turns = [times % step.value / step.value for times in stations[:_STATIONS_ASKED]]
        hour = round(np.angle(np.exp(2j * np.pi * np.concatenate(turns)).sum()) * 12 / np.pi) % 24
        if max(map(np.ptp, turns)) < 0.5:  # none wanders across midnight, so the dates hold
            hour = 12
        phase = hour * 3600 * _SECOND
        return replace(cls.over(first, last, step.value, phase), early=phase)

    @property
    def times(self) -> np.ndarray:
        return self.first - self.early + self.step * np.arange(self.count)

    def means(self, times: np.ndarray, values: np.ndarray) -> np.ndarray:
        """One station's mean in each step, NaN where it has no reading."""
        known = ~np.isnan(values)
        bins, rest = np.divmod(times[known] - (self.first - self.step // 2), self.step)
        # A reading halfway goes to the even step, as in rounding, so that means lean to neither
        # side. A logger as slow as the step would then miss every other one, so its all go on.
        halfway = np.flatnonzero(rest == 0)
        if halfway.size and (own_step(times[known]) or self.step) < _FASTER * self.step:
            bins[halfway] -= (bins[halfway] + self.first // self.step) % 2
            bins = bins.clip(min=0)
        counts = np.bincount(bins, minlength=self.count)
        return np.bincount(bins, values[known], self.count) / np.where(counts, counts, np.nan)


def resample(
    timeline: Timeline, values: np.ndarray, step: pd.Timedelta
) -> tuple[Timeline, np.ndarray]:
    """A table (time, station) as means on a step. Whole days are those of the user's clock."""
    in_days = not step % DAY
    times = nanoseconds(timeline.local if in_days else timeline.stamps)
    order = np.argsort(times, kind="stable")
    grid = StepGrid.for_stations([times[order]], step)
    _require_room(grid.count, 8.0 * values.shape[1])
    means = np.column_stack([grid.means(times[order], column[order]) for column in values.T])
    stamps = pd.DatetimeIndex(grid.times.view("M8[ns]"))
    return timeline.from_local(stamps) if in_days else replace(timeline, stamps=stamps), means


@dataclass(frozen=True)
class RegularClock:
    """A record with a row for every step from its first to its last."""

    timeline: Timeline | None
    step: pd.Timedelta | None
    values: np.ndarray  # (steps, station), NaN at the rows that the record lacked

    @classmethod
    def of(
        cls, timeline: Timeline | None, values: np.ndarray, bytes_per_value: float
    ) -> "RegularClock":
        """Rows without dates are taken to be evenly spaced already.

        Stations that keep clocks of their own are averaged onto the usual step, with a warning.
        """
        if timeline is None or not timeline.is_dated or len(values) < 2:
            return cls(timeline, None, values.copy())
        stamps, usual = timeline.stamps, usual_step(timeline, values)
        if usual is None or not stamps.is_unique or stamps.hasnans:
            raise ValueError("Some time stamps are repeated or missing. Give each time once.")
        # The rows' own spacing differs where it is no round step, or a few stations report oftener.
        spacing = pd.Series(pd.to_timedelta(np.diff(stamps.sort_values()))).mode()[0]
        for step in [usual] if is_daily(usual) and not is_daily(spacing) else [usual, spacing]:
            if (slots := _slots(timeline, step)) is not None:
                _require_room(slots.max() + 1, bytes_per_value * values.shape[1])
                table = np.full((slots.max() + 1, values.shape[1]), np.nan)
                table[slots] = values
                return cls(_every_step(timeline, slots, step), step, table)
        if not isinstance(stamps, pd.DatetimeIndex) or usual > DAY:
            raise ValueError(
                f"The readings are not on one clock: their usual step is "
                f"{duration_in_words(usual)}, but some lie between two steps. Resample them."
            )
        warn(
            f"The readings are not on one clock, so each step of {duration_in_words(usual)} holds "
            "the mean of those within half a step of it, as with freq='auto'."
        )
        return cls.of(*resample(timeline, values, usual), bytes_per_value)

    @property
    def day_phase(self) -> np.ndarray | None:
        """How far through a day each step is, where a day has several."""
        if self.step is None or self.step > DAY / 3:
            return None
        return np.arange(len(self.values)) * (self.step / DAY) % 1


def _rounded(gaps: np.ndarray) -> np.ndarray:
    edges = np.sqrt(_ROUND_STEPS[1:] * _ROUND_STEPS[:-1].astype(float))
    nearest = _ROUND_STEPS[np.searchsorted(edges, gaps)]
    unit = np.select([gaps > DAY.value, gaps >= _SECOND], [DAY.value, _SECOND], 1)
    whole = np.where(np.abs(nearest / gaps - 1) < _JITTER, nearest, np.rint(gaps / unit) * unit)
    return np.where(np.abs(whole / gaps - 1) < _JITTER, whole, gaps).astype(np.int64)


def _elapsed(stamps: pd.Index) -> np.ndarray:
    """Nanoseconds from the middle of a record in any calendar, which leaves room for centuries."""
    if not len(stamps):
        return np.zeros(0, dtype=np.int64)
    return pd.to_timedelta(stamps - stamps[len(stamps) // 2]).to_numpy("m8[ns]").view(np.int64)


def _is_monthly(timeline: Timeline, step: pd.Timedelta) -> bool:
    return isinstance(timeline.stamps, pd.DatetimeIndex) and 28 * DAY <= step <= 31 * DAY


def _slots(timeline: Timeline, step: pd.Timedelta) -> np.ndarray | None:
    """The step that each row is at, if each is near one of its own."""
    if _is_monthly(timeline, step):
        local = pd.DatetimeIndex(timeline.local)
        position = np.asarray(12 * local.year + local.month, dtype=float)
    else:
        position = _elapsed(timeline.stamps) / step.value
    position = position - position.min()
    slots = position.round().astype(int)
    fits = np.abs(position - slots).max() <= _JITTER and len(np.unique(slots)) == len(slots)
    return slots if fits else None


def _every_step(timeline: Timeline, slots: np.ndarray, step: pd.Timedelta) -> Timeline:
    """Given stamps stay, and the others count on from the latest."""
    every = np.arange(slots.max() + 1)
    latest = np.searchsorted(np.sort(slots), every, "right") - 1
    anchors = replace(timeline, stamps=timeline.stamps.sort_values()[latest])
    ahead = every - np.sort(slots)[latest]
    if _is_monthly(timeline, step):
        local = pd.DatetimeIndex(anchors.local)
        day = {"day": 31} if local.is_month_end.all() else {}  # pandas stops at a month's last
        later = [t + pd.DateOffset(months=int(n), **day) for t, n in zip(local, ahead, strict=True)]
        return timeline.from_local(pd.DatetimeIndex(later))
    elapsed = pd.to_timedelta(ahead * step.to_numpy())
    if is_daily(step) and timeline.zone and timeline.local.hour.nunique() == 1:
        return timeline.from_local(anchors.local + elapsed)  # the same hour, in summer time too
    return replace(anchors, stamps=anchors.stamps + elapsed)


def _require_room(n_steps: int, bytes_per_step: float) -> None:
    job = f"A record of {n_steps:,} steps"
    require_memory(n_steps * bytes_per_step, job, "Take one season at a time.")


def nanoseconds(stamps: pd.Index) -> np.ndarray:
    return stamps.to_numpy("M8[ns]").view(np.int64)
