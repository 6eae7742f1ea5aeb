"""Join each station's read-outs, and lay all stations on one axis of time."""

from dataclasses import replace
from datetime import tzinfo
from itertools import pairwise

import numpy as np
import pandas as pd

from ...._utils import Notes, option, require_memory, warn
from ...._utils.time import (
    DAY,
    HOUR,
    StepGrid,
    Timeline,
    duration_in_words,
    nanoseconds,
    network_step,
    own_step,
)
from .._options import Options
from ..text._cells import MAX_CELLS
from ._naming import SEAM
from ._series import StationSeries

_SHORTEST_FOR_HOURS = 2 * DAY  # a shorter record has too few hours to learn from
_LONGEST_AUTO = pd.Timedelta(days=7)  # slower records are by the month, which is no fixed step


def on_one_clock(parts: list[StationSeries]) -> list[StationSeries]:
    """A read-out that runs on from one which ignores summer time keeps that one's offset."""
    for a, b in pairwise(sorted(parts, key=lambda one: one.times[0])):
        if a.ignores_summer and a.offset is not None and b.offset is not None:
            moved = b.times + (b.offset - a.offset)
            if moved[0] - a.times[-1] <= SEAM * (own_step(a.times) or 0):
                b.times, b.offset, b.ignores_summer = moved, a.offset, True
    return parts


def join_readouts(parts: list[StationSeries], tolerance: float) -> StationSeries:
    """One station's series as one. They may overlap only where they agree."""
    if len(parts) == 1:
        return parts[0]
    times = np.concatenate([part.times for part in parts])
    order = np.argsort(times, kind="stable")
    times, values = times[order], np.concatenate([part.values for part in parts])[order]
    starts = np.flatnonzero(np.append(True, times[1:] > times[:-1]))
    high, low = np.fmax.reduceat(values, starts), np.fmin.reduceat(values, starts)
    if (differ := high - low > tolerance).any():
        time = times[starts[differ.argmax()]]
        sources = [part.source for part in parts if time in part.times]
        raise ValueError(
            f"{sources[0]} and {sources[-1]} give the station {parts[0].name!r} different readings "
            f"at {pd.Timestamp(time)}. Give each period once or, if that is the name of a channel "
            f"in several loggers, name it as {option('value')}."
        )
    aliases = dict.fromkeys(alias for part in parts for alias in part.device.aliases)
    return replace(
        parts[0],
        times=times[starts],
        values=(high + low) / 2,
        device=replace(parts[0].device, aliases=tuple(aliases)),
        positions=[position for part in parts for position in part.positions],
        joined=tuple(path for part in parts[1:] for path in part.paths),
    )


def align(
    series: list[StationSeries], options: Options, clock: tzinfo | None, notes: Notes
) -> tuple[np.ndarray, np.ndarray]:
    """Times in nanoseconds, and values of shape (time, station). Empties `series` as it goes."""
    step = _own_step(series, options.freq is None) if options.is_auto else options.step
    if step is None:
        return _on_all_times(series, notes)
    if clock is None or step % DAY:
        return _on_steps(series, step, options.is_auto)
    for one in series:  # days are the user's own
        one.times = nanoseconds(Timeline.of(pd.Index(one.times.view("M8[ns]")), clock).local)
    times, values = _on_steps(series, step, options.is_auto)
    days = pd.DatetimeIndex(times.view("M8[ns]"))
    return nanoseconds(Timeline.of(days, clock).from_local(days).stamps), values


def _own_step(series: list[StationSeries], is_hourly_enough: bool) -> pd.Timedelta | None:
    step = network_step(map(_reported, series))
    span = max(one.times[-1] for one in series) - min(one.times[0] for one in series)
    if is_hourly_enough and step is not None and step < HOUR and span >= _SHORTEST_FOR_HOURS.value:
        warn(
            f"The loggers read every {duration_in_words(step)}. Each hour holds the mean of the "
            "readings within half an hour of it, so brief highs and lows are evened out."
        )
        return HOUR
    return step if step is not None and step <= _LONGEST_AUTO else None


