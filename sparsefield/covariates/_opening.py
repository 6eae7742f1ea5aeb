"""Open rasters and shapes as layers on one grid, with the layers that are derived from them."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
import xarray as xr

from .._utils import PathLike, progress_bar, require_memory, warn
from ..domain import (
    LONLAT,
    Grid,
    as_polygon,
    box_area,
    grid_coords,
    inside,
    intersect,
    is_length,
    km_per_unit,
    lonlat_transformer,
    read_crs,
)
from ._attributes import class_columns
from ._common_grid import common_grid
from ._layers import check_layer_count, layer_name, open_layers
from ._raster import Raster
from ._resampling import CLASS_WORDS, holds_classes, resample_shares, resample_values
from ._vectors import LINES, POLYGONS, Vector

_POSITION_KM = 0.5
_MOSTLY = 0.75  # of the area; shapes whose box covers less may be those of only a part
_EVERYWHERE = 0.9  # of the area; polygons that cover more are rather zones than objects
_SURVEYED = 20  # shapes; fewer, such as some lakes, need not spread over a city
_Cut = Callable[[np.ndarray], np.ndarray]  # to the cells that count
_Made = Iterator[tuple[str, np.ndarray, dict[str, str]]]  # names, values and attributes


@dataclass(frozen=True)
class _Request:
    """What to make of one layer."""

    options: dict[str, str | None]  # those that list it, with the column that each names
    radii: list[float]
    position_radii: list[float]  # none unless the layer is terrain


def open_covariates(
    paths: PathLike | Iterable[PathLike] | Mapping[str, Any],
    resolution: float | None = None,
    region: Any = None,
    *,
    radii: Any = (),
    classes: str | Iterable[str] = (),
    continuous: str | Iterable[str] = (),
    terrain: str | Iterable[str] = (),
    crs: Any = None,
    heights: str | Iterable[str] = (),
    distance: str | Iterable[str] = (),
) -> xr.Dataset:
    """Read rasters and shapes, such as elevation and building footprints, onto one grid.

    Parameters
    ----------
    paths : file, folder, glob pattern, a list of them, or a mapping from names to files
        GeoTIFF or NetCDF, of any CRS, extent and cell size. A layer is named after its file or,
        in a file of several, after its band or variable. Tiles of one layer are merged.
        Shapes come from any source of regions, such as ``city.gpkg#buildings``. Polygons give the
        share of the cell that they cover, points their number per hectare, and lines their km
        per km². Where a file has none, that is zero.
    resolution : float, optional
        The cells' size in km. By default the grid is that of the finest raster, or else 0.05.
    region : (west, south, east, north) in degrees, a polygon or a file of them, optional
        Only this part is read, and cells whose centre is outside it become NaN.
    radii : list of float, or a mapping from layers' names to such lists, optional
        Add the mean within each of these distances in km, named like ``trees_250m``.
    classes : str or list of str, optional
        Layers of class codes. Each becomes a layer for every class, named like ``lcz_6``, with
        the share of the cell that it covers. Other layers that look like codes are treated
        alike, with a warning. For polygons, ``"landuse:type"`` also names the column.
    continuous : str or list of str, optional
        Layers that are quantities, whatever they look like.
    terrain : str or list of str, optional
        Layers of elevation in metres. Add the slope in degrees (``dem_slope``), and the height
        above the mean within each of the layer's radii, or else 0.5 km (``dem_tpi_500m``).
    crs : anything that pyproj reads, optional
        The system of files that state none.
    heights : str or list of str, optional
        Layers of polygons. Add their mean height in metres, weighted by area
        (``buildings_height``). ``"buildings:roof"`` also names the column.
    distance : str or list of str, optional
        Layers of shapes. Add the distance to the nearest in km (``water_distance``).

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
        options = {"classes": classes, "continuous": continuous, "terrain": terrain}
        requests = _requests(
            layers, grid, radii, options | {"heights": heights, "distance": distance}
        )
        count = sum((4 + len(request.radii)) * max(len(request.options), 1) for request in requests)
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
            for name, values, own in made:
                if name in variables:
                    raise ValueError(f"Two layers would be named {name!r}. Rename one's file.")
                attrs = {"grid_mapping": "crs", "source": Path(layer.source).name}
                attrs |= {key: text for key, text in own.items() if text}
                variables[name] = tuple(coords)[:2], values, attrs
            check_layer_count(len(variables))
    return xr.Dataset(variables, coords, {"Conventions": "CF-1.8"})


