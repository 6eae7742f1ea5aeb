"""What the stations around each station read, in a way that a few faulty ones cannot move."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from sparsefield._utils.memory import chunks
from sparsefield._utils.robust import mean, median, running_mean, spread, typical
from sparsefield.quality._record import Record

_CANDIDATES = 40
_NEAREST = 15
_HEIGHT_WEIGHT = 0.1  # 10 m of height part two stations as much as 1 km of distance
_SAMPLE = 1500  # blocks that suffice to tell how alike two stations are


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
    def of(cls, record: Record) -> "Surroundings":
        values = record.blocks()
        level = median(values - median(values.T))
        network = median((values - level[:, None]).T, least=3)
        level = median(values - network)
        departures = values - network - level[:, None]
        candidates = _candidates(record, departures)
        nearest = candidates[:, :_NEAREST]
        local = median_of(departures, nearest, least=min(3, nearest.shape[1]))
        reference = network + np.nan_to_num(local) + np.nan_to_num(level)[:, None]
        heights = record.elevation[:, None] - record.elevation[nearest]
        standing = _standing(level[:, None] - level[nearest], heights)
        odd = np.abs(level) > typical(np.abs(level))
        return cls(
            candidates,
            level,
            reference,
            standing,
            max(float(np.nan_to_num(spread(standing))), record.tolerance / 2),
            np.abs(median(heights)) > 200,
            1 + np.nan_to_num(median((departures[odd] / level[odd, None]).T)),
            max(typical(np.sqrt(mean((values - reference) ** 2))), record.tolerance / 4),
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
    return Surroundings.of(Record(readings, usable, pd.Timedelta(days=1), None)).candidates[station]


def median_of(series: np.ndarray, others: np.ndarray, least: int = 1) -> np.ndarray:
    """For each station, the median at each time of the series that `others` lists for it."""
    result = np.empty_like(series)
    for rows in chunks(len(series), others.shape[1] * series.shape[1]):
        result[rows] = median(series[others[rows]].swapaxes(1, 2), least)
    return result


def quick_part(series: np.ndarray, window: int) -> np.ndarray:
    """What is left after a running mean, which an offset or a drift hardly changes."""
    return series - running_mean(series, window)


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


def _candidates(record: Record, departures: np.ndarray) -> np.ndarray:
    """The nearest stations with a fair record, or the most alike where a position is unknown."""
    counts = np.isfinite(departures).sum(axis=1)
    useful = counts >= min(0.3 * typical(counts[counts > 0]), np.sort(counts)[-3])
    size = min(_CANDIDATES, useful.sum() - 1)
    placed = np.isfinite(record.points).all(axis=1)
    pool = np.flatnonzero(useful & placed)
    if len(pool) < 0.8 * useful.sum():
        placed[:] = False
    if placed.any():
        size = min(size, len(pool) - 1)
        height = np.where(np.isnan(record.elevation), typical(record.elevation), record.elevation)
        points = np.column_stack([record.points, _HEIGHT_WEIGHT * height])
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
