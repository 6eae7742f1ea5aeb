"""A weather model's runs, steps, members and versions, as one field for each valid time."""

import math
import re
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._utils import warn
from ..._utils.time import time_dim, with_zone, zone_of
from ...domain import placed_dims
from ._lazy import lazily

VERSION = "expver"  # ECMWF's name: 1 is ERA5, and 5 the preliminary ERA5T
PADDED = "sparsefield_padded"  # an attribute: empty snapshots only fill up the first and last run
START, LEAD, REALIZATION = "forecast_reference_time", "forecast_period", "realization"
# CF's standard names, and what files without them call the same coordinates.
_NAMES = {
    "time": r"valid_?time",
    START: r"(forecast_)?(ref(erence)?|init(ial(i[sz]ation)?)?|run|base|analysis)_?time|init|run",
    LEAD: r"(forecast_?)?(step|lead(_?time)?)|forecast_?(period|hour|time)|prediction_timedelta",
    REALIZATION: r"number|reali[sz]ation|(ens(emble)?_?)?members?(_id)?|ens(emble)?",
}


def role_of(name: Hashable, item: xr.DataArray) -> str | None:
    """The standard name of a forecast's coordinate."""
    stated = item.attrs.get("standard_name")
    named = (role for role, names in _NAMES.items() if re.fullmatch(names, str(name), re.I))
    return stated if stated in _NAMES else next(named, None)


def member_of(data: xr.DataArray) -> str | None:
    """The ensemble member, where a field of one member names it."""
    found = [c for n, c in data.coords.items() if not c.ndim and role_of(n, c) == REALIZATION]
    return str(found[0].item()).removesuffix(".0") if found else None


def one_member(data: xr.DataArray, path: Path) -> xr.DataArray:
    """Refuse an ensemble, and merge ERA5's versions."""
    for name in {*data.dims, *data.coords}:
        item = data[name]
        is_plain = item.attrs.get("standard_name") != REALIZATION  # so it may number the times
        is_other = set(item.dims) <= {*placed_dims(data), is_plain and time_dim(data)}
        if role_of(name, item) == REALIZATION and not is_other and len(np.unique(item)) > 1:
            raise ValueError(
                f"{path} holds several ensemble members, along {name!r}. Keep one or their "
                "mean, with xarray or CDO."
            )
    return merge_versions(data) if VERSION in data.dims else data


def merge_versions(data: xr.DataArray) -> xr.DataArray:
    """Each version is missing where the other is not. Where both exist, the final one holds."""
    versions = [data.isel({VERSION: index}) for index in np.argsort(data[VERSION].values)]

    def read(window: list[slice]) -> np.ndarray:
        values, *later = (version.variable[tuple(window)].values for version in versions)
        for other in later:
            values = np.where(np.isnan(values), other, values)
        return values

    return _like(data, lazily(read, dict(versions[-1].sizes), data.dtype), versions[-1].coords)


def is_preliminary(part: xr.DataArray) -> np.ndarray:
    """Which snapshots may be ERA5T's."""
    versions = part[VERSION].values if VERSION in part.coords else 1
    return np.broadcast_to(np.isin(np.asarray(versions).astype(str), ["5", "0005"]), len(part))


def at_valid_time(data: xr.DataArray, path: Path) -> xr.DataArray:
    """A forecast along the times that it is for, and not those of its runs or its steps."""
    roles = {role_of(name, c): c for name, c in data.coords.items()}
    valid, time = valid_times(data, roles, path), time_dim(data)
    if valid is None:
        return data
    others = [roles[role].name for role in (START, LEAD) if role in roles]
    if others and not pd.Index(valid.values.ravel()).is_unique:
        raise ValueError(
            f"{path} holds several forecasts for the same time. Keep one run, or one step, with "
            "xarray or CDO."
        )
    steps = [dim for dim in dict.fromkeys([*valid.dims, time]) if data.sizes.get(dim, 1) > 1]
    if valid.name in data.dims or not set(steps) <= set(valid.dims) - set(placed_dims(data)):
        return data
    data = data.squeeze([dim for dim in {*valid.dims, time} - {*steps} if dim in data.dims])
    data = data.drop_vars([valid.name, "time", *steps, *others], errors="ignore")
    if len(steps) > 1:
        data = _end_to_end(data, steps)
    else:
        data = data.rename({steps[0]: "time"}) if steps else data.expand_dims("time")
    return data.assign_coords(time=("time", valid.values.ravel(), valid.attrs))


