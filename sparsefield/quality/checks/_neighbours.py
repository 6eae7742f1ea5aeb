"""What each station should read, from its neighbours, of which a few may be faulty."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from sparsefield._utils.memory import chunks
from sparsefield._utils.robust import (
    MAD_TO_STD,
    mean,
    median,
    running_median,
    spread,
    typical,
)
from sparsefield.quality.checks._series import quick_part
from sparsefield.quality.checks._state import CheckState

_CANDIDATES = 40
_NEAREST = 15
_HEIGHT_WEIGHT = 0.1  # 10 m of height part two stations as much as 1 km of distance
_SAMPLE = 1500  # blocks that suffice to tell how alike two stations are
_ALIKE = 12
_RIDGE = 0.1
_DAYS_OF_HABIT = 21


@dataclass(frozen=True)
class Surroundings:
    """Each station beside the median of its nearest neighbours. Series are (station, block).

    Attributes
    ----------
    candidates : (station, k) indices of other stations, nearest first
    level : a station's usual departure from the whole network
    reference : what it would read if it followed its neighbours at its usual level
    standing : how far that level is above theirs, after allowing for height
    standing_spread : how much `standing` differs from place to place
    apart : whether it lies far above or below them
    contrast : for each block, how strongly the stations' usual levels show; 1 as a rule
    noise : the usual size of a station's departure from `reference`
    """

    candidates: np.ndarray
    level: np.ndarray
    reference: np.ndarray
    standing: np.ndarray
    standing_spread: float
    apart: np.ndarray
    contrast: np.ndarray
    noise: float

    @classmethod
    def of(cls, state: CheckState) -> "Surroundings":
        values = state.blocks()
        level = median(values - median(values.T))
        network = median((values - level[:, None]).T, least=3)
        level = median(values - network)
        departures = values - network - level[:, None]
        candidates = _candidates(state, departures)
        nearest = candidates[:, :_NEAREST]
        local = median_of(departures, nearest, least=min(3, nearest.shape[1]))
        reference = network + np.nan_to_num(local) + np.nan_to_num(level)[:, None]
        heights = state.elevation[:, None] - state.elevation[nearest]
        standing = _standing(level[:, None] - level[nearest], heights)
        odd = np.abs(level) > typical(np.abs(level))
        return cls(
            candidates,
            level,
            reference,
            standing,
            max(float(np.nan_to_num(spread(standing))), state.tolerance / 2),
            np.abs(median(heights)) > 200,
            1 + np.nan_to_num(median((departures[odd] / level[odd, None]).T)),
            max(typical(np.sqrt(mean((values - reference) ** 2))), state.tolerance / 4),
        )

    def shift_by_weather(self, station: int, during: np.ndarray, rest: np.ndarray) -> float:
        """What to expect between two sets of blocks: under clouds a hot spot is less hot."""
        change = typical(self.contrast[during]) - typical(self.contrast[rest])
        return float(np.nan_to_num(change * self.standing[station])) if len(rest) else 0.0


def neighbours_of(readings: xr.DataArray, station: int) -> np.ndarray:
    """The other stations that have readings, nearest or most alike first."""
    usable = np.isfinite(readings.values)
    others = np.flatnonzero(usable.any(axis=0) & (np.arange(usable.shape[1]) != station))
    if len(others) < 3:
        return others
    return Surroundings.of(CheckState(readings, usable, pd.Timedelta(days=1), None)).candidates[
        station
    ]


def median_of(series: np.ndarray, others: np.ndarray, least: int = 1) -> np.ndarray:
    """For each station, the median at each time of the series that `others` lists for it."""
    result = np.empty_like(series)
    for rows in chunks(len(series), others.shape[1] * series.shape[1]):
        result[rows] = median(series[others[rows]].swapaxes(1, 2), least)
    return result


def most_alike(quick: np.ndarray, candidates: np.ndarray, count: int) -> np.ndarray:
    """Of each station's candidates, those whose ups and downs are closest to its own."""
    quick = quick[:, sample_of(quick.shape[1])]
    distance = np.empty(candidates.shape)
    for rows in chunks(len(quick), candidates.shape[1] * quick.shape[1]):
        gaps = np.abs(quick[candidates[rows]] - quick[rows, None])
        shared = np.isfinite(gaps).sum(axis=2)
        own = np.isfinite(quick[rows]).sum(axis=1, keepdims=True)
        # A neighbour that is often silent is of less use, and may have been seen in calm days only.
        distance[rows] = mean(gaps) * ((own + 1) / (shared + 1))
    return np.take_along_axis(candidates, np.argsort(distance)[:, :count], 1)


