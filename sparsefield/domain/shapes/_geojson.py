"""GeoJSON, parsed here so that a link in it is never followed."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
import shapely.geometry

from sparsefield._utils.warn import warn
from sparsefield.domain.shapes._shapes import Shapes
from sparsefield.exceptions import DataWarning


def read_geojson(path: Path, name: str) -> Shapes:
    """The features of a file, which messages call `name`."""
    content = path.read_bytes()
    try:
        text = content.decode(json.detect_encoding(content))
    except UnicodeDecodeError:
        warn(f"{name} is not UTF-8, so it is read as Windows-1252. Check its names.", DataWarning)
        text = content.decode("cp1252", errors="replace")
    try:
        mapping = json.loads(text.rstrip("\x1a\0"), strict=False)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{name} is not GeoJSON ({error}). Export it as UTF-8 GeoJSON.") from None
    return from_geojson(mapping, name)


def from_geojson(item: Mapping[str, Any], name: str, crs: Any = None) -> Shapes:
    """The features of a collection, a feature or a bare geometry."""
    try:
        if item["type"] == "FeatureCollection":
            features = list(item["features"])
        else:
            features = [item if item["type"] == "Feature" else {"geometry": item}]
        geometry = np.empty(len(features), dtype=object)
        for index, feature in enumerate(features):
            if feature["geometry"]:
                geometry[index] = shapely.geometry.shape(feature["geometry"])
        rows = [dict(feature.get("properties") or {}) for feature in features]
        for row, feature in zip(rows, features, strict=True):
            if "id" in feature:
                row.setdefault("id", feature["id"])
        return Shapes(pd.DataFrame(rows), geometry, crs or _stated_crs(item.get("crs")))
    except (LookupError, TypeError, ValueError, AttributeError, shapely.errors.ShapelyError) as e:
        raise ValueError(f"{name} is not a GeoJSON polygon or point: {e!r}.") from None


def _stated_crs(member: Any) -> Any:
    if not isinstance(member, Mapping):
        return member
    properties = member.get("properties") or {}
    if "code" in properties:
        return f"EPSG:{properties['code']}"
    return properties.get("name") or f"{member.get('type')} {properties.get('href')}"
