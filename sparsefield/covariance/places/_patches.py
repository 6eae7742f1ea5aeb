"""Cut a large network into overlapping patches, and blend them without seams."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import coo_array
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from sparsefield._utils.linalg import spatial_blocks

ONE_PATCH = 200  # up to this many nodes are kriged together
_CORE = 40
_PATCH = 128
_VOTERS = 12


def split_if_large(points: np.ndarray, size: int) -> list[np.ndarray]:
    """All nodes as one group, or in a large network compact groups of at most `size`."""
    most = size if len(points) > ONE_PATCH else ONE_PATCH
    return spatial_blocks(points, np.arange(len(points)), most)


class Patches:
    """Every node lies in one core, and a patch is a core with the nodes around it."""

    def __init__(self, points: np.ndarray) -> None:
        self.points, self.tree = points, KDTree(points)
        self.cores = split_if_large(points, _CORE)
        self._owners = np.empty(len(points), dtype=int)
        for index, core in enumerate(self.cores):
            self._owners[core] = index

    def nodes(self, index: int) -> np.ndarray:
        """A patch's nodes, with its core first."""
        core = self.cores[index]
        if len(self.cores) == 1:
            return core
        inner = self.points[core]
        centre = inner.mean(axis=0)
        nearby = [self.tree.query(inner, _VOTERS)[1].ravel(), self.tree.query(centre, ONE_PATCH)[1]]
        around = np.setdiff1d(np.concatenate(nearby), core)
        gaps = cdist(self.points[around], inner).min(axis=1)
        return np.concatenate([core, around[np.argsort(gaps, kind="stable")[: _PATCH - len(core)]]])

    def shares(self, points: np.ndarray) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Each patch, the points that it serves, and its share in each.

        A point's nearest nodes vote for their patches. A vote fades to nothing as the next
        node takes its place, so the shares are continuous.
        """
        if len(self.cores) == 1:
            yield 0, np.arange(len(points)), np.ones(len(points))
            return
        distances, voters = self.tree.query(points, _VOTERS + 1)
        votes = (distances[:, -1:] * (1 + 1e-9) - distances[:, :-1]) ** 2 + 1e-300
        votes /= votes.sum(axis=1, keepdims=True)
        where = self._owners[voters[:, :-1]].ravel(), np.repeat(np.arange(len(points)), _VOTERS)
        table = coo_array((votes.ravel(), where), (len(self.cores), len(points))).tocsr()
        for index in np.flatnonzero(np.diff(table.indptr)):
            span = slice(*table.indptr[index : index + 2])
            yield int(index), table.indices[span], table.data[span]
