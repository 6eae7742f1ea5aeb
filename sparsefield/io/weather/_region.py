"""The part of a grid that the weather of a region is interpolated from."""

from typing import Any

import numpy as np
import shapely
import xarray as xr
from scipy.spatial import KDTree

from ...domain import as_polygon, find_axes, find_positions, inside, on_sphere

_MARGIN = 1  # cells beyond those that are nearest to the region
_OUTLINE = 400  # points along it


def window_around(grid: xr.DataArray, region: Any) -> dict[Any, Any]:
    """The rows and columns of a field (1, y, x) that hold the region and the cells around it."""
    if region is None or grid.ndim < 3:
        return {}
    polygon, axes = as_polygon(region), find_axes(grid)
    if (lonlat := find_positions(grid, axes).lonlat) is None:
        raise ValueError("A region needs longitude and latitude or a CRS; the weather has none.")
    box = shapely.envelope(polygon)
    outline = shapely.get_coordinates(shapely.segmentize(box, box.length / _OUTLINE))
    cells, shape = on_sphere(*lonlat.astype(float).T), [grid.sizes[dim] for dim in axes.dims]
    tree = KDTree(cells, balanced_tree=False, compact_nodes=False)
    away, nearest = tree.query(on_sphere(*outline.T))
    is_kept = inside(box, *lonlat.T)
    # Of a cell's eight neighbours the farthest, since cells narrow towards the poles.
    reach = tree.query(cells[nearest], min(9, len(cells)))[0].reshape(len(nearest), -1)[:, -1]
    if len(cells) > 1 and not is_kept.any() and (away > reach).all():
        raise ValueError(
            f"The region {np.round(polygon.bounds, 3).tolist()} lies outside the weather's grid. "
            "Give it as (west, south, east, north) in degrees."
        )
    is_kept[nearest] = True
    window = {}
    for dim, size, own in zip(axes.dims, shape, np.nonzero(is_kept.reshape(shape)), strict=True):
        kept = np.unique(np.unique(own)[:, None] + np.arange(-_MARGIN, _MARGIN + 1))
        is_round = axes.lon == dim and np.ptp(grid[dim].values) * size / max(1, size - 1) > 359.9
        kept = np.unique(kept % size if is_round else kept.clip(0, size - 1))
        window[dim] = slice(kept[0], kept[-1] + 1) if np.ptp(kept) < len(kept) else kept
    return window
