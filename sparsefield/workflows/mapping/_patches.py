"""The largest connected patches of the map's warmest cells."""

import numpy as np
import pandas as pd
import shapely
from rasterio import features
from scipy import ndimage

from ..._utils import muted
from ...domain import Domain, Features, Lattice, find_lattice, lonlat_transformer, one_map
from ...heat import summarize_areas
from ...report import Layer

_WARMEST = 0.1  # of the cells
_MOST_TRIED, _MOST_NAMED = 10, 5
_SMALLEST = 0.02  # of the warmest cells; less is a speck, such as the one around a warm logger
_LEAST_LEAD = {"temperature": 0.2, "count": 1.0}  # over the map's median, to be worth a name


def find_patches(layer: Layer, grid: Domain, stations: Domain) -> pd.DataFrame | None:
    """Those whose whole range lies above the map's median, the largest first."""
    lattice = find_lattice(one_map(layer.maps))
    values = lattice.place(layer.value)
    median, level = np.nanquantile(values, [0.5, 1 - _WARMEST])
    is_warm = (values >= level) & (values >= median + _LEAST_LEAD[layer.kind])
    labels, _ = ndimage.label(is_warm, np.ones((3, 3)))
    sizes = np.bincount(labels.ravel())[1:]
    largest = np.argsort(-sizes, kind="stable")[:_MOST_TRIED]
    largest = largest[sizes[largest] >= _SMALLEST * _WARMEST * grid.n_nodes]
    if not len(largest):
        return None
    masks = [labels == index + 1 for index in largest]
    outlines = np.array([_outline(mask, lattice) for mask in masks])
    named = Features(pd.DataFrame({"name": largest.astype(str)}), outlines, "The patches")
    with muted():
        table = summarize_areas(layer.maps, named, name="name")
    table = table.rename(columns={layer.value.name: "value"})
    nodes = lattice.place(grid.to_xarray(np.arange(grid.n_nodes, dtype=float)))
    peaks = [int(nodes[mask][values[mask].argmax()]) for mask in masks]
    table["lon"], table["lat"] = grid.lon[peaks], grid.lat[peaks]
    nearest, table["logger_km"], _ = stations.nearest(grid.lon[peaks], grid.lat[peaks])
    assert stations.names is not None
    table["logger"] = stations.names[nearest]
    columns = ["logger", "logger_km", "lon", "lat", "area_km2", "value", "low", "high", "geometry"]
    table = table.loc[table.low > median, columns].head(_MOST_NAMED).reset_index(drop=True)
    return table if len(table) else None


def _outline(mask: np.ndarray, lattice: Lattice) -> shapely.Geometry:
    """In degrees."""
    parts = [shapely.geometry.shape(part) for part, _ in features.shapes(mask.view("u1"), mask)]
    to_degrees = lonlat_transformer(lattice.crs.to_wkt()).transform
    return shapely.transform(
        shapely.segmentize(shapely.multipolygons(parts), 10),  # since straight edges bend
        lambda cells: np.column_stack(to_degrees(*lattice.to_xy(*cells.T))),
    )
