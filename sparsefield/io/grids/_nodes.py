"""The nodes of labelled data, as a domain."""

from typing import Any

import numpy as np
import xarray as xr

from sparsefield.domain import Domain
from sparsefield.domain._layout import Layout, as_floats
from sparsefield.io.grids._axes import find_axes, one_map
from sparsefield.io.grids._crs import grid_mapping_name
from sparsefield.io.grids._positions import find_positions, spread


def domain_of(Y: Any) -> Domain:
    """The work of `Domain.from_field`."""
    if not isinstance(Y, xr.DataArray):
        values = as_floats(Y)
        if values.ndim != 3:
            raise ValueError(
                f"Domain.from_field takes a DataArray or a (T, H, W) array, got shape "
                f"{values.shape}. For a table, use Domain.from_lonlat or Domain.from_xy."
            )
        Y = xr.DataArray(values, dims=("time", "y", "x"))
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
        domain = Domain(layout, lonlat=lonlat, xy=xy, crs=found.crs)
    elif axes.x and axes.y:  # no unit is stated, and none is guessed
        xy = np.column_stack([spread(Y, name, axes.dims) for name in (axes.x, axes.y)])
        domain = Domain(layout, xy=xy[cells], distance_units="cells")
    elif len(axes.dims) == 2:
        rows, columns = np.unravel_index(cells, layout.shape)
        domain = Domain(layout, xy=np.column_stack([columns, rows]) * 1.0, distance_units="cells")
    else:
        raise ValueError("The stations have no coordinates: give their locations (lon and lat).")
    domain.covariates = {name: spread(Y, name, axes.dims)[cells] for name in covariate_names(Y)}
    domain.is_synthetic = "synthetic" in str(Y.attrs.get("source"))
    return domain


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


def domain_of_layers(layers: xr.Dataset) -> Domain:
    """The work of `Domain.from_covariates`."""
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
    domain = domain_of(grid.assign_attrs(covariates=""))
    domain.covariates = {name: layer[complete] for name, layer in values.items()}
    return domain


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
