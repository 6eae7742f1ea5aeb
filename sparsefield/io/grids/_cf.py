"""One CF file: check that it is whole, decode it lazily, and find its field."""

import importlib.util
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import scipy.io
import xarray as xr

from sparsefield._utils.files import first_bytes
from sparsefield._utils.time import time_dim, with_zone, zone_of
from sparsefield.domain import (
    CRS_ATTRIBUTES,
    MAPPING_MARKERS,
    axis_role,
    find_axes,
    find_crs,
    placed_dims,
)
from sparsefield.io.grids._series import as_series
from sparsefield.io.grids._times import at_valid_time, decode_cf
from sparsefield.io.grids._variables import choose_variable
from sparsefield.io.grids._wrf import is_wrf, wrf_field

_CLASSIC = (b"CDF\x01", b"CDF\x02")
_SIGNATURES = (*_CLASSIC, b"CDF\x05", b"\x89HDF")
_ZARR_MARKERS = ("zarr.json", ".zgroup", ".zmetadata")


class NetCDF:
    """CF NetCDF, classic or HDF5."""

    def can_open(self, path: Path) -> bool:
        return first_bytes(path, 4) in _SIGNATURES

    @contextmanager
    def open(self, path: Path, variable: str | None) -> Iterator[xr.DataArray]:
        with open_dataset(path) as dataset:
            if is_wrf(dataset):
                yield wrf_field(dataset, variable, path)
            else:
                yield pick_variable(as_series(dataset, variable, path), variable, path)


class Zarr(NetCDF):
    """The same conventions in a folder of chunks."""

    def can_open(self, path: Path) -> bool:
        return path.is_dir() and any((path / marker).exists() for marker in _ZARR_MARKERS)


@contextmanager
def open_dataset(path: Path) -> Iterator[xr.Dataset]:
    """A decoded dataset whose values are not yet read."""
    engine = _engine(path)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Failed to open Zarr store with consolidated")
            raw = xr.open_dataset(path, engine=engine, decode_cf=False, cache=False)
    except (OSError, RuntimeError, ValueError, KeyError, AttributeError) as error:
        raise ValueError(f"{path} is damaged or cut short ({error}). Fetch it again.") from None
    with raw:
        if engine == "netcdf4" and first_bytes(path, 4) == b"CDF\x05":
            _check_length(path, raw.nbytes <= path.stat().st_size)
        yield _decode(raw)


def pick_variable(dataset: xr.Dataset, variable: str | None, path: Path) -> xr.DataArray:
    """The field as (time, y, x) or (time, station), with its positions as coordinates."""
    fields = [str(n) for n, v in dataset.data_vars.items() if v.ndim > 1 and v.dtype.kind in "fiu"]
    timed = [name for name in fields if time_dim(dataset[name])] or fields
    if not fields:
        raise ValueError(f"{path} holds no field: no variable has two dimensions or more.")
    data = at_valid_time(dataset[choose_variable(variable, fields, timed, path)], path)
    data = _with_file_attributes(data, dataset)
    time = time_dim(data)
    placed = placed_dims(data)
    if placed:
        data = data.squeeze(
            [d for d, n in data.sizes.items() if n == 1 and d not in {*placed, time}]
        )
    if time is None and data.ndim == 2 and len(placed) != 1:
        data = data.expand_dims("time")
    elif time != "time":
        time = time or next(str(dim) for dim in data.dims if dim not in placed)
        data = data.drop_vars("time", errors="ignore").rename({time: "time"})
    return data.transpose("time", *find_axes(data).dims)


def with_file_crs(data: xr.DataArray, dataset: xr.Dataset) -> xr.DataArray:
    """Hand a variable the system that its file states for its x and y."""
    roles = {axis_role(name, coordinate) for name, coordinate in data.coords.items()}
    if {"x", "y"} <= roles and find_crs(data) is None:
        stated = {k: v for k, v in dataset.attrs.items() if str(k).lower() in CRS_ATTRIBUTES}
        data = data.copy(deep=False)
        data.attrs = {**data.attrs, **stated}
    return data


def _with_file_attributes(data: xr.DataArray, dataset: xr.Dataset) -> xr.DataArray:
    data = with_file_crs(data, dataset).copy(deep=False)
    data = with_zone(data, zone_of(data) or zone_of(dataset))
    if "covariates" in dataset.attrs:
        data.attrs = {"covariates": dataset.attrs["covariates"], **data.attrs}
    for name in str(data.attrs.get("covariates", "")).split():
        if name in dataset.data_vars and set(dataset[name].dims) < set(data.dims):
            data.coords[name] = dataset[name].variable
    return data


def _engine(path: Path) -> str:
    if path.is_dir():
        if importlib.util.find_spec("zarr") is None:
            raise ImportError("Reading Zarr needs the zarr package: pip install zarr.")
        return "zarr"
    if first_bytes(path, 4) in _CLASSIC:
        _check_length(path, _classic_is_whole(path))
    return "netcdf4"


def _classic_is_whole(path: Path) -> bool:
    """The NetCDF library reads zeros past the end of a classic file; SciPy's reader objects."""
    with warnings.catch_warnings(), path.open("rb") as file:
        warnings.simplefilter("ignore", RuntimeWarning)
        try:
            scipy.io.netcdf_file(file, mmap=True).close()
        except (ValueError, TypeError, IndexError, KeyError):
            return False
    return True


def _check_length(path: Path, whole: bool) -> None:
    if not whole:
        raise ValueError(
            f"{path} is cut short: it is smaller than its header says. Fetch it again."
        )


def _decode(raw: xr.Dataset) -> xr.Dataset:
    # Cell bounds are never needed, and are often what is broken in a file.
    bounds = [v.attrs.pop("bounds", None) for v in raw.variables.values()]
    bounds += [name for name in raw.data_vars if str(name).endswith(("_bnds", "_bounds"))]
    raw = raw.drop_vars([name for name in bounds if name in raw.variables])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xr.SerializationWarning)
        try:
            dataset = decode_cf(raw)
        except ValueError:  # such as "months since": the numbers still give the order
            dataset = xr.decode_cf(raw, decode_times=False, decode_timedelta=False)
    mappings = {str(v.attrs.get("grid_mapping")) for v in dataset.data_vars.values()}
    for name in list(dataset.variables):
        item = dataset[name]
        is_mapping = name in mappings or MAPPING_MARKERS & set(item.attrs)
        if is_mapping and item.size == 1:
            dataset = dataset.drop_vars([name]).assign_coords({name: ((), 0, item.attrs)})
        elif name in dataset.data_vars and axis_role(name, item) and not time_dim(item):
            dataset = dataset.set_coords([name])
    return dataset
