"""The bands of a history, and each one's covariance by distance and surroundings."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from ..._utils import leading_modes, storable
from ._surroundings import PlaceFeatures, feature_owners

_PATTERNS = 2
_MIN_SIDE = 12  # with fewer snapshots or nodes, a pattern is mostly chance
_MAX_REPLICATES = 10.0  # snapshots repeat each other, however many there are
# Model files hold only the shapes' variances, so changing these changes the format.
ROUGH_RANGES = (0.05, 0.25, 1.25)  # exponential, in units of `Kernel.length`
SMOOTH_RANGES = (0.3, 1.5)  # Matérn 3/2
ALIKE_RANGE = 2.0  # exponential in distance and in the covariates' ranks together
ALIKE_RANK_RANGE = 3.0
N_SHAPES = len(ROUGH_RANGES) + len(SMOOTH_RANGES) + 1
BROAD, ALIKE = N_SHAPES - 2, N_SHAPES - 1
METRIC, VARYING = N_SHAPES, N_SHAPES + 1  # two more shapes, where a kernel has a metric


@storable
@dataclass(frozen=True, eq=False)
class Bands:
    """Each of K patterns is a band, and what they leave of a snapshot is the last one.

    The first pattern is usually the heat island or the relief, and the second the difference
    between day and night. How much of each a snapshot holds tells its weather.
    """

    patterns: np.ndarray  # (K, N), each with mean 0 and mean square 1
    energies: np.ndarray  # (K + 1,), each band's mean square in the history
    replicates: np.ndarray  # (K + 1,), the number of independent fields that each is worth

    @classmethod
    def fit(cls, history: np.ndarray) -> "Bands":
        """From complete snapshots."""
        n_nodes = history.shape[1]
        level = history.mean(axis=1, dtype=float)
        total = float(history.var(axis=1, dtype=float).mean())
        if not total > 1e-24 * (level**2).mean():  # no contrast: only the swing gives a scale
            swing = level.var() if level.var() > 1e-24 * (level**2).mean() else 1.0
            return cls(np.empty((0, n_nodes)), np.array([swing]), np.zeros(1))
        modes = leading_modes(history, np.zeros(n_nodes), 30, level)
        energies = modes.strengths**2 / history.size
        count = _PATTERNS if min(history.shape) >= _MIN_SIDE else 0
        while count and total - energies[:count].sum() < 1e-6 * total:
            count -= 1
        rest = total - energies[:count].sum()
        worth = np.clip(rest**2 / (energies[count:] ** 2).sum(), 1, _MAX_REPLICATES)
        patterns = np.ascontiguousarray(modes.basis[:, :count].T) * np.sqrt(n_nodes)
        return cls(patterns, np.append(energies[:count], rest), np.append(np.ones(count), worth))

    def split(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each snapshot's level (n, 1), its amount of each pattern (n, K), and the rest (n, N)."""
        level = values.mean(axis=1, keepdims=True, dtype=float)
        rest = values - level
        amounts = rest @ self.patterns.T / values.shape[1]
        rest -= amounts @ self.patterns
        return level, amounts, rest

    def moments(self, rest: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """Each band's second moments at some nodes, over its energy, of shape (B, m, m)."""
        patterns, local = self.patterns[:, nodes], rest[:, nodes]
        last = local.T @ local / (len(local) * self.energies[-1])
        return np.concatenate([patterns[:, :, None] * patterns[:, None], last[None]])


@storable
@dataclass(frozen=True, eq=False)
class Metric:
    """How far a step counts in each direction and covariate, and how steep the slopes may be."""

    axes: np.ndarray  # (d, a), which turn a position into coordinates
    steps: np.ndarray  # (p,), the length of one standard deviation
    slopes: np.ndarray  # (p,), relative variances

    def coordinates(self, sites: PlaceFeatures) -> np.ndarray:
        covariates = sites.features[:, : len(self.steps)]
        return np.hstack([sites.points @ self.axes, covariates * self.steps])

    def straight(self, sites: PlaceFeatures) -> np.ndarray:
        return sites.features[:, : len(self.slopes)] * np.sqrt(self.slopes)


@storable
@dataclass(frozen=True, eq=False)
class Kernel:
    """A covariance for each of B bands of the history.

    Each is a sum of fixed shapes in distance, a shape that also asks for like surroundings,
    random slopes on the covariates' features, and a nugget. A metric adds a shape in its own
    coordinates, and slopes that vary across the map.
    """

    length: float  # a typical distance between the nodes that are kriged together
    variances: np.ndarray  # (B, shapes)
    nuggets: np.ndarray  # (B,)
    slopes: np.ndarray  # (B, features), the variance of each slope
    relevance: np.ndarray  # (p,), each covariate's weight in likeness; the squares sum to 1 or 0
    metric: Metric | None = None  # grids, and models of earlier formats, have none

    def shapes(self, first: PlaceFeatures, second: PlaceFeatures) -> np.ndarray:
        """The correlations that `variances` weigh, of shape (shapes, a, b)."""
        distance = cdist(first.points, second.points) / self.length
        shapes = np.empty((self.variances.shape[1], *distance.shape))
        for index, reach in enumerate(ROUGH_RANGES):
            np.exp(distance * (-1 / reach), out=shapes[index])
        for index, reach in enumerate(SMOOTH_RANGES, len(ROUGH_RANGES)):
            scaled = distance * (-np.sqrt(3) / reach)
            np.multiply(1 - scaled, np.exp(scaled), out=shapes[index])
        np.exp(-cdist(self.likeness(first), self.likeness(second)), out=shapes[ALIKE])
        if (metric := self.metric) is not None:
            gaps = cdist(metric.coordinates(first), metric.coordinates(second))
            np.exp(-gaps, out=shapes[METRIC])
            linear = metric.straight(first) @ metric.straight(second).T
            np.multiply(linear, shapes[BROAD], out=shapes[VARYING])
        return shapes

    def likeness(self, sites: PlaceFeatures) -> np.ndarray:
        """Coordinates in which places are close if they are near and have like surroundings."""
        used = self.relevance > 0
        ranks = sites.ranks[:, used] * (self.relevance[used] / ALIKE_RANK_RANGE)
        return np.hstack([sites.points / (self.length * ALIKE_RANGE), ranks])

    def shared(
        self, first: PlaceFeatures, second: PlaceFeatures, shapes: np.ndarray | None = None
    ) -> np.ndarray:
        """Each band's covariance without the nugget, of shape (B, a, b)."""
        shapes = self.shapes(first, second) if shapes is None else shapes
        bands = np.tensordot(self.variances, shapes, axes=1)
        if self.slopes.any():
            for band, slopes in zip(bands, self.slopes, strict=True):
                band += first.features @ (second.features * slopes).T
        return bands

    def shared_variance(self, sites: PlaceFeatures) -> np.ndarray:
        """The diagonal of `shared`, of shape (B, n)."""
        level = self.variances[:, :VARYING].sum(axis=1, keepdims=True)
        return level + self._all_slopes @ (sites.features**2).T

    def own_variance(self, sites: PlaceFeatures, oddness: np.ndarray | float = 1.0) -> np.ndarray:
        """What no other place tells of a place, of shape (B, n).

        It is the nugget, plus the doubt about covariates that are missing or out of range.
        """
        count = len(self.relevance)
        doubt = self._all_slopes[:, :count] @ (sites.beyond**2).T
        doubt += 2 * self.by_covariate() @ sites.unknown.T  # a borrowed value is a second draw
        return self.nuggets[:, None] * oddness + doubt

    def by_covariate(self) -> np.ndarray:
        """About how much variance each covariate carries in each band, of shape (B, p)."""
        count = len(self.relevance)
        owners = feature_owners(count)
        weights = np.where(np.arange(len(owners)) < count, 1.0, count / max(len(owners) - count, 1))
        carried = (self._all_slopes * weights) @ (owners[:, None] == np.arange(count))
        if self.metric is not None:
            carried -= self.variances[:, [METRIC]] * np.expm1(-(self.metric.steps**2))
        return carried

    @property
    def _all_slopes(self) -> np.ndarray:
        """At any one place, a slope that varies is just a slope."""
        slopes = self.slopes.copy()
        if self.metric is not None:
            slopes[:, : len(self.relevance)] += self.variances[:, [VARYING]] * self.metric.slopes
        return slopes

    def towards(self, other: "Kernel", share: float) -> "Kernel":
        """The weighted mean with a kernel that has a metric, and is otherwise of the same make."""
        variances = np.pad(self.variances, ((0, 0), (0, VARYING + 1 - N_SHAPES)))
        return replace(
            other,
            variances=variances + share * (other.variances - variances),
            nuggets=self.nuggets + share * (other.nuggets - self.nuggets),
            slopes=self.slopes + share * (other.slopes - self.slopes),
        )

    def mixed(self, weights: np.ndarray) -> "Kernel":
        """One band that is a weighted sum of these."""
        row = weights[None]
        return replace(
            self,
            variances=row @ self.variances,
            nuggets=row @ self.nuggets,
            slopes=row @ self.slopes,
        )
