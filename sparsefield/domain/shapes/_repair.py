"""Valid shapes from those that overlap themselves. What is covered twice stays covered."""

import numpy as np
import shapely


def repaired(shapes: np.ndarray) -> np.ndarray:
    """Valid geometries (n,). Shapely's own repair makes a hole of each overlap."""
    shapes = shapes.copy()
    for index in np.flatnonzero(~shapely.is_valid(shapes)):
        parts = single_parts(shapes[index : index + 1])[0]
        shapes[index] = shapely.union_all(
            [_filled(p) if p.geom_type == "Polygon" else shapely.make_valid(p) for p in parts]
        )
    return shapes


def single_parts(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points, lines and polygons in shapes, however they nest, and the index of each's own."""
    owners = np.arange(len(shapes))
    while (shapely.get_type_id(shapes) >= shapely.GeometryType.MULTIPOINT).any():
        shapes, index = shapely.get_parts(shapes, return_index=True)
        owners = owners[index]
    kept = ~shapely.is_empty(shapes)
    return shapes[kept], owners[kept]


def _filled(polygon: shapely.Polygon) -> shapely.Geometry:
    shell, *holes = map(_enclosed, shapely.get_rings(polygon))
    islands = [hole for hole in holes if not hole.intersects(shell)]  # parts stored as holes
    return shapely.union_all([shell.difference(shapely.union_all(holes)), *islands])


def _enclosed(ring: shapely.LinearRing) -> shapely.Geometry:
    """All that a ring winds round, in either direction and however often."""
    corners = shapely.get_coordinates(ring)
    edges = shapely.get_parts(shapely.union_all(shapely.LineString(corners)))
    faces = []
    for face in shapely.get_parts(shapely.polygonize(edges)):
        x, y = (corners - shapely.get_coordinates(face.point_on_surface())).T
        if np.ptp(np.unwrap(np.arctan2(y, x))[[0, -1]]) > np.pi:
            faces.append(face)
    return shapely.union_all(faces)
