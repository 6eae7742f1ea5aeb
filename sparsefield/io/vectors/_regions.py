"""Bounding boxes and GeoJSON polygons, in longitude and latitude."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import shapely
import shapely.geometry

from sparsefield.domain._projection import check_lonlat

MAX_GEOJSON_BYTES = 200_000_000


def as_polygon(region: Any) -> shapely.Geometry:
    """A (west, south, east, north) box, GeoJSON (mapping or path) or shape, as one geometry."""
    if isinstance(region, str | os.PathLike):
        region = _read_geojson(Path(region))
    region = getattr(region, "__geo_interface__", region)
    polygon = _from_geojson(region) if isinstance(region, Mapping) else _from_box(region)
    if polygon.is_empty or polygon.area == 0:
        raise ValueError("The region is empty: it must hold a polygon that encloses an area.")
    west, south, east, north = polygon.bounds
    check_lonlat(np.array([west, east]), np.array([south, north]))
    return polygon


def _read_geojson(path: Path) -> Any:
    if path.stat().st_size > MAX_GEOJSON_BYTES:
        raise ValueError(f"{path} is over the limit of 200 MB for GeoJSON. Simplify the polygon.")
    try:
        return json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is not GeoJSON ({error}). Export it as UTF-8 GeoJSON.") from None


def _from_geojson(item: Mapping[str, Any]) -> shapely.Geometry:
    try:
        if item["type"] == "FeatureCollection":
            parts = [_from_geojson(part) for part in item["features"] if part["geometry"]]
            return shapely.union_all(parts)
        geometry = item["geometry"] if item["type"] == "Feature" else item
        return shapely.make_valid(shapely.geometry.shape(geometry))
    except (KeyError, TypeError, ValueError, AttributeError, shapely.errors.ShapelyError) as error:
        raise ValueError(f"The region is not a GeoJSON polygon: {error!r}.") from None


def _from_box(box: Any) -> shapely.Geometry:
    try:
        west, south, east, north = (float(edge) for edge in box)
    except (TypeError, ValueError):
        raise ValueError(
            "A region is a box (west, south, east, north) in degrees, or a GeoJSON polygon."
        ) from None
    if west > 0 > east and west - east > 180:  # the box crosses the antimeridian
        east += 360
    if not (west < east and south < north):
        raise ValueError(
            f"The region {tuple(box)} is empty: give it as (west, south, east, north)."
        )
    return shapely.box(west, south, east, north)
