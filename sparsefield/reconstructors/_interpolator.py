"""What IDW and kriging share: a pooled variogram, and prediction at any point."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._utils import check_count, chunks, leading_modes, require_memory, spaced, stores
from ..covariance import (
    MIN_SNAPSHOTS,
    Calibration,
    KrigingSystem,
    Neighbours,
    TrialPrediction,
    Variogram,
    Weigher,
    Window,
    complete_history,
    draw_sensors,
    fit_calibration,
    fit_close,
    fit_pooled,
    run_trials,
    widen_if_short,
    with_drift,
)
from ..domain import Domain
from ._base import BaseReconstructor
from ._filling import FromMaps
from ._readings import CrossPrediction, Prediction, Readings

_SAMPLE_SNAPSHOTS = 240
_SAMPLE_NODES = 1000
_MODES = 100
_MOST_WITHOUT_WINDOW = 10_000  # readings in a snapshot
_SELF_SUFFICIENT = 2000  # readings, with which a snapshot shows its own variogram and σ
_DEFAULT_NEIGHBOURS = 32


def _have_over(values: np.ndarray, count: int) -> np.ndarray:
    if values.shape[1] <= count:
        return np.zeros(len(values), dtype=bool)
    return np.array([np.count_nonzero(~np.isnan(row)) > count for row in values])


def are_few_and_large(values: np.ndarray) -> bool:
    """Whether snapshots are too few to learn from over time, yet one says enough by itself."""
    has_large = _have_over(values, _SELF_SUFFICIENT).any()
    return bool(has_large and _have_over(values, 0).sum() < MIN_SNAPSHOTS)


@stores("variogram_", "_calibration", "_close_variogram", "_n_unwidened", "_most_in_system")
class Interpolator(BaseReconstructor):
    """A reconstructor whose weights depend on distances alone."""

    variogram_: Variogram
    _calibration: Calibration | None
    _close_variogram: Variogram | None = None  # for dense snapshots
    _most_in_system: int = _MOST_WITHOUT_WINDOW
    _n_unwidened: int | None = None  # snapshots, where the calibration is yet to allow for few
    n_neighbors: int | None = None

    def is_dense(self, values: np.ndarray) -> np.ndarray:
        """Which snapshots get a window unasked. This is not in the public reference."""
        return _have_over(values, self._most_in_system)

    def _needs_window(self, readings: Readings) -> np.ndarray:
        """Which snapshots have more readings than one system takes."""
        return readings.observed.sum(axis=1) > (self.n_neighbors or self._most_in_system)

    def _groups(self, readings: Readings) -> Iterator[tuple[Any, np.ndarray]]:
        """Rows that are all solved in the same way, and the columns that they use."""
        windowed = self._needs_window(readings)
        if not windowed.any():
            yield from readings.groups(joint=True)
            return
        others = np.flatnonzero(~windowed)
        for rows, columns in readings.take(others, slice(None)).groups(joint=True):
            yield others[rows], columns
        dense = self.is_dense(readings.values)
        for chosen in (windowed & dense, windowed & ~dense):
            if chosen.any():
                used = np.flatnonzero(readings.observed[chosen].any(axis=0))
                yield slice(None) if chosen.all() else np.flatnonzero(chosen), used

    def _batches(self, readings: Readings) -> Iterator[tuple[Any, Readings]]:
        return ((rows, readings.take(rows, columns)) for rows, columns in self._groups(readings))

    def _set_window(self, early: bool = False) -> None:
        self._most_in_system = _SELF_SUFFICIENT if early else _MOST_WITHOUT_WINDOW
        if self.n_neighbors is not None:
            check_count("n_neighbors", self.n_neighbors)

    def _weigher(self) -> Weigher | None:
        """What gives the weights in a window, where kriging does not."""
        return None

    def _window(self, batch: Readings) -> Window:
        count = self.n_neighbors or _DEFAULT_NEIGHBOURS
        neighbours = Neighbours(self.domain_, batch.sensors, count)
        close = self._close_variogram if self.is_dense(batch.values).all() else None
        return Window(neighbours, close or self.variogram_, batch.noise_variance)

    def _require_system(self, count: int) -> None:
        require_memory(
            48.0 * count**2,
            f"One system for {count:,} sensors",
            "Set n_neighbors, such as 32, for a moving window.",
        )

    def _system(self, batch: Readings) -> KrigingSystem:
        self._require_system(len(batch.sensors))
        places = self.domain_.points[batch.sensors]
        return KrigingSystem(self._semivariance(places, places), batch.values, batch.noise_variance)

    def _semivariance(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return self.variogram_(self.domain_.between(first, second))

    def _refine_variogram(self, Y: np.ndarray, sample: np.ndarray, part: Domain) -> None:
        """Learn more than one round shape, from the history or a complete sample of it."""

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
        self._close_variogram = (
            fit_close(model, Y, self.domain_) if self.is_dense(Y).any() else None
        )
        self._refine_variogram(Y, filled, part)
        self._calibration, self._n_unwidened = Calibration(), None
        if not calibrate:
            return

        def predict(
            values: np.ndarray, sensors: np.ndarray, noise_variance: np.ndarray, targets: np.ndarray
        ) -> TrialPrediction:
            batch = Readings(values, nodes[sensors], noise_variance).merged(self.domain_.points)[0]
            system = self._system(batch)
            places = self.domain_.points[batch.sensors]
            return *self._moments(system, places, part.points[targets]), system.evidence()

        draw = partial(draw_sensors, leading_modes(filled, filled.mean(axis=0), _MODES).basis)
        rng = np.random.default_rng(0)
        outcomes = [o for _ in range(3) for o in run_trials(predict, sample, draw, rng)]
        self._calibration = fit_calibration(outcomes)
        if self._close_variogram is None:
            self._calibration = widen_if_short(self._calibration, len(rows))
        else:  # large snapshots need no history, so the warning waits for a smaller one
            self._n_unwidened = len(rows)

    def _widened(self, calibration: Calibration) -> Calibration:
        return widen_if_short(calibration, self._n_unwidened) if self._n_unwidened else calibration

    def _moments(self, system: KrigingSystem, places: np.ndarray, points: np.ndarray) -> Prediction:
        """The mean and unscaled variance at some points, from the sensors at `places`."""
        return system.moments(self._semivariance(places, points))

    def _interpolate(self, batch: Readings, points: np.ndarray) -> Prediction:
        system = self._system(batch)
        scale = np.sqrt(self._factor(system))[:, None]
        mean, std = (np.empty((len(batch.values), len(points))) for _ in range(2))
        places = self.domain_.points[batch.sensors]
        per_target = len(places) + len(mean)
        for part in chunks(len(points), per_target, budget=2**20):
            mean[:, part], variance = self._moments(system, places, points[part])
            np.multiply(scale, np.sqrt(variance), out=std[:, part])
        return mean, std

    def _factor(self, system: KrigingSystem) -> np.ndarray:
        if self._calibration is None:
            return np.ones(len(system.observed))
        return self._widened(self._calibration).factor(system.evidence())

    def _window_factor(self, window: Window, values: np.ndarray) -> np.ndarray:
        if self._calibration is None:
            return np.ones(len(values))
        if self._close_variogram and self.is_dense(values).all():
            calibration = Calibration()  # the trials were of the other variogram
        else:
            calibration = self._widened(self._calibration)
        return calibration.factor(replace(window, weigh=None).evidence(values))

    def _in_window(
        self, batch: Readings, points: np.ndarray, known: np.ndarray | None
    ) -> Prediction:
        window = replace(self._window(batch), weigh=self._weigher())
        mean, variance = window.predict(batch.values, points, known=known)
        variance *= self._window_factor(window, batch.values)[:, None]
        return mean, np.sqrt(variance, out=variance)

    def _solve(self, batch: Readings) -> Prediction:
        if not self._needs_window(batch).any():
            return self._interpolate(batch, self.domain_.points)
        # An exact sensor's node gets its reading afterwards, so it needs no window.
        exact, known = np.flatnonzero(batch.noise_variance == 0), np.full(self.domain_.n_nodes, -1)
        known[batch.sensors[exact]] = exact
        return self._in_window(batch, self.domain_.points, known)

    def _solve_on(self, batch: Readings, target: Domain) -> Prediction:
        def interpolate(values: np.ndarray) -> Prediction:
            residuals = replace(batch, values=values)
            if self._needs_window(batch).any():
                return self._in_window(residuals, target.points, None)
            return self._interpolate(residuals, target.points)

        return with_drift(interpolate, batch.values, batch.sensors, self.domain_, target)

    def _expectation(self, readings: Readings) -> FromMaps:
        return FromMaps(self.estimate, self.domain_.n_nodes, are_few_and_large(readings.values))

    def _cross_predict(self, readings: Readings) -> CrossPrediction:
        result = CrossPrediction.empty(readings.values.shape)
        # A trace of noise lets two sensors share a place.
        trace = 1e-9 * float(self._climate.std.mean()) ** 2
        readings = replace(readings, noise_variance=np.maximum(readings.noise_variance, trace))
        places = self.domain_.points[readings.sensors]
        for rows, used in self._groups(readings):
            batch = readings.take(rows, used)
            if self._needs_window(batch).any():
                result.put(rows, self._cross_predict_in_window(batch, readings, used))
                continue
            system = self._system(batch)
            mean, variance = (np.empty((len(batch.values), len(readings.sensors))) for _ in "mv")
            unused = np.setdiff1d(np.arange(len(readings.sensors)), used)
            for part in chunks(len(unused), len(used)):
                gamma = self._semivariance(places[used], places[unused[part]])
                mean[:, unused[part]], variance[:, unused[part]] = system.moments(gamma)
            variance[:, unused] += readings.noise_variance[unused]
            mean[:, used], variance[:, used] = system.from_others()
            result.put(rows, CrossPrediction(mean, variance, self._factor(system)[:, None]))
        return result

    def _cross_predict_in_window(
        self, batch: Readings, everyone: Readings, used: np.ndarray
    ) -> CrossPrediction:
        window, own = self._window(batch), np.full(len(everyone.sensors), -1)
        own[used] = np.arange(len(used))
        mean, variance = window.predict(batch.values, self.domain_.points[everyone.sensors], own)
        factor = self._window_factor(window, batch.values)[:, None]
        return CrossPrediction(mean, variance + everyone.noise_variance, factor)
