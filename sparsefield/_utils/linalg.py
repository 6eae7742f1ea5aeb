"""Linear algebra and neighbours that several families share, at a cost linear in the data."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import scipy.linalg
from scipy.spatial import KDTree
from sklearn.utils.extmath import randomized_range_finder, randomized_svd

from .memory import chunks

_EXACT_NODES = 4000
_EXACT_SIDE = 2000
_SKETCH_SIDE = 1000
_LEAST_SKETCH = 144  # patterns, of which the leading ones are kept


@dataclass(frozen=True)
class Modes:
    """A truncated SVD: the centred data are about ``scores @ basis.T``."""

    basis: np.ndarray  # (N, r), orthonormal columns
    strengths: np.ndarray  # (r,), singular values
    scores: np.ndarray  # (T, r)


def leading_modes(
    values: np.ndarray,
    mean: np.ndarray,
    rank: int,
    level: np.ndarray | None = None,
    *,
    sketch: bool = False,
) -> Modes:
    """At most `rank` modes of ``values - mean - level[:, None]``, without copying the data.

    The time patterns come from at most 4,000 nodes and every node is projected on them, so the
    result is exact up to that size, and close to it for smooth fields beyond. With `sketch`, a
    table of over 1,000 both ways gets randomised patterns, whose first modes are the most exact.
    """
    n_snapshots, n_nodes = values.shape

    def centred(columns: slice | np.ndarray) -> np.ndarray:
        block = values[:, columns] - mean[columns]
        if level is not None:
            block -= level[:, None]
        return block

    sample = slice(None) if n_nodes <= _EXACT_NODES else spaced(n_nodes, _EXACT_NODES, jitter=True)
    block = centred(sample)
    if sketch and min(block.shape) > max(_SKETCH_SIDE, 4 * rank):
        size = max(rank + 16, _LEAST_SKETCH)
        found = randomized_range_finder(
            block.astype(np.float32),
            size=size,
            n_iter=2,
            power_iteration_normalizer="LU",
            random_state=0,
        )
        patterns = found.astype(float)
    else:
        patterns = _time_patterns(block, rank)
    del block
    loadings = np.empty((n_nodes, patterns.shape[1]))
    for columns in chunks(n_nodes, n_snapshots):
        loadings[columns] = centred(columns).T @ patterns
    energy, rotation = _descending_eigh(loadings.T @ loadings, rank)
    strengths = np.sqrt(energy)
    return Modes(loadings @ (rotation / strengths), strengths, patterns @ rotation * strengths)


def spaced(n_items: int, count: int, jitter: bool = False) -> np.ndarray:
    """At most `count` evenly spread indices. Jitter stops them lining up with a grid's rows."""
    if n_items <= count:
        return np.arange(n_items)
    edges = np.arange(count + 1) * n_items // count
    return np.random.default_rng(0).integers(edges[:-1], edges[1:]) if jitter else edges[:-1]


def pivot_rows(basis: np.ndarray, count: int) -> np.ndarray:
    """The first rows that a pivoted QR of the leading `count` modes picks."""
    return scipy.linalg.qr(basis[:, :count].T, mode="r", pivoting=True)[1][:count]


def rows_by_count(mask: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Rows with equally many true entries, and those entries' columns, for batched solves."""
    counts = mask.sum(axis=1)
    for count in np.unique(counts[counts > 0]):
        rows = np.flatnonzero(counts == count)
        yield rows, np.nonzero(mask[rows])[1].reshape(-1, count)


def rows_by_outage(observed: np.ndarray, rows: Iterable[int]) -> list[np.ndarray]:
    """Some rows of a mask, in groups in which the same sensors are up."""
    groups: dict[bytes, list[int]] = {}
    for row in rows:
        groups.setdefault(observed[row].tobytes(), []).append(row)
    return [np.array(group) for group in groups.values()]


def _time_patterns(block: np.ndarray, rank: int) -> np.ndarray:
    if min(block.shape) > _EXACT_SIDE:
        return randomized_svd(block, rank, n_iter=3, random_state=0)[0]
    if block.shape[0] <= block.shape[1]:
        return _descending_eigh(block @ block.T, rank)[1]
    energy, vectors = _descending_eigh(block.T @ block, rank)
    return block @ (vectors / np.sqrt(energy))


def _descending_eigh(gram: np.ndarray, rank: int) -> tuple[np.ndarray, np.ndarray]:
    """The largest eigenpairs, less those that are only rounding error."""
    if len(gram) > 4 * rank:
        energy, vectors = scipy.linalg.eigh(gram, subset_by_index=[len(gram) - rank, len(gram) - 1])
    else:
        energy, vectors = np.linalg.eigh(gram)
    keep = np.flatnonzero(energy > 1e-13 * energy.max(initial=0))[::-1][:rank]
    return energy[keep], vectors[:, keep]


def k_nearest(points: np.ndarray, places: np.ndarray, count: int) -> np.ndarray:
    """For each place, the indices of its `count` nearest points, or of all if they are fewer."""
    return KDTree(points).query(places, list(range(1, min(count, len(points)) + 1)))[1]


def central_patch(points: np.ndarray, size: int) -> np.ndarray:
    """The sorted indices of at most `size` points, from the middle of them all."""
    return np.sort(k_nearest(points, np.median(points, axis=0), size))


def spatial_blocks(points: np.ndarray, size: int, whole: int = 0) -> list[np.ndarray]:
    """Compact groups of at most `size` points, or a single one of up to `whole`."""
    if len(points) <= max(size, whole):
        return [np.arange(len(points))]
    order = np.argsort(points[:, np.ptp(points, axis=0).argmax()], kind="stable")
    halves = np.array_split(order, 2)
    return [half[block] for half in halves for block in spatial_blocks(points[half], size)]


class Tiling:
    """Every point lies in one core, which is solved together with a halo of points around it."""

    def __init__(self, points: np.ndarray, core: int, halo: int, whole: int = 0) -> None:
        self.points, self.halo, self.tree = points, halo, KDTree(points)
        self.cores = spatial_blocks(points, core, whole)

    def around(self, core: np.ndarray, times: int = 1) -> np.ndarray:
        """A core and the points nearest to its centre, sorted: so many `times` the halo of them."""
        count = min(times * self.halo, len(self.points))
        return np.union1d(core, self.tree.query(self.points[core].mean(axis=0), count)[1])
