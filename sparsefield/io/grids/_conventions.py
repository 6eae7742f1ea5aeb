"""Add to maps what the CF conventions ask for."""

import re
from typing import Any

import numpy as np
import xarray as xr

from sparsefield._utils.time import time_dim, timeline_of
from sparsefield.domain import (
    FALSE_ORIGIN,
    LAT,
    LON,
    Axes,
    cf_attributes,
    find_axes,
    find_crs,
    grid_mapping_name,
    km_per_axis_unit,
    km_per_crs_unit,
    one_map,
)


def as_cf(maps: xr.Dataset) -> xr.Dataset:
    """A copy whose names, types and attributes are valid CF. Lazy values stay lazy."""
    grid = one_map(maps)
    axes = find_axes(grid)
    maps = _with_legal_names(maps.drop_encoding().copy())
    for position, attrs in ((axes.lon, LON), (axes.lat, LAT)):
        if position and not re.fullmatch("degrees?_?[NE].*", _units(maps[position]), re.I):
            maps[position].attrs.update(attrs)
    if (timeline := timeline_of(maps)) is not None and timeline.is_dated:
        time = maps.variables[time_dim(maps) or "time"]
        time.attrs = {"standard_name": "time", "axis": "T", **time.attrs}
    maps = _with_grid_mapping(maps, grid, axes)
    if len(axes.dims) == 1 and (axes.lon or axes.x):
        maps = _as_stations(maps, axes.dims[0])
    for name, variable in maps.variables.items():
        variable.attrs = _storable(variable.attrs)
        variable.encoding = _encoding(variable, is_coordinate=name in maps.coords)
        if variable.attrs.get("bounds") not in maps.variables:
            variable.attrs.pop("bounds", None)
        if variable.dtype.kind == "b":
            variable.attrs.setdefault("flag_values", np.array([0, 1], np.int8))
            variable.attrs.setdefault("flag_meanings", "false true")
    maps.attrs = {"Conventions": "CF-1.8", **_storable(maps.attrs)}
    if any(_stored(v).kind == "u" or _stored(v) == np.int64 for v in maps.variables.values()):
        maps.attrs["Conventions"] = "CF-1.9"  # the first to allow these types
    return maps


def _units(variable: xr.DataArray) -> str:
    return str(variable.attrs.get("units", ""))


def _stored(variable: xr.Variable) -> Any:
    return np.dtype(variable.encoding["dtype"]) if "dtype" in variable.encoding else variable.dtype


def _with_legal_names(maps: xr.Dataset) -> xr.Dataset:
    for name in list(maps.data_vars):
        legal = re.sub(r"^(?!\w)|[/\0-\x1f]|\s+$", "_", str(name))
        if legal != name:
            while legal in maps.variables:
                legal += "_"
            maps[name].attrs.setdefault("long_name", str(name))
            maps = maps.rename_vars({name: legal})
    return maps


def _with_grid_mapping(maps: xr.Dataset, grid: xr.DataArray, axes: Axes) -> xr.Dataset:
    crs, name = find_crs(grid), grid_mapping_name(grid)
    if name is None and crs is not None:
        name = "crs"
        maps = maps.assign_coords(crs=((), 0, cf_attributes(crs)))
    for layer in maps.data_vars.values():
        layer.attrs.pop("grid_mapping", None)
        if name and set(axes.dims) <= set(layer.dims):
            layer.attrs["grid_mapping"] = name
    if name and crs is not None and crs.is_projected and axes.x and axes.y:
        for role, axis in (("x", axes.x), ("y", axes.y)):
            maps[axis].attrs.setdefault("standard_name", f"projection_{role}_coordinate")
            metres = 1000 * km_per_crs_unit(crs)
            maps[axis].attrs.setdefault("units", "m" if metres == 1 else f"{metres:.15g} m")
        ratio = km_per_crs_unit(crs) / (km_per_axis_unit(grid) or km_per_crs_unit(crs))
        if abs(ratio - 1) > 1e-9:  # CF wants the false origin in the axes' units
            native = cf_attributes(crs)
            maps[name].attrs.update({k: native[k] * ratio for k in FALSE_ORIGIN if k in native})
    return maps


def _as_stations(maps: xr.Dataset, dim: str) -> xr.Dataset:
    for variable in maps.variables.values():
        variable.attrs.pop("cf_role", None)
    if not any(name == "time" or c.dtype.kind == "M" for name, c in maps.coords.items()):
        return maps.assign_attrs(featureType="point")
    if dim not in maps.coords:
        maps = maps.assign_coords({dim: np.arange(maps.sizes[dim])})
    maps[dim].attrs["cf_role"] = "timeseries_id"
    return maps.assign_attrs(featureType="timeSeries")


def _encoding(variable: xr.Variable, is_coordinate: bool) -> dict[str, Any]:
    encoding: dict[str, Any] = {}
    if is_coordinate:
        variable.attrs.pop("_FillValue", None)
        encoding["_FillValue"] = None
    if variable.dtype.kind in "iu" and variable.dtype.itemsize == 8 and not variable.chunks:
        if np.abs(variable.values).max(initial=0) < 2**31 - 1:
            encoding["dtype"] = "int32"
    elif variable.dtype == np.float16:
        encoding["dtype"] = "float32"
    elif variable.dtype.kind in "Mm" or hasattr(next(_objects(variable), None), "calendar"):
        encoding["dtype"] = "float64"
    return encoding


def _objects(variable: xr.Variable) -> Any:
    return iter(variable.values.flat if variable.dtype.kind == "O" else ())


def _storable(attrs: dict[Any, Any]) -> dict[str, Any]:
    """NetCDF keeps only text and numbers, alone or in a row."""
    kept = {}
    for key, value in attrs.items():
        if isinstance(value, list | tuple) and all(isinstance(item, str) for item in value):
            value = " ".join(value)
        if value is not None:
            plain = np.asarray(value).dtype.kind in "fiu" and np.ndim(value) < 2
            kept[str(key)] = value if plain or isinstance(value, str) else str(value)
    return kept
