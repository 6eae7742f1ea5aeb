"""Carry snapshots from the nodes to one target, with weights that are made once."""

from collections.abc import Iterable

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from ..._utils import chunks, progress_bar
from ...domain import Domain
from ..variogram._variogram import SAME_PLACE
from ._model import PlaceModel
from ._patch_kriging import ONE_PATCH, Tile

_MAX_KEPT_BYTES = 2**30  # larger weights are made anew for every call
_VALUES_PER_STEP = 2**18


class TargetWeights:
    """The kriging weights from a model's nodes to a target's cells."""

    def __init__(self, model: PlaceModel, domain: Domain, target: Domain) -> None:
        self.model, self.n_cells = model, target.n_nodes
        self._kriger = model.kriger(domain)
        self._probes = model.probes(self._kriger)
        self._pinned, self._pins = _pins(self._kriger.patches.tree, domain, target)
        self._sites = model.sites(target)
        self._kept: list[Tile] | None = None
        if 8 * target.n_nodes * min(domain.n_nodes, ONE_PATCH) <= _MAX_KEPT_BYTES:
            self._kept = list(self._tiles())

    def carry(self, mean: np.ndarray, std: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """μ and σ on the target, from those at the nodes, each of shape (n, N)."""
        level, amounts, rest = self.model.bands.split(mean)
        energies = self.model.energies(self._probes, amounts, rest, std)
        new_mean, new_std = np.empty((2, len(mean), self.n_cells))
        if len(self._kriger.patches.cores) == 1:
            inputs = np.hstack([rest, amounts, level])
            self._write(inputs, std, energies, new_mean, new_std)
        else:
            self._blend(rest, np.hstack([amounts, level]), std, energies, new_mean, new_std)
        if len(self._pinned):
            new_mean[:, self._pinned] = (self._pins @ mean.T).T
            new_std[:, self._pinned] = (self._pins @ std.T).T
        return new_mean, new_std

    def carry_departures(self, departures: np.ndarray) -> np.ndarray:
        """How departures (n, N) from the mean at the nodes move the target, of shape (n, M)."""
        moved = np.zeros((len(departures), self.n_cells))
        for tile in self._tiles():
            moved[:, tile.cells] += departures[:, tile.nodes] @ tile.weights[: len(tile.nodes)]
        moved[:, self._pinned] = (self._pins @ departures.T).T
        return moved

    def _tiles(self) -> Iterable[Tile]:
        if self._kept is not None:
            return self._kept
        return progress_bar(self._kriger.tiles(self._sites), "Mapping")

    def _write(
        self,
        inputs: np.ndarray,
        std: np.ndarray,
        energies: np.ndarray,
        new_mean: np.ndarray,
        new_std: np.ndarray,
    ) -> None:
        """Straight into the maps, where all nodes are one patch."""
        steps = []
        for rows in chunks(len(inputs), 1024, _VALUES_PER_STEP):
            unsure = np.flatnonzero(std[rows].any(axis=0))
            steps.append((rows, unsure, std[rows, unsure]))
        for tile in self._tiles():
            np.matmul(inputs, tile.weights, out=new_mean[:, tile.cells])
            for rows, unsure, spread in steps:
                variance = energies[rows] @ tile.variances
                if len(unsure):
                    # The nodes' own errors are taken as fully correlated, the cautious case.
                    carried = spread @ tile.weights[unsure]
                    variance += np.square(carried, out=carried)
                np.sqrt(variance, out=new_std[rows, tile.cells])

    def _blend(
        self,
        rest: np.ndarray,
        shared: np.ndarray,
        std: np.ndarray,
        energies: np.ndarray,
        new_mean: np.ndarray,
        new_std: np.ndarray,
    ) -> None:
        """Sum the patches' shares, with the snapshots last so that a cell's values are adjacent."""
        for rows in chunks(len(rest), self.n_cells, 2**24):
            values, spread = np.ascontiguousarray(rest[rows].T), np.ascontiguousarray(std[rows].T)
            total, carried = np.zeros((2, self.n_cells, values.shape[1]))
            variances = np.zeros((energies.shape[1], self.n_cells))
            for tile in self._tiles():
                total[tile.cells] += tile.weights.T @ np.vstack(
                    [values[tile.nodes], shared[rows].T]
                )
                carried[tile.cells] += tile.weights[: len(tile.nodes)].T @ spread[tile.nodes]
                variances[:, tile.cells] += tile.variances
            new_mean[rows] = total.T
            np.sqrt(energies[rows] @ variances + carried.T**2, out=new_std[rows])


def _pins(tree: KDTree, domain: Domain, target: Domain) -> tuple[np.ndarray, csr_array]:
    """The target's cells that are nodes, and the weights that average those nodes.

    A station of another name is another logger, even on the same mast.
    """
    gaps = tree.query(target.points, distance_upper_bound=2 * SAME_PLACE)[0]
    cells = np.flatnonzero(gaps <= SAME_PLACE)
    found = tree.query_ball_point(target.points[cells], SAME_PLACE)
    cells = np.repeat(cells, [len(nodes) for nodes in found])
    nodes = np.concatenate([[], *found]).astype(int)
    if domain.names is not None and target.names is not None:
        same = domain.names[nodes] == target.names[cells]
        cells, nodes = cells[same], nodes[same]
    pinned, rows, counts = np.unique(cells, return_inverse=True, return_counts=True)
    return pinned, csr_array((1 / counts[rows], (rows, nodes)), (len(pinned), domain.n_nodes))
