"""The learned Gaussian on a history's nodes: what the Gaussian and the GNN predict from."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._utils import Tiling, chunks, progress_bar, require_memory, side_by_side, storable
from ..covariance import Calibration, Mixture, Posterior, SeenSnapshots
from ._readings import CrossPrediction, Prediction, Readings

_MOST_WITHOUT_TILES = 256  # readings in a snapshot
_LEAST_SHARE_FOR_TILES = 0.2  # of the nodes
_TILE_NODES = 48
_HALO_NODES = 128
_LEAST_IN_HALO = 16  # a snapshot with fewer readings nearby looks farther


@storable
@dataclass(frozen=True, eq=False)
class NodePrior:
    """A mixture and its calibration.

    A snapshot with readings at hundreds of nodes is solved tile by tile, each from the readings
    in and around it, so that the cost grows with the network and not with its cube.
    """

    mixture: Mixture
    calibration: Calibration | None
    seen: SeenSnapshots | None = None
    tiled: bool = True

    @property
    def n_nodes(self) -> int:
        return len(self.mixture.moments.points)

    def posterior(self, batch: Readings) -> Posterior:
        require_memory(
            48.0 * len(self.mixture.moments.counts) * len(batch.sensors) ** 2,
            f"Conditioning on {len(batch.sensors):,} sensors",
            "Thin them, or use OrdinaryKriging.",
        )
        return Posterior(self.mixture, batch.values, batch.sensors, batch.noise_variance)

    def factor(self, posterior: Posterior) -> np.ndarray:
        """Each snapshot's calibrated factor on the variance."""
        if self.calibration is None:
            return np.ones(len(posterior.counts))
        return self.calibration.factor(posterior.evidence())

    def solve(self, readings: Readings) -> Prediction:
        """μ and σ (n, N) from readings with any outages, at least one in each snapshot."""
        mean, std = (np.empty((len(readings.values), self.n_nodes)) for _ in range(2))
        for rows, nodes, _, batch in self._pieces(readings):
            if nodes is None and isinstance(rows, slice):
                self._write(batch, mean, std)
            elif nodes is None:
                mean[rows], std[rows] = self._write(batch, mean[rows], std[rows])
            else:
                posterior, block = self.posterior(batch), np.ix_(np.asarray(rows), nodes)
                mean[block], variance = posterior.moments(nodes)
                std[block] = np.sqrt(variance * self.factor(posterior)[:, None])
        if self.seen is not None:
            std *= np.sqrt(self.seen.factor(readings.values, readings.sensors))[:, None]
        return mean, std

    def cross_predict(self, readings: Readings) -> CrossPrediction:
        """Each sensor's value from the others, whether it is up or down."""
        result = CrossPrediction.empty(readings.values.shape)
        for rows, nodes, used, batch in self._pieces(readings):
            wanted = np.arange(len(readings.sensors))
            wanted = wanted if nodes is None else wanted[np.isin(readings.sensors, nodes)]
            if not len(wanted):
                continue
            posterior = self.posterior(batch)
            mean, variance = posterior.moments(readings.sensors[wanted])
            variance += readings.noise_variance[wanted]
            residual, spread = posterior.leave_one_out()
            _, here, there = np.intersect1d(wanted, used, return_indices=True)
            up = posterior.observed[:, there]
            mean[:, here] = np.where(up, (batch.values - residual)[:, there], mean[:, here])
            variance[:, here] = np.where(up, spread[:, there], variance[:, here])
            block = np.ix_(np.arange(len(readings.values))[rows], wanted)
            result.expected[block], result.variance[block] = mean, variance
            result.factor[block] = self.factor(posterior)[:, None]
        return result

    def _write(self, batch: Readings, mean: np.ndarray, std: np.ndarray) -> Prediction:
        posterior = self.posterior(batch)
        factor = self.factor(posterior)[:, None]
        per_node = len(posterior.weights) * len(batch.sensors) + len(factor)
        side_by_side(
            lambda nodes: posterior.write(nodes, factor, mean[:, nodes], std[:, nodes]),
            list(chunks(self.n_nodes, per_node, budget=2**20)),
        )
        return mean, std

    def _pieces(
        self, readings: Readings
    ) -> Iterator[tuple[np.ndarray | slice, np.ndarray | None, np.ndarray, Readings]]:
        """Rows, the nodes to solve for (None for all), and the columns and readings to use."""
        counts = readings.observed.sum(axis=1)
        least = max(_MOST_WITHOUT_TILES, _LEAST_SHARE_FOR_TILES * self.n_nodes)
        dense = (counts > least) & self.tiled
        if not dense.any():
            for rows, columns in readings.groups(joint=True):
                yield rows, None, columns, readings.take(rows, columns)
            return
        sparse_rows, dense_rows = np.flatnonzero(~dense), np.flatnonzero(dense)
        for rows, columns in readings.take(sparse_rows, slice(None)).groups(joint=True):
            yield sparse_rows[rows], None, columns, readings.take(sparse_rows[rows], columns)
        yield from self._tiles(readings.take(dense_rows, slice(None)), dense_rows)

    def _tiles(
        self, readings: Readings, numbers: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray, Readings]]:
        tiling = Tiling(self.mixture.moments.points, _TILE_NODES, _HALO_NODES)
        for nodes in progress_bar(tiling.cores, "Predicting"):
            rows, times = np.arange(len(numbers)), 1
            while len(rows):
                halo = np.flatnonzero(np.isin(readings.sensors, tiling.around(nodes, times)))
                enough = readings.observed[np.ix_(rows, halo)].sum(axis=1) >= _LEAST_IN_HALO
                local, solved = readings.take(rows[enough], halo), numbers[rows[enough]]
                for part, columns in local.groups(joint=True):
                    yield solved[part], nodes, halo[columns], local.take(part, columns)
                rows, times = rows[~enough], 4 * times
