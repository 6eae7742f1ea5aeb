"""A moving window: each place is predicted from its nearest readings, by a solve of its own."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ..._utils import chunks, progress_bar, require_memory, rows_by_outage, spaced
from ...domain import Domain, arc_length
from .._calibration import Evidence
from ._nested import NestedVariogram, pair_distances, seen_from
from ._variogram import Variogram

_EVIDENCE_READINGS = 1000
_RIDGE = 1e-13  # keeps two exact sensors at one place solvable
_LEAST_SHARE_UP = 0.5  # below it, a tree of the sensors that are up beats a wider search
_RINGS = (16, 6, 6, 6, 6, 6, 6)  # twice as many readings gain about 1%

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

    outages_are_local = True  # a window changes only if one of its own sensors is down

    def __init__(self, domain: Domain, sensors: np.ndarray, count: int) -> None:
        self.count, self.places = count, domain.points[sensors]
        self.network, self.on_sphere = (domain, sensors), domain.lon is not None
        angles = np.outer(sensors + 1.0, np.sqrt([2.0, 3.0, 5.0])[: self.places.shape[1]])
        self.nudged = self.places + 1e-11 * np.abs(domain.points).max() * np.sin(angles**2 % 1e3)

    def find(self, points: np.ndarray, up: np.ndarray, own: np.ndarray | None = None) -> np.ndarray:
        """The sensors (b, k) nearest to each point, other than its `own`."""
        share = up.mean()
        if share < _LEAST_SHARE_UP:
            members, share = np.flatnonzero(up), 1.0
            tree = KDTree(self.nudged[members], balanced_tree=False)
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
        chords = np.sqrt(np.einsum("dkb,dkb->kb", offsets, offsets)), pair_distances(offsets)
        return (arc_length(chords[0]), arc_length(chords[1])) if self.on_sphere else chords

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.nudged, balanced_tree=False)


class Rings(Neighbours):
    """Finds the nearest sensors, and then those beyond them from ever thinner sets.

    Within a wide gap the nearest all lie on one edge. Each set keeps one sensor in a cell twice
    as wide as the last set's, so that the outer rings reach the other edges, and any islands.
    """

    outages_are_local = False

    def __init__(
        self, domain: Domain, sensors: np.ndarray, sizes: tuple[int, ...] = _RINGS
    ) -> None:
        super().__init__(domain, sensors, sum(sizes))
        self.sizes = sizes

    def find(self, points: np.ndarray, up: np.ndarray, own: np.ndarray | None = None) -> np.ndarray:
        if own is not None:  # a sensor that is left out leaves no gap
            return super().find(points, up, own)
        rings: list[np.ndarray] = []
        radius = np.zeros(len(points))
        for size, (members, tree) in zip(self.sizes, self._thinned(up), strict=False):
            inside = np.zeros(len(points), dtype=int)
            if rings:
                inside = tree.query_ball_point(points, radius * (1 + 1e-12), return_length=True)
            rings.append(np.empty((len(points), size), dtype=np.intp))
            for taken in np.unique(inside):
                rows = np.flatnonzero(inside == taken)
                distances, found = tree.query(points[rows], np.arange(size) + taken + 1)
                rings[-1][rows], radius[rows] = members[found], distances[:, -1]
        return np.hstack(rings)

    def _thinned(self, up: np.ndarray) -> Iterator[tuple[np.ndarray, KDTree]]:
        """Ever thinner sets and their trees. The last that can fill a window is repeated."""
        members = np.flatnonzero(up)
        tree = KDTree(self.nudged[members], balanced_tree=False)
        width = np.median(tree.query(tree.data[spaced(len(members), 1000, True)], [5])[0])
        while True:
            yield members, tree
            width *= 2
            cells, within = np.divmod(tree.data / width, 1.0)
            order = np.lexsort([((within - 0.5) ** 2).sum(axis=1), *cells.T])
            central = order[np.diff(cells[order], axis=0, prepend=np.inf).any(axis=1)]
            if len(central) >= 2 * self.count:
                members = members[central]
                tree = KDTree(self.nudged[members], balanced_tree=False)


@dataclass(frozen=True)
class Window:
    """Kriging in a moving window, or with `weigh` the error of other weights.

    Every snapshot needs more readings than the window holds.
    """

    neighbours: Neighbours
    variogram: Variogram | NestedVariogram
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
        shares &= self.neighbours.outages_are_local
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
        for rows, up in _patterns(readings):
            sample, stencil, spread = self._leaving_out(up, _EVIDENCE_READINGS)
            noise_share[rows] = np.mean(self.noise_variance[sample] / spread)
            for row in rows:
                residual = readings[row, sample] - stencil.apply(readings[row])
                surprise[row] = counts[row] * np.mean(residual**2 / spread)
        return Evidence(counts, surprise, surprise, noise_share)

    def left_out(self, readings: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """A sample of the sensors, and how many σ each is from what the others say, (n, s).

        The same sensors must be up in all snapshots.
        """
        sample, stencil, spread = self._leaving_out(~np.isnan(readings[0]), count)
        residuals = np.array([row[sample] - stencil.apply(row) for row in readings])
        return sample, np.abs(residuals) / np.sqrt(spread)

    def _leaving_out(self, up: np.ndarray, count: int) -> tuple[np.ndarray, Stencil, np.ndarray]:
        """A sample of sensors, each one's stencil of the others, and its reading's variance."""
        everyone = np.arange(len(up))
        sample = everyone[up][spaced(int(up.sum()), count, jitter=True)]
        stencil = self._stencil(self.neighbours.places, sample, up, everyone)
        spread = stencil.variance + self.noise_variance[sample]
        return sample, stencil, np.maximum(spread, 1e-12 * stencil.variance.max() + 1e-300)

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
        first, second = self._pairs
        if isinstance(self.variogram, NestedVariogram):
            places = np.hstack([points[:, None], self.neighbours.places[near]])
            to_point, between = np.split(
                self.variogram.within(seen_from(points, places).T), [count]
            )
        else:
            distances, pairs = self.neighbours.distances(points, near)
            to_point, between = self.variogram(distances), self.variogram(pairs)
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
