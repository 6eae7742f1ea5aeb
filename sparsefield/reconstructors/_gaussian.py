"""Gaussian conditioning on a covariance learned from the history."""

from dataclasses import asdict
from typing import Any

import numpy as np

from sparsefield._utils.checks import check_count
from sparsefield._utils.memory import chunks
from sparsefield._utils.storable import storable
from sparsefield.covariance._calibration import widen_if_short
from sparsefield.covariance.nodes._learning import Learned, learn
from sparsefield.covariance.nodes._posterior import Posterior
from sparsefield.covariance.places._extension import Extension
from sparsefield.domain import Domain
from sparsefield.reconstructors._base import Prediction
from sparsefield.reconstructors._drift import Drift
from sparsefield.reconstructors._readings import Readings
from sparsefield.reconstructors._sampler import Sampler


@storable
class EmpiricalGaussian(Sampler):
    """Condition the history's own mean and covariance on the readings.

    The covariance is regularised by blocked cross-validation in time, and split into weather
    regimes where that predicts better. It is held in low rank, never as an N × N matrix.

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

    _solves_outages = True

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

    def _fit(self, Y: np.ndarray) -> None:
        if self.n_regimes is not None:
            check_count("n_regimes", self.n_regimes)
        self._adopt(learn(Y, self.domain_.points, self.n_regimes, self.calibrate))

    def _adopt(self, learned: Learned) -> None:
        self._mixture = learned.mixture
        self._calibration = (
            widen_if_short(learned.calibration, len(learned.history)) if self.calibrate else None
        )
        self._extension = Extension.fit(learned.history, self.domain_)
        self.n_regimes_ = len(learned.mixture.log_priors)
        self.settings_ = asdict(learned.mixture.settings)

    def _posterior(self, batch: Readings) -> Posterior:
        return Posterior(self._mixture, batch.values, batch.sensors, batch.noise_variance)

    def _factor(self, posterior: Posterior) -> np.ndarray:
        if self._calibration is None:
            return np.ones(len(posterior.counts))
        return self._calibration.factor(posterior.evidence())

    def _solve(self, batch: Readings) -> Prediction:
        posterior, n_nodes = self._posterior(batch), self.domain_.n_nodes
        factor = self._factor(posterior)[:, None]
        mean, std = (np.empty((len(factor), n_nodes)) for _ in range(2))
        per_node = self.n_regimes_ * len(batch.sensors) + len(factor) + (~posterior.observed).sum()
        for nodes in chunks(n_nodes, int(per_node), budget=2**20):
            posterior.write(nodes, factor, mean[:, nodes], std[:, nodes])
        return mean, std

    def _solve_on(self, batch: Readings, target: Domain) -> Prediction:
        mean, std = self._solve(batch)
        if not target.covariates:
            return self._extension.carry(mean, std, target.points)
        drift = Drift(mean, np.arange(mean.shape[1]), self.domain_, target)
        mean, std = self._extension.carry(drift.residuals, std, target.points)
        drift.restore(mean, std)
        return mean, std

    def _cross_predict(self, batch: Readings) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        posterior = self._posterior(batch)
        mean, variance = posterior.moments(batch.sensors)
        residual, spread = posterior.leave_one_out()
        return (
            np.where(posterior.observed, batch.values - residual, mean),
            np.where(posterior.observed, spread, variance + batch.noise_variance),
            self._factor(posterior),
        )
