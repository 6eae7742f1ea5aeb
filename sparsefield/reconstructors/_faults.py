"""Find readings that disagree with the rest of the network."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.utils.validation import check_is_fitted

from sparsefield._utils.checks import check_count, check_number
from sparsefield._utils.memory import chunks
from sparsefield._utils.progress import progress_bar
from sparsefield._utils.warn import warn
from sparsefield.exceptions import DataWarning
from sparsefield.reconstructors._labelled import Labelled, match_readings
from sparsefield.reconstructors._readings import Readings

_TOLERANCE = 0.5
_WINDOW = 97
_SPIKE_SIGMAS = 5.0
_OFFSET_SIGMAS = 2.5
_STUCK_STEPS = 6
_MIN_SENSORS = 4


@dataclass(frozen=True)
class Faults:
    """For each reading: its kind of fault or "", and what the trusted sensors expected."""

    kinds: np.ndarray
    expected: np.ndarray
    std: np.ndarray


def check_sensors(
    model: Any,
    readings: Any,
    S: Any = None,
    *,
    tolerance: float = _TOLERANCE,
    window: int = _WINDOW,
    units: str | None = None,
    drop_outside: bool = False,
) -> pd.DataFrame:
    """List the readings that disagree with the rest of the network.

    Each reading is compared with what the other sensors predict for it. The worst are set aside
    one by one, so that a faulty sensor does not implicate its neighbours. At most a third of
    the sensors can be found wrong at once, and a snapshot needs four readings.

    Parameters
    ----------
    model : fitted reconstructor
        `EmpiricalGaussian` knows each site's usual departures, and so judges best.
    readings : labelled readings as for `reconstruct`, or an array of shape (n, m) with `S`
        In order of time.
    S : integer array of shape (m,), optional
    tolerance : float, default 0.5
        Errors below this, in the model's units, are never flagged.
    window : int, default 97
        The snapshots over which a lasting offset is judged.
    units, drop_outside
        As for `reconstruct`.

    Returns
    -------
    DataFrame
        A row for each flagged reading: `time`, `station`, `node`, `kind` ("spike", "stuck" or
        "offset"), `reading`, `expected`, `residual` and `z`. Without labels, `time` is the
        row's number and `station` the column's.
    """
    check_is_fitted(model)
    check_number("tolerance", tolerance, 1e-9)
    check_count("window", window, 3)
    time, names = None, None
    if S is not None or isinstance(readings, np.ndarray):
        batch = model._read(readings, S)[0]
    else:
        labelled = match_readings(model, readings, units, drop_outside)
        batch, time, names = (
            labelled.readings(model, labelled.values),
            labelled.time,
            labelled.names,
        )
    faults = find_faults(model, batch, tolerance, window)
    rows, columns = flagged = np.nonzero(faults.kinds != "")
    residual = (batch.values - faults.expected)[flagged]
    return pd.DataFrame(
        {
            "time": rows if time is None else np.atleast_1d(time)[rows],
            "station": columns if names is None else names[columns],
            "node": batch.sensors[columns],
            "kind": faults.kinds[flagged],
            "reading": batch.values[flagged],
            "expected": faults.expected[flagged],
            "residual": residual,
            "z": residual / faults.std[flagged],
        }
    )


def faulty(model: Any, labelled: Labelled) -> np.ndarray:
    """A mask of the readings to leave out of a map, which are reported."""
    flagged = find_faults(model, labelled.readings(model, labelled.values)).kinds != ""
    if flagged.any():
        warn(
            f"{flagged.sum()} faulty reading(s) are left out, from the stations "
            f"{labelled.names[flagged.any(axis=0)][:10].tolist()}. check_sensors lists them.",
            DataWarning,
        )
    return flagged


def without_faults(model: Any, readings: xr.DataArray, drop_outside: bool) -> xr.DataArray:
    """(time, station) readings with NaN in place of the faulty ones."""
    labelled = match_readings(model, readings, None, drop_outside)
    flagged = np.zeros(readings.shape, dtype=bool)
    flagged[:, np.isin(readings[readings.dims[1]].astype(str), labelled.names)] = faulty(
        model, labelled
    )
    return readings.where(~flagged)


def find_faults(
    model: Any, batch: Readings, tolerance: float = _TOLERANCE, window: int = _WINDOW
) -> Faults:
    """Set suspects aside one by one, then judge every reading against the trusted ones."""
    values = batch.values
    # No real sensor is exact, however well the history lets the others predict it.
    batch = replace(batch, noise_variance=batch.noise_variance + (tolerance / 5) ** 2)
    counts = np.isfinite(values).sum(axis=1)
    stuck = _stuck(values, tolerance)
    suspect = stuck.copy()
    expected, variance, factor = _cross_predict(model, batch, suspect)
    for _ in progress_bar(range(counts.max() // 3), "Checking sensors"):
        z = (values - expected) / np.sqrt(variance)
        alarm = np.fmax(np.abs(z) / _SPIKE_SIGMAS, np.abs(_lasting(z, window)) / _OFFSET_SIGMAS)
        alarm[suspect | np.isnan(z)] = 0.0
        rows = np.flatnonzero((alarm.max(axis=1) > 0.8) & (suspect.sum(axis=1) < counts // 3))
        if not len(rows):
            break
        suspect[rows, alarm[rows].argmax(axis=1)] = True
        update = _cross_predict(model, batch.take(rows, slice(None)), suspect[rows])
        expected[rows], variance[rows], factor[rows] = update
    residual, std = values - expected, np.sqrt(variance * factor[:, None])
    shift = _lasting(residual, window)
    offset = (np.abs(_lasting(residual / std, window)) > _OFFSET_SIGMAS) & (
        np.abs(shift) > tolerance
    )
    offset &= residual * np.sign(shift) > 0.25 * np.abs(shift)
    spike = np.abs(residual) > np.maximum(_SPIKE_SIGMAS * std, tolerance)
    judged = counts[:, None] >= _MIN_SENSORS
    kinds = np.select([stuck, offset & judged, spike & judged], ["stuck", "offset", "spike"], "")
    return Faults(kinds, expected, std)


def _cross_predict(model: Any, batch: Readings, ignored: np.ndarray) -> tuple[np.ndarray, ...]:
    trusted = replace(batch, values=np.where(ignored, np.nan, batch.values))
    down = np.isnan(trusted.values)
    expected, variance = np.full((2, *down.shape), np.nan)
    factor = np.ones(len(down))
    rows, used = np.flatnonzero(~down.all(axis=1)), ~np.isnan(batch.values).all(axis=0)
    for part in chunks(len(rows), used.sum() * (1 + down[:, used].sum(axis=1).max()), 2**20):
        block = np.ix_(rows[part], used)
        result = model._cross_predict(trusted.take(rows[part], used))
        expected[block], variance[block], factor[rows[part]] = result
    return expected, variance, factor


def _lasting(values: np.ndarray, window: int) -> np.ndarray:
    """A centred running median, NaN where too few snapshots support it."""
    rolling = pd.DataFrame(values).rolling(window, min_periods=min(window, 5), center=True)
    return rolling.median().to_numpy()


def _stuck(values: np.ndarray, tolerance: float) -> np.ndarray:
    """Repeats of one value for six steps or more, while the network as a whole moved."""
    table = pd.DataFrame(values)
    network = table.diff().median(axis=1).fillna(0.0).cumsum()
    stuck = np.zeros(values.shape, dtype=bool)
    for column in table:
        series = table[column].dropna()
        repeats = series.diff() == 0
        runs = network[series.index].groupby((~repeats).cumsum())
        moved = runs.transform("max") - runs.transform("min") > 4 * tolerance
        stuck[series.index, column] = repeats & moved & (runs.transform("size") >= _STUCK_STEPS)
    return stuck
