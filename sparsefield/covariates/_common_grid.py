"""The one grid that all layers are put on."""

from collections import Counter
from itertools import combinations

import numpy as np
import pyproj
import shapely

from .._utils import listed, warn
from ..domain import (
    CELL_SLACK,
    LONLAT,
    Box,
    Grid,
    box_area,
    intersect,
    km_per_crs_unit,
    local_crs,
    move_box,
)
from ._raster import Raster
from ._vectors import POLYGONS, Vector

SHAPES_KM = 0.05  # the cells' size where no raster gives one
_SLIVER = 0.05  # of the smallest layer: with less in common, layers are only neighbours
_TILES = (
    "If they are tiles of one layer, they need one grid, and names that differ only in numbers or "
    "one entry such as {'dem': 'tiles/*.tif'}."
)
MAX_CELLS = 50_000_000
_SLIGHTLY_SMALLER = 4  # times the shared area, up to which the finest layer is kept whole
_LITTLE_OVERLAP = 0.5  # of the smallest layer: with less, most of every layer goes unused
_TRUE_TO_SCALE = 0.05  # UTM and national grids are well within this, Web Mercator mostly is not


def common_grid(
    layers: list[Raster | Vector], resolution: float | None, region: shapely.Geometry | None
) -> Grid:
    """The finest raster's cells, or squares of `resolution` km, where the rasters overlap."""
    if rasters := [layer for layer in layers if isinstance(layer, Raster)]:
        grid = _of_rasters(rasters, resolution, region)
    else:
        vectors = [layer for layer in layers if isinstance(layer, Vector)]
        grid = _of_shapes(vectors, resolution or SHAPES_KM, region)
    if not 0 < (count := grid.shape[0] * grid.shape[1]) <= MAX_CELLS:
        raise ValueError(
            f"The grid would have {count:,} cells of {1000 * grid.size_km:.3g} m; it needs at "
            f"least one, and the limit is {MAX_CELLS:,}. Set a resolution in km, or a region."
        )
    return grid


def _of_shapes(layers: list[Vector], km: float, region: shapely.Geometry | None) -> Grid:
    """Over the region, or else all shapes; in the first layer's system if that is true to scale."""

    def box_in(crs: pyproj.CRS) -> Box:
        boxes = [move_box(tuple(shapely.total_bounds(v.geometry)), v.crs, crs) for v in layers]
        boxes = boxes if region is None else [move_box(region.bounds, LONLAT, crs)]
        return (*np.min(boxes, axis=0)[:2], *np.max(boxes, axis=0)[2:])

    crs = layers[0].crs
    x, y = np.reshape(box_in(crs), (2, 2)).mean(axis=0)
    if not _is_true_to_scale(Grid(crs, (1, 0, x, 0, -1, y), (1, 1))):
        crs = local_crs(*np.reshape(box_in(LONLAT), (2, 2)).mean(axis=0))
    # A point on the eastern or southern edge belongs to the next cell.
    rim = 2 * CELL_SLACK * km / km_per_crs_unit(crs) * any(v.kind != POLYGONS for v in layers)
    return _cover(crs, tuple(np.add(box_in(crs), [-rim, -rim, rim, rim])), (0.0, 0.0), km)


def _of_rasters(
    layers: list[Raster], resolution: float | None, region: shapely.Geometry | None
) -> Grid:
    shared = _shared_area(layers, region)
    alike = Counter((layer.grid.transform, layer.grid.shape) for layer in layers)
    smallest = min(layer.grid.size_km for layer in layers)
    finest = max(
        (layer.grid for layer in layers if layer.grid.size_km < (1 + CELL_SLACK) * smallest),
        key=lambda grid: alike[grid.transform, grid.shape],
    )
    # A slightly smaller layer should not cost the others their values at its rim.
    own = intersect(finest.footprint(LONLAT), *([] if region is None else [region.bounds]))
    shared = own if own and box_area(own) < _SLIGHTLY_SMALLER * box_area(shared) else shared
    if resolution is None and finest.is_upright:
        return finest.part(*finest.window(move_box(shared, LONLAT, finest.crs)))
    return _squares(finest, shared, resolution or finest.size_km)


def _shared_area(layers: list[Raster], region: shapely.Geometry | None) -> Box:
    """In degrees."""
    boxes = {layer.source: layer.grid.footprint(LONLAT) for layer in layers}
    for (first, a), (second, b) in combinations(boxes.items(), 2):
        if intersect(a, b) is None:
            raise ValueError(
                f"{first} and {second} do not overlap: they cover {_degrees(a)} and "
                f"{_degrees(b)}. Check their CRS. {_TILES}"
            )
    if region is not None:
        for name, box in boxes.items():
            if intersect(box, region.bounds) is None:
                raise ValueError(
                    f"The region {_degrees(region.bounds)} does not overlap {name}, which covers "
                    f"{_degrees(box)}. Give (west, south, east, north) in degrees."
                )
        boxes = {name: intersect(box, region.bounds) or box for name, box in boxes.items()}
    shared = intersect(*boxes.values())
    assert shared is not None  # boxes that meet in pairs have a part in common
    if (part := box_area(shared) / min(map(box_area, boxes.values()))) < _LITTLE_OVERLAP:
        bounding = [name for name, box in boxes.items() if np.equal(box, shared).any()]
        fault = f"{listed(bounding, 4)} overlap only in {_degrees(shared)}"
        if part < _SLIVER:
            raise ValueError(f"{fault}. To map only that, give it as the region. {_TILES}")
        warn(f"{fault}, so only that can be mapped. {_TILES}")
    return shared


def _squares(finest: Grid, shared: Box, km: float) -> Grid:
    """In the finest layer's system if that is true to scale, and else in the local UTM zone."""
    if _is_true_to_scale(finest):
        crs: pyproj.CRS = finest.crs
        box = intersect(move_box(shared, LONLAT, crs), finest.bounds) or finest.bounds
        origin = finest.bounds[0], finest.bounds[3]
    else:
        crs = local_crs((shared[0] + shared[2]) / 2, (shared[1] + shared[3]) / 2)
        box, origin = move_box(shared, LONLAT, crs), (0.0, 0.0)
    return _cover(crs, box, origin, km)


def _cover(crs: pyproj.CRS, box: Box, origin: tuple[float, float], km: float) -> Grid:
    step = round(km / km_per_crs_unit(crs), 9)
    extent = max(box[2] - box[0], box[3] - box[1]) * km_per_crs_unit(crs)
    if km > extent:
        raise ValueError(
            f"A resolution of {km:g} km is wider than the area ({extent:.3g} km). "
            "It is in km: 50 m is 0.05."
        )
    west = origin[0] + step * np.floor((box[0] - origin[0]) / step + CELL_SLACK)
    north = origin[1] + step * np.ceil((box[3] - origin[1]) / step - CELL_SLACK)
    spans = north - box[1], box[2] - west
    height, width = (int(np.ceil(span / step - CELL_SLACK)) for span in spans)
    return Grid(crs, (step, 0, west, 0, -step, north), (height, width))


def _is_true_to_scale(grid: Grid) -> bool:
    if not grid.crs.is_projected:
        return False
    a, b, _, d, e, _ = grid.transform
    nominal = np.sqrt(abs(a * e - b * d)) * km_per_crs_unit(grid.crs)
    return abs(nominal / grid.size_km - 1) < _TRUE_TO_SCALE


def _degrees(box: Box) -> str:
    return f"({', '.join(f'{edge:.3f}' for edge in box)})"
