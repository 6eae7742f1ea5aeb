"""What the stations around each station read, in a way that a few faulty ones cannot move."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from .._utils import chunks, mean, median, typical
from ..domain import on_sphere

LEAST_STATIONS = 4  # at once, so that each has three others, whose median survives one fault
LEAST_STEPS = 8  # in fewer, a station shows no usual level to be held to
_CANDIDATES = 40
NEAREST = 15  # near enough to share the weather, and too many for a few faults to matter
_HEIGHT_WEIGHT = 0.1  # 10 m of height part two stations as much as 1 km of distance
_SAMPLE = 1500  # blocks that suffice to tell how alike two stations are
_FAIR_RECORD = 0.3  # of the usual number of readings; a neighbour with fewer is mostly silent
_PLACED = 0.8  # of the stations need a position, or the nearest would often be unknown


@dataclass(frozen=True)
class Neighbourhood:
    """Each station beside the median of its nearest neighbours. Series are (station, block)."""

    candidates: np.ndarray  # (station, k) indices of other stations, nearest first
    network: np.ndarray  # the median of all stations
    level: np.ndarray  # a station's usual departure from that
    reference: np.ndarray  # what it would read if it followed its neighbours at its usual level
    noise: float  # the usual size of a station's departure from `reference`


def find_neighbourhood(
    blocks: np.ndarray, stations: xr.DataArray, tolerance: float
) -> Neighbourhood:
    level = median(blocks - median(blocks.T))
    network = median((blocks - level[:, None]).T, least=LEAST_STATIONS - 1)
    level = median(blocks - network)
    departures = blocks - network - level[:, None]
    candidates = _candidates(stations, departures)
    nearest = candidates[:, :NEAREST]
    local = median_of(departures, nearest, least=min(LEAST_STATIONS - 1, nearest.shape[1]))
    reference = network + np.nan_to_num(local) + np.nan_to_num(level)[:, None]
    noise = max(typical(np.sqrt(mean((blocks - reference) ** 2))), tolerance / 4)
    return Neighbourhood(candidates, network, level, reference, noise)


def median_of(series: np.ndarray, others: np.ndarray, least: int = 1) -> np.ndarray:
    """For each station, the median at each time of the series that `others` lists for it."""
    result = np.empty_like(series)
    for rows in chunks(len(series), others.shape[1] * series.shape[1]):
        result[rows] = median(series[others[rows]].swapaxes(1, 2), least)
    return result


def sample_of(n_blocks: int) -> np.ndarray:
    """Columns from all over the record, at no fixed time of day."""
    return np.sort(np.random.default_rng(0).permutation(n_blocks)[:_SAMPLE])


def _candidates(stations: xr.DataArray, departures: np.ndarray) -> np.ndarray:
    """The nearest stations with a fair record, or the most alike where a position is unknown."""
    counts = np.isfinite(departures).sum(axis=1)
    useful = counts >= min(_FAIR_RECORD * typical(counts[counts > 0]), np.sort(counts)[-3])
    size = min(_CANDIDATES, useful.sum() - 1)
    points, elevation = _points(stations), coordinate_of(stations, "elevation")
    placed = np.isfinite(points).all(axis=1)
    pool = np.flatnonzero(useful & placed)
    if len(pool) < _PLACED * useful.sum():
        placed[:] = False
    if placed.any():
        size = min(size, len(pool) - 1)
        height = np.where(np.isnan(elevation), typical(elevation), elevation)
        points = np.column_stack([points, _HEIGHT_WEIGHT * height])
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


def coordinate_of(stations: xr.DataArray, name: str) -> np.ndarray:
    if name not in stations.coords:
        return np.full(stations.sizes["station"], np.nan)
    return stations[name].values.astype(float)


def _points(stations: xr.DataArray) -> np.ndarray:
    """Positions in km, NaN where unknown."""
    lon, lat = coordinate_of(stations, "lon"), coordinate_of(stations, "lat")
    points, known = np.full((len(lon), 3), np.nan), np.isfinite(lon + lat)
    if known.any():
        points[known] = on_sphere(lon[known], lat[known])
    return points
