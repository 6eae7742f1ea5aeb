"""Inverse distance weighting."""

import numpy as np

from .._utils import check_number, chunks, storable
from ..covariance import SAME_PLACE, KrigingSystem, Weigher
from ..domain import Domain
from ._interpolator import Interpolator
from ._readings import Prediction

_LEAST_WEIGHT_LEFT = 1e-2  # below this share, subtracting an outage would lose digits


@storable
class IDW(Interpolator):
    """Inverse distance weighting, with a σ learned from the history.

    μ is the readings' mean weighted by ``1 / distance**power``. σ² is the error that those
    weights make under the history's pooled variogram, scaled to each snapshot's readings.

    Parameters
    ----------
    power : float, default 2
    n_neighbors : int, optional
        Predict each place from this many nearest readings. By default all are used, or the
        nearest 32 in a snapshot of over 10,000.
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

    def __init__(
        self, *, power: float = 2.0, n_neighbors: int | None = None, domain: Domain | None = None
    ) -> None:
        self.power = power
        self.n_neighbors = n_neighbors
        self.domain = domain

    def _fit(self, Y: np.ndarray) -> None:
        check_number("power", self.power, 0.0, 12.0)
        self._set_window()
        self._learn_variogram(Y, "exponential", calibrate=True)

    def _weigher(self) -> Weigher:
        return self._weigh

    def _weigh(self, distances: np.ndarray) -> np.ndarray:
        distances = np.maximum(distances, SAME_PLACE)
        raw = (distances / distances.min(axis=0)) ** -self.power
        return raw / raw.sum(axis=0)

    def _moments(self, system: KrigingSystem, places: np.ndarray, points: np.ndarray) -> Prediction:
        distances = self.domain_.between(places, points)
        raw = (np.maximum(distances, SAME_PLACE) / (distances.max() + SAME_PLACE)) ** -self.power
        to_targets = self.variogram_(distances)
        present = system.observed if system.outages else system.observed[:1]
        total = present @ raw
        mean = system.level + (system.anomalies * system.observed) @ raw / total
        between = _between_sensors(system, raw)
        variance = 2 * (present @ (raw * to_targets)) / total - between / total**2
        return mean, np.maximum(variance, 0.0)


def _between_sensors(system: KrigingSystem, raw: np.ndarray) -> np.ndarray:
    """The semivariance summed over weighted pairs of sensors that are up, (n or 1, b).

    Outages are subtracted from the whole sum. Each target's nearest sensor is kept apart, since
    its weight may dwarf all others.
    """
    gamma, present = system.semivariance, system.observed
    if not system.outages:
        return np.einsum("mb,mb->b", gamma @ raw, raw)[None]
    nearest, targets = raw.argmax(axis=0), np.arange(raw.shape[1])
    rest = raw.copy()
    rest[nearest, targets] = 0.0
    terms = (gamma @ rest) * rest
    between = terms.sum(axis=0) - 2 * (~present @ terms)
    for rows, down, _ in system.outages:
        among = gamma[down[:, :, None], down[:, None]]
        for part in chunks(len(targets), down.size, budget=2**18):
            lost = rest[down, part]
            between[rows, part] += np.einsum("ndb,ndb->nb", among @ lost, lost)
    doubtful = present @ rest < _LEAST_WEIGHT_LEFT * rest.sum(axis=0)
    for row in np.flatnonzero(doubtful.any(axis=1)):
        kept = rest[:, doubtful[row]] * present[row, :, None]
        between[row, doubtful[row]] = np.einsum("mb,mb->b", gamma @ kept, kept)
    heaviest = raw[nearest, targets] * present[:, nearest]
    return between + 2 * heaviest * (present @ (gamma[nearest].T * rest))
