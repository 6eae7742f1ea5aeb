"""Write sensors and areas as CSV or GeoJSON."""

import json
from typing import Any

import pandas as pd
import shapely
from shapely.affinity import translate
from shapely.geometry.polygon import orient

from .._utils import PathLike, check_nodes, check_suffix, write_text
from ..domain import Domain
from .tables._writing import write_table

SENSOR_SUFFIXES = (".csv", ".geojson", ".json")
AREA_SUFFIXES = (".csv", ".geojson", ".json")
_DECIMALS = 6


def write_sensors(
    domain: Domain, sensors: Any, path: PathLike, *, covariates: bool = False
) -> None:
    """Write sensors' nodes, names and positions to a `.csv` or `.geojson` file.

    Parameters
    ----------
    domain : Domain
    sensors : integer array of shape (m,)
        Nodes of that domain, as `select` gives.
    path : str or Path
    covariates : bool, default False
        Add each covariate's value at the sensors.
    """
    suffix = check_suffix(path, SENSOR_SUFFIXES)
    nodes = check_nodes("sensors", sensors, domain.n_nodes)
    columns = {"station": domain.names, "lon": domain.lon, "lat": domain.lat}
    if domain.lon is None and domain.distance_units:
        columns |= {"x": domain.x, "y": domain.y}
    known = {name: values[nodes] for name, values in columns.items() if values is not None}
    table = pd.DataFrame({"node": nodes, **known})
    if domain.lon is not None:
        table["lon"] = table.lon.where(table.lon <= 180, table.lon - 360)
    if covariates:
        layers = pd.DataFrame({name: values[nodes] for name, values in domain.covariates.items()})
        table = table.join(layers.rename(columns={name: f"{name}_layer" for name in table}))
    if suffix == ".csv":
        return write_table(table, path)
    domain.require_lonlat("GeoJSON")
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [row.pop("lon"), row.pop("lat")]},
            "properties": row,
        }
        for row in _records(table)
    ]
    write_text(path, json.dumps({"type": "FeatureCollection", "features": features}, indent=1))


def write_areas(table: pd.DataFrame, path: PathLike) -> None:
    """Write rows with a `geometry` of polygons in degrees. A CSV file leaves the shapes out."""
    suffix = check_suffix(path, AREA_SUFFIXES)
    figures = table.drop(columns="geometry")
    figures = figures.round(dict.fromkeys(figures.select_dtypes(float), _DECIMALS))
    if suffix == ".csv":
        return write_table(figures, path)
    features = [
        {"type": "Feature", "properties": row, "geometry": _outline(polygon)}
        for row, polygon in zip(_records(figures), table["geometry"], strict=True)
    ]
    collection = {"type": "FeatureCollection", "features": features}
    write_text(path, json.dumps(collection, allow_nan=False, default=lambda t: t.isoformat()))


def _records(table: pd.DataFrame) -> list[dict[Any, Any]]:
    """With None for NaN, which JSON lacks."""
    return table.astype(object).where(table.notna(), None).to_dict("records")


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
