"""Write maps, whole or not at all."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sparsefield._utils.progress import progress_bar
from sparsefield.domain._projection import km_per_crs_unit, km_per_unit
from sparsefield.io._atomic import atomic_path
from sparsefield.io._paths import PathLike, check_suffix
from sparsefield.io.grids._axes import find_axes, find_crs

MAP_SUFFIXES = (".nc", ".zarr", ".tif", ".tiff")
_MAX_BANDS = 65_535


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
