"""A whole record's guess by autoregression: without its daily cycle, and tile by tile."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from sparsefield._utils.linalg import spatial_blocks
from sparsefield._utils.progress import progress_bar
from sparsefield.gaps._autoregression import Autoregression
from sparsefield.gaps._record import RegularRecord
from sparsefield.gaps._runs import Runs

_STRONG_SKEW = 1.0
_LEAST_ROWS = 24  # for an autoregression
_WHOLE_NETWORK = 128
_TILE_STATIONS = 40
_HALO_STATIONS = 64
HORIZON = 200  # steps into a blackout, beyond which only the usual day is known


def by_autoregression(record: RegularRecord, first_guess: np.ndarray) -> np.ndarray:
    values, points = record.values, record.points
    observed = ~np.isnan(values)
    result, reporting = np.full(values.shape, np.nan), observed.any(axis=1)
    stations = np.flatnonzero(observed.sum(axis=0) >= _LEAST_ROWS)
    if not len(stations):
        return result
    guess = np.where(np.isnan(record.expected), first_guess, (first_guess + record.expected) / 2)
    complete = np.where(observed, values, guess)
    warp = _Warp.of(values[observed])
    values, complete = warp.apply(values), warp.apply(complete)
    usual = _usual_day(complete, reporting, record.day_phase)
    scale = np.sqrt(np.mean((complete - usual)[reporting] ** 2)) or 1.0
    anomalies, complete = (values - usual) / scale, (complete - usual) / scale
    anomalies[np.minimum(*Runs.of(reporting[:, None]).distances())[:, 0] > HORIZON] = 0.0
    tiles, tree = [stations], KDTree(points[stations])
    if len(stations) > _WHOLE_NETWORK:
        tiles = spatial_blocks(points, stations, _TILE_STATIONS)
    for tile in progress_bar(tiles, "Filling gaps"):
        near = tile
        if len(tiles) > 1:
            halo = tree.query(points[tile].mean(axis=0), _HALO_STATIONS)[1]
            near = np.union1d(tile, stations[halo])
        filled = complete[:, near]
        for _ in range(2 if len(tiles) == 1 else 1):
            filled = Autoregression.fit(filled, observed[:, near]).fill(anomalies[:, near])
        result[:, tile] = filled[:, np.searchsorted(near, tile)]
    # An unstable fit must not run away in a long gap.
    reach = 1.2 * np.abs(complete).max()
    return warp.undo(usual + scale * result.clip(-reach, reach))


@dataclass(frozen=True)
class _Warp:
    """A square root for a strongly skewed quantity, whose swings grow with its level."""

    origin: float | None

    @classmethod
    def of(cls, values: np.ndarray) -> "_Warp":
        centred = values - values.mean()
        skewed = np.mean(centred**3) > _STRONG_SKEW * np.mean(centred**2) ** 1.5 + 1e-300
        return cls(float(values.min() - 0.1 * values.std()) if skewed else None)

    def apply(self, values: np.ndarray) -> np.ndarray:
        return values if self.origin is None else np.sqrt(np.maximum(values - self.origin, 0))

    def undo(self, values: np.ndarray) -> np.ndarray:
        return values if self.origin is None else self.origin + np.maximum(values, 0) ** 2


def _usual_day(complete: np.ndarray, rows: np.ndarray, phase: np.ndarray | None) -> np.ndarray:
    """Each station's mean and, where the record shows one, its daily cycle."""
    design = np.ones((len(complete), 1))
    if phase is not None:
        hours, counts = np.unique((phase[rows] * 8).astype(int), return_counts=True)
        per_day = len(np.unique(phase.round(4)))
        if len(hours) >= min(8, per_day) and counts.min() >= 2 * per_day / 8:
            angles = 2 * np.pi * phase[:, None] * np.arange(1, 1 + min(3, per_day // 3))
            design = np.hstack([design, np.sin(angles), np.cos(angles)])
    return design @ np.linalg.lstsq(design[rows], complete[rows])[0]
