"""One CF file: check that it is whole, decode it lazily, and find its grid or its stations."""

import importlib.util
import warnings
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.io
import xarray as xr

from ..._utils import first_bytes, require_memory
from ..._utils.time import time_dim, with_zone, zone_of
from ...domain import CRS_ATTRIBUTES, MAPPING_MARKERS, axis_role, find_axes, find_crs, placed_dims
from ._forecasts import at_valid_time, one_member, role_of
from ._times import decode_cf
from ._variables import choose_variable, damaged, load_valid
from ._wrf import is_wrf, wrf_field
from ._zarr import OWN_ARRAYS

UNDATED = "snapshot"  # in our NetCDF files, the dimension of times that are no dates
_CLASSIC = (b"CDF\x01", b"CDF\x02")
_SIGNATURES = (*_CLASSIC, b"CDF\x05", b"\x89HDF")
_ZARR_MARKERS = ("zarr.json", ".zgroup", ".zmetadata")
_ID_NAMES = ("station_id", "station_name", "stationname", "station_names", "site_name", "name")


def is_cf(path: Path) -> bool:
    """Whether a path is NetCDF, classic or HDF5, or a Zarr store."""
    if path.is_dir():
        return any((path / marker).exists() for marker in _ZARR_MARKERS)
    return first_bytes(path, 4) in _SIGNATURES


@contextmanager
def open_cf(path: Path, variable: str | None) -> Iterator[xr.DataArray]:
    """One variable of such a file."""
    with open_dataset(path) as dataset:
        if is_wrf(dataset):
            yield wrf_field(dataset, variable, path)
        else:
            yield _pick_variable(as_series(dataset, variable, path), variable, path)


@contextmanager
def open_dataset(path: Path) -> Iterator[xr.Dataset]:
    """A decoded dataset whose values are not yet read."""
    engine, head = "zarr" if path.is_dir() else "netcdf4", first_bytes(path, 4)
    if engine == "zarr" and importlib.util.find_spec("zarr") is None:
        raise ImportError("Reading Zarr needs the zarr package: pip install zarr.")
    cut_short = damaged(path, "it is smaller than its header says")
    if head in _CLASSIC and not _classic_is_whole(path):
        raise cut_short
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Failed to open Zarr store with consolidated")
            raw = xr.open_dataset(path, engine=engine, decode_cf=False, cache=False)
    except (OSError, RuntimeError, ValueError, KeyError, AttributeError) as error:
        raise damaged(path, error) from None
    with raw:
        if head == b"CDF\x05" and raw.nbytes > path.stat().st_size:
            raise cut_short
        yield _decode(raw)


