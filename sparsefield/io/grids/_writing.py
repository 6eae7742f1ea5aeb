"""Write maps, whole or not at all."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyproj
import xarray as xr
from threadpoolctl import threadpool_limits

from sparsefield._utils.files import PathLike, atomic_path, check_suffix
from sparsefield._utils.memory import require_memory
from sparsefield._utils.progress import progress_bar
from sparsefield._utils.time import in_utc, time_dim, with_zone, zone_of
from sparsefield._utils.warn import warn
from sparsefield._utils.words import listed
from sparsefield.domain import IrregularGrid, Lattice, find_lattice, one_map
from sparsefield.exceptions import DataWarning
from sparsefield.io.grids._conventions import as_cf
from sparsefield.io.grids._geotiff import Tiff

MAP_SUFFIXES = (".nc", ".zarr", ".tif", ".tiff")
_MAX_BANDS = 65_535


def write_maps(maps: xr.Dataset, path: PathLike) -> None:
    """Write maps to CF NetCDF (`.nc`), Zarr (`.zarr`) or GeoTIFF (`.tif`).

    Parameters
    ----------
    maps : Dataset
        Such as `reconstruct` gives: variables of shape (time, y, x), (y, x), (time, station) or
        (station,), holding floats, integers or booleans. Lazy maps are written piece by piece.
    path : path
        Its ending chooses the format. Stations become a CF ``timeSeries``. A GeoTIFF needs a
        regular grid, and has a band of 32-bit floats for each variable and time.

    Returns
    -------
    None
    """
    suffix = check_suffix(path, MAP_SUFFIXES)
    if isinstance(maps, xr.DataArray):
        maps = maps.to_dataset(name=maps.name or "value")
    if not isinstance(maps, xr.Dataset):
        raise TypeError(f"maps must be a Dataset, not {type(maps).__name__}.")
    maps = in_utc(maps)
    with atomic_path(path) as scratch:
        if suffix == ".zarr":
            with watched(maps):
                as_cf(maps).to_zarr(scratch, consolidated=False)
        elif suffix == ".nc":
            with watched(maps):
                as_cf(maps).to_netcdf(scratch, engine="netcdf4")
        else:
            try:
                _write_geotiff(maps, scratch)
            except IrregularGrid as cause:
                raise ValueError(
                    f"A GeoTIFF needs a regular grid with a known CRS, but these cells {cause}. "
                    "Map onto one with target=model.domain_.make_grid(km) (--resolution), or "
                    "write NetCDF."
                ) from None


def _write_geotiff(maps: xr.Dataset, path: Path) -> None:
    import rasterio

    lattice = find_lattice(one_map(maps))
    if lattice.crs.is_geographic and lattice.crs.is_derived:
        raise IrregularGrid("lie around a rotated pole")
    bands = _list_bands(maps, lattice)
    height, width = lattice.shape
    require_memory(8.0 * height * width, "One band", "Write NetCDF instead.")
    profile = {
        "width": width,
        "height": height,
        "count": len(bands),
        "crs": lattice.crs.to_wkt(),
        "transform": rasterio.Affine(*lattice.transform),
        "dtype": "float32",
        "nodata": np.nan,
    }
    options = {"compress": "deflate", "interleave": "band", "BIGTIFF": "IF_SAFER"}
    # What does not fit in the file must not go to a second one, which would be left behind.
    with (
        rasterio.Env(GDAL_PAM_ENABLED="NO"),
        rasterio.open(path, "w", "GTiff", **profile, **options) as file,
    ):
        file.update_tags(**with_zone(xr.Dataset(), zone_of(maps)).attrs)
        layers = zip(progress_bar(bands, "Writing"), _layers(maps, bands), strict=True)
        for band, ((name, steps), layer) in enumerate(layers, 1):
            file.write(lattice.place(layer, np.float32), band)
            file.set_band_description(band, _describe(maps, name, steps))
            file.set_band_unit(band, str(layer.attrs.get("units") or ""))
    _check_place(Tiff(path).crs, lattice)


def _layers(maps: xr.Dataset, bands: list[tuple[Any, dict[Any, int]]]) -> Iterator[xr.DataArray]:
    """Each band's map. A lazy chunk is computed once for all the bands that it holds."""
    held, chunk = None, xr.DataArray()
    for name, steps in bands:
        sizes, spans = maps[name].chunksizes, {}
        if not sizes:
            yield maps[name].isel(steps)
            continue
        for dim, step in steps.items():
            edges = np.cumsum([0, *sizes[dim]])
            index = np.searchsorted(edges, step, side="right")
            spans[dim] = slice(edges[index - 1], edges[index])
        if held != (name, spans):
            held, chunk = (name, spans), maps[name].isel(spans).compute()
        yield chunk.isel({dim: step - spans[dim].start for dim, step in steps.items()})


