"""A region, from a box or from any source of shapes, in longitude and latitude."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely
import shapely.geometry

from sparsefield.domain._projection import check_lonlat
from sparsefield.domain.shapes._features import Features, is_vector_file, read_features


def as_polygon(region: Any, crs: Any = None, layer: str | None = None) -> shapely.Geometry:
    """A box (west, south, east, north), or the union of what `read_features` reads, in degrees."""
    shapes = as_shapes(region, crs, layer)
    polygon = shapely.union_all(shapes[shapely.area(shapes) > 0])
    if polygon.is_empty:
        raise ValueError("The region is empty: it must hold a polygon that encloses an area.")
    return polygon


def as_shapes(region: Any, crs: Any = None, layer: str | None = None) -> np.ndarray:
    """A region's valid geometries (n,) in degrees, kept apart. Arguments are `as_polygon`'s."""
    is_path = isinstance(region, str | os.PathLike)
    if isinstance(region, list | tuple | np.ndarray) and any(map(_is_shape, region)):
        return np.concatenate([as_shapes(part, crs, layer) for part in region])
    if not (is_path or _is_shape(region)):
        box = _from_box(region)
        check_lonlat(*shapely.get_coordinates(box).T)
        return np.array([box])
    shapes = read_features(region, crs, layer).geometry
    points = shapely.get_type_id(shapes) == shapely.GeometryType.POINT
    if is_path and points.all() and len(shapes) > 2 and not is_vector_file(region):
        ring = shapely.Polygon(shapely.get_coordinates(shapes))  # corners that each have a name
        if not ring.is_valid:
            raise ValueError(f"The rows of {region} do not go round an area. Put them in order.")
        return np.array([ring])
    return shapely.make_valid(shapes)


def _is_shape(item: Any) -> bool:
    return isinstance(item, Mapping | Features) or hasattr(item, "__geo_interface__")


def _from_box(box: Any) -> shapely.Geometry:
    try:
        west, south, east, north = (float(edge) for edge in box)
    except (TypeError, ValueError):
        raise ValueError(
            "A region is a box (west, south, east, north) in degrees, a polygon or a file of them."
        ) from None
    if west > 0 > east and west - east > 180:  # the box crosses the antimeridian
        east += 360
    if not (west < east and south < north):
        raise ValueError(
            f"The region {tuple(box)} is empty: give it as (west, south, east, north)."
        )
    return shapely.box(west, south, east, north)


def inside(polygon: shapely.Geometry, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Which points lie in the polygon, whether longitudes run 0–360 or ±180."""
    west = polygon.bounds[0]
    lon = np.where((lon < west) | (lon >= west + 360), (lon - west) % 360 + west, lon)
    shapely.prepare(polygon)
    return shapely.intersects_xy(polygon, lon, lat)


def as_polygons(shapes: np.ndarray) -> np.ndarray:
    """Each shape's valid polygonal part, which is empty for a point or a line."""
    polygons = shapely.make_valid(shapes)
    for index, shape in enumerate(polygons):
        if shape.geom_type not in ("Polygon", "MultiPolygon"):
            parts = shapely.get_parts(shapely.get_parts(shape))
            polygons[index] = shapely.MultiPolygon(list(parts[shapely.area(parts) > 0]))
    return polygons
