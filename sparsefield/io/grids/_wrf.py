"""Output of the WRF model: NetCDF with its own way to state times and positions."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._utils.time import with_zone
from ...domain import LAT, LON, with_projection
from ._variables import choose_variable

_DIMS = ("Time", "south_north", "west_east")
_POSITIONS = {"lon": ("XLONG", "XLONG_M"), "lat": ("XLAT", "XLAT_M")}
_PROJECTIONS = {
    1: "+proj=lcc +lat_1={TRUELAT1} +lat_2={TRUELAT2} +lat_0={MOAD_CEN_LAT}",
    2: "+proj=stere +lat_ts={TRUELAT1} +lat_0={pole}",
    3: "+proj=merc +lat_ts={TRUELAT1}",
}


def is_wrf(dataset: xr.Dataset) -> bool:
    """Whether a NetCDF file is laid out as WRF writes it."""
    has_positions = all(set(names) & set(dataset.variables) for names in _POSITIONS.values())
    if not (set(_DIMS) <= set(dataset.dims) and has_positions):
        return False
    # A run that was already converted to CF has a time axis and positions without one.
    converted = dataset["Time"].dtype.kind == "M"
    return not (converted and "XLAT" in dataset.variables and dataset["XLAT"].ndim == 2)


def wrf_field(dataset: xr.Dataset, variable: str | None, path: Path) -> xr.DataArray:
    """A surface field as (time, y, x), by default the temperature at 2 m."""
    positions = {name for names in _POSITIONS.values() for name in names}
    names = [str(n) for n, v in dataset.items() if v.dims == _DIMS and n not in positions]
    if not names or (variable in dataset.data_vars and variable not in names):
        raise ValueError(
            f"{variable or 'Every variable'} in {path} has levels, or lies between the cells. "
            f"The fields at the surface are {names}."
        )
    usual = ["T2"] if not variable and "T2" in names else names
    name = choose_variable(variable, names, usual, path)
    data = dataset[name].reset_coords(drop=True).drop_vars(_DIMS, errors="ignore")
    data = data.rename(dict(zip(_DIMS, ("time", "y", "x"), strict=True)))
    for (role, spellings), attrs in zip(_POSITIONS.items(), (LON, LAT), strict=True):
        found = next(dataset[n].variable for n in spellings if n in dataset.variables)
        data.coords[role] = ("y", "x"), _fixed(found, path), attrs
    if (time := _times(dataset, path)) is not None:
        data.coords["time"] = time
    attrs = {"long_name": data.attrs.get("description", name)}
    if "units" in data.attrs:
        attrs["units"] = data.attrs["units"]
    data = data.copy(deep=False)
    data.attrs = attrs
    return with_projection(with_zone(data, "UTC"), _proj_string(dataset.attrs))


def _fixed(position: xr.Variable, path: Path) -> np.ndarray:
    """A position (y, x) that is repeated for every time."""
    if "Time" not in position.dims:
        return position.values
    first, last = position[0].values, position[-1].values
    steps = [np.median(np.abs(np.diff(first, axis=a))) for a in (0, 1) if first.shape[a] > 1]
    if np.abs(last - first).max() > max(steps, default=np.inf) / 2:
        raise ValueError(f"The grid of {path} moves with time. Give a domain that stays in place.")
    return first


def _times(dataset: xr.Dataset, path: Path) -> Any:
    if "Times" not in dataset.variables:
        dated = [v for v in dataset.variables.values() if v.dims == ("Time",)]
        return next((v.values for v in dated if v.dtype.kind == "M"), None)
    texts = ["".join(np.atleast_1d(row).astype(str)) for row in dataset["Times"].values]
    try:
        return pd.to_datetime(texts, format="%Y-%m-%d_%H:%M:%S").as_unit("ns")
    except ValueError:
        raise ValueError(
            f"The Times of {path} are not all dates ({texts[-1]!r}). Did the run stop early?"
        ) from None


def _proj_string(attrs: Mapping[Any, Any]) -> str | None:
    try:
        template = _PROJECTIONS[int(attrs["MAP_PROJ"])] + " +lon_0={STAND_LON} +R=6370000"
        return template.format_map({**attrs, "pole": np.copysign(90, attrs["TRUELAT1"])})
    except KeyError:
        return None
