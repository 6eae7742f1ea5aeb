"""Find time, position and projection in labelled data, by CF attributes and usual names."""

import warnings
from collections.abc import Hashable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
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
_KM_PER_UNIT = {
    **dict.fromkeys(["km", "kilometer", "kilometers", "kilometre", "kilometres"], 1.0),
    **dict.fromkeys(["m", "meter", "meters", "metre", "metres"], 1e-3),
    **dict.fromkeys(["ft", "foot", "feet"], 0.3048e-3),
    **dict.fromkeys(["us survey foot", "us_survey_foot"], 1.2 / 3937),
}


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


def cf_attributes(crs: pyproj.CRS) -> dict[str, Any]:
    """A system as a CF grid mapping."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*lost in conversion to CF")  # its WKT loses nothing
        return crs.to_cf()


def read_crs(crs: object) -> pyproj.CRS:
    """A system from anything that pyproj reads."""
    try:
        return pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise ValueError(f"Unknown crs {crs!r}. Give a code such as 'EPSG:2056'.") from None


def km_per_unit(units: str) -> float:
    """Kilometres in one unit of length."""
    try:
        return _KM_PER_UNIT[units.strip().lower()]
    except KeyError:
        raise ValueError(
            f"Unknown unit of length {units!r}: use 'km', 'm' or 'ft'. "
            "For degrees, name the coordinates lon and lat or use Domain.from_lonlat."
        ) from None


def km_per_crs_unit(crs: pyproj.CRS) -> float:
    """Kilometres in one unit of a projected system's axes."""
    return crs.axis_info[0].unit_conversion_factor / 1000


@lru_cache(maxsize=16)
def lonlat_transformer(wkt: str) -> pyproj.Transformer:
    """From a system's own (x, y) to WGS 84 (lon, lat)."""
    return pyproj.Transformer.from_crs(wkt, "EPSG:4326", always_xy=True)


def check_lonlat(lon: np.ndarray, lat: np.ndarray) -> None:
    """Refuse coordinates that cannot be degrees."""
    if not (np.isfinite(lon).all() and np.isfinite(lat).all()):
        raise ValueError("Longitudes and latitudes must be finite: some are NaN or infinite.")
    largest_lon, largest_lat = np.abs(lon).max(initial=0), np.abs(lat).max(initial=0)
    if largest_lon > 360 or largest_lat > 360:
        raise ValueError(
            f"Coordinates reach {max(largest_lon, largest_lat):,.0f}, so they are not degrees of "
            "longitude and latitude. If they are metres, use Domain.from_xy(x, y, units='m')."
        )
    if largest_lat > 90:
        raise ValueError(
            f"A latitude of {largest_lat:g} is beyond ±90 degrees. "
            "Check that longitude and latitude are not swapped."
        )
