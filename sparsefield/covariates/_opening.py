"""Open rasters as layers on one grid, with the layers that are derived from them."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import shapely
import xarray as xr
from scipy.signal import oaconvolve

from .._utils import PathLike, listed, progress_bar, require_memory, warn
from ..domain import (
    CELL_SLACK,
    LONLAT,
    Box,
    Grid,
    as_polygon,
    box_area,
    grid_coords,
    inside,
    intersect,
    is_length,
    km_per_crs_unit,
    km_per_unit,
    local_crs,
    lonlat_transformer,
    move_box,
    read_crs,
)
from ._layers import Raster, check_layer_count, layer_name, open_layers
from ._resampling import holds_classes, resample_shares, resample_values

_POSITION_KM = 0.5
MAX_CELLS = 50_000_000
_SLIGHTLY_SMALLER = 4  # times the shared area, up to which the finest layer is kept whole
_LITTLE_OVERLAP = 0.5  # of the smallest layer: with less, most of every layer goes unused
_TRUE_TO_SCALE = 0.05  # UTM and national grids are well within this, Web Mercator mostly is not


@dataclass(frozen=True)
class _Request:
    """What to make of one layer."""

    is_classes: bool
    radii: list[float]
    position_radii: list[float]  # none unless the layer is terrain


def open_covariates(
    paths: PathLike | Iterable[PathLike] | Mapping[str, PathLike],
    resolution: float | None = None,
    region: Any = None,
    *,
    radii: Any = (),
    classes: str | Iterable[str] = (),
    continuous: str | Iterable[str] = (),
    terrain: str | Iterable[str] = (),
    crs: Any = None,
) -> xr.Dataset:
    """Read rasters, such as land cover and elevation, onto one grid.

    Parameters
    ----------
    paths : file, folder, glob pattern, a list of them, or a mapping from names to files
        GeoTIFF or NetCDF, of any CRS, extent and cell size. A layer is named after its file or,
        in a file of several, after its band or variable.
    resolution : float, optional
        The cells' size in km. By default the grid is that of the finest layer.
    region : (west, south, east, north) in degrees, a polygon or a file of them, optional
        Only this part is read, and cells whose centre is outside it become NaN.
    radii : list of float, or a mapping from layers' names to such lists, optional
        Add the mean within each of these distances in km, named like ``trees_250m``.
    classes : str or list of str, optional
        Layers of class codes. Each becomes a layer for every class, named like ``lcz_6``, with
        the share of the cell that it covers. Other layers that look like codes are treated
        alike, with a warning.
    continuous : str or list of str, optional
        Layers that are quantities, whatever they look like.
    terrain : str or list of str, optional
        Layers of elevation in metres. Add the slope in degrees (``dem_slope``), and the height
        above the mean within each of the layer's radii, or else 0.5 km (``dem_tpi_500m``).
    crs : anything that pyproj reads, optional
        The system of rasters that state none.

    Returns
    -------
    Dataset of float variables of shape (y, x)
        NaN where a layer has no value. The CRS is the grid mapping `crs`.

    See Also
    --------
    add_covariates, Domain.from_covariates
    """
    if resolution is not None and not 0 < resolution < np.inf:
        raise ValueError(f"resolution must be above 0 km, got {resolution}.")
    polygon = None if region is None else as_polygon(region)
    with ExitStack() as stack:
        layers = open_layers(paths, None if crs is None else read_crs(crs), stack)
        grid = common_grid(layers, resolution, polygon)
        requests = _requests(layers, grid, radii, classes, continuous, terrain)
        count = sum(4 + len(request.radii) for request in requests)
        n_bytes = 8.0 * count * np.prod(grid.shape)
        require_memory(n_bytes, "These layers", "Set a resolution or a region.")
        outside = np.zeros(grid.shape, bool) if polygon is None else _outside(grid, polygon)
        coords = grid_coords(*grid.centres(), grid.crs)
        variables: dict[str, Any] = {}
        for layer, request in progress_bar(list(zip(layers, requests, strict=True)), "Layers"):
            made = list(_make(layer, request, grid, outside))
            if not made or np.isnan(made[0][1]).all():
                raise ValueError(
                    f"{layer.source} has no value in the area: it does not overlap the other "
                    "layers or the region, or every cell there is no-data."
                )
            for name, values, units in made:
                if name in variables:
                    raise ValueError(f"Two layers would be named {name!r}. Rename one's file.")
                attrs = {"grid_mapping": "crs", "source": Path(layer.source).name}
                attrs |= {"units": units} if units else {}
                variables[name] = tuple(coords)[:2], values, attrs
            check_layer_count(len(variables))
    return xr.Dataset(variables, coords, {"Conventions": "CF-1.8"})


def _requests(
    layers: list[Raster], grid: Grid, radii: Any, classes: Any, continuous: Any, terrain: Any
) -> list[_Request]:
    coded, heights = _named(classes, "classes", layers), _named(terrain, "terrain", layers)
    quantities = _named(continuous, "continuous", layers) | heights
    if both := coded & quantities:
        raise ValueError(f"{sorted(both)} cannot be classes and also continuous or terrain.")
    by_layer = radii if isinstance(radii, Mapping) else {layer.name: radii for layer in layers}
    reaches = {
        name: _check_radii(stated, grid)
        for key, stated in by_layer.items()
        for name in _named(key, "radii", layers)
    }
    requests = []
    for layer in layers:
        if layer.name not in coded | quantities and holds_classes(layer, grid):
            coded.add(layer.name)
            warn(
                f"{layer.source} looks like class codes, so it becomes the share of each class. "
                f"List {layer.name!r} in classes to confirm that, or in continuous to undo it."
            )
        own = reaches.get(layer.name, [])
        usual = max(_POSITION_KM, round(3 * grid.size_km, 1))
        wide = [radius for radius in own if radius > grid.size_km] or [usual]
        requests.append(_Request(layer.name in coded, own, wide if layer.name in heights else []))
    return requests


def _named(stated: Any, option: str, layers: list[Raster]) -> set[str]:
    """The layers that an option lists, by their names or files."""
    names = set()
    for item in [stated] if isinstance(stated, str | os.PathLike) else stated or ():
        found = {layer.name for layer in layers if layer.name == layer_name(item)}
        found = found or {x.name for x in layers if Path(x.source).name == Path(item).name}
        if not found:
            raise ValueError(
                f"{option} names {str(item)!r}, but the layers are {[x.name for x in layers]}."
            )
        names |= found
    return names


def _check_radii(stated: Any, grid: Grid) -> list[float]:
    radii = sorted(set(np.ravel(() if stated is None else stated).astype(float).tolist()))
    extent = max(size * km for size, km in zip(grid.shape, grid.cell_km, strict=True))
    if not all(0 < radius <= max(extent, 5) for radius in radii):
        raise ValueError(
            f"radii must be above 0 and within the area ({extent:.3g} km), got {radii}. "
            "They are in km: 250 m is 0.25."
        )
    return radii


def _outside(grid: Grid, polygon: shapely.Geometry) -> np.ndarray:
    lon, lat = lonlat_transformer(grid.crs.to_wkt()).transform(*np.meshgrid(*grid.centres()))
    outside = ~inside(polygon, lon, lat)
    if outside.all():
        raise ValueError("The region holds no cell's centre. Widen it, or set a finer resolution.")
    return outside


def _make(
    layer: Raster, request: _Request, grid: Grid, outside: np.ndarray
) -> Iterator[tuple[str, np.ndarray, str]]:
    """The name, values and units of the layer and of all that is derived from it."""
    # What lies just beyond the grid counts towards the cells at its edge.
    reach = max([0.0, *request.radii, *request.position_radii])
    rims = [int(np.ceil(reach / km)) for km in grid.cell_km]
    wider = grid.part(*(slice(-rim, n + rim) for rim, n in zip(rims, grid.shape, strict=True)))
    core = tuple(slice(rim, rim + n) for rim, n in zip(rims, grid.shape, strict=True))
    require_memory(80.0 * np.prod(wider.shape), layer.source, "Set a resolution or smaller radii.")

    def cut(values: np.ndarray) -> np.ndarray:
        return np.where(outside, np.nan, values[core])

    if request.is_classes:
        shares = resample_shares(layer, wider)
        bases, units = {f"{layer.name}_{code:.10g}": v for code, v in shares.items()}, "1"
        bases = {name: v for name, v in bases.items() if ((v if reach else cut(v)) > 0).any()}
    else:
        bases, units = {layer.name: resample_values(layer, wider)}, layer.units
    for name, values in bases.items():
        yield name, cut(values), units
        for radius in request.radii:
            yield f"{name}_{_metres(radius)}", cut(mean_within(values, grid.cell_km, radius)), units
    if request.position_radii:
        elevation = bases[layer.name] * (1000 * km_per_unit(units) if is_length(units) else 1)
        yield f"{layer.name}_slope", cut(slope(elevation, wider)), "degree"
        for radius in request.position_radii:
            position = elevation - mean_within(elevation, grid.cell_km, radius)
            yield f"{layer.name}_tpi_{_metres(radius)}", cut(position), "m"


def _metres(km: float) -> str:
    return f"{1000 * km:.10g}m"


def mean_within(values: np.ndarray, cell_km: tuple[float, float], radius: float) -> np.ndarray:
    """The mean (H, W) of the known cells within `radius` km of each known cell."""
    known = ~np.isnan(values)
    if not known.any():
        return values
    disc, low = _disc(cell_km, radius), np.nanmin(values)
    total = oaconvolve(np.where(known, values - low, 0), disc, "same")
    weight = oaconvolve(known.astype(float), disc, "same")
    above = np.divide(total, weight, out=np.full(values.shape, np.nan), where=known)
    span = np.nanmax(values) - low
    above[above < 1e-11 * span] = 0  # the transform's rounding would pass for a signal
    return low + np.minimum(above, span)


def slope(elevation: np.ndarray, grid: Grid) -> np.ndarray:
    """The steepest slope (H, W) in degrees, of an elevation in metres."""
    height, width = (1000 * km for km in grid.cell_km)
    widths = np.array(width)
    if grid.crs.is_geographic:  # cells narrow towards the poles
        lat = np.radians(grid.centres()[1])
        widths = width * np.cos(lat)[:, None] / np.cos(lat.mean())
    rise = np.hypot(_change(elevation) / height, _change(elevation.T).T / widths)
    return np.where(np.isnan(elevation), np.nan, np.degrees(np.arctan(rise)))


def _change(values: np.ndarray) -> np.ndarray:
    """The change from row to row, taken on one side where the other is missing."""
    steps = np.diff(values, axis=0, prepend=np.nan, append=np.nan)
    before, after = steps[:-1], steps[1:]
    return np.nan_to_num((np.fmin(before, after) + np.fmax(before, after)) / 2)


def _disc(cell_km: tuple[float, float], radius: float) -> np.ndarray:
    """How much of each cell lies within the radius of the middle one's centre."""
    reach = [int(radius / km + 0.5) for km in cell_km]
    fine = 15 if max(reach) < 30 else 3
    y, x = (
        ((np.arange((2 * n + 1) * fine) + 0.5) / fine - n - 0.5) * km
        for n, km in zip(reach, cell_km, strict=True)
    )
    inside = y[:, None] ** 2 + x**2 <= radius**2
    return inside.reshape(2 * reach[0] + 1, fine, 2 * reach[1] + 1, fine).mean(axis=(1, 3))


