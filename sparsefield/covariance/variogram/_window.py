"""A moving window: each place is predicted from its nearest readings, by a solve of its own."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ..._utils import chunks, progress_bar, require_memory, rows_by_outage, spaced
from ...domain import Domain, arc_length
from .._calibration import Evidence
from ._variogram import Variogram

_EVIDENCE_READINGS = 1000
_RIDGE = 1e-13  # keeps two exact sensors at one place solvable
_LEAST_SHARE_UP = 0.5  # below it, a tree of the sensors that are up beats a wider search

Weigher = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Stencil:
    """For each of b places: its k sensors and their weights (b, k), and the variance left."""

    near: np.ndarray
    weights: np.ndarray
    variance: np.ndarray

    def apply(self, values: np.ndarray) -> np.ndarray:
        return np.einsum("bk,bk->b", values[self.near], self.weights)


class Neighbours:
    """Finds the nearest sensors that are up.

    Each node is nudged by a trace that depends on its number alone, so that ties on a regular
    grid fall the same way whichever other sensors there are.
    """

    def __init__(self, domain: Domain, sensors: np.ndarray, count: int) -> None:
        self.count, self.places = count, domain.points[sensors]
        self.on_sphere = domain.lon is not None
        angles = np.outer(sensors + 1.0, np.sqrt([2.0, 3.0, 5.0])[: self.places.shape[1]])
        self._nudged = self.places + 1e-11 * np.abs(domain.points).max() * np.sin(angles**2 % 1e3)

    def find(self, points: np.ndarray, up: np.ndarray, own: np.ndarray | None = None) -> np.ndarray:
        """The sensors (b, k) nearest to each point, other than its `own`."""
        share = up.mean()
        if share < _LEAST_SHARE_UP:
            members, share = np.flatnonzero(up), 1.0
            tree = KDTree(self._nudged[members], balanced_tree=False)
        else:
            members, tree = np.arange(len(up)), self._tree
        near = np.empty((len(points), self.count), dtype=np.intp)
        pending, reach = np.arange(len(points)), int(self.count / share**2) + (own is not None)
        while len(pending):
            reach, short = min(reach, len(members)), []
            for part in chunks(len(pending), reach):
                rows = pending[part]
                found = members[tree.query(points[rows], reach)[1].reshape(len(rows), reach)]
                usable = up[found] if own is None else up[found] & (found != own[rows, None])
                rank = usable.cumsum(axis=1)
                full = rank[:, -1] >= self.count
                chosen = usable & (rank <= self.count) & full[:, None]
                near[rows[full]] = found[chosen].reshape(-1, self.count)
                short.append(rows[~full])
            pending = np.concatenate(short)
            if len(pending) and reach == len(members):
                raise ValueError(f"A window of {self.count} needs more readings than that.")
            reach *= 4
        return near

    def distances(self, points: np.ndarray, near: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From each point to its sensors (k, b), and between each pair of them (pairs, b)."""
        offsets = np.ascontiguousarray((self.places[near] - points[:, None]).T)
        between, start = np.empty((self.count * (self.count - 1) // 2, len(points))), 0
        for first in range(self.count - 1):
            steps = offsets[:, first + 1 :] - offsets[:, first, None]
            np.einsum("dkb,dkb->kb", steps, steps, out=between[start : start + steps.shape[1]])
            start += steps.shape[1]
        chords = np.sqrt(np.einsum("dkb,dkb->kb", offsets, offsets)), np.sqrt(between, out=between)
        return (arc_length(chords[0]), arc_length(chords[1])) if self.on_sphere else chords

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self._nudged, balanced_tree=False)


@dataclass(frozen=True)
class Window:
    """Kriging in a moving window, or with `weigh` the error of other weights.

    Every snapshot needs more readings than the window holds.
    """

    neighbours: Neighbours
    variogram: Variogram
    noise_variance: np.ndarray
    weigh: Weigher | None = None  # from distances (k, b) to weights that sum to one

    def predict(
        self,
        readings: np.ndarray,
        points: np.ndarray,
        own: np.ndarray | None = None,
        known: np.ndarray | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Mean and variance (n, b) from readings (n, m), NaN where a sensor is down.

        Weights are made once, and again only for the windows that an outage touches. Each point
        leaves out its `own` sensor. Points are skipped, and get zeros, while the sensor that
        `known` names for them (or -1) is up.
        """
        mean, variance = (np.zeros((len(readings), len(points))) for _ in range(2))
        patterns, count = _patterns(readings), self.neighbours.count
        everyone = np.ones(readings.shape[1], dtype=bool)
        # Sharing pays where most windows of several patterns are whole.
        shares = sum((1 - up.mean()) * count < 1 for _, up in patterns) > 1
        for part in progress_bar(list(chunks(len(points), count)), "Moving the window"):
            numbers = np.arange(part.start, part.stop)
            shared = numbers if known is None else numbers[known[part] < 0]
            shared = shared if shares else shared[:0]
            whole = self._stencil(points, shared, everyone, own)
            for rows, up in progress_bar(patterns, "Predicting"):
                left = np.ones(len(numbers), dtype=bool)
                if known is not None:
                    left = (known[part] < 0) | ~up[known[part]]
                left[shared[up[whole.near].all(axis=1)] - part.start] = False
                again = self._stencil(points, numbers[left], up, own)
                for row in rows:
                    for where, stencil in ((shared, whole), (numbers[left], again)):
                        mean[row, where] = stencil.apply(readings[row])
                        variance[row, where] = stencil.variance
        return mean, variance

    def evidence(self, readings: np.ndarray) -> Evidence:
        """What calibration needs, from leaving out a sample of each snapshot's readings."""
        counts = (~np.isnan(readings)).sum(axis=1)
        surprise, noise_share = np.empty(len(readings)), np.empty(len(readings))
        everyone = np.arange(readings.shape[1])
        for rows, up in _patterns(readings):
            sample = everyone[up][spaced(int(up.sum()), _EVIDENCE_READINGS, jitter=True)]
            stencil = self._stencil(self.neighbours.places, sample, up, everyone)
            noise = self.noise_variance[sample]
            spread = np.maximum(stencil.variance + noise, 1e-12 * stencil.variance.max() + 1e-300)
            noise_share[rows] = np.mean(noise / spread)
            for row in rows:
                residual = readings[row, sample] - stencil.apply(readings[row])
                surprise[row] = counts[row] * np.mean(residual**2 / spread)
        return Evidence(counts, surprise, surprise, noise_share)

    def _stencil(
        self, points: np.ndarray, chosen: np.ndarray, up: np.ndarray, own: np.ndarray | None
    ) -> Stencil:
        count = self.neighbours.count
        require_memory(64.0 * count**2, f"A window of {count:,} readings", "Lower n_neighbors.")
        near = np.empty((0, count), dtype=np.intp)
        if len(chosen):
            near = self.neighbours.find(points[chosen], up, None if own is None else own[chosen])
        weights, variance = np.empty(near.shape), np.empty(len(near))
        for part in chunks(len(near), count**2, budget=2**17):
            weights[part], variance[part] = self._solve(points[chosen[part]], near[part])
        return Stencil(near, weights, np.maximum(variance, 0.0))

    def _solve(self, points: np.ndarray, near: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        count = self.neighbours.count
        distances, pairs = self.neighbours.distances(points, near)
        to_point, between = self.variogram(distances), self.variogram(pairs)
        first, second = self._pairs
        if self.weigh is not None:
            weights = self.weigh(distances)
            within = np.einsum("pb,pb,pb->b", weights[first], weights[second], between)
            return weights.T, 2 * (np.einsum("kb,kb->b", weights, to_point) - within)
        # The border is as large as the other entries, which keeps the matrix well conditioned.
        unit = to_point.max(axis=0)
        unit[unit == 0] = 1.0
        matrix = np.empty((count + 1, count + 1, len(points)))
        matrix[first, second] = matrix[second, first] = between
        matrix[range(count), range(count)] = -self.noise_variance[near.T] - _RIDGE * unit
        matrix[count], matrix[:, count], matrix[count, count] = unit, unit, 0.0
        right = np.vstack([to_point, unit]).T
        weights = np.linalg.solve(matrix.T, right[..., None])[..., 0]
        return weights[:, :count], np.einsum("bk,bk->b", weights, right)

    @cached_property
    def _pairs(self) -> tuple[np.ndarray, ...]:
        return np.triu_indices(self.neighbours.count, 1)


def _patterns(readings: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """Rows in which the same sensors are up, and the mask of those sensors."""
    up = ~np.isnan(readings)
    return [(rows, up[rows[0]]) for rows in rows_by_outage(up, range(len(up)))]