def _on_steps(
    series: list[StationSeries], step: pd.Timedelta, is_own_step: bool
) -> tuple[np.ndarray, np.ndarray]:
    first = min(int(one.times[0]) for one in series)
    last = max(int(one.times[-1]) for one in series)
    # Daily readings keep their hour, so that those of noon are not moved into the next day.
    phase = first % step.value if is_own_step and step >= DAY else 0
    is_shared = phase and all((one.times % step.value == phase).all() for one in series)
    if is_shared:
        grid = StepGrid.over(first, last, step.value, phase)
    else:
        grid = StepGrid.for_stations([one.times for one in series], step)
    _check_size(
        grid.count,
        series,
        f"Choose a longer freq, or leave out stamps in the wrong year with {option('start')}.",
    )
    values = _room_for(series, grid.count)
    for row in values:
        one = series.pop(0)
        row[:] = grid.means(one.times, one.values)
    return grid.times, values.T


def _on_all_times(series: list[StationSeries], notes: Notes) -> tuple[np.ndarray, np.ndarray]:
    times = _all_times(series)
    _note_own_clocks(series, times, notes)
    if (block := _shared_block(series, len(times))) is not None:
        return times, block.T
    values = _room_for(series, len(times))
    for row in values:
        one = series.pop(0)
        if len(one.times) == len(times):
            row[:] = one.values
        else:
            row[:] = np.nan
            row[np.searchsorted(times, one.times)] = one.values
    return times, values.T


def _room_for(series: list[StationSeries], n_times: int) -> np.ndarray:
    require_memory(8 * n_times * len(series), "The record", "Set a longer freq.")
    return np.empty((len(series), n_times))


def _shared_block(series: list[StationSeries], n_times: int) -> np.ndarray | None:
    """The array of which the series are the rows, as they are if a wide table was read whole."""
    block = series[0].values.base
    if not isinstance(block, np.ndarray) or block.shape != (len(series), n_times):
        return None
    rows = zip(series, block, strict=True)
    return block if all(np.shares_memory(one.values, row) for one, row in rows) else None


def _check_size(n_times: int, series: list[StationSeries], cure: str) -> None:
    if n_times * len(series) > MAX_CELLS:
        first, last = min(one.times[0] for one in series), max(one.times[-1] for one in series)
        raise ValueError(
            f"At least {n_times:,} times from {pd.Timestamp(first)} to {pd.Timestamp(last)} at "
            f"{len(series):,} stations are over the limit of {MAX_CELLS:,} cells. {cure}"
        )


def _all_times(series: list[StationSeries]) -> np.ndarray:
    times, pending = series[0].times, []
    for index, one in enumerate(series, 1):
        if one.times is not times and not np.array_equal(one.times, times):
            pending.append(one.times)
        if pending and (index == len(series) or sum(map(len, pending)) > 4 * len(times)):
            merged = np.sort(np.concatenate([times, *pending]), kind="stable")
            times, pending = merged[np.append(True, merged[1:] > merged[:-1])], []
            cure = f"Put them on one clock: set {option('freq')}, such as 'auto'."
            _check_size(len(times), series, cure)
    return times


def _reported(series: StationSeries) -> np.ndarray:
    return series.times[~np.isnan(series.values)]


def _note_own_clocks(series: list[StationSeries], times: np.ndarray, notes: Notes) -> None:
    """Stamps that are closer together than any one station's show that clocks differ."""
    if len(series) < 2 or len(times) < 6:
        return
    together = np.quantile(np.diff(times), 0.25)
    is_judged = False
    for one in series:
        if len(own := _reported(one)) > 2:
            is_judged = True
            if together >= 0.75 * np.quantile(np.diff(own), 0.25):
                return
    if is_judged or len(times) > 20:
        notes.add(
            "clocks",
            "",
            "The stations' clocks do not line up, so they hardly share a time stamp. To align them "
            f"to a common step, set {option('freq')}, such as '1h' or 'auto'.",
        )
