"""A variogram of several ranges, each with a direction of its own."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from ..._utils import storable
from ._variogram import SAME_PLACE

LENGTHS_IN_RANGE = 3.0  # as in PyKrige's exponential model, which is at 95% of its sill there


@storable
@dataclass(frozen=True)
class Structure:
    """One term. It reaches `range` along `angle`, and `ratio` times less far across it.

    The angle is in degrees anticlockwise from east, as PyKrige's `anisotropy_angle` is.
    """

    model: str  # "exponential", or "matern" of order 3/2, which is smooth at short distances
    sill: float
    range: float
    ratio: float = 1.0
    angle: float = 0.0

    def stretch(self, n_axes: int) -> np.ndarray:
        """The matrix that makes this term round, on east, north and perhaps up."""
        cos, sin = np.cos(np.radians(self.angle)), np.sin(np.radians(self.angle))
        matrix = np.eye(n_axes) * np.sqrt((1 + self.ratio**2) / 2)
        matrix[:2, :2] = [[cos, sin], [-self.ratio * sin, self.ratio * cos]]
        return matrix


@storable
@dataclass(frozen=True)
class NestedVariogram:
    """A nugget and a sum of structures. On the globe, lengths are chords."""

    nugget: float
    structures: tuple[Structure, ...]

    def between(self, first: np.ndarray, second: np.ndarray, centre: np.ndarray) -> np.ndarray:
        """The semivariance (a, b) of two sets of points, with the east and north of `centre`."""
        axes = _local_axes(centre)
        return self._total(lambda m: cdist(first @ (axes @ m.T), second @ (axes @ m.T)), len(axes))

    def within(self, offsets: np.ndarray) -> np.ndarray:
        """The semivariance (pairs, b) within b sets of offsets (d, k, b) to east, north and up."""
        return self._total(lambda m: pair_distances(np.tensordot(m, offsets, 1)), len(offsets))

    def _total(self, measure: Callable[[np.ndarray], np.ndarray], n_axes: int) -> np.ndarray:
        total = np.array(self.nugget + sum(structure.sill for structure in self.structures))
        for structure in self.structures:
            scale = LENGTHS_IN_RANGE / structure.range
            lags = measure(scale * structure.stretch(n_axes))
            shared = correlation(structure.model, lags)
            shared *= structure.sill
            total = np.subtract(total, shared, out=shared)
        total[lags <= scale * SAME_PLACE] = 0.0
        return total


def correlation(model: str, lags: np.ndarray) -> np.ndarray:
    decay = np.negative(lags)
    np.exp(decay, out=decay)
    return decay if model == "exponential" else decay * (1 + lags)


def pair_distances(offsets: np.ndarray) -> np.ndarray:
    """Within each of b sets of points (d, k, b), in the order of `np.triu_indices`."""
    _, count, n_sets = offsets.shape
    between, start = np.empty((count * (count - 1) // 2, n_sets)), 0
    for first in range(count - 1):
        steps = offsets[:, first + 1 :] - offsets[:, first, None]
        np.einsum("dkb,dkb->kb", steps, steps, out=between[start : start + steps.shape[1]])
        start += steps.shape[1]
    return np.sqrt(between, out=between)


def seen_from(origins: np.ndarray, points: np.ndarray) -> np.ndarray:
    """How far points (..., k, d) lie east, north and, on the globe, up from origins (..., d)."""
    return (points - origins[..., None, :]) @ _local_axes(origins)


def _local_axes(origins: np.ndarray) -> np.ndarray:
    """East, north and, on the globe, up, as the columns of (..., d, d)."""
    if origins.shape[-1] == 2:
        return np.eye(2)
    x, y, z = origins.T
    lon, lat = np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))
    east = [-np.sin(lon), np.cos(lon), 0 * lon]
    north = [-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)]
    up = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    return np.array([east, north, up]).T
