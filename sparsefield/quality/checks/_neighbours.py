"""What each station should read, from its neighbours, of which a few may be faulty."""

from dataclasses import dataclass

import numpy as np

from ..._utils import MAD_TO_STD, MEAN_TO_STD, chunks, mean, median, running_median, spread, typical
from ..._utils.time import DAY
from ...domain import wrap_lon
from ...io import StationData
from ...reconstructors import (
    LEAST_STATIONS,
    NEAREST,
    Neighbourhood,
    coordinate_of,
    find_neighbourhood,
    median_of,
    sample_of,
)
from ._series import quick_part
from ._state import CheckState

_ALIKE = 12  # of the nearest, since distance alone does not tell who shares a station's weather
_RIDGE, _RIDGE_BLOCKS = 0.1, 20  # alike neighbours need shrinking, and in a short record more
_DAYS_OF_HABIT, _LEAST_DAYS = 21, 5  # a habit changes with the season, and one day makes none
_APART, _STEEP = 200, 20.0  # metres of height that give other weather, and that show a lapse rate
_ENCLOSING, _BESIDE = 3, 0.03  # stations within so many degrees of arc, or some 3 km
_PULL, _OUTLIER, _GROSS = 3, 5, 8  # median errors that cap a neighbour, a fit and a scale
_LEAST_ERROR = 0.7  # of the usual error, so that a quiet station or hour is not held to too little


@dataclass(frozen=True)
class Surroundings(Neighbourhood):
    """What the place of each station explains.

    Attributes
    ----------
    standing : how far that level is above theirs, after allowing for height
    standing_spread : how much `standing` differs from place to place
    apart : whether it lies far above or below them
    enclosed : whether several stand so near that no sea or summit can part it from them
    contrast : for each block, how strongly the stations' usual levels show; 1 as a rule
    """

    standing: np.ndarray
    standing_spread: float
    apart: np.ndarray
    enclosed: np.ndarray
    contrast: np.ndarray

    @classmethod
    def of(cls, state: CheckState) -> "Surroundings":
        blocks = state.blocks()
        near = find_neighbourhood(blocks, state.stations, state.tolerance)
        level, nearest = near.level, near.candidates[:, :NEAREST]
        heights = state.elevation[:, None] - state.elevation[nearest]
        standing = _standing(level[:, None] - level[nearest], heights)
        odd = np.abs(level) > typical(np.abs(level))
        departures = blocks[odd] - near.network - level[odd, None]
        return cls(
            **vars(near),
            standing=standing,
            standing_spread=max(float(np.nan_to_num(spread(standing))), state.tolerance / 2),
            apart=np.abs(median(heights)) > _APART,
            enclosed=_are_enclosed(state, nearest),
            contrast=1 + np.nan_to_num(median((departures / level[odd, None]).T)),
        )

    def shift_by_weather(self, station: int, during: np.ndarray, rest: np.ndarray) -> float:
        """What to expect between two sets of blocks: under clouds a hot spot is less hot."""
        change = typical(self.contrast[during]) - typical(self.contrast[rest])
        return float(np.nan_to_num(change * self.standing[station])) if len(rest) else 0.0


def neighbours_of(data: StationData, station: int) -> np.ndarray:
    """The other stations that have readings, nearest or most alike first."""
    usable = np.isfinite(data.array.values)
    others = np.flatnonzero(usable.any(axis=0) & (np.arange(usable.shape[1]) != station))
    if len(others) < LEAST_STATIONS - 1:
        return others
    return Surroundings.of(CheckState(data, usable, DAY, None)).candidates[station]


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


def _are_enclosed(state: CheckState, nearest: np.ndarray) -> np.ndarray:
    lon, lat = (coordinate_of(state.stations, axis) for axis in ("lon", "lat"))
    east = wrap_lon(lon[nearest] - lon[:, None]) * np.cos(np.radians(lat))[:, None]
    is_near = np.hypot(east, lat[nearest] - lat[:, None]) < _BESIDE
    is_near &= ~(np.abs(state.elevation[nearest] - state.elevation[:, None]) > _APART / 2)
    return is_near.sum(axis=1) >= _ENCLOSING


def _standing(differences: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """The lapse rate is the network's own, so it holds for any quantity in any units."""
    steep = np.abs(heights) > max(typical(np.abs(heights)), _STEEP)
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
            others = departures[alike[rows]]
            expected[rows] = _regress(state, departures[rows], others, contrast, around.noise)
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
        cap = _GROSS * np.maximum(median(size), state.tolerance / 8)
        own = MEAN_TO_STD * mean(np.minimum(size, cap[:, None]))
        floor = max(_LEAST_ERROR * typical(own), state.tolerance / 8)
        least = np.maximum(state.resolution / 2, floor)
        return np.fmax(np.where(np.isnan(own), typical(own), own), least).astype(np.float32)

    def scale(self, state: CheckState, errors: np.ndarray) -> np.ndarray:
        """The same for each slot: more while the neighbours too are hard to predict."""
        own = self.usual_error(state, errors)[:, None]
        unrest = MAD_TO_STD * median_of(np.abs(errors) / own, self.alike)
        return own * np.sqrt(0.5 + 0.5 * np.fmax(unrest, _LEAST_ERROR) ** 2)


def _regress(
    state: CheckState, own: np.ndarray, others: np.ndarray, contrast: np.ndarray, noise: float
) -> np.ndarray:
    """`own` is (station, slot), and `others` is (station, neighbour, slot)."""
    centre = np.nan_to_num(median(others.swapaxes(1, 2), least=2))
    if others.shape[1] < 4:
        return centre
    gaps = others - centre[:, None]
    # No single neighbour may pull far, since it may be the faulty one.
    reach = _PULL * np.nan_to_num(median(np.abs(gaps).swapaxes(1, 2)))[:, None]
    shared = np.stack([centre, np.broadcast_to(contrast, centre.shape)], 1)
    features = np.concatenate([np.clip(np.nan_to_num(gaps), -reach, reach), shared], 1)
    step = state.clock.slots_per_block
    target = quick_part(state.clock.to_blocks(own - centre), state.window)
    known = np.isfinite(target)
    limit = _OUTLIER * np.nan_to_num(median(np.abs(target)))[:, None]
    target = np.clip(np.nan_to_num(target), -limit, limit)
    design = quick_part(features[..., step // 2 :: step], state.window) * known[:, None]
    gram = (design @ design.swapaxes(1, 2)).astype(float)
    size = features.shape[1]
    shrink = _RIDGE + _RIDGE_BLOCKS / (1 + known.sum(axis=1))
    ridge = shrink * np.trace(gram, axis1=1, axis2=2) / size + 1e-6 * noise**2
    gram += ridge[:, None, None] * np.eye(size)
    weights = np.linalg.solve(gram, design @ target[..., None])
    return centre + (weights.swapaxes(1, 2).astype(np.float32) @ features)[:, 0]


def _habit(state: CheckState, residual: np.ndarray) -> np.ndarray:
    """What a station usually adds at each time of day, in the weeks around."""
    quick = state.clock.by_hour(quick_part(residual, state.clock.blocks_per_day))
    if quick.shape[-1] <= _DAYS_OF_HABIT:
        habit = np.broadcast_to(median(quick, least=_LEAST_DAYS)[..., None], quick.shape)
    else:
        habit = running_median(quick, _DAYS_OF_HABIT, least=_LEAST_DAYS)
    return np.nan_to_num(habit).swapaxes(1, 2).reshape(residual.shape)
