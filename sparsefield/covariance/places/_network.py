"""Krige from the nodes to other places, as weights that any number of snapshots can reuse."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from sparsefield._utils.memory import chunks
from sparsefield.covariance.places._kernel import Kernel
from sparsefield.covariance.places._patches import Patches
from sparsefield.covariance.places._surroundings import Sites
from sparsefield.covariance.places._system import System

_CELLS_PER_TILE = 1024  # few enough for the kernel's arrays to stay in the cache


@dataclass(frozen=True)
class Tile:
    """What one patch of m nodes adds to n places."""

    cells: np.ndarray | slice  # a slice where no other patch adds to them
    nodes: np.ndarray
    weights: np.ndarray  # (m + K + 1, n): of the last band at the nodes, the amounts, the level
    variances: np.ndarray  # (B, n), for a unit of each band


@dataclass(frozen=True)
class LeftOut:
    """Some nodes, each predicted from the others of its patch of m."""

    cells: np.ndarray
    nodes: np.ndarray
    weights: np.ndarray  # (m + K, n), which turn the last band and the amounts into errors
    known: np.ndarray  # (B, n), the errors' variances, given how odd each node is
    new: np.ndarray  # (B, n), and those of new places in their stead

    def errors(self, amounts: np.ndarray, rest: np.ndarray) -> np.ndarray:
        """Each node's value less its prediction, in each snapshot."""
        return np.hstack([rest[:, self.nodes], amounts]) @ self.weights


class Network:
    """The nodes, with the kernel between them and the patterns that they show."""

    def __init__(
        self, kernel: Kernel, sites: Sites, noise: np.ndarray, patterns: np.ndarray
    ) -> None:
        self.kernel, self.sites, self.noise, self.patterns = kernel, sites, noise, patterns
        self.patches = Patches(sites.points)

    def tiles(self, targets: Sites) -> Iterator[Tile]:
        alone = len(self.patches.cores) == 1
        for index, cells, shares in self.patches.shares(targets.points):
            nodes, system = self._system(index)
            for part in chunks(len(cells), 1, _CELLS_PER_TILE):
                weights, variances = system.weights(targets.take(part if alone else cells[part]))
                stacked = np.vstack([self._stack(weights, nodes), np.ones(weights.shape[1])])
                where = part if alone else cells[part]
                yield Tile(where, nodes, stacked * shares[part], variances * shares[part])

    def left_out(self, patches: Iterable[int]) -> Iterator[LeftOut]:
        if len(self.sites) < 2:
            return
        for index in patches:
            core, (nodes, system) = self.patches.cores[index], self._system(index)
            rows, known, new = system.left_out(len(core))
            yield LeftOut(core, nodes, self._stack(rows, nodes), known, new)

    def _system(self, index: int) -> tuple[np.ndarray, System]:
        nodes = self.patches.nodes(index)
        return nodes, System(self.kernel, self.sites.take(nodes), self.noise[:, nodes])

    def _stack(self, weights: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """The last band's weights, and under them each pattern as its own band carries it."""
        carried = (weights[:-1] @ self.patterns[:, nodes, None])[..., 0]
        return np.vstack([weights[-1].T, carried])
