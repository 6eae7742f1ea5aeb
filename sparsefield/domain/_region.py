"""Which positions lie in a polygon."""

import numpy as np
import shapely
import shapely.geometry


def inside(polygon: shapely.Geometry, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Which points lie in the polygon, whether longitudes run 0–360 or ±180."""
    west = polygon.bounds[0]
    lon = np.where((lon < west) | (lon >= west + 360), (lon - west) % 360 + west, lon)
    shapely.prepare(polygon)
    return shapely.intersects_xy(polygon, lon, lat)
