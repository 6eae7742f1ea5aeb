"""Points, polygons and regions with their attributes, from any source, in WGS 84 degrees."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyproj
import shapely
import shapely.geometry

from ..._utils import PathLike, warn
from .._projection import check_lonlat, lonlat_transformer, read_crs
from ._formats import FORMATS, Shapes, UnclearLayer, check_size, from_geojson, from_table
from ._layer_paths import split_layer, with_layer
from ._repair import repaired, single_parts

OUTLINE_PIECES = 200  # since a straight edge bends in another system
_NAME = re.compile(
    r"nam|naam|nom(?!i|bre_de)|navn|nimi|nazw|n[aá]zev|label|title|bezeichnung|^gen$"
)
_PLACE = re.compile(
    r"district|neighbo|borough|ward|quart|bezirk|stadtteil|ortsteil|gemeinde|commune|wijk|buurt"
    r"|barri|tract|zone|area|region|county|municip"
)
_CODE = re.compile(r"(^|_)([fg]|geo|object)?id$|code|(^|_)(nr|no|num|number|key)$")


@dataclass(frozen=True, eq=False)
class Features:
    """Attributes (n, k) and geometries (n,) in degrees. A missing geometry is an empty one."""

    table: pd.DataFrame
    geometry: np.ndarray
    source: str  # what to call it in a message


def is_vector_file(path: Any) -> bool:
    """Whether a path holds GeoJSON, KML, GPX, a GeoPackage or a shapefile, zipped or not."""
    if not isinstance(path, str | os.PathLike):
        return False
    return any(is_its(split_layer(path)[0]) for is_its, _ in FORMATS)


def list_layers(path: Path) -> list[Path]:
    """A path for each layer of a vector file of several, and else the file's own."""
    try:
        _read_file(path, None)
    except UnclearLayer as error:
        return [with_layer(path, name) for name in error.names]
    except (ValueError, OSError):
        pass  # for whoever reads it to report
    return [path]


def read_features(source: Any, crs: Any = None, layer: str | None = None) -> Features:
    """Read points or polygons from a local file, GeoJSON, or an object with ``__geo_interface__``.

    `crs` is the system of a source that states none; without one, coordinates must be degrees.
    Where a GeoPackage, archive or workbook holds several layers, the path or `layer` names one.
    """
    if isinstance(source, Features):
        return source
    name, shapes = read_shapes(source, crs, layer)
    return Features(shapes.table, _in_degrees(shapes.geometry, shapes.crs, name), name)


def read_shapes(source: Any, crs: Any = None, layer: str | None = None) -> tuple[str, Shapes]:
    """What to call a source, and its flat shapes in their own system, which is never None."""
    if isinstance(source, str | os.PathLike):
        name, shapes = str(source), _read_file(source, layer)
    else:
        name, mapping = "The geometry", getattr(source, "__geo_interface__", source)
        if not isinstance(mapping, Mapping):
            raise TypeError(
                f"Shapes come from a path, GeoJSON or an object with __geo_interface__, "
                f"not {type(source).__name__}."
            )
        shapes = from_geojson(mapping, name, getattr(source, "crs", None))
    geometry, system = shapely.force_2d(shapes.geometry), _choose_crs(shapes.crs, crs, name)
    geometry[shapely.is_missing(geometry)] = shapely.Point()
    if system is None and (reach := np.abs(shapely.get_coordinates(geometry)).max(initial=0)) > 360:
        raise ValueError(
            f"{name} states no crs, and its coordinates reach {reach:,.0f}, so they are not "
            "degrees. Give the crs (a shapefile keeps it in its .prj file), or export in WGS 84."
        )
    table = shapes.table.reset_index(drop=True)
    return name, replace(shapes, table=table, geometry=geometry, crs=system or pyproj.CRS(4326))


def _read_file(source: PathLike, layer: str | None) -> Shapes:
    path, named = split_layer(source)
    if not path.exists():
        raise FileNotFoundError(f"There is no local file {source}. Check the path.")
    if named and layer not in (None, named):
        raise ValueError(f"{source} names a layer, and {layer!r} is named too. Give only one.")
    shapes = _read_layer(path, named or layer)
    if named and not shapes.is_layer:
        raise ValueError(f"{path} has no layer or folder {named!r}. Check it, or leave it out.")
    return shapes


def _read_layer(path: Path, layer: str | None) -> Shapes:
    for is_its, read in FORMATS:
        if is_its(path):
            return read(path, layer, str(path))
    if not path.is_file():
        raise ValueError(f"{path} holds no shapefile. Name the file that has the shapes.")
    check_size(path, path.stat().st_size, text=True)
    return from_table(path, layer)