def _list_bands(maps: xr.Dataset, lattice: Lattice) -> list[tuple[Any, dict[Any, int]]]:
    """Each band's variable, and its step along every dimension that is not space."""
    layers = {
        name: {dim: size for dim, size in layer.sizes.items() if dim not in lattice.dims}
        for name, layer in maps.data_vars.items()
        if set(lattice.dims) <= set(layer.dims) and layer.dtype.kind in "fiub"
    }
    count = sum(np.prod(list(sizes.values())) for sizes in layers.values())
    if not 0 < count <= _MAX_BANDS:
        raise ValueError(
            f"A GeoTIFF holds at least one band of numbers and at most {_MAX_BANDS:,} bands. "
            "Write NetCDF instead."
        )
    if left := [name for name, layer in maps.items() if name not in layers and layer.ndim]:
        warn(f"The GeoTIFF leaves out what is not a map of numbers: {listed(left)}.", DataWarning)
    return [
        (name, dict(zip(sizes, steps, strict=True)))
        for name, sizes in layers.items()
        for steps in np.ndindex(*sizes.values())
    ]


def _describe(maps: xr.Dataset, name: Any, steps: dict[Any, int]) -> str:
    words, time = [str(name)], time_dim(maps[name])
    words += [f"{dim}={maps[dim].values[step]}" for dim, step in steps.items() if dim != time]
    if time in maps.indexes:
        stamp = maps.indexes[time][steps[time]]
    elif "time" in maps.coords and not maps["time"].ndim:
        moment = maps["time"].values[()]
        stamp = pd.Timestamp(moment) if isinstance(moment, np.datetime64) else moment
    else:
        return " ".join(words)
    return " ".join([*words, str(stamp), "UTC" if zone_of(maps) else ""]).strip()


def _check_place(written: pyproj.CRS | None, lattice: Lattice) -> None:
    """GeoTIFF's keys cannot state every system, and GDAL drops what they cannot."""
    width, _, west, _, _, north = lattice.transform
    if written is not None:
        into = pyproj.Transformer.from_crs(lattice.crs, written, always_xy=True)
        if np.allclose(into.transform(west, north), (west, north), rtol=0, atol=width / 2):
            return
    raise IrregularGrid(f"are in a system that the format cannot state ({lattice.crs.name})")


@contextmanager
def watched(maps: xr.Dataset) -> Iterator[None]:
    """Count the tasks that Dask's local schedulers finish. A cluster has its own dashboard."""
    if all(variable.chunks is None for variable in maps.variables.values()):
        yield
        return
    from dask.callbacks import Callback

    def start(graph: Any, state: dict[str, Any]) -> None:
        bar.total = (bar.total or 0) + len(state["ready"]) + len(state["waiting"])

    # The chunks already use every core, and threads within them would only compete.
    with (
        progress_bar(None, "Writing maps") as bar,
        threadpool_limits(1, "blas"),
        Callback(start_state=start, posttask=lambda *_: bar.update()),
    ):
        yield
