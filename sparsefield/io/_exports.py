"""Write tables, sensor lists and maps, each whole or not at all."""

import json
import os
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sparsefield._checks import check_nodes
from sparsefield._resources import progress_bar
from sparsefield.domain import Domain
from sparsefield.domain._axes import find_axes, find_crs, km_per_crs_unit, km_per_unit
from sparsefield.io._atomic import atomic_path, write_text

PathLike = str | os.PathLike[str]

SENSOR_SUFFIXES = (".csv", ".geojson", ".json")
MAP_SUFFIXES = (".nc", ".zarr", ".tif", ".tiff")
_MAX_BANDS = 65_535
# Formulas, and names that a spreadsheet would turn into another number or a date.
_NOT_TEXT = re.compile(r"\s*[=+\-@].*|[\t\r].*|0\d+|\d{12,}|\d+([-/:.,eE]\d+)+", re.S)


def write_table(table: pd.DataFrame, path: PathLike) -> None:
    """A CSV file in which text stays text: an apostrophe guards what a spreadsheet would alter."""

    def guard(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and _NOT_TEXT.fullmatch(cell) else cell

    safe = table.apply(lambda column: column.map(guard) if column.dtype.kind == "O" else column)
    text = safe.rename(columns=guard).to_csv(index=False, lineterminator="\n")
    # Excel reads accents only after a byte-order mark.
    write_text(path, text if text.isascii() else "\ufeff" + text)


def write_sensors(domain: Domain, sensors: Any, path: PathLike) -> None:
    """Write sensors' nodes, names and positions to a `.csv` or `.geojson` file."""
    suffix = check_suffix(path, SENSOR_SUFFIXES)
    nodes = check_nodes("sensors", sensors, domain.n_nodes)
    columns = {"station": domain.names, "lon": domain.lon, "lat": domain.lat}
    if domain.lon is None and domain.distance_units:
        columns |= {"x": domain.x, "y": domain.y}
    known = {name: values[nodes] for name, values in columns.items() if values is not None}
    table = pd.DataFrame({"node": nodes, **known})
    if domain.lon is not None:
        table["lon"] = table.lon.where(table.lon <= 180, table.lon - 360)
    if suffix == ".csv":
        return write_table(table, path)
    domain._lonlat("GeoJSON")
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [row.pop("lon"), row.pop("lat")]},
            "properties": row,
        }
        for row in table.to_dict("records")
    ]
    write_text(path, json.dumps({"type": "FeatureCollection", "features": features}, indent=1))


def write_maps(maps: xr.Dataset, path: PathLike) -> None:
    """Write what `reconstruct` gives to CF NetCDF (`.nc`), Zarr (`.zarr`) or GeoTIFF (`.tif`).

    Lazy maps are written piece by piece. A GeoTIFF has a band for each variable and time.
    """
    suffix = check_suffix(path, MAP_SUFFIXES)
    with atomic_path(path) as scratch:
        if suffix == ".zarr":
            maps.to_zarr(scratch, consolidated=False)
        elif suffix == ".nc":
            no_fill = {name: {"_FillValue": None} for name in maps.coords}
            maps.to_netcdf(scratch, engine="netcdf4", encoding=no_fill)
        else:
            _write_geotiff(maps, scratch)


def check_suffix(path: PathLike, known: tuple[str, ...]) -> str:
    """A path's ending, which must name a format that can be written."""
    suffix = Path(path).suffix.lower()
    if suffix not in known:
        raise ValueError(f"Cannot tell the format of {path}: end it in one of {', '.join(known)}.")
    return suffix


def _write_geotiff(maps: xr.Dataset, path: Path) -> None:
    import rasterio

    timed = maps if "time" in maps.dims else maps.expand_dims("time")
    timed, crs, (west, width), (north, height) = _north_up(timed)
    bands = [(name, step) for name in timed.data_vars for step in range(timed.sizes["time"])]
    if len(bands) > _MAX_BANDS:
        raise ValueError(f"A GeoTIFF holds at most {_MAX_BANDS:,} bands. Write NetCDF instead.")
    _, n_rows, n_columns = timed["mean"].shape
    transform = rasterio.Affine(width, 0, west - width / 2, 0, height, north - height / 2)
    options = {"compress": "deflate", "interleave": "band", "BIGTIFF": "IF_SAFER"}
    with rasterio.open(
        path,
        "w",
        "GTiff",
        n_columns,
        n_rows,
        len(bands),
        crs,
        transform,
        "float32",
        np.nan,
        **options,
    ) as file:
        for band, (name, step) in enumerate(progress_bar(bands, "Writing"), 1):
            file.write(timed[name][step].values.astype(np.float32), band)
            stamp = timed.indexes["time"][step] if "time" in timed.indexes else ""
            file.set_band_description(
                band, f"{name} {stamp} {maps.attrs.get('timezone', '')}".strip()
            )
            file.set_band_unit(band, timed[name].attrs.get("units", ""))


def _north_up(maps: xr.Dataset) -> tuple[Any, ...]:
    """The maps from the north-west, their CRS, and each axis's first centre and step."""
    axes, crs = find_axes(maps["mean"]), find_crs(maps["mean"])
    scale, names = 1.0, (axes.lon, axes.lat)
    if crs is not None and axes.x and axes.y:
        names, units = (axes.x, axes.y), maps[axes.x].attrs.get("units")
        scale = km_per_unit(units) / km_per_crs_unit(crs) if units and crs.is_projected else 1.0
    irregular = ValueError(
        "A GeoTIFF needs a regular grid with a known CRS. Map onto one with "
        "target=model.domain_.make_grid(km) (--resolution), or write NetCDF."
    )
    if len(axes.dims) != 2 or not all(n and maps[n].ndim == 1 < maps[n].size for n in names):
        raise irregular
    maps = maps.sortby(str(names[0])).sortby(str(names[1]), ascending=False)
    edges = []
    for name in names:
        centres = maps[name].values.astype(float) * scale
        step = (centres[-1] - centres[0]) / (len(centres) - 1)
        if not np.allclose(np.diff(centres), step, rtol=0.01):
            raise irregular
        edges.append((centres[0] - 360 * (name == axes.lon and centres[0] > 180), step))
    return maps, "EPSG:4326" if names[0] == axes.lon else crs and crs.to_wkt(), *edges