def _choose_crs(stated: Any, given: Any, name: str) -> pyproj.CRS | None:
    wanted = None if given is None else read_crs(given)
    if stated is None:
        return wanted
    try:
        own = pyproj.CRS.from_user_input(stated)
    except pyproj.exceptions.CRSError:
        own = None
    if own is None and wanted is None:
        raise ValueError(
            f"{name} states the unknown crs {str(stated)[:80]!r}. Give a code such as "
            "'EPSG:2056' as crs, or export it in WGS 84."
        )
    # A GeoPackage without a system states a placeholder.
    if own is None or own.is_engineering or own.name.lower().startswith("undefined"):
        return wanted
    if wanted is not None and not own.equals(wanted, ignore_axis_order=True):
        warn(
            f"{name} states its own crs, {own.name}, so {wanted.name} is not used.", kind="own crs"
        )
    return own


def _in_degrees(geometry: np.ndarray, crs: pyproj.CRS, name: str) -> np.ndarray:
    if not crs.equals("EPSG:4326", ignore_axis_order=True):
        geometry = _project(repaired(geometry), crs, name)  # densifying drops invalid parts
    try:
        lon, lat = shapely.get_coordinates(geometry).T
        check_lonlat(lon, lat, cure="Is its crs right?")
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    return geometry


def _project(geometry: np.ndarray, crs: pyproj.CRS, name: str) -> np.ndarray:
    outlined = shapely.length(geometry) > 0
    if crs.is_projected and outlined.any():
        pieces = shapely.length(geometry[outlined]) / OUTLINE_PIECES
        geometry[outlined] = shapely.segmentize(geometry[outlined], pieces)
    transformer = lonlat_transformer(crs.to_wkt())
    lon, lat = transformer.transform(*shapely.get_coordinates(geometry).T)
    if not np.isfinite([lon, lat]).all():
        raise ValueError(f"{name} has coordinates outside {crs.name}. Is that its crs?")
    if crs.is_projected and outlined.any() and np.ptp(lon) > 180 > np.ptp(lon % 360):
        lon = lon % 360  # keep an area across ±180° in one piece
    return shapely.set_coordinates(geometry.copy(), np.column_stack([lon, lat]))


def names_of(table: pd.DataFrame, column: str | None, source: str) -> list[str]:
    """Each row's name as text: from `column` or the likeliest one, and else its number."""
    if column is None:
        column = _likeliest(table)
    elif column not in table.columns:
        raise ValueError(f"{source} has no column {column!r}. It has {list(table.columns)}.")
    cells = [None] * len(table) if column is None else table[column]
    return [_as_text(cell) or str(number) for number, cell in enumerate(cells, 1)]


def _likeliest(table: pd.DataFrame) -> str | None:
    scores = {column: _score(str(column).lower(), table[column]) for column in table.columns}
    return max((c for c in scores if scores[c] > 0), key=scores.__getitem__, default=None)


def _score(header: str, cells: pd.Series) -> float:
    """Names tell the rows apart, are words, and have a header that says so."""
    texts = pd.Series([_as_text(cell) for cell in cells], dtype=object)
    distinct = texts[texts != ""].nunique() / len(texts)
    wordy = texts.map(lambda text: sum(map(str.isalpha, text)) > len(text) / 2).mean()
    is_text = cells.map(lambda cell: isinstance(cell, str)).any()
    if _NAME.search(header):
        hint = 4.5 if header == "name" else 4.0
    elif _CODE.search(header):
        hint = 1.0
    else:
        hint = is_text * (2.0 if _PLACE.search(header) else 0.5)
    return distinct**2 * (hint + 2 * wordy * is_text)


def _as_text(cell: Any) -> str:
    if not pd.api.types.is_scalar(cell) or pd.isna(cell):
        return ""
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell).strip()


def as_polygon(region: Any) -> shapely.Geometry:
    """A box (west, south, east, north), or the union of what `read_features` reads, in degrees."""
    shapes = as_shapes(region)
    polygon = shapely.union_all(shapes[shapely.area(shapes) > 0])
    if polygon.is_empty:
        raise ValueError("The region is empty: it must hold a polygon that encloses an area.")
    return polygon


def as_shapes(region: Any) -> np.ndarray:
    """A region's valid geometries (n,) in degrees, kept apart."""
    is_path = isinstance(region, str | os.PathLike)
    if isinstance(region, list | tuple | np.ndarray) and any(map(_is_shape, region)):
        return np.concatenate([as_shapes(part) for part in region])
    if not (is_path or _is_shape(region)):
        box = _from_box(region)
        check_lonlat(*shapely.get_coordinates(box).T)
        return np.array([box])
    shapes = read_features(region).geometry
    points = shapely.get_type_id(shapes) == shapely.GeometryType.POINT
    if is_path and points.all() and len(shapes) > 2 and not is_vector_file(region):
        ring = shapely.Polygon(shapely.get_coordinates(shapes))  # corners that each have a name
        if not ring.is_valid:
            raise ValueError(f"The rows of {region} do not go round an area. Put them in order.")
        return np.array([ring])
    return repaired(shapes)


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
    polygons = repaired(shapes)
    for index, shape in enumerate(polygons):
        if shape.geom_type not in ("Polygon", "MultiPolygon"):
            parts = single_parts(polygons[index : index + 1])[0]
            polygons[index] = shapely.MultiPolygon(list(parts[shapely.area(parts) > 0]))
    return polygons
