"""Loggers on the wrong clock."""

import numpy as np

from ..._utils import mean, running_sum, runs, typical
from ._neighbours import Surroundings
from ._series import changes, shifted, slope, stretches
from ._shelter import DAMPED
from ._state import CheckState

# What a shift may leave of the misfit. Shade and thick walls can pass for an hour, but not more.
# A shift of many hours must leave less, since it can also turn a hot spot's nights into days.
_LEFT_BY_ONE_HOUR, _LEFT_BY_HOURS, _LEFT_BY_MORE = 0.6, 0.5, 0.65
_ONE_HOUR, _MANY_HOURS = 1.5, (4.5, 20)  # the shifts to which the first two apply
_LEFT_AT_EDGES = 0.9  # to place the edges, it is enough that the shift fits better
_LEFT_OF_DETAIL = 0.85  # a place that is slow to warm shifts the daily cycle, but no detail
_COST, _MOST_EVIDENCE = 8.0, 4  # usual misfits for an edge, and from a block: no spike pays it
_LEAST_MISFIT = 0.8  # of the usual; a station that always fits better is on the right clock
_FOLLOWS = 0.7  # the correlation of shifted changes, so that a shift explains them


def flag_clocks(state: CheckState, around: Surroundings, factor: float) -> None:
    """Stretches whose changes match the neighbours' far better when they are moved in time."""
    clock = state.clock
    sizes = sorted({*range(1, max(clock.blocks_per_day // 2, 2) + 1), clock.blocks_per_day})
    lags = np.array([sign * size for size in sizes for sign in (1, -1)])
    hours = np.abs(lags) * clock.block_hours
    special = [hours < _ONE_HOUR, (hours > _MANY_HOURS[0]) & (hours < _MANY_HOURS[1])]
    left = np.select(special, [_LEFT_BY_ONE_HOUR, _LEFT_BY_HOURS], _LEFT_BY_MORE) ** factor
    # Changes over two hours are less noisy than over one, where the shift is large enough for them.
    spans = np.where((hours > _ONE_HOUR) & (clock.block_hours == 1), 2, 1)
    own = {span: changes(state.blocks(), span) for span in set(spans)}
    theirs = {span: changes(around.reference, span) for span in own}
    misfit = {span: np.abs(own[span] - theirs[span]) for span in own}
    usual = {span: max(typical(mean(misfit[span])), state.tolerance / 10) for span in own}

    def evidence(rows: np.ndarray | int, choice: int, left: float) -> np.ndarray:
        span = spans[choice]
        moved = np.abs(own[span][rows] - shifted(theirs[span][rows], lags[choice]))
        gain = (left * misfit[span][rows] - moved) / usual[span]
        return np.clip(gain, -_MOST_EVIDENCE, _MOST_EVIDENCE)

    width = 2 * state.window
    rows = np.flatnonzero(_peak(misfit[1], width) > _LEAST_MISFIT * width * usual[1])
    for _ in range(3):  # a clock may be wrong by one amount, and later by another
        peaks = np.array([_peak(evidence(rows, k, left[k]), 2 * width) for k in range(len(lags))])
        keep = peaks.max(axis=0) > _COST / 2
        rows, best = rows[keep], peaks.argmax(axis=0)[keep]
        if not len(rows):
            return
        gains = [evidence(row, k, _LEFT_AT_EDGES) for row, k in zip(rows, best, strict=True)]
        found = stretches(np.array(gains), _COST)
        for station, choice, mask in zip(rows, best, found, strict=True):
            gain, span, lag = evidence(station, choice, left[choice]), spans[choice], lags[choice]
            moved = shifted(theirs[span][station], lag)
            for run in runs(mask):
                long = np.isfinite(gain[run]).sum() >= state.window
                follows = _correlation(own[span][station, run], moved[run]) > _FOLLOWS
                # A wrong clock leaves the swings whole. An island's fit some shift by chance.
                follows &= slope(own[span][station, run], moved[run]) > DAMPED
                detail = np.abs(own[1][station] - shifted(theirs[1][station], lag))[run]
                follows &= np.nansum(_LEFT_OF_DETAIL * misfit[1][station, run] - detail) > 0
                if long and follows and np.nansum(gain[run]) > _COST:
                    size, way = state.duration(hours[choice]), "ahead" if lag > 0 else "behind"
                    blocks = _widened(run, np.isfinite(gain), abs(lag) + 2)
                    state.flag_blocks(station, blocks, "clock", f"its clock is {size} {way}")
            for series in own.values():
                series[station, mask] = np.nan
        rows = rows[found.any(axis=1)]


def _peak(evidence: np.ndarray, width: int) -> np.ndarray:
    return running_sum(evidence, width).max(axis=1)


def _widened(run: slice, known: np.ndarray, margin: int) -> slice:
    """To an end of the record that is near, where there is nothing to compare with."""
    start = run.start if known[: run.start].sum() > margin else 0
    return slice(start, run.stop if known[run.stop :].sum() > margin else None)


def _correlation(first: np.ndarray, second: np.ndarray) -> float:
    both = np.isfinite(first + second)
    first, second = first[both], second[both]
    return float(first @ second / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-30))
