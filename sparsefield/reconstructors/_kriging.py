"""Ordinary kriging."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._utils import check_choice, chunks, progress_bar, spaced, storable, stores
from ..covariance import (
    MODELS,
    KrigingSystem,
    LargeField,
    NestedVariogram,
    Rings,
    Variogram,
    Window,
    fit_direction,
    fit_snapshot,
    given_variogram,
)
from ..domain import Domain
from ._interpolator import Interpolator, are_few_and_large
from ._readings import Prediction, Readings

_VARIOGRAM_READINGS = 2000  # in a window; PyKrige's fit looks at every pair


@storable
@stores("_per_snapshot", "_nested", "_centre", "_large")
class OrdinaryKriging(Interpolator):
    """Ordinary kriging with PyKrige's variogram models.

    Parameters
    ----------
    variogram : {"pooled", "snapshot"}, default "pooled"
        "pooled" learns one shape from the history, scales it to each snapshot's readings, and
        factors once for a sensor set. "snapshot" has PyKrige fit every snapshot, and needs no
        history; a snapshot with too few or equal readings falls back on the pooled shape.
    variogram_model : str, default "exponential"
        Or "spherical", "gaussian", "linear", "power" or "hole-effect".
    variogram_parameters : list or dict, optional
        A fixed variogram in PyKrige's form, such as ``[sill, range, nugget]`` with the range in
        km. Nothing is then learned or scaled.
    noise_std : float, array or dict, default 0
        The sensors' noise: one value, or one for each sensor, node or station name.
    calibrate : bool, default True
        Scale the pooled σ by the errors made on hidden nodes of the history.
    n_neighbors : int, optional
        Predict each place from this many nearest readings. By default all are used, or a
        window in a snapshot of over 10,000 (over 2,000 after fewer than 20 such snapshots).
    domain : Domain, optional
        The geometry of a history that is a plain table.

    Attributes
    ----------
    variogram_ : Variogram
        Its `model` and `parameters`, which start with the partial sill.
        It is the best single range that is the same in all directions.
    nested_variogram_ : NestedVariogram or None
        What takes its place where the history clearly shows a direction or several ranges: a
        `nugget`, and `structures` that each have a `model`, `sill`, `range`, `ratio` and `angle`.
        Only the pooled exponential model looks for one.
    """

    _nested: NestedVariogram | None = None
    _centre: np.ndarray | None = None  # whose east and north hold for a whole system
    _large: LargeField | None = None  # for dense snapshots

    def __init__(
        self,
        *,
        variogram: str = "pooled",
        variogram_model: str = "exponential",
        variogram_parameters: Any = None,
        noise_std: Any = 0.0,
        calibrate: bool = True,
        n_neighbors: int | None = None,
        domain: Domain | None = None,
    ) -> None:
        self.variogram = variogram
        self.variogram_model = variogram_model
        self.variogram_parameters = variogram_parameters
        self.noise_std = noise_std
        self.calibrate = calibrate
        self.n_neighbors = n_neighbors
        self.domain = domain

    @property
    def _weighs_noise(self) -> bool:
        return True

    @property
    def nested_variogram_(self) -> NestedVariogram | None:
        check_is_fitted(self)
        if self._close_variogram is None:
            return self._nested
        return self._large.variogram if self._large else None

    def _fit(self, Y: np.ndarray) -> None:
        check_choice("variogram", self.variogram, ("pooled", "snapshot"))
        check_choice("variogram_model", self.variogram_model, MODELS)
        self._per_snapshot = self.variogram == "snapshot" and self.variogram_parameters is None
        self._nested = self._centre = self._large = None
        is_pooled = self.variogram == "pooled" and self.variogram_parameters is None
        self._set_window(early=is_pooled and are_few_and_large(Y))
        if self.variogram_parameters is None:
            calibrate = self.calibrate and is_pooled
            self._learn_variogram(Y, self.variogram_model, calibrate)
        else:
            self.variogram_ = given_variogram(self.variogram_model, self.variogram_parameters)
            self._calibration = self._close_variogram = None

    def _refine_variogram(self, Y: np.ndarray, sample: np.ndarray, part: Domain) -> None:
        if self._per_snapshot or self.variogram_model != "exponential":
            return
        self._centre = part.points.mean(axis=0)
        self._nested = fit_direction(sample, part, self._centre)
        if self._close_variogram is not None:
            self._large = LargeField.fit(Y, np.flatnonzero(self.is_dense(Y)), self.domain_)

    def _semivariance(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        if self._nested is None or self._centre is None:
            return super()._semivariance(first, second)
        return self._nested.between(first, second, self._centre)

    def _window(self, batch: Readings) -> Window:
        window, nested = super()._window(batch), self._nested
        if window.variogram is self._close_variogram:
            nested = self._large.variogram if self._large else None
        return replace(window, variogram=nested or window.variogram)

    def _fit_snapshot(
        self, places: np.ndarray, values: np.ndarray, noise: np.ndarray
    ) -> Variogram | None:
        variogram = fit_snapshot(self.variogram_.model, places, values)
        if variogram is None or not noise.any():
            return variogram
        nugget = variogram.parameters[-1]  # it already holds the noise
        return variogram.with_nugget(max(nugget - noise.mean(), 1e-3 * nugget))

    def _in_window(
        self, batch: Readings, points: np.ndarray, known: np.ndarray | None
    ) -> Prediction:
        if self._large is not None and self.is_dense(batch.values).all():
            window = self._window(batch)
            if self.n_neighbors is None:
                window = replace(window, neighbours=Rings(self.domain_, batch.sensors))
            return self._large.predict(window, batch.values, points, known)
        if not self._per_snapshot:
            return super()._in_window(batch, points, known)
        pooled, places = self._window(batch), self.domain_.points[batch.sensors]
        mean, std = (np.empty((len(batch.values), len(points))) for _ in range(2))
        for index, row in enumerate(progress_bar(batch.values, "Fitting variograms")):
            up = np.flatnonzero(~np.isnan(row))
            up = up[spaced(len(up), _VARIOGRAM_READINGS, jitter=True)]
            variogram = self._fit_snapshot(places[up], row[up], batch.noise_variance[up])
            window = replace(pooled, variogram=variogram or pooled.variogram)
            mean[index], variance = window.predict(row[None], points, known=known)
            factor = 1.0 if variogram else self._window_factor(window, row[None])
            std[index] = np.sqrt(factor * variance)
        return mean, std

    def _interpolate(self, batch: Readings, points: np.ndarray) -> Prediction:
        if not self._per_snapshot:
            return super()._interpolate(batch, points)
        self._require_system(len(batch.sensors))
        places = self.domain_.points[batch.sensors]
        between = self.domain_.between(places, places)
        mean, std = (np.empty((len(batch.values), len(points))) for _ in range(2))
        # Each snapshot has a system of its own, so only some are held at a time.
        for rows in progress_bar(list(chunks(len(mean), between.size)), "Predicting"):
            systems = []
            for row in progress_bar(batch.values[rows], "Fitting variograms"):
                up = ~np.isnan(row)
                noise = batch.noise_variance[up]
                variogram = self._fit_snapshot(places[up], row[up], noise)
                shape = variogram or self.variogram_
                system = KrigingSystem(shape(between[np.ix_(up, up)]), row[None, up], noise)
                systems.append((up, shape, system, 1.0 if variogram else self._factor(system)))
            for part in chunks(len(points), len(places), budget=2**17):
                distances = self.domain_.between(places, points[part])
                for index, (up, shape, system, factor) in enumerate(systems, rows.start):
                    mean[index, part], variance = system.moments(shape(distances[up]))
                    std[index, part] = np.sqrt(factor * variance)
        return mean, std
