"""Heat waves: the level that each day keeps up together with the days around it."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._utils import chunks
from ..reconstructors import BaseReconstructor
from ._days import Snapshots
from ._sources import Model

_DRAWS = 64


def in_spells(model: Model, series: Snapshots, length: int) -> Snapshots:
    """Values that are above a threshold just on the days of `length` or more in a row above it.

    A day that is missing ends a spell. Days that lie in no such row get no weight.
    """
    in_a_row = np.rint(series.times[length - 1 :] - series.times[: 1 - length]) == length - 1
    if not in_a_row.any():
        raise ValueError(
            f"The record has no {length} whole days in a row, so it tells of no spell."
        )
    values = series.readings.values
    possible = np.convolve(in_a_row, np.ones(length)) > 0
    if (weather := series.weather) is None:
        assert isinstance(model, BaseReconstructor)
        levels = _kept_up(_completed(model, series), in_a_row, length)
        levels = np.where(np.isnan(values) | ~possible[:, None], values, levels)
    else:
        from scipy.signal import lfilter  # slow to load, and seldom needed

        outlook, rng = weather.outlook, np.random.default_rng(0)
        lasting = (outlook.lasting + outlook.common)[:, None]
        passing, draws = outlook.std * np.sqrt(1 - lasting), np.zeros((2, *values.shape))
        for _ in range(_DRAWS // 2):
            noise = lfilter(
                [np.sqrt(1 - weather.memory**2)],
                [1, -weather.memory],
                rng.standard_normal(values.shape),
                0,
            )
            for sign in (1, -1):
                shift = np.where(
                    possible[:, None],
                    _kept_up(values + sign * passing * noise, in_a_row, length) - values,
                    0.0,
                )
                draws += shift / _DRAWS, shift**2 / _DRAWS
        levels, variance = values + draws[0], outlook.std**2 * lasting + draws[1] - draws[0] ** 2
        shrunk = np.minimum(
            np.median(outlook.std**2 / (variance + 1e-300), axis=1),
            1 / np.maximum(lasting[:, 0], 1e-9),
        )
        outlook = replace(
            outlook,
            mean=levels,
            std=np.sqrt(variance),
            lasting=outlook.lasting * shrunk,
            common=outlook.common * shrunk,
        )
        # The days of one spell share their level, and so its error.
        weather = replace(weather, outlook=outlook, memory=max(weather.memory, 1 - 1 / length))
    readings = replace(series.readings, values=levels)
    return replace(series, readings=readings, weights=series.weights * possible, weather=weather)


def _kept_up(values: np.ndarray, in_a_row: np.ndarray, length: int) -> np.ndarray:
    """For each day, the highest of the minima of the windows that hold it."""
    lowest = sliding_window_view(values, length, axis=0).min(axis=2)
    lowest = np.pad(
        np.where(in_a_row[:, None], lowest, -np.inf),
        ((length - 1,) * 2, (0, 0)),
        constant_values=-np.inf,
    )
    return sliding_window_view(lowest, length, axis=0).max(axis=2)


def _completed(model: BaseReconstructor, series: Snapshots) -> np.ndarray:
    """The model stands in for a station that is down, so that its other days keep their spell."""
    readings = series.readings
    values, rows = readings.values.copy(), np.flatnonzero(~readings.observed.all(axis=1))
    for part in chunks(len(rows), model.domain_.n_nodes):
        expected = model.estimate(readings.take(rows[part], slice(None)))[0][:, readings.sensors]
        values[rows[part]] = np.where(readings.observed[rows[part]], values[rows[part]], expected)
    return values
