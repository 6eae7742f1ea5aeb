"""What each station should read, from the neighbours that behave most like it."""

from dataclasses import dataclass

import numpy as np

from sparsefield._utils.memory import chunks
from sparsefield._utils.robust import MAD_TO_STD, mean, median, running_median, spread, typical
from sparsefield.quality._neighbours import Surroundings, median_of, most_alike, quick_part
from sparsefield.quality._record import Record

_ALIKE = 12
_RIDGE = 0.1
_DAYS_OF_HABIT = 21


@dataclass(frozen=True)
class Expectation:
    """`expected` is (station, slot), at each station's usual level."""

    expected: np.ndarray
    alike: np.ndarray

    @classmethod
    def of(cls, record: Record, around: Surroundings) -> "Expectation":
        """The median of the alike, then a regression on them, then the habit of the hour.

        All are learned from quick changes alone, so that they cannot explain a slow fault away.
        """
        clock, level = record.clock, np.nan_to_num(around.level)[:, None]
        values = record.values - level
        network = median(values.T, least=3)
        departures = values - network
        quick = quick_part(clock.to_blocks(departures), record.window)
        alike = most_alike(quick, around.candidates, _ALIKE)
        # Places differ more in calm, clear weather, and some stations go with that.
        contrast = spread((departures + level).T)
        contrast = np.nan_to_num(contrast - typical(contrast))
        expected = np.empty_like(values)
        for rows in chunks(len(values), 4 * alike.shape[1] * values.shape[1]):
            expected[rows] = _regress(
                record, departures[rows], departures[alike[rows]], around, contrast
            )
        expected += network + level
        residual = clock.to_blocks(record.values - expected)
        if clock.blocks_per_day > 1:
            habit = _habit(record, residual)
            expected += clock.from_blocks(habit)
            residual = residual - habit
        return cls(expected + np.nan_to_num(median(residual))[:, None], alike)

    @staticmethod
    def usual_error(record: Record, errors: np.ndarray) -> np.ndarray:
        """The standard deviation of each station's errors, had they no outliers."""
        size = np.abs(errors)
        cap = 8 * np.maximum(median(size), record.tolerance / 8)
        own = 1.25 * mean(np.minimum(size, cap[:, None]))
        least = np.maximum(record.resolution / 2, max(0.7 * typical(own), record.tolerance / 8))
        return np.fmax(np.where(np.isnan(own), typical(own), own), least).astype(np.float32)

    def scale(self, record: Record, errors: np.ndarray) -> np.ndarray:
        """The same for each slot: more while the neighbours too are hard to predict."""
        own = self.usual_error(record, errors)[:, None]
        unrest = MAD_TO_STD * median_of(np.abs(errors) / own, self.alike)
        return own * np.sqrt(0.5 + 0.5 * np.fmax(unrest, 0.7) ** 2)


def _regress(
    record: Record, own: np.ndarray, others: np.ndarray, around: Surroundings, contrast: np.ndarray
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
    step = record.clock.slots_per_block
    target = quick_part(record.clock.to_blocks(own - centre), record.window)
    known = np.isfinite(target)
    limit = 5 * np.nan_to_num(median(np.abs(target)))[:, None]
    target = np.clip(np.nan_to_num(target), -limit, limit)
    design = quick_part(features[..., step // 2 :: step], record.window) * known[:, None]
    gram = (design @ design.swapaxes(1, 2)).astype(float)
    size = features.shape[1]
    shrink = _RIDGE + 20 / (1 + known.sum(axis=1))
    ridge = shrink * np.trace(gram, axis1=1, axis2=2) / size + 1e-6 * around.noise**2
    weights = np.linalg.solve(
        gram + ridge[:, None, None] * np.eye(size), design @ target[..., None]
    )
    return centre + (weights.swapaxes(1, 2).astype(np.float32) @ features)[:, 0]


def _habit(record: Record, residual: np.ndarray) -> np.ndarray:
    """What a station usually adds at each time of day, in the weeks around."""
    quick = record.clock.by_hour(quick_part(residual, record.clock.blocks_per_day))
    if quick.shape[-1] <= _DAYS_OF_HABIT:
        habit = np.broadcast_to(median(quick, least=5)[..., None], quick.shape)
    else:
        habit = running_median(quick, _DAYS_OF_HABIT, least=5)
    return np.nan_to_num(habit).swapaxes(1, 2).reshape(residual.shape)
