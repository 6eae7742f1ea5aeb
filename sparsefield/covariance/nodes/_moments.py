"""The history's mean and covariance in low rank, overall and for each weather regime."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import softmax

from ..._utils import Modes, chunks, leading_modes, storable

MAX_RANK = 200
_REGIME_MODES = 10
_SMOOTH_MODES = 5
_CANDIDATES, _ROUNDS = 8, 12  # of k-means; the regimes are soft, so it need not converge


@storable
@dataclass(frozen=True, eq=False)
class Moments:
    """Moments of K groups of snapshots: group 0 is the whole history, the rest are regimes.

    A group's covariance is ``trend.T @ trend + basis @ core @ basis.T``. The trend is what
    follows the snapshot's level, and the core is what remains.
    """

    points: np.ndarray  # (N, d), in units of the domain's size
    contrast: np.ndarray  # (N,), the mean field, standardised
    basis: np.ndarray  # (N, r)
    means: np.ndarray  # (K, N)
    trends: np.ndarray  # (K, N)
    cores: np.ndarray  # (K, r, r)
    variances: np.ndarray  # (K, N), the diagonal of each core's covariance
    remainder: np.ndarray  # (N,), variance that the basis misses, or a short record leaves open
    roughness: np.ndarray  # (N,), relative variance outside the leading modes
    scales: np.ndarray  # (K,), typical variance of an anomaly
    counts: np.ndarray  # (K,), snapshots in each group

    def pooled(self) -> "Moments":
        """The same moments without regimes."""
        return self.groups([0])

    def groups(self, kept: list[int]) -> "Moments":
        per_group = ("means", "trends", "cores", "variances", "scales", "counts")
        return replace(self, **{name: getattr(self, name)[kept] for name in per_group})


def unit_points(points: np.ndarray) -> np.ndarray:
    """Positions scaled so that the root-mean-square distance between nodes is one."""
    centred = points - points.mean(axis=0)
    return centred / (np.sqrt(2 * (centred**2).sum(axis=1).mean()) or 1.0)


@dataclass(frozen=True)
class Decomposition:
    """A complete history as each node's mean, each snapshot's level, and modes of the rest."""

    mean: np.ndarray  # (N,)
    level: np.ndarray  # (T,)
    modes: Modes
    variance: np.ndarray  # (N,), of all that mean and level leave
    doubt: np.ndarray  # (N,), variance that the filling of gaps may have hidden


def decompose(values: np.ndarray, doubt: np.ndarray) -> Decomposition:
    """The costly step, which all sets of regimes on one (T, N) history share."""
    n_snapshots, n_nodes = values.shape
    mean = values.mean(axis=0, dtype=float)
    level = values.mean(axis=1, dtype=float) - mean.mean()
    variance = np.empty(n_nodes)
    for columns in chunks(n_nodes, n_snapshots):
        anomalies = values[:, columns] - mean[columns] - level[:, None]
        variance[columns] = np.einsum("tn,tn->n", anomalies, anomalies) / n_snapshots
    return Decomposition(mean, level, leading_modes(values, mean, MAX_RANK, level), variance, doubt)


def fit_moments(history: Decomposition, points: np.ndarray, n_regimes: int) -> Moments:
    """Moments of a history at `unit_points`."""
    mean, level, modes, total = history.mean, history.level, history.modes, history.variance
    n_snapshots, n_nodes = len(level), len(mean)
    mode_variance = modes.strengths**2 / n_snapshots
    remainder = np.maximum(
        total - np.einsum("nr,nr,r->n", modes.basis, modes.basis, mode_variance), 0
    )
    rough = np.maximum(
        total - modes.basis[:, :_SMOOTH_MODES] ** 2 @ mode_variance[:_SMOOTH_MODES], 0
    )
    # A history that never changes its pattern says nothing of scale but through its mean.
    floor = 1e-14 * (mean**2).mean()
    scale = next((v for v in (total.mean(), mean.var(), level.var()) if v > floor), 1.0)

    # Mean error is judged, not mean squared error, so violent snapshots count for less.
    damping = ((modes.scores**2).sum(axis=1) / (n_nodes * scale) + 0.1) ** -0.5
    membership = np.vstack([np.ones(n_snapshots), _memberships(modes, level, n_regimes)])
    groups = [_group_moments(modes, level, w, damping / damping.mean()) for w in membership]
    offsets, trends, cores, variances = map(np.array, zip(*groups, strict=True))
    scales = np.maximum(variances.mean(axis=1) + remainder.mean(), 0.02 * scale)
    return Moments(
        points=points,
        contrast=(mean - mean.mean()) / np.sqrt(2 * mean.var() + 0.01 * scale),
        basis=modes.basis,
        means=mean + offsets,
        trends=trends,
        cores=cores,
        variances=variances,
        remainder=remainder + history.doubt,
        roughness=0.1 + 0.9 * (rough + 1e-6 * scale) / (rough.mean() + 1e-6 * scale),
        scales=scales,
        counts=membership.sum(axis=1),
    )


def _memberships(modes: Modes, level: np.ndarray, n_regimes: int) -> np.ndarray:
    """Soft k-means on the snapshots' patterns and levels, of shape (n_regimes, T)."""
    if n_regimes < 2 or not len(modes.strengths):
        return np.empty((0, len(level)))
    patterns = modes.scores[:, :_REGIME_MODES] / modes.strengths[:_REGIME_MODES]
    patterns *= np.sqrt(len(level) / patterns.shape[1])
    features = np.column_stack([patterns, 0.5 * level / (level.std() or 1.0)])
    squared = _k_means(features, min(n_regimes, len(level)))
    return softmax(-squared / (0.7 * squared.min(axis=0).mean() + 1e-6), axis=0) + 1e-9


