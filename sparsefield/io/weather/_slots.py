"""Slots say when each value holds: a table of `time`, `run` and `member`, with a row for each.

Sums over a time become rates here, whether they are of a step or have run up since some start.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._utils.time import DAY, HOUR
from ._form import MEMBER, RUN
from ._measures import Unreadable

KEYS = ["time", RUN, MEMBER]
_NOISE = 2e-3  # of the greatest sum: packed numbers let a running total fall by a little
_FEWEST_RISES = 16  # in a row, more than a morning's sun or a shower gives
_RARE_FALLS = 0.08  # of the wet steps; a step's own rain falls off far more often


def series_of(slots: pd.DataFrame) -> np.ndarray:
    """A number for each run and member, and each station if the slots have any."""
    keys = [key for key in ("station", RUN, MEMBER) if key in slots]
    return slots.groupby(keys, dropna=False, sort=False, observed=True).ngroup().to_numpy()


def in_order(slots: pd.DataFrame) -> pd.DataFrame:
    """Series after series, each by time."""
    return slots.iloc[np.lexsort((slots.time, series_of(slots)))].reset_index(drop=True)


def reach_in_hours(slots: pd.DataFrame) -> float:
    return (slots.time.max() - slots.time.min()) / HOUR


def _step_starts(slots: pd.DataFrame) -> pd.Series:
    """When each slot's own step began. A forecast's steps lengthen, and a record has gaps."""
    series = series_of(slots)
    spans = slots.time.groupby(series).diff()
    each = spans.groupby(series)
    if slots[RUN].notna().any():
        return slots.time - each.bfill().fillna(slots.time - slots[RUN])
    spans = each.bfill()
    is_steady = (spans == each.shift(1)) | (spans == each.shift(-1))
    return slots.time - spans.where(is_steady, each.transform("median"))


def total_starts(
    slots: pd.DataFrame, rows: np.ndarray, sample: np.ndarray, is_likely: bool = False
) -> pd.Series | None:
    """Since when the sums have run up, by a `sample` (rows, places). None if they are a step's.

    A total never falls but where it starts anew: with a run, or with a day of UTC.
    """
    series = series_of(slots)
    is_next = (np.diff(rows) == 1) & (np.diff(series[rows]) == 0)
    change, noise = np.diff(sample, axis=0), _NOISE * np.nanmax(sample, initial=0)
    is_wet = sample[:-1] > noise
    first = slots.time.groupby(series).transform("min")
    for starts in (slots[RUN].fillna(first), (slots.time - pd.Timedelta(1)).dt.floor(DAY)):
        inside = is_next & (np.diff(starts.to_numpy()[rows]) == np.timedelta64(0))
        steps, wet = change[inside], is_wet[inside]
        is_level = (wet & (np.abs(steps) <= noise)).any() and (steps > noise).any()
        is_long = ((steps > noise) & wet).sum(axis=0).max(initial=0) >= _FEWEST_RISES
        if not (steps < -noise).any() and (is_likely or is_level or is_long):
            return starts
    steps = change[is_next][is_wet[is_next]]
    is_rare = 0 < (steps < -noise).sum() < _RARE_FALLS * np.isfinite(steps).sum()
    if is_rare and (np.abs(steps) <= noise).mean() > 0.5:
        why = "it seems to be a running total that starts anew at unknown times"
        raise Unreadable(why, "Give the amount of each step.")
    return None


@dataclass(frozen=True)
class Spans:
    """What each sum adds to that of the slot before, and over how many hours."""

    is_added: np.ndarray  # to the slot before, which has the same start
    hours: np.ndarray
    whole_hours: np.ndarray  # since the start

    @classmethod
    def of(cls, slots: pd.DataFrame, starts: pd.Series | None) -> "Spans":
        """Without `starts`, each sum is that of its own step."""
        starts = _step_starts(slots) if starts is None else starts
        is_same = pd.Series(series_of(slots)).diff() == 0
        is_added = is_same & (starts == starts.shift())
        whole, since = (slots.time - starts) / HOUR, slots.time.diff() / HOUR
        hours = since.where(is_added, whole)
        # A total whose earlier steps are not in the file is no mean over one step.
        until = since.where(is_same).shift(-1)
        is_cut = ~is_added & (whole > until) & ~(is_same & (since == whole))
        hours = hours.where((hours > 0) & ~is_cut)
        return cls(is_added.to_numpy(), hours.to_numpy(), whole.to_numpy())

    def rates(self, sums: np.ndarray) -> np.ndarray:
        """Of one sum for each slot."""
        return (sums - np.where(self.is_added, np.roll(sums, 1), 0)) / self.hours


def axes_of(slots: pd.DataFrame) -> dict[str, pd.Index]:
    """The times, and the runs and members if there are several."""
    axes = {key: pd.Index(slots[key].dropna().unique()) for key in KEYS}
    axes = {key: a if a.dtype.kind == "O" else a.sort_values() for key, a in axes.items()}
    return {key: axis for key, axis in axes.items() if key == "time" or len(axis) > 1}


def only_run(slots: pd.DataFrame) -> dict[str, np.datetime64]:
    """The scalar coordinate of a single run."""
    runs = slots[RUN].dropna().unique()
    return {RUN: runs[0].to_datetime64()} if len(runs) == 1 else {}
