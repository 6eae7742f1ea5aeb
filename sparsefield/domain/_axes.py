"""The axes of labelled data and their reference system, by CF attributes and usual names."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyproj
import xarray as xr

from .._utils.time import time_dim
from ._projection import (
    FARTHEST_KM,
    cf_attributes,
    is_length,
    km_per_crs_unit,
    km_per_unit,
    lonlat_transformer,
    wrap_lon,
)

_NAMES = {
    "lon": {"lon", "longitude", "long", "lng", "nav_lon", "xlong"},
    "lat": {"lat", "latitude", "nav_lat", "xlat"},
    "x": {"x", "easting", "rlon", "projection_x_coordinate", "grid_longitude"},
    "y": {"y", "northing", "rlat", "projection_y_coordinate", "grid_latitude"},
}
_DEGREE_UNITS = {
    "lon": {"degrees_east", "degree_east", "degrees_e", "degree_e", "degreese", "degreee"},
    "lat": {"degrees_north", "degree_north", "degrees_n", "degree_n", "degreesn", "degreen"},
}
_ROTATED = {"x": {"rlon", "grid_longitude"}, "y": {"rlat", "grid_latitude"}}
MAPPING_MARKERS = {"grid_mapping_name", "crs_wkt", "spatial_ref"}
_PROJ_STRINGS = ("proj4", "proj4string", "proj4_string", "proj4_params", "proj4text", "pyproj_srs")
CRS_ATTRIBUTES = ("crs", "crs_wkt", "esri_pe_string", "epsg", "epsg_code", *_PROJ_STRINGS)
FALSE_ORIGIN = ("false_easting", "false_northing")
LON = {"units": "degrees_east", "standard_name": "longitude"}
LAT = {"units": "degrees_north", "standard_name": "latitude"}


@dataclass(frozen=True)
class Axes:
    """The names of a DataArray's position coordinates, and its spatial dimensions (y, x)."""

    dims: tuple[str, ...]
    lon: str | None
    lat: str | None
    x: str | None
    y: str | None


def axis_role(name: Hashable, variable: xr.DataArray) -> str | None:
    """``"lon"``, ``"lat"``, ``"x"`` or ``"y"`` if the variable is such a coordinate."""
    labels = {str(name).lower(), str(variable.attrs.get("standard_name", "")).lower()}
    units = str(variable.attrs.get("units", "")).lower()
    for role, names in _ROTATED.items():  # these often pose as longitude and latitude
        if labels & names and not labels & {"longitude", "latitude"}:
            return role
    for role, names in _NAMES.items():
        if labels & names or units in _DEGREE_UNITS.get(role, ()):
            return role
    return {"X": "x", "Y": "y"}.get(str(variable.attrs.get("axis")))


def find_axes(data: xr.DataArray) -> Axes:
    """Work out which dimensions are space, and which coordinates place them."""
    time = time_dim(data)
    found: dict[str, str] = {}
    for name, coordinate in data.coords.items():
        role = axis_role(name, coordinate)
        if role and coordinate.ndim and time not in coordinate.dims:
            found.setdefault(role, str(name))
    dims: list[str] = []
    for pair in (("y", "x"), ("lat", "lon")):
        if all(role in found for role in pair):
            dims += [str(dim) for role in pair for dim in data[found[role]].dims]
        else:
            for role in pair:
                found.pop(role, None)
    others = [str(dim) for dim in data.dims if dim != time]
    dims = list(dict.fromkeys(dims)) or (others if time else others[1:])
    if len(dims) not in (1, 2) or data.ndim - len(dims) > 1:
        raise ValueError(
            f"Expected dimensions (time, y, x) or (time, station), got {data.dims}. "
            "Select one level of any other dimension, for example with .isel()."
        )
    return Axes(tuple(dims), found.get("lon"), found.get("lat"), found.get("x"), found.get("y"))


def placed_dims(data: xr.DataArray | xr.Dataset) -> set[Hashable]:
    """The dimensions that position coordinates run along."""
    return {dim for name, c in data.coords.items() if axis_role(name, c) for dim in c.dims}


def one_map(maps: xr.Dataset) -> xr.DataArray:
    """A stand-in (1, ...) with the coordinates of the maps' cells or stations, and no values."""
    placed = placed_dims(maps)
    if not maps.data_vars:
        raise ValueError("The Dataset holds no map.")
    layer = max(maps.data_vars.values(), key=lambda v: (len(placed & set(v.dims)), v.ndim))
    time = time_dim(layer)
    dims = [d for d in layer.dims if d != time and (d in placed or not placed)][-2:]
    coords = {name: c.variable for name, c in maps.coords.items() if set(c.dims) <= set(dims)}
    coords.pop("time", None)
    blank = np.broadcast_to(np.float32(0), (1, *(maps.sizes[dim] for dim in dims)))
    stand_in = xr.DataArray(blank, coords, ("time", *dims), attrs={**maps.attrs, **layer.attrs})
    stand_in.encoding = {k: v for k, v in layer.encoding.items() if k == "grid_mapping"}
    return stand_in