def _k_means(features: np.ndarray, count: int) -> np.ndarray:
    """Squared distances (count, T) from the centres that Lloyd's method finds.

    A fit needs eight small ones, and scikit-learn's takes longer to set up than this takes in all.
    """
    rng = np.random.default_rng(0)
    centres, nearest = np.empty((count, features.shape[1])), np.full(len(features), 1e99)
    for index in range(count):  # the start is greedy k-means++
        chances = np.cumsum(nearest)
        drawn = features[np.searchsorted(chances, chances[-1] * rng.random(_CANDIDATES))]
        left = np.minimum(nearest, cdist(drawn, features, "sqeuclidean"))
        best = left.sum(axis=1).argmin()
        centres[index], nearest = drawn[best], left[best]
    for _ in range(_ROUNDS):
        members = cdist(centres, features, "sqeuclidean").argmin(0) == np.arange(count)[:, None]
        sizes = members.sum(axis=1, keepdims=True)
        np.divide(members @ features, sizes, out=centres, where=sizes > 0)
    return cdist(centres, features, "sqeuclidean")


def _group_moments(
    modes: Modes, level: np.ndarray, membership: np.ndarray, damping: np.ndarray
) -> tuple[np.ndarray, ...]:
    weights = membership / membership.sum()
    mean_scores, mean_level = weights @ modes.scores, weights @ level
    root = np.sqrt(weights * damping)
    scores, levels = (modes.scores - mean_scores) * root[:, None], (level - mean_level) * root
    level_spread = np.linalg.norm(levels)
    slope = levels @ scores / (level_spread or 1.0)
    scores -= np.outer(levels / (level_spread or 1.0), slope)
    core = scores.T @ scores
    variance = np.empty(len(modes.basis))
    for nodes in chunks(*modes.basis.shape):
        variance[nodes] = np.einsum("nr,nr->n", modes.basis[nodes] @ core, modes.basis[nodes])
    offset, trend = mean_level + modes.basis @ mean_scores, level_spread + modes.basis @ slope
    return offset, trend, core, variance
