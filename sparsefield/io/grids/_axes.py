"""Find time, position and projection in labelled data, by CF attributes and usual names."""

from collections.abc import Hashable
from dataclasses import dataclass

import pyproj
import xarray as xr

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
MAPPING_MARKERS = {"grid_mapping_name", "crs_wkt", "spatial_ref"}
_TIME_NAMES = {"time", "day", "date", "datetime", "valid_time", "t", "snapshot"}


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
    for role, names in _NAMES.items():
        if labels & names or units in _DEGREE_UNITS.get(role, ()):
            return role
    return {"X": "x", "Y": "y"}.get(str(variable.attrs.get("axis")))


def time_dim(data: xr.DataArray) -> str | None:
    """The dimension that counts snapshots, if there is one."""
    for dim in data.dims:
        if dim in data.coords and (
            data[dim].dtype.kind == "M"
            or isinstance(data.indexes.get(dim), xr.CFTimeIndex)
            or data[dim].attrs.get("axis") == "T"
            or data[dim].attrs.get("standard_name") == "time"
        ):
            return str(dim)
    return next((str(dim) for dim in data.dims if str(dim).lower() in _TIME_NAMES), None)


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


def grid_mapping_name(data: xr.DataArray) -> str | None:
    """The name of the scalar coordinate that describes the projection."""
    stated = data.attrs.get("grid_mapping", data.encoding.get("grid_mapping"))
    if stated in data.coords:
        return str(stated)
    return next((str(n) for n, c in data.coords.items() if MAPPING_MARKERS & set(c.attrs)), None)


def find_crs(data: xr.DataArray) -> pyproj.CRS | None:
    """The data's coordinate reference system, where it states a readable one."""
    name = grid_mapping_name(data)
    try:
        if name:
            return pyproj.CRS.from_cf(dict(data[name].attrs))
        return pyproj.CRS.from_user_input(data.attrs["crs"])
    except (pyproj.exceptions.CRSError, KeyError):
        return None
