"""The covariance that is assumed of a city with no history."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist, pdist

from .._utils import spaced, storable
from ..covariance import Scale
from ..domain import Domain

# Variances, against 1 for the part that depends on distance alone. They and the ranges were
# chosen on the networks of benchmarks/first_network.py, with other draws than it reports.
_ALIKE, _SLOPES, _NUGGET = 6.0, 0.25, 0.15
_LEVEL = 10.0  # large enough that the city's mean counts as unknown
_NEAR_RANGE, _ALIKE_RANGE = 1.0, 2.4  # in median distances between the nodes
_ALIKE_SPREADS = 4.0  # the range in the covariates, in standard deviations
_TAIL = 0.01  # of the nodes at either end, whose stray values must not flatten all others
_FOR_SCALES, _FOR_DISTANCES = 20_000, 1000  # nodes, enough for those percentiles and that median


@storable
@dataclass(frozen=True, eq=False)
class AssumedField:
    """A smooth field, one that is alike where places are near and alike, slopes, and a nugget.

    Distances count against the domain's size and covariates against their spread, so it has no
    units: it ranks layouts, and says nothing of their errors.
    """

    domain: Domain
    length: float
    scales: list[Scale]
    shares: np.ndarray  # (p,), how much each covariate counts; they sum to 1

    @classmethod
    def of(cls, domain: Domain) -> Self:
        distances = pdist(domain.points[spaced(domain.n_nodes, _FOR_DISTANCES, jitter=True)])
        length = float(np.median(distances[distances > 0])) if distances.any() else 1.0
        nodes = spaced(domain.n_nodes, _FOR_SCALES, jitter=True)
        fitted = (_scale(name, values[nodes]) for name, values in domain.covariates.items())
        scales = [scale for scale in fitted if scale is not None]
        # Layers that repeat each other, such as one at three radii, share one layer's say.
        scores = _scores(domain, scales, nodes)
        scores /= np.linalg.norm(scores, axis=0)
        shares = 1 / ((scores.T @ scores) ** 2).sum(axis=1)
        return cls(domain, length, scales, shares / shares.sum())

    def for_search(self) -> "AssumedCovariance":
        return AssumedCovariance(self)


class AssumedCovariance:
    """What `Search` asks of a prior, as one component. It remembers the latest lists of nodes."""

    def __init__(self, field: AssumedField) -> None:
        self._field = field
        self._remembered = lru_cache(maxsize=3)(self._described)

    def variances(self, nodes: np.ndarray) -> np.ndarray:
        slopes = _SLOPES * (self._describe(nodes)[1] ** 2).sum(axis=1)
        return (_LEVEL + 1 + _ALIKE + slopes + _NUGGET)[None]

    def covariance(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        (here, ours), (there, theirs) = self._describe(rows), self._describe(columns)
        distance, unlike = cdist(here, there), cdist(ours, theirs)
        scaled = distance * (np.sqrt(3) / _NEAR_RANGE)
        near = (1 + scaled) * np.exp(-scaled)  # Matérn 3/2
        alike = _ALIKE * np.exp(-np.hypot(distance / _ALIKE_RANGE, unlike / _ALIKE_SPREADS))
        own = _NUGGET * (rows[:, None] == columns)
        return (_LEVEL + near + alike + _SLOPES * ours @ theirs.T + own)[None]

    def _describe(self, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._remembered(np.asarray(nodes, dtype=np.intp).tobytes())

    def _described(self, content: bytes) -> tuple[np.ndarray, np.ndarray]:
        field, nodes = self._field, np.frombuffer(content, dtype=np.intp)
        scores = _scores(field.domain, field.scales, nodes)
        return field.domain.points[nodes] / field.length, scores * np.sqrt(field.shares)


def _scale(name: str, values: np.ndarray) -> Scale | None:
    """None for a covariate that is constant but for its tails."""
    known = values[np.isfinite(values)].astype(float)
    if not len(known):
        return None
    return Scale.fit(name, known.clip(*np.quantile(known, [_TAIL, 1 - _TAIL])))


def _scores(domain: Domain, scales: list[Scale], nodes: np.ndarray) -> np.ndarray:
    """Covariates (n, p) in standard deviations. A missing one is average, so it draws no site."""
    scores = np.empty((len(nodes), len(scales)))
    for column, scale in enumerate(scales):
        values = domain.covariates[scale.name][nodes].astype(float)
        values = np.where(np.isfinite(values), values.clip(*scale.knots[[0, -1]]), scale.centre)
        scores[:, column] = (values - scale.centre) / scale.spread
    return scores
