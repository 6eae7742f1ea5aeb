"""The nodes of labelled data, as a domain."""

from typing import Any

import numpy as np
import xarray as xr

from sparsefield.domain import Domain
from sparsefield.domain._layout import Layout, as_floats
from sparsefield.io.grids._axes import find_axes, grid_mapping_name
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
    for name, (dims, values, _) in layout.coords.items():
        is_position = name in (axes.lon, axes.lat, axes.x, axes.y, *axes.dims)
        if set(dims) == set(axes.dims) and values.dtype.kind in "fiu" and not is_position:
            domain.covariates[name] = spread(Y, name, axes.dims)[cells]
    domain.is_synthetic = "synthetic" in str(Y.attrs.get("source"))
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
