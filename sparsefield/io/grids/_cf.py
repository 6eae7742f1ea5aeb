"""One CF file: check that it is whole, decode it lazily, and find its field."""

import importlib.util
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import scipy.io
import xarray as xr

from sparsefield.io.grids._axes import MAPPING_MARKERS, axis_role, find_axes, time_dim

_CLASSIC = (b"CDF\x01", b"CDF\x02")
_SIGNATURES = (*_CLASSIC, b"CDF\x05", b"\x89HDF")
_ZARR_MARKERS = ("zarr.json", ".zgroup", ".zmetadata")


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
        if engine == "netcdf4" and _signature(path) == b"CDF\x05":
            _check_length(path, raw.nbytes <= path.stat().st_size)
        yield _decode(raw)


def pick_variable(dataset: xr.Dataset, variable: str | None, path: Path) -> xr.DataArray:
    """The field as (time, y, x) or (time, station), with its positions as coordinates."""
    fields = [str(n) for n, v in dataset.data_vars.items() if v.ndim > 1 and v.dtype.kind in "fiu"]
    timed = [name for name in fields if time_dim(dataset[name])] or fields
    if not fields:
        raise ValueError(f"{path} holds no field: no variable has two dimensions or more.")
    if variable is None and len(timed) > 1:
        raise ValueError(f"{path} holds several variables: {timed}. Name one as variable.")
    if variable is not None and variable not in fields:
        raise ValueError(f"{path} has no variable {variable!r}. It holds {timed}.")
    data = dataset[variable or timed[0]]
    time = time_dim(data)
    placed = {d for n, c in data.coords.items() if axis_role(n, c) for d in c.dims}
    if placed:
        data = data.squeeze(
            [d for d, n in data.sizes.items() if n == 1 and d not in {*placed, time}]
        )
    if time is None and (data.ndim == 2 and len(placed) != 1):
        data = data.expand_dims("time")
    elif time != "time":
        time = time or next(str(dim) for dim in data.dims if dim not in placed)
        data = data.drop_vars("time", errors="ignore").rename({time: "time"})
    return data.transpose("time", *find_axes(data).dims)


def _signature(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4)


def _engine(path: Path) -> str:
    if path.is_dir():
        if not any((path / marker).exists() for marker in _ZARR_MARKERS):
            raise ValueError(f"{path} is a folder but no Zarr store. For its files, add '/*.nc'.")
        if importlib.util.find_spec("zarr") is None:
            raise ImportError("Reading Zarr needs the zarr package: pip install zarr.")
        return "zarr"
    if _signature(path) not in _SIGNATURES:
        raise ValueError(
            f"{path} is not a NetCDF file. A failed download often leaves an empty file or a "
            "web page; an archive must be unpacked; station tables go to read_stations."
        )
    if _signature(path) in _CLASSIC:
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
            dataset = xr.decode_cf(raw, decode_timedelta=False)
        except ValueError:  # such as "months since": the numbers still give the order
            dataset = xr.decode_cf(raw, decode_times=False, decode_timedelta=False)
    for name in list(dataset.variables):
        item = dataset[name]
        if MAPPING_MARKERS & set(item.attrs) and item.size == 1:
            dataset = dataset.drop_vars([name]).assign_coords({name: ((), 0, item.attrs)})
        elif name in dataset.data_vars and axis_role(name, item) and not time_dim(item):
            dataset = dataset.set_coords([name])
    return dataset
