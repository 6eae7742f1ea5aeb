"""The position of every cell or station of a DataArray, without reading its values."""

from dataclasses import dataclass

import numpy as np
import pyproj
import xarray as xr

from sparsefield.domain._projection import (
    is_length,
    km_per_crs_unit,
    km_per_unit,
    lonlat_of,
    lonlat_transformer,
)
from sparsefield.io.grids._axes import Axes
from sparsefield.io.grids._crs import find_crs


@dataclass(frozen=True)
class Positions:
    """Row-major positions, each of shape (n, 2) or None where unknown."""

    lonlat: np.ndarray | None
    xy_km: np.ndarray | None
    crs: pyproj.CRS | None


def spread(data: xr.DataArray, name: str, dims: tuple[str, ...]) -> np.ndarray:
    """One coordinate's value at every cell, in row-major order."""
    sizes = {dim: data.sizes[dim] for dim in dims}
    return np.asarray(data[name].variable.set_dims(sizes).values, dtype=float).ravel()


def find_positions(data: xr.DataArray, axes: Axes) -> Positions:
    """Longitude and latitude (stated, or through the CRS) and projected kilometres."""

    def pair(first: str, second: str) -> np.ndarray:
        return np.column_stack([spread(data, name, axes.dims) for name in (first, second)])

    crs = find_crs(data)
    lonlat = pair(axes.lon, axes.lat) if axes.lon and axes.lat else None
    if not (axes.x and axes.y):
        return Positions(lonlat, None, crs)
    xy = pair(axes.x, axes.y)
    if crs is not None and crs.is_geographic:
        if lonlat is None:
            lonlat = np.column_stack(lonlat_transformer(crs.to_wkt()).transform(*xy.T))
        return Positions(lonlat, None, crs)
    units = str(data[axes.x].attrs.get("units", ""))
    if lonlat is not None and (crs is None or not is_length(units)):
        return Positions(lonlat, None, crs)
    if crs is None and units.lower().startswith("degree"):
        raise ValueError(
            f"The axes {axes.x} and {axes.y} are in degrees, but of no stated system. Name them "
            "lon and lat or, for a rotated pole, keep the grid mapping with the data."
        )
    if units:
        xy_km = xy * km_per_unit(units)
    elif crs is not None:
        xy_km = xy * km_per_crs_unit(crs)
    else:
        return Positions(None, None, None)
    if lonlat is None and crs is not None:
        lonlat = lonlat_of(xy_km, crs)
    return Positions(lonlat, xy_km, crs)
