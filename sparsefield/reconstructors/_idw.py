"""Inverse distance weighting."""

import numpy as np

from sparsefield._utils.checks import check_number
from sparsefield._utils.storable import storable
from sparsefield.covariance.places._kriging_system import KrigingSystem
from sparsefield.covariance.places._variogram import SAME_PLACE
from sparsefield.domain import Domain
from sparsefield.reconstructors._interpolator import Interpolator
from sparsefield.reconstructors._readings import Prediction


@storable
class IDW(Interpolator):
    """Inverse distance weighting, with a σ learned from the history.

    μ is the readings' mean weighted by ``1 / distance**power``. σ² is the error that those
    weights make under the history's pooled variogram, scaled to each snapshot's readings.

    Parameters
    ----------
    power : float, default 2
    domain : Domain, optional
        The geometry of a history that is a plain table.

    Attributes
    ----------
    variogram_ : Variogram
        Its `model` and `parameters` (partial sill, range, nugget).

    Examples
    --------
    >>> from sparsefield import Domain
    >>> history = np.random.default_rng(0).normal(size=(30, 3))
    >>> model = IDW(domain=Domain.from_xy([0, 1, 2], [0, 0, 0])).fit(history)
    >>> model.predict([10.0, 20.0], [0, 2]).tolist()
    [10.0, 15.0, 20.0]
    """

    def __init__(self, *, power: float = 2.0, domain: Domain | None = None) -> None:
        self.power = power
        self.domain = domain

    def _fit(self, Y: np.ndarray) -> None:
        check_number("power", self.power, 0.0, 12.0)
        self._learn_variogram(Y, "exponential", calibrate=True)

    def _moments(self, system: KrigingSystem, distances: np.ndarray) -> Prediction:
        raw = (np.maximum(distances, SAME_PLACE) / (distances.max() + SAME_PLACE)) ** -self.power
        to_targets = system.variogram(distances)
        present = system.observed if system.outages else system.observed[:1]
        total = present @ raw
        mean = system.level + (system.anomalies * system.observed) @ raw / total
        between = np.empty_like(total)
        for row, up in enumerate(present):
            between[row] = np.einsum("mb,mb->b", system.semivariance[up][:, up] @ raw[up], raw[up])
        variance = 2 * (present @ (raw * to_targets)) / total - between / total**2
        return mean, np.maximum(variance, 0.0)
