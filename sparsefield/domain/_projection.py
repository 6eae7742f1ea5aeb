"""Coordinate reference systems, units of length, and positions on the globe."""

import warnings
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pyproj

from .._utils import shared, split_scale

FARTHEST_KM = 70_000  # no projected coordinate is larger, even with a zone's number in front
_KM_PER_UNIT = {
    **dict.fromkeys(["km", "kilometer", "kilometers", "kilometre", "kilometres"], 1.0),
    **dict.fromkeys(["m", "meter", "meters", "metre", "metres"], 1e-3),
    **dict.fromkeys(["ft", "foot", "feet"], 0.3048e-3),
    **dict.fromkeys(["us survey foot", "us_survey_foot", "us_survey_feet"], 1.2 / 3937),
    **dict.fromkeys(["ftus", "us-ft", "foot_us"], 1.2 / 3937),
}
EARTH_RADIUS_KM = 6371.0088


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


def is_length(units: object) -> bool:
    """Whether a label is a known unit of length."""
    return split_scale(units)[1].strip().lower() in _KM_PER_UNIT


def km_per_unit(units: str) -> float:
    """Kilometres in one unit of length, which may have a factor, as in "100 km"."""
    factor, unit = split_scale(units)
    try:
        return factor * _KM_PER_UNIT[unit.strip().lower()]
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


def check_lonlat(
    lon: np.ndarray,
    lat: np.ndarray,
    cure: str = "If they are metres, use Domain.from_xy(x, y, units='m').",
) -> None:
    """Refuse coordinates that cannot be degrees."""
    if not (np.isfinite(lon).all() and np.isfinite(lat).all()):
        raise ValueError("Longitudes and latitudes must be finite: some are NaN or infinite.")
    largest_lon, largest_lat = np.abs(lon).max(initial=0), np.abs(lat).max(initial=0)
    if largest_lon > 360 or largest_lat > 360:
        raise ValueError(
            f"Coordinates reach {max(largest_lon, largest_lat):,.0f}, so they are not degrees of "
            f"longitude and latitude. {cure}"
        )
    if largest_lat > 90:
        raise ValueError(
            f"A latitude of {largest_lat:g} is beyond ±90 degrees. "
            "Check that longitude and latitude are not swapped."
        )


def lonlat_of(xy_km: np.ndarray, crs: pyproj.CRS) -> np.ndarray:
    """Projected kilometres as longitude and latitude."""
    native, system = xy_km / km_per_crs_unit(crs), crs.to_wkt()
    transform = partial(lonlat_transformer(system).transform, *native.T)
    # Each layer of a map asks for the same cells.
    return np.column_stack(shared("positions", lambda: (system, native.tobytes()), transform))


def local_crs(lon: float, lat: float) -> pyproj.CRS:
    """The UTM zone of a place."""
    zone = int((wrap_lon(lon) + 180) // 6) + 1
    return pyproj.CRS.from_epsg((32600 if lat >= 0 else 32700) + zone)


def wrap_lon(lon: Any, middle: Any = 0.0) -> Any:
    """Longitudes within 180° of `middle`."""
    return (lon - middle + 180) % 360 - 180 + middle


def in_one_piece(lon: np.ndarray) -> np.ndarray:
    """The longitudes of an area, without a jump where it crosses ±180°."""
    return wrap_lon(lon, wrap_lon(lon[0]))


def on_sphere(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    check_lonlat(lon, lat)
    lon, lat = np.radians(lon), np.radians(lat)
    unit = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    return EARTH_RADIUS_KM * np.column_stack(unit)


def arc_length(chords: np.ndarray) -> np.ndarray:
    """The haversine distance that a chord spans."""
    half_angle = np.minimum(chords * (0.5 / EARTH_RADIUS_KM), 1.0)
    np.arcsin(half_angle, out=half_angle)
    half_angle *= 2 * EARTH_RADIUS_KM
    return half_angle
