"""Open gridded histories from CF NetCDF and Zarr."""

from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import shapely
import xarray as xr

from sparsefield._utils.memory import chunks, require_memory
from sparsefield._utils.progress import progress_bar
from sparsefield._utils.units import convert_temperature, same_unit
from sparsefield.domain._region import inside
from sparsefield.io._paths import PathLike, expand
from sparsefield.io.grids._axes import find_axes
from sparsefield.io.grids._cf import open_dataset, pick_variable
from sparsefield.io.grids._positions import find_positions
from sparsefield.io.vectors._regions import as_polygon


def open_field(
    paths: PathLike | Iterable[PathLike],
    variable: str | None = None,
    region: Any = None,
    *,
    units: str | None = None,
    to_celsius: bool = False,
) -> xr.DataArray:
    """Read a history of fields from CF NetCDF files or Zarr stores.

    Parameters
    ----------
    paths : path, glob pattern, or a list of them
        Files on one grid, joined in order of time.
    variable : str, optional
        Needed where a file holds several fields.
    region : (west, south, east, north), GeoJSON mapping or path, optional
        In degrees. Only this part is read, and cells whose centre is outside it become NaN.
    units : str, optional
        The true units, where the file's label is missing or wrong. Values stay as they are.
    to_celsius : bool, default False
        Convert from the stated units, which are never guessed.

    Returns
    -------
    DataArray of shape (time, y, x) or (time, station), in memory
    """
    files, polygon = expand(paths), None if region is None else as_polygon(region)
    with ExitStack() as stack:
        parts = [pick_variable(stack.enter_context(open_dataset(f)), variable, f) for f in files]
        for part, file in zip(parts[1:], files[1:], strict=True):
            _check_same_grid(parts[0], part, files[0], file, max_ndim=1)
        window, mask = ({}, None) if polygon is None else _find_window(parts[0], polygon)
        parts = [part.isel(window) for part in parts]
        require_memory(
            2.0 * sum(part.size * max(part.dtype.itemsize, 4) for part in parts),
            "Reading these files",
            "Cut out a smaller area with region.",
        )
        named = list(zip(parts, files, strict=True))
        parts = [_load(part, f, units, to_celsius) for part, f in progress_bar(named, "Reading")]
    field = _join(parts, files)
    if mask is not None:
        field.values[:, ~mask] = np.nan
    if not any(np.isfinite(snapshot).any() for snapshot in field.values):
        where = "" if polygon is None else " in the region"
        raise ValueError(f"{files[0]} has no valid cell{where}: every value is missing.")
    return field


def _find_window(data: xr.DataArray, polygon: shapely.Geometry) -> tuple[dict[str, Any], Any]:
    """The rows and columns that hold the region, and its mask on them."""
    axes = find_axes(data)
    shape = data.shape[1:]
    mask = np.zeros(shape, dtype=bool)
    for rows in progress_bar(list(chunks(shape[0], mask[0].size)), "Finding the region"):
        lonlat = find_positions(data.isel({axes.dims[0]: rows}), axes).lonlat
        if lonlat is None:
            raise ValueError("A region needs longitude and latitude or a CRS; the file has none.")
        mask[rows] = inside(polygon, *lonlat.T).reshape(mask[rows].shape)
    if not mask.any():
        raise ValueError(
            f"The region is empty: no cell lies in {np.round(polygon.bounds, 3).tolist()}. "
            "Give it as (west, south, east, north) in degrees, over the file's area."
        )
    kept = [np.unique(indices) for indices in np.nonzero(mask)]
    window = {
        dim: slice(i[0], i[-1] + 1) if i[-1] - i[0] < len(i) else i
        for dim, i in zip(axes.dims, kept, strict=True)
    }
    return window, mask[np.ix_(*kept)]


def _load(part: xr.DataArray, file: Path, units: str | None, to_celsius: bool) -> xr.DataArray:
    try:
        part = part.compute()
    except (OSError, RuntimeError, ValueError) as error:
        raise ValueError(f"{file} is damaged or cut short ({error}). Fetch it again.") from None
    if part.dtype.kind != "f":
        part = part.astype(np.float32 if part.dtype.itemsize <= 2 else float)
    if "_FillValue" not in part.encoding:  # what NetCDF returns for a value never written
        part.values[part.values == np.float32(9.969209968386869e36)] = np.nan
    part.encoding = {}
    if units:
        part.attrs["units"] = units
    if to_celsius:
        part = part.copy(data=convert_temperature(part.values, part.attrs.get("units"), "degC"))
        kept = {k: v for k, v in part.attrs.items() if not k.startswith(("valid_", "actual_"))}
        part.attrs = {**kept, "units": "degC"}
    return part


def _join(parts: list[xr.DataArray], files: list[Path]) -> xr.DataArray:
    field = parts[0]
    for part, file in zip(parts[1:], files[1:], strict=True):
        _check_same_grid(field, part, files[0], file, max_ndim=2)
        units = [p.attrs.get("units") for p in (field, part)]
        if not same_unit(*units):
            raise ValueError(
                f"{files[0]} is in {units[0]!r} but {file} in {units[1]!r}. Set to_celsius."
            )
        if type(part.indexes.get("time")) is not type(field.indexes.get("time")):
            raise ValueError(f"{files[0]} and {file} have different calendars. Convert one.")
    if len(parts) > 1:
        field = xr.concat(parts, "time", coords="minimal", compat="override", join="override")
    time = field.indexes.get("time")
    if time is None:
        return field
    if len(parts) > 1 and not time.is_unique:
        raise ValueError(
            f"The files overlap: {time[time.duplicated()][0]} occurs twice. Give each period once."
        )
    return field if time.is_monotonic_increasing else field.sortby("time")


def _check_same_grid(
    first: xr.DataArray, other: xr.DataArray, first_file: Path, file: Path, max_ndim: int
) -> None:
    def same(name: Any) -> bool:
        a, b = first[name].values, other[name].values
        if a.dtype.kind == "f" and a.shape == b.shape:
            return np.allclose(a, b, rtol=3e-7, atol=1e-5, equal_nan=True)
        return np.array_equal(a, b)

    names = [n for n, c in first.coords.items() if 0 < c.ndim <= max_ndim and "time" not in c.dims]
    if first.name != other.name:
        raise ValueError(f"{first_file} holds {first.name!r} but {file} {other.name!r}. Give one.")
    if not (
        (first.dims, first.shape[1:]) == (other.dims, other.shape[1:])
        and all(name in other.coords and same(name) for name in names)
    ):
        raise ValueError(
            f"{first_file} and {file} are on different grids (shapes {first.shape[1:]} and "
            f"{other.shape[1:]}, or their coordinates differ). Regrid them, or open them apart."
        )