def _requests(
    layers: list[Raster | Vector], grid: Grid, radii: Any, options: dict[str, Any]
) -> list[_Request]:
    named = {option: _named(stated, option, layers) for option, stated in options.items()}
    if both := named["classes"].keys() & {*named["continuous"], *named["terrain"]}:
        raise ValueError(f"{sorted(both)} cannot be classes and also continuous or terrain.")
    by_layer = radii if isinstance(radii, Mapping) else {layer.name: radii for layer in layers}
    reaches = {
        name: _check_radii(stated, grid)
        for key, stated in by_layer.items()
        for name in _named(key, "radii", layers)
    }
    requests = []
    for layer in layers:
        chosen = {key: names[layer.name] for key, names in named.items() if layer.name in names}
        _check_options(layer, chosen)
        if not chosen and _looks_like_classes(layer, grid):
            chosen["classes"] = None
            warn(
                f"{layer.source} looks like class codes, so it becomes the share of each class. "
                f"List {layer.name!r} in classes to confirm that, or in continuous to undo it."
            )
        own = reaches.get(layer.name, [])
        usual = max(_POSITION_KM, round(3 * grid.size_km, 1))
        wide = [radius for radius in own if radius > grid.size_km] or [usual]
        requests.append(_Request(chosen, own, wide if "terrain" in chosen else []))
    return requests


def _check_options(layer: Raster | Vector, chosen: dict[str, str | None]) -> None:
    is_raster = isinstance(layer, Raster)
    is_polygons = isinstance(layer, Vector) and layer.kind == POLYGONS
    takes = {
        "terrain": (is_raster, "a raster"),
        "distance": (not is_raster, "shapes"),
        "heights": (is_polygons, "polygons"),
        "classes": (is_polygons or is_raster, "a raster or polygons"),
    }
    for option, column in chosen.items():
        if option in takes and not takes[option][0]:
            raise ValueError(f"{option} takes {takes[option][1]}, unlike {layer.source}.")
        if column and not (is_polygons and option in ("classes", "heights")):
            raise ValueError(f"{option} takes no column of {layer.source}. Name only the layer.")


def _looks_like_classes(layer: Raster | Vector, grid: Grid) -> bool:
    if isinstance(layer, Raster):
        return holds_classes(layer, grid)
    is_named = layer.kind == POLYGONS and CLASS_WORDS.search(layer.name.lower())
    return bool(is_named and class_columns(layer.table, layer.name))


def _named(stated: Any, option: str, layers: list[Raster | Vector]) -> dict[str, str | None]:
    """The layers that an option lists by their names or files, and any column given for each."""

    def find(item: Any) -> list[str]:
        found = [layer.name for layer in layers if layer.name == layer_name(item)]
        return found or [x.name for x in layers if Path(item).name in _file_names(x)]

    names: dict[str, str | None] = {}
    for item in [stated] if isinstance(stated, str | os.PathLike) else stated or ():
        found, column = find(item), stated[item] if isinstance(stated, Mapping) else None
        if not found:
            name, _, column = str(item).partition(":")
            found = find(name)
        if not found:
            raise ValueError(
                f"{option} names {str(item)!r}, but the layers are {[x.name for x in layers]}."
            )
        names |= dict.fromkeys(found, column)
    return names


def _file_names(layer: Raster | Vector) -> list[str]:
    tiles = layer.tiles if isinstance(layer, Raster) else ()
    return [Path(file).name for file in tiles or [layer.source]]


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


def _make(layer: Raster | Vector, request: _Request, grid: Grid, outside: np.ndarray) -> _Made:
    """The layer, and all that is derived from it."""
    # What lies just beyond the grid counts towards the cells at its edge.
    reach = max([0.0, *request.radii, *request.position_radii])
    rims = [int(np.ceil(reach / km)) for km in grid.cell_km]
    wider = grid.part(*(slice(-rim, n + rim) for rim, n in zip(rims, grid.shape, strict=True)))
    core = tuple(slice(rim, rim + n) for rim, n in zip(rims, grid.shape, strict=True))
    require_memory(80.0 * np.prod(wider.shape), layer.source, "Set a resolution or smaller radii.")

    def cut(values: np.ndarray) -> np.ndarray:
        return np.where(outside, np.nan, values[core])

    make: Callable[..., _Made] = _of_vector if isinstance(layer, Vector) else _of_raster
    made = make(layer, request, wider, grid, np.asarray if reach else cut)
    return ((name, cut(values), attrs) for name, values, attrs in made)


