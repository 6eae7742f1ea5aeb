"""Nearest neighbours, and compact parts of a large set of points."""

import numpy as np
from scipy.spatial import KDTree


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
