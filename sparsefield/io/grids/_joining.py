"""Join the fields of several files."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyproj
import xarray as xr

from ..._utils import listed, option, require_memory, same_unit, warn
from ..._utils.time import zone_of
from ...domain import axis_role, find_crs, grid_mapping_name
from ._forecasts import PADDED, VERSION, is_preliminary, member_of

_SAME_PLACE_DEGREES = 1e-3  # about 100 m, which covers positions rounded to three decimals
# Of a cell, in positions with one and two dimensions. Models in single precision let them wander.
_WANDER = {1: 0.01, 2: 0.1}


def has_named_stations(part: xr.DataArray) -> bool:
    """Whether a field is (time, station), with stamps and with a name for each station."""
    indexes = [part.indexes.get(dim) for dim in part.dims]
    is_labelled = all(index is not None and index.is_unique for index in indexes)
    return part.ndim == 2 and is_labelled and part[part.dims[1]].dtype.kind in "OUST"


def join_parts(parts: dict[Path, xr.DataArray]) -> xr.DataArray:
    """One field in order of time, from parts that are in memory."""
    members = {member_of(part): file for file, part in parts.items() if member_of(part)}
    if len(members) > 1:
        raise ValueError(
            f"{listed(members.values(), 2)} are of different ensemble members. Give those of one."
        )
    parts = _final_snapshots(parts)
    (first_file, field), *others = parts.items()
    by_name = all(map(has_named_stations, parts.values())) and any(
        not part.indexes[part.dims[1]].equals(field.indexes[field.dims[1]]) for _, part in others
    )
    for file, part in others:
        _check_same_quantity(field, part, first_file, file)
        if not by_name:
            check_same_grid(field, part, first_file, file, max_ndim=2)
    if by_name:
        return _join_stations(parts)
    if others:
        # A service's files differ in their further coordinates from one generation to the next.
        shared = set.intersection(*(set(part.coords) for part in parts.values()))
        fields = [part.drop_vars(set(part.coords) - shared) for part in parts.values()]
        field = xr.concat(fields, "time", coords="minimal", compat="override", join="override")
    time = field.indexes.get("time")
    if time is None:
        return field
    if others and not time.is_unique:
        stamp = time[time.duplicated()][0]
        files = [str(file) for file, part in parts.items() if stamp in part.indexes["time"]]
        raise ValueError(
            f"The files overlap: {stamp} occurs twice, in {' and '.join(files[:2])}. "
            "Give each period of one variable, and of one forecast, once."
        )
    return field if time.is_monotonic_increasing else field.sortby("time")


def _final_snapshots(parts: dict[Path, xr.DataArray]) -> dict[Path, xr.DataArray]:
    """Without the padding of runs, and without ERA5T where another file has the final ERA5."""
    parts = dict(parts)
    for file, part in parts.items():
        if part.attrs.pop(PADDED, False) and (held := part.notnull().any(part.dims[1:])).any():
            parts[file] = part[held.values]
    early = {file: is_preliminary(part) for file, part in parts.items() if "time" in part.indexes}
    if any(flags.any() for flags in early.values()):
        final = np.concatenate([parts[file].time.values[~flags] for file, flags in early.items()])
        for file, flags in early.items():
            if (replaced := flags & np.isin(parts[file].time.values, final)).any():
                parts[file] = parts[file][~replaced]
    return {file: part.drop_vars(VERSION, errors="ignore") for file, part in parts.items()}


def common_zone(parts: dict[Path, xr.DataArray]) -> str | None:
    """The first local clock that any file states, or else UTC if one states that."""
    files = {zone_of(part): file for file, part in parts.items()}
    zones = [zone for zone in files if zone]
    clocks = [zone for zone in zones if zone != "UTC"] or zones
    if zones and None in files:
        message = f"{files[None]} states no time zone, unlike {files[zones[0]]}"
        warn(f"{message}, so its times are taken as UTC.", kind="clock")
    if len(clocks) > 1:
        message = f"The files state the time zones {listed(clocks)}."
        warn(f"{message} Days and nights follow the first.", kind="clock")
    return clocks[0] if clocks else None


def check_same_grid(
    first: xr.DataArray, other: xr.DataArray, first_file: Path, file: Path, max_ndim: int
) -> None:
    """Compare shapes, systems, and the coordinates of up to `max_ndim` dimensions."""

    def same(name: Any) -> bool:
        a, b = first[name].values, other[name].values
        if a.dtype.kind != "f" or a.shape != b.shape:
            return np.array_equal(a, b)
        slack = 1e-5
        if first.ndim == 3 and axis_role(name, first[name]) and min(a.shape) > 1:
            step = max(np.nanmedian(np.abs(np.diff(a, axis=axis))) for axis in range(a.ndim))
            slack = max(slack, step * _WANDER[a.ndim])
        return np.allclose(a, b, rtol=3e-7, atol=slack, equal_nan=True)

    if first is other:
        return
    names = [n for n, c in first.coords.items() if 0 < c.ndim <= max_ndim and "time" not in c.dims]
    if not (
        (first.dims, first.shape[1:]) == (other.dims, other.shape[1:])
        and all(name in other.coords and same(name) for name in names)
        and _same_system(first, other)
    ):
        raise ValueError(
            f"{first_file} and {file} are on different grids (shapes {first.shape[1:]} and "
            f"{other.shape[1:]}, or their coordinates differ). Regrid them, or open them apart."
        )


def _same_system(first: xr.DataArray, other: xr.DataArray) -> bool:
    """Equal x and y may still lie in different zones."""
    mappings = [str(d[n].attrs) if (n := grid_mapping_name(d)) else "" for d in (first, other)]
    has_lon = any(axis_role(name, c) == "lon" for name, c in first.coords.items())
    if has_lon or mappings[0] == mappings[1]:
        return True
    a, b = find_crs(first), find_crs(other)
    if a is None or b is None:
        return True
    moved = pyproj.Transformer.from_crs(a, b, always_xy=True).transform(1.0, 1.0)
    return bool(np.allclose(moved, 1.0, atol=5 if a.is_projected else 1e-4))


def _check_same_quantity(
    first: xr.DataArray, other: xr.DataArray, first_file: Path, file: Path
) -> None:
    if first.name != other.name:
        raise ValueError(
            f"{first_file} holds {first.name!r} but {file} {other.name!r}. Give one as "
            f"{option('variable')}."
        )
    units = [part.attrs.get("units") for part in (first, other)]
    if not same_unit(*units):
        raise ValueError(
            f"{first_file} is in {units[0]!r} but {file} in {units[1]!r}. Set "
            f"{option('to_celsius')}."
        )
    if type(other.indexes.get("time")) is not type(first.indexes.get("time")):
        raise ValueError(f"{first_file} and {file} have different calendars. Convert one.")


def _join_stations(parts: dict[Path, xr.DataArray]) -> xr.DataArray:
    """Files with different lists of stations, matched by name."""
    first, *others = parts.values()
    dim = first.dims[1]
    sites = pd.concat([_sites_of(part) for part in parts.values()])
    by_station = sites.groupby(level=0, sort=False)
    for name in sites:
        if name in first.coords and axis_role(name, first[name]) in ("lon", "lat"):
            moved = by_station[name].max() - by_station[name].min() > _SAME_PLACE_DEGREES
            if moved.any():
                raise ValueError(
                    f"The stations {list(moved.index[moved])[:8]} have different positions in "
                    "different files. Rename those that moved."
                )
    sites = by_station.first()
    time = first.indexes["time"].append([p.indexes["time"] for p in others]).unique().sort_values()
    require_memory(8.0 * len(time) * len(sites), "Joining these stations", "Give fewer files.")
    values = np.full((len(time), len(sites)), np.nan, first.dtype)
    for file, part in parts.items():
        rows = time.get_indexer(part.indexes["time"])
        block = np.ix_(rows, sites.index.get_indexer(part.indexes[part.dims[1]]))
        if (np.isfinite(values[block]) & np.isfinite(part.values)).any():
            raise ValueError(f"The files overlap: {file} repeats readings. Give each period once.")
        values[block] = np.fmax(values[block], part.values)
    coords: dict[Any, Any] = {n: c.variable for n, c in first.coords.items() if not c.ndim}
    coords |= {"time": time, dim: sites.index.to_numpy(str)}
    coords |= {n: (dim, sites[n].to_numpy(), first[n].attrs) for n in sites if n in first.coords}
    return xr.DataArray(values, coords, first.dims, first.name, first.attrs)


def _sites_of(part: xr.DataArray) -> pd.DataFrame:
    """The stations' coordinates, a row for each name."""
    dim = part.dims[1]
    columns = {n: c.values for n, c in part.coords.items() if c.dims == (dim,) and n != dim}
    return pd.DataFrame(columns, part.indexes[dim])
