"""Positions on the globe as Euclidean points, and distances between them."""

import numpy as np

from sparsefield.domain._projection import check_lonlat

EARTH_RADIUS_KM = 6371.0088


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
