"""Exact areas, lengths and counts of shapes in cells. Coordinates are (column, row)."""

import numpy as np
import shapely

from .._utils import chunks, progress_bar

_BATCH = 20_000  # polygons, whose pieces take far more memory than they do
_ROUNDING = 1e-9  # of a cell


def areas_in(polygons: np.ndarray, shape: tuple[int, int], weights: np.ndarray) -> np.ndarray:
    """The sum (H, W) of each polygon's area in the cell, times its weight.

    By Green's theorem, each piece of an outline adds or takes away all that lies to its right.
    """
    changes = np.zeros(wider := (shape[0], shape[1] + 2))
    for batch in chunks(len(polygons), 1, _BATCH):
        rings, owners = shapely.get_rings(polygons[batch], return_index=True)
        is_shell = np.diff(owners, prepend=-1) > 0
        signs = np.where(is_shell == shapely.is_ccw(rings), -1.0, 1.0) * weights[batch][owners]
        middles, steps, ring = _pieces(rings)
        x, rise = np.clip(middles[:, 0], 0, shape[1]), steps[:, 1] * signs[ring]
        beyond = rise * (x % 1)
        changes += sum_in(np.column_stack([x, middles[:, 1]]), wider, rise - beyond)
        changes += sum_in(np.column_stack([np.floor(x) + 1, middles[:, 1]]), wider, beyond)
    areas = changes.cumsum(axis=1)[:, :-2]
    return np.where(areas > _ROUNDING * weights.max(initial=1), areas, 0.0)


def lengths_in(lines: np.ndarray, shape: tuple[int, int], km: tuple[float, float]) -> np.ndarray:
    """The km of line (H, W) in cells of this height and width."""
    middles, steps, _ = _pieces(lines)
    return sum_in(middles, shape, np.hypot(*(steps * km[::-1]).T))


def sum_in(points: np.ndarray, shape: tuple[int, int], weights: np.ndarray) -> np.ndarray:
    """The sum (H, W) of the weights of the points (n, 2) in each cell."""
    column, row = np.floor(points).astype(int).T
    on = (row >= 0) & (row < shape[0]) & (column >= 0) & (column < shape[1])
    sums = np.bincount(row[on] * shape[1] + column[on], weights[on], shape[0] * shape[1])
    return sums.reshape(shape).astype(float, copy=False)


def edges_of(lines: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The starts and ends (n, 2) of all straight edges, and the index of each one's line."""
    corners, owners = shapely.get_coordinates(lines, return_index=True)
    joined = owners[:-1] == owners[1:]
    return corners[:-1][joined], corners[1:][joined], owners[1:][joined]


def _pieces(lines: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The middle, the extent and the line of each edge, once cut at the cells' borders."""
    starts, ends, owners = edges_of(lines)
    for axis in (0, 1):
        low, high = np.sort([starts[:, axis], ends[:, axis]], axis=0)
        counts = np.maximum(np.ceil(high) - np.floor(low), 1).astype(int)
        edge = np.repeat(np.arange(len(counts)), counts)
        cell = np.floor(low)[edge] + np.arange(len(edge)) - (counts.cumsum() - counts)[edge]
        starts, steps, owners = starts[edge], (ends - starts)[edge], owners[edge]
        is_cut = counts[edge] > 1
        along = (cell + np.array([[0], [1]]) - starts[:, axis]) / np.where(
            is_cut, steps[:, axis], 1
        )
        first, last = np.where(is_cut, np.sort(along, axis=0).clip(0, 1), [[0], [1]])
        starts, ends = starts + first[:, None] * steps, starts + last[:, None] * steps
    return (starts + ends) / 2, ends - starts, owners


def without_overlaps(polygons: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    """Each polygon less what those of a lower rank cover, and of two equal ones the earlier."""
    order = np.argsort(np.argsort(ranks, kind="stable"))
    losers, winners = shapely.STRtree(polygons).query(polygons)
    losers, winners = (side[order[losers] > order[winners]] for side in (losers, winners))
    shapely.prepare(polygons[shapely.get_num_coordinates(polygons) > 100])
    overlap = shapely.intersects(polygons[losers], polygons[winners])
    overlap[overlap] = ~shapely.touches(polygons[losers[overlap]], polygons[winners[overlap]])
    losers, starts = np.unique(losers[overlap], return_index=True)
    result, groups = polygons.copy(), np.split(winners[overlap], starts)[1:]
    for loser, over in progress_bar(list(zip(losers, groups, strict=True)), "Overlaps"):
        cover = shapely.union_all(polygons[over]) if len(over) > 1 else polygons[over[0]]
        result[loser] = polygons[loser].difference(cover)
    return result
