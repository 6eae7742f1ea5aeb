"""Choose the cells to map, with or without rasters."""

from contextlib import ExitStack
from typing import Any

import numpy as np
import shapely
import xarray as xr

from ..._utils import listed, muted, option
from ...covariates import (
    SHAPES_KM,
    Raster,
    are_all_shapes,
    common_grid,
    open_covariates,
    open_layers,
)
from ...domain import LONLAT, Domain, as_polygon, in_one_piece, intersect, read_crs
from ...report import distance, lie_far
from .._grids import choose_grid
from ._journal import Journal

_KM_PER_DEGREE = 111.2
_PLAIN_CELLS, _MOST_CELLS = 25_000, 200_000
_ROUND_SIZES = np.outer(10.0 ** np.arange(-3, 3), [1, 1.5, 2, 2.5, 3, 4, 5, 7.5]).ravel().round(4)


class Footprint:
    """Where the loggers stand, less any that lie far from the rest."""

    def __init__(self, stations: Domain, journal: Journal) -> None:
        lon, lat = stations.require_lonlat("A map")
        lon = in_one_piece(lon)
        self._km = _KM_PER_DEGREE * np.array([np.cos(np.radians(np.median(lat))), 1])
        points = np.column_stack([lon, lat]) * self._km
        far, away = lie_far(points)
        if far.any() and stations.names is not None:
            journal.note(
                f"The map does not reach {listed(stations.names[far], 10)}, up to "
                f"{distance(away.max())} from the rest. Check the position, or set a region."
            )
        self._points = shapely.multipoints(points[~far])
        self._hull = self._points.convex_hull
        self.extent = float(np.ptp(points[~far], axis=0).max())
        if self.extent == 0:
            raise ValueError("The loggers all have one position, so they give no map.")

    def around(self, share: float, least_km: float = 0.0) -> shapely.Geometry:
        """In degrees, all that is within a share of the network's extent of it."""
        return self._in_degrees(self._hull.buffer(max(share * self.extent, least_km)))

    def beside(self, km: float) -> shapely.Geometry:
        """In degrees, all that is within some distance of a logger."""
        return self._in_degrees(self._points.buffer(km, quad_segs=4))

    def lies_in(self, polygon: shapely.Geometry) -> bool:
        return bool(polygon.covers(self._in_degrees(self._points)))

    def _in_degrees(self, shape: shapely.Geometry) -> shapely.Geometry:
        return shapely.transform(shape, lambda km: km / self._km)

    def cell_size(self, polygon: shapely.Geometry, n_cells: int) -> float:
        """A round size in km, for at most about this many cells."""
        least = np.sqrt(polygon.area * self._km.prod() / n_cells)
        return float(_ROUND_SIZES[min(np.searchsorted(_ROUND_SIZES, least), len(_ROUND_SIZES) - 1)])


def find_grid(
    stations: Domain,
    rasters: Any,
    raster_options: dict[str, Any],
    resolution: float | None,
    region: Any,
    areas: np.ndarray | None,
    journal: Journal,
) -> tuple[Domain, xr.Dataset | None]:
    """The cells to map, and the layers on them."""
    network = Footprint(stations, journal)
    polygon, layers = None if region is None else as_polygon(region), None
    if rasters is not None and not isinstance(rasters, xr.Dataset) and are_all_shapes(rasters):
        polygon = polygon or _outline(network, areas, journal)
        if resolution is None:
            resolution = max(SHAPES_KM, network.cell_size(polygon, _MOST_CELLS))
            journal.note(f"No resolution was given, so the cells are {distance(resolution)} wide.")
        near = network.beside(0.75 * resolution)
        frame = shapely.box(*(polygon | near).buffer(2 * resolution / _KM_PER_DEGREE).bounds)
        layers = open_covariates(rasters, resolution, frame, **raster_options)
        grid = choose_grid(stations, layers, None, polygon | near if region is None else polygon)
    elif rasters is not None:
        near = network.around(0.5, 2.0)
        frame = shapely.box(*(near if polygon is None else polygon | network.around(0.05)).bounds)
        layers, is_cut = _open(rasters, raster_options, resolution, frame, network, journal)
        if is_cut and polygon is None:
            journal.note("The rasters reach far beyond the loggers, so only a part is mapped.")
        grid = choose_grid(stations, layers, None, polygon)
    else:
        polygon = polygon or _outline(network, areas, journal)
        if resolution is None:
            resolution = network.cell_size(polygon, _PLAIN_CELLS)
            journal.note(f"No resolution was given, so the cells are {distance(resolution)} wide.")
        if region is None:  # a logger at the edge keeps the cell that it stands in
            polygon |= network.beside(0.75 * resolution)
        grid = choose_grid(stations, None, resolution, polygon)
    assert grid is not None
    meanings = {} if layers is None else layers.filter_by_attrs(long_name=bool, source=bool)
    firsts = {(v.source, v.long_name): name for name, v in reversed(list(meanings.items()))}
    for (source, meaning), name in reversed(firsts.items()):
        journal.note(f"The layer {name}, from {source}, is the {meaning}.")
    grid.is_synthetic = stations.is_synthetic
    return grid, layers


def _outline(network: Footprint, areas: np.ndarray | None, journal: Journal) -> shapely.Geometry:
    """The areas, as far as they are near the loggers, and the surroundings of loggers outside."""
    if areas is not None:
        whole = shapely.union_all(areas)
        near = whole & network.around(0.3, 1.0)
        if near.area > 0:
            if near.area < 0.99 * whole.area:
                journal.note("The parts of the areas that lie far from all loggers are not mapped.")
            if network.lies_in(near):
                return near
            journal.note("Some loggers stand outside the areas, so the map reaches beyond them.")
            return near | network.around(0.03)
    journal.note("No region was given, so the map covers the loggers and a margin around them.")
    return network.around(0.07)


def _open(
    rasters: Any,
    options: dict[str, Any],
    resolution: float | None,
    frame: shapely.Geometry,
    network: Footprint,
    journal: Journal,
) -> tuple[xr.Dataset, bool]:
    """The layers in cells that are not too many, and whether they were cut to the frame."""
    if isinstance(rasters, xr.Dataset):
        if resolution is not None or any(options.values()):
            raise ValueError("These layers are open already: give options to open_covariates.")
        return rasters, False
    with ExitStack() as stack, muted():
        crs = options.get("crs")
        layers = open_layers(rasters, None if crs is None else read_crs(crs), stack)
        size = min(layer.grid.size_km for layer in layers if isinstance(layer, Raster))
        covered = common_grid(layers, max(size, network.extent / 50), None).footprint(LONLAT)
    if (shared := intersect(covered, frame.bounds)) is None:
        raise ValueError(
            f"The rasters cover {np.round(covered, 3).tolist()}, far from the loggers at "
            f"{np.round(network.around(0.01).bounds, 3).tolist()} (west, south, east, north). "
            "Check the CRS of both, and that longitude and latitude are not swapped."
        )
    is_cut = shapely.box(*shared).area < 0.7 * shapely.box(*covered).area
    least = network.cell_size(shapely.box(*(shared if is_cut else covered)), _MOST_CELLS)
    if resolution is None and size < 0.8 * least:
        resolution = least
        journal.note(
            f"The rasters' cells of {distance(size)} were merged into cells of {distance(least)}. "
            f"Set {option('resolution')} for another size."
        )
    return open_covariates(rasters, resolution, frame if is_cut else None, **options), is_cut
