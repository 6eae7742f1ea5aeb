"""Write a list of sensors as CSV or GeoJSON."""

import json
from typing import Any

import pandas as pd

from sparsefield._utils.checks import check_nodes
from sparsefield._utils.files import PathLike, check_suffix, write_text
from sparsefield.domain import Domain
from sparsefield.io.tables._writing import write_table

SENSOR_SUFFIXES = (".csv", ".geojson", ".json")


def write_sensors(domain: Domain, sensors: Any, path: PathLike) -> None:
    """Write sensors' nodes, names and positions to a `.csv` or `.geojson` file.

    Parameters
    ----------
    domain : Domain
    sensors : integer array of shape (m,)
        Nodes of that domain, as `select` gives.
    path : str or Path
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
    if suffix == ".csv":
        return write_table(table, path)
    domain.require_lonlat("GeoJSON")
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [row.pop("lon"), row.pop("lat")]},
            "properties": row,
        }
        for row in table.to_dict("records")
    ]
    write_text(path, json.dumps({"type": "FeatureCollection", "features": features}, indent=1))
