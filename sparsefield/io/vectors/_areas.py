"""Write a table of areas as CSV or GeoJSON."""

import json
from typing import Any

import pandas as pd
import shapely
from shapely.affinity import translate
from shapely.geometry.polygon import orient

from sparsefield._utils.files import PathLike, check_suffix, write_text
from sparsefield.io.tables._writing import write_table

AREA_SUFFIXES = (".csv", ".geojson", ".json")
_DECIMALS = 6


def write_areas(table: pd.DataFrame, path: PathLike) -> None:
    """Write rows with a `geometry` of polygons in degrees. A CSV file leaves the shapes out."""
    suffix = check_suffix(path, AREA_SUFFIXES)
    figures = table.drop(columns="geometry")
    figures = figures.round(dict.fromkeys(figures.select_dtypes(float), _DECIMALS))
    if suffix == ".csv":
        return write_table(figures, path)
    rows = figures.astype(object).where(figures.notna(), None).to_dict("records")
    features = [
        {"type": "Feature", "properties": row, "geometry": _outline(polygon)}
        for row, polygon in zip(rows, table["geometry"], strict=True)
    ]
    collection = {"type": "FeatureCollection", "features": features}
    write_text(path, json.dumps(collection, allow_nan=False, default=lambda t: t.isoformat()))


def _outline(polygon: shapely.Geometry) -> dict[str, Any] | None:
    """As GeoJSON asks: within ±180°, and with outer rings anticlockwise."""
    if polygon.is_empty:
        return None
    pieces = [polygon]
    if polygon.bounds[2] > 180:
        world = shapely.box(-180, -90, 180, 90)
        pieces = [translate(polygon, shift).intersection(world) for shift in (0, -360)]
    parts = [orient(part) for part in shapely.get_parts(pieces) if part.area]
    return (parts[0] if len(parts) == 1 else shapely.MultiPolygon(parts)).__geo_interface__
