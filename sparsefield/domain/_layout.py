"""Where the nodes of labelled data lie, and how a vector of them maps back onto the data."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyproj
import xarray as xr
from numpy.typing import ArrayLike

from .._utils import require_memory, storable
from ._axes import Axes, axis_attributes, find_axes, find_crs, grid_mapping_name, one_map
from ._projection import (
    cf_attributes,
    is_length,
    km_per_crs_unit,
    km_per_unit,
    lonlat_of,
    lonlat_transformer,
)


@storable
@dataclass(frozen=True, eq=False)
class Layout:
    """Spatial dimensions, their original coordinates, and the cells that are nodes."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    cells: np.ndarray
    coords: dict[str, tuple[tuple[str, ...], np.ndarray, dict[str, Any]]]
    grid_mapping: str | None = None

    @property
    def labels(self) -> np.ndarray | None:
        """Station names, where the nodes have any."""
        if len(self.dims) == 1 and self.dims[0] in self.coords:
            return self.coords[self.dims[0]][1][self.cells]
        return None

    def flatten(self, data: Any) -> np.ndarray:
        if isinstance(data, xr.DataArray):
            data = self._aligned(data)
        elif isinstance(data, pd.DataFrame):
            data = self._in_label_order(data).to_numpy(float, na_value=np.nan)
        values = as_floats(data)
        n_dims = len(self.shape)
        if values.shape[-n_dims:] == self.shape and values.ndim <= n_dims + 1:
            flat = values.reshape(*values.shape[:-n_dims], int(np.prod(self.shape)))
            return flat if flat.shape[-1] == len(self.cells) else flat.take(self.cells, axis=-1)
        if values.ndim in (1, 2) and values.shape[-1] == len(self.cells):
            return values
        grid = f" on a grid of shape {self.shape}" if n_dims == 2 else ""
        raise ValueError(
            f"Data of shape {values.shape} do not fit a domain of {len(self.cells)} nodes{grid}. "
            "Put time first, then one column for each node."
        )

    def unflatten(self, values: np.ndarray) -> np.ndarray:
        size = int(np.prod(self.shape))
        if size != len(self.cells):
            full = np.full((*values.shape[:-1], size), np.nan, np.result_type(values, np.float32))
            full[..., self.cells] = values
            values = full
        return values.reshape(*values.shape[:-1], *self.shape)

    def label(self, gridded: Any, time: Any = None) -> xr.DataArray:
        """Attach the original coordinates to values that already have the grid's shape."""
        has_time = gridded.ndim > len(self.dims)
        coords: dict[str, Any] = {
            name: (dims, values.copy(), dict(attrs))
            for name, (dims, values, attrs) in self.coords.items()
        }
        if time is not None:
            coords["time"] = ("time", np.asarray(time)) if has_time else time
        attrs = {"grid_mapping": self.grid_mapping} if self.grid_mapping else {}
        dims = ("time",) * has_time + self.dims
        return xr.DataArray(gridded, dims=dims, coords=coords, attrs=attrs)

    def _aligned(self, data: xr.DataArray) -> np.ndarray:
        if not set(self.dims) <= set(data.dims):
            if self.labels is None and len(self.dims) == 1:
                dims = find_axes(data).dims
                values = data.transpose(..., *dims).values
                return values.reshape(*values.shape[: -len(dims)], -1)
            data = data.rename(dict(zip(find_axes(data).dims, self.dims, strict=False)))
        if not set(self.dims) <= set(data.dims):
            raise ValueError(f"The data have dimensions {data.dims}; the domain has {self.dims}.")
        for dim in self.dims:
            if dim in self.coords and dim in data.coords:
                order = _match(self.coords[dim][1], data[dim].values, dim)
                if not np.array_equal(order, np.arange(data.sizes[dim])):
                    data = data.isel({dim: order})
        return data.transpose(..., *self.dims).values

    def _in_label_order(self, table: pd.DataFrame) -> pd.DataFrame:
        if self.labels is None or not table.columns.is_unique:
            return table
        order = table.columns.astype(str).get_indexer(pd.Index(self.labels.astype(str)))
        if (order >= 0).all():
            return table.iloc[:, order]
        if (order >= 0).any() and not isinstance(table.columns, pd.RangeIndex):
            raise ValueError(f"The table lacks the columns {self.labels[order < 0][:5].tolist()}.")
        return table


def as_floats(data: Any) -> np.ndarray:
    """A float array, with masked values as NaN and no copy where none is needed."""
    if isinstance(data, np.ma.MaskedArray):
        return np.ma.filled(data.astype(float), np.nan)
    values = np.asarray(data)
    if values.dtype == object:  # such as a table with pandas' own mark of a gap
        values = np.where(pd.isna(values), np.nan, values)
    if values.dtype.kind == "c":
        raise ValueError("Complex data not supported: pass real numbers.")
    return values if values.dtype in (np.float32, np.float64) else values.astype(float)


def _match(wanted: np.ndarray, given: np.ndarray, dim: str) -> np.ndarray:
    """Where each wanted coordinate value lies among the given ones."""
    if np.array_equal(wanted, given):
        return np.arange(len(wanted))
    order = np.full(len(wanted), -1)
    if pd.Index(given).is_unique:
        if wanted.dtype.kind == "f" and given.dtype.kind in "fiu":
            # Single and double precision copies of one grid must still match.
            step = np.abs(np.diff(wanted)).min() if len(wanted) > 1 else 1.0
            ascending = np.argsort(given)
            near = pd.Index(given[ascending].astype(float)).get_indexer(
                pd.Index(wanted.astype(float)), method="nearest", tolerance=float(step) / 100
            )
            order = np.where(near >= 0, ascending[near], -1)
        else:
            order = pd.Index(given).astype(str).get_indexer(pd.Index(wanted).astype(str))
    if (order < 0).any():
        raise ValueError(
            f"The data are on a different grid or station list than the domain: {dim!r} lacks "
            f"{wanted[order < 0][:3].tolist()}. Regrid or reindex them first."
        )
    return order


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
        return layout, {"xy": _pair(Y, axes.x, axes.y, axes.dims)[cells], "distance_units": "cells"}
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


def _pair(data: xr.DataArray, first: str, second: str, dims: tuple[str, ...]) -> np.ndarray:
    return np.column_stack([at_cells(data, name, dims) for name in (first, second)])


def find_positions(data: xr.DataArray, axes: Axes) -> Positions:
    """Longitude and latitude (stated, or through the CRS) and projected kilometres."""
    crs = find_crs(data)
    lonlat = _pair(data, axes.lon, axes.lat, axes.dims) if axes.lon and axes.lat else None
    if not (axes.x and axes.y):
        return Positions(lonlat, None, crs)
    xy = _pair(data, axes.x, axes.y, axes.dims)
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
    pairs = zip(attrs, (a, b), strict=True)
    coords: dict[str, Any] = {name: (dims, values, attrs[name]) for name, values in pairs}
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
        coords[name] = (name, values, axis_attributes(name, crs))
    return xr.DataArray(np.zeros((len(y), len(x))), coords, ("y", "x"))
