"""Blocked cross-validation in time: each block is predicted by the moments of the others."""

from dataclasses import dataclass

import numpy as np

from sparsefield._linalg import pivot_rows, spaced
from sparsefield.covariance._moments import Moments, fit_moments

N_FOLDS = 5
_MAX_SNAPSHOTS = 2000


@dataclass(frozen=True)
class Fold:
    """Moments fitted without one block of time, and that block's true values."""

    moments: Moments
    held_out: np.ndarray

    def draw_sensors(self, count: int, informed: bool, rng: np.random.Generator) -> np.ndarray:
        """A random layout, or one chosen as a planner would from a random half of the sites."""
        n_nodes, rank = self.moments.basis.shape
        order = rng.permutation(n_nodes)
        if not informed or rank < count:
            return order[:count]
        sites = order[: max(n_nodes // 2, min(n_nodes, 2 * count))]
        return sites[pivot_rows(self.moments.basis[sites, :count], count)]


def make_folds(
    values: np.ndarray, filled: np.ndarray, points: np.ndarray, nodes: np.ndarray, n_regimes: int
) -> list[Fold]:
    """Folds on some nodes and a bounded number of snapshots, so that their cost is bounded."""
    rows = spaced(len(values), _MAX_SNAPSHOTS, jitter=True)
    truth, complete = (table[np.ix_(rows, nodes)].astype(float) for table in (values, filled))
    return [
        Fold(fit_moments(np.delete(complete, block, 0), points[nodes], n_regimes), truth[block])
        for block in np.array_split(np.arange(len(rows)), N_FOLDS)
    ]
