"""What IDW and kriging share: a pooled variogram, and prediction at any point."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sparsefield._utils.linalg import leading_modes, spaced
from sparsefield._utils.memory import chunks
from sparsefield._utils.storable import stores
from sparsefield.covariance._calibration import (
    Calibration,
    Trial,
    fit_calibration,
    run_trials,
    widen_if_short,
)
from sparsefield.covariance.nodes._completion import complete_history
from sparsefield.covariance.nodes._folds import draw_sensors
from sparsefield.covariance.places._kriging_system import KrigingSystem
from sparsefield.covariance.places._variogram import Variogram, fit_pooled
from sparsefield.domain import Domain
from sparsefield.reconstructors._base import BaseReconstructor
from sparsefield.reconstructors._drift import Drift
from sparsefield.reconstructors._readings import CrossPrediction, Prediction, Readings

_SAMPLE_SNAPSHOTS = 240
_SAMPLE_NODES = 1000
_MODES = 100


@stores("variogram_", "_calibration")
class Interpolator(BaseReconstructor):
    """A reconstructor whose weights depend on distances alone."""

    variogram_: Variogram
    _calibration: Calibration | None

    def _batches(self, readings: Readings) -> Iterator[tuple[Any, Readings]]:
        return readings.batches(joint=True)

    def _system(self, batch: Readings) -> KrigingSystem:
        distances = self.domain_.distances(batch.sensors, batch.sensors)
        return KrigingSystem(self.variogram_, distances, batch.values, batch.noise_variance)

    def _learn_variogram(self, Y: np.ndarray, model: str, calibrate: bool) -> None:
        """Pool a variogram over a sample of the history, and calibrate σ on hidden nodes."""
        rows = np.flatnonzero([not np.isnan(row).all() for row in Y])
        nodes = spaced(Y.shape[1], _SAMPLE_NODES, jitter=True)
        sample = Y[np.ix_(rows[spaced(len(rows), _SAMPLE_SNAPSHOTS, True)], nodes)].astype(float)
        recorded = ~np.isnan(sample).all(axis=0)
        sample, nodes = sample[:, recorded], nodes[recorded]
        part = self.domain_.subset(nodes)
        filled = complete_history(sample, part.points)
        self.variogram_ = fit_pooled(model, filled, part)
        self._calibration = Calibration()
        if not calibrate:
            return

        def predict(
            values: np.ndarray, sensors: np.ndarray, noise_variance: np.ndarray, targets: np.ndarray
        ) -> Trial:
            batch = Readings(values, nodes[sensors], noise_variance).merged(self.domain_.points)[0]
            system = self._system(batch)
            distances = self.domain_.distances(batch.sensors, nodes[targets])
            return *self._moments(system, distances), system.evidence()

        draw = partial(draw_sensors, leading_modes(filled, filled.mean(axis=0), _MODES).basis)
        rng = np.random.default_rng(0)
        outcomes = [o for _ in range(3) for o in run_trials(predict, sample, draw, rng)]
        self._calibration = widen_if_short(fit_calibration(outcomes), len(rows))

    def _moments(self, system: KrigingSystem, distances: np.ndarray) -> Prediction:
        """The mean and unscaled variance at targets this far from the sensors."""
        return system.moments(distances)

    def _interpolate(self, batch: Readings, points: np.ndarray) -> Prediction:
        system = self._system(batch)
        scale = np.sqrt(self._factor(system))[:, None]
        mean, std = (np.empty((len(batch.values), len(points))) for _ in range(2))
        places = self.domain_.points[batch.sensors]
        per_target = len(places) + len(mean) + int((~system.observed).sum())
        for part in chunks(len(points), per_target, budget=2**20):
            mean[:, part], variance = self._moments(
                system, self.domain_.between(places, points[part])
            )
            np.multiply(scale, np.sqrt(variance), out=std[:, part])
        return mean, std

    def _factor(self, system: KrigingSystem) -> np.ndarray:
        if self._calibration is None:
            return np.ones(len(system.observed))
        return self._calibration.factor(system.evidence())

    def _solve(self, batch: Readings) -> Prediction:
        return self._interpolate(batch, self.domain_.points)

    def _solve_on(self, batch: Readings, target: Domain) -> Prediction:
        if not target.covariates:
            return self._interpolate(batch, target.points)
        drift = Drift(batch.values, batch.sensors, self.domain_, target)
        mean, std = self._interpolate(replace(batch, values=drift.residuals), target.points)
        drift.restore(mean, std)
        return mean, std

    def _cross_predict(self, readings: Readings) -> CrossPrediction:
        result = CrossPrediction.empty(readings.values.shape)
        for rows, used in readings.groups(joint=True):
            batch = readings.take(rows, used)
            system = self._system(batch)
            mean, variance = system.moments(self.domain_.distances(batch.sensors, readings.sensors))
            variance = np.broadcast_to(variance, mean.shape) + readings.noise_variance
            residual, spread = system.leave_one_out()
            mean[:, used] = np.where(system.observed, batch.values - residual, mean[:, used])
            variance[:, used] = np.where(system.observed, spread, variance[:, used])
            result.put(rows, CrossPrediction(mean, variance, self._factor(system)[:, None]))
        return result
