"""How real errors compare with the variance that the placement expects to leave."""

from dataclasses import dataclass

import numpy as np

from sparsefield._utils.linalg import spaced
from sparsefield._utils.storable import storable
from sparsefield.covariance import Fold, Mixture, Posterior, Regularisation
from sparsefield.domain import Domain
from sparsefield.placement._constraints import make_plan
from sparsefield.placement._search import Search

_SNAPSHOTS = 100


@storable
@dataclass(frozen=True, eq=False)
class HeldOutPeriod:
    """A prior, snapshots that it never saw, and the sensors' noise at its nodes."""

    prior: Mixture
    truth: np.ndarray
    complete: np.ndarray
    noise_variance: np.ndarray

    @classmethod
    def of(
        cls, fold: Fold, settings: Regularisation, noise_variance: np.ndarray
    ) -> "HeldOutPeriod":
        rows = spaced(len(fold.held_out), _SNAPSHOTS, jitter=True)
        prior = Mixture(fold.moments, settings)
        return cls(prior, fold.held_out[rows], fold.filled[rows], noise_variance)

    def run(self, count: int) -> tuple[np.ndarray, float]:
        """Each snapshot's RMSE with sensors placed by variance, and the RMSE that was expected."""
        nodes = np.arange(self.truth.shape[1])
        count = min(count, len(nodes) * 3 // 4)
        weights = np.full(len(nodes), 1 / (len(nodes) - count))
        search = Search(self.prior.pooled(), nodes, nodes, weights, self.noise_variance)
        plan = make_plan(Domain.from_xy(nodes, 0 * nodes), count, 0.0)
        search.grow(plan)
        sensors = np.array(search.swap(plan).sensors)
        noise = self.noise_variance[sensors]
        readings = np.random.default_rng(0).normal(self.complete[:, sensors], np.sqrt(noise))
        mean = Posterior(self.prior, readings, sensors, noise).moments(nodes)[0]
        squared = np.ma.masked_invalid(np.delete((mean - self.truth) ** 2, sensors, axis=1))
        expected = np.sqrt(max(search.remaining(sensors.tolist()), 1e-300))
        return np.sqrt(squared.mean(axis=1).compressed()), float(expected)


def error_ratio(periods: list[HeldOutPeriod], count: int) -> float:
    """Held-out RMSE over expected RMSE, or one where the history was too short to tell."""
    if not periods:
        return 1.0
    errors, expected = zip(*(period.run(count) for period in periods), strict=True)
    return float(np.concatenate(errors).mean() / np.mean(expected))
