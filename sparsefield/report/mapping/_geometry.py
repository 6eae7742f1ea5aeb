"""Cells, points and polygons in Web Mercator, the system of street maps."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
import xarray as xr

from ...domain import Domain, find_lattice, one_map, wrap_lon
from ._packing import pack
from ._result import Areas

_EARTH_M = 6_378_137.0
_KNOTS = 33
_MOST_VERTICES = 60_000
_FAR, _NEVER_FAR_KM = 6, 10  # the first is times the distance from the middle that holds most


@dataclass(frozen=True)
class Mercator:
    """The projection, with longitudes kept in one piece around a middle."""

    middle: float

    def forward(self, lon: Any, lat: Any) -> tuple[np.ndarray, np.ndarray]:
        lon = wrap_lon(np.asarray(lon), self.middle)
        return _EARTH_M * np.radians(lon), _EARTH_M * np.arcsinh(np.tan(np.radians(lat)))

    def backward(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.degrees(x / _EARTH_M), np.degrees(np.arctan(np.sinh(y / _EARTH_M)))


def lie_far(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which of some points in km are outliers, and how far each is from the middle."""
    away = np.linalg.norm(points - np.median(points, axis=0), axis=1)
    return away > max(_FAR * np.quantile(away, 0.75, method="lower"), _NEVER_FAR_KM), away


def off_plane(values: np.ndarray, points: np.ndarray) -> np.ndarray:
    """What is left of the values without their steady gradient across the points."""
    values = values - values.mean()
    plane = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[0][:, :2]
    return values - plane @ (values @ plane)


def first_view(
    box: list[float], lon: np.ndarray, lat: np.ndarray, mercator: Mercator
) -> list[float]:
    """The grid's box, widened to the loggers that are no outliers."""
    points = np.column_stack(mercator.forward(lon, lat))
    far, _ = lie_far(points * np.cos(np.radians(np.median(lat))) / 1000)
    corners = np.vstack([points[~far], box[:2], box[2:]])
    return [*corners.min(axis=0).tolist(), *corners.max(axis=0).tolist()]


def describe_grid(domain: Domain, maps: xr.Dataset, mercator: Mercator) -> dict[str, Any]:
    """Each cell's node, and the fractional row and column at a lattice of knots over the map."""
    lattice = find_lattice(one_map(maps))
    nodes = lattice.place(domain.to_xarray(np.arange(domain.n_nodes, dtype=float)))
    x, y = mercator.forward(domain.lon, domain.lat)
    cell = 1000 * max(lattice.cell_km) / np.cos(np.radians(np.abs(domain.lat).max()))
    west, south, east, north = x.min() - cell, y.min() - cell, x.max() + cell, y.max() + cell
    knots = np.meshgrid(np.linspace(west, east, _KNOTS), np.linspace(south, north, _KNOTS))
    rows, columns = lattice.locate(*mercator.backward(*knots))
    return {
        "box": [west, south, east, north],
        "shape": lattice.shape,
        "knots": _KNOTS,
        "rows": np.nan_to_num(rows, posinf=-1).ravel().round(4).tolist(),
        "columns": np.nan_to_num(columns, posinf=-1).ravel().round(4).tolist(),
        "nodes": pack(np.nan_to_num(nodes, nan=-1)),
    }


def describe_polygons(
    polygons: np.ndarray, mercator: Mercator, box: list[float]
) -> list[dict[str, Any]]:
    """Each polygon's rings, bounds and a place for its label, thinned to what a page can hold."""
    shapes = shapely.transform(polygons, lambda xy: np.column_stack(mercator.forward(*xy.T)))
    shapes, frame = shapely.make_valid(shapes), shapely.box(*box)
    tolerance = (box[2] - box[0]) / 8000
    thinned = shapely.simplify(shapes, tolerance)
    for factor in (3, 10, 30):
        if shapely.get_num_coordinates(thinned).sum() > _MOST_VERTICES:
            thinned = shapely.simplify(shapes, factor * tolerance)
    described = []
    for shape in thinned:
        seen = next(part for part in (shape & frame, shape, frame) if not part.is_empty)
        rings = shapely.get_rings(shapely.get_parts(shapely.get_parts(shape)))
        centre = seen.centroid if seen.contains(seen.centroid) else seen.point_on_surface()
        described.append(
            {
                "rings": [shapely.get_coordinates(ring).T.round(1).tolist() for ring in rings],
                "box": np.round(seen.bounds, 1).tolist(),
                "centre": [round(centre.x, 1), round(centre.y, 1)],
            }
        )
    return described


def containing(areas: Areas | None, lon: np.ndarray, lat: np.ndarray) -> list[str]:
    """The name of an area that holds each point, or else nothing."""
    if areas is None:
        return [""] * len(lon)
    points, names = shapely.points(wrap_lon(lon), lat), list(areas.table.name)
    found = dict(shapely.STRtree(areas.geometry).query(points, "intersects").T.tolist())
    return [names[found[index]] if index in found else "" for index in range(len(points))]
