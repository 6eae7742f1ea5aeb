"""Levels that jump, and stay for a while."""

import numpy as np

from sparsefield._utils.robust import mean, median, runs, shifted, stretches, typical
from sparsefield._utils.time import HOUR, duration_in_words
from sparsefield.quality._neighbours import Surroundings
from sparsefield.quality._record import Record

_SHARP_SIGMAS = 6.0


def flag_offsets(
    record: Record,
    around: Surroundings,
    stations: np.ndarray,
    expected: np.ndarray,
    bars: np.ndarray,
    least: float,
) -> None:
    """Look at each stretch in which one of the stations is off by more than `least` bars."""
    for sign in (1, -1):
        slots = sign * (record.values[stations] - expected) / bars[:, None]
        blocks = record.clock.to_blocks(slots)
        found = stretches(np.clip(blocks - least, -1, 1), 0.15 * record.window + 0.5)
        for row in np.flatnonzero(found.any(axis=1)):
            for run in runs(found[row]):
                _judge(
                    record, around, stations[row], slots[row], blocks[row], run, sign * bars[row]
                )


def _judge(
    record: Record,
    around: Surroundings,
    station: int,
    slots: np.ndarray,
    blocks: np.ndarray,
    run: slice,
    bar: float,
) -> None:
    """The series are in bars. Weather comes and goes by degrees, a fault at once."""
    known, window = np.flatnonzero(np.isfinite(blocks)), record.window
    series, (start, stop) = blocks[known], np.searchsorted(known, [run.start, run.stop])
    if stop - start < window // 2:
        return
    start, stop = _edges(series, start, stop, window)
    inside = series[start:stop]
    shift = typical(inside)
    if len(inside) < window // 2 or shift * abs(bar) < record.tolerance:
        return
    needed = np.sqrt(0.8 + 3 * window / len(inside))
    rest = np.r_[known[:start], known[stop:]]
    needed += max(around.shift_by_weather(station, known[start:stop], rest) / bar, 0)
    width = record.clock.slots_per_block
    first, last = known[start] * width, (known[stop - 1] + 1) * width
    jumps, sharp = [], []
    if start >= 3:
        jumps.append(typical(inside[:window]) - typical(series[max(start - window, 0) : start]))
        first, is_sharp = _sharp_edge(slots, first, shift, window * width)
        sharp.append(is_sharp)
    if len(series) - stop >= 3:
        jumps.append(typical(inside[-window:]) - typical(series[stop : stop + window]))
        last, is_sharp = _sharp_edge(-slots, last, shift, window * width)
        sharp.append(is_sharp)
    cut = bool(sharp) and all(sharp) and typical(slots[first:last]) > 0.8 * shift
    if shift < needed * (0.7 ** sum(sharp) if cut else 0.85 ** sum(sharp)):
        return
    steady = np.quantile(inside, 0.2) > 0.4 * shift and np.mean(jumps or [0]) > 0.6 * shift
    length = duration_in_words(len(inside) * record.clock.block_hours * HOUR)
    sound = blocks[rest][np.abs(blocks[rest]) < shift / 2]
    size = record.amount((shift - typical(sound)) * bar)
    evidence = f"{size} too {'high' if bar > 0 else 'low'} for {length}"
    if cut or steady or shift > 2 * needed:
        record.flag((station, slice(first, last)), "offset", evidence)
    else:
        record.suspect(station, "offset", f"seems {evidence}, which may be weather or the season")


def _edges(series: np.ndarray, start: int, stop: int, reach: int) -> tuple[int, int]:
    """Each edge moved to where the series crosses half of the shift."""
    shift = abs(typical(series[start:stop]))
    gathered = np.r_[0, np.cumsum(np.clip(series - shift / 2, -shift, shift))]
    middle, first = (start + stop) // 2, max(start - reach, 0)
    return (
        first + int(gathered[first : middle + 1].argmin()),
        middle + int(gathered[middle : stop + reach + 1].argmax()),
    )


def _sharp_edge(slots: np.ndarray, near: int, shift: float, window: int) -> tuple[int, bool]:
    """The slot nearby at which the series rises by about the shift in one step, if there is one."""
    first = max(near - window, 0)
    known = first + np.flatnonzero(np.isfinite(slots[first : near + window]))
    series = slots[known]
    step = series - shifted(series, 1)
    after, before = (
        median(np.stack([shifted(series, k) for k in lags], -1))
        for lags in ((0, -1, -2), (1, 2, 3))
    )
    gaps = np.diff(known, prepend=-window)
    rise = np.where(gaps <= 2 * typical(gaps), np.minimum(step, after - before), 0)
    bar = max(0.7 * shift, _SHARP_SIGMAS * 1.25 * float(mean(np.minimum(np.abs(step), shift / 2))))
    found = known[(rise > bar) & (rise < 2 * shift) & (np.abs(known - near) <= 0.6 * window)]
    return (int(found[np.abs(found - near).argmin()]), True) if len(found) else (near, False)