def _with_means(
    name: str, values: np.ndarray, attrs: dict[str, str], radii: list[float], grid: Grid
) -> _Made:
    yield name, values, attrs
    for radius in radii:
        yield f"{name}_{_metres(radius)}", mean_within(values, grid.cell_km, radius), attrs


def _of_raster(layer: Raster, request: _Request, wider: Grid, grid: Grid, used: _Cut) -> _Made:
    if "classes" in request.options:
        for code, share in resample_shares(layer, wider).items():
            if (used(share) > 0).any():
                name = f"{layer.name}_{code:.10g}"
                yield from _with_means(name, share, {"units": "1"}, request.radii, grid)
        return
    values, units = resample_values(layer, wider), layer.units
    yield from _with_means(layer.name, values, {"units": units}, request.radii, grid)
    if request.position_radii:
        elevation = values * (1000 * km_per_unit(units) if is_length(units) else 1)
        yield f"{layer.name}_slope", slope(elevation, wider), {"units": "degree"}
        for radius in request.position_radii:
            position = elevation - mean_within(elevation, grid.cell_km, radius)
            yield f"{layer.name}_tpi_{_metres(radius)}", position, {"units": "m"}


def _of_vector(layer: Vector, request: _Request, wider: Grid, grid: Grid, used: _Cut) -> _Made:
    options, radii = request.options, request.radii
    if "classes" in options:
        units, meaning = "1", "share covered by the class"
        shares = layer.shares(wider, options["classes"])
        bases = {f"{layer.name}_{code}": share for code, share in shares.items()}
    else:
        values, units, meaning = layer.amount(wider)
        bases = {layer.name: values}
    bases = {name: values for name, values in bases.items() if (used(values) > 0).any()}
    if bases:
        _report_doubts(layer, bool(options), next(iter(bases.values())), grid)
    elif "distance" not in options:
        return
    for name, values in bases.items():
        yield from _with_means(name, values, {"units": units, "long_name": meaning}, radii, grid)
    if "heights" in options:
        *sums, usual = layer.volumes(wider, options["heights"])
        built = sum(bases.values(), np.zeros(wider.shape))
        attrs = {"units": "m", "long_name": "mean height of the polygons"}
        means = (_with_means(f"{layer.name}_height", v, attrs, radii, grid) for v in (*sums, built))
        for (name, volume, _), (_, area, _), (_, share, _) in zip(*means, strict=True):
            yield name, np.divide(volume, area, out=usual * (share > 0), where=area > 1e-7), attrs
    if "distance" in options:
        attrs = {"units": "km", "long_name": "distance to the nearest shape"}
        yield from _with_means(f"{layer.name}_distance", layer.distances(wider), attrs, radii, grid)


def _report_doubts(layer: Vector, is_listed: bool, values: np.ndarray, grid: Grid) -> None:
    layer.report_left_out()
    if layer.kind == LINES and not is_listed:
        warn(
            f"{layer.source} holds lines, which become km per km². List {layer.name!r} in distance "
            "to add the distance to them, or in continuous to confirm it."
        )
    if layer.kind == POLYGONS and not is_listed and values.mean() > _EVERYWHERE:
        warn(
            f"{layer.source} covers nearly all the area, so its share tells little. If its "
            f"polygons have classes, list {layer.name}:column in classes."
        )
    area = grid.footprint(LONLAT)
    part = box_area(intersect(area, layer.footprint) or (0, 0, 0, 0)) / box_area(area)
    if part < _MOSTLY and len(layer.geometry) >= _SURVEYED:
        warn(
            f"The shapes of {layer.source} span only {part:.0%} of the area, and the rest counts "
            "as having none. If the file leaves that part out, set a region."
        )


def _metres(km: float) -> str:
    return f"{1000 * km:.10g}m"


def mean_within(values: np.ndarray, cell_km: tuple[float, float], radius: float) -> np.ndarray:
    """The mean (H, W) of the known cells within `radius` km of each known cell."""
    known = ~np.isnan(values)
    if not known.any():
        return values
    from scipy.signal import oaconvolve  # slow to load, and seldom needed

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