def _pick_variable(dataset: xr.Dataset, variable: str | None, path: Path) -> xr.DataArray:
    """The field as (time, y, x) or (time, station), with its positions as coordinates."""
    fields = [str(n) for n, v in dataset.data_vars.items() if v.ndim > 1 and v.dtype.kind in "fiu"]
    timed = [name for name in fields if time_dim(dataset[name])] or fields
    if not fields:
        raise ValueError(f"{path} holds no field: no variable has two dimensions or more.")
    data = dataset[choose_variable(variable, fields, timed, path)]
    data = at_valid_time(one_member(data, path), path)
    data = with_file_attributes(data, dataset)
    time = time_dim(data)
    placed = placed_dims(data)
    if placed:
        single = [dim for dim, n in data.sizes.items() if n == 1 and dim not in {*placed, time}]
        data = data.squeeze(single)
        further = [str(dim) for dim in data.dims if dim not in {*placed, time}]
        if further and (time or "time" in data.coords):
            raise ValueError(
                f"{data.name!r} of {path} has the further dimensions {further}, besides time and "
                "place. Keep one of each, with xarray or CDO."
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


def with_file_attributes(data: xr.DataArray, dataset: xr.Dataset) -> xr.DataArray:
    data = with_file_crs(data, dataset).copy(deep=False)
    data = with_zone(data, zone_of(data) or zone_of(dataset))
    if "covariates" in dataset.attrs:
        data.attrs = {"covariates": dataset.attrs["covariates"], **data.attrs}
    for name in str(data.attrs.get("covariates", "")).split():
        if name in dataset.data_vars and set(dataset[name].dims) < set(data.dims):
            data.coords[name] = dataset[name].variable
    return data


def _classic_is_whole(path: Path) -> bool:
    """The NetCDF library reads zeros past the end of a classic file; SciPy's reader objects."""
    with warnings.catch_warnings(), path.open("rb") as file:
        warnings.simplefilter("ignore", RuntimeWarning)
        try:
            scipy.io.netcdf_file(file, mmap=True).close()
        except (ValueError, TypeError, IndexError, KeyError):
            return False
    return True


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
    if UNDATED in dataset.dims and "time" not in dataset.dims and UNDATED not in dataset.coords:
        dataset = dataset.swap_dims({UNDATED: "time"})
    dataset.attrs.pop(OWN_ARRAYS, None)
    mappings = {str(v.attrs.get("grid_mapping")) for v in dataset.data_vars.values()}
    for name in list(dataset.variables):
        item = dataset[name]
        is_mapping = name in mappings or MAPPING_MARKERS & set(item.attrs)
        if is_mapping and item.size == 1:
            dataset = dataset.drop_vars([name]).assign_coords({name: ((), 0, item.attrs)})
        elif name in dataset.data_vars:
            is_position = axis_role(name, item) and not time_dim(item)
            if is_position or (role_of(name, item) and (item.dtype.kind == "M" or not item.ndim)):
                dataset = dataset.set_coords([name])
    return dataset


def as_series(dataset: xr.Dataset, variable: str | None, path: Path) -> xr.Dataset:
    """A file of stations in the plain layout. A file of grids is left as it is."""
    placed = [name for name in dataset.coords if axis_role(name, dataset[name])]
    dims = {dim for name in placed for dim in dataset[name].dims}
    if len(placed) < 2 or len(dims) > 1:
        return dataset
    label = _label_of(dataset, tuple(dims))
    if not dims:
        if any(v.ndim > 1 for v in dataset.data_vars.values()) or "station" in dataset.dims:
            return dataset
        name = path.stem if label is None else _texts(dataset[label])[0]
        dataset = dataset.drop_vars([label] if label else []).expand_dims(station=[name])
        return dataset.assign_coords({n: dataset[n].variable.set_dims("station") for n in placed})
    (station,) = dims
    if label is not None and _needs_names(dataset, station, label):
        names = _texts(dataset[label])
        if len(set(names)) == len(names):
            attrs = dataset[label].attrs
            dataset = dataset.drop_vars([label]).assign_coords({station: (station, names, attrs)})
    return _from_ragged(dataset, station, variable, path)


def _label_of(dataset: xr.Dataset, dims: tuple[Hashable, ...]) -> Hashable | None:
    along = {name: v for name, v in dataset.variables.items() if v.dims == dims}
    found = [name for name, v in along.items() if v.attrs.get("cf_role") == "timeseries_id"]
    found += [name for usual in _ID_NAMES for name in along if str(name).lower() == usual]
    found += [name for name in dims if name in along]
    return found[0] if found else None


def _needs_names(dataset: xr.Dataset, station: Hashable, label: Hashable) -> bool:
    """Whether the stations are unlabelled, merely counted, or labelled in bytes."""
    if station not in dataset.coords:
        return True
    index = dataset[station].values
    if label == station:
        return isinstance(index[0], bytes)
    return index.dtype.kind in "iuf" and index[0] in (0, 1) and bool((np.diff(index) == 1).all())


def _texts(labels: xr.DataArray) -> list[str]:
    def text(label: object) -> str:
        if isinstance(label, bytes):
            try:
                return label.decode()
            except UnicodeDecodeError:
                return label.decode("latin-1")
        return str(int(label) if isinstance(label, float) and label.is_integer() else label)

    return [text(label).strip("\0 ") for label in labels.values.ravel().tolist()]


def _from_ragged(
    dataset: xr.Dataset, station: Hashable, variable: str | None, path: Path
) -> xr.Dataset:
    """Spread out readings that each have a stamp of their own."""
    owners = _owners(dataset, station)
    if owners is None:
        return dataset
    along = {n: v for n, v in dataset.variables.items() if set(v.dims) == set(owners.dims)}
    stamps = [v for v in along.values() if v.dtype.kind == "M"]
    names = [str(n) for n, v in along.items() if v.dtype.kind in "fiu" and n in dataset.data_vars]
    names = [name for name in names if "instance_dimension" not in dataset[name].attrs]
    if not (stamps and names):
        return dataset
    name = choose_variable(variable, names, names, path)
    require_memory(40.0 * owners.size, f"Reading {path}", "Split it by period.")
    readings = load_valid(dataset[name], path).transpose(*owners.dims)
    rows, time = pd.factorize(stamps[0].transpose(*owners.dims).values.ravel(), sort=True)
    kept = (rows >= 0) & np.isfinite(owners.values.ravel()) & np.isfinite(readings.values.ravel())
    shape = len(time), dataset.sizes[station]
    require_memory(8.0 * shape[0] * shape[1], f"Reading {path}", "Put its stations on one clock.")
    values = np.full(shape, np.nan, readings.dtype)
    values[rows[kept], owners.values.ravel()[kept].astype(int)] = readings.values.ravel()[kept]
    sites = dataset.drop_dims([dim for dim in owners.dims if dim != station])
    sites = sites.assign({name: (("time", station), values, readings.attrs)})
    return sites.assign_coords(time=("time", time, stamps[0].attrs))


def _owners(dataset: xr.Dataset, station: Hashable) -> xr.Variable | None:
    """The station of each reading, in the contiguous, indexed and padded layouts."""
    numbers = np.arange(dataset.sizes[station])
    for item in dataset.variables.values():
        if item.attrs.get("sample_dimension") in dataset.dims:
            counts = np.nan_to_num(item.values).astype(int)
            return xr.Variable(item.attrs["sample_dimension"], np.repeat(numbers, counts))
        if item.attrs.get("instance_dimension") == station:
            return item
    if not any(isinstance(i, pd.DatetimeIndex | xr.CFTimeIndex) for i in dataset.indexes.values()):
        for item in dataset.variables.values():
            if item.dtype.kind == "M" and item.ndim == 2 and station in item.dims:
                return xr.Variable(station, numbers).set_dims(dict(item.sizes))
    return None