def valid_times(
    data: xr.DataArray, roles: dict[str | None, xr.DataArray], path: Path
) -> xr.DataArray | None:
    dated = {name: c for name, c in data.coords.items() if _is_dated(c)}
    stated = [c for name, c in dated.items() if role_of(name, c) == "time"]
    valid = max(stated, key=lambda c: (c.name != "time", c.ndim), default=None)
    lead = roles.get(LEAD)
    if lead is not None and lead.name in dated:  # steps in "hours since" the start
        return lead if valid is None else valid
    if valid is not None and (lead is None or lead.size == 1 or {*lead.dims} <= {*valid.dims}):
        return valid
    start = roles.get(START)
    plain = next((c for name, c in dated.items() if role_of(name, c) != START), None)
    if start is None or start.name not in dated:
        start = plain
    if lead is None or start is None:
        return start if len(dated) == 1 else dated.get("time")
    is_stated = start is not plain
    if plain is not None and lead.ndim and lead.dims == plain.dims:
        return plain  # each time has a step of its own, so the times are the valid ones
    if lead.dtype.kind not in "fiu" or not lead.any():
        return start
    if not is_stated and lead.size == 1:
        warn(
            f"{path} has the step {lead.name!r}, but does not say that its times are those of a "
            f"run's start, so it is not added. If they are, set their standard_name to {START}."
        )
        return start
    try:
        unit = pd.Timedelta(f"1 {lead.attrs.get('units')}".lower().replace("hrs", "h"))
    except ValueError:
        raise ValueError(
            f"The forecast steps {lead.name!r} of {path} have no unit of time, so the times that "
            "they are for are unknown. Set their units, as in 'hours'."
        ) from None
    begin, ahead = xr.broadcast(*(xr.DataArray(c.values, dims=c.dims) for c in (start, lead)))
    spans = np.rint(ahead.values.astype(float) * (unit / pd.Timedelta("1us"))).astype("m8[us]")
    times = begin.values + (spans if start.dtype.kind == "M" else spans.astype(object))
    return with_zone(xr.DataArray(times, dims=begin.dims), zone_of(start))


def _is_dated(item: xr.DataArray) -> bool:
    first = item.values.flat[0] if item.dtype.kind == "O" and item.size else None
    return item.dtype.kind == "M" or hasattr(first, "calendar")


def _end_to_end(data: xr.DataArray, steps: list[Hashable]) -> xr.DataArray:
    """Runs that do not overlap, such as ERA5-Land's days of 24 steps."""
    sizes = {dim: size for dim, size in data.sizes.items() if dim not in steps}
    count = math.prod(data.sizes[dim] for dim in steps)

    def read(window: list[slice]) -> np.ndarray:
        part = data.variable.isel(dict(zip(sizes, window[1:], strict=True))).compute()
        values = part.transpose(*steps, ...).values
        return values.reshape(count, *values.shape[len(steps) :])[window[0]]

    coords = {name: c.variable for name, c in data.coords.items() if set(c.dims) <= set(sizes)}
    joined = _like(data, lazily(read, {"time": count, **sizes}, data.dtype), coords)
    return joined.assign_attrs({PADDED: True})


def _like(data: xr.DataArray, values: xr.Variable, coords: Any) -> xr.DataArray:
    result = xr.DataArray(values, coords, name=data.name, attrs=data.attrs)
    result.encoding = data.encoding
    return result
