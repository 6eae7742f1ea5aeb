"""The uncertainty that a network's stations leave on cells that never had a logger."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from sparsefield._utils.memory import require_memory
from sparsefield._utils.storable import storable
from sparsefield.covariance import Places
from sparsefield.domain import Domain


@storable
@dataclass(frozen=True, eq=False)
class NewPlaces:
    """A Gaussian on a target's cells, given the stations that report."""

    places: Places
    stations: Domain
    target: Domain

    def for_search(self) -> "RemainingCovariance":
        require_memory(
            24.0 * self.stations.n_nodes**2, "Planning around these stations", "Thin them."
        )
        return RemainingCovariance(self)


class RemainingCovariance:
    """What `Search` asks of a prior, as one component. It remembers the latest lists of cells."""

    def __init__(self, source: NewPlaces) -> None:
        self._places, self._target = source.places, source.target
        # Only the covariates that the cells have too may say how alike two stations are.
        self._stations = source.stations.subset(np.arange(source.stations.n_nodes))
        self._stations.covariates = {
            n: self._stations.covariates[n] for n in source.target.covariates
        }
        self._remembered_gain = lru_cache(maxsize=3)(self._gain_of)

    def variances(self, nodes: np.ndarray) -> np.ndarray:
        gain = self._gain(nodes)
        left = self._places.variance(self._target.subset(nodes)) - np.einsum("sn,sn->n", gain, gain)
        return (np.maximum(left, 0) + self._jitter)[None]

    def covariance(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        prior = self._places.covariance(self._target.subset(rows), self._target.subset(columns))
        prior += self._jitter * (rows[:, None] == columns)
        return (prior - self._gain(rows).T @ self._gain(columns))[None]

    @cached_property
    def _jitter(self) -> float:
        """Keeps two sensors at one place from making a matrix singular."""
        return 1e-8 * float(self._places.variance(self._stations).mean())

    @cached_property
    def _factor(self) -> np.ndarray:
        between = self._places.covariance(self._stations, self._stations)
        return np.linalg.cholesky(between + self._jitter * np.eye(len(between)))

    def _gain(self, nodes: np.ndarray) -> np.ndarray:
        return self._remembered_gain(np.asarray(nodes, dtype=np.intp).tobytes())

    def _gain_of(self, content: bytes) -> Any:
        cells = self._target.subset(np.frombuffer(content, dtype=np.intp))
        cross = self._places.covariance(self._stations, cells)
        return solve_triangular(self._factor, cross, lower=True, check_finite=False)
