"""The grid that a network's readings are mapped on."""

from typing import Any

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from ..domain import EARTH_RADIUS_KM, Box, Domain, as_polygon, in_one_piece

_CELLS = 20_000  # so that even 200 sites stand about ten cells apart


def choose_grid(
    stations: Domain,
    layers: xr.Dataset | None,
    resolution: float | None,
    region: Any = None,
    kept: Domain | None = None,
) -> Domain | None:
    """The layers' grid, or else one `kept` with a model, or else a plain one if asked for."""
    if layers is not None:
        grid = Domain.from_covariates(layers)
    elif kept is not None and (kept.covariates or resolution is None):
        grid = kept if resolution is None else regridded(kept, resolution)
    else:
        return None if resolution is None else plain_grid(stations, resolution, region)
    return grid if region is None else grid.clip(region)


def box_around(stations: Domain, region: Any = None) -> Box:
    """In degrees, the stations and any region, with a margin."""
    lon, lat = stations.require_lonlat("Layers of shapes")
    corners = np.column_stack([in_one_piece(lon), lat])
    if region is not None:
        corners = np.vstack([corners, np.reshape(as_polygon(region).bounds, (2, 2))])
    margin = np.maximum(0.07 * np.ptp(corners, axis=0), 0.003)
    return (*corners.min(axis=0) - margin, *corners.max(axis=0) + margin)


def plain_grid(stations: Domain, resolution: float, region: Any = None) -> Domain:
    """Cells of `resolution` km over the stations, or over a region, with no covariates."""
    if region is None:
        return stations.make_grid(resolution)
    return region_grid(region, resolution)


def region_grid(region: Any, resolution: float | None) -> Domain:
    """Cells over a region, of `resolution` km or else of a round size that suits its area."""
    polygon = as_polygon(region)
    if resolution is None:
        degree = np.radians(EARTH_RADIUS_KM)
        km = degree * np.sqrt(polygon.area * np.cos(np.radians(polygon.centroid.y)) / _CELLS)
        resolution = float(f"{km:.1g}")
    west, south, east, north = polygon.bounds
    frame = np.meshgrid(np.linspace(west, east, 9), np.linspace(south, north, 9))
    return Domain.from_lonlat(*frame).make_grid(resolution).clip(polygon)


def regridded(city: Domain, resolution: float) -> Domain:
    """The same area and covariates on cells of another size."""
    grid = city.make_grid(resolution)
    owner = KDTree(grid.points).query(city.points)[1]
    counts = np.bincount(owner, minlength=grid.n_nodes)
    tree = KDTree(city.points)
    gaps, nearest = tree.query(grid.points)
    cell = float(np.median(tree.query(city.points[:: 1 + city.n_nodes // 500], [2])[0]))
    for name, values in city.covariates.items():
        means = np.bincount(owner, values, grid.n_nodes) / np.maximum(counts, 1)
        grid.covariates[name] = np.where(counts > 0, means, values[nearest])
    return grid.subset(np.flatnonzero((counts > 0) | (gaps < 0.71 * cell)))
