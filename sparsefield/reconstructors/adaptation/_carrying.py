"""Carry the sensors' errors that a model does not weigh into its maps, by trying them on it."""

from collections.abc import Callable, Iterator

import numpy as np

from ..._utils import chunks, rows_by_outage
from .._readings import Readings, Unweighed

_MOST_TRIED = 64  # sensors' noises, one by one; beyond that several share a trial

MeanMap = Callable[[Readings], np.ndarray]


def responses(
    mean_map: MeanMap, readings: Readings, usual: np.ndarray, errors: np.ndarray, n_places: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Rows that have the same sensors up, and how each error (m, k) moves their map, (k, M).

    The errors are tried on the `usual` values of the nodes, so a snapshot's σ does not depend on
    what other snapshots are mapped with it.
    """
    reporting = np.flatnonzero(readings.observed.any(axis=1))
    groups = list(rows_by_outage(readings.observed, reporting))
    trials = usual[readings.sensors] + np.vstack([np.zeros(len(errors)), errors.T])
    for part in chunks(len(groups), len(trials) * max(n_places, len(errors))):
        up = readings.observed[[rows[0] for rows in groups[part]]]
        values = np.where(up[:, None], trials, np.nan).reshape(-1, len(errors))
        maps = mean_map(Readings(values, readings.sensors, readings.noise_variance))
        maps = maps.reshape(len(up), len(trials), -1)
        yield from zip(groups[part], maps[:, 1:] - maps[:, :1], strict=True)


def passing_errors(unweighed: Unweighed) -> np.ndarray:
    """Patterns (m, k) that move a map as much as the noise does, shared or each sensor's own."""
    variance, count = unweighed.noise_variance, len(unweighed.noise_variance)
    own = np.zeros((count, min(count, _MOST_TRIED) * variance.any()))
    if own.size:
        signs = np.random.default_rng(0).choice([-1.0, 1.0], count)
        own[np.arange(count), np.arange(count) % _MOST_TRIED] = signs * np.sqrt(variance)
    return np.hstack([unweighed.passing, own])