def sample_of(n_blocks: int) -> np.ndarray:
    """Columns from all over the record, at no fixed time of day."""
    return np.sort(np.random.default_rng(0).permutation(n_blocks)[:_SAMPLE])


def _candidates(state: CheckState, departures: np.ndarray) -> np.ndarray:
    """The nearest stations with a fair record, or the most alike where a position is unknown."""
    counts = np.isfinite(departures).sum(axis=1)
    useful = counts >= min(0.3 * typical(counts[counts > 0]), np.sort(counts)[-3])
    size = min(_CANDIDATES, useful.sum() - 1)
    placed = np.isfinite(state.points).all(axis=1)
    pool = np.flatnonzero(useful & placed)
    if len(pool) < 0.8 * useful.sum():
        placed[:] = False
    if placed.any():
        size = min(size, len(pool) - 1)
        height = np.where(np.isnan(state.elevation), typical(state.elevation), state.elevation)
        points = np.column_stack([state.points, _HEIGHT_WEIGHT * height])
    found = np.empty((len(counts), size + 1), dtype=int)
    if placed.any():
        found[placed] = pool[KDTree(points[pool]).query(points[placed], size + 1)[1]]
    if not placed.all():
        found[~placed] = _closest_series(departures, ~placed, np.flatnonzero(useful), size + 1)
    itself = found == np.arange(len(found))[:, None]
    return np.take_along_axis(found, np.argsort(itself, kind="stable")[:, :size], 1)


def _closest_series(
    departures: np.ndarray, wanted: np.ndarray, pool: np.ndarray, count: int
) -> np.ndarray:
    sample = departures[:, sample_of(departures.shape[1])]
    known, sample = np.isfinite(sample).astype(np.float32), np.nan_to_num(sample)
    rows, result = np.flatnonzero(wanted), []
    for part in chunks(len(rows), len(pool)):
        own, seen = sample[rows[part]], known[rows[part]]
        squares = own**2 @ known[pool].T + seen @ sample[pool].T ** 2 - 2 * own @ sample[pool].T
        shared = seen @ known[pool].T
        distance = np.where(shared > 0, squares / (shared + 1) ** 2, np.inf)
        result.append(pool[np.argsort(distance)[:, :count]])
    return np.concatenate(result)


