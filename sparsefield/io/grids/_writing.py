"""Write maps as the CF conventions or GeoTIFF ask, whole or not at all."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyproj
import xarray as xr
from threadpoolctl import threadpool_limits

from ..._utils import (
    PathLike,
    atomic_path,
    check_suffix,
    listed,
    progress_bar,
    require_memory,
    temperature_unit,
    warn,
)
from ..._utils.time import in_utc, time_dim, timeline_of, with_zone, zone_of
from ..._version import __version__
from ...domain import (
    FALSE_ORIGIN,
    LAT,
    LON,
    Axes,
    IrregularGrid,
    Lattice,
    axis_attributes,
    cf_attributes,
    find_axes,
    find_crs,
    find_lattice,
    grid_mapping_name,
    km_per_axis_unit,
    km_per_crs_unit,
    one_map,
)
from ._cf import UNDATED
from ._geotiff import NUMBER_TAGS, Tiff
from ._zarr import OWN_ARRAYS, require_own_store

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
    """
    suffix = check_suffix(path, MAP_SUFFIXES)
    if isinstance(maps, xr.DataArray):
        maps = maps.to_dataset(name=maps.name or "value")
    if not isinstance(maps, xr.Dataset):
        raise TypeError(f"maps must be a Dataset, not {type(maps).__name__}.")
    maps = in_utc(maps)
    with atomic_path(path, replaces_folder=suffix == ".zarr") as scratch:
        if suffix == ".zarr":
            store, folder = as_cf(maps), Path(os.path.expanduser(path))
            store.attrs[OWN_ARRAYS] = "/".join(map(str, store.variables))
            require_own_store(folder, store.variables)
            with watched(maps):
                store.to_zarr(scratch, consolidated=False)
            require_own_store(folder, store.variables)  # which may have taken hours
        elif suffix == ".nc":
            with watched(maps):
                _for_netcdf(as_cf(maps)).to_netcdf(scratch, engine="netcdf4")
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
    options = {"compress": "deflate", "zlevel": 1, "interleave": "band", "BIGTIFF": "IF_SAFER"}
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
            said = maps.attrs | layer.attrs
            file.update_tags(band, **{k: said[k] for k in ("long_name", *NUMBER_TAGS) if k in said})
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
        warn(f"The GeoTIFF leaves out what is not a map of numbers: {listed(left)}.")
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


def as_cf(maps: xr.Dataset) -> xr.Dataset:
    """A copy whose names, types and attributes are valid CF. Lazy values stay lazy."""
    grid = one_map(maps)
    axes = find_axes(grid)
    maps = _with_legal_names(maps.drop_encoding().copy())
    for position, attrs in ((axes.lon, LON), (axes.lat, LAT)):
        units = str(maps[position].attrs.get("units")) if position else ""
        if position and not re.fullmatch("degrees?_?[NE].*", units, re.I):
            maps[position].attrs.update(attrs)
    if (timeline := timeline_of(maps)) is not None and timeline.is_dated:
        time = maps.variables[time_dim(maps) or "time"]
        time.attrs = {"standard_name": "time", "axis": "T", **time.attrs}
    maps = _with_grid_mapping(maps, grid, axes)
    if len(axes.dims) == 1 and (axes.lon or axes.x):
        maps = _as_stations(maps, axes.dims[0])
    for name, variable in maps.variables.items():
        variable.attrs = _storable(variable.attrs)
        if unit := temperature_unit(variable.attrs.get("units")):
            variable.attrs["units"] = unit  # UDUNITS lacks "deg F", and takes "C" for coulombs
        if "standard_name" not in variable.attrs:
            variable.attrs.setdefault("long_name", str(name).replace("_", " "))
        variable.encoding = _encoding(variable, is_coordinate=name in maps.coords)
        if variable.attrs.get("bounds") not in maps.variables:
            variable.attrs.pop("bounds", None)
        if variable.dtype.kind == "b":
            variable.attrs.setdefault("flag_values", np.array([0, 1], np.int8))
            variable.attrs.setdefault("flag_meanings", "false true")
    maps.attrs = {**_storable(maps.attrs), "Conventions": "CF-1.8"}
    history = [str(maps.attrs.get("history", "")), f"Written by sparsefield {__version__}"]
    maps.attrs["history"] = "\n".join(history).strip()
    if any(_stored(v).kind == "u" or _stored(v) == np.int64 for v in maps.variables.values()):
        maps.attrs["Conventions"] = "CF-1.9"  # the first to allow these types
    return maps


def _stored(variable: xr.Variable) -> Any:
    return np.dtype(variable.encoding["dtype"]) if "dtype" in variable.encoding else variable.dtype


def _with_legal_names(maps: xr.Dataset) -> xr.Dataset:
    for name in list(maps.data_vars):
        legal = re.sub(r"^(?!\w)|[/\0-\x1f]|\s+$", "_", str(name))
        if legal != name:
            while legal in maps.variables:
                legal += "_"
            maps[name].attrs.setdefault("long_name", str(name))
            maps = maps.rename_vars({name: legal})
    return maps


