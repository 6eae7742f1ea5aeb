"""Find readings that disagree with what a model makes of the other sensors."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._utils import option, progress_bar, running_median, typical
from .._utils.time import DAY, HOUR, Timeline, parse_steps, usual_step
from ._assembly import Climate
from ._matching import LabelledReadings
from ._neighbourhood import LEAST_STATIONS, LEAST_STEPS, find_neighbourhood
from ._readings import CrossPrediction, Readings
from ._value_checks import (
    CheckedSeries,
    block_of,
    centred,
    find_impossible,
    flag_stuck,
    physical_limits,
    possible_range,
    quantity_of,
)

TOLERANCE = 0.5
WINDOW = 97
_SPIKE_SIGMAS = 5.0  # which a normal error passes less than once in a million readings
_OFFSET_SIGMAS = 2.5  # fewer, since a running median has lost the noise
_PART_OF_OFFSET = 0.25  # a reading that shows less of the shift lies outside it
_SUSPECT = 0.8  # of either bar; such a reading may be kept, but does not judge the others
_LEAST_WINDOW, _SUPPORT = 3, 5  # steps, and readings in them, for a median that ignores spikes
_AIR_SIGMAS = 3.0  # a history that comes this near to the limits of air is of something else
_LARGE_NETWORK = 100
_ROUNDS = 6


@dataclass(frozen=True)
class Faults:
    """The flagged readings: where they are, why, and what the trusted sensors expected of them."""

    flagged: np.ndarray  # a mask (time, station), to whose True cells the other arrays belong
    kinds: np.ndarray
    evidence: np.ndarray
    expected: np.ndarray
    std: np.ndarray


def find_faults(
    cross_predict: Callable[[Readings], CrossPrediction],
    climate: Climate,
    readings: LabelledReadings,
    tolerance: float = TOLERANCE,
    window: Any = WINDOW,
) -> Faults:
    """Impossible and stuck values go first, and the rest are judged against the trusted sensors."""
    given, units = np.asarray(readings.values, dtype=float), readings.units
    limits = possible_range(given, units if _may_be_air(climate, units) else None)
    impossible, why = find_impossible(given, *limits)
    values = np.where(impossible, np.nan, given)
    step = usual_step(readings.timeline, values) or DAY
    window = max(round(window_steps(window, step)), _LEAST_WINDOW)
    hours = local_hours(readings.timeline, len(values))
    order = np.argsort(hours, kind="stable")
    state = _without_stuck(readings, values[order], hours[order], step / HOUR, tolerance)
    column = np.argsort(order)
    stuck = state.finding.T[column] >= 0
    offsets = readings.offsets_of(values, readings.timeline)
    batch = readings.network.with_values(values - offsets)
    others = _from_trusted(batch, cross_predict, stuck, tolerance, window)
    residual, std = batch.values - others.expected, others.std
    shift = _lasting(residual, window)
    offset = np.abs(_lasting(residual / std, window)) > _OFFSET_SIGMAS
    offset &= np.abs(shift) > tolerance
    offset &= residual * np.sign(shift) > _PART_OF_OFFSET * np.abs(shift)
    spike = np.abs(residual) > np.maximum(_SPIKE_SIGMAS * std, tolerance)
    judged = np.isfinite(values).sum(axis=1, keepdims=True) >= LEAST_STATIONS
    for side in (offset & judged & (shift > 0), offset & judged & (shift < 0)):
        for station in np.flatnonzero(side.any(axis=0)):
            size = typical(shift[side[:, station], station])
            state.flag((station, side[order, station]), "offset", state.error(size))
    state.flag((spike & judged)[order].T, "spike", "far from what the other sensors predict")
    flagged = impossible | (state.finding.T[column] >= 0)
    rows, stations = np.nonzero(flagged)
    kinds, evidence = state.found(column[rows], stations, impossible[flagged], why)
    return Faults(flagged, kinds, evidence, (others.expected + offsets)[flagged], std[flagged])


def window_steps(window: Any, step: pd.Timedelta) -> float:
    """The `window` of either checker: a duration, or a number of steps."""
    if not (steps := parse_steps("window", window, step)):
        raise ValueError(f"{option('window')} must be longer than zero, got {window!r}.")
    return steps


def local_hours(timeline: Timeline | None, n_rows: int) -> np.ndarray:
    """Each row's time since the first on the local clock, which stamps without a zone show too."""
    if timeline is None or not timeline.is_dated or timeline.stamps.hasnans:
        return 24.0 * np.arange(n_rows)
    local = timeline.local
    return np.asarray(pd.to_timedelta(local - local.min()) / HOUR)


def _may_be_air(climate: Climate, units: str | None) -> bool:
    """Not so the temperature of a hot surface, or a difference in kelvin."""
    (low, high), reach = physical_limits(units), _AIR_SIGMAS * climate.std
    is_within = typical(climate.mean - reach) > low and typical(climate.mean + reach) < high
    return is_within or quantity_of(units) != "temperature"


def _without_stuck(
    given: LabelledReadings, values: np.ndarray, hours: np.ndarray, step: float, tolerance: float
) -> CheckedSeries:
    """The rows are in order of time, and `step` is in hours."""
    values, origin = centred(values)
    values, slots = values.astype(np.float32), np.rint(hours / step).astype(int)
    blocks = pd.DataFrame(values).groupby(block_of(slots, step)).median().to_numpy().T
    is_dated = given.timeline is not None and given.timeline.is_dated
    state = CheckedSeries(values.T, blocks, origin, given.units, slots, step, is_dated)
    around = None
    if np.isfinite(blocks).sum(axis=0).max() >= LEAST_STATIONS and len(slots) >= LEAST_STEPS:
        around = find_neighbourhood(blocks, given.stations, state.tolerance)
    state.tolerance = max(state.tolerance, tolerance)
    flag_stuck(state, around)
    return state


def _from_trusted(
    batch: Readings,
    cross_predict: Callable[[Readings], CrossPrediction],
    stuck: np.ndarray,
    tolerance: float,
    window: int,
) -> CrossPrediction:
    """What the others predict of each reading, after suspects are set aside one by one."""
    values = batch.values
    # No real sensor is exact, however well the history lets the others predict it.
    batch = replace(batch, noise_variance=batch.noise_variance + (tolerance / 5) ** 2)
    counts = np.isfinite(values).sum(axis=1)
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
        rows = np.flatnonzero((alarm.max(axis=1) > _SUSPECT) & (suspect.sum(axis=1) < counts // 3))
        if not len(rows):
            break
        worst = rows[:, None], np.argsort(-alarm[rows], axis=1, kind="stable")[:, :per_round]
        suspect[worst] |= alarm[worst] > _SUSPECT
        others.put(rows, from_trusted(rows))
    return others


def _lasting(values: np.ndarray, window: int) -> np.ndarray:
    return running_median(values.T, window, min(window, _SUPPORT)).T
