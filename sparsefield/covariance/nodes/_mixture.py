"""The prior over fields: a mixture of regularised covariances, evaluated block by block."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from ..._utils import Remembering, chunks, storable
from ._moments import Moments

Nodes = np.ndarray | slice

_IN_CACHE = 2**15  # values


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
    spread_ends: int | None = None  # readings; that spread fades from half as many


@dataclass(frozen=True)
class CovarianceParts(Remembering):
    """What the covariance between two lists of nodes takes from the history, at one `pooling`."""

    empirical: np.ndarray  # (components, a, b)
    row_trends: np.ndarray  # (K, a)
    column_trends: np.ndarray  # (K, b)
    distance: np.ndarray  # (a, b)
    contrast: np.ndarray  # (a, b)
    rows: np.ndarray
    same: tuple[np.ndarray, ...]  # where a row and a column are one node

    def taper_and_kernel(self, settings: Regularisation) -> tuple[np.ndarray, np.ndarray]:
        """Both are of shape (a, b), and are kept for as long as their ranges stay."""
        ranges = settings.taper_range, settings.kernel_range, settings.contrast_range

        def compute() -> tuple[np.ndarray, np.ndarray]:
            reach = np.sqrt((self.distance / ranges[1]) ** 2 + (self.contrast / ranges[2]) ** 2)
            return _matern(self.distance / ranges[0]), _matern(reach)

        return self.remembered("shapes", compute, ranges)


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

    def covariance(
        self, rows: np.ndarray, columns: Nodes, projected: np.ndarray | None = None
    ) -> np.ndarray:
        """Each component's covariance between two lists of nodes, (components, a, b)."""
        block = self.block(rows, columns, projected)
        return self.assemble(block, out=block.empirical)

    def project(self, rows: np.ndarray) -> np.ndarray:
        """The part of `block` that depends on its rows alone, (components × a, rank)."""
        groups = self.moments.basis[rows] @ self.moments.cores
        blended = self.blend @ groups.reshape(len(groups), -1)
        return blended.reshape(len(blended) * len(rows), groups.shape[2])

    def block(
        self, rows: np.ndarray, columns: Nodes, projected: np.ndarray | None = None
    ) -> CovarianceParts:
        moments, count = self.moments, len(self.blend)
        if projected is None:
            projected = self.project(rows)
        indices = np.arange(len(moments.basis))[columns] if isinstance(columns, slice) else columns
        return CovarianceParts(
            empirical=(projected @ moments.basis[columns].T).reshape(count, len(rows), -1),
            row_trends=moments.trends[:, rows],
            column_trends=moments.trends[:, columns],
            distance=cdist(moments.points[rows], moments.points[columns]),
            contrast=moments.contrast[rows, None] - moments.contrast[columns],
            rows=rows,
            same=np.nonzero(rows[:, None] == indices),
        )

    def assemble(self, block: CovarianceParts, out: np.ndarray | None = None) -> np.ndarray:
        blend, (taper, kernel) = self.blend, block.taper_and_kernel(self.settings)
        amounts = self.settings.kernel_share * blend @ self.moments.scales
        # The trends and the level are of low rank, so one product adds them all.
        left = np.full((len(blend), len(kernel), 1 + blend.shape[1]), self._level_variance)
        left[..., 1:] = blend[:, None] * block.row_trends.T
        right = np.vstack([np.ones(kernel.shape[1]), block.column_trends])
        result = np.empty(block.empirical.shape) if out is None else out
        for some in chunks(len(blend), kernel.size, _IN_CACHE):
            part = np.multiply(block.empirical[some], taper, out=result[some])
            part += amounts[some, None, None] * kernel
            part += left[some] @ right
        rows, columns = block.same
        if len(rows):
            result[:, rows, columns] += blend @ self._nuggets(block.rows[rows])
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
