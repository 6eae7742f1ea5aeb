"""The coordinate reference system of labelled data, and the coordinates that state one."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyproj
import xarray as xr

from sparsefield.domain._axes import axis_role
from sparsefield.domain._projection import (
    FARTHEST_KM,
    cf_attributes,
    is_length,
    km_per_crs_unit,
    km_per_unit,
    lonlat_transformer,
    wrap_lon,
)

MAPPING_MARKERS = {"grid_mapping_name", "crs_wkt", "spatial_ref"}
_PROJ_STRINGS = ("proj4", "proj4string", "proj4_string", "proj4_params", "proj4text", "pyproj_srs")
CRS_ATTRIBUTES = ("crs", "crs_wkt", "esri_pe_string", "epsg", "epsg_code", *_PROJ_STRINGS)
FALSE_ORIGIN = ("false_easting", "false_northing")
LON = {"units": "degrees_east", "standard_name": "longitude"}
LAT = {"units": "degrees_north", "standard_name": "latitude"}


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
    metres = 1000 * km_per_crs_unit(crs)
    units = "m" if metres == 1 else f"{metres:.15g} m"
    axes = {
        name: (name, values, {"units": units, "standard_name": f"projection_{name}_coordinate"})
        for name, values in (("y", y), ("x", x))
    }
    return axes | mapping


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
