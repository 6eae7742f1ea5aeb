"""Where the nodes of labelled data, or of bare coordinates, lie."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyproj
import xarray as xr
from numpy.typing import ArrayLike

from sparsefield._utils.memory import require_memory
from sparsefield.domain._axes import Axes, find_axes, one_map
from sparsefield.domain._crs import find_crs, grid_mapping_name
from sparsefield.domain._layout import Layout
from sparsefield.domain._projection import (
    cf_attributes,
    is_length,
    km_per_crs_unit,
    km_per_unit,
    lonlat_of,
    lonlat_transformer,
)


def find_nodes(Y: xr.DataArray) -> tuple[Layout, dict[str, Any]]:
    """The layout of the nodes, and the arguments of `Domain` that place them."""
    axes = find_axes(Y)
    valid = Y.notnull().any([dim for dim in Y.dims if dim not in axes.dims])
    valid_cells = valid.transpose(*axes.dims).values.ravel()
    if not valid_cells.any():
        raise ValueError("The data have no valid cell: every value is missing (NaN).")
    cells = np.flatnonzero(valid_cells | (len(axes.dims) == 1))
    layout = _layout_of(Y, axes.dims, cells)
    found = find_positions(Y, axes)
    lonlat = None if found.lonlat is None else found.lonlat[cells]
    xy = None if found.xy_km is None else found.xy_km[cells]
    if lonlat is not None or xy is not None:
        return layout, {"lonlat": lonlat, "xy": xy, "crs": found.crs}
    if axes.x and axes.y:  # no unit is stated, and none is guessed
        xy = np.column_stack([at_cells(Y, name, axes.dims) for name in (axes.x, axes.y)])
        return layout, {"xy": xy[cells], "distance_units": "cells"}
    if len(axes.dims) == 2:
        rows, columns = np.unravel_index(cells, layout.shape)
        return layout, {"xy": np.column_stack([columns, rows]) * 1.0, "distance_units": "cells"}
    raise ValueError("The stations have no coordinates: give their locations (lon and lat).")


def covariate_names(Y: xr.DataArray) -> list[str]:
    """The nodes' numeric coordinates, or of those the ones that the attribute names."""
    axes = find_axes(Y)
    others = (axes.lon, axes.lat, axes.x, axes.y, *axes.dims, "fold")
    names = [
        str(name)
        for name, values in Y.coords.items()
        if set(values.dims) == set(axes.dims) and values.dtype.kind in "fiu" and name not in others
    ]
    stated = Y.attrs.get("covariates")
    if stated is None:
        return names
    listed = f" {' '.join(stated.split() if isinstance(stated, str) else map(str, stated))} "
    return [name for name in names if f" {name} " in listed]


def complete_cells(layers: xr.Dataset) -> tuple[xr.DataArray, dict[str, np.ndarray]]:
    """A field that is NaN where any layer is, and each layer's values at the other cells."""
    if not isinstance(layers, xr.Dataset):
        raise TypeError(
            f"layers must be a Dataset, as open_covariates gives, not {type(layers).__name__}."
        )
    grid = one_map(layers)
    dims = find_axes(grid).dims
    values = {}
    for name, layer in layers.data_vars.items():
        if set(layer.dims) == set(dims):
            flat = layer.transpose(*dims).values.astype(float)
            values[str(name)] = np.where(np.isfinite(flat), flat, np.nan)
        elif layer.ndim:
            raise ValueError(f"The layer {name!r} has the dimensions {layer.dims}, not {dims}.")
    known = {name: ~np.isnan(layer) for name, layer in values.items()}
    complete = np.logical_and.reduce(list(known.values()))
    if not complete.any():
        empty = [name for name, mask in known.items() if not mask.any()] or list(known)
        raise ValueError(f"No cell has a value in every layer. Look at {empty}.")
    grid = grid.transpose("time", *dims).copy(data=np.where(complete, 0, np.nan)[None])
    return grid.assign_attrs(covariates=""), {name: v[complete] for name, v in values.items()}