def grid_mapping_name(data: xr.DataArray) -> str | None:
    """The name of the scalar coordinate that describes the projection."""
    stated = str(data.attrs.get("grid_mapping", data.encoding.get("grid_mapping")))
    if stated in data.coords:
        return stated
    # CF's long form pairs each mapping with its coordinates: "wgs: lat lon crs: x y".
    pairs = re.findall(r"(\S+):((?:\s*[^\s:]+(?=\s|$))*)", stated)
    pairs = [(name, listed.split()) for name, listed in pairs if name in data.coords]
    for name, listed in pairs:
        if any(axis_role(c, data[c]) == "x" for c in listed if c in data.coords):
            return name
    marked = [str(n) for n, c in data.coords.items() if MAPPING_MARKERS & set(c.attrs)]
    return next(iter([name for name, _ in pairs] + marked), None)


def find_crs(data: xr.DataArray) -> pyproj.CRS | None:
    """The data's coordinate reference system, where it states a readable one."""
    name = grid_mapping_name(data)
    if name is None:
        return _from_attributes(data.attrs)
    try:
        return pyproj.CRS.from_cf(_origin_in_metres(dict(data[name].attrs), data))
    except (pyproj.exceptions.CRSError, KeyError, ValueError):
        return _from_attributes(data[name].attrs) or _from_attributes(data.attrs)


def km_per_axis_unit(data: xr.DataArray) -> float | None:
    """Kilometres in one unit of the x axis, if it states a length."""
    units = [c.attrs.get("units") for n, c in data.coords.items() if axis_role(n, c) == "x"]
    return km_per_unit(str(units[0])) if units and is_length(units[0]) else None


def grid_coords(x: np.ndarray, y: np.ndarray, crs: pyproj.CRS | None) -> dict[str, Any]:
    """CF coordinates of a regular grid's axes (W,) and (H,): rows first, then columns."""
    if crs is None:
        return {"y": ("y", y), "x": ("x", x)}
    mapping = {"crs": ((), 0, cf_attributes(crs))}
    if crs.is_geographic:
        centre = x[len(x) // 2], y[len(y) // 2]
        lon, lat = lonlat_transformer(crs.to_wkt()).transform(*centre)
        if np.hypot(wrap_lon(lon - centre[0]), lat - centre[1]) < 5e-5:  # five metres
            return {"lat": ("lat", y, LAT), "lon": ("lon", x, LON), **mapping}
        return {"y": ("y", y, {"units": "degrees"}), "x": ("x", x, {"units": "degrees"}), **mapping}
    return {n: (n, v, axis_attributes(n, crs)) for n, v in (("y", y), ("x", x))} | mapping


def axis_attributes(role: str, crs: pyproj.CRS | None) -> dict[str, str]:
    """CF attributes of a projected system's x or y. Without a system, they are in metres."""
    metres = 1 if crs is None else 1000 * km_per_crs_unit(crs)
    units = "m" if metres == 1 else f"{metres:.15g} m"
    return {"units": units, "standard_name": f"projection_{role}_coordinate"}


def with_projection(data: xr.DataArray, proj: Any) -> xr.DataArray:
    """Give a field (time, y, x) with 2-D lon and lat regular axes, if it has them in `proj`."""
    try:
        crs = pyproj.CRS.from_user_input(proj)
    except pyproj.exceptions.CRSError:
        return data
    if not crs.is_projected or min(data.shape[1:]) < 2:
        return data
    to_lonlat = lonlat_transformer(crs.to_wkt())
    x, y = to_lonlat.transform(data.lon.values, data.lat.values, direction="INVERSE")
    axes = []
    for values in (x, y.T):
        index = np.arange(values.shape[1])
        step, start = np.polyfit(index, np.median(values, axis=0), 1)
        axes.append(start + step * index)
        if not np.abs(values - axes[-1]).max() < 0.2 * abs(step):
            return data
    return data.assign_coords(grid_coords(axes[0], axes[1], crs)).assign_attrs(grid_mapping="crs")


def _from_attributes(attrs: Mapping[Any, Any]) -> pyproj.CRS | None:
    lowered = {str(key).lower(): value for key, value in attrs.items()}
    for key in filter(lowered.__contains__, CRS_ATTRIBUTES):
        try:
            return pyproj.CRS.from_user_input(lowered[key])
        except pyproj.exceptions.CRSError:
            continue
    return None


def _origin_in_metres(mapping: dict[str, Any], data: xr.DataArray) -> dict[str, Any]:
    """CF states the false origin in the axes' units, and pyproj reads it as metres."""
    km = km_per_axis_unit(data) or 1e-3
    origin = {key: float(np.ravel(mapping[key])[0]) for key in FALSE_ORIGIN if key in mapping}
    if any(abs(value) * km > FARTHEST_KM for value in origin.values()):
        return mapping  # some servers leave it in metres
    return mapping | {key: value * km * 1000 for key, value in origin.items()}
