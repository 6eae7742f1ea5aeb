"""The layers that files hold, named and placed."""

import os
import re
from collections import Counter
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import xarray as xr

from .._utils import muted, progress_bar
from ..domain import (
    Grid,
    IrregularGrid,
    axis_role,
    cf_attributes,
    expand_layers,
    find_crs,
    find_lattice,
    is_vector_file,
    placed_dims,
    split_layer,
)
from ..io import Tiff, is_cf, is_tiff, list_grid_files, load_valid, open_dataset, with_file_crs
from ._marks import without_marks
from ._raster import Raster
from ._tiles import merge_tiles
from ._vectors import Vector

MAX_LAYERS = 500
MAX_FILES = 5000
_TAKEN = {"crs", "time", "station", "node", "fold"}
_TABLES = (".csv", ".tsv", ".xlsx")
_BESIDE_SHAPES = re.compile(r"\.(shx|dbf|prj|cpg|qix|sb[nx]|qm[dl]|shp\.xml|gpkg-(wal|shm))$", re.I)


def open_layers(paths: Any, crs: pyproj.CRS | None, stack: ExitStack) -> list[Raster | Vector]:
    """The layers of files, or of a mapping from names to files. They last as long as `stack`."""
    layers: list[Raster | Vector] = []
    for name, group in _entries(paths):
        files, shapes = _sort_files(group)
        rasters = [r for f in progress_bar(files, "Opening") for r in _layers_of(f, crs, stack)]
        vectors = [Vector.read(item, _name_of(item), crs) for item in shapes]
        if name is not None and vectors[1:]:
            vectors = [vectors[0].joined(vectors[1:])]
        found: list[Raster | Vector] = [*merge_tiles(rasters, name is not None), *vectors]
        for layer in found:
            own = layer.name if name is None else f"{name}_{layer.name}" if found[1:] else name
            layers.append(replace(layer, name=layer_name(own)))
    if not layers:
        raise FileNotFoundError("No file was given.")
    check_layer_count(len(layers))
    return _named_apart(layers)


def are_all_shapes(paths: Any) -> bool:
    """Whether no raster is among the layers, to set their grid."""
    with muted():
        return not any(_sort_files(group)[0] for _, group in _entries(paths))


def _entries(paths: Any) -> list[tuple[Any, Any]]:
    return (
        list(paths.items())
        if isinstance(paths, Mapping) and not _is_object(paths)
        else [(None, paths)]
    )


def _is_object(item: Any) -> bool:
    """Shapes in memory."""
    is_geojson = isinstance(item, Mapping) and bool(
        {"features", "geometry", "coordinates"} & {*item}
    )
    return (is_geojson and "type" in item) or hasattr(type(item), "__geo_interface__")


def _sort_files(group: Any) -> tuple[list[Path], list[Any]]:
    """The files of rasters, and the sources of shapes."""
    rasters, shapes = list[Path](), list[Any]()
    for item in [group] if isinstance(group, str | os.PathLike) or _is_object(group) else group:
        if _is_object(item):
            shapes.append(item)
            continue
        for path in expand_layers(item):
            if path.is_dir():  # beside rasters, shapes are more often the districts or the sites
                own = [p for p in sorted(path.iterdir()) if p.is_file() and is_vector_file(p)]
                if own and not any(is_tiff(p) or is_cf(p) for p in path.rglob("*")):
                    shapes += own
                    continue
            elif split_layer(path)[1] or path.suffix.lower() in _TABLES or is_vector_file(path):
                shapes += [] if path in shapes else [path]
                continue
            rasters.append(path)
    if shapes:
        rasters = [path for path in rasters if not _BESIDE_SHAPES.search(path.name)]
    files = list(list_grid_files(rasters)) if rasters else []
    if (count := len(files) + len(shapes)) > MAX_FILES:
        raise ValueError(
            f"{count:,} files are over the limit of {MAX_FILES:,} for covariates. Give only the "
            "tiles around the city. A history of fields goes to open_field."
        )
    return files, shapes


def _name_of(shapes: Any) -> str:
    if not isinstance(shapes, Path):
        return "shapes"
    file, layer = split_layer(shapes)
    return layer or file.stem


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
        return window

    has_legend = bool({"flag_values", "flag_meanings"} & set(data.attrs))
    units, label = str(data.attrs.get("units", "")), f"{data.name} {data.attrs.get('long_name')}"
    return without_marks(Raster(name, source, lattice, read, units, has_legend, label), data.dtype)


def _layers_of(path: Path, crs: pyproj.CRS | None, stack: ExitStack) -> list[Raster]:
    if is_tiff(path):
        return _bands_of(Tiff(path), crs)
    if not is_cf(path):
        raise ValueError(
            f"{path} is not a GeoTIFF or NetCDF raster, nor a file of shapes. Export it as one."
        )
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
    if not maps[1:]:
        return [layer_of(maps[0], path.stem, str(path), crs)]
    return [replace(layer_of(m, str(m.name), str(path), crs), band=str(m.name)) for m in maps]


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
        own = "" if not bands[1:] else tiff.descriptions[band] if described else str(band + 1)
        name = path.stem if not own else own if described else f"{path.stem}_{own}"
        read, has_legend = partial(_read_band, tiff, band), tiff.colours[band] == "palette"
        tags = (tiff.tags | tiff.band_tags[band]).items()
        said = [text for key, text in tags if key.lower() in ("units", "unit", "long_name")]
        label = " ".join([*said, tiff.descriptions[band]])
        layer = Raster(name, str(path), grid, read, tiff.units[band], has_legend, label, own)
        layers.append(without_marks(layer, tiff.stored))
    return layers


def _read_band(tiff: Tiff, band: int, rows: slice, columns: slice) -> np.ndarray:
    return tiff.read([band], rows, columns)[0]


def _named_apart(layers: list[Raster | Vector]) -> list[Raster | Vector]:
    """Layers of one name get that of their file, or of its folder, in front."""
    counts, named = Counter(layer.name for layer in layers), dict[str, Raster | Vector]()
    for layer in layers:
        name, path = layer.name, Path(layer.source).absolute()
        if counts[name] > 1:
            is_merged = isinstance(layer, Raster) and layer.tiles and not layer.band
            front = path.parent.name if is_merged or layer_name(path.stem) == name else path.stem
            name = layer_name(f"{front}_{name}")
        if name in named:
            raise ValueError(
                f"{named[name].source} and {layer.source} would both be the layer "
                f"{layer.name!r}. Leave one out, or rename it."
            )
        named[name] = replace(layer, name=name)
    return list(named.values())
