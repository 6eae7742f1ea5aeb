"""Krige from the nodes to other places, as weights that any number of snapshots can reuse.

A large network is cut into overlapping patches, which are blended without seams.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri
from scipy.sparse import coo_array
from scipy.spatial.distance import cdist

from ..._utils import Tiling, chunks
from ._kernel import Kernel
from ._surroundings import PlaceFeatures

ONE_PATCH = 200  # up to this many nodes are kriged together
_CORE = 40
_PATCH = 128
_VOTERS = 12
_CELLS_PER_TILE = 1024  # few enough for the kernel's arrays to stay in the cache


class BandSystem:
    """The inverse covariance of m nodes, with each snapshot's level left free.

    `noise` of shape (B, m) is the variance that each node has to itself.
    """

    def __init__(
        self,
        kernel: Kernel,
        sites: PlaceFeatures,
        noise: np.ndarray,
        shapes: np.ndarray | None = None,
    ) -> None:
        self.kernel, self.sites, self.noise = kernel, sites, noise
        covariance = kernel.shared(sites, sites, shapes)
        np.einsum("bmm->bm", covariance)[:] += noise
        self.precision, self.level_weights, self.level_variance, _ = free_level(covariance)

    def weights(self, targets: PlaceFeatures) -> tuple[np.ndarray, np.ndarray]:
        """The weights (B, n, m) and the variances of the errors (B, n) at other places."""
        cross = self.kernel.shared(targets, self.sites)
        weights = cross @ self.precision
        explained = np.einsum("bnm,bnm->bn", weights, cross)
        explained += 2 * (cross @ self.level_weights[..., None])[..., 0] - self.level_variance
        weights += self.level_weights[:, None]
        left = np.maximum(self.kernel.shared_variance(targets) - explained, 0)
        return weights, left + self.kernel.own_variance(targets)

    def left_out(self, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Leave out each of the first `count` nodes in turn.

        Gives the rows (B, count, m) that turn values into errors, and two variances (B, count)
        of those: for the nodes as they are known, and for new places in their stead.
        """
        known = 1 / np.einsum("bmm->bm", self.precision)[:, :count]
        own = self.kernel.own_variance(self.sites.take(slice(count)))
        new = np.maximum(known - self.noise[:, :count], 0) + own
        return self.precision[:, :count] * known[..., None], known, new


def free_level(covariance: np.ndarray) -> tuple[np.ndarray, ...]:
    """Of B covariances: the precision of contrasts, the level's weights and variance, log |.|."""
    diagonal = np.einsum("bmm->bm", covariance)
    diagonal += 1e-9 * diagonal.max(axis=1, keepdims=True)
    inverse, logdets = map(np.array, zip(*map(_inverse, covariance), strict=True))
    pull = inverse.sum(axis=2)
    variance = 1 / pull.sum(axis=1, keepdims=True)
    weights = pull * variance
    precision = inverse - pull[:, :, None] * weights[:, None]
    return precision, weights, variance, logdets - np.log(np.abs(variance[:, 0]))


def _inverse(matrix: np.ndarray) -> tuple[np.ndarray, float]:
    factor, failed = dpotrf(matrix, lower=1)
    if failed:
        return np.linalg.pinv(matrix, hermitian=True), np.linalg.slogdet(matrix)[1]
    lower = dpotri(factor, lower=1)[0]
    return lower + np.tril(lower, -1).T, 2 * np.log(factor.diagonal()).sum()


class Patches(Tiling):
    """Tiles whose halos follow their cores' outlines, and whose predictions are blended."""

    def __init__(self, points: np.ndarray) -> None:
        super().__init__(points, _CORE, _PATCH, whole=ONE_PATCH)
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
        outer = np.setdiff1d(np.concatenate(nearby), core)
        gaps = cdist(self.points[outer], inner).min(axis=1)
        return np.r_[core, outer[np.argsort(gaps, kind="stable")[: self.halo - len(core)]]]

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


class PatchKriger:
    """The nodes, with the kernel between them and the patterns that they show."""

    def __init__(
        self, kernel: Kernel, sites: PlaceFeatures, noise: np.ndarray, patterns: np.ndarray
    ) -> None:
        self.kernel, self.sites, self.noise, self.patterns = kernel, sites, noise, patterns
        self.patches = Patches(sites.points)

    def tiles(self, targets: PlaceFeatures) -> Iterator[Tile]:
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

    def _system(self, index: int) -> tuple[np.ndarray, BandSystem]:
        nodes = self.patches.nodes(index)
        return nodes, BandSystem(self.kernel, self.sites.take(nodes), self.noise[:, nodes])

    def _stack(self, weights: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """The last band's weights, and under them each pattern as its own band carries it."""
        carried = (weights[:-1] @ self.patterns[:, nodes, None])[..., 0]
        return np.vstack([weights[-1].T, carried])
