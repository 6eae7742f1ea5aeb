"""Ordinary kriging."""

from typing import Any

import numpy as np

from sparsefield._utils.checks import check_choice
from sparsefield._utils.memory import chunks
from sparsefield._utils.progress import progress_bar
from sparsefield._utils.storable import storable, stores
from sparsefield.covariance.places._kriging_system import KrigingSystem
from sparsefield.covariance.places._variogram import MODELS, fit_snapshot, given_variogram
from sparsefield.domain import Domain
from sparsefield.reconstructors._interpolator import Interpolator
from sparsefield.reconstructors._readings import Prediction, Readings


@storable
@stores("_per_snapshot")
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
    domain : Domain, optional
        The geometry of a history that is a plain table.

    Attributes
    ----------
    variogram_ : Variogram
        Its `model` and `parameters`, which start with the partial sill.
    """

    def __init__(
        self,
        *,
        variogram: str = "pooled",
        variogram_model: str = "exponential",
        variogram_parameters: Any = None,
        noise_std: Any = 0.0,
        calibrate: bool = True,
        domain: Domain | None = None,
    ) -> None:
        self.variogram = variogram
        self.variogram_model = variogram_model
        self.variogram_parameters = variogram_parameters
        self.noise_std = noise_std
        self.calibrate = calibrate
        self.domain = domain

    def _fit(self, Y: np.ndarray) -> None:
        check_choice("variogram", self.variogram, ("pooled", "snapshot"))
        check_choice("variogram_model", self.variogram_model, MODELS)
        self._per_snapshot = self.variogram == "snapshot" and self.variogram_parameters is None
        if self.variogram_parameters is None:
            calibrate = self.calibrate and not self._per_snapshot
            self._learn_variogram(Y, self.variogram_model, calibrate)
        else:
            self.variogram_ = given_variogram(self.variogram_model, self.variogram_parameters)
            self._calibration = None

    def _interpolate(self, batch: Readings, points: np.ndarray) -> Prediction:
        if not self._per_snapshot:
            return super()._interpolate(batch, points)
        places = self.domain_.points[batch.sensors]
        between = self.domain_.between(places, places)
        systems = []
        for row in progress_bar(batch.values, "Fitting variograms"):
            up = ~np.isnan(row)
            noise = batch.noise_variance[up]
            variogram = fit_snapshot(self.variogram_.model, places[up], row[up])
            fitted = variogram is not None
            if variogram is None:
                variogram = self.variogram_
            elif noise.any():  # the fitted nugget already holds the noise
                nugget = variogram.parameters[-1]
                variogram = variogram.with_nugget(max(nugget - noise.mean(), 1e-3 * nugget))
            system = KrigingSystem(variogram, between[np.ix_(up, up)], row[None, up], noise)
            systems.append((up, system, 1.0 if fitted else self._factor(system)))
        mean, std = (np.empty((len(systems), len(points))) for _ in range(2))
        for part in chunks(len(points), len(places), budget=2**17):
            distances = self.domain_.between(places, points[part])
            for index, (up, system, factor) in enumerate(systems):
                mean[index, part], variance = system.moments(distances[up])
                std[index, part] = np.sqrt(factor * variance)
        return mean, std
