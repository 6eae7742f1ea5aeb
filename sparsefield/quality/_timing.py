"""Loggers on the wrong clock."""

import numpy as np

from sparsefield.quality._clock import duration_in_words
from sparsefield.quality._neighbours import Surroundings
from sparsefield.quality._record import Record
from sparsefield.quality._series import mean, running_sum, runs, shifted, stretches, typical

# What a shift must leave of the misfit. Shade and thick walls can pass for an hour, but not more.
_LEFT_BY_ONE_HOUR, _LEFT_BY_MORE = 0.6, 0.7


def flag_clocks(record: Record, around: Surroundings, factor: float) -> None:
    """Stretches whose changes match the neighbours' far better when they are moved in time."""
    clock, values = record.clock, record.blocks()
    own, theirs = values - shifted(values, 1), around.reference - shifted(around.reference, 1)
    misfit = np.abs(own - theirs)
    usual = max(typical(mean(misfit)), record.tolerance / 10)
    half_day = clock.blocks_per_day // 2
    sizes = {*range(1, max(half_day, 2) + 1), clock.blocks_per_day}
    lags = np.array([sign * size for size in sorted(sizes) for sign in (1, -1)])
    left = np.where(np.abs(lags) * clock.block_hours < 1.5, _LEFT_BY_ONE_HOUR, _LEFT_BY_MORE)
    left = left**factor

    def evidence(rows: np.ndarray, choice: int) -> np.ndarray:
        moved = np.abs(own[rows] - shifted(theirs[rows], lags[choice]))
        return np.clip((left[choice] * misfit[rows] - moved) / usual, -4, 4)

    width = 2 * record.window
    rows = np.flatnonzero(running_sum(misfit, width).max(axis=1) > 0.5 * width * usual)
    for _ in range(3):  # a clock may be wrong by one amount, and later by another
        peaks = [running_sum(evidence(rows, k), 2 * width).max(axis=1) for k in range(len(lags))]
        best, keep = np.argmax(peaks, axis=0), np.max(peaks, axis=0) > 0.15 * record.window
        rows, best = rows[keep], best[keep]
        if not len(rows):
            return
        gains = np.array([evidence(row, k) for row, k in zip(rows, best, strict=True)])
        # Within a stretch, it is enough that the shift fits better.
        found = stretches(gains + 0.2 * np.minimum(misfit[rows] / usual, 4), 8.0)
        for station, choice, gain, mask in zip(rows, best, gains, found, strict=True):
            for run in runs(mask):
                count = np.isfinite(gain[run]).sum()
                follows = _correlation(
                    own[station, run], shifted(theirs[station], lags[choice])[run]
                )
                if count >= record.window and np.nansum(gain[run]) > 8 and follows > 0.7:
                    size = duration_in_words(abs(lags[choice]) * clock.block_hours)
                    way = "ahead" if lags[choice] > 0 else "behind"
                    blocks = slice(max(run.start - 1, 0), run.stop)
                    record.flag_blocks(station, blocks, "clock", f"its clock is {size} {way}")
            own[station, mask] = np.nan


def _correlation(first: np.ndarray, second: np.ndarray) -> float:
    both = np.isfinite(first + second)
    first, second = first[both], second[both]
    return float(first @ second / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-30))