def _with_grid_mapping(maps: xr.Dataset, grid: xr.DataArray, axes: Axes) -> xr.Dataset:
    crs, name = find_crs(grid), grid_mapping_name(grid)
    if name is None and crs is not None:
        name = "crs"
        maps = maps.assign_coords(crs=((), 0, cf_attributes(crs)))
    for layer in maps.data_vars.values():
        layer.attrs.pop("grid_mapping", None)
        if name and set(axes.dims) <= set(layer.dims):
            layer.attrs["grid_mapping"] = name
    if name:
        _complete_mapping(maps[name].attrs)
    if name and crs is not None and crs.is_projected and axes.x and axes.y:
        for role, axis in (("x", axes.x), ("y", axes.y)):
            for key, text in axis_attributes(role, crs).items():
                maps[axis].attrs.setdefault(key, text)
        ratio = km_per_crs_unit(crs) / (km_per_axis_unit(grid) or km_per_crs_unit(crs))
        if abs(ratio - 1) > 1e-9:  # CF wants the false origin in the axes' units
            native = cf_attributes(crs)
            maps[name].attrs.update({k: native[k] * ratio for k in FALSE_ORIGIN if k in native})
    return maps


def _complete_mapping(attrs: dict[Any, Any]) -> None:
    """Add what pyproj leaves out, and checkers of CF ask for."""
    if "azimuth_of_central_line" in attrs:
        attrs.setdefault("azimuth", attrs["azimuth_of_central_line"])
    if attrs.get("grid_mapping_name") == "polar_stereographic" and "standard_parallel" in attrs:
        pole = np.copysign(90.0, attrs["standard_parallel"])
        attrs.setdefault("latitude_of_projection_origin", pole)


def _for_netcdf(maps: xr.Dataset) -> xr.Dataset:
    """Without what Zarr's readers take, but CF does not allow."""
    for name, index in maps.indexes.items():
        # An axis is numbers in order. Labels are characters, of which xarray makes an index again.
        is_ordered = index.is_monotonic_increasing or index.is_monotonic_decreasing
        kind = maps[name].dtype.kind
        if pd.api.types.is_string_dtype(index) or (kind in "iu" and not is_ordered):
            labels = xr.Variable(name, index.to_numpy(str), maps[name].attrs, {"dtype": "S1"})
            maps = maps.assign_coords({name: labels})
    for layer in maps.data_vars.values():
        mapping = maps[name].attrs if (name := layer.attrs.get("grid_mapping")) else {}
        is_nameless = "crs_wkt" in mapping and "grid_mapping_name" not in mapping
        if is_nameless and (code := pyproj.CRS(mapping["crs_wkt"]).to_epsg(100)):
            del layer.attrs["grid_mapping"]  # CF lacks this projection, and GDAL reads a code too
            layer.attrs["crs"] = f"EPSG:{code}"
    if "time" in maps.dims and not ((timeline := timeline_of(maps)) and timeline.is_dated):
        maps = maps.swap_dims(time=UNDATED)  # CF's axis of time has dates
    return maps


def _as_stations(maps: xr.Dataset, dim: str) -> xr.Dataset:
    for variable in maps.variables.values():
        variable.attrs.pop("cf_role", None)
    if not any(name == "time" or c.dtype.kind == "M" for name, c in maps.coords.items()):
        return maps  # each of CF's feature types has a time
    if dim not in maps.coords:
        maps = maps.assign_coords({dim: np.arange(maps.sizes[dim])})
    maps[dim].attrs["cf_role"] = "timeseries_id"
    return maps.assign_attrs(featureType="timeSeries")


def _encoding(variable: xr.Variable, is_coordinate: bool) -> dict[str, Any]:
    encoding: dict[str, Any] = {}
    objects = variable.values.flat if variable.dtype.kind == "O" else ()
    if is_coordinate:
        variable.attrs.pop("_FillValue", None)
        encoding["_FillValue"] = None
    if variable.dtype.kind in "iu" and variable.dtype.itemsize == 8 and not variable.chunks:
        if np.abs(variable.values).max(initial=0) < 2**31 - 1:
            encoding["dtype"] = "int32"
    elif variable.dtype == np.float16:
        encoding["dtype"] = "float32"
    elif variable.dtype.kind in "Mm" or hasattr(next(iter(objects), None), "calendar"):
        encoding["dtype"] = "float64"
    return encoding


def _storable(attrs: dict[Any, Any]) -> dict[str, Any]:
    """NetCDF keeps only text and numbers, alone or in a row."""
    kept = {}
    for key, value in attrs.items():
        if isinstance(value, list | tuple) and all(isinstance(item, str) for item in value):
            value = " ".join(value)
        if value is not None:
            plain = np.asarray(value).dtype.kind in "fiu" and np.ndim(value) < 2
            kept[str(key)] = value if plain or isinstance(value, str) else str(value)
    return kept