def _layout_of(data: xr.DataArray, dims: tuple[str, ...], cells: np.ndarray) -> Layout:
    mapping = grid_mapping_name(data)
    coords = {}
    for name, coordinate in data.coords.items():
        if name == mapping or (coordinate.ndim and set(coordinate.dims) <= set(dims)):
            values = np.array(coordinate.values)
            if values.dtype.kind in "OT":
                values = np.array(values.astype(object).tolist(), dtype=str)
            attrs = {k: v for k, v in coordinate.attrs.items() if k != "bounds"}
            coords[str(name)] = (tuple(map(str, coordinate.dims)), values, attrs)
    return Layout(dims, tuple(data.sizes[dim] for dim in dims), cells, coords, mapping)


@dataclass(frozen=True)
class Positions:
    """Row-major positions, each of shape (n, 2) or None where unknown."""

    lonlat: np.ndarray | None
    xy_km: np.ndarray | None
    crs: pyproj.CRS | None


def at_cells(data: xr.DataArray, name: str, dims: tuple[str, ...]) -> np.ndarray:
    """One coordinate's value at every cell, in row-major order."""
    sizes = {dim: data.sizes[dim] for dim in dims}
    return np.asarray(data[name].variable.set_dims(sizes).values, dtype=float).ravel()


def find_positions(data: xr.DataArray, axes: Axes) -> Positions:
    """Longitude and latitude (stated, or through the CRS) and projected kilometres."""

    def pair(first: str, second: str) -> np.ndarray:
        return np.column_stack([at_cells(data, name, axes.dims) for name in (first, second)])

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


def paired_layout(
    first: ArrayLike, second: ArrayLike, attrs: dict[str, Any], crs: pyproj.CRS | None = None
) -> tuple[Layout, np.ndarray]:
    """The layout and (N, 2) positions of two coordinate arrays."""
    a, b = np.array(first, dtype=float), np.array(second, dtype=float)
    if a.shape != b.shape or a.ndim not in (1, 2) or a.size == 0:
        raise ValueError(
            f"{' and '.join(attrs)} must give one value for each node, but have shapes "
            f"{a.shape} and {b.shape}. For a grid's axes, pass them through numpy.meshgrid."
        )
    dims = ("node",) if a.ndim == 1 else ("row", "column")
    coords: dict[str, Any] = {
        name: (dims, v, attrs[name]) for name, v in zip(attrs, (a, b), strict=True)
    }
    if isinstance(first, pd.Series) and first.index.dtype.kind not in "iu":
        coords["node"] = (dims, np.array(first.index.tolist(), dtype=str), {})
    if crs is not None:
        coords["crs"] = ((), np.array(0), cf_attributes(crs))
    layout = Layout(dims, a.shape, np.arange(a.size), coords, None if crs is None else "crs")
    return layout, np.column_stack([a.ravel(), b.ravel()])


def grid_over(
    xy: np.ndarray, crs: pyproj.CRS | None, resolution: float, margin: float
) -> xr.DataArray:
    """A blank grid of `resolution` km over points (N, 2) in metres, and `margin` km around."""
    if not (0 < resolution < np.inf and 0 <= margin < np.inf):
        raise ValueError("resolution must be above 0 km and margin at least 0 km.")
    step, extent = resolution * 1000, np.ptp(xy, axis=0).max() + 2000 * margin
    if step > extent > 0:
        raise ValueError(
            f"A resolution of {resolution:g} km is wider than the area ({extent / 1000:.3g} "
            "km). It is in km: 100 m is 0.1."
        )
    low = np.floor((xy.min(axis=0) - margin * 1000) / step)
    high = np.ceil((xy.max(axis=0) + margin * 1000) / step)
    require_memory(200 * np.prod(high - low + 1), "This grid", "Use a coarser resolution.")
    x, y = (np.arange(a, b + 1) * step for a, b in zip(low, high, strict=True))
    coords: dict[str, Any] = {} if crs is None else {"crs": ((), 0, crs.to_cf())}
    for name, values in (("x", x), ("y", y[::-1])):
        attrs = {"units": "m", "standard_name": f"projection_{name}_coordinate"}
        coords[name] = (name, values, attrs)
    return xr.DataArray(np.zeros((len(y), len(x))), coords, ("y", "x"))
