"""Gaussian conditioning on a covariance learned from the history."""

from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import asdict, replace
from typing import Any, Self

import numpy as np
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import check_is_fitted

from .._utils import check_count, muted, one_thread, storable, stores
from ..covariance import (
    Calibration,
    Extension,
    Learned,
    Places,
    Posterior,
    Regularisation,
    SeenSnapshots,
    complete_history,
    fit_places,
    learn,
    learn_with,
    unit_points,
    widen_if_short,
)
from ..domain import Domain
from ..io import History
from ._kriging_fallback import KrigingFallback
from ._prior import NodePrior
from ._readings import CrossPrediction, Prediction, Readings


@storable
@stores("nodes_", "_extension", "n_regimes_", "settings_")
class EmpiricalGaussian(KrigingFallback):
    """Condition the history's own mean and covariance on the readings.

    The covariance is regularised by blocked cross-validation in time, and split into weather
    regimes where that predicts better. It is held in low rank, never as an N × N matrix.

    Places with no history are reached by a kernel in distance and in the covariates, which
    learns from all snapshots which of those matter, and in what weather.

    Parameters
    ----------
    n_regimes : int, optional
        By default up to 8, if cross-validation favours them. 1 gives a single Gaussian.
    noise_std : float, array or dict, default 0
        The sensors' noise: one value, or one for each sensor, node or station name.
    calibrate : bool, default True
        Scale σ by held-out errors at each budget, and by how surprising the readings are.
    domain : Domain, optional
        The geometry of a history that is a plain table.

    Attributes
    ----------
    n_regimes_ : int
    settings_ : dict
        The regularisation that cross-validation chose.

    Examples
    --------
    >>> from sparsefield.datasets import make_city
    >>> city = make_city(start="2024-01-01", end="2024-06-30")
    >>> model = EmpiricalGaussian().fit(city)
    >>> mu, sigma = model.predict([21.0, 22.5, 20.5], [10, 280, 500], return_std=True)
    >>> mu.shape, float(mu[280]), float(sigma[280])
    ((566,), 22.5, 0.0)
    """

    _extension: Places | Extension  # the second in models of format 1
    _keeps_threads = True  # for the modes of a large history

    def __init__(
        self,
        *,
        n_regimes: int | None = None,
        noise_std: Any = 0.0,
        calibrate: bool = True,
        domain: Domain | None = None,
    ) -> None:
        self.n_regimes = n_regimes
        self.noise_std = noise_std
        self.calibrate = calibrate
        self.domain = domain

    @property
    def places_(self) -> Places:
        """What the history says of other places. This is not in the public reference."""
        check_is_fitted(self)
        if not isinstance(self._extension, Places):
            raise NotFittedError(
                "This model was stored by an earlier release, which learned less about the "
                "places between its nodes. It still makes maps; refit it to do this too."
            )
        return self._extension

    @property
    def gaussian(self) -> Self:
        return self

    def fit_learned(self, learned: Learned, history: History) -> Self:
        """Fit from what the GNN has learned already. This is not in the public reference."""
        self._describe(self._take_history(history))
        self._adopt(learned, history.values)
        self.n_features_in_ = history.domain.n_nodes
        return self

    def _fit(self, Y: np.ndarray) -> None:
        if self.n_regimes is not None:
            check_count("n_regimes", self.n_regimes)
        self._fit_fallback(Y)
        # Kriged cells are not widened for a short history, so that warning would mislead.
        with nullcontext() if self._kriging is None else muted():
            self._adopt(learn(Y, self.domain_.points, self.n_regimes), Y)

    @one_thread()
    def _adopt(self, learned: Learned, Y: np.ndarray) -> None:
        filled = learned.completed(Y)
        calibration = widen_if_short(learned.calibration, len(filled)) if self.calibrate else None
        seen = None
        if calibration is not None and learned.filled is not None:
            seen = SeenSnapshots.fit(Y, learned.mixture, calibration)
        self.nodes_ = NodePrior(learned.mixture, calibration, seen)
        self._extension = fit_places(Y, self.domain_, filled)
        self.n_regimes_ = len(learned.mixture.log_priors)
        self.settings_ = asdict(learned.mixture.settings)

    def _batches(self, readings: Readings) -> Iterator[tuple[Any, Readings]]:
        return readings.reporting()

    def _posterior(self, batch: Readings) -> Posterior:
        return self.nodes_.posterior(batch)

    def _solve(self, batch: Readings) -> Prediction:
        return self.nodes_.solve(batch)

    def _solve_on(self, batch: Readings, target: Domain) -> Prediction:
        return self._extension.carry(*self._solve(batch), target)

    def _cross_predict(self, batch: Readings) -> CrossPrediction:
        return self.nodes_.cross_predict(batch)


class PretunedGaussian(EmpiricalGaussian):
    """A cheap fit that maps its own history at other places, to test a model there.

    The nodes' covariance then only fills the stations that are down, so one regime with the tested
    model's settings and calibration will do. All else is learned from the history that it is given.
    """

    def __init__(
        self,
        *,
        settings: Regularisation,
        calibration: Calibration | None,
        noise_std: Any = 0.0,
        domain: Domain | None = None,
    ) -> None:
        super().__init__(noise_std=noise_std, domain=domain)
        self.settings = settings
        self.calibration = calibration

    @classmethod
    def like(cls, model: EmpiricalGaussian) -> Self:
        calibration, seen = model.nodes_.calibration, model.nodes_.seen
        if calibration is not None and seen is not None:  # it will have seen every snapshot
            widening = calibration.log_widening + np.log(seen.variance_factor)
            calibration = replace(calibration, log_widening=widening)
        settings = model.nodes_.mixture.settings
        return cls(settings=settings, calibration=calibration, noise_std=model.noise_std)

    @one_thread()
    def _fit(self, Y: np.ndarray) -> None:
        self._fit_fallback(Y)
        points = self.domain_.points
        filled = complete_history(Y, points)
        mixture = learn_with(self.settings, Y, unit_points(points), filled=filled)
        self.nodes_ = NodePrior(mixture, self.calibration)
        self._extension = fit_places(Y, self.domain_, filled)
