"""Find the positions in labelled data, by CF attributes and usual names."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from sparsefield._utils.time import time_dim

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
