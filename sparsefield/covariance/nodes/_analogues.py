"""Predict from the past snapshots that most resemble the readings."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from sparsefield._utils.linalg import spaced
from sparsefield._utils.storable import storable
from sparsefield.covariance.nodes._moments import Decomposition, Moments

_MAX_SNAPSHOTS = 1500
_NEAREST = 48
_LOCAL_SHARE = 0.85


@storable
@dataclass(frozen=True, eq=False)
class Analogues:
    """Past snapshots, each as its level and its scores on the moments' basis."""

    moments: Moments
    levels: np.ndarray
    scores: np.ndarray

    @classmethod
    def of(cls, history: Decomposition, moments: Moments) -> "Analogues":
        rows = spaced(len(history.level), _MAX_SNAPSHOTS, jitter=True)
        return cls(moments, history.level[rows], history.modes.scores[rows])

    def at(self, nodes: np.ndarray) -> np.ndarray:
        """The past snapshots at some nodes."""
        patterns = self.scores @ self.moments.basis[nodes].T
        return patterns + self.levels[:, None] + self.moments.means[0, nodes]


def nearest(now: np.ndarray, past: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row of `now`, the closest rows of `past` and weights that sum to one."""
    squared = cdist(now, past, "sqeuclidean")
    count = min(_NEAREST, len(past))
    rows = np.argpartition(squared, count - 1, axis=1)[:, :count]
    squared = np.take_along_axis(squared, rows, axis=1)
    excess = squared - squared.min(axis=1, keepdims=True)
    # Weights fall to zero at the last one, so that rounding cannot change the result.
    weights = (1 - excess / (excess.max(axis=1, keepdims=True) + 1e-300)) ** 0.7 + 1e-12
    return rows, weights / weights.sum(axis=1, keepdims=True)


def local_regression(
    readings: np.ndarray,
    past: np.ndarray,
    weights: np.ndarray,
    covariance: np.ndarray,
    noise_variance: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Condition on a blend of the analogues' own covariance and the overall one.

    `past` is (n, k, m) and `weights` (n, k). The predicted field is the first result times the
    analogues' fields, plus the second times the overall covariance of sensors and nodes.
    """
    centre = np.einsum("nk,nkm->nm", weights, past)
    spread = past - centre[:, None]
    blended = _LOCAL_SHARE * (spread.mT * weights[:, None]) @ spread
    blended += (1 - _LOCAL_SHARE) * covariance + np.diag(noise_variance)
    pull = np.linalg.solve(blended, (readings - centre)[..., None])
    return weights * (1 + _LOCAL_SHARE * (spread @ pull)[..., 0]), (1 - _LOCAL_SHARE) * pull[..., 0]
