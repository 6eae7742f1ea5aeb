"""How models of format 1 reach places with no history. New models have `Places` instead."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from ..._utils import chunks, progress_bar, spaced, storable
from ...domain import Domain
from .._calibration import Calibration, Evidence
from ..variogram._drift import with_drift
from ..variogram._kriging_system import bordered
from ..variogram._variogram import SAME_PLACE, Variogram

_NEIGHBOURS = 32
_SMALL_NETWORK = 128  # up to this size, every node is a neighbour
_PROBES = 200


@storable
@dataclass(frozen=True, eq=False)
class Extension:
    """A variogram of neighbouring nodes, calibrated by leaving each node out in turn."""

    domain: Domain
    variogram: Variogram
    calibration: Calibration
    own_nuggets: np.ndarray  # how much more than the nugget each node goes its own way

    def carry(
        self, mean: np.ndarray, std: np.ndarray, target: Domain
    ) -> tuple[np.ndarray, np.ndarray]:
        """μ and σ on a target, each of shape (n, M), from those at the nodes, (n, N)."""
        krige = partial(self._krige, std=std, points=target.points)
        return with_drift(krige, mean, np.arange(mean.shape[1]), self.domain, target)

    def _krige(
        self, mean: np.ndarray, std: np.ndarray, points: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        factor = self.calibration.factor(self._evidence(mean, std))[:, None]
        tree = KDTree(self.domain.points)
        new_mean, new_std = np.empty((2, len(mean), len(points)))
        by_node = np.ascontiguousarray(mean.T), np.ascontiguousarray(std.T)
        parts = list(chunks(len(points), _NEIGHBOURS**2 + len(mean)))
        for part in progress_bar(parts, "Mapping"):
            weights, variance = self._weights(tree, points[part], skip=0)
            new_mean[:, part] = (weights @ by_node[0]).T
            # The nodes' own errors are taken as fully correlated, the cautious case.
            new_std[:, part] = np.sqrt(factor * variance + (weights @ by_node[1]).T ** 2)
        return new_mean, new_std

    def _evidence(self, mean: np.ndarray, std: np.ndarray) -> Evidence:
        """How surprising each snapshot is, from leave-one-out errors at some nodes."""
        points = self.domain.points
        distinct = np.sort(np.unique(points.round(6), axis=0, return_index=True)[1])
        if len(distinct) < len(points):  # a twin would seem to tell a node exactly
            part = replace(
                self, domain=self.domain.subset(distinct), own_nuggets=self.own_nuggets[distinct]
            )
            return part._evidence(mean[:, distinct], std[:, distinct])
        zeros = np.zeros(len(mean))
        if len(points) < 2:
            return Evidence(zeros, zeros, zeros, zeros)
        probes = spaced(len(points), _PROBES, jitter=True)
        weights, variance = self._weights(KDTree(points), points[probes], skip=1)
        variance = np.maximum(variance, 0.1 * variance.mean() + 1e-300)
        squared = (mean[:, probes] - (weights @ mean.T).T) ** 2 / variance
        surprise = (squared + std[:, probes] ** 2 / variance).sum(axis=1)
        return Evidence(zeros + len(probes), surprise, surprise, zeros)

    def _weights(self, tree: KDTree, points: np.ndarray, skip: int) -> tuple[csr_array, np.ndarray]:
        count = _NEIGHBOURS if tree.n > _SMALL_NETWORK else tree.n - skip
        distances, near = tree.query(points, list(range(1 + skip, count + 1 + skip)))
        # Neighbouring targets mostly share their neighbours, and so their matrix.
        order = np.argsort(near, axis=1)
        near, distances = (np.take_along_axis(a, order, axis=1) for a in (near, distances))
        sets, which = np.unique(near, axis=0, return_inverse=True)
        local = tree.data[sets]
        between = np.linalg.norm(local[:, :, None] - local[:, None], axis=-1)
        unit = float(self.variogram(np.array([between.max() or 1.0]))[0])
        extra = self.own_nuggets[sets][:, None] / unit + 1e-9
        inverses = np.linalg.inv(bordered(self.variogram(between) / unit, extra))
        right = np.column_stack([-self.variogram(distances) / unit, np.ones(len(points))])
        if len(sets) == 1:
            solved = right @ inverses[0].T
        else:
            solved = (inverses[which.ravel()] @ right[..., None])[..., 0]
        at_node = distances <= SAME_PLACE
        exact = at_node.any(axis=1)
        solved[exact] = 0.0
        solved[exact, :-1] = at_node[exact] / at_node[exact].sum(axis=1, keepdims=True)
        starts = np.arange(len(points) + 1) * count
        weights = csr_array((solved[:, :-1].ravel(), near.ravel(), starts), (len(points), tree.n))
        return weights, np.maximum(-unit * (solved * right).sum(axis=1), 0.0)
