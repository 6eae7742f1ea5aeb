"""The prior over fields: a mixture of regularised covariances, evaluated block by block."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.spatial.distance import cdist

from ..._utils import Remembering, storable
from ._moments import Moments

Nodes = np.ndarray | slice


@storable
@dataclass(frozen=True)
class Regularisation:
    """Regularisation. Variances are relative to an anomaly's, lengths to the domain's size."""

    kernel_share: float = 0.05
    kernel_range: float = 0.6
    contrast_range: float = 3.0
    taper_range: float = 8.0
    nugget: float = 0.002
    level: float = 30.0
    pooling: float = 8.0
    sharpness: float = 0.5
    tail: float = 4.0
    counts_regime_spread: bool = False  # models of format 1 were calibrated without it


@dataclass(frozen=True)
class CovarianceParts(Remembering):
    """What the covariance between two lists of nodes takes from the history."""

    empirical: np.ndarray  # (K, a, b)
    row_trends: np.ndarray  # (K, a)
    column_trends: np.ndarray  # (K, b)
    distance: np.ndarray  # (a, b)
    contrast: np.ndarray  # (a, b)
    rows: np.ndarray
    same: tuple[np.ndarray, ...]  # where a row and a column are one node

    def layers(self, taper_range: float, kernel_range: float, contrast_range: float) -> np.ndarray:
        """Each group's tapered covariance, and then the kernel, (K + 1, a, b)."""
        layers = np.empty((len(self.empirical) + 1, *self.distance.shape))
        np.multiply(self.empirical, _matern(self.distance / taper_range), layers[:-1])
        squared = (self.distance / kernel_range) ** 2 + (self.contrast / contrast_range) ** 2
        layers[-1] = _matern(np.sqrt(squared))
        return layers


@storable
@dataclass(frozen=True, eq=False)
class Mixture(Remembering):
    """Gaussian components, one for each regime, or a single one without regimes.

    Each is the regime's sample covariance, shrunk towards the whole history's and tapered by
    distance, plus a Matérn-3/2 kernel, a nugget, and a constant for the snapshot's level.
    """

    moments: Moments
    settings: Regularisation

    @property
    def blend(self) -> np.ndarray:
        """How much of each group of snapshots goes into each component, (components, K)."""
        return self.remembered("blend", self._blend)

    def _blend(self) -> np.ndarray:
        counts = self.moments.counts[1:]
        if not len(counts):
            return np.ones((1, 1))
        own = counts / (counts + self.settings.pooling)
        return np.column_stack([1 - own, np.diag(own)])

    @property
    def log_priors(self) -> np.ndarray:
        counts = self.moments.counts
        return np.log(counts[1:] / counts[0]) if len(counts) > 1 else np.zeros(1)

    def pooled(self) -> "Mixture":
        """One Gaussian for all weather."""
        return Mixture(self.moments.pooled(), self.settings)

    def component(self, index: int) -> "Mixture":
        """One component as a mixture of its own, which is cheaper to evaluate."""
        if len(self.moments.counts) == 1:
            return self
        return Mixture(self.moments.groups([0, index + 1]), self.settings)

    def means(self, nodes: Nodes) -> np.ndarray:
        return self.blend @ self.moments.means[:, nodes]

    def variances(self, nodes: Nodes) -> np.ndarray:
        moments, settings = self.moments, self.settings
        shared = moments.scales[:, None] * settings.kernel_share + self._level_variance
        groups = moments.variances[:, nodes] + moments.trends[:, nodes] ** 2 + shared
        return self.blend @ (groups + self._nuggets(nodes))

    def covariance(self, rows: np.ndarray, columns: Nodes) -> np.ndarray:
        """Each component's covariance between two lists of nodes, (components, a, b)."""
        return self.assemble(self.block(rows, columns))

    def project(self, rows: np.ndarray) -> np.ndarray:
        """The part of `block` that depends on its rows alone, (K × a, rank)."""
        n_groups, rank = self.moments.cores.shape[:2]
        return (self.moments.basis[rows] @ self.moments.cores).reshape(n_groups * len(rows), rank)

    def block(
        self, rows: np.ndarray, columns: Nodes, projected: np.ndarray | None = None
    ) -> CovarianceParts:
        moments, n_groups = self.moments, len(self.moments.cores)
        if projected is None:
            projected = self.project(rows)
        indices = np.arange(len(moments.basis))[columns] if isinstance(columns, slice) else columns
        return CovarianceParts(
            empirical=(projected @ moments.basis[columns].T).reshape(n_groups, len(rows), -1),
            row_trends=moments.trends[:, rows],
            column_trends=moments.trends[:, columns],
            distance=cdist(moments.points[rows], moments.points[columns]),
            contrast=moments.contrast[rows, None] - moments.contrast[columns],
            rows=rows,
            same=np.nonzero(rows[:, None] == indices),
        )

    def assemble(self, block: CovarianceParts) -> np.ndarray:
        settings, blend = self.settings, self.blend
        n_groups, n_rows, n_columns = block.empirical.shape
        ranges = settings.taper_range, settings.kernel_range, settings.contrast_range
        layers = block.remembered("layers", partial(block.layers, *ranges), ranges)
        amounts = np.column_stack([blend, settings.kernel_share * blend @ self.moments.scales])
        result = (amounts @ layers.reshape(n_groups + 1, -1)).reshape(-1, n_columns)
        # The trends and the level are of low rank, so one product adds them all.
        trends = (blend[:, None] * block.row_trends.T).reshape(-1, n_groups)
        left = np.column_stack([trends, np.full(len(trends), self._level_variance)])
        result += left @ np.vstack([block.column_trends, np.ones(n_columns)])
        result = result.reshape(len(blend), n_rows, n_columns)
        if len(block.same[0]):
            result[:, *block.same] += blend @ self._nuggets(block.rows[block.same[0]])
        return result

    @property
    def _level_variance(self) -> float:
        return self.settings.level * self.moments.scales[0]

    def _nuggets(self, nodes: Nodes) -> np.ndarray:
        moments = self.moments
        relative = self.settings.nugget * moments.roughness[nodes]
        # The last term keeps the matrix factorisable when the level dwarfs the anomalies.
        rounding = 1e-12 * (moments.trends[:, nodes] ** 2 + self._level_variance)
        return moments.scales[:, None] * relative + moments.remainder[nodes] + rounding


def _matern(reach: np.ndarray) -> np.ndarray:
    return (1 + reach) * np.exp(-reach)