def _standing(differences: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """The lapse rate is the network's own, so it holds for any quantity in any units."""
    steep = np.abs(heights) > max(typical(np.abs(heights)), 20.0)
    lapse = typical(differences[steep] / heights[steep])
    return median(differences - lapse * np.nan_to_num(heights))


@dataclass(frozen=True)
class Expectation:
    """`expected` is (station, slot), at each station's usual level."""

    expected: np.ndarray
    alike: np.ndarray

    @classmethod
    def of(cls, state: CheckState, around: Surroundings) -> "Expectation":
        """The median of the alike, then a regression on them, then the habit of the hour.

        All are learned from quick changes alone, so that they cannot explain a slow fault away.
        """
        clock, level = state.clock, np.nan_to_num(around.level)[:, None]
        values = state.values - level
        network = median(values.T, least=3)
        departures = values - network
        quick = quick_part(clock.to_blocks(departures), state.window)
        alike = most_alike(quick, around.candidates, _ALIKE)
        # Places differ more in calm, clear weather, and some stations go with that.
        contrast = spread((departures + level).T)
        contrast = np.nan_to_num(contrast - typical(contrast))
        expected = np.empty_like(values)
        for rows in chunks(len(values), 4 * alike.shape[1] * values.shape[1]):
            expected[rows] = _regress(
                state, departures[rows], departures[alike[rows]], around, contrast
            )
        expected += network + level
        residual = clock.to_blocks(state.values - expected)
        if clock.blocks_per_day > 1:
            habit = _habit(state, residual)
            expected += clock.from_blocks(habit)
            residual = residual - habit
        return cls(expected + np.nan_to_num(median(residual))[:, None], alike)

    @staticmethod
    def usual_error(state: CheckState, errors: np.ndarray) -> np.ndarray:
        """The standard deviation of each station's errors, had they no outliers."""
        size = np.abs(errors)
        cap = 8 * np.maximum(median(size), state.tolerance / 8)
        own = 1.25 * mean(np.minimum(size, cap[:, None]))
        least = np.maximum(state.resolution / 2, max(0.7 * typical(own), state.tolerance / 8))
        return np.fmax(np.where(np.isnan(own), typical(own), own), least).astype(np.float32)

    def scale(self, state: CheckState, errors: np.ndarray) -> np.ndarray:
        """The same for each slot: more while the neighbours too are hard to predict."""
        own = self.usual_error(state, errors)[:, None]
        unrest = MAD_TO_STD * median_of(np.abs(errors) / own, self.alike)
        return own * np.sqrt(0.5 + 0.5 * np.fmax(unrest, 0.7) ** 2)


def _regress(
    state: CheckState,
    own: np.ndarray,
    others: np.ndarray,
    around: Surroundings,
    contrast: np.ndarray,
) -> np.ndarray:
    """`own` is (station, slot), and `others` is (station, neighbour, slot)."""
    centre = np.nan_to_num(median(others.swapaxes(1, 2), least=2))
    gaps = others - centre[:, None]
    # No single neighbour may pull far, since it may be the faulty one.
    reach = 3 * np.nan_to_num(median(np.abs(gaps).swapaxes(1, 2)))[:, None]
    if others.shape[1] < 4:
        return centre
    features = np.concatenate(
        [
            np.clip(np.nan_to_num(gaps), -reach, reach),
            centre[:, None],
            np.broadcast_to(contrast, centre.shape)[:, None],
        ],
        1,
    )
    step = state.clock.slots_per_block
    target = quick_part(state.clock.to_blocks(own - centre), state.window)
    known = np.isfinite(target)
    limit = 5 * np.nan_to_num(median(np.abs(target)))[:, None]
    target = np.clip(np.nan_to_num(target), -limit, limit)
    design = quick_part(features[..., step // 2 :: step], state.window) * known[:, None]
    gram = (design @ design.swapaxes(1, 2)).astype(float)
    size = features.shape[1]
    shrink = _RIDGE + 20 / (1 + known.sum(axis=1))
    ridge = shrink * np.trace(gram, axis1=1, axis2=2) / size + 1e-6 * around.noise**2
    weights = np.linalg.solve(
        gram + ridge[:, None, None] * np.eye(size), design @ target[..., None]
    )
    return centre + (weights.swapaxes(1, 2).astype(np.float32) @ features)[:, 0]


def _habit(state: CheckState, residual: np.ndarray) -> np.ndarray:
    """What a station usually adds at each time of day, in the weeks around."""
    quick = state.clock.by_hour(quick_part(residual, state.clock.blocks_per_day))
    if quick.shape[-1] <= _DAYS_OF_HABIT:
        habit = np.broadcast_to(median(quick, least=5)[..., None], quick.shape)
    else:
        habit = running_median(quick, _DAYS_OF_HABIT, least=5)
    return np.nan_to_num(habit).swapaxes(1, 2).reshape(residual.shape)
