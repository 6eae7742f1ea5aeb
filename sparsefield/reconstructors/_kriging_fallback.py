"""Kriging in place of a learned covariance, where a few large snapshots can teach nothing."""

import numpy as np

from .._utils import k_nearest, stores
from ..domain import Domain
from ..io import History
from ._assembly import check_target
from ._filling import FromMaps, FromPrior
from ._interpolator import are_few_and_large
from ._kriging import OrdinaryKriging
from ._readings import Prediction, Readings
from ._sampler import Sampler


@stores("_kriging", "_taught")
class KrigingFallback(Sampler):
    """After a short history of large snapshots, the gaps of such a snapshot are kriged.

    The learned covariance keeps the nodes that two or more snapshots all have, where it knows
    the lasting pattern, and any target with covariates.
    """

    _kriging: OrdinaryKriging | None = None
    _taught: np.ndarray | None = None  # a mask of the nodes

    def estimate(self, readings: Readings, target: Domain | None = None) -> Prediction:
        if self._kriging is None or self._taught is None:
            return super().estimate(readings, target)
        if target is not None:
            check_target(target, self.domain_)
        dense = self._kriging.is_dense(readings.values)
        if not dense.any() or (target is not None and target.covariates):
            return super().estimate(readings, target)
        learned = np.tile(self._taught, (len(dense), 1))
        learned[:, readings.sensors] &= ~readings.observed
        if target is not None:
            learned = learned[:, k_nearest(self.domain_.points, target.points, 1)[:, 0]]
        learned[~dense] = True
        mean, std = np.empty((2, *learned.shape))
        mean[dense], std[dense] = self._kriging.estimate(readings.take(dense, slice(None)), target)
        if (rows := learned.any(axis=1)).any():
            found = super().estimate(readings.take(rows, slice(None)), target)
            mean[learned], std[learned] = (field[learned[rows]] for field in found)
        return mean, std

    def _fit_fallback(self, Y: np.ndarray) -> None:
        self._kriging = self._taught = None
        if are_few_and_large(Y):
            # Large snapshots scale their own σ, so the trials with few sensors would go unused.
            self._kriging = OrdinaryKriging(calibrate=False).fit(History(Y, self.domain_))
            known = np.array([~np.isnan(row) for row in Y if not np.isnan(row).all()])
            self._taught = known.sum(axis=0) >= max(len(known), 2)

    def _expectation(self, readings: Readings) -> FromMaps | FromPrior:
        if self._kriging is not None and self._kriging.is_dense(readings.values).any():
            return FromMaps(self.estimate, self.domain_.n_nodes, are_few_and_large(readings.values))
        return super()._expectation(readings)
