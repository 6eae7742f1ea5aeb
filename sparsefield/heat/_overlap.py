"""How much of each cell of a map lies in each polygon."""

from dataclasses import dataclass

import numpy as np
import shapely
import xarray as xr
from scipy.sparse import csr_array

from sparsefield.domain import (
    ELLIPSOID,
    OUTLINE_PIECES,
    Domain,
    IrregularGrid,
    Lattice,
    find_lattice,
)

_SLIVER = 1e-4  # of a cell, which reprojecting an edge along the cells' own can leave


@dataclass(frozen=True)
class Overlap:
    """The share (polygons, nodes) of each cell in each polygon, and what follows from it."""

    shares: csr_array
    cell_sizes: np.ndarray  # relative to each other
    covered: np.ndarray  # the share of each polygon that is mapped, NaN off a regular grid

    @classmethod
    def of(cls, polygons: np.ndarray, domain: Domain, template: xr.DataArray) -> "Overlap":
        """For polygons in degrees. `template` has the coordinates of the domain's cells."""
        lon, lat = domain.require_lonlat("Summarising areas")
        try:
            lattice = find_lattice(template)
        except IrregularGrid:
            unknown = np.full(len(polygons), np.nan)
            return cls(_by_centres(polygons, domain), np.ones(len(lon)), unknown)
        shares, n_cells = _by_outlines(polygons, domain, lattice)
        sizes = np.cos(np.radians(lat)) if lattice.crs.is_geographic else np.ones(len(lat))
        covered = shares.sum(axis=1) / np.where(n_cells > 0, n_cells, 1.0)
        return cls(shares, sizes, np.minimum(covered, 1).round(3))


def area_km2(polygon: shapely.Geometry) -> float:
    """The area on the ground of a polygon in degrees."""
    total = 0.0
    for part in shapely.get_parts(polygon):
        rings = shapely.get_rings(part)
        sizes = [abs(ELLIPSOID.polygon_area_perimeter(*ring.xy)[0]) for ring in rings]
        total += sum(sizes[:1]) - sum(sizes[1:])
    return total / 1e6


def _by_outlines(
    polygons: np.ndarray, domain: Domain, lattice: Lattice
) -> tuple[csr_array, np.ndarray]:
    """Exact shares, and each polygon's whole size in cells."""
    from exactextract import exact_extract
    from exactextract.raster import NumPyRasterSource

    height, width = lattice.shape
    nodes = lattice.place(domain.to_xarray(np.arange(domain.n_nodes, dtype=float)))

    def in_cells(lonlat: np.ndarray) -> np.ndarray:
        rows, columns = lattice.locate(*lonlat.T)
        return np.column_stack([columns, height - rows])

    n_cells = np.zeros(len(polygons))
    owners, features = [], []
    for index, polygon in enumerate(polygons):
        if polygon.is_empty:
            continue
        outline = shapely.transform(polygon.segmentize(polygon.length / OUTLINE_PIECES), in_cells)
        placed = np.isfinite(shapely.get_coordinates(outline)).all()
        if placed and outline.envelope.intersects(shapely.box(0, 0, width, height)):
            n_cells[index] = outline.area
            owners.append(index)
            features.append({"type": "Feature", "geometry": outline.__geo_interface__})
    raster = NumPyRasterSource(np.nan_to_num(nodes, nan=-1), 0, 0, width, height)
    found = exact_extract(raster, features, ["values", "coverage"]) if features else []
    rows, columns, shares = [np.zeros(0, int)], [np.zeros(0, int)], [np.zeros(0)]
    for index, feature in zip(owners, found, strict=True):
        cells, share = (np.asarray(feature["properties"][key]) for key in ("values", "coverage"))
        kept = (cells >= 0) & (share > _SLIVER * min(n_cells[index], 1))
        rows.append(np.full(kept.sum(), index))
        columns.append(cells[kept].astype(int))
        shares.append(share[kept])
    entries = np.concatenate(shares), (np.concatenate(rows), np.concatenate(columns))
    return csr_array(entries, (len(polygons), domain.n_nodes)), n_cells


def _by_centres(polygons: np.ndarray, domain: Domain) -> csr_array:
    """Whole stations or cells. A polygon that holds no centre gets the cell it lies in."""
    lon, lat = domain.require_lonlat("Summarising areas")
    west = shapely.total_bounds(polygons)[0]
    points = shapely.points((lon - west) % 360 + west, lat)
    rows, columns = shapely.STRtree(points).query(polygons, "intersects")
    tiny = np.setdiff1d(np.flatnonzero(~shapely.is_empty(polygons)), rows)
    if len(tiny) and len(domain.layout.shape) == 2:
        inner = shapely.get_coordinates(shapely.point_on_surface(polygons[tiny]))
        nodes, _, outside = domain.nearest(*inner.T)
        rows, columns = np.append(rows, tiny[~outside]), np.append(columns, nodes[~outside])
    return csr_array((np.ones(len(rows)), (rows, columns)), (len(polygons), domain.n_nodes))
