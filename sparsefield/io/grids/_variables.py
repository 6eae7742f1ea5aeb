"""A file's variable: which one is meant, which of its values are valid, and in what units."""

import re
from collections.abc import Collection
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

from ..._utils import convert_temperature, option, split_scale, temperature_unit, warn

_COMPANIONS = ("std", "low", "high", "exceedance_probability", "unfamiliar")
_RANGES = ("valid_", "actual_")
_MOST_CODES = 3  # a few may fill most of a grid; more different values mean that a range is wrong


class NoSuchVariable(ValueError):
    """The file lacks the variable, which another file of its folder may hold."""


def damaged(path: object, cause: object) -> ValueError:
    """The error for a file that its own library cannot read."""
    return ValueError(f"{path} is damaged or cut short ({cause}). Fetch it again.")


def value_names(names: Collection[str]) -> list[str]:
    """The variables of maps, without those that only tell how sure another one is."""
    values = [name for name in names if name not in _COMPANIONS]
    owners = {name: re.sub("_(low|high|std)$", "", name) for name in values}
    return [n for n in values if owners[n] == n or owners[n] not in values] or list(names)


def choose_variable(variable: str | None, names: list[str], usual: list[str], path: Path) -> str:
    """The one of `names` that was asked for, or else the only `usual` one."""
    values = value_names(usual)
    if variable is None and len(values) > 1:
        raise ValueError(
            f"{path} holds several variables: {values}. Name one as {option('variable')}."
        )
    if variable is not None and variable not in names:
        raise NoSuchVariable(f"{path} has no variable {variable!r}. It holds {usual}.")
    return variable or values[0]


def load_valid(part: xr.DataArray, file: object) -> xr.DataArray:
    """The values as floats in memory, NaN where never written or outside the valid range."""
    try:
        part = part.compute()
    except (OSError, RuntimeError, ValueError) as error:
        raise damaged(file, error) from None
    encoding = dict(part.encoding)
    if part.dtype.kind != "f":
        part = part.astype(np.float32 if part.dtype.itemsize <= 2 else float)
    part.encoding = encoding
    if "_FillValue" not in encoding:
        _mask_unwritten(part, is_netcdf=not Path(str(file)).is_dir())
    _mask_out_of_range(part, file)
    part.encoding = {}
    return part


def in_units(part: xr.DataArray, units: str | None, to_celsius: bool) -> xr.DataArray:
    """Relabel, take out a factor such as that of "0.1 degC", and convert on request."""
    label = units or part.attrs.get("units")
    factor, unit = split_scale(label)
    scaled = factor != 1 and bool(units or temperature_unit(unit))
    if scaled:
        part, label = part.copy(data=part.values / (1 / factor)), unit  # 215 / 10 is exactly 21.5
    if to_celsius:
        part, label = part.copy(data=convert_temperature(part.values, label, "degC")), "degC"
    if scaled or to_celsius:
        part.attrs = {k: v for k, v in part.attrs.items() if not k.startswith(_RANGES)}
    if label:
        part.attrs["units"] = label
    return part


def _packing(part: xr.DataArray) -> tuple[np.dtype, float, float]:
    """The stored type, and the scale and offset that unpacked it."""
    scale, offset = part.encoding.get("scale_factor", 1), part.encoding.get("add_offset", 0)
    stored = np.dtype(part.encoding.get("dtype", part.dtype))
    return stored, float(np.ravel(scale)[0]), float(np.ravel(offset)[0])


def _mask_unwritten(part: xr.DataArray, is_netcdf: bool) -> None:
    """What NetCDF returns for a value that was never written. Bytes have no such value."""
    stored, scale, offset = _packing(part)
    values = part.values
    if stored.kind == "f":
        fill = float(np.float32(netCDF4.default_fillvals["f4"])) * scale + offset
        values[(values > 0.999 * fill) & (values < 1.001 * fill)] = np.nan
    elif is_netcdf and stored.itemsize > 1 and "_Unsigned" not in part.encoding:
        fill = float(netCDF4.default_fillvals[stored.str[1:]]) * scale + offset
        values[np.abs(values - fill) < abs(scale) / 2] = np.nan


def _mask_out_of_range(part: xr.DataArray, file: object) -> None:
    stored, scale, offset = _packing(part)
    stated = list(np.ravel(part.attrs.get("valid_range", [])))
    if len(stated) != 2:
        stated = [np.ravel(part.attrs.get(key, np.nan))[0] for key in ("valid_min", "valid_max")]
    try:
        limits = np.array(stated, dtype=float)
    except ValueError:
        return
    if np.isnan(limits).all():
        return
    if str(part.encoding.get("_Unsigned")).lower() == "true":
        limits %= 2 ** (8 * stored.itemsize)
    readings = [(limits * scale + offset)[:: 1 if scale > 0 else -1]]
    # CF wants the limits packed like the values, but limits of another type often are not.
    if stored.kind != "f" and any(np.asarray(v).dtype.kind == "f" and v == v for v in stated):
        readings.insert(0, limits)
    values = part.values
    for low, high in readings:
        slack = abs(scale) / 2 if stored.kind != "f" else 1e-6 * np.nanmax(np.abs([low, high]))
        slack = slack if np.isfinite(slack) else 0
        outside = (values < low - slack) | (values > high + slack)
        strays = values[outside]
        if 2 * strays.size <= np.isfinite(values).sum() or len(np.unique(strays)) <= _MOST_CODES:
            values[outside] = np.nan
            return
    bounds = zip(("from", "up to"), limits, strict=True)
    ends = " ".join(f"{word} {limit:g}" for word, limit in bounds if not np.isnan(limit))
    warn(
        f"Most values of {file} lie outside its valid range ({ends}), so that range is "
        "ignored. Is it left over from other units?"
    )
