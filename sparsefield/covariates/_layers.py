"""The layers of GeoTIFF and NetCDF files, named and placed but not yet read."""

import re
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import xarray as xr

from .._utils import warn
from ..domain import (
    Grid,
    IrregularGrid,
    axis_role,
    cf_attributes,
    find_crs,
    find_lattice,
    placed_dims,
)
from ..io import (
    HUGE,
    Tiff,
    is_cf,
    is_tiff,
    list_grid_files,
    load_valid,
    open_dataset,
    with_file_crs,
)

MAX_LAYERS = 500
_USUAL_MARKS = (-9999, -99999, -32767, -32768)
_TAKEN = {"crs", "time", "station", "node", "fold"}


@dataclass(frozen=True, eq=False)
class Raster:
    """One raster. `read` gives a window of rows and columns as floats, NaN for no data."""

    name: str
    source: str
    grid: Grid
    read: Callable[[slice, slice], np.ndarray]
    units: str = ""
    has_legend: bool = False  # its file gives its values colours or meanings


def open_layers(paths: Any, crs: pyproj.CRS | None, stack: ExitStack) -> list[Raster]:
    """The layers of files, or of a mapping from names to files. They last as long as `stack`."""
    layers = []
    for name, group in paths.items() if isinstance(paths, Mapping) else [(None, paths)]:
        files = list_grid_files(group)
        check_layer_count(len(files))
        found = [layer for file in files for layer in _layers_of(file, crs, stack)]
        for layer in found:
            own = layer.name if name is None else f"{name}_{layer.name}" if found[1:] else name
            layers.append(replace(layer, name=layer_name(own)))
    if not layers:
        raise FileNotFoundError("No file was given.")
    check_layer_count(len(layers))
    return _named_apart(layers)


def layer_name(text: object) -> str:
    """A name that can stand in a list split by spaces, and is no coordinate's."""
    name = re.sub(r"[\s/]+", "_", str(text).strip())
    return f"{name}_layer" if name in _TAKEN or axis_role(name, xr.DataArray()) else name


def check_layer_count(count: int) -> None:
    """Refuse more layers than a model could use."""
    if count > MAX_LAYERS:
        raise ValueError(
            f"{count:,} layers are over the limit of {MAX_LAYERS}. Give fewer files, classes or "
            "radii. A history of fields goes to open_field."
        )


def layer_of(data: xr.DataArray, name: str, source: str, crs: pyproj.CRS | None = None) -> Raster:
    """A labelled map as a layer. `crs` stands in where it states none."""
    data = data.squeeze([d for d, n in data.sizes.items() if n == 1 and d not in placed_dims(data)])
    if data.ndim != 2:
        raise ValueError(f"{source} must be one map (y, x), but has the dimensions {data.dims}.")
    if crs is not None and find_crs(data) is None:
        data = data.assign_coords(crs=((), 0, cf_attributes(crs))).assign_attrs(grid_mapping="crs")
    try:
        lattice = find_lattice(data.expand_dims("_") if not placed_dims(data) else data)
    except IrregularGrid as cause:
        raise ValueError(
            f"The cells of {source} {cause}. It must be a regular grid with a CRS: give the crs, "
            "or warp it onto one."
        ) from None

    def read(rows: slice, columns: slice) -> np.ndarray:
        spans = (lattice.rows, rows), (lattice.columns, columns)
        taken = [np.flatnonzero((on >= span.start) & (on < span.stop)) for on, span in spans]
        window = np.full((rows.stop - rows.start, columns.stop - columns.start), np.nan)
        if all(map(len, taken)):
            part = load_valid(data.isel(dict(zip(lattice.dims, taken, strict=True))), source)
            places = [on[i] - span.start for (on, span), i in zip(spans, taken, strict=True)]
            window[np.ix_(*places)] = part.transpose(*lattice.dims).values
        return _without_marks(window, source)

    has_legend = bool({"flag_values", "flag_meanings"} & set(data.attrs))
    return Raster(name, source, lattice, read, str(data.attrs.get("units", "")), has_legend)


def _layers_of(path: Path, crs: pyproj.CRS | None, stack: ExitStack) -> list[Raster]:
    if is_tiff(path):
        return _bands_of(Tiff(path), crs)
    if not is_cf(path):
        raise ValueError(f"{path} is not a GeoTIFF or NetCDF raster. Export it as one.")
    dataset = stack.enter_context(open_dataset(path))
    maps = [
        with_file_crs(data, dataset)
        for data in dataset.data_vars.values()
        if data.dtype.kind in "fiub" and sum(size > 1 for size in data.shape) == 2
    ]
    if not maps:
        raise ValueError(
            f"{path} holds no single map (y, x). A covariate does not change with time: "
            "take a mean, or one moment."
        )
    return [layer_of(m, str(m.name) if maps[1:] else path.stem, str(path), crs) for m in maps]


def _bands_of(tiff: Tiff, crs: pyproj.CRS | None) -> list[Raster]:
    path, system = tiff.path, tiff.crs or crs
    if tiff.transform == (1, 0, 0, 0, 1, 0) and tiff.crs is None:
        raise ValueError(f"{path} has no CRS and no position. Export it as a GeoTIFF with both.")
    if system is None:
        raise ValueError(
            f"{path} has no CRS, so it cannot be placed. Give it as crs, such as 'EPSG:2056'."
        )
    bands, grid = tiff.value_bands(), Grid(system, tiff.transform, tiff.shape)
    if not np.isfinite(grid.cell_km).all():
        raise ValueError(f"{path} lies outside its CRS, {system.name}. Is that the right one?")
    described = len({tiff.descriptions[band] for band in bands} - {""}) == len(bands)
    layers = []
    for band in bands:
        name = tiff.descriptions[band] if described else f"{path.stem}_{band + 1}"
        name, read = name if bands[1:] else path.stem, partial(_read_band, tiff, band)
        has_legend = tiff.colours[band] == "palette"
        layers.append(Raster(name, str(path), grid, read, tiff.units[band], has_legend))
    return layers


def _read_band(tiff: Tiff, band: int, rows: slice, columns: slice) -> np.ndarray:
    return _without_marks(tiff.read([band], rows, columns)[0], str(tiff.path))


def _without_marks(values: np.ndarray, source: str) -> np.ndarray:
    """Rasters often lose the tag that says which value is no data."""
    marked = np.isin(values, _USUAL_MARKS)
    if marked.any():
        warn(f"{source} holds {values[marked][0]:g}, which is taken as no data.")
    return np.where(marked | ~(np.abs(values) < HUGE), np.nan, values)


def _named_apart(layers: list[Raster]) -> list[Raster]:
    """Layers of one name get that of their file, or of its folder, in front."""
    counts, named = Counter(layer.name for layer in layers), dict[str, Raster]()
    for layer in layers:
        name, path = layer.name, Path(layer.source).absolute()
        if counts[name] > 1:
            front = path.parent.name if layer_name(path.stem) == name else path.stem
            name = layer_name(f"{front}_{name}")
        if name in named:
            raise ValueError(
                f"{named[name].source} and {layer.source} would both be the layer "
                f"{layer.name!r}. Leave one out, or rename it."
            )
        named[name] = replace(layer, name=name)
    return list(named.values())
