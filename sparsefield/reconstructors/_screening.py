"""Find readings that disagree with what a model makes of the other sensors."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sparsefield._utils.progress import progress_bar
from sparsefield.reconstructors._readings import CrossPrediction, Readings

TOLERANCE = 0.5
WINDOW = 97
_SPIKE_SIGMAS = 5.0
_OFFSET_SIGMAS = 2.5
_STUCK_STEPS = 6
_MIN_SENSORS = 4
_LARGE_NETWORK = 100
_ROUNDS = 6


@dataclass(frozen=True)
class Faults:
    """For each reading: its kind of fault or "", and what the trusted sensors expected."""

    kinds: np.ndarray
    expected: np.ndarray
    std: np.ndarray


def find_faults(
    batch: Readings,
    cross_predict: Callable[[Readings], CrossPrediction],
    tolerance: float = TOLERANCE,
    window: int = WINDOW,
) -> Faults:
    """Set suspects aside one by one, then judge every reading against the trusted ones."""
    values = batch.values
    # No real sensor is exact, however well the history lets the others predict it.
    batch = replace(batch, noise_variance=batch.noise_variance + (tolerance / 5) ** 2)
    counts = np.isfinite(values).sum(axis=1)
    stuck = _stuck(values, tolerance)
    suspect = stuck.copy()

    def from_trusted(rows: Any) -> CrossPrediction:
        return cross_predict(replace(batch, values=np.where(suspect[rows], np.nan, values[rows])))

    others = from_trusted(slice(None))
    # In a large network most suspects are far apart, and many can go in one round.
    per_round = 1 if counts.max() <= _LARGE_NETWORK else counts.max() // (3 * _ROUNDS)
    for _ in progress_bar(range(counts.max() // (3 * per_round)), "Checking sensors"):
        z = (values - others.expected) / np.sqrt(others.variance)
        alarm = np.fmax(np.abs(z) / _SPIKE_SIGMAS, np.abs(_lasting(z, window)) / _OFFSET_SIGMAS)
        alarm[suspect | np.isnan(z)] = 0.0
        rows = np.flatnonzero((alarm.max(axis=1) > 0.8) & (suspect.sum(axis=1) < counts // 3))
        if not len(rows):
            break
        worst = rows[:, None], np.argsort(-alarm[rows], axis=1, kind="stable")[:, :per_round]
        suspect[worst] |= alarm[worst] > 0.8
        others.put(rows, from_trusted(rows))
    expected, std = others.expected, others.std
    residual = values - expected
    shift = _lasting(residual, window)
    offset = (np.abs(_lasting(residual / std, window)) > _OFFSET_SIGMAS) & (
        np.abs(shift) > tolerance
    )
    offset &= residual * np.sign(shift) > 0.25 * np.abs(shift)
    spike = np.abs(residual) > np.maximum(_SPIKE_SIGMAS * std, tolerance)
    judged = counts[:, None] >= _MIN_SENSORS
    kinds = np.select([stuck, offset & judged, spike & judged], ["stuck", "offset", "spike"], "")
    return Faults(kinds, expected, std)


def _lasting(values: np.ndarray, window: int) -> np.ndarray:
    """A centred running median, NaN where too few snapshots support it."""
    least, window = min(window, 5), min(window, 2 * len(values) + 1)
    # All stations in one series, with gaps between them, spare a call for each.
    padded = np.pad(values.T, ((0, 0), (0, window // 2)), constant_values=np.nan)
    if least > window:
        return np.full(values.shape, np.nan)
    medians = pd.Series(padded.ravel()).rolling(window, min_periods=least, center=True).median()
    return medians.to_numpy().reshape(padded.shape)[:, : len(values)].T


def _stuck(values: np.ndarray, tolerance: float) -> np.ndarray:
    """Repeats of one value for six steps or more, while the network as a whole moved."""
    network = pd.DataFrame(values).diff().median(axis=1).fillna(0.0).cumsum().to_numpy()
    stuck = np.zeros(values.shape, dtype=bool)
    columns, rows = np.nonzero(~np.isnan(values.T))
    if not len(rows):
        return stuck
    repeats = np.r_[False, (np.diff(values[rows, columns]) == 0) & (np.diff(columns) == 0)]
    starts = np.flatnonzero(~repeats)
    sizes, levels = np.diff(starts, append=len(rows)), network[rows]
    moved = np.maximum.reduceat(levels, starts) - np.minimum.reduceat(levels, starts)
    lasting = (moved > 4 * tolerance) & (sizes >= _STUCK_STEPS)
    stuck[rows, columns] = repeats & np.repeat(lasting, sizes)
    return stuck