def common_grid(
    layers: list[Raster], resolution: float | None, region: shapely.Geometry | None
) -> Grid:
    """The finest layer's cells, or squares of `resolution` km, where the layers overlap."""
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
        grid = finest.part(*finest.window(move_box(shared, LONLAT, finest.crs)))
    else:
        grid = _squares(finest, shared, resolution or finest.size_km)
    if not 0 < (count := grid.shape[0] * grid.shape[1]) <= MAX_CELLS:
        raise ValueError(
            f"The grid would have {count:,} cells of {1000 * grid.size_km:.3g} m; it needs at "
            f"least one, and the limit is {MAX_CELLS:,}. Set a resolution in km, or a region."
        )
    return grid


def _shared_area(layers: list[Raster], region: shapely.Geometry | None) -> Box:
    """In degrees."""
    boxes = {layer.source: layer.grid.footprint(LONLAT) for layer in layers}
    for (first, a), (second, b) in combinations(boxes.items(), 2):
        if intersect(a, b) is None:
            raise ValueError(
                f"{first} and {second} do not overlap: they cover {_degrees(a)} and "
                f"{_degrees(b)}. Check their CRS. Tiles of one layer must be merged first."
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
    if box_area(shared) < _LITTLE_OVERLAP * min(map(box_area, boxes.values())):
        bounding = [name for name, box in boxes.items() if np.equal(box, shared).any()]
        warn(
            f"{listed(bounding, 4)} overlap only in {_degrees(shared)}, so only that can be mapped."
        )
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
